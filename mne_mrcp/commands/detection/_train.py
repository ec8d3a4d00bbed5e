"""``mne-mrcp train``: cross-validate a detector, fit it and save it."""

import argparse
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mne_mrcp._utils import warn
from mne_mrcp.commands._flags import add_flags, add_overwrite, given
from mne_mrcp.commands.detection._runs import RUN_SPELLING, add_run_options, open_runs
from mne_mrcp.detection._internal import TrainOptions
from mne_mrcp.io._internal import check_writable

if TYPE_CHECKING:
    from mne_mrcp.detection import DetectionScore

SPELLING = RUN_SPELLING | {"armed": "--arm-on"}
_METHODS = ("whitened", "lsda", "lpp", "matched_filter", "mf_svm")


def folds(text: str) -> int | str:
    """Read the value of ``--cv``."""
    return text if text == "runs" else int(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of the verb."""
    add = parser.add_argument
    add("recordings", type=Path, nargs="+", help="unfiltered runs of movements")
    add(
        "--out",
        metavar="FILE",
        type=Path,
        default=Path("detector.npz"),
        help="the detector file (default: %(default)s)",
    )
    add(
        "--method",
        choices=_METHODS,
        default="whitened",
        help="our whitened matched filter (the default), or a paper's set-up",
    )
    add(
        "--rest",
        metavar="RECORDING",
        type=Path,
        action="append",
        help="add a recording with no movement (may be repeated)",
    )
    add(
        "--cv",
        type=folds,
        default=5,
        help="the number of blocks of time to cross-validate, or 'runs' (default: 5)",
    )
    add(
        "--start-from",
        metavar="DETECTOR",
        type=Path,
        help="start from the detector of an earlier day, or of another participant",
    )
    add(
        "--arm-on",
        dest="armed",
        metavar="NAME",
        action="append",
        help="cross-validate by trial, armed by these cues (may be repeated)",
    )
    add_flags(parser, TrainOptions)
    add_run_options(parser)
    add_overwrite(parser)


def describe(score: "DetectionScore") -> str:
    """Format a score as a few lines."""
    low, high = score.tpr_ci
    fewest, most = score.fp_per_min_ci
    lines = [
        f"Hits             {score.n_hits} of {score.n_movements}, "
        f"{100 * score.tpr:.0f} %"
        f" (95 % interval {100 * low:.0f} to {100 * high:.0f}; chance "
        f"{100 * score.chance_tpr:.0f})",
        f"False positives  {score.n_false} in {score.duration / 60:.1f} min, "
        f"{score.fp_per_min:.2f} a minute (95 % interval {fewest:.2f} to {most:.2f})",
    ]
    if score.n_movements == 0:
        lines[0] = "Hits             no movement is in the scored time"
    if score.passive_fp_per_min >= 0:
        lines.append(f"  at rest        {score.passive_fp_per_min:.2f} a minute")
    if score.n_hits:
        lines.append(
            f"Median latency   {score.median_latency:+.2f} s, with {score.n_early} "
            "hits before the onset"
        )
    if score.fp_per_trial >= 0:
        counts = score.trials["outcome"].value_counts()
        outcomes = ", ".join(f"{n} {name}" for name, n in counts.items())
        lines.append(f"Trials           {counts.sum()}: {outcomes}")
    if score.label_accuracy >= 0:
        lines.append(f"Right labels     {100 * score.label_accuracy:.0f} % of the hits")
        lines.append(score.confusion.to_string())
    return "\n".join(lines)


def run(args: argparse.Namespace) -> int:
    """Print the cross-validated score, and save a detector fitted to all the data."""
    from mne_mrcp.detection import (
        ContinuousDetector,
        cross_validate_detector,
        read_detector,
    )
    from mne_mrcp.detection._internal import FoldWarning, TooFewError

    options = TrainOptions(**given(args, TrainOptions))
    path = check_writable(args.out, overwrite=args.overwrite)
    extra = [*(args.rest or []), *getattr(args, "second_file", [])]
    files = [file.resolve() for file in [*args.recordings, *extra]]
    if len({*files, path.resolve()}) <= len(files):
        raise ValueError("A file is named twice. Each recording may be used only once.")
    earlier = read_detector(args.start_from) if args.start_from else None
    runs = open_runs(args.recordings, args, movements=True, by_name=options.classify)
    rest = open_runs(args.rest, args, movements=False).raws if args.rest else None
    assert runs.events is not None  # open_runs has insisted on movements
    data = runs.raws, runs.events
    others: dict[str, Any] = {"rest": rest, "start_from": earlier}

    if args.method == "whitened":
        detector = ContinuousDetector(**dict(options))
    else:
        detector = ContinuousDetector.from_paper(args.method, **dict(options))
    score = None
    with warnings.catch_warnings():
        # The fit to all the data says what concerns the saved detector.
        warnings.simplefilter("ignore", FoldWarning)
        try:
            score = cross_validate_detector(
                detector, *data, cv=args.cv, armed=args.armed, refit=True, **others
            )
        except TooFewError:
            if not hasattr(detector, "threshold_"):
                raise
            warn("The detector is not scored, as a fold has too little to train on.")
    detector._set_channel_map(runs.channel_map).save(path, overwrite=args.overwrite)
    print(f"Channels         {', '.join(detector.ch_names_)}")
    how = "by run" if args.cv == "runs" else f"in {args.cv} blocks of time"
    if detector.reaction_times_ is not None:
        low, middle, high = np.percentile(detector.reaction_times_, [10, 50, 90])
        print(
            f"Reaction times   {middle:.2f} s; 8 in 10 from {low:.2f} to {high:.2f} s"
        )
        how += "; onsets and latencies are those of the cues"
    print(f"Threshold        {detector.threshold_:.3g}")
    if score is not None:
        print(f"Cross-validated  {how}\n{describe(score)}")
    print(f"Wrote {path}")
    return 0
