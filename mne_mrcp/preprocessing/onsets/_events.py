"""The one parser of ``events``, for one Raw or for runs."""

import warnings
from collections.abc import Sequence
from typing import Any

import mne
import numpy as np

from mne_mrcp._utils import (
    Array,
    OptionError,
    check_times,
    check_type,
    event_tags,
    listing,
    option,
    warn,
    warn_of_spellings,
)
from mne_mrcp.io._internal import (
    is_break,
    line_samples,
    merge_repeats,
    trigger_codes,
    trigger_samples,
)
from mne_mrcp.preprocessing._options import descriptions

SAME_MOVEMENT = 0.5  # s: markers closer than this mark one movement
# In s from an onset: a nearer marker belongs to that movement, and a farther one is too
# far to overlap. A reaction time varies by less than the last.
_OWN_MARKER, _OVERLAPS, _STEADY_LAG = 1.0, 6.0, 0.2


def as_raws(raw: object, name: str = "raw") -> list[mne.io.BaseRaw]:
    """Give one Raw, or a list of them, as a list."""
    raws = list(raw) if isinstance(raw, list | tuple) else [raw]
    if not raws:
        raise ValueError(f"{name} is an empty list. Give at least one Raw.")
    for item in raws:
        check_type(name, item, mne.io.BaseRaw, "a Raw or a list of Raws")
    return raws


def events_by_run(
    raws: Sequence[mne.io.BaseRaw], events: Any
) -> list[tuple[Array, Array]]:
    """Give the times of ``events`` in each Raw, in order, and the name of each.

    ``events`` is None, one or more annotation descriptions, or an MNE events array
    for each Raw, whose codes become the names. As in ``epochs["move"]``, ``"move"``
    also finds ``"move/left"``. A number that no annotation has is sought in the
    trigger channel, and a trigger channel's name gives all its pulses.
    A description must be in at least one of the Raws.
    """
    if events is None:
        return [(np.empty(0), np.empty(0, str))] * len(raws)
    if names := descriptions(events):
        found = _named_events(raws, names)
    else:
        found = list(map(_array_events, raws, _one_array_each(raws, events)))
    ordered = []
    for raw, (times, labels) in zip(raws, found, strict=True):
        check_times(times, raw.n_times / raw.info["sfreq"])
        order = np.argsort(times, kind="stable")
        ordered.append((times[order], labels[order]))
    return ordered


def movement_events(
    raws: Sequence[mne.io.BaseRaw], events: Any
) -> list[tuple[Array, Array]]:
    """Give ``events_by_run`` for events that stand for one movement each."""
    if events is None:
        raise TypeError("events must name the movements, not be None.")
    found = events_by_run(raws, events)
    if not any(times.size for times, _ in found):
        raise ValueError("There are no events. Check how the onsets were found.")
    return found


def event_codes(
    events: Any, labels: Sequence[Array]
) -> tuple[dict[str, int], list[Array]]:
    """Give ``event_id`` for each run's labels, and their codes."""
    if names := descriptions(events):
        event_id = {name: code for code, name in enumerate(names, 1)}
    else:
        event_id = {str(label): int(label) for run in labels for label in run}
    return event_id, [np.array([event_id[n] for n in run], int) for run in labels]


def event_times(raw: mne.io.BaseRaw, events: Any) -> Array:
    """Give the sorted times of ``events`` in one Raw; see ``events_by_run``."""
    return events_by_run([raw], events)[0][0]


def annotations_named(raw: mne.io.BaseRaw, name: str) -> Array:
    """Mark the annotations that have every ``/``-separated tag of ``name``."""
    tags, texts = event_tags(name), raw.annotations.description
    return np.array([tags <= event_tags(text) for text in texts], bool)


def annotation_durations(raw: mne.io.BaseRaw, times: Array, labels: Array) -> Array:
    """Give the duration of each event that is an annotation with one, else NaN."""
    durations, notes = np.full(times.size, np.nan), raw.annotations
    for name in set(labels.tolist()):
        chosen, own = annotations_named(raw, name), labels == name
        known = dict(
            zip(
                notes.onset[chosen] - raw.first_time,
                notes.duration[chosen],
                strict=True,
            )
        )
        durations[own] = [known.get(time) or np.nan for time in times[own]]
    return durations


def available_events(raws: Sequence[mne.io.BaseRaw]) -> str:
    """List the annotations and trigger codes that there are, for a message."""
    texts = listing(sorted({t for raw in raws for t in raw.annotations.description}))
    codes = sorted({code for raw in raws for code in trigger_codes(raw)})
    return f"{texts}, and the trigger codes {listing(codes, 24)}" if codes else texts


def _one_array_each(raws: Sequence[mne.io.BaseRaw], events: Any) -> Sequence[Any]:
    if isinstance(events, Sequence | np.ndarray) and len(events) == 0:
        raise ValueError("There are no events. Check how the onsets were found.")
    nested = isinstance(events, Sequence | np.ndarray) and any(
        np.ndim(item) == 2 for item in events
    )
    if len(raws) == 1 and not nested:
        return [events]
    if not nested or len(events) != len(raws):
        raise ValueError(
            f"For {len(raws)} Raw(s), events must be annotation descriptions, or a "
            "list with one events array for each."
        )
    return [item if len(item) else np.empty((0, 3), int) for item in events]


def _array_events(raw: mne.io.BaseRaw, events: Any) -> tuple[Array, Array]:
    array = np.asarray(events)
    if array.ndim != 2 or array.shape[1] != 3 or array.dtype.kind not in "iu":
        raise TypeError(
            "events must be an MNE events array (integers of shape (n, 3)) or "
            f"annotation descriptions, not {array.dtype} of shape {array.shape}."
        )
    times = (array[:, 0].astype(np.int64) - raw.first_samp) / raw.info["sfreq"]
    return times, array[:, 2].astype(str)


def _named_events(
    raws: Sequence[mne.io.BaseRaw], names: list[str]
) -> list[tuple[Array, Array]]:
    if len({frozenset(event_tags(name)) for name in names}) < len(set(names)):
        raise OptionError(
            f"{option('events')} has names that differ only in case, and so mean the "
            "same events. Give one of them, or rename the annotations."
        )
    for name in names:
        texts = [
            raw.annotations.description[annotations_named(raw, name)] for raw in raws
        ]
        warn_of_spellings(name, np.concatenate(texts).tolist())
    table = [[named_times(raw, name) for name in names] for raw in raws]
    for name, column in zip(names, zip(*table, strict=True), strict=True):
        if not any(times.size for times in column):
            raise OptionError(
                f"No annotation is called {name!r}. The recording has: "
                f"{available_events(raws)}. Codes are read from channels of type stim: "
                f"give any other line or button as {option('sensor')}."
            )
    return [
        (np.concatenate(row), np.repeat(names, [times.size for times in row]))
        for row in table
    ]


def without_bounces(raw: mne.io.BaseRaw, times: Array, name: str) -> Array:
    """Merge markers that come too soon to be a new movement, with a warning.

    Those that share a sample are left, as resampling may have brought them there.
    """
    sfreq = raw.info["sfreq"]
    samples = np.round(times * sfreq)
    kept = merge_repeats(np.unique(samples) / sfreq, name)
    return np.asarray(times[np.isin(samples, np.round(kept * sfreq))])


def named_times(raw: mne.io.BaseRaw, name: str) -> Array:
    """Give the times of one description, line or code. There may be none."""
    chosen = annotations_named(raw, name)
    if not chosen.any() and (line := line_samples(raw, name)) is not None:
        return np.asarray(line / raw.info["sfreq"])
    if chosen.any() or not name.removeprefix("-").isdecimal():
        return without_bounces(
            raw, raw.annotations.onset[chosen] - raw.first_time, name
        )
    return np.asarray(trigger_samples(raw, int(name)) / raw.info["sfreq"])


def warn_of_other_movements(
    raws: Sequence[mne.io.BaseRaw], found: Sequence[Array]
) -> None:
    """Name the markers that fall among ``found`` as other movements would.

    A cue, or a button after its EMG, keeps its distance from the onsets.
    """
    others = set()
    for raw, onsets in zip(raws, found, strict=True):
        names = {*raw.annotations.description, *map(str, trigger_codes(raw))}
        for name in (n for n in names if onsets.size and not is_break(n)):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # of events that nobody asked for
                times = named_times(raw, name)
            lags = np.abs(times[:, None] - onsets).min(axis=1)
            lags = lags[(lags > _OWN_MARKER) & (lags < _OVERLAPS)]
            if lags.size >= max(3, onsets.size / 4) and np.std(lags) > _STEADY_LAG:
                others.add(name)
    if others:
        warn(
            f"The markers {listing(sorted(others))} fall among the movements. If they "
            f"are movements too, {option('overlap')} leaves their waves in: name them "
            f"in {option('events')} as well, and choose the condition afterwards."
        )
