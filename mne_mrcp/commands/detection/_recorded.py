"""What ``train`` need not be told: how ``record`` made a file, and earlier settings."""

import argparse
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from mne_mrcp._utils import Array, OptionError, find_channel, option, runs_of, warn
from mne_mrcp.commands._flags import given
from mne_mrcp.detection._internal import (
    CUED_SETTINGS,
    REACTION_TIME,
    Prompt,
    Protocol,
    TrainOptions,
)
from mne_mrcp.io._internal import is_break
from mne_mrcp.preprocessing._internal import OnsetOptions, TrialRecipe, find_movements

if TYPE_CHECKING:
    from mne_mrcp.detection import ContinuousDetector, DetectionScore

# With EMG after fewer of the cues, too many movements would be learned as rest.
_MIN_ANSWERED, _ANSWER_TIME = 0.8, 3.0  # a share, and s
_MIN_NO_GO = 3  # cues
_BUDGETS = ("fp_per_min", "fp_per_trial")


def _times(raw: mne.io.BaseRaw, prompt: Prompt) -> Array:
    notes = raw.annotations
    return np.asarray(notes.onset[notes.description == prompt] - raw.first_time)


def is_rest(raw: mne.io.BaseRaw, args: argparse.Namespace) -> bool:
    """Tell a recording that has no movements to train on."""
    if Protocol.of(raw.info):
        return not any(_times(raw, p).size for p in (Prompt.GO, Prompt.SELF_PACED))
    is_marked = not all(map(is_break, raw.annotations.description))
    if is_marked or not args.start_from or _has_source(args):
        return False
    warn(
        "No movements are named, so the recording is taken as rest. To say so, give it "
        f"as {option('rest')}."
    )
    return True


def _has_source(args: argparse.Namespace) -> bool:
    return OnsetOptions(**given(args, OnsetOptions)).has_source


def follow_protocol(
    raws: Sequence[mne.io.BaseRaw], args: argparse.Namespace
) -> dict[str, Any]:
    """Add to ``args`` the flags that our recordings imply. Return their settings."""
    protocols = {Protocol.of(raw.info) for raw in raws}
    if len(protocols) > 1 or (protocol := protocols.pop()) is None:
        return {}
    is_cued = all(_times(raw, Prompt.GO).size for raw in raws)
    if not _has_source(args):
        if protocol.events:
            args.events = list(protocol.events)
        elif protocol.emg and (not is_cued or _emg_answers(raws, protocol.emg)):
            args.emg = ",".join(protocol.emg)
            for raw in raws:  # a movement there would be learned as rest
                missing = runs_of(
                    np.isnan(raw.get_data(list(protocol.emg))).any(axis=0)
                )
                starts, stops = missing.T / raw.info["sfreq"]
                raw.annotations.append(
                    raw.first_time + starts, stops - starts, "BAD_no_emg"
                )
        else:
            args.events = [str(Prompt.GO)]
    by_cue = is_cued and getattr(args, "events", None) == [Prompt.GO]
    # An earlier detector's arming and budget stay, also if it has none.
    settings = CUED_SETTINGS if is_cued and not args.start_from else {}
    return settings | ({"reaction_time": REACTION_TIME} if by_cue else {})


def own_cues(raws: Sequence[mne.io.BaseRaw]) -> list[str]:
    """List the kinds of our cues that some recordings have."""
    kinds = Prompt.GO, Prompt.NO_GO
    return [str(kind) for kind in kinds if any(_times(raw, kind).size for raw in raws)]


def _emg_answers(raws: Sequence[mne.io.BaseRaw], emg: tuple[str, ...]) -> bool:
    """Tell whether a burst follows most cues, as it may not in a weak muscle."""
    answered: list[bool] = []
    for raw in raws:
        try:
            onsets = find_movements([raw], TrialRecipe(emg=emg))[0].times
        except OptionError:  # it has no bursts at all
            onsets = np.empty(0)
        delays = onsets - _times(raw, Prompt.GO)[:, None]
        answered += [bool(((own > 0) & (own < _ANSWER_TIME)).any()) for own in delays]
    if not (enough := np.mean(answered) >= _MIN_ANSWERED):
        print(
            f"The EMG has a burst after {sum(answered)} of {len(answered)} cues, so "
            "the movements are found in the EEG."
        )
    return bool(enough)


def inherit(
    earlier: "ContinuousDetector", raw: mne.io.BaseRaw, args: argparse.Namespace
) -> dict[str, Any]:
    """Add an earlier detector's reference to ``args``. Return its own settings."""
    channel_map = earlier._model.channel_map
    names = [*channel_map.new_names(raw.ch_names), channel_map.restored or ""]
    has_reference = all(
        find_channel(n, names) is not None for n in channel_map.reference
    )
    if has_reference and not {"reference", "restore_reference"} & set(vars(args)):
        args.reference = list(channel_map.reference)
        if (
            channel_map.restored
            and find_channel(channel_map.restored, names[:-1]) is None
        ):
            args.restore_reference = channel_map.restored
    default = type(earlier)().get_params()
    settings = {
        name: value
        for name, value in earlier.get_params(deep=False).items()
        if repr(value) != repr(default[name])
    }
    if len(getattr(args, "events", [])) < 2 and settings.pop("classify", False):
        warn(
            f"The new detector tells no kinds apart, as {option('events')} names none."
        )
    settings.pop("reaction_time", None)  # which describes the events of its training
    return settings


def merged(*layers: dict[str, Any]) -> dict[str, Any]:
    """Merge settings, of which the later win. A budget replaces one of either kind."""
    settings: dict[str, Any] = {}
    for layer in layers:
        if layer.keys() & _BUDGETS:
            settings |= {name: TrainOptions.specs()[name].default for name in _BUDGETS}
        settings |= layer
    return settings


def no_go_outcome(
    raws: Sequence[mne.io.BaseRaw], score: "DetectionScore", window: tuple[float, float]
) -> tuple[int, int, bool]:
    """Count the cues not to move that fired, and all. Tell if that is as with "go"."""
    offsets = np.cumsum([0] + [raw.n_times / raw.info["sfreq"] for raw in raws])
    cues = np.concatenate(
        [_times(raw, Prompt.NO_GO) + at for raw, at in zip(raws, offsets, strict=False)]
    )
    trials = score.trials
    is_no_go = np.isclose(trials.start.to_numpy()[:, None] - window[0], cues, 0, 0.01)
    fired = trials.n_false[is_no_go.any(axis=1)] > 0
    is_alike = fired.sum() >= _MIN_NO_GO and fired.mean() >= score.tpr / 2
    return int(fired.sum()), fired.size, bool(is_alike)
