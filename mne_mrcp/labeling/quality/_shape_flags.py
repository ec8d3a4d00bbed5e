"""Flag a wave that lacks a part of the model, or that drifts.

These tests read the waveform and its noise, so they are the same for every method.
benchmarks/labelling_flags.py set their limits, and measures them.
"""

from functools import lru_cache

import numpy as np

from mne_mrcp._utils import Array, bin_means, samples_per
from mne_mrcp.labeling.model._noise import (
    MIN_TRIALS,
    covariance_of_average,
    smooth_kernel,
    whitener,
)
from mne_mrcp.labeling.model._posterior import Grid, log_evidence
from mne_mrcp.labeling.model._shapes import Shape
from mne_mrcp.labeling.model._windows import Windows, indices_in
from mne_mrcp.labeling.quality._verdict import rest_level

_BIN, _PN_STEP = 0.1, 0.05  # s
_LEAK = 0.05  # s before the onset that a 5 Hz low-pass fills with what follows
_RISES = np.array([0.2, 0.5, 1.0, 2.0])  # s that a fall before the movement may last
_Z_PRESENT, _Z_CLEAR, _Z_DRIFT = 2.2, 4.0, 3.0
# As shares of the wave's depth before the onset: what a filter leaks, the least of a
# true MRCP, and what needs no test.
_LEAKED_SHARE, _MIN_SHARE, _SURE_SHARE = 0.06, 0.3, 0.5
_SHAPES = (Shape(1.0, weight=2), Shape(1.5, weight=2), Shape("bell", weight=1))
_EARLY_SHARE = 0.4  # of the depth: the prior SD of the early part's size
_MIN_EARLY = 0.1  # of the depth: a smaller early part is none
# As shares of the depth: how far a true shape strays from these, and near its peak.
_MISFIT, _PEAK_MISFIT = 0.012, 0.05
_MARGIN = 0.25  # s past bp1_bounds, from where an onset counts as outside
# The Bayes factors that raise no_bp1. Each does so for about 3 % of sound MRCPs.
_FACTOR_LATE, _FACTOR_EARLY = 0.8, 4.5
# A posterior shows the uncertainty below this one. From it, there is no BP1 to report.
_FACTOR_ABSENT = 2.5
_MAX_HIGH_PASS = 0.1  # Hz: one over this has a flag of its own
_AREA_AFTER = 0.45  # s: the area of an MRCP after PN, over its depth
_RECOVERY = 1.5  # s after PN
_DRIFT_SHARE = 0.08  # of the depth: a drift that moves PN by less is harmless


def shape_flags(
    times: Array,
    signal: Array,
    trials: Array | None,
    windows: Windows,
    peak: int | None,
    *,
    is_significant: bool,
    highpass: float,
    is_bayesian: bool,
) -> list[str]:
    """Give ``no_premovement`` and ``no_bp1``, for a wave that is not upside down."""
    later = indices_in(times, windows.pn_window[0], windows.pn_window[1] + 1)
    lowest = later[signal[later].argmin()]
    depth = rest_level(times, signal, windows) - signal[lowest]
    if depth <= 0:
        return []
    signal, trials = signal / depth, None if trials is None else trials / depth
    flags = []
    if _starts_late(times, signal, trials, windows, times[lowest], is_significant):
        flags.append("no_premovement")
    if is_significant and peak is not None:
        late, early = bayes_factors_against_bp1(
            times, signal, trials, windows, times[peak], highpass
        )
        is_absent = bool(flags) or late > (
            _FACTOR_ABSENT if is_bayesian else _FACTOR_LATE
        )
        if is_absent:
            flags.append("no_bp1")
        elif early > _FACTOR_EARLY:
            flags.append("bp1_at_bound" if is_bayesian else "no_bp1")
    return flags


def _binned(
    times: Array, signal: Array, trials: Array | None, span: Array, pn_time: float
) -> tuple[Array, Array, Array]:
    """Give the times, means and noise covariance of bins that end with ``span``."""
    width = min(samples_per(_BIN, times), max(1, span.size // 12))
    t, y = bin_means(times, span, width), bin_means(signal, span, width)
    rows = None if trials is None else bin_means(trials, span, width)
    return t, y, covariance_of_average(t, rows, times, signal, pn_time)


def _starts_late(
    times: Array,
    signal: Array,
    trials: Array | None,
    windows: Windows,
    lowest: float,
    is_significant: bool,
) -> bool:
    """Tell whether a negativity of depth 1 has no part before the movement."""
    span = indices_in(times, windows.tmin, -_LEAK)
    # Windows after 0 s say that it marks a cue, and not the movement.
    cued = max(windows.bp1_bounds[1], windows.pn_window[0]) > 0
    if cued or lowest < -_LEAK or span.size < 8:
        return False
    reached = (
        rest_level(times, signal, windows)
        - signal[span[-samples_per(_BIN, times) :]].mean()
    )
    if reached > _SURE_SHARE:
        return False
    t, y, noise = _binned(times, signal, trials, span, lowest)
    noise = noise + 1e-6 * np.eye(t.size)
    # What the verdict takes for noise must stand far out of it, as a late step does.
    error = np.sqrt(noise[0, 0] + noise[-1, -1] - 2 * noise[0, -1])
    if not is_significant and error * _Z_CLEAR > 1:
        return False
    whiten, _ = whitener(noise, np.ones((t.size, 1)))
    ramps = -np.clip(1 + (t - t[-1]) / _RISES[:, None], 0, 1) @ whiten.T
    precision = (ramps**2).sum(axis=1)
    sizes = ramps @ whiten @ y / precision
    z = sizes * np.sqrt(precision)
    size = sizes[z.argmax()]
    unseen = z.max() < _Z_PRESENT and sizes[:2].max() < _MIN_SHARE
    return bool(unseen or size < _LEAKED_SHARE)


def bayes_factors_against_bp1(
    times: Array,
    signal: Array,
    trials: Array | None,
    windows: Windows,
    pn_time: float,
    highpass: float,
) -> tuple[float, float]:
    """Give two Bayes factors against an onset within BP1's bounds.

    The first is for a later onset or no early part, and the second for an earlier one.
    """
    # Rounded, so that many waveforms share their models.
    pn_time = round(pn_time / _PN_STEP) * _PN_STEP
    span = indices_in(times, windows.tmin, pn_time)
    if span.size < 8:
        return 0.0, 0.0
    t, y, noise = _binned(times, signal, trials, span, pn_time)
    models = _models(tuple(t.tolist()), windows, pn_time, min(highpass, _MAX_HIGH_PASS))
    if models is None:
        return 0.0, 0.0
    grid, misfit, priors = models
    log_p = log_evidence(grid, y, noise + misfit)
    inside, late, early = priors @ np.exp((log_p.ravel() - log_p.max()).clip(-300))
    return late / inside, early / inside


@lru_cache(maxsize=32)
def _models(
    bins: tuple[float, ...], windows: Windows, pn_time: float, highpass: float
) -> tuple[Grid, Array, Array] | None:
    """Give two-part models with any onset, and the covariance of their misfit.

    Also give their priors if BP1 is within its bounds, later or absent, and earlier.
    """
    t, (low, high) = np.array(bins), windows.bp1_bounds
    bp1_grid = np.arange(windows.tmin, pn_time, 0.1)
    bp2_grid = np.arange(pn_time - 0.15, min(windows.bp2_bounds[0], high), -0.08)
    bp2 = bp2_grid[:, None, None]
    # Each BP2 has a row for each BP1, and a last one with no early part.
    onsets = np.where(bp2[..., 0] - bp1_grid >= 0.15, bp1_grid, np.inf)
    onsets = np.pad(onsets, ((0, 0), (0, 1)), constant_values=np.nan).ravel()
    early, late = [], []
    for shape in _SHAPES:
        rows = shape.early(t, np.minimum(bp1_grid[:, None], bp2 - 0.15), bp2, pn_time)
        early.append(np.pad(rows, ((0, 0), (0, 1), (0, 0))))
        late.append(shape.late(t, bp2, np.array(pn_time)))
    bounded = (onsets >= low - 0.05) & (onsets <= high + 0.05)
    if not bounded.any():
        return None
    inside, absent, later, earlier = (
        mask / max(mask.sum(), 1)
        for mask in (
            bounded,
            np.isnan(onsets),
            (onsets >= high + _MARGIN) & np.isfinite(onsets),
            onsets <= low - _MARGIN,
        )
    )
    weights = np.array([shape.weight for shape in _SHAPES])
    # A curve that creeps from before the bound looks like a line from within it, so
    # only a straight fall, the first shape, counts as early.
    priors = np.array(
        [
            np.kron(weights / weights.sum(), inside),
            np.kron(weights / weights.sum(), (absent + later) / (absent + later).sum()),
            np.kron(np.eye(weights.size)[0], earlier),
        ]
    )
    passed = _high_pass(t, highpass)
    first, second = _EARLY_SHARE * np.vstack(early) @ passed, np.vstack(late) @ passed
    misfit = _MISFIT**2 * (np.eye(t.size) + smooth_kernel(t, 0.3))
    misfit += _PEAK_MISFIT**2 * np.diag(t > pn_time - 0.2)
    return Grid(first, second, least=_MIN_EARLY / _EARLY_SHARE), misfit, priors


def _high_pass(t: Array, cutoff: float) -> Array:
    """Give the matrix by which ``zero_phase`` high-passes curves that end at PN.

    It lifts the signal before an MRCP, which can cancel a true early part.
    """
    rate = np.sqrt(2) * np.pi * cutoff
    lag = rate * np.abs(t[:, None] - t)
    removed = rate / 2 * np.exp(-lag) * (np.cos(lag) + np.sin(lag))
    widths = np.r_[np.diff(t), _AREA_AFTER]
    return np.asarray(np.eye(t.size) - widths[:, None] * removed)


def drifts(
    times: Array, signal: Array, trials: Array | None, windows: Windows, pn_time: float
) -> bool:
    """Tell whether the stretches before and after the MRCP lie on one sloping line."""
    from scipy.special import ndtr, stdtrit

    span = indices_in(times, windows.tmin, pn_time + 4)
    width, size = samples_per(_BIN, times), np.ptp(signal[span])
    t, y = bin_means(times, span, width), bin_means(signal, span, width)
    before, after = t <= windows.bp1_bounds[0] + _MARGIN, t >= pn_time + _RECOVERY
    if before.sum() < 2 or size == 0:
        return False
    # The slope of one line through both stretches, and the slope within each.
    overall, within = np.zeros((2, t.size))
    overall[before | after] = t[before | after] - t[before | after].mean()
    for part in (before, after) if after.any() else (before,):
        within[part] = t[part] - t[part].mean()
    contrasts = np.array([overall / (overall @ t), within / (within @ t)])
    contrasts[1] -= contrasts[0]
    slope, misfit = contrasts @ y
    depth = np.ptp((y - slope * t)[t <= pn_time + _BIN])
    if abs(slope) * (pn_time - windows.tmin) <= _DRIFT_SHARE * depth:
        return False
    if trials is not None and len(trials) >= MIN_TRIALS:
        each = bin_means(trials, span, width) @ contrasts.T
        errors = each.std(axis=0, ddof=1) / np.sqrt(len(trials))
        errors *= stdtrit(len(trials) - 1, ndtr(_Z_DRIFT)) / _Z_DRIFT
    else:
        noise = covariance_of_average(t, None, times, signal, pn_time)
        errors = np.sqrt(np.abs(np.diag(contrasts @ noise @ contrasts.T)))
    # A step, as of a held contraction, has no slope within the stretches.
    straight = -misfit * np.sign(slope) <= 0.3 * abs(slope) + 2 * errors[1]
    return bool(abs(slope) > _Z_DRIFT * errors[0] and straight)
