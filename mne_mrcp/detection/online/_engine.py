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
from mne_mrcp.detection.online._signal_quality import QualityMonitor, SignalQuality

#: What a detector can be doing. The first that applies is its state.
STATES = ("blanked", "unreliable", "paused", "disarmed", "degraded", "armed")
BLANKED, UNRELIABLE, PAUSED, DISARMED, DEGRADED, ARMED = range(len(STATES))
_LOOKAHEAD = 4.0  # s that are scored at once, and again if a detection blanks them
# An artefact's tail is over this share of the peak-to-peak limit when a blank ends.
# Several in a row are needed, as one could be a blink.
_TAIL_RATIO, _TAILS_IN_A_ROW = 0.5, 3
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
    kinds: Array  # of those that fired, if the model has any: indices into its kinds


_NONE = Decisions(*(np.empty(0, kind) for kind in (int, float, int, bool, bool, int)))


def join_decisions(parts: list[Decisions]) -> Decisions:
    """Concatenate decisions."""
    if len(parts) < 2:
        return parts[0] if parts else _NONE
    return Decisions(*map(np.concatenate, zip(*parts, strict=True)))


class Engine:
    """A model's running state. Each change falls on a sample that no chunking moves."""

    def __init__(self, model: Model):
        self.model, self.threshold = model, model.threshold
        self.front = FrontEnd(model.sampling, model.limits)
        self.armed, self.blanked = Schedule([(0, math.inf)]), Schedule([])
        self.monitor = None
        if model.baseline is not None:
            self.monitor = QualityMonitor(
                model.baseline, model.sampling.sfreq, model.importance()
            )
        self.quality = SignalQuality()
        # These two gather until the caller clears them.
        self.faults: list[Fault] = []
        self.changes: list[tuple[int, SignalQuality]] = []  # each from that sample on
        self.gain: float | None = None  # the signal's amplitude, relative to training
        self.windows: Windows | None = None  # the latest
        self.blank_is_short, self._n_tails = False, 0
        self._active = model  # without the bad channels
        self._n_blank = round(model.blank * model.sampling.sfreq)
        self._level: Array | None = None  # that bridges the present blank
        self._opening = np.empty((len(model.ch_names), 0))
        self._recent = np.empty(0, int), np.empty(0)
        self._ready = -np.inf

    @property
    def budget_holds(self) -> bool:
        """Whether the signal is one for which the threshold was set."""
        return self.quality.problem is None and (
            not self.quality.bad or self.model.scorer.is_whitened
        )

    def skip(self, n_samples: int) -> None:
        """Pass over samples that are missing. No window crosses them."""
        self.front.skip(n_samples)
        self._level = None
        if self.monitor:
            self.monitor.skip()

    def push(self, data: Array) -> Decisions:
        """Take (channels, samples)."""
        parts: list[Decisions] = []
        longest = piece_length(len(data))
        if self._n_blank:
            longest = min(longest, round(_LOOKAHEAD * self.model.sampling.sfreq))
        while data.shape[1]:
            start = self.front.position
            blanked, lasts = self.blanked.at(start)
            piece = data[:, : int(min(longest, lasts))]
            if blanked:
                parts += self._bridge(piece.shape[1])
            else:
                if self.gain is None:
                    self._measure_gain(piece)
                parts += self._advance(piece)
            data = data[:, self.front.position - start :]
        self.armed.forget(self.front.position)
        self.blanked.forget(self.front.position)
        return join_decisions(parts)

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
                _NONE.kinds,
            )
            for windows in self.front.bridge(self._level, n_samples)
        ]

    def _advance(self, data: Array) -> list[Decisions]:
        """Take samples up to any change of the channels, or the start of a blank."""
        if self._level is not None:
            self._end_blank(data[:, 0] - self._level[:, 0])
        front, monitor = self.front, self.monitor
        stateful = (self, front, monitor) if self._n_blank else ()
        saved = [(item, vars(item).copy()) for item in stateful if item]
        start = front.position
        size = monitor.push(data) if monitor else data.shape[1]
        parts = [self._decide(windows) for windows in front.push(data[:, :size])]
        if self._n_blank and (made := join_decisions(parts)).fired.any():
            after = int(made.samples[made.fired][0]) + 1
            if after < front.position:
                for item, state in saved:
                    vars(item).update(state)
                return self._advance(data[:, : after - start])
            self.blanked.add(after, after + self._n_blank)
        self.faults += front.faults[:_MAX_FAULTS]
        if monitor and monitor.quality != self.quality:
            self._follow(monitor.quality)
        return parts

    def _end_blank(self, step: Array) -> None:
        """Detect an artefact whose tail outlasts its blank."""
        self._level, model = None, self.model
        if model.gate is not None:
            over = np.abs(step) > _TAIL_RATIO * model.gate[1] + model.limits.change
            over[self.quality.channels] = False
            self._n_tails = self._n_tails + 1 if over.any() else 0
            self.blank_is_short |= self._n_tails >= _TAILS_IN_A_ROW

    def _follow(self, quality: SignalQuality) -> None:
        if self.model.scorer.is_whitened and quality.channels != self.quality.channels:
            self._active = self.model.without(quality.channels)
            self.front.leave_out(quality.channels)
        self.quality = quality
        self.changes.append((self.front.position, quality))

    def _decide(self, windows: Windows) -> Decisions:
        model, samples, self.windows = self._active, windows.samples, windows
        scores = model.score(windows)
        gated = np.isnan(scores)
        if model.n_dwell > 1:
            past = np.concatenate([self._recent[0], samples])
            scores = np.concatenate([self._recent[1], scores])
            self._recent = past[-model.n_dwell :], scores[-model.n_dwell :]
            scores = apply_dwell(scores, past, model.n_dwell, model.sampling.decim)
            scores = scores[-samples.size :]
        armed = self.armed.covers(samples)
        states = np.where(armed, DEGRADED if self.quality.bad else ARMED, DISARMED)
        states[gated] = PAUSED
        if not self.budget_holds:
            states[:] = UNRELIABLE

        fired, kinds = np.zeros(samples.size, bool), _NONE.kinds
        above = (scores > self.threshold) & armed
        if above.any():
            which = fire(above, samples, model.n_refractory, self._ready)
            fired[which] = True
            if which.size:
                self._ready = samples[which[-1]] + model.n_refractory
            if which.size and model.kinds:
                kinds = model.classify(windows.take(which))
        return Decisions(samples, scores, states, armed, fired, kinds)

    def _measure_gain(self, data: Array) -> None:
        second = self.model.sampling.second
        data = np.hstack([self._opening, data])
        self._opening = data[:, data.shape[1] // second * second :]
        if data.shape[1] >= second:
            largest = largest_changes(changes_by_block(data, second))
            ratios = largest / self.model.limits.change[:, None]
            if np.isfinite(ratios).any():
                self.gain = float(np.nanmedian(ratios))
