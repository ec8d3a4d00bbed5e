"""The header of a table: its place under a title, its units, and the time column."""

import re
from collections.abc import Collection, Iterable, Sequence
from itertools import zip_longest
from pathlib import Path

from mne_mrcp._utils import OptionError, check_option, logger, option
from mne_mrcp.io.tables._cells import (
    MISSING,
    SPELLINGS,
    heading_key,
    is_value,
    split_heading,
)

TIME_UNITS = {"s": 1.0, "ms": 1e-3}
VOLT_UNITS = {"V": 1.0, "mV": 1e-3, "uV": 1e-6}
#: The units of a recorder's time column, in s.
_TIMESTAMP_UNITS = TIME_UNITS | {
    "us": 1e-6,
    "µs": 1e-6,
    "μs": 1e-6,
    "ns": 1e-9,
    "min": 60.0,
}
#: The headings of an average's time column, in order of preference.
TIME_NAMES = ("time", "times", "t", "latency")

_TIME = re.compile(
    r"(elapsed|device|lsl)?time(s|stamps?|elapsed)?\d*|.*timeseries|t|zeit|tiempo|temps"
)
_TIME_BY_UNIT = {"millisec": "ms", "microsec": "us", "min": "min", "sec": "s"}
_TIME_BY_UNIT |= {"ms": "ms", "msec": "ms", "seconds": "s", "milliseconds": "ms"}


_MIN_DATA_ROWS = 10  # rows of numbers in succession that start the data
_GROUPED = re.compile(r"[+-]?\d{1,3}([,.'\s]\d{3})+[.,]?\d*")


def find_named_header(rows: Sequence[list[str]], names: Sequence[str]) -> int | None:
    """Give the index of the header row, which has one of the headings ``names``."""
    keys = set(map(heading_key, names))
    named = [not keys.isdisjoint(map(heading_key, row)) for row in rows]
    if True not in named:
        return None
    index = named.index(True)
    while named[index + 1 : index + 2] == [True]:  # that was a title
        index += 1
    return index


def find_numeric_body(rows: list[list[str]], path: Path) -> tuple[int, list[int]]:
    """Give the first row under a header of unknown names, and the numeric columns."""
    filled = [index for index, row in enumerate(rows) if any(row)]
    late = [rows[index] for index in filled[len(filled) // 2 :]]
    numeric = []
    for column in range(max(map(len, late), default=0)):
        cells = [c for row in late for c in _present(row, [column])]
        # A column with thousands separators is refused later, not skipped.
        if 2 * sum(is_value(c) or bool(_GROUPED.fullmatch(c)) for c in cells) > len(
            cells
        ):
            numeric.append(column)

    def share(row: list[str]) -> float:
        """Give the share of numbers, in a row that is too wide for a title."""
        cells = _present(row, numeric)
        wide = 2 * len(row) > len(numeric) and (len(row) > 1 or numeric == [0])
        return sum(map(is_value, cells)) / len(cells) if wide and cells else 0.0

    shares = [share(rows[index]) for index in filled]
    for place, index in enumerate(filled[:-1]):
        run = shares[place : place + _MIN_DATA_ROWS]
        if min(run[:2]) < 0.5 or 2 * sum(s >= 0.5 for s in run) <= len(run):
            continue
        # Text in its first cell makes it a header, unless it has one above it.
        above = rows[filled[place - 1]] if place else []
        headed = len(_present(above, numeric)) == len(numeric) and not shares[place - 1]
        if headed or is_value(_present(rows[index], numeric)[0]):
            return index, numeric
    raise ValueError(
        f"{path} has no rows of numbers. It needs one for each sample, with no units "
        "or thousands separators in the cells."
    )


def _present(row: list[str], columns: list[int]) -> list[str]:
    return [row[i] for i in columns if row[i:] and row[i].lower() not in MISSING]


def uncommented(header: list[str], n_columns: int) -> list[str]:
    """Drop the sign that NumPy puts before a header, which spaces make a cell."""
    return (
        header[1:]
        if len(header) == n_columns + 1 and header[0] in ("#", "%")
        else header
    )


def join_units(headings: list[str], row: list[str]) -> list[str] | None:
    """Move a row of time and voltage units into the headings, if it is such a row."""
    units = [cell.strip("()[]") for cell in row]
    stated = {unit.lower() for unit in units if unit not in ("", "-")}
    if not stated or len(units) > len(headings) or not stated <= SPELLINGS.keys():
        return None
    return [
        name
        if unit in ("", "-") or SPELLINGS[unit.lower()] == split_heading(name)[1]
        else f"{name} ({unit})"
        for name, unit in zip_longest(headings, units, fillvalue="")
    ]


def time_heading(heading: str) -> tuple[bool, str | None]:
    """Tell whether a recorder's heading is of a time column, and the unit it states."""
    key, unit = heading_key(heading), split_heading(heading)[1]
    if key in _TIME_BY_UNIT:
        return True, _TIME_BY_UNIT[key]
    if re.fullmatch(r"X ?\[s\]( ?\.?\d+)?", heading):  # Delsys
        return True, "s"
    return bool(_TIME.fullmatch(key)), unit


def agreed_unit(
    path: Path,
    heading: str,
    stated: str | None,
    name: str,
    given: str | None,
    units: Collection[str],
) -> str | None:
    """Give the unit that a heading or the option ``name`` states. They must agree."""
    if given is not None:
        check_option(name, given, units)
    if stated is not None and stated not in ([given] if given else units):
        raise OptionError(
            f"The heading {heading!r} in {path} states the unit {stated!r}, but "
            f"{option(name)} is {given or ' or '.join(units)}. Correct one of them."
        )
    return given or stated


def infer_time_unit(path: Path, heading: str, span: float) -> str:
    """Infer the time unit of an epoch, which lasts from 0.2 to 60 s, from its span."""
    unit = "s" if span <= 60 else "ms" if span >= 200 else None
    return _inferred(path, heading, unit, "time_unit", TIME_UNITS)


def infer_voltage_unit(path: Path, heading: str, amplitude: float) -> str:
    """Infer the unit of EEG, which has from 0.5 µV to 1 mV, from its amplitude."""
    unit = "V" if amplitude < 1e-3 else "uV" if amplitude >= 0.5 else None
    return _inferred(path, heading, unit, "unit", VOLT_UNITS)


def _inferred(
    path: Path, heading: str, unit: str | None, name: str, units: Iterable[str]
) -> str:
    if unit is None:
        raise OptionError(
            f"The unit of {heading!r} in {path} cannot be told. Give {option(name)}: "
            f"{' or '.join(units)}."
        )
    logger.info("Read %r as %s, judging by its magnitude.", heading, unit)
    return unit


def seconds_per_unit(
    path: Path,
    heading: str,
    stated: str | None,
    given: str | None,
    *,
    step: float,
    sfreq: float | None,
) -> float:
    """Give the unit of a recorder's time column, from its heading, rate or step."""
    stated = stated if stated in _TIMESTAMP_UNITS else None
    if unit := agreed_unit(path, heading, stated, "time_unit", given, _TIMESTAMP_UNITS):
        return _TIMESTAMP_UNITS[unit]
    if sfreq:
        fitting = [
            s for s in _TIMESTAMP_UNITS.values() if abs(step * s * sfreq - 1) < 0.02
        ]
        if fitting or step == 1:  # or it counts samples
            return fitting[0] if fitting else 1 / sfreq
    # Signals are sampled at 20 Hz to 5 kHz. A step of 1 may count samples.
    if step <= 0.05 or (0.199 <= step <= 50 and abs(step - 1) > 1e-6):
        logger.info("Took the unit of %r from its step of %g.", heading, step)
        return 1.0 if step <= 0.05 else 1e-3
    raise OptionError(
        f"The unit of {heading!r} in {path} cannot be told from its step of {step:g}. "
        f"Give {option('time_unit')} (s or ms) or {option('sfreq')}, or state it in "
        "the heading, as in 'time (ms)'."
    )
