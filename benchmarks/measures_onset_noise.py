"""How often find_onset gives an onset in noise, and for a planted LRP.

Usage: python benchmarks/measures_onset_noise.py [cases per cell, default 80]
"""

import sys
import warnings
from functools import cache
from itertools import product

import mne
import numpy as np
import pandas as pd
from _backgrounds import SFREQ, runs_of
from _common import data_dir, show
from scipy.signal import resample_poly

from mne_mrcp._utils._filter import zero_phase
from mne_mrcp.measures import find_onset

N_TRIALS = 30
INFO = mne.create_info(["LRP"], SFREQ, "eeg")
LONG = np.arange(-20 * SFREQ, 20 * SFREQ + 1) / SFREQ
NOISES = ("PhysioNet", "1/f", "white", "blinks")
FILTERS = {
    "0.05 to 30 Hz": lambda x: zero_phase(x, SFREQ, 0.05, 30),
    "0.05 to 5 Hz": lambda x: zero_phase(x, SFREQ, 0.05, 5),
    "8 Hz, FIR": lambda x: mne.filter.filter_data(x, SFREQ, None, 8),
    "0.5 to 3 Hz": lambda x: zero_phase(x, SFREQ, 0.5, 3),
}
# The epoch and the searched window, in s.
WINDOWS = {
    "-1 to 0 of 6 s": ((-3, 3), (-1, 0)),
    "all of 6 s": ((-3, 3), (-3, 3)),
    "all of 1.3 s": ((-1, 0.3), (-1, 0.3)),
    "all of 0.7 s": ((-0.7, 0), (-0.7, 0)),
}


@cache
def background(kind, band):
    """Give filtered runs (PhysioNet: C3 - C4), scaled by their change over 0.3 s."""
    if kind == "PhysioNet":
        files = sorted((data_dir() / "eegmmidb").glob("*.edf"))
        pairs = [mne.io.read_raw_edf(f).get_data(["C3..", "C4.."]) for f in files]
        runs = [resample_poly(c3 - c4, SFREQ, 160) for c3, c4 in pairs]
    else:
        runs = runs_of(kind)
    slow = [zero_phase(run, SFREQ, None, 5) for run in runs]
    scale = np.concatenate([run[30:] - run[:-30] for run in slow]).std()
    return [FILTERS[band](run / scale) for run in runs]


def trials(rng, kind, band, epoch, depth=0.0, drift=0.0):
    """Give Epochs whose average's noise changes by 1 µV RMS in 0.3 s, below 5 Hz."""
    inside = (epoch[0] - 1e-6 < LONG) & (epoch[1] + 1e-6 > LONG)
    runs, size, rows = background(kind, band), inside.sum(), []
    for index in rng.integers(len(runs), size=N_TRIALS):
        start = rng.integers(runs[index].size - size)
        rows.append(runs[index][start : start + size])
    wave = drift * LONG
    if depth:
        knots = np.cumsum(rng.uniform([-0.45, 0.15, 0.15], [-0.3, 0.3, 0.5]))
        left = rng.choice([0, 0, 1])  # a third of them stay down
        wave = FILTERS[band](np.interp(LONG, knots, [0, -depth, -depth * left]))
    data = 1e-6 * (N_TRIALS**0.5 * np.array(rows) + wave[inside])
    return mne.EpochsArray(data[:, None], INFO, tmin=epoch[0])


def rates(count, **truth):
    rng, rows = np.random.default_rng(1), []
    for window, band, kind in product(WINDOWS, FILTERS, NOISES):
        epoch, (tmin, tmax) = WINDOWS[window]
        for _ in range(count):
            epochs = trials(rng, kind, band, epoch, **truth)
            found = [
                100 * np.isfinite(find_onset(inst, tmin=tmin, tmax=tmax))
                for inst in (epochs.average(), epochs)
            ]
            rows.append((window, band, kind, *found))
    return pd.DataFrame(rows, columns=["window", "filter", "noise", "Evoked", "Epochs"])


if __name__ == "__main__":
    warnings.simplefilter("ignore", RuntimeWarning)
    cases = int(sys.argv[1]) if len(sys.argv) > 1 else 80
    tables = {
        "noise": rates(cases),
        "drift of -5 µV/s": rates(cases // 4, drift=-5),
        "4 µV": rates(cases // 4, depth=4),
        "8 µV": rates(cases // 4, depth=8),
    }
    for factor in ("window", "filter", "noise"):
        means = {
            name: table.groupby(factor, sort=False).mean(numeric_only=True)
            for name, table in tables.items()
        }
        show(f"Onsets in %, by {factor}", pd.concat(means, axis=1), 1)
    cells = tables["noise"].groupby(["window", "filter", "noise"]).mean()
    show("Over the cells of noise", cells.agg(["mean", "min", "max"]), 1)
