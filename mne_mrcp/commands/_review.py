"""``mne-mrcp review``."""

import argparse
import importlib
from pathlib import Path
from typing import TYPE_CHECKING

from mne_mrcp.commands._study import summarize

if TYPE_CHECKING:
    from mne_mrcp.viz._internal import Opened


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments."""
    parser.epilog = (
        "Press 1 to move BP1, BP2 and PN; 2 to move, add and delete onsets, and drop "
        "and restore trials; and 3 to mark channels. Each button names its key, and Z "
        "undoes. Each change is saved at once beside the results, which are brought up "
        "to date when the window closes."
    )
    parser.add_argument(
        "path",
        type=Path,
        help="the output folder of a study, of label or of backaverage, or a fit's "
        "JSON file",
    )
    parser.add_argument(
        "--flagged", action="store_true", help="show only a study's flagged fits"
    )
    parser.add_argument(
        "--blind",
        action="store_true",
        help="hide a study's names, groups and sessions, and shuffle the order",
    )
    parser.add_argument(
        "--reviewer",
        metavar="NAME",
        help="review a study as a second reviewer, whose labels are kept apart from "
        "the analysed ones, and compared with them",
    )


def run(args: argparse.Namespace) -> int:
    """Open the window, and report what was decided in it."""
    from mne_mrcp.commands._folder import COMMAND

    path = args.path.expanduser()
    if path.name == "study.json":
        return _review_study(path.parent, args)
    if path.is_dir() and not any((path / n).is_file() for n in ("fit.json", COMMAND)):
        return _review_study(path, args)
    if args.blind or args.reviewer is not None:
        raise ValueError("--blind and --reviewer need the output folder of a study.")
    folder = path.parent if path.name in ("fit.json", COMMAND) else path
    if (folder / COMMAND).is_file():
        return _review_command(folder)
    return _review_fit(path / "fit.json" if path.is_dir() else path)


def _review_command(folder: Path) -> int:
    """Review the folder of label or backaverage, and run that again if need be."""
    from mne_mrcp.commands._folder import CORRECTIONS, read_command
    from mne_mrcp.commands._main import build_parser
    from mne_mrcp.io._internal import read_raw, recorded_inputs
    from mne_mrcp.labeling import read_mrcp_fit
    from mne_mrcp.preprocessing._internal import recording_id
    from mne_mrcp.viz._internal import Page, Source, open_window

    command = read_command(folder)
    if command.verb not in ("label", "backaverage"):
        raise ValueError(f"The folder of {command.verb!r} cannot be reviewed.")
    args = build_parser([command.verb]).parse_args([command.verb, "FILE"])
    vars(args).update(command.parsed(folder), out=folder, overwrite=True)
    verb = importlib.import_module(f"mne_mrcp.commands._{command.verb}")

    def open_recording() -> "Opened":
        units = {name: getattr(args, name, None) for name in ("time_unit", "unit")}
        raw = read_raw(args.file, **units)
        if recording_id(args.file, raw) != command.recording:
            raise ValueError(
                f"{args.file} has changed since. Run {command.verb} again first."
            )
        opened: Opened = verb.reopen(raw, args)
        return opened

    source = Source(open_recording, folder / CORRECTIONS, command.corrections)
    fit = read_mrcp_fit(folder / "fit.json") if command.verb == "label" else None
    advice = [f"{flag}: {text}" for flag, text in fit.advice.items()] if fit else []
    fname = folder.absolute() / "fit_manual.tsv"
    page = Page(args.file.name, fit, fname, advice, False, source, fit is None)
    open_window([page], show=True)
    if is_corrected := source.is_pending:
        print("Applying the corrections.", flush=True)
        with recorded_inputs():
            args.run(args)
    if fit and fname.exists():
        _print_labels(folder / "fit.json", fname)
    elif not is_corrected:
        print("Nothing was changed.")
    return 0


def _review_fit(path: Path) -> int:
    from mne_mrcp.labeling import read_mrcp_fit

    if (window := read_mrcp_fit(path).review(path.with_suffix(".json"))).fname.exists():
        _print_labels(path, window.fname)
    else:
        print("Nothing was changed.")
    return 0


def _print_labels(path: Path, fname: Path) -> None:
    from mne_mrcp.labeling import read_manual_labels, read_mrcp_fit
    from mne_mrcp.labeling._internal import is_stale

    fit, labels = read_mrcp_fit(path), read_manual_labels(fname)
    if is_stale(labels, fit):
        print(f"{fname} is of another waveform. It is kept, but not used.")
    else:
        print(labels.compare(fit).round(3).to_string(index=False))
        print(f"The fit is {labels.decision}. Manual labels: {fname}")


def _review_study(folder: Path, args: argparse.Namespace) -> int:
    from mne_mrcp.study import read_study
    from mne_mrcp.study._internal import review_pages, update_results
    from mne_mrcp.viz._internal import open_window

    pages = review_pages(
        read_study(folder),
        only_flagged=args.flagged,
        blind=args.blind,
        reviewer=args.reviewer,
    )
    if not pages:
        print(f"There is no {'flagged ' * args.flagged}fit to review.")
        return 0
    open_window(pages, show=True)
    print("Updating the tables and the report.", flush=True)
    study = update_results(folder)
    if args.blind:
        print(f"The results are not shown, to keep you blind. They are in {folder}.")
    else:
        summarize(study, folder)
    return 0
