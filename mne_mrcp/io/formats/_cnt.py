"""The two unrelated formats that end in .cnt: Neuroscan's and ANT Neuro's."""

import struct
from collections import Counter
from pathlib import Path

import mne
import numpy as np

from mne_mrcp._utils import is_site, require
from mne_mrcp.io._files import input_path
from mne_mrcp.io.formats._header import volts_per
from mne_mrcp.io.formats._markers import add_joins
from mne_mrcp.io.formats._mne import DamagedFileError, truncated

_SETUP_BYTES, _CHANNEL_BYTES = 900, 75
# The high half of an event's fourth byte, at a DC correction and at a restart
_DISCONTINUITIES = (0xB, 0xE)


def read_cnt(path: Path) -> mne.io.BaseRaw:
    """Read either format. ANT Neuro's is a RIFF file."""
    with path.open("rb") as file:
        is_riff = file.read(4) in (b"RIFF", b"RF64")
    return _read_ant(path) if is_riff else _read_neuroscan(path)


def _read_ant(path: Path) -> mne.io.BaseRaw:
    """Read by antio, as MNE does, but not the patient's record: it crashes on none.

    A channel with a reference of its own is named after both electrodes.
    """
    antio = require("antio", extra="formats", purpose="Reading an ANT Neuro file")
    for events in filter(Path.is_file, map(path.with_suffix, (".evt", ".trg"))):
        input_path(events)  # to go on record, as antio opens it outside Python
    cnt = antio.read_cnt(path)
    names, units, references, *_ = antio.parser.read_info(cnt)
    volts = [volts_per(unit) for unit in units]
    kinds = [
        "eeg" if v and "BIP" not in n else "misc"
        for n, v in zip(names, volts, strict=True)
    ]
    sfreq = cnt.get_sample_frequency()
    data = antio.parser.read_data(cnt) * np.array([[v or 1.0] for v in volts])
    raw = mne.io.RawArray(data, mne.create_info(names, sfreq, kinds))
    onsets, durations, texts, _, offline = antio.parser.read_triggers(cnt)
    raw.annotations.append(np.divide(onsets, sfreq), np.divide(durations, sfreq), texts)
    add_joins(raw, np.array(offline["stop"]))
    for start in offline["start"]:
        stop = min((at for at in offline["stop"] if at >= start), default=start)
        raw.annotations.append(
            start / sfreq, (stop - start) / sfreq, "BAD_disconnection"
        )
    own = {
        name: reference
        for name, reference in zip(names, references, strict=True)
        if is_site(name)
    }
    common = [reference for reference, _ in Counter(own.values()).most_common(1)]
    return raw.rename_channels(
        {name: f"{name}-{r}" for name, r in own.items() if r and r not in common}
    )


def _read_neuroscan(path: Path) -> mne.io.BaseRaw:
    content = np.fromfile(path, np.uint8)
    (n_channels,) = struct.unpack_from("<H", content.data, 370)
    (n_stated,) = struct.unpack_from("<i", content.data, 864)
    (table,) = struct.unpack_from("<I", content.data, 886)
    start = _SETUP_BYTES + _CHANNEL_BYTES * n_channels
    if not n_channels or table <= start:
        raise DamagedFileError(f"{path} has no header of Neuroscan's or ANT Neuro's.")
    if table >= content.size:
        raise truncated(path)
    width = (table - start) / n_channels / max(n_stated, 1)
    options = {}
    if width not in (2, 4):  # the count of samples is often wrong
        width = _sample_width(content[start:table], n_channels)
        options = {"recompute_n_samples": True}
    raw = mne.io.read_raw_cnt(
        path, data_format=f"int{8 * int(width)}", preload=True, **options
    )
    # MNE also looks for the mark of a bad channel in the fifth letter of its name.
    marks = content[_SETUP_BYTES + 14 : start : _CHANNEL_BYTES]
    raw.info["bads"] = [
        name
        for name, mark in zip(raw.ch_names, marks, strict=True)
        if mark or (name in raw.info["bads"] and len(name) < 4)
    ]
    if 2 * sum(map(is_site, raw.ch_names)) > n_channels:
        raw.set_montage(None)  # MNE's positions are those of the traces on the screen
    kind, size = struct.unpack_from("<Bi", content.data, table)
    rows = content[table + 9 :][:size].reshape(-1, 8 if kind == 1 else 19)
    rows = rows[np.isin(rows[:, 3] >> 4, _DISCONTINUITIES)]
    frame = n_channels * int(width)
    places = rows[:, 4:8].copy().view("<u4")[:, 0].astype(int)
    add_joins(raw, (places * (frame if kind == 3 else 1) - start) // frame)
    return raw


def _sample_width(content: np.typing.NDArray[np.uint8], n_channels: int) -> int:
    """Tell samples of 2 and 4 bytes apart: the high half of the latter hardly moves."""
    n_times = min(content.size // (4 * n_channels), 10_000)
    halves = content[: n_times * 4 * n_channels].view("<i2").reshape(n_times, -1, 2)
    low, high = np.median(np.abs(np.diff(halves.astype(float), axis=0)).mean(0), axis=0)
    return 4 if low > 20 * high else 2
