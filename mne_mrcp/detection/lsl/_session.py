"""Run a detector on an LSL stream, and send its detections as markers."""

import math
import time
from collections.abc import Callable, Sequence
from threading import Event
from typing import NamedTuple, Protocol

import numpy as np

from mne_mrcp._utils import Array, Message, OptionError, listing, option, require, warn
from mne_mrcp.detection._detector import ContinuousDetector
from mne_mrcp.detection._options import LiveOptions
from mne_mrcp.detection.lsl._streams import (
    SEARCH,
    CueInlet,
    EEGInlet,
    find_stream,
    score_outlet,
)
from mne_mrcp.detection.online._engine import UNRELIABLE

#: Takes an event's LSL time, its kind, a detection's score and a sentence.
Report = Callable[[float, str, float | None, str], None]

MARKER = "detection"
_POLL = 0.002  # s between looks at an empty inlet
_SILENCE = 3.0  # s without a sample after which the source is sought again
_REFRESH = 0.2  # s between two snapshots


class Snapshot(NamedTuple):
    """What an operator sees. Its lists hold what is new since the last one."""

    state: str
    reason: str
    threshold: float
    n_sent: int
    health: dict[str, str]
    fault_ratios: list[float]  # of each channel; it is marked bad at 1
    decisions: list[tuple[float, float, bool]]  # time, score, and whether armed
    triggers: list[tuple[float, float, str]]  # time, score and label


class Watcher(Protocol):
    """A display. Neither of its methods may wait for anything."""

    def show(self, snapshot: Snapshot) -> None:
        """Take the latest snapshot."""

    def requests(self) -> list[str]:
        """Return the operator's new requests: "raise", "lower" or "toggle"."""


class LiveSession:
    """A detector between an LSL inlet and an outlet of markers."""

    def __init__(
        self, detector: ContinuousDetector, report: Report, options: LiveOptions
    ):
        self._lsl = require("mne_lsl.lsl", extra="live", purpose="Live detection")
        self._detector, self._report, self._options = detector, report, options
        model, self._name = detector._model, options.stream
        self.stream = detector.stream(
            max_jitter=options.max_jitter,
            ch_names=model.channel_map.required(model.ch_names),
            blank=options.blank,
            threshold=options.score_threshold,
        )
        self._arm_window = options.arm_window or model.arm_window
        self._cues = self._open_cues()
        # A twentieth of the threshold changes the false alarms by a third or so.
        self._threshold_step = abs(self.stream.threshold) / 20 or 0.05
        self._suspended = False  # by the operator
        self.n_sent = 0
        self._source: EEGInlet | None = None
        self._decisions: list[tuple[float, float, bool]] = []
        self._triggers: list[tuple[float, float, str]] = []
        name = options.markers
        info = self._lsl.StreamInfo(name, "Markers", 1, 0.0, "string", name)
        self._outlet, self._scores = self._lsl.StreamOutlet(info), None
        if options.scores is not None:
            name = options.scores or f"{name}-score"
            try:
                self._scores = score_outlet(self._lsl, name, model.sampling.step)
            except Exception as error:  # whatever it is, the triggers matter more
                warn(f"The score is not published, as its stream did not open: {error}")

    def _open_cues(self) -> CueInlet | None:
        options = self._options
        if options.arm_stream is None:
            if options.arm_on or options.arm_window is not None:
                raise OptionError(
                    f"Name the stream of cues with {option('arm_stream')}."
                )
            if self._arm_window is not None:
                warn(
                    "The detector was trained to be armed by cues, but will be armed "
                    f"all the time. Give {option('arm_stream')}."
                )
            return None
        if self._arm_window is None:
            raise OptionError(
                f"Say with {option('arm_window')} for how long a cue arms the detector."
            )
        if options.arm_stream == options.markers:
            raise OptionError(
                f"{option('arm_stream')} names the detector's own markers."
            )
        self.stream.disarm()
        return CueInlet(self._lsl, options.arm_stream)

    def connect(self, stop: Event) -> bool:
        """Wait for the source, and any cues. False if ``stop`` was set first."""
        timeout = self._options.timeout
        deadline = time.monotonic() + timeout
        while not stop.is_set():
            if self._cues is not None and not self._cues.connect():
                what, flag = repr(self._options.arm_stream), option("arm_stream")
            elif not self._try_to_connect():
                what = "of the type EEG" if self._name is None else repr(self._name)
                flag = option("stream")
            else:
                return True
            if time.monotonic() > deadline:
                seen = listing(info.name for info in self._lsl.resolve_streams(SEARCH))
                raise TimeoutError(
                    Message(
                        f"No LSL stream {what} answered in {timeout:g} s. Start its "
                        f"program, or choose with {flag}. Streams seen: {seen}."
                    )
                )
        return False

    def run(self, stop: Event, watchers: Sequence[Watcher] = ()) -> None:
        """Detect until ``stop`` is set or the duration is over."""
        heard = shown = time.monotonic()
        end = heard + (self._options.duration or math.inf)
        while not stop.is_set() and time.monotonic() < end:
            if self._source is None:
                self._try_to_connect()
                heard = time.monotonic()
            elif self._pull(self._source):
                heard = time.monotonic()
            elif time.monotonic() - heard > _SILENCE:
                self._disconnect()
            else:
                time.sleep(_POLL)
            if time.monotonic() - shown > _REFRESH:
                self._show(watchers)
                shown = time.monotonic()
        self._note(
            "stopped", f"{self.n_sent} detections, {self.stream.n_lost} lost samples."
        )

    def _note(self, kind: str, message: str) -> None:
        self._report(self._lsl.local_clock(), kind, None, Message(message))

    def _try_to_connect(self) -> bool:
        found = find_stream(self._lsl, self._name)
        if found is None:
            return False
        try:
            self._source = EEGInlet(self._lsl, found, self.stream, self._options)
        except (RuntimeError, TimeoutError):  # it went away again
            return False
        self._name = found.name.strip()  # so that no other is taken for it later
        n_channels = len(self._detector.ch_names_)
        self._note("connected", f"Reading {n_channels} channels of {found.name!r}.")
        return True

    def _disconnect(self) -> None:
        self._source = None
        self.stream._interrupt()
        self._note("disconnected", "The stream has stopped. Waiting for it to return.")

    def _pull(self, source: EEGInlet) -> bool:
        """Process the samples that have come, and return whether there were any."""
        try:
            data, stamps = source.pull()
        except (RuntimeError, TimeoutError):  # mne-lsl's errors for a lost source
            self._disconnect()
            return False
        if stamps.size == 0:
            return False
        news = self._arm(float(stamps[0]))
        times, made, notes = self.stream._push(data, stamps)
        self._send(
            source, times[made.fired], made.scores[made.fired], made.states[made.fired]
        )
        # All else waits until the markers are out.
        for stamp, score, armed in zip(
            (times + source.offset).tolist(),
            made.scores.tolist(),
            made.armed.tolist(),
            strict=True,
        ):
            self._decisions.append((stamp, score, armed))
            if self._scores is not None:
                sample = np.array([score, self.stream.threshold, armed], np.float32)
                self._scores.push_sample(sample, timestamp=stamp)
        news += [(note.time + source.offset, note.kind, note.text) for note in notes]
        for stamp, kind, text in news:
            self._report(stamp, kind, None, Message(text))
        if message := source.clock_warning():
            self._note("warning", message)
        return True

    def _arm(self, next_stamp: float) -> list[tuple[float, str, str]]:
        """Open a window for each new cue, by its timestamp and not by its arrival."""
        if self._cues is None or self._arm_window is None or self._source is None:
            return []
        cues, news = self._cues.pull()
        now = next_stamp + self._source.offset
        for stamp, text in cues:
            if self._options.arm_on and text not in self._options.arm_on:
                continue
            start, stop = (stamp + edge - now for edge in self._arm_window)
            if self._suspended:
                news.append(
                    (stamp, "cue", f"{text!r}, while the operator has disarmed.")
                )
            elif not 0 < stop < math.inf or stamp > self._lsl.local_clock() + _SILENCE:
                why = "is too old, or is not stamped on LSL's clock, and arms nothing"
                news.append((now, "warning", f"The cue {text!r} {why}."))
            else:
                self.stream.arm(stop - max(start, 0), delay=max(start, 0))
                news.append((stamp, "cue", f"Armed by {text!r}."))
        return news

    def _send(
        self, source: EEGInlet, times: Array, scores: Array, states: Array
    ) -> None:
        labels, reports = self.stream.labels or [""] * times.size, []
        for stamp, score, state, label in zip(
            (times + source.offset).tolist(),
            scores.tolist(),
            states,
            labels,
            strict=True,
        ):
            delay = self._lsl.local_clock() - stamp
            if delay > self._options.max_delay:
                why = f"Not sent: {delay:.2f} s old, over {option('max_delay')}."
                reports.append((stamp, "late", score, why))
            elif state == UNRELIABLE and self._options.hold_if_unreliable:
                why = "Not sent: the budget of false alarms does not hold."
                reports.append((stamp, "held", score, why))
            else:
                marker = f"{MARKER}/{label}" if label else MARKER
                self._outlet.push_sample([marker], timestamp=stamp)
                self.n_sent += 1
                self._triggers.append((stamp, score, label))
                what = f"Sent {marker!r}" if label else "Sent"
                reports.append(
                    (stamp, MARKER, score, f"{what} after {1e3 * delay:.0f} ms.")
                )
        for stamp, kind, score, text in reports:
            self._report(stamp, kind, score, Message(text))

    def _show(self, watchers: Sequence[Watcher]) -> None:
        stream = self.stream
        snapshot = Snapshot(
            "disconnected" if self._source is None else stream.state,
            "" if self._source is None else stream.reason,
            stream.threshold,
            self.n_sent,
            stream.health,
            stream._fault_ratios().tolist(),
            self._decisions,
            self._triggers,
        )
        self._decisions, self._triggers = [], []
        for watcher in watchers:
            watcher.show(snapshot)
            for request in watcher.requests():
                self._handle_request(request)

    def _handle_request(self, request: str) -> None:
        if request in ("raise", "lower"):
            self.stream.threshold += (
                self._threshold_step if request == "raise" else -self._threshold_step
            )
            self._note("operator", f"The threshold is {self.stream.threshold:.3g}.")
        elif request == "toggle":
            self._suspended = not self._suspended
            if self._suspended:
                self.stream.disarm()
            elif self._cues is None:
                self.stream.arm()
            self._note("operator", "Disarmed." if self._suspended else "Resumed.")
