"""``run_study``: from a study's files to its output folder."""

import os
import time
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from mne_mrcp._utils import Message, check_integer, check_type, logger, option, warn
from mne_mrcp.io._internal import PathLike, all_or_none, as_path
from mne_mrcp.study import _averages, _cache, _derivative, _index
from mne_mrcp.study._design import Key, arrange, doubts
from mne_mrcp.study._earlier import protect
from mne_mrcp.study._measuring import Measured
from mne_mrcp.study._plan import make_plan
from mne_mrcp.study._profiles import Profile, describe
from mne_mrcp.study._result import Study
from mne_mrcp.study._schedule import process_all
from mne_mrcp.study._settings import load_settings
from mne_mrcp.study._sources import find_files
from mne_mrcp.study._split_half import split_half
from mne_mrcp.study._worker import Job, Processed


def run_study(
    source: PathLike,
    out: PathLike,
    *,
    settings: PathLike | Mapping[str, Any] | None = None,
    n_jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
    overwrite: bool = False,
) -> Study:
    """Label every recording of a study, and write tables, statistics and a report.

    A file that cannot be used becomes a row with the reason, and the rest go on. A
    warning counts the failed and the flagged fits. Run again into the same folder,
    the study redoes only what its files or settings changed, and keeps manual labels.
    If files that it used before are gone, it stops and changes nothing.

    Parameters
    ----------
    source : path-like
        The root of a BIDS data set, or a table with the columns ``file``,
        ``participant``, ``session`` and, if needed, ``condition``. Files that share
        those three are pooled. A trial adds ``group``, ``side`` or ``center``, and any
        covariates and scores. See :ref:`study-formats`.
    out : path-like
        The output folder, which becomes a BIDS derivative.
    settings : path-like | dict | None
        A TOML file, as :func:`write_study_settings` writes, or its content as a dict
        of sections. None takes those that ``out`` was made with, or else the defaults.
    n_jobs : int | None
        The number of processes, as in joblib. The result does not depend on it.
    scheduler : str | None
        The address of a running Dask scheduler, such as ``"tcp://127.0.0.1:8786"``,
        whose workers do the work. They must see the files under the same paths.
    progress : bool
        Whether to show a progress bar.
    overwrite : bool
        Whether to replace the results of another study in ``out``, or other files of
        the same names, and to go on without files that are gone. With no ``settings``,
        it returns to the defaults. Otherwise a re-run does not need it.

    Returns
    -------
    study : Study
        The results.

    References
    ----------
    The labels and their reliability follow [Rashid2019]_. See :ref:`methods-study` and
    :ref:`methods-trial`.

    Examples
    --------
    >>> plan = {"statistics": {"primary": "pn_amplitude", "control": "sham"}}
    >>> study = run_study("files.tsv", "results", settings=plan)  # doctest: +SKIP
    >>> print(study.summary)  # doctest: +SKIP
    """
    study, _ = execute(source, out, settings, n_jobs, scheduler, progress, overwrite)
    for message in study.warnings:
        warn(message)
    if not all(item.sound for item in study._recordings):
        first = f" The first error: {study.errors[0]}" if study.errors else ""
        warn(f"{study._summary()} See 'flags', 'used' and 'error' in features.{first}")
    return study


def execute(
    source: PathLike,
    out: PathLike,
    given: PathLike | Mapping[str, Any] | None,
    n_jobs: int | None,
    scheduler: str | None,
    progress: bool,
    overwrite: bool,
) -> tuple[Study, int]:
    """Run a study without warning. Also give the number of fits that were reused."""
    started = time.time()
    if n_jobs is not None and check_integer("n_jobs", n_jobs) == 0:
        raise ValueError("n_jobs must not be 0. Give 1 or more, or -1 for all cores.")
    if scheduler is not None:
        check_type("scheduler", scheduler, str, "an address")
        if n_jobs is not None:
            raise ValueError("A cluster uses all its workers. Leave out n_jobs.")
    origin, folder = as_path(source).absolute(), as_path(out).absolute()
    if given is None and not overwrite and (folder / _index.NAME).exists():
        given = _index.read_index(folder)["settings"]
    settings = load_settings(given)
    entries, notes = find_files(origin)
    design = arrange(entries, settings)
    profiles, remarks = describe(design, settings)
    make_plan(profiles, settings)  # to fail now, and not after the files are read
    index: dict[str, Any] = {
        "source": _relative(origin, folder),
        "settings": settings,
        "versions": _cache.versions(),
        "notes": notes + doubts(design, settings) + remarks,
    }
    old = _check_folder(folder, origin, index, overwrite)
    cache = folder / _derivative.CACHE
    cache.mkdir(parents=True, exist_ok=True)
    base = origin if origin.is_dir() else origin.parent
    job = Job(settings, cache, base, index["versions"])
    done = process_all(design, profiles, job, n_jobs, scheduler, progress)
    results = dict(zip(design, done, strict=True))
    present = {key[:2] for key, _ in entries} if origin.is_dir() else None
    protect(
        folder, old, results, profiles, settings, present=present, overwrite=overwrite
    )

    fits = {
        key: replace(result.fit, comment=str(key))
        for key, result in results.items()
        if result.fit is not None
    }
    earlier = old.get("written") or [e["key"] for e in old.get("recordings") or []]
    written = sorted({*(Key(*key) for key in earlier), *design})
    waves = [r.measured.waves if r.fit else {} for r in results.values()]
    samples = _averages.joined(waves)
    index |= {
        "recordings": [_entry(key, r, profiles[key]) for key, r in results.items()],
        "averages": _averages.checksum(samples),
        "places": {k: v for r in results.values() for k, v in r.places.items()},
        "split_half": {},
    }
    study = Study(folder, index, [fits.get(key) for key in design], waves)
    trials = {key: result.trial_keys for key, result in results.items()}
    study._split_half = index["split_half"] = split_half(
        study._recordings, trials, cache, settings, old.get("split_half", {}), progress
    )
    study._pngs = {key: results[key].png for key in fits}
    study._progress = progress
    with all_or_none():
        # Should the process be killed among the renames, the folder says so.
        _index.write_index(folder, index | {"recordings": None, "written": written})
        for key, fit in fits.items():
            _derivative.write_fit(folder / key.fit_path, fit, results[key].png)
        _derivative.write_provenance(folder, settings, index["versions"])
        _averages.write_averages(folder, samples)
        _derivative.write_results(study, overwrite=overwrite)
        _index.write_index(folder, index)
    study._progress = False
    _derivative.remove_unused_tables(study)
    current = {key.fit_path for key in fits}
    stale = [key.fit_path for key in written if key.fit_path not in current]
    keys = {key for result in results.values() for key in result.keys}
    _derivative.remove_leftovers(folder, stale, keys, started)
    reused = sum(result.reused for result in results.values())
    logger.info("Reused %d of %d fits", reused, len(design))
    return study, reused


def _entry(key: Key, result: Processed, profile: Profile) -> dict[str, Any]:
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
        "kept": result.kept,
    }


def _relative(origin: Path, folder: Path) -> str:
    """Name the source from the output, so that the two can be moved together."""
    try:
        return Path(os.path.relpath(origin.resolve(), folder.resolve())).as_posix()
    except ValueError:  # they are on different drives
        return origin.resolve().as_posix()


def _check_folder(
    folder: Path, origin: Path, index: dict[str, Any], overwrite: bool
) -> dict[str, Any]:
    """Refuse to replace what is not this study's. Give the index that it had."""
    if folder.is_file():
        raise NotADirectoryError(f"{folder} is a file. Give a folder for the output.")
    if index["source"] in (".", *_derivative.NAMES):
        raise ValueError(f"The output would replace {origin}. Choose another folder.")
    if _derivative.is_raw_bids(folder):
        raise ValueError(
            f"{folder} is a raw BIDS data set. Choose another folder for the output, "
            f"such as {folder / 'derivatives' / 'mne-mrcp'}."
        )
    cure = f"Choose another folder, or use {option('overwrite=True')}."
    if not (folder / _index.NAME).exists():
        taken = [name for name in _derivative.NAMES if (folder / name).exists()]
        if taken and not overwrite:
            raise FileExistsError(
                Message(f"{folder / taken[0]} exists, but no study. {cure}")
            )
        return {}
    try:
        old = _index.read_index(folder)
    except ValueError:
        if overwrite:
            return {}
        raise
    if not overwrite and old["source"] != index["source"]:
        raise FileExistsError(
            Message(f"{folder} holds the study of {old['source']}. {cure}")
        )
    return old
