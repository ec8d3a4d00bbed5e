"""Regress out the eyes, and reject the trials that would harm the average.

The method is in ``doc/methods/trials.rst``, and its effect in
``benchmarks/labelling_default.py``.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mne_mrcp._utils import (
    MAX_EEG_SWING,
    Array,
    Eyes,
    OptionError,
    bin_means,
    check_number,
    check_volts,
    eyes_of,
    is_auto,
    logger,
    option,
    samples_per,
    set_eyes,
    warn,
)
from mne_mrcp.preprocessing._drops import OUTLIER, count_found, describe_drops
from mne_mrcp.preprocessing._ocular import remove_eyes

_BIN = 0.1  # s: faster noise leaves an MRCP's average alone
OUTLIER_Z = 3.0  # robust SDs of the log variance
# Times the median trial's variance. Sound slow EEG seldom reaches the first, and below
# 2 a trial even lowers the average's error.
_LEAST_RATIO, _GROSS_RATIO = 4.0, 25.0
_WAVE_SIZES = (0.0, 2.5)  # times the median wave, which a trial's own may be
_FLOOR = 0.3  # of the wave's RMS: how far a sound trial's shape may stray from it
_MIN_CONDITION = 3  # trials, for a median of their own
_MIN_TRIALS = 5  # fewer show no spread, and pass no test for an MRCP


@dataclass(frozen=True)
class Judges:
    """What can reject a trial."""

    names: Sequence[str]  # the channels that a given limit acts on
    #: The weights of the labelled signal, the centre first. Without, all names judge.
    target: Mapping[str, float] = field(default_factory=dict)
    #: Whether the centre may be used as recorded too, so that its gross faults count.
    center_too: bool = True


def check_reject(reject: Any) -> None:
    """Refuse a limit that is not in volts."""
    if not (isinstance(reject, dict | None) or is_auto(reject)):
        check_number("reject", reject, above=0, below=0.1)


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
    sizes = ((rows * waves).sum(axis=-1, keepdims=True) / power).clip(*_WAVE_SIZES)
    variances = (rows - sizes * waves).var(axis=-1)
    typical = np.median(variances, axis=0) + _FLOOR**2 * waves.var(axis=-1).max(axis=0)
    if not (live := typical > 0).any():
        return np.zeros(len(rows), bool)
    ratios = np.maximum(variances[:, live] / typical[live], 1e-12)
    logs = np.log(ratios).mean(axis=1)
    middle = np.median(logs)
    spread = 1.4826 * np.median(np.abs(logs - middle))
    limit = max(middle + OUTLIER_Z * spread, np.log(_LEAST_RATIO))
    gross = ratios.max(axis=1) > _GROSS_RATIO
    return np.asarray(gross if gross_only else gross | (logs > limit))


def clean_trials(epochs: Any, reject: Any, correct_eyes: bool, judges: Judges) -> None:
    """Apply a given limit, correct the eyes, and drop outliers if none is; in place."""
    types = dict(zip(epochs.ch_names, epochs.get_channel_types(), strict=True))
    eeg = [epochs.ch_names.index(name) for name in judges.names if types[name] == "eeg"]
    swing, before = np.nan, len(epochs)
    if eeg and before:
        swing = float(np.median(np.ptp(epochs.get_data(copy=False), axis=-1)[:, eeg]))
        check_volts(swing, "The EEG of a typical epoch")
        if swing > MAX_EEG_SWING and is_auto(reject):
            raise OptionError(
                f"A typical epoch swings by {swing:.3g} V, which no EEG does. Check "
                f"the unit (V), or set {option('reject')} to none."
            )
    if before and not (reject is None or is_auto(reject)):
        limits = (
            reject if isinstance(reject, dict) else {"eeg": reject} if eeg else None
        )
        _drop_over(epochs, limits, judges.names)
    over_limit = before - len(epochs)
    if correct_eyes and len(epochs):
        data = epochs.get_data(copy=False)
        remove_eyes(epochs.info, data, epochs.times, judges.target)
    elif not correct_eyes and eyes_of(epochs.info) is None:
        set_eyes(epochs.info, Eyes.IGNORED)
    if len(epochs) and is_auto(reject):
        epochs.drop(_judge(epochs, judges), OUTLIER, verbose="error")

    summary, cure = describe_drops(epochs), "Check the events and the BAD spans."
    if over_limit:
        cure = (
            f"Mark noisy channels as bad, or raise {option('reject')} or leave it out."
        )
        summary += f" A typical one swings by {swing * 1e6:.0f} µV." * bool(eeg)
    is_most = len(epochs) < count_found(epochs) / 2 and (
        reject is not None or not before
    )
    if len(epochs) == 0 or (is_most and len(epochs) < _MIN_TRIALS):
        raise OptionError(f"Too few trials are left. {summary} {cure}")
    logger.info(summary)
    if is_most:
        warn(f"{summary} {cure}")


def _drop_over(epochs: Any, limits: dict | None, judges: Sequence[str]) -> None:
    bads = list(epochs.info["bads"])
    epochs.info["bads"] = [name for name in epochs.ch_names if name not in judges]
    epochs.drop_bad(reject=limits, verbose="error")
    if set(epochs.info["bads"]) != set(bads):
        epochs.reject = None  # which would claim that every channel kept to it
    epochs.info["bads"] = bads


def _judge(epochs: Any, judges: Judges) -> Array:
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
