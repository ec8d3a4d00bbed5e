"""Read an LSL stream of samples: their names, types, units and clock."""

import re
import time
from collections.abc import Callable
from types import ModuleType
from typing import TYPE_CHECKING
from xml.etree.ElementTree import Element

import mne
import numpy as np

from mne_mrcp._utils import Array, OptionError, channel_types, find_channel, option
from mne_mrcp.detection._options import SourceOptions
from mne_mrcp.detection.lsl._streams import LOST, Inlet, Log, stated_number
from mne_mrcp.io._internal import VOLT_UNITS
from mne_mrcp.preprocessing._internal import MontageOptions, renamed

if TYPE_CHECKING:
    from mne_lsl.lsl import StreamInfo

#: Takes a stream's channels and rate. Returns the rows that are needed, or refuses.
Needs = Callable[[list[str], float], list[int]]

_PREFIXES = {"": 1.0, "m": 1e-3, "milli": 1e-3, "n": 1e-9, "nano": 1e-9}
_PREFIXES |= dict.fromkeys(["u", "µ", "μ", "micro"], 1e-6)
_VOLT_TYPES = ("eeg", "emg", "eog", "ecg")
_TRIGGER_TYPES = ("stim", "marker", "markers", "trigger", "trg")
_SILENCE = 3.0  # s without a sample after which the source is sought again
_MAX_AHEAD = 1.0  # s; timestamps that are further ahead of LSL's clock are not on it
_NEAR_UNIX = 600.0  # s; any that are further from Unix time are not on that


def to_volts(stated: str | None) -> float | None:
    """Return the factor to volts of a unit as LSL streams state it, if it is one."""
    text = (stated or "").strip().lower()
    words = re.fullmatch(r"(.*?)[ -]?v(?:olts?)?", text)
    if words and words[1] in _PREFIXES:
        return _PREFIXES[words[1]]
    # mne-lsl states the power of ten.
    return float(f"1e{text}") if text in ("0", "-3", "-6", "-9") else None


class SignalInlet(Inlet):
    """An amplifier's samples in volts. It keeps the channels that it first had."""

    def __init__(
        self,
        lsl: ModuleType,
        options: SourceOptions,
        log: Log,
        needs: Needs | None = None,
        flag: str = "stream",
    ):
        super().__init__(lsl, options.stream, flag, log)
        self.names: list[str] = []
        self.types: list[str] = []
        self.sfreq = 0.0
        #: Added to a timestamp, this gives the time on this computer's LSL clock.
        self.offset = 0.0
        self.heard = 0.0  # the monotonic time of the latest sample, or of connecting
        self.is_new = True  # whether no sample has come since it connected
        self._options, self._needs = options, needs

    def _check(self, found: "StreamInfo") -> None:
        if isinstance(found.dtype, str) or found.sfreq == 0:
            raise OptionError(
                f"The stream {found.name!r} holds markers, not samples. Name another "
                f"with {option(self.flag)}."
            )
        if self.sfreq and found.sfreq != self.sfreq:
            raise OptionError(
                f"The stream {found.name!r} is now at {found.sfreq:g} Hz. Set it back "
                f"to {self.sfreq:g} Hz."
            )

    def _prepare(self, found: "StreamInfo", description: Element) -> None:
        channels = description.findall("desc/channels/channel")
        if len(channels) != found.n_channels:
            channels = [Element("channel")] * found.n_channels
        names = self._names(found.name, [c.findtext("label") for c in channels])
        types = self._types(names, [c.findtext("type") or "" for c in channels])
        units = [c.findtext("unit") for c in channels]
        given = self._options.unit and VOLT_UNITS[self._options.unit]
        volts = [given or to_volts(unit) for unit in units]
        if self._needs is not None:
            needed = self._needs(names, found.sfreq)
        else:  # a sensor among the EEG states another unit, and a muscle needs none
            needed = [i for i, kind in enumerate(types) if kind == "eeg"]
            needed = [i for i in needed if volts[i] or not units[i]] or needed
        for index in needed:
            if volts[index] is None:
                what = (
                    f"the unknown unit {units[index]!r}" if units[index] else "no unit"
                )
                raise OptionError(
                    f"The stream states {what} for channel {names[index]!r}. Give "
                    f"{option('unit')}: {' or '.join(VOLT_UNITS)}."
                )
        factors = np.ones(len(names))
        for index, kind in enumerate(types):
            if kind == "emg" and volts[index] is None:
                volts[index] = 1e-6  # onsets do not depend on it
            if kind != "stim" or index in needed:
                scale = stated_number(channels[index], "scaling_factor", 1) or 1
                factors[index] = scale * (volts[index] or 1)
            if kind in _VOLT_TYPES and volts[index] is None:
                types[index] = "misc"
        if not self.names:
            self.names, self.types, self.sfreq = names, types, float(found.sfreq)
        rows = [find_channel(name, names) for name in self.names]
        is_same = rows == [*range(len(names))]
        self._rows = None if is_same else np.array([row or 0 for row in rows])
        own = [[np.nan if row is None else factors[row]] for row in rows]
        self._factors = np.array(own, "f4")
        self._is_foreign_clock: bool | None = None
        self.heard, self.is_new = time.monotonic(), True

    def _names(self, stream: str, labels: list[str | None]) -> list[str]:
        options = self._options
        names = options.channel_names or labels
        if not any(names) or len(names) != len(labels):
            what = "does not name each of its" if not options.channel_names else "has"
            raise OptionError(
                f"The stream {stream!r} {what} {len(labels)} channels. Give a name for "
                f"each, in order, with {option('channel_names')}."
            )
        distinct = [
            name if name and names.count(name) == 1 else f"{name or ''} #{index + 1}"
            for index, name in enumerate(names)
        ]
        return renamed(distinct, MontageOptions(rename=options.rename))

    def _types(self, names: list[str], stated: list[str]) -> list[str]:
        kinds = [
            "stim"
            if kind in _TRIGGER_TYPES
            else kind
            if kind in _VOLT_TYPES
            else "misc"
            for kind in (text.strip().lower() or "eeg" for text in stated)
        ]
        return channel_types(mne.create_info(names, 1.0, kinds))

    def pull(self) -> tuple[Array, Array] | None:
        """Return any new (channels, samples), and their timestamps on its own clock.

        They have single precision, so that a detector sees just what is saved.
        """
        if self._inlet is None:
            return None
        try:
            data, stamps = self._inlet.pull_chunk(timeout=0.0)
        except LOST:
            self._lose()
            return None
        if stamps.size == 0:
            if time.monotonic() - self.heard > _SILENCE:
                self._lose()
            return None
        self.heard = time.monotonic()
        if self._is_foreign_clock is not False:
            self._follow_clock(float(stamps[-1]))
        rows = data.T if self._rows is None else data.T[self._rows]
        return np.multiply(rows, self._factors, order="C", dtype="f4"), stamps.copy()

    def _follow_clock(self, newest: float) -> None:
        """Find the offset of timestamps that are not on LSL's clock."""
        now, lag = self._lsl.local_clock(), self._lag
        if self._is_foreign_clock is None:
            self._is_foreign_clock, self.offset = newest - now > _MAX_AHEAD, -lag
            if not self._is_foreign_clock:
                return
            self.offset += now - time.time() - self._correction
            if abs(now - newest - self.offset) > _NEAR_UNIX:
                self.offset = now - newest - lag
                self._log(
                    "warning",
                    "The stream's timestamps are on neither LSL's clock nor Unix time. "
                    f"{option('max_delay')} counts from its promptest samples, so a "
                    "constant delay goes unnoticed.",
                )
        # No sample comes from the future.
        self.offset = min(self.offset, now - newest - lag)


class EMGInlet(SignalInlet):
    """A second amplifier's samples, whose channels are muscles unless they say so."""

    stype = "EMG"
    flags = ("clocksync", "dejitter")

    def __init__(self, lsl: ModuleType, name: str, log: Log):
        super().__init__(lsl, SourceOptions(stream=name), log, None, "emg_stream")

    def _names(self, stream: str, labels: list[str | None]) -> list[str]:
        named = [label or f"EMG{index}" for index, label in enumerate(labels, 1)]
        return super()._names(stream, [*named])

    def _types(self, names: list[str], stated: list[str]) -> list[str]:
        types = super()._types(names, stated)
        return ["emg" if kind == "eeg" else kind for kind in types]
