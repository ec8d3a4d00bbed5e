"""Write a study's output folder, which is a BIDS derivative."""

import platform
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from mne_mrcp._report import render
from mne_mrcp.io._internal import (
    atomic_write,
    discard,
    read_json,
    write_json,
    write_table,
    write_text,
)
from mne_mrcp.labeling import read_mrcp_fit
from mne_mrcp.labeling._internal import FEATURES
from mne_mrcp.preprocessing._internal import write_movements
from mne_mrcp.study.analyses._analysis import Analysis
from mne_mrcp.study.analyses._columns import COLUMNS
from mne_mrcp.study.analyses._inclusion import Recording
from mne_mrcp.study.design._recordings import Key
from mne_mrcp.study.output._index import AVERAGES, INDEX
from mne_mrcp.study.output._vector_figures import FIGURES
from mne_mrcp.study.processing import _cache
from mne_mrcp.study.processing._worker import Processed
from mne_mrcp.study.settings._file import as_toml, load_settings
from mne_mrcp.study.settings._flags import ALL_FLAGS
from mne_mrcp.study.settings._models import StudySettings

CACHE = ".cache"
_SETTINGS = "code/settings.toml"
# Version 1 reserved these names. A file with that of a later table may be the user's.
_RESERVED = ("features", "runs", "reliability", "comparisons", "manual_agreement")
_EVEN_IF_EMPTY = (*_RESERVED, "measures", "flow")
_LISTED = "From the list of files, or BIDS's participants.tsv and sessions.tsv."
_OF_FIT = ("fit.json", "fit.png", "trials.png")
_DESCRIPTION = "dataset_description.json"
_OWN = [f"{table}.{kind}" for table in COLUMNS for kind in ("tsv", "json")]
_OWN += ["report.html", INDEX, AVERAGES]
#: Every file that a run writes, but for those of the recordings.
NAMES = (*_OWN, _DESCRIPTION, "README", ".bidsignore", _SETTINGS, "code/versions.json")


def is_raw_bids(folder: Path) -> bool:
    """Tell whether a folder is a BIDS data set that is no derivative."""
    try:
        content = read_json(folder / _DESCRIPTION, max_bytes=10_000_000)
    except (ValueError, OSError):
        return False
    return isinstance(content, dict) and content.get("DatasetType") != "derivative"


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other runs out of a folder. The system frees the lock of a killed one."""
    from filelock import FileLock, Timeout

    (folder / CACHE).mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(folder / CACHE / "lock").acquire(blocking=False)
    except Timeout:
        raise OSError(
            f"Another run is writing to {folder}. Wait until it ends, and run again."
        ) from None
    with lock:
        yield


def recording_files(key: Key, result: Processed) -> list[Path]:
    """Give the files that ``write_recording`` writes, from the folder."""
    tables = zip(key.movements_paths(len(result.runs)), result.movements, strict=True)
    of_fit = map(key.beside_fit, _OF_FIT if result.fit else ())
    return [*of_fit, *(path for path, table in tables if table)]


def possible_files(folder: Path, key: Key) -> list[Path]:
    """Give the files of a recording that are there, and that a run may replace."""
    numbers = ("[0-9]" * length for length in (1, 2, 3))
    endings = (*_OF_FIT, "movements.tsv", *(f"run-{n}_movements.tsv" for n in numbers))
    patterns = (key.beside_fit(ending).as_posix() for ending in endings)
    return [path for pattern in patterns for path in folder.glob(pattern)]


def write_recording(folder: Path, item: Recording, result: Processed) -> None:
    """Write its movements, and its fit and figures unless they are there already."""
    paths = item.key.movements_paths(len(result.runs))
    for path, table in zip(paths, result.movements, strict=True):
        if table:
            write_movements(folder / path, pd.DataFrame(table), overwrite=True)
    if item.fit is None:
        return
    path, *images = (folder / item.key.beside_fit(ending) for ending in _OF_FIT)
    try:
        same = read_mrcp_fit(path) == item.fit
    except (ValueError, OSError):
        same = False
    if not same:
        item.fit.save(path, overwrite=True)
    for image, png in zip(images, result.figures[:2], strict=True):
        if not image.is_file() or image.read_bytes() != png:
            with atomic_write(image, overwrite=True) as partial:
                partial.write_bytes(png)


def write_provenance(
    folder: Path, settings: StudySettings, versions: dict[str, str]
) -> None:
    """Write what describes the derivative: its origin, settings and versions."""
    description = {
        "Name": "MRCP features",
        "BIDSVersion": "1.9.0",
        "DatasetType": "derivative",
    }
    with suppress(ValueError, TypeError, OSError):  # keep the user's additions
        description |= read_json(folder / _DESCRIPTION, max_bytes=10_000_000)
    maker = {"GeneratedBy": [{"Name": "mne-mrcp", "Version": versions["mne-mrcp"]}]}
    write_json(folder / _DESCRIPTION, description | maker, overwrite=True)
    ignored = [
        *_OWN,
        f"{FIGURES}/",
        *(f"*_{name}" for name in (*_OF_FIT, "movements.tsv", "corrections.tsv")),
        "*_fit_manual.tsv",
        "*_fit_reviewer-*.tsv",
    ]
    write_text(folder / ".bidsignore", "\n".join(ignored) + "\n", overwrite=True)
    if not (folder / "README").exists():
        write_text(folder / "README", render("study/folder_readme.txt"), overwrite=True)
    everything = {"python": platform.python_version()} | versions
    write_json(folder / "code" / "versions.json", everything, overwrite=True)
    try:  # The user may have run this very file, with comments of their own.
        same = load_settings(folder / _SETTINGS) == settings
    except (ValueError, OSError):
        same = False
    if not same:
        write_text(folder / _SETTINGS, as_toml(settings), overwrite=True)


def tables_to_write(analysis: Analysis) -> dict[str, pd.DataFrame]:
    """Give the tables that apply to a study."""
    names = (name for name in COLUMNS if name in _EVEN_IF_EMPTY or len(analysis[name]))
    return {name: analysis[name] for name in names}


def write_tables(analysis: Analysis, *, overwrite: bool = False) -> None:
    """Write the tables with their sidecars."""
    tables = tables_to_write(analysis)
    for name, table in tables.items():
        if not overwrite and _is_foreign(analysis.path, name):
            raise FileExistsError(
                f"The study would replace {analysis.path / name}.tsv, which it did not "
                "write. Rename or move that file."
            )
        sidecar: dict[str, Any] = {
            column: {"Description": COLUMNS[name].get(column, _LISTED)}
            for column in table
        }
        if "feature" in COLUMNS[name] and {*table["feature"]} <= {*FEATURES}:
            sidecar["feature"]["Levels"] = FEATURES
        if name == "features":
            sidecar["flags"] |= {"Levels": ALL_FLAGS, "Delimiter": ","}
            level = 100 * analysis.settings.labels.confidence
            for end in ("ci_low", "ci_high"):
                sidecar[end]["Description"] += f" Its level is {level:g} %."
        write_table(analysis.path / f"{name}.tsv", table, overwrite=True)
        write_json(analysis.path / f"{name}.json", sidecar, overwrite=True)
    # Ours that no longer apply would pass for today's.
    for name in COLUMNS.keys() - tables.keys():
        path = analysis.path / f"{name}.tsv"
        if path.is_file() and not _is_foreign(analysis.path, name):
            discard(path)
            discard(path.with_suffix(".json"))


def _is_foreign(folder: Path, name: str) -> bool:
    """Tell a user's table, which an earlier version left room for, from one of ours."""
    path = folder / f"{name}.tsv"
    if name in _RESERVED or not path.is_file():
        return False
    with path.open("rb") as file:
        return not file.read(1000).startswith("\t".join([*COLUMNS[name]][:6]).encode())


def remove_leftovers(
    folder: Path, stale: Iterable[Path], keys: set[str], started: float
) -> None:
    """Remove our files and cache entries that are out of use, or half written."""
    for path in stale:
        path.unlink(missing_ok=True)
    _cache.prune(folder / CACHE, keys)
    for where in ("", "code/", f"{FIGURES}/", f"{CACHE}/", "sub-*/**/"):
        for path in folder.glob(f"{where}.partial-*"):
            try:
                if path.stat().st_mtime < started:
                    path.unlink()
            except FileNotFoundError:  # an open review has just finished writing it
                continue
