"""Keep the results of slow steps, under a hash of everything that went into them."""

import hashlib
import io
import json
from collections.abc import Collection, Iterable, Sequence
from dataclasses import fields
from enum import Enum
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from mne_mrcp._utils import Array, Options
from mne_mrcp._version import __version__
from mne_mrcp.io._internal import atomic_write, relative_name

#: What is stored: values that JSON holds, and arrays.
Entry = tuple[dict[str, Any], dict[str, Array]]

_VERSION = 1
_PATTERN = "[0-9a-f]" * 32 + ".npz"
_MAX_BYTES = 1_000_000_000
_PACKAGES = ("mne", "numpy", "scipy", "ruptures", "mne-bids", "pandas", "matplotlib")
_SOURCE_SUFFIXES = (".py", ".toml", ".html", ".txt")


class CacheWriteError(OSError):
    """The fault of the output's disk, which ends the study, and not of a recording."""


def versions(packages: Sequence[str] = _PACKAGES) -> dict[str, str]:
    """Give the installed versions, by default of the packages that make a fit."""
    found = {"mne-mrcp": __version__}
    for name in packages:
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            continue
    return found


@cache
def digest_code() -> str:
    """Hash our own source, which can change while its version number does not."""
    files = sorted(Path(__file__).parents[2].rglob("*"))
    return digest([path for path in files if path.suffix in _SOURCE_SUFFIXES])


def digest(*content: Any) -> str:
    """Hash JSON's values, options and dataclasses of them, and the files of Paths."""
    text = json.dumps([_VERSION, content], sort_keys=True, default=_plain)
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def _plain(value: Any) -> Any:
    if isinstance(value, Path):
        return checksum(value) if value.exists() else None
    if isinstance(value, Options):
        return dict(value)
    if isinstance(value, Enum):
        return value.name
    return {item.name: getattr(value, item.name) for item in fields(value)}


def checksum(path: Path) -> str:
    """Give the SHA-256 of a file, or of the checksums of the files in a folder."""
    if path.is_dir():
        return digest([checksum(part) for part in sorted(path.iterdir())])
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def checksums(paths: Iterable[Path], base: Path) -> dict[str, str]:
    """Give each file's checksum, by its name from ``base``."""
    return {relative_name(path, base): checksum(path) for path in paths}


def keys_in(folder: Path) -> set[str]:
    """Give the keys of a cache's entries."""
    return {path.stem for path in folder.glob(_PATTERN)}


def prune(folder: Path, keys: Collection[str]) -> None:
    """Remove every entry but those of ``keys``."""
    for path in folder.glob(_PATTERN):
        if path.stem not in keys:
            path.unlink(missing_ok=True)


def load(folder: Path, key: str) -> Entry | None:
    """Give an entry, or None for one that is absent or damaged, and must be redone."""
    path = folder / f"{key}.npz"
    try:
        if path.stat().st_size > _MAX_BYTES:
            return None
        with np.load(io.BytesIO(path.read_bytes()), allow_pickle=False) as stored:
            # We never compress, and a file that does may unpack to any size.
            if any(item.compress_type for item in stored.zip.infolist()):
                return None
            arrays = dict(stored)
        values = json.loads(arrays.pop("values").tobytes())
        seal = values.pop("seal")
        return (values, arrays) if seal == _seal(key, values, arrays) else None
    except Exception:  # zipfile and NumPy fail in many ways on damage
        return None


def store(folder: Path, key: str, entry: Entry) -> None:
    """Save an entry atomically."""
    values, arrays = entry
    text = json.dumps(values | {"seal": _seal(key, values, arrays)}).encode()
    content: dict[str, Any] = arrays | {"values": np.frombuffer(text, np.uint8)}
    try:
        with atomic_write(folder / f"{key}.npz", overwrite=True) as partial:
            np.savez(partial, **content)
    except OSError as error:
        raise CacheWriteError(*error.args) from error


def _seal(key: str, values: dict[str, Any], arrays: dict[str, Array]) -> str:
    hashes = {k: hashlib.sha256(a.tobytes()).hexdigest() for k, a in arrays.items()}
    return digest(key, values, hashes)
