"""``mne-mrcp label``: from one file to its features."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import mne

from mne_mrcp._report import save_report
from mne_mrcp._utils import listing, spell
from mne_mrcp.commands._flags import (
    RECORDING,
    add_flags,
    add_out_folder,
    check_out_folder,
    given,
)
from mne_mrcp.commands._folder import (
    COMMAND,
    MOVEMENTS,
    Command,
    corrected,
    write_for_review,
)
from mne_mrcp.commands._label_report import label_report
from mne_mrcp.io._internal import all_or_none, read_any, write_table
from mne_mrcp.labeling import MRCPFit, fit_mrcp
from mne_mrcp.labeling._internal import DEFAULT_METHOD, LOW_PASS, METHODS, FitOptions
from mne_mrcp.preprocessing import TrialRecord
from mne_mrcp.preprocessing._internal import (
    CleaningOptions,
    EpochOptions,
    SignalOptions,
    TrialRecipe,
    default_center,
    find_movements,
    labelled_channel,
    run_pipeline,
    with_preset,
)
from mne_mrcp.viz._internal import Average, Opened, Run

if TYPE_CHECKING:
    import pandas as pd

SPELLING = {"picks": "--channel", "kind": "--sensor-kind", "sfreq": "--second-sfreq"}
OUTPUTS = ("features.tsv", "fit.json", "report.html", MOVEMENTS, COMMAND)
_PIPELINE = (*RECORDING, CleaningOptions, EpochOptions, SignalOptions)
_NOT_FIT_FLAGS = ("solver", "h_freq", "tmin", "confidence", "alpha", "random_state")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of this verb."""
    parser.epilog = (
        "Epochs and averages are taken as cleaned: unless asked to, label neither "
        "interpolates their channels nor, except for BrainVision segments, forms a "
        "Laplacian. A file's only channel is labelled whatever its name."
    )
    add = parser.add_argument
    add(
        "file",
        metavar="FILE",
        type=Path,
        help="a raw, epochs or evoked file that MNE reads, an XDF file, or a table "
        "of a time column and channels",
    )
    add(
        "--condition",
        metavar="NAME",
        action="append",
        help="the condition of an epochs or evoked file; repeat it to pool epochs",
    )
    add_out_folder(parser, OUTPUTS)
    add_flags(parser, *_PIPELINE)
    add_flags(parser, FitOptions, but=_NOT_FIT_FLAGS)


def run(args: argparse.Namespace) -> int:
    """Label the file. The status is 1 if the features are missing or void."""
    check_out_folder(args, OUTPUTS)
    options = given(args, *_PIPELINE)
    inst = read_any(
        args.file,
        condition=args.condition,
        time_unit=options.get("time_unit"),
        unit=options.get("unit"),
    )
    is_chosen = args.condition or "events" in options
    if not is_chosen and len(getattr(inst, "event_id", ())) > 1:
        raise ValueError(
            f"{args.file} has the conditions {listing(inst.event_id)}. Choose one "
            "with --condition, or repeat it to pool them."
        )
    # A recorder's segments are as unprocessed as its continuous files.
    if isinstance(inst, mne.BaseEpochs) and args.file.suffix.lower() == ".vhdr":
        options.setdefault("neighbors", _default_ring(inst, TrialRecipe(**options)))
    fit = label(inst, options, args, args.file.name)
    if {"no_peak", "fit_failed", "center_interpolated"} & set(fit.flags):
        raise ValueError(f"{args.file} could not be labelled in full. See the flags.")
    return 0


def label(
    inst: Any, options: dict[str, Any], args: argparse.Namespace, title: str
) -> MRCPFit:
    """Prepare the trials by ``options``, label them, and print and write the result."""
    recipe, fit_options = _plan(inst, options, args)
    record, movements, command = TrialRecord(), None, None
    if isinstance(inst, mne.io.BaseRaw):
        recipe, command = corrected(recipe, inst, args)
        movements = find_movements([inst], recipe)
    trials = run_pipeline(inst, recipe, record, movements)
    signal, (center, *ring) = labelled_channel(trials, record, recipe)
    fit = fit_mrcp(signal, center, **fit_options)

    notes = str(record).splitlines()
    if ring:
        notes.append(f"Laplacian: {center} minus the mean of {', '.join(ring)}.")
    print(*notes, fit, sep="\n")
    if args.out is not None:
        average = trials if isinstance(trials, mne.Evoked) else trials.average()
        table, trace = record.runs[0].movements, movements and movements[0].trace(inst)
        report = label_report(
            fit, title, notes, movements, signal, average, table, trace or None
        )
        _write(fit, report, table, command, args)
    return fit


def reopen(raw: mne.io.BaseRaw, args: argparse.Namespace) -> Opened:
    """Give a review the recording, and what labels it as this command does."""
    recipe, fit_options = _plan(raw, given(args, *_PIPELINE), args)
    fit_options["n_boot"] = 0  # which would take too long, and changes no landmark

    def average(runs: Sequence[Run]) -> Average:
        (run,) = runs
        run.record = TrialRecord()
        trials = run_pipeline(run.raw, run.recipe, run.record)
        signal, (center, *_) = labelled_channel(trials, run.record, run.recipe)
        fit = fit_mrcp(signal, center, **fit_options)
        notes = [f"{f}: {spell(text, args.spelling)}" for f, text in fit.advice.items()]
        return Average(signal.times, signal.get_data()[:, 0], fit, notes)

    return [Run(args.file, raw, recipe)], average


def _plan(
    inst: Any, options: dict[str, Any], args: argparse.Namespace
) -> tuple[TrialRecipe, dict[str, Any]]:
    """Give the recipe of the trials, and the options of the fit."""
    is_raw, has_preset = isinstance(inst, mne.io.BaseRaw), bool(options.get("preset"))
    fit_options = {
        name: value
        for name, value in given(args, FitOptions).items()
        if name not in _NOT_FIT_FLAGS
    }
    if fit_options.get("method", "auto") == "auto":
        fit_options["method"] = "bsr" if has_preset else DEFAULT_METHOD
    fit_options["h_freq"] = None
    if not is_raw:  # the fit filters, and so keeps the cut-off among its settings
        options = {"interpolate": False} | options
        fit_options["h_freq"] = options.pop(
            "h_freq", LOW_PASS if has_preset else "auto"
        )
    recipe = _recipe(inst, options, fit_options["method"])
    return recipe, fit_options


def _recipe(inst: Any, options: dict[str, Any], method: str) -> TrialRecipe:
    """Fill in the centre, its ring and the spatial filter, which depend on the file."""
    # The ring decides which trials are kept. The spatial filter reads the whole cap.
    recipe = TrialRecipe(**options, picks="laplacian", whole_cap=True)
    ring: str | None
    if recipe.denoise:
        ring = "auto"
    elif isinstance(inst, mne.io.BaseRaw) or recipe.preset:
        ring = _default_ring(inst, recipe)
    else:
        ring = None
    # None denoises wherever there are channels enough, and does not insist on it.
    defaults = {
        "neighbors": ring,
        "denoise": None if METHODS[method].is_bayesian else False,
    }
    center = default_center(inst, recipe)[0]
    return with_preset(recipe.replace(**defaults | options | {"center": center}), inst)


def _default_ring(inst: Any, recipe: TrialRecipe) -> str | None:
    return "auto" if default_center(inst, recipe)[1] else None


def _write(
    fit: MRCPFit,
    report: mne.Report,
    movements: "pd.DataFrame | None",
    command: Command | None,
    args: argparse.Namespace,
) -> None:
    table, json, page = (args.out / name for name in OUTPUTS[:3])
    with all_or_none():
        write_table(table, fit.to_data_frame(), overwrite=args.overwrite)
        fit.save(json, overwrite=args.overwrite)
        save_report(report, page, overwrite=args.overwrite)
        write_for_review(args, movements, command)
    for name, content in ((MOVEMENTS, movements), (COMMAND, command)):
        if content is None and args.overwrite:  # it would be another recording's
            (args.out / name).unlink(missing_ok=True)
    written = [name for name in OUTPUTS if (args.out / name).exists()]
    print(f"Wrote {', '.join(written)} in {args.out}")
