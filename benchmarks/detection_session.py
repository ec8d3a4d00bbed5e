"""A detector through a session: failing channels, trials and labels."""

import warnings

import mne
import numpy as np
from _common import show
from _sessions import RING, cell, physionet, score, simulated, splits, spoil

from mne_mrcp import ContinuousDetector
from mne_mrcp.detection import cross_validate_detector

warnings.simplefilter("ignore", RuntimeWarning)
FAULTS = ["flat", "8 µV, white", "8 µV, under 3 Hz", "sweat, 50 µV", "gain of 0.3"]


def dead_channels(fitted):
    rows = []
    for name, pairs in fitted.items():
        scores, waits = [], []
        for detector, raw in pairs:
            for row, channel in enumerate(detector.ch_names_):
                found = detector.detect(spoil(raw, [row], "dead"))
                scores.append(found.score(raw, "movement"))
                waits += [found.health.start[0]] * (found.bad_channels == [channel])
        rows.append(
            {"data": name, "clean": cell([score(*pair) for pair in pairs])}
            | {"one dead": cell(scores), "fewest hits": min(s.tpr for s in scores)}
            | {"most FP/min": max(s.fp_per_min for s in scores)}
            | {"named": f"{len(waits)}/{len(scores)}", "within s": max(waits)}
        )
    show("Each channel in turn is 1 µV of noise; hits in %, and FP/min", rows, 2)


def other_faults(detector, raw):
    rows = []
    for fault in FAULTS:
        rows.append({"fault": fault})
        for name, picks in (("Cz", [4]), ("all", list(range(9)))):
            found = detector.detect(spoil(raw, picks, fault, 30))
            health = found.health
            own = health[
                health.channel == "Cz" if name == "Cz" else health.channel.isna()
            ]
            rows[-1][name] = cell([found.score(raw, "movement")])
            rows[-1][f"{name}: told after s"] = own.start.min() - 30
    show("Real: other faults, from 30 s on", rows, 0)


def clean_data(fitted):
    pairs = {name: items for name, items in fitted.items() if name.startswith("real")}
    pairs["simulated"] = [
        (
            ContinuousDetector().fit(simulated(seed, 28, noise_rms=rms), "movement"),
            simulated(seed + 100, 200, noise_rms=rms),
        )
        for seed, rms in enumerate([2e-6, 4e-6, 8e-6, 12e-6])
    ]
    pairs["PhysioNet, 64 channels"] = []
    for subject in (1, 2):
        first, *others = physionet(subject, [3, 7, 11, 1])
        detector = ContinuousDetector().fit(first, ["T1", "T2"])
        pairs["PhysioNet, 64 channels"] += [(detector, raw) for raw in others]
    rows = [
        {"data": name, "min": sum(raw.times[-1] for _, raw in items) / 60}
        | {"reports": [r for d, raw in items for r in d.detect(raw).health.to_numpy()]}
        for name, items in pairs.items()
    ]
    show("Problems that are reported in clean recordings", rows, 0)


def trials():
    rows = []
    for name, pairs in splits().items():
        rows.append({"data": name})
        for budget in (0.05, 0.15):
            hits, false = [], []
            for training, raw in pairs:
                detector = ContinuousDetector(fp_per_trial=budget, arm_window=2.5)
                detector.fit(training, "movement")
                onsets = raw.annotations.onset - raw.first_time
                cues = onsets - np.random.default_rng(0).uniform(0.5, 1.5, onsets.size)
                idle = [
                    start
                    for start in np.arange(3, raw.times[-1] - 3, 2.5)
                    if not ((onsets > start - 1.5) & (onsets < start + 3.5)).any()
                ]
                for starts, outcomes in ((cues, hits), (np.array(idle), false)):
                    found = detector.detect(raw, armed=np.c_[starts, starts + 2.5])
                    outcomes += [*found.score(raw, "movement").trials.outcome]
            rows[-1][f"{budget}: hit %"] = 100 * hits.count("hit") / len(hits)
            rows[-1][f"{budget}: idle"] = f"{false.count('false')}/{len(false)}"
    show(
        "Armed for 2.5 s, with a budget per trial; false triggers in idle trials",
        rows,
        0,
    )


def labels():
    def hand_and_foot(seed):
        raws = [simulated(seed, 25, center="C3"), simulated(seed + 100, 25)]
        for raw, kind in zip(raws, ("hand", "foot"), strict=True):
            raw.annotations.rename({"movement": kind})
        return mne.concatenate_raws(raws)

    rows = []
    for name, make, kinds in (
        ("hand, foot", hand_and_foot, ["hand", "foot"]),
        ("left, right", lambda seed: simulated(seed, 50, lrp=8e-6), ["left", "right"]),
    ):
        scores = {False: [], True: []}
        for seed in range(3):
            training, raw = make(seed), make(seed + 200)
            for classify, own in scores.items():
                detector = ContinuousDetector(classify=classify).fit(training, kinds)
                own.append(detector.detect(raw).score(raw, kinds))
        right = np.mean([s.label_accuracy for s in scores[True]])
        rows.append(
            {"kinds": name, "one template": cell(scores[False])}
            | {"classify": cell(scores[True]), "right labels %": 100 * right}
        )
    for subject in (1, 2):
        detector = ContinuousDetector(classify=True, reaction_time=(0.2, 1), picks=RING)
        runs = physionet(subject, [3, 7, 11])
        own = cross_validate_detector(detector, runs, ["T1", "T2"], cv="runs")
        rows.append(
            {
                "kinds": f"PhysioNet {subject}, {own.n_hits} hits",
                "classify": cell([own]),
            }
            | {"right labels %": 100 * own.label_accuracy}
        )
    show("Which movement", rows, 0)


if __name__ == "__main__":
    detectors = {
        name: [(ContinuousDetector().fit(a, "movement"), b) for a, b in pairs]
        for name, pairs in splits().items()
    }
    dead_channels(detectors)
    other_faults(*detectors["real"][0])
    clean_data(detectors)
    trials()
    labels()
