"""Run a detector on an LSL stream, send its triggers, and keep the session."""

import math
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import mne
import numpy as np

from mne_mrcp._utils import Array, OptionError, find_channel, marked, option
from mne_mrcp._version import __version__
from mne_mrcp.detection._detector import ContinuousDetector
from mne_mrcp.detection._events import Window
from mne_mrcp.detection._options import LiveOptions
from mne_mrcp.detection.lsl._acquisition import Chunk
from mne_mrcp.detection.lsl._streams import MarkerInlet
from mne_mrcp.detection.online._engine import ARMED, DEGRADED, STATES, Decisions
from mne_mrcp.detection.online._frontend import rate_factor
from mne_mrcp.detection.online._stream import GAP_NOTE
from mne_mrcp.detection.session._loop import Displays, Entry, SessionLoop, Snapshot
from mne_mrcp.detection.session._protocol import Prompt, cue_steps
from mne_mrcp.detection.session._saved import TRIGGER, apply_control, session_stream
from mne_mrcp.detection.session._stimulator import Stimulator
from mne_mrcp.detection.storage import _folder
from mne_mrcp.detection.storage._writer import Writer
from mne_mrcp.io._internal import write_checksummed

_SCORE_CHANNELS = ["score", "threshold", "armed"]
_MAX_AHEAD = 3.0  # s; a cue that is stamped further ahead is on another clock
_MAX_MISSES = 8  # cues in a row; one in 250 such runs if half of them are hits
_NO_LISTENER = "no program is listening"


def check_session(detector: ContinuousDetector, options: LiveOptions) -> Window | None:
    """Refuse an unsafe session. Return the armed time after a cue, if it has cues."""
    detector.stream(allow_chance=options.allow_chance, ch_names=_all_names(detector))
    window = options.arm_window or detector._current().arm_window
    is_cued = window is not None or detector.reaction_time is not None
    if options.arm_on and options.arm_stream is None:
        raise OptionError(f"Name the stream of cues with {option('arm_stream')}.")
    if options.always_armed or not (is_cued or options.arm_stream):
        return None
    if not (options.cues or options.arm_stream):
        raise OptionError(
            "The detector is to be armed by cues, and without them would fire at any "
            f"time. Show ours with {option('cues')}, name yours with "
            f"{option('arm_stream')}, or give {option('always_armed')}."
        )
    if window is None:
        raise OptionError(
            f"Say with {option('arm_window')} for how long a cue arms the detector."
        )
    return window


def _all_names(detector: ContinuousDetector) -> list[str]:
    return detector._model.channel_map.required(detector.ch_names_)


class LiveSession(SessionLoop):
    """A detector between an amplifier and a stimulator."""

    def __init__(
        self,
        detector: ContinuousDetector,
        folder: Path,
        options: LiveOptions,
        displays: Displays,
        spelling: Mapping[str, str],
        *,
        stimulator: Stimulator | None = None,
        logs: Sequence[Path] = (),
        overwrite: bool = False,
    ):
        """Take ``logs``: further places for the table of events."""
        super().__init__(options, displays, spelling, self._needs)
        self._detector, self._folder, self._options = detector, folder, options
        self._overwrite = overwrite
        self._stimulator, self._model = stimulator, detector._model
        self._arm_window = check_session(detector, options)
        self._cues: MarkerInlet | None = None
        if options.arm_stream is not None:
            self._cues = MarkerInlet(
                self._lsl, options.arm_stream, "arm_stream", self._log
            )
            others = [i for i in self._source.markers if i.name != options.arm_stream]
            self._source.markers = [*others, self._cues]
        events = _folder.table_in(folder, "events")
        self._logs = [events, *(events._replace(path=path) for path in logs)]
        self._scores, self._controls = (
            _folder.table_in(folder, name) for name in ("scores", "controls")
        )
        self._early: list[Entry] = []  # from before the folder was made
        self._decisions: list[tuple[float, float, float, bool]] = []
        self._triggers: list[tuple[float, float, str]] = []
        self.n_sent = self._n_missed = self._position = 0
        self._suspended = ""  # why, if it is
        self.failure = ""  # what has stopped the triggers for good
        self._open_outlets()

    def _open_outlets(self) -> None:
        options, lsl = self._options, self._lsl
        self._outlet, self._score_outlet = self._open_markers(options.markers), None
        if options.cues:
            self._cue_outlet = self._open_markers(f"{options.markers}-cues")
        if options.scores is not None:
            self._own.append(name := options.scores or f"{options.markers}-score")
            rate = 1 / self._model.sampling.step
            info = lsl.StreamInfo(
                name, "Score", len(_SCORE_CHANNELS), rate, "float32", name
            )
            info.set_channel_names(_SCORE_CHANNELS)
            self._score_outlet = lsl.StreamOutlet(info)

    def _needs(self, names: list[str], sfreq: float) -> list[int]:
        model = self._model
        rate_factor(sfreq, model.sampling.sfreq, "The stream")
        try:
            named = model.channel_map.new_names(names)
            return model.channel_map.picker(model.ch_names, named).picks
        except ValueError as error:
            raise OptionError(
                f"{marked(error)} Name the stream's channels with "
                f"{option('channel_names')} or {option('rename')}."
            ) from None

    def _start(self, info: mne.Info) -> None:
        options, folder, eeg = self._options, self._folder, self._source.eeg
        header = {
            "written_by": __version__,
            "started": datetime.now(UTC).isoformat(timespec="seconds"),
            "ch_names": eeg.names,
            "arm_window": self._arm_window,
            "options": options.model_dump(mode="json"),
        }
        self.stream = session_stream(self._detector, header, eeg.sfreq)
        named = self._model.channel_map.new_names(eeg.names)
        rows = {name: find_channel(name, named) for name in self._model.ch_names}
        self._stream_names = {n: eeg.names[i] for n, i in rows.items() if i is not None}
        # A twentieth of the threshold changes the false alarms by a third or so.
        self._threshold_step = abs(self.stream.threshold) / 20 or 0.05
        for name in _folder.FILES if self._overwrite else ():
            (folder / name).unlink(missing_ok=True)
        self._detector.save(folder / _folder.DETECTOR)
        path = folder / _folder.HEADER
        write_checksummed(path, _folder.KIND, _folder.VERSION, header, overwrite=False)
        info.set_meas_date(datetime.now(UTC))
        tables = [*self._logs, self._scores, self._controls]
        self._writer = Writer(
            folder / _folder.RECORDING, info, tables, overwrite=self._overwrite
        )
        for entry in self._early:
            self._keep(entry)
        if self._arm_window is not None:
            self._control("disarm")
        self._start_prompts()

    def _start_prompts(self) -> None:
        self._next_step = 0.0
        if self._arm_window is None:
            self._steps = iter([(Prompt.SELF_PACED, math.inf)])
        else:
            self._steps = cue_steps(self._options.interval, math.inf)

    def _log(self, event: str, detail: str, **where: Any) -> Entry:
        self._keep(entry := super()._log(event, detail, **where))
        return entry

    def _keep(self, entry: Entry) -> None:
        if self._writer is None:
            self._early.append(entry)
            return
        for table in self._logs:
            self._writer.add_row(table, entry)

    def _control(
        self, action: str, value: float | None = None, delay: float = 0.0
    ) -> None:
        """Steer the stream, and keep that for a replay."""
        assert self._writer is not None
        apply_control(self.stream, action, value, delay)
        self._writer.add_row(self._controls, (self._position, action, value, delay))

    def _on_marker(self, inlet: MarkerInlet | None, stamp: float, text: str) -> None:
        """Open a window for a cue, by its timestamp and not by its arrival."""
        super()._on_marker(inlet, stamp, text)
        source, window, wanted = self._source, self._arm_window, self._options.arm_on
        if window is None or inlet is not self._cues:
            return
        at = source.time_of(stamp)
        start, stop = (at + edge - source.time for edge in window)
        if inlet is None and text not in (Prompt.GO, Prompt.NO_GO):
            return
        if text == Prompt.NO_GO and text not in wanted:
            self._log("cue", "Not to move.", stamp=stamp, at=at, label="no-go")
        elif wanted and text not in wanted:
            return
        elif why := self._suspended or "the EEG has stopped" * (
            not source.is_connected
        ):
            self._log("cue", f"{text!r} arms nothing: {why}.", stamp=stamp)
        elif not stop > 0 or stamp > self._lsl.local_clock() + _MAX_AHEAD:
            why = "is too old, or is not stamped on LSL's clock, and arms nothing"
            self._log("warning", f"The cue {text!r} {why}.")
        else:
            self._control("arm", stop - max(start, 0), max(start, 0))
            self._log("cue", f"Armed by {text!r}.", stamp=stamp, at=at, label="go")
            if self._n_missed == _MAX_MISSES:
                self._log(
                    "warning",
                    f"The last {_MAX_MISSES} cues gave no trigger. If the patient "
                    "moves, check the polarity and the leads, or recalibrate.",
                )
            self._n_missed += 1

    def _on_chunk(self, chunk: Chunk) -> None:
        sfreq, stream, writer = self._source.eeg.sfreq, self.stream, self._writer
        if chunk.n_lost:
            self._control("gap", chunk.n_lost)
        self._position = chunk.start + chunk.stamps.size
        # The stream counts in the recording's time, as its replay will.
        own = np.arange(chunk.start, self._position) / sfreq
        times, made, notes = stream._push(chunk.data, own)
        stamps = chunk.stamps[own.searchsorted(times)]
        if (made.fired | made.held).any():
            self._send(made, times, stamps)
        # All else waits until the triggers are out.
        assert writer is not None
        columns = (stamps, times, made.scores, made.armed, made.states)
        for stamp, at, score, armed, state in zip(
            *(c.tolist() for c in columns), strict=True
        ):
            row = (score, stream.threshold, int(armed))
            self._decisions.append((at, *row[:2], state in (ARMED, DEGRADED)))
            writer.add_row(self._scores, (stamp, at, *row, STATES[state]))
            if self._score_outlet is not None:
                self._score_outlet.push_sample(np.array(row, "f4"), timestamp=stamp)
        for note in notes:
            if note.about != GAP_NOTE:  # which the acquisition has logged
                self._log(note.kind, note.text)

    def _send(self, made: Decisions, times: Array, stamps: Array) -> None:
        labels = iter(self.stream.labels)
        for index in np.flatnonzero(made.fired | made.held):
            at, stamp, score = (float(x[index]) for x in (times, stamps, made.scores))
            if made.held[index]:
                why = self.stream.reason or "the budget of false alarms does not hold"
                event, text, label = "held", f"Not sent: {why}.", ""
            else:
                label = next(labels, "")
                event, text = self._trigger(stamp, label)
            if event == TRIGGER:
                self._triggers.append((at, score, label))
                assert self._writer is not None
                self._writer.annotate(at, f"{TRIGGER}/{label}" if label else TRIGGER)
            self._log(event, text, stamp=stamp, at=at, score=score, label=label)

    def _trigger(self, stamp: float, label: str) -> tuple[str, str]:
        """Send a trigger if it may be. Return the log's event, and its sentence."""
        delay = self._lsl.local_clock() - stamp
        if delay > self._options.max_delay:
            return "late", f"Not sent: {delay:.2f} s old, over {option('max_delay')}."
        if self._stimulator and (why := self._stimulator.trigger()):
            return "blocked", f"Not sent: {why}."
        marker = f"{TRIGGER}/{label}" if label else TRIGGER
        self._outlet.push_sample([marker], timestamp=stamp)
        self.n_sent, self._n_missed = self.n_sent + 1, 0
        if self._displays.patient:
            self._displays.patient.send(Prompt.FEEDBACK)
        if not self._is_heard:
            return (
                TRIGGER,
                f"Not received: {_NO_LISTENER} to {self._options.markers!r}.",
            )
        what = f"Sent {marker!r}" if label else "Sent"
        return TRIGGER, f"{what} after {1e3 * max(delay, 0):.0f} ms."

    @property
    def _is_heard(self) -> bool:
        return self._stimulator is not None or self._outlet.has_consumers

    def _snapshot(self, block: Array | None) -> Snapshot:
        stream, patient = self.stream, self._displays.patient
        if self._stimulator:
            self._stimulator.check()
            if self._stimulator.error:
                self._halt("the serial port is lost")
        if patient and not patient.is_open:
            self._halt("the patient's screen is closed")
        cueless = self._cues is not None and not self._cues.is_open
        reason = stream.reason or self._suspended or "the cues have stopped" * cueless
        fate = "sent" if self._is_heard else f"detected, but {_NO_LISTENER}"
        summary = f"{self.n_sent} {fate}, threshold {stream.threshold:.3g}"
        health = {self._stream_names.get(n, n): s for n, s in stream.health.items()}
        snapshot = Snapshot(
            stream.state, reason, summary, health, self._decisions, self._triggers
        )
        self._decisions, self._triggers = [], []
        return snapshot

    def _halt(self, why: str) -> None:
        if not self.failure:
            self.failure = why
            self._suspend(why)
            self._log("warning", f"No more triggers, as {why}. Start a new session.")

    def _suspend(self, why: str) -> None:
        self._suspended, self._steps = why, None
        self._control("disarm")
        if self._displays.patient:
            self._displays.patient.send(Prompt.REST)

    def _on_request(self, request: str) -> None:
        if request in ("raise", "lower"):
            step = self._threshold_step * (1 if request == "raise" else -1)
            self._control("threshold", self.stream.threshold + step)
            self._log("operator", f"The threshold is {self.stream.threshold:.3g}.")
        elif request == "toggle" and not self._suspended:
            self._suspend("the operator has disarmed")
            self._log("operator", "Disarmed.")
        elif request == "toggle" and not self.failure:
            self._suspended = ""
            if self._arm_window is None:
                self._control("arm")
            self._start_prompts()
            self._log("operator", "Resumed.")

    def _finish(self) -> None:
        if self._writer:
            lost = self._source.n_lost
            self._log("stopped", f"{self.n_sent} detections, {lost} lost samples.")
        super()._finish()
