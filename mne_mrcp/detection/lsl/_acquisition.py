"""Put an amplifier's EEG, any EMG and any markers on the timeline of one recording."""

import time
from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from threading import Event
from types import ModuleType
from typing import TYPE_CHECKING, NamedTuple

import mne
import numpy as np

from mne_mrcp._utils import Array, Message, OptionError, listing, marked, option
from mne_mrcp.detection._events import nearest
from mne_mrcp.detection._options import SourceOptions
from mne_mrcp.detection.lsl._signals import EMGInlet, Needs, SignalInlet
from mne_mrcp.detection.lsl._streams import Inlet, Log, MarkerInlet, matching, search
from mne_mrcp.detection.online._stream import Timestamps, describe_gap

if TYPE_CHECKING:
    from mne_lsl.lsl import StreamInfo

GAP = "BAD_gap"
_MIN_GAP, _MAX_GAP = 0.1, 60.0  # s in the recording; no armed window is longer
_EMG_WAIT = 0.3  # s for which the EEG waits for the EMG of the same time
_EMG_REACH = 0.1  # s from its nearest sample, beyond which the EMG is missing
_EMG_KEPT = 5.0  # s
_QUIET = 1.0  # s without a sample, after which nothing is known of the signal


class Chunk(NamedTuple):
    """Consecutive samples of the EEG stream."""

    start: int  # in the recording
    data: Array
    stamps: Array  # on this computer's LSL clock
    arrival: float  # monotonic
    n_lost: int  # just before it


class Acquisition:
    """The one reader of ``record`` and ``live``."""

    def __init__(
        self, lsl: ModuleType, options: SourceOptions, log: Log, needs: Needs | None
    ):
        self.eeg = SignalInlet(lsl, options, log, needs)
        self.markers = [
            MarkerInlet(lsl, name, "marker_stream", log)
            for name in options.marker_stream or ()
        ]
        self.position = self.n_lost = 0  # samples; the first counts the gaps too
        self._lsl, self._options, self._log = lsl, options, log
        self._emg = (
            EMGInlet(lsl, options.emg_stream, log) if options.emg_stream else None
        )
        self._pending: deque[Chunk] = deque()
        self._muscles: deque[tuple[Array, Array]] = deque()
        self._newest = 0.0  # the LSL time of the last sample

    @property
    def time(self) -> float:
        """The length of the recording, in s."""
        return self.position / self.eeg.sfreq if self.position else 0.0

    @property
    def is_connected(self) -> bool:
        """Whether the EEG stream is open, and has given a sample."""
        return self.eeg.is_open and not self.eeg.is_new

    @property
    def is_flowing(self) -> bool:
        """Whether it has done so lately."""
        return self.is_connected and time.monotonic() - self.eeg.heard < _QUIET

    @property
    def inlets(self) -> list[Inlet]:
        """All inlets. The EEG is last, so that it is the freshest once they open."""
        return [*self.markers, *filter(None, [self._emg]), self.eeg]

    def connect(self, stop: Event, own: Sequence[str]) -> bool:
        """Wait for the streams, but not for our ``own``. False if stopped first."""
        timeout = self._options.timeout
        deadline = time.monotonic() + timeout
        while not stop.is_set():
            streams = search(self._lsl)
            absent = [i for i in self.inlets if not matching(streams, i.name, i.stype)]
            if not absent:
                self._add_unnamed([s for s in streams if s.name not in own])
                if not (absent := [i for i in self.inlets if not i.connect(streams)]):
                    self._clock = Timestamps(self.eeg.sfreq, self._options.max_jitter)
                    return True
            if time.monotonic() > deadline:
                name, flag = absent[-1].name, option(absent[-1].flag)
                what = "of the type EEG" if name is None else repr(name)
                seen = listing(info.name for info in streams if info.name not in own)
                raise TimeoutError(
                    Message(
                        f"No LSL stream {what} answered in {timeout:g} s. Start its "
                        f"program, or choose with {flag}. Streams seen: {seen}."
                    )
                )
        return False

    def _add_unnamed(self, streams: list["StreamInfo"]) -> None:
        """Open the streams of EMG and of markers, unless the user has chosen."""
        options, lsl, log = self._options, self._lsl, self._log
        taken, extra = {inlet.name for inlet in self.inlets}, list[Inlet]()
        if options.marker_stream == ():
            names = {s.name.strip() for s in matching(streams, None, "Markers")} - taken
            extra += [
                MarkerInlet(lsl, name, "marker_stream", log) for name in sorted(names)
            ]
        if options.emg_stream == "":
            names = {s.name.strip() for s in matching(streams, None, "EMG")} - taken
            if len(names) > 1:
                choice = f"{listing(sorted(names))} with {option('emg_stream')}"
                log("warning", f"No stream of EMG is saved. Choose among {choice}.")
            elif names and self._emg is None:
                extra.append(EMGInlet(lsl, names.pop(), log))
        for inlet in extra:
            try:
                if not inlet.connect(streams):
                    continue
            except OptionError as error:
                log("warning", f"{inlet.name!r} is not saved. {marked(error)}")
                continue
            if isinstance(inlet, EMGInlet):
                self._emg = inlet
            elif isinstance(inlet, MarkerInlet):
                self.markers.append(inlet)

    def info(self) -> mne.Info:
        """Describe the recording's channels: the EEG stream's, then the EMG's."""
        names, types = list(self.eeg.names), list(self.eeg.types)
        if emg := self._emg:
            names += [f"{n} ({emg.name})" if n in names else n for n in emg.names]
            types += emg.types
        return mne.create_info(names, self.eeg.sfreq, types)

    def time_of(self, stamp: float) -> float:
        """Return the time in the recording of a recent time on LSL's clock."""
        return (self.position - 1) / self.eeg.sfreq + stamp - self._newest

    def pull(self) -> list[Chunk]:
        """Return the EEG that has come, split at its gaps."""
        if (pulled := self.eeg.pull()) is None:
            return []
        (data, stamps), eeg, chunks = pulled, self.eeg, []
        if eeg.is_new:
            eeg.is_new = False
            self._clock.interrupt()
        if message := self._clock.check_rate(stamps):
            raise OptionError(message)
        gaps = self._clock.gaps(stamps)
        edges = sorted({0, *gaps, stamps.size})
        for first, stop in pairwise(edges):
            local, n_lost = stamps[first:stop] + eeg.offset, 0
            if first in gaps:
                length = gaps[first][1]
                n_missing = round(max(length, 0) * eeg.sfreq)
                self._log("warning", describe_gap(self.time, length, n_missing))
                self.n_lost += n_missing
                n_lost = round(np.clip(length, _MIN_GAP, _MAX_GAP) * eeg.sfreq)
            start = self.position + n_lost
            chunks.append(Chunk(start, data[:, first:stop], local, eeg.heard, n_lost))
            self.position, self._newest = start + local.size, float(local[-1])
        self._pending += chunks
        return chunks

    def restart(self) -> None:
        """Let the recording start with the next sample."""
        self._pending.clear()
        self.position = self.n_lost = 0

    def take(self, *, everything: bool = False) -> Array | None:
        """Return the next (channels, samples) of the recording. A gap is NaN."""
        while self._emg and (pulled := self._emg.pull()):
            self._muscles.append((pulled[0], pulled[1] + self._emg.offset))
        wait = _EMG_WAIT if self._emg and not everything else 0
        ready, parts, stamps = time.monotonic() - wait, [], []
        while self._pending and self._pending[0].arrival <= ready:
            chunk = self._pending.popleft()
            if chunk.n_lost:
                parts.append(np.full((len(chunk.data), chunk.n_lost), np.nan, "f4"))
                stamps.append(np.full(chunk.n_lost, -np.inf))
            parts.append(chunk.data)
            stamps.append(chunk.stamps)
        block = np.hstack(parts) if parts else None
        if self._emg and block is not None:
            block = np.vstack([block, self._emg_at(self._emg, np.concatenate(stamps))])
        while (
            self._muscles
            and self._muscles[0][1][-1] < self._muscles[-1][1][0] - _EMG_KEPT
        ):
            self._muscles.popleft()
        return block

    def _emg_at(self, emg: EMGInlet, stamps: Array) -> Array:
        """Take the nearest sample. With no low-pass, a burst keeps its power."""
        missing = np.full((len(emg.names), 1), np.nan, "f4")
        data = np.hstack([*(part for part, _ in self._muscles), missing])
        times = np.concatenate([[], *(own for _, own in self._muscles)])
        return data[:, nearest(np.maximum.accumulate(times), stamps, _EMG_REACH)]

    def close(self) -> None:
        """Let go of all streams."""
        for inlet in self.inlets:
            inlet.close()
