"""``fit_mrcp``: from an Evoked or Epochs to a flagged result."""

from typing import cast

import mne
import numpy as np

from mne_mrcp._utils import (
    Array,
    Picks,
    check_band,
    documents,
    is_auto,
    marked,
    warn,
    zero_phase,
)
from mne_mrcp.labeling._options import FitOptions, resolve_windows
from mne_mrcp.labeling._result import MRCPFit
from mne_mrcp.labeling._waveform import Waveform, unwrap
from mne_mrcp.labeling.methods._base import Preprocessing, Problem
from mne_mrcp.labeling.methods._registry import METHODS, bootstrap, estimate
from mne_mrcp.labeling.model._features import AT, FEATURES
from mne_mrcp.labeling.model._windows import LOW_PASS
from mne_mrcp.labeling.quality._checks import find_flags, is_low_passed
from mne_mrcp.labeling.quality._flags import FLAGS
from mne_mrcp.labeling.quality._verdict import mrcp_p_value

_MIN_BOOT_TRIALS = 5
_MAX_FAILED = 0.05  # of the resamples, as the flag's advice says


@documents(FitOptions)
def fit_mrcp(
    inst: mne.Evoked | mne.BaseEpochs,
    picks: Picks = None,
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
    {options}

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
    options = FitOptions.of(locals())
    fit, _ = fit_waveform(unwrap(inst, picks, options), options, progress=True)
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
    wave: Waveform, options: FitOptions, *, progress: bool = False
) -> tuple[MRCPFit, Array | None]:
    """Give the fit, and the draws behind its intervals. It never warns."""
    times, signal, trials = wave.times, wave.data, wave.trials
    windows = resolve_windows(options, times)
    if options.n_boot and (trials is None or len(trials) < _MIN_BOOT_TRIALS):
        raise ValueError(
            f"A bootstrap needs Epochs of at least {_MIN_BOOT_TRIALS} trials. For an "
            "average, leave out n_boot and method: the default has intervals."
        )
    h_freq = _low_pass(wave, options)
    if h_freq is not None:
        check_band(None, h_freq, wave.sfreq)
        signal = zero_phase(signal, wave.sfreq, None, h_freq)
        if trials is not None:
            trials = zero_phase(trials, wave.sfreq, None, h_freq)

    method = METHODS[options.method]
    before = Preprocessing(min(h_freq or LOW_PASS, wave.lowpass), wave.gain_errors)
    problem = Problem(
        times, signal, trials, windows, options.solver, options.random_state, before
    )
    found = estimate(options.method, problem)
    if options.n_boot and "no_peak" not in found.flags:
        found.draws = bootstrap(options.method, problem, options.n_boot, progress)
        if np.isnan(found.draws).any(axis=1).mean() > _MAX_FAILED:
            found.flags.append("unstable")

    p_value = mrcp_p_value(times, signal, trials, windows)
    flags = set(found.flags) | find_flags(
        wave,
        problem,
        found.features[AT.bp1_onset],
        is_significant=p_value <= options.alpha,
        is_bayesian=method.is_bayesian,
    )
    if method.is_bayesian and "no_bp1" in flags:
        found.features[[AT.bp1_onset, AT.bp1_amplitude, AT.bp1_slope]] = np.nan
        flags -= {"bp1_at_bound", "bp1_unconstrained"}

    in_force = vars(options) | vars(windows) | {"h_freq": h_freq}
    del in_force["short"], in_force["method"]
    if not method.is_bounded:
        in_force |= {"bp1_bounds": None, "bp2_bounds": None}
    fit = MRCPFit(
        **dict(zip(FEATURES, found.features.tolist(), strict=True)),
        ci=intervals(found.features, found.draws, options.confidence),
        flags=tuple(flag for flag in FLAGS if flag in flags),
        p_value=p_value,
        method=options.method,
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


def _low_pass(wave: Waveform, options: FitOptions) -> float | None:
    """Give the cut-off to apply. A second pass of one filter would blunt PN."""
    if not is_auto(options.h_freq):
        return cast(float | None, options.h_freq)
    is_smooth = wave.lowpass <= LOW_PASS or is_low_passed(wave.data, wave.sfreq)
    return LOW_PASS if options.is_bayesian and not is_smooth else None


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
