"""
Planned against emergency movements
===================================

[Li2018]_ found that the MRCP starts much later when a movement is not planned, and that
a template of planned movements then misses many. We repeat that comparison on simulated
data. The simulator was built to their description, so this shows how the methods cope,
and is no new evidence for the finding.
"""

# %%
import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd

from mne_mrcp import ContinuousDetector, fit_mrcp
from mne_mrcp.preprocessing import make_mrcp_epochs
from mne_mrcp.simulation import simulate_raw

mne.set_log_level("warning")
kinds = ["planned", "emergency"]
raw, _ = simulate_raw(n_movements=100, emergency=0.5)

# %%
# The default bounds of the onsets are those of planned movements. These are wide enough
# for both kinds. An emergency MRCP has next to no early part, so its BP2 onset is its
# start, and its BP1 onset means nothing.

bounds = {"bp1_bounds": (-2.5, -0.25), "bp2_bounds": (-1.0, -0.05)}
muscle = raw.copy().pick("TA").filter(10, None, picks="all")
fig, (top, bottom) = plt.subplots(2, sharex=True, layout="constrained")
rows = {}
for kind in kinds:
    evoked = make_mrcp_epochs(raw, kind).average()
    fit = fit_mrcp(evoked, picks="Cz", method="bsr", **bounds)
    events, _ = mne.events_from_annotations(raw, {f"movement/{kind}": 1})
    emg = mne.Epochs(muscle, events, tmin=-3, tmax=3, baseline=None)
    power = np.mean(emg.get_data(units="uV")[:, 0] ** 2, axis=0)
    rows[kind] = {
        "BP2 onset (s)": fit.bp2_onset,
        "peak time (s)": fit.pn_time,
        "peak (µV)": 1e6 * fit.pn_amplitude,
        "EMG RMS (µV)": np.sqrt(power[(emg.times >= 0) & (emg.times <= 0.25)].mean()),
    }
    (line,) = top.plot(evoked.times, evoked.get_data("Cz", units="uV")[0], label=kind)
    top.axvline(fit.bp2_onset, color=line.get_color(), linestyle=":")
    bottom.plot(emg.times, np.sqrt(power))
top.set(ylabel="Cz (µV)", title="Simulated averages, with their BP2 onsets")
top.legend()
bottom.set(
    xlabel="Time from the EMG onset (s)", ylabel="EMG RMS (µV)", xlim=(-2.5, 1.5)
)
pd.DataFrame(rows).round(2)

# %%
# MF-SVM makes a template for each description that it is given. The other two are
# trained on planned movements alone, with the emergencies ignored. The papers' methods
# use their own thresholds, and the default one keeps to a false positive a minute.

detectors = {
    "MF, planned": ContinuousDetector.from_paper("matched_filter"),
    "default, planned": ContinuousDetector(),
}
for detector in detectors.values():
    detector.fit(raw, "planned", ignore="emergency")
detectors["MF-SVM, both"] = ContinuousDetector.from_paper("mf_svm").fit(raw, kinds)

new, _ = simulate_raw(n_movements=100, emergency=0.5, random_state=1)
rows = {}
for name, detector in detectors.items():
    found = detector.detect(new)
    for kind in kinds:
        score = found.score(new, kind, ignore="movement")
        rows[name, kind] = score.tpr, score.fp_per_min, score.median_latency
pd.DataFrame(rows, ["hit rate", "false positives a minute", "latency (s)"]).T.round(2)
