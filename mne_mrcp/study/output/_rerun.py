"""A re-run: refuse one that would lose results, and reuse what is up to date."""

import json
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from mne_mrcp._utils import Message, listing, option
from mne_mrcp.io._internal import as_path
from mne_mrcp.study.analyses._analysis import absent_channels, inputs_of
from mne_mrcp.study.design._recordings import Key, is_selected
from mne_mrcp.study.output._derivative import NAMES
from mne_mrcp.study.output._vector_figures import FIGURES
from mne_mrcp.study.processing import _cache
from mne_mrcp.study.settings._file import load_settings

Entry = dict[str, Any]  # a recording, as the index has it

_OUTPUT_PACKAGES = ("statsmodels", "jinja2", "pillow", "tomlkit")  # besides the fits'


def check_no_loss(
    old: dict[str, Any],
    new: dict[str, Any],
    origin: Path,
    folder: Path,
    overwrite: bool,
) -> None:
    """Refuse a re-run that can use less than the last did. Each has its index."""
    before = [entry for entry in old.get("recordings") or [] if not entry["error"]]
    now = {Key(*entry["key"]): entry for entry in new["recordings"]}
    kept = f"so the results in {folder} were left as they were"
    if before and all(entry["error"] for entry in now.values()):
        raise OSError(f"No file could be used, {kept}. {_first_error(now.values())}")
    if overwrite:
        return
    cure = (
        f"To go on all the same, use {option('overwrite=True')} with "
        f"{option('settings')}."
    )
    if failing := _newly_failing(before, now):
        names = listing([Key(*entry["key"]) for entry in failing], 3)
        raise OSError(
            Message(
                f"{names} can no longer be labelled in full, {kept}. "
                f"{_first_error(failing)} {cure}"
            )
        )
    if before and (absent := absent_channels(new) - absent_channels(old)):
        raise OSError(
            Message(
                f"[measures] channels names {listing(sorted(absent))}, which no "
                f"recording has, {kept}. Correct it. {cure}"
            )
        )
    # A list names the runs that are wanted, but BIDS has only those that are there.
    listed = {run["file"] for entry in now.values() for run in entry["runs"]}
    settings, needed = load_settings(new["settings"]).input, dict(old.get("inputs", {}))
    for entry in before:
        is_wanted = origin.is_dir() and is_selected(Key(*entry["key"]), settings)
        for run in entry["runs"]:
            if not run["error"] and (is_wanted or run["file"] in listed):
                needed |= run["inputs"]
    base, read = origin if origin.is_dir() else origin.parent, inputs_of(new)
    renamed = {read[name] for name in read.keys() - inputs_of(old).keys()}
    if gone := [
        name
        for name, checksum in needed.items()
        if not (checksum in renamed or (base / as_path(name)).exists())
    ]:
        raise OSError(
            Message(
                f"The study read {listing(gone, 3)} before, but can no longer, {kept}. "
                f"Bring the files back. {cure}"
            )
        )


def _newly_failing(before: list[Entry], now: dict[Key, Entry]) -> list[Entry]:
    """Give the recordings that fail, in whole or in part, where some did not before."""
    failing = {
        key: entry
        for key, entry in now.items()
        if entry["error"] or len(_usable(entry)) < len(entry["runs"])
    }
    found = []
    for entry in before:
        key, files = Key(*entry["key"]), _usable(entry)
        if key not in now:  # its condition may have been renamed
            found += [
                other
                for other in failing.values()
                if any(run["file"] in files and run["error"] for run in other["runs"])
            ]
        elif key in failing:
            lost = [r for r in now[key]["runs"] if r["error"] and r["file"] in files]
            if now[key]["error"] or lost or len(_usable(now[key])) < len(files):
                found.append(now[key])
    return found


def _usable(entry: Entry) -> list[str]:
    return [run["file"] for run in entry["runs"] if not run["error"]]


def _first_error(entries: Iterable[Entry]) -> str:
    entry = next(iter(entries))
    errors = [run["error"] for run in entry["runs"] if run["error"]]
    return f"{Key(*entry['key'])}: {errors[0] if errors else entry['error']}"


def review_checksum(folder: Path) -> str:
    """Hash the names and the contents of all manual labels and corrections."""
    patterns = (
        "sub-*/**/*_manual.tsv",
        "sub-*/**/*_reviewer-*.tsv",
        "sub-*/**/*_corrections.tsv",
    )
    paths = sorted(path for pattern in patterns for path in folder.glob(pattern))
    return _cache.digest([(p.relative_to(folder).as_posix(), p) for p in paths])


def output_key(index: dict[str, Any], entries: Iterable[str], reviews: str) -> str:
    """Hash all that the output follows from.

    That is the index, the cache ``entries`` that hold the fits, the checksum of the
    ``reviews``, the style of figures, and the software.
    """
    from matplotlib import rcParams

    return _cache.digest(
        "output",
        json.dumps(index),  # as text, for the order of its keys counts too
        sorted(entries),
        reviews,
        {name: str(rcParams[name]) for name in rcParams if "backend" not in name},
        [_cache.digest_code(), _cache.versions(_OUTPUT_PACKAGES), sys.version],
    )


def output_checksum(folder: Path, of_recordings: Iterable[Path]) -> str:
    """Hash the files that a run writes, as they are now."""
    paths = [*map(Path, (*NAMES, FIGURES)), *of_recordings]
    return _cache.digest([folder / path for path in paths])
