"""``mne-mrcp train``: cross-validate a detector, fit it and save it."""

import argparse
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from mne_mrcp._utils import OptionError, option, warn
from mne_mrcp.commands._flags import add_flags, add_overwrite, given
from mne_mrcp.commands.detection._runs import (
    RUN_SPELLING,
    add_run_options,
    open_runs,
    read_files,
)
from mne_mrcp.detection._internal import TrainOptions
from mne_mrcp.io._internal import check_writable

if TYPE_CHECKING:
    from mne_mrcp.detection import ContinuousDetector, DetectionScore

SPELLING = RUN_SPELLING | {"armed": "--arm-on"}
_METHODS = ("whitened", "lsda", "lpp", "matched_filter", "mf_svm")


def folds(text: str) -> int | str:
    """Read the value of ``--cv``."""
    return text if text == "runs" else int(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of the verb."""
    parser.epilog = (
        "A file from mne-mrcp record needs no options. With --start-from and rest "
        "alone, the earlier detector is recalibrated."
    )
    add = parser.add_argument
    add("recordings", type=Path, nargs="*", help="unfiltered runs of movements")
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
        help="start from the template and the settings of the detector of an earlier "
        "day, or of another participant",
    )
    add(
        "--allow-chance",
        action="store_true",
        help="save a detector that is no better than chance, as for a sham",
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
    from mne_mrcp.commands.detection._recorded import is_rest, merged
    from mne_mrcp.detection import read_detector
    from mne_mrcp.detection._internal import ChanceWarning, describe_chance

    flags = given(args, TrainOptions)
    path = check_writable(args.out, overwrite=args.overwrite)
    extra = [*(args.rest or []), *getattr(args, "second_file", [])]
    files = [file.resolve() for file in [*args.recordings, *extra]]
    if len({*files, path.resolve()}) <= len(files):
        raise ValueError("A file is named twice. Each recording may be used only once.")
    earlier = read_detector(args.start_from) if args.start_from else None
    active, rest = (read_files(own or [], args) for own in (args.recordings, args.rest))
    rest |= {
        file: active.pop(file) for file in [*active] if is_rest(active[file], args)
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ChanceWarning)  # which is an error below
        if active:
            detector, refusal = _fit(active, rest, earlier, flags, args)
        elif earlier and rest:
            detector, refusal = earlier.set_params(**merged(flags)), ""
            detector.recalibrate(open_runs(rest, args, movements=False).raws)
            print(f"Recalibrated     on rest alone\n{_settings(detector)}")
        else:
            raise OptionError(
                "There are no movements to train on. Give a recording of some, or one "
                f"of rest and {option('start_from')}."
            )
    if (validation := detector._model.validation) and validation.at_chance:
        refusal = describe_chance(validation)
    if refusal and not args.allow_chance:
        raise OptionError(f"{refusal} It is saved only with {option('allow_chance')}.")
    if refusal:
        warn(refusal)
    detector.save(path, overwrite=args.overwrite)
    print(f"Wrote {path}")
    return 0


def _fit(
    active: dict[Path, mne.io.BaseRaw],
    rest: dict[Path, mne.io.BaseRaw],
    earlier: "ContinuousDetector | None",
    flags: dict[str, Any],
    args: argparse.Namespace,
) -> tuple["ContinuousDetector", str]:
    """Fit and score a detector. Also return any reason not to use it."""
    from mne_mrcp.commands.detection import _recorded
    from mne_mrcp.detection import ContinuousDetector, cross_validate_detector
    from mne_mrcp.detection._internal import FoldWarning, TooFewError

    raws = list(active.values())
    implied = _recorded.follow_protocol(raws, args)
    kept = _recorded.inherit(earlier, raws[0], args) if earlier else {}
    settings = _recorded.merged(implied, kept, flags)
    if args.method in (None, "whitened"):
        detector = ContinuousDetector(**settings)
    else:
        detector = ContinuousDetector.from_paper(
            args.method, **dict(TrainOptions()) | settings
        )
    options = detector._options()
    if (
        earlier
        and earlier.reaction_time
        and not options.reaction_time
        and "events" in args
    ):
        warn(
            "The earlier detector was trained on cues. If these events are cues too, "
            f"give {option('reaction_time')} again."
        )
    cues = _recorded.own_cues(raws) if options.arm_window and not args.armed else []
    args.armed = args.armed or cues or None
    stored = earlier._model.channel_map if earlier else None
    runs = open_runs(
        active, args, movements=True, by_name=options.classify, stored=stored
    )
    resting = (
        open_runs(rest, args, movements=False, stored=stored).raws if rest else None
    )
    assert runs.events is not None  # open_runs has insisted on movements
    others: dict[str, Any] = {
        "rest": resting,
        "start_from": earlier,
        "armed": args.armed,
    }
    score, refusal = None, ""
    # The fit to all the data says what concerns the saved detector.
    warnings.simplefilter("ignore", FoldWarning)
    try:
        score = cross_validate_detector(
            detector, runs.raws, runs.events, cv=args.cv, refit=True, **others
        )
    except TooFewError:
        if not hasattr(detector, "threshold_"):
            raise
        warn("The detector is not scored, as a fold has too little to train on.")
    print(_settings(detector))
    how = "by run" if args.cv == "runs" else f"in {args.cv} blocks of time"
    if detector.reaction_times_ is not None:
        low, middle, high = np.percentile(detector.reaction_times_, [10, 50, 90])
        print(
            f"Reaction times   {middle:.2f} s; 8 in 10 from {low:.2f} to {high:.2f} s"
        )
        how += "; onsets and latencies are those of the cues"
    if score is not None:
        print(f"Cross-validated  {how}\n{describe(score)}")
    if score is not None and len(cues) > 1 and options.arm_window:
        fired, total, is_alike = _recorded.no_go_outcome(
            raws, score, options.arm_window
        )
        print(f"Not to move      it fired at {fired} of {total} such cues")
        refusal = is_alike * (
            "The detector fires at the cues not to move too. It has learned the "
            "response to the cue, or the patient moved at them: explain the task again."
        )
    return detector._set_channel_map(runs.channel_map), refusal


def _settings(detector: "ContinuousDetector") -> str:
    """Format the channels, and the rules by which a detector fires."""
    own = detector._options()
    rules = [f"refractory {own.refractory:g} s", f"blank {own.blank:g} s"]
    if own.arm_window:
        rules.append("armed {:g} to {:g} s after a cue".format(*own.arm_window))
    budget = f"a budget of {own.fp_per_min:g} a minute"
    if own.fp_per_trial:
        budget = f"a false positive in {100 * own.fp_per_trial:g} % of trials"
    return (
        f"Channels         {', '.join(detector.ch_names_)}\n"
        f"Rules            {', '.join(rules)}\n"
        f"Threshold        {detector.threshold_:.3g}"
        + f", for {budget}"
        * (own.threshold == "budget")
    )
