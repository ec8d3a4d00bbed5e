"""MNE's own FIF files, and the damage in them that MNE reads past."""

import struct
from pathlib import Path
from typing import BinaryIO

import mne
import numpy as np
from mne.io.constants import FIFF

from mne_mrcp._utils import DATA_TYPES, Array, runs_of
from mne_mrcp.io._files import cached_per_file, source_files
from mne_mrcp.io.formats._mne import Contents, read_with_mne

_TAG = struct.Struct(">iiii")  # kind, type, size and the place of the next
_WIDTHS = {FIFF.FIFFT_FLOAT: 4, FIFF.FIFFT_DOUBLE: 8, FIFF.FIFFT_INT: 4}
_WIDTHS |= {FIFF.FIFFT_SHORT: 2, FIFF.FIFFT_DAU_PACK16: 2}
_SECTOR = 512  # bytes, the least that a disk loses
_EDGE = 8  # samples on either side of where zeros start or end


def read_fif(path: Path) -> Contents:
    """Read a Raw, Epochs or Evokeds, whatever the file's name says."""
    check_fif(path)
    contents = read_with_mne(path, lambda: Contents(_read(path)))
    inst = contents.inst
    if isinstance(inst, mne.io.BaseRaw):
        for part in source_files(inst):  # a long recording is split
            check_fif(part)
        return contents
    for item in inst if isinstance(inst, list) else [inst]:
        is_average = isinstance(item, mne.Evoked)
        data = item.data if is_average else item.get_data(copy=False)
        if _has_zeroed_block(data, np.isin(item.get_channel_types(), DATA_TYPES)):
            raise ValueError(
                f"{path} is damaged: a block of its samples holds only zeros. Copy it "
                "again."
            )
        item.apply_proj(verbose="error")  # only now, as it would hide the zeros
    return contents


def _read(path: Path) -> mne.io.BaseRaw | mne.BaseEpochs | list[mne.Evoked]:
    kind = mne.what(path)
    if kind == "evoked":
        return mne.read_evokeds(path, proj=False)
    if kind == "epochs":
        return mne.read_epochs(path, proj=False)
    if kind not in ("raw", "unknown"):
        raise NotImplementedError(f"MNE's {kind!r}, which is no recording")
    return mne.io.read_raw(path)


def check_fif(path: Path) -> None:
    """Refuse an uncompressed FIF file in which a block was overwritten with zeros."""
    if path.suffix.lower() == ".fif" and (place := _find_zeros(path)) is not None:
        raise ValueError(
            f"{path} is damaged: a block near byte {place} holds only zeros, so "
            "samples are lost. Copy it again."
        )


@cached_per_file
def _find_zeros(path: Path) -> int | None:
    place, depth, n_channels = 0, 0, 0
    with path.open("rb") as file:
        while len(head := file.read(_TAG.size)) == _TAG.size:
            kind, form, size, following = _TAG.unpack(head)
            # MNE passes over a tag whose kind was zeroed, wholly or in part.
            blank = kind == 0 or (form == size == 0 and kind != FIFF.FIFF_NOP)
            if depth and (
                blank or (kind == FIFF.FIFF_DATA_BUFFER & 0xFF and n_channels)
            ):
                return place
            if size < 0 or following < 0 or 0 < following <= place:
                return None
            depth += (kind == FIFF.FIFF_BLOCK_START) - (kind == FIFF.FIFF_BLOCK_END)
            if kind == FIFF.FIFF_NCHAN and size == 4:
                n_channels = int.from_bytes(file.read(4), "big")
            samples = kind == FIFF.FIFF_DATA_BUFFER and form in _WIDTHS and n_channels
            if samples and _is_torn(file, size, _WIDTHS[form], n_channels):
                return place
            place = following or place + _TAG.size + size
            file.seek(place)
    return None


def _has_zeroed_block(data: Array, is_signal: Array) -> bool:
    """Find zeros that cut into one channel of one trial; (..., channels, times).

    A recorder's silence starts in all channels at once, and a wave without noise
    leaves zero gradually.
    """
    n_times, flat = data.shape[-1], data.ravel()
    runs = runs_of(flat == 0)
    for run in runs[np.diff(runs)[:, 0] >= _SECTOR // 8]:
        for edge, outwards in zip(run.tolist(), (-1, 1), strict=True):
            row, time = divmod(edge, n_times)
            trial, channel = divmod(row, is_signal.size)
            if not (_EDGE <= time <= n_times - _EDGE and is_signal[channel]):
                continue
            signals = data.reshape(-1, is_signal.size, n_times)[trial, is_signal]
            pair = signals[:, time - 1 : time + 1] != 0
            is_shared = (pair[:, 0] != pair[:, 1]).sum() > max(1, len(pair) / 2)
            beside = np.abs(flat[edge - _EDGE : edge + _EDGE][::outwards][_EDGE:])
            rises = np.diff(beside)
            is_gradual = rises.min() >= 0 and beside[0] <= 1.01 * rises[0]
            if rises.any() and not (is_shared or is_gradual):
                return True
    return False


def _is_torn(file: BinaryIO, size: int, width: int, n_channels: int) -> bool:
    """Tell zeros that start or end inside a sample from a recorder's silence."""
    content = file.read(size)
    if size % (width * n_channels) or len(content) < size:
        return False
    values = np.frombuffer(content, f"u{width}")
    probes = values[:: _SECTOR // 4 // width] == 0
    if not (probes[:-3] & probes[1:-2] & probes[2:-1] & probes[3:]).any():
        return False
    live = (values != 0).reshape(-1, n_channels)
    silent = ~live.any(axis=1)
    if (silent.sum() + 2) * width * n_channels < _SECTOR:
        return False
    for row in np.flatnonzero(np.diff(silent)):
        # The samples beside the zeros, from the nearest outwards
        near = live[row::-1][:9] if silent[row + 1] else live[row + 1 : row + 10]
        always = near[1:].all(axis=0)
        if len(near) == 9 and always.sum() > 1:
            kept = near[0, always][:: 1 if silent[row + 1] else -1]
            if kept[0] and not kept[-1] and (np.diff(kept.astype(int)) <= 0).all():
                return True
    return False
