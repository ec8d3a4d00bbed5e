"""EDF and BDF files: each channel's rate, filters and unit, and pauses and gaps.

The layout is that of the EDF+ specification (Kemp and Olivan 2003), which BDF shares.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import mne
import numpy as np

from mne_mrcp._utils import Array, warn
from mne_mrcp.io._files import cached_per_file, detect_encoding
from mne_mrcp.io._timestamps import GAP
from mne_mrcp.io.formats._header import OPEN_WITH_OURS, Band, Channel, Header, volts_per
from mne_mrcp.io.formats._mne import Contents, read_with_mne, silenced, truncated

#: BioSemi's status bit that is "high when a new epoch is started", after each pause.
NEW_EPOCH = 1 << 16

_FIELDS = {"label": 16, "transducer": 80, "unit": 8, "min": 8, "max": 8}
_FIELDS |= {"digital min": 8, "digital max": 8, "filters": 80, "samples": 8}
_KNOWN_TO_MNE = ("µV", "\x83\xcaV", "uV", "mV")
_TAL = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\0]*)\0")
_LONGEST_GAP = 600.0  # s that are filled in, which bounds the memory


@dataclass(frozen=True)
class EDFHeader(Header):
    """The signals of a file, less its annotation channels, and where they lie."""

    #: The (start, stop) bytes in a record of each signal and each annotation channel.
    signals: tuple[tuple[int, int], ...]
    annotations: tuple[tuple[int, int], ...]
    header_bytes: int
    record_bytes: int
    record_duration: float
    n_stated: int
    n_records: int
    bdf: bool
    discontinuous: bool

    @property
    def duration(self) -> float:
        return self.n_records * self.record_duration

    def check(self, raw: mne.io.BaseRaw) -> None:
        # The loss of part of a record shifts all that follows.
        spare = (self.path.stat().st_size - self.header_bytes) % self.record_bytes
        if spare and self.n_records < self.n_stated:
            raise ValueError(
                f"{self.path} is truncated or damaged: it is shorter than its header "
                "says, by no whole number of records. Copy it again."
            )
        if _has_gaps_restored(raw) or not (gaps := _find_gaps(self)):
            return
        if len(raw.filenames) > 1 or gaps[0][0] <= raw.first_time + raw.times[-1]:
            raise ValueError(
                f"{self.path} is discontinuous (EDF+D), with {len(gaps)} gap(s) from "
                f"{gaps[0][0]:g} s on. MNE ignores them, which misplaces every later "
                f"event. {OPEN_WITH_OURS}."
            )

    def pause_times(self) -> Array:
        return _biosemi_pauses(self.path)

    def mne_band(self, highpasses: list[float], lowpasses: list[float]) -> Band:
        return max(highpasses), min(lowpasses)

    def records(self, start: int, stop: int) -> Iterator[bytes]:
        """Yield the same bytes of each record."""
        with self.path.open("rb", buffering=0) as file:
            for index in range(self.n_records):
                file.seek(self.header_bytes + index * self.record_bytes + start)
                yield file.read(stop - start)


def read_edf(path: Path) -> Contents:
    """Read an EDF or BDF file, in volts and with any gaps at their true length."""
    header = read_edf_header(path)
    if header is None:  # MNE names the fault
        return read_with_mne(path, lambda: Contents(mne.io.read_raw(path)))
    # A recorder that was never stopped leaves a count of -1, or an earlier one.
    if header.n_stated > header.n_records:
        raise truncated(path)
    gaps = _find_gaps(header)
    contents = read_with_mne(
        path,
        lambda: Contents(mne.io.read_raw(path, encoding=_encoding(header))),
        uses_annotations=not gaps,
    )
    raw = header.in_volts(resample_slow_channels(contents.inst, [header]))
    header.set_eeg_band(raw)
    return replace(contents, inst=_restore_gaps(raw, header, gaps) if gaps else raw)


@cached_per_file
def read_edf_header(path: Path) -> EDFHeader | None:
    """Read the header, or give None for a file that has none."""
    try:
        with path.open("rb") as file:
            top = file.read(256).decode("latin-1")
            count = int(_number(top[252:]))
            text = file.read(256 * max(count, 0)).decode("latin-1")
        cells, start = {}, 0
        for name, width in _FIELDS.items():
            row = (text[start + i * width :][:width] for i in range(count))
            cells[name] = [cell.strip(" \0") for cell in row]
            start += count * width
        bdf, duration = top[0] == "\xff", _number(top[244:252]) or 1.0
        samples = [int(_number(cell)) for cell in cells["samples"]]
        ends = np.cumsum([0, *samples]) * (3 if bdf else 2)
        channels, signals, annotations = [], [], []
        for index, label in enumerate(cells["label"]):
            span = int(ends[index]), int(ends[index + 1])
            if label in ("EDF Annotations", "BDF Annotations"):
                annotations.append(span)
                continue
            unit, filters = cells["unit"][index], cells["filters"][index]
            signals.append(span)
            channels.append(
                Channel(
                    label,
                    unit,
                    samples[index] / duration,
                    _cutoff("HP", filters),
                    _cutoff("LP", filters) or None,
                    1.0 if unit in _KNOWN_TO_MNE else volts_per(unit) or 1.0,
                    max(abs(_number(cells[end][index])) for end in ("min", "max")),
                )
            )
        size = 256 * (count + 1)
        return EDFHeader(
            path,
            tuple(channels),
            tuple(signals),
            tuple(annotations),
            size,
            int(ends[-1]),
            duration,
            int(_number(top[236:244])),
            (path.stat().st_size - size) // int(ends[-1]),
            bdf,
            top[192:197] in ("EDF+D", "BDF+D"),
        )
    except (ValueError, IndexError, ArithmeticError):
        return None


def _number(cell: str) -> float:
    return float(cell.split("\0")[0].replace(",", "."))


def _cutoff(kind: str, text: str) -> float | None:
    """Read ``HP:0.1Hz LP:75Hz``, ``HP: DC; LP: 1 kHz`` or a time constant in s."""
    pattern = rf"\b{kind}F?\s*[:=]?\s*(?:(DC)|(\d*[.,]?\d+(?:e-?\d+)?)\s*(k|s\b)?)"
    values = []
    for direct, number, unit in re.findall(pattern, text, re.I):
        value = 0.0 if direct else _number(number)
        if value and unit.lower() == "s":
            value = 1 / (2 * math.pi * value)
        values.append(value * (1000 if unit.lower() == "k" else 1))
    return (max if kind == "HP" else min)(values, default=None)


@cached_per_file
def _biosemi_pauses(path: Path) -> Array:
    """Give the times at which a BioSemi recording was resumed."""
    header = read_edf_header(path)
    names = [channel.name.lower() for channel in header.channels] if header else []
    if not header or not header.bdf or header.discontinuous or "status" not in names:
        return np.empty(0)
    index = names.index("status")
    high = b"".join(record[2::3] for record in header.records(*header.signals[index]))
    started = (np.frombuffer(high, np.uint8) & NEW_EPOCH >> 16).astype(np.int8)
    return (np.flatnonzero(np.diff(started) > 0) + 1) / header.channels[index].sfreq


def _encoding(header: EDFHeader) -> str:
    """Give the encoding of the annotations, which is not always the standard UTF-8."""
    content = b"".join(
        record for span in header.annotations for record in header.records(*span)
    )
    return detect_encoding(content.replace(b"\0", b"")) or "latin-1"


@cached_per_file
def _timeline(path: Path) -> tuple[Array, list[tuple[float, float, str]]]:
    """Give the start of each record, and the annotations, from the first sample."""
    header = read_edf_header(path)
    assert header is not None
    starts, annotations, encoding = [], [], _encoding(header)
    for number, span in enumerate(header.annotations):
        for record in header.records(*span):
            lists = _TAL.findall(record + b"\0")
            if number == 0:
                starts.append(float(lists[0][0]) if lists else np.nan)
            for onset, duration, texts in lists:
                annotations += [
                    (float(onset), float(duration or 0), text.decode(encoding))
                    for text in texts.split(b"\x14")
                    if text
                ]
    if not starts or not (np.diff(starts) > 0.5 * header.record_duration).all():
        raise ValueError(
            f"{path} is discontinuous (EDF+D), but its records do not say in rising "
            "order when they start. Export it again."
        )
    shifted = [
        (onset - starts[0], duration, text) for onset, duration, text in annotations
    ]
    return np.array(starts) - starts[0], shifted


def _find_gaps(header: EDFHeader) -> list[tuple[float, int]]:
    """Give where each gap lies in the stored data, in s, and its length in samples."""
    if not header.discontinuous or header.n_records < 2:
        return []
    sfreq = max(channel.sfreq for channel in header.channels)
    stored = np.arange(header.n_records) * header.record_duration
    gaps, total = [], 0
    for time, late in zip(
        stored, (_timeline(header.path)[0] - stored) * sfreq, strict=True
    ):
        if late - total > 0.99:  # less than a sample is rounding
            gaps.append((float(time), round(late) - total))
            total = round(late)
    return gaps


def _has_gaps_restored(raw: mne.io.BaseRaw) -> bool:
    """Tell the result of ``_restore_gaps``, the only RawArray that names a file."""
    return isinstance(raw, mne.io.RawArray)


def _restore_gaps(
    raw: mne.io.BaseRaw, header: EDFHeader, gaps: list[tuple[float, int]]
) -> mne.io.RawArray:
    """Give the Raw on its own clock, where MNE joins the records end to end."""
    sfreq, longest = raw.info["sfreq"], round(_LONGEST_GAP * raw.info["sfreq"])
    places = np.array([round(time * sfreq) for time, _ in gaps])
    true = np.array([length for _, length in gaps])
    kept = np.minimum(true, longest)
    repeats = np.ones(raw.n_times, int)
    repeats[places - 1] += kept
    whole = mne.io.RawArray(
        np.repeat(raw.get_data(), repeats, axis=1), raw.info, verbose="error"
    )
    whole.filenames = raw.filenames
    resumed = (places + np.cumsum(true)) / sfreq
    removed = np.r_[0, np.cumsum(true - kept)] / sfreq
    marks = [
        (
            onset - removed[np.searchsorted(resumed, onset, "right")],
            duration,
            text.split("@@")[0],
        )
        for onset, duration, text in _timeline(header.path)[1]
    ]
    starts = places + np.cumsum(kept) - kept
    marks += [(a / sfreq, n / sfreq, GAP) for a, n in zip(starts, kept, strict=True)]
    whole.set_annotations(
        mne.Annotations(*zip(*marks, strict=True)), emit_warning=False
    )
    if removed[-1]:
        warn(
            f"{header.path.name} has gaps of over {_LONGEST_GAP:g} s, which were "
            "shortened to that. Its own events moved with the data, but times from "
            "another file will not fit."
        )
    return whole


def resample_slow_channels(
    raw: mne.io.BaseRaw, headers: list[EDFHeader]
) -> mne.io.BaseRaw:
    """Resample slower channels in one piece. MNE does each piece that is read alone."""
    if _has_gaps_restored(raw) or not any(
        _slow_channels(raw, header) for header in headers
    ):
        return raw
    sfreq = raw.info["sfreq"]
    if abs(sum(header.duration for header in headers) * sfreq - raw.n_times) < 0.5:
        with silenced():
            return raw if raw.preload else raw.copy().load_data()
    if len(headers) > 1:
        if raw.preload:
            return raw
        raise ValueError(
            f"{headers[0].path} has channels of several rates, which MNE misreads once "
            "runs are cropped and joined. Read each with preload=True."
        )
    slow = _slow_channels(raw, headers[0])
    picks, span = list(slow.values()), slice(raw.first_samp, raw.last_samp + 1)
    with silenced():
        whole = mne.io.read_raw(headers[0].path, encoding="latin1")
        if whole.info["sfreq"] != sfreq or span.stop > whole.n_times:
            return raw  # it was loaded, and then resampled
        if raw.preload:  # wrong only if it was cropped first, and is as it was read
            piece = whole.get_data(picks[:1], span.start, span.stop)
            if not np.array_equal(piece, raw.get_data(list(slow)[:1])):
                return raw
        copy = raw.copy().load_data()
        copy[list(slow), :] = whole.get_data(picks)[:, span]
    return copy


def _slow_channels(raw: mne.io.BaseRaw, header: EDFHeader) -> dict[int, int]:
    """Give the channels that MNE must resample, and their places in the file."""
    kinds = raw.get_channel_types()
    places = header.match(raw.info)
    return {
        index: places[name]
        for index, name in enumerate(raw.ch_names)
        if name in places
        and kinds[index] != "stim"
        and header.channels[places[name]].sfreq < raw.info["sfreq"] * (1 - 1e-9)
    }
