"""The search windows of the landmarks, and the local peak method for PN."""

from dataclasses import dataclass

import numpy as np

from mne_mrcp._utils import Array

LOW_PASS = 5.0  # Hz: that of Rashid et al. (2019)


@dataclass(frozen=True)
class Windows:
    """The windows in force, in s. An open end of ``bp2_bounds`` is PN."""

    tmin: float
    pn_window: tuple[float, float]
    bp1_bounds: tuple[float, float]
    bp2_bounds: tuple[float, float | None]
    short: bool


def indices_in(times: Array, start: float, stop: float | None) -> Array:
    """Give the indices of the samples from ``start`` to ``stop``, both included."""
    slack = 1e-3 * (times[1] - times[0])
    stop = np.inf if stop is None else stop
    return np.flatnonzero((times >= start - slack) & (times <= stop + slack))


def deepest_minimum(signal: Array, candidates: Array) -> int | None:
    """Give the index of the deepest local minimum among consecutive ``candidates``."""
    from scipy.signal import find_peaks

    minima = find_peaks(-signal)[0]
    minima = minima[(minima >= candidates[0]) & (minima <= candidates[-1])]
    return int(minima[signal[minima].argmin()]) if minima.size else None
