"""Write the sample detectors of a format version, from simulated data.

A released version's samples are never written again. For a new version, raise VERSION.
"""

from pathlib import Path

import mne
import numpy as np

from mne_mrcp import ContinuousDetector, MRCPDetector
from mne_mrcp.simulation import simulate_raw

VERSION = 1
FOLDER = Path(__file__).parent
mne.set_log_level("warning")

options = {"sfreq": 100, "noise_rms": 3e-6, "ch_names": ["Fz", "C3", "Cz", "C4", "Pz"]}
raw, _ = simulate_raw(n_movements=10, **options)
data = simulate_raw(n_movements=2, random_state=1, **options)[0].get_data("eeg")
stored = {"data": data[:, 500:2200].astype(np.float32)}
small = {"step": 0.1, "h_freq": 3.0, "window_length": 1.0, "fp_per_min": 3.0}
detectors = {"default": ContinuousDetector(fp_per_min=3.0)}
for method in ("lsda", "lpp", "matched_filter", "mf_svm"):
    detectors[method] = ContinuousDetector.from_paper(method, **small)
for method in ("combined", "wavelet", "regression"):
    estimator = MRCPDetector(method, spatial_filter="learned")
    detectors[method] = ContinuousDetector(estimator, fp_per_min=3.0)
for name, detector in detectors.items():
    detector.fit(raw, "movement")
    detector.save(FOLDER / f"detector_v{VERSION}_{name}.npz", overwrite=True)
    stored[name] = detector.stream().push(stored["data"])
np.savez_compressed(FOLDER / f"detector_v{VERSION}-expected.npz", **stored)
