"""``mne-mrcp review``."""

import argparse
from pathlib import Path

from mne_mrcp.commands._study import summarize


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments."""
    parser.epilog = (
        "Drag a line to move BP1, BP2 or PN. Press A to accept, R to reject, U to "
        "return to the automatic labels, the arrows to change fit, and Q to close. "
        "Each change is saved at once beside the fit, in a file named *_manual.tsv. "
        "When the window closes, a study's tables and report are brought up to date."
    )
    parser.add_argument(
        "path",
        type=Path,
        help="the output folder of a study, or a fit's JSON file or its folder",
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
    path = args.path.expanduser()
    if path.name == "study.json":
        return _review_study(path.parent, args)
    if path.is_dir() and not (path / "fit.json").is_file():
        return _review_study(path, args)
    if args.blind or args.reviewer is not None:
        raise ValueError("--blind and --reviewer need the output folder of a study.")
    return _review_fit(path / "fit.json" if path.is_dir() else path)


def _review_fit(path: Path) -> int:
    from mne_mrcp.labeling import read_mrcp_fit

    fit = read_mrcp_fit(path)
    window = fit.review(path.with_suffix(".json"))
    if window.fname.exists():
        print(window.labels.compare(fit).round(3).to_string(index=False))
        print(f"The fit is {window.labels.decision}. Manual labels: {window.fname}")
    else:
        print("Nothing was changed.")
    return 0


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
