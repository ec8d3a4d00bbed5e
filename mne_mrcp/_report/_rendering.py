"""Render the templates. Those named ``*.html`` escape every value; ``*.txt`` do not."""

import base64
import math
import re
from collections.abc import Callable, Iterable
from functools import cache
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jinja2 import Environment


def render(template: str, /, **context: object) -> str:
    """Render a template. A name that ``context`` lacks is an error."""
    return _environment().get_template(template).render(context)


def paragraph(template: str, /, **context: object) -> str:
    """Render a text template as one line."""
    return _unwrap(render(template, **context))


def macros(template: str, /, **context: object) -> Any:
    """Give the macros of a template as attributes. Each of them sees ``context``."""
    return _environment().get_template(template).make_module(context)


def sentences(template: str, /, **context: object) -> Callable[..., str]:
    """Give a function that renders a named macro of a text template as one line."""
    module = macros(template, **context)
    return lambda name, *args: _unwrap(getattr(module, name)(*args))


@cache
def _environment() -> "Environment":
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("mne_mrcp._report"),
        autoescape=jinja2.select_autoescape(["html"]),
        undefined=jinja2.StrictUndefined,
        keep_trailing_newline=True,
    )
    environment.filters |= {
        "counted": _counted,
        "series": _series,
        "spelt": _spelt,
        "data_uri": _data_uri,
        "fmt": format,
        "interval": _interval,
        "number": _number,
        "p_value": _p_value,
        "unwrap": _unwrap,
    }
    environment.tests["nan"] = math.isnan
    return environment


def _unwrap(text: str) -> str:
    """Join lines with single spaces."""
    return re.sub(r"\s*\n\s*", " ", text).strip()


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def _series(items: Iterable[object], word: str = "and") -> str:
    *most, last = map(str, items)
    return f"{', '.join(most)} {word} {last}" if most else last


def _spelt(text: str) -> str:
    """Open a sentence with a number: in a word if it is small, as journals ask."""
    number, _, rest = text.partition(" ")
    words = ["One", "Two", "Three", "Four", "Five", "Six", "Seven", "Eight", "Nine"]
    return f"{words[int(number) - 1]} {rest}" if len(number) == 1 else f"In all, {text}"


def _data_uri(png: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(png).decode()


def _number(value: float, digits: int = 3) -> str:
    return "n/a" if math.isnan(value) else f"{value:.{digits}f}".replace("-", "−")


def _interval(ends: tuple[float, float], digits: int = 3) -> str:
    if math.isnan(ends[0]):
        return "n/a"
    return " to ".join(_number(end, digits) for end in ends)


def _p_value(value: float) -> str:
    return "< 0.001" if value < 0.001 else _number(value)
