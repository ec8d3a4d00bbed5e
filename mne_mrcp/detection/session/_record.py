"""Check the signal, then record rest and movements for a calibration."""

import math
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from pathlib import Path

import mne
import numpy as np

from mne_mrcp._utils import Array, OptionError, listing, match_channels, option
from mne_mrcp.detection._options import RecordOptions
from mne_mrcp.detection.lsl._streams import MarkerInlet
from mne_mrcp.detection.session._loop import Displays, SessionLoop, Snapshot
from mne_mrcp.detection.session._protocol import Prompt, Protocol, Step, cue_steps
from mne_mrcp.detection.session._signal_check import CHECKED, UNUSABLE, channel_states
from mne_mrcp.detection.storage._writer import Writer

_CHECK_INTERVAL = 1.0  # s
_PATIENCE = 10  # checks in a row with one fault, before the log has it


class Recorder(SessionLoop):
    """A calibration. It starts at the request "start", after the signal check."""

    def __init__(
        self,
        path: Path,
        options: RecordOptions,
        displays: Displays,
        spelling: Mapping[str, str],
        *,
        overwrite: bool = False,
    ):
        super().__init__(options, displays, spelling)
        self._path, self._options, self._overwrite = path, options, overwrite
        self._cue_outlet = self._open_markers("mne-mrcp-cues")
        self._own.append("mne-mrcp")
        self._health: dict[str, str] = {}
        self._n_faults: dict[str, int] = {}
        self._n_unchecked = self._n_cued = 0
        self._may_start = False

    def _start(self, info: mne.Info) -> None:
        options, self._info = self._options, info
        self._recent = np.empty((len(self._types), 0), np.float32)
        muscles = [name for name, kind in self._types.items() if kind == "emg"]
        if "eeg" not in self._types.values():
            raise OptionError(
                f"None of {listing(self._types)} is EEG. Name another "
                f"{option('stream')}."
            )
        if options.emg:
            muscles = [
                info.ch_names[i] for i in match_channels(options.emg, info.ch_names)
            ]
            typed = self._types | dict.fromkeys(muscles, "emg")
            self._info = mne.create_info([*typed], info["sfreq"], [*typed.values()])
            self._types = typed
        elif options.events or not options.movements:
            muscles = []
        elif len(muscles) > 1:
            raise OptionError(
                f"Say with {option('emg')} which of {listing(muscles)} is to move."
            )
        elif options.self_paced and not muscles:
            raise OptionError(
                "Nothing would mark self-paced movements. Name their muscle with "
                f"{option('emg')}, or their marker with {option('events')}. The "
                f"channels are {listing(self._types, 40)}."
            )
        Protocol(tuple(muscles), options.events).store(self._info)

    def _plan(self) -> Iterator[Step]:
        options = self._options
        if options.rest:
            yield Prompt.REST, options.rest
        if options.movements and options.self_paced:
            yield (
                Prompt.SELF_PACED,
                (options.movements + 1) * float(np.mean(options.interval)),
            )
        elif options.movements:
            yield from cue_steps(options.interval, options.movements)

    def _on_request(self, request: str) -> None:
        self._may_start |= request == "start"

    def _on_marker(self, inlet: MarkerInlet | None, stamp: float, text: str) -> None:
        if inlet is None and self._writer:  # the first may come before any sample
            self._n_cued += text == Prompt.GO
            self._writer.annotate(max(self._source.time_of(stamp), 0), text)
        else:
            super()._on_marker(inlet, stamp, text)

    def _snapshot(self, block: Array | None) -> Snapshot:
        if block is not None:
            self._check(block)
        patient = self._displays.patient
        if patient and not patient.is_open:
            self._log("stopped", "The patient's screen was closed.")
            self._is_over = True
        elif self._writer is None and self._may_start and self._health:
            self._begin()
        faults = [
            f"{n} {state}" for n, state in self._health.items() if state != "good"
        ]
        reason = ", ".join(faults[:6]) + ", ..." * (len(faults) > 6)
        if self._writer is None:
            return Snapshot(
                "signal check", reason, "Press Enter to start", self._health
            )
        if self._prompt in (Prompt.REST, Prompt.SELF_PACED):
            left = math.ceil(self._next_step - self._source.time)
            summary = f"{self._prompt}, {left} s to go"
        else:
            summary = f"{self._n_cued} of {self._options.movements} movements cued"
            summary *= not self._options.self_paced
        return Snapshot("recording", reason, summary, self._health)

    def _check(self, block: Array) -> None:
        sfreq = self._info["sfreq"]
        size = round(CHECKED * sfreq)
        self._recent = np.hstack([self._recent, block])[:, -size:]
        self._n_unchecked += block.shape[1]
        if self._recent.shape[1] < size or self._n_unchecked < _CHECK_INTERVAL * sfreq:
            return
        states = channel_states(self._recent, [*self._types.values()], sfreq)
        self._n_unchecked, self._health = 0, {}
        for (name, kind), state in zip(self._types.items(), states, strict=True):
            if kind in ("eeg", "emg"):
                self._health[name] = state
                count = self._n_faults.get(name, 0) + 1 if state in UNUSABLE else 0
                self._n_faults[name] = count
                if count == _PATIENCE and self._writer:
                    self._log("warning", f"Channel {name!r} is {state}. Fix it.")

    def _begin(self) -> None:
        eeg = {n: state for n, state in self._health.items() if self._types[n] == "eeg"}
        if "wrong unit?" in eeg.values() or set(eeg.values()) <= set(UNUSABLE):
            raise OptionError(
                "The signal is flat, or far from the size of EEG. Check the reference "
                f"and the ground, or give the stream's true {option('unit')}."
            )
        for name, state in self._health.items():
            if state != "good":
                fate = ", and is marked bad" * (name in eeg and state in UNUSABLE)
                self._log("warning", f"Channel {name!r}: {state}{fate}.")
        self._info["bads"] = [name for name, state in eeg.items() if state in UNUSABLE]
        self._info.set_meas_date(datetime.now(UTC))
        n_good = [*self._health.values()].count("good")
        self._log("started", f"{n_good} of {len(self._health)} channels are good.")
        self._source.restart()
        self._writer = Writer(self._path, self._info, overwrite=self._overwrite)
        self._steps = self._plan()
