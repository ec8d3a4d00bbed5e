"""
How sure are the labels?
========================

Intervals on the real dorsiflexion recording, a change between its halves, and what the
filters do to the labels.
"""

# %%
# Two kinds of interval
# ---------------------
# The bootstrap shows how BSR's labels would move with other trials. The Bayesian
# intervals also allow for not knowing the MRCP's shape. Both find BP1 far less certain
# than the other landmarks.
import matplotlib.pyplot as plt

import mne_mrcp
from mne_mrcp.labeling import compare_mrcp, compute_sensitivity
from mne_mrcp.preprocessing import apply_laplacian, make_mrcp_epochs

raw = mne_mrcp.datasets.load_dorsiflexion()
epochs = apply_laplacian(make_mrcp_epochs(raw, "movement"))

fig, axes = plt.subplots(2, figsize=(7, 7), layout="constrained")
epochs.fit_mrcp(method="bsr", n_boot=500).plot(axes=axes[0], show=False)
fit = epochs.fit_mrcp()
fit.plot(axes=axes[1])
fit

# %%
# Did the MRCP change during the session?
# ---------------------------------------
# An interval that holds 0 is no evidence of a change.
change = compare_mrcp(epochs[:28], epochs[28:])
change[["feature", "before", "after", "ci_low", "ci_high", "unit"]].round(2)

# %%
# The filters move the labels too
# -------------------------------
# No interval includes this, so keep the filters the same throughout a study.
table = compute_sensitivity(raw, "movement")
table[["l_freq", "h_freq", "baseline", "bp1_onset", "pn_amplitude", "flags"]].round(2)
