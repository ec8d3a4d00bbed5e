"""Three-segment models: lines fitted in constant time, and features from breaks."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mne_mrcp._utils import Array
from mne_mrcp.labeling.methods._base import Problem
from mne_mrcp.labeling.model._features import Estimate
from mne_mrcp.labeling.model._windows import indices_in

#: Two breaks, each the number of samples before it.
Breaks = tuple[int, int]


def prefix_sums(values: Array) -> Array:
    """Give the sums of the first 0, 1, ... n values."""
    return np.concatenate([[0.0], np.cumsum(values)])


class Lines:
    """A signal scaled to a range of 1, with the sums that fit ``y[start:stop]``.

    ``start`` and ``stop`` may be arrays, which broadcast.
    """

    def __init__(self, signal: Array) -> None:
        self.y = (signal - signal.mean()) / (np.ptp(signal) or 1.0)
        self.x = np.arange(signal.size, dtype=float)
        self._y = prefix_sums(self.y)
        self._xy = prefix_sums(self.x * self.y)
        self._yy = prefix_sums(self.y**2)

    def sums_before(self, stop: Any) -> tuple[Any, Any]:
        """Give the sums of y and of x y."""
        return self._y[stop], self._xy[stop]

    def mean(self, start: Any, stop: Any) -> Any:
        """Give the mean."""
        return (self._y[stop] - self._y[start]) / (stop - start)

    def fit(self, start: Any, stop: Any) -> tuple[Any, Any]:
        """Give the intercept and slope, over two samples or more."""
        count, middle = 1.0 * stop - 1.0 * start, 0.5 * stop + 0.5 * (start - 1)
        total = self._y[stop] - self._y[start]
        slope = self._xy[stop] - self._xy[start] - middle * total
        slope = slope * 12 / (count * (count * count - 1))
        return total / count - slope * middle, slope

    def squared_error(self, start: Any, stop: Any) -> Any:
        """Give the sum of squared residuals about the line."""
        intercept, slope = self.fit(start, stop)
        explained = intercept * (self._y[stop] - self._y[start])
        explained += slope * (self._xy[stop] - self._xy[start])
        return self._yy[stop] - self._yy[start] - explained


def refine(
    breaks: Breaks, reach: int, size: int, cost: Callable[[Array, Array], Array]
) -> Breaks:
    """Give the best pair of breaks within ``reach`` samples of a coarse one."""
    first, second = (
        np.arange(max(guess - reach, 2), min(guess + reach, size - 2) + 1)
        for guess in breaks
    )
    rows, columns = np.nonzero(second - first[:, None] >= 2)
    best = np.argmin(cost(first[rows], second[columns]))
    return int(first[rows[best]]), int(second[columns[best]])


def three_lines(signal: Array, breaks: Breaks, *, flat_start: bool) -> Array:
    """Give the least-squares line of each of the three segments, end to end."""
    model = np.empty(signal.size)
    for start, stop in zip((0, *breaks), (*breaks, signal.size), strict=True):
        part, x = signal[start:stop], np.arange(stop - start) - (stop - start - 1) / 2
        slope = 0.0 if flat_start and start == 0 else x @ part / (x @ x)
        model[start:stop] = part.mean() + slope * x
    return model


def up_to_peak(problem: Problem, peak: int) -> slice:
    """Give the samples that the three segments cover."""
    return slice(indices_in(problem.times, problem.windows.tmin, None)[0], peak + 1)


def from_breaks(
    problem: Problem, span: slice, breaks: Breaks, fitted: Array
) -> Estimate:
    """Read the features off a curve that was fitted to ``span``."""
    t, model = problem.times[span], np.full(problem.times.size, np.nan)
    model[span] = fitted
    bp1, bp2 = np.array(breaks) - 1  # an onset ends its segment
    slopes = [
        (fitted[stop] - fitted[start]) / (t[stop] - t[start])
        for start, stop in ((bp1 + 1, bp2), (bp2 + 1, -1))
    ]
    amplitudes = [fitted[bp1], fitted[bp2], problem.signal[span][-1]]
    return Estimate(np.array([t[bp1], t[bp2], t[-1], *amplitudes, *slopes]), model)
