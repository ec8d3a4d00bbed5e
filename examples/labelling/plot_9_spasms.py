"""
Find and remove spasms
======================

A spasm is a burst of EMG with no MRCP before it. Taken for a movement, it shrinks the
average. We add some to the real dorsiflexion recording, and repair it through the table
of movements. ``mne-mrcp review`` does the same :doc:`in a window </guide/review>`.
"""

# %%
# Every third pause gets a simulated spasm of 2.5 s.
import tempfile
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import mne_mrcp
from mne_mrcp.preprocessing import apply_laplacian, prepare_trials
from mne_mrcp.viz import plot_emg_onsets

clean = mne_mrcp.datasets.load_dorsiflexion()
sound, record = prepare_trials(clean, emg="TA")
onsets = record.runs[0].movements["onset"].to_numpy()

starts = (onsets[:-1] + 3.5)[np.diff(onsets) > 8][::3]
lags = clean.times[:, None] - starts
in_spasm = ((lags > 0) & (lags < 2.5)).any(axis=1)
noise = np.random.default_rng(0).normal(0, 100e-6, clean.n_times)
raw = clean.copy().apply_function(lambda emg: emg + in_spasm * noise, "TA")

# %%
# The fit is flagged, and the table says which onsets look wrong.
spoilt, record = prepare_trials(raw, emg="TA")
with warnings.catch_warnings(action="ignore"):  # the flag is printed below
    before = apply_laplacian(spoilt).fit_mrcp()
print(before.advice["doubtful_onsets"])
plot_emg_onsets(raw, spoilt.events, "TA", show=False)
movements = record.runs[0].movements
movements[movements["doubt"] != ""]

# %%
# Having looked at them, we remove those rows, and give the table back.
with tempfile.TemporaryDirectory() as folder:
    edited = Path(folder, "edited.tsv")
    movements[movements["doubt"] == ""].to_csv(edited, sep="\t", index=False)
    repaired, _ = prepare_trials(raw, onsets=edited)

fits = {
    "With spasms": before,
    "Repaired": apply_laplacian(repaired).fit_mrcp(),
    "As recorded": apply_laplacian(sound).fit_mrcp(),
}
fig, ax = plt.subplots(figsize=(7, 3.8), layout="constrained")
for (name, fit), style in zip(fits.items(), ("-", "-", "k:"), strict=True):
    label = f"{name}: {fit.n_trials} trials, PN {1e6 * fit.pn_amplitude:.1f} µV"
    ax.plot(fit.times, 1e6 * fit.data, style, label=label)
ax.set(xlabel="Time from movement onset (s)", ylabel="Amplitude (µV)")
ax.legend(frameon=False, fontsize="small")
plt.show()
