"""Open the recordings of ``train`` and ``detect``."""

import argparse
import operator
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np

from mne_mrcp._utils import Array, OptionError, match_channel, times_to_events
from mne_mrcp.commands._flags import RECORDING, add_flags, given
from mne_mrcp.detection._internal import ChannelMap
from mne_mrcp.io._internal import read_raw
from mne_mrcp.preprocessing import TrialRecord
from mne_mrcp.preprocessing._internal import (
    BadChannelOptions,
    MontageOptions,
    TrialRecipe,
    Use,
    annotation_durations,
    annotations_named,
    events_by_run,
    find_movements,
    no_source_error,
    renamed,
    run_pipeline,
)

RUN_SPELLING = {"kind": "--sensor-kind", "sfreq": "--second-sfreq"}
# Steps of `label` that a detector has no use for, and why.
_OFFLINE = {
    "baseline": "its causal high-pass takes the place of a baseline",
    "ica": "ICA learns from the whole recording, which a live stream does not have. "
    "The detector pauses during blinks instead",
    "interpolate": "it leaves bad channels out",
    "invert": "it learns the polarity",
}


def add_run_options(parser: argparse.ArgumentParser) -> None:
    """Add the flags for the movements and the channels."""
    add_flags(parser, *RECORDING)
    for name in _OFFLINE:
        parser.add_argument(
            f"--{name}", dest=f"offline_{name}", nargs="*", help=argparse.SUPPRESS
        )


class Runs(NamedTuple):
    """Recordings that are ready for a detector."""

    raws: list[mne.io.BaseRaw]
    events: list[str] | list[Array] | None  # the movements
    channel_map: ChannelMap  # what was done to the channels


def read_files(
    files: Sequence[Path], args: argparse.Namespace
) -> dict[Path, mne.io.BaseRaw]:
    """Read recordings."""
    for name, reason in _OFFLINE.items():
        if getattr(args, f"offline_{name}") is not None:
            raise OptionError(f"--{name} does not apply to a detector: {reason}.")
    recipe = TrialRecipe(**given(args, *RECORDING))
    return {f: read_raw(f, time_unit=recipe.time_unit, unit=recipe.unit) for f in files}


def open_runs(
    files: Mapping[Path, mne.io.BaseRaw],
    args: argparse.Namespace,
    *,
    movements: bool | None,
    by_name: bool = False,
    stored: ChannelMap | None = None,
) -> Runs:
    """Prepare the channels of recordings, and find their movements.

    ``movements`` says whether they must have some. With None, the flags decide.
    ``by_name`` keeps the movements' kinds. ``stored`` renames unless the flags do.
    """
    options = given(args, *RECORDING)
    if movements is False:  # rest, whose channels are prepared as the others'
        options = given(args, MontageOptions, BadChannelOptions)
    recipe = TrialRecipe(
        **options,
        use=Use.CAUSAL,
        picks=getattr(args, "picks", None),
        center=None,
        interpolate=False,
    )
    raws = list(files.values())
    if stored is not None and not recipe.rename and recipe.montage is None:
        names = raws[0].ch_names
        recipe = recipe.replace(rename=_changes(names, stored.new_names(names)))
    if movements and not recipe.has_source:
        raise no_source_error(raws[0])
    rename: dict[str, str] = {}
    for raw in raws:
        rename |= _changes(raw.ch_names, renamed(raw.ch_names, recipe))
    markers = _markers(raws, args) if movements is not False else [[]] * len(raws)
    found = find_movements(raws, recipe) if recipe.has_source else None
    ready = run_pipeline(raws, recipe, record := TrialRecord(), found)
    for file, noted in zip(files, record.runs, strict=True):
        if found:
            print(f"{file.name}: {noted}")
    for raw, prepared, own in zip(raws, ready, markers, strict=True):
        if prepared is not raw:  # which has lost its annotations and trigger channel
            for times, durations, name in own:
                prepared.annotations.append(
                    prepared.first_time + times, durations, name
                )
    channel_map = ChannelMap(
        tuple(rename.items()),
        recipe.restore_reference,
        _reference(ready[0], recipe),
    )
    if found is None:
        return Runs(ready, None, channel_map)
    # Markers that are still in their Raw keep their times between the samples.
    unmoved = all(map(operator.is_, ready, raws)) and not recipe.second_file
    if recipe.source == "events" and unmoved:
        return Runs(ready, list(recipe.events), channel_map)
    kinds = sorted({str(label) for run in found for label in run.labels})
    if not by_name:
        events = [
            times_to_events(raw, run.times, np.searchsorted(kinds, run.labels) + 1)
            for raw, run in zip(raws, found, strict=True)
        ]
        return Runs(ready, events, channel_map)
    for raw, run in zip(ready, found, strict=True):
        for kind in kinds:
            raw.annotations.delete(annotations_named(raw, kind).nonzero()[0])
        raw.annotations.append(raw.first_time + run.times, 0, run.labels.astype(str))
    return Runs(ready, kinds, channel_map)


def _changes(old: Sequence[str], new: Sequence[str]) -> dict[str, str]:
    return {a: b for a, b in zip(old, new, strict=True) if a != b}


def _markers(raws: list[mne.io.BaseRaw], args: argparse.Namespace) -> list[list[Any]]:
    """Return the times, durations and name of each run's markers that arm and blank."""
    markers: list[list[Any]] = [[] for _ in raws]
    names = {*(getattr(args, "armed", None) or []), *getattr(args, "blanked", [])}
    for name in sorted(names):
        for raw, own, (times, labels) in zip(
            raws, markers, events_by_run(raws, name), strict=True
        ):
            durations = np.nan_to_num(annotation_durations(raw, times, labels))
            own += [(times, durations, name)] if times.size else []
    return markers


def _reference(raw: mne.io.BaseRaw, recipe: TrialRecipe) -> tuple[str, ...]:
    """Return the channels of a prepared recording whose mean it was referenced to."""
    if recipe.reference == ("average",):
        return tuple(raw.ch_names[i] for i in mne.pick_types(raw.info, eeg=True))
    names = raw.ch_names
    return tuple(names[match_channel(name, names)] for name in recipe.reference)
