"""
Compare detectors on a real recording
=====================================

One participant made 56 self-paced dorsiflexions. We score the default detector and the
set-ups of [Lin2016]_ and [Li2018]_ on five blocks of time, each with a budget of one
false positive a minute. It is a single recording, and the default was developed with it
in view, so expect other figures from other participants.
"""

# %%
import matplotlib.pyplot as plt
import mne
import pandas as pd

from mne_mrcp import ContinuousDetector
from mne_mrcp.datasets import load_dorsiflexion
from mne_mrcp.detection import cross_validate_detector

mne.set_log_level("warning")
raw = load_dorsiflexion()
detectors = {"default": ContinuousDetector(fp_per_min=1.0)}
for method in ("lsda", "lpp", "matched_filter", "mf_svm"):
    detectors[method] = ContinuousDetector.from_paper(method, fp_per_min=1.0)

# %%
# Each fold sets its own threshold, from its training blocks alone. ``n_early`` counts
# the hits that came before the onset: later ones can use the movement's own signals.

scores = {
    name: cross_validate_detector(detector, raw, "movement", cv=5)
    for name, detector in detectors.items()
}
table = pd.concat({name: score.to_data_frame() for name, score in scores.items()})
table.droplevel(1)[["tpr", "chance_tpr", "fp_per_min", "median_latency", "n_early"]]

# %%
# The curves show what other thresholds would have given. The dots are the scores to
# report, because their thresholds never saw the test blocks. A curve falls again where
# detections come too early to count.

fig, ax = plt.subplots(layout="constrained")
for name, score in scores.items():
    curve = score.curve()
    (line,) = ax.plot(curve.fp_per_min, 100 * curve.tpr, label=name)
    ax.plot(score.fp_per_min, 100 * score.tpr, "o", color=line.get_color())
ax.axvline(1, color="k", linestyle=":", label="budget")
ax.set(xlabel="False positives a minute", ylabel="Hit rate (%)")
ax.set(xlim=(0, 5), ylim=(0, 100))
ax.legend(loc="lower right")

# %%
# The default detector in detail:

fig = scores["default"].plot()
