"""The level and power of assess_premovement.

Usage: python benchmarks/labelling_premovement.py [cases per cell, default 200]
"""

import sys
import warnings
from itertools import product

import mne
import numpy as np
import pandas as pd
from _backgrounds import SFREQ, TIMES, as_epochs, stretches
from _common import data_dir, show
from _wide_cases import draw_truth

from mne_mrcp._utils._filter import zero_phase
from mne_mrcp.datasets import load_dorsiflexion
from mne_mrcp.labeling import assess_premovement
from mne_mrcp.preprocessing import find_emg_onsets, make_mrcp_epochs

warnings.filterwarnings("ignore", "Most trials")
AFTER = 25e-6 * ((TIMES >= 0) & (TIMES < 1))
SHAPES = ("ramp", "power", "gaussian", "cosine", "exponential", "root")
LONG = np.arange(-30 * SFREQ, 30 * SFREQ + 1) / SFREQ


def unfiltered(rng, kind, wave, count=50):
    rows = stretches(rng, kind, count, band=(None, None))
    return assess_premovement(as_epochs(rows + wave))


def filtered(rng, kind, wave):
    """As make_mrcp_epochs leaves them, but with no record of the band."""
    wave = zero_phase(np.interp(LONG, TIMES, wave), SFREQ, 0.05, 5.0)[np.abs(LONG) <= 3]
    return assess_premovement(as_epochs(stretches(rng, kind, 50) + wave))


def mrcp(rng, size):
    """Give an MRCP of any shape and landmarks, whose PN has a depth of ``size`` µV."""
    wave = draw_truth(rng, rng.choice(SHAPES)).waveform(TIMES)
    return wave * size * 1e-6 / -wave.min()


def share(results, verdict):
    return 100 * np.mean([result.verdict == verdict for result in results])


def levels(rng, count):
    nulls = {
        "Noise": lambda kind: unfiltered(rng, kind, 0 * TIMES),
        "-5 µV/s": lambda kind: unfiltered(rng, kind, -5e-6 * TIMES),
        "Filtered, -25 µV after": lambda kind: filtered(rng, kind, -AFTER),
        "Filtered, +25 µV after": lambda kind: filtered(rng, kind, AFTER),
    }
    table = {}
    for kind in ("dorsiflexion", "PhysioNet", "PhysioNet, Cz", "blinks", "lognormal"):
        found = {name: [run(kind) for _ in range(count)] for name, run in nulls.items()}
        table[kind] = {name: share(each, "present") for name, each in found.items()}
        table[kind]["Noise: absent"] = share(found["Noise"], "absent")
    show(f'Of {count} sets of 50 trials, "present" in %', pd.DataFrame(table).T, 1)


def power(rng, count):
    table, intervals = {}, []
    for kind in ("dorsiflexion", "PhysioNet"):
        for size in (2.5, 5.5, 10):
            for n_trials in (10, 25, 50, 100):
                waves = [mrcp(rng, size) for _ in range(count)]
                found = [unfiltered(rng, kind, wave, n_trials) for wave in waves]
                table.setdefault((kind, size), {})[n_trials] = share(found, "present")
                for wave, result in zip(waves, found, strict=True):
                    true, (low, high) = wave[290:300].mean(), result.ci
                    wrong = result.verdict == "absent" and -true >= result.min_amplitude
                    row = [low <= true <= high, (high - low) * 1e6, wrong]
                    intervals.append([n_trials, *row, (result.amplitude - true) * 1e6])
    show(
        f'Of {count} MRCPs, by PN in µV and trials: "present" in %',
        pd.DataFrame(table).T,
        0,
    )
    names = ["trials", "covered", "width µV", "wrongly absent", "bias µV"]
    show("Intervals", pd.DataFrame(intervals, columns=names).groupby("trials").mean())
    rows = [
        {
            "noise": kind,
            "unfiltered": share(
                (unfiltered(rng, kind, mrcp(rng, 5.5)) for _ in range(count)), "present"
            ),
            "filtered": share(
                (filtered(rng, kind, mrcp(rng, 5.5)) for _ in range(count)), "present"
            ),
        }
        for kind in ("dorsiflexion", "PhysioNet", "PhysioNet, Cz")
    ]
    show('5.5 µV in 50 trials: "present" in %', rows, 0)


def turns(rng, count):
    """Waves that a late marker, a late positivity or a drift could make wrong."""

    def late(wave):
        return np.interp(
            TIMES + TIMES[wave.argmin()] + rng.uniform(0.05, 0.3), TIMES, wave
        )

    def lines(knots, levels):
        return np.interp(TIMES, knots, 1e-6 * np.array(levels))

    waves = {
        "MRCP of 5.5 µV, late marker": lambda: late(mrcp(rng, 5.5)),
        "Sharp turn, 5 µV": lambda: late(lines([-0.8, 0, 0.15], [0, -5, 0])),
        "Straight ramp, 10 µV": lambda: lines([-rng.uniform(1.8, 2.5), 0], [0, -10]),
        "Positive MRCP, 5.5 µV": lambda: -mrcp(rng, 5.5),
        "Late positivity, 8 µV": lambda: lines([-rng.uniform(0.05, 0.3), 0], [0, 8]),
        "Nothing": lambda: 0 * TIMES,
    }
    rows = []
    for (name, draw), tmin, k in product(waves.items(), (-3, -1.2), range(count)):
        wave, kind = draw(), ("dorsiflexion", "PhysioNet")[k % 2]
        noise = stretches(rng, kind, 50, band=(None, None))
        found = assess_premovement(as_epochs(noise + wave), tmin=tmin)
        bins = wave[:300].reshape(-1, 10).mean(axis=1)
        true, (low, high) = bins[np.abs(bins).argmax()], found.ci
        hits = found.verdict == "present", found.verdict == "absent", low < true < high
        rows.append([name, tmin, *100 * np.array(hits), 1e6 * (found.amplitude - true)])
    names = ["wave", "tmin", "present", "absent", "covered", "bias µV"]
    table = pd.DataFrame(rows, columns=names).groupby(names[:2], sort=False).mean()
    show(f"Of {count} sets of 50 trials, in %", table, 1)


def real():
    raw = load_dorsiflexion(path=data_dir())
    emg = find_emg_onsets(raw)
    print("\nThe loader's onsets", assess_premovement(raw, "movement"), sep="\n")
    print("EMG onsets", assess_premovement(raw, emg), sep="\n")
    print(assess_premovement(raw, emg, neighbors=None))
    print(assess_premovement(make_mrcp_epochs(raw, emg)))
    for file in sorted((data_dir() / "eegmmidb").glob("*R03.edf")):
        runs = [
            mne.io.read_raw_edf(str(file).replace("R03", run), verbose="error")
            for run in ("R03", "R07", "R11")
        ]
        print("Cues,", file.name[:4], assess_premovement(runs, ["T1", "T2"]))


if __name__ == "__main__":
    cases = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    real()
    power(np.random.default_rng(1), cases // 2)
    turns(np.random.default_rng(3), cases // 2)
    levels(np.random.default_rng(2), cases)
