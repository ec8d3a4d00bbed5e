"""
Left or right: the tables of Pires et al., on set IV
====================================================

[Pires2007]_ tell a left key press from a right one before it happens, from the single
signal (C4 + C2) / 2 - C3. This example rebuilds their Tables II and III from parts.

**This is not the paper's data set.** They used the 2001 "selfpaced2s" recording, and
reached 96 %. We use set IV of BCI Competition II [Blankertz2002]_, on which the
reference result is 84 % [Wang2004]_. Do not compare the two. These had to
change:

- A trial has 50 samples, not 151. The paper's "late BP" is thus the whole window, and
  its Tables I and II are the same table here.
- Level 5 needs 128 samples to leave four coefficients, so we use level 4.
- The low-pass is a Butterworth filter, since SciPy has no Yule-Walker design.
- Scores are from 10-fold cross-validation on the 316 training trials, not from the
  test trials.
"""

# %%
import matplotlib.pyplot as plt
import mne
import pandas as pd
from sklearn.model_selection import StratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline

from mne_mrcp.datasets import load_bci2_iv
from mne_mrcp.decoding import (
    ChannelContrast,
    FisherDiscriminant,
    MSEDiscriminant,
    RegressionFeatures,
    WaveletFeatures,
)

mne.set_log_level("warning")
epochs = load_bci2_iv()
y = epochs.events[:, 2]

# %%
# The signal
# ----------
# The contrast learns nothing from the trials, so we may apply it once, outside the
# folds. The cortex opposite the moving hand turns negative.

contrast = ChannelContrast({"C4": 0.5, "C2": 0.5, "C3": -1}, demean=True)
signal = contrast.fit_transform(epochs)

fig, ax = plt.subplots(figsize=(6, 3.2), layout="constrained")
for name, code in epochs.event_id.items():
    ax.plot(epochs.times, 1e6 * signal[y == code, 0].mean(axis=0), label=name)
ax.set(xlabel="Time from the key press (s)", ylabel="(C4 + C2) / 2 - C3 (µV)")
ax.legend(title="Hand")

# %%
# Table II: regression features
# -----------------------------
# ``signal`` is an array, so the low-pass takes its sampling rate from ``info``.

classifiers = {"FLD": FisherDiscriminant(), "MSE": MSEDiscriminant()}
folds = StratifiedKFold(10, shuffle=True, random_state=0)


def accuracy(features, classifier):
    pipeline = make_pipeline(features, classifier)
    return round(100 * cross_val_score(pipeline, signal, y, cv=folds).mean(), 1)


pd.DataFrame(
    {
        f"{name}, order {order} (%)": {
            f"{h_freq} Hz": accuracy(
                RegressionFeatures(order, h_freq=h_freq, info=epochs.info), classifier
            )
            for h_freq in (8, 22)
        }
        for name, classifier in classifiers.items()
        for order in (2, 3)
    }
)

# %%
# Table III: wavelet bands
# ------------------------
# The rows give the true bands at 100 Hz. The paper's labels are an octave too high.

bands = {
    "cA4 (0 to 3.1 Hz)": ["cA4"],
    "cD1 (25 to 50 Hz)": ["cD1"],
    "cD2 (12.5 to 25 Hz)": ["cD2"],
    "cD3 (6.3 to 12.5 Hz)": ["cD3"],
    "cD4 (3.1 to 6.3 Hz)": ["cD4"],
    "cA4 and cD4": ["cA4", "cD4"],
}
pd.DataFrame(
    {
        f"{name} (%)": {
            label: accuracy(WaveletFeatures(level=4, bands=chosen), classifier)
            for label, chosen in bands.items()
        }
        for name, classifier in classifiers.items()
    }
)

# %%
# As in the paper, the slowest band carries the information. A detail band can score
# above chance without any rhythm in it: the transform wraps the window around, and so
# turns a ramp into a step. The two classifiers agree because, with two classes, they
# find the same direction and differ only in the threshold.
