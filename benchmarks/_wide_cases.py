"""Simulated MRCPs of widely varied truth, in white, 1/f or real EEG noise."""

from functools import cache

import mne
import numpy as np
from _common import data_dir

from mne_mrcp._utils._filter import zero_phase
from mne_mrcp.datasets import load_dorsiflexion
from mne_mrcp.preprocessing import apply_laplacian
from mne_mrcp.simulation import SimulatedMRCP, simulate_epochs

SFREQ = 250.0
RANGES = {"bp1_onset": (-2.3, -1.2), "bp2_onset": (-0.8, -0.3), "pn_time": (-0.1, 0.2)}
TIMES = np.arange(-750, 751) / SFREQ


@cache
def real_eeg(source):
    """Give runs of a continuous Laplacian at Cz, 0.05 to 5 Hz."""
    if source == "real":
        raws, gain = [load_dorsiflexion(path=data_dir())], 16 / 9
    else:
        files = sorted((data_dir() / "eegmmidb").glob("*.edf"))
        raws, gain = [mne.io.read_raw_edf(file, verbose="error") for file in files], 0.5
    runs = [apply_laplacian(raw).resample(SFREQ).get_data()[0] for raw in raws]
    return [gain * zero_phase(run, SFREQ, 0.05, 5.0) for run in runs]


def real_stretches(rng, n_trials, source="real", flip=True):
    """Cut random stretches, each with a random sign, since many hold a movement."""
    runs, rows = real_eeg(source), []
    for _ in range(n_trials):
        run = runs[rng.integers(len(runs))]
        start = rng.integers(run.size - TIMES.size)
        rows.append(
            run[start : start + TIMES.size] * (rng.choice([-1, 1]) if flip else 1)
        )
    return np.array(rows)


def as_epochs(rows):
    info = mne.create_info(["Cz"], SFREQ, "eeg")
    return mne.EpochsArray(rows[:, None], info, tmin=TIMES[0])


def draw_truth(rng, shape):
    times = {name: rng.uniform(*limits) for name, limits in RANGES.items()}
    sizes = {"early": rng.uniform(2.5e-6, 5e-6), "late": rng.uniform(6e-6, 12e-6)}
    return SimulatedMRCP(**times, **sizes, shape=shape)


def make_trials(rng, truth, noise, n_trials=50, jitter=0.0):
    """White noise is 6 dB in an average of 50, before the 5 Hz low-pass."""
    rms = {"white": truth.late / 10**0.6 * np.sqrt(50), "pink": 6e-6}.get(noise, 0.0)
    epochs, _ = simulate_epochs(
        truth,
        n_trials=n_trials,
        noise="pink" if noise == "pink" else "white",
        noise_rms=rms,
        jitter=jitter,
        sfreq=SFREQ,
        random_state=rng,
    )
    if rms:
        return epochs
    return as_epochs(epochs.get_data()[:, 0] + real_stretches(rng, n_trials, noise))
