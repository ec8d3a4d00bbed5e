"""Test whether a negative wave stands out from EEG noise, offset and linear drift.

The statistic is the best match to a bank of templates. Its null distribution comes from
sign flips of the trials or, for one average, from a parametric bootstrap.
"""

from functools import lru_cache
from itertools import product

import numpy as np

from mne_mrcp._utils import Array, bin_means
from mne_mrcp.labeling._internal import N_DRAWS, p_value, unit_rows

# benchmarks/measures_onset_noise.py measures the level and power that these give.
_ALPHA = 0.05
# A spectrum that is fitted to the tested average makes the bootstrap conservative.
# This nominal level is the one that gives a true level near _ALPHA.
_BOOTSTRAP_ALPHA = 0.08
_MIN_TRIALS = 6  # whose 64 patterns of signs can give a p-value well under _ALPHA
_CONTEXT = 2.0  # s before the window that also show an average's noise
_BIN, _MIN_BINS, _MAX_BINS = 0.04, 24, 80  # s, and the counts that override it

# The templates: a linear descent of 2 bins or more, and then a recovery, given as
# (its share of the depth, its duration over the descent's).
_DESCENTS = 0.05 * 1.5 ** np.arange(11)  # s
_RECOVERIES = ((0, 1), (0.5, 1), (1, 1), (1, 2.5))
_PEAKS_PER_DESCENT = 4

# The noise spectra: a power law, with an alpha peak, through unknown filters.
_EXPONENTS = (0.0, 1.0, 1.5, 2.0)
_KNEE = 0.1  # Hz, below which the power law is flat
_ALPHA_PEAKS = (0.0, 8.0)  # times the power law at the peak's centre
_ALPHA_BAND = (10.0, 2.0)  # Hz: the peak's centre and SD
_HIGH_PASSES = (0.0, 0.7)  # Hz
# (cut-off in Hz, order) of a Butterworth filter that runs forwards and backwards.
_LOW_PASSES = ((np.inf, 2), *product((2.5, 4.0, 6.5, 10.0), (2, 8)))
_FLOOR = 1e-4  # of the variance, added to model and data: no stop band is trusted
_RIDGE = 1.0  # of the variance, in the whitener, which else stresses a template's kinks


def stands_out(times: Array, rows: Array, window: tuple[float, float]) -> bool:
    """Tell whether a negative wave starts in the window, in trials or people (rows)."""
    many, step = len(rows) >= _MIN_TRIALS, times[1] - times[0]
    start = window[0] - (0 if many else _CONTEXT)
    span = np.flatnonzero((times >= start) & (times <= window[1]))
    width = min(round(_BIN / step), span.size // _MIN_BINS)
    width = max(width, -(-span.size // _MAX_BINS))
    t, bins = bin_means(times, span, width), bin_means(rows, span, width)
    step = round(width * step, 9)
    templates = _templates(t.size, step, int(np.searchsorted(t, window[0])))
    detrended = bins @ _contrasts(t.size)
    if np.abs(detrended.mean(axis=0)).max() <= 1e-9 * np.abs(bins).max():
        return False
    if many:
        return _sign_flip_test(detrended, templates) <= _ALPHA
    return _bootstrap_test(detrended.mean(axis=0), templates, step) <= _BOOTSTRAP_ALPHA


@lru_cache(maxsize=4)
def _contrasts(size: int) -> Array:
    """Give an orthonormal basis (columns) of all but an offset and a linear drift."""
    return np.linalg.qr(np.vander(np.arange(size), 2), mode="complete")[0][:, 2:]


@lru_cache(maxsize=4)
def _templates(size: int, step: float, first: int) -> Array:
    """Give waves that descend from bin ``first`` on, as unit rows of contrasts."""
    first, last, found = max(first, 1), size - 1, []
    for descent in np.unique(np.round(_DESCENTS / step).clip(2, max(last - first, 1))):
        stride = max(1, descent / _PEAKS_PER_DESCENT)
        for peak in np.arange(last, min(first + descent, last) - 0.5, -stride):
            for share, ratio in _RECOVERIES:
                knots = [peak - descent, peak, peak + ratio * descent]
                found.append(np.interp(np.arange(size), knots, [0, -1, share - 1]))
    return unit_rows(np.unique(found, axis=0) @ _contrasts(size))


def _sign_flip_test(rows: Array, templates: Array) -> float:
    """Give the p-value of the largest standardised match of the rows' sum.

    The variances are those of stationary noise. A template's own would be too small
    wherever no trial has a blink, and the level would not hold.
    """
    from scipy.linalg import toeplitz

    basis = _contrasts(rows.shape[1] + 2)
    products = basis @ rows.T @ rows @ basis.T
    lagged = [products.trace(lag) for lag in range(len(products))]
    covariance = basis.T @ toeplitz(lagged) @ basis
    variances = np.sum(templates @ covariance * templates, axis=1, keepdims=True)
    scores = templates @ rows.T / np.sqrt(variances)
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (N_DRAWS, len(rows)))
    return p_value(scores.sum(axis=1).max(), (signs @ scores.T).max(axis=1))


@lru_cache(maxsize=2)
def _noise_models(size: int, step: float) -> tuple[Array, Array, Array]:
    """Give each spectrum's covariance of the contrasts, its root and its inverse."""
    from scipy.linalg import toeplitz

    oversampling = 4  # the bins alias what lies above their Nyquist frequency
    freqs = np.fft.rfftfreq(2**13, step / oversampling).clip(1e-6)
    centre, spread = _ALPHA_BAND
    rhythm = np.exp(-0.5 * ((freqs - centre) / spread) ** 2)
    basis, found = _contrasts(size), []
    for high, (low, order), exponent, peak in product(
        _HIGH_PASSES, _LOW_PASSES, _EXPONENTS, _ALPHA_PEAKS
    ):
        power = (np.hypot(freqs, _KNEE) / centre) ** -exponent + peak * rhythm
        loss = (1 + (freqs / low) ** (2 * order)) * (1 + (high / freqs) ** 4)
        lagged = np.fft.irfft(power * (np.sinc(freqs * step) / loss) ** 2)
        own = basis.T @ toeplitz(lagged[: size * oversampling : oversampling]) @ basis
        found.append(own / own.diagonal().mean() + _FLOOR * np.eye(size - 2))
    return np.array(found), np.linalg.cholesky(found), np.linalg.inv(found)


def _bootstrap_test(wave: Array, templates: Array, step: float) -> float:
    """Give the p-value of the best correlation, in the noise that the wave suggests."""
    size, wave = wave.size, wave / np.sqrt(np.mean(wave**2))
    covariances, roots, precisions = _noise_models(size + 2, step)
    # A wave that is left in passes for slow noise, and taking the best template out
    # hides slow noise. So each spectrum has the mean of the two log-likelihoods.
    best = templates[np.argmax(templates @ wave)]
    filters = precisions @ best
    energy = precisions @ wave @ wave + _FLOOR * np.einsum("kii->k", precisions)
    residual = energy - (filters @ wave) ** 2 / (filters @ best)
    deviance = size * np.log(energy * residual) + np.log(filters @ best / residual)
    log_p = -deviance / 4 - np.log(np.einsum("kii->ki", roots)).sum(axis=1)
    weights = np.exp(log_p - log_p.max())
    weights /= weights.sum()

    rng = np.random.default_rng(0)
    draws = [
        rng.standard_normal((count, size)) @ root.T
        for count, root in zip(rng.multinomial(N_DRAWS, weights), roots, strict=True)
    ]
    covariance = np.tensordot(weights, covariances, 1) + _RIDGE * np.eye(size)
    whiten = np.linalg.inv(np.linalg.cholesky(covariance)).T
    waves, bank = (
        unit_rows(x @ whiten).astype(np.float32)
        for x in (np.vstack([wave, *draws]), templates)
    )
    largest = (waves @ bank.T).max(axis=1)
    return p_value(largest[0], largest[1:])
