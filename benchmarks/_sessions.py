"""Recordings to train and test a detector on, and the faults of a session."""

from functools import cache

import mne
import numpy as np
from _common import data_dir
from scipy.ndimage import gaussian_filter1d

from mne_mrcp.datasets import load_dorsiflexion
from mne_mrcp.simulation import SimulatedMRCP, simulate_raw

RING = ["Fz", "FC1", "FC2", "C3", "Cz", "C4", "CP1", "CP2", "Pz"]


def physionet(subject, runs):
    raws = []
    for run in runs:
        name = data_dir() / "eegmmidb" / f"S{subject:03d}R{run:02d}.edf"
        raw = mne.io.read_raw_edf(name, preload=True)
        raws.append(raw.crop(0, raw.times[-1] - 1))  # the files end in zeros
        mne.datasets.eegbci.standardize(raw)
    return raws


def in_real_background(subject):
    """Add simulated MRCPs, about as large as the background, to real runs."""
    runs, rng = physionet(subject, [3, 7, 11]), np.random.default_rng(subject)
    shares = simulate_raw(n_movements=0, ch_names=RING)[1].topography
    size = 0.7 * runs[0].copy().pick("Cz").filter(0.5, 8).get_data().std()
    mrcp = SimulatedMRCP(early=size, late=2.3 * size)
    for raw in runs:
        onsets = np.cumsum(rng.uniform(7, 11, 20))
        onsets = onsets[onsets < raw.times[-1] - 3]
        wave = sum(mrcp.waveform(raw.times - onset) for onset in onsets)
        raw.pick(RING)
        raw[:, :] = raw.get_data() + np.outer([shares[name] for name in RING], wave)
        raw.set_annotations(mne.Annotations(onsets, 0, "movement"))
    return runs


def simulated(seed, n_movements, **options):
    """Give a simulated participant, whose MRCP differs from the typical one."""
    rng = np.random.default_rng(seed % 100)
    mrcp = SimulatedMRCP(
        bp2_onset=rng.uniform(-0.7, -0.35),
        pn_time=rng.uniform(-0.05, 0.15),
        early=6e-6,
        late=14e-6,
        shape=rng.choice(["cosine", "quadratic", "exponential", "rounded"]),
    )
    options = {"sfreq": 100, "random_state": seed} | options
    return simulate_raw(mrcp, n_movements=n_movements, **options)[0]


@cache
def splits():
    """Give pairs of a training and a test recording, by the kind of their data."""
    raw = load_dorsiflexion(path=data_dir())
    middle = raw.annotations.onset[27:29].mean()
    first, second = raw.copy().crop(0, middle), raw.copy().crop(middle)
    backgrounds = [in_real_background(subject) for subject in (1, 2)]
    return {
        "real": [(first, second)],
        "real, reversed": [(second, first)],
        "real background": [(mne.concatenate_raws(r[:2]), r[2]) for r in backgrounds],
        "simulated": [(simulated(s, 28), simulated(s + 100, 40)) for s in range(3)],
    }


def spoil(raw, rows, fault, start=0.0):
    """Give a copy in which some channels fail from a time on."""
    raw, sfreq = raw.copy(), raw.info["sfreq"]
    data = raw.get_data(rows, round(start * sfreq))
    white = np.random.default_rng(0).normal(size=data.shape)
    slow, sweat = (gaussian_filter1d(white, sd * sfreq) for sd in (0.05, 0.8))
    raw[rows, round(start * sfreq) :] = {
        "dead": 1e-6 * white,
        "flat": 0 * white,
        "8 µV, white": data + 8e-6 * white,
        "8 µV, under 3 Hz": data + 8e-6 * slow / slow.std(),
        "sweat, 50 µV": data + 50e-6 * sweat / sweat.std(),
        "gain of 0.3": data[:, :1] + 0.3 * (data - data[:, :1]),
    }[fault]
    return raw


def score(detector, raw):
    return detector.detect(raw).score(raw, "movement")


def cell(scores):
    """Give the mean hit rate in %, and the false positives a minute."""
    rate = 60 * sum(s.n_false for s in scores) / sum(s.duration for s in scores)
    return f"{100 * np.mean([s.tpr for s in scores]):.0f}, {rate:.2f}"
