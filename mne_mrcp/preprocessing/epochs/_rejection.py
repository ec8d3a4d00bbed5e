"""Reject the trials that would harm the average.

The method is in ``doc/methods/trials.rst``, and its effect in
``benchmarks/labelling_default.py``.
"""

from collections.abc import Sequence

import mne
import numpy as np

from mne_mrcp._utils import (
    MAX_EEG_PTP,
    Array,
    OptionError,
    bin_means,
    check_volts,
    logger,
    option,
    samples_per,
    warn,
)
from mne_mrcp.preprocessing._record import (
    NOT_FINITE,
    SATURATED,
    count_found,
    describe_drops,
)
from mne_mrcp.preprocessing.channels._state import RejectionChannels

_BIN = 0.1  # s: faster noise leaves an MRCP's average alone
OUTLIER_Z = 3.0  # robust SDs of the log variance
# Times the median trial's variance. Sound slow EEG seldom reaches the first, and below
# 2 a trial even lowers the average's error.
_MIN_VARIANCE_RATIO, _GROSS_RATIO = 4.0, 25.0
_GAIN_RANGE = (0.0, 2.5)  # times the median wave, which a trial's own may be
_SHAPE_TOLERANCE = (
    0.3  # of the wave's RMS: how far a sound trial's shape may stray from it
)
_MIN_CONDITION = 3  # trials, for a median of their own
_MIN_TRIALS = 5  # fewer show no spread, and pass no test for an MRCP
_SATURATED = 0.5  # s for which a channel keeps one value only if it is saturated


class TooFewTrialsError(OptionError):
    """Too few trials are left for an average or a test."""


def outliers(
    rows: Array, codes: Array | None = None, *, gross_only: bool = False
) -> Array:
    """Mark trials, (n_trials, ..., n_bins), whose residual variance stands out.

    ``codes`` are their conditions. A wave of another size or condition is no outlier.
    """
    if len(rows) < _MIN_TRIALS:
        return np.zeros(len(rows), bool)
    rows = rows.reshape(len(rows), -1, rows.shape[-1])
    rows = rows - rows.mean(axis=-1, keepdims=True)
    waves = np.broadcast_to(np.median(rows, axis=0), rows.shape).copy()
    for code in () if codes is None else np.unique(codes):
        if (own := codes == code).sum() >= _MIN_CONDITION:
            waves[own] = np.median(rows[own], axis=0)
    power = (waves**2).sum(axis=-1, keepdims=True) + 1e-300
    sizes = ((rows * waves).sum(axis=-1, keepdims=True) / power).clip(*_GAIN_RANGE)
    variances = (rows - sizes * waves).var(axis=-1)
    typical = np.median(variances, axis=0) + _SHAPE_TOLERANCE**2 * waves.var(
        axis=-1
    ).max(axis=0)
    if not (live := typical > 0).any():
        return np.zeros(len(rows), bool)
    ratios = np.maximum(variances[:, live] / typical[live], 1e-12)
    logs = np.log(ratios).mean(axis=1)
    middle = np.median(logs)
    spread = 1.4826 * np.median(np.abs(logs - middle))
    limit = max(middle + OUTLIER_Z * spread, np.log(_MIN_VARIANCE_RATIO))
    gross = ratios.max(axis=1) > _GROSS_RATIO
    return np.asarray(gross if gross_only else gross | (logs > limit))


def check_unit(
    epochs: mne.BaseEpochs, judges: RejectionChannels, *, refuse: bool
) -> float:
    """Give the median peak-to-peak amplitude of the EEG, having checked its scale."""
    types = dict(zip(epochs.ch_names, epochs.get_channel_types(), strict=True))
    eeg = [epochs.ch_names.index(name) for name in judges.names if types[name] == "eeg"]
    if not eeg:
        return np.nan
    ptp = float(np.median(np.ptp(epochs.get_data(copy=False), axis=-1)[:, eeg]))
    check_volts(ptp, "The EEG of a typical epoch")
    if ptp > MAX_EEG_PTP and refuse:
        raise OptionError(
            f"A typical epoch spans {ptp:.3g} V peak to peak, which no EEG does. Give "
            f"the unit of the file's numbers as {option('unit')}."
        )
    return ptp


def check_count(epochs: mne.BaseEpochs, ptp: float | None, *, rejecting: bool) -> None:
    """Log the drops, and object to too many.

    ``ptp`` is the typical amplitude if a limit dropped some, and otherwise None.
    """
    summary, cure = describe_drops(epochs), "Check the events and the BAD spans."
    if ptp is not None:
        cure = (
            f"Mark noisy channels as bad, or raise {option('reject')} or leave it out."
        )
        if np.isfinite(ptp):
            summary += f" A typical one spans {ptp * 1e6:.0f} µV peak to peak."
    lost_most = rejecting and len(epochs) < count_found(epochs) / 2
    if len(epochs) == 0 or (lost_most and len(epochs) < _MIN_TRIALS):
        raise TooFewTrialsError(f"Too few trials are left. {summary} {cure}")
    logger.info(summary)
    if lost_most:
        warn(f"{summary} {cure}")


def dropout(data: Array, sfreq: float) -> str:
    """Give the reason why an unfiltered epoch, (channels, times), is no signal."""
    if not np.isfinite(data).all():
        return NOT_FINITE
    # A neighbour that is zero throughout may be the reference. A simulated baseline
    # is exactly zero too, where saturation is at another value.
    changes = ((np.diff(data) != 0) | (data[:, 1:] == 0)).cumsum(axis=1)
    reach = round(_SATURATED * sfreq)
    is_stuck = (changes[:, reach:] == changes[:, :-reach]).any()
    return SATURATED if is_stuck or not data.any() else ""


def drop_over_limit(
    epochs: mne.BaseEpochs, limits: dict[str, float], judges: Sequence[str]
) -> None:
    """Apply MNE's peak-to-peak rejection to some channels alone, in place."""
    bads = list(epochs.info["bads"])
    epochs.info["bads"] = [name for name in epochs.ch_names if name not in judges]
    epochs.drop_bad(reject=limits, verbose="error")
    if set(epochs.info["bads"]) != set(bads):
        epochs.reject = None  # which would claim that every channel kept to it
    epochs.info["bads"] = bads


def outlying_epochs(epochs: mne.BaseEpochs, judges: RejectionChannels) -> Array:
    """Mark the epochs that are outliers in the labelled signal."""
    names, times = list(judges.target or judges.names), epochs.times
    if times.size < 2:
        return np.zeros(len(epochs), bool)
    width = min(samples_per(_BIN, times), max(1, times.size // 12))
    rows = bin_means(epochs.get_data(names), np.arange(times.size), width)
    codes = epochs.events[:, 2]
    if not judges.target:
        return outliers(rows, codes)
    found = outliers(np.array(list(judges.target.values())) @ rows, codes)
    return found | (outliers(rows[:, 0], codes, gross_only=True) & judges.center_too)
