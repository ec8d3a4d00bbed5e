"""Judge each channel from a few seconds of it, with no calibration to compare with."""

from collections.abc import Sequence

import numpy as np
from scipy.signal import periodogram

from mne_mrcp._utils import Array
from mne_mrcp.preprocessing._internal import NOISY

CHECKED = 4.0  # s
#: The states in which a channel is of no use to a detector.
UNUSABLE = ("missing", "flat", "dead", "noisy")
_BAND = (1.0, 10.0)  # Hz
_MAINS = (50.0, 60.0)  # Hz
# RMS in V. In the real recordings of the benchmarks the band has 3 to 100 µV.
_MIN_EEG, _MAX_EEG, _MAX_HUM = 0.2e-6, 500e-6, 50e-6
_HUM_RATIO = 3.0  # to the frequencies beside it, which a muscle's burst has too
_DEAD_RATIO = 0.1  # of the median channel; beside the reference, a cap has a fifth
_FLAT_SHARE = 0.9  # of the samples that repeat the one before


def channel_states(data: Array, types: Sequence[str], sfreq: float) -> list[str]:
    """Give "good", or what is wrong, for each of (channels, samples)."""
    missing = np.asarray(~np.isfinite(data).all(axis=1))
    data = np.where(missing[:, None], 0.0, data.astype(float))
    flat = (np.diff(data) == 0).mean(axis=1) > _FLAT_SHARE
    freqs, power = periodogram(data, sfreq, "hann", detrend="linear")
    from_mains = np.abs(freqs[:, None] - _MAINS).min(axis=1)
    size, hum, beside = (
        np.sqrt(power[:, band].sum(axis=1) * freqs[1])
        for band in (
            (freqs >= _BAND[0]) & (freqs <= _BAND[1]),
            from_mains <= 1,
            (from_mains > 1) & (from_mains <= 2),
        )
    )
    eeg = (np.array(types) == "eeg") & ~flat
    typical = np.median(size[eeg]) if eeg.any() else np.nan
    tests = {
        "missing": missing,
        "flat": flat,
        "wrong unit?": eeg & (not _MIN_EEG < typical < _MAX_EEG),
        "dead": eeg & (size < _DEAD_RATIO * typical),
        "noisy": eeg & (size > NOISY * typical),
        "mains hum": hum > np.maximum(_MAX_HUM, _HUM_RATIO * beside),
    }
    return list(np.select([*tests.values()], [*tests], "good").tolist())
