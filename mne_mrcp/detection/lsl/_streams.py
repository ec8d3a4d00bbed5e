"""The LSL streams of a session: EEG in volts, cues, and the outlet of scores."""

import re
import time
from contextlib import suppress
from threading import Thread
from types import ModuleType
from typing import Any

import numpy as np

from mne_mrcp._utils import Array, OptionError, listing, option
from mne_mrcp.detection._options import SourceOptions
from mne_mrcp.detection.online._frontend import rate_factor
from mne_mrcp.detection.online._stream import DetectorStream
from mne_mrcp.io._internal import VOLT_UNITS
from mne_mrcp.preprocessing._internal import MontageOptions, renamed

_PREFIXES = {"": 1.0, "m": 1e-3, "milli": 1e-3, "n": 1e-9, "nano": 1e-9}
_PREFIXES |= dict.fromkeys(["u", "µ", "μ", "micro"], 1e-6)
TIMEOUT = 5.0  # s for a source that was found to answer
#: s for one search. In less, LSL does not ask the known peers of its configuration.
SEARCH = 1.2
_BUFFER = 30  # s that may wait in the inlet
_MAX_AHEAD = 1.0  # s; timestamps that are further ahead of LSL's clock are not on it
_NEAR_UNIX = 600.0  # s; any that are further from Unix time are not on that
_SCORE_CHANNELS = ["score", "threshold", "armed"]


def to_volts(stated: str | None, name: str) -> float:
    """Return the factor to volts of a unit as LSL streams state it."""
    text = (stated or "").strip().lower()
    words = re.fullmatch(r"(.*?)[ -]?v(?:olts?)?", text)
    if words and words[1] in _PREFIXES:
        return _PREFIXES[words[1]]
    if text in ("0", "-3", "-6", "-9"):  # mne-lsl states the power of ten
        return float(f"1e{text}")
    what = f"the unknown unit {stated!r}" if text else "no unit"
    raise OptionError(
        f"The stream states {what} for channel {name!r}. Give "
        f"{option('unit')}: {' or '.join(VOLT_UNITS)}."
    )


class EEGInlet:
    """An open inlet, to whose channels and rate a detector's stream has been set."""

    def __init__(
        self,
        lsl: ModuleType,
        found: Any,
        stream: DetectorStream,
        options: SourceOptions,
    ):
        #: Added to a timestamp, this gives the time on this computer's LSL clock.
        self.offset = 0.0
        self._lsl, self._warning = lsl, ""
        self._is_foreign_clock: bool | None = None
        self.name = found.name
        if isinstance(found.dtype, str) or found.sfreq == 0:
            raise OptionError(
                f"The stream {self.name!r} holds markers, not samples. Name the EEG "
                f"stream with {option('stream')}."
            )
        rate_factor(found.sfreq, stream._sfreq, f"The stream {self.name!r}")
        # Dejittering would smooth lost samples away. Without recovery, a source that
        # returns is checked anew: its channels may have changed.
        self._inlet = lsl.StreamInlet(
            found, max_buffered=_BUFFER, recover=False, processing_flags=["clocksync"]
        )
        self._inlet.open_stream(TIMEOUT)
        info = self._inlet.get_sinfo(TIMEOUT)
        names = renamed(
            self._names(info, options), MontageOptions(rename=options.rename)
        )
        try:
            picks = stream._connect(names, found.sfreq)
        except ValueError as error:
            raise OptionError(
                f"{error} Name the stream's channels with {option('channel_names')} or "
                f"{option('rename')}."
            ) from None
        stated = info.get_channel_units() or [None] * len(names)
        self._factors = np.ones((len(names), 1))
        for pick in picks:
            given = VOLT_UNITS[options.unit] if options.unit else None
            self._factors[pick] = given or to_volts(stated[pick], names[pick])
        # The first estimate is slow.
        self._correction = self._inlet.time_correction(TIMEOUT) or 0.0
        self._inlet.flush()  # what came meanwhile is too old to trigger on

    def _names(self, info: Any, options: SourceOptions) -> list[str]:
        names = options.channel_names or info.get_channel_names()
        if names is None or len(names) != info.n_channels:
            what = "does not name each of its" if not options.channel_names else "has"
            raise OptionError(
                f"The stream {self.name!r} {what} {info.n_channels} channels. Give a "
                f"name for each, in order, with {option('channel_names')}."
            )
        if options.channel_names:
            return list(names)
        # Only a name that the detector needs must be unique.
        return [
            name if name and names.count(name) == 1 else f"{name or ''} #{index + 1}"
            for index, name in enumerate(names)
        ]

    def pull(self) -> tuple[Array, Array]:
        """Return the new samples, as (channels, samples), and their times."""
        data, stamps = self._inlet.pull_chunk(timeout=0.0)
        if stamps.size and self._is_foreign_clock is not False:
            self._follow_clock(float(stamps[-1]))
        return data.T * self._factors, stamps.copy()

    def clock_warning(self) -> str:
        """Return any warning about the source's clock, once."""
        warning, self._warning = self._warning, ""
        return warning

    def _follow_clock(self, newest: float) -> None:
        """Find the offset of timestamps that are not on LSL's clock."""
        now = self._lsl.local_clock()
        if self._is_foreign_clock is None:
            self._is_foreign_clock = newest - now > _MAX_AHEAD
            if not self._is_foreign_clock:
                return
            self.offset = now - time.time() - self._correction
            if abs(now - newest - self.offset) > _NEAR_UNIX:
                self.offset = now - newest
                self._warning = (
                    "The stream's timestamps are on neither LSL's clock nor Unix time. "
                    f"{option('max_delay')} counts from its promptest samples, so a "
                    "constant delay goes unnoticed."
                )
        self.offset = min(self.offset, now - newest)  # no sample comes from the future


def score_outlet(lsl: ModuleType, name: str, step: float) -> Any:
    """Open the stream that has a sample for each decision."""
    info = lsl.StreamInfo(
        name, "Score", len(_SCORE_CHANNELS), 1 / step, "float32", name
    )
    info.set_channel_names(_SCORE_CHANNELS)
    return lsl.StreamOutlet(info)


def find_stream(lsl: ModuleType, name: str | None, flag: str = "stream") -> Any:
    """Look briefly for the one stream of a name, or else of the type EEG."""
    found = [
        info
        for info in lsl.resolve_streams(SEARCH)
        if (info.stype.lower() == "eeg" if name is None else info.name.strip() == name)
    ]
    if len(found) > 1:
        raise OptionError(
            f"Several streams match: {listing(info.name for info in found)}. Give each "
            f"its own name, and choose one with {option(flag)}."
        )
    return found[0] if found else None


class CueInlet:
    """An inlet of markers, which never blocks. If lost, a thread reconnects it."""

    def __init__(self, lsl: ModuleType, name: str):
        self._lsl, self._name = lsl, name
        self._inlet: Any = None
        self._search: Thread | None = None

    def connect(self) -> bool:
        """Look briefly for the stream, and return whether it is open."""
        if self._inlet is not None:
            return True
        found = find_stream(self._lsl, self._name, "arm_stream")
        if found is None:
            return False
        if found.sfreq:
            raise OptionError(
                f"The stream {self._name!r} holds samples at {found.sfreq:g} Hz. Give "
                f"{option('arm_stream')} a stream of markers."
            )
        try:
            inlet = self._lsl.StreamInlet(
                found, recover=False, processing_flags=["clocksync"]
            )
            inlet.open_stream(TIMEOUT)
            inlet.time_correction(TIMEOUT)  # the first estimate is slow
        except (RuntimeError, TimeoutError):  # it went away again
            return False
        self._inlet = inlet
        return True

    def pull(self) -> tuple[list[tuple[float, str]], list[tuple[float, str, str]]]:
        """Return the time and text of each new marker, and news of the connection."""
        if self._inlet is None:
            if self._search is None or not self._search.is_alive():
                self._search = Thread(target=self._seek, daemon=True)
                self._search.start()
            return [], []
        news = []
        if self._search is not None:
            self._search = None
            text = f"Reading the cues of {self._name!r}."
            news.append((self._lsl.local_clock(), "connected", text))
        try:
            samples, stamps = self._inlet.pull_chunk(timeout=0.0)
        except (RuntimeError, TimeoutError):
            self._inlet = None
            text = (
                f"The cues of {self._name!r} have stopped. Waiting for them to return."
            )
            return [], [(self._lsl.local_clock(), "disconnected", text)]
        texts = [x[0] if isinstance(x[0], str) else f"{x[0]:.10g}" for x in samples]
        return list(zip(map(float, stamps), texts, strict=True)), news

    def _seek(self) -> None:
        with suppress(OptionError):  # two of one name, while the old one lingers
            self.connect()
