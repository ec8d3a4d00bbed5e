"""Tell a wrong unit by the amplitude, and apply one that is known from elsewhere."""

from collections.abc import Mapping
from typing import TypeVar

import mne
import numpy as np

from mne_mrcp._utils import MAX_EEG_PTP, MIN_EEG_PTP, Array, channel_types
from mne_mrcp.io.tables._header import VOLT_UNITS

Inst = TypeVar("Inst", bound=mne.io.BaseRaw | mne.BaseEpochs | mne.Evoked)

_VOLTAGES = ("eeg", "eog", "emg", "ecg")
_N_WINDOWS = 15  # seconds or trials that stand for a recording
_TYPICAL_PTP = 5e-5  # V in a second of EEG; units lie a factor of 1000 apart
_MIN_RAW_PTP = 5e-7  # V: below the input noise of an EEG amplifier


def impossible_amplitude(inst: Inst, names: list[str] | None = None) -> float | None:
    """Give the peak-to-peak amplitude of the EEG, if no EEG has it in volts."""
    if names is None:
        kinds = zip(inst.ch_names, channel_types(inst.info), strict=True)
        names = [name for name, kind in kinds if kind == "eeg"]
    if not names:
        return None
    ptps = _peak_to_peak(inst, names)
    if not (ptps := ptps[ptps > 0]).size:
        return None
    floor = _MIN_RAW_PTP if isinstance(inst, mne.io.BaseRaw) else MIN_EEG_PTP
    # The lower quartile, since loose electrodes pick up millivolts of mains.
    too_large, too_small = np.quantile(ptps, 0.25) > MAX_EEG_PTP, ptps.max() < floor
    return float(np.median(ptps)) if too_large or too_small else None


def in_unit(inst: Inst, unit: str | None) -> Inst:
    """Give ``inst`` in volts, given the unit of the numbers in its file."""
    if unit is None:
        return inst
    return in_units(inst, dict.fromkeys(inst.ch_names, VOLT_UNITS[unit]))


def in_units(inst: Inst, volts: Mapping[str, float]) -> Inst:
    """Give ``inst``, or a scaled copy, given each channel's unit as a factor to volts.

    A reader has taken the numbers for V, mV or µV, and the amplitude shows which. So
    channels that are in volts already stay as they are.
    """
    groups: dict[tuple[str, float], list[str]] = {}
    for name, kind in zip(inst.ch_names, channel_types(inst.info), strict=True):
        if kind in _VOLTAGES and name in volts:
            groups.setdefault((kind, volts[name]), []).append(name)
    factors: dict[str, float] = {}
    for (_, unit), names in groups.items():
        if ptp := impossible_amplitude(inst, names):
            options = unit / np.array([*VOLT_UNITS.values()])
            best = options[np.abs(np.log(options * ptp / _TYPICAL_PTP)).argmin()]
            factors |= dict.fromkeys(names if best != 1 else (), float(best))
    return scale_channels(inst.copy(), factors) if factors else inst


def scale_channels(inst: Inst, factors: Mapping[str, float]) -> Inst:
    """Load the data, and multiply some channels in place."""
    with mne.use_log_level("error"):
        if not inst.preload:
            inst.load_data()
        for name, factor in factors.items():
            index = inst.ch_names.index(name)
            inst.apply_function(lambda x, factor=factor: x * factor, [index])
    return inst


def _peak_to_peak(inst: Inst, names: list[str]) -> Array:
    """Give it for each channel in some seconds of a Raw, some trials, or an average."""
    picks = [inst.ch_names.index(name) for name in names]
    if isinstance(inst, mne.Evoked):
        return np.asarray(np.ptp(inst.data[picks], axis=-1))
    if isinstance(inst, mne.BaseEpochs):
        step = max(len(inst.events) // _N_WINDOWS, 1)
        trials = inst[::step].get_data(picks, verbose="error")
        return np.asarray(np.ptp(trials, axis=-1))
    size = min(max(round(inst.info["sfreq"]), 2), inst.n_times)
    starts = np.linspace(0, inst.n_times - size, _N_WINDOWS).astype(int).tolist()
    windows = [inst.get_data(picks, at, at + size, verbose="error") for at in starts]
    return np.asarray(np.ptp(windows, axis=-1))
