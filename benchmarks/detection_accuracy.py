"""Hits and false alarms of each detector, with thresholds from training data alone."""

import warnings

import mne
import numpy as np
from _common import data_dir, show, timed
from pyriemann.estimation import XdawnCovariances
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from mne_mrcp import ContinuousDetector, MRCPDetector
from mne_mrcp.datasets import load_dorsiflexion
from mne_mrcp.detection import cross_validate_detector
from mne_mrcp.simulation import SimulatedMRCP, simulate_raw

warnings.filterwarnings("ignore", ".*too short to vouch")

PAPERS = {
    "LSDA-NN": "lsda",
    "LPP-NN": "lpp",
    "MF": "matched_filter",
    "MF-SVM": "mf_svm",
}
RING = ["Fz", "FC1", "FC2", "C3", "Cz", "C4", "CP1", "CP2", "Pz"]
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


def physionet(subject, runs):
    raws = []
    for run in runs:
        name = data_dir() / "eegmmidb" / f"S{subject:03d}R{run:02d}.edf"
        raw = mne.io.read_raw_edf(name, preload=True)
        raws.append(raw.crop(0, raw.times[-1] - 1))  # the files end in zeros
        mne.datasets.eegbci.standardize(raw)
    return raws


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
    for cv in (4, 6, 7, 8, 10):
        score = cross_validate_detector(ContinuousDetector(), raw, "movement", cv=cv)
        rows.append({"change": f"{cv} blocks", **row(score)})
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
            rows.append({"person": subject, "detector": name, **row(score), **resting})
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
    show("Simulated: 10 people each, new recordings of 10 min, budget 1", rows, 2)


def in_real_background(subject):
    """Add simulated MRCPs, about as large as the background, to real runs."""
    runs, rng = physionet(subject, [3, 7, 11]), np.random.default_rng(subject)
    shares = simulate_raw(n_movements=0, ch_names=RING)[1].topography
    size = 0.7 * runs[0].copy().pick("Cz").filter(0.5, 8).get_data().std()
    mrcp = SimulatedMRCP(early=size, late=2.3 * size)
    for raw in runs:
        onsets = np.cumsum(rng.uniform(7, 11, 20))
        onsets = onsets[onsets < raw.times[-1] - 3]
        wave = sum(mrcp.waveform(raw.times - onset) for onset in onsets)
        raw.pick(RING)
        raw[:, :] = raw.get_data() + np.outer([shares[name] for name in RING], wave)
        raw.set_annotations(mne.Annotations(onsets, 0, "movement"))
    return runs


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
    dorsiflexion(recording)
    twenty_movements(recording)
    cued()
    budgets()
    choices(recording)
