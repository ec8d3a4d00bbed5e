"""The timing in a BIDS data set: its events, and the start of separately kept EMG."""

import re
from datetime import datetime
from pathlib import Path

import mne
import numpy as np

from mne_mrcp._utils import Array, OptionError, listing, logger, option, warn
from mne_mrcp.io._files import PathLike, as_path
from mne_mrcp.io.bids._sidecars import bids_root, entities, find_sidecars, read_sidecar
from mne_mrcp.io.formats._markers import is_break
from mne_mrcp.io.tables._table import Table, make_table, read_rows, read_table

_CLOCK_TOLERANCE = 0.05  # s by which two files' times of the same events may differ


def _read_events(path: Path) -> tuple[Array, Array, list[str]] | None:
    """Give the onsets, durations and names in events.tsv, named as mne-bids does."""
    files = find_sidecars(path, "events.tsv")
    if not files or not files[-1].stat().st_size:
        return None
    try:
        table = read_table(files[-1], ["onset"])
    except ValueError:  # a quote that is only part of a name
        table = make_table(*read_rows(files[-1], ["onset"], quoted=False), ["onset"])
    column = _exact_column(table, "onset")
    onsets = table.numbers(
        table.column("onset") if column is None else column, allow_missing=True
    )
    durations = np.zeros(onsets.size)
    if (column := _exact_column(table, "duration")) is not None:
        durations = np.nan_to_num(table.numbers(column, allow_missing=True))
    kinds, values = (
        _column_text(table, "trial_type", "stim_type"),
        _column_text(table, "value"),
    )
    if not any(kinds) and not any(values):
        kinds = _column_text(table, "event_type", "type", "code")
    timed = np.flatnonzero(~np.isnan(onsets))
    seen: dict[str, set[str]] = {}
    for row in timed:
        seen.setdefault(kinds[row], set()).add(values[row])
    names = []
    for kind, value in ((kinds[row], values[row]) for row in timed):
        join = value.lower() == "boundary" and not is_break(kind)
        if kind and (len(seen[kind]) > 1 or join):
            names.append(f"{kind}/{value or 'na'}")
        else:
            names.append(kind or value or "n/a")
    return onsets[timed], np.maximum(durations[timed], 0), names


def _exact_column(table: Table, *names: str) -> int | None:
    """Find a column by its whole name, beside others such as ``onset_ms``."""
    headings = [heading.lower() for heading in table.headings]
    return next((headings.index(name) for name in names if name in headings), None)


def _column_text(table: Table, *names: str) -> list[str]:
    """Give the first of some columns that is there, or else empty cells."""
    column = _exact_column(table, *names)
    return [""] * len(table.rows) if column is None else table.text(column)


def apply_events(raw: mne.io.BaseRaw, path: Path) -> int:
    """Add events.tsv, in place, to the file's own annotations.

    Both sets of names then select events, and none selects an event twice. Where the
    two share a name, events.tsv says which events there are. It gives the number of
    events that lie past the end.
    """
    try:
        events = _read_events(path)
    except ValueError as error:
        warn(f"Only the markers in {path.name} itself are used. {error}")
        return 0
    if events is None:
        return 0
    onsets, durations, names = events
    sfreq, annotations = raw.info["sfreq"], raw.annotations
    end = raw.n_times / sfreq
    tags = {name: set(name.split("/")) for name in names}
    listed = set().union(*tags.values())
    merged, replaced, remains = list(names), [], []
    for index, (onset, text) in enumerate(
        zip(annotations.onset - raw.first_time, annotations.description, strict=True)
    ):
        own = set(text.split("/"))
        if not own & listed:
            continue
        near = np.flatnonzero(np.abs(onsets - onset) < max(1.5 / sfreq, 1e-3))
        duplicates = [row for row in near if tags[names[row]] & own]
        if is_break(text):
            replaced += [index] * any(
                names[row] == text
                and durations[row] >= annotations.duration[index] - 1 / sfreq
                for row in duplicates
            )
        elif duplicates:
            replaced.append(index)
            row = max(duplicates, key=lambda row: len(tags[names[row]] & own))
            parts = (
                [text, merged[row]] if tags[names[row]] <= own else [merged[row], text]
            )
            merged[row] = "/".join(dict.fromkeys("/".join(parts).split("/")))
        elif any(other <= own or own <= other for other in tags.values()):
            replaced.append(index)
            if rest := [
                tag for tag in text.split("/") if tag not in listed | {"Comment", ""}
            ]:
                remains.append((onset, annotations.duration[index], "/".join(rest)))
    annotations.delete(replaced)
    # BIDS allows events before the first sample. Of a bad span, the rest counts.
    spans = np.array([is_break(name) for name in names], bool) & (
        onsets + durations > 0
    )
    kept = ((onsets >= 0) | spans) & (onsets <= end)
    if early := int((~kept & (onsets < 0)).sum()):
        logger.info("%d event(s) of events.tsv precede the recording.", early)
    starts = np.maximum(onsets, 0)
    lengths = np.minimum(onsets + durations, end) - starts
    remains += [
        row
        for row, keep in zip(
            zip(starts, lengths, merged, strict=True), kept, strict=True
        )
        if keep
    ]
    if remains:
        times, lengths, texts = zip(*remains, strict=True)
        annotations.append(np.array(times) + raw.first_time, lengths, texts)
    return int((onsets > end).sum())


def find_bids_emg(
    fname: PathLike, *, roughly: bool = False
) -> tuple[Path, float | None] | None:
    """Find the file in the ``emg`` folder that was recorded with an EEG file.

    The number is the time in s of its first sample on the EEG's clock, if the two
    tables of events or ``scans.tsv`` tell it. Unless it is wanted only ``roughly``, a
    start that is known to the second is an error.
    """
    path = as_path(fname).absolute()
    if bids_root(path) is None or path.parent.name != "eeg":
        return None
    own = entities(path)

    def same(file: Path, *keys: str) -> bool:
        other = entities(file)
        return all(
            other.get(k, "").lstrip("0") == own.get(k, "").lstrip("0") for k in keys
        )

    files = [
        file
        for file in sorted((path.parents[1] / "emg").glob("sub-*_emg.*"))
        if file.suffix in (".edf", ".bdf", ".vhdr")
        and same(file, "sub", "ses", "task", "run")
    ]
    files = [file for file in files if same(file, "acq")] or files
    if len(files) > 1:
        raise ValueError(
            f"Several EMG files go with {path.name}: {listing(f.name for f in files)}. "
            "Give the one with the moving muscle as the second recording."
        )
    if not files:
        return None
    offset = _offset_by_events(path, files[0])
    return files[0], _offset_by_scans(
        path, files[0], roughly
    ) if offset is None else offset


def _offset_by_events(eeg: Path, emg: Path) -> float | None:
    if find_sidecars(eeg, "events.tsv")[-1:] == find_sidecars(emg, "events.tsv")[-1:]:
        return None  # one table that both inherit may be a mere schedule
    first, second = _read_events(eeg), _read_events(emg)
    if first is None or second is None:
        return None
    shifts: list[float] = []
    for name in set(first[2]) & set(second[2]):
        a, b = (np.sort(t[np.array(names) == name]) for t, _, names in (first, second))
        shifts += (a - b).tolist() if a.size == b.size else []
    # Equal tables may be a copy, so scans.tsv has the say.
    if shifts and np.ptp(shifts) < _CLOCK_TOLERANCE and np.any(shifts):
        return float(np.median(shifts))
    return None


def _offset_by_scans(eeg: Path, emg: Path, roughly: bool) -> float | None:
    times, fractional = {}, set()
    for file in eeg.parents[1].glob("sub-*_scans.tsv"):
        table = read_table(file, ["filename"])
        for name, cell in zip(
            _column_text(table, "filename"),
            _column_text(table, "acq_time"),
            strict=True,
        ):
            if re.match(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d", cell):
                stem = Path(name.replace("\\", "/")).stem
                times[stem] = datetime.fromisoformat(cell)
                fractional |= {stem} if "." in cell else set()
    start, other = times.get(eeg.stem), times.get(emg.stem)
    if (
        start is None
        or other is None
        or (start.tzinfo is None) != (other.tzinfo is None)
    ):
        return None
    lengths = [read_sidecar(path).get("RecordingDuration") for path in (eeg, emg)]
    numbers = [length for length in lengths if isinstance(length, int | float)]
    together = (
        start == other and len(numbers) == 2 and np.ptp(numbers) < _CLOCK_TOLERANCE
    )
    # mne-bids pads whole seconds with zeros.
    is_exact = {eeg.stem, emg.stem} <= fractional and (
        start.microsecond or other.microsecond
    )
    if not (is_exact or together or roughly):
        raise OptionError(
            f"scans.tsv gives the acq_time of {eeg.name} or {emg.name} in whole "
            "seconds, so the EMG may be up to 1 s off. Give both times with their "
            f"fractions, name shared pulses with {option('sync')}, or give "
            f"{option('offset')}."
        )
    return (other - start).total_seconds()
