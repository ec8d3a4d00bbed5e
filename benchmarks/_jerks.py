"""Simulated jerks, signs and artefacts, in 19 channels of real, uncleaned EEG."""

from functools import cache
from itertools import pairwise

import mne
import numpy as np
from _planted import CAPS, patches, runs_of
from scipy.signal import butter, resample_poly, sosfilt, sosfiltfilt

from mne_mrcp.preprocessing._internal import standard_positions

SFREQ, N_JERKS, NAMES = 480, 60, CAPS[19]
PLACES = np.array([standard_positions()[name.upper()] for name in NAMES])


def scalp(site, width):
    """Give a Gaussian map of an SD in m."""
    distances = np.linalg.norm(PLACES - standard_positions()[site.upper()], axis=1)
    return np.exp(-0.5 * (distances / width) ** 2)


def dipole(rng, depth, x):
    """Give the map of a radial dipole in a sphere, near ``x`` steps from the left."""
    names = runs_of("S001")[0]["ch_names"]
    values = patches(depth)[x, rng.integers(5, 9)]
    values = (values - values[names.index("T10")])[[*map(names.index, NAMES)]]
    return values / values.max()


@cache
def background(person):
    """Give a person's runs end to end, their beta band, and where they join in s."""
    info, runs = runs_of(person)
    rows = [*map(info["ch_names"].index, NAMES)]
    runs = [
        resample_poly(run[rows], SFREQ, 160, axis=1, padtype="line") for run in runs
    ]
    eeg = np.hstack(runs)
    # The files hold nothing over 80 Hz, where an amplifier has its own noise.
    eeg += 1e-6 * np.random.default_rng(0).standard_normal(eeg.shape)
    beta = sosfiltfilt(butter(8, (12.5, 31), "bandpass", fs=SFREQ, output="sos"), eeg)
    return eeg, beta, np.cumsum([0] + [run.shape[1] / SFREQ for run in runs])


def interference(rng, size, sfreq):
    """Give EMG of unit RMS."""
    band = 20, min(250, 0.45 * sfreq)
    sos = butter(2, band, "bandpass", fs=sfreq, output="sos")
    signal = sosfilt(sos, rng.standard_normal(size))
    return signal / signal.std()


def heartbeats(rng, times):
    """Give QRS complexes and T waves of about unit height, with breathing."""
    beats = rng.normal(0.85, 0.05, int(times[-1] / 0.7)).cumsum()
    lags = times - beats[np.searchsorted((beats[1:] + beats[:-1]) / 2, times)]
    qrs = (1 - (lags / 0.011) ** 2) * np.exp(-0.5 * (lags / 0.011) ** 2)
    wave = qrs + 0.25 * np.exp(-0.5 * ((lags - 0.24) / 0.04) ** 2)
    return wave * (1 + 0.15 * np.sin(1.6 * times))


def patient(
    rng, person, *, potential=0.0, erd=0.0, spike=0.0, artefact=None, dipoles=False
):
    """Give a Raw with 60 jerks, and the true latency and onset in s.

    The sizes are in V, and ``erd`` a share of power. The sources are Gaussian maps, or
    else ``dipoles``.
    """
    eeg, beta, joins = background(person)
    times = np.arange(eeg.shape[1]) / SFREQ
    onsets = np.concatenate(
        [
            own[own < stop - 0.7]
            for start, stop in pairwise(joins)
            for own in [
                start - rng.uniform(1.8, 2.2) + rng.uniform(5.3, 7.7, 30).cumsum()
            ]
        ]
    )[:N_JERKS]
    nearest = np.searchsorted((onsets[1:] + onsets[:-1]) / 2, times)
    t = times - onsets[nearest]

    def bump(centre, sd):
        return np.exp(-0.5 * ((t - centre) / sd) ** 2)

    start, latency = rng.uniform(-2, -1), rng.uniform(-0.035, -0.015)
    side, sd = rng.choice(["C3", "C4"]), rng.uniform(0.004, 0.006)
    slow = np.interp(t, [start, -0.45, 0, 0.5], [0, -rng.uniform(0.3, 0.5), -1, 0])
    brief = bump(latency, sd) - rng.choice([0, 0.7]) * bump(latency + 3 * sd, sd)
    broad, focal = scalp("Cz", 0.06), scalp(side, 0.04)
    if dipoles:
        broad, focal = dipole(rng, 0.4, 6), dipole(rng, 0.7, 0 if side == "C3" else 12)
    eeg = eeg + np.outer(broad, potential * slow) + np.outer(focal, spike * brief)
    fall = np.interp(t, [-1.3, -0.9, 0.3, 0.8], [0, 1, 1, 0])
    eeg += beta * (np.sqrt(1 - erd * np.outer(scalp(side, 0.06), fall)) - 1)

    is_burst = (t >= 0) & (t < rng.uniform(0.03, 0.3))
    muscle = is_burst * interference(rng, t.size, SFREQ)
    sizes = rng.uniform(0.6, 1.4, N_JERKS)[nearest]
    emg = 200e-6 * sizes * muscle + 5e-6 * rng.standard_normal(t.size)
    ramp = np.interp(t, [-rng.uniform(0.3, 1.2), 0, 0.6], [0, 1, 0]) * sizes
    if artefact == "blinks":
        lags = rng.uniform(-0.4, 0) + rng.normal(0, 0.04, N_JERKS)[nearest]
        eyes = scalp("AFp9", 0.055) + scalp("AFp10", 0.055) + 0.5 * scalp("Fpz", 0.11)
        eeg += np.outer(eyes / eyes.max(), 200e-6 * sizes * bump(lags, 0.07))
    elif artefact == "heartbeat":
        heart = heartbeats(rng, times)
        emg += 500e-6 * heart
        eeg += np.outer(20e-6 * (0.5 + PLACES[:, 0] / 0.08), heart)
    elif artefact == "EMG leak":  # with a compound potential that is alike in all jerks
        leak = muscle + np.interp(t, [0, 0.005, 0.015, 0.025], [0, 2, -2, 0])
        eeg += np.outer(rng.uniform(5e-6, 30e-6, len(NAMES)), leak)
    elif artefact == "response":
        wave = np.interp(t, [0, 0.04, 0.3, 1], [0, 1, -0.5, 0]) * rng.choice([-1, 1])
        eeg += np.outer(scalp(side, 0.05), 40e-6 * wave)
        eeg += beta * np.interp(t, [0, 0.05, 0.4, 0.8, 1.8], [0, -0.4, -0.4, 0.4, 0])
    elif artefact == "head, each electrode":
        eeg += np.outer(rng.normal(0, 20e-6, len(NAMES)), ramp)
    elif artefact == "head, a tilt":
        tilt = (PLACES - PLACES.mean(axis=0))[:, :2] @ rng.normal(0, 1, 2)
        eeg += np.outer(40e-6 * tilt / np.abs(tilt).max(), ramp)
    elif artefact == "head, the rim":
        eeg += np.outer(30e-6 * (1 - scalp("Cz", 0.07)), ramp)
    info = mne.create_info([*NAMES, "EMG"], SFREQ, ["eeg"] * len(NAMES) + ["emg"])
    raw = mne.io.RawArray(np.vstack([eeg, emg]), info, verbose="error")
    raw.set_annotations(mne.Annotations(joins[1:-1], 0, "BAD boundary"))
    return raw, {"latency": latency, "onset": start, "side": side}
