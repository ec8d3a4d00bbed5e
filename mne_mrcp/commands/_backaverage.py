"""``mne-mrcp backaverage``: jerk-locked averaging, on one page."""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import mne

from mne_mrcp._report import save_pdf
from mne_mrcp.commands._flags import (
    RECORDING,
    add_flags,
    add_out_folder,
    check_out_folder,
    given,
)
from mne_mrcp.commands._folder import COMMAND, MOVEMENTS, corrected, write_for_review
from mne_mrcp.io._internal import all_or_none, read_any, write_table
from mne_mrcp.measures import BackAverage
from mne_mrcp.measures._internal import (
    BackAverageOptions,
    collected_warnings,
    run_back_average,
)
from mne_mrcp.preprocessing import TrialRecord
from mne_mrcp.preprocessing._internal import CleaningOptions, TrialRecipe
from mne_mrcp.viz._internal import Average, Opened, Run

if TYPE_CHECKING:
    import pandas as pd

_SIGNS = {"slow": "Slow potential", "spike": "Spike"}
SPELLING = {"center": "--channel", "kind": "--sensor-kind", "sfreq": "--second-sfreq"}
_OUTPUTS = ("backaverage.pdf", "backaverage.tsv", "muscles.tsv", MOVEMENTS, COMMAND)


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
    recipe, test = _plan(args)
    with collected_warnings() as of_the_file:
        raw = read_any(args.file, time_unit=recipe.time_unit, unit=recipe.unit)
        command = None
        if isinstance(raw, mne.io.BaseRaw):
            recipe, command = corrected(recipe, raw, args)
    result = run_back_average(raw, recipe, test)
    result = replace(
        result,
        warnings=(*of_the_file, *result.warnings),
        _files=[args.file, *result._files],
        _spelling=args.spelling,
    )
    print(result)
    if args.out is not None:
        page, findings, muscles = (args.out / name for name in _OUTPUTS[:3])
        fig = result.plot(title=args.patient, negative_up=args.negative_up, show=False)
        with all_or_none():
            save_pdf(fig, page, overwrite=args.overwrite)
            write_table(findings, result.to_data_frame(), overwrite=args.overwrite)
            write_table(muscles, result.muscles, overwrite=args.overwrite)
            write_for_review(args, _movements(result), command)
        print(f"Wrote {', '.join(_OUTPUTS)} in {args.out}")
    return 0


def reopen(raw: mne.io.BaseRaw, args: argparse.Namespace) -> Opened:
    """Give a review the recording, and what tests it as this command does."""
    recipe, test = _plan(args)

    def average(runs: Sequence[Run]) -> Average:
        (run,) = runs
        run.record = TrialRecord()
        result = run_back_average(run.raw, run.recipe, test)
        run.record, table = result.record, _movements(result)
        run.record.runs[0].movements = table
        notes = ["    ".join(headline for _, headline, _ in result._verdicts())]
        signs = {"slow": result.potential, "spike": result.spike}
        for name in sorted(signs, key=lambda name: signs[name].verdict != "present"):
            if traces := signs[name]._traces:
                table["reason"] = table[f"{name}_reason"]
                table["kept"] = table["reason"] == ""
                title = f"{_SIGNS[name]} at {signs[name].channel}"
                return Average(*traces, None, notes, title)
        raise ValueError("Too few jerks are left for any test.")

    return [Run(args.file, raw, recipe.replace(jerks=True, center=None))], average


def _plan(args: argparse.Namespace) -> tuple[TrialRecipe, BackAverageOptions]:
    recipe = TrialRecipe(**given(args, *RECORDING, CleaningOptions))
    return recipe, BackAverageOptions(**given(args, BackAverageOptions))


def _movements(result: BackAverage) -> "pd.DataFrame":
    """Give ``movements.tsv``, in which a jerk is kept if any test has used it."""
    table, jerks = result.record.runs[0].movements, result.jerks
    assert table is not None
    return table.assign(
        kept=jerks["kept"] | jerks["spike_kept"],
        reason=jerks["spike_reason"].mask(jerks["kept"], ""),
        slow_reason=jerks["reason"],
        spike_reason=jerks["spike_reason"],
    )
