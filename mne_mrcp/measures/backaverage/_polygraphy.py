"""Polygraphy: each muscle's latency from the jerk's onset, and its bursts' duration."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import mne
import numpy as np

from mne_mrcp._utils import (
    Array,
    channels_of_type,
    match_channels,
    non_scalp_channels,
    times_to_events,
    warn,
)
from mne_mrcp.measures.backaverage._finding import Traces
from mne_mrcp.preprocessing._internal import (
    Movements,
    TrialRecipe,
    clean_emg,
    detect_jerks,
    read_emg,
    renamed,
)

_REACH = 0.3  # s from the onset, within which another muscle's burst is of that jerk
# A muscle is recruited if its latencies crowd within this many s of their median, this
# many times more often than its rate of bursts explains, and in this share of jerks.
_CROWD, _OVER_CHANCE, _MIN_SHARE = 0.03, 2.0, 0.1
_MIN_BURSTS = 3
_MAX_JITTER = 0.015  # s: the interquartile range at which an average loses a spike
_SHOWN = (-0.1, 0.2)  # s, or longer if the bursts are


@dataclass(frozen=True)
class Muscle:
    """One muscle's bursts in the jerks that recruit it, in s, and its EMG in V."""

    name: str
    latencies: Array
    durations: Array
    sweeps: Traces

    @property
    def latency(self) -> float:
        """The typical latency, or NaN if the muscle is not recruited."""
        return midmean(self.latencies)


def midmean(values: Array) -> float:
    """Give the interquartile mean: as robust as a median, and finer than a sample."""
    from scipy.stats import trim_mean

    return float(trim_mean(values, 0.25)) if values.size else np.nan


def first_muscle(muscles: Sequence[Muscle]) -> float:
    """Give the earliest latency, or NaN if no muscle is locked to the onsets."""
    recruited = [muscle for muscle in muscles if muscle.latencies.size]
    spreads = [np.ptp(np.quantile(own.latencies, [0.25, 0.75])) for own in recruited]
    if min(spreads, default=np.inf) > _MAX_JITTER:
        return np.nan
    return min(muscle.latency for muscle in recruited)


def polygraphy(
    raw: mne.io.BaseRaw, recipe: TrialRecipe, jerks: Movements, wanted: Sequence[str]
) -> list[Muscle]:
    """Give the trigger and the ``wanted`` or all other muscles, earliest first."""
    carrier, trigger, events = jerks.origin or (
        raw,
        (),
        times_to_events(raw, jerks.times),
    )
    names = renamed(raw.ch_names, recipe) if carrier is raw else carrier.ch_names
    onsets = (events[:, 0] - carrier.first_samp) / carrier.info["sfreq"]
    picks = match_channels(wanted, names) or channels_of_type(carrier.info, ["emg"])
    # An export often gives a muscle no type. It then counts if the jerks recruit it.
    unsure = channels_of_type(carrier.info, ["misc"])
    unsure += match_channels(non_scalp_channels(carrier.info), carrier.ch_names)

    found = {}
    if jerks.kind == "emg":
        durations = jerks.durations[np.isfinite(jerks.durations)]  # not added by hand
        found[" − ".join(jerks.names)] = trigger, np.zeros(durations.size), durations
    for index in picks if wanted else [*picks, *unsure]:
        stored = carrier.ch_names[index]
        if stored in trigger:
            continue
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("default" if index in picks else "ignore")
                bursts = detect_jerks(carrier, [stored])
        except ValueError as error:
            if wanted:
                raise
            if index in picks:
                warn(f"{names[index]!r} is left out of the polygraphy. {error}")
            continue
        latencies, own = _recruited(onsets, bursts.onsets, carrier.times[-1])
        if latencies.size or index in picks:
            found[names[index]] = (stored,), latencies, bursts.durations[own]

    ends = [midmean(a + b) for _, a, b in found.values() if a.size]
    stop = max(_SHOWN[1], 1.3 * max(ends, default=0))
    window = min(_SHOWN[0], -stop / 4), stop
    muscles = [
        Muscle(
            name, lags, lengths, Traces(*emg_sweeps(carrier, stored, events, window))
        )
        for name, (stored, lags, lengths) in found.items()
    ]
    return sorted(muscles, key=lambda muscle: np.nan_to_num(muscle.latency, nan=np.inf))


def _recruited(jerks: Array, bursts: Array, length: float) -> tuple[Array, Array]:
    """Give the latencies and indices of the bursts that belong to jerks, if any do."""
    nothing = np.empty(0), np.empty(0, int)
    if not bursts.size:
        return nothing
    nearest = _nearest(jerks, bursts)
    latencies = bursts[nearest] - jerks
    is_mutual = _nearest(bursts, jerks)[nearest] == np.arange(jerks.size)
    is_paired = is_mutual & (np.abs(latencies) <= _REACH)
    if not is_paired.any():
        return nothing
    latencies = latencies[is_paired]
    crowd = np.sum(np.abs(latencies - np.median(latencies)) <= _CROWD)
    chance = jerks.size * bursts.size / length * 2 * _CROWD
    least = max(_MIN_BURSTS, _MIN_SHARE * jerks.size)
    if crowd < min(least + _OVER_CHANCE * chance, 0.9 * jerks.size):
        return nothing
    return latencies, nearest[is_paired]


def _nearest(times: Array, others: Array) -> Array:
    """Give for each time the index of the nearest of some others, which ascend."""
    return np.searchsorted((others[1:] + others[:-1]) / 2, times)


def emg_sweeps(
    raw: mne.io.BaseRaw,
    picks: Sequence[str],
    events: Array,
    window: tuple[float, float],
) -> tuple[Array, Array]:
    """Give the times, and a row in V for each event whose window is whole."""
    _, emg, spans = read_emg(raw, list(picks))
    sfreq, onsets = raw.info["sfreq"], events[:, 0] - raw.first_samp
    lags = np.arange(round(window[0] * sfreq), round(window[1] * sfreq) + 1)
    rows = [np.empty((0, lags.size))]
    for start, stop in spans:
        inside = onsets[(onsets + lags[0] >= start) & (onsets + lags[-1] < stop)]
        if inside.size:
            cleaned = clean_emg(emg[start:stop], sfreq)
            rows.append(cleaned[inside[:, None] - start + lags])
    return lags / sfreq, np.concatenate(rows)
