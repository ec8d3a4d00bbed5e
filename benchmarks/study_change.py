"""How well a study recovers a planted change, and how often it finds a false one.

Every study has 22 simulated people and 2 sessions of 50 movements, and goes through
``run_study`` from its files. Give the numbers of studies with a change and with none:
``python benchmarks/study_change.py 4 4`` is the default.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from _common import show
from group_effects import label_routes

from mne_mrcp.preprocessing import denoise_epochs, prepare_trials
from mne_mrcp.simulation import simulate_raw, simulate_study
from mne_mrcp.simulation._study import draw_sessions
from mne_mrcp.study import run_study

CHANGE = {"late": 3e-6, "bp1_onset": -0.2, "bp2_onset": -0.1}


def run(folder):
    source = folder / "data" / "files.tsv"
    return run_study(source, folder / "out", progress=False)


def changes(table, column):
    wide = table.pivot(
        index="participant", columns=["session", "feature"], values=column
    )
    return wide["pre"], wide["post"]


def true_change(truth):
    before, after = changes(truth, "value")
    return (after - before).mean()


def many_studies(count, change, first_seed):
    """Yield each study's truth and result."""
    for seed in range(first_seed, first_seed + count):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            truth = simulate_study(
                folder / "data", change=change, layout="table", random_state=seed
            )
            yield truth, run(folder)


def recovery(count):
    rows = []
    for truth, study in many_studies(count, CHANGE, 2000):
        table = study.comparisons.set_index("feature")
        true = true_change(truth)[table.index]
        columns = {
            "true": true,
            "found": table["change"],
            "covered": true.between(table["ci_low"], table["ci_high"]),
            "significant": table["p_holm"] < 0.05,
        }
        rows.append(pd.DataFrame(columns))
    means = pd.concat(rows).groupby("feature", sort=False).mean()
    show(f"The planted change: means over {count} studies", means)


def false_changes(count):
    studies = [study for _, study in many_studies(count, None, 3000)]
    wrong = sum((study.comparisons["p_holm"] < 0.05).any() for study in studies)
    tables = pd.concat(study.reliability for study in studies)
    means = tables.groupby("feature", sort=False)[["rmse", "icc"]].mean()
    show(f"Test-retest; {wrong} of {count} studies found a false change", means)


def coverage(n_people=330, n_studies=400):
    """Draw many studies from people who are labelled in memory, for a rate."""
    fits, true = [], []
    for rng in np.random.default_rng(77).spawn(n_people):
        pre, post = draw_sessions(rng, CHANGE).values()
        true.append([post.bp1_onset - pre.bp1_onset, post.bp2_onset - pre.bp2_onset])
        fits.append([])
        for mrcp in (pre, post):
            raw, _ = simulate_raw(mrcp, sfreq=100, random_state=rng.spawn(1)[0])
            epochs, _ = prepare_trials(raw, "movement")
            fits[-1].append(denoise_epochs(epochs).fit_mrcp())
    true, rng, rows = np.mean(true, axis=0), np.random.default_rng(0), []
    for _ in range(n_studies):
        pairs = [fits[who] for who in rng.permutation(n_people)[:22]]
        found, low, high, _ = np.array(label_routes(pairs)["a study"])[:, :2]
        rows.append([found / true, (low <= true) & (true <= high)])
    means = pd.DataFrame(
        np.mean(rows, axis=0), ["recovered", "covered"], ["BP1", "BP2"]
    )
    show(f"{n_studies} studies of 22 of {n_people} people", means)


if __name__ == "__main__":
    warnings.simplefilter("ignore", RuntimeWarning)  # the counts of flagged fits
    planted, null = map(int, sys.argv[1:] or (4, 4))
    coverage()
    recovery(planted)
    false_changes(null)
