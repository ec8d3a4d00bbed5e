"""Input files: their paths, size limits and text encodings."""

import math
import os
from collections.abc import Callable
from functools import lru_cache, wraps
from pathlib import Path
from typing import TextIO, TypeVar

from mne_mrcp._utils import check_type
from mne_mrcp.io._inputs import note_input

PathLike = str | os.PathLike[str]
T = TypeVar("T")

#: The first bytes of an .xlsx workbook, and of the older .xls.
ZIP_MAGIC, _OLE_MAGIC = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
# In order of preference: text that is valid UTF-8 is hardly ever anything else.
_ENCODINGS = ["utf_8", "utf_16", "cp1252"]
_HEAD_BYTES = 1_000_000  # that tell the encoding of a long file


def as_path(fname: PathLike) -> Path:
    """Turn a file name into a Path, with ``~`` expanded."""
    check_type("fname", fname, str | os.PathLike, "a path")
    return Path(fname).expanduser()


def relative_name(path: Path, base: Path) -> str:
    """Name a path from a folder, so that the two can be moved together."""
    try:
        return Path(os.path.relpath(path, base)).as_posix()
    except ValueError:  # they are on different drives
        return path.as_posix()


def input_path(fname: PathLike) -> Path:
    """Give the path of an input, which must exist. It goes on record as one."""
    path = as_path(fname)
    if not path.exists():
        raise FileNotFoundError(f"There is no file {path}. Check the path.")
    note_input(path)
    return path


def check_readable(fname: PathLike, *, max_bytes: int) -> Path:
    """Give the path of a file that exists and is within its size limit."""
    path = input_path(fname)
    if not path.is_file():
        raise FileNotFoundError(
            f"There is no file {path}, but a folder. Check the path."
        )
    if path.stat().st_size > max_bytes:
        raise ValueError(
            f"{path} has {path.stat().st_size / 1e6:.0f} MB, over the limit of "
            f"{max_bytes / 1e6:g} MB for such a file. Check that it is the right one."
        )
    return path


def cached_per_file(read: Callable[[Path], T]) -> Callable[[Path], T]:
    """Cache what was read from a file, until the file changes."""
    cached = lru_cache(64)(lambda path, _: read(path))

    @wraps(read)
    def read_cached(path: Path) -> T:
        stat = input_path(path).stat()
        return cached(
            path, (stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns)
        )

    return read_cached


def source_files(inst: object) -> list[Path]:
    """Give the data files that a Raw was read from, or none if any is gone."""
    names = getattr(inst, "filenames", ())
    paths = [Path(name) for name in names if name is not None and Path(name).is_file()]
    return paths if len(paths) == len(names) else []


def detect_encoding(content: bytes) -> str | None:
    """Tell UTF-8, UTF-16 and Windows-1252 apart. Anything else gives None."""
    from charset_normalizer import from_bytes

    candidates = _ENCODINGS
    if b"\0" in content[:2]:  # UTF-16 with no byte-order mark
        candidates = ["utf_16_be" if content[0] == 0 else "utf_16_le"]
    # The library ranks by how much a text looks like prose, which fails on short
    # labels: it takes "×" in UTF-8 for Windows-1252. So the order here decides.
    matches = from_bytes(content, cp_isolation=candidates, threshold=math.inf)
    valid = [match.encoding for match in matches if "\0" not in str(match)]
    encoding = next((name for name in candidates if name in valid), None)
    return "utf_8_sig" if encoding == "utf_8" else encoding


def _text_encoding(content: bytes, path: Path) -> str:
    if content.startswith((ZIP_MAGIC, _OLE_MAGIC)):
        raise ValueError(f"{path} is a spreadsheet or an archive. Save it as CSV.")
    if (encoding := detect_encoding(content)) is None:
        raise ValueError(f"{path} is damaged, or is not text. Save it as UTF-8.")
    return encoding


def decode_text(content: bytes, path: Path) -> str:
    """Decode a user's text file, and make all line ends LF."""
    text = content.decode(_text_encoding(content, path))
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def open_text(path: Path) -> TextIO:
    """Open a user's text file that may be too long to hold in memory."""
    with input_path(path).open("rb") as file:
        head = file.read(_HEAD_BYTES)
        while not head[-1:].isascii() and (rest := file.read(2)):
            head += rest  # so that it ends with a whole character
    return path.open(encoding=_text_encoding(head, path), errors="replace")
