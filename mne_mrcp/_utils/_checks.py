"""Checks of arguments and data."""

import math
from collections.abc import Collection, Sequence
from numbers import Integral, Real
from typing import Any, TypeAlias

import mne
import numpy as np
from numpy.typing import NDArray

from mne_mrcp._utils._messages import Message, OptionError, listing, warn

Array = NDArray[Any]
Data: TypeAlias = mne.io.BaseRaw | mne.BaseEpochs | mne.Evoked
#: Names, indices or one channel type.
Picks: TypeAlias = str | int | Sequence[str | int] | Array | None

# V, peak to peak. The least is a tenth of the smallest average, and over mV taken as V.
MIN_EEG_PTP, MAX_EEG_PTP = 5e-8, 5e-3


def check_type(name: str, value: object, types: Any, what: str) -> None:
    """Refuse a value that is not of the given types, which ``what`` puts in words."""
    if not isinstance(value, types):
        raise TypeError(Message(f"{name} must be {what}, not {type(value).__name__}."))


def check_option(name: str, value: object, options: Collection[str]) -> None:
    """Refuse a value that is not one of the named options."""
    if not isinstance(value, str) or value not in options:
        raise OptionError(f"{name} must be one of {listing(options)}, not {value!r}.")


def check_number(
    name: str,
    value: Any,
    *,
    above: float | None = None,
    below: float | None = None,
    at_least: float | None = None,
    at_most: float | None = None,
) -> float:
    """Return a finite number within its limits as a float."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(Message(f"{name} must be a number, not {value!r}."))
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise OptionError(f"{name} must be finite, not {number}.")
    for limit, words, holds in (
        (above, "above", number.__gt__),
        (below, "below", number.__lt__),
        (at_least, "at least", number.__ge__),
        (at_most, "at most", number.__le__),
    ):
        if limit is not None and not holds(float(limit)):
            raise OptionError(f"{name} must be {words} {limit:g}, not {number:g}.")
    return number


def check_integer(
    name: str, value: Any, *, at_least: int | None = None, at_most: int | None = None
) -> int:
    """Return a whole number within its limits as an int."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(Message(f"{name} must be a whole number, not {value!r}."))
    check_number(name, value, at_least=at_least, at_most=at_most)
    return int(value)


def check_interval(name: str, value: Any) -> tuple[float, float]:
    """Return a ``(start, stop)`` pair of times, which may be equal."""
    if not isinstance(value, tuple | list | np.ndarray) or len(value) != 2:
        raise TypeError(
            Message(f"{name} must be a pair (start, stop) in s, not {value!r}.")
        )
    start, stop = (check_number(f"Each end of {name}", end) for end in value)
    if start > stop:
        raise OptionError(f"{name} must run from early to late, not {value!r}.")
    return start, stop


def check_names(name: str, value: Any) -> tuple[str, ...]:
    """Return None, one name or a list of names as a tuple."""
    names = [] if value is None else [value] if isinstance(value, str) else value
    if not isinstance(names, Collection) or not all(isinstance(n, str) for n in names):
        raise TypeError(
            Message(f"{name} must be a name or a list of names, not {value!r}.")
        )
    return tuple(map(str, names))


def check_finite(data: Array, ch_names: Sequence[str], times: Array) -> None:
    """Refuse NaN or infinity in (channels, times) or (trials, channels, times)."""
    finite = np.isfinite(data)
    if not finite.all():
        *trial, channel, sample = np.unravel_index(finite.argmin(), data.shape)
        where = f" of trial {trial[0]}" if trial else ""
        raise ValueError(
            f"Channel {ch_names[int(channel)]!r} is NaN or infinite at "
            f"{times[sample]:.3f} s{where}. Drop that trial or channel, or mark the "
            "span as BAD in the raw recording."
        )


def check_volts(ptp: float, what: str) -> bool:
    """Warn of a peak-to-peak amplitude that no EEG has in volts. True if sound."""
    if ptp > MAX_EEG_PTP:
        warn(
            f"{what} spans {ptp:.3g} V peak to peak, far more than EEG does. It is "
            "probably in microvolts (µV) or millivolts stored as volts: if in µV, "
            "multiply the data by 1e-6."
        )
    elif 0 < ptp < MIN_EEG_PTP:
        warn(
            f"{what} spans {ptp:.3g} V peak to peak, far less than EEG does. Its unit "
            "was probably converted to volts twice: if so, multiply the data by 1e6."
        )
    return bool(ptp == 0 or MIN_EEG_PTP <= ptp <= MAX_EEG_PTP)


def load_trials(epochs: mne.BaseEpochs) -> mne.BaseEpochs:
    """Give loaded Epochs that have trials. Lazy ones are copied, and so stay lazy."""
    if not epochs.preload:
        with mne.use_log_level("error"):
            epochs = epochs.copy().load_data()
    if len(epochs) == 0:
        raise ValueError("These Epochs have no trials left. See epochs.drop_log.")
    return epochs
