"""Filter runs and cut them into epochs, a few channels at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import mne
import numpy as np

from mne_mrcp._utils import (
    Array,
    Data,
    OptionError,
    check_band,
    check_number,
    find_channel,
    is_auto,
    make_annotations,
    option,
    rate_of_events,
    spans_between,
    times_to_events,
    zero_phase,
)
from mne_mrcp.io._internal import channel_band, with_band
from mne_mrcp.preprocessing._memo import Memo, remembered
from mne_mrcp.preprocessing._options import EpochOptions
from mne_mrcp.preprocessing._record import is_mark
from mne_mrcp.preprocessing.channels._gaps import Gaps
from mne_mrcp.preprocessing.channels._mixing import LinearMixing, Spans
from mne_mrcp.preprocessing.epochs._ocular import ocular_channels
from mne_mrcp.preprocessing.epochs._overlap import (
    RunEvents,
    are_interleaved,
    remove_overlap,
)
from mne_mrcp.preprocessing.onsets._events import warn_of_other_movements

Baseline = tuple[float | None, float | None] | None

_BASELINE_END, _MIN_BASELINE = -2.5, 0.25  # s; the end is BP1's bound in Rashid (2019)


@dataclass(frozen=True, kw_only=True)
class Epoching:
    """What "auto" stands for in continuous data: the epochs of Rashid et al. (2019)."""

    tmin: float = -3.0
    tmax: float = 3.0
    l_freq: float | None = 0.05
    h_freq: float | None = 5.0

    @classmethod
    def of(cls, options: EpochOptions) -> Self:
        """Put in the options that were given."""
        given = {item.name: getattr(options, item.name) for item in fields(cls)}
        epoching = cls(**{k: v for k, v in given.items() if not is_auto(v)})
        check_number("tmax", epoching.tmax, above=epoching.tmin)
        return epoching

    def baseline(self, period: Any) -> Baseline:
        """Give the checked baseline period."""
        if is_auto(period):
            end = max(_BASELINE_END, self.tmin + _MIN_BASELINE)
            period = (None, min(end, self.tmax))
        return check_baseline(period, self.tmin, self.tmax)


def check_baseline(period: Baseline, tmin: float, tmax: float) -> Baseline:
    """Return a baseline period that has some time in common with the epoch."""
    if period is None:
        return None
    start, stop = period
    first, last = tmin if start is None else start, tmax if stop is None else stop
    if not (first <= last and first <= tmax and tmin <= last):
        raise OptionError(
            f"{option('baseline')} runs from {first:g} to {last:g} s, but must run "
            f"forwards within the epoch, {tmin:g} to {tmax:g} s."
        )
    return start, stop


@dataclass(frozen=True)
class RunToCut:
    """A recording, where it may not be used, and its movements."""

    mix: LinearMixing
    names: Sequence[str]  # the channels to keep, as this run spells them
    cuts: Gaps
    times: Array  # s
    codes: Array
    memo: Memo | None = None


def cut_epochs(
    runs: Sequence[RunToCut],
    info: mne.Info,
    event_id: dict[str, int],
    options: Epoching,
    *,
    keep_nan: bool,
) -> mne.BaseEpochs:
    """Give the filtered epochs of runs that are laid end to end."""
    sfreq = info["sfreq"]
    check_band(options.l_freq, options.h_freq, sfreq)
    if rates := {run.mix.info["sfreq"] for run in runs} - {sfreq}:
        raise ValueError(
            f"The runs are sampled at {sfreq:g} and {rates.pop():g} Hz. Resample them "
            "alike."
        )
    starts = _run_starts(runs)
    epochs = _blank_epochs(
        runs,
        starts,
        filtered_info(info, options.l_freq, options.h_freq),
        event_id,
        options,
    )
    if len(epochs):
        _fill(epochs, runs, starts, options, keep_nan)
    return epochs


def deconvolve(
    epochs: mne.BaseEpochs,
    runs: Sequence[RunToCut],
    l_freq: float | None,
    *,
    blind: bool,
) -> None:
    """Correct the epochs of those runs for overlap, in place.

    With ``blind``, kinds in random order share one response. A response for each would
    carry the trials' labels into their data, and so bias a cross-validation.
    """
    codes = epochs.events[:, 2]
    if blind and are_interleaved([run.codes for run in runs]):
        runs = [replace(run, codes=np.ones_like(run.codes)) for run in runs]
        codes = np.ones_like(codes)
    starts = _run_starts(runs)
    courses = [
        RunEvents(run.times, run.codes, spans_between(run.cuts, size), size)
        for run, size in zip(runs, np.diff(starts).tolist(), strict=True)
    ]
    remove_overlap(epochs, *_placed(epochs, runs, starts), courses, l_freq, codes)
    warn_of_other_movements([r.mix.inst for r in runs], [r.times for r in runs])


def _run_starts(runs: Sequence[RunToCut]) -> Array:
    return np.cumsum([0] + [run.mix.inst.n_times for run in runs])


def _placed(
    epochs: mne.BaseEpochs, runs: Sequence[RunToCut], starts: Array
) -> tuple[Array, Array]:
    """Give the run of each trial, and the data index of its movement in that run."""
    centres = epochs.events[:, 0] - runs[0].mix.inst.first_samp
    which = starts.searchsorted(centres, side="right") - 1
    return which, centres - starts[which]


def _fill(
    epochs: mne.BaseEpochs,
    runs: Sequence[RunToCut],
    starts: Array,
    options: Epoching,
    keep_nan: bool,
) -> None:
    data, sfreq = epochs.get_data(copy=False), epochs.info["sfreq"]
    which, centres = _placed(epochs, runs, starts)
    lags = np.round(epochs.times * sfreq).astype(int)
    for index, run in enumerate(runs):
        samples = centres[which == index, None] + lags
        spans = spans_between(run.cuts, run.mix.inst.n_times)
        spans = [
            (start, stop) for start, stop in spans if stop - start >= lags.size - 1
        ]
        if samples.size:
            for row, signal in enumerate(_filtered(run, spans, options, keep_nan)):
                data[which == index, row] = signal[samples]


def _filtered(
    run: RunToCut, spans: Spans, options: Epoching, keep_nan: bool
) -> Iterator[Array]:
    """Yield each whole channel. With a memo, only those that changed are filtered."""
    sfreq, band = run.mix.info["sfreq"], (options.l_freq, options.h_freq)

    def signals(names: Sequence[str]) -> Iterator[Array]:
        for signal in run.mix.signals(names):
            if not keep_nan:
                np.nan_to_num(signal, copy=False, posinf=0, neginf=0)
            for start, stop in spans:
                signal[start:stop] = zero_phase(signal[start:stop], sfreq, *band)
            yield signal

    if run.memo is None:
        return signals(run.names)
    known: dict[object, Array] = remembered(run.memo, "filtered", dict)
    weights = run.mix.weights[run.mix.rows(run.names)]
    keys = [(row.tobytes(), *spans, band, keep_nan) for row in weights]
    for key in known.keys() - set(keys):
        del known[key]
    new = {k: name for k, name in zip(keys, run.names, strict=True) if k not in known}
    known.update(zip(new, signals(list(new.values())), strict=True))
    return (known[key] for key in keys)


def _blank_epochs(
    runs: Sequence[RunToCut],
    starts: Array,
    info: mne.Info,
    event_id: dict[str, int],
    options: Epoching,
) -> Any:
    """Let MNE choose the trials and log the rest, on zeros that take no memory."""
    first_samp, sfreq = runs[0].mix.inst.first_samp, info["sfreq"]
    zeros = np.broadcast_to(0.0, (info["nchan"], starts[-1]))
    blank = mne.io.RawArray(zeros, info, first_samp, verbose="error")
    cuts, events = [(int(at), int(at), "BAD boundary") for at in starts[1:-1]], []
    for run, at in zip(runs, starts.tolist(), strict=False):
        cuts += [(at + start, at + stop, text) for start, stop, text in run.cuts]
        own = times_to_events(run.mix.inst, run.times, run.codes)
        own[:, 0] += first_samp + at - run.mix.inst.first_samp
        events.append(own)
    begins, ends = (np.array([cut[i] for cut in cuts], float) / sfreq for i in (0, 1))
    marks = [text if is_mark(text) else f"BAD {text}" for *_, text in cuts]
    blank.set_annotations(
        make_annotations(blank, begins, ends - begins, marks), verbose="error"
    )
    return mne.Epochs(
        blank,
        np.concatenate(events),
        event_id,
        options.tmin,
        options.tmax,
        baseline=None,
        preload=True,
        event_repeated="drop",
        on_missing="ignore",
        verbose="error",
    )


def output_info(
    mix: LinearMixing,
    names: Sequence[str],
    judges: Sequence[str],
    *,
    keep_projectors: bool,
) -> Any:
    """Describe some channels, with the band of ``judges`` and not that of the file."""
    info = mne.pick_info(mix.info, mix.rows(names), verbose="error")
    if not keep_projectors:  # MNE would apply them again, to the channels that are left
        info["projs"].clear()
    stored = dict(zip(mix.info["ch_names"], mix.inst.ch_names, strict=False))
    good = [name for name in judges if name in stored and name not in info["bads"]]
    bands = [channel_band(mix.inst, stored[name]) for name in good]
    if not bands:
        return info
    highs, lows = zip(*bands, strict=True)
    return with_band(info, max(highs), min(lows))


def filtered_info(info: mne.Info, l_freq: float | None, h_freq: float | None) -> Any:
    """Give an Info that also records our filters."""
    highpass = float(max(info["highpass"] or 0, l_freq or 0))
    return with_band(
        info.copy(), highpass, float(min(info["lowpass"], h_freq or np.inf))
    )


def apply_baseline(inst: Data, period: Baseline) -> Any:
    """Subtract a baseline in place, also from ``misc`` channels, which MNE skips."""
    if period is not None:
        inst.apply_baseline(period, verbose="error")
        data = inst.data if isinstance(inst, mne.Evoked) else inst.get_data(copy=False)
        for row in mne.pick_types(inst.info, misc=True, exclude=[]):
            data[..., row, :] = mne.baseline.rescale(
                data[..., row, :], inst.times, inst.baseline, verbose="error"
            )
    return inst


def ocular_context(mixes: Sequence[LinearMixing], kept: Sequence[str]) -> list[str]:
    """Give the further channels, good in every run, that show the eyes."""
    good = [ocular_channels(mix.info) for mix in mixes]
    return [
        name
        for name in good[0]
        if name not in kept and all(find_channel(name, own) is not None for own in good)
    ]


def epochs_like(
    epochs: mne.BaseEpochs, data: Array, info: mne.Info, tmin: float | None = None
) -> Any:
    """Give Epochs of other data, with these events, log, metadata and baseline."""
    tmin = epochs.tmin if tmin is None else tmin
    out = mne.EpochsArray(
        data,
        info,
        epochs.events,
        tmin,
        epochs.event_id,
        on_missing="ignore",
        metadata=None if epochs.metadata is None else epochs.metadata.copy(),
        selection=epochs.selection,
        drop_log=epochs.drop_log,
        raw_sfreq=rate_of_events(epochs),
        verbose="error",
    )
    if abs(out.tmin - tmin) > 1e-9:  # MNE's arrays have a sample at time 0
        out.shift_time(tmin, relative=False)
    out.baseline = epochs.baseline
    return out


def resampled(epochs: mne.BaseEpochs, rate: float) -> mne.BaseEpochs:
    """Interpolate low-passed epochs linearly, which rings at neither end."""
    grid = np.arange(round(epochs.tmin * rate), round(epochs.tmax * rate) + 1) / rate
    data = np.apply_along_axis(
        lambda row: np.interp(grid, epochs.times, row), -1, epochs.get_data(copy=False)
    )
    info = mne.Info({**epochs.info, "sfreq": float(rate)})
    return epochs_like(epochs, data, info, grid[0])
