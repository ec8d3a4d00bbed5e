"""Rules on event times: when a detector fires, and what counts as a hit."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mne_mrcp._utils import Array

#: The start and stop of a window, in s from an event.
Window = tuple[float, float]

#: Times that differ by less than this, in s, differ by rounding alone.
TIME_EPS = 1e-9
# s; windows that end this near a hit window hold part of the MRCP, and are not rest.
_GUARD_BEFORE, _GUARD_AFTER = 0.5, 1.0


def apply_dwell(scores: Array, samples: Array, n_dwell: int, decim: int) -> Array:
    """Return the running minimum of ``n_dwell`` scores, NaN across a break."""
    if n_dwell == 1:
        return scores
    held = np.full(scores.size, np.nan)
    if scores.size >= n_dwell:
        unbroken = samples[n_dwell - 1 :] - samples[: 1 - n_dwell]
        lowest = sliding_window_view(scores, n_dwell).min(axis=1)
        held[n_dwell - 1 :] = np.where(
            unbroken == (n_dwell - 1) * decim, lowest, np.nan
        )
    return held


def fire(
    above: Array, times: Array, refractory: float, ready: float = -np.inf
) -> Array:
    """Return the indices of the decisions that fire, from time ``ready`` on."""
    candidates = np.flatnonzero(above)
    times, fired = times[candidates], []
    at = int(times.searchsorted(ready))
    after = times.searchsorted(times + refractory - TIME_EPS)
    while at < times.size:
        fired.append(at)
        at = max(at + 1, after.item(at))
    return candidates[np.array(fired, int)]


def span_of(times: Array, spans: Array) -> Array:
    """Return the index of the span that holds each time, or -1."""
    if len(spans) == 0:
        return np.full(times.size, -1)
    index = spans[:, 0].searchsorted(times + TIME_EPS, side="right") - 1
    return np.where((index >= 0) & (times <= spans[index, 1] + TIME_EPS), index, -1)


def match(times: Array, onsets: Array, spans: Array, window: Window) -> Array:
    """Match each onset to the index of its detection, or -1. Both are sorted.

    Each onset in turn takes the earliest free detection of its window and span. As
    all windows are equally long, no other pairing has more hits.
    """
    homes = span_of(onsets, spans)
    if (homes < 0).any():  # a cue may come before the window that it arms
        homes = np.where(homes < 0, span_of(onsets + np.mean(window), spans), homes)
    own = spans[homes]
    firsts = times.searchsorted(np.maximum(onsets + window[0], own[:, 0]) - TIME_EPS)
    stops = times.searchsorted(
        np.minimum(onsets + window[1], own[:, 1]) + TIME_EPS, "right"
    )
    partners, free = np.full(onsets.size, -1), 0
    for index in np.flatnonzero(firsts < stops).tolist():
        free = max(free, firsts[index])
        if free < stops[index]:
            partners[index] = free
            free += 1
    return partners


def subtract(spans: Array, holes: Array) -> Array:
    """Return the set difference of sorted ``spans`` and any ``holes``."""
    holes = holes[np.argsort(holes[:, 0])]
    left = []
    for start, stop in spans.tolist():
        for low, high in holes[(holes[:, 1] > start) & (holes[:, 0] < stop)].tolist():
            if low > start:
                left.append((start, low))
            start = max(start, high)
        if stop > start:
            left.append((start, stop))
    return np.array(left, spans.dtype).reshape(-1, 2)


def total(spans: Array) -> float:
    """Return the total duration of spans."""
    return float(np.diff(spans).sum())


def at_rest(times: Array, onsets: Array, window: Window) -> Array:
    """Mark the windows, by the times of their ends, that are clear of all onsets."""
    onsets = np.sort(onsets)
    begun = onsets.searchsorted(times - window[0] + _GUARD_BEFORE)
    return np.asarray(begun == onsets.searchsorted(times - window[1] - _GUARD_AFTER))


def nearest(times: Array, wanted: Array, reach: float) -> Array:
    """Return the index of the time nearest to each ``wanted``, -1 if beyond reach."""
    if times.size == 0:
        return np.full(wanted.shape, -1)
    index = ((times[1:] + times[:-1]) / 2).searchsorted(wanted + TIME_EPS)
    return np.where(np.abs(times[index] - wanted) <= reach, index, -1)


@dataclass(frozen=True)
class Trace:
    """The score of each decision, and the rules that turn scores into detections."""

    times: Array  # s
    scores: Array  # NaN where gated
    step: float
    refractory: float
    lags: Array  # where the windows of a movement end, in s from its onset

    def count(
        self, threshold: float, onsets: Array, spans: Array, window: Window
    ) -> tuple[int, int]:
        """Count the hits and the false positives at a threshold."""
        times = self.times[fire(self.scores > threshold, self.times, self.refractory)]
        times = times[span_of(times, spans) >= 0]
        hits = int((match(times, onsets, spans, window) >= 0).sum())
        return hits, times.size - hits

    def levels(self) -> Array:
        """Return a threshold between each two scores, in descending order."""
        values = np.unique(self.scores[np.isfinite(self.scores)])[::-1]
        if values.size == 0:
            return np.zeros(1)
        top = values[0] + 1e-6 * (np.ptp(values) or 1)
        return np.asarray(np.r_[top, (values[1:] + values[:-1]) / 2])

    def sweep(
        self, onsets: Array, spans: Array, window: Window
    ) -> tuple[Array, Array, Array]:
        """Return descending thresholds, and the hits and false positives of each."""
        levels = self.levels()
        # Below the median a detector fires by its refractory time alone.
        deepest = levels.size // 2 if levels.size > 400 else levels.size
        levels = levels[
            np.unique(np.geomspace(1, deepest, 200).round().astype(int)) - 1
        ]
        counts = np.array(
            [self.count(level, onsets, spans, window) for level in levels]
        )
        return levels, counts[:, 0], counts[:, 1]
