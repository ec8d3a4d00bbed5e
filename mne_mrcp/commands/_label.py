"""``mne-mrcp label``: from one file to its features."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

import mne

from mne_mrcp._utils import check_number, listing
from mne_mrcp.commands._label_report import label_report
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
from mne_mrcp.labeling import MRCPFit, fit_mrcp
from mne_mrcp.labeling._internal import LOW_PASS, METHODS
from mne_mrcp.preprocessing import TrialRecord
from mne_mrcp.preprocessing._internal import (
    PRESETS,
    RINGS,
    Recipe,
    default_center,
    find_movements,
    follow_recipe,
    from_average,
    labelled_channel,
    say_where,
    with_preset,
)
from mne_mrcp.viz._internal import save_report

SPELLING = RECIPE_SPELLING | {
    "picks": "--channel",
    "center": "--channel",
    "neighbors": "--laplacian",
}
_OUTPUTS = ("features.tsv", "fit.json", "report.html")
_STEPS = (
    "tmin",
    "tmax",
    "l_freq",
    "h_freq",
    "baseline",
    "reject",
    "overlap",
    "max_sfreq",
)
_FIT_OPTIONS = ("n_boot", "pn_window", "bp1_bounds", "bp2_bounds")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of this verb."""
    parser.add_argument(
        "file",
        metavar="FILE",
        type=Path,
        help="a raw, epochs or evoked file that MNE reads, an XDF file, or a table "
        "of a time column and channels",
    )
    add_output_options(parser)
    add_movement_options(parser)
    group = add_channel_options(parser, search="for a raw recording")
    group.add_argument(
        "--interpolate",
        action=argparse.BooleanOptionalAction,
        help="interpolate bad channels (default: for a raw recording)",
    )
    for flag, text in (
        ("--ica", "remove blinks by ICA"),
        ("--invert", "flip the sign, for a recorder that stores it upside down"),
    ):
        group.add_argument(flag, action="store_true", help=text)
    group.add_argument(
        "--eog",
        metavar="CHANNEL",
        help="the channel that shows blinks (default: the EOG, else Fp1, Fpz and Fp2)",
    )
    add_correct_eyes(group)
    group = parser.add_argument_group("the signal")
    group.add_argument(
        "--preset",
        choices=PRESETS,
        help="run the whole pipeline of Rashid et al. (2019) in place of our defaults",
    )
    group.add_argument(
        "--channel",
        metavar="NAME",
        help="the electrode to label (default: the only one, else Cz)",
    )
    group.add_argument(
        "--laplacian",
        metavar="RING",
        help="auto, small, large, none, or neighbours such as Fz,C3,C4,Pz (default: "
        "auto for a raw recording or BrainVision segments, else none)",
    )
    for flag, metavar, text in (
        ("--l-freq", "HZ", "the high-pass of a raw recording, or none (default: 0.05)"),
        ("--h-freq", "HZ", "the low-pass, or none (default: 5)"),
        ("--reject", "UV", "drop trials that swing by more microvolts than this, or "
         "none (default: if raw, drop those far noisier than the others)"),
        ("--tmin", "SECONDS", "the start of a trial (default: -3 if raw)"),
        ("--tmax", "SECONDS", "its end (default: 3 if raw)"),
        ("--max-sfreq", "HZ", "resample faster trials to this rate, as a study does "
         "to 250 (default: none)"),
    ):  # fmt: skip
        group.add_argument(
            flag,
            metavar=metavar,
            type=number_or_none,
            default=argparse.SUPPRESS,
            help=text,
        )
    group.add_argument(
        "--denoise",
        action=argparse.BooleanOptionalAction,
        help="learn weights from all channels, on the scale of that Laplacian "
        "(default: with the method bayes)",
    )
    group.add_argument(
        "--overlap",
        choices=["auto", "regress", "none"],
        default=argparse.SUPPRESS,
        help="correct for movements that come every 2 to 5 s (default: auto, where "
        "there is a solution)",
    )
    group.add_argument(
        "--baseline",
        metavar="SECONDS",
        nargs="+",
        type=number_or_none,
        default=argparse.SUPPRESS,
        help="the start and end of the baseline, or none (default: from the start to "
        "-2.5 if raw, else none)",
    )
    group.add_argument(
        "--condition",
        metavar="NAME",
        action="append",
        help="the condition of an epochs or evoked file; repeat it to pool epochs",
    )
    group.add_argument(
        "--unit",
        choices=["V", "mV", "uV"],
        help="the unit of a table's channels, if their headings do not state it",
    )
    group = parser.add_argument_group("the fit")
    add_method(group)
    group.add_argument(
        "--n-boot",
        metavar="N",
        type=int,
        default=0,
        help="resamples of the trials for bootstrap intervals, such as 500",
    )
    for flag, text in (
        ("--pn-window", "the peak is sought, in s (default: -1 1)"),
        ("--bp1-bounds", "BP1 is sought, in s (default: -2.5 -1)"),
        ("--bp2-bounds", "BP2 is sought, in s (default: from -1 to the peak)"),
    ):
        group.add_argument(
            flag, metavar=("FROM", "TO"), nargs=2, type=float, help=f"where {text}"
        )


def add_method(parser: Any) -> None:
    """Add ``--method``."""
    parser.add_argument(
        "--method",
        choices=METHODS,
        help="bayes, the default, is the most accurate and gives intervals; bsr is "
        "the published method",
    )


def add_output_options(parser: argparse.ArgumentParser) -> None:
    """Add ``--out`` and ``--overwrite``."""
    parser.add_argument(
        "--out", metavar="DIR", type=Path, help=f"write {', '.join(_OUTPUTS)} here"
    )
    add_overwrite(parser)


def run(args: argparse.Namespace) -> int:
    """Label the file. The status is 1 if a feature could not be found."""
    check_outputs(args)
    inst = read_any(
        args.file, condition=args.condition, time_unit=args.time_unit, unit=args.unit
    )
    if not (args.condition or args.events) and len(getattr(inst, "event_id", ())) > 1:
        raise ValueError(
            f"{args.file} has the conditions {listing(inst.event_id)}. Choose one "
            "with --condition, or repeat it to pool them."
        )
    fit = label(inst, args, args.file.name)
    if {"no_peak", "fit_failed"} & set(fit.flags):
        raise ValueError(f"{args.file} could not be labelled in full. See the flags.")
    return 0


def check_outputs(args: argparse.Namespace) -> None:
    """Refuse, before any work, to replace a file unasked."""
    if args.out is not None:
        if args.out.is_file():
            raise NotADirectoryError(f"{args.out} is a file. Give --out a folder.")
        for name in _OUTPUTS:
            check_writable(args.out / name, overwrite=args.overwrite)


def label(inst: Any, args: argparse.Namespace, title: str) -> MRCPFit:
    """Prepare the trials and label them, and print and write the result."""
    method = args.method or ("bsr" if args.preset else "bayes")
    recipe, record, found = _recipe(inst, args, method), TrialRecord(), None
    h_freq: Any = None
    if isinstance(inst, mne.io.BaseRaw):
        if not recipe.source.is_given:
            raise say_where(inst)
        found = find_movements([inst], recipe.source, recipe.cap)
    else:  # the fit filters, and so keeps the cut-off among its settings
        h_freq = getattr(args, "h_freq", LOW_PASS if args.preset else "auto")
    if isinstance(inst, mne.Evoked):
        trials = from_average(inst, recipe, record)
    else:
        trials = follow_recipe(inst, recipe, record, found)
    signal, (center, *ring) = labelled_channel(trials, record, recipe)
    if center in record.runs[0].interpolated and ring:
        raise ValueError(
            f"The centre {center!r} is bad, so it has no Laplacian. Choose another "
            "--channel."
        )
    notes = str(record).splitlines()
    if ring:
        notes.append(f"Laplacian: {center} minus the mean of {', '.join(ring)}.")
    options = {name: getattr(args, name) for name in _FIT_OPTIONS}
    fit = fit_mrcp(signal, center, method=method, h_freq=h_freq, **options)
    print(*notes, fit, sep="\n")
    if args.out is not None:
        cap = trials if isinstance(trials, mne.Evoked) else trials.average()
        _write(fit, label_report(fit, title, notes, found, signal, cap), args)
    return fit


def _recipe(inst: Any, args: argparse.Namespace, method: str) -> Recipe:
    is_raw = isinstance(inst, mne.io.BaseRaw)
    steps = {name: getattr(args, name) for name in _STEPS if name in args}
    if steps.get("reject") is not None:
        steps["reject"] = 1e-6 * check_number(
            "--reject", steps["reject"], above=0, below=1e5
        )
    if steps.get("overlap") == "none":
        steps["overlap"] = None
    if steps.get("baseline") == [None]:
        steps["baseline"] = None
    elif len(steps.get("baseline", (0, 0))) != 2:
        raise ValueError("--baseline takes its start and its end in s, or none.")
    if not is_raw:
        steps.pop("h_freq", None)
        steps["interpolate"] = bool(args.interpolate)
    steps |= {"correct_eyes": args.correct_eyes, "preset": args.preset}
    recipe = recipe_of(args, picks="laplacian", whole_cap=True, **steps)
    center, has_others = default_center(inst, recipe, args.channel)
    ring = args.laplacian
    if ring is None:
        # A recorder's segments are as unprocessed as its continuous files.
        as_recorded = (
            is_raw
            or args.preset
            or (
                isinstance(inst, mne.BaseEpochs) and args.file.suffix.lower() == ".vhdr"
            )
        )
        ring = "auto" if args.denoise or (as_recorded and has_others) else "none"
    neighbors = None if ring == "none" else ring if ring in RINGS else comma_list(ring)
    denoise = args.denoise if method == "bayes" else bool(args.denoise)
    recipe = replace(recipe, center=center, neighbors=neighbors, denoise=denoise)
    return with_preset(recipe, inst)


def _write(fit: MRCPFit, report: Any, args: argparse.Namespace) -> None:
    table, json, page = (args.out / name for name in _OUTPUTS)
    with all_or_none():
        write_table(table, fit.to_data_frame(), overwrite=args.overwrite)
        fit.save(json, overwrite=args.overwrite)
        save_report(report, page, overwrite=args.overwrite)
    print(f"Wrote {', '.join(_OUTPUTS)} in {args.out}")
