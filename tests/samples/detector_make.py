"""Write the sample detectors of a format version, from simulated data.

A released version's samples are never written again. For a new version, raise VERSION.
"""

from pathlib import Path

import mne
import numpy as np

from mne_mrcp import ContinuousDetector
from mne_mrcp.detection._internal import ChannelMap
from mne_mrcp.simulation import simulate_raw

VERSION = 3
FOLDER = Path(__file__).parent
mne.set_log_level("warning")

options = {"sfreq": 100, "noise_rms": 3e-6, "ch_names": ["Fz", "C3", "Cz", "C4", "Pz"]}
raw, _ = simulate_raw(n_movements=10, **options)
data = simulate_raw(n_movements=2, random_state=1, **options)[0].get_data("eeg")
stored = {"data": data[:, 500:2200].astype(np.float32)}
small = {"step": 0.1, "h_freq": 3.0, "window_length": 1.0, "fp_per_min": 3.0}
raw.annotations.description[::2] = "other"
session = {"classify": True, "blank": 0.3, "arm_window": 2.5, "fp_per_trial": 0.1}
detectors = {
    "default": ContinuousDetector(**session),
    "lsda": ContinuousDetector.from_paper("lsda", **small, **session),
}
for name, detector in detectors.items():
    detector.fit(raw, ["movement", "other"])._set_channel_map(
        ChannelMap((("Ch1", "Cz"),))
    )
    detector.save(FOLDER / f"detector_v{VERSION}_{name}.npz", overwrite=True)
    stream = detector.stream()
    stored[name] = stream.push(stored["data"])
    stored[f"{name}_labels"] = np.array(stream.labels)
np.savez_compressed(FOLDER / f"detector_v{VERSION}-expected.npz", **stored)
