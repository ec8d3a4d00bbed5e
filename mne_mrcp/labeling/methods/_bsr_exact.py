"""Bounded segmented regression, solved exactly.

The cost of two breaks is the sum of absolute residuals about a mean and two
least-squares lines. The outer segments depend on one break each, and are tabulated.
The middle one is bounded from below: for any signs s, sum |r| >= sum s r, which
prefix sums give in constant time. The pairs of breaks are cut into square tiles. The
residuals of one pair in each tile, its anchor, lend their signs to the rest, which
rules out nearly all. What is left is cut into smaller tiles.
"""

from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mne_mrcp._utils import Array
from mne_mrcp.labeling.methods._segments import Breaks, Lines

MAX_PAIRS = 2_500_000  # enough for the default bounds at 1 kHz
_TIE = 1e-10  # a sample on both lines goes to the earlier segment
_REACH = 20  # steps about a coarse best pair, within which every sample is tried
# These only set the speed, and were chosen with benchmarks/labelling_speed.py.
_BLOCK = 64_000  # numbers in an array that stays in the processor's cache
_FIRST_TILES, _SHRINK = 20, 4  # how many, and by what factor their side then shrinks
_FEW = 400_000  # pairs times samples, which are quicker to cost than to bound
_MAX_SIGNS = 500_000  # anchors times samples held at once
# A resample is thinned to about 250 Hz, if lines between the samples that are kept
# miss none by more than this share of its range. A 5 Hz low-pass ensures that.
_THINNED_PAIRS, _THINNING_ERROR, _THINNED_REACH = 100_000, 0.005, 2


def solve_exact(signal: Array, first: Array, second: Array) -> Breaks:
    """Give the best breaks among two ranges, which must hold a pair 2 or more apart.

    Over ``MAX_PAIRS`` pairs, the search takes every k-th sample, and then every
    sample near the best pair.
    """
    lines = Lines(signal)
    step = int(np.ceil(np.sqrt(first.size * second.size / MAX_PAIRS)))
    if step == 1:
        return _Search(lines, first, second).run()
    coarse = _Search(lines, first[::step], second[::-step][::-1], step).run()
    return _search_near(coarse, _REACH * step, lines, first, second)


def solve_resample(signal: Array, first: Array, second: Array) -> Breaks:
    """Do as ``solve_exact``, but over ``MAX_PAIRS`` pairs thin a smooth signal too."""
    pairs = first.size * second.size
    step = round(np.sqrt(pairs / _THINNED_PAIRS))
    if pairs <= MAX_PAIRS or min(first.size, second.size) < _REACH * step:
        return solve_exact(signal, first, second)
    lines = Lines(signal)
    at, kept = lines.x[step // 2 :: step], lines.y[step // 2 :: step]
    missed = (np.interp(lines.x, at, kept) - lines.y)[step:-step]
    if np.abs(missed).max() > _THINNING_ERROR:
        return solve_exact(signal, first, second)
    bp1_grid, bp2_grid = (
        np.arange(-(-breaks[0] // step), min(breaks[-1] // step, kept.size - 2) + 1)
        for breaks in (first, second)
    )
    bp1, bp2 = _Search(Lines(kept), bp1_grid, bp2_grid).run()
    guess = bp1 * step, bp2 * step
    return _search_near(guess, _THINNED_REACH * step, lines, first, second)


def _search_near(
    guess: Breaks, reach: int, lines: Lines, first: Array, second: Array
) -> Breaks:
    near = (
        first[abs(first - guess[0]) <= reach],
        second[abs(second - guess[1]) <= reach],
    )
    return _Search(lines, *near).run()


def _moment(
    half_a: Array, va: Array, xva: Array, half_b: Array, vb: Array, xvb: Array
) -> tuple[tuple[Array | int, Array | int], ...]:
    """Give (xvb - xva) - (half_a + half_b) (vb - va) as products of a's and b's."""
    return (1, xvb - half_b * vb), (half_a, -vb), (va, half_b), (half_a * va - xva, 1)


class _Search:
    """Branch and bound over two ranges of breaks that rise by ``step``.

    A pair is an index ``i`` into the first range and an index ``j`` into the second.
    """

    def __init__(self, lines: Lines, first: Array, second: Array, step: int = 1):
        self.lines, self.step, size = lines, step, lines.y.size
        self.first = first = first[first <= second[-1] - 2]
        self.second = second = second[second >= first[0] + 2]
        # Its last column lets a sum end after the last sample.
        self.basis = np.zeros((3, size + 1))
        self.basis[0, :-1], self.basis[1, :-1] = lines.y, -1
        self.basis[2, :-1] = -lines.x
        zeros, ends = np.zeros_like(first), np.full_like(second, size)
        self.head = self._error(zeros, first, lines.mean(0, first), zeros)
        self.tail = self._error(second, ends, *lines.fit(second, ends))
        self.head -= _TIE * first
        self.tail -= _TIE * second
        self.best = (np.inf, 0, 0)  # the cost, and its breaks

    def run(self) -> Breaks:
        side = int(np.sqrt(self.first.size * self.second.size / _FIRST_TILES)) + 1
        pending = [(*self._bound_all(side), side // _SHRINK + 1)]
        while pending:
            i, j, side = pending.pop()
            if side == 1 or i.size * self.lines.y.size <= _FEW:
                self._cost(i, j)
                continue
            tiles = i // side * (self.second.size // side + 1) + j // side
            counts = np.bincount(tiles)
            filled = np.flatnonzero(counts)
            if filled.size > 1 and filled.size * self.lines.y.size > _MAX_SIGNS:
                early = tiles < filled[filled.size // 2]
                pending += [(i[half], j[half], side) for half in (early, ~early)]
                continue
            # Rounded apart, so that an anchor's breaks are 2 or more apart too.
            anchors = (
                np.bincount(tiles, i)[filled].astype(int) // counts[filled],
                -(-np.bincount(tiles, j)[filled].astype(int) // counts[filled]),
            )
            anchor_of = (np.cumsum(counts > 0) - 1)[tiles]
            alive = self._bound(i, j, self._signed_sums(*anchors), anchor_of)
            pending.append((i[alive], j[alive], (side + _SHRINK - 1) // _SHRINK))
        return self.best[1], self.best[2]

    def _error(
        self, start: Array, stop: Array, intercept: Array, slope: Array
    ) -> Array:
        """Sum the absolute residuals of each line over its own stretch."""
        weights = np.array([np.ones(start.size), intercept, slope]).T
        ends, errors = np.array([start, stop]).T, np.empty(start.size)
        height = max(1, _BLOCK // int(stop.max() - start.min()))
        for offset in range(0, start.size, height):
            rows = slice(offset, offset + height)
            low, high = start[rows].min(), stop[rows].max()
            residuals = weights[rows] @ self.basis[:, low : high + 1]
            np.abs(residuals, out=residuals)
            shifts = np.arange(-low, residuals.size - low, high + 1 - low)
            cuts = (ends[rows] + shifts[:, None]).ravel()
            errors[rows] = np.add.reduceat(residuals.ravel(), cuts)[::2]
        return errors

    def _keep_best(self, i: Array, j: Array, middle: Array) -> None:
        costs = middle + self.head[i] + self.tail[j]
        k = costs.argmin()
        found = costs[k], int(self.first[i[k]]), int(self.second[j[k]])
        self.best = min(self.best, found)

    def _cost(self, i: Array, j: Array) -> None:
        if i.size:
            a, b = self.first[i], self.second[j]
            self._keep_best(i, j, self._error(a, b, *self.lines.fit(a, b)))

    def _signed_sums(self, i: Array, j: Array) -> Array:
        """Cost some anchors, and give the prefix sums of s y, -s and -s x for each.

        The sums start at the first range's first break; (3, n_anchors, n_breaks).
        """
        a, b, low = self.first[i], self.second[j], self.first[0]
        basis = self.basis[:, low : self.second[-1]]
        weights = np.array([np.ones(i.size), *self.lines.fit(a, b)])
        signs = np.sign(weights.T @ basis)
        sums = np.zeros((3, i.size, basis.shape[1] + 1))
        np.cumsum(signs * basis[:, None], axis=2, out=sums[:, :, 1:])
        own = np.arange(i.size)
        middle = weights * (sums[:, own, b - low] - sums[:, own, a - low])
        self._keep_best(i, j, middle.sum(axis=0))
        return sums

    def _bound(self, i: Array, j: Array, sums: Array, anchor_of: Array) -> Array:
        """Tell which pairs could beat the best, by the signs of their anchors."""
        a, b = self.first[i], self.second[j]
        flat, start = sums.reshape(3, -1), anchor_of * sums.shape[2] - self.first[0]
        sy, s, sx = flat.take(start + b, axis=1) - flat.take(start + a, axis=1)
        intercept, slope = self.lines.fit(a, b)
        bound = self.head[i] + self.tail[j] + sy + intercept * s + slope * sx
        return np.asarray(bound < self.best[0])

    def _bound_all(self, side: int) -> tuple[Array, Array]:
        """Do as ``_bound`` for every pair, and give those that are left.

        Over a segment of n samples, with x counted from its middle, the signed
        residuals sum to S(s y) - S(y) S(s) / n - 12 S(x y) S(x s) / (n (n^2 - 1)).
        Times n, all but n^2 - 1 is sums of products of a number for each break, which
        matrix products form fastest.
        """
        # Whole tiles, filled up with the last break; (n_tiles, side) for each range.
        i, j = (
            np.arange(-(-size // side) * side).reshape(-1, side)
            for size in (self.first.size, self.second.size)
        )
        n = self.second[0] - self.first[0] + self.step * np.arange(1.0 - i.size, j.size)
        # It depends on j - i alone, so views of one row serve every pair.
        scale = sliding_window_view(12 / (n.clip(2) ** 2 - 1), j.size)
        scale = scale[::-1].reshape(i.size, *j.shape)
        filling = j >= self.second.size
        i, j = i.clip(None, self.first.size - 1), j.clip(None, self.second.size - 1)
        a, b = self.first[i], self.second[j]
        middle_i, middle_j = i[:, side // 2, None], j[:, side // 2]
        barred = self.second[middle_j] - self.first[middle_i] < 2
        sums = self._signed_sums(  # the widest pair stands in for a barred one
            np.where(barred, 0, middle_i).ravel(),
            np.where(barred, self.second.size - 1, middle_j).ravel(),
        )
        own = np.arange(barred.size).reshape(*barred.shape, 1) * sums.shape[2]
        flat, low = sums.reshape(3, -1), self.first[0]
        a = a[:, None]
        (sya, sa, sxa), (syb, sb, sxb) = (flat.take(own + k - low, 1) for k in (a, b))
        (ya, xya), (yb, xyb) = self.lines.sums_before(a), self.lines.sums_before(b)
        # The middle of [a, b) is the sum of these.
        half_a, half_b = a / 2 - 0.25, b / 2 - 0.25
        # Their sum is the best cost, less the outer segments and S(s y).
        ua = self.best[0] + sya - self.head[i][:, None]
        ub = -syb - self.tail[j]
        factors = (
            _moment(half_a, ya, xya, half_b, yb, xyb),  # S(x y)
            _moment(half_a, sa, sxa, half_b, sb, sxb),  # -S(x s)
            (  # n (ua + ub) + S(y) S(s)
                *((1, b * ub - yb * sb), (-a * ua - ya * sa, 1)),
                *((ua, b), (-a, ub), (ya, sb), (sa, yb)),
            ),
        )
        left, right = np.empty((2, len(i), 3, len(j), 6, side))
        for m, products in enumerate(factors):
            for k, (of_a, of_b) in enumerate(products):
                left[:, m, :, k], right[:, m, :, k] = of_a, of_b
        alive = np.empty((i.size, *j.shape), bool)
        height = min(side, max(1, _BLOCK // (2 * j.size)))
        buffer = np.empty((3, height, *j.shape))
        for row, offset in product(range(len(i)), range(0, side, height)):
            part = left[row, ..., offset : offset + height].swapaxes(2, 3)
            xy, xs, room = terms = buffer[:, : part.shape[2]]
            out = terms.swapaxes(1, 2)
            np.matmul(part[:2, ..., :4], right[row, :2, :, :4], out=out[:2])
            np.matmul(part[2], right[row, 2], out=out[2])
            rows = slice(row * side + offset, row * side + offset + len(xy))
            xy *= xs
            xy *= scale[rows]
            np.less(xy, room, out=alive[rows])
        alive[self.first.size :] = alive[:, filling] = False
        i, j = np.divmod(np.flatnonzero(alive), j.size)
        allowed = self.second[j] - self.first[i] >= 2
        return i[allowed], j[allowed]
