"""``mne-mrcp live``: detect movements in an LSL stream."""

import argparse
import csv
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import datetime
from pathlib import Path
from typing import TextIO

from mne_mrcp._utils import spell
from mne_mrcp.commands._flags import add_flags, add_overwrite, given
from mne_mrcp.commands.detection._live_display import StatusLine, WindowProcess
from mne_mrcp.detection._internal import LiveOptions, Overrides, SourceOptions
from mne_mrcp.io._internal import check_writable

_COLUMNS = ("lsl_time", "event", "score", "detail")
_TO_STDERR = ("warning", "late", "held", "disconnected")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of the verb."""
    parser.epilog = (
        "Each detection is sent as the LSL marker 'detection', or 'detection/KIND', "
        "stamped with the time of its newest sample. Stop with Ctrl-C. This is "
        "research software, not a medical device: "
        "a stimulator needs safety limits of its own."
    )
    add = parser.add_argument
    add("detector", type=Path, help="a file from mne-mrcp train")
    add(
        "--window",
        action="store_true",
        help="open a window with the score, the triggers and each channel's health",
    )
    add(
        "--out",
        metavar="TABLE",
        type=Path,
        help="the log (default: live-DATE-TIME.tsv)",
    )
    add_flags(parser, SourceOptions)
    add_flags(parser, LiveOptions, but={*SourceOptions.specs(), *Overrides.specs()})
    add_flags(parser, Overrides)
    add_overwrite(parser)


@contextmanager
def _stop_on_signals() -> Iterator[threading.Event]:
    """Turn Ctrl-C into a request, so that no marker is sent and then not logged."""
    stop = threading.Event()
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                old = signal.signal(number, lambda *_: stop.set())
                stack.callback(signal.signal, number, old)
        yield stop


class _Log:
    """Print events and append them to a table, which the first of them creates."""

    def __init__(self, path: Path, args: argparse.Namespace, stack: ExitStack):
        self.status = StatusLine()
        self._path, self._args, self._stack = path, args, stack
        self._file: TextIO | None = None

    def __call__(self, time: float, kind: str, score: float | None, text: str) -> None:
        text = spell(text, self._args.spelling)
        rows = [(f"{time:.6f}", kind, "n/a" if score is None else f"{score:.6g}", text)]
        if self._file is None:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            file = self._path.open(
                "w" if self._args.overwrite else "x", -1, "utf-8", newline=""
            )
            self._file = self._stack.enter_context(file)
            rows.insert(0, _COLUMNS)
        csv.writer(self._file, delimiter="\t", lineterminator="\n").writerows(rows)
        self._file.flush()
        self.status.clear()
        screen = sys.stderr if kind in _TO_STDERR else sys.stdout
        print(f"{time:.3f}  {kind}: {text}", file=screen, flush=True)


def run(args: argparse.Namespace) -> int:
    """Detect until Ctrl-C, or for the duration."""
    from mne_mrcp.detection import read_detector
    from mne_mrcp.detection._internal import LiveSession

    options = LiveOptions(**given(args, LiveOptions))
    default = f"live-{datetime.now():%Y%m%d-%H%M%S}.tsv"
    path = check_writable(args.out or default, overwrite=args.overwrite)
    detector = read_detector(args.detector)
    with ExitStack() as stack:
        stop = stack.enter_context(_stop_on_signals())
        log = _Log(path, args, stack)
        session = LiveSession(detector, log, options)
        watchers: list[StatusLine | WindowProcess] = [log.status]
        if args.window:
            watchers.append(window := WindowProcess())
            stack.callback(window.close)
        if session.connect(stop):
            session.run(stop, watchers)
            print(f"Wrote {path}")
    return 0
