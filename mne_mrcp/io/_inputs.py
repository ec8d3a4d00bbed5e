"""Record which files some work opens, so that no list of formats has to know them."""

import os
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

_SOFTWARE = (
    sysconfig.get_path("stdlib"),
    sysconfig.get_path("purelib"),
    str(Path(__file__).parents[1]),
)


@dataclass
class Inputs:
    """The files that were read inside ``recorded_inputs``."""

    named: set[Path] = field(default_factory=set)  # to one of our readers
    opened: set[str] = field(default_factory=set)  # by any code

    @property
    def paths(self) -> list[Path]:
        """The named files, and those in their folders that a library found by itself.

        That leaves out what Python and its packages read for their own needs.
        """
        folders = {path.parent for path in self.named}
        beside = {
            path
            for path in map(_absolute, self.opened)
            if any(_is_data_in(folder, path) for folder in folders)
        }
        return sorted(path for path in self.named | beside if path.exists())


_active: ContextVar[tuple[Inputs, ...]] = ContextVar("inputs", default=())


@contextmanager
def recorded_inputs() -> Iterator[Inputs]:
    """Record the files that this thread reads. No write may replace one meanwhile."""
    _install_hook()
    token = _active.set((*_active.get(), inputs := Inputs()))
    try:
        yield inputs
    finally:
        _active.reset(token)


@cache
def _install_hook() -> None:
    def note(event: str, arguments: tuple[object, ...]) -> None:
        if event == "open" and (records := _active.get()):
            name, _, flags = arguments
            is_read = isinstance(flags, int) and not flags & (os.O_WRONLY | os.O_RDWR)
            if is_read and isinstance(name, str | bytes | os.PathLike):
                for inputs in records:
                    inputs.opened.add(os.fsdecode(name))

    sys.addaudithook(note)


def note_input(path: Path) -> None:
    """Record a file as an input, however it is then read."""
    for inputs in _active.get():
        inputs.named.add(_absolute(path))


def _absolute(path: str | Path) -> Path:
    """Make a path absolute, but keep its links, which a data set may consist of."""
    return Path(os.path.abspath(path))  # noqa: PTH100


def _is_data_in(folder: Path, path: Path) -> bool:
    if not path.is_relative_to(folder) or path.suffix in (".py", ".pyi", ".pyc"):
        return False
    is_hidden = any(part.startswith(".") for part in path.relative_to(folder).parts)
    is_system = folder == Path(folder.anchor) and path.parent != folder
    is_software = any(path.is_relative_to(home) for home in _SOFTWARE)
    return not (is_hidden or is_system or is_software) and path.is_file()


def refuse_inputs(
    outputs: Iterable[Path], inputs: Iterable[Path] | None = None
) -> None:
    """Raise if an output is one of ``inputs``, by default of those on record."""

    def identities(paths: Iterable[Path]) -> dict[tuple[int, int], Path]:
        stats = {path: path.stat() for path in paths if path.exists()}
        return {(stat.st_dev, stat.st_ino): path for path, stat in stats.items()}

    if not (existing := identities(outputs)):
        return
    if inputs is None:
        inputs = [path for record in _active.get() for path in record.paths]
    for identity in existing.keys() & identities(inputs).keys():
        raise ValueError(
            f"The output would replace {existing[identity]}, which is also an input. "
            "Write elsewhere, or read a copy of it."
        )
