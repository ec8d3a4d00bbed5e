"""``mne-mrcp detect``: replay a recording through a saved detector."""

import argparse
from dataclasses import replace
from pathlib import Path

from mne_mrcp.commands._flags import add_flags, add_overwrite, given
from mne_mrcp.commands.detection._runs import (
    RUN_SPELLING,
    add_run_options,
    open_runs,
    read_files,
)
from mne_mrcp.commands.detection._train import describe
from mne_mrcp.detection._internal import Overrides, ReplayOptions
from mne_mrcp.io._internal import (
    all_or_none,
    check_writable,
    refuse_inputs,
    write_table,
)

SPELLING = RUN_SPELLING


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
    add_flags(parser, ReplayOptions, Overrides)
    add_run_options(parser)
    add_overwrite(parser)


def run(args: argparse.Namespace) -> int:
    """Write the table of detections, and print their score if there are onsets."""
    from mne_mrcp.detection import read_detector

    options = ReplayOptions(**given(args, ReplayOptions))
    overrides = Overrides(**given(args, Overrides))
    outputs = [args.out, *([args.trace] if args.trace else [])]
    refuse_inputs(outputs, [args.detector, args.recording])
    paths = [check_writable(file, overwrite=args.overwrite) for file in outputs]
    if len({path.resolve() for path in paths}) < len(paths):
        raise ValueError("--out and --trace name the same file.")
    if overrides.arm_window and not options.armed:
        raise ValueError("--arm-window needs the cues. Name them with --arm-on.")
    detector = read_detector(args.detector)
    channel_map, by_name = detector._model.channel_map, bool(detector.classes_)
    (raw,), events, _ = open_runs(
        read_files([args.recording], args),
        args,
        movements=None,
        by_name=by_name,
        stored=channel_map,
    )
    found = detector._set_channel_map(replace(channel_map, rename=())).detect(
        raw,
        armed=list(options.armed) or None,
        arm_window=overrides.arm_window,
        blanked=list(options.blanked) or None,
        blank=overrides.blank,
        threshold=overrides.score_threshold,
        hold_if_unreliable=overrides.hold_if_unreliable,
    )
    if events is not None:
        print(describe(found.score(raw, events, window=options.hit_window)))
    with all_or_none():
        write_table(paths[0], found.to_data_frame(), overwrite=args.overwrite)
        if args.trace:
            write_table(paths[1], found.trace, overwrite=args.overwrite)
    print(f"Wrote {len(found)} detections to {paths[0]}")
    return 0
