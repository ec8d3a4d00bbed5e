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
from _planted import PEOPLE, SFREQ, laplacian_of, runs_of
from _wide_cases import draw_truth

from mne_mrcp._utils import zero_phase
from mne_mrcp.preprocessing import make_mrcp_epochs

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
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100)
