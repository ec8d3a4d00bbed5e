"""How often noise passes as an MRCP, and how often a small MRCP does.

Usage: python benchmarks/labelling_verdict.py [sets of noise per cell, default 1000]
"""

import sys

import numpy as np
import pandas as pd
from _backgrounds import SFREQ, TIMES, stretches
from _common import show
from _wide_cases import draw_truth

from mne_mrcp._utils._filter import zero_phase
from mne_mrcp.labeling._options import FitOptions, resolve_windows
from mne_mrcp.labeling.quality._verdict import is_inverted, mrcp_p_value
from mne_mrcp.simulation import SimulatedMRCP

WINDOWS = resolve_windows(FitOptions(), TIMES)
MRCP = zero_phase(SimulatedMRCP().waveform(TIMES), SFREQ, None, 5)
COUNTS = (5, 6, 7, 8, 10, 11, 12, 15, 20, 30, 50, 100)


def passes(trials, from_epochs=True):
    return (
        mrcp_p_value(TIMES, trials.mean(0), trials if from_epochs else None, WINDOWS)
        <= 0.05
    )


def noise(rng, kind, count):
    if kind != "locked":
        return stretches(rng, kind, count)
    # Not stationary: an MRCP of a skewed size in each trial, and of none on average.
    return stretches(rng, "1/f", count) + (rng.exponential(size=(count, 1)) - 1) * MRCP


def main(count):
    rng, table = np.random.default_rng(2019), {}
    for kind in ("dorsiflexion", "PhysioNet", "1/f", "blinks", "lognormal", "locked"):
        for n_trials in (5, 15, 50):
            sets = (noise(rng, kind, n_trials) for _ in range(count))
            shares = 100 * np.mean(
                [[passes(x), passes(x, False)] for x in sets], axis=0
            )
            for inst, share in zip(("Epochs", "Evoked"), shares, strict=True):
                table.setdefault(kind, {})[inst, n_trials] = share
    show(
        f"Of {count} sets of noise, passed in %",
        pd.DataFrame(table).T.sort_index(axis=1),
        1,
    )

    table = {}
    for kind, size in (
        ("dorsiflexion", 6e-6),
        ("PhysioNet", 6e-6),
        ("PhysioNet", 3e-6),
    ):
        wave = MRCP * size / -MRCP.min()
        sets = (stretches(rng, kind, max(COUNTS)) + wave for _ in range(count // 4))
        found = [[passes(trials[:n]) for n in COUNTS] for trials in sets]
        table[kind, size * 1e6] = 100 * np.mean(found, axis=0)
    title = f"Of {count // 4} MRCPs, by PN in µV and trials, passed in %"
    show(title, pd.DataFrame(table, index=COUNTS).T, 0)

    calls = []
    for shape in ("ramp", "power", "gaussian") * 200:
        wave = zero_phase(draw_truth(rng, shape).waveform(TIMES), SFREQ, None, 5)
        average = wave + stretches(rng, "dorsiflexion", 50).mean(axis=0)
        calls.append([is_inverted(TIMES, sign * average, WINDOWS) for sign in (1, -1)])
    upright, flipped = 100 * np.mean(calls, axis=0)
    show(
        "Of 600 MRCPs, called inverted",
        [{"upright %": upright, "flipped %": flipped}],
        1,
    )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
