"""
Noise, overlap and blinks
=========================

Three corrections that need no option, on simulated recordings whose truth we know.
"""

# %%
# Weights from all channels
# -------------------------
# A Laplacian has fixed weights, which cancel only noise that is smooth over the scalp.
# We add five sources that are not. Learned weights cancel those too, and keep the MRCP.
import warnings

import matplotlib.pyplot as plt
import mne
import numpy as np

from mne_mrcp.preprocessing import apply_laplacian, denoise_epochs, prepare_trials
from mne_mrcp.simulation import SimulatedMRCP, simulate_epochs, simulate_raw
from mne_mrcp.viz import plot_waveforms

warnings.filterwarnings("ignore", "The fit is flagged")  # we show the flags

cap = mne.channels.make_standard_montage("biosemi32").ch_names
raw, _ = simulate_raw(ch_names=cap, sfreq=125, noise_rms=4e-6)
epochs, _ = prepare_trials(raw, "movement")
noise, _ = simulate_epochs(SimulatedMRCP(early=0, late=0), n_trials=250, sfreq=125)
sources = noise.apply_baseline((None, -2.5)).get_data().reshape(50, 5, -1)
maps = np.random.default_rng(0).normal(0, 0.8, (32, 5))
epochs.apply_function(lambda data: data + maps @ sources, channel_wise=False)

denoised, details = denoise_epochs(epochs, center="Cz", return_details=True)
fig = details.plot()

# %%
# The true onsets are at -1.8 and -0.5 s.
fig, axes = plt.subplots(1, 2, figsize=(11, 3.8), sharey=True, layout="constrained")
for ax, trials in zip(axes, (apply_laplacian(epochs), denoised), strict=True):
    trials.fit_mrcp().plot(axes=ax, show=False)
plt.show()

# %%
# A movement every 2 to 4 s
# -------------------------
# Each baseline now holds the movement before, and the peak would come out far too
# small. Regression restores the peak, with a wider interval.
quick, _ = simulate_raw(interval=(2, 4), n_movements=60, sfreq=125, noise_rms=5e-6)
slow, _ = simulate_raw(n_movements=60, sfreq=125, noise_rms=5e-6)
for name, recording, overlap in (
    ("7 to 11 s apart", slow, "auto"),
    ("2 to 4 s apart, as it is", quick, None),
    ("2 to 4 s apart", quick, "auto"),
):
    epochs, _ = prepare_trials(recording, "movement", overlap=overlap)
    fit = apply_laplacian(epochs).fit_mrcp()
    low, high = (1e6 * end for end in fit.ci["pn_amplitude"])
    peak = f"{1e6 * fit.pn_amplitude:5.1f} µV ({low:.1f} to {high:.1f})"
    print(f"{name:<26} PN {peak} {', '.join(fit.flags)}")

# %%
# A blink before every event
# --------------------------
# These events mark no movement: each follows a blink by 0.15 s. The Laplacian turns
# the blinks into a negative wave, unless they are regressed out.
nothing = SimulatedMRCP(early=0, late=0)
raw, truth = simulate_raw(nothing, ch_names=cap, sfreq=125, noise_rms=4e-6)
raw.set_annotations(mne.Annotations(truth.blinks + 0.15, 0, "event"))
trials = {
    name: apply_laplacian(prepare_trials(raw, "event", correct_eyes=correct)[0])
    for name, correct in (("As recorded", False), ("Corrected", True))
}
fig = plot_waveforms(trials, "Cz")
