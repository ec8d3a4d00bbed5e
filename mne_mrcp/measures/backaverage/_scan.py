"""Spatio-temporal matched filters over sources and waveforms, and their maximum.

Trials are (n_trials, n_channels, n_bins), maps (n_maps, n_channels) and shapes
(n_shapes, n_bins). The method is in ``doc/methods/backaverage.rst``, and
``benchmarks/measures_backaverage.py`` measures what the constants give.
"""

from dataclasses import dataclass

import numpy as np

from mne_mrcp._utils import Array
from mne_mrcp.labeling._internal import N_DRAWS, p_value

POWER = 0.8  # with which a recording shows a sign of the "detectable" size
MAP_ERROR = 0.1  # of an amplitude, as no model of a map is exactly right
_BAND_EDGES = (3, 9)  # slowest components: eyes, drift and rhythms each have their maps
_SHRINKAGE = 0.2  # of the median eigenvalue
_MIN_NOISE = 0.01  # of the largest component's SD: whitening must not undo a low-pass
_TRIALS_PER_CHANNEL = 4  # at which their covariance counts as much as the model's
_NEAR_TIE = 0.75  # of a map's peak
_MAX_BLOCKS = 100  # of consecutive trials, whose signs are flipped together
_OVERWHELMING_Z = 10.0  # standard errors: twice what noise reaches
_DRAWS_AT_ONCE = 250


@dataclass(frozen=True)
class MaxTest:
    """A sign-flip permutation test of the largest of many t-values."""

    p_negative: float
    p_positive: float
    p_either: float
    critical: Array  # for each hypothesis, the t-value that is significant


def max_test(
    scores: Array, alpha: float, *, two_sided: bool, log_prior: Array | float = 0.0
) -> MaxTest:
    """Test (n_trials, ...) for a mean other than 0. Likelier hypotheses need less."""
    count = len(scores)
    units = scores / (np.linalg.norm(scores, axis=0) + 1e-300)
    units = units.reshape(count, -1).astype(np.float32)
    penalty = np.broadcast_to(np.max(log_prior) - log_prior, scores.shape[1:])
    signs = np.random.default_rng(0).choice(
        np.array([-1, 1], np.float32), (N_DRAWS + 1, count)
    )
    signs[0] = 1  # the trials as they are
    costs, extremes = penalty.ravel().astype(np.float32), []
    for batch in np.split(signs, (N_DRAWS + 1) // _DRAWS_AT_ONCE):
        z = batch @ units
        z *= np.abs(z) / 2
        extremes.append([-(z + costs).min(axis=1), (z - costs).max(axis=1)])
    negative, positive = np.hstack(extremes)
    either = np.maximum(negative, positive)
    level = np.quantile(either if two_sided else negative, 1 - alpha)
    squares = np.minimum(2 * (level + penalty), 0.99 * count)
    return MaxTest(
        p_negative=p_value(negative[0], negative[1:]),
        p_positive=p_value(positive[0], positive[1:]),
        p_either=p_value(either[0], either[1:]),
        critical=np.sqrt(squares * (count - 1) / (count - squares)),
    )


class MatchedFilters:
    """Generalised least squares for a map times a shape, in one set of trials.

    Each trial may have any sum of the ``nuisance`` columns in each channel. The noise
    is taken about the average or, so that flipped signs leave it alone, ``about_zero``.
    """

    def __init__(
        self,
        trials: Array,
        nuisance: Array,
        *,
        reference_free: bool,
        about_zero: bool = False,
    ) -> None:
        self._given = trials, nuisance, reference_free
        trials = trials - reference_free * trials.mean(axis=1, keepdims=True)
        cosines = _slow_to_fast(nuisance)
        sizes = np.median((trials @ cosines).std(axis=0), axis=0)
        self._cosines = cosines[:, sizes >= _MIN_NOISE * sizes.max()]
        parts = trials @ self._cosines
        # A reference, the ocular regression or ICA each leave a direction empty.
        values, vectors = np.linalg.eigh(np.tensordot(parts, parts, ([0, 2], [0, 2])))
        self._space = vectors[:, values > 1e-9 * values[-1]]
        self._parts = parts = self._space.T @ parts
        self._bands = [
            b for b in np.split(np.arange(parts.shape[2]), _BAND_EDGES) if b.size
        ]
        self.weights = np.ones(len(parts))
        self._scales = np.sqrt(np.mean(parts**2, axis=(0, 1)))
        for _ in range(3):  # the covariances, the spectrum and the weights in turn
            mean = 0 if about_zero else np.average(parts, 0, self.weights)
            noise = (parts - mean) / self._scales
            self._inverses = [self._precision(noise[..., band]) for band in self._bands]
            power = np.mean(noise * self._whiten_twice(noise), axis=1)
            spectrum = np.average(power, 0, self.weights) + 1e-12
            self._scales = self._scales * np.sqrt(spectrum)
            sizes = (power / spectrum)[:, : 2 * _BAND_EDGES[-1]].mean(axis=1)
            self.weights = 1 / np.maximum(sizes, np.median(sizes) / 4)
            self.weights /= self.weights.mean()

    def _precision(self, noise: Array) -> Array:
        count, size, width = noise.shape
        weighted = noise * self.weights[:, None, None]
        covariance = np.tensordot(weighted, noise, ([0, 2], [0, 2])) / (count * width)
        values = np.linalg.eigvalsh(covariance)
        # The second term matters where the channels are many for the trials.
        ridge = _SHRINKAGE * np.median(values)
        ridge += values.mean() * min(1, size / (count * width)) ** 4 + 1e-12
        return np.linalg.inv(covariance + ridge * np.eye(size))

    def _whiten_twice(self, parts: Array) -> Array:
        pairs = zip(self._inverses, self._bands, strict=True)
        return np.concatenate(
            [inverse @ parts[..., b] for inverse, b in pairs], axis=-1
        )

    def _apply(self, parts: Array, maps: Array, shapes: Array) -> tuple[Array, Array]:
        """Give the amplitudes in ``parts``, and their precision in one trial."""
        maps, shapes = maps @ self._space, shapes @ self._cosines / self._scales
        precisions = 1e-300 + sum(
            np.outer(np.sum(maps @ inverse * maps, 1), np.sum(shapes[:, band] ** 2, 1))
            for inverse, band in zip(self._inverses, self._bands, strict=True)
        )
        outputs = maps @ self._whiten_twice(parts / self._scales)
        return outputs @ shapes.T / precisions, np.asarray(precisions)

    def scores(self, maps: Array, shapes: Array) -> Array:
        """Give weighted amplitudes; (n_trials or blocks of them, n_maps, n_shapes)."""
        sizes, errors = self.amplitudes(maps, shapes)
        # Noise about zero makes the test exact, but would cancel an overwhelming wave.
        own = self
        if np.abs(sizes / errors).max() < _OVERWHELMING_Z:
            trials, nuisance, free = self._given
            own = MatchedFilters(trials, nuisance, reference_free=free, about_zero=True)
        count = len(self._parts)
        starts = np.arange(min(count, _MAX_BLOCKS)) * count // min(count, _MAX_BLOCKS)
        blocks = np.add.reduceat(own._parts * own.weights[:, None, None], starts)
        return own._apply(blocks, maps, shapes)[0]

    def amplitudes(self, maps: Array, shapes: Array) -> tuple[Array, Array]:
        """Give the average's amplitudes and standard errors; (n_maps, n_shapes)."""
        mean = np.average(self._parts, 0, self.weights)
        sizes, precisions = self._apply(mean, maps, shapes)
        # The trials' own spread about the best fit corrects the model of the noise.
        best = np.unravel_index(np.argmax(sizes**2 * precisions), sizes.shape)
        singles = self._apply(self._parts, maps[[best[0]]], shapes[[best[1]]])[0]
        spread = np.std(self.weights * (singles.ravel() - sizes[best]), ddof=1)
        excess = max(1.0, spread**2 * precisions[best])
        return sizes, np.sqrt(excess / precisions / len(singles))

    def topography(self, shape: Array) -> tuple[Array, Array]:
        """Give a shape's amplitude in each channel, and the covariance of its error."""
        gains = shape @ self._cosines / self._scales
        gains = gains / (gains @ gains)
        singles = self._parts / self._scales @ gains
        mean, (count, size) = np.average(singles, 0, self.weights), singles.shape
        model = sum(
            np.sum(gains[band] ** 2) * np.linalg.inv(inverse)
            for inverse, band in zip(self._inverses, self._bands, strict=True)
        )
        # The trials' own covariance corrects the model's, as far as they are many.
        residuals = self.weights[:, None] * (singles - mean)
        own = residuals.T @ residuals / (count - 1)
        model = model * max(1.0, np.trace(np.linalg.solve(model, own)) / size)
        share = count / (count + _TRIALS_PER_CHANNEL * size)
        error = (share * own + (1 - share) * model) / count
        return self._space @ mean, self._space @ error @ self._space.T

    def largest(self, scalp: Array, shape: Array) -> int:
        """Give a source's largest channel. Among near ties, the data decide."""
        found = self.topography(shape)[0]
        found = found * np.sign(scalp) * np.sign(found @ scalp)
        is_near = np.abs(scalp) >= _NEAR_TIE * np.abs(scalp).max()
        return int(np.where(is_near, found, -np.inf).argmax())

    def spatial_filter(self, scalp: Array, shape: Array, departure: Array) -> Array:
        """Give minimum-variance weights for a source's size at its largest channel.

        ``departure`` is the covariance of the error of its map. Without it, a strong
        source would be cancelled in part.
        """
        index = self.largest(scalp, shape)
        found, error = self.topography(shape)
        found, error = self._space.T @ found, self._space.T @ error @ self._space
        gains, size = self._space.T @ scalp / scalp[index], 0.0
        for _ in range(2):  # ordinary kriging, which needs a first estimate of the size
            cross = size**2 * self._space.T @ departure
            inverse = np.linalg.inv(error + cross @ self._space)
            weights, unit = inverse @ cross[:, index], inverse @ gains
            weights += unit * (1 - weights @ gains) / (unit @ gains)
            size = weights @ found
        return np.asarray(self._space @ weights)


def polynomials(size: int, degree: int) -> Array:
    """Give the columns of an offset, a drift and so on."""
    return np.vander(np.linspace(-1, 1, size), degree + 1)


def _slow_to_fast(nuisance: Array) -> Array:
    """Give an orthonormal basis, like cosines, of what the nuisance leaves."""
    index = np.arange(len(nuisance))
    basis = np.linalg.qr(nuisance, "complete")[0][:, nuisance.shape[1] :]
    lags = np.abs(index[:, None] - index)
    return np.asarray(basis @ np.linalg.eigh(basis.T @ lags @ basis)[1])


def posterior(sizes: Array, errors: Array, log_prior: Array | float) -> Array:
    """Give each hypothesis's probability, with Jeffreys's prior on its amplitude."""
    log_p = log_prior + (sizes / errors) ** 2 / 2
    weights = np.exp(log_p - log_p.max())
    return np.asarray(weights / weights.sum())
