"""Tell which of a signal's two levels is rest."""

from collections.abc import Sequence

import numpy as np

from mne_mrcp._utils import Array

_ENDS = 1.0  # log odds that a recording starts at rest, and again that it ends so
_SURE = 0.5  # log odds under which the direction is a guess
_ALTERNATE = 0.9  # of a velocity's lobes change sign; a weak one may have been missed
_MIN_PAIRS = 7  # of neighbouring lobes, which all alternate by chance in under 1 %
_CHANCE = 0.01  # that lobes which are all movements seem to come in pairs


def vote_direction(steps: Sequence[Array]) -> tuple[int, bool]:
    """Give 1 if movements go up or -1 if down, and whether that is clear.

    ``steps`` has the (time, signed size) of each change of level, for each span.
    Three things tell rest: it lasts longer, the recording starts and ends in it, and
    a return undoes the step before it, whatever that movement's size.
    """
    every = np.concatenate(steps)
    if len(every) == 0:
        return 1, True
    odds = _ENDS * (np.sign(every[0, 1]) - np.sign(every[-1, 1]))
    pairs = np.concatenate([np.hstack([rows[:-1], rows[1:]]) for rows in steps])
    start, first, stop, second = pairs[pairs[:, 1] * pairs[:, 3] < 0].T
    up = first > 0
    if up.any() and not up.all():
        stay = stop - start
        odds += np.log(np.median(stay[~up]) / np.median(stay[up]))
        mismatch = np.abs((first + second) / (first - second)) + 0.02
        ratio = np.median(mismatch[~up]) / np.median(mismatch[up])
        odds += np.log(ratio) * min(1, up.size / 10)
    return (1 if odds >= 0 else -1), bool(abs(odds) >= _SURE)


def return_sign(lobes: Sequence[Array]) -> tuple[int, bool]:
    """Give the sign of a velocity's returns, or 0 for none, and whether that is clear.

    ``lobes`` has the (time, signed area) of each excursion, for each span. Those of a
    velocity alternate, and pair up by their timing or their area. So may a joint's
    flexions and extensions alternate, but in no pairs.
    """
    from scipy.stats import mannwhitneyu

    pairs = np.concatenate([np.hstack([rows[:-1], rows[1:]]) for rows in lobes])
    opposite = pairs[:, 1] * pairs[:, 3] < 0
    if opposite.sum() < max(_MIN_PAIRS, _ALTERNATE * len(pairs)):
        return 0, True
    start, first, stop, second = pairs[opposite].T
    for values in (stop - start, np.abs((first + second) / (first - second))):
        if mannwhitneyu(values[first > 0], values[first < 0]).pvalue < _CHANCE:
            way, sure = vote_direction(lobes)
            return -way, sure
    return 0, False
