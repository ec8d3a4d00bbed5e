"""A random-effects model of latencies that are known only by bounded posteriors.

A recording's latency is its cell's mean, plus its person's effect, plus its own. Both
effects are normal. The method is in ``doc/methods/group.rst``, and
``benchmarks/group_effects.py`` measures it.
"""

from typing import NamedTuple

import numpy as np

from mne_mrcp._utils import Array

_GRID = np.linspace(-1, 1, 401)  # across the bounds
_REACH = 2.0  # half-widths of the bounds, within which a likelihood has its peak
_SD_LIMITS = (0.005, 2.0)  # s
# The modes, in s, of weak gamma priors for the SDs between and within people, which
# keep their estimates off zero (Chung et al., 2013).
_SD_MODES = np.array([0.2, 0.1])


class Evidence(NamedTuple):
    """Normal likelihoods, ``exp(linear * x - precision * x**2 / 2)``, or level ones."""

    linear: Array
    precision: Array


class Unshrunk(NamedTuple):
    """The fit of the model."""

    values: Array  # (n_people, n_cells): pseudo-values, whose means are the cells'
    means: Array  # (n_cells,)
    covariance: Array  # of those means, from the model alone
    sds: Array  # between and within people


def evidence_of(
    mean: float,
    interval: tuple[float, float],
    confidence: float,
    bounds: tuple[float, float],
    doubt: float = 0.0,
) -> tuple[float, float]:
    """Give the normal likelihood that a uniform prior turns into a posterior like this.

    With the probability ``doubt`` there is no wave, and the posterior says nothing.
    """
    from scipy.optimize import least_squares

    middle, half = np.mean(bounds), np.ptp(bounds) / 2
    if not (np.isfinite([mean, *interval]).all() and half > 0 and doubt < 1):
        return 0.0, 0.0
    seen = ((np.array([mean, *interval]) - middle) / half).clip(-0.995, 0.995)
    tails = [(1 - confidence) / 2, (1 + confidence) / 2]

    def density(x: Array) -> Array:
        log = np.exp(x[1]) * (x[0] * _GRID - _GRID**2 / 2)
        return np.asarray((p := np.exp(log - log.max())) / p.sum())

    def misfit(x: Array) -> Array:
        p = density(x)
        ends = np.interp(tails, p.cumsum() - p / 2, _GRID)
        return np.array([3 * (p @ _GRID - seen[0]), np.ptp(ends) - np.ptp(seen[1:])])

    def diluted(x: Array) -> Array:
        return np.asarray([_GRID, _GRID**2] @ (density(x) - mixture))

    limits = ([-_REACH, -6], [_REACH, 10])
    start = [seen[0], np.clip(-2 * np.log(np.ptp(seen[1:]) / 4 + 1e-9), -3, 9.9)]
    x = least_squares(misfit, start, bounds=limits, ftol=1e-5, xtol=1e-5).x
    if doubt > 0:
        mixture = (1 - doubt) * density(x) + doubt / _GRID.size
        x = least_squares(diluted, [x[0].clip(-1, 1), 1.0], bounds=limits).x
    precision = np.exp(x[1]) / half**2
    return float(precision * (middle + half * x[0])), float(precision)


def unshrink(found: Evidence) -> Unshrunk:
    """Fit the model by REML. Arrays are (n_people, n_cells), with NaN for no recording.

    Each cell must have some precision.
    """
    from scipy.optimize import minimize

    held = np.isfinite(found.precision)
    linear, precision = np.nan_to_num(found)
    identity = np.eye(held.shape[1])

    def solve(log_sds: Array) -> tuple[float, Array, Array, Array]:
        between, within = np.exp(2 * log_sds)
        prior = between + within * identity
        spread = identity + precision[..., None] * prior
        shrink = np.linalg.inv(spread)
        each, pulls = (
            shrink * precision[:, None],
            np.einsum("pij,pj->pi", shrink, linear),
        )
        information = each.sum(axis=0)
        means = np.linalg.solve(information, pulls.sum(axis=0))
        fit = np.sum(linear @ prior * pulls) + pulls.sum(axis=0) @ means
        size = np.linalg.slogdet(spread)[1].sum() + np.linalg.slogdet(information)[1]
        penalty = np.sum(np.exp(log_sds) / _SD_MODES - log_sds)
        return (size - fit) / 2 + penalty, means, pulls - each @ means, information

    limits = [tuple(np.log(_SD_LIMITS))] * 2
    best = minimize(lambda x: solve(x)[0], np.log(_SD_MODES), bounds=limits).x
    _, means, scores, information = solve(best)
    values = np.where(held, means + _residuals(scores, information, held), np.nan)
    return Unshrunk(values, means, np.linalg.inv(information), np.exp(best))


def _residuals(scores: Array, information: Array, held: Array) -> Array:
    """Give the residuals of normal data that would have these scores and information.

    ``held`` marks each person's cells. People who share none are apart.
    """
    from scipy.optimize import least_squares
    from scipy.sparse.csgraph import connected_components

    blocks = connected_components(held.T @ held)[1]
    patterns, counts = np.unique(held, axis=0, return_counts=True)
    whiten = np.linalg.inv(np.linalg.cholesky(information))

    def covariance(x: Array) -> Array:
        own, shared = np.split(np.exp(x), [blocks.size])
        return np.asarray(np.diag(own) + (blocks == blocks[:, None]) * shared[blocks])

    def misfit(x: Array) -> Array:
        whole, total = covariance(x), np.zeros_like(information)
        for pattern, count in zip(patterns, counts, strict=True):
            own = np.ix_(pattern, pattern)
            total[own] += count * np.linalg.inv(whole[own])
        return np.asarray(whiten @ total @ whiten.T - np.eye(blocks.size)).ravel()

    start = np.log(held.sum(axis=0) / information.diagonal() / 2)
    start = np.r_[start, np.bincount(blocks, start) / np.bincount(blocks)]
    fitted = least_squares(misfit, start, bounds=(start - 8, start + 8), ftol=1e-5)
    return np.asarray(scores @ covariance(fitted.x))
