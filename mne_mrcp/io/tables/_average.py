"""Read an averaged waveform from a table, in any of the layouts that are exported."""

from dataclasses import replace
from pathlib import Path

import mne
import numpy as np

from mne_mrcp._utils import Array, OptionError, listing, logger, option
from mne_mrcp.io._files import PathLike
from mne_mrcp.io.tables._cells import heading_key, is_number, to_float
from mne_mrcp.io.tables._header import (
    TIME_NAMES,
    TIME_UNITS,
    VOLT_UNITS,
    infer_time_unit,
    infer_voltage_unit,
)
from mne_mrcp.io.tables._table import Table, choose_unit, make_table, read_rows
from mne_mrcp.io.tables._text import Row

_CHANNEL_NAMES = ("channel", "channels", "electrode", "chan", "ch_name", "chlabel")
_VALUE_NAMES = ("value", "amplitude", "voltage", "potential", "uV", "µV", "mean", "erp")
_CORNERS = {*TIME_NAMES, *map(heading_key, _CHANNEL_NAMES), "label", "name", ""}
_MIN_TIMES = 10  # numbers in a row, before it is taken for the times


def read_average(
    fname: PathLike,
    *,
    time_unit: str | None = None,
    unit: str | None = None,
    condition: str | None = None,
) -> mne.Evoked:
    """Read a CSV, TSV or xlsx table of times and averaged EEG channels.

    Parameters
    ----------
    fname : path-like
        The table. Time counts from the movement, in even steps. A heading may state
        its unit, as in ``time (ms)`` or ``Cz_uV``. The channels are in columns, in
        rows, or in long format (columns ``time``, ``channel`` and ``value``).
    time_unit : {"s", "ms"} | None
        The unit of time. None takes it from the heading or, failing that, from the
        magnitude of the numbers where only one unit is plausible.
    unit : {"V", "mV", "uV"} | None
        The unit of the channels. None finds it in the same way.
    condition : str | None
        The rows to take, if a column ``condition`` has several values.

    Returns
    -------
    evoked : mne.Evoked
        The average, in volts.
    """
    table = _read_wide(fname, condition)
    time = table.column(*TIME_NAMES)
    # A column with no heading is the row index that pandas and R write.
    channels = [i for i, name in enumerate(table.headings) if name and i != time]
    if remarks := [i for i in channels if not table.has_numbers(i)]:
        logger.info("Columns with no numbers: %s", [table.name(i) for i in remarks])
    channels = [i for i in channels if i not in remarks]
    if not channels or len(table.rows) < 2:
        raise ValueError(
            f"{table.path} needs a time column, at least one channel, and a row for "
            "each sample."
        )
    names = [table.name(column) for column in channels]
    if len(set(names)) < len(names):
        raise ValueError(f"{table.path} has two channels of one name. Rename one.")
    times = table.numbers(time)
    data = np.array([table.numbers(column) for column in channels])
    if max(np.abs(times).max(), np.abs(data).max()) > 1e12:
        raise ValueError(f"{table.path} has numbers over 1e12. Check their units.")

    time_unit = choose_unit(table, time, "time_unit", time_unit, TIME_UNITS)
    time_unit = time_unit or infer_time_unit(
        table.path, table.headings[time], np.ptp(times)
    )
    times *= TIME_UNITS[time_unit]
    peak_to_peak = np.ptp(data, axis=1).max()
    for row, column in zip(data, channels, strict=True):
        own = choose_unit(table, column, "unit", unit, VOLT_UNITS)
        own = own or infer_voltage_unit(
            table.path, table.headings[column], peak_to_peak
        )
        row *= VOLT_UNITS[own]

    sfreq, tmin = _sampling(table, times)
    info = mne.create_info(names, sfreq, "eeg")
    evoked = mne.EvokedArray(data, info, tmin, table.path.stem, verbose="error")
    if abs(evoked.times[0] - tmin) > 1e-9:  # EvokedArray puts a sample at time 0
        evoked.shift_time(tmin, relative=False)
    return evoked


def _sampling(table: Table, times: Array) -> tuple[float, float]:
    """Give the rate and first time of a time column that may have been rounded."""
    steps = np.diff(times)
    typical = np.median(steps)
    index = np.arange(times.size)
    step, tmin = np.polyfit(index, times, 1)
    error = np.abs(times - tmin - step * index)
    uneven = (steps <= 0) | (np.abs(steps - typical) > 0.6 * typical)
    if uneven.any() or error.max() > 0.35 * step or not 1e-6 < step < 1e3:
        row = int(uneven.argmax() + 1 if uneven.any() else error.argmax())
        raise ValueError(
            f"{table.place(row)}: time must rise in even steps. "
            "Look for a missing or repeated row, or save time with more decimals."
        )
    # Prefer a whole rate and a sample at 0, where they explain the column as well.
    slack = 2 * error.max() + 1e-6 * step
    for sfreq in (max(round(1 / step), 1), 1 / step):
        for first in (round(tmin * sfreq) / sfreq, tmin):
            if np.abs(times - first - index / sfreq).max() <= slack:
                return float(sfreq), float(first)
    return float(1 / step), float(tmin)


def _read_wide(fname: PathLike, condition: str | None) -> Table:
    """Read the table with a column for each channel, whatever its layout."""
    path, rows, delimiter = read_rows(fname, TIME_NAMES)
    table = _transposed(path, rows, delimiter) or make_table(
        path, rows, delimiter, TIME_NAMES, allow_bare=True
    )
    return _pivoted(_of_condition(table, condition))


def _transposed(path: Path, rows: list[Row], delimiter: str) -> Table | None:
    """Read a row of times above a row for each channel, as EEGLAB and ERPLAB export."""
    start = next((i for i, row in enumerate(rows[:20]) if _are_times(row[1])), None)
    if start is None:
        return None
    times, channels = rows[start][1], rows[start + 1 :]
    if is_number(times[0]):  # R leaves out the corner
        times = ["", *times]
    labels = [cells[0] for _, cells in channels]
    # Numbered channels in columns look the same, but for the sign of the times.
    if not labels or (is_number(labels[0]) and not times[1].startswith(("-", "−"))):
        return None
    if len(channels[0][1]) == len(times) - 1 and is_number(labels[0]):
        raise ValueError(
            f"{path} has its channels in rows with no names, or no header. Start "
            "each row, or each column, with 'time' or the channel's name."
        )
    for line, cells in channels:
        if len(cells) != len(times):
            raise ValueError(
                f"{path} has its channels in rows, but line {line} has "
                f"{len(cells)} cells and the times have {len(times)}. Correct it."
            )
    corner = times[0] if heading_key(times[0]) in TIME_NAMES else "time"
    _, *body = map(list, zip(times, *(cells for _, cells in channels), strict=True))
    places = list(range(2, len(times) + 1))
    return Table(path, [corner, *labels], body, places, delimiter, "column")


def _are_times(row: list[str]) -> bool:
    numbers = sum(map(is_number, row))
    if numbers < _MIN_TIMES:
        return False
    if heading_key(row[0]) in _CORNERS:
        return numbers >= len(row) - 2  # a faulty cell is named later
    if numbers < len(row):
        return False
    values = list(map(to_float, row))
    return values == sorted(set(values)) and values[0] < 0


def _of_condition(table: Table, condition: str | None) -> Table:
    column = table.find("condition", "binlabel")
    cells = [] if column is None else table.text(column)
    names = list(dict.fromkeys(filter(None, cells)))
    if condition is None and len(names) <= 1:
        return table
    if not names:
        raise OptionError(
            f"{option('condition')} does not apply: {table.path} is a table of one "
            "average."
        )
    if condition not in names:
        raise OptionError(
            f"{table.path} has the conditions {listing(names)}. Choose one with "
            f"{option('condition')}."
        )
    kept = [index for index, cell in enumerate(cells) if cell == condition]
    headings = ["" if i == column else h for i, h in enumerate(table.headings)]
    return replace(table.take(kept), headings=headings)


def _pivoted(table: Table) -> Table:
    """Give each channel of a table in long format a column of its own."""
    channel, time = table.find(*_CHANNEL_NAMES), table.column(*TIME_NAMES)
    if channel is None or not table.rows:
        return table
    value = table.find(*_VALUE_NAMES)
    if value is None and table.has_numbers(channel):
        return table  # one channel, which is called "channel"
    if value is None:
        others = [
            i
            for i, heading in enumerate(table.headings)
            if heading and i not in (channel, time) and table.has_numbers(i)
        ]
        if len(others) != 1:
            raise ValueError(
                f"{table.path} is in long format, but which column has the voltages? "
                "Call it 'value'."
            )
        value = others[0]
    kind = table.find("ch_type")  # MNE scales each type in its own way
    by_time: dict[str, tuple[int, dict[str, str]]] = {}
    for index, row in enumerate(table.rows):
        if kind is not None and row[kind].lower() != "eeg":
            continue
        cells = by_time.setdefault(row[time], (index, {}))[1]
        if row[channel] in cells:
            raise ValueError(
                f"{table.place(index)}: the table is in long format, and has "
                f"{row[channel]!r} twice at one time. Keep the rows of one average."
            )
        cells[row[channel]] = row[value]
    names = list(dict.fromkeys(name for _, cells in by_time.values() for name in cells))
    for index, cells in by_time.values():
        if absent := [name for name in names if name not in cells]:
            raise ValueError(
                f"{table.place(index)}: the table is in long format, but has no row "
                f"for {listing(absent)} at this time. Check the channels' spelling."
            )
    unit = f" ({table.unit(value)})" if table.unit(value) else ""
    return replace(
        table,
        headings=[table.headings[time], *(name + unit for name in names)],
        rows=[[t, *(c[n] for n in names)] for t, (_, c) in by_time.items()],
        lines=[table.lines[index] for index, _ in by_time.values()],
    )
