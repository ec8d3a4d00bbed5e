"""Run the chosen method on one waveform, or on resamples of its trials."""

import numpy as np

from mne_mrcp._utils import Array, with_progress
from mne_mrcp.labeling._average import History
from mne_mrcp.labeling._bayes import estimate_bayes
from mne_mrcp.labeling._bsr import solve_exact, solve_resample
from mne_mrcp.labeling._cpm import solve_cpm
from mne_mrcp.labeling._features import AT, Estimate
from mne_mrcp.labeling._lines import three_lines
from mne_mrcp.labeling._mars import hinge_model, solve_mars
from mne_mrcp.labeling._peak import deepest_minimum
from mne_mrcp.labeling._settings import Settings, Windows, indices_in
from mne_mrcp.labeling._swarm import solve_swarm


def estimate(
    times: Array,
    signal: Array,
    trials: Array | None,
    settings: Settings,
    windows: Windows,
    history: History | None = None,
    *,
    resample: bool = False,
) -> Estimate:
    """Find PN, and then the onsets before it."""
    window = indices_in(times, *windows.pn_window)
    peak = deepest_minimum(signal, window)
    if peak is None:
        return Estimate.failed(times.size, "no_peak")
    if settings.method == "bayes":
        found = estimate_bayes(
            times, signal, trials, peak, windows, history or History()
        )
    else:
        found = _estimate_lines(times, signal, peak, settings, windows, resample)
    if found is None:
        found = Estimate.failed(times.size, "fit_failed")
        found.features[[AT.pn_time, AT.pn_amplitude]] = times[peak], signal[peak]
    if signal[window].min() < signal[peak]:
        found.flags.append("pn_at_bound")
    return found


def _estimate_lines(
    times: Array,
    signal: Array,
    peak: int,
    settings: Settings,
    windows: Windows,
    resample: bool,
) -> Estimate | None:
    """Fit one of the paper's three-segment models from ``tmin`` to the peak."""
    span = slice(indices_in(times, windows.tmin, None)[0], peak + 1)
    t, y, flags = times[span], signal[span], []
    if t.size < 5:
        return None
    if settings.method == "bsr":
        first = indices_in(t, *windows.bp1_bounds) + 1
        second = indices_in(t[:-2], *windows.bp2_bounds) + 1
        if first.size == 0 or second.size == 0 or second[-1] - first[0] < 2:
            return None
        if settings.solver == "pso":
            breaks = solve_swarm(y, first, second, settings.random_state)
        else:
            breaks = (solve_resample if resample else solve_exact)(y, first, second)
        for name, found, allowed in zip(
            ("bp1", "bp2"), breaks, (first, second), strict=True
        ):
            if allowed.size > 1 and found in (allowed[0], allowed[-1]):
                flags.append(f"{name}_at_bound")
    elif unbounded := (solve_cpm if settings.method == "cpm" else solve_mars)(y):
        breaks = unbounded
    else:
        return None
    model = np.full(times.size, np.nan)
    if settings.method == "mars":
        model[span] = hinge_model(y, breaks)
    else:
        model[span] = three_lines(y, breaks, flat_start=settings.method == "bsr")
    fitted, (bp1, bp2) = model[span], np.array(breaks) - 1  # an onset ends its segment
    slopes = [
        (fitted[stop] - fitted[start]) / (t[stop] - t[start])
        for start, stop in ((bp1 + 1, bp2), (bp2 + 1, -1))
    ]
    features = [t[bp1], t[bp2], t[-1], fitted[bp1], fitted[bp2], y[-1], *slopes]
    return Estimate(np.array(features), model, flags)


def bootstrap(
    times: Array,
    trials: Array,
    settings: Settings,
    windows: Windows,
    history: History,
    progress: bool,
) -> Array:
    """Give the features of resampled trials; shape (n_boot, 8), NaN for failures.

    Of a posterior it takes one draw, as its mean is shrunk and scatters too little.
    """
    rng = np.random.default_rng(settings.random_state)
    trials, draws = np.ascontiguousarray(trials), []
    rounds = range(settings.n_boot)
    for _ in with_progress(rounds, "Bootstrap", progress, unit="resample"):
        drawn = rng.integers(len(trials), size=len(trials))
        mean = np.bincount(drawn, minlength=len(trials)) / len(trials) @ trials
        sample = trials[drawn] if settings.method == "bayes" else None
        found = estimate(times, mean, sample, settings, windows, history, resample=True)
        draws.append(found.features if found.draws is None else rng.choice(found.draws))
    return np.array(draws)
