"""The zero-phase filter of offline analysis."""

from functools import lru_cache

import numpy as np

from mne_mrcp._utils._checks import Array, check_number


def check_band(l_freq: float | None, h_freq: float | None, sfreq: float) -> None:
    """Refuse cut-offs that are out of order, or that the rate cannot carry."""
    if l_freq is not None:
        check_number("l_freq", l_freq, above=0, below=sfreq / 2)
    if h_freq is not None:
        check_number("h_freq", h_freq, above=l_freq or 0, below=sfreq / 2)


@lru_cache(maxsize=64)
def _butterworth(cutoff: float, kind: str, sfreq: float) -> Array:
    from scipy.signal import butter

    return np.asarray(butter(2, cutoff, kind, fs=sfreq, output="sos"))


def zero_phase(
    data: Array, sfreq: float, l_freq: float | None, h_freq: float | None
) -> Array:
    """Apply an order-2 Butterworth filter forwards and backwards on the last axis.

    The ends are mirrored. The usual odd extension would turn the noise of the one
    end sample into a step, which a slow high-pass spreads over many seconds.
    """
    from scipy.signal import sosfiltfilt

    out = np.array(data, dtype=float)
    for cutoff, kind in ((l_freq, "highpass"), (h_freq, "lowpass")):
        if cutoff is None:
            continue
        if kind == "highpass":
            # As scipy's detrend, whose general solver takes longer than the filter.
            ramp = np.arange(out.shape[-1]) - (out.shape[-1] - 1) / 2
            out -= out.mean(axis=-1, keepdims=True)
            out -= (out @ ramp / (ramp @ ramp or 1))[..., None] * ramp
        sos = _butterworth(float(cutoff), kind, float(sfreq))
        padlen = min(out.shape[-1] - 1, round(2 * sfreq / cutoff))
        out = sosfiltfilt(sos, out, axis=-1, padtype="even", padlen=padlen)
    return out
