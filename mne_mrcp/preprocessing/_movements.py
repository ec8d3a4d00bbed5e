"""Take each run's movements from the source that the user has named."""

import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from mne_mrcp._utils import (
    Array,
    OptionError,
    channels_of_type,
    find_channel,
    is_auto,
    listing,
    match_channels,
    option,
    times_to_events,
    warn,
)
from mne_mrcp.io import read_onsets
from mne_mrcp.io._internal import (
    ListedMovements,
    breaks,
    find_bids_emg,
    read_movements,
    read_second,
    write_table,
)
from mne_mrcp.preprocessing._corrections import (
    Action,
    Correction,
    Corrections,
    Onset,
    replay,
)
from mne_mrcp.preprocessing._memo import Memo, remembered
from mne_mrcp.preprocessing._options import MontageOptions, TrialRecipe, descriptions
from mne_mrcp.preprocessing._record import RunRecord
from mne_mrcp.preprocessing.channels._gaps import Gaps
from mne_mrcp.preprocessing.channels._montage import renamed
from mne_mrcp.preprocessing.onsets._doubts import Trace, judge_onsets, read_trace
from mne_mrcp.preprocessing.onsets._emg import detect_emg, detect_jerks
from mne_mrcp.preprocessing.onsets._events import (
    SAME_MOVEMENT,
    annotation_durations,
    available_events,
    event_times,
    movement_events,
    named_times,
    without_bounces,
)
from mne_mrcp.preprocessing.onsets._sensors import detect_sensor
from mne_mrcp.preprocessing.sync._alignment import Alignment, align, sync_names

if TYPE_CHECKING:
    import pandas as pd

#: The name of the movements that a signal or a table gives, as MNE names code 1.
_UNNAMED = "1"


@dataclass(frozen=True)
class Movements:
    """The movements of one run, and where they came from."""

    times: Array  # s from the run's first sample, in order
    labels: Array
    durations: Array  # s; NaN where the source gives none
    kind: str  # "emg", a kind of sensor, "events" or "table"
    names: tuple[str, ...]  # the channels or markers, as the user knows them
    passed_over: dict[str, int] = field(default_factory=dict)
    #: The Raw that they were found in, its spelling of ``names``, and its events.
    origin: tuple[Any, tuple[str, ...], Array] | None = None
    alignment: Alignment | None = None  # if that Raw is a second recorder's
    #: Where a movement would have been missed, as data indices of the run.
    unseen: Gaps = field(default_factory=list)
    #: The onsets that a reviewer touched, deleted ones too, by their times.
    edits: Mapping[float, Onset] = field(default_factory=dict)
    uncorrected: Array | None = None  # the times before that
    listed: Corrections = ()  # what a table's column "kept" says

    @property
    def is_detected(self) -> bool:
        """Whether they were found in a signal."""
        return self.kind not in ("events", "table")

    @property
    def channel_types(self) -> dict[str, str]:
        """The types of the run's own channels that they were found in."""
        if not self.is_detected or self.alignment is not None:
            return {}
        return dict.fromkeys(self.names, "emg" if self.kind == "emg" else "misc")

    def record(self) -> RunRecord:
        """Start the record of the run."""
        return RunRecord(
            source=self.kind,
            source_names=self.names,
            n_found=self.times.size,
            passed_over=self.passed_over,
            second_file=str(self.alignment or ""),
            corrections=Counter(filter(None, map(_change, self.edits.values()))),
        )

    def decided(self, action: Action) -> list[float]:
        """Give the times that a reviewer deleted, dropped or kept."""
        return [time for time, own in self.edits.items() if own.decision is action]

    def trace(self, raw: mne.io.BaseRaw, memo: Memo | None = None) -> Trace | None:
        """Give the signal that they were found in, or else the run's only EMG."""
        with warnings.catch_warnings(action="ignore"):  # the detection has given them
            return remembered(memo, "trace", lambda: self._trace(raw))

    def _trace(self, raw: mne.io.BaseRaw) -> Trace | None:
        if self.origin is None:
            names = [raw.ch_names[i] for i in channels_of_type(raw.info, ["emg"])]
            try:
                return read_trace(raw, names, is_emg=True) if len(names) == 1 else None
            except ValueError:  # a channel that is called EMG, but is none
                return None
        burst = float(np.nanmedian(self.durations))
        trace = read_trace(*self.origin[:2], is_emg=self.kind == "emg", burst=burst)
        if self.alignment is None:
            return trace
        times = self.alignment.to_first(trace.times)
        known = np.isfinite(times)
        envelope = None if trace.envelope is None else trace.envelope[known]
        return Trace(times[known], trace.signal[known], envelope)

    def table(
        self, raw: mne.io.BaseRaw, recipe: TrialRecipe, reasons: Sequence[str]
    ) -> "pd.DataFrame":
        """Give a row for each, given why its trial was dropped, or an empty string."""
        import pandas as pd

        scores, doubts = np.zeros(self.times.size), np.full(self.times.size, "")
        if self.is_detected and (trace := self.trace(raw, recipe.memo)):
            scores, doubts = judge_onsets(
                trace, self.times, self.durations, by_rhythm=not recipe.jerks
            )
        edits = [self.edits.get(time) for time in self.times.tolist()]
        is_open = np.array([edit is None for edit in edits], bool)
        columns = {
            "onset": self.times,
            "duration": self.durations,
            "kept": np.array([not reason for reason in reasons], bool),
            "reason": list(reasons),
            "doubt": np.where(is_open, doubts, ""),
            "doubt_score": np.where(is_open, scores, 0).round(2),
            "correction": [_change(edit) if edit else "" for edit in edits],
        }
        return pd.DataFrame(columns)

    def among(
        self, raw: mne.io.BaseRaw, names: Sequence[str], codes: Array, other_code: int
    ) -> tuple["Movements", Array]:
        """Add the further movements that some markers give, under one code."""
        others = np.concatenate([named_times(raw, name) for name in names])
        nearest = np.abs(others[:, None] - self.times).min(axis=1, initial=np.inf)
        others = np.unique(others[nearest >= SAME_MOVEMENT])
        order = np.argsort(np.r_[self.times, others], kind="stable")

        def joined(own: Array, added: Any) -> Array:
            return np.asarray(np.r_[own, np.broadcast_to(added, others.shape)][order])

        found = replace(
            self,
            times=joined(self.times, others),
            labels=joined(self.labels, ""),
            durations=joined(self.durations, np.nan),
        )
        return found, joined(codes, other_code)

    def intervals(self, raw: mne.io.BaseRaw) -> Array:
        """Give the time since the movement before, or NaN if one may be missing."""
        intervals, sfreq = np.diff(self.times, prepend=np.nan), raw.info["sfreq"]
        earlier = self.times - intervals
        for start, stop, _ in [*breaks(raw), *self.unseen]:
            if start == stop or self.is_detected:  # markers go on through a BAD span
                intervals[(earlier < stop / sfreq) & (start / sfreq <= self.times)] = (
                    np.nan
                )
        return intervals


def _change(onset: Onset) -> str:
    """Say how a reviewer changed an onset, if at all."""
    if onset.decision is Action.DELETE:
        return "" if onset.row is None else "deleted"
    return "added" if onset.row is None else "moved" if onset.is_placed else ""


def write_movements(fname: Path, table: "pd.DataFrame", *, overwrite: bool) -> None:
    """Write ``movements.tsv``, which the option ``onsets`` takes back."""
    words = {n: np.where(table[n], "yes", "no") for n in table.select_dtypes(bool)}
    write_table(fname, table.assign(**words), overwrite=overwrite)


def find_movements(
    raws: Sequence[mne.io.BaseRaw], recipe: TrialRecipe
) -> list[Movements]:
    """Give the movements of each run, on that run's clock, with any corrections."""
    found = remembered(recipe.memo, "movements", lambda: _automatic(raws, recipe))
    return [_corrected(own, recipe) for own in found]


def _corrected(found: Movements, recipe: TrialRecipe) -> Movements:
    if not (corrections := (*found.listed, *recipe.corrections)):
        return found
    onsets, unmatched = replay(found.times, corrections, jerks=recipe.jerks)
    if unmatched:
        warn(
            f"The corrections at {listing([f'{t:.2f} s' for t in unmatched], 4)} match "
            "no onset under these settings. They are kept, but not used."
        )
    left = [onset for onset in onsets if onset.decision is not Action.DELETE]
    if not left:
        raise ValueError("Every onset was deleted by hand. Restore or add some.")
    times = np.array([onset.time for onset in left])
    rows = [-1 if onset.row is None else onset.row for onset in left]
    # A burst still ends where it did.
    durations = np.r_[found.durations, np.nan][rows] + (found.times[rows] - times)
    origin = found.origin
    if origin is not None:
        own = origin[0].times
        on_run = own if found.alignment is None else found.alignment.to_first(own)
        known = np.isfinite(on_run)
        own = np.interp(times, on_run[known], own[known])
        origin = *origin[:2], times_to_events(origin[0], own)
    return replace(
        found,
        times=times,
        labels=np.r_[found.labels, found.labels[:1]][rows],
        durations=np.where(durations > 0, durations, np.nan),
        origin=origin,
        edits={own.time: own for own in onsets if own.is_placed or own.decision},
        uncorrected=found.times,
    )


def _automatic(raws: Sequence[mne.io.BaseRaw], recipe: TrialRecipe) -> list[Movements]:
    seconds = second_recordings(raws, recipe)
    carriers = [
        raw if file is None else _opened(file, recipe)
        for raw, (file, _) in zip(raws, seconds, strict=True)
    ]
    if recipe.source == "events":
        found = _from_markers(carriers, recipe.events)
    elif recipe.source == "table":
        tables = _one_each("onsets", recipe.onsets, raws)
        found = []
        for index, (raw, table) in enumerate(zip(raws, tables, strict=True)):
            if listed := read_movements(table, raw):
                carriers[index] = raw  # our own table is on the EEG's clock
                found.append(_from_our_table(listed, recipe))
            else:
                found.append(_from_table(carriers[index], table, recipe))
    else:
        found = [
            _from_signal(
                carrier, recipe, recipe if carrier is raw else MontageOptions()
            )
            for raw, carrier in zip(raws, carriers, strict=True)
        ]
    for index, (raw, carrier) in enumerate(zip(raws, carriers, strict=True)):
        if carrier is not raw:
            sync, offset = _stored_sync(raw, recipe), seconds[index][1]
            alignment = align(raw, carrier, sync=sync, offset=offset)
            found[index] = _on_clock_of(raw, found[index], alignment)
    return found


def second_recordings(
    raws: Sequence[mne.io.BaseRaw], recipe: TrialRecipe
) -> list[tuple[Any, float | None]]:
    """Give each run's second file, or None, and its offset if that is known."""
    offsets = _one_each("offset", recipe.offset, raws)
    if recipe.second_file is not None:
        files = _one_each("second_file", recipe.second_file, raws)
        return list(zip(files, offsets, strict=True))
    found = []
    for raw, given in zip(raws, offsets, strict=True):
        file, offset = _bids_emg(raw, recipe)
        found.append((file, offset if given is None else given))
        for name in ("sync", "offset", "second_sfreq"):
            if file is None and getattr(recipe, name) is not None:
                raise OptionError(f"{option(name)} needs {option('second_file')}.")
    return found


def _bids_emg(raw: mne.io.BaseRaw, recipe: TrialRecipe) -> tuple[Path | None, Any]:
    """Look in the data set's ``emg`` folder for a signal that the EEG's file lacks."""
    wanted, names = recipe.emg or recipe.sensor, renamed(raw.ch_names, recipe)
    if recipe.source in ("events", "table") or len(raw.filenames) != 1:
        return None, None
    if wanted:
        has_it = find_channel(_split(wanted, names)[0], names) is not None
    else:
        has_it = bool(channels_of_type(raw.info, ["emg"]))
    if has_it or not raw.filenames[0]:
        return None, None
    roughly = recipe.sync is not None or recipe.offset is not None
    if (found := find_bids_emg(raw.filenames[0], roughly=roughly)) is None:
        return None, None
    return found[0], None if found[1] is None else found[1] - raw.first_time


def _one_each(name: str, value: Any, raws: Sequence[mne.io.BaseRaw]) -> list[Any]:
    if value is None:
        return [None] * len(raws)
    values = list(value) if isinstance(value, list | tuple) else [value]
    if len(values) != len(raws):
        raise OptionError(
            f"Each {option(name)} fits one recording, but there are {len(values)} for "
            f"{len(raws)}. Give one for each, in the same order."
        )
    return values


def _opened(file: Any, recipe: TrialRecipe) -> Any:
    if isinstance(file, mne.io.BaseRaw):
        return file
    return read_second(file, sfreq=recipe.second_sfreq)


def _stored_sync(raw: mne.io.BaseRaw, recipe: TrialRecipe) -> Any:
    """Give ``sync`` with the EEG file's own name for a channel that was renamed."""
    if recipe.sync is None or not recipe.rename:
        return recipe.sync
    own, other = sync_names(recipe.sync)
    index = find_channel(own, renamed(raw.ch_names, recipe))
    return own if index is None else raw.ch_names[index], other


def _from_markers(raws: Sequence[mne.io.BaseRaw], events: Any) -> list[Movements]:
    names = tuple(descriptions(events) or ())
    return [
        Movements(
            times, labels, annotation_durations(raw, times, labels), "events", names
        )
        for raw, (times, labels) in zip(
            raws, movement_events(raws, events), strict=True
        )
    ]


def _from_table(raw: mne.io.BaseRaw, path: Any, recipe: TrialRecipe) -> Movements:
    events = read_onsets(
        path, raw, trial_type=recipe.events, time_unit=recipe.time_unit
    )
    times = without_bounces(raw, event_times(raw, events), Path(path).name)
    labels = np.full(times.size, _UNNAMED)
    return Movements(times, labels, np.full(times.size, np.nan), "table", ())


def _from_our_table(rows: ListedMovements, recipe: TrialRecipe) -> Movements:
    times, durations, kept, has_reason = rows
    listed = [
        Correction(Action.DROP if has_reason[row] else Action.DELETE, float(times[row]))
        for row in np.flatnonzero(kept == 0)
    ]
    # "yes" overrules our own rule for outliers, but no limit that the user sets.
    if is_auto(recipe.reject):
        listed += [Correction(Action.KEEP, time) for time in times[kept == 1].tolist()]
    labels = np.full(times.size, _UNNAMED)
    return Movements(times, labels, durations, "table", (), listed=tuple(listed))


def _from_signal(
    raw: mne.io.BaseRaw, recipe: TrialRecipe, montage: MontageOptions
) -> Movements:
    names = renamed(raw.ch_names, montage)
    if recipe.has_source:
        picks = match_channels(_split(recipe.emg or recipe.sensor, names), names)
    elif len(picks := channels_of_type(raw.info, ["emg"])) != 1:
        raise no_source_error(raw, f"There are {len(picks)} good EMG channels. ")
    stored = tuple(raw.ch_names[pick] for pick in picks)
    options = {n: getattr(recipe, n) for n in ("threshold", "min_duration", "min_gap")}
    if recipe.source == "emg":
        detect = detect_jerks if recipe.jerks else detect_emg
        found = detect(raw, list(stored), **options)
    else:
        options |= {"kind": recipe.sensor_kind, "direction": recipe.direction}
        found = detect_sensor(raw, list(stored), **options)
    known = tuple(names[pick] for pick in picks)
    if found.onsets.size == 0:
        what = "EMG bursts" if recipe.source == "emg" else "movements"
        raise OptionError(
            f"Channel {listing(known)} has no {what}. Check that it is the right one, "
            f"or lower {option('threshold')}."
        )
    labels = np.full(found.onsets.size, _UNNAMED)
    origin = raw, stored, times_to_events(raw, found.onsets)
    return Movements(
        found.onsets,
        labels,
        found.durations,
        found.kind,
        known,
        found.passed_over,
        origin,
    )


def _split(wanted: Sequence[str], ch_names: Sequence[str]) -> list[str]:
    """Take ``"EXG1,EXG2"``, as a command or a table's cell has it, for two names."""
    if len(wanted) > 1 or find_channel(wanted[0], ch_names) is not None:
        return list(wanted)
    return [name.strip() for name in wanted[0].split(",")]


def _on_clock_of(
    raw: mne.io.BaseRaw, found: Movements, alignment: Alignment
) -> Movements:
    sfreq, times = raw.info["sfreq"], alignment.to_first(found.times)
    inside = (times >= 0) & (times <= raw.n_times / sfreq)
    if not inside.any():
        raise OptionError(
            "No movement of the second file falls within the EEG. Check that the files "
            f"belong together, and {option('sync')} or {option('offset')}."
        )
    passed_over = dict(found.passed_over)
    if not inside.all():
        passed_over["outside the EEG"] = int(np.sum(~inside))
        warn(
            f"{np.sum(~inside)} of the second file's {inside.size} movements came when "
            "no EEG was recorded, and are left out."
        )
    edges = np.r_[0, np.round(alignment.covered.ravel() * sfreq), raw.n_times]
    holes = edges.clip(0, raw.n_times).astype(int).reshape(-1, 2).tolist()
    return replace(
        found,
        times=times[inside],
        labels=found.labels[inside],
        durations=found.durations[inside],
        passed_over=passed_over,
        alignment=alignment,
        unseen=[(a, b, "BAD_no_second_file") for a, b in holes if b > a],
    )


def no_source_error(raw: mne.io.BaseRaw, reason: str = "") -> OptionError:
    """Make the error for a recording whose source of movements is not known."""
    return OptionError(
        f"{reason}Say where the movements are, with {option('emg')} CHANNEL, "
        f"{option('sensor')} CHANNEL, {option('events')} NAME or {option('onsets')} "
        f"TABLE. Channels: {listing(raw.ch_names, 24)}. Annotations: "
        f"{available_events([raw])}."
    )
