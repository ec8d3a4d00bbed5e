"""A simulated continuous recording of EEG, EOG and EMG."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import mne
import numpy as np

from mne_mrcp._utils import (
    Array,
    check_integer,
    check_interval,
    check_number,
    check_type,
    grid_position,
)
from mne_mrcp.simulation._epochs import Seed
from mne_mrcp.simulation._noise import pink_noise, rhythm, shaped_noise
from mne_mrcp.simulation._waveforms import SimulatedMRCP, cnv_wave, lrp_wave

_CHANNELS = ("F3", "Fz", "F4", "C3", "Cz", "C4", "P3", "Pz", "P4")
_PLANNED = SimulatedMRCP(early=6e-6, late=14e-6)
_EMERGENCY = SimulatedMRCP(bp1_onset=-0.4, bp2_onset=-0.2, early=1e-6, late=20e-6)
_MARGIN = 10.0  # s of rest at each end

# These values are plausible for healthy adults, and were fitted to no recording.
_AMPLITUDE_CV = 0.15  # the MRCP's coefficient of variation across trials
_WAVE_SUPPORT = 6.0  # s on each side of a movement, beyond which its waves are zero
# The SDs of Gaussian topographies, in steps of the 10-10 grid
_MRCP_WIDTH, _LRP_WIDTH, _ALPHA_WIDTH, _NOISE_WIDTH = 1.6, 1.2, 2.5, 3.0
_ALPHA_CENTER = np.array([0, -3])  # POz
_ALPHA_MU_BETA = (10, 11, 21)  # Hz
# Event-related desynchronization: its depth, and its SD in s before and after onset
_ERD_DEPTH, _ERD_LEAD, _ERD_RECOVERY = 0.5, {"planned": 0.6, "emergency": 0.15}, 0.6
_BLINK_AMPLITUDE, _BLINK_SD = 200e-6, 0.07  # V in the EOG, and s


@dataclass(frozen=True)
class SimulatedMovements:
    """The ground truth of a simulated recording.

    Attributes
    ----------
    onsets : array, shape (n_movements,)
        When each EMG burst starts, in s.
    kinds : tuple of str
        ``"planned"`` or ``"emergency"``, for each movement.
    mrcps : dict of str to SimulatedMRCP
        The MRCP of each kind, at its centre.
    topography : dict of str to float
        The MRCP's gain at each EEG channel.
    blinks : array, shape (n_blinks,)
        When each blink peaks, in s.
    sides : tuple of str
        ``"left"`` or ``"right"`` for each movement, if they are lateralized.
    reaction_times : array, shape (n_movements,)
        The time from each imperative stimulus to its onset in s, if they are cued.
    """

    onsets: Array
    kinds: tuple[str, ...]
    mrcps: dict[str, SimulatedMRCP]
    topography: dict[str, float]
    blinks: Array
    sides: tuple[str, ...] = ()
    reaction_times: Array = field(default_factory=lambda: np.empty(0))


def simulate_raw(
    mrcp: SimulatedMRCP | None = None,
    *,
    n_movements: int = 50,
    emergency: float = 0.0,
    interval: tuple[float, float] = (7.0, 11.0),
    rest: float = 0.0,
    ch_names: Sequence[str] = _CHANNELS,
    center: str = "Cz",
    sfreq: float = 250.0,
    noise_rms: float = 8e-6,
    alpha_rms: float = 6e-6,
    blinks_per_min: float = 6.0,
    drift: float = 50e-6,
    jitter: float = 0.04,
    heartbeat: float = 80e-6,
    hum: float = 15e-6,
    line_freq: float = 50.0,
    lrp: float | None = None,
    lrp_onset: float = -0.3,
    foreperiod: float | None = None,
    reaction_time: tuple[float, float] = (0.35, 0.6),
    cnv: float = 10e-6,
    random_state: Seed = 0,
) -> tuple[mne.io.BaseRaw, SimulatedMovements]:
    """Simulate a recording of movements, which are self-paced unless cued.

    Parameters
    ----------
    mrcp : SimulatedMRCP | None
        The MRCP of a planned movement at ``center``. None takes the default
        landmarks, with components of 6 and 14 µV. Its amplitude varies by 15 %
        across trials.
    n_movements : int
        The number of movements. With 0 and ``rest``, it is a rest recording.
    emergency : float
        The proportion of emergency movements. Their MRCP is about as large as the
        default planned one, but nearly all of it comes after -0.2 s [Li2018]_.
    interval : (float, float)
        The range of the time between movements, in s.
    rest : float
        Seconds of rest to add at the end. Each end has 10 s in any case.
    ch_names : list of str
        The EEG electrodes, by 10-10 name.
    center : str
        The electrode where the MRCP is largest.
    sfreq : float
        The sampling rate in Hz, at least 100.
    noise_rms : float
        The RMS of the 1/f background, which neighbouring channels share, in V.
    alpha_rms : float
        The RMS of posterior alpha, in V. Central mu and beta rhythms are a half and
        a quarter of it, and halve around each movement.
    blinks_per_min : float
        The rate of blinks, which reach 200 µV in the EOG.
    drift : float
        The RMS of each electrode's drift below 0.01 Hz, in V. Its offset has an SD
        of 100 times that.
    jitter : float
        The SD of the MRCP's latency from the EMG onset, in s.
    heartbeat, hum : float
        The peak amplitude of the ECG artefact and of line noise in the EMG, in V.
        Bursts have an RMS of about 120 µV, over a noise floor of 4 µV.
    line_freq : float
        The power-line frequency in Hz.
    lrp : float | None
        Give half of the movements to the left hand and half to the right, with a
        lateralized readiness potential of this amplitude between C3 and C4, in V.
    lrp_onset : float
        When it starts, in s. It falls linearly until the movement.
    foreperiod : float | None
        Cue each movement with a warning, and an imperative stimulus this many seconds
        later. The default MRCP is then the brief one of an emergency movement.
    reaction_time : (float, float)
        The range of the time from that stimulus to the movement, in s.
    cnv : float
        The amplitude at ``center`` of the contingent negative variation, in V. It
        reaches half of that 0.6 s after the warning, and all of it at the stimulus.
    random_state : int | numpy.random.Generator | None
        The seed.

    Returns
    -------
    raw : mne.io.Raw
        The EEG channels, ``"EOG"`` and the EMG channel ``"TA"``. Each onset has an
        annotation ``"movement"``. With emergency movements these are
        ``"movement/planned"`` and ``"movement/emergency"``: ``"movement"`` then
        selects both, and ``"planned"`` or ``"emergency"`` one kind. With ``lrp``
        they end in ``"/left"`` or ``"/right"``. With ``foreperiod`` there are also
        ``"warning"`` and ``"stimulus"``, which likewise has the side.
    truth : SimulatedMovements
        What was simulated.

    Examples
    --------
    >>> raw, truth = simulate_raw(n_movements=10)
    >>> "Cz" in raw.ch_names and "TA" in raw.ch_names
    True
    """
    default = _PLANNED if foreperiod is None else _EMERGENCY
    mrcps = {"planned": default if mrcp is None else mrcp, "emergency": _EMERGENCY}
    check_type("mrcp", mrcps["planned"], SimulatedMRCP, "a SimulatedMRCP")
    check_integer("n_movements", n_movements, at_least=0)
    check_number("emergency", emergency, at_least=0, at_most=1)
    check_number("interval[0]", check_interval("interval", interval)[0], at_least=1)
    check_number("sfreq", sfreq, at_least=100)
    sizes = {"rest": rest, "noise_rms": noise_rms, "alpha_rms": alpha_rms}
    sizes |= {"blinks_per_min": blinks_per_min, "drift": drift, "jitter": jitter}
    sizes |= {"heartbeat": heartbeat, "hum": hum, "line_freq": line_freq}
    for name, value in sizes.items():
        check_number(name, value, at_least=0)
    _check_task(lrp, lrp_onset, foreperiod, reaction_time, cnv)
    positions, origin = grid_positions(ch_names), grid_positions([center])[0]

    # A generator for each part, so that changing one leaves the others as they were.
    timing, eeg_rng, eye_rng, emg_rng = np.random.default_rng(random_state).spawn(4)
    gaps = timing.uniform(*interval, n_movements)
    onsets = np.round((_MARGIN + gaps.cumsum() - gaps[:1]) * sfreq) / sfreq
    is_emergency = timing.permutation(n_movements) < round(emergency * n_movements)
    kinds = tuple("emergency" if flag else "planned" for flag in is_emergency)
    duration = onsets.max(initial=_MARGIN) + _MARGIN + rest
    times = np.arange(round(duration * sfreq)) / sfreq

    source, rhythm_gain = _motor_source(timing, times, onsets, kinds, mrcps, jitter)
    topography = topography_of(positions, origin, _MRCP_WIDTH)
    eeg = np.outer(topography, source)
    side_rng, cue_rng = timing.spawn(2)
    sides: tuple[str, ...] = ()
    if lrp is not None:
        sides = tuple(
            ("left", "right")[i % 2] for i in side_rng.permutation(n_movements)
        )
        for onset, side in zip(onsets, sides, strict=True):
            near = around(times, onset, _WAVE_SUPPORT)
            wave = lrp * lrp_wave(times[near] - onset, lrp_onset)
            eeg[:, near] += np.outer(_lrp_topography(positions, side), wave)
    delays = np.empty(0)
    if foreperiod is not None:
        delays = np.round(cue_rng.uniform(*reaction_time, n_movements) * sfreq) / sfreq
        for warning in onsets - delays - foreperiod:
            near = around(times, warning, foreperiod + 1)
            wave = cnv * cnv_wave(times[near] - warning, foreperiod)
            eeg[:, near] += np.outer(topography, wave)
    eeg += _background(eeg_rng, positions, times.size, sfreq, noise_rms, drift)
    alpha, mu, beta = (rhythm(eeg_rng, times.shape, sfreq, f) for f in _ALPHA_MU_BETA)
    eeg += np.outer(
        topography_of(positions, _ALPHA_CENTER, _ALPHA_WIDTH), alpha_rms * alpha
    )
    eeg += np.outer(topography, alpha_rms * rhythm_gain * (mu / 2 + beta / 4))

    n_blinks = eye_rng.poisson(blinks_per_min * duration / 60)
    blinks = np.sort(eye_rng.uniform(0, duration, n_blinks))
    eog = np.zeros(times.size)
    for blink in blinks:
        near = around(times, blink, 0.5)
        eog[near] += _BLINK_AMPLITUDE * _gaussian(times[near] - blink, _BLINK_SD)
    eeg += np.outer(
        np.exp(-0.45 * np.hypot(positions[:, 0] / 2, 5 - positions[:, 1])), eog
    )
    eog += noise_rms * pink_noise(eye_rng, times.shape, sfreq)

    emg = _emg(emg_rng, times, onsets, sfreq, heartbeat)
    emg += hum * np.sin(2 * np.pi * line_freq * times + 1)
    types = ["eeg"] * len(positions) + ["eog", "emg"]
    info = mne.create_info([*ch_names, "EOG", "TA"], sfreq, types)
    info["description"], info["line_freq"] = "Simulated by mne-mrcp", line_freq
    raw = mne.io.RawArray(np.vstack([eeg, eog, emg]), info, verbose="error")
    names = [f"movement/{kind}" if emergency else "movement" for kind in kinds]
    tags = [f"/{side}" for side in sides] or [""] * n_movements
    names, marks = [name + tag for name, tag in zip(names, tags, strict=True)], onsets
    if foreperiod is not None:
        names += [f"stimulus{tag}" for tag in tags] + ["warning"] * n_movements
        marks = np.r_[onsets, onsets - delays, onsets - delays - foreperiod]
    raw.set_annotations(mne.Annotations(marks, np.zeros(len(names)), names))
    gains = dict(zip(ch_names, topography.tolist(), strict=True))
    return raw, SimulatedMovements(onsets, kinds, mrcps, gains, blinks, sides, delays)


def _check_task(
    lrp: float | None,
    lrp_onset: float,
    foreperiod: float | None,
    reaction_time: tuple[float, float],
    cnv: float,
) -> None:
    for name, depth in (("lrp (in V)", 0 if lrp is None else lrp), ("cnv (in V)", cnv)):
        check_number(name, depth, above=-1e-2, below=1e-2)
    check_number("lrp_onset", lrp_onset, at_least=-5, below=0)
    fastest, slowest = check_interval("reaction_time", reaction_time)
    check_number("reaction_time[0]", fastest, above=0)
    if foreperiod is not None:
        check_number("foreperiod", foreperiod, above=0.6, below=_MARGIN - slowest)


def _motor_source(
    rng: np.random.Generator,
    times: Array,
    onsets: Array,
    kinds: tuple[str, ...],
    mrcps: dict[str, SimulatedMRCP],
    jitter: float,
) -> tuple[Array, Array]:
    """Give the MRCPs at their centre, and the gain of the mu and beta rhythms."""
    source, rhythm_gain = np.zeros(times.size), np.ones(times.size)
    for onset, kind in zip(onsets, kinds, strict=True):
        near = around(times, onset, _WAVE_SUPPORT)
        lag, shift = times[near] - onset, jitter * rng.standard_normal()
        gain = 1 + _AMPLITUDE_CV * rng.standard_normal()
        source[near] += gain * mrcps[kind].waveform(lag - shift)
        sd = np.where(lag < 0, _ERD_LEAD[kind], _ERD_RECOVERY)
        rhythm_gain[near] *= 1 - _ERD_DEPTH * _gaussian(lag, sd)
    return source, rhythm_gain


def _gaussian(lag: Array, sd: Array | float) -> Array:
    return np.exp(-0.5 * (lag / sd) ** 2)


def _lrp_topography(positions: Array, side: str) -> Array:
    """Give a contralateral topography, whose gains at C3 and C4 differ by 1."""
    contra, ipsi = grid_positions(["C3", "C4"] if side == "right" else ["C4", "C3"])
    return np.asarray(
        topography_of(positions, contra, _LRP_WIDTH)
        / (1 - topography_of(ipsi, contra, _LRP_WIDTH))
    )


def grid_positions(ch_names: Sequence[str]) -> Array:
    """Give electrodes' places on the 10-10 grid."""
    positions = [grid_position(name) for name in ch_names]
    if not positions or None in positions:
        raise ValueError(f"Electrodes need 10-10 names, such as Cz, not {ch_names!r}.")
    return np.array(positions, dtype=float)


def topography_of(positions: Array, origin: Array, width: float) -> Array:
    """Give a Gaussian map, whose SD is in steps of the 10-10 grid."""
    return np.exp(-0.5 * ((positions - origin) ** 2).sum(axis=-1) / width**2)


def around(times: Array, time: float, reach: float) -> slice:
    """Give the samples within ``reach`` of a time."""
    return slice(*np.searchsorted(times, [time - reach, time + reach]))


def _background(
    rng: np.random.Generator,
    positions: Array,
    n_times: int,
    sfreq: float,
    noise_rms: float,
    drift: float,
) -> Array:
    shape = (len(positions), n_times)
    shared = 0.85 * topography_of(
        positions[:, None], positions, _NOISE_WIDTH
    ) + 0.15 * np.eye(len(positions))
    noise = np.linalg.cholesky(shared) @ pink_noise(rng, shape, sfreq) * noise_rms
    for freq in (0.001, 0.003, 0.007):
        phases = rng.uniform(0, 2 * np.pi, (len(positions), 1))
        angles = 2 * np.pi * freq * np.arange(n_times) / sfreq + phases
        noise += drift * np.sqrt(2 / 3) * np.sin(angles)
    return np.asarray(noise + 100 * drift * rng.standard_normal((len(positions), 1)))


def _emg(
    rng: np.random.Generator,
    times: Array,
    onsets: Array,
    sfreq: float,
    heartbeat: float,
) -> Array:
    envelope = np.zeros(times.size)
    for onset in onsets:
        near, length = around(times, onset, 1), rng.uniform(0.35, 0.6)
        knots = onset + np.array([0, 0.04, length - 0.15, length])
        size = rng.uniform(80e-6, 160e-6)
        envelope[near] += np.interp(times[near], knots, [0, size, size, 0])
    muscle = shaped_noise(rng, times.shape, sfreq, lambda f: f / (1 + (f / 80) ** 2))
    emg = envelope * muscle + 4e-6 * rng.standard_normal(times.size)
    for beat in rng.normal(0.9, 0.04, round(times[-1] / 0.8) + 1).cumsum():
        near = around(times, beat, 0.4)
        qrs, t_wave = (times[near] - beat) / 0.012, (times[near] - beat - 0.25) / 0.04
        emg[near] += heartbeat * (1 - qrs**2) * np.exp(-0.5 * qrs**2)
        emg[near] += heartbeat * 0.2 * np.exp(-0.5 * t_wave**2)
    return np.asarray(emg + 100e-6 * np.sin(2 * np.pi * 0.05 * times))
