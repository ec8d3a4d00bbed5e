"""Find LSL streams, keep an inlet open, and read markers."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from threading import Event, Thread
from types import ModuleType
from typing import TYPE_CHECKING
from xml.etree import ElementTree

from mne_mrcp._utils import OptionError, check_number, listing, marked, option

if TYPE_CHECKING:
    from mne_lsl.lsl import StreamInfo, StreamInlet

#: Takes the kind of an event and a sentence, from any thread.
Log = Callable[[str, str], object]

TIMEOUT = 5.0  # s for a source that was found to answer
#: s for one search. In less, LSL does not ask the known peers of its configuration.
SEARCH = 1.2
_BUFFER = 30  # s that may wait in an inlet
LOST = (RuntimeError, TimeoutError)  # mne-lsl's errors for a source that has gone


def search(lsl: ModuleType) -> list["StreamInfo"]:
    """Look briefly for all streams."""
    try:
        return list(lsl.resolve_streams(SEARCH))
    except UnicodeDecodeError as error:  # mne-lsl reads the names of all
        raise OptionError(
            f"The LSL stream {error.object[:40]!r} is not named in UTF-8, so no stream "
            "can be listed. Stop it, or rename it."
        ) from None


def _description(inlet: "StreamInlet") -> ElementTree.Element:
    try:
        return ElementTree.fromstring(inlet.get_sinfo(TIMEOUT).as_xml)
    except UnicodeDecodeError as error:  # as from a program that writes µV in Latin-1
        return ElementTree.fromstring(error.object.decode("latin1"))


def matching(
    streams: Sequence["StreamInfo"], name: str | None, stype: str
) -> list["StreamInfo"]:
    """Return the streams of a name, or with None those of a type."""
    if name is None:
        return [info for info in streams if info.stype.lower() == stype.lower()]
    return [info for info in streams if info.name.strip() == name]


def _has_twin(lsl: ModuleType, name: str) -> bool:
    """Tell whether two streams have a name.

    mne-lsl lists equal streams as one, but a search for two ends once both answer.
    """
    start = time.monotonic()
    found = lsl.resolve_streams(SEARCH, name=name, minimum=2)
    return bool(found) and time.monotonic() - start < 0.9 * SEARCH


def stated_number(node: ElementTree.Element, path: str, default: float) -> float:
    """Read a number of a stream's description."""
    text = (node.findtext(path) or "").strip()
    try:
        return check_number(path, float(text)) if text else default
    except ValueError:
        raise OptionError(
            f"The stream states {text!r} as its {path}, which is no number. Correct "
            "it in the amplifier's program."
        ) from None


class Inlet(ABC):
    """An inlet that never blocks once it is open. If lost, a thread reconnects it."""

    stype = "EEG"  # of the stream that is taken if there is no name
    flags: tuple[str, ...] = ("clocksync",)

    def __init__(self, lsl: ModuleType, name: str | None, flag: str, log: Log):
        """Take ``flag``: the option that names the stream."""
        self.name, self.flag = name, flag
        self._lsl, self._log = lsl, log
        self._inlet: StreamInlet | None = None
        self._lag = self._correction = 0.0
        self._closed, self._search = Event(), Thread(daemon=True)

    @property
    def is_open(self) -> bool:
        """Whether it has its source."""
        return self._inlet is not None

    def connect(self, streams: Sequence["StreamInfo"]) -> bool:
        """Open its stream if that is among ``streams``, and return whether it is."""
        found = matching(streams, self.name, self.stype)
        if self.is_open or not found:
            return self.is_open
        if len(found) > 1 or _has_twin(self._lsl, found[0].name):
            raise OptionError(
                f"Several streams match: {listing(info.name for info in found)}. Stop "
                f"the others, or give each its own name and choose with "
                f"{option(self.flag)}."
            )
        self._check(found[0])
        try:
            # Without recovery, a source that returns is checked anew.
            inlet = self._lsl.StreamInlet(
                found[0],
                max_buffered=_BUFFER,
                recover=False,
                processing_flags=self.flags,
            )
            inlet.open_stream(TIMEOUT)
            self._correction = inlet.time_correction(TIMEOUT)  # the first is slow
            description = _description(inlet)
            self._lag = stated_number(
                description, "desc/synchronization/offset_mean", 0
            )
            self._prepare(found[0], description)
            inlet.flush()  # what came meanwhile is too old to trigger on
        except LOST:  # it went away again
            return False
        self.name = found[0].name.strip()  # so that no other is taken for it later
        self._inlet = inlet
        return True

    def close(self) -> None:
        """Stop any search, and let go of the source."""
        self._closed.set()
        if self._search.is_alive():
            self._search.join(TIMEOUT)
        self._inlet = None

    @abstractmethod
    def _check(self, found: "StreamInfo") -> None:
        """Refuse a stream of the wrong kind."""

    def _prepare(self, found: "StreamInfo", description: ElementTree.Element) -> None:  # noqa: B027
        """Read what else the stream says of itself."""

    def _lose(self) -> None:
        self._inlet = None
        text = f"The stream {self.name!r} has stopped. Waiting for it to return."
        self._log("disconnected", text)
        self._search = Thread(target=self._seek, daemon=True)
        self._search.start()

    def _seek(self) -> None:
        told = set()
        while not self._closed.is_set():
            try:
                if self.connect(search(self._lsl)):
                    self._log("connected", f"Reading {self.name!r} again.")
                    return
            except ValueError as error:
                if str(error) not in told:
                    self._log("warning", f"Not connected. {marked(error)}")
                told.add(str(error))


class MarkerInlet(Inlet):
    """An inlet of markers."""

    stype = "Markers"

    def _check(self, found: "StreamInfo") -> None:
        if found.sfreq and not isinstance(found.dtype, str):
            raise OptionError(
                f"The stream {self.name!r} holds samples at {found.sfreq:g} Hz. Give "
                f"{option(self.flag)} a stream of markers."
            )

    def pull(self) -> list[tuple[float, str]]:
        """Return the time and text of each new marker."""
        markers = []
        while self._inlet is not None:
            try:
                sample, stamp = self._inlet.pull_sample(timeout=0.0)
            except UnicodeDecodeError as error:  # which loses its timestamp too
                what = f"The marker {error.object[:40]!r} of {self.name!r} is not UTF-8"
                self._log("warning", f"{what}, so it is passed over.")
            except LOST:
                self._lose()
            else:
                if stamp is None:
                    break
                text = sample[0] if isinstance(sample[0], str) else f"{sample[0]:.10g}"
                markers.append((stamp - self._lag, text))
        return markers
