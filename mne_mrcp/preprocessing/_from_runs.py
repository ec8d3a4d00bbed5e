"""The way of ``prepare_trials`` from continuous runs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np

from mne_mrcp._utils import (
    Array,
    OptionError,
    listing,
    option,
    spans_between,
)
from mne_mrcp.io._internal import breaks, good_spans
from mne_mrcp.preprocessing._bad_channels import flat_or_noisy, not_eeg, sample_windows
from mne_mrcp.preprocessing._blinks import blink_channels, remove_blinks
from mne_mrcp.preprocessing._cleaning import Channels
from mne_mrcp.preprocessing._cutting import (
    Epoching,
    RunToCut,
    cut_epochs,
    ocular_context,
    output_info,
)
from mne_mrcp.preprocessing._events import event_codes
from mne_mrcp.preprocessing._gaps import Gaps, flat_gaps, scan_for_nan
from mne_mrcp.preprocessing._movements import Movements
from mne_mrcp.preprocessing._ocular import ocular_channels
from mne_mrcp.preprocessing._recipe import Recipe
from mne_mrcp.preprocessing._record import RunRecord, TrialRecord

_OTHERS = "other movements"


@dataclass(frozen=True)
class CleanRun:
    """A run whose channels have been checked and mended."""

    channels: Channels
    cuts: Gaps
    movements: Movements


def clean_runs(
    raws: Sequence[Any], found: Sequence[Movements], recipe: Recipe, record: TrialRecord
) -> list[CleanRun]:
    """Check and mend each run. ``record`` is filled as it goes, so a failure shows."""
    runs = []
    for raw, movements in zip(raws, found, strict=True):
        record.runs.append(own := run_record(movements))
        record.n_found += own.n_found
        channels = Channels(raw, recipe, movements.channel_types, own)
        runs.append(CleanRun(channels, _clean(channels, movements.times), movements))
    return runs


def run_record(movements: Movements) -> RunRecord:
    """Start the record of a run."""
    return RunRecord(
        source=movements.kind,
        source_names=movements.names,
        n_found=movements.times.size,
        passed_over=movements.passed_over,
        second_file=str(movements.alignment or ""),
    )


def search_run(channels: Channels, onsets: Array, find_bads: bool | None) -> Array:
    """Give windows of the EEG from all over a run, having searched them if asked to."""
    mix, sfreq = channels.mix, channels.info["sfreq"]
    if not channels.eeg:
        return np.empty((0, 1, 2))
    spans = good_spans(mix.inst)
    windows = sample_windows(mix, channels.eeg, spans)

    def find(windows: Array, names: list[str]) -> dict[str, str]:
        return flat_or_noisy(windows, names, sfreq) | not_eeg(mix, names, spans, onsets)

    if find_bads:
        channels.search(windows, find)
    return windows


def _clean(channels: Channels, onsets: Array) -> Gaps:
    mix, options = channels.mix, channels.recipe.cleaning
    eog = blink_channels(mix.info, options.eog) if options.ica else []
    windows = search_run(channels, onsets, options.find_bads is not False)
    if mix.apply_projectors():  # after the search, so that they leave bad channels out
        windows = search_run(channels, onsets, False)
    channels.check_reference(windows)
    del windows
    # Gaps are found before channels are mixed, which would hide or spread them.
    cuts, judges = breaks(mix.inst), channels.good(channels.judges)
    needed = list(dict.fromkeys([*judges, *eog]))
    others = [*channels.eeg, *channels.kept, *ocular_channels(mix.info)]
    others = [name for name in channels.good(others) if name not in needed]
    gaps, spoilt = scan_for_nan(mix, needed, list(dict.fromkeys(others)), cuts)
    channels.mark(dict.fromkeys(spoilt, "NaN"))
    cuts = cuts + gaps + flat_gaps(mix, judges, channels.spared)
    if options.ica:
        spans = spans_between(cuts, mix.inst.n_times)
        channels.record.ica_components = remove_blinks(mix, eog, spans)
    channels.mend()
    return cuts


def cut_runs(runs: Sequence[CleanRun], options: Epoching) -> Any:
    """Give the trials of cleaned runs, with their metadata."""
    import pandas as pd

    first = runs[0].channels
    recipe, mixes = first.recipe, [run.channels.mix for run in runs]
    events = recipe.source.events if runs[0].movements.kind == "events" else None
    event_id, codes = event_codes(events, [run.movements.labels for run in runs])
    wanted = options.correct_eyes or recipe.whole_cap
    context = ocular_context(mixes, first.kept) if wanted else []
    other_code = max(event_id.values()) + 1
    to_cut, bads, tables = [], set(), []
    for number, (run, code) in enumerate(zip(runs, codes, strict=True), 1):
        mix, found = run.channels.mix, run.movements
        own = mix.spelling(first.kept + context)
        # A channel that stays bad in one run is bad in all.
        bads |= {
            a for a, b in zip(first.kept, own, strict=False) if b in mix.info["bads"]
        }
        if options.overlap and recipe.other_events:
            found, code = found.among(mix.inst, recipe.other_events, code, other_code)
        to_cut.append(RunToCut(mix, own, run.cuts, found.times, code))
        columns = {"onset": found.times, "run": number}
        columns |= {"interval": found.intervals(mix.inst), "duration": found.durations}
        tables.append(pd.DataFrame(columns))
    names = first.kept + context
    info = output_info(first.mix, names, first.judges, keep_projectors=False)
    info["bads"] = [name for name in first.kept if name in bads]
    judges = first.judging(bads)
    if not judges.names or first.center in bads:
        what = listing([first.center] if first.center else first.judges)
        raise OptionError(
            f"{what} is bad, and was not interpolated. Choose another "
            f"{option('center')} or, if it is the reference, add it to "
            f"{option('never_bad')}."
        )
    is_other = np.concatenate([run.codes for run in to_cut]) == other_code
    others = {_OTHERS: other_code} if is_other.any() else {}
    epochs = cut_epochs(to_cut, info, event_id | others, options, judges)
    table = pd.concat(tables, ignore_index=True).iloc[epochs.selection]
    with mne.use_log_level("warning"):
        epochs.metadata = table
        if others:
            epochs = epochs[epochs.events[:, 2] != other_code]
            log = zip(is_other, epochs.drop_log, strict=True)
            epochs.drop_log = tuple(("IGNORED",) if no else why for no, why in log)
    return epochs.drop_channels(context) if context and not recipe.whole_cap else epochs
