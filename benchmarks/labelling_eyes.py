"""Labels when the events follow a person's own blinks.

Usage: python benchmarks/labelling_eyes.py [sets per person and lag, default 8]
"""

import sys
import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
from _common import show
from _planted import CAPS, PEOPLE, SFREQ, plant, runs_of, spaced
from _wide_cases import draw_truth
from scipy.signal import find_peaks

from mne_mrcp._utils import zero_phase
from mne_mrcp.preprocessing import denoise_epochs, prepare_trials

warnings.simplefilter("ignore", RuntimeWarning)
LAGS = (0.1, 0.2, 0.3)  # s from a blink's peak to the event
MONTAGES = {"64 channels": CAPS[64], "19 channels": CAPS[19], "F row only": CAPS[9]}


@cache
def blinks(person):
    """Give the times of the peaks over 100 µV at Fp1 and Fp2, in each run."""
    info, runs = runs_of(person)
    rows = [info["ch_names"].index(name) for name in ("Fp1", "Fp2")]
    frontal = [zero_phase(run[rows].mean(axis=0), SFREQ, 0.5, 10) for run in runs]
    return [find_peaks(x, 100e-6, distance=SFREQ / 2)[0] / SFREQ for x in frontal]


def after_blinks(rng, person, lag):
    """Give onsets that follow a random choice of blinks, 5 s or more apart."""
    found = []
    for run, times in zip(runs_of(person)[1], blinks(person), strict=True):
        found.append([])
        for time in rng.permutation(times) + lag:
            is_inside = 3.1 < time < run.shape[1] / SFREQ - 3.1
            if is_inside and all(abs(time - other) > 5 for other in found[-1]):
                found[-1].append(time)
    return [np.sort(onsets) for onsets in found]


def judge(raws, truth, correct_eyes=True):
    epochs, _ = prepare_trials(raws, "move", correct_eyes=correct_eyes)
    fit = denoise_epochs(epochs).fit_mrcp()
    row = {"trials": len(epochs), "eyes named %": 100 * ("eyes_locked" in fit.flags)}
    row["an MRCP %"] = 100 * (not {"no_mrcp", "eyes_locked"} & {*fit.flags})
    if truth.late:
        row["bias % of PN"] = 100 * (fit.pn_amplitude / truth.pn_amplitude - 1)
    return row


def main(count):
    rows = []
    for case in range(count * len(PEOPLE) * len(LAGS)):
        rng, person = np.random.default_rng([2027, case]), PEOPLE[case % 2]
        wave = draw_truth(rng, "ramp")
        locked = after_blinks(rng, person, LAGS[case % 3])
        free = spaced(rng, person, (6, 8), sum(map(len, locked)))
        for title, onsets, truth in (
            ("blinks alone", locked, replace(wave, early=0.0, late=0.0)),
            ("an MRCP under blinks", locked, wave),
            ("an MRCP at other times", free, wave),
        ):
            raws = plant(rng, person, onsets, truth)
            for name, picks in MONTAGES.items():
                own = [raw.copy().pick(picks) for raw in raws]
                rows.append({"case": title, "montage": name} | judge(own, truth))
            rows.append({"case": title, "montage": "64, uncorrected"})
            rows[-1] |= judge(raws, truth, correct_eyes=False)
    table = pd.DataFrame(rows).groupby(["case", "montage"], sort=False).mean()
    show(f"{case + 1} sets of each kind", table, 1)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 8)
