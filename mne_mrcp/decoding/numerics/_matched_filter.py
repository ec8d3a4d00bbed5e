"""The noise model and the templates of the whitened matched filter.

Averages and templates are (channels, shapes), in the whitened basis of a NoiseModel.
``noise`` is the variance of each element of an average: 1 over its trials.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg

from mne_mrcp._utils import Array

# The constants of the noise model were set on benchmarks/detection_accuracy.py.
_PRIOR_LENGTH_SCALE = 0.3  # s over which the prior expects an MRCP to change
_PRIOR_DECAY = 1.5  # s before the window's end at which its prior size has fallen by e
_N_SHAPES = 10
_BASIS_WINDOWS = 1000  # enough for a covariance over time
_BASIS_SHRINKAGE = 1e-3
_RIDGE = 0.1  # of the median variance over spatial directions
_NULL_VARIANCE = 1e-9  # of the largest: the rounding error of an absent direction
_WINDOWS_PER_FEATURE = 30  # with this many, the shrinkage is 0.5
_MAX_FEATURES = 3000  # beyond this the shrinkage would be next to 1
_HUBER_LIMIT = 2.0  # windows with over this times the median energy are down-weighted
_N_REWEIGHTINGS = 3
_BATCH_VALUES = 100_000  # values that are copied at once, to stay in the cache
_LOCAL_NOISE_WEIGHT = 0.5  # of the window's own energy, in its noise level

# The constants of the templates were set on benchmarks/detection_calibration.py.
_N_SOURCES = 3
_N_ALTERNATIONS = 4
# Noise of n by m elements has a largest squared singular value near
# (sqrt(n) + sqrt(m)) ** 2 (Marchenko and Pastur). The prior leaves about 4 shapes free.
_FREE_SHAPES, _EDGE_SHARE = 4, 0.8
# The prior variance around an expected template, as a share of its power.
_PRIOR_VARIANCE = 0.1


@dataclass(frozen=True)
class NoiseModel:
    """The covariance of rest, in a (channels, shapes) basis that nearly whitens it."""

    shapes: Array  # (times, shapes): the time courses that are kept
    weights: Array  # the prior variance of an MRCP in each; they sum to 1
    mean: Array  # (channels, shapes), before whitening
    whitener: Array  # (channels, channels)
    energy: float  # the median of `energies` at rest
    covariance: Array | None = None  # of the whitened features; None is the identity
    shrinkage: float = 1.0  # of that covariance, towards the identity
    null_space: Array | None = None  # (channels, n), as an average reference leaves

    def whiten(self, X: Array, scale: float = 1.0) -> Array:
        """Turn (windows, channels, times), divided by ``scale``, into features."""
        return np.asarray(self.whitener @ (project(X, self.shapes / scale) - self.mean))

    def as_windows(self, white: Array, sfreq: float) -> Array:
        """Map whitened features to the posterior mean MRCP, as (channels, times)."""
        courses = _prior(len(self.shapes), sfreq) @ self.shapes
        inverse = linalg.solve(self.shapes.T @ courses, courses.T)
        return np.asarray(linalg.solve(self.whitener, white) @ inverse)

    def energies(self, white: Array) -> Array:
        """Return each window's mean square, weighted as an MRCP is expected to be."""
        squares = np.einsum("...ck,...ck->...k", white, white)
        return np.asarray(squares @ self.weights / white.shape[-2])

    def huber_weights(self, white: Array) -> Array:
        """Return Huber's weight of each window: under 1 for an outlier."""
        return _huber_weights(self.energies(white), self.energy)

    def levels(self, white: Array) -> Array:
        """Estimate the variance of the noise in each window, relative to rest."""
        return self._level(self.energies(white))

    def _level(self, energies: Array) -> Array:
        return 1 + _LOCAL_NOISE_WEIGHT * (energies / self.energy - 1)

    def output(self, white: Array, coef: Array) -> Array:
        """Apply (filters, channels, shapes) to windows; (windows, filters)."""
        rows = white.reshape(len(white), -1)
        outputs = rows @ coef.reshape(-1, rows.shape[1]).T
        # A noisy stretch raises every filter's output, and would spend the budget.
        return np.asarray(outputs / np.sqrt(self.levels(white))[:, None])

    def slide(self, series: Array, coef: Array) -> Array:
        """Return ``output`` for the window that starts at each time of a series.

        No window is cut out. Outputs are linear in the whitened series, and energies in
        its products at each lag, so each is a convolution.
        """
        n_times, white = len(self.shapes), self.whitener @ series
        mean = self.whitener @ self.mean
        linear = [
            _correlate(white, item @ self.shapes.T) - np.vdot(item, mean)
            for item in (*coef, mean * self.weights)
        ]
        form = (self.shapes * self.weights) @ self.shapes.T
        products, taps = np.zeros((n_times, white.shape[1])), np.zeros_like(form)
        for lag in range(n_times):
            stop = white.shape[1] - lag
            np.einsum(
                "ct,ct->t", white[:, :stop], white[:, lag:], out=products[lag, :stop]
            )
            taps[lag, : n_times - lag] = (2 if lag else 1) * form.diagonal(lag)
        squares = _correlate(products, taps) - 2 * linear.pop()
        energies = (squares - np.vdot(mean * self.weights, mean)) / len(white)
        return np.asarray((linear / np.sqrt(self._level(energies))).T)

    def solve(self, templates: Array) -> Array:
        """Multiply (n, channels, shapes) by the inverse of the shrunk covariance."""
        if self.covariance is None:
            return templates.copy()
        rows = templates.reshape(len(templates), -1)
        shrunk = _shrink(self.covariance, self.shrinkage)
        factor = linalg.cho_factor(shrunk.T, overwrite_a=True, check_finite=False)
        return np.asarray(linalg.cho_solve(factor, rows.T).T.reshape(templates.shape))

    def output_sd(self, coef: Array) -> Array:
        """Return the SD at rest of each filter's output, as the covariance has it."""
        rows = coef.reshape(len(coef), -1)
        weighted = rows if self.covariance is None else rows @ self.covariance
        return np.asarray(np.sqrt((weighted * rows).sum(axis=1).clip(1e-300)))

    def without(self, patterns: Array, coef: Array) -> tuple[Self, Array]:
        """Project (channels, n) spatial patterns out of the model and its filters.

        Of all filters with a null at those patterns, each new one is the best for the
        old one's template, and has the same SD at rest.
        """
        if self.null_space is not None:  # or they leak in through the reference
            patterns = np.hstack([patterns, self.null_space])
        basis = linalg.orth(self.whitener @ patterns)
        n_channels, n_shapes = self.mean.shape
        old = coef.reshape(-1, n_channels, n_shapes)
        lost = np.kron(basis.T, np.eye(n_shapes))
        solved = self.solve(lost.reshape(-1, n_channels, n_shapes)).reshape(lost.shape)
        rows = old.reshape(len(old), -1)
        new = rows - linalg.solve(solved @ lost.T, lost @ rows.T).T @ solved
        new = new.reshape(old.shape)
        new *= (self.output_sd(old) / self.output_sd(new))[:, None, None]

        if self.covariance is None:
            spatial = np.eye(n_channels)
        else:
            blocks = self.covariance.reshape(2 * (n_channels, n_shapes))
            spatial = np.einsum("akbk,k->ab", blocks, self.weights)
        kept = 1 - np.trace(basis.T @ spatial @ basis) / np.trace(spatial)
        whitener = self.whitener - basis @ (basis.T @ self.whitener)
        return replace(self, whitener=whitener, energy=self.energy * kept), new


def project(X: Array, shapes: Array) -> Array:
    """Multiply the last axis by a matrix, in one call of BLAS."""
    return (X.reshape(-1, X.shape[-1]) @ shapes).reshape(*X.shape[:-1], -1)


def _correlate(series: Array, taps: Array) -> Array:
    """Slide (rows, times) of taps along a series, and sum over both."""
    weighted = taps.T @ series
    n_starts = series.shape[1] - len(weighted) + 1
    return np.asarray(sliding_window_view(weighted, n_starts, axis=1).trace())


def _huber_weights(energies: Array, median: float) -> Array:
    limit = _HUBER_LIMIT * max(median, float(np.median(energies)))
    return np.asarray(limit / np.maximum(energies, limit))


class RestFit(NamedTuple):
    """A noise model, and what its fit knows of the rest windows."""

    model: NoiseModel
    white: Array  # (windows, channels, shapes)
    mean: Array  # (channels, times)


def fit_noise_model(windows: Array, which: Array, sfreq: float) -> RestFit:
    """Learn from some of (windows, channels, times), which may be a sliding view."""
    n_rest, n_channels = which.size, windows.shape[1]
    batches = np.array_split(
        which, min(n_rest, 1 + n_rest * windows[0].size // _BATCH_VALUES)
    )
    average = np.sum([windows[some].sum(axis=0) for some in batches], axis=0) / n_rest
    few = which[:: max(1, n_rest // _BASIS_WINDOWS)]
    shapes, weights = _temporal_basis(windows, few, average, sfreq)
    mean, huber_weights = average @ shapes, np.ones(n_rest)
    # Weighted, and with the windows last, so that each step is one product of matrices.
    roots = np.sqrt(weights.clip(_NULL_VARIANCE**2))
    features = np.empty((*mean.shape, n_rest))
    for places in np.array_split(np.arange(n_rest), len(batches)):
        part = project(windows[which[places]], shapes * roots) - mean * roots
        features[..., places[0] : places[-1] + 1] = part.transpose(1, 2, 0)
    flat = features.reshape(n_channels, -1)
    plain, white = flat @ flat.T, np.empty_like(features)
    rows = white.reshape(mean.size, n_rest)
    for _ in range(_N_REWEIGHTINGS):
        excess = _excess(features, huber_weights).reshape(n_channels, -1)
        whitener, null_space = _whitener((plain - excess @ excess.T) / n_rest)
        np.matmul(whitener, flat, out=white.reshape(flat.shape))
        energies = np.einsum("fw,fw->w", rows, rows) / n_channels
        energy = float(np.median(energies)) or 1.0
        huber_weights = _huber_weights(energies, energy)
    model = NoiseModel(shapes, weights, mean, whitener, energy, null_space=null_space)
    white /= roots[:, None]
    if mean.size <= _MAX_FEATURES and energies.any():
        # Whitening channels and time apart leaves some correlations.
        excess = _excess(rows, huber_weights)
        covariance = (rows @ rows.T - excess @ excess.T) / n_rest
        shrinkage = mean.size / (mean.size + n_rest / _WINDOWS_PER_FEATURE)
        model = replace(model, covariance=covariance, shrinkage=shrinkage)
    return RestFit(model, white.transpose(2, 0, 1), average)


def _excess(features: Array, huber_weights: Array) -> Array:
    """Return the part of a sum of products that the Huber weights take away."""
    outliers = np.flatnonzero(huber_weights < 1)
    return np.asarray(features[..., outliers] * np.sqrt(1 - huber_weights[outliers]))


def _shrink(covariance: Array, shrinkage: float) -> Array:
    shrunk = (1 - shrinkage) * covariance
    variance = np.trace(covariance) / len(covariance) or 1.0
    shrunk[np.diag_indices_from(shrunk)] += shrinkage * variance
    return shrunk


def _whitener(covariance: Array) -> tuple[Array, Array]:
    """Return a whitening matrix, and the directions that have no variance."""
    values, vectors = linalg.eigh(covariance)
    present = values > _NULL_VARIANCE * values[-1]
    # Not the mean, which blinks can raise until the ridge hides the quiet directions.
    ridge = _RIDGE * np.median(values[present]) if present.any() else 1.0
    return (vectors / np.sqrt(values + ridge)).T, vectors[:, ~present]


def _prior(n_times: int, sfreq: float) -> Array:
    """Return the prior covariance of an MRCP over time: a decaying Matérn kernel."""
    age = np.arange(n_times)[::-1] / sfreq
    distance = np.abs(age[:, None] - age) / _PRIOR_LENGTH_SCALE
    return np.asarray(
        (1 + distance) * np.exp(-distance - (age[:, None] + age) / _PRIOR_DECAY)
    )


def _temporal_basis(
    windows: Array, which: Array, mean: Array, sfreq: float
) -> tuple[Array, Array]:
    """Find the time courses with the highest ratio of prior to noise variance.

    They make the noise white and the prior diagonal. Returns them as columns, and
    the share of the prior variance that each has.
    """
    n_channels, n_times = mean.shape
    parts = [
        (windows[some] - mean).transpose(1, 0, 2).reshape(n_channels, -1)
        for some in np.array_split(which, 1 + which.size * mean.size // _BATCH_VALUES)
    ]
    whitener = _whitener(np.sum([part @ part.T for part in parts], axis=0))[0]
    white = ((whitener @ part).reshape(-1, n_times) for part in parts)
    noise = np.sum([rows.T @ rows for rows in white], axis=0) / (
        which.size * n_channels
    )
    noise = _shrink(noise, _BASIS_SHRINKAGE)
    values, vectors = linalg.eigh(_prior(n_times, sfreq), noise)
    best = slice(None, -_N_SHAPES - 1, -1)
    values = values[best].clip(0)
    return vectors[:, best].copy(), values / values.sum()


def low_rank_template(
    average: Array, weights: Array, noise: float, n_sources: int = _N_SOURCES
) -> Array:
    """Keep the rank-one terms of an average that exceed the noise edge."""
    template = np.zeros_like(average)
    edge = _EDGE_SHARE * noise * (np.sqrt(len(average)) + np.sqrt(_FREE_SHAPES)) ** 2
    for source in range(min(n_sources, len(average))):
        residual = average - template
        pattern = linalg.svd(residual * np.sqrt(weights), full_matrices=False)[0][:, 0]
        for _ in range(_N_ALTERNATIONS):
            course = pattern @ residual
            variance = weights * (course @ course)
            course *= variance / (variance + noise)
            if not linalg.norm(course):
                return template
            course /= linalg.norm(course)
            pattern = residual @ course
            size = linalg.norm(pattern)
            pattern /= size
        share = max(0, 1 - edge / size**2) if source else 1
        template += share * size * np.outer(pattern, course)
    return template


def shrink_to_course(
    average: Array, course: Array, weights: Array, noise: float
) -> Array:
    """Return a rank-one template whose time course is shrunk towards a prior."""
    course = course / linalg.norm(course)
    pattern = average @ course
    size = linalg.norm(pattern)
    if not size:
        return np.zeros_like(average)
    deviation = pattern @ average / size - size * course
    variance = _PRIOR_VARIANCE * weights * size**2
    course = size * course + deviation * variance / (variance + noise)
    course /= linalg.norm(course)
    return np.outer(average @ course, course)


def shrink_to_template(
    average: Array, expected: Array, weights: Array, noise: float
) -> Array:
    """Shrink towards a prior template, by empirical Bayes."""
    course = linalg.svd(expected, full_matrices=False)[2][0]
    expected = expected * np.vdot(average, expected) / np.vdot(expected, expected)
    # What the patterns differ by, beyond the noise, is taken as prior variance.
    excess = np.mean(((average - expected) @ course) ** 2) - noise
    variance = max(excess, _PRIOR_VARIANCE * np.mean((expected @ course) ** 2))
    share = variance / (variance + noise)
    own = shrink_to_course(average, course, weights, noise)
    return np.asarray(share * own + (1 - share) * expected)
