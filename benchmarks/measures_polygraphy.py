"""Latencies between muscles and durations of bursts, in simulated EMG.

Usage: python benchmarks/measures_polygraphy.py [recordings per duration, default 3]
"""

import sys

import mne
import numpy as np
import pandas as pd
from _common import show
from _jerks import N_JERKS, heartbeats, interference

from mne_mrcp.measures.backaverage._polygraphy import midmean, polygraphy
from mne_mrcp.preprocessing._internal import TrialRecipe, find_movements

DURATIONS = (0.025, 0.05, 0.1, 0.4)  # s
ENVELOPES = {  # of the time since the onset, as a share of the duration
    "abrupt": lambda x: (x >= 0) & (x < 1),
    "trapezoid": lambda x: np.interp(x, [0, 0.1, 0.7, 1], [0, 1, 1, 0]),
    "half sine": lambda x: np.sin(np.pi * x.clip(0, 1)),
    "Hann": lambda x: np.sin(np.pi * x.clip(0, 1)) ** 2,
}
CASES = [{"sfreq": 1000, "envelope": name} for name in ENVELOPES]
CASES += [{"sfreq": sfreq, "envelope": "abrupt"} for sfreq in (256, 500)]
CASES += [
    {"sfreq": 1000, "envelope": "abrupt", "also": a} for a in ("heart", "clusters")
]


def errors(rng, duration, sfreq, envelope, also=""):
    """Score one recording of two muscles, with bursts of 100 to 300 µV over 5 µV."""
    gaps = rng.uniform(1.5, 2.5, N_JERKS)
    if also == "clusters":  # threes, with pauses of 50 to 150 ms
        pauses = duration + max(0.05, duration / 4) + rng.uniform(0, 0.05, N_JERKS)
        gaps = np.where(np.arange(N_JERKS) % 3, pauses, gaps)
    onsets, latency = gaps.cumsum(), rng.uniform(-0.03, 0.03)
    times, emg = np.arange(0, onsets[-1] + 2, 1 / sfreq), []
    for starts in (onsets, onsets + latency):
        lags = times - starts[(np.searchsorted(starts, times, "right") - 1).clip(0)]
        size = rng.uniform(100e-6, 300e-6) * ENVELOPES[envelope](lags / duration)
        noise = rng.normal(0, 5e-6, times.size) + 15e-6 * np.sin(100 * np.pi * times)
        emg.append(size * interference(rng, times.size, sfreq) + noise)
    emg = np.array(emg) + (also == "heart") * 600e-6 * heartbeats(rng, times)
    raw = mne.io.RawArray(emg, mne.create_info(["A", "B"], sfreq, "emg"))
    recipe = TrialRecipe(emg="A", jerks=True)
    jerks = find_movements([raw], recipe)[0]
    found = {own.name: own for own in polygraphy(raw, recipe, jerks, ())}
    return {
        "count %": 100 * (jerks.times.size / N_JERKS - 1),
        "latency ms": 1e3 * (found["B"].latency - latency),
        f"{1e3 * duration:g} ms, %": 100
        * (midmean(found["A"].durations) / duration - 1),
    }


if __name__ == "__main__":
    count, rng = int(sys.argv[1]) if len(sys.argv) > 1 else 3, np.random.default_rng(0)
    rows = [
        {"case": ", ".join(map(str, case.values()))} | errors(rng, duration, **case)
        for case in CASES
        for duration in DURATIONS * count
    ]
    table = pd.DataFrame(rows).groupby("case", sort=False)
    show("The largest errors", table.agg(lambda own: own[own.abs().idxmax()]), 1)
