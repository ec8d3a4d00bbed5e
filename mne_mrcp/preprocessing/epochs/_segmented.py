"""Read Epochs or an Evoked through their channel mixing. Nothing is done unasked."""

from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from mne_mrcp._utils import (
    Array,
    Data,
    OptionError,
    check_band,
    check_finite,
    is_auto,
    listing,
    load_trials,
    option,
    trial_timing,
    zero_phase,
)
from mne_mrcp.io._internal import select_trials
from mne_mrcp.preprocessing._options import (
    OnsetOptions,
    SecondRecorderOptions,
    TrialRecipe,
    Use,
    descriptions,
)
from mne_mrcp.preprocessing.channels._state import ChannelState, note_interpolated
from mne_mrcp.preprocessing.epochs._cutting import (
    epochs_like,
    filtered_info,
    ocular_context,
    output_info,
)

if TYPE_CHECKING:
    import pandas as pd

_FEW = 10  # epochs, which are enough to show the reference


def select(inst: Data, recipe: TrialRecipe) -> Any:
    """Give the loaded epochs of the wanted conditions, or the Evoked."""
    for_raw = {*OnsetOptions.model_fields, *SecondRecorderOptions.model_fields}
    for_raw = (for_raw | {"l_freq", "overlap", "ica"}) - {"events", "time_unit"}
    for_trials = {"reject", "events", "denoise"} if isinstance(inst, mne.Evoked) else ()
    for name, value in recipe:
        if name not in {*for_raw, *for_trials} or _is_unset(value):
            continue
        if name in for_trials:
            raise OptionError(
                f"{option(name)} does not apply: an average has no trials."
            )
        raise OptionError(
            f"{option(name)} does not apply: the data is already cut into epochs "
            "or averaged. Leave it out, or give the continuous recording."
        )
    if isinstance(inst, mne.Evoked):
        return inst
    if recipe.events is not None:
        with mne.use_log_level("error"):
            inst = _conditions(inst, recipe.events)
    return load_trials(inst)


def _is_unset(value: Any) -> bool:
    is_empty = isinstance(value, tuple) and not value
    return value is None or value is False or is_empty or is_auto(value)


def _conditions(epochs: mne.BaseEpochs, events: Any) -> mne.BaseEpochs:
    if (names := descriptions(events)) is None:
        raise TypeError("For Epochs, events must name their conditions.")
    try:
        return select_trials(epochs, names)
    except KeyError:
        raise OptionError(
            f"{option('events')} names {listing(names)}, but the epochs have the "
            f"conditions {listing(epochs.event_id)}."
        ) from None


def _stored(inst: Data) -> Array:
    """Give the samples without a copy; (epochs, channels, times)."""
    data = (
        inst.data[None] if isinstance(inst, mne.Evoked) else inst.get_data(copy=False)
    )
    return np.asarray(data)


def eeg_windows(channels: ChannelState, *, few: bool) -> Array:
    """Give the EEG of all or a few epochs; (channels, epochs, times)."""
    inst = channels.mix.inst
    stored = _stored(inst)[: _FEW if few else None]
    if channels.recipe.use is Use.PREMOVEMENT:
        first, last = inst.time_as_index(_window(channels), use_rounding=True)
        stored = stored[..., first : last + 1]
    return channels.mix.combine(channels.eeg, stored).swapaxes(0, 1)


def rebuild(channels: ChannelState) -> Any:
    """Give a copy with the repaired channels, low-passed and cropped if asked."""
    mix, recipe, sfreq = channels.mix, channels.recipe, channels.info["sfreq"]
    inst, names = mix.inst, channels.kept + ocular_context([mix], channels.kept)
    data, judges = mix.combine(names, _stored(inst)), channels.good(channels.judges)
    if recipe.use is not Use.PREMOVEMENT:  # whose epochs are screened one by one
        check_finite(data[:, [names.index(n) for n in judges]], judges, inst.times)
    h_freq = recipe.h_freq if isinstance(recipe.h_freq, float) else None
    check_band(None, h_freq, sfreq)
    if h_freq is not None:
        data = zero_phase(data, sfreq, None, h_freq)
    info = output_info(mix, names, channels.judges, keep_projectors=False)
    info = filtered_info(info, None, h_freq)
    note_interpolated(info, [channels])
    with mne.use_log_level("error"):
        if isinstance(inst, mne.Evoked):
            out = mne.EvokedArray(
                data[0], info, inst.tmin, inst.comment, inst.nave, inst.kind
            )
            out.shift_time(inst.tmin, relative=False).baseline = inst.baseline
        else:
            out = epochs_like(inst, data, info)
            out.metadata = _metadata(inst)
        return out.crop(*_window(channels))


def _window(channels: ChannelState) -> tuple[float, float]:
    """Give the ends of the output, which must lie within the input."""
    inst, recipe = channels.mix.inst, channels.recipe
    first = inst.tmin if recipe.tmin == "auto" else recipe.tmin
    last = inst.tmax if recipe.tmax == "auto" else recipe.tmax
    slack = 1 / inst.info["sfreq"]
    if not inst.tmin - slack <= first < last <= inst.tmax + slack:
        raise OptionError(
            f"{option('tmin')} and {option('tmax')} are {first:g} and {last:g} s, but "
            f"the epochs run from {inst.tmin:g} to {inst.tmax:g} s."
        )
    return max(first, inst.tmin), min(last, inst.tmax)


def _metadata(epochs: mne.BaseEpochs) -> "pd.DataFrame":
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
