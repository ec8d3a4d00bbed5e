"""The methods by name, and how one is run on a waveform or on its resamples."""

from dataclasses import replace

import numpy as np

from mne_mrcp._utils import Array, with_progress
from mne_mrcp.labeling.methods._base import Problem
from mne_mrcp.labeling.methods._bayes import BAYES
from mne_mrcp.labeling.methods._bsr import BSR
from mne_mrcp.labeling.methods._cpm import CPM
from mne_mrcp.labeling.methods._mars import MARS
from mne_mrcp.labeling.model._features import AT, Estimate
from mne_mrcp.labeling.model._windows import deepest_minimum, indices_in

METHODS = {"bayes": BAYES, "bsr": BSR, "cpm": CPM, "mars": MARS}
DEFAULT_METHOD = "bayes"


def estimate(method: str, problem: Problem) -> Estimate:
    """Find PN, and then the onsets before it."""
    times, signal = problem.times, problem.signal
    window = indices_in(times, *problem.windows.pn_window)
    peak = deepest_minimum(signal, window)
    if peak is None:
        return Estimate.failed(times.size, "no_peak")
    found = METHODS[method].estimate(problem, peak)
    if found is None:
        found = Estimate.failed(times.size, "fit_failed")
        found.features[[AT.pn_time, AT.pn_amplitude]] = times[peak], signal[peak]
    if signal[window].min() < signal[peak]:
        found.flags.append("pn_at_bound")
    return found


def bootstrap(method: str, problem: Problem, n_boot: int, progress: bool) -> Array:
    """Give the features of resampled trials; shape (n_boot, 8), NaN for failures.

    Of a posterior it takes one draw, as its mean is shrunk and varies too little.
    """
    rng = np.random.default_rng(problem.random_state)
    trials, draws = np.ascontiguousarray(problem.trials), []
    for _ in with_progress(range(n_boot), "Bootstrap", progress, unit="resample"):
        drawn = rng.integers(len(trials), size=len(trials))
        resample = replace(
            problem,
            signal=np.bincount(drawn, minlength=len(trials)) / len(trials) @ trials,
            trials=trials[drawn] if METHODS[method].is_bayesian else None,
            is_resample=True,
        )
        found = estimate(method, resample)
        draws.append(found.features if found.draws is None else rng.choice(found.draws))
    return np.array(draws)
