"""Simulated sensors with known onsets, for the benchmark and the tests."""

import mne
import numpy as np
from scipy.signal import butter, sosfilt, sosfiltfilt
from scipy.special import expit

# Each goes from 0 to 1 as u does. Only the first two are among the detector's shapes.
PROFILES = {
    "minimum jerk": lambda u: u**3 * (10 - 15 * u + 6 * u**2),
    "ramp": lambda u: u,
    "raised cosine": lambda u: (1 - np.cos(np.pi * u)) / 2,
    "sigmoid": lambda u: (expit(8 * u - 4) - expit(-4)) / (expit(4) - expit(-4)),
    "exponential": lambda u: (1 - np.exp(-4 * u)) / (1 - np.exp(-4)),
    "second order": lambda u: (1 - (1 + 6 * u) * np.exp(-6 * u)) / (1 - 7 * np.exp(-6)),
}


def simulate_sensor(kind, seed, *, n=20, **fixed):
    """Give a Raw, its true onsets and ends in s, and the settings that were drawn.

    Noise, tremor and drift are shares of a middling movement.
    """
    rng = np.random.default_rng(seed)
    drawn = {
        "sfreq": rng.choice([100, 128, 250, 500, 1000, 2000]),
        "profile": rng.choice(list(PROFILES)),
        "rise": np.exp(rng.uniform(np.log(0.1), np.log(1))),
        "hold": rng.choice([0, 0.3, 1, 4]),
        "rest": rng.uniform(2, 6),
        "spread": rng.choice([1.3, 2, 4]),
        "noise": np.exp(rng.uniform(np.log(0.002), np.log(0.03))),
        "tremor": rng.choice([0, 0.01, 0.05]),
        "tremor_freq": rng.uniform(3, 12),
        "drift": rng.choice([0, 0.003, 0.01]),  # a random walk's SD after 1 s
        "quantum": rng.choice([0, 0, 0.01]),
        "sign": rng.choice([-1, 1]),
        "style": rng.choice(_STYLES.get(kind, ["plain"])),
    } | fixed
    sfreq = float(drawn["sfreq"])
    rises = drawn["rise"] * rng.uniform(0.8, 1.2, n)
    holds = drawn["hold"] * rng.uniform(0.6, 1.4, n)
    lengths = 2.3 * rises + holds
    ends = np.cumsum(drawn["rest"] * rng.uniform(0.7, 1.3, n) + lengths)
    onsets, sizes = ends - lengths, drawn["spread"] ** rng.uniform(-0.5, 0.5, n)
    times = np.arange(round((ends[-1] + 3 if n else 120) * sfreq)) / sfreq
    level, profile = np.zeros(times.size), PROFILES[drawn["profile"]]
    if kind in ("acceleration", "gyroscope"):
        profile = PROFILES["minimum jerk"]
    pushes = np.zeros(times.size)
    for onset, rise, hold, size in zip(onsets, rises, holds, sizes, strict=True):
        near = slice(*np.searchsorted(times, [onset, onset + 2.3 * rise + hold]))
        up = np.clip((times[near] - onset) / rise, 0, 1)
        down = np.clip((times[near] - onset - rise - hold) / (1.3 * rise), 0, 1)
        level[near] = size * (profile(up) - profile(down))
        pushes[near] = size * _push(drawn["style"], up, down, rise, rng)
    if kind == "button":
        data = [_button(times, onsets, ends, drawn, rng)]
    elif kind == "envelope":
        data = [_envelope(level, sfreq, drawn["style"], rng)]
    elif kind == "acceleration":
        aim, tilt = (v / np.linalg.norm(v) for v in rng.normal(size=(2, 3)))
        tilt *= drawn["style"] == "reach and tilt"
        data = [
            a * pushes + b * level + rng.uniform(-9, 9) + _noise(times, drawn, rng)
            for a, b in zip(aim, tilt, strict=True)
        ]
    elif kind == "gyroscope":
        speed = drawn["sign"] * np.gradient(level, times) * drawn["rise"] / 2
        data = [speed + rng.uniform(-5, 5) + _noise(times, drawn, rng)]
    else:
        ways = rng.choice([-1, 1], n + 1) if drawn["style"] == "both ways" else None
        if ways is not None:
            level *= ways[np.searchsorted(onsets, times)]
        data = [drawn["sign"] * level + rng.uniform(-5, 5) + _noise(times, drawn, rng)]
    data = np.array(data)
    if drawn["quantum"] and kind != "envelope":
        data = np.round(data / drawn["quantum"]) * drawn["quantum"]
    info = mne.create_info(list("XYZ")[: len(data)], sfreq)
    raw = mne.io.RawArray(data * 10 ** rng.uniform(-5, 3), info, verbose="error")
    return raw, onsets, ends, drawn


_STYLES = {
    "angle": ["plain", "plain", "both ways"],
    "acceleration": ["reach", "reach and tilt", "one way", "ringing", "vibration"],
    "button": ["digital", "bouncing", "analog"],
    "envelope": ["zero phase", "causal"],
}


def _push(style, up, down, rise, rng):
    """Give the acceleration of one movement, with a peak near 1."""
    out, back = (10.4 * u * (1 - u) * (1 - 2 * u) for u in (up, down))
    if style == "ringing":
        return 1.5 * np.sin(2 * np.pi * 9 * rise * up) * np.exp(-4 * up) * (up < 1)
    if style == "vibration":
        return rng.normal(0, 1, up.size) * np.minimum(8 * up, 1) * (1 - up)
    return out if style == "one way" else out - back / 1.3**2


def _noise(times, drawn, rng):
    step = times[1]
    phase = 2 * np.pi * drawn["tremor_freq"] * times
    phase += np.cumsum(rng.normal(0, 0.7 * step**0.5, times.size))
    swell = 1 + 0.4 * np.sin(2 * np.pi * 0.07 * times + rng.uniform(0, 6))
    walk = np.cumsum(rng.normal(0, drawn["drift"] * step**0.5, times.size))
    sway = 30 * drawn["drift"] * np.sin(2 * np.pi * times / 90 + rng.uniform(0, 6))
    white = rng.normal(0, drawn["noise"], times.size)
    return white + drawn["tremor"] * swell * np.sin(phase) + walk + sway


def _button(times, onsets, ends, drawn, rng):
    line = np.zeros(times.size)
    for onset, end in zip(onsets, ends, strict=True):
        line[slice(*np.searchsorted(times, [onset, end]))] = 1
        for edge in (onset, end) if drawn["style"] != "digital" else ():
            start, stop = np.searchsorted(times, [edge, edge + 0.015])
            line[start + 1 : stop] = rng.integers(0, 2, max(stop - start - 1, 0))
    if drawn["style"] == "analog":
        line += _noise(times, drawn | {"tremor": drawn["tremor"] / 2}, rng)
    return drawn["sign"] * line


def _envelope(level, sfreq, style, rng):
    emg = np.abs(rng.normal(0, 1, level.size)) * np.hypot(0.04, level)
    low = butter(2, 6 if style == "zero phase" else 10, fs=sfreq, output="sos")
    return (sosfiltfilt if style == "zero phase" else sosfilt)(low, emg)


def score(found, onsets, tolerance=0.4):
    """Give the errors of the onsets that were found, and the number of false ones."""
    gaps = np.r_[found, np.inf] - onsets[:, None]
    errors = gaps[np.arange(onsets.size), np.abs(gaps).argmin(axis=1)]
    errors = errors[np.abs(errors) <= tolerance]
    return errors, len(found) - errors.size
