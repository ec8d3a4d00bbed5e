"""Put a second recorder's clock on that of the first."""

from dataclasses import dataclass, field
from typing import Any

import mne
import numpy as np

from mne_mrcp._utils import (
    Array,
    OptionError,
    check_number,
    check_type,
    find_channel,
    listing,
    logger,
    option,
    runs_of,
    warn,
)
from mne_mrcp.io._internal import breaks, vetted
from mne_mrcp.preprocessing.onsets._button import find_presses, two_levels
from mne_mrcp.preprocessing.onsets._events import (
    annotations_named,
    available_events,
    event_times,
)
from mne_mrcp.preprocessing.sync._pulses import (
    MAX_DRIFT,
    MAX_SYNC_ERROR,
    Clock,
    Match,
    Piece,
    find_pieces,
    match_all,
)

_USUAL_DRIFT = 1e-4  # between two crystals
_MAX_DUTY_CYCLE = 0.65  # a line that is high for more of the time is inverted
_PULSE_SDS = 6.0  # of the line's noise


@dataclass(frozen=True)
class Alignment:
    """How a second recording lies on the clock of the first.

    ``str(alignment)`` is a sentence for a report.

    Attributes
    ----------
    offset : float
        The time in the first recording of the second's first sample, in s.
    drift : float
        How much faster the second clock runs, in ppm.
    residual : float
        The RMS distance between the paired pulses once aligned, in s. It is 0 without
        pulses, and says nothing with fewer than three.
    n_pulses : int
        How many pulses were paired.
    """

    offset: float
    drift: float
    residual: float
    n_pulses: int
    _pieces: tuple[Piece, ...] = field(repr=False)

    @property
    def covered(self) -> Array:
        """The (start, stop) stretches of the first that the second covers, in s."""
        ends = [
            [p.offset + p.rate * t for t in (p.start, p.stop)] for p in self._pieces
        ]
        return np.maximum(ends, 0.0)

    def to_first(self, times: Any) -> Array:
        """Convert times in the second recording to times in the first.

        Parameters
        ----------
        times : array-like
            In s from the second recording's first sample.

        Returns
        -------
        times : array
            In s from the first recording's first sample; NaN where it has none.
        """
        times = np.asarray(times, float)
        out = np.full(times.shape, np.nan)
        for start, stop, offset, rate in self._pieces:
            inside = (times >= start) & (times < stop)
            out[inside] = np.maximum(offset + rate * times[inside], 0)
        return out

    def to_second(self, times: Any) -> Array:
        """Convert times in the first recording to times in the second.

        Parameters
        ----------
        times : array-like
            In s from the first recording's first sample.

        Returns
        -------
        times : array
            In s from the second recording's first sample; NaN where it has none.
        """
        times = np.asarray(times, float)
        out = np.full(times.shape, np.nan)
        for start, stop, offset, rate in self._pieces:
            second = (times - offset) / rate
            inside = (second >= start - 1e-9) & (second < stop)
            out[inside] = np.maximum(second[inside], start)
        return out

    def __str__(self) -> str:
        if not self.n_pulses:
            return (
                "The second recording was placed at a given offset of "
                f"{self.offset:.3f} s, with no correction for clock drift."
            )
        text = f"The second recording was aligned by {self.n_pulses} sync pulse"
        if self.n_pulses == 1:
            return (
                f"{text} (offset {self.offset:.3f} s, no correction for clock drift)."
            )
        pieces = f" in {len(self._pieces)} stretches" if len(self._pieces) > 1 else ""
        residual = f", residual {1e3 * self.residual:.1f} ms RMS" * (self.n_pulses > 2)
        return (
            f"{text}s{pieces} (offset {self.offset:.3f} s, clock drift "
            f"{round(self.drift)} ppm{residual})."
        )


def align(
    raw: mne.io.BaseRaw,
    other: mne.io.BaseRaw,
    *,
    sync: Any = None,
    offset: float | None = None,
) -> Alignment:
    """Align two Raws by their sync pulses or an offset; see ``add_recording``."""
    check_type("raw", raw, mne.io.BaseRaw, "a Raw")
    check_type("other", other, mne.io.BaseRaw, "a Raw")
    if offset is not None:
        offset = check_number("offset", offset)
    if sync is None and offset is None:
        raise OptionError(
            f"Say how the two recordings line up: {option('sync')} names the pulses "
            f"that both have, or {option('offset')} is the time in the first, in s, at "
            "which the second starts."
        )
    names = (None, None) if sync is None else sync_names(sync)
    first, second = _clock(raw, names[0], "first"), _clock(other, names[1], "second")
    # Each pulse is rounded to a sample, in both files.
    jitter = float(np.hypot(1 / raw.info["sfreq"], 1 / other.info["sfreq"]) / 12**0.5)
    if sync is None:
        matches = [Match(np.empty(0), np.empty(0), offset or 0.0, 1.0)]
    else:
        matches = match_all(first, second, jitter, offset)
    pieces = find_pieces(matches, first, second)
    longest = max(matches, key=lambda match: match.first.size)
    errors = np.concatenate([match.errors for match in matches])
    alignment = Alignment(
        offset=matches[0].offset,
        drift=1e6 * (1 / longest.rate - 1),
        residual=float(np.sqrt(np.mean(errors**2))) if errors.size else 0.0,
        n_pulses=errors.size,
        _pieces=tuple(pieces),
    )
    logger.info("%s", alignment)
    if sync is not None:
        _warn_if_imprecise(alignment, matches, pieces, jitter)
    return alignment


def sync_names(sync: Any) -> tuple[str, str]:
    """Give the name of the pulses in each file."""
    pair = list(sync) if isinstance(sync, list | tuple) else [sync]
    named = all(isinstance(n, str | int | np.integer) and n is not True for n in pair)
    if len(pair) not in (1, 2) or not named:
        raise TypeError(
            "sync must be a channel, an annotation or a trigger code, or a pair of "
            f"them (in raw, in other), not {sync!r}."
        )
    return str(pair[0]), str(pair[-1])


def _clock(raw: mne.io.BaseRaw, name: str | None, which: str) -> Clock:
    sfreq = raw.info["sfreq"]
    joins = np.unique([start for start, stop, _ in breaks(raw) if start == stop])
    joins = joins[(joins > 0) & (joins < raw.n_times)] / sfreq
    pulses = np.empty(0) if name is None else np.unique(_pulses(raw, name, which))
    return Clock(pulses, joins, raw.n_times / sfreq)


def _line_pulses(parts: list[Array], sfreq: float) -> list[Array]:
    """Find the stays at a line's rarer level, or of a square wave at its high one."""
    high = np.mean(np.concatenate(two_levels(parts, sfreq, _PULSE_SDS)[0]) > 0.5)
    return find_presses(
        parts, sfreq, -1 if high > _MAX_DUTY_CYCLE else 1, _PULSE_SDS, None
    )[0]


def _pulses(raw: mne.io.BaseRaw, name: str, which: str) -> Array:
    """Give the times of the pulses on a channel, or of a marker or a trigger code."""
    sfreq = raw.info["sfreq"]
    index = find_channel(name, raw.ch_names)
    if index is not None:
        line = vetted(raw).get_data([raw.ch_names[index]], verbose="error")[0]
        spans = [(a, b) for a, b in runs_of(np.isfinite(line)) if b - a >= sfreq / 2]
        parts = [line[a:b] for a, b in spans]
        found = _line_pulses(parts, sfreq) if parts else []
        edges = [a + r[r[:, 0] > 0, 0] for (a, _), r in zip(spans, found, strict=True)]
        if sum(map(len, edges)):
            return np.asarray(np.concatenate(edges) / sfreq)
    try:
        return event_times(raw, name)
    except ValueError as error:
        if annotations_named(raw, name).any():
            raise
        raise OptionError(
            f"The {which} recording has no sync pulses "
            f"{'called' if index is None else 'on the channel'} {name!r}. Set "
            f"{option('sync')} to one of its channels ({listing(raw.ch_names, 24)}) or "
            f"events ({available_events([raw])}), or to a name for each recording."
        ) from error


def _warn_if_imprecise(
    alignment: Alignment, matches: list[Match], pieces: list[Piece], jitter: float
) -> None:
    """Warn of pulses that fit badly, or that are too close to tell the drift."""
    if abs(alignment.drift) > 1e6 * MAX_DRIFT:
        warn(
            f"The second clock runs {alignment.drift / 1e4:+.2f} % against the first, "
            "far more than clocks drift. This is allowed for, but one file's sampling "
            "rate is probably wrong."
        )
    # Jitter averages out over neighbouring pulses, and an unsteady clock does not.
    errors = np.concatenate([match.errors for match in matches])
    blocks = np.array_split(errors, np.clip(errors.size // 5, 1, 20))
    worst = max(alignment.residual, *(abs(block.mean()) for block in blocks))
    if worst > max(MAX_SYNC_ERROR, 2 * jitter):
        warn(
            f"The sync pulses have a residual of {1e3 * alignment.residual:.1f} ms "
            "(RMS) once aligned. They jitter, or a clock is unsteady or lost samples, "
            f"so times in the second recording may be off by {1e3 * worst:.0f} ms or "
            "more."
        )
        return
    for match, piece in zip(matches, pieces, strict=True):
        centre = match.second.mean()
        far = max(centre - piece.start, piece.stop - centre)
        spread = np.linalg.norm(match.second - centre)
        uncertainty = far * min(
            max(jitter, match.residual) / (spread or 1e-9), _USUAL_DRIFT
        )
        if uncertainty > max(MAX_SYNC_ERROR, 2 * jitter):
            warn(
                f"{match.second.size} sync pulse(s) within {np.ptp(match.second):.0f} "
                "s cannot tell the clocks' drift, so times far from them may be off "
                f"by {1e3 * uncertainty:.0f} ms or more. Record pulses throughout, or "
                "at both ends."
            )
            return
