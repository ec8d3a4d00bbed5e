"""
Replay a recording as a live stream
===================================

We train on the first six minutes of a real recording, and push the rest to a stream in
chunks of 40 ms, as an amplifier would. Then we lose half a second on purpose.
"""

# %%
import warnings

import mne
import numpy as np

from mne_mrcp import ContinuousDetector
from mne_mrcp.datasets import load_dorsiflexion

mne.set_log_level("warning")
raw = load_dorsiflexion()
training, later = raw.copy().crop(0, 360), raw.copy().crop(364)
detector = ContinuousDetector(fp_per_min=1.0).fit(training, "movement")

found = detector.detect(later)
print(found.score(later, "movement"))
fig = found.plot()

# %%
# A stream takes the channels in the order of ``ch_names_``. It returns each detection
# with the chunk that completes it, and finds just what ``detect`` found.

data = later.get_data(detector.ch_names_)


def play(samples):
    stream, times = detector.stream(), []
    for chunk in np.split(samples, range(10, samples.size, 10)):
        times.extend(stream.push(data[:, chunk], later.times[chunk]))
    return stream, times


stream, times = play(np.arange(later.n_times))
print("The same detections:", np.array_equal(times, found.times))

# %%
# The timestamps reveal lost samples. The stream warns, and does not fire until it has a
# whole window again, so the movement just after the gap is missed. The filters restart,
# so for some seconds the scores also differ from those of the unbroken stream.

lost = np.abs(later.times - (found.times[3] - 1)) < 0.25
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    stream, times = play(np.flatnonzero(~lost))
print(caught[0].message)
print("Unbroken:    ", np.round(found.times[:6], 2))
print("With the gap:", np.round(times[:6], 2))
