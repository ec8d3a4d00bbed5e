"""The layout of a table of signals: a plain one, or a recorder's text export."""

import json
import re
from dataclasses import dataclass, field
from itertools import islice, pairwise
from pathlib import Path

from mne_mrcp.io._files import open_text
from mne_mrcp.io.tables._cells import (
    NUMBER,
    SPELLINGS,
    THOUSANDS,
    has_ambiguous_commas,
    heading_key,
    is_unit,
    parse_unit,
    split_heading,
    to_float,
)
from mne_mrcp.io.tables._header import (
    find_numeric_body,
    time_heading,
    uncommented,
)
from mne_mrcp.io.tables._text import detect_delimiter, read_workbook, split_line

_HEAD_LINES = 600
# In s. Trigno's rates, such as 148.148 and 1259.259 Hz, are whole samples per frame.
_TRIGNO_FRAME = 0.0135
_N = r"(\d+(?:[.,]\d+)?(?:[eE][+-]?\d+)?)"
_COUNTER = re.compile(r"samples?(index|number|no)?|index|nseq|(sub)?frames?")
_RATE = re.compile(
    r"(?:sampl\w*[ _]?(?:rate|freq\w*)|\bfrequency|\bfs|\bsrate|\bsfreq|^\W*rate)"
    rf"(?:\W*Hz)?[^\w-]*{_N}\s*(k?)",
    re.I,
)


@dataclass
class Column:
    """One column of numbers."""

    index: int
    name: str
    unit: str | None = None
    #: "time", "counter", "signal", or a channel type that the vendor states.
    role: str = "signal"
    sfreq: float | None = None


@dataclass
class Layout:
    """What the first lines of a table of signals say."""

    path: Path
    delimiter: str
    decimal: str
    #: The lines above the numbers, as text and as cells.
    title: list[str]
    above: list[list[str]]
    #: The first rows of numbers.
    rows: list[list[str]]
    #: Every row, if the file is a workbook.
    sheet: list[list[str]] | None
    columns: list[Column] = field(default_factory=list)
    sfreq: float | None = None
    vendor: str | None = None
    #: Whether a header between spaces has more words than there are columns.
    header_ignored: bool = False
    #: The places of the columns that list the codes and the times of events.
    event_columns: tuple[int, ...] = ()

    @property
    def time_columns(self) -> list[Column]:
        """The columns of time stamps."""
        return [column for column in self.columns if column.role == "time"]


def read_layout(path: Path) -> Layout:
    """Find where the numbers start, and what each column of them holds."""
    if (sheet := read_workbook(path)) is not None:
        rows, delimiter = sheet[:_HEAD_LINES], "\t"
        lines = list(map(delimiter.join, rows))
    else:
        with open_text(path) as file:
            lines = [line.rstrip("\n\x1a") for line in islice(file, _HEAD_LINES)]
        delimiter = detect_delimiter(lines)
        rows = [split_line(line, delimiter) for line in lines]
    start, numeric = find_numeric_body(rows, path)
    body = [row for row in rows[start:] if any(row)]
    commas = [c for row in body for c in row if "," in c and NUMBER.fullmatch(c)]
    if has_ambiguous_commas(commas, delimiter):
        raise ValueError(
            f"{path} has commas, as in {commas[0]!r}, that may mark decimals or "
            "thousands. Save it with decimal points and no thousands separators."
        )
    decimal = "," if commas else "."
    layout = Layout(path, delimiter, decimal, lines[:start], rows[:start], body, sheet)
    layout.columns = [Column(index, "") for index in numeric]
    if not any(read(layout) for read in (_opensignals, _labchart, _biopac, _openvibe)):
        _read_header_rows(layout)
        _openbci(layout)
    for column in layout.columns:
        column.name = column.name or f"column {column.index + 1}"
    return layout


def _set_heading(column: Column, heading: str) -> None:
    """Set a column's name, unit and role from its heading."""
    heading = heading.lstrip("#% ")
    if (parts := heading.rpartition(","))[2].strip().lower() in SPELLINGS and parts[0]:
        heading = f"{parts[0]} ({parts[2]})"  # Noraxon's "time,s"
    column.name, column.unit = split_heading(heading)
    is_time, unit = time_heading(heading)
    if is_time:
        column.role, column.unit = "time", unit
    elif _COUNTER.fullmatch(heading_key(heading)) or not heading:
        column.role = "counter"  # or the row index that pandas and R write


def _cell_at(row: list[str], column: Column) -> str:
    return row[column.index] if column.index < len(row) else ""


def _read_header_rows(layout: Layout) -> None:
    """Read a header row, with any rows of units or rates under it."""
    columns, above = layout.columns, [row for row in layout.above if any(row)]
    units: list[str] = []
    while len(above) > 1 and (
        cells := [c for c in (_cell_at(above[-1], k) for k in columns) if c]
    ):
        if all(re.fullmatch(rf"{_N} ?(Hz|s)", cell) for cell in cells):  # Delsys
            for column in columns:
                if found := re.fullmatch(rf"{_N} ?Hz", _cell_at(above[-1], column)):
                    column.sfreq = to_float(found[1])
        elif (
            2 * sum(map(is_unit, cells)) > len(cells)
            and not units
            and len(above[-2]) > columns[-1].index
        ):
            units = above[-1]
        else:
            break
        above.pop()
    header = uncommented(above[-1] if above else [], max(map(len, layout.rows)))
    is_header = len(header) > columns[-1].index and not _RATE.search(" ".join(header))
    if (
        is_header
        and layout.delimiter == " "
        and len(header) > max(map(len, layout.rows))
    ):
        layout.header_ignored = True
    elif is_header:
        for column in columns:
            _set_heading(column, _cell_at(header, column))
            column.unit = column.unit or parse_unit(_cell_at(units, column))
        above.pop()
    elif len(header) > 1 and heading_key(header[0]) in ("time", "t"):
        raise ValueError(
            f"{layout.path} has more numbers in a row than names in its header. Look "
            "for a stray delimiter or a decimal comma."
        )
    layout.sfreq = _stated_rate(layout, above)
    _delsys(layout, above)


def _stated_rate(layout: Layout, above: list[list[str]]) -> float | None:
    for names, values in pairwise(above):  # Noraxon
        if "frequency" in names and len(names) == len(values) > 2:
            cell = values[names.index("frequency")]
            return to_float(cell) if NUMBER.fullmatch(cell) else None
    lines = [
        line
        for line in layout.title
        if not re.search("filter|cut|notch|mains|line", line, re.I)
    ]
    rates = {
        to_float(found[1]) * (1000 if found[2] else 1)
        for found in map(_RATE.search, lines)
        if found and not THOUSANDS.fullmatch(found[1])
    }
    return rates.pop() or None if len(rates) == 1 else None


def _delsys(layout: Layout, above: list[list[str]]) -> None:
    """Add EMGworks' rate for each channel, and Trigno Discover's sensor names."""
    signals = [column for column in layout.columns if column.role == "signal"]
    pattern = re.compile(rf"Label:.*Sampling frequency: *{_N}(?:.*? Unit: *(\S+))?")
    labels = [found for found in map(pattern.search, layout.title) if found]
    if labels and len(labels) == len(signals):
        layout.vendor = "Delsys"
        for column, found in zip(signals, labels, strict=True):
            column.sfreq = to_float(found[1])
            column.unit = column.unit or parse_unit(found[2] or "")
    if len(above) > 1 and above[-1][0].startswith("sensor mode"):
        layout.vendor = "Delsys"
        for column in signals:
            if rate := re.fullmatch(r"(\d+) ?Hz", column.unit or ""):
                # Version 1.4 rounds the rate, and puts it in place of the unit.
                exact = round(int(rate[1]) * _TRIGNO_FRAME) / _TRIGNO_FRAME
                column.sfreq = exact if abs(exact - int(rate[1])) < 1 else int(rate[1])
                column.unit = "mV" if column.name.startswith("EMG") else None
            sensor = [cell for cell in above[-2][: column.index + 1] if cell][-1:]
            column.name = ": ".join(
                [*(split_heading(s)[0].strip() for s in sensor), column.name]
            )


def _opensignals(layout: Layout) -> bool:
    """Read the JSON in the second line, which has an entry for each device."""
    if not layout.title or "OpenSignals Text File Format" not in layout.title[0]:
        return False
    try:
        devices = json.loads(layout.title[1].lstrip("# ")).values()
        devices = sorted(devices, key=lambda device: device.get("position", 0))
        layout.sfreq = float(devices[0]["sampling rate"])
        names = []
        for device in devices:
            labels = device.get("label", [])
            analog = device["column"][len(device["column"]) - len(labels) :]
            sensors = dict(zip(analog, device.get("sensor", []), strict=False))
            names += [(name, sensors.get(name, "")) for name in device["column"]]
        for column in layout.columns:
            _set_heading(column, names[column.index][0])
            if names[column.index][1].upper().startswith("EMG"):
                column.role = "emg"
    except (ValueError, LookupError, AttributeError, TypeError) as error:
        raise ValueError(
            f"{layout.path} is from OpenSignals, but its header does not describe its "
            f"columns ({error!r}). Export it again."
        ) from None
    layout.vendor = "OpenSignals"
    return True


def _labchart(layout: Layout) -> bool:
    """Read lines such as ``ChannelTitle=``, which have a cell for each channel."""
    entries = {row[0]: row[1:] for row in layout.above if row and row[0].endswith("=")}
    titles = [title for title in entries.get("ChannelTitle=", []) if title]
    interval = re.match(rf"{_N} ?(m?)s", " ".join(entries.get("Interval=", [])))
    if not titles or not interval or not to_float(interval[1]):
        return False
    layout.sfreq = (1000 if interval[2] else 1) / to_float(interval[1])
    layout.vendor = "LabChart"
    signals = layout.columns[-len(titles) :]
    ranges, units = entries.get("Range=", []), entries.get("UnitName=", [])
    for place, column in enumerate(signals):
        stated = [
            *units[place : place + 1],
            *(r.split(" ")[-1] for r in ranges[place : place + 1]),
        ]
        column.name = titles[place]
        column.unit = next(filter(None, map(parse_unit, stated)), None)
    for column in layout.columns[: -len(titles)]:
        column.role, column.unit, column.name = "time", "s", "time"
    return True


def _biopac(layout: Layout) -> bool:
    """Read AcqKnowledge's interval, count, and name and unit of each channel."""
    lines = [line.strip("\t,; ") for line in layout.title]
    for place, line in enumerate(lines[:-1]):
        interval = re.match(rf"{_N} (m?)sec/sample", line)
        count = re.match(r"(\d+) channels?", lines[place + 1])
        if interval and count and to_float(interval[1]):
            break
    else:
        return False
    layout.sfreq = (1000 if interval[2] else 1) / to_float(interval[1])
    layout.vendor, n_channels = "Biopac", int(count[1])
    described = lines[place + 2 : place + 2 + 2 * n_channels]
    for column, name, unit in zip(
        layout.columns[-n_channels:], described[::2], described[1::2], strict=False
    ):
        column.name, column.unit = name, parse_unit(unit)
    for column in layout.columns[:-n_channels]:
        column.role = "counter"  # time, in any unit and often rounded
    if (
        re.search(r"CH\d", layout.title[-1])
        and all(re.fullmatch(r"\d{2,}|", cell) for cell in layout.rows[0])
        and layout.rows[0][-2:] != layout.rows[1][-2:]
    ):  # the counts of samples
        layout.title.append(layout.delimiter.join(layout.rows[0]))
        layout.above.append(layout.rows.pop(0))
    return True


def _openvibe(layout: Layout) -> bool:
    """Read ``Time:512Hz,Epoch``, the channels, and three columns of events."""
    header = next((row for row in reversed(layout.above) if any(row)), [""])
    rate = re.fullmatch(rf"Time:{_N}Hz", header[0])
    if not rate or "Event Id" not in header:
        return False
    layout.sfreq, layout.vendor = to_float(rate[1]), "OpenViBE"
    end = header.index("Event Id")
    layout.event_columns = end, end + 1
    layout.columns = [Column(0, "time", "s", "time")]
    for index, name in enumerate(header[2:end], 2):
        role = "eeg" if re.fullmatch(r"Channel \d+", name) else "signal"
        layout.columns.append(Column(index, name, role=role))
    return True


def _openbci(layout: Layout) -> None:
    """Type the columns of the OpenBCI GUI, which names none before version 5."""
    if not layout.title or not layout.title[0].lstrip('"').startswith("%OpenBCI"):
        return
    layout.vendor, columns = "OpenBCI", layout.columns
    if layout.title[-1].startswith("%"):
        stated = re.search(r"Number of channels = (\d+)", "\n".join(layout.title))
        fitting = [n for n in (4, 8, 16) if n + 4 <= len(columns)] or [len(columns) - 1]
        count = int(stated[1]) if stated else fitting[-1]
        names = ["Sample Index", *(f"EXG Channel {i}" for i in range(count))]
        names += [f"Accel Channel {i}" for i in range(3)]
        layout.columns = columns = columns[: len(names)]
        for column, name in zip(columns, names, strict=False):
            column.role = "signal"
            _set_heading(column, name)
    for column in columns:
        if column.name.startswith(("EXG", "EEG")):
            column.role, column.unit = "eeg", "uV"
        elif column.name.startswith("Marker"):
            column.role = "stim"
        elif column.name in ("Other", "Not Used") or column.unit == "Formatted":
            column.role = "unused"
    layout.columns = [column for column in columns if column.role != "unused"]
