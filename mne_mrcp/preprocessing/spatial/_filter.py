"""Learn a minimum-variance spatial filter with a given filter's gain for the MRCP.

Trials are (n_trials, n_channels, n_times). ``target`` is the given filter, such as a
Laplacian. The method is in ``doc/methods/trials.rst``; the constants were chosen with
``benchmarks/labelling_default.py``, on other seeds than it reports.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mne_mrcp._utils import Array, bin_means

_BIN = 0.1  # s: all that is learned comes from the slow band
_AR1 = 0.5  # the assumed lag-1 autocorrelation of the binned noise
# Patterns are sought in linear splines with these knots, in s.
_KNOTS = np.r_[np.arange(-2.7, -0.7, 0.5), np.arange(-0.7, 1.6, 0.25)]
_SHRINKAGES = (2e-4, 2e-3, 2e-2, 0.2)  # of the median channel's variance
_MAX_PATTERNS, _MAX_FOLDS = 4, 50
# The first pattern needs strong evidence, as one learned from noise looks like an MRCP.
_FIRST_ALPHA, _LATER_ALPHA, _N_SIGN_FLIPS = 0.01, 0.05, 499
_ARTEFACT_RATIO = 2.5  # times the typical trial's noise
_LATE_PART = 0.55  # s before the peak: the usual duration of the late part
# The prior SD of the relative error in the early part's size, whose topography may
# differ from the late part's by too little to be a pattern of its own.
_EARLY_MISMATCH = 0.25


@dataclass(frozen=True)
class FilteredTrials:
    """Trials through cross-fitted spatial filters."""

    trials: Array  # (n_trials, n_times)
    weights: Array  # the mean over the trials
    n_patterns: int
    noise_ratio: float  # against the target's
    gain_sd: tuple[float, float]  # see Derivation.gain_sd


class Prewhitener:
    """Bin, de-trend and decorrelate the last axis, so that its noise is about white."""

    def __init__(self, times: Array) -> None:
        span = times[-1] - times[0]
        self.width = max(1, round(min(_BIN, span / 12) / (times[1] - times[0])))
        self.times = self._binned(times)
        identity = np.eye(self.times.size)
        steps = identity[1:] - _AR1 * identity[:-1]
        self.matrix = steps - steps.mean(axis=0)  # which removes any offset

    def _binned(self, data: Array) -> Array:
        whole = np.arange(data.shape[-1] // self.width * self.width)
        return bin_means(data, whole, self.width)

    def __call__(self, data: Array) -> Array:
        """Give the view of some data."""
        return np.asarray(self._binned(data) @ self.matrix.T)

    def curves(self) -> Array:
        """Give an orthonormal basis, in columns, of the views of possible MRCPs."""
        from scipy.linalg import orth

        tents = [
            np.interp(self.times, _KNOTS, row) for row in np.eye(_KNOTS.size)[1:-1]
        ]
        return np.asarray(orth(self.matrix @ np.transpose(tents), rcond=1e-3))


def fit_spatial_filter(
    data: Array, times: Array, target: Array, rest: Array
) -> FilteredTrials | None:
    """Give the denoised trials, zero at ``rest``, or None if nothing is gained."""
    view = Prewhitener(times)
    slow, curves = view(data), view.curves()
    n_patterns = count_patterns(slow, curves)
    if not n_patterns:
        return None
    plain, best, least = target @ slow, None, 1.0
    for filters, courses in zip(*cross_fitted(slow, curves, n_patterns), strict=True):
        components = filters @ slow
        gains, influences = _gains(components, courses, plain)
        ratio = _noise(gains @ components) / _noise(plain)
        if ratio < least:
            best, least = (filters, gains, influences), ratio
    if best is None:
        return None
    filters, gains, influences = best
    weights = gains @ filters
    # An artefact that no other trial has can pass straight through the weights.
    own, theirs = _sizes(np.einsum("ec,ect->et", weights, slow)), _sizes(plain)
    spoilt = (own > _ARTEFACT_RATIO * np.median(own)) & (own > theirs)
    weights[spoilt] = target
    trials = (weights[:, None] @ data)[:, 0]
    # The error of the gains must reach the intervals, which see only the trials.
    components = np.mean(filters @ data, axis=0, where=~spoilt[:, None, None])
    trials += influences @ components
    trials -= trials[:, rest].mean(axis=1, keepdims=True)
    wave = trials.mean(axis=0)
    near = np.abs(times - np.clip(0, times[0], times[-1])) <= 1
    early = wave * early_share(times, times[near][np.abs(wave[near]).argmax()])
    trials += _early_mismatch(plain - view(trials), view, wave, early)
    sizes = np.linalg.lstsq(view(np.array([wave, early])).T, view(trials).T)[0]
    spread = tuple(sizes.std(axis=1, ddof=1))
    return FilteredTrials(trials, weights.mean(axis=0), n_patterns, least, spread)


def early_share(times: Array, peak: float) -> Array:
    """Give weights that are 1 in an MRCP's early part, and fall to 0 at its peak."""
    return np.asarray(np.clip((peak - times) / _LATE_PART, 0, 1) ** 2)


def _early_mismatch(
    missed: Array, view: Prewhitener, wave: Array, early: Array
) -> Array:
    """Give the empirical Bayes correction of the early part's size, with its variance.

    ``missed`` is the view of the target's trials, less that of the denoised ones.
    """
    shapes = view(np.array([wave, early]))
    # The second shape is taken apart from the first, whose size is settled.
    share = shapes[1] @ shapes[0] / (shapes[0] @ shapes[0])
    early, shape = early - share * wave, shapes[1] - share * shapes[0]
    if not shape.any():
        return np.zeros_like(wave)
    errors = missed @ shape / (shape @ shape)
    mean, variance = errors.mean(), errors.var(ddof=1) / len(errors)
    prior = max(_EARLY_MISMATCH**2, mean**2 - variance)
    weight = prior / (prior + variance)
    return np.outer(weight * mean + weight**0.5 * (errors - mean), early)


def _sizes(rows: Array) -> Array:
    return np.asarray(np.linalg.norm(rows - rows.mean(axis=0), axis=1))


def _noise(rows: Array) -> float:
    """Give the typical trial's distance from the average, which one artefact leaves."""
    return float(np.median(_sizes(rows))) or np.inf


def _gains(components: Array, courses: Array, plain: Array) -> tuple[Array, Array]:
    """Give the target's gain for each component, and each trial's influence on it.

    Least squares would take the components' noise for signal, and so shrink the wave.
    The time courses of the other trials share no noise with a trial, and serve as
    instrumental variables. Both are (n_trials, n_patterns, n_bins).
    """
    ours = courses @ components.swapaxes(1, 2)
    theirs = np.einsum("ekt,et->ek", courses, plain)
    # An artefact that passes the weights of one trial must not set the gains of all.
    sizes = _sizes(components.reshape(len(ours), -1))
    sound = sizes <= _ARTEFACT_RATIO * np.median(sizes)
    inverse = np.linalg.pinv(ours[sound].mean(axis=0))
    gains = inverse @ theirs[sound].mean(axis=0)
    influences = sound[:, None] * (theirs - ours @ gains) @ inverse.T
    return gains, influences


def count_patterns(slow: Array, curves: Array) -> int:
    """Count the average's spatial patterns by a sign-flip permutation test.

    The whitening comes from moments about zero, which a change of sign leaves alone.
    """
    whiten = _whiteners(np.tensordot(slow, slow, ([0, 2], [0, 2])), _SHRINKAGES[1:2])[0]
    parts = whiten @ slow @ curves
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (_N_SIGN_FLIPS, len(slow)))
    signs = signs[np.ptp(signs, axis=1) > 0]  # the data itself is counted once, below
    most = min(_MAX_PATTERNS, *parts.shape[1:])
    for count in range(most):
        left, sizes, right = np.linalg.svd(parts.sum(axis=0))
        sums = np.tensordot(signs, parts, 1)
        by_chance = np.abs(np.linalg.eigvalsh(sums.swapaxes(1, 2) @ sums)[:, -1]) ** 0.5
        p_value = (1 + np.sum(by_chance >= sizes[0] * (1 - 1e-9))) / (1 + len(signs))
        if p_value > (_LATER_ALPHA if count else _FIRST_ALPHA):
            return count
        parts = left[:, 1:].T @ parts @ right[1:].T
    return int(most)


def _whiteners(covariance: Array, shrinkages: tuple[float, ...]) -> list[Array]:
    values, vectors = np.linalg.eigh(covariance)
    variances = covariance.diagonal()
    typical = np.median(variances[variances > 0]) if variances.max() > 0 else 1.0
    return [
        (vectors / np.sqrt(np.abs(values) + share * typical)).T for share in shrinkages
    ]


def cross_fitted(slow: Array, curves: Array, n_patterns: int) -> tuple[Array, Array]:
    """Give each trial the filters and time courses of the other trials' patterns.

    They are (n_shrinkages, n_trials, n_patterns, n_channels or n_bins).
    """
    folds = np.arange(len(slow)) % _MAX_FOLDS
    total, moments = slow.sum(axis=0), np.tensordot(slow, slow, ([0, 2], [0, 2]))

    def components(held: Array) -> Iterator[tuple[Array, Array]]:
        count = len(slow) - len(held)
        average = (total - held.sum(axis=0)) / count
        noise = moments - np.tensordot(held, held, ([0, 2], [0, 2]))
        for whiten in _whiteners(noise - count * average @ average.T, _SHRINKAGES):
            left, _, right = np.linalg.svd(whiten @ average @ curves, False)
            yield left[:, :n_patterns].T @ whiten, right[:n_patterns] @ curves.T

    shape = len(_SHRINKAGES), len(slow), n_patterns
    filters, courses = (np.empty((*shape, size)) for size in slow.shape[1:])
    common = [course for _, course in components(slow[:0])]
    for fold in np.unique(folds):
        held = folds == fold
        for index, (spatial, course) in enumerate(components(slow[held])):
            # A Procrustes rotation gives every fold's components one order and sign.
            left, _, right = np.linalg.svd(common[index] @ course.T)
            filters[index, held] = left @ right @ spatial
            courses[index, held] = left @ right @ course
    return filters, courses
