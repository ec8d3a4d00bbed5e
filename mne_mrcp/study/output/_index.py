"""``study.json`` and ``averages.npz``, which give a study back without its raw data."""

import hashlib
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from mne_mrcp._utils import Array, option
from mne_mrcp.io._internal import (
    atomic_write,
    check_readable,
    read_checksummed,
    write_checksummed,
)
from mne_mrcp.labeling import read_mrcp_fit
from mne_mrcp.study.analyses._inclusion import Recording, assess
from mne_mrcp.study.design._profiles import Profile
from mne_mrcp.study.design._recordings import Key
from mne_mrcp.study.processing._measures import Measured
from mne_mrcp.study.processing._worker import Processed
from mne_mrcp.study.settings._file import load_settings, with_published

INDEX, AVERAGES = "study.json", "averages.npz"
_MAX_INDEX_BYTES, _MAX_AVERAGES_BYTES = 200_000_000, 1_000_000_000
_VERSION = 3


def index_entry(key: Key, result: Processed, profile: Profile) -> dict[str, Any]:
    """Give what ``study.json`` keeps of a recording."""
    measured = result.measured if result.fit else Measured()
    return {
        "key": key,
        "error": result.error,
        "runs": result.runs,
        "profile": asdict(profile) | {"cells": list(profile.cells.items())},
        "measures": measured.rows,
        "maps": measured.maps,
        "waves": [(name, wave.size) for name, wave in measured.waves.items()],
        "trials": result.trial_keys,
        "corrections": result.corrections,
        "stale_corrections": result.stale,
    }


def write_index(folder: Path, content: dict[str, Any]) -> None:
    """Write the index. Its ``recordings`` are None while fits are being replaced."""
    write_checksummed(folder / INDEX, "study", _VERSION, content, overwrite=True)


def read_index(folder: Path) -> dict[str, Any]:
    """Read the index."""
    path = folder / INDEX
    if not path.is_file():
        raise FileNotFoundError(
            f"{folder} has no {INDEX}. Give the output folder of `mne-mrcp study`."
        )
    cure = (
        f"Run the study again with {option('overwrite=True')}. Manual labels are kept."
    )
    content, version = read_checksummed(
        path, "study", _VERSION, max_bytes=_MAX_INDEX_BYTES, cure=cure
    )
    if version == 1:
        content |= {"split_half": {}, "places": {}}
        for recording in content.get("recordings") or []:
            profile = {"center": content["settings"]["laplacian"]["center"]}
            recording |= {
                "profile": profile,
                "measures": [],
                "maps": {},
                "trials": [],
            }
            for run in recording["runs"]:
                run |= _facts_of_version_2(run)
    for recording in content.get("recordings") or []:
        for run in recording["runs"]:  # released files have these in words only
            derivation = run.get("derivation", "")
            run.setdefault("denoised", "learned" in derivation)
            run.setdefault("overlap_regressed", "overlap regressed" in derivation)
            run.setdefault("inputs", {run["file"]: ""} if run["file"] else {})
        recording.setdefault("corrections", "")
        recording.setdefault("stale_corrections", "")
        if kept := recording.pop("kept", ""):  # a damaged file's earlier result
            content["notes"].append(f"{Key(*recording['key'])}: {kept}")
    if version < 3 and "settings" in content:
        content["settings"] = with_published(content["settings"])
    return content


def _facts_of_version_2(run: dict[str, Any]) -> dict[str, Any]:
    """Give the facts that version 1 had only in words, or by implication."""
    words, ring = run.get("onsets", ""), run.get("laplacian", [""])
    source = words.partition(" ")[0].lower()
    name = words.removeprefix("EMG channel").removeprefix(source).strip()
    return {
        "source": source,
        "source_names": [name] if name else [],
        "center_bad": ring[0] in run.get("interpolated", []),
    }


def read_recordings(folder: Path, index: dict[str, Any]) -> list[Recording]:
    """Read the recordings of an index, with the manual labels as they are now."""
    settings, found = load_settings(index["settings"]), []
    averages = _read_averages(folder, index)
    for entry, waves in zip(index["recordings"], averages, strict=True):
        path = folder / Key(*entry["key"]).fit_path
        fit = None if entry["error"] else read_mrcp_fit(path)
        found.append(assess(entry, fit, waves, folder, settings))
    return found


def join_averages(recordings: Sequence[Recording]) -> Array:
    """Put all averages end to end. ``study.json`` has their names and lengths."""
    parts = [wave for item in recordings for wave in item.measured.waves.values()]
    return np.concatenate([np.empty(0, np.float32), *parts])


def averages_checksum(samples: Array) -> str:
    """Give what ``study.json`` keeps of the samples."""
    return hashlib.sha256(samples.astype("<f4").tobytes()).hexdigest()


def write_averages(folder: Path, samples: Array) -> None:
    """Write the samples."""
    with atomic_write(folder / AVERAGES, overwrite=True) as partial:
        np.savez(partial, samples=samples)


def _read_averages(folder: Path, index: dict[str, Any]) -> list[dict[str, Array]]:
    """Give the averages of each recording of the index, by electrode."""
    lengths = [dict(entry.get("waves", [])) for entry in index["recordings"]]
    if not any(lengths):
        return [{} for _ in lengths]
    try:
        path = check_readable(folder / AVERAGES, max_bytes=_MAX_AVERAGES_BYTES)
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            # We never compress, and a file that does may unpack to any size.
            packed = any(item.compress_type for item in stored.zip.infolist())
            samples = np.empty(0) if packed else stored["samples"]
        is_whole = averages_checksum(samples) == index["averages"]
    except Exception:  # zipfile and NumPy fail in many ways on damage
        is_whole = False
    if not is_whole:
        raise ValueError(
            f"{folder / AVERAGES} is missing or damaged. Run the study again."
        )
    ends = np.cumsum([size for own in lengths for size in own.values()])
    pieces = iter(np.split(samples, ends))
    return [{name: next(pieces) for name in own} for own in lengths]
