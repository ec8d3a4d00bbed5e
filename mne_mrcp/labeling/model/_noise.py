"""The covariance of EEG noise between bins of time."""

from functools import lru_cache

import numpy as np

from mne_mrcp._utils import Array, bin_means, samples_per

#: Fewer trials than this show too little of the noise, so the waveform stands alone.
MIN_TRIALS = 8
# The variance of each part of a noise over that of the next faster one. The steep ones
# suit fine bins of low-passed data, but far overstate the slow noise of real EEG.
_RATIOS, _EEG_RATIOS = (0.0, 0.4, 1.0, 2.0, 4.0), (0.0, 0.4, 1.0, 1.4)
_QUIET = (0.8, 1.3)  # s before and after PN, beyond which an MRCP is slow and smooth


def smooth_kernel(t: Array, scale: float) -> Array:
    """Give the covariance of unit noise that is smooth over ``scale`` seconds."""
    return np.asarray(np.exp(-0.5 * ((t[:, None] - t) / scale) ** 2))


def noise_covariances(t: Array, ratios: tuple[float, ...] = _RATIOS) -> list[Array]:
    """Give covariances for an average's noise, from nearly white to a slow drift.

    Each is a sum of smooth parts an octave apart, the fastest like white noise after
    a 5 Hz low-pass. Parts of equal variance make 1/f noise.
    """
    scales = 0.05 * 2.0 ** np.arange(6)
    kernels = np.array([smooth_kernel(t, scale) for scale in scales])
    kernels[0] += 0.02 * np.eye(t.size)
    found = []
    for ratio in ratios:
        weights = ratio ** np.arange(scales.size)
        found.append(np.tensordot(weights, kernels, 1))
    return found


def whitener(covariance: Array, nuisance: Array) -> tuple[Array, float]:
    """Give a matrix that removes ``nuisance`` (columns) and whitens what is left.

    Also give the log determinant of the covariance of what is left.
    """
    basis = np.linalg.qr(nuisance, mode="complete")[0][:, nuisance.shape[1] :]
    factor = np.linalg.cholesky(basis.T @ covariance @ basis)
    return np.linalg.solve(factor, basis.T), float(2 * np.log(factor.diagonal()).sum())


def fit_covariance(
    t: Array, rows: Array, *, drift: bool = False, modes: Array | None = None
) -> Array:
    """Fit a stationary covariance to zero-mean ``rows``, whatever their offsets.

    It is the most likely sum of spectral bands. Unlike the sample covariance it is
    sound with few trials, and is not changed by a baseline correction. With
    ``drift`` the rows may have any slopes too, and with ``modes`` any sum of those.
    """
    lag = np.abs(t[:, None] - t)
    kernels = [np.eye(t.size), *(smooth_kernel(t, s) for s in (0.6, 1.5, 4.0))]
    freq = 0.5
    while freq < 0.5 / (t[1] - t[0]):
        kernels.append(np.cos(2 * np.pi * freq * lag) * np.exp(-2 * (freq * lag) ** 2))
        freq *= 1.6
    nuisance = np.column_stack(
        [np.vander(t, 1 + drift), *(() if modes is None else modes)]
    )
    basis = np.linalg.qr(nuisance, mode="complete")[0][:, nuisance.shape[1] :]
    parts = basis.T @ np.array(kernels) @ basis
    centred = rows @ basis
    power = float(np.mean(centred**2))
    if power == 0:
        return np.zeros_like(lag)
    sample = centred.T @ centred / (len(rows) * power)
    flat, weights = parts.reshape(len(parts), -1), np.full(len(parts), 1 / len(parts))
    floor = 1e-4 * np.eye(len(sample))
    for _ in range(25):  # a fixed-point iteration for variance components
        inverse = np.linalg.inv((weights @ flat).reshape(sample.shape) + floor)
        seen = flat @ (inverse @ sample @ inverse).ravel()
        weights *= (seen / (flat @ inverse.ravel())) ** 0.8
    weights[0] += 1e-4
    return np.asarray(power * np.tensordot(weights, kernels, 1))


def covariance_of_average(
    t: Array, rows: Array | None, times: Array, signal: Array, pn_time: float
) -> Array:
    """Give the covariance at ``t`` of an average's noise, whatever its offset.

    It comes from the trials' bins, ``rows``. Without enough, it comes from how the
    waveform scatters about a parabola on each side of the MRCP.
    """
    if rows is not None and len(rows) >= MIN_TRIALS:
        return fit_covariance(t, rows - rows.mean(axis=0)) / (len(rows) - 1)
    span = np.flatnonzero(np.abs(times - pn_time) < 5)
    width = samples_per(0.1, times)
    at, y = bin_means(times, span, width), bin_means(signal, span, width)
    sides = int((at < pn_time - _QUIET[0]).sum()), int((at > pn_time + _QUIET[1]).sum())
    whitens, log_dets = _scatter_filters(at.size, round(at[1] - at[0], 9), *sides)
    scales = ((whitens @ y) ** 2).mean(axis=1) + 1e-300
    log_p = -(whitens.shape[1] * np.log(scales) + log_dets) / 2
    weights = np.exp(log_p - log_p.max())
    weights *= scales / weights.sum()
    return np.tensordot(weights, _eeg_covariances(t.size, round(t[1] - t[0], 9)), 1)


@lru_cache(maxsize=64)
def _eeg_covariances(size: int, step: float) -> Array:
    return np.array(noise_covariances(np.arange(size) * step, _EEG_RATIOS))


@lru_cache(maxsize=64)
def _scatter_filters(
    size: int, step: float, before: int, after: int
) -> tuple[Array, Array]:
    """Give ``whitener`` for each spectrum, less a parabola on each side."""
    index = np.arange(size)
    sides = [
        side for side in (index < before, index >= size - after) if side.sum() >= 6
    ]
    quiet = np.any(sides := sides or [index >= 0], axis=0)
    smooth = np.hstack([np.vander(index * step, 3) * side[:, None] for side in sides])
    whitens, log_dets = zip(
        *(
            whitener(covariance[quiet][:, quiet], smooth[quiet])
            for covariance in _eeg_covariances(size, step)
        ),
        strict=True,
    )
    return np.array(whitens) @ np.eye(size)[quiet], np.array(log_dets)
