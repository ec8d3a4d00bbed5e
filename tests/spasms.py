"""A simulated recording whose EMG has bursts that no MRCP precedes."""

import numpy as np

from mne_mrcp.simulation import simulate_raw


def with_spasms(n_movements=16, n_spasms=5, duration=1.4, **options):
    """Give the Raw, the true onsets, and those of the spasms."""
    options = {"sfreq": 125, "noise_rms": 3e-6} | options
    raw, truth = simulate_raw(n_movements=n_movements, **options)
    rng, sfreq = np.random.default_rng(0), raw.info["sfreq"]
    before = np.sort(rng.choice(truth.onsets[1:], n_spasms, replace=False))
    spasms = before - duration - rng.uniform(0.9, 2.5, n_spasms)
    for start in np.round(spasms * sfreq).astype(int):
        at = slice(start, start + round(duration * sfreq))
        raw["TA", at] = raw["TA", at][0] + rng.normal(0, 120e-6, at.stop - at.start)
    return raw, truth.onsets, spasms
