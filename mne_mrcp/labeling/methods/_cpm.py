"""The change point method: at most two breaks between free lines."""

from functools import cache
from itertools import pairwise

from mne_mrcp._utils import Array
from mne_mrcp.labeling.methods._base import Method, Problem
from mne_mrcp.labeling.methods._segments import (
    Breaks,
    Lines,
    from_breaks,
    refine,
    three_lines,
    up_to_peak,
)
from mne_mrcp.labeling.model._features import Estimate

_NODES = 80  # of the search grid, about 40 ms apart: the search is quadratic in them
_MAX_BREAKS = 4


def solve_cpm(signal: Array) -> Breaks | None:
    """Give the best two breaks, or None if no penalty per break would choose two."""
    try:
        from ruptures import Dynp
        from ruptures.base import BaseCost
    except ImportError as error:
        raise ImportError(
            "method='cpm' needs ruptures, which has no release for Python 3.14 or "
            "newer. Use another method or an older Python, or try: pip install "
            '"ruptures>=1.1.9"'
        ) from error

    if signal.size < 3 * (_MAX_BREAKS + 1):
        return None
    lines, size = Lines(signal), signal.size
    error_of = cache(lines.squared_error)

    class LineCost(BaseCost):
        """The cost that ruptures calls "linear", in constant time."""

        model, min_size = "line", 2

        def fit(self, signal: Array) -> "LineCost":
            self.signal = signal
            return self

        def error(self, start: int, end: int) -> float:
            return float(error_of(start, end))

    jump = max(1, round(size / _NODES))
    search = Dynp(custom_cost=LineCost(), min_size=max(3, jump), jump=jump).fit(lines.y)
    ends = [[size], *(search.predict(count) for count in range(1, _MAX_BREAKS + 1))]
    costs = [sum(error_of(*span) for span in pairwise([0, *e])) for e in ends]
    # A penalty picks two breaks only if it lies between these gains per break.
    gain_to_two = min((costs[k] - costs[2]) / (2 - k) for k in (0, 1))
    gain_beyond = max((costs[2] - costs[k]) / (k - 2) for k in range(3, len(costs)))
    if gain_to_two <= max(gain_beyond, 1e-9):
        return None
    error_in = lines.squared_error
    return refine(
        (ends[2][0], ends[2][1]),
        jump,
        size,
        lambda one, two: error_in(0, one) + error_in(one, two) + error_in(two, size),
    )


def _estimate(problem: Problem, peak: int) -> Estimate | None:
    y = problem.signal[span := up_to_peak(problem, peak)]
    if (breaks := solve_cpm(y)) is None:
        return None
    return from_breaks(problem, span, breaks, three_lines(y, breaks, flat_start=False))


CPM = Method(
    _estimate, "the local peak method and the change point method (Rashid et al., 2019)"
)
