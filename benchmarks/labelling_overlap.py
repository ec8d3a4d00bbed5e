"""PN of movements that overlap, with and without the regression.

Usage: python benchmarks/labelling_overlap.py [cases per row, default 100]
"""

import sys
import warnings
from functools import cache

import mne
import numpy as np
import pandas as pd
from _common import show
from _planted import PEOPLE, SFREQ, laplacian_of, runs_of, scale_of
from _wide_cases import draw_truth
from sklearn.linear_model import RidgeClassifier
from sklearn.model_selection import StratifiedKFold, cross_val_score

from mne_mrcp._utils import zero_phase
from mne_mrcp.preprocessing import make_mrcp_epochs
from mne_mrcp.simulation import SimulatedMRCP

warnings.simplefilter("ignore", RuntimeWarning)
N_MOVEMENTS, NOISE, MARGIN = 60, 4e-6, 8.0
ROWS = [
    ((7, 11), 1, False),
    ((3, 5), 1, False),
    ((2, 4), 1, False),
    ((2, 4), 1, True),
    ((2.5, 3.5), 1, False),
    ((2, 4), 0, False),
]


@cache
def backgrounds():
    """Give unfiltered runs of two minutes: Laplacians at three sites of two people."""
    found = []
    for person in PEOPLE:
        info, runs = runs_of(person)
        for center in ("Cz", "C3", "C4"):
            own = [laplacian_of(info, center) @ run for run in runs[1:]]
            size = np.std([zero_phase(run[:19_000], SFREQ, 0.05, 5.0) for run in own])
            found += [run * NOISE / size for run in own]
    return found


def recording(rng, interval, size, rebound):
    """Give runs of real EEG with planted movements, and the true depth of their PN."""
    truth = draw_truth(rng, rng.choice(["ramp", "power", "gaussian"]))

    def wave(t):
        positive = rebound * 0.4 * truth.late * np.exp(-0.5 * ((t - 1.3) / 0.5) ** 2)
        return size * (truth.waveform(t) + positive)

    raws, left = [], N_MOVEMENTS
    for index in rng.permutation(len(backgrounds())):
        signal = rng.choice([-1, 1]) * backgrounds()[index]
        times = np.arange(signal.size) / SFREQ
        onsets = MARGIN + rng.uniform(*interval, left).cumsum()
        onsets = np.round(onsets[onsets < times[-1] - MARGIN] * SFREQ) / SFREQ
        for onset in onsets:
            signal += (1 + 0.15 * rng.standard_normal()) * wave(times - onset)
        raw = mne.io.RawArray(signal[None], mne.create_info(["Cz"], SFREQ, "eeg"))
        raws.append(raw.set_annotations(mne.Annotations(onsets, 0, "move")))
        if (left := left - onsets.size) == 0:
            break
    return raws, zero_phase(wave(np.arange(-3, 3, 1 / SFREQ)), SFREQ, None, 5.0).min()


def run_case(rng, interval, size, rebound):
    raws, depth = recording(rng, interval, size, rebound)
    for overlap in (None, "regress"):
        try:
            epochs = make_mrcp_epochs(raws, "move", overlap=overlap)
        except ValueError:
            yield {"overlap": str(overlap), "refused %": 100}
            continue
        fit = epochs.fit_mrcp()
        row = {"overlap": str(overlap), "refused %": 0}
        row |= {"an MRCP %": 100 * ("no_mrcp" not in fit.flags)}
        row |= {"flagged overlap %": 100 * ("overlap" in fit.flags)}
        if size:
            row["PN error %"] = 100 * (fit.pn_amplitude / depth - 1)
            for name, one in (
                ("bayes", fit),
                ("bootstrap", epochs.fit_mrcp(method="bsr", n_boot=100)),
            ):
                low, high = one.ci["pn_amplitude"]
                row[f"{name} covers %"] = 100 * (low <= depth <= high)
                row[f"{name} width uV"] = 1e6 * (high - low)
        yield row


def contrast_case(rng, overlap, sizes):
    """Give a contrast's error and SE in µV, and the accuracy of decoding its kinds."""
    info, runs = runs_of(person := rng.choice(PEOPLE))
    names = ["Cz", *(f"E{i}" for i in range(1, 19))]
    truth, raws, kinds = SimulatedMRCP(), [], []
    for run in (runs[i] for i in 1 + rng.permutation(len(runs) - 1)):
        signal = np.vstack([laplacian_of(info) @ run, run[:54:3]]) * scale_of(person)
        times = np.arange(signal.shape[1]) / SFREQ
        onsets = MARGIN + rng.uniform(2.5, 4.5, 50).cumsum()
        onsets = np.round(onsets[onsets < times[-1] - MARGIN] * SFREQ) / SFREQ
        kinds.append(rng.integers(2, size=onsets.size))
        for onset, kind in zip(onsets, kinds[-1], strict=True):
            signal[0] += sizes[kind] * truth.waveform(times - onset)
        raw = mne.io.RawArray(signal, mne.create_info(names, SFREQ, "eeg"))
        raws.append(raw.set_annotations(mne.Annotations(onsets, 0, kinds[-1])))
    plain = {"reject": None, "correct_eyes": False}
    epochs = make_mrcp_epochs(raws, ["0", "1"], overlap=overlap, **plain)
    data, y = 1e6 * epochs.get_data(), np.concatenate(kinds)[epochs.selection]
    lone = 1e6 * zero_phase(truth.waveform(epochs.times), SFREQ, None, 5.0)
    a, b = (data[y == kind, 0, lone.argmin()] for kind in (0, 1))
    folds = StratifiedKFold(5, shuffle=True, random_state=0)
    features = data[..., ::16].reshape(len(y), -1)
    return {
        "error": b.mean() - a.mean() - (sizes[1] - sizes[0]) * lone.min(),
        "SE": np.sqrt(a.var(ddof=1) / a.size + b.var(ddof=1) / b.size),
        "accuracy": cross_val_score(RidgeClassifier(), features, y, cv=folds).mean(),
    }


def contrasts(count, seed=2026):
    for sizes in ((1, 1), (0.75, 1.25)):
        columns = {}
        for overlap in (None, "auto", "regress"):
            cases = pd.DataFrame(
                contrast_case(np.random.default_rng([seed, i]), overlap, sizes)
                for i in range(count)
            )
            columns[str(overlap)] = {
                **cases.mean(),
                "SD of error": cases["error"].std(),
                "SE of accuracy": cases["accuracy"].sem(),
            }
        show(f"Two kinds of the sizes {sizes}", pd.DataFrame(columns), 3)


def main(count, seed=2026):
    for number, (interval, size, rebound) in enumerate(ROWS):
        rng = np.random.default_rng([seed, number])
        rows = [r for _ in range(count) for r in run_case(rng, interval, size, rebound)]
        groups = pd.DataFrame(rows).groupby("overlap")
        table = groups.mean()
        if size:
            table["SD of error %"] = groups["PN error %"].std()
        title = f"{interval} s apart" + ", rebound" * rebound + ", no MRCP" * (not size)
        show(title, table.T, 1)


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 100
    main(count)
    contrasts(count)
