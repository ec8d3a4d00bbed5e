"""Convert between events, annotations and seconds from a Raw's first sample."""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np

from mne_mrcp._utils._checks import Array
from mne_mrcp._utils._messages import listing, warn


def runs_of(mask: Array) -> Array:
    """Give the (start, stop) of each run of True, stop excluded; shape (n, 2)."""
    edges = np.diff(np.asarray(mask, dtype=np.int8), prepend=0, append=0)
    return np.flatnonzero(edges).reshape(-1, 2)


def check_times(times: Array, duration: float) -> None:
    """Refuse onsets that do not lie in a recording of ``duration`` seconds."""
    outside = times[~((times >= -1e-6) & (times <= duration))]
    if outside.size:
        raise ValueError(
            f"{outside.size} of {times.size} onsets, such as {outside[0]:g} s, lie "
            f"outside the recording (0 to {duration:g} s). Times count in seconds from "
            "the first sample, not in ms or clock time, and an events array in "
            "samples that include raw.first_samp."
        )


def labelled_times(raw: Any, events: Any) -> tuple[Array, Array]:
    """Give the times of ``events`` in order, and the name of each.

    ``events`` is an MNE events array, whose codes become the names, or one or more
    annotation descriptions. As in ``epochs["move"]``, ``"move"`` also finds
    ``"move/left"``. A number that no annotation has is sought in the stim channel.
    """
    names = [events] if isinstance(events, str) else events
    if isinstance(names, Sequence | np.ndarray) and len(names) == 0:
        raise ValueError("There are no events. Check how the onsets were found.")
    if isinstance(names, Sequence | np.ndarray) and isinstance(names[0], str):
        found = {str(name): _named_times(raw, name) for name in names}
        times = np.concatenate(list(found.values()))
        labels = np.repeat(list(found), [len(part) for part in found.values()])
    else:
        array = np.asarray(events)
        if array.ndim != 2 or array.shape[1] != 3 or array.dtype.kind not in "iu":
            raise TypeError(
                "events must be an MNE events array (integers of shape (n, 3)) or "
                f"annotation descriptions, not {array.dtype} of shape {array.shape}."
            )
        times = (array[:, 0].astype(np.int64) - raw.first_samp) / raw.info["sfreq"]
        labels = array[:, 2].astype(str)
    check_times(times, raw.n_times / raw.info["sfreq"])
    order = np.argsort(times, kind="stable")
    return times[order], labels[order]


def event_times(raw: Any, events: Any) -> Array:
    """Give the sorted times of ``events``; see ``labelled_times``."""
    return labelled_times(raw, events)[0]


def annotations_named(raw: Any, name: str) -> Array:
    """Mark the annotations that have every ``/``-separated tag of ``name``."""
    tags, texts = set(name.split("/")), raw.annotations.description
    return np.array([tags <= set(text.split("/")) for text in texts], bool)


def _named_times(raw: Any, name: str) -> Array:
    if not isinstance(name, str):
        raise TypeError(f"events mixes descriptions with {name!r}. Give strings only.")
    chosen = annotations_named(raw, name)
    if chosen.any():
        return np.asarray(raw.annotations.onset[chosen] - raw.first_time)
    if name.isdecimal() and "stim" in raw.get_channel_types():
        events = mne.find_events(raw, shortest_event=1, verbose="error")
        samples = events[events[:, 2] == int(name), 0]
        if samples.size:
            return np.asarray((samples - raw.first_samp) / raw.info["sfreq"])
    raise ValueError(
        f"No annotation is called {name!r}. The recording has: "
        f"{listing(sorted(set(raw.annotations.description)))}."
    )


def times_to_events(raw: Any, times: Array, codes: Any = 1) -> Array:
    """Make an MNE events array, and report events that fall on one sample."""
    samples = np.round(np.asarray(times, float) * raw.info["sfreq"]).astype(np.int64)
    events = np.zeros((samples.size, 3), dtype=np.int64)
    events[:, 0] = np.minimum(samples, raw.n_times - 1) + raw.first_samp
    events[:, 2] = codes
    values, counts = np.unique(samples, return_counts=True)
    if (counts > 1).any():
        warn(
            f"{(counts - 1).sum()} event(s) fall on the same sample as another, first "
            f"at {values[counts > 1][0] / raw.info['sfreq']:.3f} s. Check for doubled "
            "markers, or resampling."
        )
    return events


def make_annotations(raw: Any, times: Any, durations: Any, descriptions: Any) -> Any:
    """Make Annotations that ``raw.set_annotations`` puts at ``times``."""
    meas_date = raw.info["meas_date"]
    # Without a date, set_annotations itself adds the time of the first sample.
    onsets = np.asarray(times, float) + (0 if meas_date is None else raw.first_time)
    return mne.Annotations(onsets, durations, descriptions, orig_time=meas_date)


def breaks(raw: Any) -> list[tuple[int, int, str]]:
    """Give (start, stop, description) of BAD spans and joins, as data indices."""
    sfreq, found = raw.info["sfreq"], []
    notes = raw.annotations
    for onset, duration, text in zip(
        notes.onset - raw.first_time, notes.duration, notes.description, strict=True
    ):
        # EEGLAB's "boundary" lasts as long as the data that was cut out there.
        join = text.lower() == "boundary"
        if join or text.lower().startswith(("bad", "edge")):
            ends = np.round(
                np.array([onset, onset + (0 if join else duration)]) * sfreq
            )
            start, stop = np.clip(ends, 0, raw.n_times).astype(int).tolist()
            found.append((start, stop, str(text)))
    return sorted(found)


def spans_between(
    cuts: Sequence[tuple[int, int, str]], n_times: int
) -> list[tuple[int, int]]:
    """Give the (start, stop) stretches that ``cuts`` leave, stop excluded."""
    spans, position = [], 0
    for start, stop, _ in [*sorted(cuts), (n_times, n_times, "")]:
        if start > position:
            spans.append((position, start))
        position = max(position, stop)
    return spans


def good_spans(raw: Any) -> list[tuple[int, int]]:
    """Give the unbroken stretches of a Raw as data indices, stop excluded."""
    return spans_between(breaks(raw), int(raw.n_times))
