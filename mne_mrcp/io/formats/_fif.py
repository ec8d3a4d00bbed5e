"""MNE's own FIF files, and the damage in them that MNE reads past."""

import struct
from pathlib import Path
from typing import BinaryIO

import mne
import numpy as np
from mne.io.constants import FIFF

from mne_mrcp.io._files import cached_per_file, source_files
from mne_mrcp.io.formats._mne import Contents, read_with_mne

_TAG = struct.Struct(">iiii")  # kind, type, size and the place of the next
_WIDTHS = {FIFF.FIFFT_FLOAT: 4, FIFF.FIFFT_DOUBLE: 8, FIFF.FIFFT_INT: 4}
_WIDTHS |= {FIFF.FIFFT_SHORT: 2, FIFF.FIFFT_DAU_PACK16: 2}
_SECTOR = 512  # bytes, the least that a disk loses


def read_fif(path: Path) -> Contents:
    """Read a Raw, Epochs or Evokeds, whatever the file's name says."""
    check_fif(path)
    contents = read_with_mne(path, lambda: Contents(_read(path)))
    for part in source_files(contents.inst):  # a long recording is split
        check_fif(part)
    return contents


def _read(path: Path) -> mne.io.BaseRaw | mne.BaseEpochs | list[mne.Evoked]:
    kind = mne.what(path)
    if kind == "evoked":
        return mne.read_evokeds(path)
    if kind == "epochs":
        return mne.read_epochs(path)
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
