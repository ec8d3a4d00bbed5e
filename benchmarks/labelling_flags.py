"""How often each flag catches its fault, and how often sound data gets one.

Usage: python benchmarks/labelling_flags.py [cases per cell, default 100]
"""

import sys
from dataclasses import replace

import mne
import numpy as np
import pandas as pd
from _backgrounds import SFREQ, TIMES, as_epochs, runs_of, stretches
from _common import show
from _wide_cases import draw_truth

from mne_mrcp._utils._filter import zero_phase
from mne_mrcp.labeling._fit import fit_waveform
from mne_mrcp.labeling._options import FitOptions
from mne_mrcp.labeling._waveform import unwrap

NEW = {"no_premovement", "no_bp1", "overlap", "repeated_trials", "outlier_trials"}
NEW |= {"drift", "baseline_overlap"}
N_TRIALS, BASELINE = 50, (None, -2.5)
LONG = np.arange(-30 * SFREQ, 30 * SFREQ + 1) / SFREQ


def mrcp(rng, shapes=("ramp", "power", "gaussian"), **changes):
    return replace(draw_truth(rng, rng.choice(shapes)), **changes).waveform


def trials(rng, kind, wave, count=N_TRIALS, l_freq=0.05, baseline=BASELINE):
    """Give Epochs in which the wave was filtered as its background was."""
    signal = zero_phase(wave(LONG), SFREQ, l_freq, 5.0)[np.abs(LONG) <= 3]
    epochs = as_epochs(signal + stretches(rng, kind, count, band=(l_freq, 5.0)))
    stub = mne.io.RawArray(np.zeros((1, 16)), epochs.info)  # records the band
    info = stub.filter(l_freq, 5.0, method="iir", verbose="error").info
    return mne.EpochsArray(epochs.get_data(), info, tmin=-3, baseline=baseline)


def bump(rng):
    size, length = rng.uniform(8e-6, 25e-6), rng.uniform(0.5, 1.5)
    return lambda t: -size * np.sin(np.pi * np.clip(t / length, 0, 1))


def cnv(rng, warning):
    """Give a negativity from 0.3 s after a warning to a second cue, 2 s after it."""
    size, rise = rng.uniform(6e-6, 15e-6), rng.uniform(0.3, 1.7)
    knots = warning + np.array([0.3, 0.3 + rise, 2.1, 2.5])
    return lambda t: -size * np.interp(t, knots, [0, 1, 1, 0])


def crowded(rng, kind, limits, events=True):
    onsets = 4 + rng.uniform(*limits, N_TRIALS).cumsum()
    noise = np.concatenate(runs_of(kind, (0.05, 5.0)) * 3)
    t = np.arange(round((onsets[-1] + 4) * SFREQ)) / SFREQ
    wave = mrcp(rng)
    signal = zero_phase(sum(wave(t - onset) for onset in onsets), SFREQ, 0.05, 5.0)
    signal += np.roll(noise, rng.integers(noise.size))[: t.size]
    samples = np.round(onsets * SFREQ).astype(int)
    rows = signal[samples[:, None] + np.round(TIMES * SFREQ).astype(int)]
    marks = np.column_stack([samples, 0 * samples, samples**0]) if events else None
    return as_epochs(rows, events=marks, baseline=BASELINE)


def changed(epochs, change, baseline=BASELINE):
    data = change(epochs.get_data())
    return mne.EpochsArray(data, epochs.info, tmin=-3, baseline=baseline)


def spoil(data):
    data[7] -= 500e-6 * np.exp(-0.5 * (TIMES / 0.3) ** 2)
    return data


def planted(make_wave, **options):
    return lambda rng, kind: trials(rng, kind, make_wave(rng), **options)


def altered(change, baseline=BASELINE, **options):
    sound = planted(mrcp, baseline=None, **options)
    return lambda rng, kind: changed(sound(rng, kind), change, baseline)


CASES = {
    "Sound, 50 trials": (NEW, planted(mrcp)),
    "Sound, 15 trials": (NEW, planted(mrcp, count=15)),
    "Sound, no high-pass": (NEW, planted(mrcp, l_freq=None)),
    "Sound, 7 to 11 s apart": (NEW, lambda rng, kind: crowded(rng, kind, (7, 11))),
    "A negativity from the onset on": ({"no_premovement"}, planted(bump)),
    "Flat until -0.55 s": (
        {"no_bp1"},
        planted(lambda rng: mrcp(rng, early=0, bp2_onset=-0.55)),
    ),
    "BP1 at -0.7 s": (
        {"no_bp1", "bp1_at_bound"},
        planted(lambda rng: mrcp(rng, bp1_onset=-0.7, bp2_onset=-0.35)),
    ),
    "A ramp from -2.9 s": (
        {"no_bp1", "bp1_at_bound"},
        planted(lambda rng: mrcp(rng, ["ramp"], bp1_onset=-2.9)),
    ),
    "2 to 4 s apart": ({"overlap"}, lambda rng, kind: crowded(rng, kind, (2, 4))),
    "The same, with no events": (
        {"overlap"},
        lambda rng, kind: crowded(rng, kind, (2, 4), events=False),
    ),
    "Each trial twice": ({"repeated_trials"}, altered(lambda x: np.r_[x[:25], x[:25]])),
    "One trial of -500 µV": ({"outlier_trials"}, altered(spoil)),
    "A drift of 1 µV/s": ({"drift"}, altered(lambda x: x - 1e-6 * TIMES, l_freq=None)),
    "A whole-epoch baseline": (
        {"baseline_overlap"},
        altered(lambda x: x - x.mean(axis=-1, keepdims=True), None),
    ),
    "A CNV after its warning": ({"inverted_polarity"}, planted(lambda r: cnv(r, 0))),
    "A CNV before its second cue": (
        {"inverted_polarity"},
        planted(lambda rng: cnv(rng, -rng.uniform(2, 3))),
    ),
    "An MRCP upside down": ({"inverted_polarity"}, altered(np.negative)),
}


def main(count, only=""):
    table = {}
    for number, (name, (wanted, make)) in enumerate(CASES.items()):
        for kind in ("dorsiflexion", "PhysioNet") if only in name else ():
            rng, found = np.random.default_rng([11, number]), []
            for _ in range(count):
                epochs = make(rng, kind)
                waves = (unwrap(inst, None) for inst in (epochs, epochs.average()))
                found.append([fit_waveform(w, FitOptions())[0].flags for w in waves])
            for inst, flags in zip(
                ("Epochs", "Evoked"), zip(*found, strict=True), strict=True
            ):
                share = np.mean([bool(wanted.intersection(each)) for each in flags])
                table.setdefault(name, {})[kind, inst] = 100 * share
                if wanted is NEW:
                    counts = pd.Series([f for each in flags for f in each if f in NEW])
                    print(name, kind, inst, counts.value_counts().to_dict(), sep=", ")
    show(f"Of {count} cases, flagged in %", pd.DataFrame(table).T, 0)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100, *sys.argv[2:])
