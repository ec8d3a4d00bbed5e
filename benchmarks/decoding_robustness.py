"""Decode with 20 trials a class, on harder and on other data."""

import mne
import numpy as np
from _common import data_dir, show
from decoding_set_iv import baselines
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from mne_mrcp import MRCPDetector
from mne_mrcp.datasets import load_bci2_iv, load_dorsiflexion
from mne_mrcp.simulation import simulate_raw

N_DRAWS = 20


def plain_means(X):
    return np.hstack([part.mean(axis=2) for part in np.array_split(X, 3, axis=2)])


def score(epochs, drift=None):
    """Train on 20 random trials a class, and test on the others."""
    X, y, sfreq = epochs.get_data(), epochs.events[:, 2], epochs.info["sfreq"]
    lda, csp, xdawn = baselines(sfreq).values()
    decoders = {
        "combined": MRCPDetector(info=epochs.info),
        "LDA": lda,
        "LDA with offsets": make_pipeline(FunctionTransformer(plain_means), lda[-1]),
        "CSP": csp,
        "xDAWN": xdawn,
    }
    if sfreq < 70 or X.shape[1] == 1:
        del decoders["CSP"]
    scores = {name: [] for name in decoders}
    for seed in range(N_DRAWS):
        rng = np.random.default_rng(seed)
        train = np.zeros(len(y), dtype=bool)
        for label in np.unique(y):
            train[rng.choice(np.flatnonzero(y == label), 20, replace=False)] = True
        test = X[~train] if drift is None else drift(X[~train], rng)
        for name, decoder in decoders.items():
            fitted = clone(decoder).fit(X[train], y[train])
            scores[name].append(fitted.score(test, y[~train]))
    return {name: 100 * np.mean(values) for name, values in scores.items()}


def add_offsets(X, rng):
    return X + 30e-6 * rng.standard_normal((X.shape[1], 1))


def add_slopes(X, rng):
    return X + 10e-6 * rng.standard_normal((X.shape[1], 1)) * np.linspace(
        0, 1, X.shape[2]
    )


def change_gains(X, rng):
    return X * 1.3 * np.exp(0.1 * rng.standard_normal((X.shape[1], 1)))


def against_rest(raw, tmin, tmax):
    """Cut a window at each movement, and one of rest 3.5 s before it."""
    raw = raw.copy().pick("eeg")
    raw.apply_function(lambda x: x - x[0])
    iir = {"order": 2, "ftype": "butter"}
    raw.filter(0.05, 40, method="iir", iir_params=iir, phase="forward")
    moves, _ = mne.events_from_annotations(raw)
    rests = moves * [1, 0, 0] - [round(3.5 * raw.info["sfreq"]), 0, 0]
    events = np.stack([rests, moves], axis=1).reshape(-1, 3)
    return mne.Epochs(raw, events, None, tmin, tmax, baseline=None, preload=True)


if __name__ == "__main__":
    mne.set_log_level("error")
    berlin = load_bci2_iv(path=data_dir())
    foot = load_dorsiflexion(path=data_dir())
    simulated, _ = simulate_raw(n_movements=100, emergency=0.5)
    cases = {
        "Set IV": (berlin,),
        "Set IV, C4 only": (berlin.copy().pick(["C4"]),),
        "Set IV at 20 Hz": (berlin.copy().resample(20),),
        "Set IV, offsets of 30 µV": (berlin, add_offsets),
        "Set IV, slopes of 20 µV/s": (berlin, add_slopes),
        "Set IV, gains of 1.3 ± 10 %": (berlin, change_gains),
        "Dorsiflexion, -2.3 to -0.3 s": (against_rest(foot, -2.3, -0.3),),
        "Dorsiflexion, -2.5 to 0.5 s": (against_rest(foot, -2.5, 0.5),),
        "Simulated, three classes": (against_rest(simulated, -2, 0.2),),
    }
    rows = [{"case": name} | score(*case) for name, case in cases.items()]
    show(f"Accuracy in %, mean of {N_DRAWS} draws", rows, digits=1)
