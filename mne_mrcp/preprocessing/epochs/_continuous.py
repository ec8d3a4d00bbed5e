"""Read continuous runs through their channel mixing: as epochs, or as a Raw."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import mne
import numpy as np

from mne_mrcp._utils import Array, OptionError, listing, option
from mne_mrcp.io._internal import breaks, good_spans
from mne_mrcp.preprocessing._movements import Movements
from mne_mrcp.preprocessing._options import Use
from mne_mrcp.preprocessing.channels._gaps import Gaps
from mne_mrcp.preprocessing.channels._montage import retype
from mne_mrcp.preprocessing.channels._state import (
    ChannelState,
    RejectionChannels,
    note_interpolated,
)
from mne_mrcp.preprocessing.epochs._cutting import (
    Epoching,
    RunToCut,
    cut_epochs,
    ocular_context,
    output_info,
)
from mne_mrcp.preprocessing.onsets._events import event_codes

_OTHERS = "other movements"


@dataclass
class Run:
    """One input of the pipeline. Epochs, an average and rest have no movements."""

    channels: ChannelState
    movements: Movements | None
    gaps: Gaps = field(default_factory=list)  # NaN and saturation

    @property
    def onsets(self) -> Array:
        """The times of the movements, in s."""
        return np.empty(0) if self.movements is None else self.movements.times

    @property
    def uncorrected_onsets(self) -> Array:
        """The same before a review, so that an edit changes no channel's status."""
        found = None if self.movements is None else self.movements.uncorrected
        return self.onsets if found is None else found

    @property
    def cuts(self) -> Gaps:
        """The spans that no filter or epoch may cross."""
        mix, judges = self.channels.mix, self.channels.good(self.channels.judges)
        sources = np.flatnonzero(mix.weights[mix.rows(judges)].any(axis=0))
        return breaks(mix.inst, [mix.inst.ch_names[i] for i in sources]) + self.gaps


def epoch_windows(run: Run, epoching: Epoching) -> Array:
    """Give the EEG within the unbroken epochs alone; (channels, epochs, times)."""
    mix, sfreq = run.channels.mix, run.channels.info["sfreq"]
    first, last = round(epoching.tmin * sfreq), round(epoching.tmax * sfreq) + 1
    spans = good_spans(mix.inst)
    windows = [
        mix.read(run.channels.eeg, at + first, at + last)
        for at in np.round(run.onsets * sfreq).astype(int).tolist()
        if any(a <= at + first and at + last <= b for a, b in spans)
    ]
    return np.stack(windows, axis=1) if windows else np.empty((0, 1, 2))


def as_epochs(
    runs: Sequence[Run], epoching: Epoching
) -> tuple[mne.BaseEpochs, list[RunToCut], RejectionChannels]:
    """Give the epochs with their metadata, how they were cut, and what rejects one."""
    import pandas as pd

    first, mixes = runs[0].channels, [run.channels.mix for run in runs]
    recipe, found = first.recipe, [run.movements for run in runs if run.movements]
    events = recipe.events if found[0].kind == "events" else None
    event_id, codes = event_codes(events, [movements.labels for movements in found])
    needs_context = recipe.correct_eyes or recipe.whole_cap
    names = first.kept + (ocular_context(mixes, first.kept) if needs_context else [])
    other_code = max(event_id.values()) + 1
    cut, bads, tables = [], set(), []
    for run, mix, movements, code in zip(runs, mixes, found, codes, strict=True):
        own = mix.spelling(names)
        # A channel that stays bad in one run is bad in all.
        bads |= {a for a, b in zip(names, own, strict=True) if b in mix.info["bads"]}
        if recipe.overlap and recipe.other_events:
            others = recipe.other_events
            movements, code = movements.among(mix.inst, others, code, other_code)
        cut.append(RunToCut(mix, own, run.cuts, movements.times, code, recipe.memo))
        columns = {
            "onset": movements.times,
            "run": len(cut),
            "interval": movements.intervals(mix.inst),
            "duration": movements.durations,
        }
        tables.append(pd.DataFrame(columns))
    if any(other_code in run.codes for run in cut):
        event_id |= {_OTHERS: other_code}

    projected = {n for proj in first.info["projs"] for n in proj["data"]["col_names"]}
    keep = recipe.keep_projectors and projected <= set(first.kept)
    info = output_info(first.mix, names, first.judges, keep_projectors=keep)
    info["bads"] = [name for name in first.kept if name in bads]
    note_interpolated(info, [run.channels for run in runs])
    judges = first.for_rejection(bads)
    if first.center in bads:
        raise OptionError(
            f"{first.center!r} is bad, and was not interpolated. Choose another "
            f"{option('center')} or, if it is the reference, add it to "
            f"{option('never_bad')}."
        )
    if not judges.names:
        raise OptionError(
            f"There is no good EEG channel among {listing(first.judges)}. Check the "
            f"channels that are marked bad, or give other {option('picks')}."
        )
    keep_nan = recipe.use is Use.PREMOVEMENT  # whose epochs are screened one by one
    epochs = cut_epochs(cut, info, event_id, epoching, keep_nan=keep_nan)
    with mne.use_log_level("error"):
        epochs.metadata = pd.concat(tables, ignore_index=True).iloc[epochs.selection]
    return epochs, cut, judges


def intervals(cut: Sequence[RunToCut]) -> Array:
    """Give each movement's time since the one before; NaN for a run's first."""
    return np.concatenate([np.diff(run.times, prepend=np.nan) for run in cut])


def without_other_movements(
    epochs: mne.BaseEpochs, cut: Sequence[RunToCut]
) -> mne.BaseEpochs:
    """Leave out the epochs of ``other_events``, as if they had not been cut."""
    if (code := epochs.event_id.get(_OTHERS)) is None:
        return epochs
    is_other = np.concatenate([run.codes for run in cut]) == code
    with mne.use_log_level("warning"):
        epochs = epochs[epochs.events[:, 2] != code]
    log = zip(is_other, epochs.drop_log, strict=True)
    epochs.drop_log = tuple(("IGNORED",) if other else why for other, why in log)
    return epochs


def as_raw(run: Run) -> mne.io.BaseRaw:
    """Give a Raw with its channels named, marked and referenced. The run's is used up.

    The time that a second recorder does not cover is marked BAD, as a movement there
    would pass for rest.
    """
    channels, mix = run.channels, run.channels.mix
    raw, names = mix.inst, channels.info["ch_names"]
    cuts = [] if run.movements is None else list(run.movements.unseen)
    if np.array_equal(mix.weights, np.eye(len(raw.ch_names))):  # so it stays on disk
        mapping = dict(zip(raw.ch_names, names, strict=True))
        raw.rename_channels(mapping, verbose="error")
        retype(raw.info, dict(zip(names, mix.info.get_channel_types(), strict=True)))
        raw.info["bads"] = list(mix.info["bads"])
    else:
        cuts += [(start, stop, f"BAD {text}") for start, stop, text in breaks(raw)]
        # All of the EEG, as a detector notes the channels of its reference.
        kept = [name for name in names if name in {*channels.kept, *channels.eeg}]
        info = output_info(mix, kept, kept, keep_projectors=False)
        raw = mne.io.RawArray(mix.read(kept), info, raw.first_samp, verbose="error")
    sfreq = raw.info["sfreq"]
    for start, stop, text in cuts:
        raw.annotations.append(
            raw.first_time + start / sfreq, (stop - start) / sfreq, text
        )
    return raw
