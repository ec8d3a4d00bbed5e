"""The mathematics of each measure, on arrays."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mne_mrcp._utils import Array
from mne_mrcp.labeling._internal import display_unit
from mne_mrcp.measures._signals import span_of
from mne_mrcp.measures._windows import Window, Windows

_N_BOOT = 500  # leaves a bootstrapped error with an error of 3 %
_PEAK_WINDOW = (-0.5, 0.5)  # s: where the rebound may start
_REBOUND = 0.5  # s


@dataclass(frozen=True)
class Score:
    """One measure at one site, in the unit of tables.

    The measure of any set of trials is ``reduce`` of the mean of their ``parts``, or
    that mean itself if there is no ``reduce``. Without ``parts``, the data lacks the
    window.
    """

    measure: str
    unit: str
    window: Window
    parts: Array | None = None  # (n_trials, n_parts)
    reduce: Callable[[Array], Array] | None = None  # from (n_sets, n_parts)
    singles: Array | None = None  # each trial's value, if trials have one

    def of_sets(self, weights: Array) -> Array:
        """Measure sets of trials, each given as a row of weights that sum to 1."""
        if self.parts is None:
            return np.full(len(weights), np.nan)
        means = weights @ self.parts
        return np.asarray(self.reduce(means) if self.reduce else means[:, 0])

    @property
    def value(self) -> float:
        """The measure of the average."""
        count = 1 if self.parts is None else len(self.parts)
        return float(self.of_sets(np.full((1, count), 1 / count))[0])

    @property
    def sme(self) -> float:
        """The standard error of the value, from the trials' unbiased variance."""
        if self.parts is None or len(self.parts) < 2:
            return np.nan
        count = len(self.parts)
        if self.reduce is None:
            return float(self.parts.std(ddof=1) / count**0.5)
        mean = self.parts.mean(axis=0)
        # Single precision halves the time, and is ample for departures from the mean.
        noise = _resamples(count) @ (self.parts - mean).astype(np.float32)
        noise += mean.astype(np.float32)
        return float(self.reduce(noise).std(dtype=float) * (count / (count - 1)) ** 0.5)


@lru_cache(maxsize=4)
def _resamples(count: int) -> Array:
    shares = np.full(count, 1 / count)
    counts = np.random.default_rng(0).multinomial(count, shares, _N_BOOT)
    return (counts / count).astype(np.float32)


def _linear(measure: str, unit: str, window: Window, values: Array) -> Score:
    return Score(measure, unit, window, values[:, None], singles=values)


def _ends(times: Array, span: slice) -> Window:
    return float(times[span][0]), float(times[span][-1])


def waveform_scores(
    times: Array, trials: Array, si_unit: str, windows: Windows
) -> Iterator[Score]:
    """Give every measure of (n_trials, n_times)."""
    unit, factor = display_unit("amplitude", si_unit)
    trials = trials * factor
    for name, window in windows.named.items():
        if (span := span_of(times, window)) is None:
            yield Score(f"{name}_mean", unit, window)
            yield Score(f"{name}_area", f"{unit}*s", window)
            yield Score(f"{name}_slope", f"{unit}/s", window)
            continue
        part, used = trials[:, span], _ends(times, span)
        yield _linear(f"{name}_mean", unit, used, part.mean(axis=1))
        yield _linear(
            f"{name}_area",
            f"{unit}*s",
            used,
            np.asarray(np.trapezoid(part, times[span])),
        )
        if (lags := times[span] - times[span].mean()).size > 1:
            slopes = part @ lags / (lags @ lags)  # by least squares
            yield _linear(f"{name}_slope", f"{unit}/s", used, slopes)
    if not windows.at_movement:
        return
    late_start = windows.named["late"][0]
    for measure, time in (("early_amplitude", late_start), ("onset_amplitude", 0.0)):
        if (span := span_of(times, (time, time))) is None:
            yield Score(measure, unit, (time, time))
        else:
            yield _linear(measure, unit, _ends(times, span), trials[:, span.start])
    yield _peak(times, trials, unit, (min(late_start, 0.0), 0.0))
    yield _rebound(times, trials, f"{unit}/s")


def _peak(times: Array, trials: Array, unit: str, window: Window) -> Score:
    if (span := span_of(times, window)) is None:
        return Score("peak_amplitude", unit, window)
    part, used = trials[:, span], _ends(times, span)
    # A trial's own minimum is mostly noise, so each is read at the average's.
    singles = part[:, part.mean(axis=0).argmin()]
    return Score("peak_amplitude", unit, used, part, lambda x: x.min(axis=1), singles)


def _rebound(times: Array, trials: Array, unit: str) -> Score:
    window = _PEAK_WINDOW[0], _PEAK_WINDOW[1] + _REBOUND
    if (span := span_of(times, window)) is None:
        return Score("rebound_rate", unit, window)
    part, step = trials[:, span], times[1] - times[0]
    lag = max(1, round(_REBOUND / step))

    def rate(waves: Array, peaks: Array | None = None) -> Array:
        at = waves[:, :-lag].argmin(axis=1) if peaks is None else peaks
        rows = np.arange(len(waves))
        return np.asarray((waves[rows, at + lag] - waves[rows, at]) / (lag * step))

    singles = rate(part, part.mean(axis=0)[:-lag].argmin())
    return Score("rebound_rate", unit, _ends(times, span), part, rate, singles)


def laterality_scores(
    times: Array, contra: Array, ipsi: Array, windows: Windows
) -> Iterator[Score]:
    """Give each window's index, from -1 to 1 as ``contra`` is the more negative."""

    def index(means: Array, scale: Array | None = None) -> Array:
        total = np.abs(means if scale is None else scale).sum(axis=-1)
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.asarray((means[:, 1] - means[:, 0]) / total)

    for name, window in windows.named.items():
        if (span := span_of(times, window)) is None:
            yield Score(f"{name}_laterality", "1", window)
            continue
        parts = np.column_stack([side[:, span].mean(axis=1) for side in (contra, ipsi)])
        singles = index(parts, parts.mean(axis=0))
        yield Score(
            f"{name}_laterality", "1", _ends(times, span), parts, index, singles
        )
