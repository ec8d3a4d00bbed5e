"""A planted change of BP1 in groups: its recovery, coverage, false positives and power.

Simulated people of six shapes, three of which no model has, lie in real EEG. Each is
labelled in two sessions, and again with the change in the same noise. Studies are drawn
from them with the sessions in random order, so that the people's own noise cancels.

Usage: python benchmarks/group_effects.py [people, default 150] [studies, default 300]
"""

import sys
import time
import warnings
from dataclasses import replace
from functools import cache

import mne
import numpy as np
import pandas as pd
from _common import show
from _planted import (
    PEOPLE,
    SFREQ,
    TIMES,
    background,
    draw_maps,
    filtered,
    laplacian_of,
    runs_of,
)
from scipy.stats import ttest_1samp

from mne_mrcp._utils import zero_phase
from mne_mrcp.labeling import fit_mrcp_group
from mne_mrcp.labeling._internal import FEATURES, features_in_all, label_of
from mne_mrcp.preprocessing import denoise_epochs
from mne_mrcp.simulation._study import draw_sessions
from mne_mrcp.stats._internal import pool

warnings.simplefilter("ignore", RuntimeWarning)
SHAPES = ("ramp", "power", "gaussian", "exponential", "rounded", "root")
N_TRIALS, LAPLACIAN = 50, 0.67  # the share of the simulator's MRCP that it keeps
# The noise in V (None: 64 channels), the change in s, the people, those with no wave.
CASES = {
    "4.7 µV": (4.7e-6, -0.2, 22, 0),
    "4.7 µV, 3 with no wave": (4.7e-6, -0.2, 22, 3),
    "12 µV, 2 with no wave": (12e-6, -0.3, 12, 2),
    "64 channels": (None, -0.2, 22, 0),
}


@cache
def laplacians():
    found = [
        np.hstack([laplacian_of(runs_of(who)[0], site) @ run for run in filtered(who)])
        for who in PEOPLE
        for site in ("Cz", "C3", "C4")
    ]
    return [own / own.std() for own in found]


def record(rng, mrcps, noise):
    """Yield one person's Epochs of one channel. The noise repeats after two MRCPs."""
    who, own = rng.choice(PEOPLE), laplacians()[rng.integers(6)]
    maps = draw_maps(rng, runs_of(who)[0], "deep") if noise is None else None
    seeds = rng.integers(2**32, size=2)
    for index, mrcp in enumerate(mrcps):
        rng = np.random.default_rng(seeds[index % 2])
        times = TIMES - 0.04 * rng.standard_normal((N_TRIALS, 1))
        parts = [replace(mrcp, **{p: 0.0}).waveform(times) for p in ("late", "early")]
        parts = zero_phase(np.array(parts), SFREQ, None, 5.0)
        parts *= 1 + 0.15 * rng.standard_normal((N_TRIALS, 1))
        if noise is None:
            data = np.einsum("pc,pet->ect", maps, parts)
            data, info = data + background(rng, who, N_TRIALS), runs_of(who)[0]
        else:
            slots = rng.permutation(own.size // TIMES.size)[:N_TRIALS, None]
            at = rng.integers(own.size) + slots * TIMES.size + np.arange(TIMES.size)
            data = noise * own[at % own.size] * rng.choice([-1, 1], (N_TRIALS, 1))
            data, info = (
                (data + parts.sum(0))[:, None],
                mne.create_info(["Cz"], SFREQ, "eeg"),
            )
        epochs = mne.EpochsArray(data, info, tmin=-3, baseline=(None, -2.5))
        yield denoise_epochs(epochs) if noise is None else epochs


def draw_person(rng, number, change, size):
    return [
        replace(
            m,
            shape=SHAPES[number % 6],
            early=size * m.early,
            late=size * m.late,
            bp1_onset=m.bp1_onset + shift,
        )
        for sessions in [draw_sessions(rng)]
        for shift in (0, change)
        for m in sessions.values()
    ]


@cache
def people(count, noise, change, size):
    """Give each person's four fits, and their true features in the units of tables."""
    fits, truths = [], []
    for number in range(count):
        rng = np.random.default_rng([2027, number, size > 0])
        mrcps = draw_person(rng, number, change, size)
        fits.append([epochs.fit_mrcp() for epochs in record(rng, mrcps, noise)])
        truths.append([[getattr(m, name) for name in FEATURES] for m in mrcps])
    return fits, np.array(truths) * np.repeat([1, 1e6], [3, 5])


def paired_test(values):
    """Give the change's estimate, interval and p-value, from (n_people, 2, 8)."""
    changes = values[:, 1] - values[:, 0]
    test = ttest_1samp(changes, 0, nan_policy="omit")
    return np.nanmean(changes, 0), *test.confidence_interval(), test.pvalue


def label_routes(pairs):
    """Test the pseudo-values, as a study does, and the labels themselves."""
    flat = [fit for pair in pairs for fit in pair]
    labels = list(map(label_of, flat, plain := features_in_all(flat)))
    values = pool([labels[i : i + 2] for i in range(0, len(flat), 2)]).values
    return {
        "a study": paired_test(values),
        "t-test on labels": paired_test(plain.reshape(-1, 2, 8)),
    }


def routes(pairs):
    """Give each route's estimate, interval and p-value; (4, 8) each."""
    group = fit_mrcp_group(dict(zip("ab", zip(*pairs, strict=True), strict=True)))
    contrasts = group.contrasts[["estimate", "ci_low", "ci_high", "p_value"]]
    return {"fit_mrcp_group": contrasts.to_numpy().T} | label_routes(pairs)


def main(count, n_studies):
    for title, (noise, change, size, n_blank) in CASES.items():
        fits, truths = people(count if noise else count // 3, noise, change, LAPLACIAN)
        blank = people(30, noise, change, 0.0)[0] if n_blank else []
        true = (truths[:, 2:] - truths[:, :2]).mean(axis=(0, 1))
        true[3:] *= 1 - n_blank / size
        rng, rows = np.random.default_rng(0), []
        for _ in range(n_studies):
            own = [fits[i] for i in rng.permutation(len(fits))[: size - n_blank]]
            own += [blank[i] for i in rng.permutation(len(blank))[:n_blank]]
            firsts = rng.integers(2, size=size)
            changed, same = (
                routes(
                    [(f[i], f[start + 1 - i]) for f, i in zip(own, firsts, strict=True)]
                )
                for start in (2, 0)
            )
            for name, (estimate, low, high, p) in changed.items():
                covers, false = (
                    100 * ((low <= true) & (true <= high)),
                    100 * (same[name][3] < 0.05),
                )
                row = {
                    "route": name,
                    "BP1, s": estimate[0],
                    "of true %": 100 * estimate[0] / true[0],
                }
                row |= {"slope %": 100 * estimate[6] / true[6], "covers": covers[0]}
                row |= {
                    "all eight": covers.mean(),
                    "false": false[0],
                    "of eight": false.mean(),
                }
                rows.append(row | {"power": 100 * (p[0] < 0.05), "covered": covers})
        groups = pd.DataFrame(rows).groupby("route", sort=False)
        table = groups.mean(numeric_only=True)
        table["least"] = groups["covered"].apply(
            lambda own: np.mean([*own], axis=0).min()
        )
        show(f"{title}: {size} people, a true change of {true[0]:.3f} s", table, 2)


def speed():
    rng = np.random.default_rng(1)
    data = [
        list(record(rng, draw_person(rng, n, -0.2, LAPLACIAN)[:2], 4.7e-6))
        for n in range(22)
    ]
    data[0][0].fit_mrcp()  # imports are not timed
    start = time.process_time()
    for own in data:
        own[0].fit_mrcp(), own[1].fit_mrcp()
    middle = time.process_time()
    fit_mrcp_group(dict(zip("ab", zip(*data, strict=True), strict=True)))
    ratio = (time.process_time() - middle) / (middle - start)
    print(f"22 people, 2 conditions: {ratio:.2f} times as long as each alone")


if __name__ == "__main__":
    speed()
    main(*[*map(int, sys.argv[1:]), *(150, 300)[len(sys.argv) - 1 :]])
