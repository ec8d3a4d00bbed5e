"""The labels of the default pipeline, for MRCPs planted in real 64-channel EEG.

Usage: python benchmarks/labelling_default.py [cases, default 180] [part]
"""

import sys
import warnings

import mne
import numpy as np
import pandas as pd
from _common import data_dir, show
from _planted import CAPS, PEOPLE, SFREQ, TIMES, plant, planted, scale_of, spaced
from _wide_cases import draw_truth

from mne_mrcp._utils import zero_phase
from mne_mrcp.labeling._internal import FEATURES
from mne_mrcp.preprocessing import apply_laplacian, denoise_epochs, prepare_trials

warnings.simplefilter("ignore", RuntimeWarning)
SEED, SHAPES = 2027, ("ramp", "power", "gaussian")
# Each has the cap, the options of planted, and its share of the cases.
SETS = {
    "64 channels": (64, {}, 1),
    "19 channels": (19, {}, 1 / 2),
    "shallow sources": (64, {"depths": "shallow"}, 1 / 2),
    "15 trials": (64, {"n_trials": 15}, 1 / 2),
    "0.1 s of jitter": (64, {"jitter": 0.1}, 1 / 2),
}
# The gaps in s, the trials, and whether the EEG keeps its recorded size.
RECORDINGS = {
    "6 to 8 s apart": ((6, 8), 50, False),
    "the same, unscaled": ((6, 8), 40, True),
    "2.5 to 4.5 s apart": ((2.5, 4.5), 100, False),
    "the same, unscaled ": ((2.5, 4.5), 100, True),
}


def cases(number, count, **options):
    for case in range(count):
        rng = np.random.default_rng([SEED, number, case])
        yield planted(rng, PEOPLE[case % 2], SHAPES[case % 3], **options)


def measure(fit, truth):
    row = {"shape": truth.shape, "no BP1 %": 100 * np.isnan(fit.bp1_onset)}
    for name in FEATURES:
        (low, high), value = fit.ci[name], getattr(truth, name)
        row[f"covers % {name}"] = 100 * (low <= value <= high) + 0 * low
        if name.endswith(("onset", "time")):
            row[f"error {name}"] = getattr(fit, name) - value
            row[f"width {name}"] = high - low
    blunted = zero_phase(truth.waveform(TIMES), SFREQ, None, 5.0).min()
    low, high = fit.ci["pn_amplitude"]
    row["covers % low-passed PN"] = 100 * (low <= blunted <= high)
    row["bias % of PN"] = 100 * (fit.pn_amplitude / truth.pn_amplitude - 1)
    return row | {"flagged %": 100 * bool(fit.flags)}


def summarise(rows):
    frame = pd.DataFrame(rows)
    errors = frame.filter(like="error") ** 2
    ramps = errors[frame.pop("shape") == "ramp"].mean().add_prefix("RMS, ramps: ")
    rmse = pd.concat([errors.mean().add_prefix("RMS "), ramps]) ** 0.5
    return pd.concat([rmse, frame.mean()])


def trials(count):
    for number, (title, (cap, options, share)) in enumerate(SETS.items()):
        rows = {}
        for epochs, truth in cases(number, round(share * count), **options):
            epochs = epochs.pick(CAPS[cap])
            found = {
                "default": denoise_epochs(epochs),
                "Laplacian": apply_laplacian(epochs),
            }
            found |= {f"{k}, Evoked": one.average() for k, one in found.items()}
            for name, one in found.items():
                rows.setdefault(name, []).append(measure(one.fit_mrcp(), truth))
        table = {name: summarise(own) for name, own in rows.items()}
        show(f"{title}, {round(share * count)} cases", pd.DataFrame(table))


def recordings(count):
    table = {}
    for number, (title, (gaps, size, is_raw)) in enumerate(RECORDINGS.items()):
        rows = []
        for case in range(count // 2):
            rng, person = (
                np.random.default_rng([SEED, 9, number, case]),
                PEOPLE[case % 2],
            )
            truth, scale = draw_truth(rng, SHAPES[case % 3]), scale_of(person)
            onsets = spaced(rng, person, gaps, size)
            raws = plant(rng, person, onsets, truth, 1 if is_raw else scale)
            epochs, _ = prepare_trials(raws, "move")
            rows.append(measure(denoise_epochs(epochs).fit_mrcp(), truth))
            rows[-1]["trials"] = len(epochs)
        table[title] = summarise(rows)
        table[title]["its SE"] = pd.DataFrame(rows)["bias % of PN"].sem()
    show(f"From continuous recordings, {count // 2} cases", pd.DataFrame(table))


def absent(count):
    rows = []
    for title, options in (
        ("no early part", {"early": 0.0, "bp2_onset": -0.55}),
        ("noise alone", {"size": 0.0}),
    ):
        both = [
            (denoise_epochs(epochs).fit_mrcp(), apply_laplacian(epochs).fit_mrcp())
            for epochs, _ in cases(10, count // 2, **options)
        ]
        for name, fits in zip(
            ("default", "Laplacian"), zip(*both, strict=True), strict=True
        ):
            shares = {
                "no BP1": [np.isnan(fit.bp1_onset) for fit in fits],
                "no_bp1": ["no_bp1" in fit.flags for fit in fits],
                "an MRCP": ["no_mrcp" not in fit.flags for fit in fits],
            }
            shares = {key: 100 * np.mean(each) for key, each in shares.items()}
            rows.append({"case": title, "signal": name} | shares)
    show(f"Of {count // 2} cases, in %", rows, 0)


def kept(_):
    rows = []
    for person in PEOPLE:
        files = sorted((data_dir() / "eegmmidb").glob(f"{person}*.edf"))[1:]
        raws = [mne.io.read_raw_edf(file) for file in files]
        rows.append({"person": person})
        for name, options in (
            ("label", {"picks": "laplacian"}),
            ("prepare_trials", {}),
            ("125 µV", {"reject": 125e-6}),
        ):
            try:
                rows[-1][name] = len(prepare_trials(raws, ["T1", "T2"], **options)[0])
            except ValueError:
                rows[-1][name] = "too few"
    show("Trials kept, of 45", rows)


if __name__ == "__main__":
    for part in (kept, trials, recordings, absent):
        if sys.argv[2:] in ([], [part.__name__]):
            part(int(sys.argv[1]) if len(sys.argv) > 1 else 180)
