"""What the text of a cell stands for: a number, a heading or a unit."""

import re
from collections.abc import Iterable

NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
MISSING = {"", "n/a", "na", "nan", "#n/a", "null"}
CLOCK_TIME = re.compile(r"(\d{4}-\d\d-\d\d[T ])?\d{1,2}:\d\d:\d\d([.,]\d+)?Z?")
SPELLINGS = {
    spelling: unit
    for unit, spellings in {
        "s": "s sec secs second seconds",
        "ms": "ms msec millisecond milliseconds",
        "samples": "sample samples",
        "V": "v volt volts",
        "mV": "mv millivolt millivolts",
        "uV": "uv µv μv microvolt microvolts",
    }.items()
    for spelling in spellings.split()
}
_BRACKETED = re.compile(r"(.*\S)\s?[(\[]([^()\[\]]*)[)\]]")
_FULL_WIDTH = str.maketrans("（）［］", "()[]")
_SUFFIXED = re.compile(r"(.*?[^\s_/])(?: in |[\s_/]+)([^\s_/]+)")
_OTHER_UNITS = {"n", "nm", "kg", "g", "mg", "deg", "°", "deg/s", "rad", "%", "a.u."}


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number, with a decimal point or comma."""
    return bool(NUMBER.fullmatch(cell.replace("−", "-")))


def is_value(cell: str) -> bool:
    """Tell whether a cell is a number or a time of day."""
    return is_number(cell) or bool(CLOCK_TIME.fullmatch(cell))


def to_float(cell: str) -> float:
    """Read a number that has a decimal point or comma."""
    return float(cell.replace("−", "-").replace(",", "."))


def has_ambiguous_commas(numbers: Iterable[str], delimiter: str) -> bool:
    """Tell whether every comma, as in ``12,480``, may as well separate thousands."""
    commas = [cell.replace("−", "-") for cell in numbers if "," in cell]
    return bool(commas) and delimiter != ";" and all(map(THOUSANDS.fullmatch, commas))


def split_heading(heading: str) -> tuple[str, str | None]:
    """Split ``Time (ms)`` or ``time_ms`` into a name and a unit."""
    if len(heading) < 200:
        if parts := _BRACKETED.fullmatch(heading.translate(_FULL_WIDTH)):
            return parts[1], SPELLINGS.get(parts[2].replace(" ", "").lower(), parts[2])
        if (parts := _SUFFIXED.fullmatch(heading)) and parts[2].lower() in SPELLINGS:
            return parts[1], SPELLINGS[parts[2].lower()]
    return heading, None


def heading_key(heading: str) -> str:
    """Reduce a heading to its name in lower case, with no unit or punctuation."""
    return re.sub(r"[\W_]", "", split_heading(heading)[0].lower())


def parse_unit(cell: str) -> str | None:
    """Read a cell that holds only a unit, such as ``[µV]``."""
    bare = cell.strip("()[] ")
    return SPELLINGS.get(bare.lower(), bare) if bare not in ("", "-", "*") else None


def is_unit(cell: str) -> bool:
    """Tell a cell in a row of units, of any quantity, from a heading."""
    return cell[0] in "([-" or cell.lower() in SPELLINGS.keys() | _OTHER_UNITS
