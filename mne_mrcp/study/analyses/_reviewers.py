"""The labels of further reviewers, which are kept apart, and inter-rater agreement."""

import re
from collections.abc import Iterator, Sequence
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd

from mne_mrcp._utils import Array, OptionError, option
from mne_mrcp.labeling import ManualLabels, MRCPFit, read_manual_labels
from mne_mrcp.labeling._internal import is_moved, is_stale, labels_path, manual_features
from mne_mrcp.stats._internal import retest_statistics
from mne_mrcp.study.analyses._columns import Row, as_table
from mne_mrcp.study.analyses._inclusion import FACTORS, UNITS, Recording
from mne_mrcp.study.design._plan import CONFIDENCE
from mne_mrcp.study.design._recordings import Key

#: The reviewer whose labels go into the statistics.
MAIN = "main"
_NAME = re.compile("[a-z0-9]{1,30}")
Reviews = dict[str, dict[Key, ManualLabels]]


def reviewer_path(fit_file: Path, reviewer: str | None) -> Path:
    """Give the table of one reviewer's labels of a fit."""
    name = MAIN if reviewer is None else reviewer.lower()
    if not _NAME.fullmatch(name):
        raise OptionError(
            f"{option('reviewer')} must be up to 30 plain letters and digits, such as "
            f"initials, not {reviewer!r}."
        )
    if name == MAIN:
        return labels_path(fit_file)
    return fit_file.with_name(f"{fit_file.stem}_reviewer-{name}.tsv")


def read_reviews(
    recordings: Sequence[Recording], folder: Path
) -> tuple[Reviews, list[str]]:
    """Give each reviewer's decisions on today's waveforms, and the faulty tables."""
    found: Reviews = {MAIN: {}}
    errors = []
    for item in recordings:
        if item.fit is None:
            continue
        if item.labels and item.decided:
            found[MAIN][item.key] = item.labels
        file = folder / item.key.fit_path
        for path in sorted(file.parent.glob(f"{file.stem}_reviewer-*.tsv")):
            try:
                labels = read_manual_labels(path)
                _features(labels, item.fit)
            except (ValueError, OSError) as error:
                errors.append(f"{item.key}: {str(error).replace(str(path), path.name)}")
                continue
            if labels.decision != "undecided" and not is_stale(labels, item.fit):
                name = path.stem.removeprefix(f"{file.stem}_reviewer-")
                found.setdefault(name, {})[item.key] = labels
    return found, errors


def _features(labels: ManualLabels, fit: MRCPFit) -> Array:
    if labels.decision == "rejected":
        return np.full(len(UNITS), np.nan)
    return np.asarray(manual_features(labels, fit) * FACTORS)


def reviewer_table(recordings: Sequence[Recording], reviews: Reviews) -> pd.DataFrame:
    """Give the agreement of each two reviewers, on the fits that both decided."""
    rows = []
    for first, second in combinations([MAIN, *sorted({*reviews} - {MAIN})], 2):
        shared = [
            (item.fit, reviews[first][item.key], reviews[second][item.key])
            for item in recordings
            if item.fit and item.key in reviews[first] and item.key in reviews[second]
        ]
        if shared:
            rows += [{"first": first, "second": second} | row for row in _rows(shared)]
    return as_table("reviewer_agreement", rows)


def _rows(
    shared: Sequence[tuple[MRCPFit, ManualLabels, ManualLabels]],
) -> Iterator[Row]:
    kept = np.array(
        [[own.decision == "accepted" for own in both] for _, *both in shared]
    )
    observed, (one, two) = np.mean(kept[:, 0] == kept[:, 1]), kept.mean(axis=0)
    chance = one * two + (1 - one) * (1 - two)
    yield {
        "feature": "decision",
        "unit": "",
        "n": len(shared),
        "agreement": observed,
        "kappa": (observed - chance) / (1 - chance) if chance < 1 else np.nan,
    }
    values = np.array([[_features(own, fit) for own in both] for fit, *both in shared])
    moved = np.array([any(is_moved(own, fit) for own in both) for fit, *both in shared])
    for (name, unit), pairs in zip(
        UNITS.items(), values.transpose(2, 0, 1), strict=True
    ):
        complete = np.isfinite(pairs).all(axis=1)
        row = {"feature": name, "unit": unit, "n_moved": moved[complete].sum()}
        yield row | retest_statistics(pairs, CONFIDENCE)
