"""Find a study's files in a BIDS data set, or in a table that lists them."""

import difflib
import math
import os
import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from unicodedata import normalize

from mne_mrcp._utils import listing, require
from mne_mrcp.io._internal import Table, check_readable, main_file, read_table
from mne_mrcp.study.design._metadata import Cells
from mne_mrcp.study.design._recordings import Key, RunFile

Entries = list[tuple[Key, RunFile]]

_MAX_BYTES = 20_000_000
_MAX_NAME = 200
_COLUMNS = {
    "file": ("file", "filename", "fname", "path", "filepath"),
    "participant": ("participant", "participant_id", "subject", "subject_id", "sub"),
    "session": ("session", "session_id", "ses", "visit"),
    "condition": ("condition", "task"),
    "emg": ("emg",),
    "events": ("events", "event"),
    "onsets": ("onsets",),
    "bads": ("bads", "bad_channels"),
    "sensor": ("sensor",),
    "second_file": ("second_file", "emg_file"),
    "second_offset": ("second_offset",),
}
# A column that resembles one of these may well mean something else, such as "seconds".
_NOT_MISSPELT = ("sensor", "second_file", "second_offset")
_REQUIRED = ("file", "participant", "session")
_MISSING = {"", "-", "–", "—", ".", "?", "n/a", "na", "n.a.", "nan", "#n/a", "null"}


def find_files(source: Path) -> tuple[Entries, list[str]]:
    """Give each file with its recording, and warnings about what is not there."""
    if source.is_dir():
        return _from_bids(source)
    return _from_table(source), []


def _from_bids(root: Path) -> tuple[Entries, list[str]]:
    patterns = ("sub-*/eeg/sub-*_eeg.*", "sub-*/ses-*/eeg/sub-*_eeg.*")
    by_stem: dict[Path, list[Path]] = {}
    for file in sorted(file for pattern in patterns for file in root.glob(pattern)):
        by_stem.setdefault(file.with_name(file.name.split(".")[0]), []).append(file)
    if not by_stem:
        raise ValueError(
            f"{root} is not a BIDS data set with EEG in sub-*/[ses-*/]eeg/. For other "
            "folders, give a table with the columns file, participant and session."
        )
    require("mne_bids", extra="bids", purpose="Reading a BIDS data set")
    entries, cells = [], _bids_cells(root)
    for stem, paths in by_stem.items():
        entities = dict(re.findall(r"([a-z]+)-([^_]+)", stem.name))
        if entities.get("split", "1").lstrip("0") != "1":
            continue  # MNE reads the later parts with the first.
        # With sidecars only, the missing file becomes a row with that reason.
        path = main_file(paths)
        # Only runs are pooled: any other entity sets a recording apart.
        others = [
            f"{entity}-{label}"
            for entity, label in entities.items()
            if entity not in ("sub", "ses", "task", "run", "split")
        ]
        condition = "_".join(filter(None, [entities.get("task", ""), *others]))
        key = Key(entities.get("sub", ""), entities.get("ses", ""), condition)
        participant, session = _bids_key(*key[:2])
        own = cells.get((participant, ""), {}) | cells.get((participant, session), {})
        name = (path or stem).relative_to(root).as_posix()
        entries.append((key, RunFile(name, path, root, cells=own)))
    participants = {path.name[4:] for path in root.glob("sub-*") if path.is_dir()}
    absent = sorted(participants - {key.participant for key, _ in entries})
    notes = [f"No EEG file was found for {listing(absent)}."] if absent else []
    return entries, notes


def _from_table(path: Path) -> Entries:
    check_readable(path, max_bytes=_MAX_BYTES)
    table = read_table(path, [*_COLUMNS["file"], *_COLUMNS["participant"]])
    found = {
        name: table.column(*names) if name in _REQUIRED else table.find(*names)
        for name, names in _COLUMNS.items()
    }
    _refuse_misspelt(table, found)
    if not table.rows:
        raise ValueError(f"{path} lists no file. Add a row for each.")
    cells = {
        name: [""] * len(table.rows) if column is None else table.text(column)
        for name, column in found.items()
    }
    for name in Key._fields:
        _check_names(table, name, cells[name])
    offsets = [math.nan] * len(table.rows)
    if found["second_offset"] is not None:
        offsets = table.numbers(found["second_offset"], allow_missing=True).tolist()
    entries = []
    others = _other_cells(table, found.values())
    for offset, own, *values in zip(offsets, others, *cells.values(), strict=True):
        row = dict(zip(cells, values, strict=True))
        run = RunFile(
            name=row["file"].replace("\\", "/"),
            path=_beside(path, row["file"]),
            emg=row["emg"],
            events=_split(row["events"]),
            onsets=_beside(path, row["onsets"]),
            bads=_split(row["bads"]),
            sensor=row["sensor"],
            second_file=_beside(path, row["second_file"]),
            second_offset=None if math.isnan(offset) else offset,
            cells=own,
        )
        entries.append(
            (Key(*(normalize("NFC", row[name]) for name in Key._fields)), run)
        )
    return entries


def _refuse_misspelt(table: Table, found: dict[str, int | None]) -> None:
    """Other columns are carried along, but a misspelt condition would pool them all."""
    absent = [
        name
        for name, column in found.items()
        if column is None and name not in _NOT_MISSPELT
    ]
    for column, heading in enumerate(table.headings):
        close = difflib.get_close_matches(heading.lower()[:40], absent, 1, 0.8)
        if close and column not in found.values():
            raise ValueError(
                f"{table.path} has a column {heading!r}. Rename it to {close[0]!r} if "
                "that is meant, or else to something less alike."
            )


def _check_names(table: Table, column: str, names: list[str]) -> None:
    needed = column == "participant" or any(names)
    for line, name in zip(table.lines, names, strict=True):
        if needed and not name:
            raise ValueError(
                f"{table.path}, line {line}: the {column} is empty. Fill it in on "
                "every row."
            )
        if len(name) > _MAX_NAME or re.search("[\t\n]", name):
            raise ValueError(
                f"{table.path}, line {line}: the {column} must be one line of at most "
                f"{_MAX_NAME} characters. Look for a stray quote."
            )


def _split(cell: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in re.split("[,;]", cell) if name.strip())


def _beside(table: Path, name: str) -> Path | None:
    """Find a file from the table's folder, whichever slashes its name has."""
    if not name:
        return None
    return table.parent / os.path.expanduser(name.replace("\\", "/"))  # noqa: PTH111


def _other_cells(table: Table, taken: Collection[int | None]) -> list[Cells]:
    """Give each row's filled cells in the other columns, with decimal points."""
    rows = [["" if c.lower() in _MISSING else c for c in row] for row in table.rows]
    table, columns = replace(table, rows=rows), {}
    for index, heading in enumerate(table.headings):
        if index in taken or not heading:
            continue
        cells = table.text(index)
        try:
            table.numbers(index, allow_missing=True)
            cells = [cell.replace(",", ".").replace("−", "-") for cell in cells]
        except ValueError:
            pass  # It is text.
        while heading in columns:
            heading += "_"
        columns[heading] = cells
    return [
        {name: own[row] for name, own in columns.items() if own[row]}
        for row in range(len(rows))
    ]


def _bids_cells(root: Path) -> dict[tuple[str, str], Cells]:
    """Give the cells of each (participant, ""), and of each (participant, session)."""
    found: dict[tuple[str, str], Cells] = {}
    paths = [root / "participants.tsv", root / "sessions.tsv"]
    for path in [*filter(Path.exists, paths), *root.glob("sub-*/sub-*_sessions.tsv")]:
        table = read_table(path, ["participant_id", "session_id"])
        who, when = table.find("participant_id"), table.find("session_id")
        count = len(table.rows)
        participants = [path.parent.name] * count if who is None else table.text(who)
        sessions = [""] * count if when is None else table.text(when)
        rows = _other_cells(table, (who, when))
        for participant, session, cells in zip(
            participants, sessions, rows, strict=True
        ):
            key = _bids_key(participant, session)
            if any(found.get(key, {}).get(k, v) != v for k, v in cells.items()):
                raise ValueError(
                    f"{path} has two rows for {participant} that differ. Keep one."
                )
            found[key] = found.get(key, {}) | cells
    return found


def _bids_key(participant: str, session: str) -> tuple[str, str]:
    """Name a participant and a session, with or without BIDS's prefixes."""
    return (
        participant.casefold().removeprefix("sub-"),
        session.casefold().removeprefix("ses-"),
    )
