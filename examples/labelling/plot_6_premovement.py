"""
Is there a potential before the movement?
=========================================

A test that reads nothing after the onset, on real movements and on simulated ones whose
negativity only follows them.
"""

# %%
# Real dorsiflexions
# ------------------
# The test takes the unfiltered recording, and the first muscle activity as the onset.
import warnings

import mne_mrcp
from mne_mrcp.labeling import assess_premovement
from mne_mrcp.preprocessing import apply_laplacian, find_emg_onsets, make_mrcp_epochs
from mne_mrcp.simulation import SimulatedMRCP, simulate_raw

raw = mne_mrcp.datasets.load_dorsiflexion()
events = find_emg_onsets(raw)
result = assess_premovement(raw, events)
result.plot()
result

# %%
# A negativity that follows the movement
# --------------------------------------
# This simulated wave starts at the onset. The test rules out a potential before it.
after = SimulatedMRCP(bp1_onset=-0.01, bp2_onset=0, pn_time=0.4, early=0, late=15e-6)
raw, _ = simulate_raw(after, noise_rms=6e-6, jitter=0)
result = assess_premovement(raw, "movement")
result.plot()
result

# %%
# With few trials the interval is too wide to rule anything out.
assess_premovement(raw.copy().crop(0, 60), "movement")

# %%
# A fit gives no BP1, and its flags say not to report BP2.
with warnings.catch_warnings(action="ignore"):
    fit = apply_laplacian(make_mrcp_epochs(raw, "movement")).fit_mrcp()
fit.plot()
fit.advice
