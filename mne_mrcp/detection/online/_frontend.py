"""Filter, decimate and window samples causally, for training and streams alike.

The result does not depend on the chunks that the samples come in. Like every stateful
object of a stream, the front end replaces its arrays and never writes to them, so that
a shallow copy is a snapshot.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import butter, lfilter

from mne_mrcp._utils import Array, runs_of

# The samples, over all channels, that are read or filtered at once.
_MIN_PIECE_VALUES = 250_000
# A piece of many channels is larger, or each would be mostly overhead.
_PIECE_LENGTH, _MAX_PIECE_VALUES = 16_000, 2_000_000
_BATCH_VALUES = 250_000  # of windows that are scored at once, to stay in the cache
_CACHE_VALUES = 65_000  # samples that stay in the cache from one step to the next
_RATE_TOLERANCE = 1e-4  # relative; allows for the rounding of a stated rate
_NAN, _FLAT = "NaN or infinite", "flat or saturated"


def reduce_blocks(spare: Array, data: Array, matrix: Array) -> tuple[Array, Array]:
    """Multiply each whole block of ``spare`` and then ``data`` by (size, outputs).

    Returns (channels, blocks, outputs), and the samples that are left over.
    """
    size, head = len(matrix), None
    if spare.shape[1]:
        missing = size - spare.shape[1]
        spare, data = np.concatenate([spare, data[:, :missing]], 1), data[:, missing:]
        if spare.shape[1] < size:
            return np.empty((len(data), 0, matrix.shape[1])), spare
    n_blocks = data.shape[1] // size
    whole = data[:, : n_blocks * size]
    with np.errstate(invalid="ignore", over="ignore"):
        if spare.shape[1]:
            head = (spare @ matrix)[:, None]
        if n_blocks == 1:
            out = (whole @ matrix)[:, None]
        else:
            out = whole.reshape(len(data), n_blocks, size) @ matrix
    out = out if head is None else np.concatenate([head, out], axis=1)
    return out, data[:, n_blocks * size :].copy()


def block_means(spare: Array, data: Array, size: int) -> tuple[Array, Array]:
    """Return the mean of each whole block, and the samples that are left over."""
    means, spare = reduce_blocks(spare, data, np.full((size, 1), 1 / size))
    return means[..., 0], spare


def run_biquad(
    design: tuple[Array, Array], data: Array, state: Array
) -> tuple[Array, Array]:
    """Do as ``lfilter``, whose overhead would be much of a push for one sample."""
    b, a = design
    if data.shape[1] > 1:
        out, state = lfilter(b, a, data, zi=state)
        return out, state
    out = state[:, :1] + b[0] * data
    after = data * b[1:] - out * a[1:]
    after[:, 0] += state[:, 1]
    return out, after


class LowPass:
    """An order-2 Butterworth low-pass, and decimation by block means.

    The mean has a null at every frequency that would alias to 0 Hz. In partial
    fractions the filter has one complex state, which is needed only at the end of each
    block. So one product of matrices does the work at the full rate.
    """

    def __init__(self, h_freq: float, sfreq: float, decim: int):
        b, a = butter(2, h_freq, fs=sfreq)
        pole = np.roots(a)[0]
        residue = np.polyval(b[::-1], 1 / pole) / (1 - pole.conjugate() / pole)
        powers = pole ** np.arange(decim)
        to_mean = (b[2] / a[2] + 2 * (residue * powers.cumsum()).real) / decim
        self.matrix = np.c_[to_mean, powers.real, powers.imag][::-1].copy()
        self._sums = self.matrix.sum(axis=0)
        self._carry = np.array([1, -(pole**decim)])
        self._from_state = 2 * residue * pole * powers.mean()

    def finish(
        self, reduced: Array, origin: Array, state: Array
    ) -> tuple[Array, Array]:
        """Turn blocks that were multiplied by ``matrix`` into output and new state.

        Both count from ``origin``, so that an offset needs no settling.
        """
        reduced = reduced - origin[..., None] * self._sums
        driven = reduced[..., 1] + 1j * reduced[..., 2]
        start = -self._carry[1] * state
        if driven.shape[1] == 1:
            before, after = state, start + driven
        else:
            after = lfilter([1], self._carry, driven, zi=start)[0]
            before = np.concatenate([state, after[:, :-1]], axis=1)
        return reduced[..., 0] + (self._from_state * before).real, after[:, -1:]


@dataclass(frozen=True)
class Sampling:
    """The band, decimation and length of the windows."""

    sfreq: float
    l_freq: float
    h_freq: float
    decim: int  # input samples for each sample of a window, and for each decision
    n_times: int  # samples in a window

    @property
    def step(self) -> float:
        """The time between decisions, in s."""
        return self.decim / self.sfreq

    @property
    def second(self) -> int:
        """The samples in a block of one second, which has at least one difference."""
        return max(2, round(self.sfreq))


def check_rate(sfreq: float, expected: float, what: str) -> None:
    """Refuse another sampling rate than the detector's."""
    if abs(sfreq - expected) > _RATE_TOLERANCE * expected:
        raise ValueError(
            f"{what} is sampled at {sfreq:g} Hz, but the detector's training data at "
            f"{expected:g} Hz. Record both at one rate, or resample the training data."
        )


def rate_factor(sfreq: float, expected: float, what: str) -> int:
    """Return the integer ratio of a source's sampling rate to the detector's."""
    factor = max(1, round(sfreq / expected))
    if abs(sfreq / factor - expected) > _RATE_TOLERANCE * expected:
        raise ValueError(
            f"{what} is sampled at {sfreq:g} Hz, which is no multiple of the "
            f"{expected:g} Hz of the detector's training data. Set the amplifier to "
            "one, or resample the training data."
        )
    return factor


@dataclass(frozen=True)
class SignalLimits:
    """The limits of valid samples, as learned from the training data."""

    change: Array  # each channel's largest first difference in the median second
    n_flat: int  # this many repeats of a value are a flat or saturated channel
    jump: float | None  # a difference of this many times `change` ends a segment


@dataclass(frozen=True)
class Windows:
    """Sliding windows, stored as the series that they are cut from."""

    series: Array  # (channels, times)
    starts: Array  # where each window starts in the series
    samples: Array  # the newest input sample of each window
    n_times: int

    def take(self, which: Array | slice) -> Array:
        """Copy some windows out, as (windows, channels, times)."""
        starts = self.starts[which]
        if starts.size == 1:  # as in most pushes of a stream
            return self.series[None, :, starts[0] : starts[0] + self.n_times].copy()
        return np.ascontiguousarray(sliding(self.series, self.n_times)[starts])

    def batches(self, which: Array | None = None) -> Iterable[tuple[Array, Array]]:
        """Yield the indices and data of windows, a few megabytes at a time."""
        which = np.arange(self.starts.size) if which is None else which
        size = max(1, _BATCH_VALUES // (len(self.series) * self.n_times))
        for first in range(0, which.size, size):
            yield which[first : first + size], self.take(which[first : first + size])


def sliding(series: Array, n_times: int) -> Array:
    """View (channels, times) as a window from each time; (starts, channels, times)."""
    return sliding_window_view(series, n_times, axis=1).transpose(1, 0, 2)


def join_windows(parts: list[Windows]) -> Windows:
    """Concatenate sets of windows."""
    offsets = np.cumsum([0] + [part.series.shape[1] for part in parts[:-1]])
    return Windows(
        np.hstack([part.series for part in parts]),
        np.concatenate([p.starts + at for p, at in zip(parts, offsets, strict=True)]),
        np.concatenate([part.samples for part in parts]),
        parts[0].n_times,
    )


class Fault(NamedTuple):
    """The start of a run of invalid samples on one channel."""

    kind: str
    channel: int
    sample: int

    def describe(self, ch_names: Sequence[str], time: float) -> str:
        """Format the fault for a warning."""
        return f"Channel {ch_names[self.channel]!r} is {self.kind} at {time:.3f} s"


def repeats(same: Array, before: Array) -> Array:
    """Return the run length of True at each element, continuing from ``before``."""
    position = np.arange(1, same.shape[1] + 1)
    last_change = np.where(same, -before[:, None], position)
    return np.asarray(position - np.maximum.accumulate(last_change, axis=1))


def changes_by_block(data: Array, length: int) -> Array:
    """Return absolute first differences; (channels, blocks, length - 1)."""
    whole = data[:, : data.shape[1] // length * length]
    with np.errstate(invalid="ignore", over="ignore"):
        changes = np.diff(whole.reshape(len(data), -1, length))
    return np.asarray(np.abs(changes, out=changes))


def largest_changes(changes: Array) -> Array:
    """Return the largest difference in each block, NaN where it is flat."""
    largest = changes.max(axis=2)
    return np.where(np.isfinite(largest) & (largest > 0), largest, np.nan)


class FrontEnd:
    """Filter, decimate and window samples, whatever the chunks that they come in.

    A NaN, a flat channel or a jump ends a segment. The filters then start afresh, so
    the fault never spreads, and the next window is made of later samples alone.
    Channels that are left out end no segment, and are zero in the windows.
    """

    def __init__(self, sampling: Sampling, limits: SignalLimits):
        self.sampling, self.limits = sampling, limits
        self.position = 0  # the index of the next sample
        self.faults: list[Fault] = []  # those of the latest push
        self.cause: Fault | None = None  # what ended the last segment; None for a gap
        self._low = LowPass(sampling.h_freq, sampling.sfreq, sampling.decim)
        self._high = butter(2, sampling.l_freq, "highpass", fs=1 / sampling.step)
        self._largest = limits.change * (np.inf if limits.jump is None else limits.jump)
        self._left_out = np.empty(0, int)
        self._level: Array | None = None  # where the high-pass started
        self.skip(0)

    @property
    def is_full(self) -> bool:
        """Whether the segment has given a window."""
        return self._level is not None or self._resumed

    @property
    def latest(self) -> Array | None:
        """Each channel's newest low-passed value, if the segment has one."""
        if self._origin is None or self._slow.shape[1] == 0:
            return None
        return np.asarray(self._origin + self._slow[:, -1:])

    def skip(self, n_samples: int) -> None:
        """End the segment, and pass over samples that are missing."""
        self.position += n_samples
        self.cause = None
        self._forget_samples()
        self._restart()

    def leave_out(self, channels: Sequence[int]) -> None:
        """Go on without these channels, and with all others."""
        if set(self._left_out.tolist()) - set(channels):
            # The high-pass of a channel that returns still rings from its fault. All
            # start anew from the last window, so that what they share still cancels.
            self._resumed, self._level = self.is_full, None
        self._left_out = np.array(channels, int)

    def push(self, data: Array) -> list[Windows]:
        """Take (channels, samples), and return the windows that they complete."""
        found, size = [], data.shape[1]
        shortest = self.sampling.decim * self.sampling.n_times
        valid = self._mark_valid(data)
        for start, stop in [(0, size)] if valid is None else runs_of(valid).tolist():
            if start > 0:
                if stop < size and stop - start < shortest:
                    continue
                self._restart()
            found += self._filter(data[:, start:stop], self.position + stop)
        if valid is not None and not valid[-1]:
            self._restart()
        self.position += size
        return found

    def bridge(self, level: Array, n_samples: int) -> list[Windows]:
        """Take a constant in place of the next samples, and keep the segment."""
        self.position += n_samples
        self.faults = []
        self._forget_samples()
        return self._filter(level.repeat(n_samples, axis=1), self.position)

    def _forget_samples(self) -> None:
        n_channels = self.limits.change.size
        self._previous: Array | None = None
        self._repeats = np.zeros(n_channels, int)
        self._was_finite = True

    def _restart(self) -> None:
        n_channels = self.limits.change.size
        self._origin: Array | None = None
        self._level = None
        self._resumed = False
        self._low_state = np.zeros((n_channels, 1), complex)
        self._spare = self._slow = self._band = np.empty((n_channels, 0))

    def _mark_valid(self, data: Array) -> Array | None:
        """Mark the samples that are valid on every channel. None is all of them."""
        previous = (
            np.full(len(data), np.nan) if self._previous is None else self._previous
        )
        self._previous, self.faults = data[:, -1].copy(), []
        suspect = np.empty(len(data), bool)
        n_rows = max(1, _CACHE_VALUES // data.shape[1])
        for first in range(0, len(data), n_rows):
            some = slice(first, first + n_rows)
            change = abs_changes(data[some], previous[some])
            suspect[some] = ~(change.max(axis=1) < self._largest[some])
            suspect[some] |= _may_be_flat(
                change, self._repeats[some], self.limits.n_flat
            )
        if self._left_out.size:
            suspect[self._left_out] = False
        before, self._repeats = self._repeats, np.zeros(len(data), int)
        if not suspect.any():
            self._was_finite = True
            return None
        rows = np.flatnonzero(suspect)
        change = abs_changes(data[rows], previous[rows])
        valid = self._find_faults(rows, data[rows], change, before[rows])
        return None if valid.all() else valid

    def _find_faults(
        self, rows: Array, data: Array, change: Array, before: Array
    ) -> Array:
        broken = ~np.isfinite(data)
        finite = np.asarray(~broken.any(axis=0))
        if not finite.all():
            fresh = ~finite & np.r_[self._was_finite, finite[:-1]]
            for at in np.flatnonzero(fresh).tolist():
                channel = int(rows[broken[:, at].argmax()])
                self.faults.append(Fault(_NAN, channel, self.position + at))
        self._was_finite = bool(finite[-1])

        counts = repeats(change == 0, before)
        self._repeats[rows] = counts[:, -1]
        # Under a second is not worth a warning: EDF pads its last record so.
        second = round(self.sampling.sfreq)
        for at, row in np.argwhere(second == counts.T).tolist():
            self.faults.append(
                Fault(_FLAT, int(rows[row]), self.position + at - second)
            )

        kinds = {
            _NAN: broken,
            _FLAT: counts >= self.limits.n_flat,
            "jumping": change > self._largest[rows, None],
        }
        invalid = np.any([marks.any(axis=0) for marks in kinds.values()], axis=0)
        if invalid.any():
            at = int(np.flatnonzero(invalid)[-1])
            kind = next(kind for kind, marks in kinds.items() if marks[:, at].any())
            channel = int(rows[kinds[kind][:, at].argmax()])
            self.cause = Fault(kind, channel, self.position + at)
        return np.asarray(~invalid)

    def _filter(self, data: Array, stop: int) -> list[Windows]:
        if self._origin is None:
            self._origin = np.nan_to_num(data[:, :1], posinf=0, neginf=0)
        reduced, self._spare = reduce_blocks(self._spare, data, self._low.matrix)
        if reduced.shape[1] == 0:
            return []
        if self._left_out.size:
            reduced[~np.isfinite(reduced)] = 0
        slow, self._low_state = self._low.finish(reduced, self._origin, self._low_state)
        return self.high_pass(slow, stop - 1 - self._spare.shape[1])

    def high_pass(self, slow: Array, newest: int) -> list[Windows]:
        """Take low-passed steps that end at a sample, and return the new windows."""
        decim, n_times = self.sampling.decim, self.sampling.n_times
        known = np.concatenate([self._slow, slow], axis=1)
        self._slow = known[:, 1 - n_times :].copy()

        if self._level is None:
            if known.shape[1] < n_times:
                return []
            # Starting the high-pass at the mean of the first window, and not at one
            # noisy sample, leaves it no step to settle from.
            slow, self._level = known, known[:, :n_times].mean(axis=1, keepdims=True)
            self._band, self._high_state = known[:, :0], np.zeros((len(known), 2))
        band, self._high_state = run_biquad(
            self._high, slow - self._level, self._high_state
        )
        series = np.concatenate([self._band, band], axis=1)
        self._band = series[:, 1 - n_times :].copy()
        if self._left_out.size:
            series[self._left_out] = 0
        starts = np.arange(series.shape[1] - n_times + 1)
        return [Windows(series, starts, newest - decim * starts[::-1], n_times)]


def abs_changes(data: Array, previous: Array) -> Array:
    """Return the absolute first difference that leads to each sample."""
    change = np.empty(data.shape)
    with np.errstate(invalid="ignore", over="ignore"):
        np.subtract(data[:, 1:], data[:, :-1], out=change[:, 1:])
        np.subtract(data[:, 0], previous, out=change[:, 0])
    return np.asarray(np.abs(change, out=change))


def _may_be_flat(change: Array, before: Array, n_flat: int) -> Array:
    """Mark the channels whose repeats must be counted, from a few of their samples."""
    stride = max(1, n_flat // 2)  # any flat stretch then covers a whole stride
    whole = change[:, : change.shape[1] // stride * stride]
    still = whole[:, ::stride] == 0
    if still.any():
        for offset in range(1, min(stride, 4)):
            still &= whole[:, offset::stride] == 0
    at_an_end = (change[:, -1] == 0) | ((before > 0) & (change[:, 0] == 0))
    return np.asarray(still.any(axis=1) | at_an_end)


def piece_length(n_channels: int) -> int:
    """Return the number of samples of each channel that are worked on at once."""
    size = min(max(_MIN_PIECE_VALUES, _PIECE_LENGTH * n_channels), _MAX_PIECE_VALUES)
    return max(1, size // n_channels)
