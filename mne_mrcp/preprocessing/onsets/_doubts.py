"""The signal that shows the movements, and the onsets that look wrong in it.

The method is in ``doc/methods/onsets.rst``. The constants were chosen with
``benchmarks/review_flag.py``, on other seeds than it reports.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import mne
import numpy as np

from mne_mrcp._utils import Array
from mne_mrcp.preprocessing.onsets._emg import read_emg
from mne_mrcp.preprocessing.onsets._sensors import read_sensor
from mne_mrcp.preprocessing.onsets._tkeo import clean_emg

_SMOOTHING, _SMOOTHING_SHARE = 0.05, 0.2  # of the rectified EMG: s, or of a brief burst
_LAGS = np.arange(-100, 101) / 100  # s, at which a burst is judged
_REST, _BURST = (_LAGS >= -0.6) & (_LAGS <= -0.1), _LAGS >= 0
# An unusual size or duration is this many SDs, and this factor, from the median.
_UNUSUAL_Z, _UNUSUAL_RATIO = 3.0, 2.0
_MAX_REST = 0.35  # of a burst's peak: the activity that may come just before it
# An extra onset splits an interval that is at most this many times the upper quartile.
_WHOLE_INTERVAL = 1.35
# Without the extra onsets, nearly every interval must reach this share of the median.
_RHYTHM, _RHYTHM_QUANTILE = 0.68, 0.05
_CLOSE = 0.42  # of that median: how near to another an extra onset must lie
_MIN_ONSETS = 8  # fewer do not show what is usual
_FLAG_SHARE, _FLAG_COUNT = 0.1, 3  # of the trials; a tenth shrinks the average as much


@dataclass(frozen=True)
class Trace:
    """An EMG in V or a sensor as stored, with NaN where it cannot be used."""

    times: Array  # s on the EEG's clock
    signal: Array
    envelope: Array | None  # of an EMG

    def sweeps(self, onsets: Array, lags: Array) -> Array:
        """Give the activity around each onset; (onsets, lags)."""

        def around(signal: Array, lags: Array) -> Array:
            at = np.add.outer(onsets, lags)
            return np.asarray(np.interp(at, self.times, signal, np.nan, np.nan))

        if self.envelope is not None:
            return around(self.envelope, lags)
        rest = np.median(around(self.signal, _LAGS[_REST]), axis=1, keepdims=True)
        return np.asarray(np.abs(around(self.signal, lags) - rest))


def read_trace(
    raw: mne.io.BaseRaw, picks: Sequence[str], *, is_emg: bool, burst: float = np.nan
) -> Trace:
    """Give the cleaned EMG, a sensor, or the length of an accelerometer's vector.

    ``burst`` is the usual duration of a burst in s, if it is known.
    """
    from scipy.ndimage import uniform_filter1d

    signal, envelope = np.full((2, raw.n_times), np.nan)
    if not is_emg:
        _, axes, spans = read_sensor(raw, list(picks))
        if len(axes) > 1:
            axes = np.linalg.norm(axes - np.nanmedian(axes, 1)[:, None], axis=0)[None]
        for start, stop in spans:
            signal[start:stop] = axes[0, start:stop]
        return Trace(raw.times, signal, None)
    _, emg, spans = read_emg(raw, list(picks))
    sfreq = raw.info["sfreq"]
    width = max(1, round(np.fmin(_SMOOTHING, _SMOOTHING_SHARE * burst) * sfreq))
    for start, stop in spans:
        signal[start:stop] = part = clean_emg(emg[start:stop], sfreq)
        envelope[start:stop] = uniform_filter1d(abs(part), width)
    return Trace(raw.times, signal, envelope)


def judge_onsets(
    trace: Trace, onsets: Array, durations: Array, *, by_rhythm: bool
) -> tuple[Array, Array]:
    """Give each onset a score, which is over 1 if it looks wrong, and then why."""
    if onsets.size < _MIN_ONSETS:
        return np.zeros(onsets.size), np.full(onsets.size, "")
    sweeps = np.nan_to_num(trace.sweeps(onsets, _LAGS))
    peaks = sweeps[:, _BURST].max(axis=1) + np.finfo(float).tiny
    size, length = _deviations(peaks), _deviations(durations)
    rest = sweeps[:, _REST].mean(axis=1) / peaks
    scores = {
        "unusually strong": size,
        "unusually weak": -size,
        "unusually long": length,
        "unusually brief": -length,
        "not from rest": rest / max(_MAX_REST, _UNUSUAL_RATIO * np.median(rest)),
    }
    if by_rhythm:
        oddness = np.max(list(scores.values()), axis=0)
        scores["out of rhythm"] = _extra_onsets(onsets, oddness) * (1.001 + oddness / 2)
    table = np.array(list(scores.values()))
    doubts = [", ".join(np.array(list(scores))[own > 1]) for own in table.T]
    return table.max(axis=0), np.array(doubts)


def are_many(is_doubtful: Array) -> bool:
    """Tell whether enough trials have a doubtful onset to distort their average."""
    return bool(is_doubtful.sum() >= max(_FLAG_COUNT, _FLAG_SHARE * is_doubtful.size))


def _deviations(values: Array) -> Array:
    """Give the log ratio to the median, in units of its limit; 0 where unknown."""
    known, deviations = values > 0, np.zeros(values.size)
    if known.any():
        logs = np.log(values[known] / np.median(values[known]))
        # The nearest ones give the spread: a third may be spasms, which inflate a MAD.
        least = np.log(_UNUSUAL_RATIO)
        usual = logs[np.abs(logs) <= max(least, np.median(np.abs(logs)))]
        deviations[known] = (logs - usual.mean()) / max(_UNUSUAL_Z * usual.std(), least)
    return deviations


def _extra_onsets(onsets: Array, oddness: Array) -> Array:
    """Mark the onsets without which the movements would keep a steady pace."""
    whole = _WHOLE_INTERVAL * np.quantile(np.diff(onsets), 0.75)
    rows = np.arange(onsets.size)
    while rows.size > 2:
        joined = onsets[rows[2:]] - onsets[rows[:-2]]
        if joined.min() > whole:
            break
        # Of two onsets close together, the odder burst goes.
        costs = np.where(joined > whole, np.inf, joined / whole - oddness[rows[1:-1]])
        rows = np.delete(rows, 1 + costs.argmin())
    before, after = np.diff(onsets), np.diff(onsets[rows])
    usual = np.median(after)
    is_steady = np.quantile(after, _RHYTHM_QUANTILE) >= _RHYTHM * usual
    is_close = np.minimum(np.r_[np.inf, before], np.r_[before, np.inf]) < _CLOSE * usual
    return np.asarray(is_steady & is_close & ~np.isin(np.arange(onsets.size), rows))
