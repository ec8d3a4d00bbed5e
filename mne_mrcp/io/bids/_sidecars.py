"""The sidecars that describe a recording: its channels, electrodes and filters."""

import math
import re
import warnings
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import mne

from mne_mrcp._utils import Data, listing, warn
from mne_mrcp.io._files import cached_per_file, input_path
from mne_mrcp.io._storage import read_json
from mne_mrcp.io.formats._header import Band, volts_per
from mne_mrcp.io.tables._cells import is_number, to_float
from mne_mrcp.io.tables._table import read_table

_MAX_SIDECAR = 10_000_000
_TYPES = {"TRIG": "stim", "HEOG": "eog", "VEOG": "eog", "TEMP": "temperature"}
_TYPES |= {name.upper(): name for name in ("eeg", "emg", "eog", "ecg", "resp", "gsr")}
_TYPES |= {name.upper(): name for name in ("ecog", "seeg", "dbs")}
_HIGHEST_HIGHPASS = 5.0  # Hz, for EEG; a lone cutoff above it is a low-pass
_NO_BAND = (0.0, math.inf)


def bids_root(path: Path) -> Path | None:
    """Give the data set of a file such as ``sub-1/eeg/sub-1_task-a_eeg.edf``."""
    path = path.absolute()
    kind = path.parent.name
    if kind not in ("eeg", "emg") or not re.match(rf"sub-.*_{kind}\.", path.name):
        return None
    subject = path.parents[2 if path.parents[1].name.startswith("ses-") else 1]
    return subject.parent if subject.name.startswith("sub-") else None


def entities(path: Path) -> dict[str, str]:
    """Give the pairs in a file's name, such as ``{"sub": "01", "task": "grip"}``."""
    return dict(re.findall(r"([a-z]+)-([^_.]+)", path.name))


def find_sidecars(path: Path, ending: str) -> list[Path]:
    """Give the files that a data file inherits, from the most general to its own."""
    root, own = bids_root(path), entities(path).items()
    if root is None:
        return []
    folders = [f for f in path.absolute().parents if f.is_relative_to(root)][::-1]
    return [
        file
        for folder in folders
        for file in sorted(
            folder.glob(f"*{ending}"), key=lambda f: (len(f.name), f.name)
        )
        if file.name.rpartition("_")[2] == ending
        and not file.name.startswith(".")
        and entities(file).items() <= own
    ]


def read_sidecar(path: Path) -> dict[str, Any]:
    """Give the entries of a data file's JSON sidecars. Outside BIDS there are none."""
    merged: dict[str, Any] = {}
    for file in find_sidecars(path, f"{path.absolute().parent.name}.json"):
        content = read_json(file, max_bytes=_MAX_SIDECAR)
        merged |= content if isinstance(content, dict) else {}
    return merged


@cached_per_file
def _read_channels(path: Path) -> dict[str, dict[str, str]]:
    table = read_table(path, ["name"])
    keys = [heading.lower() for heading in table.headings]
    name = table.column("name")
    return {row[name]: dict(zip(keys, row, strict=True)) for row in table.rows}


def _channel_rows(path: Path) -> dict[str, dict[str, str]]:
    files = find_sidecars(path, "channels.tsv")
    return _read_channels(files[-1]) if files else {}


def sidecar_units(path: Path) -> dict[str, float]:
    """Give each channel's factor to volts, where channels.tsv states a voltage."""
    rows = _channel_rows(path).items()
    units = {name: volts_per(row.get("units", "")) for name, row in rows}
    return {name: volts for name, volts in units.items() if volts}


def apply_channels(inst: Data, path: Path) -> None:
    """Set, in place, the types, bad channels and positions that the sidecars give."""
    rows = _channel_rows(path)
    if rows and (absent := [name for name in rows if name not in inst.ch_names]):
        warn(
            f"The channels.tsv of {path.name} lists {listing(absent)}, which the file "
            "lacks, so their types and status are not used. Correct the names."
        )
    rows = {name: row for name, row in rows.items() if name in inst.ch_names}
    kinds = {name: row.get("type", "").upper() for name, row in rows.items()}
    inst.set_channel_types(
        {
            name: _TYPES.get(kind, "misc")
            for name, kind in kinds.items()
            if kind not in ("", "N/A") and not kind.startswith("MEG")
        },
        on_unit_change="ignore",
        verbose="error",
    )
    if any("status" in row for row in rows.values()):
        inst.info["bads"] = [
            n for n, row in rows.items() if row["status"].lower() == "bad"
        ]
    if isinstance(mains := read_sidecar(path).get("PowerLineFrequency"), int | float):
        inst.info["line_freq"] = mains
    if isinstance(inst, mne.io.BaseRaw) and "eeg" in inst:
        _apply_positions(inst, path)


def _apply_positions(raw: mne.io.BaseRaw, path: Path) -> None:
    """Take the electrodes' positions from mne-bids, which knows their frames."""
    folders = list(path.absolute().parents)[:3]
    files = [input_path(file) for f in folders for file in f.glob("*electrodes.tsv")]
    if not (files and find_spec("mne_bids")):
        return
    import mne_bids

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            where = mne_bids.get_bids_path_from_fname(path.absolute(), check=False)
            other = mne_bids.read_raw_bids(
                where.update(root=bids_root(path)), verbose="error"
            )
            if (montage := other.get_montage()) is not None:
                raw.set_montage(montage, on_missing="ignore", verbose="error")
            return
        except Exception as error:  # mne-bids fails in many ways on odd sidecars
            problem = str(error)
    warn(f"The electrodes.tsv of {path.name} is not used: {problem}")


def duration_shortfall(raw: mne.io.BaseRaw, path: Path) -> str | None:
    """Say so if a recording is shorter than its sidecar states."""
    duration = raw.n_times / raw.info["sfreq"]
    stated = read_sidecar(path).get("RecordingDuration")
    if isinstance(stated, int | float) and duration < 0.99 * stated - 1:
        return (
            f"The file is truncated: it lasts {duration:.0f} s, but its sidecar's "
            f"RecordingDuration is {stated:.0f} s. Copy it again."
        )
    return None


def sidecar_band(path: Path, name: str, kind: str) -> Band:
    """Give the band that channels.tsv and the sidecar's filters state for a channel."""
    if bids_root(path) is None:
        return _NO_BAND
    try:
        row, sidecar = _channel_rows(path).get(name, {}), read_sidecar(path)
    except (ValueError, OSError):
        return _NO_BAND  # read_recording names the fault
    cells = (row.get(key, "") for key in ("low_cutoff", "high_cutoff"))
    cutoffs = sorted(map(to_float, filter(is_number, cells)))
    bands = [_NO_BAND]
    # Data sets disagree on which of the two columns holds the high-pass.
    if len(cutoffs) == 2:
        bands.append((cutoffs[0], cutoffs[1] or math.inf))
    elif cutoffs:
        limit = _HIGHEST_HIGHPASS * (10 if kind == "emg" else 1)
        bands.append(
            (cutoffs[0], math.inf) if cutoffs[0] < limit else (0.0, cutoffs[0])
        )
    if kind == path.absolute().parent.name:  # they describe the data set's own signal
        for key in ("HardwareFilters", "SoftwareFilters"):
            bands += _described_bands(sidecar.get(key), "")
    return max(band[0] for band in bands), min(band[1] for band in bands)


def _described_bands(entry: object, label: str) -> Iterator[Band]:
    """Find the cutoffs of filters, which each data set describes in its own words."""
    if isinstance(entry, dict):
        named = " ".join(
            v
            for k, v in entry.items()
            if "type" in k.lower() and isinstance(v, str) and "pass" in v.lower()
        )
        for key, value in entry.items():
            yield from _described_bands(value, f"{label} {named}|{key}")
        return
    label = re.sub(r"[\s_-]", "", label.lower())
    last, text = label.rpartition("|")[2], str(entry).lower()
    numbers = [float(n) for n in re.findall(r"\d*\.?\d+(?:e-\d+)?", text)]
    if re.search("notch|stop", label) or re.search(
        "roll|order|slope|db(?!.*(hz|cut))|width|length|ripple|transition", last
    ):
        return
    in_words = re.findall(r"(high|low)[\s-]?pass\D{0,25}?(\d*\.?\d+) ?hz", text)
    for side, number in in_words:
        yield (
            (float(number), math.inf)
            if side == "high"
            else (0.0, float(number) or math.inf)
        )
    plain = re.fullmatch(r"[\d.,e\s\[\]()-]+((to|hz|s)[\d.\s-]*)*", text)
    if in_words or not plain or not re.search("cut|hz|freq|pass|constant|value", last):
        return
    sides = re.findall(
        "highpass|lowpass|lowcut|highcut|lowercut|uppercut|highercut|bandpass|antialias",
        label,
    )
    # In "high-pass: {low cutoff}" and "low-pass: {high cutoff}" the two agree.
    side = next(
        (s for s in sides if s in ("highpass", "lowpass")), sides[-1] if sides else ""
    )
    if len(numbers) == 2 and side == "bandpass":
        yield min(numbers), max(numbers) or math.inf
    elif len(numbers) == 1 and numbers[0]:
        value = numbers[0]
        if re.search(r"constant|[(\[]s[)\]]", last) or text.endswith("s"):
            value = 1 / (2 * math.pi * value)
        if side in ("highpass", "lowcut", "lowercut"):
            yield value, math.inf
        elif side and side != "bandpass":
            yield 0.0, value
