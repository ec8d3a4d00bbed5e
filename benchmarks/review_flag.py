"""How often ``doubtful_onsets`` is raised, with spasms in the EMG and without."""

import sys
import warnings

import numpy as np
from _common import data_dir, show
from scipy.signal import butter, sosfilt

from mne_mrcp._utils import provenance_of
from mne_mrcp.datasets import load_dorsiflexion
from mne_mrcp.preprocessing import prepare_trials
from mne_mrcp.simulation import simulate_raw

FIRST_SEED, N_SEEDS = int(sys.argv[1]) if sys.argv[1:] else 1000, 30
PACES = {"7 to 11 s": (7, 11), "4 to 12 s": (4, 12), "2 to 8 s": (2, 8)}
# The ranges of their duration in s and their RMS in V. A movement has the last's.
SPASMS = {
    "none": None,
    "long": ((1.0, 2.0), (80e-6, 160e-6)),
    "weak": ((0.2, 0.6), (30e-6, 50e-6)),
    "like movements": ((0.35, 0.6), (80e-6, 160e-6)),
}


def add_spasms(raw, onsets, durations, sizes, rng, count=11):
    """Add bursts with no MRCP to the EMG, clear of the movements and of each other."""
    sfreq, taken = raw.info["sfreq"], list(onsets)
    band = butter(2, 30, "highpass", fs=sfreq, output="sos")
    for time in rng.uniform(onsets[0], onsets[-1], 50 * count):
        length, lags = rng.uniform(*durations), np.array(taken) - time
        is_clear = ((lags > length + 0.7) | (lags < -1.3)).all()
        if is_clear and len(taken) < len(onsets) + count:
            noise = sosfilt(band, rng.standard_normal(round(length * sfreq)))
            at = slice(round(time * sfreq), round(time * sfreq) + noise.size)
            raw["TA", at] = raw["TA", at][0] + rng.uniform(*sizes) * noise / noise.std()
            taken.append(time)


def judged(raw, emg):
    """Give whether the flag is raised, and the table of movements."""
    epochs, record = prepare_trials(raw, emg=emg, overlap=None, find_bads=False)
    return provenance_of(epochs.info).doubtful_onsets, record.runs[0].movements


def row(pace, kind):
    """Judge recordings of 32 movements."""
    flags, found, false = [], [], []
    for seed in range(FIRST_SEED, FIRST_SEED + N_SEEDS):
        raw, truth = simulate_raw(
            n_movements=32, interval=PACES[pace], ch_names=["Cz"], random_state=seed
        )
        if SPASMS[kind]:
            add_spasms(raw, truth.onsets, *SPASMS[kind], np.random.default_rng(seed))
        flag, table = judged(raw, "TA")
        lags = np.subtract.outer(table["onset"].to_numpy(), truth.onsets)
        is_true, is_doubted = np.abs(lags).min(axis=1) < 0.2, table["doubt"] != ""
        flags.append(flag)
        found += is_doubted[~is_true].tolist()
        false += is_doubted[is_true].tolist()
    return {
        "intervals": pace,
        "spasms": kind,
        "files flagged, %": 100 * np.mean(flags),
        "spasms doubted, %": 100 * np.mean(found) if found else np.nan,
        "movements doubted, %": 100 * np.mean(false),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", RuntimeWarning)
    show("Simulated", [row(pace, kind) for pace in PACES for kind in SPASMS], 1)
    flag, table = judged(load_dorsiflexion(path=data_dir()), None)
    doubts = table["doubt"][table["doubt"] != ""].tolist()
    print(f"\nReal dorsiflexions: flagged {flag}; of {len(table)}, doubted: {doubts}")
