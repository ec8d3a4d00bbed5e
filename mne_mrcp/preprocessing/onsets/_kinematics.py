"""Infer the direction of a sensor's movements, and the start of each rise.

A smooth rise leaves the noise long after it starts, so any threshold is late. Its shape
is fitted instead, through noise, tremor and drift.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mne_mrcp._utils import Array

# Rises are incomplete beta functions I(a, b). (1, 1) is a ramp, (2, 2) nearly a raised
# cosine and (3, 3) the minimum-jerk profile. With b > a they level off slowly.
_SHAPES = ((1, 1), (2, 2), (3, 3), (1, 2), (1, 5), (2, 1), (2, 3), (2, 8), (3, 6))
_LENGTHS = np.geomspace(0.02, 6, 100)  # s that a whole rise may take
_AR_SPAN = 0.3  # s of the autoregressive noise model: a cycle of the slowest tremor
_MODEL_ERROR = (
    0.003  # of a movement: no shape is truer than this, however clean the signal
)
_MAX_ROWS = 20_000  # samples that the noise model is fitted to
LONGEST_FIT = 4.0  # s


class Rise(NamedTuple):
    """A stretch that starts at rest and ends near the top of a rise."""

    signal: Array
    earliest: int  # the first sample at which it may start
    latest: int  # and the last


def whitener(
    signals: Sequence[Array], steady: Sequence[Array], sfreq: float, size: float
) -> Array:
    """Give the filter that whitens the ``steady`` samples around rises of ``size``."""
    from scipy.linalg import toeplitz

    order, rows = max(2, round(_AR_SPAN * sfreq)), []
    step = 1 + sum(signal.size for signal in signals) // _MAX_ROWS
    for signal, mask in zip(signals, steady, strict=True):
        if signal.size > order + 1:
            usable = sliding_window_view(mask, order + 2)[::step].all(axis=1)
            rows.append(sliding_window_view(np.diff(signal), order + 1)[::step][usable])
    # Of the differences, so that offsets vanish. The misfit counts as white noise.
    covariance = (_MODEL_ERROR * size) ** 2 * toeplitz(
        np.r_[2, -1, np.zeros(order - 1)]
    )
    if sum(map(len, rows)) > 5 * order:
        covariance = covariance + np.cov(np.concatenate(rows).T)
    weights = np.linalg.solve(covariance[1:, 1:], covariance[1:, 0])
    return np.convolve(np.r_[1, -weights], [1, -1])


def fit_starts(rises: Sequence[Rise], taps: Array, sfreq: float) -> Array:
    """Give the sample at which each rise starts, by generalised least squares.

    One rise says little about its shape, so the shapes' prior probabilities are
    learnt from all of them (empirical Bayes).
    """
    from scipy.signal import lfilter
    from scipy.special import betainc, softmax

    if not rises:
        return np.empty(0)
    longest = max(rise.signal.size - rise.earliest for rise in rises)
    phase = np.minimum(np.arange(longest) / sfreq / _LENGTHS[:, None], 1)
    bank = lfilter(taps, 1, np.concatenate([betainc(*ab, phase) for ab in _SHAPES]))
    sums, squares = bank.cumsum(axis=1), (bank**2).cumsum(axis=1)
    evidence, starts = np.zeros((2, len(rises), len(_SHAPES)))
    for row, (signal, earliest, latest) in enumerate(rises):
        # The filter needs a past. Where the data has none, it is taken to be level.
        missing = max(taps.size - 1 - earliest, 0)
        past = np.full(missing, signal[: earliest + 1].mean())
        white = np.convolve(np.r_[past, signal], taps, "valid")
        white -= white.mean()  # what is left of a linear drift
        reach, count = signal.size - earliest, latest - earliest + 1
        shifted = sliding_window_view(np.r_[white[-reach:], np.zeros(count - 1)], reach)
        last = reach - 1 - np.arange(count)
        energy = squares[:, last] - sums[:, last] ** 2 / white.size
        product = np.maximum(bank[:, :reach] @ np.ascontiguousarray(shifted.T), 0)
        total = white @ white + np.finfo(float).tiny
        left = 1 - product**2 / np.maximum(energy, 1e-12) / total
        likelihood = -white.size / 2 * np.log(np.maximum(left, 1e-9))
        likelihood = likelihood.reshape(len(_SHAPES), -1, count)
        best = likelihood.max(axis=(1, 2))
        weights = np.exp(likelihood - best[:, None, None]).sum(axis=1)
        evidence[row] = best + np.log(weights.sum(axis=1))
        starts[row] = earliest + weights @ np.arange(count) / weights.sum(axis=1)
    prior = np.ones(len(_SHAPES))
    for _ in range(20):  # expectation-maximisation
        posterior = softmax(evidence + np.log(prior), axis=1)
        prior = posterior.sum(axis=0) + 0.01
    return np.asarray((posterior * starts).sum(axis=1))


_REST_LOG_ODDS = (
    1.0  # log odds that a recording starts at rest, and again that it ends so
)
_MIN_LOG_ODDS = 0.5  # log odds under which the direction is a guess
_MIN_ALTERNATING = (
    0.9  # of a velocity's lobes change sign; a weak one may have been missed
)
_MIN_PAIRS = 7  # of neighbouring lobes, which all alternate by chance in under 1 %
_PAIRING_ALPHA = 0.01  # that lobes which are all movements seem to come in pairs


def infer_direction(steps: Sequence[Array]) -> tuple[int, bool]:
    """Give 1 if movements go up or -1 if down, and whether that is clear.

    ``steps`` has the (time, signed size) of each change of level, for each span.
    Three things tell rest: it lasts longer, the recording starts and ends in it, and
    a return undoes the step before it, whatever that movement's size.
    """
    every = np.concatenate(steps)
    if len(every) == 0:
        return 1, True
    odds = _REST_LOG_ODDS * (np.sign(every[0, 1]) - np.sign(every[-1, 1]))
    pairs = np.concatenate([np.hstack([rows[:-1], rows[1:]]) for rows in steps])
    start, first, stop, second = pairs[pairs[:, 1] * pairs[:, 3] < 0].T
    up = first > 0
    if up.any() and not up.all():
        stay = stop - start
        odds += np.log(np.median(stay[~up]) / np.median(stay[up]))
        mismatch = np.abs((first + second) / (first - second)) + 0.02
        ratio = np.median(mismatch[~up]) / np.median(mismatch[up])
        odds += np.log(ratio) * min(1, up.size / 10)
    return (1 if odds >= 0 else -1), bool(abs(odds) >= _MIN_LOG_ODDS)


def return_sign(lobes: Sequence[Array]) -> tuple[int, bool]:
    """Give the sign of a velocity's returns, or 0 for none, and whether that is clear.

    ``lobes`` has the (time, signed area) of each excursion, for each span. Those of a
    velocity alternate, and pair up by their timing or their area. So may a joint's
    flexions and extensions alternate, but in no pairs.
    """
    from scipy.stats import mannwhitneyu

    pairs = np.concatenate([np.hstack([rows[:-1], rows[1:]]) for rows in lobes])
    opposite = pairs[:, 1] * pairs[:, 3] < 0
    if opposite.sum() < max(_MIN_PAIRS, _MIN_ALTERNATING * len(pairs)):
        return 0, True
    start, first, stop, second = pairs[opposite].T
    for values in (stop - start, np.abs((first + second) / (first - second))):
        if mannwhitneyu(values[first > 0], values[first < 0]).pvalue < _PAIRING_ALPHA:
            way, sure = infer_direction(lobes)
            return -way, sure
    return 0, False
