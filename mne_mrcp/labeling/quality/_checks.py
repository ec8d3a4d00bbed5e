"""Gather the flags of a fit, and find those that its input raises."""

import numpy as np

from mne_mrcp._utils import MAX_EEG_PTP, MIN_EEG_PTP, Array, Eyes
from mne_mrcp.labeling._waveform import Waveform
from mne_mrcp.labeling.methods._base import Problem
from mne_mrcp.labeling.model._windows import Windows, deepest_minimum, indices_in
from mne_mrcp.labeling.quality._shape_flags import drifts, shape_flags
from mne_mrcp.labeling.quality._trial_flags import hidden_baseline_end, trial_flags
from mne_mrcp.labeling.quality._verdict import is_inverted

_NO_HIGH_PASS = 0.01  # Hz: any higher one removes a steady drift
# The limits of the flags. doc/benchmarks/labelling.rst has what each fault costs.
MAX_HIGH_PASS = 0.1001  # Hz: 0.1, with room for a file's rounding
_FAST_FREQ, _FAST_SHARE = 8.0, 0.04  # Hz, and the RMS above it over the wave's range
_SMOOTH_SHARE = 0.007  # that RMS, below which a signal has been low-passed
_MAX_BASELINE_OVERLAP = 0.5  # s after BP1, in which a baseline holds little MRCP


def find_flags(
    wave: Waveform,
    problem: Problem,
    bp1_onset: float,
    *,
    is_significant: bool,
    is_bayesian: bool,
) -> set[str]:
    """Give the flags that no method raises itself."""
    signal, windows = problem.signal, problem.windows
    return {
        *_input_flags(wave, signal, windows, bp1_onset),
        *_wave_flags(
            wave, signal, problem.trials, windows, is_significant, is_bayesian
        ),
        *trial_flags(wave, windows),
    }


def is_low_passed(signal: Array, sfreq: float) -> bool:
    """Tell whether a signal has next to no power above the MRCP's band."""
    return sfreq <= 2 * _FAST_FREQ or _fast_share(signal, sfreq) < _SMOOTH_SHARE


def _fast_share(signal: Array, sfreq: float) -> float:
    """Give the RMS above the MRCP's band, as a share of the signal's range."""
    level = signal - np.linspace(signal[0], signal[-1], signal.size)
    fast = np.fft.rfft(level)[np.fft.rfftfreq(signal.size, 1 / sfreq) > _FAST_FREQ]
    rms = np.sqrt(2) * np.linalg.norm(fast) / signal.size
    return float(rms / (np.ptp(signal) or np.inf))


def _wave_flags(
    wave: Waveform,
    signal: Array,
    trials: Array | None,
    windows: Windows,
    is_significant: bool,
    is_bayesian: bool,
) -> list[str]:
    """Flag a wave that is not an MRCP, or not a whole or a level one."""
    times, highpass = wave.times, wave.highpass
    peak = deepest_minimum(signal, indices_in(times, *windows.pn_window))
    if is_significant and is_inverted(times, signal, windows):
        flags = ["inverted_polarity"]
    else:
        flags = [] if is_significant else ["no_mrcp"]
        flags += shape_flags(
            times,
            signal,
            trials,
            windows,
            peak,
            is_significant=is_significant,
            highpass=highpass,
            is_bayesian=is_bayesian,
        )
    pn_time = sum(windows.pn_window) / 2 if peak is None else float(times[peak])
    if highpass < _NO_HIGH_PASS and drifts(times, signal, trials, windows, pn_time):
        flags.append("drift")
    return flags


def _input_flags(
    wave: Waveform, signal: Array, windows: Windows, bp1_onset: float
) -> list[str]:
    """Flag what was done to the data, or left undone, before the fit."""
    clear_until = max(
        np.fmin(windows.bp1_bounds[1], bp1_onset + _MAX_BASELINE_OVERLAP), wave.times[0]
    )
    baseline_end = wave.baseline[1] if wave.baseline else hidden_baseline_end(wave)
    holds = {
        "short_epoch": windows.short,
        "wrong_unit": wave.unit == "V"
        and (np.ptp(signal) > MAX_EEG_PTP or 0 < np.ptp(signal) < MIN_EEG_PTP),
        "high_pass": wave.highpass > MAX_HIGH_PASS,
        "baseline_overlap": baseline_end is not None and baseline_end > clear_until,
        "no_baseline": abs(signal[wave.times <= clear_until].mean())
        > np.ptp(signal)
        > 0,
        "needs_low_pass": _fast_share(signal, wave.sfreq) > _FAST_SHARE,
        "center_interpolated": wave.interpolated,
        "doubtful_onsets": wave.doubtful_onsets,
        "eyes_locked": wave.eyes is Eyes.LOCKED,
    }
    return [flag for flag, true in holds.items() if true]
