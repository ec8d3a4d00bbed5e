"""Read one derivation's samples before each onset, and none after it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np

from mne_mrcp._utils import (
    OVERLAP_REGRESSED,
    Array,
    Eyes,
    OptionError,
    derivation_of,
    eyes_of,
    find_channel,
    intervals_between,
    match_channels,
    option,
    trial_timing,
)
from mne_mrcp.io._internal import channel_band, good_spans, vetted
from mne_mrcp.labeling._waveform import choose_channels, good_trials, type_of
from mne_mrcp.preprocessing._internal import (
    as_raws,
    events_by_run,
    is_dead,
    laplacian_name,
    ocular_channels,
    remove_eyes,
    weights_from_info,
)

_LONGEST, _SHORTEST = 3.0, 1.5  # s: the default window, and the least it shrinks to
_MIN_WINDOW = 1.0  # s
_STUCK = 0.5  # s for which a channel keeps one value only if it is saturated
_ENOUGH_TO_JUDGE = 20  # trials, for whether an electrode is dead
_TOO_SOON = "too soon after another movement"


@dataclass(frozen=True)
class Source:
    """The channels that are read, and their weights."""

    weights: dict[str, float]
    ch_names: tuple[str, ...]
    ch_type: str
    derivation: str


@dataclass(frozen=True)
class Before:
    """The usable trials, why others were left out, and the band that they have."""

    times: Array
    trials: Array
    dropped: Counter[str]
    source: Source
    band: tuple[float, float]
    dead_center: bool
    eyes: Eyes


def _source(info: Any, picks: Any, neighbors: str | Sequence[str] | None) -> Source:
    chosen = choose_channels(info, picks)
    names, kind = tuple(info["ch_names"][i] for i in chosen), type_of(info, chosen)
    earlier = derivation_of(info, names[0])
    weights, text = dict.fromkeys(names, 1 / len(names)), ""
    auto = isinstance(neighbors, str) and neighbors == "auto"
    if neighbors is not None and not auto and len(names) > 1:
        raise OptionError(
            f"A Laplacian has one centre, but {option('picks')} has {len(names)} "
            f"channels. Pick one, or leave out {option('neighbors')}."
        )
    plain = kind == "eeg" and len(names) == 1 and "Laplacian" not in earlier
    if neighbors is not None and (plain or not auto):
        try:
            weights = weights_from_info(info, names[0], neighbors)
            text = laplacian_name(len(weights) - 1)
        except ValueError:
            if not auto:
                raise
    return Source(weights, names, kind, ", ".join(filter(None, [earlier, text])))


def _window(
    tmin: float | None, tmax: float, intervals: Array, recovery: float, earliest: float
) -> float:
    """Give the window's start: by default, as early as most trials allow."""
    if tmin is None:
        known = intervals[intervals > recovery]
        free = np.quantile(known, 0.25) - recovery if known.size else np.inf
        tmin = max(min(-min(free, _LONGEST), tmax - _SHORTEST), earliest)
    elif tmin < earliest - 0.1:
        raise OptionError(
            f"{option('tmin')} is {tmin:g} s, but the Epochs start at {earliest:g} s. "
            "Cut longer ones."
        )
    if tmax - max(tmin, earliest) < _MIN_WINDOW - 0.02:
        raise OptionError(
            f"The test needs {_MIN_WINDOW:g} s or more before the movement, and is "
            f"best with {_LONGEST:g} s, but has {max(tmin, earliest):g} to {tmax:g} s. "
            f"Cut longer epochs, or change {option('tmin')} or {option('tmax')}."
        )
    return max(tmin, earliest)


def _fault(data: Array, sfreq: float) -> str:
    """Say why (channels, times) is no signal, if it is not."""
    if not np.isfinite(data).all():
        return "not finite"
    # A neighbour that is zero throughout may be the reference. A simulated baseline
    # is exactly zero too, where saturation is at another value.
    changes = ((np.diff(data) != 0) | (data[:, 1:] == 0)).cumsum(axis=1)
    reach = round(_STUCK * sfreq)
    stuck = (changes[:, reach:] == changes[:, :-reach]).any()
    return "flat or saturated" if stuck or not data.any() else ""


def read_before(
    inst: Any,
    events: Any,
    picks: Any,
    neighbors: str | Sequence[str] | None,
    window: tuple[float | None, float],
    recovery: float,
    correct_eyes: bool,
) -> Before:
    """Read Epochs, or cut a Raw or its runs. The window's end is not included."""
    if isinstance(inst, mne.BaseEpochs):
        if events is not None:
            raise TypeError("Epochs have their own events. Leave out events.")
        parts, read = [inst], _from_epochs
    elif isinstance(inst, mne.Evoked):
        raise TypeError(
            "The test needs single trials. Give a Raw and events, or Epochs."
        )
    elif events is None:
        as_raws(inst, "inst")
        raise TypeError("A Raw needs events: descriptions, or an MNE events array.")
    else:
        parts, read = [vetted(raw) for raw in as_raws(inst, "inst")], _from_raws
    info = parts[0].info.copy()
    bads = {name for part in parts for name in part.info["bads"]}
    info["bads"] = [name for name in info["ch_names"] if name in bads]
    source = _source(info, picks, neighbors)
    names, weights = list(source.weights), np.array(list(source.weights.values()))
    shared = [
        name
        for name in (ocular_channels(info) if correct_eyes else [])
        if all(find_channel(name, part.ch_names) is not None for part in parts)
    ]
    every = list(dict.fromkeys([*names, *shared]))
    times, trials = read(parts, events, every, window, recovery)
    kept, dropped = [], Counter[str]()
    for trial in trials:
        is_text = isinstance(trial, str)
        if why := trial if is_text else _fault(trial[: len(names)], info["sfreq"]):
            dropped[why] += 1
        else:
            kept.append(trial)
    data = np.reshape(kept, (-1, len(every), times.size))
    bands = np.array(
        [
            channel_band(part, part.ch_names[index])
            for part in parts
            for index in match_channels(names, part.ch_names)
        ]
    )
    band = float(bands[:, 0].max()), float(bands[:, 1].min())
    dead = False
    if kept and weights.min() < 0:  # a Laplacian, whose ring shows what EEG is like
        center, *ring = data[:_ENOUGH_TO_JUDGE, : len(names)].swapaxes(0, 1)
        dead = is_dead(center, np.array(ring), info["sfreq"])
    eyes = eyes_of(info) or Eyes.IGNORED
    if kept and correct_eyes:
        rows = [info["ch_names"].index(name) for name in every]
        info = mne.pick_info(info, rows, verbose="error")
        eyes = remove_eyes(info, data, times, source.weights)
    signal = weights @ data[:, : len(names)]
    return Before(times, signal, dropped, source, band, dead, eyes)


def _from_epochs(
    parts: list[Any],
    events: Any,
    names: list[str],
    window: tuple[float | None, float],
    recovery: float,
) -> tuple[Array, list[Any]]:
    epochs = good_trials(parts[0])
    intervals, times = trial_timing(epochs)[1], epochs.times
    if intervals is None or OVERLAP_REGRESSED in derivation_of(epochs.info, names[0]):
        intervals = np.full(len(epochs), np.nan)
    tmax = min(window[1], times[-1] + 1 / epochs.info["sfreq"])
    tmin = _window(window[0], tmax, intervals, recovery, times[0])
    keep = np.flatnonzero((times >= tmin - 1e-9) & (times < tmax - 1e-9))
    data = epochs.get_data(names, verbose="error")[..., keep]
    soon = intervals < recovery - tmin - 1e-9
    return times[keep], [_TOO_SOON if s else x for s, x in zip(soon, data, strict=True)]


def _from_raws(
    parts: list[Any],
    events: Any,
    names: list[str],
    window: tuple[float | None, float],
    recovery: float,
) -> tuple[Array, list[Any]]:
    sfreq = parts[0].info["sfreq"]
    if any(raw.info["sfreq"] != sfreq for raw in parts):
        raise ValueError("The runs differ in sampling rate. Assess each by itself.")
    onsets = [times for times, _ in events_by_run(parts, events)]
    intervals = [intervals_between(times) for times in onsets]
    tmin = _window(window[0], window[1], np.concatenate(intervals), recovery, -np.inf)
    first, last = (int(np.ceil(end * sfreq - 1e-6)) for end in (tmin, window[1]))
    trials: list[Any] = []
    for raw, times, since in zip(parts, onsets, intervals, strict=True):
        picks, spans = match_channels(names, raw.ch_names), good_spans(raw)
        for onset, interval in zip(np.round(times * sfreq), since, strict=True):
            start, stop = int(onset) + first, int(onset) + last
            if interval < recovery - tmin - 1e-9:
                trials.append(_TOO_SOON)
            elif not any(a <= start and stop <= b for a, b in spans):
                trials.append("across a break or a BAD span")
            else:
                trials.append(raw.get_data(picks, start, stop, verbose="error"))
    return np.arange(first, last) / sfreq, trials
