"""Hits and false alarms of each detector, with thresholds from training data alone."""

import warnings

import numpy as np
from _common import data_dir, show, timed
from _sessions import RING, in_real_background, physionet
from pyriemann.estimation import XdawnCovariances
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from mne_mrcp import ContinuousDetector, MRCPDetector
from mne_mrcp.datasets import load_dorsiflexion
from mne_mrcp.detection import cross_validate_detector, score_detections
from mne_mrcp.preprocessing import find_emg_onsets
from mne_mrcp.simulation import simulate_raw

warnings.simplefilter("ignore", RuntimeWarning)

PAPERS = {
    "LSDA-NN": "lsda",
    "LPP-NN": "lpp",
    "MF": "matched_filter",
    "MF-SVM": "mf_svm",
}
AFTER_CUE = (0.1, 1.1)  # Cz turns negative about 0.6 s after a PhysioNet cue


def detectors(**params):
    xdawn = make_pipeline(
        XdawnCovariances(2, estimator="oas", xdawn_estimator="oas"),
        TangentSpace(),
        LogisticRegression(class_weight="balanced", max_iter=500),
    )
    found = {"default": ContinuousDetector(**params)}
    for name, method in PAPERS.items():
        found[name] = ContinuousDetector.from_paper(method, fp_per_min=1, **params)
    found["pyRiemann xDAWN"] = ContinuousDetector(xdawn, **params)
    found["MRCPDetector()"] = ContinuousDetector(MRCPDetector(), **params)
    return found


def row(*scores):
    """Pool scores."""
    hits, moves = (
        sum(getattr(s, n) for s in scores) for n in ("n_hits", "n_movements")
    )
    latencies = np.concatenate([score.latencies for score in scores])
    return {
        "hits": f"{hits}/{moves}",
        "%": 100 * hits / moves,
        "chance %": 100 * np.mean([score.chance_tpr for score in scores]),
        "FP/min": rate(*scores),
        "latency": np.median(latencies) if hits else np.nan,
        "early": sum(score.n_early for score in scores),
    }


def rate(*scores):
    return 60 * sum(s.n_false for s in scores) / sum(s.duration for s in scores)


def fair(raw):
    """Average over ways of blocking, from our own EMG onsets."""
    onsets, rows = find_emg_onsets(raw, picks=raw.ch_names[-1]), []
    paper, fld = ContinuousDetector.from_paper, MRCPDetector("lsda", classifier="fld")
    candidates = {
        "default": ContinuousDetector(),
        "default, budget 2": ContinuousDetector(fp_per_min=2),
        "LSDA-NN, budget 2": paper("lsda", fp_per_min=2),
        "LSDA-NN, dwell": paper("lsda", dwell=0.25),
        "LPP-NN, dwell": paper("lpp", dwell=0.25),
        "LSDA-FLD, budget 2": paper("lsda", estimator=fld, fp_per_min=2),
        "MF, budget 2": paper("matched_filter", fp_per_min=2),
        "MF-SVM, budget 2": paper("mf_svm", fp_per_min=2),
    }
    for name, detector in candidates.items():
        for kind, events in (("EMG", onsets), ("marks", "movement")):
            blocks = (4, 5, 6, 7, 8, 10) if name == "default" else (4, 5, 7)
            near = [
                cross_validate_detector(detector, raw, events, cv=n) for n in blocks
            ]
            wide = [rescored(score, (-1, 1)) for score in near]
            rates = [round(100 * score.tpr) for score in near]
            rows.append(
                {"detector": name, "onsets": kind, **row(*near), "by blocking": rates}
                | {"±1 s: %": row(*wide)["%"], "±1 s: FP/min": rate(*wide)}
            )
    show("Dorsiflexions, the mean over ways of blocking", rows, 2)


def rescored(score, window):
    times = np.r_[score.onsets[score.hits] + score.latencies, score.false_times]
    return score_detections(times, score.onsets, spans=score.spans, window=window)


def dorsiflexion(raw):
    rows, own = [], []
    for name, detector in detectors().items():
        score, seconds = timed(cross_validate_detector, detector, raw, "movement")
        interval = "{:.0f} to {:.0f}".format(*100 * np.array(score.tpr_ci))
        # The stored onsets lie up to 0.2 s after the first muscle activity.
        more = {"before -0.2 s": (score.latencies < -0.2).sum(), "95 %": interval}
        rows.append({"detector": name, **row(score), **more, "s": seconds})
    show("Dorsiflexions, 5 blocks, budget 1 a minute", rows, 2)
    for name, method in PAPERS.items():
        detector = ContinuousDetector.from_paper(method)
        score = cross_validate_detector(detector, raw, "movement")
        rates = {"window TPR": score.window_tpr, "window FPR": score.window_fpr}
        own.append({"detector": name, **row(score), **rates})
    show("The same, at each paper's own threshold", own, 3)

    rows = []
    changes = [{"fp_per_min": 0.5}, {"fp_per_min": 2}, {"hit_window": (-1.0, 0.0)}]
    for params in changes:
        score = cross_validate_detector(ContinuousDetector(**params), raw, "movement")
        rows.append({"change": str(params), **row(score)})
    show("The default detector, with one thing changed", rows, 2)


def twenty_movements(raw):
    onsets, rows = raw.annotations.onset, []
    edges = np.r_[0, (onsets[1:] + onsets[:-1]) / 2, raw.times[-1]]
    for name, detector in detectors().items():
        scores = []
        for first in (0, 18, 36):
            start, stop = edges[first], edges[first + 20]
            detector.fit(raw.copy().crop(start, stop), "movement")
            others = raw.copy()
            others.annotations.append(start, stop - start, "BAD_training")
            scores.append(detector.detect(others).score(others, "movement"))
        rows.append({"detector": name, **row(*scores)})
    show("Dorsiflexions: 20 movements to train, the other 36 to test, 3 times", rows, 2)


def cued():
    rows = []
    for subject in (1, 2):
        rest, *runs = physionet(subject, [1, 3, 7, 11])
        for name, detector in detectors(hit_window=AFTER_CUE, picks=RING).items():
            score = cross_validate_detector(detector, runs, ["T1", "T2"], cv="runs")
            found = detector.fit(runs, ["T1", "T2"]).detect(rest)
            resting = {"FP in 1 min of rest": len(found)}
            rows.append(
                {"participant": subject, "detector": name, **row(score), **resting}
            )
    show("PhysioNet fist movements, 9 channels, by run; latency from the cue", rows, 2)


def budgets():
    rows = []
    for noise in (4e-6, 8e-6, 12e-6):
        options = {"noise_rms": noise, "sfreq": 100}
        for n_movements in (20, 50):
            scores, rests = [], []
            for seed in range(10):
                train, test, rest = (
                    simulate_raw(
                        n_movements=n, rest=s, random_state=seed + k, **options
                    )[0]
                    for n, s, k in ((n_movements, 0, 0), (65, 0, 100), (0, 580, 200))
                )
                detector = ContinuousDetector().fit(train, "movement")
                scores.append(detector.detect(test).score(test, "movement"))
                rests.append(detector.detect(rest).score(rest))
            rows.append(
                {"noise µV": 1e6 * noise, "trained on": n_movements, **row(*scores)}
                | {"rest FP/min": rate(*rests), "worst rest": max(map(rate, rests))}
            )
    show("Simulated: 10 participants each, new recordings of 10 min, budget 1", rows, 2)


def choices(raw):
    blinking = {"blinks_per_min": 20, "n_movements": 100, "sfreq": 100}
    sets = {
        "dorsiflexion": [raw],
        "simulated": [simulate_raw(n_movements=100, sfreq=100)[0]],
        "blinking": [simulate_raw(random_state=1, **blinking)[0]],
        "real background": [in_real_background(subject) for subject in (1, 2)],
    }
    changes = [{}, {"l_freq": 0.02}, {"l_freq": 0.3}, {"h_freq": 3}]
    changes += [{"window_length": 1}, {"window_length": 3}, {"shifts": [0.0]}]
    changes += [{"shifts": [0.35]}, {"dwell": 0.08}, {"reject": None}, {"picks": "Cz"}]
    rows = []
    for params in changes:
        rows.append({"change": str(params or "none")})
        for name, items in sets.items():
            detector = ContinuousDetector(**params)
            pooled = row(
                *(cross_validate_detector(detector, r, "movement") for r in items)
            )
            rows[-1][name] = "{%:.0f} % {FP/min:.2f} {latency:+.2f}".format_map(pooled)
    show("Design choices: hits, false positives a minute, latency", rows)


if __name__ == "__main__":
    recording = load_dorsiflexion(path=data_dir())
    fair(recording)
    dorsiflexion(recording)
    twenty_movements(recording)
    cued()
    budgets()
    choices(recording)
