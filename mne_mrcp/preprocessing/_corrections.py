"""A reviewer's corrections of onsets, trials and channels, and the table of them.

They are a log, which is replayed on whatever the automatic steps find. Its times are
the recording's own, so it holds under other settings.
"""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass, fields
from enum import StrEnum
from pathlib import Path

import mne
import numpy as np

from mne_mrcp._utils import Array, listing
from mne_mrcp.io._internal import (
    Table,
    check_format,
    read_table,
    source_files,
    write_table,
)

_FORMAT, _VERSION = "mne-mrcp corrections", 1
# How far other settings may shift an onset that is still the same one, in s: half of
# SAME_MOVEMENT, or the briefest jerk. For quick movements, a share of their interval.
_TOLERANCE, _JERK_TOLERANCE, _TOLERANCE_SHARE = 0.25, 0.02, 0.25


class Action(StrEnum):
    """What a correction does."""

    ADD = "add"
    MOVE = "move"
    DELETE = "delete"  # it is no movement
    DROP = "drop"  # it is a movement, but its trial is not averaged
    KEEP = "keep"  # the onset is right, and no automatic rule may reject its trial
    BAD = "bad"
    GOOD = "good"


@dataclass(frozen=True)
class Correction:
    """One row of the table. Times are in s from the recording's first sample."""

    action: Action
    onset: float | None = None
    new_onset: float | None = None
    channel: str = ""  # as the file names it
    recording: str = ""  # see recording_id
    blind: bool = False


Corrections = tuple[Correction, ...]


@dataclass
class Onset:
    """A movement after the corrections."""

    time: float
    row: int | None  # among the automatic onsets; None if it was added
    is_placed: bool = False  # by hand
    decision: Action | None = None  # DELETE, DROP or KEEP


def replay(
    times: Array, corrections: Iterable[Correction], *, jerks: bool = False
) -> tuple[list[Onset], list[float]]:
    """Give the onsets in order, deleted ones too, and the times that matched none."""
    onsets = [Onset(time, row) for row, time in enumerate(times.tolist())]
    interval = np.median(np.diff(times)) if times.size > 1 else np.inf
    tolerance = min(
        _JERK_TOLERANCE if jerks else _TOLERANCE, _TOLERANCE_SHARE * interval
    )
    unmatched = []
    for item in corrections:
        if item.onset is None:
            continue
        distances = np.abs([onset.time - item.onset for onset in onsets])
        is_found = distances.min(initial=np.inf) <= tolerance
        if item.action in (Action.ADD, Action.MOVE):
            if not is_found:
                onsets.append(Onset(item.onset, None))
            onset = onsets[distances.argmin() if is_found else -1]
            onset.time = item.onset if item.new_onset is None else item.new_onset
            onset.is_placed = True
            if onset.decision is Action.DELETE:
                onset.decision = None
        elif is_found:
            onsets[distances.argmin()].decision = item.action
        else:
            unmatched.append(item.onset)
    return sorted(onsets, key=lambda onset: onset.time), unmatched


def marked_channels(corrections: Iterable[Correction], action: Action) -> list[str]:
    """Give the channels that are marked bad, or good. Opposite marks cancel."""
    marks: dict[str, Action] = {}
    for item in (item for item in corrections if item.channel):
        if marks.setdefault(item.channel, item.action) is not item.action:
            del marks[item.channel]
    return [name for name, mark in marks.items() if mark is action]


def recording_id(path: Path, raw: mne.io.BaseRaw) -> str:
    """Name a recording by its data files' content, as a spreadsheet leaves alone."""
    digest = hashlib.sha256(f"{raw.info['sfreq']:.6f} {raw.n_times}".encode())
    for part in source_files(raw) or [path]:
        with part.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return "r" + digest.hexdigest()[:12]


def of_recording(corrections: Corrections, recording: str) -> Corrections:
    """Give the corrections that were made on one recording."""
    return tuple(item for item in corrections if item.recording == recording)


def corrections_id(corrections: Corrections) -> str:
    """Give a checksum, by which a result tells whether it has these corrections."""
    text = repr([[*map(str, astuple(item))] for item in corrections])
    return hashlib.sha256(text.encode()).hexdigest()[:12] if corrections else ""


def write_corrections(path: Path, corrections: Corrections) -> None:
    """Replace the table. With no corrections there is none."""
    import pandas as pd

    if not corrections:
        path.unlink(missing_ok=True)
        return
    names = [item.name for item in fields(Correction)]
    table = pd.DataFrame(map(astuple, corrections), columns=names)
    table["blind"] = np.where(table["blind"], "yes", "no")
    write_table(path, table.assign(version=_VERSION), overwrite=True)


def read_corrections(path: Path) -> Corrections:
    """Read the table, if there is one."""
    if not path.exists():
        return ()
    table = read_table(path, ["action"])
    for version in set(table.numbers(table.column("version")).tolist()):
        header = {"format": _FORMAT, "version": int(version)}
        check_format(header, _FORMAT, _VERSION, path)
    return tuple(_correction(table.take([row])) for row in range(len(table.rows)))


def _correction(row: Table) -> Correction:
    def text(name: str) -> str:
        return row.text(row.column(name))[0]

    def time(name: str) -> float:
        return float(row.numbers(row.column(name))[0])

    if text("action") not in list(Action):
        raise ValueError(
            f"{row.place(0)}: the action must be one of {listing(Action)}, not "
            f"{text('action')!r}."
        )
    action = Action(text("action"))
    is_of_channel = action in (Action.BAD, Action.GOOD)
    return Correction(
        action,
        onset=None if is_of_channel else time("onset"),
        new_onset=time("new_onset") if action is Action.MOVE else None,
        channel=text("channel") if is_of_channel else "",
        recording=text("recording"),
        blind=text("blind") == "yes",
    )


def stale_warning(corrections: Corrections, known: Sequence[str], name: str) -> str:
    """Name the corrections that belong to none of the ``known`` recordings, if any."""
    count = sum(item.recording not in known for item in corrections)
    text = (
        f"{count} correction(s) in {name} were made on a recording that has since "
        "changed. They are kept, but not used. Review it again, or remove those rows."
    )
    return text if count else ""
