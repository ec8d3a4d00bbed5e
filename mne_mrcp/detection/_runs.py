"""Unwrap Raws and their events into runs that are read in pieces."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import mne
import numpy as np

from mne_mrcp._utils import (
    Array,
    OptionError,
    Picks,
    channels_of_type,
    check_type,
    find_channel,
    listing,
    match_channels,
    option,
    pick_channels,
    warn,
    with_progress,
    without_non_scalp,
)
from mne_mrcp.detection.online._channel_map import ChannelMap, ChannelPicker
from mne_mrcp.detection.online._frontend import check_rate, piece_length
from mne_mrcp.io._internal import channel_band, good_spans, vetted
from mne_mrcp.preprocessing._internal import (
    LinearMixing,
    as_raws,
    descriptions,
    events_by_run,
    not_eeg,
)

Raws: TypeAlias = mne.io.BaseRaw | Sequence[mne.io.BaseRaw]
#: Annotation descriptions, or an MNE events array for each run.
Events = str | Sequence[str] | Array | Sequence[Array]

_MAX_HIGHPASS = 0.2  # Hz; see "Design choices" in doc/benchmarks/detection.rst


class TooFewError(OptionError):
    """There are too few movements, or there is too little rest, to train on."""


@dataclass(frozen=True)
class Run:
    """A recording, the part of it that may be used, and its movements."""

    raw: mne.io.BaseRaw
    spans: Array  # (n, 2) data indices, stop excluded
    onsets: Array  # s
    labels: Array
    ignored: Array  # s; events that are neither movements to find nor rest
    passive: bool = False
    channel_map: ChannelMap = field(default_factory=ChannelMap)

    def picker(self, ch_names: Sequence[str]) -> ChannelPicker:
        """Find a detector's channels in the recording."""
        return self.channel_map.picker(
            ch_names, self.channel_map.new_names(self.raw.ch_names)
        )


class Piece(NamedTuple):
    """Consecutive samples of a detector's channels."""

    run: int
    span: tuple[int, int]  # the unbroken span that they are part of
    start: int
    data: Array


def read_pieces(
    runs: Sequence[Run],
    ch_names: Sequence[str],
    *,
    unit: int = 1,
    job: str = "Reading",
    progress: bool = False,
) -> Iterator[Piece]:
    """Read the spans of runs in order, in pieces that are multiples of ``unit``."""
    pickers = [run.picker(ch_names) for run in runs]
    plan = []
    for index, run in enumerate(runs):
        size = max(1, piece_length(len(pickers[index].picks)) // unit) * unit
        for first, last in run.spans.tolist():
            edges = [*range(first, last, size), last]
            plan += [(index, (first, last), *ends) for ends in pairwise(edges)]
    for index, span, start, stop in with_progress(plan, job, progress, leave=False):
        raw, picker = runs[index].raw, pickers[index]
        data = raw.get_data(np.array(picker.picks), start, stop, verbose="error")
        yield Piece(index, span, start, picker(data))


def plain_run(raw: mne.io.BaseRaw, *, passive: bool = False) -> Run:
    """Make a run without events."""
    check_type("raw", raw, mne.io.BaseRaw, "a Raw")
    raw = vetted(raw)
    spans = np.array(good_spans(raw), int).reshape(-1, 2)
    return Run(raw, spans, np.empty(0), np.empty(0, str), np.empty(0), passive)


def without(times: Array, others: Array) -> Array:
    """Return the times that are not among ``others``."""
    return times[~np.isin(times.round(6), others.round(6))]


def make_runs(
    raw: Raws,
    events: Events | None,
    rest: Raws | None = None,
    ignore: Events | None = None,
) -> list[Run]:
    """Make a run of each Raw of ``raw``, then a passive one of each of ``rest``."""
    raws, runs = [vetted(item) for item in as_raws(raw)], []
    if isinstance(events, list) and len(events) == len(raws):
        own = [descriptions(item) for item in events]  # as scikit-learn splits them
        if all(own):
            events = [name for names in own for name in names or []]
    wanted, others = events_by_run(raws, events), events_by_run(raws, ignore)
    for index, item in enumerate(raws):
        onsets, labels = wanted[index]
        ignored = without(others[index][0], onsets)
        if events is not None and onsets.size + ignored.size == 0:
            raise OptionError(
                f"Run {index + 1} of {len(raws)} has none of the events. Give a "
                f"recording without movements as {option('rest')}."
            )
        run = plain_run(item, passive=events is None)
        runs.append(replace(run, onsets=onsets, labels=labels, ignored=ignored))
    if rest is not None:
        runs += [plain_run(item, passive=True) for item in as_raws(rest, "rest")]
    return runs


def choose_channels(runs: list[Run], picks: Picks) -> list[str]:
    """Return the names of the channels to train on."""
    info = runs[0].raw.info
    if picks is not None:
        return [info["ch_names"][index] for index in pick_channels(info, picks)]
    indices = channels_of_type(info, ["eeg"]) or channels_of_type(info, ["csd"])
    bads = [name for run in runs for name in run.raw.info["bads"]]
    names = [info["ch_names"][index] for index in without_non_scalp(info, indices)]
    names = [name for name in names if find_channel(name, sorted(set(bads))) is None]
    if not names:
        raise OptionError(
            "The recording has no good EEG or CSD channel. Set the channel types, or "
            f"name the channels with {option('picks')}."
        )
    found: dict[str, str] = {}
    for run in runs:
        own = [run.raw.ch_names[i] for i in match_channels(names, run.raw.ch_names)]
        seen = not_eeg(LinearMixing(run.raw), own, run.spans.tolist(), run.onsets)
        found |= {names[own.index(name)]: kind for name, kind in seen.items()}
    for name, kind in found.items():
        warn(
            f"{name!r} has the type EEG, but follows the movement as {kind} does, so "
            "the detector leaves it out. To use it anyway, name it in "
            f"{option('picks')}."
        )
    return [name for name in names if name not in found]


def check_runs(runs: Sequence[Run], ch_names: Sequence[str], sfreq: float) -> None:
    """Refuse a missing channel or another rate; warn of bads and high-passes."""
    highpass = 0.0
    for run in runs:
        check_rate(run.raw.info["sfreq"], sfreq, "A recording")
        names = [run.raw.ch_names[i] for i in run.picker(ch_names).picks]
        if bads := [name for name in names if name in run.raw.info["bads"]]:
            warn(
                f"The detector uses {listing(bads)}, which this recording marks as "
                "bad. Interpolate, or train without."
            )
        highpass = max(highpass, *(channel_band(run.raw, name)[0] for name in names))
    if highpass > _MAX_HIGHPASS:
        warn(
            f"The data was high-passed at {highpass:g} Hz, which removes much of "
            "an MRCP. Give it unfiltered, or record it with at most 0.1 Hz."
        )


def run_starts(runs: Sequence[Run]) -> list[int]:
    """Lay runs end to end: return the sample at which each starts, and the end."""
    return np.cumsum([0] + [run.raw.n_times for run in runs]).tolist()


def passive_start(runs: Sequence[Run]) -> int:
    """Return the sample of that timeline at which the rest recordings start."""
    return run_starts(runs)[sum(not run.passive for run in runs)]
