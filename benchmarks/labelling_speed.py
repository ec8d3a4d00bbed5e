"""Time and memory of the published method, and the cost of importing the package."""

import subprocess
import sys
import time
import warnings
from unittest.mock import patch

import numpy as np
from _common import peak_megabytes, show

from mne_mrcp import fit_mrcp, fit_mrcp_batch
from mne_mrcp.labeling.methods import _bsr, _bsr_swarm
from mne_mrcp.labeling.methods._bsr_exact import solve_exact
from mne_mrcp.labeling.methods._segments import Lines
from mne_mrcp.simulation import simulate_epochs, simulate_evoked, simulate_paper_set

warnings.filterwarnings("ignore", ".*flagged")
N_BOOT, TIMES = 200, ("bp1_onset", "bp2_onset", "pn_time")


def timed(function, *args, **kwargs):
    """Give a call's result and its processor time in s."""
    start = time.process_time()
    return function(*args, **kwargs), time.process_time() - start


def paper_sets(count):
    sets = (
        simulate_paper_set(count, snr=s, sfreq=250, random_state=s) for s in (6, 3, 0)
    )
    return [evoked for evokeds, _ in sets for evoked in evokeds]


def cost(fit):
    return np.nansum(np.abs(fit.data - fit.model))


def closed_form_cost(lines, breaks):
    """Give the swarm's cost with no least-squares solve."""
    y, x, (a, b) = lines.y, lines.x, breaks
    total = np.abs(y[:a] - lines.mean(0, a)).sum()
    for start, stop in ((a, b), (b, y.size)):
        intercept, slope = lines.fit(start, stop)
        total += np.abs(y[start:stop] - intercept - slope * x[start:stop]).sum()
    return total


def closed_form_swarm(signal, first, second, seed=0):
    lines = Lines(signal)
    with patch.object(_bsr_swarm, "_cost", lambda _, at: closed_form_cost(lines, at)):
        return _bsr_swarm.solve_swarm(signal, first, second, seed)


def search_of(wave):
    """Give the arguments of a fit's search."""
    with patch.object(_bsr, "solve_exact", wraps=solve_exact) as spy:
        fit_mrcp(wave, method="bsr")
    return spy.call_args.args


waves = paper_sets(None)
fit_mrcp(waves[0], solver="pso")  # imports are not timed
searches = [search_of(wave) for wave in waves]
exact, whole = timed(lambda: [fit_mrcp(wave, method="bsr") for wave in waves])
swarm, slow = timed(lambda: [fit_mrcp(wave, solver="pso") for wave in waves])
with patch.object(_bsr, "solve_swarm", closed_form_swarm):
    quick = timed(lambda: [fit_mrcp(wave, solver="pso") for wave in waves])[1]
search = timed(lambda: [solve_exact(*each) for each in searches])[1]
quick_search = timed(lambda: [closed_form_swarm(*each) for each in searches])[1]
missed = sum(cost(b) > cost(a) * (1 + 1e-9) for a, b in zip(exact, swarm, strict=True))
ms = 1e3 / len(waves)
rows = [
    {"job": job, "exact ms": ours * ms, "swarm ms": theirs * ms, "ratio": theirs / ours}
    for job, ours, theirs in (
        ("whole fit, the paper's swarm", whole, slow),
        ("whole fit, closed-form swarm", whole, quick),
        ("search alone, closed-form swarm", search, quick_search),
    )
]
show(f"{len(waves)} waveforms at 250 Hz; the swarm missed {missed} optima", rows, 1)

rows = []
for seed in range(5):
    fast = simulate_epochs(sfreq=2000, random_state=seed)[0]
    thinned = fast.copy().decimate(8, verbose="error")
    (high, high_s), (low, low_s) = (
        timed(fit_mrcp, epochs, method="bsr", h_freq=5, n_boot=N_BOOT)
        for epochs in (fast, thinned)
    )
    with patch.object(_bsr, "solve_resample", solve_exact):
        full = fit_mrcp(fast, method="bsr", h_freq=5, n_boot=N_BOOT)
    swarm_s = timed(fit_mrcp, thinned, h_freq=5, n_boot=20, solver="pso")[1] / 21
    ends = [np.ravel([fit.ci[name] for name in TIMES]) for fit in (high, low, full)]
    rows.append(
        {
            "resample ms": 1e3 * low_s / N_BOOT,
            "swarm over exact": swarm_s * N_BOOT / low_s,
            "2 kHz over 250 Hz": high_s / low_s,
            "ms from 250 Hz": 1e3 * np.abs(ends[0] - ends[1]).max(),
            "ms from unthinned": 1e3 * np.abs(ends[0] - ends[2]).max(),
        }
    )
show(f"Bootstraps of {N_BOOT} resamples, and the ends of their intervals", rows, 1)

rows = []
for sfreq in (1000, 2000, 5000):
    evoked, _ = simulate_evoked(sfreq=sfreq, snr=0)
    seconds, megabytes = (
        timed(fit_mrcp, evoked, method="bsr")[1],
        peak_megabytes(fit_mrcp, evoked, method="bsr"),
    )
    rows.append({"Hz": sfreq, "s": seconds, "MB": megabytes})
show("BSR at high rates", rows)

_, seconds = timed(fit_mrcp_batch, paper_sets(2000), method="bsr", progress=False)
print(f"\n6000 waveforms at 250 Hz on one core: {seconds:.1f} s")

code = "from mne import Evoked, Epochs; from time import perf_counter as now; t = now()"
command = [sys.executable, "-c", f"{code}; import mne_mrcp; print(now() - t)"]
seconds = np.median([float(subprocess.check_output(command)) for _ in range(5)])
print(f"import mne_mrcp, after MNE's Evoked and Epochs: {seconds:.3f} s")
