"""``mne-mrcp pulse``: send one test pulse to a stimulator."""

import argparse
from contextlib import closing

from mne_mrcp.commands._flags import add_flags, given
from mne_mrcp.commands.detection._displays import stop_on_signals
from mne_mrcp.detection._internal import StimulatorOptions


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of the verb."""
    parser.epilog = (
        "It sends what mne-mrcp live sends. Try it before anyone is connected."
    )
    parser.add_argument("serial", metavar="PORT", help="such as COM3 or /dev/ttyUSB0")
    add_flags(parser, StimulatorOptions, but={"serial", "max_rate"})


def run(args: argparse.Namespace) -> int:
    """Send the pulse."""
    from mne_mrcp.detection._internal import Stimulator

    options = StimulatorOptions(**given(args, StimulatorOptions))
    with stop_on_signals(), closing(Stimulator(options)) as stimulator:
        stimulator.trigger()
    if stimulator.error:
        raise OSError(f"The serial port failed ({stimulator.error}). Check its cable.")
    print(f"Sent one trigger to {options.serial}. Check that the device has taken it.")
    return 0
