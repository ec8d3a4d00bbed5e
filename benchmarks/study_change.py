"""How well a study recovers a planted change, and how often it finds a false one.

Every study has 22 simulated people and 2 sessions of 50 movements, and goes through
``run_study`` from its files. Give the numbers of studies with a change and with none:
``python benchmarks/study_change.py 8 20`` is the default.
"""

import shutil
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from _common import show, timed

from mne_mrcp.simulation import simulate_study
from mne_mrcp.stats import compare_paired
from mne_mrcp.study import run_study

CHANGE = {"late": 3e-6, "bp1_onset": -0.2, "bp2_onset": -0.1}
# The bootstrap gives each label's interval only, so the group results need none.
METHODS = {"bsr": {"method": "bsr", "n_boot": 0}, "bayes": {"method": "bayes"}}
KEYS = ["participant", "session", "feature"]


def run(folder, labels):
    source = folder / "data"
    source = source / "files.tsv" if (source / "files.tsv").exists() else source
    return run_study(
        source, folder / "out", settings={"labels": labels}, progress=False
    )


def changes(table, column):
    wide = table.pivot(
        index="participant", columns=["session", "feature"], values=column
    )
    return wide["pre"], wide["post"]


def true_change(truth):
    before, after = changes(truth, "value")
    return (after - before).mean()


def one_bids_study():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        truth = simulate_study(folder / "data", change=CHANGE, random_state=1000)
        study, seconds = timed(run, folder, {})
        table = study.comparisons.set_index("feature")
        table = table[["unit", "n", "change", "ci_low", "ci_high", "p_holm"]]
        table.insert(2, "true", true_change(truth))
        show(f"One BIDS study with the defaults ({seconds:.0f} s)", table, 4)
        coverage = {}
        for method in METHODS:
            if method != "bsr":
                shutil.rmtree(folder / "out")
                study, seconds = timed(run, folder, {"method": method})
            both = study.features.merge(truth, on=KEYS, suffixes=("", "_true"))
            inside = both["value_true"].between(both["ci_low"], both["ci_high"])
            coverage[method] = inside.groupby(both["feature"], sort=False).mean()
            coverage[method]["seconds for the study"] = seconds
        show(
            "Share of 95 % intervals that hold the truth (bsr: bootstrap)", coverage, 2
        )


def many_studies(count, change, first_seed):
    """Yield each study's truth, and its result by each method."""
    for seed in range(first_seed, first_seed + count):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            truth = simulate_study(
                folder / "data", change=change, layout="table", random_state=seed
            )
            yield truth, {m: run(folder, labels) for m, labels in METHODS.items()}


def recovery(count):
    rows = []
    for truth, studies in many_studies(count, CHANGE, 2000):
        for method, study in studies.items():
            table = study.comparisons.set_index("feature")
            true = true_change(truth)[table.index]
            columns = {
                "true": true,
                "found": table["change"],
                "covered": true.between(table["ci_low"], table["ci_high"]),
                "significant": table["p_holm"] < 0.05,
            }
            rows.append(pd.DataFrame(columns).assign(method=method))
    means = pd.concat(rows).groupby(["method", "feature"], sort=False).mean()
    show(f"The planted change: means over {count} studies", means)


def false_changes(count):
    results = [studies for _, studies in many_studies(count, None, 3000)]
    rows, errors = [], {}
    for method in METHODS:
        studies = [result[method] for result in results]
        pairs = [changes(study.features, "used_value") for study in studies]
        before, after = (
            pd.concat(p, ignore_index=True) for p in zip(*pairs, strict=True)
        )
        rng, found = np.random.default_rng(0), []
        for _ in range(2000):
            people = rng.choice(len(before), 22, replace=False)
            table = compare_paired(before.iloc[people], after.iloc[people])
            found.append(table[["p_holm", "p_value"]].min() < 0.05)
        rates = pd.DataFrame(found).mean()
        wrong = sum((study.comparisons["p_holm"] < 0.05).any() for study in studies)
        rows.append(
            {
                "method": method,
                "studies with a false change": f"{wrong} of {count}",
                "in 2000 draws of 22 of their people": rates["p_holm"],
                "without Holm": rates["p_value"],
            }
        )
        tables = pd.concat(study.reliability for study in studies)
        means = tables.groupby("feature", sort=False)[["rmse", "icc"]].mean()
        errors |= {f"{method} {name}": means[name] for name in means}
    show("No change planted", rows)
    show(f"Test-retest: means over {count} studies", errors)


if __name__ == "__main__":
    warnings.simplefilter("ignore", RuntimeWarning)  # the counts of flagged fits
    planted, null = map(int, sys.argv[1:] or (8, 20))
    one_bids_study()
    recovery(planted)
    false_changes(null)
