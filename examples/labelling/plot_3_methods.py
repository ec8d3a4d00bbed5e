"""
Compare the labelling methods
=============================

Only a simulation has a true onset. Here each method labels 40 simulated sets of trials
in 1/f noise, beside a guess that ignores the data. The :doc:`/benchmarks` page has the
full comparison.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np

from mne_mrcp import fit_mrcp_batch
from mne_mrcp.simulation import SimulatedMRCP, simulate_epochs
from mne_mrcp.stats import rmse

rng = np.random.default_rng(0)
truths = [
    SimulatedMRCP(
        bp1_onset=rng.uniform(-2.3, -1.2),
        bp2_onset=rng.uniform(-0.8, -0.3),
        shape=shape,
    )
    for shape in ["ramp", "power", "gaussian", "exponential"] * 10
]
sets = [
    simulate_epochs(t, sfreq=100, noise_rms=4e-6, random_state=rng)[0] for t in truths
]

methods = ["bsr", "cpm", "mars", "bayes"]
with warnings.catch_warnings():  # we count the flags ourselves
    warnings.filterwarnings("ignore", "Of 40 fits")
    tables = {m: fit_mrcp_batch(sets, method=m, progress=False) for m in methods}
for method, table in tables.items():
    flagged, failed = (table["flags"] != "").sum(), table.bp1_onset.isna().sum()
    print(f"{method}: {flagged} flagged, of which {failed} found no onsets")

# %%
# A good label lies on the diagonal. The dotted line is the constant guess. The Bayesian
# labels scatter least, and lean towards the middle where the data says little.
fig, axes = plt.subplots(2, 4, figsize=(10, 5.5), sharey="row", layout="constrained")
for row, (name, guess) in zip(
    axes, [("bp1_onset", -1.75), ("bp2_onset", -0.55)], strict=True
):
    true = np.array([getattr(truth, name) for truth in truths])
    for ax, (method, table) in zip(row, tables.items(), strict=True):
        ax.axline((guess, guess), slope=1, color="0.7")
        ax.axhline(guess, color="0.4", linestyle=":")
        ax.plot(true, table[name], "o", markersize=4)
        error = rmse((table[name] - true).dropna())
        ax.set_title(f"{method}: RMSE {error:.2f} s", fontsize="medium")
        ax.set_xlabel(f"True {name[:3].upper()} (s)")
        ax.locator_params(axis="x", nbins=4)
    row[0].set_ylabel(f"Label (s)\nconstant guess: RMSE {rmse(guess - true):.2f} s")
plt.show()
