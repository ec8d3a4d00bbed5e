"""Flags that several verbs share. Each has the name of its option in the library."""

import argparse
from dataclasses import fields
from pathlib import Path
from typing import Any

from mne_mrcp.preprocessing._internal import (
    SENSOR_KINDS,
    Cap,
    Cleaning,
    OnsetSource,
    Recipe,
)

#: The flags that are not named for their option.
RECIPE_SPELLING = {
    "threshold": "--onset-threshold",
    "kind": "--sensor-kind",
    "sfreq": "--second-sfreq",
}


def add_overwrite(parser: argparse.ArgumentParser) -> None:
    """Add ``--overwrite``."""
    parser.add_argument(
        "--overwrite", action="store_true", help="replace output files that exist"
    )


def add_movement_options(parser: argparse.ArgumentParser) -> None:
    """Add the flags that say where the movements of a raw recording are."""
    add = parser.add_argument_group("movements in a raw recording").add_argument
    add(
        "--emg",
        metavar="CHANNEL",
        help="find the onsets in this EMG channel, or in a pair such as EXG1,EXG2",
    )
    add(
        "--sensor",
        metavar="CHANNEL",
        help="find them in this sensor, or in axes such as AccX,AccY,AccZ",
    )
    add(
        "--events",
        metavar="NAME",
        action="append",
        help="take the annotations, or the trigger code, of this name; with --onsets, "
        "the rows of this kind (may be repeated)",
    )
    add(
        "--onsets",
        metavar="TABLE",
        type=Path,
        action="append",
        help="take the column 'onset' of this table, in s from the first sample",
    )
    add(
        "--time-unit",
        choices=["s", "ms", "samples"],
        help="the unit of time in a table whose heading does not state it",
    )
    add("--sensor-kind", choices=SENSOR_KINDS, help="what the sensor measures")
    add(
        "--direction",
        choices=["auto", "up", "down"],
        help="which way a movement takes the sensor",
    )
    add(
        "--onset-threshold",
        dest="threshold",
        metavar="TIMES",
        type=float,
        help="how many times its resting level the EMG or sensor must reach",
    )
    for flag, text in (
        ("--min-duration", "the shortest burst that is a movement"),
        ("--min-gap", "bursts with less rest between them are one movement"),
    ):
        add(flag, metavar="SECONDS", type=float, help=text)

    add = parser.add_argument_group("a second recorder").add_argument
    add(
        "--second-file",
        metavar="FILE",
        type=Path,
        action="append",
        help="the recording or table that holds the EMG, sensor or markers (one for "
        "each EEG recording, in order)",
    )
    add(
        "--sync",
        metavar="NAME",
        action="append",
        help="the channel, annotation or code of the pulses that both files hold; "
        "give it twice, the EEG's first, if they name it differently",
    )
    add(
        "--offset",
        metavar="SECONDS",
        type=float,
        action="append",
        help="or the time in the EEG of the second file's first sample",
    )
    add(
        "--second-sfreq",
        metavar="HZ",
        type=float,
        help="its rate, if it is a table that does not tell",
    )


def add_channel_options(parser: argparse.ArgumentParser, *, search: str) -> Any:
    """Add the flags that name, place, reference and mark channels. Give their group."""
    group = parser.add_argument_group("channels")
    add = group.add_argument
    listed: dict[str, Any] = {"type": comma_list, "action": "extend"}
    add(
        "--rename",
        metavar="OLD=NEW",
        type=renamings,
        action="extend",
        help="rename channels, as in Ch1=Cz,Ch2=C3; other flags use the new names",
    )
    add(
        "--montage",
        metavar="NAME",
        help="the cap: one of MNE's, such as biosemi128, or a file of positions",
    )
    add(
        "--restore-reference",
        metavar="NAME",
        help="add the electrode that the recording was referenced to, such as Cz",
    )
    add(
        "--reference",
        metavar="NAMES",
        help="a new reference: average, or channels such as M1,M2",
        **listed,
    )
    add("--bads", metavar="NAMES", help="bad channels, such as T7,Fp1", **listed)
    add(
        "--find-bads",
        action=argparse.BooleanOptionalAction,
        help=f"also take flat and very noisy channels as bad (default: {search})",
    )
    add(
        "--never-bad",
        metavar="NAMES",
        help="spare these from that search, such as a flat reference",
        **listed,
    )
    return group


def add_correct_eyes(parser: Any) -> None:
    """Add ``--no-correct-eyes``."""
    parser.add_argument(
        "--no-correct-eyes",
        dest="correct_eyes",
        action="store_false",
        help="leave blinks and gaze in the EEG",
    )


def recipe_of(args: argparse.Namespace, **others: Any) -> Recipe:
    """Give the recipe of the flags that were given, with ``others`` added."""
    names = [
        item.name for part in (OnsetSource, Cap, Cleaning) for item in fields(part)
    ]
    given = {n: v for n in names if (v := getattr(args, n, None)) is not None}
    if "rename" in given:
        given["rename"] = dict(given["rename"])
    if len(given.get("sync", ())) == 1:
        given["sync"] = given["sync"][0]
    return Recipe.from_options(given | others)


def comma_list(text: str) -> list[str]:
    """Read names that are joined by commas."""
    return [name.strip() for name in text.split(",") if name.strip()]


def renamings(text: str) -> list[tuple[str, str]]:
    """Read ``OLD=NEW`` pairs that are joined by commas."""
    pairs = [item.partition("=")[::2] for item in comma_list(text)]
    if not all(old.strip() and new.strip() for old, new in pairs):
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form OLD=NEW")
    return [(old.strip(), new.strip()) for old, new in pairs]


def number_or_none(text: str) -> float | None:
    """Read a flag's value that is a number, or ``none`` for a step to be skipped."""
    return None if text.lower() == "none" else float(text)
