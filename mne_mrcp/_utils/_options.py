"""Messages that name an option, which each front end spells in its own way.

The library says ``reject``, the command ``--reject``, and a study's settings
``[epochs] reject_uv``. So a message marks its options, and leaves the spelling open::

    raise OptionError(f"No trial is left. Raise {option('reject')}.")

``warn`` takes marked text too. An error of another type takes a ``Message``.
"""

import re
from collections.abc import Mapping
from typing import Self

_OPEN, _CLOSE = "\ufdd0", "\ufdd1"  # noncharacters, which no user's text holds
_MARKED = re.compile(f"{_OPEN}(.*?){_CLOSE}")


def option(name: str) -> str:
    """Mark an option, spelt as in Python, in the text of an error or a warning."""
    return f"{_OPEN}{name}{_CLOSE}"


class Message(str):
    """Text that reads as Python's, and still carries the options that it names."""

    marked: str

    def __new__(cls, text: str) -> Self:
        text = marked(text)
        message = super().__new__(cls, _MARKED.sub(r"\1", text))
        message.marked = text
        return message


class OptionError(ValueError):
    """A ValueError whose text marks the options at fault."""

    def __init__(self, text: str) -> None:
        super().__init__(Message(text))


def is_auto(value: object) -> bool:
    """Tell whether an option, which may be an array, is left to the data."""
    return isinstance(value, str) and value == "auto"


def marked(problem: object) -> str:
    """Give the text of an error, warning or message, to be quoted in another."""
    if isinstance(problem, BaseException) and len(problem.args) == 1:
        return getattr(problem.args[0], "marked", str(problem))
    return problem.marked if isinstance(problem, Message) else str(problem)


def spell(problem: object, spelling: Mapping[str, str]) -> str:
    """Give the text of an error, warning or message in a front end's own words."""
    return _MARKED.sub(lambda found: spelling.get(found[1], found[1]), marked(problem))
