"""Calibration from cues alone, and from a few movements."""

import warnings

import mne
import numpy as np
from _common import data_dir, show
from _sessions import RING, cell, physionet, score, simulated, splits

from mne_mrcp import ContinuousDetector
from mne_mrcp.datasets import load_dorsiflexion
from mne_mrcp.detection import cross_validate_detector

warnings.simplefilter("ignore", RuntimeWarning)
# Beta distributions between 0.2 and 1.5 s.
SHAPES = {"even": (1, 1), "mostly quick": (1.5, 5), "mostly slow": (5, 1.5)}


def movements(raw):
    return mne.events_from_annotations(raw, {"movement": 1})[0]


def fit_to_cues(detector, *args):
    """Tell whether the fit warns of a response to the cue."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        detector.fit(*args)
    return any("response to the cue" in str(item.message) for item in caught)


def made_up_cues():
    rows = []
    for name, pairs in splits().items():
        for kind, shape in SHAPES.items():
            scores, plain, errors, warned = [], [], [], []
            for seed in range(10 if name == "real" else 3):
                training, test = pairs[seed % len(pairs)]
                cues = movements(training)
                delays = 0.2 + 1.3 * np.random.default_rng(seed).beta(*shape, len(cues))
                cues[:, 0] -= np.round(delays * training.info["sfreq"]).astype(int)
                detector = ContinuousDetector(reaction_time=(0.2, 1.5))
                warned.append(fit_to_cues(detector, training, cues))
                scores.append(score(detector, test))
                errors += [*(detector.reaction_times_ - delays)]
                if name == "real":  # the cues, moved by the middle of the range
                    cues[:, 0] += round(0.85 * training.info["sfreq"])
                    plain.append(score(ContinuousDetector().fit(training, cues), test))
            rows.append(
                {"data": name, "reaction times": kind, "aligned": cell(scores)}
                | {
                    "not aligned": cell(plain) if plain else "",
                    "bias s": np.mean(errors),
                }
                | {"SD s": np.std(errors), "warned": f"{sum(warned)}/{len(warned)}"}
            )
    show("Made-up cues, 0.2 to 1.5 s early; hits in %, and FP/min", rows, 2)


def cues_without_movements():
    scores, detector = [], ContinuousDetector(reaction_time=(0.2, 1.5))
    for seed in range(5):
        raw = simulated(seed, 0, rest=330)
        raw.set_annotations(mne.Annotations(np.arange(10, 340, 8.0), 0, "cue"))
        scores.append(cross_validate_detector(detector, raw, "cue", cv=3))
    chance = 100 * np.mean([s.chance_tpr for s in scores])
    show("Cues in simulated noise", [{"hits": cell(scores), "chance %": chance}], 1)


def real_cues():
    rows, events = [], ["T1", "T2"]
    for subject in (1, 2):
        runs = physionet(subject, [3, 7, 11])
        for name, params in (
            ("reaction_time", {"reaction_time": (0.2, 1.0)}),
            ("fixed delay", {"hit_window": (-0.3, 1.5), "shifts": [0.76, 0.8, 0.84]}),
        ):
            detector = ContinuousDetector(picks=RING, **params)
            own = cross_validate_detector(detector, runs, events, cv="runs")
            rows.append(
                {"participant": subject, "set-up": name, "hits": cell([own])}
                | {"chance %": 100 * own.chance_tpr}
                | {"warned": fit_to_cues(detector, runs, events)}
            )
    show("PhysioNet, by run; a hit is -0.3 to 1.5 s from the cue", rows, 0)


def another_day(raw, seed):
    """Give each electrode another gain, and a share of one of its neighbours."""
    rng, raw = np.random.default_rng(seed), raw.copy()
    data = raw.get_data("eeg")
    moved = data[np.r_[3:9, 3:6]] - data  # the cap has slid along its midline
    raw[:9] = rng.uniform(0.85, 1.15, (9, 1)) * (data + rng.uniform(0.1, 0.3) * moved)
    return raw


def stretches(raw, n):
    """Yield five runs of n movements: each alone, and as events of the whole."""
    events = movements(raw)
    onsets = (events[:, 0] - raw.first_samp) / raw.info["sfreq"]
    edges = np.r_[0, (onsets[1:] + onsets[:-1]) / 2, raw.times[-1]]
    firsts = np.linspace(0, min(len(events) - n, 4 * n), 5).round().astype(int)
    for first in firsts:
        yield raw.copy().crop(*edges[[first, first + n]]), events[first : first + n]


def quick():
    rows = []
    for name, pairs in splits().items():
        alone, rested = [], []
        for training, test in pairs:
            for short, few in stretches(training, 5):
                alone.append(score(ContinuousDetector().fit(short, "movement"), test))
                fit = ContinuousDetector().fit(
                    training, few, ignore=movements(training)
                )
                rested.append(score(fit, test))
        rows.append({"data": name, "alone": cell(alone), "with all rest": cell(rested)})
    show("Five movements", rows)


def against_time():
    """Take the real recording's first 18 movements, altered, as the earlier day."""
    raw = load_dorsiflexion(path=data_dir())
    cut = raw.annotations.onset[17:19].mean()
    participant = simulated(0, 50, ch_names=raw.ch_names[:9], sfreq=250)
    earlier = {
        "none": None,
        "earlier day": ContinuousDetector().fit(
            another_day(raw.copy().crop(0, cut), 0), "movement"
        ),
        "simulated participant": ContinuousDetector().fit(participant, "movement"),
    }
    # The test is the last 20 movements; the 18 before them are the new calibration.
    end = raw.annotations.onset[35:37].mean()
    new, test, rows = raw.copy().crop(cut, end), raw.copy().crop(end), []
    for n, rest in ((5, False), (8, False), (12, False), (18, False), (5, True)):
        runs = [*stretches(new, n)][: 1 if n == 18 else None]
        seconds = new.times[-1] if rest else np.mean([r.times[-1] for r, _ in runs])
        rows.append({"movements": n, "s": seconds})
        for name, start in earlier.items():
            fits = (
                ContinuousDetector().fit(
                    new if rest else short,
                    few,
                    ignore=movements(new if rest else short),
                    start_from=start,
                )
                for short, few in runs
            )
            rows[-1][name] = cell([score(fit, test) for fit in fits])
    show("Real, with a simulated earlier day: hits against calibration time", rows, 0)


if __name__ == "__main__":
    made_up_cues()
    cues_without_movements()
    real_cues()
    quick()
    against_time()
