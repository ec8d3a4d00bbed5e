"""A FIF recording that grows, and that MNE can open at any moment.

MNE writes only whole recordings. A FIF file is a chain of tags, whose last has no
successor. So new tags are written beyond it, and then linked by a write of four bytes.
Readers take the first block of annotations: a new one replaces it once it is renamed.
"""

import os
import struct
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import mne
import numpy as np
from mne.io.constants import FIFF

from mne_mrcp._utils import Array
from mne_mrcp.io._internal import atomic_write

#: Its onset and duration in s, and its description.
Annotation = tuple[float, float, str]
_Tag = tuple[int, int, bytes]  # its kind, its type and its content

_HEAD, _INT = struct.Struct(">iiii"), struct.Struct(">i")
_RETIRED = 0  # the kind of no block


def _block_edge(edge: int, kind: int) -> _Tag:
    return edge, FIFF.FIFFT_INT, _INT.pack(kind)


def _packed(tag: _Tag, successor: int = FIFF.FIFFV_NEXT_SEQ) -> bytes:
    return _HEAD.pack(tag[0], tag[1], len(tag[2]), successor) + tag[2]


def _chain(tags: list[_Tag]) -> list[bytes]:
    return [*map(_packed, tags[:-1]), _packed(tags[-1], FIFF.FIFFV_NEXT_NONE)]


def _annotation_tags(annotations: Sequence[Annotation]) -> list[_Tag]:
    onsets, durations, texts = zip(*annotations, strict=True)
    ends = np.array([onsets, np.add(onsets, durations)], ">f4")
    names = ":".join(text.replace(":", "{COLON}") for text in texts)
    return [
        _block_edge(FIFF.FIFF_BLOCK_START, FIFF.FIFFB_MNE_ANNOTATIONS),
        (FIFF.FIFF_MNE_BASELINE_MIN, FIFF.FIFFT_FLOAT, ends[0].tobytes()),
        (FIFF.FIFF_MNE_BASELINE_MAX, FIFF.FIFFT_FLOAT, ends[1].tobytes()),
        (
            FIFF.FIFF_COMMENT,
            FIFF.FIFFT_STRING,
            names.encode("latin1", "xmlcharrefreplace"),
        ),
        _block_edge(FIFF.FIFF_BLOCK_END, FIFF.FIFFB_MNE_ANNOTATIONS),
    ]


class GrowingFIF:
    """A recording in single precision. Its first samples create the file."""

    def __init__(self, path: Path, info: mne.Info, first: Array, *, overwrite: bool):
        tags = _chain(
            [
                _block_edge(FIFF.FIFF_BLOCK_START, FIFF.FIFFB_RAW_DATA),
                self._buffer(first),
            ]
        )
        with atomic_write(path, overwrite=overwrite) as partial:
            mne.io.write_info(partial, info)
            content = partial.read_bytes()
            end = content.rindex(
                _packed(_block_edge(FIFF.FIFF_BLOCK_END, FIFF.FIFFB_MEAS))
            )
            self._size = partial.write_bytes(b"".join([content[:end], *tags]))
        self._file = path.open("rb+", buffering=0)
        self._last = self._size - len(tags[-1])  # where the last tag starts
        self._annotations: int | None = None  # and the block of annotations

    @staticmethod
    def _buffer(data: Array) -> _Tag:
        return FIFF.FIFF_DATA_BUFFER, FIFF.FIFFT_FLOAT, data.T.astype(">f4").tobytes()

    def append(self, data: Array) -> None:
        """Add (channels, samples)."""
        self._commit([self._buffer(data)])

    def annotate(self, annotations: Sequence[Annotation]) -> None:
        """Replace the annotations."""
        old, start = self._annotations, self._size
        self._commit(_annotation_tags(annotations))
        self._annotations = start
        if old is not None:
            self._write_at(old + _HEAD.size, _INT.pack(_RETIRED))

    def close(self) -> None:
        """End the open blocks, if there is room. The file opens without that too."""
        kinds = FIFF.FIFFB_RAW_DATA, FIFF.FIFFB_MEAS
        with self._file, suppress(OSError):
            self._file.truncate(self._size)
            self._commit([_block_edge(FIFF.FIFF_BLOCK_END, kind) for kind in kinds])
            os.fsync(self._file.fileno())

    def _commit(self, tags: list[_Tag]) -> None:
        packed = _chain(tags)
        self._write_at(self._size, content := b"".join(packed))
        os.fsync(self._file.fileno())
        self._write_at(
            self._last + _HEAD.size - _INT.size, _INT.pack(FIFF.FIFFV_NEXT_SEQ)
        )
        self._size += len(content)
        self._last = self._size - len(packed[-1])

    def _write_at(self, place: int, content: bytes) -> None:
        self._file.seek(place)
        while content:  # a disk that is filling up takes a part
            content = content[self._file.write(content) :]
