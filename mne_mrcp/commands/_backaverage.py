"""``mne-mrcp backaverage``: jerk-locked averaging, on one page."""

import argparse
from pathlib import Path

from mne_mrcp._utils import check_number
from mne_mrcp.commands._options import (
    RECIPE_SPELLING,
    add_channel_options,
    add_correct_eyes,
    add_movement_options,
    add_overwrite,
    comma_list,
    number_or_none,
    recipe_of,
)
from mne_mrcp.io._internal import all_or_none, check_writable, read_any, write_table
from mne_mrcp.measures._internal import GUARD, RECOVERY, follow_back_average
from mne_mrcp.preprocessing._internal import RINGS
from mne_mrcp.viz._internal import save_pdf

SPELLING = RECIPE_SPELLING | {
    "picks": "--channel",
    "center": "--channel",
    "neighbors": "--laplacian",
}
_OUTPUTS = ("backaverage.tsv", "backaverage.pdf")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of this verb."""
    parser.add_argument(
        "file", metavar="FILE", type=Path, help="a continuous, unfiltered recording"
    )
    parser.add_argument(
        "--out", metavar="DIR", type=Path, help=f"write {' and '.join(_OUTPUTS)} here"
    )
    add_overwrite(parser)
    add_movement_options(parser)
    add_channel_options(parser, search="yes").add_argument(
        "--invert",
        action="store_true",
        help="flip the sign, for a recorder that stores it upside down",
    )
    add = parser.add_argument_group("the test").add_argument
    add(
        "--channel",
        metavar="NAMES",
        type=comma_list,
        action="extend",
        help="up to six electrodes to test (default: C3,Cz,C4)",
    )
    add(
        "--laplacian",
        metavar="RING",
        default="auto",
        help="auto (the default), small, large, none, or neighbours such as "
        "Fz,C3,C4,Pz",
    )
    add(
        "--tmax",
        metavar="SECONDS",
        type=float,
        default=GUARD,
        help="where the tested window ends (default: %(default)s)",
    )
    add(
        "--recovery",
        metavar="SECONDS",
        type=float,
        default=RECOVERY,
        help="how long a jerk disturbs the EEG (default: %(default)s)",
    )
    add(
        "--min-amplitude",
        metavar="UV",
        type=float,
        help="the size in microvolts that 'absent' must rule out (default: 2.5)",
    )
    add(
        "--reject",
        metavar="UV",
        type=number_or_none,
        default=argparse.SUPPRESS,
        help="drop trials that swing by more microvolts before the jerk, or none "
        "(default: drop those far noisier than the others)",
    )
    add_correct_eyes(parser)
    add(
        "--alpha",
        type=float,
        default=0.05,
        help="the chance of a false finding, for all channels together (default: 0.05)",
    )
    parser.add_argument(
        "--negative-up",
        action=argparse.BooleanOptionalAction,
        default=True,
        help="draw negative values upwards (default: yes)",
    )


def run(args: argparse.Namespace) -> int:
    """Print the verdict, and write the numbers and the page."""
    if args.out is not None:
        if args.out.is_file():
            raise NotADirectoryError(f"{args.out} is a file. Give --out a folder.")
        for name in _OUTPUTS:
            check_writable(args.out / name, overwrite=args.overwrite)
    ring = args.laplacian
    result = follow_back_average(
        read_any(args.file, time_unit=args.time_unit),
        recipe_of(args, correct_eyes=args.correct_eyes),
        args.channel,
        None if ring == "none" else ring if ring in RINGS else comma_list(ring),
        alpha=args.alpha,
        tmax=args.tmax,
        recovery=args.recovery,
        min_amplitude=_volts("--min-amplitude", args.min_amplitude),
        reject=_volts("--reject", args.reject) if "reject" in args else "auto",
    )
    print(result.record, result, sep="\n")
    if args.out is not None:
        table, page = (args.out / name for name in _OUTPUTS)
        fig = result.plot(
            title=args.file.name, negative_up=args.negative_up, show=False
        )
        with all_or_none():
            save_pdf(fig, page, overwrite=args.overwrite)
            write_table(table, result.to_data_frame(), overwrite=args.overwrite)
        print(f"Wrote {', '.join(_OUTPUTS)} in {args.out}")
    return 0


def _volts(flag: str, microvolts: float | None) -> float | None:
    if microvolts is None:
        return None
    return 1e-6 * check_number(f"{flag} (in µV)", microvolts, at_least=0.01, below=1e4)
