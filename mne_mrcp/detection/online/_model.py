"""The trained model: the artefact gate, the classifier and the rules of firing."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from sklearn.base import BaseEstimator

from mne_mrcp._utils import Array
from mne_mrcp.decoding import WhitenedMatchedFilter
from mne_mrcp.detection._events import Trace, Window
from mne_mrcp.detection.online._channel_map import ChannelMap
from mne_mrcp.detection.online._frontend import Sampling, SignalLimits, Windows
from mne_mrcp.detection.online._signal_quality import BaselineLevels

_BLINK_RISE = 0.12  # s; about the rise time of a blink
_BLINK_HOLD = 0.12  # s for which a blink inhibits triggers
_FEW_WINDOWS = 8  # up to this many are quicker to cut out than to filter
_BATCH_WINDOWS = 1000  # windows that are filtered at once, to stay in the cache
_UNKNOWN_IMPORTANCE = 0.3  # of each channel to another classifier: cautiously high


def artefact_sizes(windows: Windows, step: float) -> Array:
    """Measure blinks and large artefacts in windows; (windows, 2, channels).

    The two measures are the largest change within a blink's rise time, and the
    peak-to-peak amplitude. The first counts only near a window's end: blinks come every
    few seconds, so waiting for each to leave the window would lose many movements.
    """
    n_times, series = windows.n_times, windows.series
    lag = min(max(1, round(_BLINK_RISE / step)), n_times - 1)
    n_rises = min(max(1, round(_BLINK_HOLD / step)), n_times - lag)
    sizes = np.empty((windows.starts.size, 2, len(series)))
    if windows.starts.size <= _FEW_WINDOWS:
        X = windows.take(slice(None))
        recent = X[..., -lag - n_rises :]
        sizes[:, 0] = np.abs(recent[..., lag:] - recent[..., :-lag]).max(axis=2)
        sizes[:, 1] = X.max(axis=2) - X.min(axis=2)
        return sizes

    rises, starts = np.abs(series[:, lag:] - series[:, :-lag]), windows.starts
    sizes[:, 0] = _sliding_max(rises, n_rises, starts + n_times - lag - n_rises)
    sizes[:, 1] = _sliding_max(series, n_times, starts) + _sliding_max(
        -series, n_times, starts
    )
    return sizes


def _sliding_max(values: Array, length: int, starts: Array) -> Array:
    """Return the maximum of ``length`` columns from each start, by doubling."""
    reach = 1
    while reach < length:
        shift = min(reach, length - reach)
        values, reach = np.maximum(values[:, :-shift], values[:, shift:]), reach + shift
    return np.asarray(values.T[starts])


def passes_gate(sizes: Array, gate: Array | None) -> Array:
    """Mark the windows whose ``artefact_sizes`` show no artefact."""
    if gate is None:
        return np.ones(len(sizes), bool)
    return np.asarray((sizes <= gate).all(axis=(1, 2)))


@dataclass(frozen=True)
class Scorer:
    """A fitted classifier, and the form in which it takes windows."""

    estimator: BaseEstimator
    scale: float
    flatten: bool

    @property
    def is_whitened(self) -> bool:
        """Whether it is a whitened matched filter, which can drop a channel."""
        return isinstance(self.estimator, WhitenedMatchedFilter)

    def prepare(self, X: Array) -> Array:
        """Put (windows, channels, times) in the classifier's form."""
        return (X.reshape(len(X), -1) if self.flatten else X) / self.scale

    def outputs(self, X: Array) -> Array:
        """Return a whitened matched filter's output for each of its templates."""
        noise = self.estimator.noise_  # directly, as a stream has checked its input
        white = noise.whiten(X, self.scale)
        return np.asarray(noise.output(white, self.estimator.coef_))

    def score(self, windows: Windows, which: Array) -> Array:
        """Return the score of some windows, which are in order."""
        if not self.is_whitened or which.size <= _FEW_WINDOWS:
            parts = [self(X) for _, X in windows.batches(which)]
            return parts[0] if len(parts) == 1 else np.concatenate([[], *parts])
        starts, parts = windows.starts[which], []
        noise, coef = self.estimator.noise_, self.estimator.coef_
        for some in np.split(
            starts, np.flatnonzero(np.diff(starts // _BATCH_WINDOWS)) + 1
        ):
            series = (
                windows.series[:, some[0] : some[-1] + windows.n_times] / self.scale
            )
            parts.append(noise.slide(series, coef)[some - some[0]].max(axis=1))
        return np.concatenate(parts)

    def __call__(self, X: Array) -> Array:
        """Return a score for each window, higher for a movement."""
        if self.is_whitened:
            return np.asarray(self.outputs(X).max(axis=1))
        X = self.prepare(X)
        if hasattr(self.estimator, "decision_function"):
            scores = np.asarray(self.estimator.decision_function(X), float)
            return scores if scores.ndim == 1 else scores[:, -1] - scores[:, 0]
        if hasattr(self.estimator, "predict_proba"):
            return np.asarray(self.estimator.predict_proba(X), float)[:, 1]
        return np.asarray(self.estimator.predict(X), float)


@dataclass(frozen=True)
class Validation:
    """How out-of-sample scores at the movements compared with those at rest."""

    n_movements: int
    auc: float  # the area under the ROC curve of each window's highest score
    at_chance: bool
    side_lobe: float  # the trough of the movements' mean score, over its peak

    def __str__(self) -> str:
        verdict = ", no better than chance" if self.at_chance else ""
        return f"AUC {self.auc:.2f} on {self.n_movements} movements{verdict}"


@dataclass(frozen=True)
class Model:
    """All that a stream needs. Training and recalibration make a new one."""

    ch_names: tuple[str, ...]
    sampling: Sampling
    limits: SignalLimits
    gate: Array | None  # the largest `artefact_sizes` that pass
    scorer: Scorer
    lags: Array  # where the training windows of a movement end, in s from its onset
    hit_window: Window
    n_dwell: int  # decisions in a row that must be over the threshold
    n_refractory: int  # input samples from one detection to the next, at least
    threshold: float
    blank: float = 0.0  # s that are bridged after each detection
    arm_window: Window | None = None  # s from a cue
    baseline: BaselineLevels | None = None  # None turns the quality monitor off
    kinds: tuple[str, ...] = ()  # the labels of detections, in the templates' order
    labeller: Scorer | None = None  # tells the kinds apart, if `scorer` cannot
    channel_map: ChannelMap = field(default_factory=ChannelMap)
    validation: Validation | None = None  # None if it was not tested

    def score(
        self, windows: Windows, which: Array | None = None, sizes: Array | None = None
    ) -> Array:
        """Score all windows or some, NaN where they are gated."""
        scores = np.full(windows.starts.size, np.nan)
        clean = np.arange(scores.size) if which is None else which
        if self.gate is not None:
            if sizes is None:
                sizes = artefact_sizes(windows, self.sampling.step)
            clean = clean[
                passes_gate(sizes if which is None else sizes[which], self.gate)
            ]
        scores[clean] = self.scorer.score(windows, clean)
        scores[np.isinf(scores)] = np.nan
        return scores if which is None else scores[which]

    def classify(self, X: Array) -> Array:
        """Return the index in ``kinds`` of each window's movement."""
        return np.asarray((self.labeller or self.scorer).outputs(X).argmax(axis=1))

    def without(self, channels: Sequence[int]) -> Self:
        """Return a whitened matched filter's model that excludes some channels."""
        if not channels:
            return self
        estimator = self.scorer.estimator.without(channels)
        return replace(self, scorer=replace(self.scorer, estimator=estimator))

    def importance(self) -> Array:
        """Return the share of the score's variance due to each channel's own noise."""
        if not self.scorer.is_whitened:
            return np.full(len(self.ch_names), _UNKNOWN_IMPORTANCE)
        estimator = self.scorer.estimator
        whitener, coef = estimator.noise_.whitener, estimator.coef_
        own = ((whitener.T @ coef) ** 2).sum(axis=2) / (whitener**2).sum(axis=0)
        whole = (coef**2).sum(axis=(1, 2)).clip(1e-300)
        return np.asarray((own / whole[:, None]).max(axis=0))

    def trace(self, times: Array, scores: Array) -> Trace:
        """Pair scores with this model's rules."""
        refractory = self.n_refractory / self.sampling.sfreq
        return Trace(times, scores, self.sampling.step, refractory, self.lags)
