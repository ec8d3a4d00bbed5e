"""MARS: a flat start and two hinges, so that the three lines join."""

import numpy as np

from mne_mrcp._utils import Array
from mne_mrcp.labeling.methods._base import Method, Problem
from mne_mrcp.labeling.methods._segments import (
    Breaks,
    Lines,
    from_breaks,
    refine,
    up_to_peak,
)
from mne_mrcp.labeling.model._features import Estimate

_NODES = 200  # of the search grid


def solve_mars(signal: Array) -> Breaks | None:
    """Give the least-squares knots, or None if pruning would remove one."""
    if signal.size < 12:
        return None
    y, size = Lines(signal).y, signal.size
    # Entry b describes the hinge that is zero on the first b samples.
    count = size - np.arange(size, dtype=float)
    total = count * (count + 1) / 2
    square = total * (2 * count + 1) / 3
    with_y = y[::-1].cumsum().cumsum()[::-1]
    variance = square - total**2 / size

    def error(one: Array, two: Array) -> Array:
        shared = square[two] + (two - one) * total[two] - total[one] * total[two] / size
        part = shared / variance[two]
        rest = (with_y[one] - part * with_y[two]) ** 2 / (variance[one] - part * shared)
        return np.asarray(y @ y - with_y[two] ** 2 / variance[two] - rest)

    step = max(1, size // _NODES)
    grid = np.arange(2, size - 1, step)
    one, two = (grid[index] for index in np.nonzero(grid - grid[:, None] >= 2))
    best = error(one, two).argmin()
    knots = refine((one[best], two[best]), 4 * step, size, error)

    # Generalised cross-validation, with Friedman's cost of 3 for each knot and slope.
    with_one = y @ y - (with_y[2:-1] ** 2 / variance[2:-1]).max()
    with_two = error(*np.array(knots))
    if with_one / (1 - 4 / size) ** 2 <= with_two / (1 - 7 / size) ** 2 + 1e-9:
        return None
    return knots


def hinge_model(signal: Array, knots: Breaks) -> Array:
    """Give the fitted curve for two knots."""
    x = np.arange(1.0, signal.size + 1)
    design = np.column_stack([x**0, *(np.maximum(x - knot, 0) for knot in knots)])
    return np.asarray(design @ np.linalg.lstsq(design, signal)[0])


def _estimate(problem: Problem, peak: int) -> Estimate | None:
    y = problem.signal[span := up_to_peak(problem, peak)]
    if (breaks := solve_mars(y)) is None:
        return None
    return from_breaks(problem, span, breaks, hinge_model(y, breaks))


MARS = Method(
    _estimate, "the local peak method and regression splines (Rashid et al., 2019)"
)
