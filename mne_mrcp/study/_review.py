"""A study's review: its pages, the way back to the recordings, and the update."""

import hashlib
import os
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

from mne_mrcp.io._internal import all_or_none
from mne_mrcp.labeling._internal import waveform_id
from mne_mrcp.study._result import Study, read_study
from mne_mrcp.study._run import execute
from mne_mrcp.study.analyses._inclusion import Recording
from mne_mrcp.study.analyses._reviewers import MAIN, reviewer_path
from mne_mrcp.study.design._profiles import describe_recordings
from mne_mrcp.study.design._recordings import Key, arrange_recordings
from mne_mrcp.study.design._sources import find_files
from mne_mrcp.study.output._derivative import locked, write_tables
from mne_mrcp.study.output._index import read_index
from mne_mrcp.study.output._report import write_report
from mne_mrcp.study.processing._reopen import reopen
from mne_mrcp.viz._internal import Opened, Page, Source


def review_pages(
    study: Study, *, only_flagged: bool, blind: bool, reviewer: str | None
) -> list[Page]:
    """Give the undecided first, so a review can resume, and of those the doubtful."""
    reviewer_path(study.path / "fit.json", reviewer)  # checks the name
    name = MAIN if reviewer is None else reviewer.lower()
    decided, ranked = study._analysis.reviews.get(name, {}), []
    open_recording = _opener(study)
    for item in study._analysis.recordings:
        source = None
        if name != MAIN:  # nothing of the main review may show, or be changed
            flags = _without(item, "stale_review", "stale_corrections")
            item = replace(item, flags=flags, error="", used="automatic")
        elif _is_correctable(item):
            fname = study.path / item.key.corrections_path
            source = Source(partial(open_recording, item.key), fname, item.corrections)
        if not (item.fit or source) or (only_flagged and item.fit and not item.flags):
            continue
        path = reviewer_path(study.path / item.key.fit_path, reviewer)
        # The window itself tells of stale labels, for as long as they are so.
        advice = replace(item, flags=_without(item, "stale_review")).advice
        page = Page(str(item.key), item.fit, path, advice, blind, source)
        # A hash of the data shuffles: an order that tells nothing, and stays put.
        seed = waveform_id(item.fit) if item.fit else item.runs[0]["inputs"]
        lot = hashlib.sha256(f"{name} {seed}".encode()).digest() if blind else b""
        doubt = *item.review_order, "doubtful_onsets" not in item.flags
        ranked.append(((item.key in decided, doubt, lot), page))
    return [page for _, page in sorted(ranked, key=lambda entry: entry[0])]


def _without(item: Recording, *flags: str) -> tuple[str, ...]:
    return tuple(flag for flag in item.flags if flag not in flags)


def _is_correctable(item: Recording) -> bool:
    """Tell whether onsets were found in a continuous file, and none is of epochs."""
    has_onsets = any(run.get("source") for run in item.runs)
    return has_onsets and not any("span" in run for run in item.runs)


def _origin(folder: Path) -> Path:
    """Give the data set or the list of files, which must be where the study left it."""
    origin = Path(os.path.normpath(folder.resolve() / read_index(folder)["source"]))
    if not origin.exists():
        raise FileNotFoundError(
            f"The study's recordings are needed, but {origin} is gone. If either was "
            f"moved, run the study once more from its new place, into {folder}."
        )
    return origin


def _opener(study: Study) -> Callable[[Key], Opened]:
    """Give what opens a recording. The list of files is read when first needed."""
    settings = study._analysis.settings

    @cache
    def openers() -> dict[Key, Callable[[], Opened]]:
        origin = _origin(study.path)
        base = origin if origin.is_dir() else origin.parent
        design = arrange_recordings(find_files(origin)[0], settings)
        profiles, _ = describe_recordings(design, settings)
        return {
            key: partial(reopen, runs, profiles[key], settings, base)
            for key, runs in design.items()
        }

    def open_recording(key: Key) -> Opened:
        if key not in openers():
            raise ValueError(f"The study no longer lists {key}. Run it again.")
        return openers()[key]()

    return open_recording


def update_results(folder: Path) -> Study:
    """Bring the folder up to date after a review. Only corrections need raw data."""
    if read_study(folder)._analysis.pending:
        return execute(_origin(folder), folder, None, None, None, True, False)[0]
    with locked(folder):
        study = read_study(folder)
        analysis = study._analysis
        analysis.progress = True
        with all_or_none():
            write_tables(analysis)
            write_report(analysis, {})
    return study
