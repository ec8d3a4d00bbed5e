"""``mne-mrcp backaverage``: jerk-locked averaging, on one page."""

import argparse
from dataclasses import replace
from pathlib import Path

from mne_mrcp._report import save_pdf
from mne_mrcp.commands._flags import (
    RECORDING,
    add_flags,
    add_out_folder,
    check_out_folder,
    given,
)
from mne_mrcp.io._internal import all_or_none, read_any, write_table
from mne_mrcp.measures._internal import (
    BackAverageOptions,
    collected_warnings,
    run_back_average,
)
from mne_mrcp.preprocessing._internal import CleaningOptions, TrialRecipe

SPELLING = {"center": "--channel", "kind": "--sensor-kind", "sfreq": "--second-sfreq"}
_OUTPUTS = ("backaverage.pdf", "backaverage.tsv", "muscles.tsv")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of this verb."""
    parser.add_argument(
        "file", metavar="FILE", type=Path, help="a continuous, unfiltered recording"
    )
    add_out_folder(parser, _OUTPUTS)
    add_flags(parser, *RECORDING)
    add_flags(parser, CleaningOptions, only=["correct_eyes", "invert"])
    add_flags(parser, BackAverageOptions, but=["tmin"])
    parser.add_argument(
        "--patient",
        metavar="TEXT",
        default="",
        help="an identifier to print on the page, which otherwise has none",
    )
    parser.add_argument(
        "--negative-up",
        action=argparse.BooleanOptionalAction,
        default=True,
        help="draw negative values upwards (default: yes)",
    )


def run(args: argparse.Namespace) -> int:
    """Print the findings, and write the numbers and the page."""
    check_out_folder(args, _OUTPUTS)
    recipe = TrialRecipe(**given(args, *RECORDING, CleaningOptions))
    test = BackAverageOptions(**given(args, BackAverageOptions))
    with collected_warnings() as of_the_file:
        raw = read_any(args.file, time_unit=recipe.time_unit)
    result = run_back_average(raw, recipe, test)
    result = replace(
        result,
        warnings=(*of_the_file, *result.warnings),
        _files=[args.file, *result._files],
        _spelling=args.spelling,
    )
    print(result)
    if args.out is not None:
        page, findings, muscles = (args.out / name for name in _OUTPUTS)
        fig = result.plot(title=args.patient, negative_up=args.negative_up, show=False)
        with all_or_none():
            save_pdf(fig, page, overwrite=args.overwrite)
            write_table(findings, result.to_data_frame(), overwrite=args.overwrite)
            write_table(muscles, result.muscles, overwrite=args.overwrite)
        print(f"Wrote {', '.join(_OUTPUTS)} in {args.out}")
    return 0
