"""The one code path from samples to detections, for replay and for streams."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mne_mrcp._utils import Array
from mne_mrcp.detection._events import apply_dwell, fire
from mne_mrcp.detection.online._frontend import (
    Fault,
    FrontEnd,
    Windows,
    changes_by_block,
    largest_changes,
    piece_length,
)
from mne_mrcp.detection.online._model import Model
from mne_mrcp.detection.online._polarity import Polarity, shows_polarity
from mne_mrcp.detection.online._quality_warnings import gain_warning
from mne_mrcp.detection.online._signal_quality import (
    QualityMonitor,
    SignalProblem,
    SignalQuality,
)
from mne_mrcp.detection.online._stimulation import ArtefactGuard

#: What a detector can be doing. The first that applies is its state.
STATES = ("blanked", "unreliable", "paused", "disarmed", "degraded", "armed")
BLANKED, UNRELIABLE, PAUSED, DISARMED, DEGRADED, ARMED = range(len(STATES))
_LOOKAHEAD = 4.0  # s that are scored at once, and again if a detection blanks them
_ARTEFACTS_IN_A_ROW = 3  # triggers; after fewer, each could have been a blink
_MAX_FAULTS = 100  # that are kept of one push


class Schedule:
    """The samples in which a stream is armed, or blanked, as half-open spans."""

    def __init__(self, spans: Iterable[tuple[float, float]]):
        self._spans: list[tuple[float, float]] = []  # in order, and apart
        for start, stop in sorted(spans):
            self.add(start, stop)

    def add(self, start: float, stop: float) -> None:
        """Include a span."""
        if stop <= start:
            return
        spans = self._spans
        touched = [(start, stop), *(s for s in spans if s[0] <= stop and s[1] >= start)]
        self._spans = [
            *(span for span in spans if span[1] < start),
            (min(span[0] for span in touched), max(span[1] for span in touched)),
            *(span for span in spans if span[0] > stop),
        ]

    def cut(self, sample: float) -> None:
        """Take out everything from a sample on."""
        self._spans = [(a, min(b, sample)) for a, b in self._spans if a < sample]

    def forget(self, sample: int) -> None:
        """Drop the spans that are over at a sample."""
        while self._spans and self._spans[0][1] <= sample:
            del self._spans[0]

    def at(self, sample: int) -> tuple[bool, float]:
        """Return whether a sample is in a span, and for how many samples that lasts."""
        for start, stop in self._spans:
            if stop > sample:
                inside = start <= sample
                return inside, (stop if inside else start) - sample
        return False, math.inf

    def covers(self, samples: Array) -> Array:
        """Mark those of some sorted samples that are in a span."""
        inside, lasts = self.at(samples[0])
        if samples[-1] - samples[0] < lasts:
            return np.full(samples.size, inside)
        return np.asarray(
            np.searchsorted(np.ravel(self._spans), samples, "right") % 2 > 0
        )


class Decisions(NamedTuple):
    """The decisions that some samples completed."""

    samples: Array
    scores: Array  # NaN where gated or blanked
    states: Array  # indices into STATES
    armed: Array  # bool
    fired: Array  # bool
    held: Array  # bool: it would have fired, but the state is unreliable
    kinds: Array  # of those that fired, if the model has any: indices into its kinds


_NONE = Decisions(
    *(np.empty(0, kind) for kind in (int, float, int, bool, bool, bool, int))
)


def join_decisions(parts: list[Decisions]) -> Decisions:
    """Concatenate decisions."""
    if len(parts) < 2:
        return parts[0] if parts else _NONE
    return Decisions(*map(np.concatenate, zip(*parts, strict=True)))


class Engine:
    """A model's running state. Each change falls on a sample that no chunking moves."""

    def __init__(self, model: Model, *, hold: bool = True):
        """With ``hold``, nothing fires while the state is unreliable."""
        self.model, self.threshold = model, model.threshold
        self.front = FrontEnd(model.sampling, model.limits)
        self.armed, self.blanked = Schedule([(0, math.inf)]), Schedule([])
        self.monitor = None
        if model.baseline is not None:
            self.monitor = QualityMonitor(
                model.baseline, model.ch_names, model.sampling.sfreq, model.importance()
            )
        self.quality = SignalQuality()
        # These two gather until the caller clears them.
        self.faults: list[Fault] = []
        self.changes: list[tuple[int, SignalQuality]] = []  # each from that sample on
        self.gain: float | None = None  # the signal's amplitude, relative to training
        self.windows: Windows | None = None  # the latest
        self.blank_is_short = False
        self._hold, self._polarity = hold, Polarity()
        self._guard, self._n_artefacts, self._has_artefact = (
            ArtefactGuard(model),
            0,
            False,
        )
        self._active = model  # without the bad channels
        self._n_blank = round(model.blank * model.sampling.sfreq)
        self._level: Array | None = None  # that bridges the present blank
        self._opening = np.empty((len(model.ch_names), 0))
        self._recent = np.empty(0, int), np.empty(0)
        self._ready = self._next_held = -np.inf

    @property
    def budget_holds(self) -> bool:
        """Whether the signal is one for which the threshold was set."""
        return self._is_in_range and not self._polarity.inverted

    @property
    def is_blanked(self) -> bool:
        """Whether the next sample is bridged."""
        position = self.front.position
        return self.blanked.at(position)[0] or position < self._guard.bridged_until

    @property
    def _is_in_range(self) -> bool:
        return (
            self.quality.problem in (None, SignalProblem.INVERTED)
            and (not self.quality.bad or self.model.scorer.is_whitened)
            and gain_warning(self.gain) is None
        )

    def skip(self, n_samples: int) -> None:
        """Pass over samples that are missing. No window crosses them."""
        self.front.skip(n_samples)
        self._level = self._guard.previous = None
        if n_samples:
            self.gain = None  # the source may return in another unit
        if self.monitor:
            self.monitor.skip()

    def push(self, data: Array) -> Decisions:
        """Take (channels, samples)."""
        parts: list[Decisions] = []
        guard, sfreq = self._guard, self.model.sampling.sfreq
        while data.shape[1]:
            start, longest = self.front.position, piece_length(len(data))
            if self._n_blank or self._n_artefacts:
                longest = min(longest, round(_LOOKAHEAD * sfreq))
            if gain_is_open := self.gain is None or gain_warning(self.gain):
                longest = self.model.sampling.second - self._opening.shape[1]
            blanked, lasts = self.blanked.at(start)
            piece, bridged = data[:, : int(min(longest, lasts))], blanked
            if not blanked and start < guard.until:
                piece, bridged = self._watch(piece)
            parts += self._bridge(piece.shape[1]) if bridged else self._advance(piece)
            size = self.front.position - start
            if gain_is_open and not bridged:
                self._measure_gain(data[:, :size])
            guard.previous = None if blanked else data[:, size - 1].copy()
            if guard.is_exhausted(self.front.position):
                self.skip(0)
            data = data[:, size:]
        self.armed.forget(self.front.position)
        self.blanked.forget(self.front.position)
        return join_decisions(parts)

    def _watch(self, data: Array) -> tuple[Array, bool]:
        """Return the first samples that are all clean or all artefact, and which."""
        guard, start, bad = self._guard, self.front.position, self.quality.channels
        if start >= guard.bridged_until:
            if self._level is not None:  # a blank ends, and its first sample may be far
                data = data[:, :1]
            watched = data[:, : int(guard.until - start)]
            found = guard.find(watched, guard.previous, self._level, bad)
            if found.size == 0 or found[0] > 0:
                return (data[:, : found[0]] if found.size else data), False
            guard.hold(start)
            self._n_artefacts += not self._has_artefact
            self._has_artefact = True
            self.blank_is_short |= self._n_artefacts >= _ARTEFACTS_IN_A_ROW
        if self._level is None:
            self._level = self.front.latest
        data = data[:, : int(guard.bridged_until - start)]
        if (found := guard.find(data, guard.previous, self._level, bad)).size:
            guard.hold(start + int(found[-1]))
        return data, True

    def _bridge(self, n_samples: int) -> list[Decisions]:
        if self._level is None:
            self._level = self.front.latest
        if self._level is None:
            self.skip(n_samples)
            return []
        if self.monitor:
            self.monitor.skip()
        self._recent = np.empty(0, int), np.empty(0)
        return [
            Decisions(
                windows.samples,
                np.full(windows.samples.size, np.nan),
                np.full(windows.samples.size, BLANKED),
                self.armed.covers(windows.samples),
                np.zeros(windows.samples.size, bool),
                np.zeros(windows.samples.size, bool),
                _NONE.kinds,
            )
            for windows in self.front.bridge(self._level, n_samples)
        ]

    def _advance(self, data: Array) -> list[Decisions]:
        """Take samples up to any change of the channels, or a trigger that blanks."""
        self._level = None
        front, monitor, guard = self.front, self.monitor, self._guard
        saved = [(item, vars(item).copy()) for item in (self, front, monitor) if item]
        start = front.position
        size = monitor.push(data) if monitor else data.shape[1]
        parts = [self._decide(windows) for windows in front.push(data[:, :size])]
        made = join_decisions(parts)
        triggers = [sample + 1 for sample in made.samples[made.fired].tolist()]
        for after in triggers:
            watched = data[:, after - start : size][:, : guard.n_watch]
            newest = data[:, after - start - 1]
            if watched.size and (
                self._n_blank
                or guard.find(watched, newest, None, self.quality.channels).size
            ):
                for item, state in saved:
                    vars(item).update(state)
                return self._advance(data[:, : after - start])
        for after in triggers:
            guard.start(after)
            self.blanked.add(after, after + self._n_blank)
            self._n_artefacts *= self._has_artefact
            self._has_artefact = False
        self.faults += front.faults[:_MAX_FAULTS]
        if monitor:
            self._follow(monitor.quality, front.position)
        return parts

    def _follow(self, quality: SignalQuality, sample: int) -> None:
        if self._polarity.inverted and quality.problem is None:
            quality = quality._replace(problem=SignalProblem.INVERTED)
        if quality == self.quality:
            return
        if self.model.scorer.is_whitened and quality.channels != self.quality.channels:
            self._active = self.model.without(quality.channels)
            self.front.leave_out(quality.channels)
        self.quality = quality
        self.changes = [*self.changes, (sample, quality)]

    def _unreliable(self, windows: Windows, scores: Array) -> Array:
        """Mark the decisions at which the budget does not hold."""
        samples, is_in_range = windows.samples, self._is_in_range
        marks = np.full(samples.size, self._polarity.inverted or not is_in_range)
        if is_in_range and shows_polarity(self.model):
            latest, changes = self._polarity.follow(self._active, windows, scores)
            for index in changes:
                marks[index:] ^= True
                self._polarity = latest._replace(inverted=bool(marks[index]))
                self._follow(SignalQuality(self.quality.bad), int(samples[index]))
            self._polarity = latest
        return marks

    def _decide(self, windows: Windows) -> Decisions:
        model, samples, self.windows = self._active, windows.samples, windows
        scores = model.score(windows)
        gated, unreliable = np.isnan(scores), self._unreliable(windows, scores)
        if model.n_dwell > 1:
            past = np.concatenate([self._recent[0], samples])
            scores = np.concatenate([self._recent[1], scores])
            self._recent = past[-model.n_dwell :], scores[-model.n_dwell :]
            scores = apply_dwell(scores, past, model.n_dwell, model.sampling.decim)
            scores = scores[-samples.size :]
        armed = self.armed.covers(samples)
        states = np.where(armed, DEGRADED if self.quality.bad else ARMED, DISARMED)
        states[gated] = PAUSED
        states[unreliable] = UNRELIABLE

        (fired, held), kinds = np.zeros((2, samples.size), bool), _NONE.kinds
        above = (scores > self.threshold) & armed
        if self._hold and unreliable.any():
            which = fire(
                above & unreliable, samples, model.n_refractory, self._next_held
            )
            held[which], above = True, above & ~unreliable
            if which.size:
                self._next_held = samples[which[-1]] + model.n_refractory
        if samples[-1] >= self._ready and above.any():
            which = fire(above, samples, model.n_refractory, self._ready)
            fired[which] = True
            if which.size:
                self._ready = samples[which[-1]] + model.n_refractory
            if which.size and model.kinds:
                kinds = model.classify(windows.take(which))
        return Decisions(samples, scores, states, armed, fired, held, kinds)

    def _measure_gain(self, data: Array) -> None:
        second = self.model.sampling.second
        data = np.hstack([self._opening, data])
        self._opening = data[:, data.shape[1] // second * second :]
        if data.shape[1] >= second:
            largest = largest_changes(changes_by_block(data, second))
            ratios = largest / self.model.limits.change[:, None]
            if np.isfinite(ratios).any():
                self.gain = float(np.nanmedian(ratios))
