"""Errors, warnings, log lines and progress bars.

The library says ``reject``, the command ``--reject``, and a study's settings
``[epochs] reject_uv``. So a message marks its options, and each front end spells them::

    raise OptionError(f"No trial is left. Raise {option('reject')}.")

``warn`` takes marked text too. An error of another type takes a ``Message``.
"""

import importlib
import inspect
import logging
import re
import warnings
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext
from types import ModuleType
from typing import Any, Self, TypeVar

import mne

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


Verbose = bool | str | int | None

# MNE's own logger, so that mne.set_log_level governs our lines too.
logger = logging.getLogger("mne")


def log_level(verbose: Verbose) -> AbstractContextManager[object]:
    """Apply a ``verbose`` argument inside a ``with`` block."""
    return nullcontext() if verbose is None else mne.use_log_level(verbose)


def warn(
    message: str, category: type[Warning] = RuntimeWarning, *, about: object = None
) -> None:
    """Issue a warning that points at the user's own code.

    Its ``topic`` is the same for warnings of one origin and ``about``, whatever their
    figures, so that a caller can drop repeats.
    """
    frame, level = inspect.currentframe(), 1
    origin = frame and frame.f_back
    warning = category(Message(message))
    vars(warning)["topic"] = origin and (
        origin.f_code.co_filename,
        origin.f_lineno,
        about,
    )
    while frame and frame.f_globals.get("__name__", "").startswith("mne_mrcp."):
        frame, level = frame.f_back, level + 1
    warnings.warn(warning, stacklevel=level)


def listing(names: Iterable[object], limit: int = 12) -> str:
    """Quote the first few names for a message."""
    quoted = [repr(str(name)) for name in names]
    more = f" and {len(quoted) - limit} more" if len(quoted) > limit else ""
    return ", ".join(quoted[:limit]) + more if quoted else "none"


def require(module: str, *, extra: str, purpose: str) -> ModuleType:
    """Import a package of an extra, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {module.partition('.')[0]}, which did not import "
            f'({error}). In your copy of mne-mrcp, run: pip install ".[{extra}]"'
        ) from error


_T = TypeVar("_T")
_BAR_DELAY, _BAR_REFRESH = 2.0, 1.0  # s


def with_progress(
    items: Iterable[_T], job: str, show: bool, **style: Any
) -> Iterable[_T]:
    """Give the items, with a bar on a terminal. ``style`` has options of tqdm."""
    if not show:
        return items
    from tqdm import tqdm

    bar: Iterable[_T] = tqdm(
        items, job, delay=_BAR_DELAY, mininterval=_BAR_REFRESH, disable=None, **style
    )
    return bar
