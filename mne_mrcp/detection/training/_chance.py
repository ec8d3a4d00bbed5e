"""Test whether a detector tells movements from rest at all."""

import numpy as np
from scipy.stats import mannwhitneyu

from mne_mrcp._utils import Array, option
from mne_mrcp.detection._events import Trace, Window
from mne_mrcp.detection.online._model import Validation
from mne_mrcp.detection.training._calibration import Calibration
from mne_mrcp.detection.training._reaction_times import event_locked

# One-sided levels. Folds share their training data, so noise passes a few times more
# often: see benchmarks/detection_safety.py. Few movements could never pass the first.
_ALPHA, _ALPHA_OF_FEW, _FEW_MOVEMENTS = 0.001, 0.02, 12
_SCORE_COURSE = (-2.0, 3.0)  # s around an onset
_MIN_MOVEMENTS, _MIN_REST_WINDOWS = 4, 5


class ChanceWarning(RuntimeWarning):
    """A detector is no better than chance."""


def describe_chance(validation: Validation) -> str:
    """Say that a detector is at chance, and why that may be."""
    return (
        f"The detector is no better than chance: its AUC is {validation.auc:.2f} on "
        f"{validation.n_movements} movements, so its triggers would be random. Likely "
        "causes: the events are not the movements, or are cues and need "
        f"{option('reaction_time')}; the movements are too few; the EEG is noisy, "
        "inverted, high-passed over 0.1 Hz, or not from around Cz."
    )


def validate(
    trace: Trace, data: Calibration, events: Array, window: Window
) -> Validation | None:
    """Compare the highest score after each event with that in as long a rest."""
    bounds = trace.times.searchsorted(events[:, None] + window)
    moved = [trace.scores[start:stop] for start, stop in bounds.tolist()]
    size, resting = max(1, round(np.ptp(window) / trace.step)), trace.scores[data.rest]
    resting = resting[: resting.size // size * size].reshape(-1, size)
    a, b = (
        [np.nanmax(row) for row in rows if np.isfinite(row).any()]
        for rows in (moved, resting)
    )
    if len(a) < _MIN_MOVEMENTS or len(b) < _MIN_REST_WINDOWS:
        return None
    test = mannwhitneyu(a, b, alternative="greater")
    alpha = _ALPHA_OF_FEW if len(a) < _FEW_MOVEMENTS else _ALPHA
    auc = float(test.statistic / len(a) / len(b))
    lags = np.arange(*_SCORE_COURSE, trace.step)
    course = event_locked(data, trace.scores, data.onsets, lags).sum(axis=0)
    side_lobe = float(-course.min() / course.max()) if course.max() > 0 else 1.0
    return Validation(len(a), auc, not test.pvalue < alpha, side_lobe)
