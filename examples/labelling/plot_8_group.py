"""
A Libet-style experiment, from Epochs to the effect
===================================================

Sixteen simulated people move when paced, and when they choose to. Their readiness
potential starts 0.4 s earlier when they choose.
"""

# %%
# Each person's trials
# --------------------
# With your own recordings, start from ``mne_mrcp.io.read_recording``.
import warnings

import numpy as np

from mne_mrcp.labeling import fit_mrcp_group
from mne_mrcp.preprocessing import prepare_trials
from mne_mrcp.simulation import SimulatedMRCP, simulate_raw
from mne_mrcp.viz import plot_topographies

rng = np.random.default_rng(0)
epochs = {"paced": [], "free": []}
for onset in rng.uniform(-1.7, -1.3, 16):
    for name, shift in (("paced", 0.0), ("free", -0.4)):
        mrcp = SimulatedMRCP(bp1_onset=onset + shift, early=5e-6)
        raw, _ = simulate_raw(mrcp, n_movements=40, sfreq=100, random_state=rng)
        epochs[name].append(prepare_trials(raw, "movement", verbose=False)[0])

# %%
# The effect and its figure
# -------------------------
with warnings.catch_warnings(action="ignore"):  # the notes are printed below
    group = fit_mrcp_group(epochs, "Cz")
fig = group.plot()
group

# %%
# The labels alone understate it
# ------------------------------
# Each label leans to the middle of its bounds.
paced, free = ([fit.bp1_onset for fit in own] for own in group.fits.values())
effect = group.contrasts.set_index("feature").estimate["bp1_onset"]
print(f"Mean change of the labels: {np.nanmean(np.subtract(free, paced)):+.2f} s")
print(f"The model's change:        {effect:+.2f} s")

# %%
# Where on the scalp
# ------------------
fig = plot_topographies(epochs)
