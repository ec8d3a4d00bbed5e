"""Take the trials of some conditions, and lock them to the event that was named."""

from collections.abc import Sequence

import mne
import numpy as np

from mne_mrcp._utils import (
    Array,
    event_tags,
    listing,
    load_trials,
    rate_of_events,
    warn,
)

#: The tag of a trial that has no event at 0 s.
UNLOCKED = "segment"
# A trial whose event lies this far from the median latency, in s and in robust SDs,
# is dropped, as it would shorten all the others.
_MAX_SPREAD, _MAX_SDS = 0.5, 3.0


def select_trials(epochs: mne.BaseEpochs, names: Sequence[str]) -> mne.BaseEpochs:
    """Give the trials of some conditions or events. An unknown one is a KeyError.

    An event that is no condition is sought among each trial's annotations, and becomes
    its time 0. Joined to a condition, as in ``"press/left"``, it only selects.
    """
    tags = {key: event_tags(key) for key in epochs.event_id}
    keys = {
        name: [
            key
            for key, own in tags.items()
            if event_tags(name) <= own and (UNLOCKED not in own or UNLOCKED in name)
        ]
        for name in names
    }
    if all(keys.values()):
        return epochs[list(dict.fromkeys(key for own in keys.values() for key in own))]
    epochs = load_trials(epochs)
    by_code = {code: key for key, code in epochs.event_id.items()}
    conditions = [by_code[code] for code in epochs.events[:, 2]]
    trials = list(zip(conditions, epochs.get_annotations_per_epoch(), strict=True))
    lags = np.array(
        [
            [0 if key in keys[name] else np.nan for key in conditions]
            if keys[name]
            else [_latency(event_tags(name), tags[key], held) for key, held in trials]
            for name in names
        ]
    )
    if np.isnan(lags).all(axis=1).any():
        raise KeyError(names)
    rows = np.flatnonzero(~np.isnan(lags).all(axis=0))
    chosen = np.nanargmin(np.abs(lags[:, rows]), axis=0)
    shifts = np.round(lags[chosen, rows] * epochs.info["sfreq"]).astype(int)
    if not shifts.any():
        return epochs[rows]
    return _relocked(epochs[rows], shifts, np.array(names)[chosen])


def event_names(epochs: mne.BaseEpochs) -> list[str]:
    """Give the names of the events that Epochs carry as annotations."""
    return sorted({*map(str, getattr(epochs.annotations, "description", ()))})


def _latency(
    wanted: set[str], condition: set[str], held: Sequence[tuple[float, float, str]]
) -> float:
    """Give the time of a trial's nearest such event, or NaN if it has none."""
    events = [(onset, event_tags(text)) for onset, _, text in held]
    if onsets := [onset for onset, tags in events if wanted <= tags]:
        return min(onsets, key=abs)
    is_joined = wanted & condition and any(wanted <= condition | t for _, t in events)
    return 0.0 if is_joined else np.nan


def _relocked(epochs: mne.BaseEpochs, shifts: Array, names: Array) -> mne.BaseEpochs:
    """Move each trial's time 0 by some samples, and keep the span that all have."""
    sfreq, rate = epochs.info["sfreq"], rate_of_events(epochs)
    samples = epochs.events[:, 0] + np.round(shifts * rate / sfreq).astype(int)
    deviations = np.abs(shifts - np.median(shifts))
    limit = max(_MAX_SPREAD * sfreq, _MAX_SDS * 1.4826 * np.median(deviations))
    # Of overlapping epochs that hold one event, the nearest has it.
    order = np.argsort(np.abs(shifts), kind="stable")
    rows = order[np.unique(samples[order], return_index=True)[1]]
    rows = np.sort(rows[deviations[rows] <= limit])
    first, last = shifts[rows].min(), shifts[rows].max()
    size = epochs.times.size - (last - first)
    starts = shifts[rows] - first
    data = epochs.get_data(item=rows)
    labels, codes = np.unique(names[rows], return_inverse=True)
    lost = f" {len(epochs) - rows.size} with outlying latencies were dropped."
    warn(
        f"The event {listing(labels.tolist())} lies {first / sfreq:.2f} to "
        f"{last / sfreq:.2f} s from the epochs' time 0, so they were locked to it."
        + lost * (rows.size < len(epochs))
        + " To select by it and keep their time 0, join the names, as in 'press/left'."
    )
    return mne.EpochsArray(
        np.array([x[:, i : i + size] for x, i in zip(data, starts, strict=True)]),
        epochs.info,
        np.column_stack([samples[rows], 0 * rows, codes + 1]),
        epochs.tmin - first / sfreq,
        {str(name): code for code, name in enumerate(labels, 1)},
        proj=False,
        raw_sfreq=rate,
        verbose="error",
    )
