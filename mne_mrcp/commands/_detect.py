"""``mne-mrcp detect``: replay a recording through a saved detector."""

import argparse
from dataclasses import replace
from pathlib import Path

from mne_mrcp.commands._flags import add_overwrite
from mne_mrcp.commands._runs import add_run_options, open_runs
from mne_mrcp.commands._session import (
    SESSION_SPELLING,
    add_session_options,
    arm_window_of,
)
from mne_mrcp.commands._train import describe
from mne_mrcp.io._internal import all_or_none, check_writable, write_table

SPELLING = SESSION_SPELLING


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of the verb."""
    parser.epilog = (
        "If the movements are given, the detections are scored too. The channels are "
        "named and referenced as they were for train."
    )
    parser.add_argument("detector", type=Path, help="a file from mne-mrcp train")
    parser.add_argument("recording", type=Path, help="an unfiltered raw recording")
    parser.add_argument(
        "--out",
        metavar="TABLE",
        type=Path,
        default=Path("detections.tsv"),
        help="the BIDS-style events table (default: %(default)s)",
    )
    parser.add_argument(
        "--trace",
        metavar="TABLE",
        type=Path,
        help="also write the score and the state at every decision",
    )
    parser.add_argument(
        "--hit-window",
        metavar=("START", "STOP"),
        type=float,
        nargs=2,
        help="the latencies that count as a hit, in s (default: the detector's)",
    )
    add = add_session_options(parser, trained=True, cues="fire only after these cues")
    add(
        "--blank-on",
        metavar="NAME",
        action="append",
        help="also bridge these annotations, for their duration (may be repeated)",
    )
    add_run_options(parser)
    add_overwrite(parser)


def run(args: argparse.Namespace) -> int:
    """Write the table of detections, and print their score if there are onsets."""
    from mne_mrcp.detection import read_detector

    outputs = [args.out, *([args.trace] if args.trace else [])]
    paths = [check_writable(file, overwrite=args.overwrite) for file in outputs]
    inputs = [
        args.detector,
        args.recording,
        *getattr(args, "onsets", []),
        *getattr(args, "second_file", []),
    ]
    for path in paths:
        if path.resolve() in [file.resolve() for file in inputs]:
            raise ValueError(f"{path} is also an input. Choose another name.")
    if len({path.resolve() for path in paths}) < len(paths):
        raise ValueError("--out and --trace name the same file.")
    if args.arm_window and not args.arm_on:
        raise ValueError("--arm-window needs the cues. Name them with --arm-on.")
    detector = read_detector(args.detector)
    wiring, by_name = detector._model.wiring, bool(detector.classes_)
    (raw,), events, _ = open_runs(
        [args.recording], args, movements=None, by_name=by_name, stored=wiring
    )
    found = detector._rewire(replace(wiring, rename=())).detect(
        raw,
        armed=args.arm_on,
        arm_window=arm_window_of(args),
        blanked=args.blank_on,
        blank=args.blank,
        threshold=args.score_threshold,
    )
    if events is not None:
        print(describe(found.score(raw, events, window=args.hit_window)))
    with all_or_none():
        write_table(paths[0], found.to_data_frame(), overwrite=args.overwrite)
        if args.trace:
            write_table(paths[1], found.trace, overwrite=args.overwrite)
    print(f"Wrote {len(found)} detections to {paths[0]}")
    return 0
