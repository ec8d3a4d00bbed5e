"""Choose a threshold from out-of-fold scores."""

import math
from bisect import bisect_left
from functools import cache
from typing import NamedTuple, Self

import numpy as np
from scipy.special import softmax

from mne_mrcp._utils import Array, warn
from mne_mrcp.detection._events import Trace, Window, subtract, total

# The rule of three: no event where three are expected shows a lower rate at 95 %.
_MIN_ALARMS = 3
_N_TAIL = 10  # the highest false alarms, from which a rarer one is extrapolated
_LOOSE_BUDGETS = (3.0, 10.0, 30.0)  # a minute; the most hits are sought above each
# These were set on the simulations of benchmarks/detection_accuracy.py.
_KERNEL_SD = 0.3  # of the scores' SD
_MIN_HIT_GAIN, _HIT_TIE = 0.25, 0.05  # hits that do and do not justify a higher level
_N_LEVELS = 100
# With up to the first of these minutes between movements, the false alarms are too few
# to count, and are predicted. From the second on they are counted alone.
_MODEL_MINUTES, _COUNT_MINUTES = 1.0, 2.0
# A fold learns from about this share of a short calibration. The variance that a score
# gains on new data is inversely proportional to it.
_FOLD_SHARE = 0.7
_MAD = 0.6745  # the median absolute value of a standard normal variable


class GaussianScore(NamedTuple):
    """A score at rest, as a stationary Gaussian process with a mean of 0."""

    sd: float
    crossings: float  # of its mean, upwards, a minute

    @classmethod
    def from_folds(cls, scores: Array, step: float) -> Self | None:
        """Estimate it from a whitened matched filter's scores, NaN except at rest."""
        slopes = np.abs(np.diff(scores)) / step
        if not (slopes > 0).any():
            return None
        variance = np.nanmean(scores**2)
        crossings = 60 * np.nanmedian(slopes) / _MAD / (2 * np.pi * np.sqrt(variance))
        variance -= (1 - _FOLD_SHARE) * max(variance - 1, 0)  # it is 1 in training
        return cls(float(np.sqrt(variance)), float(crossings))

    def level(self, fp_per_min: float) -> float:
        """Return the level that is crossed at some rate, by Rice's formula."""
        return self.sd * math.sqrt(2 * max(math.log(self.crossings / fp_per_min), 0))


class FalseAlarms:
    """The false alarms of a trace, as the threshold falls."""

    def __init__(self, trace: Trace, onsets: Array, spans: Array, window: Window):
        self.levels = trace.levels()
        self._count = cache(lambda level: trace.count(level, onsets, spans, window)[1])
        # A hit leaves no room for a false alarm until its refractory time is over. That
        # time does not count, or the budget would hold only while the user moves.
        busy = onsets[:, None] + [window[0], np.mean(window) + trace.refractory]
        self.minutes = max(total(subtract(spans, busy)), total(spans) / 4) / 60

    def level(self, fp_per_min: float) -> float:
        """Return the lowest threshold within a budget, which is monotonic in it."""
        allowed = fp_per_min * self.minutes
        if allowed < 1:
            top = np.array([self._under(k) for k in range(1, _N_TAIL + 2)])
            # The peaks of a score have a tail that is exponential or lighter.
            return float(top[0] - np.mean(top[:-1] - top[-1]) * np.log(allowed))
        # New data passes the k-th highest false alarm k times, on average, in as long.
        k = int(allowed)
        return float(np.interp(allowed, [k, k + 1], [*map(self._under, (k, k + 1))]))

    def _under(self, k: int) -> float:
        """Return the lowest threshold with fewer than k false alarms."""
        first = bisect_left(self.levels, k, key=self._count)
        return float(self.levels[first - 1])


def budget_threshold(
    trace: Trace,
    onsets: Array,
    spans: Array,
    window: Window,
    fp_per_min: float,
    cues: tuple[Array, Window] | None = None,
    gaussian: GaussianScore | None = None,
) -> float:
    """Return the threshold with the most hits, of those that keep to the budget.

    If the onsets were estimated from ``cues``, no detection in a cue's window counts
    as false: the estimates would claim the highest noise for themselves.
    """
    events, reach = cues or (onsets, window)
    alarms = FalseAlarms(trace, events, spans, reach)
    counted = float(np.interp(alarms.minutes, [_MODEL_MINUTES, _COUNT_MINUTES], [0, 1]))

    def level(budget: float) -> float:
        if gaussian is None or counted == 1:
            return alarms.level(budget)
        return counted * alarms.level(budget) + (1 - counted) * gaussian.level(budget)

    lowest = level(fp_per_min)
    if fp_per_min * alarms.minutes < _MIN_ALARMS:
        warn(
            f"The data is too short to verify a budget of {fp_per_min:.3g} false "
            f"positives a minute: it has {60 * alarms.minutes:.0f} s between "
            f"movements, and needs {60 * _MIN_ALARMS / fp_per_min:.0f} s. Add a "
            "rest recording."
        )
    if (
        fp_per_min * alarms.minutes >= 1
        and alarms.level(fp_per_min) >= alarms.levels[0]
    ):
        warn(
            "The classifier's highest score already passes the budget, so the detector "
            "may never fire. Use one with finer scores, or raise fp_per_min."
        )
    # The search does not depend on the budget, so a looser one is never stricter.
    ceiling = np.inf
    for floor in map(level, _LOOSE_BUDGETS):
        best = _most_hits(trace, onsets, spans, window, floor)
        if best > floor:
            return max(lowest, min(best, ceiling))
        ceiling = floor
    return lowest


def _most_hits(
    trace: Trace,
    onsets: Array,
    spans: Array,
    window: Window,
    lowest: float,
) -> float:
    """Raise a threshold where that gains hits: a strong MRCP passes it too early."""
    scores = trace.scores[np.isfinite(trace.scores)]
    if onsets.size == 0 or scores.max() <= lowest:
        return lowest
    # Smoothed, so that the choice does not depend on one or two movements.
    width = _KERNEL_SD * scores.std()
    tried = np.linspace(lowest - 2 * width, scores.max(), _N_LEVELS)
    hits = [trace.count(level, onsets, spans, window)[0] for level in tried]
    choices = np.r_[lowest, tried[tried > lowest]]
    weights = softmax(-0.5 * ((choices[:, None] - tried) / width) ** 2, axis=1)
    expected = weights @ hits
    gains = expected.max() - expected[0] > _MIN_HIT_GAIN
    best = choices[expected > expected.max() - _HIT_TIE]
    return float(np.median(best)) if gains else lowest


def knee_threshold(trace: Trace, onsets: Array, spans: Array, window: Window) -> float:
    """Return the threshold where the ROC curve is farthest above its diagonal."""
    levels, hits, false = trace.sweep(onsets, spans, window)
    # A detector that is always over its threshold fires once in each refractory time.
    most_false = max(total(spans) / trace.refractory - onsets.size, 1)
    return float(levels[np.argmax(hits / max(onsets.size, 1) - false / most_false)])
