"""Read real arrays from a user's MATLAB file.

``scipy.io.loadmat``, which pymatreader calls too, suits the files whose hash we know.
But one wrong byte in a type tag crashes Python in it (SciPy 1.17), and it inflates
compressed data without limit. A guard against either has to walk the tags, which is
all that it takes to read a real array.
"""

import math
import struct
import zlib
from collections.abc import Collection, Iterator

import numpy as np

from mne_mrcp._utils import Array
from mne_mrcp.io._internal import PathLike, check_readable

#: The limit on the file, and on its content once inflated. selfpaced2s has 17 MB.
MAX_BYTES = 200_000_000

_MATRIX, _COMPRESSED = 14, 15
_DTYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_DTYPES |= {12: "i8", 13: "u8"}
_NUMERIC_CLASSES = range(6, 16)
_COMPLEX = 0x800


def read_real_arrays(fname: PathLike, names: Collection[str]) -> dict[str, Array]:
    """Give, as floats, those of ``names`` that are real arrays in a MAT 5 to 7 file."""
    path = check_readable(fname, max_bytes=MAX_BYTES)
    content = memoryview(path.read_bytes())
    order = {b"\0\1IM": "<", b"\1\0MI": ">"}.get(bytes(content[124:128]))
    if order is None:
        raise ValueError(
            f"{path} is not a MATLAB file of version 5 to 7. Save it again with "
            "save(..., '-v7')."
        )
    found: dict[str, Array] = {}
    room = MAX_BYTES
    try:
        for kind, body in _elements(content[128:], order):
            if kind == _COMPRESSED:
                inflater = zlib.decompressobj()
                inflated = inflater.decompress(body, room + 1)
                room -= len(inflated)
                if room < 0:
                    break
                if not inflater.eof:
                    raise ValueError("a variable is cut short")
                kind, body = next(_elements(memoryview(inflated), order))
            if kind != _MATRIX:
                raise ValueError("an element is no variable")
            found |= _variable(body, order, names)
    except (ValueError, LookupError, StopIteration, struct.error, zlib.error) as error:
        raise ValueError(f"{path} is damaged ({error!r}). Copy it again.") from None
    if room < 0:
        raise ValueError(
            f"{path} inflates past the limit of {MAX_BYTES / 1e6:g} MB. Check that it "
            "is the right file."
        )
    return found


def _elements(content: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Yield the type and the bytes of each tagged element."""
    while len(content):
        kind, size = struct.unpack_from(f"{order}II", content)
        start, step = 8, 8 + size + (0 if kind == _COMPRESSED else -size % 8)
        if kind >> 16:  # Up to four bytes are stored in the tag itself.
            kind, size, start, step = kind & 0xFFFF, kind >> 16, 4, 8
        if start + size > min(len(content), step):
            raise ValueError("an element is cut short")
        yield kind, content[start : start + size]
        content = content[step:]


def _variable(body: memoryview, order: str, names: Collection[str]) -> dict[str, Array]:
    parts = _elements(body, order)
    (flags,) = struct.unpack_from(f"{order}I", next(parts)[1])
    if flags & 0xFF not in _NUMERIC_CLASSES or flags & _COMPLEX:
        return {}
    shape = np.frombuffer(next(parts)[1], f"{order}u4")
    name = bytes(next(parts)[1]).decode("latin-1")
    if name not in names:
        return {}
    kind, stored = next(parts)
    values = np.frombuffer(stored, order + _DTYPES[kind])
    if len(shape) > 32 or values.size != math.prod(shape.tolist()):
        raise ValueError(f"{name} does not fill its shape")
    with np.errstate(invalid="ignore"):
        return {name: values.astype(float).reshape(shape, order="F")}
