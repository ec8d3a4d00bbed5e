"""Test whether a negative wave stands out from EEG noise, offset and linear drift."""

from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from mne_mrcp._utils import Array
from mne_mrcp.labeling._internal import bin_means, matched_test

# The levels and power that these give are measured by benchmarks/measures_lrp.py.
_ALPHA = 0.05
_MIN_BAYES_FACTOR = 5.0  # which noise reaches in about 5 % of averages at most
_MIN_TRIALS = 10  # from which a permutation test has more power than their average
_CONTEXT = 2.0  # s on each side of the window that also show the noise
_BIN, _TRIAL_BIN = 0.025, 0.05  # s
_MIN_BINS, _MAX_BINS = 16, 100

# The templates: a linear descent of 2 bins or more, and then a recovery, given as
# (its share of the depth, its duration over the descent's).
_DESCENTS = 0.05 * 1.5 ** np.arange(11)  # s
_RECOVERIES = ((0, 1), (0.5, 1), (1, 1), (1, 2.5))
_PEAKS_PER_DESCENT = 4
_EFFECT_SIZES = (4.0, 12.0)  # prior SDs of the depth, in its standard errors

# The noise spectra: a power law, with an alpha peak, through unknown filters.
_EXPONENTS = (0.0, 0.7, 1.2, 1.6, 2.0)
_KNEE = 0.1  # Hz, below which the power law is flat
_ALPHA_PEAKS = (0.0, 4.0, 20.0)  # times the power law at 10 Hz
_ALPHA_BAND = (10.0, 2.0)  # Hz: the peak's centre and SD
_HIGH_PASSES = (0.0, 1.0)  # Hz
# (cut-off in Hz, order) of a Butterworth filter that runs forwards and backwards.
_LOW_PASSES = ((np.inf, 2), *product((2.5, 3.5, 5.0, 7.0, 10.0, 15.0), (2, 6)))
_FLOOR = 1e-3  # white noise, as a share of the variance: no stop band is trusted


class _Grid(NamedTuple):
    """Bins of time, and the first and last of them in the window."""

    size: int
    step: float
    first: int
    last: int


def stands_out(times: Array, rows: Array, window: tuple[float, float]) -> bool:
    """Tell whether a negative wave starts in the window, in trials or people (rows)."""
    if len(rows) >= _MIN_TRIALS:
        grid, bins = _binned(times, rows, window, _TRIAL_BIN)
        t = np.arange(grid.size) * grid.step
        return matched_test(t, bins, _templates(grid), two_sided=False) <= _ALPHA
    grid, wave = _binned(times, rows.mean(axis=0), window, _BIN)
    return _log_bayes_factor(grid, wave) >= float(np.log(_MIN_BAYES_FACTOR))


def _binned(
    times: Array, values: Array, window: tuple[float, float], duration: float
) -> tuple[_Grid, Array]:
    """Average the window and its context in bins of about ``duration`` s."""
    step = times[1] - times[0]
    span = np.flatnonzero(
        (times >= window[0] - _CONTEXT) & (times <= window[1] + _CONTEXT)
    )
    width = min(round(duration / step + 1e-6), span.size // _MIN_BINS)
    width = max(width, -(-span.size // _MAX_BINS))
    t = bin_means(times, span, width)
    first, last = (int(np.abs(t - end).argmin()) for end in window)
    grid = _Grid(t.size, round(width * step, 9), first, last)
    return grid, bin_means(values, span, width)


def _templates(grid: _Grid) -> Array:
    """Give negative waves whose descents lie in the window; (n_templates, n_bins)."""
    bins, first = np.arange(grid.size), max(grid.first, 1)
    longest = max(grid.last - first, 1)
    found = []
    for descent in np.unique(np.round(_DESCENTS / grid.step).clip(2, longest)):
        stride = max(1, descent / _PEAKS_PER_DESCENT)
        last = max(grid.last, first + descent)
        for peak in np.arange(last, first + descent - 0.5, -stride):
            for share, ratio in _RECOVERIES:
                knots = [peak - descent, peak, peak + ratio * descent]
                found.append(np.interp(bins, knots, [0, -1, share - 1]))
    return np.unique(found, axis=0)


class _Models(NamedTuple):
    """What the likelihood needs of each noise spectrum, free of offset and drift."""

    precisions: Array  # (n_spectra, n_bins, n_bins)
    log_dets: Array  # (n_spectra,), of the covariances
    filters: Array  # (n_spectra, n_bins, n_bins): the filter, and then the precision
    templates: Array  # (n_templates, n_bins)
    norms: Array  # (n_spectra, n_templates), of the filtered and whitened templates


@lru_cache(maxsize=2)
def _models(grid: _Grid) -> _Models:
    from scipy.fft import dct, irfft
    from scipy.linalg import toeplitz

    def gain(f: Array, high: float, low: float, order: int) -> Array:
        return np.asarray(1 / (1 + (f / low) ** (2 * order)) / (1 + (high / f) ** 4))

    # The spectra reach to 4 times the bins' Nyquist frequency, which they alias.
    oversampling, size = 4, grid.size
    freqs = np.fft.rfftfreq(2**13, grid.step / oversampling).clip(1e-6)
    cosines = dct(np.eye(size), norm="ortho", axis=0)
    cosine_freqs = (np.arange(size) / (2 * size * grid.step)).clip(1e-6)
    basis = np.linalg.qr(np.vander(np.arange(size), 2), mode="complete")[0][:, 2:]
    centre, spread = _ALPHA_BAND
    rhythm = np.exp(-0.5 * ((freqs - centre) / spread) ** 2)
    templates, found = _templates(grid), []
    for high, (low, order) in product(_HIGH_PASSES, _LOW_PASSES):
        passed = (gain(freqs, high, low, order) * np.sinc(freqs * grid.step)) ** 2
        smooth = cosines.T * gain(cosine_freqs, high, low, order) @ cosines
        filtered = templates @ smooth
        for exponent, peak in product(_EXPONENTS, _ALPHA_PEAKS):
            power = (np.hypot(freqs, _KNEE) / centre) ** -exponent + peak * rhythm
            lagged = irfft(power * passed)[: size * oversampling : oversampling]
            covariance = basis.T @ toeplitz(lagged) @ basis
            covariance /= covariance.diagonal().mean()
            covariance += _FLOOR * np.eye(size - 2)
            precision = basis @ np.linalg.solve(covariance, basis.T)
            norms = np.sum(filtered @ precision * filtered, axis=1).clip(1e-12) ** 0.5
            log_det = np.linalg.slogdet(covariance)[1]
            found.append((precision, log_det, smooth @ precision, norms))
    precisions, log_dets, filters, norms = map(np.array, zip(*found, strict=True))
    return _Models(precisions, log_dets, filters, templates, norms)


def _log_bayes_factor(grid: _Grid, wave: Array) -> float:
    """Weigh a template in Gaussian noise against that noise alone.

    Each side is averaged over the spectra, so the doubt about the noise counts. The
    noise's scale has Jeffreys's prior, and the depth a half-normal g-prior.
    """
    from scipy.signal import detrend
    from scipy.special import log_ndtr, logsumexp

    rest = detrend(wave)
    if np.ptp(rest) <= 1e-9 * np.abs(wave).max():
        return -np.inf
    wave, models, df = rest / rest.std(), _models(grid), grid.size - 2
    energy = (models.precisions @ wave @ wave)[:, None]
    null = -(models.log_dets[:, None] + df * np.log(energy)) / 2
    cosine = models.filters @ wave @ models.templates.T / models.norms / energy**0.5
    terms = []
    for g in np.square(_EFFECT_SIZES):
        shrunk = cosine * (g / (1 + g)) ** 0.5
        left = 1 - shrunk**2
        sign = np.log(2) + log_ndtr(shrunk * np.sqrt(df / left))
        terms.append(logsumexp(null + sign - (df * np.log(left) + np.log1p(g)) / 2))
    count = len(terms) * len(models.templates)
    return float(logsumexp(terms) - np.log(count) - logsumexp(null))
