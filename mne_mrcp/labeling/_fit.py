"""``fit_mrcp``: from an Evoked or Epochs to a flagged result."""

from typing import Any, cast

import numpy as np

from mne_mrcp._utils import (
    MAX_EEG_SWING,
    MIN_EEG_SWING,
    Array,
    Eyes,
    check_band,
    is_auto,
    marked,
    warn,
    zero_phase,
)
from mne_mrcp.labeling._average import History
from mne_mrcp.labeling._estimate import bootstrap, estimate
from mne_mrcp.labeling._features import AT, FEATURES
from mne_mrcp.labeling._flags import FLAGS
from mne_mrcp.labeling._peak import deepest_minimum
from mne_mrcp.labeling._result import MRCPFit
from mne_mrcp.labeling._settings import (
    LOW_PASS,
    Settings,
    Windows,
    indices_in,
    resolve_windows,
)
from mne_mrcp.labeling._shape_flags import drifts, shape_flags
from mne_mrcp.labeling._trial_flags import hidden_baseline_end, trial_flags
from mne_mrcp.labeling._verdict import is_inverted, p_of_noise
from mne_mrcp.labeling._waveform import Waveform, unwrap

_MIN_BOOT_TRIALS = 5
_NO_HIGH_PASS = 0.01  # Hz: any higher one removes a steady drift
# The limits of the flags. doc/benchmarks/labelling.rst has what each fault costs.
_MOST_FAILED = 0.05  # of the resamples
_MOST_HIGH_PASS = 0.1001  # Hz: 0.1, with room for a file's rounding
_FAST_FREQ, _FAST_SHARE = 8.0, 0.04  # Hz, and the RMS above it over the wave's range
_SMOOTH_SHARE = 0.007  # that RMS, below which a signal has been low-passed
_STILL_SMALL = 0.5  # s after BP1, in which a baseline takes in little of the MRCP


def fit_mrcp(
    inst: Any,
    picks: Any = None,
    *,
    method: str = "auto",
    solver: str = "auto",
    h_freq: float | str | None = "auto",
    tmin: float | None = None,
    pn_window: tuple[float, float] | None = None,
    bp1_bounds: tuple[float, float] | None = None,
    bp2_bounds: tuple[float, float | None] | None = None,
    n_boot: int = 0,
    confidence: float = 0.95,
    alpha: float = 0.05,
    random_state: int = 0,
) -> MRCPFit:
    """Label the landmarks of an MRCP: the two onsets and the negative peak.

    After ``import mne_mrcp`` this is also a method of Evoked and Epochs. A doubtful
    fit is returned with flags, and a warning that says what to do.

    Parameters
    ----------
    inst : mne.Evoked | mne.Epochs
        The data, with the movement at 0 s. It is not changed. Epochs are averaged
        over all their conditions, and their trials show the noise, which makes the
        verdict and intervals better. ``"bayes"`` uses all their channels, to regress
        out the eyes and to cancel noise; amplitudes keep the scale of ``picks``.
    picks : str | int | list | None
        The channel, or several to average. None takes the only data channel, else Cz.
    method : {"auto", "bayes", "bsr", "cpm", "mars"}
        ``"auto"`` is ``"bayes"``, a Bayesian fit with intervals and the most accurate,
        unless ``solver`` is given. The others are those of [Rashid2019]_, and label the
        picked signal as it is: bounded segmented regression, and the unbounded change
        points and regression splines. See :ref:`choosing`.
    solver : {"auto", "exact", "pso"}
        Selects ``"bsr"``, with the true optimum or the paper's particle swarm. Over
        about 1 kHz the exact search first takes every k-th sample, then refines.
    h_freq : float | "auto" | None
        A zero-phase low-pass to apply first, in Hz. ``"auto"`` is 5 Hz for ``"bayes"``,
        unless the signal is that smooth already, and none for the other methods.
    tmin : float | None
        Where the fit starts, in s. None is -3, or the first sample if that is later.
    pn_window : (float, float) | None
        Where the peak is sought, in s. None is (-1, 1), narrowed to the data.
    bp1_bounds : (float, float) | None
        Where the BP1 onset is sought, in s. None is (-2.5, -1), narrowed to the data.
    bp2_bounds : (float, float | None) | None
        Where the BP2 onset is sought, in s. None is from -1 to the peak, and so is a
        second entry of None.
    n_boot : int
        For Epochs, the number of resamples of the trials for bootstrap intervals,
        such as 500. ``"bayes"`` needs none: it has its posterior's.
    confidence : float
        The level of the intervals.
    alpha : float
        The level of the test behind the flag ``no_mrcp``.
    random_state : int
        The seed of the bootstrap and the swarm. Nothing else depends on it.

    Returns
    -------
    fit : MRCPFit
        The features, their intervals and the flags.

    See Also
    --------
    fit_mrcp_batch : Many waveforms at once.
    mne_mrcp.labeling.compare_mrcp : The change between two sets of trials.

    References
    ----------
    The features and the three published methods are those of [Rashid2019]_. See
    :doc:`/methods/labelling`.

    Examples
    --------
    >>> from mne_mrcp.simulation import simulate_epochs
    >>> epochs, truth = simulate_epochs()
    >>> fit = fit_mrcp(epochs)
    >>> low, high = fit.ci["bp1_onset"]
    >>> bool(low < truth.bp1_onset < high)
    True
    """
    settings = Settings.of(locals())
    fit, _ = fit_waveform(unwrap(inst, picks, settings), settings, progress=True)
    warn_of_flags(fit, "The fit")
    return fit


def warn_of_flags(fit: MRCPFit, subject: str) -> None:
    """Warn once, with the advice for each flag."""
    if fit.flags:
        advice = " ".join(
            f"[{flag}] {marked(text)}" for flag, text in fit.advice.items()
        )
        warn(f"{subject} is flagged. {advice}")


def fit_waveform(
    wave: Waveform, settings: Settings, *, progress: bool = False
) -> tuple[MRCPFit, Array | None]:
    """Give the fit, and the draws behind its intervals. It never warns."""
    times, signal, trials = wave.times, wave.data, wave.trials
    windows = resolve_windows(settings, times)
    if settings.n_boot and (trials is None or len(trials) < _MIN_BOOT_TRIALS):
        raise ValueError(
            f"A bootstrap needs Epochs of at least {_MIN_BOOT_TRIALS} trials. For an "
            "average, leave out n_boot and method: the default has intervals."
        )
    h_freq = _low_pass(wave, settings)
    if h_freq is not None:
        check_band(None, h_freq, wave.sfreq)
        signal = zero_phase(signal, wave.sfreq, None, h_freq)
        if trials is not None:
            trials = zero_phase(trials, wave.sfreq, None, h_freq)

    history = History(min(h_freq or LOW_PASS, wave.lowpass), wave.gain_errors)
    found = estimate(times, signal, trials, settings, windows, history)
    if settings.n_boot and trials is not None and "no_peak" not in found.flags:
        found.draws = bootstrap(times, trials, settings, windows, history, progress)
        if np.isnan(found.draws).any(axis=1).mean() > _MOST_FAILED:
            found.flags.append("unstable")
    flags = {
        *found.flags,
        *_input_flags(wave, signal, windows, found.features[AT.bp1_onset]),
    }
    p_value = p_of_noise(times, signal, trials, windows)
    is_wave, is_bayes = p_value <= settings.alpha, settings.method == "bayes"
    flags.update(_wave_flags(wave, signal, trials, windows, is_wave, is_bayes))
    flags.update(trial_flags(wave, windows))
    if is_bayes and "no_bp1" in flags:
        found.features[[AT.bp1_onset, AT.bp1_amplitude, AT.bp1_slope]] = np.nan
        flags -= {"bp1_at_bound", "bp1_unconstrained"}

    in_force = vars(settings) | vars(windows) | {"h_freq": h_freq}
    del in_force["short"], in_force["method"]
    if settings.method in ("cpm", "mars"):
        in_force |= {"bp1_bounds": None, "bp2_bounds": None}
    fit = MRCPFit(
        **dict(zip(FEATURES, found.features.tolist(), strict=True)),
        ci=intervals(found.features, found.draws, settings.confidence),
        flags=tuple(flag for flag in FLAGS if flag in flags),
        p_value=p_value,
        method=settings.method,
        settings=in_force,
        ch_names=wave.ch_names,
        derivation=wave.derivation,
        eyes=str(wave.eyes or ""),
        unit=wave.unit,
        n_trials=wave.n_trials,
        comment=wave.comment,
        sem=np.empty(0)
        if trials is None or len(trials) < 2
        else trials.std(axis=0, ddof=1) / len(trials) ** 0.5,
        times=times,
        data=signal,
        model=found.model,
    )
    return fit, found.draws


def _low_pass(wave: Waveform, settings: Settings) -> float | None:
    """Give the cut-off to apply. A second pass of one filter would blunt PN."""
    if not is_auto(settings.h_freq):
        return cast(float | None, settings.h_freq)
    is_smooth = wave.lowpass <= LOW_PASS or wave.sfreq <= 2 * _FAST_FREQ
    is_smooth |= _fast_share(wave.data, wave.sfreq) < _SMOOTH_SHARE
    return LOW_PASS if settings.method == "bayes" and not is_smooth else None


def _fast_share(signal: Array, sfreq: float) -> float:
    """Give the RMS above the MRCP's band, as a share of the signal's range."""
    level = signal - np.linspace(signal[0], signal[-1], signal.size)
    fast = np.fft.rfft(level)[np.fft.rfftfreq(signal.size, 1 / sfreq) > _FAST_FREQ]
    rms = np.sqrt(2) * np.linalg.norm(fast) / signal.size
    return float(rms / (np.ptp(signal) or np.inf))


def intervals(
    values: Array, draws: Array | None, confidence: float
) -> dict[str, tuple[float, float]]:
    """Give the central interval of each feature's draws. A NaN feature has NaN."""
    if draws is None:
        return {}
    found = {}
    for name, value, column in zip(FEATURES, values, draws.T, strict=True):
        usable = column[np.isfinite(column + value)]
        tails = [(1 - confidence) / 2, (1 + confidence) / 2]
        low, high = np.quantile(usable, tails) if usable.size else (np.nan, np.nan)
        found[name] = (float(low), float(high))
    return found


def _wave_flags(
    wave: Waveform,
    signal: Array,
    trials: Array | None,
    windows: Windows,
    is_wave: bool,
    is_bayes: bool,
) -> list[str]:
    """Flag a wave that is not an MRCP, or not a whole or a level one."""
    times, highpass = wave.times, wave.highpass
    peak = deepest_minimum(signal, indices_in(times, *windows.pn_window))
    if is_wave and is_inverted(times, signal, windows):
        flags = ["inverted_polarity"]
    else:
        flags = [] if is_wave else ["no_mrcp"]
        flags += shape_flags(
            times,
            signal,
            trials,
            windows,
            peak,
            is_wave=is_wave,
            highpass=highpass,
            is_bayes=is_bayes,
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
        np.fmin(windows.bp1_bounds[1], bp1_onset + _STILL_SMALL), wave.times[0]
    )
    baseline_end = wave.baseline[1] if wave.baseline else hidden_baseline_end(wave)
    holds = {
        "short_epoch": windows.short,
        "wrong_unit": wave.unit == "V"
        and (np.ptp(signal) > MAX_EEG_SWING or 0 < np.ptp(signal) < MIN_EEG_SWING),
        "high_pass": wave.highpass > _MOST_HIGH_PASS,
        "baseline_overlap": baseline_end is not None and baseline_end > clear_until,
        "no_baseline": abs(signal[wave.times <= clear_until].mean())
        > np.ptp(signal)
        > 0,
        "needs_low_pass": _fast_share(signal, wave.sfreq) > _FAST_SHARE,
        "center_interpolated": wave.interpolated,
        "eyes_locked": wave.eyes is Eyes.LOCKED,
    }
    return [flag for flag, true in holds.items() if true]
