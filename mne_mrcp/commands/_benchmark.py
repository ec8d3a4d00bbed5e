"""``mne-mrcp benchmark``: our decoders and their peers on MOABB's data sets."""

import argparse
from pathlib import Path

from mne_mrcp.benchmark._internal import DATASETS, DECODERS
from mne_mrcp.commands._flags import add_overwrite
from mne_mrcp.io._internal import check_writable, write_table

SPELLING = {"n_folds": "--folds"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of the verb."""
    parser.epilog = (
        "It needs the extra moabb. MOABB downloads each data set, which can be many "
        "gigabytes, to the folder in MNE_DATA or else ~/mne_data. FakeDataset is "
        "noise, and downloads nothing."
    )
    add = parser.add_argument
    add("dataset", choices=DATASETS, metavar="DATASET", help="one of %(choices)s")
    add("--subjects", type=int, nargs="+", metavar="N", help="(default: all)")
    add("--events", nargs="+", metavar="NAME", help="the classes to tell apart")
    add(
        "--decoders",
        nargs="+",
        choices=DECODERS,
        metavar="NAME",
        help="of %(choices)s (default: all)",
    )
    add(
        "--tmin",
        type=float,
        default=0.0,
        metavar="S",
        help="from the start of MOABB's trial",
    )
    add("--tmax", type=float, metavar="S", help="the same (default: the trial's end)")
    add("--folds", type=int, default=5, metavar="N", help="(default: %(default)s)")
    add("--jobs", type=int, default=1, metavar="N", help="folds to run at once")
    add(
        "--out",
        metavar="TABLE",
        type=Path,
        default=Path("benchmark.tsv"),
        help="a row for each person, session and decoder (default: %(default)s)",
    )
    add_overwrite(parser)


def run(args: argparse.Namespace) -> int:
    """Write the scores, and print each decoder's mean over people."""
    from mne_mrcp.benchmark import compare_decoders

    path = check_writable(args.out, overwrite=args.overwrite)
    scores = compare_decoders(
        args.dataset,
        args.decoders,
        subjects=args.subjects,
        events=args.events,
        tmin=args.tmin,
        tmax=args.tmax,
        n_folds=args.folds,
        n_jobs=args.jobs,
    )
    if scores["accuracy"].isna().all():
        raise ValueError(f"Nothing could be scored. {scores['error'].iloc[0]}")
    write_table(path, scores, overwrite=args.overwrite)
    people = 100 * scores.groupby(["decoder", "subject"])["accuracy"].mean()
    table = people.groupby("decoder").agg(mean="mean", SD="std", people="count")
    print(f"Balanced accuracy in %; chance is {100 * scores['chance'].max():.1f}.")
    print(
        table.sort_values("mean", ascending=False)
        .round(1)
        .reset_index()
        .to_string(index=False)
    )
    print(f"Wrote {path}")
    return 3 if scores["accuracy"].isna().any() else 0
