"""Read movement onsets from a table."""

import re
from collections.abc import Sequence
from typing import NamedTuple
from unicodedata import normalize

import mne
import numpy as np

from mne_mrcp._utils import (
    Array,
    OptionError,
    check_type,
    event_tags,
    listing,
    option,
    times_to_events,
    warn,
    warn_of_spellings,
)
from mne_mrcp.io._files import PathLike
from mne_mrcp.io.tables._header import TIME_UNITS
from mne_mrcp.io.tables._table import Table, choose_unit, read_table

_ONSET_NAMES = (
    "onset",
    "onsets",
    "onset time",
    "time",
    "times",
    "sample",
    "samples",
    "latency",
)
_KIND_NAMES = ("trial_type", "description")
# These may also hold a measurement, or a running number.
_CODE_NAMES = (
    "type",
    "eventtype",
    "value",
    "code",
    "eventcode",
    "event",
    "marker",
    "trigger",
    "label",
)
_KEPT = {"yes": 1, "true": 1, "1": 1, "no": 0, "false": 0, "0": 0, "": np.nan}
_MAX_DISTINCT_CODES = 5  # up to which each row may well be a kind of its own


def read_onsets(
    fname: PathLike,
    raw: mne.io.BaseRaw,
    *,
    trial_type: str | Sequence[str] | None = None,
    time_unit: str | None = None,
) -> Array:
    """Read a table of movement onsets, such as a BIDS ``events.tsv``.

    Parameters
    ----------
    fname : path-like
        A table with a column ``onset``, ``time`` or ``sample``, or a bare list of
        numbers. Onsets count from 0 at the first sample of ``raw``. EEGLAB's column
        ``latency`` counts samples from 1. Rows whose ``kept`` is ``no``, as in our
        ``movements.tsv``, are left out.
    raw : mne.io.Raw
        The recording that the onsets belong to.
    trial_type : str | list of str | None
        The kinds of event to keep, from a column such as ``trial_type``, ``type``,
        ``value`` or ``code``. It is needed when there is more than one kind.
    time_unit : {"s", "ms", "samples"} | None
        None takes the unit from the heading, as in ``onset (ms)``, else seconds.

    Returns
    -------
    events : array of int, shape (n_events, 3)
        An MNE events array.
    """
    check_type("raw", raw, mne.io.BaseRaw, "a Raw")
    table = read_table(fname, _ONSET_NAMES, allow_bare=True)
    if _lists_movements(table):
        table = table.take(np.flatnonzero(_kept(table) != 0).tolist())
    if "column 2" in table.headings:
        raise ValueError(
            f"{table.path} has no header, and several columns or decimal commas. Add "
            "a header row that names the column 'onset'."
        )
    column = table.column(*_ONSET_NAMES)
    scales = TIME_UNITS | {"samples": 1 / raw.info["sfreq"]}
    unit = choose_unit(table, column, "time_unit", time_unit, scales)
    latency = column == table.find("latency")
    stated = unit is not None
    unit = unit or (
        "samples" if latency or column == table.find("sample", "samples") else "s"
    )
    rows = np.flatnonzero(_rows_of_type(table, trial_type)).tolist()
    timed = [row for row in rows if table.rows[row][column].lower() != "n/a"]
    numbers = np.sort(table.take(timed).numbers(column))
    duration = raw.n_times / raw.info["sfreq"]
    if latency and not stated and numbers.size and numbers[-1] <= duration:
        raise OptionError(
            f"The column 'latency' in {table.path} should count samples, but its "
            f"numbers look like seconds. Give {option('time_unit')}."
        )
    if latency and unit == "samples":
        numbers = np.where((numbers >= 0.5) & (numbers < 1), 0, numbers - 1)
    times = numbers * scales[unit]
    if (
        table.find("duration") is not None
        and table.name(column) == "onset"
        and (times >= 0).any()
    ):
        times = times[times >= 0]  # BIDS allows events before the first sample
    if 0 < times.size < len(rows):
        warn(
            f"{len(rows) - times.size} of {len(rows)} events in {table.path.name} have "
            "no onset, or one before the recording, and are left out."
        )
    if times.size == 0:
        raise ValueError(f"{table.path} has no onsets. Add a row for each movement.")
    if times[0] < 0 or times[-1] > duration:
        raise OptionError(
            f"Read in {unit}, the onsets in {table.path} run from {times[0]:g} to "
            f"{times[-1]:g} s, but the recording lasts {duration:g} s. They must count "
            "from its first sample. If they are in ms or samples, give "
            f"{option('time_unit')}."
        )
    return times_to_events(raw, times)


class ListedMovements(NamedTuple):
    """The rows of a ``movements.tsv``, in order of time."""

    times: Array
    durations: Array
    kept: Array  # 1, 0, or NaN for an empty cell
    has_reason: Array


def read_movements(fname: PathLike, raw: mne.io.BaseRaw) -> ListedMovements | None:
    """Read a ``movements.tsv``. Another table of onsets gives None."""
    table = read_table(fname, _ONSET_NAMES, allow_bare=True)
    if not _lists_movements(table):
        return None
    times, length = table.numbers(table.column("onset")), raw.times[-1]
    if times.size == 0:
        raise ValueError(f"{table.path} has no onsets. Add a row for each movement.")
    if (is_outside := (times < 0) | (times > length + 1 / raw.info["sfreq"])).any():
        row = int(is_outside.argmax())
        raise ValueError(
            f"{table.place(row)}: the onset {times[row]:g} s is outside the recording, "
            f"which lasts {length:g} s. Check that the two belong together."
        )
    durations = table.numbers(table.column("duration"), allow_missing=True)
    order = np.argsort(times, kind="stable")
    column = table.find("reason")
    reasons = [""] * times.size if column is None else table.text(column)
    columns = times, durations, _kept(table), np.array(reasons) != ""
    return ListedMovements(*(own[order] for own in columns))


def _lists_movements(table: Table) -> bool:
    return {"onset", "duration", "kept"} <= set(table.headings)


def _kept(table: Table) -> Array:
    cells = [cell.lower() for cell in table.text(table.column("kept"))]
    for row, cell in enumerate(cells):
        if cell not in _KEPT:
            raise ValueError(
                f"{table.place(row)}: kept must be yes, no or empty, not {cell!r}."
            )
    return np.array([_KEPT[cell] for cell in cells], float)


def _rows_of_type(table: Table, trial_type: str | Sequence[str] | None) -> Array:
    """Mark the rows of the wanted kinds."""
    columns = _kind_columns(table)
    if trial_type is None:
        for heading, cells in columns.items():
            if any(event_tags(cell) != event_tags(cells[0]) for cell in cells):
                raise OptionError(
                    f"{table.path} has events of several kinds: "
                    f"{listing(sorted(set(cells)))}, in its column {heading!r}. Name "
                    f"the movements with {option('trial_type')}."
                )
        return np.ones(len(table.rows), bool)
    if not columns:
        table.column(*_KIND_NAMES)
    options = list(columns.values())
    # "go/1" is mne-bids' name for a trial_type with one of several values.
    options += [
        list(map("/".join, zip(options[0], cells, strict=True)))
        for cells in options[1:]
    ]
    chosen = np.zeros(len(table.rows), bool)
    for name in _normalized(
        [trial_type] if isinstance(trial_type, str) else trial_type
    ):
        tags = event_tags(name)
        cells = next((cells for cells in options if tags in map(event_tags, cells)), [])
        if not cells:
            kinds = "; ".join(
                f"{listing(sorted(set(c)))} in {h!r}" for h, c in columns.items()
            )
            raise ValueError(f"{table.path} has no trial_type {name!r}, only {kinds}.")
        chosen |= [event_tags(cell) == tags for cell in cells]
        warn_of_spellings(name, cells)
    return chosen


def _kind_columns(table: Table) -> dict[str, list[str]]:
    """Give the columns that tell kinds of event apart, by their headings."""
    named = table.find(*_KIND_NAMES)
    columns = (
        {} if named is None else {table.headings[named]: _normalized(table.text(named))}
    )
    keys = [re.sub(r"[\W_]", "", heading.lower()) for heading in table.headings]
    for column in (keys.index(key) for key in _CODE_NAMES if key in keys):
        cells = _normalized(table.text(column))
        counted = len(cells) > 2 and any(
            cells == [str(first + i) for i in range(len(cells))] for first in (0, 1)
        )
        measured = any(re.fullmatch(r"-?\d*[.,]\d+", cell) for cell in cells) or (
            all(map(str.isdecimal, cells))
            and len(set(cells)) > max(_MAX_DISTINCT_CODES, len(cells) / 2)
        )
        if not (
            counted or measured or len(set(cells)) == len(cells) > _MAX_DISTINCT_CODES
        ):
            columns[table.headings[column]] = cells
    return columns


def _normalized(texts: Sequence[str]) -> list[str]:
    """Spell accents one way, as macOS and Windows differ in that, and 8.0 as 8."""
    return [
        normalize("NFC", re.sub(r"^(-?\d+)[.,]0+$", r"\1", str(text))) for text in texts
    ]
