"""Tell an MRCP from noise, and from one of inverted polarity."""

from functools import lru_cache
from itertools import product

import numpy as np

from mne_mrcp._utils import Array, bin_means, samples_per
from mne_mrcp.labeling.model._matched_filter import (
    MIN_TESTED,
    N_DRAWS,
    matched_test,
    p_value,
    unit_rows,
)
from mne_mrcp.labeling.model._noise import noise_covariances, whitener
from mne_mrcp.labeling.model._windows import Windows, indices_in

# As a share of the deepest negativity, which may be a rebound of twice the size.
_MIN_POSITIVITY = 0.45


def mrcp_p_value(
    times: Array, signal: Array, trials: Array | None, windows: Windows
) -> float:
    """Give the two-sided p-value of the best match among MRCP shapes."""
    span = indices_in(times, windows.tmin, windows.pn_window[1] + 0.3)
    width = samples_per(min(0.1, (times[span[-1]] - times[span[0]]) / 15), times)
    t, y = bin_means(times, span, width), bin_means(signal, span, width)
    if np.ptp(y) == 0 or t.size < 6:
        return 1.0
    if trials is None or len(trials) < MIN_TESTED:
        filters, log_dets, null = _waveform_test(tuple(t.round(6)), windows.pn_window)
        seen = _likelihood_ratio(((y - y.mean()) / np.ptp(y))[None], filters, log_dets)[
            0
        ]
        return p_value(seen, null)
    rows, bank = bin_means(trials, span, width), _bank(t, windows.pn_window)
    return matched_test(t, rows, bank, two_sided=True)


def _bank(t: Array, pn_window: tuple[float, float]) -> Array:
    """Give MRCP shapes that peak anywhere in the window; (n_shapes, n_bins)."""
    count = 1 + round((pn_window[1] - pn_window[0]) / 0.1)
    lag = t - np.linspace(*pn_window, count)[:, None]
    shapes = []
    for early, rise, fall in product((0.0, 0.4), (0.15, 0.3), (0.15, 0.35, 1.0)):
        late = np.exp(-0.5 * (lag / rise) ** 2)
        before = early * np.clip(1 + lag / 1.8, 0, 1) + (1 - early) * late
        shapes.append(np.where(lag < 0, before, np.exp(-0.5 * (lag / fall) ** 2)))
    return np.concatenate(shapes)


@lru_cache(maxsize=8)
def _waveform_test(
    bins: tuple[float, ...], pn_window: tuple[float, float]
) -> tuple[list[tuple[Array, Array]], Array, Array]:
    """Give the filters for each noise spectrum, and the ratio's null distribution."""
    t, rng = np.array(bins), np.random.default_rng(0)
    bank, filters, log_dets, noise = _bank(t, pn_window), [], [], []
    for covariance in (kinds := [np.eye(t.size), *noise_covariances(t)]):
        whiten, log_det = whitener(covariance, np.column_stack([t**0, t]))
        filters.append((whiten, unit_rows(bank @ whiten.T)))
        log_dets.append(log_det)
        white = rng.standard_normal((N_DRAWS // len(kinds) + 1, t.size))
        noise.append(white @ np.linalg.cholesky(covariance).T)
    null = _likelihood_ratio(np.concatenate(noise), filters, np.array(log_dets))
    return filters, np.array(log_dets), null


def _likelihood_ratio(
    rows: Array, filters: list[tuple[Array, Array]], log_dets: Array
) -> Array:
    """Give the log ratio of the best shape and noise model to noise alone."""
    without, with_shape = [], []
    for (whiten, shapes), log_det in zip(filters, log_dets, strict=True):
        white = rows @ whiten.T
        total = (white**2).sum(axis=1) + 1e-12
        left = total - ((white @ shapes.T) ** 2).max(axis=1)
        without.append(len(whiten) * np.log(total) + log_det)
        with_shape.append(len(whiten) * np.log(np.maximum(left, 1e-12)) + log_det)
    return np.asarray(np.min(without, axis=0) - np.min(with_shape, axis=0)) / 2


def rest_level(times: Array, signal: Array, windows: Windows) -> float:
    """Give the signal's mean up to the middle of BP1's bounds."""
    until = max(sum(windows.bp1_bounds) / 2, windows.tmin + 0.1)
    return float(signal[indices_in(times, windows.tmin, until)].mean())


def is_inverted(times: Array, signal: Array, windows: Windows) -> bool:
    """Tell whether the first large wave near the movement is positive.

    The first, because the rebound after a true MRCP can be as large as the MRCP.
    """
    from scipy.ndimage import uniform_filter1d

    level = signal - rest_level(times, signal, windows)
    smooth = uniform_filter1d(level, samples_per(0.2, times))
    window = indices_in(times, *windows.pn_window)
    # The middle of the window counts most, so that drift at its ends does not decide.
    near = smooth[window] * np.sqrt(np.hanning(window.size + 2)[1:-1])
    if near[np.argmax(np.abs(near) >= 0.6 * np.abs(near).max())] <= 0:
        return False
    # Beside a negativity that lies outside the window, as a CNV does, the baseline
    # itself looks like a rise. A true one also stands above the epoch's start.
    start = max(level[indices_in(times, windows.tmin, windows.tmin + 0.3)].mean(), 0)
    around = smooth[indices_in(times, windows.tmin, windows.pn_window[1] + 1)]
    return bool(smooth[window].max() - start > _MIN_POSITIVITY * (start - around.min()))
