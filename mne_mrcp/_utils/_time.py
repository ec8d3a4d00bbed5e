"""Convert between samples, annotations and seconds from a Raw's first sample."""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np

from mne_mrcp._utils._checks import Array
from mne_mrcp._utils._messages import warn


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
