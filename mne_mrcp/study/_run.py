"""``run_study``: from a study's files to its output folder."""

import time
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from mne_mrcp._utils import Message, check_integer, check_type, logger, option, warn
from mne_mrcp.io._internal import (
    PathLike,
    all_or_none,
    as_path,
    recorded_inputs,
    refuse_inputs,
    relative_name,
)
from mne_mrcp.study._result import Study
from mne_mrcp.study.analyses._analysis import Analysis, inputs_of
from mne_mrcp.study.analyses._inclusion import Recording, assess
from mne_mrcp.study.analyses._measurements import split_half
from mne_mrcp.study.design._plan import make_plan
from mne_mrcp.study.design._profiles import describe_recordings
from mne_mrcp.study.design._recordings import Key, arrange_recordings, naming_warnings
from mne_mrcp.study.design._sources import find_files
from mne_mrcp.study.output._derivative import (
    CACHE,
    NAMES,
    is_raw_bids,
    locked,
    possible_files,
    recording_files,
    remove_leftovers,
    write_provenance,
    write_recording,
    write_tables,
)
from mne_mrcp.study.output._index import (
    INDEX,
    averages_checksum,
    index_entry,
    join_averages,
    read_index,
    write_averages,
    write_index,
)
from mne_mrcp.study.output._report import write_report
from mne_mrcp.study.output._rerun import (
    check_no_loss,
    output_checksum,
    output_key,
    review_checksum,
)
from mne_mrcp.study.output._text import Summary
from mne_mrcp.study.processing import _cache
from mne_mrcp.study.processing._schedule import process_all
from mne_mrcp.study.processing._worker import Job, Processed
from mne_mrcp.study.settings._file import as_sections, load_settings
from mne_mrcp.study.settings._models import StudySettings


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
    the study redoes only what its files or settings changed, and keeps a review.
    If a file that it used before is gone or now fails, it stops and changes nothing.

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
        the same names, and to go on without files that are gone or now fail. With no
        ``settings``, it returns to the defaults. It never replaces an input.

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
    study, *_ = execute(source, out, settings, n_jobs, scheduler, progress, overwrite)
    for message in study.warnings:
        warn(message)
    if not all(item.is_unflagged for item in study._analysis.recordings):
        counts = Summary(study._analysis).counts
        first = f" The first error: {study.errors[0]}" if study.errors else ""
        warn(f"{counts} See 'flags', 'used' and 'error' in features.{first}")
    return study


def execute(
    source: PathLike,
    out: PathLike,
    given: PathLike | Mapping[str, Any] | None,
    n_jobs: int | None,
    scheduler: str | None,
    progress: bool,
    overwrite: bool,
) -> tuple[Study, int, int]:
    """Run a study without warning. Also count the reused fits, and the recordings."""
    if n_jobs is not None and check_integer("n_jobs", n_jobs) == 0:
        raise ValueError("n_jobs must not be 0. Give 1 or more, or -1 for all cores.")
    if scheduler is not None:
        check_type("scheduler", scheduler, str, "an address")
        if n_jobs is not None:
            raise ValueError("A cluster uses all its workers. Leave out n_jobs.")
    origin, folder = as_path(source).absolute(), as_path(out).absolute()
    if given is None and not overwrite and (folder / INDEX).exists():
        given = read_index(folder)["settings"]
    settings = load_settings(given)
    base = origin if origin.is_dir() else origin.parent
    with recorded_inputs() as listed:
        entries, notes = find_files(origin)
    design = arrange_recordings(entries, settings)
    profiles, remarks = describe_recordings(design, settings)
    make_plan(profiles, settings)  # to fail now, and not after the files are read
    index: dict[str, Any] = {
        "source": relative_name(origin.resolve(), folder.resolve()),
        "settings": as_sections(settings),
        "versions": _cache.versions(),
        "notes": notes + naming_warnings(design, settings) + remarks,
        "inputs": _cache.checksums(listed.paths, base),
    }
    outputs = [folder / name for name in NAMES]
    outputs += [path for key in design for path in possible_files(folder, key)]
    named = [file for runs in design.values() for run in runs for file in run.files]
    refuse_inputs(outputs, [*listed.paths, *named])
    old = _check_folder(folder, index, overwrite)  # before the lock is made in it
    # The files of recordings that are no longer listed will be removed.
    outputs += [path for key in _written(old) for path in possible_files(folder, key)]
    with locked(folder):
        old, cache = _check_folder(folder, index, overwrite), folder / CACHE
        job, cached = (
            Job(settings, cache, base, index["versions"]),
            _cache.keys_in(cache),
        )
        done = process_all(design, profiles, job, n_jobs, scheduler, progress)
        results = dict(zip(design, done, strict=True))
        index["recordings"] = [
            index_entry(key, result, profiles[key]) for key, result in results.items()
        ]
        try:
            refuse_inputs(outputs, [base / name for name in inputs_of(index)])
            check_no_loss(old, index, origin, folder, overwrite)
        except (ValueError, OSError):
            _cache.prune(cache, cached)
            raise
        study = _conclude(folder, old, index, results, settings, progress, overwrite)
    reused = sum(result.reused for result in results.values())
    logger.info("Reused %d of %d fits", reused, len(design))
    return study, reused, len(design)


def _conclude(
    folder: Path,
    old: dict[str, Any],
    index: dict[str, Any],
    results: dict[Key, Processed],
    settings: StudySettings,
    progress: bool,
    overwrite: bool,
) -> Study:
    """Analyse the results, and write the output unless it is up to date."""
    started, cache = time.time(), folder / CACHE
    reviews = review_checksum(folder)  # before they are read, as a review may be open
    recordings = _assess_all(results, index["recordings"], folder, settings)
    trials = {key: result.trial_keys for key, result in results.items()}
    index["averages"] = averages_checksum(join_averages(recordings))
    index["places"] = {k: v for r in results.values() for k, v in r.places.items()}
    index["split_half"] = split_half(
        recordings, trials, cache, settings, old.get("split_half", {}), progress
    )
    study = Study(Analysis(folder, index, recordings, progress=progress))
    written = sorted({*_written(old), *results})
    current = [path for pair in results.items() for path in recording_files(*pair)]
    keys = {key for result in results.values() for key in result.keys}

    # A stamp in the cache tells that these very inputs gave these very files.
    stamp_key = output_key(index, keys, reviews)
    stamp, _ = _cache.load(cache, stamp_key) or ({}, {})
    if stamp and stamp["files"] == output_checksum(folder, current):
        study.summary, study.warnings = stamp["summary"], tuple(stamp["warnings"])
    else:
        _write(study._analysis, index, results, written, overwrite)
        if reviews == review_checksum(folder):
            stamp = {"summary": study.summary, "warnings": study.warnings}
            stamp["files"] = output_checksum(folder, current)
            _cache.store(cache, stamp_key, (stamp, {}))
    stale = {path for key in written for path in possible_files(folder, key)}
    stale -= {folder / path for path in current}
    remove_leftovers(folder, stale, {*keys, stamp_key}, started)
    study._analysis.progress = False
    return study


def _written(index: dict[str, Any]) -> list[Key]:
    """Give the recordings that may have files in the folder of an index."""
    keys = index.get("written") or [e["key"] for e in index.get("recordings") or []]
    return [Key(*key) for key in keys]


def _assess_all(
    results: dict[Key, Processed],
    entries: list[dict[str, Any]],
    folder: Path,
    settings: StudySettings,
) -> list[Recording]:
    """Give the recordings as ``read_study`` will find them."""
    found = []
    for (key, result), entry in zip(results.items(), entries, strict=True):
        fit = replace(result.fit, comment=str(key)) if result.fit else None
        found.append(assess(entry, fit, result.measured.waves, folder, settings))
    return found


def _write(
    analysis: Analysis,
    index: dict[str, Any],
    results: dict[Key, Processed],
    written: list[Key],
    overwrite: bool,
) -> None:
    """Replace the output. ``written`` are all recordings that may have files in it."""
    folder = analysis.path
    figures = {key: result.figures for key, result in results.items()}
    with all_or_none():
        # Should the process be killed among the renames, the folder says so.
        write_index(folder, index | {"recordings": None, "written": written})
        for item in analysis.recordings:
            write_recording(folder, item, results[item.key])
        write_provenance(folder, analysis.settings, analysis.versions)
        write_averages(folder, join_averages(analysis.recordings))
        write_tables(analysis, overwrite=overwrite)
        write_report(analysis, figures)
        write_index(folder, index)


def _check_folder(
    folder: Path, index: dict[str, Any], overwrite: bool
) -> dict[str, Any]:
    """Refuse to replace what is not this study's. Give the index that it had."""
    if folder.is_file():
        raise NotADirectoryError(f"{folder} is a file. Give a folder for the output.")
    if index["source"] == "." or is_raw_bids(folder):
        raise ValueError(
            f"{folder} is a raw BIDS data set. Choose another folder for the output, "
            f"such as {folder / 'derivatives' / 'mne-mrcp'}."
        )
    cure = f"Choose another folder, or use {option('overwrite=True')}."
    if not (folder / INDEX).exists():
        taken = [name for name in NAMES if (folder / name).exists()]
        if taken and not overwrite:
            raise FileExistsError(
                Message(f"{folder / taken[0]} exists, but no study. {cure}")
            )
        return {}
    try:
        old = read_index(folder)
    except ValueError:
        if overwrite:
            return {}
        raise
    # The folder or the data was moved, if the same list of files is now elsewhere.
    lists = [sorted(own.get("inputs", {}).values()) for own in (old, index)]
    is_moved = lists[0] == lists[1] != [] and not (folder / old["source"]).exists()
    if not (overwrite or is_moved) and old["source"] != index["source"]:
        raise FileExistsError(
            Message(f"{folder} holds the study of {old['source']}. {cure}")
        )
    return old
