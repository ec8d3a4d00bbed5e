"""The flags of ``train``, ``detect`` and ``live`` that arm and blank a detector."""

import argparse
from typing import Any

from mne_mrcp._utils import OptionError

SESSION_SPELLING = {
    "armed": "--arm-on",
    "blanked": "--blank-on",
    "kind": "--sensor-kind",
    "sfreq": "--second-sfreq",
}


def add_session_options(
    parser: argparse.ArgumentParser, *, trained: bool, cues: str
) -> Any:
    """Add the flags, and give the way to add more to their group."""
    add = parser.add_argument_group("in a session").add_argument
    default = " (default: the detector's)" if trained else ""
    if trained:
        add(
            "--threshold",
            dest="score_threshold",
            metavar="SCORE",
            type=float,
            help=f"the score over which it fires{default}",
        )
    add(
        "--blank",
        metavar="SECONDS",
        type=float,
        help=f"bridge this long after each detection, for a stimulator{default}",
    )
    add("--arm-on", metavar="NAME", action="append", help=f"{cues} (may be repeated)")
    add(
        "--arm-window",
        metavar="SECONDS",
        type=float,
        nargs="+",
        help=f"the armed time after a cue: its length, or its start and stop{default}",
    )
    return add


def arm_window_of(args: argparse.Namespace) -> tuple[float, ...] | None:
    """Read ``--arm-window``."""
    if args.arm_window is None:
        return None
    if len(args.arm_window) > 2:
        raise OptionError("--arm-window takes a length, or a start and a stop.")
    return (0.0, *args.arm_window)[-2:]
