"""Li's comparison of planned and emergency movements, in seven simulations."""

import warnings

import numpy as np
import pandas as pd
from _common import show
from scipy.stats import ttest_rel

from mne_mrcp import ContinuousDetector, fit_mrcp
from mne_mrcp.preprocessing import make_mrcp_epochs
from mne_mrcp.simulation import simulate_raw

KINDS = ("planned", "emergency")
# Wide enough for both kinds, so that the bounds do not make the difference.
BOUNDS = {"bp1_bounds": (-2.5, -0.25), "bp2_bounds": (-1.0, -0.05)}


def measure(raw, kind):
    evoked = make_mrcp_epochs(raw, kind).average()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # flags are counted below
        fit = fit_mrcp(evoked, picks="Cz", method="bsr", **BOUNDS)
    emg = raw.copy().pick("TA").filter(10, None, picks="all").get_data()[0]
    starts = raw.time_as_index(raw.annotations.onset)
    bursts = emg[starts[:, None] + np.arange(round(0.25 * raw.info["sfreq"]))]
    return {
        "BP1 onset s": fit.bp1_onset,
        "BP2 onset s": fit.bp2_onset,
        "peak time s": fit.pn_time,
        "peak µV": 1e6 * fit.pn_amplitude,
        "EMG RMS µV": 1e6 * np.sqrt(np.mean(bursts**2)),
        "flagged": float(bool(fit.flags)),
    }


def record(kind, seed):
    raw, _ = simulate_raw(emergency=float(kind == "emergency"), random_state=seed)
    raw.annotations.rename({raw.annotations.description[0]: kind})
    return raw


def main():
    measures, scores = {kind: [] for kind in KINDS}, []
    for participant in range(7):
        train = {
            kind: record(kind, 10 * participant + i) for i, kind in enumerate(KINDS)
        }
        test = {
            kind: record(kind, 10 * participant + i + 2) for i, kind in enumerate(KINDS)
        }
        planned, both = (train["planned"], "planned"), (list(train.values()), KINDS)
        paper = ContinuousDetector.from_paper
        detectors = {
            "MF, planned, knee": paper("matched_filter").fit(*planned),
            "MF-SVM, both, own": paper("mf_svm").fit(*both),
            "MF, planned, budget": paper("matched_filter", fp_per_min=1).fit(*planned),
            "MF-SVM, both, budget": paper("mf_svm", fp_per_min=1).fit(*both),
            "default, planned": ContinuousDetector().fit(*planned),
            "default, both": ContinuousDetector().fit(*both),
        }
        for kind in KINDS:
            measures[kind].append(measure(train[kind], kind))
            for name, detector in detectors.items():
                score = detector.detect(test[kind]).score(test[kind], kind)
                scores.append(
                    {"detector": name, "test": kind, "hits %": 100 * score.tpr}
                    | {"FP/min": score.fp_per_min, "latency": score.median_latency}
                )
    first, second = (pd.DataFrame(measures[kind]) for kind in KINDS)
    p = ttest_rel(first.iloc[:, :-1], second.iloc[:, :-1]).pvalue
    table = {"planned": first.mean(), "emergency": second.mean()}
    show(
        "Means, and the paired t-test",
        table | {"p": pd.Series(p, first.columns[:-1])},
        4,
    )
    means = pd.DataFrame(scores).groupby(["detector", "test"], sort=False).mean()
    show("Detection in new recordings", means.unstack(sort=False), 2)


if __name__ == "__main__":
    main()
