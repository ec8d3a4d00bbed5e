"""Put the windows of all runs on one timeline, and estimate the signal's limits."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mne_mrcp._utils import Array
from mne_mrcp.detection._events import Window, at_rest, span_of, subtract
from mne_mrcp.detection._runs import TooFewError, passive_start, read_pieces, run_starts
from mne_mrcp.detection.online._frontend import (
    FrontEnd,
    Sampling,
    SignalLimits,
    Windows,
    join_windows,
)
from mne_mrcp.detection.online._model import artefact_sizes
from mne_mrcp.detection.online._quality_warnings import warn_of_faults
from mne_mrcp.detection.online._signal_quality import (
    BLOCK,
    BaselineLevels,
    block_changes,
    fit_baseline_levels,
    hop_of,
)
from mne_mrcp.detection.training._sufficient_statistics import TrainingRun

_JUMP_RATIO = 2.0  # times `reject`: one sample is far noisier than a filtered window
# A flat stretch lasts at least this long, in s and in samples, and at least this many
# times as long as the median repeats of a coarsely quantised channel.
_FLAT_TIME, _FLAT_SAMPLES, _FLAT_RATIO = 0.04, 8, 6
_MIN_REST = 10.0  # s; five windows of the default length, for a noise model
# Windows of rest that are nearer than this, in s, or more than these, add little.
_REST_SPACING, _MAX_REST_WINDOWS = 0.2, 4000
# The gate is at least these times the 95th percentile at rest, and the
# median of a movement's sizes. See "Design choices" in doc/benchmarks/detection.rst.
_OVER_REST, _OVER_MOVEMENT = 1.5, 1.75
_MAX_MOVEMENTS = 200  # enough for a median


@dataclass(frozen=True)
class Calibration:
    """The windows of all runs, with the runs laid end to end."""

    windows: Windows  # their samples count along the whole timeline
    times: Array
    step: float
    sizes: Array  # `artefact_sizes` of each window
    onsets: Array
    labels: Array
    spans: Array  # the scored time, in s
    rest: Array  # which windows are clear of every event
    passive_from: float  # where the rest recordings start
    means: list[Array]  # of each unbroken stretch, as the quality monitor takes them

    def thinned_rest(self) -> Array:
        """Return the indices of the rest windows, thinned for training."""
        indices = np.flatnonzero(self.rest)
        stride = max(
            1, round(_REST_SPACING / self.step), -(-indices.size // _MAX_REST_WINDOWS)
        )
        return indices[::stride]

    def with_onsets(self, onsets: Array) -> Self:
        """Put the movements in place of their cues. What is rest stays as it was."""
        order = np.argsort(onsets)
        order = order[span_of(onsets[order], self.spans) >= 0]
        return replace(self, onsets=onsets[order], labels=self.labels[order])

    def baseline(self) -> BaselineLevels | None:
        """Estimate the channels' baseline levels."""
        whole = [means[:, : means.shape[1] // BLOCK * BLOCK] for means in self.means]
        return fit_baseline_levels(block_changes(np.hstack(whole)))


def fit_signal_limits(
    runs: list[TrainingRun],
    ch_names: list[str],
    sampling: Sampling,
    reject: float | None,
) -> SignalLimits:
    """Estimate the limits from unfiltered samples. A flat channel's change is NaN."""
    sfreq, second = sampling.sfreq, sampling.second
    changes, longest = [np.empty((len(ch_names), 0))], [np.empty((len(ch_names), 0))]
    for stats, start, stop in (part for run in runs for part in run.parts()):
        own = stats.rows(ch_names), stats.within(start, stop, second)
        changes.append(stats.inner_change[own])
        longest.append(stats.longest_repeat[own])
    typical, n_flat = [], max(_FLAT_SAMPLES, round(_FLAT_TIME * sfreq))
    for row, counts in zip(np.hstack(changes), np.hstack(longest), strict=True):
        alive = np.isfinite(row)
        typical.append(np.median(row[alive]) if alive.sum() > row.size / 2 else np.nan)
        if np.isfinite(typical[-1]) and counts.size:
            # A coarsely quantised channel repeats its values while it is valid.
            n_flat = max(n_flat, min(_FLAT_RATIO * int(np.median(counts)), 2 * second))
    jump = None if reject is None else _JUMP_RATIO * reject
    return SignalLimits(np.array(typical), n_flat, jump)


def _windows_of(
    run: TrainingRun, ch_names: list[str], sampling: Sampling, limits: SignalLimits
) -> list[Windows]:
    """Return a run's windows. Only a span that may have a fault is read again."""
    parts, faults = [], []
    for stats, start, stop in run.parts():
        front, rows = FrontEnd(sampling, limits), stats.rows(ch_names)
        if stats.is_valid(rows, start, stop, limits):
            steps = stats.within(start, stop, sampling.decim)
            newest = stats.start + steps.stop * sampling.decim - 1
            parts += front.high_pass(stats.low_passed[rows, steps], newest)
            continue
        front.skip(start)
        span = replace(run, spans=np.array([[start, stop]]))
        for piece in read_pieces([span], ch_names):
            parts += front.push(piece.data)
            faults += front.faults[:2]  # the warning names one, and that there are more
    warn_of_faults(faults, ch_names, sampling.sfreq)
    return parts


def make_calibration(
    runs: list[TrainingRun],
    ch_names: list[str],
    sampling: Sampling,
    limits: SignalLimits,
    window: Window,
) -> Calibration:
    """Pass the runs through a stream's front end. Hits are ``window`` from events."""
    parts, means, onsets, labels, ignored, spans = [], [], [], [], [], []
    starts, sfreq = run_starts(runs), sampling.sfreq
    for run, start in zip(runs, starts, strict=False):
        own = _windows_of(run, ch_names, sampling, limits)
        parts += [replace(part, samples=part.samples + start) for part in own]
        means += [
            stats.means[stats.rows(ch_names), stats.within(a, b, hop_of(sfreq))]
            for stats, a, b in run.parts()
        ]
        scored = (
            subtract(run.spans / sfreq, run.ignored[:, None] + window) + start / sfreq
        )
        spans.append(scored)
        inside = span_of(run.onsets + start / sfreq, scored) >= 0
        onsets.append(run.onsets[inside] + start / sfreq)
        labels.append(run.labels[inside])
        ignored.append(np.r_[run.ignored, run.onsets[~inside]] + start / sfreq)
    if not parts:
        raise ValueError(
            f"The data has no unbroken window of {sampling.n_times * sampling.step:.3g}"
            " s. Check its length, its BAD spans, and for flat or NaN channels."
        )
    windows = join_windows(parts)
    times = windows.samples / sfreq
    rest = at_rest(times, np.concatenate(onsets + ignored), window)
    if rest.sum() * sampling.step < _MIN_REST:
        raise TooFewError(
            f"Only {rest.sum() * sampling.step:.1f} s of the data is rest, away from "
            f"every event, and {_MIN_REST:g} s is the least. Leave at least "
            f"{3 + np.ptp(window):.2g} s between movements, or add a rest recording."
        )
    return Calibration(
        windows,
        times,
        sampling.step,
        np.concatenate([artefact_sizes(part, sampling.step) for part in parts]),
        np.concatenate(onsets),
        np.concatenate(labels),
        np.vstack(spans),
        rest,
        passive_start(runs) / sfreq,
        means,
    )


def fit_gate(data: Calibration, window: Window, reject: float | None) -> Array | None:
    """Return the largest ``artefact_sizes`` that are not an artefact."""
    if reject is None:
        return None
    rest = data.sizes[data.thinned_rest()]
    gate = reject * np.median(rest, axis=0)
    # Deflections as common as blinks are the classifier's to learn: each would
    # otherwise cost a whole window.
    gate[1] = np.maximum(gate[1], _OVER_REST * np.quantile(rest[:, 1], 0.95, axis=0))
    # However clean the rest is, the movement itself must pass.
    bounds = data.times.searchsorted(data.onsets[:_MAX_MOVEMENTS, None] + window)
    moves = [data.sizes[a:b].max(axis=0) for a, b in bounds.tolist() if b > a]
    if moves:
        gate = np.maximum(gate, _OVER_MOVEMENT * np.median(moves, axis=0))
    return np.asarray(gate)
