"""``mne-mrcp record``: check the signal, and record a calibration."""

import argparse
from contextlib import ExitStack
from pathlib import Path

from mne_mrcp._utils import OptionError
from mne_mrcp.commands._flags import add_flags, add_overwrite, given
from mne_mrcp.commands.detection._displays import (
    Console,
    PrintedCues,
    WindowProcess,
    stop_on_signals,
)
from mne_mrcp.detection._internal import CueOptions, RecordOptions, SourceOptions
from mne_mrcp.io._internal import check_writable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of the verb."""
    parser.epilog = (
        "It starts with a signal check, which Enter ends; in a script that takes 10 s. "
        "Ctrl-C stops it early, and keeps what was recorded. mne-mrcp train takes the "
        "file with no options."
    )
    parser.add_argument(
        "out",
        metavar="FILE",
        type=Path,
        nargs="?",
        default=Path("calibration_raw.fif"),
        help="the recording (default: %(default)s)",
    )
    add_flags(parser, RecordOptions, but={*SourceOptions.specs(), *CueOptions.specs()})
    add_flags(parser, CueOptions, SourceOptions)
    add_overwrite(parser)


def run(args: argparse.Namespace) -> int:
    """Record until the last movement, or Ctrl-C."""
    from mne_mrcp.detection._internal import Displays, Recorder

    options = RecordOptions(**given(args, RecordOptions))
    if args.out.suffix != ".fif":
        raise ValueError("The recording is a FIF file. End its name in _raw.fif.")
    path = check_writable(args.out, overwrite=args.overwrite)
    path.parent.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        stop, keep = stack.enter_context(stop_on_signals()), stack.enter_context
        displays = Displays(keep(Console()), None, keep(PrintedCues()))
        if options.window:
            try:
                windows = [
                    keep(WindowProcess(kind)) for kind in ("patient", "operator")
                ]
            except OSError as error:
                raise OptionError(f"{error} Or give --no-window.") from None
            displays = Displays(displays.console, windows[1], windows[0])
        recorder = Recorder(
            path, options, displays, args.spelling, overwrite=args.overwrite
        )
        saved = recorder.run(stop)
    if not saved:
        raise ValueError("Nothing was recorded, as it ended during the signal check.")
    print(f"Wrote {path}")
    return 0
