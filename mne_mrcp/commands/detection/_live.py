"""``mne-mrcp live``: detect movements in an LSL stream, and keep the session."""

import argparse
import sys
from contextlib import ExitStack, closing
from datetime import datetime
from pathlib import Path

from mne_mrcp.commands._flags import add_flags, add_overwrite, given
from mne_mrcp.commands.detection._displays import (
    Console,
    WindowProcess,
    stop_on_signals,
)
from mne_mrcp.detection._internal import (
    CueOptions,
    LiveOptions,
    Overrides,
    SourceOptions,
    StimulatorOptions,
)
from mne_mrcp.io._internal import check_writable

_GROUPS = (StimulatorOptions, CueOptions, SourceOptions, Overrides)
_SWITCH_INTERVAL = 0.0005  # s that another thread may keep a trigger waiting


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of the verb."""
    parser.epilog = (
        "Each trigger is the LSL marker 'detection', or 'detection/KIND', stamped with "
        "the time of its newest sample, and goes to any serial port. Stop with Ctrl-C. "
        "This is research software, not a medical device: a stimulator needs safety "
        "limits of its own."
    )
    add = parser.add_argument
    add("detector", type=Path, help="a file from mne-mrcp train")
    add(
        "--window",
        action="store_true",
        help="open the operator's window, with the EEG, the EMG and the score",
    )
    add(
        "--out",
        metavar="DIR",
        type=Path,
        help="the session's folder (default: live-DATE-TIME); NAME.tsv gives the "
        "folder NAME, and a copy of its log",
    )
    add_flags(parser, LiveOptions, but={n for model in _GROUPS for n in model.specs()})
    add_flags(parser, *_GROUPS)
    add_overwrite(parser)


def run(args: argparse.Namespace) -> int:
    """Detect until Ctrl-C, or for the duration."""
    from mne_mrcp.detection import read_detector
    from mne_mrcp.detection._internal import (
        FILES,
        Displays,
        LiveSession,
        Stimulator,
        check_session,
    )

    options = LiveOptions(**given(args, LiveOptions))
    detector = read_detector(args.detector)
    check_session(detector, options)
    folder = args.out or Path(f"live-{datetime.now():%Y%m%d-%H%M%S}")
    logs = [folder] if folder.suffix.lower() in (".tsv", ".csv", ".txt", ".log") else []
    folder = folder.with_suffix("") if logs else folder
    if folder.is_file():
        raise NotADirectoryError(f"{folder} is a file. Give --out a folder.")
    for path in [*logs, *(folder / name for name in FILES)]:
        check_writable(path, overwrite=args.overwrite)
    with ExitStack() as stack:
        stop, keep = stack.enter_context(stop_on_signals()), stack.enter_context
        stack.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(_SWITCH_INTERVAL)
        displays = Displays(
            keep(Console()),
            keep(WindowProcess("operator")) if args.window else None,
            keep(WindowProcess("patient")) if options.cues else None,
        )
        stimulator = keep(closing(Stimulator(options))) if options.serial else None
        session = LiveSession(
            detector,
            folder,
            options,
            displays,
            args.spelling,
            stimulator=stimulator,
            logs=logs,
            overwrite=args.overwrite,
        )
        saved = session.run(stop)
    if saved:
        print(f"Wrote {folder}. For its report, run: mne-mrcp report {folder}")
    if session.failure:
        raise OSError(f"The triggers were stopped, as {session.failure}.")
    return 0
