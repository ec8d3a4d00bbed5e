"""Bounded segmented regression, solved exactly.

The cost of two breaks is the sum of absolute residuals about a mean and two
least-squares lines. The outer segments depend on one break each, and are tabulated.
The middle one is bounded from below: for any signs s, sum |r| >= |sum s r|, which
prefix sums give in constant time. The signs of one pair's residuals bound all similar
pairs tightly, so a few rounds rule out nearly every pair.
"""

import numpy as np

from mne_mrcp._utils._checks import Array
from mne_mrcp.labeling._lines import Breaks, Lines, prefix_sums

MAX_PAIRS = 2_500_000  # enough for the default bounds at 1 kHz
_TIE = 1e-10  # a sample on both lines goes to the earlier segment


def solve_exact(signal: Array, first: Array, second: Array) -> Breaks:
    """Give the best breaks among two ranges, which must hold a pair 2 or more apart.

    Over ``MAX_PAIRS`` pairs, the search takes every k-th sample, and then every
    sample near the best pair.
    """
    lines = Lines(signal)
    step = int(np.ceil(np.sqrt(first.size * second.size / MAX_PAIRS)))
    if step == 1:
        return _search(lines, first, second)
    coarse = (np.union1d(breaks[::step], breaks[-1:]) for breaks in (first, second))
    one, two = _search(lines, *coarse)
    reach = 20 * step
    return _search(
        lines, first[abs(first - one) <= reach], second[abs(second - two) <= reach]
    )


def _absolute_error(
    lines: Lines, start: Array, stop: Array, intercept: Array, slope: Array
) -> Array:
    """Sum the absolute residuals of each line over its own stretch."""
    errors = np.empty(start.size)
    for offset in range(0, start.size, 64):
        rows = slice(offset, offset + 64)
        span = slice(start[rows].min(), stop[rows].max())
        x = lines.x[span]
        residual = lines.y[span] - intercept[rows, None] - slope[rows, None] * x
        inside = (x >= start[rows, None]) & (x < stop[rows, None])
        errors[rows] = np.abs(residual, out=residual).sum(axis=1, where=inside)
    return errors


def _lower_bound(
    lines: Lines,
    signs: Array,
    start: Array,
    stop: Array,
    intercept: Array,
    slope: Array,
) -> Array:
    ones, xs, ys = (prefix_sums(signs * part) for part in (1, lines.x, lines.y))
    total = ys[stop] - ys[start]
    total -= intercept * (ones[stop] - ones[start])
    total -= slope * (xs[stop] - xs[start])
    return np.asarray(np.abs(total, out=total))


def _search(lines: Lines, first: Array, second: Array) -> Breaks:
    zeros, ends = np.zeros_like(first), np.full_like(second, lines.y.size)
    head = _absolute_error(lines, zeros, first, lines.mean(0, first), zeros)
    tail = _absolute_error(lines, second, ends, *lines.fit(second, ends))
    head, tail = head - _TIE * first, tail - _TIE * second

    # A sparse grid gives a cost to beat, and the first signs.
    rows, columns = (
        np.unique(np.linspace(0, breaks.size - 1, 8).astype(int))
        for breaks in (first, second)
    )
    i, j = np.nonzero(second[columns] - first[rows, None] >= 2)
    start, stop = first[rows[i]], second[columns[j]]
    costs = _absolute_error(lines, start, stop, *lines.fit(start, stop))
    costs += head[rows[i]] + tail[columns[j]]
    best = costs.min(), int(start[costs.argmin()]), int(stop[costs.argmin()])

    def signs_of(start: int, stop: int) -> Array:
        intercept, slope = lines.fit(start, stop)
        return np.sign(lines.y - intercept - slope * lines.x)

    signs, kept = signs_of(*best[1:]), []
    # Blocks of rows stay in the processor's cache.
    height = max(1, 12_000 // second.size)
    for offset in range(0, first.size, height):
        block = slice(offset, offset + height)
        open_ = head[block].min() + tail < best[0]
        start, stop = first[block, None], second[open_]
        outer = head[block, None] + tail[open_]
        with np.errstate(divide="ignore", invalid="ignore"):
            intercept, slope = lines.fit(start, stop)
            bound = outer + _lower_bound(lines, signs, start, stop, intercept, slope)
        i, j = np.nonzero((bound < best[0]) & (stop - start >= 2))
        kept.append(
            (start[i, 0], stop[j], *(a[i, j] for a in (intercept, slope, outer, bound)))
        )
    start, stop, intercept, slope, outer, bound = map(
        np.concatenate, zip(*kept, strict=True)
    )

    while start.size:
        # Cost the most promising pair in full, or all of them once few are left.
        pick = (
            np.arange(start.size) if start.size <= 48 else bound.argmin(keepdims=True)
        )
        costs = outer[pick] + _absolute_error(
            lines, start[pick], stop[pick], intercept[pick], slope[pick]
        )
        winner = pick[costs.argmin()]
        best = min(best, (costs.min(), int(start[winner]), int(stop[winner])))
        signs = signs_of(start[winner], stop[winner])
        new = outer + _lower_bound(lines, signs, start, stop, intercept, slope)
        bound = np.maximum(bound, new)
        bound[pick] = np.inf
        alive = np.flatnonzero(bound < best[0])
        start, stop, intercept, slope, outer, bound = (
            values[alive] for values in (start, stop, intercept, slope, outer, bound)
        )
    return best[1], best[2]
