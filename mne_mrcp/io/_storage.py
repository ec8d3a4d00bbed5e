"""The files that we store: atomic writes, and JSON with a version and a checksum."""

import hashlib
import json
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from mne_mrcp._utils import Message, OptionError, option
from mne_mrcp.io._files import PathLike, as_path, check_readable
from mne_mrcp.io._inputs import refuse_inputs


def check_writable(fname: PathLike, *, overwrite: bool) -> Path:
    """Give the path of a file that may be written. Call it before long work."""
    path = as_path(fname)
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Give the name of a file.")
    refuse_inputs([path])
    if path.exists() and not overwrite:
        raise FileExistsError(
            Message(
                f"{path} exists. Choose another name, or replace it with "
                f"{option('overwrite=True')}."
            )
        )
    return path


#: Inside ``all_or_none``: each file that is whole, and the name that it is to have.
_staged: ContextVar[list[tuple[Path, Path]] | None] = ContextVar("staged", default=None)
#: And each file that is to go once they have their names.
_discarded: ContextVar[list[Path]] = ContextVar("discarded")


def _temporary_path(path: Path) -> Path:
    return path.with_name(f".partial-{uuid.uuid4().hex[:8]}{path.suffix}")


@contextmanager
def _errors_naming(path: Path) -> Iterator[None]:
    """Say which file the system's error is about, and not which temporary one."""
    try:
        yield
    except OSError as error:
        if error.errno is None:
            raise
        text = f"{error.strerror}: could not write {path}, so no output was replaced"
        raise OSError(error.errno, text) from error


@contextmanager
def atomic_write(fname: PathLike, *, overwrite: bool) -> Iterator[Path]:
    """Yield a path to write to, which becomes ``fname`` only once it is whole."""
    path = check_writable(fname, overwrite=overwrite)
    partial, staged = _temporary_path(path), _staged.get()
    with _errors_naming(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield partial
            with partial.open("rb+") as file:
                os.fsync(file.fileno())
            check_writable(path, overwrite=overwrite)
            if staged is None:
                partial.replace(path)
            else:
                staged.append((partial, path))
        except BaseException:
            partial.unlink(missing_ok=True)
            raise


@contextmanager
def all_or_none() -> Iterator[None]:
    """Hold back the files that ``atomic_write`` writes, until all of them are whole.

    They then take their names in the order of writing. If that fails too, the old
    files are put back.
    """
    staged: list[tuple[Path, Path]] = []
    old: dict[Path, Path] = {}
    token, outer = _staged.set(staged), _discarded.set([])
    try:
        yield
        for _, path in staged:
            if path.exists() and path not in old:
                with _errors_naming(path):
                    _back_up(path, old.setdefault(path, _temporary_path(path)))
        _replace_all(staged, old)
        for path in _discarded.get():
            path.unlink(missing_ok=True)
    finally:
        _staged.reset(token)
        _discarded.reset(outer)
        for path in [*(partial for partial, _ in staged), *old.values()]:
            path.unlink(missing_ok=True)


def discard(path: Path) -> None:
    """Inside ``all_or_none``, remove a file if all the others are written."""
    _discarded.get().append(path)


def _back_up(path: Path, copy: Path) -> None:
    try:
        copy.hardlink_to(path)
    except OSError:  # a file system without links, such as a memory stick's
        shutil.copy2(path, copy)


def _replace_all(staged: list[tuple[Path, Path]], old: dict[Path, Path]) -> None:
    try:
        for partial, path in staged:
            with _errors_naming(path):
                partial.replace(path)
    except BaseException:
        replaced = dict.fromkeys(
            path for partial, path in staged if not partial.exists()
        )
        for path in reversed(replaced):
            if path in old:
                old.pop(path).replace(path)
            else:
                path.unlink(missing_ok=True)
        raise


def write_text(fname: PathLike, text: str, *, overwrite: bool) -> None:
    """Write UTF-8 text atomically."""
    with atomic_write(fname, overwrite=overwrite) as partial:
        partial.write_bytes(text.encode())


def write_json(fname: PathLike, content: Any, *, overwrite: bool) -> None:
    """Write standard JSON, which has no NaN, atomically."""
    text = json.dumps(content, indent=1, allow_nan=False, ensure_ascii=False)
    write_text(fname, text + "\n", overwrite=overwrite)


def read_json(fname: PathLike, *, max_bytes: int) -> Any:
    """Read a JSON file, in UTF-8 or UTF-16."""
    path = check_readable(fname, max_bytes=max_bytes)
    try:
        return json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise ValueError(
            f"{path} is damaged, or is not JSON ({error}). Save it again."
        ) from None


def check_format(header: Any, name: str, newest: int, fname: PathLike) -> int:
    """Check a file's ``format`` and ``version`` entries, and give the version."""
    if not isinstance(header, dict) or header.get("format") != name:
        raise ValueError(f"{fname} is not an {name} file. Check the path.")
    version = header.get("version")
    if type(version) is not int or version < 1:
        raise ValueError(f"{fname} is damaged: its version is {version!r}.")
    if version > newest:
        raise ValueError(
            f"{fname} has format version {version}, but this mne-mrcp reads up to "
            f"{newest}. Upgrade mne-mrcp to open it."
        )
    return version


def _checksum(content: Any) -> str:
    """Hash the values, so that a tool that only re-indents the file does no harm."""
    text = json.dumps(content, sort_keys=True)
    plain = json.dumps(json.loads(text, parse_int=float))
    return hashlib.sha256(plain.encode()).hexdigest()


def write_checksummed(
    fname: PathLike, kind: str, version: int, content: Any, *, overwrite: bool
) -> None:
    """Write ``content`` under the key ``kind``, in the format ``mne-mrcp KIND``."""
    header = {"format": f"mne-mrcp {kind}", "version": version}
    sealed = header | {"sha256": _checksum(content), kind: content}
    write_json(fname, sealed, overwrite=overwrite)


def read_checksummed(
    fname: PathLike, kind: str, newest: int, *, max_bytes: int, cure: str
) -> tuple[dict[str, Any], int]:
    """Give the content and its version. ``cure`` is the advice for a damaged file."""
    stored = read_json(fname, max_bytes=max_bytes)
    version = check_format(stored, f"mne-mrcp {kind}", newest, fname)
    content = stored.get(kind)
    if not isinstance(content, dict) or stored.get("sha256") != _checksum(content):
        raise OptionError(
            f"{fname} is damaged or was edited: its checksum is wrong. {cure}"
        )
    return content, version
