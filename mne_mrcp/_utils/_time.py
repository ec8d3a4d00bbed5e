"""Convert between samples, annotations and seconds, and time the trials of Epochs."""

import re
from collections.abc import Iterable, Sequence
from typing import Any
from unicodedata import normalize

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


def times_to_events(raw: mne.io.BaseRaw, times: Array, codes: Any = 1) -> Array:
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


def make_annotations(
    raw: mne.io.BaseRaw, times: Any, durations: Any, descriptions: Any
) -> mne.Annotations:
    """Make Annotations that ``raw.set_annotations`` puts at ``times``."""
    meas_date = raw.info["meas_date"]
    # Without a date, set_annotations itself adds the time of the first sample.
    onsets = np.asarray(times, float) + (0 if meas_date is None else raw.first_time)
    return mne.Annotations(onsets, durations, descriptions, orig_time=meas_date)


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


def bin_means(values: Array, span: Array, width: int) -> Array:
    """Average the last axis in bins of ``width`` samples that end with ``span``."""
    count = span.size // width
    part = values[..., span[-1] + 1 - count * width : span[-1] + 1]
    return np.asarray(part.reshape(*values.shape[:-1], count, width).mean(axis=-1))


def samples_per(seconds: float, times: Array) -> int:
    """Give the number of samples, at least 1, that last about ``seconds``."""
    return max(1, round(seconds / (times[1] - times[0]) + 1e-6))


BETWEEN_RUNS = 1e5  # s: puts runs on one clock, on which they cannot meet
_SLACK = 0.1  # s: more than the rounding of an onset to a sample at any usable rate
_FASTEST = 0.25  # s: nobody makes separate movements faster, so these are row numbers


def trial_timing(epochs: mne.BaseEpochs) -> tuple[Array | None, Array | None]:
    """Give each trial's onset, and the time since the movement before it, in s.

    The onsets have any origin. An unknown interval is NaN, and with no real times
    both results are None.
    """
    if found := _from_metadata(epochs.metadata):
        return found
    steps = np.diff(np.sort(epochs.events[:, 0]))
    # Arrays, and files that store epochs end to end, get evenly spaced events.
    if steps.size == 0 or np.unique(steps, return_counts=True)[1].max() > 0.7 * len(
        steps
    ):
        return None, None
    onsets = epochs.events[:, 0] / rate_of_events(epochs)
    intervals = intervals_between(onsets)
    if np.nanquantile(intervals, 0.9) < _FASTEST:
        return None, None
    return onsets, intervals


def intervals_between(onsets: Array) -> Array:
    """Give the time since the onset before each, in any order; NaN for the first."""
    order, intervals = np.argsort(onsets, kind="stable"), np.full(len(onsets), np.nan)
    intervals[order[1:]] = np.diff(onsets[order])
    return intervals


def _from_metadata(table: Any) -> tuple[Array, Array] | None:
    """Read the columns of ``prepare_trials``, but not a user's of the same names."""
    if table is None or not {"onset", "run", "interval"} <= set(table):
        return None
    try:
        onsets, intervals = (np.array(table[c], float) for c in ("onset", "interval"))
    except (TypeError, ValueError):
        return None
    runs = np.unique(np.array(table["run"], str), return_inverse=True)[1]
    onsets = onsets + BETWEEN_RUNS * runs
    if not np.isfinite(onsets).all() or (intervals < 0).any():
        return None
    # Some trials follow the movement before them, and so must agree with their onsets.
    agree = np.abs(intervals - intervals_between(onsets)) <= _SLACK
    return (onsets, intervals) if agree.any() else None


def event_tags(name: str) -> set[str]:
    """Give the ``/``-separated tags of an event, with words in lower case.

    ``Move.`` is ``move``, but codes such as ``A`` and ``a`` stay apart.
    """
    tags = (tag.strip().rstrip(".") for tag in normalize("NFKC", name).split("/"))
    return {tag.casefold() if re.search(r"[^\W\d]{3}", tag) else tag for tag in tags}


def warn_of_spellings(name: str, texts: Iterable[str]) -> None:
    """Say so if the events that a name selects are not all spelt alike."""
    wanted = event_tags(name)
    tags = {tag for text in set(texts) for tag in text.split("/")}
    if len(spelt := {tag for tag in tags if event_tags(tag) <= wanted}) > len(wanted):
        warn(f"The events {listing(sorted(spelt))} were all taken for {name!r}.")


def rate_of_events(epochs: mne.BaseEpochs) -> float:
    """Give the rate that the events count in, which resampling leaves as it was.

    MNE shows it only in where an annotation falls within an epoch.
    """
    last = int(np.abs(epochs.events[:, 0]).argmax())
    with mne.use_log_level("error"):
        probe = epochs[[last]]
        probe.set_annotations(mne.Annotations([0], [1e9], ["probe"]))
        seen = probe.get_annotations_per_epoch()[0]
    if not seen or seen[0][0] == 0:
        return float(epochs.info["sfreq"])
    return float(-epochs.events[last, 0] / seen[0][0])
