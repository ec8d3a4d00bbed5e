"""The filters that each channel has been through."""

import math

import mne
import numpy as np

from mne_mrcp._utils import Data
from mne_mrcp.io._files import source_files
from mne_mrcp.io.bids._sidecars import sidecar_band
from mne_mrcp.io.formats._header import Band, Header
from mne_mrcp.io.formats._registry import find_header

_HIGHEST_HARMLESS = 0.1  # Hz: the highest high-pass that leaves an MRCP undistorted
_SPECTRUM_DURATION, _WELCH_SEGMENT = 300.0, 20.0  # s
_FREQS = np.arange(2, 60) / _WELCH_SEGMENT

#: High-pass and low-pass cutoffs.
_Cutoffs = tuple[list[float], list[float]]


def channel_band(inst: Data, name: str) -> Band:
    """Give one channel's own high-pass and low-pass, in Hz.

    MNE keeps one band for all channels. Where that is still a value from the file's
    header, the channel's own entry replaces it. Any other value comes from later
    filtering, and the two are joined.
    """
    info = inst.info
    known = float(info["highpass"] or 0), float(info["lowpass"])
    bands = []
    for path in dict.fromkeys(source_files(inst)):
        header, band, label = find_header(path), known, name
        pooled: _Cutoffs = [], []
        if header and (place := header.match(info).get(name)) is not None:
            channel = header.channels[place]
            band, label, pooled = channel.band, channel.name, _pooled_cutoffs(header)
            if inst.preload:  # so it may have been filtered since
                band = _narrowed(band, known, pooled)
                if band[0] <= _HIGHEST_HARMLESS < known[0]:
                    later = _unrecorded_highpass(inst, name, header, place)
                    band = max(band[0], later), band[1]
        kind = info.get_channel_types([info["ch_names"].index(name)])[0]
        # mne-bids copies MNE's one band into every row of channels.tsv.
        bands.append(_narrowed(band, sidecar_band(path, label, kind), pooled))
    highpass, lowpass = zip(*bands or [known], strict=True)
    return max(highpass), min(*lowpass, info["sfreq"] / 2)


def _unrecorded_highpass(
    raw: mne.io.BaseRaw, name: str, header: Header, place: int
) -> float:
    """Find a high-pass that came after reading, by the data's and the file's spectra.

    MNE records none that is under the one that it took from another channel.
    """
    from scipy.signal import welch

    stop = min(_SPECTRUM_DURATION, raw.times[-1])
    stored = mne.io.read_raw(header.path, verbose="error")
    if stop < 3 * _WELCH_SEGMENT or raw.first_time + stop > stored.times[-1] + 1e-3:
        return 0.0
    spectra = []
    for source, pick, start in ((raw, name, 0), (stored, place, raw.first_time)):
        signal = source.get_data([pick], tmin=start, tmax=start + stop, verbose="error")
        sfreq = source.info["sfreq"]
        freqs, power = welch(
            signal[0], sfreq, nperseg=round(_WELCH_SEGMENT * sfreq), detrend="linear"
        )
        spectra.append(np.interp(_FREQS, freqs, power))
    with np.errstate(divide="ignore", invalid="ignore"):
        gain = spectra[0] / spectra[1]
        gain /= np.median(gain[_FREQS > 2])
    return float(_FREQS[np.argmax(gain > 0.7)]) if gain[0] < 0.3 else 0.0


def _narrowed(band: Band, other: Band, ignored: _Cutoffs) -> Band:
    """Narrow a band by the cutoffs of another, but for those in ``ignored``."""
    new = [
        not any(math.isclose(value, old, rel_tol=1e-5) for old in olds)
        for value, olds in zip(other, ignored, strict=True)
    ]
    return (
        max(band[0], other[0]) if new[0] else band[0],
        min(band[1], other[1]) if new[1] else band[1],
    )


def _pooled_cutoffs(header: Header) -> _Cutoffs:
    """Give the cutoffs that an Info may have from the header, for all channels."""
    highs = [c.highpass for c in header.channels if c.highpass is not None] or [0.0]
    lows = [c.lowpass for c in header.channels if c.lowpass is not None] or [math.inf]
    by_mne, by_us = header.mne_band(highs, lows), header.eeg_band
    return [by_mne[0], by_us[0]], [by_mne[1], by_us[1]]
