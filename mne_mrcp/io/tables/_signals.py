"""Read continuous signals from a table, as EMG and force systems export them."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

import mne
import numpy as np

from mne_mrcp._utils import (
    Array,
    OptionError,
    check_number,
    check_option,
    grid_position,
    option,
    type_by_name,
    warn,
)
from mne_mrcp.io._files import PathLike, check_readable, open_text
from mne_mrcp.io._timestamps import (
    GAP,
    MAX_STRETCH,
    Clock,
    fit_clock,
    on_grid,
    typical_step,
)
from mne_mrcp.io.tables._cells import CLOCK_TIME, MISSING, to_float
from mne_mrcp.io.tables._header import (
    TIME_UNITS,
    VOLT_UNITS,
    infer_voltage_unit,
    seconds_per_unit,
)
from mne_mrcp.io.tables._signal_layout import Column, Layout, read_layout

if TYPE_CHECKING:
    import pandas as pd

_LONGEST_AVERAGE = 20.0  # s, for a table whose times start at 0 or later
_LONGEST_EPOCH = 60.0  # s, for one whose times start before 0
MAX_SIGNAL_BYTES = 8_000_000_000
_CHUNK_ROWS = 200_000  # rows
_MAX_JITTER = 1.0  # s by which a time stamp may stray from an even rate
_MAX_PACKET_DELAY = 0.1  # s by which a wireless link may fall behind with no loss


def read_signals(
    fname: PathLike,
    *,
    sfreq: float | None = None,
    time_unit: str | None = None,
    unit: str | None = None,
) -> mne.io.BaseRaw:
    """Read a table of signals, as EMG and force systems export them.

    It takes a plain table with a row for each sample, and the text exports of Delsys,
    Noraxon, OpenSignals, LabChart, Biopac, OpenBCI and OpenViBE. The first row is time
    0. Slower channels are interpolated to the rate of the fastest. Where the time
    column skips more than 20 ms, the span is annotated ``BAD_gap``.

    Parameters
    ----------
    fname : path-like
        A CSV, TSV, text or xlsx file.
    sfreq : float | None
        The sampling rate in Hz, for a table that has no time column and states none.
    time_unit : {"s", "ms"} | None
        The unit of the time column. None takes it from the heading or, failing that,
        from the step where only one unit is plausible.
    unit : {"V", "mV", "uV"} | None
        The unit of the channels that state none. With None they keep their numbers,
        but for EEG, whose unit is inferred from its amplitude.

    Returns
    -------
    raw : mne.io.Raw
        The signals, with voltages in volts. A channel is EEG if it has a 10-10 name,
        EMG if its name says so or it is in microvolts, and otherwise ``misc``.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from mne_mrcp.io import read_signals
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "grip.csv")
    ...     rows = [f"{i / 100},{i % 7}" for i in range(200)]
    ...     _ = path.write_text(chr(10).join(["time (s),Grip (N)", *rows]))
    ...     raw = read_signals(path)
    >>> raw.ch_names, raw.info["sfreq"]
    (['Grip'], 100.0)
    """
    if sfreq is not None:
        sfreq = check_number("sfreq", sfreq, above=0)
    if time_unit is not None:
        check_option("time_unit", time_unit, TIME_UNITS)
    if unit is not None:
        check_option("unit", unit, VOLT_UNITS)
    layout = read_layout(check_readable(fname, max_bytes=MAX_SIGNAL_BYTES))
    if layout.header_ignored:
        warn(
            f"The line above the numbers in {layout.path.name} has more words than "
            "there are columns, so they have no names or units. If it is a header, "
            "save the table with tabs or commas."
        )
    values, joins = _read_numbers(layout)
    _find_unnamed_time(layout, values, sfreq)
    signals = [c for c in layout.columns if c.role not in ("time", "counter")]
    if not signals:
        raise ValueError(f"{layout.path} has no column of a signal. Add one.")
    clocks = _clocks(layout, signals, values, joins, sfreq, time_unit)
    origin = min(clock.times[0] for clock in clocks)
    fastest = min(clocks, key=lambda clock: clock.step)
    size = round((max(clock.times[-1] for clock in clocks) - origin) / fastest.step) + 1
    if size > MAX_STRETCH * max(clock.times.size for clock in clocks):
        raise ValueError(
            f"The time column of {layout.path} skips far more than it covers. Look for "
            "a wrong time, or split the table."
        )
    grid = origin + np.arange(size) * fastest.step
    info = _info(signals, 1 / fastest.step)
    data = np.empty((len(signals), size))
    for row, column, clock, kind in zip(
        data, signals, clocks, info.get_channel_types(), strict=True
    ):
        row[:] = _resampled(values.pop(column.index), clock, grid, hold=kind == "stim")
        row *= _scale(layout, column, kind, row, unit)
    raw = mne.io.RawArray(data, info, verbose="error")
    _mark_breaks(
        raw, layout, clocks, fastest.times[joins[joins < fastest.times.size]], origin
    )
    if layout.event_columns:
        _annotate(raw, layout, origin)
    return raw


def _annotate(raw: mne.io.BaseRaw, layout: Layout, origin: float) -> None:
    """Add OpenViBE's stimulations. A row has several, with colons between them."""
    codes, times = layout.event_columns
    for frame in _chunks(layout, [codes, times]):
        for row in frame[[codes, times]].dropna().astype(str).itertuples(index=False):
            for code, time in zip(*(cell.split(":") for cell in row), strict=True):
                if 0 <= (onset := to_float(time) - origin) <= raw.times[-1]:
                    raw.annotations.append(onset, 0, code.removesuffix(".0"))


def is_continuous(path: Path, time_unit: str | None) -> tuple[bool, bool]:
    """Tell a recording from an average, and whether its times need ``time_unit``."""
    try:
        layout = read_layout(path)
    except (ValueError, OSError):
        return False, False  # read_average names the fault
    if layout.vendor or (layout.sfreq and not layout.time_columns):
        return True, False
    time = (layout.time_columns or layout.columns)[0]  # whatever it is called
    cells = [row[time.index] for row in layout.rows if row[time.index :]]
    if cells and CLOCK_TIME.fullmatch(cells[0]):
        return True, False
    try:
        times = np.array([to_float(cell) for cell in cells])
    except ValueError:
        return False, False
    if times.size < 100 or not (step := typical_step(times)) > 0:
        return False, False
    row_bytes = np.mean([len(",".join(row)) + 1 for row in layout.rows])
    span = step * path.stat().st_size / row_bytes
    try:
        scale = seconds_per_unit(
            path, time.name, time.unit, None, step=step, sfreq=layout.sfreq
        )
        needs_unit = False
    except OptionError:
        scale, needs_unit = TIME_UNITS.get(time_unit or "", 1e-3), True
    if times[0] < 0:  # an average, unless nearly all of it follows time 0
        return bool(span * scale > _LONGEST_EPOCH and span > -10 * times[0]), needs_unit
    return bool(span * scale > _LONGEST_AVERAGE), needs_unit


def _chunks(layout: Layout, wanted: list[int]) -> Iterator["pd.DataFrame"]:
    """Yield the rows under the header, with the first column and those ``wanted``."""
    import pandas as pd

    width = max(wanted) + 1
    if layout.sheet is not None:
        rows = layout.sheet[len(layout.title) :]
        yield pd.DataFrame([*row, *[""] * width][:width] for row in rows)
        return
    with open_text(layout.path) as file:
        for _ in islice(file, len(layout.title)):
            pass
        try:
            yield from pd.read_csv(
                file,
                sep=r"\s+" if layout.delimiter == " " else layout.delimiter,
                decimal=layout.decimal,
                header=None,
                names=range(width),
                usecols=sorted({0, *wanted}),
                index_col=False,
                skipinitialspace=True,
                skip_blank_lines=False,
                chunksize=_CHUNK_ROWS,
                low_memory=False,
            )
        except pd.errors.ParserError as error:
            raise ValueError(f"{layout.path} has a broken row ({error}).") from None


def _read_numbers(layout: Layout) -> tuple[dict[int, Array], Array]:
    """Give each column, and the rows at which a repeated header starts a new block."""
    wanted = [column.index for column in layout.columns]
    titles = {row[0] for row in layout.above if row and row[0]}
    parts: dict[int, list[Array]] = {index: [] for index in wanted}
    joins, count = [], 0
    for frame in _chunks(layout, wanted):
        repeated = np.zeros(len(frame), bool)
        if 0 in wanted and frame[0].dtype.kind not in "fiu":
            repeated = frame[0].isin(titles).to_numpy()
        frame = frame[~repeated]
        block = np.array([_numbers(layout, frame, c) for c in layout.columns])
        kept = ~np.isnan(block).all(axis=0)
        if len(wanted) == 1:  # an empty row is then a missing sample
            kept[:] = True
        before = np.r_[0, np.cumsum(kept)]
        joins += list(count + before[np.cumsum(~repeated)[repeated]])
        count += int(kept.sum())
        for index, column in zip(wanted, block, strict=True):
            parts[index].append(column[kept])
    if count < 2:
        raise ValueError(f"{layout.path} needs a row of numbers for each sample.")
    values = {index: np.concatenate(parts.pop(index)) for index in wanted}
    return values, np.setdiff1d(np.array(joins, int), [0, count])


def _numbers(layout: Layout, frame: "pd.DataFrame", column: Column) -> Array:
    import pandas as pd

    cells = frame[column.index]
    if cells.dtype.kind in "fiu":
        values = cells.to_numpy(float)
        wrong = np.isinf(values)
    else:
        text = cells.fillna("").astype(str).str.strip("\x1a \t").str.replace("−", "-")
        text = text.str.replace(layout.decimal, ".")
        first = layout.rows[0][column.index : column.index + 1]
        if first and (stamp := CLOCK_TIME.fullmatch(first[0])):
            column.role, column.unit = "time", "s"
            if stamp[1]:
                dates = pd.to_datetime(
                    text, errors="coerce", format="ISO8601", utc=True
                )
                spans = dates - pd.Timestamp(stamp[1][:10], tz="UTC")
            else:
                spans = pd.to_timedelta(text, errors="coerce")
            values = spans.dt.total_seconds().to_numpy(float)
        else:
            values = pd.to_numeric(text, errors="coerce").to_numpy(float)
        wrong = ~np.isfinite(values) & ~text.str.lower().isin(MISSING).to_numpy()
    if wrong.any():
        row = int(wrong.argmax())
        raise ValueError(
            f"{layout.path}, line {len(layout.title) + frame.index[row] + 1}: "
            f"{str(cells.iloc[row])[:40]!r} in column {column.name[:40]!r} is not a "
            "finite number. Correct or remove it."
        )
    return np.asarray(values)


def _find_unnamed_time(
    layout: Layout, values: dict[int, Array], sfreq: float | None
) -> None:
    """Take a first column that rises evenly for time, whatever it is called."""
    first = layout.columns[0]
    if layout.time_columns or first.role != "signal" or len(layout.columns) < 2:
        return
    steps = np.diff(values[first.index])
    step = np.median(steps)
    if step > 0 and np.mean(np.abs(steps - step) < 0.6 * step) > 0.99:
        first.role = "counter" if step == 1 and (sfreq or layout.sfreq) else "time"


def _clocks(
    layout: Layout,
    signals: list[Column],
    values: dict[int, Array],
    joins: Array,
    sfreq: float | None,
    time_unit: str | None,
) -> list[Clock]:
    """Give each signal's clock: the time column before it, or else its rate."""
    # OpenBCI's time stamps tell only when packets arrived.
    time_columns = [] if layout.vendor == "OpenBCI" else layout.time_columns
    own = (
        len(time_columns) > 1
        and time_columns[0].index
        < signals[0].index
        < time_columns[1].index
        < signals[-1].index
    )
    known: dict[tuple[int | None, float | None], Clock] = {}
    clocks = []
    for column in signals:
        stated = column.sfreq or layout.sfreq
        if sfreq and stated and abs(sfreq / stated - 1) > 1e-3:
            raise OptionError(
                f"{layout.path} states a rate of {stated:g} Hz, but {option('sfreq')} "
                f"is {sfreq:g}. Correct one of them."
            )
        rate = stated or sfreq
        earlier = (
            [t for t in time_columns if t.index < column.index]
            if own
            else time_columns[:1]
        )
        time = earlier[-1] if earlier else None
        key = (time.index if time else None, rate)
        if key in known:
            pass
        elif time:
            stamps = values[time.index]
            known[key] = _clock_from_stamps(
                layout, time, stamps, joins, rate, time_unit
            )
        elif rate:
            known[key] = _clock_from_rate(layout, values, column, rate)
        else:
            raise OptionError(
                f"{layout.path} has no time column, and states no sampling rate. Give "
                f"{option('sfreq')}, or add a column 'time (s)'."
            )
        clocks.append(known[key])
    return clocks


def _clock_from_rate(
    layout: Layout, values: dict[int, Array], column: Column, rate: float
) -> Clock:
    """Make the clock of a stated rate, with the losses that a packet counter shows."""
    size = values[column.index].size
    if column.sfreq:  # slower channels end early
        size = int(np.flatnonzero(~np.isnan(values[column.index])).max(initial=0)) + 1
    steps = np.ones(size - 1)
    first, cycle = layout.columns[0], 1.0
    if first.role == "counter" and layout.vendor in ("OpenBCI", "OpenSignals"):
        counter = _count_samples(values[first.index])
        jumps = np.diff(counter)
        usual = np.median(jumps)
        if usual > 0 and np.mean(jumps == usual) > 0.8:
            cycle = np.ptp(counter) / usual + 1
            steps = np.maximum(np.round(jumps / usual % cycle), 1)
    for time in layout.time_columns[:1]:
        # The counter cannot show whole cycles that were lost.
        stamps = values[time.index]
        if (step := typical_step(stamps)) > 0:
            seconds = stamps / (1e3 if step * rate > 30 else 1)
            late = fit_clock(seconds - np.r_[0, np.cumsum(steps - 1)] / rate)
            missed = np.diff(late.times)[late.resumed - 1] * rate - 1
            missed[missed < _MAX_PACKET_DELAY * rate] = 0
            steps[late.resumed - 1] += np.round(missed / cycle) * cycle
    times = np.r_[0, np.cumsum(steps)] / rate
    return Clock(times, 1 / rate, np.flatnonzero(steps > 1) + 1)


def _count_samples(counter: Array) -> Array:
    """Turn a count of packets, as a Ganglion's 0, 1, 1, 2, 2, into one of samples."""
    starts = np.flatnonzero(np.diff(counter, prepend=np.nan))
    lengths = np.diff(starts, append=counter.size)
    numbers, packet = np.unique(counter[starts], return_inverse=True)
    if np.median(lengths) < 2 or numbers.size < 2:
        return counter
    sizes = np.ceil([np.median(lengths[packet == i]) for i in range(numbers.size)])
    firsts = (np.cumsum(sizes) - sizes)[packet]
    within = np.arange(counter.size) - np.repeat(starts, lengths)
    return np.asarray(
        np.repeat(firsts, lengths) + within % np.repeat(sizes[packet], lengths)
    )


def _clock_from_stamps(
    layout: Layout,
    time: Column,
    stamps: Array,
    joins: Array,
    rate: float | None,
    time_unit: str | None,
) -> Clock:
    """Make the clock of a time column, which may be rounded, jitter or skip."""
    # Delsys pads the end of a slower channel with empty cells or zeros.
    used = np.flatnonzero(np.nan_to_num(stamps))
    stamps = stamps[: used[-1] + 1 if used.size else 0]
    uneven = f"The column {time.name!r} in {layout.path} must rise in even steps"
    if stamps.size < 2 or np.isnan(stamps).any() or not typical_step(stamps) > 0:
        raise ValueError(f"{uneven}. Look for empty cells, or save more decimals.")
    stamps = stamps * seconds_per_unit(
        layout.path,
        time.name,
        time.unit,
        time_unit,
        step=typical_step(stamps),
        sfreq=rate,
    )
    step = typical_step(stamps)
    for row in joins[joins < stamps.size]:
        if stamps[row] <= stamps[row - 1]:  # each block counts from 0
            stamps[row:] += stamps[row - 1] + step - stamps[row]
    clock = fit_clock(stamps - stamps[0])
    error = np.abs(stamps - stamps[0] - clock.times)
    if (
        not clock.step > 0
        or error.max() > max(_MAX_JITTER, clock.step)
        or np.diff(stamps).min() < -max(0.1, step)
    ):
        at = stamps[np.diff(stamps).argmin()]
        raise ValueError(f"{uneven}, but does not near {at:g} s. Correct or split it.")
    if rate and abs(rate * clock.step - 1) > 0.02:
        raise OptionError(
            f"The time column of {layout.path} gives {1 / clock.step:.6g} Hz, but its "
            f"header or {option('sfreq')} says {rate:g}. Correct one of them."
        )
    # Prefer a stated or whole rate, where it explains the column as well.
    slack = max(2 * error.max(), 0.1 * clock.step)
    for candidate in filter(None, (rate, round(1 / clock.step), 1 / clock.step)):
        even = clock.sample_numbers(1 / candidate) / candidate
        if np.ptp(even - clock.times) <= slack:
            return Clock(stamps[0] + even, 1 / candidate, clock.resumed)
    return Clock(stamps[0] + clock.times - clock.times[0], clock.step, clock.resumed)


def _resampled(values: Array, clock: Clock, grid: Array, *, hold: bool) -> Array:
    """Put a column on the grid, with NaN where it is missing or has ended."""
    times, values, step = clock.times, values[: clock.times.size], clock.step
    present = np.flatnonzero(~np.isnan(values))
    if hold:
        values = np.nan_to_num(values)
    elif (
        present.size > 2
        and 1 < (apart := np.diff(present)).max() <= apart.min() + 1
        and apart.mean() > 1.1
    ):
        # A slower channel, which leaves the rows between its samples empty.
        times, values, step = times[present], values[present], step * apart.max()
    if times.size == grid.size and np.abs(times - grid).max() < 0.01 * step:
        return values
    placed = on_grid(times, values, grid, hold=hold)
    margin = max(2 * step, 0.05)
    placed[(grid < times[0] - margin) | (grid > times[-1] + margin)] = (
        0 if hold else np.nan
    )
    return placed


def _info(signals: list[Column], sfreq: float) -> mne.Info:
    names, seen = [], Counter[str]()
    for column in signals:
        seen[column.name] += 1
        twice = sum(other.name == column.name for other in signals) > 1
        names.append(f"{column.name}-{seen[column.name]}" if twice else column.name)
    sfreq = round(sfreq, 9)
    # In Delsys's "EMG 01: ACC X", the first part names the sensor and not the signal.
    own = [name.rpartition(": ")[2] or name for name in names]
    by_name = list(map(type_by_name, own))
    kinds = []
    for column, kind in zip(signals, by_name, strict=True):
        if column.role != "signal":
            kind = column.role
        elif kind == "stim":
            kind = "misc" if column.unit in VOLT_UNITS else kind  # an analogue pulse
        elif column.unit not in (None, *VOLT_UNITS):
            kind = "misc"
        elif kind == "eeg" and not (
            grid_position(column.name) or re.match("EEG", column.name)
        ):
            kind = "emg" if column.unit == "uV" else "misc"
        kinds.append(kind)
    return mne.create_info(names, sfreq, kinds, verbose="error")


def _scale(
    layout: Layout, column: Column, kind: str, row: Array, given: str | None
) -> float:
    unit = column.unit or (None if kind == "stim" else given)
    if unit is None and kind == "eeg":
        unit = infer_voltage_unit(layout.path, column.name, float(np.nanstd(row)))
    return VOLT_UNITS.get(unit or "", 1.0)


def _mark_breaks(
    raw: mne.io.BaseRaw,
    layout: Layout,
    clocks: list[Clock],
    joins: Array,
    origin: float,
) -> None:
    distinct = list({id(clock): clock for clock in clocks}.values())
    gaps = np.unique(np.vstack([clock.gaps() for clock in distinct]), axis=0) - origin
    step = 1 / raw.info["sfreq"]
    raw.annotations.append(gaps[:, 0] + step, gaps[:, 1] - gaps[:, 0] - step, GAP)
    raw.annotations.append(joins - origin, 0, "BAD boundary")
    if layout.vendor == "OpenBCI" and "eeg" in raw:
        blank = int(
            raw.get_data("eeg", stop=min(raw.n_times, 1000)).any(axis=0).argmax()
        )
        if blank:  # the GUI writes zeros until the board answers
            raw.annotations.append(0, blank * step, GAP)
    if losses := max(clock.resumed.size for clock in distinct):
        warn(
            f"{layout.path.name} lacks samples at {losses} place(s). The {len(gaps)} "
            f"longer than 20 ms are marked {GAP}, and the others were interpolated."
        )
