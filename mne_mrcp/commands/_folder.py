"""The files by which the folder of ``label`` or ``backaverage`` can be corrected."""

import argparse
import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import mne

from mne_mrcp._utils import warn
from mne_mrcp.io._internal import read_checksummed, relative_name, write_checksummed
from mne_mrcp.preprocessing._internal import (
    TrialRecipe,
    corrections_id,
    montage_file,
    of_recording,
    read_corrections,
    recording_id,
    stale_warning,
    write_movements,
)

if TYPE_CHECKING:
    import pandas as pd

MOVEMENTS, COMMAND, CORRECTIONS = "movements.tsv", "command.json", "corrections.tsv"
_VERSION, _MAX_BYTES = 1, 1_000_000
_NOT_STORED = ("verb", "run", "spelling", "verbose", "out", "overwrite")


@dataclass(frozen=True)
class Command:
    """How a folder was made: the content of ``command.json``."""

    verb: str
    arguments: dict[str, Any]  # as parsed, with each file as a table of two paths
    recording: str  # its recording_id
    corrections: str  # the corrections_id of those that the results have

    def parsed(self, folder: Path) -> dict[str, Any]:
        """Give the arguments, with the files where they are now."""
        return {name: _found(value, folder) for name, value in self.arguments.items()}


def corrected(
    recipe: TrialRecipe, raw: mne.io.BaseRaw, args: argparse.Namespace
) -> tuple[TrialRecipe, Command | None]:
    """Add the corrections that ``--out`` holds, and describe the command for it."""
    if args.out is None or "file" not in args:
        return recipe, None
    corrections = read_corrections(args.out / CORRECTIONS)
    recording = recording_id(args.file, raw)
    if stale := stale_warning(corrections, [recording], CORRECTIONS):
        warn(stale)
    given = vars(args).copy()
    if file := montage_file(given.get("montage")):
        given["montage"] = file
    arguments = {
        name: _stored(value, args.out)
        for name, value in given.items()
        if name.isidentifier() and name not in _NOT_STORED
    }
    command = Command(args.verb, arguments, recording, corrections_id(corrections))
    return recipe.replace(corrections=of_recording(corrections, recording)), command


def write_for_review(
    args: argparse.Namespace, movements: "pd.DataFrame | None", command: Command | None
) -> None:
    """Write ``movements.tsv`` and ``command.json``, as far as they apply."""
    if movements is not None:
        write_movements(args.out / MOVEMENTS, movements, overwrite=args.overwrite)
    if command is not None:
        path, content = args.out / COMMAND, asdict(command)
        write_checksummed(path, "command", _VERSION, content, overwrite=args.overwrite)


def read_command(folder: Path) -> Command:
    """Read ``command.json``."""
    content, _ = read_checksummed(
        folder / COMMAND,
        "command",
        _VERSION,
        max_bytes=_MAX_BYTES,
        cure="Run the command again with --overwrite. Corrections are kept.",
    )
    return Command(**content)


def _stored(value: Any, folder: Path) -> Any:
    """Name a file twice, so that the folder can be moved with it or without it."""
    if isinstance(value, Path):
        path = value.expanduser().absolute()
        near = relative_name(path.parent.resolve() / path.name, folder.resolve())
        return {"relative": near, "absolute": path.as_posix()}
    return [_stored(v, folder) for v in value] if isinstance(value, list) else value


def _found(value: Any, folder: Path) -> Any:
    if isinstance(value, dict):
        near = Path(os.path.normpath(folder.resolve() / value["relative"]))
        return near if near.exists() else Path(value["absolute"])
    return [_found(v, folder) for v in value] if isinstance(value, list) else value
