"""Flag trials that are repeated, overlap or stand out, and find a hidden baseline.

benchmarks/labelling_flags.py measures how often each is caught.
"""

import numpy as np

from mne_mrcp._utils import Array, bin_means, intervals_between, samples_per
from mne_mrcp.labeling._waveform import Waveform
from mne_mrcp.labeling.model._windows import Windows, indices_in
from mne_mrcp.preprocessing._internal import SAME_MOVEMENT, is_crowded

_BIN = 0.1  # s
_REPEATED_SHARE = 0.05  # of the trials; it understates the variance by a tenth
_COPY_DISTANCE = 0.02  # of the usual squared distance between two trials
_SHARED_DISTANCE = 0.01  # likewise, where two trials hold the same samples
_MIN_SHARED = 1.5  # s
_OUTLIER_SIZE = 4.0  # times the usual trial's largest deviation
_OUTLIER_SHIFT = 0.15  # of the range of the other trials' average


def trial_flags(wave: Waveform, windows: Windows) -> list[str]:
    """Give ``repeated_trials``, ``overlap`` and ``outlier_trials``."""
    times, trials = wave.times, wave.trials
    if trials is None or len(trials) < 2:
        return []
    span = indices_in(times, windows.tmin, windows.pn_window[1])
    rows = bin_means(trials, span, min(samples_per(_BIN, times), span.size))
    repeated = np.zeros(len(trials), bool)
    intervals = wave.intervals
    if intervals is None and wave.onsets is not None:
        intervals = intervals_between(wave.onsets)
    # Simulated trials with no noise are alike, but are no copies.
    if rows.std(axis=0).min() > 1e-6 * np.ptp(rows):
        repeated |= copies(rows)
        if intervals is None:
            intervals = _intervals_from_samples(times, trials)
    holds = {"outlier_trials": _has_outliers(rows)}
    if intervals is not None:
        gaps = intervals if wave.onsets is None else intervals_between(wave.onsets)
        repeated |= gaps < SAME_MOVEMENT
        crowded = is_crowded(intervals, windows.tmin)
        # False onsets crowd the true ones, but call for another cure.
        is_explained = wave.overlap_corrected or wave.doubtful_onsets
        holds["overlap"] = crowded and not is_explained
    holds["repeated_trials"] = bool(repeated.mean() >= _REPEATED_SHARE)
    return [flag for flag, true in holds.items() if true]


def copies(rows: Array) -> Array:
    """Mark each trial that is all but equal to an earlier one, whatever its offset."""
    from scipy.spatial.distance import pdist, squareform

    steps = np.diff(rows, axis=1)
    spread = steps.std(axis=0)
    if steps.shape[1] < 8 or spread.min() <= 1e-6 * np.ptp(steps):
        return np.zeros(len(rows), bool)
    distances = pdist(steps / spread, "sqeuclidean")
    close = squareform(distances < _COPY_DISTANCE * np.median(distances))
    return np.asarray(np.tril(close).any(axis=1))


def _intervals_from_samples(times: Array, trials: Array) -> Array:
    """Find how far each trial lags the one before it, if the two share samples."""
    from scipy.signal import fftconvolve

    # Changes over 0.1 s are free of baselines, and of mains hum at 50 and 60 Hz.
    step, least = samples_per(_BIN, times), samples_per(_MIN_SHARED, times)
    x = trials[:, step:] - trials[:, :-step]
    count = x.shape[1] - least
    if count < 1:
        return np.full(len(trials), np.nan)
    products = fftconvolve(x[:-1], x[1:, ::-1], axes=1)[:, x.shape[1] - 1 :][:, :count]
    power = np.cumsum(x[:-1, ::-1] ** 2, axis=1) + np.cumsum(x[1:] ** 2, axis=1)
    distance = (power[:, ::-1][:, :count] - 2 * products) / (
        x.shape[1] - np.arange(count)
    )
    # Against the quietest times, as a large wave makes any two trials look alike.
    shared = distance.min(axis=1) < _SHARED_DISTANCE * 2 * np.quantile(
        x.var(axis=0), 0.1
    )
    lags = times[distance.argmin(axis=1)] - times[0]
    return np.r_[np.nan, np.where(shared, lags, np.nan)]


def _has_outliers(rows: Array) -> bool:
    """Tell whether trials far larger than the others move the average."""
    if len(rows) < 3:
        return False
    odd = np.zeros(len(rows), bool)
    # Without a baseline, offsets would hide an artefact.
    for version in (rows, rows - np.median(rows, axis=1, keepdims=True)):
        sizes = np.abs(version - np.median(version, axis=0)).max(axis=1)
        far = sizes > _OUTLIER_SIZE * np.median(sizes)
        others = version[~far].mean(axis=0)
        shift = np.abs(version.mean(axis=0) - others).max()
        odd |= far & (shift > _OUTLIER_SHIFT * np.ptp(others) > 0)
    return bool(odd.any())


def hidden_baseline_end(wave: Waveform) -> float | None:
    """Give the end of a baseline that was subtracted, but is not recorded.

    In such a window every trial's mean is zero. An average shows only the two usual
    ones, the whole epoch and all before 0 s, as some window has that mean by chance.
    """
    times, size = wave.times, np.ptp(wave.data)
    for stop in (times.size, *np.searchsorted(times, np.array([-1e-9, 1e-9]))):
        part = wave.data[:stop]
        if stop and abs(part.mean()) < 2e-5 * size and np.ptp(part) > 0.01 * size:
            return float(times[stop - 1])
    if wave.trials is None or len(wave.trials) < 8:
        return None
    # The sums over any window on a grid, and their power across trials.
    grid = np.arange(np.ceil(times[0] / _BIN), times[-1] / _BIN) * _BIN
    if grid.size > 200:
        grid = grid[np.abs(grid) <= 10]
    edges = np.unique(np.r_[0, np.searchsorted(times, grid - 1e-9), times.size])
    sums = np.add.reduceat(wave.trials, edges[:-1], axis=1).cumsum(axis=1)
    sums = np.column_stack([np.zeros(len(sums)), sums])
    power, spread = (_window_power(s) for s in (sums, sums - sums.mean(axis=0)))
    # A baseline's sum is far smaller than those of the windows that start with it.
    inner = np.maximum.accumulate(np.triu(spread), axis=1)
    ratio = np.where(inner > 1e-9 * np.abs(power).max(), power / (inner + 1e-300), 1)
    start, stop = np.unravel_index(ratio.argmin(), ratio.shape)
    return float(times[edges[stop] - 1]) if ratio[start, stop] < 0.01 else None


def _window_power(sums: Array) -> Array:
    products = sums.T @ sums
    return np.asarray(products.diagonal() + products.diagonal()[:, None] - 2 * products)
