"""GDF files: the units, the events' own rate, and BioSig's marks of rejection."""

import struct
from pathlib import Path

import mne
import numpy as np

from mne_mrcp._utils import Array
from mne_mrcp.io._units import scale_channels
from mne_mrcp.io.formats._header import volts_per
from mne_mrcp.io.formats._markers import REJECTED
from mne_mrcp.io.formats._mne import silenced, truncated

_WIDTHS = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 8, 8: 8, 16: 4, 17: 8}
_NANOVOLTS = 4276  # the one code of a voltage in version 2 that MNE does not scale
# BioSig's event codes. Blinks, the heart and muscle are left to our own corrections.
_TRIAL_START, _REJECTED_TRIAL = 0x0300, 0x03FF
_ARTEFACTS = (0x0104, 0x0105, 0x0106)  # movement, a failing electrode and sweat
_END = 0x8000  # added to a code, it ends that event


def read_gdf(path: Path) -> mne.io.BaseRaw:
    """Read a file of version 1 or 2."""
    content = path.read_bytes()
    version = float(content[4:8])
    (n_records,) = struct.unpack_from("<q", content, 236)
    (count,) = struct.unpack_from("<H", content, 252)

    def column(place: int, dtype: str) -> Array:
        return np.frombuffer(content, dtype, count, 256 + place * count)

    widths = [_WIDTHS.get(kind, 0) for kind in column(220, "<u4")]
    table = 256 * (count + 1) + n_records * int(column(216, "<u4") @ widths)
    if table > len(content):
        raise truncated(path)
    with silenced():  # about units and events, which are read again here
        raw = mne.io.read_raw_gdf(path, preload=True)
    if version < 1.9:
        units = [unit.decode("latin-1") for unit in column(96, "S8")]
        scales = [1.0 if u.startswith("uV") else volts_per(u) or 1.0 for u in units]
    else:
        scales = [1e-9 if code == _NANOVOLTS else 1.0 for code in column(102, "<u2")]
    both = zip(raw.ch_names, scales, raw.get_channel_types(), strict=True)
    scale_channels(raw, {name: s for name, s, kind in both if kind != "stim"})
    if (events := content[table:])[:1] in (b"\1", b"\3"):
        raw.set_annotations(_read_events(events, version, raw))
    return raw


def _read_events(table: bytes, version: float, raw: mne.io.BaseRaw) -> mne.Annotations:
    short = int.from_bytes(table[1:4], "little")
    if version < 1.94:
        rate, count = short, struct.unpack_from("<I", table, 4)[0]
    else:
        rate, count = struct.unpack_from("<f", table, 4)[0], short
    rate = rate if rate > 0 else raw.info["sfreq"]
    onsets = (np.frombuffer(table, "<u4", count, 8) - 1.0) / rate
    codes = np.frombuffer(table, "<u2", count, 8 + 4 * count)
    channels, durations = np.zeros(count, int), np.zeros(count)
    if table[0] == 3:
        channels = np.frombuffer(table, "<u2", count, 8 + 6 * count)
        durations = np.frombuffer(table, "<u4", count, 8 + 8 * count) / rate
    notes = mne.Annotations(onsets, durations, codes.astype(str))
    for index in np.flatnonzero(np.isin(codes, (_REJECTED_TRIAL, *_ARTEFACTS))):
        onset, duration, code = onsets[index], durations[index], codes[index]
        if duration * rate <= 1:  # it lasts until its end, or until the next trial
            ends = [code | _END, *[_TRIAL_START] * int(code == _REJECTED_TRIAL)]
            later = onsets[np.isin(codes, ends) & (onsets > onset)]
            is_last = code == _REJECTED_TRIAL and _TRIAL_START in codes
            end = raw.times[-1] if is_last else onset
            duration = (later.min() if later.size else end) - onset
        own = raw.ch_names[: channels[index]][-1:]
        notes.append(onset, duration, REJECTED, ch_names=[own])
    return notes
