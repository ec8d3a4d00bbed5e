"""BrainVision files: Recorder's filters, and Analyzer's segments and text exports."""

import configparser
import math
import re
import tempfile
from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np

from mne_mrcp._utils import Array, channel_types, grid_position
from mne_mrcp.io._files import cached_per_file, detect_encoding, input_path
from mne_mrcp.io.formats._header import OPEN_WITH_OURS, Band, Channel, Header, volts_per
from mne_mrcp.io.formats._markers import Event, is_break, label_trials
from mne_mrcp.io.formats._mne import Contents, read_with_mne, truncated

_DTYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
_KNOWN_TO_MNE = ("V", "mV", "µV", "uV", "nV")
#: The types of marker at which the signal jumps.
_JOINS = ("new segment", "dc correction")
_COMMAS = str.maketrans({",": r"\1"})
_LONGEST_TRIAL = 60.0  # s; a longer segment is a block of trials


@dataclass(frozen=True)
class Marker:
    """One line of a marker file. Its sample counts from 0."""

    kind: str
    text: str
    sample: int
    size: int
    #: The channel that it is set on, from 1, or 0 for all.
    channel: int


@dataclass(frozen=True)
class BVHeader(Header):
    """A header file. Sections and keys are in lower case."""

    sections: dict[str, dict[str, str]]
    sfreq: float

    def get(self, key: str, default: str = "") -> str:
        """Give an entry of the common, binary or ASCII section."""
        for name in ("common infos", "binary infos", "ascii infos"):
            if value := self.sections.get(name, {}).get(key.lower()):
                return value
        return default

    def count(self, key: str) -> int:
        """Give a whole number, or 0 if there is none."""
        return int(self.get(key)) if self.get(key).isdecimal() else 0

    def file(self, key: str) -> Path:
        """Give the data or marker file. ``$b`` stands for the header's own name."""
        return self.path.parent / self.get(key).replace("$b", self.path.stem)

    @property
    def averaged(self) -> bool:
        """Whether the file holds an average."""
        return self.get("Averaged").upper() == "YES"

    @property
    def is_text(self) -> bool:
        """Whether the data file is text."""
        return self.get("DataFormat").upper() == "ASCII"

    @property
    def has_unusual_layout(self) -> bool:
        """Whether the data are binary in a way that MNE would misread or refuse."""
        return not self.is_text and (
            self.get("UseBigEndianOrder").upper() == "YES"
            or self.get("BinaryFormat") == "UINT_16"
            or self.count("DataOffset") + self.count("TrailerSize") > 0
        )

    @property
    def frame_bytes(self) -> int:
        """The size of one sample of all channels. An .ahdr file has one more."""
        width = int(_DTYPES.get(self.get("BinaryFormat"), "i2")[1])
        return width * (len(self.channels) + (self.path.suffix == ".ahdr"))

    @property
    def data_bytes(self) -> int:
        """The size of the samples in a binary file."""
        extra = self.count("DataOffset") + self.count("TrailerSize")
        return input_path(self.file("DataFile")).stat().st_size - extra

    @property
    def n_times(self) -> int:
        """The number of samples, or 0 for text whose header does not state it."""
        stored = 0 if self.is_text else self.data_bytes // self.frame_bytes
        return self.count("DataPoints") or stored

    @property
    def markers(self) -> tuple[Marker, ...]:
        """The markers, of which a renamed set may name the wrong file."""
        named = [self.file("MarkerFile"), self.path.with_suffix(".vmrk")]
        found = [path for path in named if path.is_file() and self.get("MarkerFile")]
        return _read_markers(found[0]) if found else ()

    @property
    def duration(self) -> float:
        return self.n_times / self.sfreq

    def check(self, raw: mne.io.BaseRaw) -> None:
        _check_size(self)
        if self.averaged:
            raise ValueError(
                f"{self.path} holds an average, not a recording. {OPEN_WITH_OURS}."
            )
        if _segmentation(self):
            raise ValueError(
                f"{self.path} is segmented into trials, so it is no continuous "
                f"recording. {OPEN_WITH_OURS}, which gives Epochs."
            )
        if self.has_unusual_layout and not raw.preload:
            raise ValueError(
                f"MNE misreads the binary layout of {self.path}. {OPEN_WITH_OURS}."
            )

    def pause_times(self) -> Array:
        samples = [m.sample for m in self.markers if m.kind.lower() in _JOINS]
        length = self.count("SegmentDataPoints")
        if length and self.get("SegmentationType").upper() == "MARKERBASED":
            samples += range(length, self.n_times, length)
        return np.array(samples) / self.sfreq

    def mne_band(self, highpasses: list[float], lowpasses: list[float]) -> Band:
        return min(highpasses), max(lowpasses)


def read_brainvision(path: Path) -> Contents:
    """Read a recording, segments as Epochs, or an average as an Evoked."""
    header = _read_header(path)
    if header is None:  # MNE names the fault
        return read_with_mne(path, lambda: Contents(mne.io.read_raw(path)))
    if header.file("DataFile").is_file():
        _check_size(header)
    contents = read_with_mne(path, lambda: Contents(_read_samples(header)))
    # Markers are the only sign, if the header states no length. A recorder may set
    # one as it stops.
    last = max((marker.sample for marker in header.markers), default=0)
    raw = header.in_volts(contents.inst)
    if contents.n_lost_events or last > raw.n_times + header.sfreq:
        raise truncated(path)
    header.set_eeg_band(raw)
    _set_marker_channels(raw, header)
    return _cut_segments(raw, header)


def _set_marker_channels(raw: mne.io.BaseRaw, header: BVHeader) -> None:
    """Give a bad interval the channels that it is set on, which MNE leaves out."""
    channels: dict[tuple[str, int], set[int]] = {}
    for marker in header.markers:
        key = f"{marker.kind}/{marker.text}", marker.sample
        channels.setdefault(key, set()).add(marker.channel)
    notes = raw.annotations
    for index, (text, onset) in enumerate(
        zip(notes.description, notes.onset, strict=True)
    ):
        numbers = channels.get((text, round(onset * header.sfreq)), {0})
        if is_break(text) and min(numbers) > 0 and max(numbers) <= len(raw.ch_names):
            notes.ch_names[index] = tuple(raw.ch_names[n - 1] for n in sorted(numbers))


def _read_text(path: Path) -> str:
    content = input_path(path).read_bytes()
    return content.decode(detect_encoding(content) or "latin-1")


@cached_per_file
def _read_markers(path: Path) -> tuple[Marker, ...]:
    rows = re.findall(
        r"^Mk\d+=([^,\n]*),([^,\n]*), *(\d+), *(\d*),? *(\d*)", _read_text(path), re.M
    )
    return tuple(
        Marker(
            kind,
            text.replace(r"\1", ","),
            int(sample) - 1,
            int(size or 1),
            int(channel or 0),
        )
        for kind, text, sample, size, channel in rows
    )


def _ini_parser() -> configparser.ConfigParser:
    return configparser.ConfigParser(
        delimiters=["="], strict=False, allow_no_value=True, interpolation=None
    )


@cached_per_file
def _read_header(path: Path) -> BVHeader | None:
    """Read a header, or give None for a file that is none."""
    settings, _, comment = _read_text(path).partition("[Comment]")
    # The first line names the format, and belongs to no section.
    lines = ["[format]", *map(str.strip, settings.splitlines())]
    parser = _ini_parser()
    try:
        parser.read_file(lines)
        sections = {
            name.lower(): {key: value or "" for key, value in parser.items(name)}
            for name in parser.sections()
        }
        common = sections["common infos"]
        sfreq = 1e6 / float(common["samplinginterval"])
        bands, channels = _filter_bands(comment), []
        for number in range(1, int(common["numberofchannels"]) + 1):
            cells = [*sections["channel infos"][f"ch{number}"].split(","), "", "", ""]
            unit = cells[3].replace("\xc2", "") or "µV"
            channels.append(
                Channel(
                    cells[0].replace(r"\1", ","),
                    unit,
                    sfreq,
                    *bands.get(number, (None, None)),
                    missing_scale=1.0
                    if unit in _KNOWN_TO_MNE
                    else volts_per(unit) or 1.0,
                )
            )
    except (configparser.Error, LookupError, ValueError, ArithmeticError):
        return None
    return BVHeader(path, tuple(channels), sections, sfreq) if channels else None


def _filter_bands(comment: str) -> dict[int, tuple[float | None, float | None]]:
    """Join Recorder's tables of the amplifier's and the software's filters."""
    value = r"(DC|Off|NaN|\d+\.?\d*(?:e-?\d+)?)"
    filters = rf"\s+{value}\s+{value}\s+{value}"  # low cutoff, high cutoff and notch
    # They follow the resolution's unit. Old versions state none, and end with them.
    patterns = {
        "Resolution / Unit": re.compile(
            rf"(\d+)\s.*?\d\s+[\d.e-]+ ?[^\d\s.]\S*{filters}"
        ),
        "Name": re.compile(rf"(\d+)\s.*{filters}$"),
        "#": re.compile(rf"(\d+)\s+{value}\s+{value}"),
    }
    bands: dict[int, tuple[float | None, float | None]] = {}
    pattern, in_seconds = None, [False, False]
    for line in map(str.strip, comment.splitlines()):
        if line.startswith("#"):
            units = re.findall(r"(?:Low|High) Cutoff \[(\w+)\]", line)
            pattern = next(patterns[word] for word in patterns if word in line)
            pattern = pattern if len(units) == 2 else None
            in_seconds = [unit == "s" for unit in units]
        elif not line:
            pattern = None
        elif pattern and (found := pattern.match(line)):
            low, high = (
                0.0
                if not cell[0].isdigit() or not float(cell)
                else 1 / (2 * math.pi * float(cell))
                if seconds
                else float(cell)
                for cell, seconds in zip(found.groups()[1:3], in_seconds, strict=True)
            )
            before = bands.get(int(found[1]), (None, None))
            bands[int(found[1])] = (
                max(low, before[0] or 0.0),
                min(filter(None, (high, before[1])), default=None),
            )
    return bands


def find_bv_header(data: Path) -> BVHeader | None:
    """Find the header that names a data file."""
    if data.suffix.lower() in (".fif", ".gz", ".set", ".fdt", ".edf", ".bdf"):
        return None
    likely = [data.with_suffix(suffix) for suffix in (".vhdr", ".ahdr")]
    for paths in (likely, data.parent.glob("*.vhdr")):
        for path in filter(Path.is_file, paths):
            header = _read_header(path)
            if header and header.file("DataFile").name == data.name:
                return header
    return None


def _check_size(header: BVHeader) -> None:
    """Refuse a data file that lost values, which puts the rest in other channels."""
    if header.is_text:
        return
    size, frame = header.data_bytes, header.frame_bytes
    stated = header.count("DataPoints") * frame
    if size < stated or (size % frame and not stated):
        cure = (
            ""
            if stated
            else (
                " If the recorder only failed as it wrote its last sample, cut off "
                f"the last {size % frame} bytes."
            )
        )
        raise ValueError(
            f"{header.file('DataFile')} is truncated or damaged: its {size} bytes do "
            f"not fit the header's {len(header.channels)} channels, so values may be "
            f"in the wrong channels. Copy it again.{cure}"
        )


def _segmentation(header: BVHeader) -> tuple[int, int] | None:
    """Give the length of the trials that a file was cut into, and their time 0."""
    markers = header.markers
    zeros = [marker.sample for marker in markers if marker.kind == "Time 0"]
    length = header.count("SegmentDataPoints")
    if not length and len(steps := set(np.diff(zeros).tolist())) == 1:
        length = steps.pop()
    length = length or (header.n_times if header.averaged else 0)
    kind = header.get("SegmentationType").upper()
    if not 0 < length <= _LONGEST_TRIAL * header.sfreq or (
        kind == "FIXTIME" and not header.averaged
    ):
        return None
    if not zeros and kind == "MARKERBASED":
        # The event that every segment was cut around
        zeros = [m.sample for m in markers if m.kind in ("Stimulus", "Response")]
    samples = {sample % length for sample in zeros}
    return (length, samples.pop()) if len(samples) == 1 else None


def _cut_segments(raw: mne.io.BaseRaw, header: BVHeader) -> Contents:
    """Cut a segmented export into Epochs, or an averaged one into an Evoked."""
    found = _segmentation(header)
    if found is None:
        if header.averaged:
            raise ValueError(
                f"{header.path} is an average, but no marker 'Time 0' says where the "
                "movement is. Export it again with its marker file."
            )
        return Contents(raw)
    length, zero = found
    if raw.n_times % length:
        raise ValueError(
            f"{header.path} is truncated: its {raw.n_times} samples are no whole "
            f"number of segments of {length}. Copy it again."
        )
    data = raw.get_data().reshape(len(raw.ch_names), -1, length).transpose(1, 0, 2)
    tmin = -zero / header.sfreq
    if header.averaged:
        if len(data) > 1:
            raise ValueError(f"{header.path} has several averages. Export each alone.")
        nave = header.count("AveragedSegments") or 1
        evoked = mne.EvokedArray(data[0], raw.info, tmin, header.path.stem, nave)
        return Contents([evoked])
    marks: list[Event] = []
    kinds = enumerate(channel_types(raw.info), 1)
    not_eeg = {number for number, kind in kinds if kind != "eeg"}
    for marker in header.markers:
        if marker.channel in not_eeg and is_break(marker.kind):
            continue
        join = marker.kind.lower() in _JOINS
        if marker.kind != "Time 0" and not (join and marker.sample % length == 0):
            name = "/".join(filter(None, [marker.kind, marker.text]))
            last = marker.sample + (max(marker.size, 1) - 1 if is_break(name) else 0)
            starts = range(marker.sample // length * length + length, last + 1, length)
            marks += [(sample, name) for sample in (marker.sample, *starts)]
    events = np.tile([zero, 0, 1], (len(data), 1))
    events[:, 0] += np.arange(len(data)) * length
    epochs = mne.EpochsArray(data, raw.info, events, tmin)
    return label_trials(epochs, marks)


def _read_samples(header: BVHeader) -> mne.io.BaseRaw:
    """Read the samples as one Raw, with the EEG typed as such."""
    domain = header.get("DataType", "TIMEDOMAIN")
    if domain.upper() != "TIMEDOMAIN":
        raise NotImplementedError(f"BrainVision data of the type {domain}")
    if header.is_text or header.has_unusual_layout or "$b" in header.get("DataFile"):
        raw = _read_rewritten(header)
    else:
        raw = mne.io.read_raw_brainvision(header.path)
    # MNE calls a channel misc if it has no position, or an unknown spelling of volts.
    positioned = {
        channel.name
        for number, channel in enumerate(header.channels, 1)
        if header.sections.get("coordinates", {})
        .get(f"ch{number}", "0")
        .split(",")[0]
        .strip("0. ")
    }
    by_name = channel_types(mne.create_info(raw.ch_names, raw.info["sfreq"], "eeg"))
    kinds = {}
    for entry, channel, kind, named in zip(
        raw.info["chs"], header.channels, raw.get_channel_types(), by_name, strict=True
    ):
        eeg = (
            not positioned or channel.name in positioned or grid_position(channel.name)
        )
        if kind == "misc" and volts_per(channel.unit) and (eeg or named != "eeg"):
            kinds[entry["ch_name"]] = named
            if channel.name not in positioned:
                entry["loc"][:] = np.nan
    return raw.set_channel_types(kinds, on_unit_change="ignore")


def _read_rewritten(header: BVHeader) -> mne.io.BaseRaw:
    """Hand MNE a copy of the data in the one layout that it surely reads."""
    values = _text_values(header) if header.is_text else _binary_values(header)
    marks = "".join(
        f"Mk{number}={m.kind},{m.text.translate(_COMMAS)},{m.sample + 1},{m.size},0\n"
        for number, m in enumerate(header.markers, 1)
    )
    common = {
        "Codepage": "UTF-8",
        "DataFile": "x.eeg",
        "MarkerFile": "x.vmrk",
        "DataFormat": "BINARY",
        "DataOrientation": "MULTIPLEXED",
        "NumberOfChannels": str(len(header.channels)),
        "SamplingInterval": header.get("SamplingInterval"),
    }
    parser = _ini_parser()
    parser["Common Infos"] = common
    parser["Binary Infos"] = {"BinaryFormat": "IEEE_FLOAT_32"}
    for name in ("Channel Infos", "Coordinates"):
        if entries := header.sections.get(name.lower()):
            parser[name] = entries
    first = "Brain Vision Data Exchange {} File Version 1.0\n"
    with tempfile.TemporaryDirectory() as folder:
        values.astype("<f4").tofile(Path(folder, "x.eeg"))
        Path(folder, "x.vmrk").write_text(
            f"{first.format('Marker')}[Marker Infos]\n{marks}", "utf-8"
        )
        with Path(folder, "x.vhdr").open("w", encoding="utf-8") as file:
            file.write(first.format("Header"))
            parser.write(file, space_around_delimiters=False)
        raw = mne.io.read_raw_brainvision(Path(folder, "x.vhdr"), preload=True)
    raw.filenames = [header.file("DataFile")]
    return raw


def _is_vectorized(header: BVHeader) -> bool:
    return header.get("DataOrientation").upper() == "VECTORIZED"


def _binary_values(header: BVHeader) -> Array:
    order = ">" if header.get("UseBigEndianOrder").upper() == "YES" else "<"
    kind = _DTYPES[header.get("BinaryFormat", "INT_16")]
    dtype = ("<" if kind == "f4" else order) + kind  # floats are never swapped
    n_channels = len(header.channels)
    count = header.n_times * n_channels
    values = np.fromfile(
        input_path(header.file("DataFile")),
        dtype,
        count,
        offset=header.count("DataOffset"),
    )
    return (
        values.reshape(n_channels, -1).T
        if _is_vectorized(header)
        else values.reshape(-1, n_channels)
    )


def _text_values(header: BVHeader) -> Array:
    """Read Analyzer's text, which may have names before its rows or columns."""
    rows, vectorized = [], _is_vectorized(header)
    comma = header.get("DecimalSymbol") == ","
    names = [channel.name for channel in header.channels]
    lines = _read_text(header.file("DataFile")).splitlines()[
        header.count("SkipLines") :
    ]
    for index, line in enumerate(filter(str.strip, lines)):
        skipped = header.count("SkipColumns")
        if vectorized and skipped and line.startswith(names[index % len(names)]):
            line = "name" + line[len(names[index % len(names)]) :]  # it may hold spaces
        cells = line.replace(",", "." if comma else " ").replace(";", " ").split()
        rows.append(np.array(cells[skipped:], np.float32))
    if len({row.size for row in rows}) != 1:
        raise ValueError("the rows of its data file differ in length")
    values = np.array(rows).T if vectorized else np.array(rows)
    if values.shape[1] != len(names) or len(values) < header.count("DataPoints"):
        raise ValueError("its data file has not the size that its header states")
    return values
