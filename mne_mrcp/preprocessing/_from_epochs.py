"""The way of ``prepare_trials`` from trials that are already cut, or their average."""

from typing import Any

import mne
import numpy as np

from mne_mrcp._utils import (
    Array,
    Eyes,
    OptionError,
    check_band,
    check_finite,
    check_number,
    listing,
    option,
    set_eyes,
    trial_timing,
    zero_phase,
)
from mne_mrcp.preprocessing._bad_channels import flat_or_noisy
from mne_mrcp.preprocessing._cleaning import Channels
from mne_mrcp.preprocessing._cutting import (
    Epoching,
    apply_baseline,
    check_baseline,
    filtered_info,
    ocular_context,
    output_info,
)
from mne_mrcp.preprocessing._events import descriptions
from mne_mrcp.preprocessing._ocular import remove_eyes
from mne_mrcp.preprocessing._rebuild import epochs_like
from mne_mrcp.preprocessing._recipe import Recipe
from mne_mrcp.preprocessing._record import RunRecord, TrialRecord
from mne_mrcp.preprocessing._rejection import clean_trials
from mne_mrcp.preprocessing._source import OnsetSource


def from_epochs(inst: Any, recipe: Recipe, record: TrialRecord) -> Any:
    """Give a copy of Epochs, with only those steps done that were asked for."""
    steps = _steps(recipe)
    with mne.use_log_level("error"):
        epochs = _chosen(inst, recipe.source.events)
        stored, channels = (
            epochs.get_data(copy=False),
            _channels(epochs, recipe, record),
        )
        data, info = _mended(channels, stored, steps, epochs.times)
        out = epochs_like(epochs, data, info)
        out.metadata = _metadata(epochs)
        _finish(out, steps, record)
    record.runs[0].n_found = len(out)
    record.reject = steps.get("reject")
    Epoching(reject=record.reject, correct_eyes=recipe.correct_eyes)  # checks them
    judges = channels.judging(channels.info["bads"])
    if judges.names:
        clean_trials(out, record.reject, recipe.correct_eyes, judges)
    return _without_context(out, channels)


def _without_context(inst: Any, channels: Channels) -> Any:
    context = [name for name in inst.ch_names if name not in channels.kept]
    is_kept = channels.recipe.whole_cap or not context
    return inst if is_kept else inst.drop_channels(context)


def from_average(evoked: Any, recipe: Recipe, record: TrialRecord) -> Any:
    """Do the same to an Evoked."""
    steps = _steps(recipe)
    needs_trials = {"reject": steps.get("reject"), "events": recipe.source.events}
    for name, value in (needs_trials | {"denoise": recipe.denoise or None}).items():
        if value is not None:
            raise OptionError(
                f"{option(name)} does not apply: an average has no trials."
            )
    with mne.use_log_level("error"):
        channels = _channels(evoked, recipe, record)
        data, info = _mended(channels, evoked.data[None], steps, evoked.times)
        out = mne.EvokedArray(
            data[0], info, evoked.tmin, evoked.comment, evoked.nave, evoked.kind
        )
        out.shift_time(evoked.tmin, relative=False).baseline = evoked.baseline
        _finish(out, steps, record)
    if not recipe.correct_eyes:
        set_eyes(out.info, Eyes.IGNORED)
    elif target := channels.judging(channels.info["bads"]).target:
        remove_eyes(out.info, out.data[None], out.times, target)  # which only tests
    return _without_context(out, channels)


def _steps(recipe: Recipe) -> dict[str, Any]:
    """Give the steps that were asked for, and refuse those that need a Raw."""
    plain = OnsetSource()
    asked = [
        name
        for name, value in vars(recipe.source).items()
        if name not in ("events", "time_unit")
        and not (
            type(value) is type(getattr(plain, name)) and value == getattr(plain, name)
        )
    ]
    asked += [n for n in ("l_freq", "overlap") if recipe.steps.get(n) is not None]
    asked += ["ica"] * recipe.cleaning.ica
    if asked:
        raise OptionError(
            f"{option(asked[0])} does not apply: the data is already cut into epochs "
            "or averaged. Leave it out, or give the continuous recording."
        )
    return recipe.steps


def _chosen(inst: Any, events: Any) -> Any:
    """Give the loaded trials of the wanted conditions, leaving ``inst`` as it is."""
    if events is not None:
        names = descriptions(events)
        if names is None:
            raise TypeError("For Epochs, events must name their conditions.")
        try:
            inst = inst[names]
        except KeyError:
            raise OptionError(
                f"{option('events')} names {listing(names)}, but the epochs have the "
                f"conditions {listing(inst.event_id)}."
            ) from None
    epochs = inst if inst.preload else inst.copy().load_data()
    if len(epochs) == 0:
        raise ValueError("These Epochs have no trials left. See epochs.drop_log.")
    return epochs


def _channels(inst: Any, recipe: Recipe, record: TrialRecord) -> Channels:
    record.runs.append(RunRecord())
    return Channels(inst, recipe, {}, record.runs[0])


def _mended(
    channels: Channels, stored: Array, steps: dict[str, Any], times: Array
) -> tuple[Array, Any]:
    """Give the data, (trials, channels, times), and the Info of the kept channels."""
    mix, sfreq = channels.mix, channels.info["sfreq"]
    if channels.recipe.cleaning.find_bads:
        channels.search(
            mix.combine(channels.eeg, stored).swapaxes(0, 1),
            lambda windows, names: flat_or_noisy(windows, names, sfreq),
        )
    mix.apply_projectors()
    channels.check_reference(mix.combine(channels.eeg, stored[:10]).swapaxes(0, 1))
    channels.mend()
    names = channels.kept + ocular_context([mix], channels.kept)
    data, h_freq = mix.combine(names, stored), steps.get("h_freq")
    judges = channels.good(channels.judges)
    check_finite(data[:, [channels.kept.index(name) for name in judges]], judges, times)
    check_band(None, h_freq, sfreq)
    if h_freq is not None:
        data = zero_phase(data, sfreq, None, h_freq)
    info = output_info(mix, names, channels.judges, keep_projectors=False)
    return data, filtered_info(info, None, h_freq)


def _finish(inst: Any, steps: dict[str, Any], record: TrialRecord) -> None:
    """Crop, and subtract a baseline, in place and if asked to."""
    first, last = (
        check_number(name, steps.get(name, getattr(inst, name)))
        for name in ("tmin", "tmax")
    )
    slack = 1 / inst.info["sfreq"]
    if not inst.tmin - slack <= first < last <= inst.tmax + slack:
        raise OptionError(
            f"{option('tmin')} and {option('tmax')} are {first:g} and {last:g} s, but "
            f"the epochs run from {inst.tmin:g} to {inst.tmax:g} s."
        )
    inst.crop(max(first, inst.tmin), min(last, inst.tmax))
    record.h_freq = steps.get("h_freq")
    if period := check_baseline(steps.get("baseline"), first, last):
        record.baseline = apply_baseline(inst, period).baseline


def _metadata(epochs: Any) -> Any:
    """Add our columns, as far as they can be known, to those that are there."""
    import pandas as pd

    onsets, intervals = trial_timing(epochs)
    ours = {"onset": onsets, "run": 1, "interval": intervals, "duration": None}
    table = epochs.metadata
    table = pd.DataFrame(index=epochs.selection) if table is None else table.copy()
    for name, values in ours.items():
        if name not in table:
            table[name] = np.nan if values is None else values
    return table
