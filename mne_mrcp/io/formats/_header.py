"""What a file's header states, and how the channels of a Raw match it."""

import math
import re
from abc import ABC, abstractmethod
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from statistics import median_high, median_low

import mne
import numpy as np
from mne.io.constants import FIFF

from mne_mrcp._utils import Array, grid_position
from mne_mrcp.io.formats._mne import silenced

#: A high-pass and a low-pass cutoff, in Hz.
Band = tuple[float, float]
#: The cure for a Raw that MNE has misread.
OPEN_WITH_OURS = "Open it with mne_mrcp.io.read_recording"

_VOLTS = re.compile(r"(n|nano|u|µ|μ|âµ|î¼|\x83ê|micro|m|milli|)-?v(?:olts?)?")
_PREFIXES = {"": 1.0, "m": 1e-3, "milli": 1e-3, "n": 1e-9, "nano": 1e-9}
_MAX_VOLTS = 0.5  # more than any amplifier for EEG or EMG takes


@dataclass(frozen=True)
class Channel:
    """One channel of a file. A filter that is not stated is None."""

    name: str
    unit: str
    sfreq: float
    highpass: float | None = None
    lowpass: float | None = None
    #: The factor to volts that MNE leaves out, as it does not know the unit's spelling.
    missing_scale: float = 1.0
    #: The largest value that it can hold, in its unit.
    physical_max: float = math.inf

    @property
    def band(self) -> Band:
        """The passband, up to the Nyquist frequency."""
        return self.highpass or 0.0, min(self.lowpass or math.inf, self.sfreq / 2)


@dataclass(frozen=True)
class Header(ABC):
    """The header of a format that we parse ourselves, to correct what MNE reads."""

    path: Path
    channels: tuple[Channel, ...]

    @property
    @abstractmethod
    def duration(self) -> float:
        """The time that the stored samples cover, in s."""

    @abstractmethod
    def check(self, raw: mne.io.BaseRaw) -> None:
        """Refuse a damaged file, or a Raw that MNE has misread from it."""

    @abstractmethod
    def pause_times(self) -> Array:
        """Give the times at which the recording was resumed, in s."""

    @abstractmethod
    def mne_band(self, highpasses: list[float], lowpasses: list[float]) -> Band:
        """Give the one band that MNE makes of the channels' cutoffs."""

    @property
    def eeg_band(self) -> Band:
        """The band of the typical EEG channel."""
        eeg = [channel for channel in self.channels if grid_position(channel.name)]
        highs, lows = zip(*(c.band for c in eeg or self.channels), strict=True)
        return median_high(highs), median_low(lows)

    def set_eeg_band(self, raw: mne.io.BaseRaw) -> None:
        """Make a Raw's Info state the band of the EEG, and not that of any channel."""
        if any(c.highpass is not None or c.lowpass for c in self.channels):
            raw.info = with_band(raw.info, *self.eeg_band)

    def match(self, info: mne.Info) -> dict[str, int]:
        """Give each channel's index in the file, though picked or renamed since."""
        places = {channel.name: index for index, channel in enumerate(self.channels)}
        # With infer_types, MNE takes a type such as "EEG " off the label.
        places = {
            name.partition(" ")[2]: index for name, index in places.items()
        } | places
        by_name = {name: places[name] for name in info["ch_names"] if name in places}
        if len(by_name) == len(info["ch_names"]):
            return by_name
        # MNE numbers channels as it reads them. Those added later count from 1 again.
        taken = Counter(channel["scanno"] for channel in info["chs"])
        by_number = {
            channel["ch_name"]: int(channel["scanno"]) - 1
            for channel in info["chs"]
            if taken[channel["scanno"]] == 1
            and 0 < channel["scanno"] <= len(self.channels)
            and channel["coord_frame"] == FIFF.FIFFV_COORD_HEAD
        }
        agree = [
            by_number[n] == index for n, index in by_name.items() if n in by_number
        ]
        renamed = 2 * len(by_name) < len(info["ch_names"])
        return by_name | by_number if renamed or all(agree) else by_name

    def in_volts(self, raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
        """Give ``raw``, or a copy in which units that MNE took for volts are scaled."""
        if all(channel.missing_scale == 1 for channel in self.channels):
            return raw
        kinds, scales = raw.get_channel_types(), {}
        for name, place in self.match(raw.info).items():
            channel, index = self.channels[place], raw.ch_names.index(name)
            if channel.missing_scale == 1 or kinds[index] == "stim":
                continue
            # Data that is loaded may have been scaled already.
            limit = min(_MAX_VOLTS, 2 * channel.physical_max * channel.missing_scale)
            if not raw.preload or np.abs(raw.get_data([index])).max() > limit:
                scales[index] = channel.missing_scale
        if scales:
            with silenced():
                raw = raw.copy().load_data()
                for index, scale in scales.items():
                    raw[index, :] = raw.get_data([index]) * scale
        return raw


def volts_per(unit: str) -> float | None:
    """Give the factor to volts of a unit in any spelling, or None for another unit."""
    found = _VOLTS.fullmatch(unit.strip().lower().replace(" ", ""))
    return _PREFIXES.get(found[1], 1e-6) if found else None


def with_band(info: mne.Info, highpass: float, lowpass: float) -> mne.Info:
    """Give an Info that states another band, which MNE lets only a new one do."""
    return mne.Info(dict(info) | {"highpass": highpass, "lowpass": lowpass})
