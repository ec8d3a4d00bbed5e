"""Onsets of simulated sensors, and of envelopes made from the real EMG."""

import warnings

import mne
import numpy as np
from _common import data_dir, show
from _sensor_cases import score, simulate_sensor
from scipy.ndimage import uniform_filter1d
from scipy.signal import butter, sosfilt, sosfiltfilt

from mne_mrcp.datasets import load_dorsiflexion
from mne_mrcp.preprocessing import find_emg_onsets, find_sensor_onsets

warnings.simplefilter("ignore", RuntimeWarning)
SEEDS = range(1000, 1030)  # not those that the detectors were developed on


def find(raw, kind):
    return find_sensor_onsets(raw, raw.ch_names, kind=kind, return_details=True)[1]


def measure(case, sensor, kind=None, **fixed):
    exact, missed, extra, medians = 0, 0, 0, []
    for seed in SEEDS:
        raw, onsets, _, _ = simulate_sensor(sensor, seed, **fixed)
        errors, false = score(find(raw, kind or sensor).onsets, onsets)
        exact += errors.size == onsets.size and not false
        missed, extra = missed + onsets.size - errors.size, extra + false
        medians += [1e3 * np.median(np.abs(errors))] if errors.size else []
    typical, high = np.quantile(medians or [np.nan], [0.5, 0.9])
    counts = {"exact": f"{exact}/{len(SEEDS)}", "missed": missed, "extra": extra}
    return {"case": case, **counts, "median ms": typical, "90th percentile ms": high}


kinds = ["force", "angle", "acceleration", "button", "envelope"]
rows = [measure(kind, kind) for kind in kinds]
rows += [measure(f"{kind}, auto", kind, "auto") for kind in ("force", "button")]
rows += [measure("gyroscope", "gyroscope", "auto")]
rows += [measure("angle, auto", "angle", "auto")]
rows += [measure("force, rise of 1 s", "force", rise=1)]
rows += [
    measure("force, tremor 15 % at 3 Hz", "force", tremor=0.15, tremor_freq=3),
    measure("force, noise 10 %", "force", noise=0.1),
    measure("acceleration, tremor 15 %", "acceleration", tremor=0.15),
]
rows += [measure(f"{kind}, no movement", kind, n=0) for kind in kinds]
show("Simulated sensors, 20 movements in each recording", rows, 1)

raw = load_dorsiflexion(path=data_dir()).pick("TA")
sfreq = raw.info["sfreq"]
onsets = find_emg_onsets(raw)[:, 0] / sfreq
high, low = (
    butter(2, 20, "high", fs=sfreq, output="sos"),
    butter(4, 6, fs=sfreq, output="sos"),
)
rectified, rows = np.abs(sosfiltfilt(high, raw.get_data()[0])), []
for name, envelope in {
    "6 Hz, zero phase": sosfiltfilt(low, rectified),
    "6 Hz, causal": sosfilt(low, rectified),
    "RMS of 0.1 s, centred": np.sqrt(uniform_filter1d(rectified**2, round(sfreq / 10))),
}.items():
    found = find(mne.io.RawArray([envelope], raw.info), "auto")
    errors, extra = score(found.onsets, onsets)
    row = {"envelope": name, "kind": found.kind, "found": errors.size, "extra": extra}
    rows.append(row | {"median ms": 1e3 * np.median(errors)})
show("Envelopes of the real EMG, against the onsets of the raw EMG", rows, 1)
