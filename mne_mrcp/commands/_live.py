"""``mne-mrcp live``: detect movements in an LSL stream."""

import argparse
import csv
import math
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import datetime
from pathlib import Path
from typing import TextIO

from mne_mrcp._utils import check_number, spell
from mne_mrcp.commands._flags import add_overwrite, comma_list, renamings
from mne_mrcp.commands._live_display import StatusLine, WindowProcess
from mne_mrcp.commands._session import add_session_options, arm_window_of
from mne_mrcp.io._internal import VOLT_UNITS, check_writable

_COLUMNS = ("lsl_time", "event", "score", "detail")
_TROUBLE = ("warning", "late", "held", "disconnected")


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
        "--stream", metavar="NAME", help="the LSL stream (default: the one of type EEG)"
    )
    add(
        "--unit",
        choices=list(VOLT_UNITS),
        help="its unit, if it states none or a wrong one",
    )
    add(
        "--channel-names",
        metavar="NAMES",
        type=comma_list,
        help="the names of all its channels, in order, such as C3,Cz,C4,AUX",
    )
    add(
        "--rename",
        metavar="OLD=NEW",
        type=renamings,
        action="extend",
        help="or new names for some, as in Ch0=Cz,Ch1=C3",
    )
    add(
        "--markers",
        metavar="NAME",
        default="mne-mrcp",
        help="the name of the marker stream to send (default: %(default)s)",
    )
    add(
        "--scores",
        metavar="NAME",
        help="the name of the stream of scores, or none (default: MARKERS-score)",
    )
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
    for flag, default, text in (
        ("--duration", None, "stop after this long"),
        ("--timeout", 30.0, "how long to wait for the stream at the start"),
        ("--max-jitter", 0.1, "a larger jump in the timestamps is a gap"),
        ("--max-delay", 0.5, "an older detection is logged, but not sent"),
    ):
        text += " (default: %(default)s)" if default else ""
        add(flag, metavar="SECONDS", type=float, default=default, help=text)
    add = add_session_options(parser, trained=True, cues="arm on this marker alone")
    add("--arm-stream", metavar="NAME", help="fire only after this stream's markers")
    add(
        "--hold-if-unreliable",
        action="store_true",
        help="send no marker while the budget of false alarms does not hold",
    )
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
        screen = sys.stderr if kind in _TROUBLE else sys.stdout
        print(f"{time:.3f}  {kind}: {text}", file=screen, flush=True)


def run(args: argparse.Namespace) -> int:
    """Detect until Ctrl-C, or for the duration."""
    from mne_mrcp.detection import read_detector
    from mne_mrcp.detection._internal import LiveOptions, LiveSession, SourceOptions

    duration = math.inf
    if args.duration is not None:
        duration = check_number("--duration", args.duration, above=0)
    check_number("--timeout", args.timeout, above=0)
    check_number("--max-delay", args.max_delay, above=0)
    if not args.markers:
        raise ValueError("--markers needs a name for the marker stream.")
    default = f"live-{datetime.now():%Y%m%d-%H%M%S}.tsv"
    path = check_writable(args.out or default, overwrite=args.overwrite)
    detector = read_detector(args.detector)
    scores = args.scores or f"{args.markers}-score"
    options = LiveOptions(
        source=SourceOptions(
            args.stream, args.unit, args.channel_names, dict(args.rename or [])
        ),
        markers=args.markers,
        scores=None if scores.lower() == "none" else scores,
        max_jitter=args.max_jitter,
        max_delay=args.max_delay,
        threshold=args.score_threshold,
        blank=args.blank,
        arm_stream=args.arm_stream,
        arm_on=args.arm_on or (),
        arm_window=arm_window_of(args),
        hold_if_unreliable=args.hold_if_unreliable,
    )
    with ExitStack() as stack:
        stop = stack.enter_context(_stop_on_signals())
        log = _Log(path, args, stack)
        session = LiveSession(detector, log, options)
        watchers: list[StatusLine | WindowProcess] = [log.status]
        if args.window:
            watchers.append(window := WindowProcess())
            stack.callback(window.close)
        if session.connect(stop, args.timeout):
            session.run(stop, duration, watchers)
            print(f"Wrote {path}")
    return 0
