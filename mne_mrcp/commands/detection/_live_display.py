"""Show a live session: in a status line, and in a window that has its own process.

The session only ever puts a snapshot in a queue. A thread writes the queue to the
window's process, so a window that is slow, frozen or closed cannot delay a trigger.
"""

import json
import math
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from queue import Empty, Full, Queue, SimpleQueue
from threading import Thread
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mne_mrcp.detection._internal import Snapshot

_BACKLOG = 50  # snapshots that may wait for the window
_LOG_INTERVAL = 30.0  # s between status lines that do not go to a terminal
_READY = "ready"
_REDRAW = 200  # ms
_NICENESS = 5  # so that the session comes first on a busy computer
_PATIENCE = 2.0  # s for the window to close by itself


def _drain(queue: Any) -> list[Any]:
    items = []
    with suppress(Empty):
        while True:
            items.append(queue.get_nowait())
    return items


class StatusLine:
    """One line that a terminal overwrites. Elsewhere it is printed now and then."""

    def __init__(self) -> None:
        self._width, self._score = 0, math.nan
        self._printed = time.monotonic()

    def show(self, snapshot: "Snapshot") -> None:
        """Take the latest snapshot."""
        if snapshot.decisions:
            self._score = snapshot.decisions[-1][1]
        unscored = math.isnan(self._score) or snapshot.state in (
            "paused",
            "disconnected",
        )
        score = "    -" if unscored else f"{self._score:5.2f}"
        text = (
            f"{snapshot.state:<10} score {score} of {snapshot.threshold:.2f}, "
            f"{snapshot.n_sent} sent  {snapshot.reason}"
        ).rstrip()
        if sys.stdout.isatty():
            text = text[: shutil.get_terminal_size().columns - 1]
            print(f"\r{text:<{self._width}}", end="", flush=True)
            self._width = len(text)
        elif time.monotonic() - self._printed > _LOG_INTERVAL:
            print(text, flush=True)
            self._printed = time.monotonic()

    def clear(self) -> None:
        """Make room for a message."""
        if self._width:
            print(f"\r{'':<{self._width}}\r", end="", flush=True)
            self._width = 0

    def requests(self) -> list[str]:
        """Return nothing, as it takes no keys."""
        return []


class WindowProcess:
    """The session's end of the window."""

    command = (sys.executable, "-m", __name__)

    def __init__(self) -> None:
        pipes: dict[str, Any] = dict.fromkeys(["stdin", "stdout"], subprocess.PIPE)
        self._process: Any
        self._process = subprocess.Popen(self.command, encoding="utf-8", **pipes)
        self._snapshots: Queue[Any] = Queue(_BACKLOG)
        self._requests: SimpleQueue[str] = SimpleQueue()
        if (answer := self._process.stdout.readline().strip()) != _READY:
            self._process.communicate()
            raise OSError(answer or "The live window did not open.")
        self._threads = [
            Thread(target=f, daemon=True) for f in (self._write, self._read)
        ]
        for thread in self._threads:
            thread.start()

    def show(self, snapshot: "Snapshot") -> None:
        """Pass a snapshot on, or drop it if the window is behind."""
        with suppress(Full):
            self._snapshots.put_nowait(snapshot)

    def requests(self) -> list[str]:
        """Return the operator's new requests."""
        return _drain(self._requests)

    def close(self) -> None:
        """End the window's process."""
        _drain(self._snapshots)
        self._snapshots.put(None)
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_PATIENCE)
        self._process.kill()
        self._process.wait()
        for thread in self._threads:
            thread.join()

    def _write(self) -> None:
        with suppress(OSError), self._process.stdin as pipe:  # the window may be closed
            while (snapshot := self._snapshots.get()) is not None:
                print(json.dumps(snapshot._asdict()), file=pipe, flush=True)

    def _read(self) -> None:
        with self._process.stdout as pipe:
            for line in pipe:
                self._requests.put(line.strip())


def _window() -> None:
    """Draw the snapshots of stdin until it ends, and write requests to stdout."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the session's to answer
    import matplotlib.pyplot as plt

    from mne_mrcp.viz._internal import LiveWindow

    try:
        window = LiveWindow(lambda request: print(request, flush=True))
    except OSError as error:
        print(error, flush=True)
        return
    lines: SimpleQueue[str] = SimpleQueue()

    def read() -> None:
        # Not sys.stdin, whose lock a daemon thread must not hold at the exit.
        with open(sys.stdin.fileno(), encoding="utf-8", closefd=False) as pipe:
            for line in pipe:
                lines.put(line)

    def refresh() -> None:
        for line in _drain(lines):
            window.add(json.loads(line))
        window.draw() if reader.is_alive() else plt.close(window.fig)

    reader = Thread(target=read, daemon=True)
    reader.start()
    timer = window.fig.canvas.new_timer(_REDRAW)
    timer.add_callback(refresh)
    timer.start()
    print(_READY, flush=True)
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    plt.show()


if __name__ == "__main__":
    _window()
