"""Show a session: on the terminal, and in windows that have processes of their own.

The session only ever puts a message in a queue, which a thread passes on. So a terminal
or a window that is slow, frozen or closed cannot delay a trigger.
"""

import math
import os
import pickle
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from queue import Full, Queue, SimpleQueue
from threading import Event, Thread, current_thread, main_thread
from typing import TYPE_CHECKING, Any, Self, TypeVar

if TYPE_CHECKING:
    from mne_mrcp.detection._internal import Entry, Prompt, Snapshot

    Message = Entry | Snapshot | Prompt

_BACKLOG = 200  # messages that may wait
_LOG_INTERVAL = 30.0  # s between status lines that do not go to a terminal
_UNATTENDED_CHECK = 10.0  # s of the signal check, if there is nobody to press Enter
_TO_STDERR = ("warning", "late", "held", "blocked", "disconnected")
_READY = "ready"
_NICENESS = 5  # so that the session comes first on a busy computer
_PATIENCE = 2.0  # s for a window to close by itself
_STOP_SIGNALS = [getattr(signal, n, None) for n in ("SIGINT", "SIGTERM", "SIGHUP")]
_T = TypeVar("_T")


def _drain(queue: SimpleQueue[_T] | Queue[_T]) -> list[_T]:
    return [queue.get() for _ in range(queue.qsize())]


@contextmanager
def stop_on_signals() -> Iterator[Event]:
    """Turn Ctrl-C into a request, so that nothing is sent and then not saved."""
    stop = Event()
    with ExitStack() as stack:
        if current_thread() is main_thread():
            for number in filter(None, _STOP_SIGNALS):
                old = signal.signal(number, lambda *_: stop.set())
                stack.callback(signal.signal, number, old)
        yield stop


class _Queued:
    """A display whose messages a thread takes from a queue."""

    is_open = True

    def __init__(self) -> None:
        self._messages: Queue[Message | None] = Queue(_BACKLOG)
        self._replies: SimpleQueue[tuple[float, str]] = SimpleQueue()
        self._thread = Thread(target=self._run, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(Full):
            self._messages.put(None, timeout=_PATIENCE)
            self._thread.join(_PATIENCE)

    def send(self, message: "Message") -> None:
        """Pass a message on, or drop it if the display is far behind."""
        with suppress(Full):
            self._messages.put_nowait(message)

    def replies(self) -> list[tuple[float, str]]:
        """Return what is new from the display, with the time of each."""
        return _drain(self._replies)

    def _reply(self, text: str) -> None:
        self._replies.put((time.monotonic(), text))

    def _run(self) -> None:
        while (message := self._messages.get()) is not None:
            with suppress(OSError):  # a closed window, or a terminal that has hung up
                self._show(message)

    def _show(self, message: "Message") -> None:
        raise NotImplementedError


class Console(_Queued):
    """The log, and a status line that a terminal overwrites."""

    def __init__(self) -> None:
        super().__init__()
        self._width, self._score = 0, math.nan
        self._printed = time.monotonic()
        self._checked_since: float | None = None

    def __exit__(self, *_: object) -> None:
        super().__exit__()
        with suppress(OSError):
            self._clear()

    def _show(self, message: "Message") -> None:
        from mne_mrcp.detection._internal import Entry, Snapshot

        if isinstance(message, Snapshot):
            self._show_status(message)
        elif isinstance(message, Entry):
            self._clear()
            screen = sys.stderr if message.event in _TO_STDERR else sys.stdout
            text = f"{message.time:7.1f} s  {message.event}: {message.detail}"
            print(text, file=screen, flush=True)

    def _clear(self) -> None:
        if self._width:
            print(f"\r{'':<{self._width}}\r", end="", flush=True)
            self._width = 0

    def _show_status(self, now: "Snapshot") -> None:
        if now.state == "signal check":
            self._await_start()
        if now.decisions:
            self._score = now.decisions[-1][1]
        scored = not math.isnan(self._score) and now.state not in (
            "paused",
            "disconnected",
        )
        score = f"score {self._score:5.2f}, " * scored
        text = f"{now.state:<10} {score}{now.summary}  {now.reason}".rstrip()
        if sys.stdout.isatty():
            text = text[: shutil.get_terminal_size().columns - 1]
            print(f"\r{text:<{self._width}}", end="", flush=True)
            self._width = len(text)
        elif time.monotonic() - self._printed > _LOG_INTERVAL:
            print(text, flush=True)
            self._printed = time.monotonic()

    def _await_start(self) -> None:
        """Start at Enter. In a script, start once the check has had its time."""
        is_attended = sys.stdin is not None and sys.stdin.isatty()
        if self._checked_since is None:
            self._checked_since = time.monotonic()
            if is_attended:
                Thread(target=self._read_enter, daemon=True).start()
        if (
            not is_attended
            and time.monotonic() - self._checked_since >= _UNATTENDED_CHECK
        ):
            self._reply("start")

    def _read_enter(self) -> None:
        os.read(sys.stdin.fileno(), 1000)  # sys.stdin has a lock, which blocks the exit
        self._reply("start")


class PrintedCues(_Queued):
    """The patient's screen, where there is no window."""

    def _show(self, message: "Message") -> None:
        from mne_mrcp.viz._internal import PROMPTS

        print(f"\n>>> {PROMPTS[str(message)].text}", flush=True)
        self._reply(str(message))


class WindowProcess(_Queued):
    """The session's end of the "operator" or the "patient" window."""

    command = (sys.executable, "-m", __name__)

    def __init__(self, kind: str) -> None:
        super().__init__()
        self._process = subprocess.Popen(
            [*self.command, kind], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        assert self._process.stdin is not None and self._process.stdout is not None
        self._pipe, self._answers = self._process.stdin, self._process.stdout
        if (answer := self._answers.readline().decode().strip()) != _READY:
            self._process.communicate()
            raise OSError(answer or "The window did not open.")
        self._reader = Thread(target=self._read, daemon=True)
        self._reader.start()

    def __exit__(self, *_: object) -> None:
        self._process.kill()
        self._process.wait()
        super().__exit__()
        self._reader.join()
        with suppress(OSError):
            self._pipe.close()

    def _show(self, message: "Message") -> None:
        plain = str(message) if isinstance(message, str) else message._asdict()
        pickle.dump(plain, self._pipe)  # which only our own process reads
        self._pipe.flush()

    def _read(self) -> None:
        with self._answers as pipe:
            for line in pipe:
                self._reply(line.decode().strip())
        self.is_open = False


def _window(kind: str) -> None:
    """Draw the messages of stdin until it ends, and write replies to stdout."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the session's to answer
    import matplotlib.pyplot as plt

    from mne_mrcp.viz._internal import OperatorWindow, PatientScreen

    try:
        make = OperatorWindow if kind == "operator" else PatientScreen
        window = make(lambda reply: print(reply, flush=True))
    except OSError as error:
        print(error, flush=True)
        return
    messages: SimpleQueue[Any] = SimpleQueue()

    def read() -> None:
        # Not sys.stdin, whose lock a daemon thread must not hold at the exit.
        with (
            open(sys.stdin.fileno(), "rb", closefd=False) as pipe,
            suppress(EOFError, pickle.UnpicklingError),
        ):
            while True:
                messages.put(pickle.load(pipe))

    def refresh() -> None:
        window.update(_drain(messages)) if reader.is_alive() else plt.close(window.fig)

    reader = Thread(target=read, daemon=True)
    reader.start()
    timer = window.fig.canvas.new_timer(window.interval)
    timer.add_callback(refresh)
    timer.start()
    print(_READY, flush=True)
    if kind == "operator" and hasattr(os, "nice"):
        os.nice(_NICENESS)
    plt.show()


if __name__ == "__main__":
    _window(sys.argv[1])
