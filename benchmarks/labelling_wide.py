"""Accuracy and intervals of the labelling methods over a wide range of truths.

Usage: python benchmarks/labelling_wide.py [cases per cell, default 200]
"""

import sys

import numpy as np
import pandas as pd
from _common import show
from _wide_cases import RANGES, draw_truth, make_trials
from joblib import Parallel, delayed
from labelling_flags import NEW

from mne_mrcp.labeling._fit import fit_waveform
from mne_mrcp.labeling._options import FitOptions
from mne_mrcp.labeling._waveform import unwrap
from mne_mrcp.labeling.model._features import FEATURES

CORE = [
    (s, n, 50, 0.0) for s in ("ramp", "power", "gaussian") for n in ("white", "real")
]
# The first three shapes are in none of the Bayesian method's models.
HARDER = [
    *((shape, "real", 50, 0.0) for shape in ("exponential", "rounded", "root")),
    ("power", "pink", 50, 0.0),
    ("power", "physionet", 50, 0.0),
    ("power", "real", 50, 0.1),
    *(("power", "real", count, 0.0) for count in (15, 30, 100)),
]


def run_case(cell, number):
    """Give a row for each method and feature of one simulated set of trials."""
    shape, noise, n_trials, jitter = cell
    rng = np.random.default_rng([2019, (CORE + HARDER).index(cell), number])
    truth = draw_truth(rng, shape)
    epochs = make_trials(rng, truth, noise, n_trials, jitter)
    runs = {
        "bsr": (epochs, FitOptions(method="bsr")),
        "bayes": (epochs, FitOptions(method="bayes")),
    }
    if cell in CORE:
        average = epochs.average()
        runs["bayes, Evoked"] = (average, FitOptions(method="bayes"))
        runs |= {name: (average, FitOptions(method=name)) for name in ("cpm", "mars")}
        if number % 5 == 0:
            runs["bsr, bootstrap"] = (epochs, FitOptions(method="bsr", n_boot=200))
    found = {}
    for method, (inst, settings) in runs.items():
        fit, _ = fit_waveform(unwrap(inst, None), settings)
        for name in FEATURES:
            ci = fit.ci.get(name, (np.nan, np.nan))
            found[method, name] = (
                getattr(fit, name),
                *ci,
                "no_mrcp" in fit.flags,
                bool(NEW & {*fit.flags}),
            )
    # The middle of the truths' range, with the middle 95 % of the search bounds.
    bounds = (-2.5, -1.0), (-1.0, truth.pn_time), (-1.0, 1.0)
    for (name, limits), ends in zip(RANGES.items(), bounds, strict=True):
        ci = np.interp([0.025, 0.975], [0, 1], ends)
        found["constant", name] = (np.mean(limits), *ci, False, False)
    label = f"{shape}, {noise}, {n_trials} trials" + (", jitter" if jitter else "")
    return [
        (cell in CORE, label, method, name, getattr(truth, name), *values)
        for (method, name), values in found.items()
    ]


def summarise(rows, by):
    groups = rows.groupby(by, sort=False)
    table = groups[["error", "covered", "width", "score"]].mean()
    table.insert(0, "rmse", groups.error.apply(lambda e: np.sqrt(np.mean(e**2))))
    return table.rename(columns={"error": "bias"})


def main(count):
    cases = [(cell, n) for cell in CORE for n in range(count)]
    cases += [(cell, n) for cell in HARDER for n in range(count // 2)]
    results = Parallel(-1)(delayed(run_case)(*case) for case in cases)
    names = "core cell method feature truth value low high refused flagged".split()  # noqa: SIM905
    rows = pd.DataFrame([row for result in results for row in result], columns=names)
    rows["error"], rows["width"] = rows.value - rows.truth, rows.high - rows.low
    miss = np.maximum(np.maximum(rows.low - rows.truth, rows.truth - rows.high), 0)
    rows["covered"] = (miss == 0).where(miss.notna()).astype(float)
    rows["score"] = rows.width + 2 / 0.05 * miss  # Gneiting and Raftery's (2007)

    times = rows[rows.feature.isin(list(RANGES))]
    core = times[times.core]
    show("Core cases, in s", summarise(core, ["feature", "method"]).sort_index())
    main_methods = times[times.method.isin(["constant", "bsr", "bayes"])]
    cells = summarise(main_methods, ["cell", "feature", "method"])
    show("RMSE by cell", cells.rmse.unstack(["feature", "method"], sort=False))
    by_cell = cells[["covered", "width"]].xs("bayes", level=2).unstack(sort=False)
    show("Coverage and width by cell", by_cell)

    bayes = core[core.method == "bayes"].copy()
    low, high = np.array([RANGES[name] for name in bayes.feature]).T
    bayes["third"] = (1 + 3 * (bayes.truth - low) / (high - low)).astype(int)
    show(
        "Bayes, by third of the true range",
        summarise(bayes, ["feature", "third"]).sort_index(),
    )
    slopes = core.dropna(subset="value").groupby(["method", "feature"])[
        ["truth", "value"]
    ]
    slopes = slopes.apply(lambda part: np.polyfit(part.truth, part.value, 1)[0])
    show("Share of a true change that is recovered", slopes.unstack())
    others = rows[rows.core & ~rows.feature.isin(list(RANGES))]
    sizes = summarise(others, ["method", "feature"]).dropna()[
        ["rmse", "covered", "width"]
    ]
    show("Amplitudes and slopes, in µV and µV/s", sizes * [1e6, 1, 1e6])
    first = core[(core.feature == "bp1_onset") & (core.method != "constant")]
    first = first.assign(failed=first.value.isna()).groupby("method")
    harder = rows[(rows.method == "bayes") & (rows.feature == "pn_time") & ~rows.core]
    show(
        "Share of the harder cases refused", harder.groupby("cell")[["refused"]].mean()
    )
    show(
        "Share failed, refused as no_mrcp, and flagged as mislabelled",
        first[["failed", "refused", "flagged"]].mean(),
    )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
