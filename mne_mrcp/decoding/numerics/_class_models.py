"""The class-conditional models of the "combined" method and the learned filter.

Slow potentials are a few sources with smooth time courses, in noise whose covariance is
separable into space and time. Mu and beta power are common spatial patterns with a
linear discriminant. All work on cosine coefficients of shape (trials, channels, terms).
"""

from typing import Any

import numpy as np
from scipy import linalg
from scipy.special import chdtri

from mne_mrcp._utils import Array
from mne_mrcp.decoding.numerics._linalg import (
    channel_covariance,
    class_means,
    cosines,
    nonzero,
    outlier_weights,
    whitener,
)

_SLOW_H_FREQ = 4.0  # Hz; the top of the delta band, which holds the MRCP
# The frequency in Hz at which the prior halves the variance of a time course.
_PRIOR_CORNER = 1.5
TERMS_WITHOUT_RATE = 8  # about those up to 4 Hz in a window of 1 s
#: For each model: its band in Hz, and whether every frequency counts alike. That suits
#: a broad change such as beta's. The mu rhythm is a peak, which should dominate.
BANDS = {"mu_beta": (8.0, 35.0, True), "mu": (7.0, 14.0, False)}
# The variance of log power that a change of gain between sessions may add.
_GAIN_VARIANCE = 0.25


def slow_basis(n_times: int, sfreq: float | None) -> tuple[Array, Array]:
    """Return an orthonormal basis (times, terms) up to 4 Hz, and each term's prior.

    The terms run from fast to slow, and end with the slope and the offset. Drift
    then stays in the last two, even after triangular whitening.
    """
    if sfreq is None:
        orders = np.arange(min(n_times, TERMS_WITHOUT_RATE))
        prior = np.ones(len(orders))
    else:
        step = sfreq / (2 * n_times)
        orders = np.arange(min(n_times, max(3, int(_SLOW_H_FREQ / step + 1e-6) + 1)))
        prior = 1 / (1 + (orders * step / _PRIOR_CORNER) ** 2)
    basis = cosines(n_times, orders)
    if len(orders) > 1:
        basis[:, 1] = np.linspace(-1, 1, n_times)
    return np.linalg.qr(basis)[0][:, ::-1].copy(), prior[::-1].copy()


def _residuals(coefs: Array, index: Array, weights: Array) -> Array:
    noise = coefs - class_means(coefs, index, weights)[index]
    # Noise-free data still needs a covariance, and rounding error is none.
    if np.abs(noise).max() <= 1e-12 * np.abs(coefs).max():
        return coefs - coefs.mean(axis=0)
    return noise


def _whiten_noise(coefs: Array, index: Array, prior: Array) -> tuple[Array, ...]:
    """Fit a separable noise covariance; return both whiteners and trial weights."""
    n_trials, n_channels, n_terms = coefs.shape
    # Medians start the fit, since one artefact would pull the means far off.
    energy = ((coefs - np.median(coefs, axis=0)) ** 2).mean(axis=1)
    weights = outlier_weights(
        (energy / nonzero(np.median(energy, axis=0))).mean(axis=1)
    )
    temporal = np.eye(n_terms)
    for _ in range(4):
        noise = _residuals(coefs, index, weights)
        weighted = noise * np.sqrt(weights / weights.mean())[:, None, None]
        spatial = whitener(channel_covariance(weighted @ temporal * prior))
        rows = (spatial @ weighted).reshape(-1, n_terms)
        covariance = rows.T @ rows / len(rows)
        diagonal = np.diag(covariance)
        diagonal = np.maximum(diagonal, 1e-10 * nonzero(diagonal.max()))
        shrinkage = n_terms / (n_terms + n_trials * n_channels)
        temporal = whitener(
            (1 - shrinkage) * covariance + shrinkage * np.diag(diagonal)
        ).T
        weights = outlier_weights(((spatial @ noise @ temporal) ** 2).mean(axis=(1, 2)))
    variance = ((spatial @ noise @ temporal) ** 2).mean(axis=1)
    temporal = temporal / nonzero(np.sqrt(np.average(variance, 0, weights)))
    return spatial, temporal, weights


def fit_slow(
    coefs: Array, index: Array, prior: Array, n_sources: int | None = None
) -> dict[str, Any]:
    """Fit the slow-potential model. None keeps the sources above the noise edge."""
    spatial, temporal, weights = _whiten_noise(coefs, index, prior)
    means = class_means(coefs, index, weights)
    counts = np.bincount(index, weights)
    center = np.average(means, 0, counts)
    signals = spatial @ (means - center) @ temporal
    # In this matrix, noise has unit variance before the prior is applied.
    stacked = np.hstack(signals * np.sqrt(prior) * np.sqrt(counts)[:, None, None])
    n_classes, n_channels = signals.shape[:2]
    values, sources = np.linalg.eigh(stacked @ stacked.T)
    if n_sources is None:
        edge = (np.sqrt(n_channels) + np.sqrt((n_classes - 1) * prior.sum())) ** 2
        n_sources = max(n_classes - 1, int((values > 2 * edge).sum()))
    sources = sources[:, ::-1][:, :n_sources]
    return {
        "center": center,
        "spatial": spatial,
        "temporal": temporal,
        "signals": signals,
        "weights": sources @ sources.T @ signals * prior,
        "filters": sources.T @ spatial,
        "patterns": np.linalg.solve(spatial, sources).T,
        # The mean square, over channels, that a clean term seldom exceeds.
        "limit": max(2.5, float(chdtri(n_channels, 0.01)) / n_channels),
    }


def score_slow(model: dict[str, Any], coefs: Array) -> Array:
    """Return the log likelihood of each class, up to a constant; (trials, classes).

    A term that is far from every class, as the offset is after a drift, is
    down-weighted in that trial.
    """
    white = model["spatial"] @ (coefs - model["center"]) @ model["temporal"]
    signals, weights = model["signals"], model["weights"]
    distance = np.min([((white - s) ** 2).mean(axis=1) for s in signals], axis=0)
    robustness = (model["limit"] / np.maximum(distance, model["limit"])) ** 2
    evidence = np.einsum("nct,kct->nkt", white, weights)
    evidence -= (signals * weights).sum(axis=1) / 2
    return np.einsum("nkt,nt->nk", evidence, robustness)


def power_basis(n_times: int, sfreq: float, low: float, high: float) -> Array:
    """Return cosines (times, terms) of a band in Hz, which ignore a linear drift."""
    orders = np.arange(2, n_times)
    freqs = orders * sfreq / (2 * n_times)
    basis = cosines(n_times, orders[(freqs >= low) & (freqs <= high)])
    line = np.linspace(-1, 1, n_times)[:, None]
    return basis - line @ (line.T @ basis) / (line**2).sum()


def fit_power(coefs: Array, index: Array, *, flatten: bool) -> dict[str, Any]:
    """Fit a band-power model. ``flatten`` whitens the spectrum within the band."""
    white = whitener(channel_covariance(coefs)) @ coefs
    trial_weights = outlier_weights((white**2).mean(axis=(1, 2)))
    weighted = coefs * np.sqrt(trial_weights)[:, None, None]
    spectrum = np.sqrt((weighted**2).mean(axis=(0, 1)))
    gains = 1 / nonzero(spectrum if flatten else np.full_like(spectrum, spectrum.max()))
    coefs, weighted = coefs * gains, weighted * gains
    n_classes, n_channels = index.max() + 1, coefs.shape[1]
    covariances = [channel_covariance(weighted[index == k]) for k in range(n_classes)]
    total = np.mean(covariances, axis=0)
    # The directions in which each class is weakest and strongest. With two classes,
    # the second gives the same pair as the first.
    ends = sorted({0, n_channels - 1})
    filters = np.vstack(
        [
            linalg.eigh(covariance, total)[1][:, ends].T
            for covariance in covariances[: 1 if n_classes == 2 else None]
        ]
    )
    features = _log_power(filters, coefs)
    means = class_means(features, index, trial_weights)
    noise = (features - means[index]) * np.sqrt(trial_weights)[:, None]
    covariance = channel_covariance(noise[:, :, None]) + _GAIN_VARIANCE
    covariance += 1e-6 * np.eye(len(filters))
    center = means.mean(axis=0)
    weights = np.linalg.solve(covariance, (means - center).T).T
    return {
        "gains": gains,
        "filters": filters,
        "weights": weights,
        "bias": -(weights * (means + center)).sum(axis=1) / 2,
    }


def score_power(model: dict[str, Any], coefs: Array) -> Array:
    """Return the log likelihood of each class, up to a constant; (trials, classes)."""
    features = _log_power(model["filters"], coefs * model["gains"])
    return features @ model["weights"].T + model["bias"]


def _log_power(filters: Array, coefs: Array) -> Array:
    # The filters give a mean power near one, so the floor has no unit.
    return np.log(((filters @ coefs) ** 2).mean(axis=2) + 1e-6)
