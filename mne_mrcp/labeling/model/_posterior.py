"""The posterior over grids of two-part models, with their sizes integrated out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mne_mrcp._utils import Array
from mne_mrcp.labeling.model._noise import whitener

_MAX_REDRAWS = 30  # after so many, a size is all but certain to lie at zero
_NEGLIGIBLE = 40.0  # log units below the best model


@dataclass(frozen=True)
class Grid:
    """Models ``offset + a * first[k, i] + b * second[k, j]``, with a and b positive.

    Each size has a half-normal prior of scale 1, the range of the waveform.
    """

    first: Array  # (n_blocks, n_first, n_bins)
    second: Array  # (n_blocks, n_second, n_bins)
    log_prior: Array | float = 0.0  # broadcast to (n_blocks, n_first, n_second)
    least: float = 0.0  # a lower limit for a


@dataclass(frozen=True)
class Draws:
    """Draws from the posterior, each of shape (n_draws,) but ``curves``."""

    block: Array
    i: Array
    j: Array
    a: Array
    b: Array
    curves: Array  # (n_draws, n_bins), without the offset


class _Fits:
    """Every model of a grid, fitted under each of some covariances of the noise.

    The arrays are (n_noises, n_blocks, n_first, n_second).
    """

    def __init__(self, grid: Grid, y: Array, noises: Sequence[Array]) -> None:
        whitens, log_dets = zip(
            *(whitener(noise, np.ones((y.size, 1))) for noise in noises), strict=True
        )
        whiten = np.array(whitens).swapaxes(1, 2)
        first, second = (
            (rows.reshape(-1, y.size) @ whiten).reshape(
                len(noises), *rows.shape[:2], -1
            )
            for rows in (grid.first, grid.second)
        )
        white = (y @ whiten)[:, None, :, None]
        ay, by = first @ white, (second @ white).swapaxes(2, 3)
        # The precision of the sizes, and their means.
        aa = np.einsum("nkit,nkit->nki", first, first)[..., None] + 1
        bb = np.einsum("nkjt,nkjt->nkj", second, second)[:, :, None] + 1
        self.ab = first @ second.swapaxes(2, 3)
        self.aa, self.bb = (np.broadcast_to(x, self.ab.shape) for x in (aa, bb))
        self.det = aa * bb - self.ab**2
        self.a = (bb * ay - self.ab * by) / self.det
        self.b = (aa * by - self.ab * ay) / self.det
        total = (white**2).sum(axis=2, keepdims=True) + np.reshape(
            log_dets, (-1, 1, 1, 1)
        )
        error = total - self.a * ay - self.b * by
        self.log_p = grid.log_prior - (error + np.log(self.det)) / 2
        self._truncate(grid.least)

    def _truncate(self, least: float) -> None:
        """Count only the sizes that are allowed, by the one that is nearer zero."""
        from scipy.special import log_ndtr

        z = np.minimum((self.a - least) / np.sqrt(self.bb), self.b / np.sqrt(self.aa))
        z *= np.sqrt(self.det)
        # Far below the best, the tail's leading term is as good, and quicker.
        rough = self.log_p - np.minimum(z, 0) ** 2 / 2
        exact = (z < 4) & (rough > rough.max() - _NEGLIGIBLE)
        rough[exact] = self.log_p[exact] + log_ndtr(z[exact])
        self.log_p = rough

    def draw_sizes(self, models: tuple[Array, ...], rng: np.random.Generator) -> Array:
        """Draw the two sizes of each of some models, both positive; (2, n_models).

        The one nearer zero comes from its truncated marginal, and the other given
        that. The few pairs in which the other is negative are drawn again.
        """
        from scipy.special import log_ndtr, ndtri_exp

        mean, cross = np.array([self.a[models], self.b[models]]), self.ab[models]
        precision = np.array([self.aa[models], self.bb[models]])
        sd = np.sqrt(precision[::-1] / self.det[models])
        first = (mean / sd).argmin(axis=0)
        sizes, todo = np.zeros_like(mean), np.arange(cross.size)
        for _ in range(_MAX_REDRAWS):
            one, other = (first[todo], todo), (1 - first[todo], todo)
            log_share = log_ndtr(mean[one] / sd[one]) + np.log1p(-rng.random(todo.size))
            step = -sd[one] * ndtri_exp(log_share)
            sizes[one] = mean[one] + step
            sizes[other] = mean[other] - step * cross[todo] / precision[other]
            sizes[other] += rng.standard_normal(todo.size) / np.sqrt(precision[other])
            todo = todo[sizes[other] < 0]
            if todo.size == 0:
                break
        return np.asarray(sizes.clip(0))


def log_evidence(grid: Grid, y: Array, noise: Array) -> Array:
    """Give the log probability of each model, up to a constant."""
    return np.asarray(_Fits(grid, y, [noise]).log_p[0])


def sample_posterior(
    grid: Grid,
    y: Array,
    noises: Sequence[Array],
    n_draws: int,
    rng: np.random.Generator,
) -> Draws:
    """Draw models and sizes for ``y``, averaging over the noise's covariances."""
    fits = _Fits(grid, y, noises)
    log_p = fits.log_p.ravel() - fits.log_p.max()
    likely = np.flatnonzero(log_p > -_NEGLIGIBLE)
    cumulative = np.exp(log_p[likely]).cumsum()
    # Stratified: one draw from each slice of equal probability.
    levels = (np.arange(n_draws) + rng.random(n_draws)) / n_draws
    picks = rng.permutation(np.searchsorted(cumulative, levels * cumulative[-1]))
    models = np.unravel_index(likely[picks], fits.log_p.shape)
    (_, block, i, j), (a, b) = models, fits.draw_sizes(models, rng)
    curves = a[:, None] * grid.first[block, i] + b[:, None] * grid.second[block, j]
    return Draws(block, i, j, a, b, curves)
