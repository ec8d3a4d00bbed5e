"""Read each run once, and keep the statistics that training needs in any fold."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from scipy.ndimage import maximum_filter1d

from mne_mrcp._utils import Array, warn
from mne_mrcp.detection._runs import Piece, Run, check_runs, read_pieces
from mne_mrcp.detection.online._frontend import (
    LowPass,
    Sampling,
    SignalLimits,
    block_means,
    largest_changes,
    reduce_blocks,
    repeats,
)
from mne_mrcp.detection.online._signal_quality import hop_of

# Fingerprints show a recording that was given twice, whole or in part, under any name.
_PRINT_SPACING = 1.0  # s between two, about
_PRINT_LENGTH = 24  # differences in one; too many to agree by chance
_PRINT_DIGITS = 3  # of the largest difference; another file format rounds the rest
_MIN_DUPLICATES = 10  # fingerprints that must come twice


@dataclass(frozen=True)
class SpanStatistics:
    """The statistics of an unbroken span. None depends on what is learned.

    Each array has a row for each channel, and a column for each second or block.
    """

    start: int
    stop: int
    ch_names: list[str]
    sampling: Sampling
    inner_change: Array  # the largest difference within a whole second; NaN if flat
    longest_repeat: Array  # of one value, in each second that was begun
    max_change: Array  # in each second that was begun, with that from the one before
    low_passed: Array  # the mean of each step
    means: Array  # as the quality monitor takes them
    fingerprints: list[bytes]

    def rows(self, ch_names: list[str]) -> list[int]:
        """Return the rows of some channels."""
        return [self.ch_names.index(name) for name in ch_names]

    def within(self, start: int, stop: int, size: int) -> slice:
        """Return the blocks of ``size`` samples that lie wholly in a part of it."""
        return slice(-((self.start - start) // size), (stop - self.start) // size)

    def is_valid(
        self, rows: list[int], start: int, stop: int, limits: SignalLimits
    ) -> bool:
        """Check that a front end is sure to find no fault in a part of the span."""
        second = self.sampling.second
        seconds = slice(
            (start - self.start) // second, (stop - self.start) // second + 1
        )
        allowed = limits.change * (np.inf if limits.jump is None else limits.jump)
        return bool(
            np.isfinite(self.low_passed[rows, -1:]).all()  # a NaN stays in the filter
            and (self.max_change[rows, seconds] < allowed[:, None]).all()
            # One that goes on into the next piece is counted as two.
            and 2 * self.longest_repeat[rows, seconds].max(initial=0) < limits.n_flat
        )


@dataclass(frozen=True, kw_only=True)
class TrainingRun(Run):
    """A run that has been read. A fold may cut its spans, and keeps the statistics."""

    statistics: tuple[SpanStatistics, ...]

    def parts(self) -> Iterator[tuple[SpanStatistics, int, int]]:
        """Yield the statistics that cover each span, and its start and stop."""
        for start, stop in self.spans.tolist():
            covering = (s for s in self.statistics if s.start <= start < s.stop)
            yield next(covering), start, stop


def summarize_runs(
    runs: Sequence[Run], ch_names: list[str], sampling: Sampling, progress: bool
) -> list[TrainingRun]:
    """Check the runs, and read each once."""
    check_runs(runs, ch_names, sampling.sfreq)
    if not any(np.diff(run.spans).any() for run in runs):
        raise ValueError("Nothing is left of the data outside its BAD spans.")
    statistics: list[list[SpanStatistics]] = [[] for _ in runs]
    pieces = read_pieces(runs, ch_names, unit=sampling.second, progress=progress)
    for (index, span), own in groupby(pieces, lambda piece: (piece.run, piece.span)):
        statistics[index].append(_summarize_span(span, own, ch_names, sampling))
    return [
        TrainingRun(**vars(run), statistics=tuple(own))
        for run, own in zip(runs, statistics, strict=True)
    ]


def _summarize_span(
    span: tuple[int, int],
    pieces: Iterable[Piece],
    ch_names: list[str],
    sampling: Sampling,
) -> SpanStatistics:
    sfreq, n_channels = sampling.sfreq, len(ch_names)
    low = LowPass(sampling.h_freq, sfreq, sampling.decim)
    state = np.zeros((n_channels, 1), complex)
    spare = odd = nothing = np.empty((n_channels, 0))
    origin = previous = None
    parts, prints = [], []
    for *_, data in pieces:
        if origin is None:
            origin = data[:, :1].copy()
        reduced, spare = reduce_blocks(spare, data, low.matrix)
        slow = nothing
        if reduced.shape[1]:
            with np.errstate(invalid="ignore", over="ignore"):
                slow, state = low.finish(reduced, origin, state)
        means, odd = block_means(odd, data, hop_of(sfreq))
        parts.append((*_changes(data, previous, sampling.second), slow, means))
        previous = data[:, -1].copy()
        prints += fingerprints(data[n_channels // 2], sfreq)
    largest, longest, highest, slow, means = map(np.hstack, zip(*parts, strict=True))
    return SpanStatistics(
        *span, ch_names, sampling, largest, longest, highest, slow, means, prints
    )


def _changes(
    data: Array, previous: Array | None, second: int
) -> tuple[Array, Array, Array]:
    """Return ``inner_change``, ``longest_repeat`` and ``max_change`` of a piece."""
    size = data.shape[1]
    starts = np.arange(0, size, second)
    change = np.empty(size)
    largest = np.empty((len(data), size // second))
    longest, highest = np.zeros((2, len(data), starts.size))
    with np.errstate(invalid="ignore", over="ignore"):
        for row, signal in enumerate(data):  # one by one, to stay in the cache
            np.subtract(signal[1:], signal[:-1], out=change[1:])
            change[0] = 0 if previous is None else signal[0] - previous[row]
            same = np.abs(change, out=change) == 0
            same[0] &= previous is not None
            if (same[1:] & same[:-1]).any():
                same = repeats(same[None], np.zeros(1, int))[0]
            if same.any():
                longest[row] = np.maximum.reduceat(same, starts)
            highest[row], change[starts] = change[starts], 0
            inside = np.maximum.reduceat(change, starts)
            largest[row] = inside[: size // second]
            highest[row] = np.maximum(highest[row], inside)
    return largest_changes(largest[..., None]), longest, highest


def fingerprints(signal: Array, sfreq: float) -> list[bytes]:
    """Return the shape after each locally largest difference, in any crop or unit."""
    if signal.size <= _PRINT_LENGTH:
        return []
    changes = np.diff(np.nan_to_num(signal, posinf=0, neginf=0))
    peaks = changes == maximum_filter1d(changes, max(2, round(_PRINT_SPACING * sfreq)))
    starts = np.flatnonzero((peaks & (changes > 0))[:-_PRINT_LENGTH])
    shapes = changes[starts[:, None] + np.arange(_PRINT_LENGTH)] / changes[starts, None]
    shapes = shapes.round(_PRINT_DIGITS) + 0.0  # which has no negative zero
    # A test signal or a saturating amplifier repeats itself with few values.
    varied = (np.diff(np.sort(shapes)) > 0).sum(axis=1) > _PRINT_LENGTH / 4
    return [shape.tobytes() for shape in shapes[varied]]


def check_duplicates(runs: list[TrainingRun], *, fatal: bool) -> None:
    """Refuse, or warn of, runs in which the same stretch of EEG comes twice."""
    seen: dict[bytes, int] = {}
    for index, run in enumerate(runs):
        duplicates = []
        for key in (key for span in run.statistics for key in span.fingerprints):
            duplicates += [seen[key]] if key in seen else []
            seen.setdefault(key, index)
        if len(duplicates) < _MIN_DUPLICATES:
            continue
        other = max(set(duplicates), key=duplicates.count)
        where = "twice" if other == index else f"that recording {other + 1} also has"
        seconds = len(duplicates) * _PRINT_SPACING
        text = (
            f"Recording {index + 1} has about {seconds:.0f} s of EEG {where}, so the "
            "detector would be tested on what it has learned. Give each recording, and "
            "each part of one, only once."
        )
        if fatal:
            raise ValueError(text)
        warn(text)
        return
