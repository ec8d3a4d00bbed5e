"""What a recording and a live session share: their loop, log, displays and cues."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from threading import Event
from typing import TYPE_CHECKING, NamedTuple, Protocol

import mne

from mne_mrcp._utils import Array, require, spell
from mne_mrcp.detection._options import SourceOptions
from mne_mrcp.detection.lsl._acquisition import GAP, Acquisition, Chunk
from mne_mrcp.detection.lsl._signals import Needs
from mne_mrcp.detection.lsl._streams import MarkerInlet
from mne_mrcp.detection.session._protocol import Prompt, Step
from mne_mrcp.detection.storage._writer import Writer

if TYPE_CHECKING:
    from mne_lsl.lsl import StreamOutlet

_POLL = 0.001  # s between looks at an empty inlet
_REFRESH = 0.2  # s between two snapshots


class Entry(NamedTuple):
    """A row of the log."""

    lsl_time: float
    event: str
    score: float | None
    detail: str
    time: float  # s in the recording
    label: str


class Snapshot(NamedTuple):
    """What an operator sees. Its samples and lists are new since the last one."""

    state: str
    reason: str
    summary: str
    health: dict[str, str]  # of the channels that are judged
    decisions: Sequence[
        tuple[float, float, float, bool]
    ] = ()  # time, score, threshold, armed
    triggers: Sequence[tuple[float, float, str]] = ()  # time, score and label
    block: Array | None = None
    types: Mapping[str, str] = {}  # of each row of the block, by name
    sfreq: float = 1.0


class Display(Protocol):
    """A terminal or a window. None of its methods may wait for anything."""

    @property
    def is_open(self) -> bool:
        """Whether it is still there."""

    def send(self, message: Entry | Snapshot | Prompt) -> None:
        """Take something to show."""

    def replies(self) -> list[tuple[float, str]]:
        """Return the keys pressed, or the prompts shown, with their monotonic times."""


class Displays(NamedTuple):
    """Where a session shows itself."""

    console: Display
    operator: Display | None = None
    patient: Display | None = None


class SessionLoop(ABC):
    """Read the streams, save them, and keep the displays and cues going."""

    def __init__(
        self,
        options: SourceOptions,
        displays: Displays,
        spelling: Mapping[str, str],
        needs: Needs | None = None,
    ):
        self._lsl = require("mne_lsl.lsl", extra="live", purpose="A live stream")
        self._source = Acquisition(self._lsl, options, self._log, needs)
        self._displays, self._spelling = displays, spelling
        self._duration = options.duration or math.inf
        self._writer: Writer | None = None
        self._own: list[str] = []  # the names of our outlets
        self._steps: Iterator[Step] | None = None
        self._cue_outlet: StreamOutlet | None = None
        self._prompt, self._next_step = Prompt.WAIT, 0.0
        self._is_over = False

    def run(self, stop: Event) -> bool:
        """Go on until ``stop`` is set or the end. Return whether anything was saved."""
        with ExitStack() as stack:
            stack.callback(self._source.close)
            if not self._source.connect(stop, self._own):
                return False
            info = self._source.info()
            self._types = dict(
                zip(info.ch_names, info.get_channel_types(), strict=True)
            )
            stack.callback(self._finish)
            self._start(info)
            names = ", ".join(repr(inlet.name) for inlet in self._source.inlets[::-1])
            self._log("connected", f"Reading {names}: {len(self._types)} channels.")
            shown = time.monotonic()
            end = shown + self._duration
            while not (stop.is_set() or self._is_over or time.monotonic() > end):
                if not self._step():
                    time.sleep(_POLL)
                if time.monotonic() - shown >= _REFRESH:
                    self._refresh()
                    shown = time.monotonic()
        return bool(self._writer and self._writer.n_saved)

    @abstractmethod
    def _start(self, info: mne.Info) -> None:
        """Begin, as the streams are open."""

    @abstractmethod
    def _snapshot(self, block: Array | None) -> Snapshot:
        """Say how things stand."""

    @abstractmethod
    def _on_request(self, request: str) -> None:
        """Follow one of the operator's keys."""

    def _on_chunk(self, chunk: Chunk) -> None:  # noqa: B027
        """Take new EEG."""

    def _on_marker(self, inlet: MarkerInlet | None, stamp: float, text: str) -> None:
        """Take a marker, or with None a prompt that the patient has been shown."""
        if self._writer and self._source.is_connected:
            self._writer.annotate(self._source.time_of(stamp), text)

    def _log(
        self,
        event: str,
        detail: str,
        *,
        stamp: float | None = None,
        at: float | None = None,
        score: float | None = None,
        label: str = "",
    ) -> Entry:
        entry = Entry(
            self._lsl.local_clock() if stamp is None else stamp,
            event,
            score,
            " ".join(spell(detail, self._spelling).split()),
            self._source.time if at is None else at,
            " ".join(label.split()),
        )
        self._displays.console.send(entry)
        return entry

    def _open_markers(self, name: str) -> "StreamOutlet":
        self._own.append(name)
        info = self._lsl.StreamInfo(name, "Markers", 1, 0.0, "string", name)
        return self._lsl.StreamOutlet(info)

    def _step(self) -> bool:
        """Process what has come, and return whether there was any EEG."""
        source = self._source
        for inlet in source.markers:
            for stamp, text in inlet.pull():
                self._on_marker(inlet, stamp, text)
        if self._displays.patient:
            self._follow_screen(self._displays.patient)
        for chunk in (chunks := source.pull()):
            self._on_chunk(chunk)
            if chunk.n_lost and self._writer:
                first, sfreq = chunk.start - chunk.n_lost, source.eeg.sfreq
                self._writer.annotate(first / sfreq, GAP, chunk.n_lost / sfreq)
        return bool(chunks)

    def _follow_screen(self, screen: Display) -> None:
        """Show the next prompt when it is due. A cue counts from when it is drawn."""
        for when, text in screen.replies():
            if text not in (Prompt.WAIT, Prompt.FEEDBACK):
                stamp = self._lsl.local_clock() - (time.monotonic() - when)
                self._on_marker(None, stamp, text)
                if self._cue_outlet is not None:
                    self._cue_outlet.push_sample([text], timestamp=stamp)
        if self._steps is None or self._source.time < self._next_step:
            return
        if (step := next(self._steps, None)) is None:
            self._is_over = True
        else:
            self._prompt, self._next_step = step[0], self._source.time + step[1]
            screen.send(self._prompt)

    def _refresh(self) -> None:
        block = self._source.take()
        if self._writer:
            if block is not None:
                self._writer.append(block)
            self._writer.check()
        snapshot = self._snapshot(block)._replace(
            block=block, types=self._types, sfreq=self._source.eeg.sfreq
        )
        if not self._source.is_flowing:
            snapshot = snapshot._replace(state="disconnected", reason="", health={})
        for display in filter(None, self._displays[:2]):
            display.send(snapshot)
            for _, request in display.replies():
                self._on_request(request)

    def _finish(self) -> None:
        if self._writer:
            if (block := self._source.take(everything=True)) is not None:
                self._writer.append(block)
            self._writer.close()
