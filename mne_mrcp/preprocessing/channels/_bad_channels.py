"""Find the EEG channels that are flat, noisy, or no EEG at all."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mne_mrcp._utils import Array, is_site, zero_phase
from mne_mrcp.preprocessing.channels._mixing import LinearMixing, Spans

#: Times the median channel's amplitude. Frontal channels with blinks reach about 3.
NOISY = 5.0
_MAX_FLAT_FRACTION = 0.2  # of the time
# A dead channel has this share of the median channel's amplitude, or the larger share
# and only an amplifier's noise, in V. Beside the reference, a cap still has a fifth.
_DEAD_RATIO, _FAINT_RATIO, _AMPLIFIER_NOISE = 1e-3, 0.05, 1e-6
_ZERO = 1e-6  # V: what a file of integers can make of a stored zero
# The mean of the nearest channels, against the median channel. In the real recordings
# it is typically 0.1 to 0.6 at the reference, and 0.8 to 1.1 elsewhere.
_NEAREST, _AT_REFERENCE = 4, 0.7
_MIN_FOR_MEDIAN = 4  # channels
_WINDOW, _MAX_WINDOWS = 2.0, 100  # s; the windows that stand for a recording
# Around an onset, in s. The later stretch allows for events that are cues.
_REST, _ACTIVE, _MAX_MOVEMENTS = (-2.0, -0.5), (0.0, 1.5), 20
_RESPONSE_BAND = 3.0  # Hz: the band of a response
_MUSCLE_BAND, _BURST = 30.0, 0.25  # Hz, above which EEG is weak; s
# A muscle's fast activity rises about tenfold, and that of EEG by under a half. The
# MRCP itself is a few times larger at Cz than at most sites, and a sensor far more.
_MUSCLE_RISE, _SENSOR_RATIO = 4.0, 10.0
# Or it is larger than an MRCP in V, has little of that before the onset, and is twice
# any other channel's.
_STEP_AMPLITUDE, _STEP_LEAD, _STEP_RATIO = 30e-6, 0.15, 2.0


def sample_windows(mix: LinearMixing, names: Sequence[str], spans: Spans) -> Array:
    """Give short windows from all over a recording; (channels, windows, times)."""
    size = round(_WINDOW * mix.info["sfreq"])
    starts = [s for a, b in spans for s in range(a, b - size + 1, size)]
    if not starts:
        raise ValueError("The recording has no 2 s outside its BAD spans.")
    step = -(-len(starts) // _MAX_WINDOWS)
    return np.stack([mix.read(names, s, s + size) for s in starts[::step]], axis=1)


def _low_frequency_sd(rows: Array, sfreq: float) -> float:
    """Give the typical SD below 10 Hz of one channel's windows, less their drift."""
    from scipy.signal import detrend

    slow = zero_phase(detrend(rows), sfreq, None, min(10.0, sfreq / 4))
    return float(np.median(slow.std(axis=1)))


def is_dead(rows: Array, others: Array, sfreq: float) -> bool:
    """Tell a channel that has only its amplifier's noise, but is no flat reference."""
    typical = np.median([_low_frequency_sd(part, sfreq) for part in others])
    return bool(
        np.ptp(rows) > 0 and _too_small(_low_frequency_sd(rows, sfreq), typical)
    )


def _too_small(size: Any, typical: Any) -> Any:
    return size < max(
        _DEAD_RATIO * typical, min(_FAINT_RATIO * typical, _AMPLIFIER_NOISE)
    )


def is_zero(rows: Array) -> bool:
    """Tell a channel that is zero throughout, as a stored reference is."""
    return bool(np.ptp(rows) == 0 and abs(rows.flat[0]) < _ZERO)


def acts_as_reference(others: Array, distances: Array, sfreq: float) -> bool:
    """Tell whether the EEG vanishes towards a place, as it does at its reference."""
    if len(others) < 2 * _NEAREST - 2 or not np.isfinite(others).all():
        return False
    near = np.argsort(distances)[:_NEAREST]
    weights = 1 / (distances[near] ** 2 + 1e-9)
    there = _low_frequency_sd(
        np.tensordot(weights / weights.sum(), others[near], 1), sfreq
    )
    return bool(
        there < _AT_REFERENCE * np.median([_low_frequency_sd(r, sfreq) for r in others])
    )


def flat_or_noisy(windows: Array, names: Sequence[str], sfreq: float) -> dict[str, str]:
    """Give the channels that are flat, or far noisier below 10 Hz than the rest."""
    dead, size = np.zeros(len(names), bool), np.zeros(len(names))
    for index, rows in enumerate(windows):  # one at a time, to save memory
        rows = np.where(np.isfinite(rows).all(axis=1, keepdims=True), rows, 0.0)
        dead[index] = np.mean(np.ptp(rows, axis=1) == 0) > _MAX_FLAT_FRACTION
        size[index] = _low_frequency_sd(rows, sfreq)
    if dead.all():
        raise ValueError("Every EEG channel is flat or NaN for much of the recording.")
    typical = np.median(size[~dead])
    dead |= _too_small(size, typical)
    noisy = (size > NOISY * typical) & (np.sum(~dead) >= _MIN_FOR_MEDIAN)
    return {
        name: "flat" if dead[index] else "noisy"
        for index, name in enumerate(names)
        if dead[index] or noisy[index]
    }


def not_eeg(
    mix: LinearMixing, names: Sequence[str], spans: Spans, onsets: Array
) -> dict[str, str]:
    """Give the channels that follow the movement as a muscle or a sensor does.

    A channel that is named for a site is a sensor only if its response is its own, and
    starts after the onset, as a blink at each movement would make Fp1 pass for one.
    """
    sfreq = mix.info["sfreq"]
    length, first = round((_ACTIVE[1] - _REST[0]) * sfreq), round(_REST[0] * sfreq)
    starts = np.round(onsets * sfreq).astype(int) + first
    starts = [s for s in starts.tolist() if any(a <= s <= b - length for a, b in spans)]
    if len(starts) < 3 or len(names) < 2:
        return {}
    step = -(-len(starts) // _MAX_MOVEMENTS)
    trials = np.stack([mix.read(names, s, s + length) for s in starts[::step]], axis=1)
    np.nan_to_num(trials, copy=False, posinf=0, neginf=0)
    response = np.median(trials - trials.mean(axis=2, keepdims=True), axis=1)
    response = zero_phase(response, sfreq, None, min(_RESPONSE_BAND, sfreq / 4))
    size, before = np.ptp(response, axis=1), np.ptp(response[:, :-first], axis=1)
    sudden = (size > _STEP_AMPLITUDE) & (before < _STEP_LEAD * size)
    rise = np.array([_high_frequency_rise(rows, sfreq) for rows in trials])
    found = {}
    for index, name in enumerate(names):
        others = np.arange(len(names)) != index
        # Against the others, as a stimulator's artefact reaches every channel.
        if rise[index] > _MUSCLE_RISE * max(1, np.median(rise[others])):
            found[name] = "a muscle"
        elif (sudden[index] and size[index] > _STEP_RATIO * size[others].max()) or (
            not is_site(name)
            and size[index] > _SENSOR_RATIO * np.median(size[others]) > 0
        ):
            found[name] = "a sensor"
    return found


def _high_frequency_rise(trials: Array, sfreq: float) -> float:
    """Give the typical ratio of the fast activity after an onset to that before it."""
    from scipy.ndimage import uniform_filter1d

    if sfreq < 3 * _MUSCLE_BAND:
        return 1.0
    power = zero_phase(trials, sfreq, _MUSCLE_BAND, None) ** 2
    rest = power[:, : round((_REST[1] - _REST[0]) * sfreq)].mean(axis=1)
    active = power[:, round((_ACTIVE[0] - _REST[0]) * sfreq) :]
    burst = uniform_filter1d(active, round(_BURST * sfreq)).max(axis=1)
    # The floor, a nanovolt, keeps the rounding error of a flat channel from counting.
    return float(np.sqrt(np.median(np.abs(burst) / (rest + 1e-18))))


def is_average_referenced(windows: Array, rows: Array) -> bool:
    """Tell whether some channels sum to nothing."""
    moving = np.nan_to_num(np.diff(windows[rows, :, :50]), posinf=0, neginf=0)
    return len(moving) > 2 and bool(moving.mean(axis=0).std() < 0.01 * moving.std())


def cancelling_pair(windows: Array, names: Sequence[str]) -> list[str]:
    """Give any two channels that sum to nothing, as linked mastoids do."""
    moving = np.nan_to_num(np.diff(windows[..., :50]), posinf=0, neginf=0)
    moving = moving.reshape(len(names), -1)
    unit = moving / (np.linalg.norm(moving, axis=1, keepdims=True) + 1e-300)
    return [
        names[index]
        for index in np.argwhere(unit @ unit.T < -0.9999)[:1].ravel().tolist()
    ]
