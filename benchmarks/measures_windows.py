"""The measurement error against the spread of repeats, and the speed of measuring."""

import mne
import numpy as np
import pandas as pd
from _backgrounds import SFREQ, TIMES, stretches
from _common import show, timed

from mne_mrcp.measures import measure_mrcp
from mne_mrcp.simulation import SimulatedMRCP

N_RECORDINGS = 600


def recordings(kind, n_trials, gain=1.0):
    """Each channel is a recording: an MRCP in stretches of this background."""
    count, info = N_RECORDINGS * n_trials, mne.create_info(N_RECORDINGS, SFREQ, "eeg")
    slow, wide = (
        mne.EpochsArray(
            stretches(np.random.default_rng(0), kind, count, band=band).reshape(
                n_trials, N_RECORDINGS, -1
            )
            + gain * SimulatedMRCP().waveform(TIMES),
            info,
            tmin=TIMES[0],
        )
        for band in ((0.05, 5.0), (None, None))
    )
    table = measure_mrcp(slow, baseline=(None, -2.5), unfiltered=wide)
    return table.groupby("measure", sort=False)


def bias(gain, n_trials):
    wave = gain * SimulatedMRCP().waveform(TIMES)
    clean = mne.EvokedArray([wave], mne.create_info(1, SFREQ, "eeg"), tmin=TIMES[0])
    true = measure_mrcp(clean).set_index("measure").value
    values = recordings("PhysioNet, Laplacian", n_trials, gain).value
    row = {"gain": gain, "trials": n_trials}
    for name in ("peak_amplitude", "rebound_rate"):
        row[name], row[f"{name} bias"] = true[name], values.mean()[name] - true[name]
        row[f"{name} SD"] = values.std()[name]
    return row


def error_over_spread(kind, n_trials):
    groups = recordings(kind, n_trials)
    return groups.sme.apply(lambda x: np.mean(x**2) ** 0.5) / groups.value.std()


def speed(sfreq):
    data = np.random.default_rng(0).normal(0, 1e-5, (100, 64, 6 * sfreq + 1))
    epochs = mne.EpochsArray(data, mne.create_info(64, sfreq, "eeg"), tmin=-3)
    options = {"unfiltered": epochs, "laterality": ("0", "1")}
    return {
        "Hz": sfreq,
        "default (s)": timed(measure_mrcp, epochs)[1],
        "all measures (s)": timed(measure_mrcp, epochs, **options)[1],
        "by trial (s)": timed(measure_mrcp, epochs, by_trial=True, **options)[1],
    }


if __name__ == "__main__":
    kinds = ("1/f", "PhysioNet, Laplacian", "blinks")
    for count in (5, 50):
        ratios = pd.DataFrame({kind: error_over_spread(kind, count) for kind in kinds})
        show(f"RMS of the SME over the SD of repeats, {count} trials", ratios, 2)
    show("Bias", [bias(gain, count) for gain in (1, 0.3, 0) for count in (10, 50)], 2)
    show("64 channels, 100 trials of 6 s", [speed(f) for f in (250, 500, 1000)], 2)
