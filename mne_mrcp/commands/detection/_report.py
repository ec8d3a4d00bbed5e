"""``mne-mrcp report``: replay a live session, score it and write its report."""

import argparse
from pathlib import Path

from mne_mrcp._utils import OptionError, channels_of_type, listing, marked, warn
from mne_mrcp.commands._flags import add_flags, add_overwrite, given
from mne_mrcp.io._internal import all_or_none, check_writable, write_table
from mne_mrcp.preprocessing._internal import OnsetOptions, TrialRecipe, find_movements


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of the verb."""
    parser.epilog = (
        "It writes report.html and trials.tsv in the folder. Triggers are scored "
        "against the only EMG channel, or the movements that you name, or the cues."
    )
    parser.add_argument("session", type=Path, help="a folder from mne-mrcp live")
    add_flags(parser, OnsetOptions)
    add_overwrite(parser)


def run(args: argparse.Namespace) -> int:
    """Print the summary, and write the report. A replay that differs is an error."""
    from mne_mrcp._report import save_report
    from mne_mrcp.detection import read_session
    from mne_mrcp.detection._internal import REPORT, TRIALS, summarize_session

    recipe = TrialRecipe(**given(args, OnsetOptions))
    session = read_session(args.session)
    page, table = (
        check_writable(args.session / name, overwrite=args.overwrite)
        for name in (REPORT, TRIALS)
    )
    onsets, source = None, ""
    if recipe.has_source or channels_of_type(session.raw.info, ["emg"]):
        try:
            (found,) = find_movements([session.raw], recipe)
            onsets, source = found.times, listing(found.names or ["the table"])
        except OptionError as error:
            if recipe.has_source:
                raise
            warn(f"The EMG is not used. {marked(error)}")
    title = f"Session {args.session.resolve().name}"
    summary = summarize_session(session, onsets, source, title)
    with all_or_none():
        write_table(table, summary.trials, overwrite=args.overwrite)
        save_report(summary.report, page, overwrite=args.overwrite)
    print(f"{summary.text}\nWrote {page} and {table}")
    return int(not summary.is_reproduced)
