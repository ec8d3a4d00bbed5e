"""The posterior over a grid of two-part models, with their sizes integrated out."""

from dataclasses import dataclass

import numpy as np

from mne_mrcp._utils._checks import Array
from mne_mrcp.labeling._noise import colours, fit_covariance, smooth_kernel, whitener

# How far, in RMS as a share of the MRCP's range, its true shape may stray from every
# modelled one. The data weighs these, so a poor fit gives wider intervals.
_MISFITS = (0.008, 0.02, 0.05)


@dataclass(frozen=True)
class Grid:
    """Models ``offset + a * first[i] + b * second[j]``, with a and b positive."""

    first: Array  # (n_first, n_bins)
    second: Array  # (n_second, n_bins)
    i: Array  # (n_models,)
    j: Array  # (n_models,)
    log_prior: Array  # (n_models,)


@dataclass(frozen=True)
class Draws:
    """Draws from the posterior."""

    model: Array  # (n_draws,), indices into the grid
    sizes: Array  # (n_draws, 2)
    covariance: Array  # the posterior mean of the noise's


class _Fits:
    """The least-squares sums of every model under one noise covariance."""

    def __init__(self, grid: Grid, y: Array, covariance: Array) -> None:
        whiten, self.log_det = whitener(covariance, np.ones((y.size, 1)))
        first, second, white = grid.first @ whiten.T, grid.second @ whiten.T, whiten @ y
        self.covariance, self.count, self.yy = covariance, white.size, white @ white
        self.aa, self.ay = (first**2).sum(axis=1)[grid.i], (first @ white)[grid.i]
        self.bb, self.by = (second**2).sum(axis=1)[grid.j], (second @ white)[grid.j]
        self.ab = (first @ second.T)[grid.i, grid.j]

    def solve(
        self, scale: float, models: Array | slice = slice(None)
    ) -> tuple[Array, ...]:
        """Give the sizes' means, and the entries and determinant of their precision.

        The noise is ``scale`` times the covariance. Each size has a prior SD of 1,
        the range of the waveform.
        """
        aa, bb = self.aa[models] / scale + 1, self.bb[models] / scale + 1
        ab, ay, by = (values[models] / scale for values in (self.ab, self.ay, self.by))
        det = aa * bb - ab**2
        return (bb * ay - ab * by) / det, (aa * by - ab * ay) / det, aa, ab, bb, det

    def least_error(self, scale: float) -> float:
        """Give the best model's mean squared residual, in units of the covariance."""
        a, b, *_ = self.solve(scale)
        return float((self.yy - (a * self.ay + b * self.by).max()) / (self.count - 2))

    def log_evidence(self, scale: float) -> Array:
        """Give each model's log likelihood, averaged over positive sizes."""
        from scipy.special import log_ndtr

        a, b, aa, _, bb, det = self.solve(scale)
        error = (self.yy - a * self.ay - b * self.by) / scale
        positive = log_ndtr(np.minimum(a / np.sqrt(bb), b / np.sqrt(aa)) * np.sqrt(det))
        volume = self.log_det + self.count * np.log(scale) + np.log(det)
        return np.asarray(positive - (error + volume) / 2)


def _noise_models(
    grid: Grid, t: Array, y: Array, trials: Array | None
) -> list[tuple[_Fits, float]]:
    """Give the covariances to average over, each as sums and a scale."""
    misfit = (
        smooth_kernel(t, 0.3) + 0.3 * smooth_kernel(t, 0.08) + 0.05 * np.eye(t.size)
    )
    if trials is not None:
        noise = fit_covariance(t, trials - y) / (len(trials) - 1)
        return [(_Fits(grid, y, noise + size**2 * misfit), 1.0) for size in _MISFITS]
    models = []
    for colour in (np.eye(t.size), *colours(t)):
        fits = _Fits(grid, y, colour)
        scale = max(fits.least_error(1e-6), _MISFITS[0] ** 2 / 10)
        spread = np.sqrt(2 / fits.count)  # of the log of a variance's estimate
        models += [(fits, scale * np.exp(k * spread)) for k in (-1.0, 0.5, 2.0)]
    return models


def sample_posterior(
    grid: Grid,
    t: Array,
    y: Array,
    trials: Array | None,
    n_draws: int,
    rng: np.random.Generator,
) -> Draws:
    """Draw models and sizes for ``y``, whose range must be about 1."""
    noises = _noise_models(grid, t, y, trials)
    log_p = np.array([fits.log_evidence(scale) for fits, scale in noises])
    log_p += grid.log_prior
    cumulative = np.exp(log_p - log_p.max()).cumsum()
    # One draw from each slice of equal probability, which leaves little to chance.
    levels = (np.arange(n_draws) + rng.random(n_draws)) / n_draws
    picks = rng.permutation(np.searchsorted(cumulative, levels * cumulative[-1]))
    noise, model = np.unravel_index(picks, log_p.shape)
    sizes, z = np.empty((n_draws, 2)), rng.standard_normal((2, n_draws))
    covariance = np.zeros((t.size, t.size))
    for index in np.unique(noise):
        (fits, scale), chosen = noises[index], noise == index
        a, b, aa, ab, _, det = fits.solve(scale, model[chosen])
        shift = z[1, chosen] * np.sqrt(aa / det)
        sizes[chosen, 0] = a + z[0, chosen] / np.sqrt(aa) - shift * ab / aa
        sizes[chosen, 1] = b + shift
        covariance += chosen.mean() * scale * fits.covariance
    return Draws(model, sizes, covariance)
