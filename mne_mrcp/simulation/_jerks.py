"""A simulated patient with jerks: functional, of cortical myoclonus, or neither."""

from dataclasses import dataclass

import mne
import numpy as np

from mne_mrcp._utils import Array, check_integer, check_number, check_option
from mne_mrcp.simulation._epochs import Seed
from mne_mrcp.simulation._noise import rhythm, shaped_noise
from mne_mrcp.simulation._raw import around, grid_positions, simulate_raw, topography_of
from mne_mrcp.simulation._waveforms import SimulatedMRCP

_CHANNELS = [
    "Fp1",
    "Fp2",
    "F7",
    "F3",
    "Fz",
    "F4",
    "F8",
    "T7",
    "C3",
    "Cz",
    "C4",
    "T8",
    "P7",
    "P3",
    "Pz",
    "P4",
    "P8",
    "O1",
    "O2",
]
_INTERVAL = (6.0, 9.0)  # s between jerks, or between clusters
_CLUSTER_GAPS = (0.2, 0.4)  # s
_POTENTIAL = SimulatedMRCP(bp1_onset=-1.5, pn_time=0.0, early=3e-6, late=8e-6)
_BETA_RMS, _BETA_FREQ, _ERD_DEPTH = 4e-6, 20.0, 0.4  # V, Hz, and of its amplitude
_SPIKE, _SPIKE_LATENCY, _SPIKE_SD = 15e-6, -0.02, 0.004  # V, s and s
_RESPONSE = 12e-6  # V: the sensory potential that follows any jerk


@dataclass(frozen=True)
class _Patient:
    """These values are plausible, and were fitted to no recording. Times are in s."""

    latencies: dict[str, float]  # of each recruited muscle, from FCR
    jitter: float  # their SD
    durations: tuple[float, float]
    cluster: int = 1  # the most jerks in one


_MUSCLES = ("SCM", "Biceps", "FCR", "TA")
_PATIENTS = {
    "functional": _Patient({"Biceps": 0.03, "FCR": 0, "SCM": 0.05}, 0.025, (0.15, 0.4)),
    "cortical": _Patient(
        {"Biceps": -0.005, "FCR": 0, "TA": 0.014}, 0.001, (0.025, 0.04), 3
    ),
    "subcortical": _Patient(
        {"SCM": -0.025, "Biceps": -0.008, "FCR": 0, "TA": 0.03}, 0.003, (0.06, 0.11)
    ),
}


@dataclass(frozen=True)
class SimulatedJerks:
    """The ground truth of a simulated patient.

    Attributes
    ----------
    onsets, durations : array, shape (n_jerks,)
        When each burst of FCR starts, and how long it lasts, in s.
    latencies : dict of str to float
        The mean latency of each muscle that is recruited, in s from FCR.
    """

    onsets: Array
    durations: Array
    latencies: dict[str, float]


def simulate_jerks(
    kind: str, *, n_jerks: int = 60, sfreq: float = 500.0, random_state: Seed = 0
) -> tuple[mne.io.BaseRaw, SimulatedJerks]:
    """Simulate the EEG and EMG of a patient whose right arm jerks.

    The background, with its blinks, is that of :func:`simulate_raw`. Each jerk is
    followed by a sensory potential, and the EMG of the neck carries the heartbeat.

    Parameters
    ----------
    kind : {"functional", "cortical", "subcortical"}
        ``"functional"``: long and variable bursts, after a Bereitschaftspotential of
        about 12 µV at Cz that starts at -1.5 s, and a fall of beta power.
        ``"cortical"``: brief bursts in clusters, each 20 ms after a positive-negative
        spike of 15 µV at C3. ``"subcortical"``: bursts that spread from the neck, with
        nothing before them in the EEG.
    n_jerks : int
        The number of jerks.
    sfreq : float
        The sampling rate in Hz, at least 200.
    random_state : int | numpy.random.Generator | None
        The seed.

    Returns
    -------
    raw : mne.io.Raw
        The 19 electrodes of the 10-20 system, and the EMG channels ``"SCM"``,
        ``"Biceps"``, ``"FCR"`` and ``"TA"``.
    truth : SimulatedJerks
        What was simulated.

    Examples
    --------
    >>> raw, truth = simulate_jerks("cortical", n_jerks=10)
    >>> truth.onsets.size, list(truth.latencies)
    (10, ['Biceps', 'FCR', 'TA'])
    """
    check_option("kind", kind, list(_PATIENTS))
    check_integer("n_jerks", n_jerks, at_least=1)
    check_number("sfreq", sfreq, at_least=200)
    patient, rng = _PATIENTS[kind], np.random.default_rng(random_state)
    starts_cluster = rng.random(n_jerks) * (patient.cluster + 1) < 2
    ranges = np.where(starts_cluster[:, None], _INTERVAL, _CLUSTER_GAPS)
    gaps = rng.uniform(ranges[:, 0], ranges[:, 1], n_jerks)
    onsets = _INTERVAL[0] + gaps.cumsum()
    durations = rng.uniform(*patient.durations, n_jerks)
    rest, _ = simulate_raw(
        n_movements=0,
        rest=onsets[-1],
        ch_names=_CHANNELS,
        sfreq=sfreq,
        random_state=rng,
    )
    eeg = rest.get_data(_CHANNELS) + _eeg(rng, kind, rest.times, onsets)

    shape = len(_MUSCLES), rest.n_times
    envelopes = np.zeros(shape)
    for name, latency in patient.latencies.items():
        starts = (
            onsets + latency + rng.normal(0, patient.jitter * (name != "FCR"), n_jerks)
        )
        for start, duration in zip(starts, durations, strict=True):
            burst = around(rest.times, start + duration / 2, duration / 2)
            envelopes[_MUSCLES.index(name), burst] = rng.uniform(120e-6, 250e-6)
    emg = envelopes * shaped_noise(rng, shape, sfreq, lambda f: f / (1 + (f / 80) ** 2))
    emg += 4e-6 * rng.standard_normal(shape)
    emg[0] += rest.get_data("TA")[0]  # a resting muscle, with a heartbeat and hum

    types = ["eeg"] * len(_CHANNELS) + ["emg"] * len(_MUSCLES)
    info = mne.create_info([*_CHANNELS, *_MUSCLES], sfreq, types)
    info["description"] = rest.info["description"]
    raw = mne.io.RawArray(np.vstack([eeg, emg]), info, verbose="error")
    return raw, SimulatedJerks(onsets, durations, dict(patient.latencies))


def _eeg(rng: np.random.Generator, kind: str, times: Array, onsets: Array) -> Array:
    """Give the beta rhythm, and the waves that are locked to the jerks."""
    vertex, hand = np.zeros((2, times.size))
    beta = _BETA_RMS * rhythm(rng, times.shape, 1 / times[1], _BETA_FREQ)
    for onset in onsets:
        near = around(times, onset, 3)
        t = times[near] - onset
        hand[near] += _RESPONSE * np.interp(t, [0.03, 0.07, 0.12, 0.2], [0, 1, -0.5, 0])
        if kind == "functional":
            vertex[near] += _POTENTIAL.waveform(t)
            beta[near] *= 1 - _ERD_DEPTH * np.interp(
                t, [-1.5, -0.7, 0.4, 1], [0, 1, 1, 0]
            )
        elif kind == "cortical":
            lags = (t - _SPIKE_LATENCY) / _SPIKE_SD
            hand[near] += _SPIKE * (
                np.exp(-(lags**2) / 2) - 0.7 * np.exp(-((lags - 3) ** 2) / 2)
            )
    positions, (cz, c3) = grid_positions(_CHANNELS), grid_positions(["Cz", "C3"])
    eeg = np.outer(topography_of(positions, cz, 1.8), vertex)
    return np.asarray(eeg + np.outer(topography_of(positions, c3, 1.1), hand + beta))
