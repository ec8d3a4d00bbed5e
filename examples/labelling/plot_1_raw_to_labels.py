"""
From a raw recording to a labelled MRCP
=======================================

One healthy person lifted the right foot 56 times, at their own pace. Usman Rashid
recorded nine EEG channels and the EMG of the tibialis anterior.
"""

# %%
# Find the movements
# ------------------
# The EMG carries a strong heartbeat, which the default detector ignores.
import mne_mrcp
from mne_mrcp.preprocessing import denoise_epochs, find_emg_onsets, prepare_trials

raw = mne_mrcp.datasets.load_dorsiflexion()
events = find_emg_onsets(raw, picks="TA")
fig = mne_mrcp.viz.plot_emg_onsets(raw, events)

# %%
# Cut, clean and label
# --------------------
epochs, record = prepare_trials(raw, events)
print(record)
fit = denoise_epochs(epochs, center="Cz").fit_mrcp()
fig = fit.plot()
fit

# %%
# The onsets set the clock
# ------------------------
# Our onsets mark the first muscle activity. The loader's annotations, most of them the
# authors', lie about 0.2 s later in each burst. With those, the peak comes
# earlier, as in the authors' own average [Rashid2019]_.
annotated = denoise_epochs(prepare_trials(raw, "movement")[0]).fit_mrcp()
published = mne_mrcp.datasets.load_dorsiflexion_average().fit_mrcp(method="bsr")
print(f"PN from our EMG onsets:     {fit.pn_time:.3f} s")
print(f"PN from the annotations:    {annotated.pn_time:.3f} s")
print(f"PN of the authors' average: {published.pn_time:.3f} s")

# sphinx_gallery_thumbnail_number = 2
