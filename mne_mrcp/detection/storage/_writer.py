"""Save a recording and its tables as they come, from a thread of their own."""

import csv
import math
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from queue import SimpleQueue
from threading import Event, Thread
from typing import IO, NamedTuple

import mne
import numpy as np

from mne_mrcp._utils import Array
from mne_mrcp.detection.storage._fif import Annotation, GrowingFIF
from mne_mrcp.io._internal import table_cell

_INTERVAL = 0.5  # s between two writes
_MAX_STALL = 30.0  # s for which samples may pile up in memory


class Table(NamedTuple):
    """A table that grows."""

    path: Path
    columns: Sequence[str]


def _cell(value: object) -> object:
    """Keep all digits of a number, which a replay needs."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "n/a"
    return table_cell(value) if isinstance(value, str) else value


class Writer:
    """A queue to the disk. None of its methods waits for that, except ``close``."""

    def __init__(
        self,
        path: Path,
        info: mne.Info,
        tables: Sequence[Table] = (),
        *,
        overwrite: bool,
    ):
        self.path, self._info, self._overwrite = path, info, overwrite
        self.n_saved = 0  # samples
        self._blocks: SimpleQueue[Array] = SimpleQueue()
        self._rows: SimpleQueue[tuple[Table, Sequence[object]]] = SimpleQueue()
        self._annotations: list[Annotation] = []
        self._n_annotated = 0
        self._fif: GrowingFIF | None = None
        self._error: Exception | None = None
        self._written, self._closing = time.monotonic(), Event()
        for table in tables:
            self.add_row(table, table.columns)
        self._thread = Thread(target=self._run, args=[tables], daemon=True)
        self._thread.start()

    def append(self, block: Array) -> None:
        """Add (channels, samples) to the recording."""
        self._blocks.put(block)

    def annotate(self, onset: float, description: str, duration: float = 0.0) -> None:
        """Add an annotation, in s from the first sample."""
        if onset >= 0 and description:
            self._annotations.append((onset, duration, description))

    def add_row(self, table: Table, row: Sequence[object]) -> None:
        """Add a row to a table."""
        self._rows.put((table, row))

    def check(self) -> None:
        """Raise if saving has failed, or has stalled."""
        stalled = time.monotonic() - self._written > _MAX_STALL
        if self._error or (stalled and self._thread.is_alive()):
            cause = (
                getattr(self._error, "strerror", None)
                or self._error
                or "The disk stalls"
            )
            seconds = self.n_saved / self._info["sfreq"]
            raise OSError(
                f"{cause}: saving has stopped, and so has the session. {self.path} has "
                f"the first {seconds:.0f} s. Make room, or write elsewhere."
            )

    def close(self) -> None:
        """Write what is left."""
        self._closing.set()
        self._thread.join(_MAX_STALL)
        self.check()

    def _run(self, tables: Sequence[Table]) -> None:
        mode = "w" if self._overwrite else "x"
        try:
            with ExitStack() as stack:
                files = {
                    table: stack.enter_context(
                        table.path.open(mode, -1, "utf-8", newline="")
                    )
                    for table in tables
                }
                last = False
                while not last:
                    last = self._closing.is_set()
                    # In this order, no saved sample lacks its rows.
                    blocks = [self._blocks.get() for _ in range(self._blocks.qsize())]
                    self._write_rows(files)
                    if blocks:
                        self._write_samples(np.hstack(blocks), stack)
                    self._write_annotations()
                    self._written = time.monotonic()
                    self._closing.wait(_INTERVAL)
        except Exception as error:  # which `check` raises in the session's thread
            self._error = error

    def _write_rows(self, files: Mapping[Table, IO[str]]) -> None:
        for _ in range(self._rows.qsize()):
            table, row = self._rows.get()
            writer = csv.writer(files[table], delimiter="\t", lineterminator="\n")
            writer.writerow(map(_cell, row))
        for file in files.values():
            file.flush()

    def _write_samples(self, data: Array, stack: ExitStack) -> None:
        if self._fif is None:
            fif = GrowingFIF(self.path, self._info, data, overwrite=self._overwrite)
            self._fif = stack.enter_context(closing(fif))
        else:
            self._fif.append(data)
        self.n_saved += data.shape[1]

    def _write_annotations(self) -> None:
        end = (self.n_saved - 1) / self._info["sfreq"]
        saved = [note for note in self._annotations[:] if note[0] + note[1] <= end]
        if self._fif is not None and len(saved) > self._n_annotated:
            self._fif.annotate(saved)
            self._n_annotated = len(saved)
