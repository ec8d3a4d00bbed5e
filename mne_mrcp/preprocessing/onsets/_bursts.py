"""What every detector of onsets reads, measures and gives."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np

from mne_mrcp._utils import (
    Array,
    listing,
    logger,
    runs_of,
    spans_between,
    times_to_events,
)
from mne_mrcp.io._internal import breaks, vetted
from mne_mrcp.preprocessing.channels._gaps import nan_gaps
from mne_mrcp.preprocessing.channels._mixing import Spans

# Why a candidate did not count.
SHORT = "too short"
WEAK = "too weak"
MERGED = "too soon after another"
UNDER_WAY = "under way when the data starts"
HELD = "within a hold"
TREMOR = "tremor"
HEARTBEAT = "heartbeats"
RETURN = "return movement"

_LEAD = 0.1  # s of data that must come before an onset


@dataclass(frozen=True)
class Bursts:
    """The movements that one signal shows.

    Attributes
    ----------
    onsets : array, shape (n_movements,)
        In s from the first sample, in order.
    durations : array, shape (n_movements,)
        From each onset until the signal is back at rest or the data breaks off, in s.
    passed_over : dict
        How many candidates did not count, by reason.
    ch_names : tuple of str
        The channels that were read.
    kind : str
        ``"emg"``, or the kind of sensor.
    """

    onsets: Array
    durations: Array
    passed_over: dict[str, int]
    ch_names: tuple[str, ...]
    kind: str


def group(found: Array, gap: float) -> Array:
    """Join the (start, stop) rows that have less than ``gap`` between them."""
    if len(found) == 0:
        return found.reshape(0, 2)
    stops = np.maximum.accumulate(found[:, 1])
    fresh = found[1:, 0] - stops[:-1] >= gap
    return np.column_stack([found[np.r_[True, fresh], 0], stops[np.r_[fresh, True]]])


def collect(
    found: Sequence[Array],
    spans: Sequence[tuple[int, int]],
    sfreq: float,
    *,
    min_gap: float,
    passed_over: Mapping[str, int],
    ch_names: Sequence[str],
    kind: str,
) -> Bursts:
    """Make movements of each span's (start, stop) samples of activity, and log them."""
    counts, rows = Counter(passed_over), []
    for (offset, _), active in zip(spans, found, strict=True):
        joined = group(active, min_gap * sfreq)
        fresh = joined[:, 0] >= _LEAD * sfreq
        counts[MERGED] += len(active) - len(joined)
        counts[UNDER_WAY] += int((~fresh).sum())
        rows.append(offset + joined[fresh])
    starts, stops = np.round(np.concatenate(rows)).T / sfreq
    passed = {reason: int(count) for reason, count in counts.items() if count}
    logger.info(
        "Found %d %s onsets in %s%s",
        starts.size,
        "EMG" if kind == "emg" else kind,
        ", ".join(ch_names),
        "".join(f"; passed over {n} ({reason})" for reason, n in passed.items()),
    )
    return Bursts(starts, stops - starts, passed, tuple(ch_names), kind)


def as_events(
    raw: mne.io.BaseRaw, bursts: Bursts, event_id: int, return_details: bool
) -> Any:
    """Give what the public detectors return."""
    events = times_to_events(raw, bursts.onsets, event_id)
    return (events, bursts) if return_details else events


def typical_peak(peaks: Array) -> float:
    """Give the size of a typical movement among candidates, or 0 if they are few.

    It is their median weighted by power, so that many twitches do not lower it. The
    largest two, perhaps artefacts, have no say.
    """
    if peaks.size <= 2:
        return 0.0
    ordered = np.sort(peaks)
    power = np.cumsum(ordered[:-2] ** 2)
    return float(ordered[np.searchsorted(power, power[-1] / 2)])


MAD_TO_SD = 1.4826  # for Gaussian noise


def read_signals(
    raw: mne.io.BaseRaw, chosen: Sequence[int]
) -> tuple[list[str], Array, Spans]:
    """Give the names, samples and usable spans of some channels."""
    names, raw = [raw.ch_names[index] for index in chosen], vetted(raw)
    data, sfreq = raw.get_data(names, verbose="error"), raw.info["sfreq"]
    finite = np.isfinite(data).all(axis=0)
    # NaN at the ends is no fault: a second recorder starts later or stops sooner.
    first, last = int(finite.argmax()), finite.size - int(finite[::-1].argmax())
    gaps = [(0, first, ""), (last, finite.size, "")]
    if not finite[first:last].all():
        inner = data.copy()
        inner[:, :first] = inner[:, last:] = 0
        gaps += nan_gaps(inner, names, sfreq)
    spans = spans_between(breaks(raw, names) + gaps, raw.n_times)
    spans = [(start, stop) for start, stop in spans if stop - start >= sfreq / 2]
    if not spans:
        raise ValueError(
            f"{listing(names)} has no half second outside BAD spans and NaN."
        )
    return names, data, spans


def block_means(data: Array, size: int) -> Array:
    """Average each ``size`` samples of the last axis, and drop what is left over."""
    count = data.shape[-1] // size
    blocks = data[..., : count * size].reshape(*data.shape[:-1], count, size)
    return np.asarray(blocks.mean(axis=-1))


def rounding(parts: Sequence[Array]) -> float:
    """Give a level above the rounding error that filters leave of a flat signal."""
    return float(1e-9 * max(np.abs(part).max() for part in parts))


def resting_sd(sizes: Array) -> float:
    """Give the SD of Gaussian noise from its absolute values, among larger ones."""
    sd = float(np.quantile(sizes, 0.25)) / 0.3186  # the half-normal's lower quartile
    for _ in range(5):  # movements raise the quartile, so leave them out
        sd = MAD_TO_SD * float(np.median(sizes[sizes <= 3 * sd]))
    return sd


def peaks_of(signal: Array, runs: Array) -> Array:
    """Give the maximum of a signal in each (start, stop) run."""
    return np.array([signal[start:stop].max() for start, stop in runs], float)


def runs_reaching(signal: Array, low: float, high: float) -> Array:
    """Give the runs above ``low`` that somewhere pass ``high``: a double threshold."""
    runs, above = runs_of(signal > low), np.flatnonzero(signal > high)
    return runs[np.diff(np.searchsorted(above, runs))[:, 0] > 0]


def mask_of(runs: Array, size: int, margin: int = 0) -> Array:
    """Mark the samples of (start, stop) runs, and ``margin`` more on each side."""
    mask = np.zeros(size, bool)
    for start, stop in runs:
        mask[max(start - margin, 0) : stop + margin] = True
    return mask
