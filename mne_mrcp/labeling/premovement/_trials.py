"""The recipe that gives one derivation's samples before each onset, and none after."""

import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np

from mne_mrcp._utils import (
    Array,
    Derivation,
    Eyes,
    OptionError,
    Step,
    eyes_of,
    intervals_between,
    log_level,
    match_channels,
    option,
    provenance_of,
    trial_timing,
)
from mne_mrcp.io._internal import channel_band
from mne_mrcp.labeling._waveform import choose_channels, good_trials, type_of
from mne_mrcp.preprocessing import TrialRecord
from mne_mrcp.preprocessing._internal import (
    NOT_FINITE,
    SATURATED,
    TOO_SOON,
    TrialRecipe,
    Use,
    as_raws,
    check_eyes,
    find_movements,
    is_dead,
    run_pipeline,
    weights_from_info,
)

_LONGEST, _SHORTEST = 3.0, 1.5  # s: the default window, and the least it shrinks to
_MIN_WINDOW = 1.0  # s
_DEAD_CHECK_TRIALS = 20  # trials, for whether an electrode is dead
_UNFILTERED = dict.fromkeys(["l_freq", "h_freq", "baseline", "reject", "overlap"])

Neighbors = str | Sequence[str] | None


@dataclass(frozen=True)
class PremovementTrials:
    """The usable trials of a derivation, and why others were left out."""

    times: Array
    trials: Array
    dropped: Counter[str]
    ch_names: tuple[str, ...]
    weights: dict[str, float]
    ch_type: str
    derivation: Derivation
    band: tuple[float, float]
    dead_center: bool
    eyes: Eyes


def read_premovement_trials(
    inst: Any,
    picks: Any,
    neighbors: Neighbors,
    window: tuple[float | None, float],
    recipe: TrialRecipe,
) -> PremovementTrials:
    """Read Epochs, or cut a Raw or its runs. The window's end is not included.

    ``recipe`` has the events, and the options of cleaning.
    """
    if isinstance(inst, mne.Evoked):
        raise TypeError(
            "The test needs single trials. Give a Raw and events, or Epochs."
        )
    if is_cut := isinstance(inst, mne.BaseEpochs):
        if recipe.events is not None:
            raise TypeError("Epochs have their own events. Leave out events.")
        inst = good_trials(inst)
    parts = [inst] if is_cut else as_raws(inst, "inst")
    if not is_cut and recipe.events is None:
        raise TypeError("A Raw needs events: descriptions, or an MNE events array.")
    info = parts[0].info.copy()
    bads = {name for part in parts for name in part.info["bads"]}
    info["bads"] = [name for name in info["ch_names"] if name in bads]
    chosen = choose_channels(info, picks)
    names, ch_type = [info["ch_names"][i] for i in chosen], type_of(info, chosen)
    earlier = provenance_of(info)[names[0]]
    if neighbors == "auto" and (ch_type != "eeg" or Step.LAPLACIAN in earlier):
        neighbors = None
    with warnings.catch_warnings(), log_level(False):  # as the ring is settled below
        warnings.simplefilter("ignore", RuntimeWarning)
        wanted = _weights(info, names, neighbors, with_bads=True)

    movements = None if is_cut else find_movements(parts, recipe)
    if movements is None:
        is_corrected = Step.DECONVOLUTION in earlier
        intervals = None if is_corrected else trial_timing(inst)[1]
        tmin, tmax = _window_in_epochs(inst, window, intervals, recipe.recovery)
    else:
        intervals = np.concatenate([intervals_between(run.times) for run in movements])
        ends = window_start(*window, intervals, recipe.recovery, -np.inf), window[1]
        first, last = (np.ceil(end * info["sfreq"] - 1e-6) for end in ends)
        tmin, tmax = first / info["sfreq"], (last - 1) / info["sfreq"]
    recipe = recipe.replace(
        **_UNFILTERED,
        use=Use.PREMOVEMENT,
        tmin=tmin,
        tmax=tmax,
        picks=list(wanted),
        center=None,
        # The picks are tested as they are. A bad neighbour is left out of the ring.
        never_bad=names if ch_type == "eeg" else (),
        interpolate=False,
    )
    epochs = run_pipeline(inst, recipe, TrialRecord(), movements)

    info["bads"] = list({*info["bads"], *epochs.info["bads"]})
    weights = _weights(info, names, neighbors)
    is_laplacian = min(weights.values()) < 0
    data = np.empty((0, len(weights), epochs.times.size))
    dead, eyes = False, eyes_of(info) or Eyes.IGNORED
    if len(epochs):
        data = epochs.get_data(list(weights))
        if is_laplacian:  # whose ring shows what EEG is like
            center, *ring = data[:_DEAD_CHECK_TRIALS].swapaxes(0, 1)
            dead = is_dead(center, np.array(ring), info["sfreq"])
        if recipe.correct_eyes:
            eyes = check_eyes(epochs, weights)
    bands = np.array(
        [
            channel_band(part, part.ch_names[index])
            for part in parts
            for index in match_channels(list(weights), part.ch_names)
        ]
    )
    return PremovementTrials(
        times=epochs.times.copy(),
        trials=np.array(list(weights.values())) @ data,
        dropped=_count_drops(epochs, is_cut),
        ch_names=tuple(names),
        weights=weights,
        ch_type=ch_type,
        derivation=earlier.then(Step.LAPLACIAN, len(weights) - 1)
        if is_laplacian
        else earlier,
        band=(float(bands[:, 0].max()), float(bands[:, 1].min())),
        dead_center=dead,
        eyes=eyes,
    )


def _weights(
    info: mne.Info, names: list[str], neighbors: Neighbors, *, with_bads: bool = False
) -> dict[str, float]:
    """Give the Laplacian of one channel, where it has one, or else the mean."""
    if neighbors not in (None, "auto") and len(names) > 1:
        raise OptionError(
            f"A Laplacian has one centre, but {option('picks')} has {len(names)} "
            f"channels. Pick one, or leave out {option('neighbors')}."
        )
    if neighbors is not None and len(names) == 1:
        try:
            return weights_from_info(info, names[0], neighbors, with_bads=with_bads)
        except ValueError:
            if neighbors != "auto":
                raise
    return dict.fromkeys(names, 1 / len(names))


def _count_drops(epochs: mne.BaseEpochs, was_cut: bool) -> Counter[str]:
    """Count by reason, without the epochs that had been dropped before we got them."""
    ours = (TOO_SOON, NOT_FINITE, SATURATED)
    return Counter(
        why[0] if why[0] in ours else "across a break or a BAD span"
        for why in epochs.drop_log
        if why and (why[0] in ours or not was_cut)
    )


def _window_in_epochs(
    epochs: mne.BaseEpochs,
    window: tuple[float | None, float],
    intervals: Array | None,
    recovery: float,
) -> tuple[float, float]:
    """Give the times of the window's first and last sample."""
    times, known = epochs.times, np.empty(0) if intervals is None else intervals
    tmax = min(window[1], times[-1] + 1 / epochs.info["sfreq"])
    tmin = window_start(window[0], tmax, known, recovery, times[0])
    inside = times[(times >= tmin - 1e-9) & (times < tmax - 1e-9)]
    return inside[0], inside[-1]


def window_start(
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
