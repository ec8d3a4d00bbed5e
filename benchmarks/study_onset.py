"""How often a study of 22 people with 64 channels finds that BP1 moved by 0.2 s.

People are simulated and labelled one by one, by the published methods. Studies are then
drawn from them, and tested by a paired t-test and by the jackknife. Give the
numbers of people in real EEG and in the simulator, and then the methods:
``python benchmarks/study_onset.py 330 132 bsr mars`` is the default.
"""

import sys
import warnings
from dataclasses import replace

import mne
import numpy as np
import pandas as pd
from _common import show
from _planted import PEOPLE, SFREQ, TIMES, background, draw_maps, runs_of
from scipy.stats import ttest_1samp

from mne_mrcp._utils import zero_phase
from mne_mrcp.labeling import fit_mrcp
from mne_mrcp.measures import compare_onsets
from mne_mrcp.preprocessing import apply_laplacian, denoise_epochs, make_mrcp_epochs
from mne_mrcp.simulation import simulate_raw
from mne_mrcp.simulation._study import draw_sessions

CHANGE, N_PEOPLE, N_TRIALS = -0.2, 22, 50
N_JACKKNIFE = 50  # studies
LAPLACIAN = 0.67  # the share of the simulator's MRCP that it keeps
METHODS = ("bsr", "mars")
CAP = [
    name.replace("Iz", "TP9")  # the simulator has no Iz
    for name in mne.channels.make_standard_montage("biosemi64").ch_names
]


def in_real_eeg(rng, mrcps):
    """Plant two patches of a spherical head in one of PhysioNet's people."""
    person = rng.choice(PEOPLE)
    info = runs_of(person)[0]
    maps = draw_maps(rng, info, "deep")
    for mrcp in mrcps:
        times = TIMES - 0.04 * rng.standard_normal((N_TRIALS, 1))
        parts = [replace(mrcp, **{p: 0.0}).waveform(times) for p in ("late", "early")]
        parts = zero_phase(LAPLACIAN * np.array(parts), SFREQ, None, 5.0)
        parts *= 1 + 0.15 * rng.standard_normal((N_TRIALS, 1))
        data = np.einsum("pc,pet->ect", maps, parts) + background(rng, person, N_TRIALS)
        yield mne.EpochsArray(data, info, tmin=-3, baseline=(None, -2.5))


def in_the_simulator(rng, mrcps):
    for mrcp in mrcps:
        raw, _ = simulate_raw(
            mrcp, ch_names=CAP, sfreq=100, interval=(7, 8), random_state=rng.spawn(1)[0]
        )
        yield make_mrcp_epochs(raw.pick("eeg"), "movement", reject=None)


def changes(make, count, methods):
    """Give each person's true change, those that are found, and the averages."""
    rows, averages = [], []
    for rng in np.random.default_rng(0).spawn(count):
        mrcps = list(draw_sessions(rng, {"bp1_onset": CHANGE}).values())
        row = {("true", ""): [mrcp.bp1_onset for mrcp in mrcps]}
        for epochs in make(rng, mrcps):
            for signal in (apply_laplacian, denoise_epochs):
                one = signal(epochs)
                for method in methods:
                    onset = fit_mrcp(one, method=method).bp1_onset
                    row.setdefault((signal.__name__, method), []).append(onset)
            averages.append(one.average())
        rows.append({name: after - before for name, (before, after) in row.items()})
    return pd.DataFrame(rows), averages


def summary(table, true):
    rows = []
    for (signal, method), column in table.items():
        studies = np.random.default_rng(0).choice(column.dropna(), (4000, N_PEOPLE))
        # The power is that at the mean which these people show, and shares its error.
        rows.append(
            {
                "signal": signal,
                "method": method,
                "recovered": column.mean() / true.mean(),
                "its error": (column - true).sem() / -true.mean(),
                "SD of changes (s)": column.std(),
                "found": np.mean(ttest_1samp(studies, 0, axis=1).pvalue < 0.05),
            }
        )
    return rows


def jackknife(averages, true):
    """Give the same figures for the jackknife of the denoised averages."""
    for method in ("mars", "bsr"):
        rng, rows = np.random.default_rng(0), []
        for _ in range(N_JACKKNIFE):
            people = rng.choice(len(true), N_PEOPLE)
            sessions = {s: [averages[2 * who + s] for who in people] for s in (0, 1)}
            rows.append(
                compare_onsets(sessions, method="bp1", fit_options={"method": method})
            )
        found = pd.concat(rows)
        shares = found["difference"] / true.mean()
        yield {
            "signal": "denoise_epochs",
            "method": f"jackknife, {method}",
            "recovered": shares.mean(),
            "its error": shares.std() * np.sqrt(N_PEOPLE / len(true) + 1 / N_JACKKNIFE),
            "found": np.mean(found["p_value"] < 0.05),
        }


if __name__ == "__main__":
    warnings.simplefilter("ignore", RuntimeWarning)  # the flags of single fits
    counts, methods = map(int, sys.argv[1:3] or (330, 132)), sys.argv[3:] or METHODS
    for make, count in zip((in_real_eeg, in_the_simulator), counts, strict=True):
        if count:
            table, averages = changes(make, count, methods)
            true = table.pop(("true", ""))
            rows = [*summary(table, true), *jackknife(averages, true)]
            show(f"{make.__name__}: {count} people", rows, 2)
