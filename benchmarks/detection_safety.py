"""The guards of a session: what each catches, and what it costs sound data."""

import warnings

import mne
import numpy as np
from _common import show
from _sessions import cell, physionet, score, simulated, splits, spoil
from scipy.signal import lfilter

from mne_mrcp import ContinuousDetector
from mne_mrcp.detection import score_detections

warnings.simplefilter("ignore", RuntimeWarning)
CROSS = ["Fz", "C3", "Cz", "C4", "Pz"]
GRID = np.arange(9).reshape(3, 3)
WIRING = {
    "sound": lambda x: x,
    "gain of 1.5": lambda x: 1.5 * x,
    "gain of 2": lambda x: 2 * x,
    "gain of 4": lambda x: 4 * x,
    "inverted": lambda x: -x,
    "reversed order": lambda x: x[::-1],
    "left for right": lambda x: x[GRID[:, ::-1].ravel()],
    "shifted by one": lambda x: np.roll(x, 1, axis=0),
    "shuffled": lambda x: np.random.default_rng(0).permutation(x),
    "Cz for a neighbour": lambda x: x[[0, 1, 2, 4, 3, 5, 6, 7, 8]],
}


def rewired(raw, change):
    return raw.copy().load_data().apply_function(change, "eeg", channel_wise=False)


def wiring(fitted):
    rows = []
    for fault, change in WIRING.items():
        rows.append({"fault": fault})
        for name, pairs in fitted.items():
            scores, waits = [], []
            for detector, raw in pairs:
                found = detector.detect(rewired(raw, change))
                scores.append(found.score(raw, "movement"))
                waits.append(found.health.start[found.health.channel.isna()].min())
            rows[-1][name] = f"{cell(scores)}, {np.max(waits):.0f}"
    show("Hits in %, FP/min, and s until the last is unreliable", rows)


def false_holds(fitted):
    """Count the time that is held for order or polarity, where neither is wrong."""
    pairs = [pair for own in fitted.values() for pair in own]
    rng, cases = np.random.default_rng(0), {}
    faults = ["dead", "8 µV, white", "8 µV, under 3 Hz", "sweat, 50 µV", "gain of 0.3"]
    cases["one channel fails"] = [
        (detector, spoil(raw, [row], fault, start))
        for detector, raw in pairs[:5]
        for row, start in ((0, 0), (3, 30), (4, 0), (7, 0))
        for fault in faults
    ]
    cases["gains off by up to 15 %"] = [
        (detector, rewired(raw, lambda x: x * rng.uniform(0.85, 1.15, (9, 1))))
        for detector, raw in 3 * pairs
    ]
    cases["simulated rest, blinking"] = [
        (detector, simulated(seed + 100, 0, rest=3600, blinks_per_min=20))
        for seed, (detector, _) in enumerate(fitted["simulated"])
    ]
    cases["five channels, six movements"] = [
        (
            ContinuousDetector(picks=CROSS).fit(simulated(seed, 6), "movement"),
            simulated(seed + 100, 40, blinks_per_min=30 * (seed % 2)),
        )
        for seed in range(20)
    ]
    cases["PhysioNet, 64 channels"] = []
    for subject in (1, 2):
        first, *others = physionet(subject, [3, 7, 11, 1])
        detector = ContinuousDetector().fit(first, ["T1", "T2"])
        cases["PhysioNet, 64 channels"] += [(detector, raw) for raw in others]
    rows = []
    for name, own in cases.items():
        problems = [row for d, raw in own for row in d.detect(raw).health.itertuples()]
        rows.append({"data": name, "min": sum(raw.times[-1] for _, raw in own) / 60})
        for word in ("order", "polarity"):
            rows[-1][f"{word}, s"] = sum(
                row.stop - row.start for row in problems if word in row.problem
            )
    show("Time held for a wrong order or polarity that is not there", rows, 0)


def pulse_shapes(sfreq):
    times = np.arange(round(6 * sfreq)) / sfreq
    train = (np.diff(np.floor(30 * times), prepend=-1) > 0) & (times < 1.5)
    return {
        "2 mV, tail 0.05 s": 2e-3 * np.exp(-times / 0.05),
        "2 mV, tail 0.2 s": 2e-3 * np.exp(-times / 0.2),
        "2 mV, tail 0.6 s": 2e-3 * np.exp(-times / 0.6),
        "0.1 mV, tail 0.2 s": 1e-4 * np.exp(-times / 0.2),
        "2 mV, after 0.4 s": 2e-3 * np.exp(-(times - 0.4) / 0.1) * (times > 0.4),
        "30 Hz for 1.5 s": lfilter([1e-3], [1, -np.exp(-20 / sfreq)], train),
        "0.5 mV, smooth": 5e-4 * np.sin(np.pi * times.clip(0, 0.5) / 0.5) ** 2,
    }


def stimulated(detector, raw, shape, blank):
    """Add an artefact 20 ms after each trigger, at 0.3 to 1 of its size by channel."""
    data, sfreq = raw.get_data(detector.ch_names_), detector.sfreq_
    sizes = np.random.default_rng(0).permutation(np.linspace(0.3, 1, len(data)))
    pulse = np.outer(sizes, shape)
    stream, found, size = detector.stream(blank=blank), [], round(0.04 * sfreq)
    for at in range(0, data.shape[1], size):
        for time in stream.push(data[:, at : at + size]):
            found.append(time)
            later = data[:, round((time + 0.02) * sfreq) :][:, : pulse.shape[1]]
            later += pulse[:, : later.shape[1]]
    onsets = raw.annotations.onset - raw.first_time
    return score_detections(found, onsets, spans=[(0, raw.times[-1])])


def stimulator(fitted):
    pairs = fitted["real"] + fitted["real, reversed"]
    rows = [{"artefact": "none", "no blank": cell([score(*pair) for pair in pairs])}]
    for name, shape in pulse_shapes(pairs[0][0].sfreq_).items():
        rows.append({"artefact": name})
        for title, blank in (("no blank", 0), ("blank 0.5", 0.5)):
            rows[-1][title] = cell([stimulated(*pair, shape, blank) for pair in pairs])
    show("Both real halves, with an artefact after each trigger", rows)


def chance():
    rows = []
    for n_movements, cued in ((5, False), (25, False), (25, True)):
        refused = {"noise": [], "MRCP": []}
        detector = ContinuousDetector(reaction_time=(0.2, 1.5) if cued else None)
        for seed in range(60):
            raw = simulated(seed, n_movements)
            delays = np.random.default_rng(seed).uniform(0.2, 1.5, n_movements)
            marks = mne.Annotations(raw.annotations.onset - cued * delays, 0, "event")
            noise = simulated(seed + 100, 0, rest=raw.times[-1])
            for name, own in {"noise": noise, "MRCP": raw}.items():
                detector.fit(own.set_annotations(marks), "event")
                refused[name].append("chance" in repr(detector))
        rows.append({"events": n_movements, "cues": cued})
        rows[-1] |= {f"{name}, of 60": sum(own) for name, own in refused.items()}
    show("Simulated calibrations that are refused as no better than chance", rows)


if __name__ == "__main__":
    detectors = {
        name: [(ContinuousDetector().fit(a, "movement"), b) for a, b in pairs]
        for name, pairs in splits().items()
    }
    wiring(detectors)
    false_holds(detectors)
    stimulator(detectors)
    chance()
