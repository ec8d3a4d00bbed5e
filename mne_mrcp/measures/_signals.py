"""Unwrap an Evoked or Epochs into named channels, or means of channels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np

from mne_mrcp._utils import (
    Array,
    Eyes,
    OptionError,
    channels_of_type,
    check_finite,
    check_interval,
    listing,
    option,
    pick_channels,
    warn,
)
from mne_mrcp.labeling._internal import choose_channels, type_of, unit_of
from mne_mrcp.preprocessing._internal import check_eyes, without_eyes


@dataclass(frozen=True)
class Site:
    """A channel, or a group whose mean is measured."""

    name: str
    ch_names: tuple[str, ...]
    ch_type: str

    @property
    def unit(self) -> str:
        return unit_of(self.ch_type)

    def weights(self, sign: int = 1) -> dict[str, float]:
        return dict.fromkeys(self.ch_names, sign / len(self.ch_names))


def loaded(
    inst: mne.BaseEpochs | mne.Evoked, name: str = "inst", *, correct_eyes: bool = True
) -> Any:
    """Check an Evoked or Epochs. Epochs are loaded and corrected, in a copy."""
    if not isinstance(inst, mne.Evoked | mne.BaseEpochs):
        cure = " Cut it with prepare_trials." * isinstance(inst, mne.io.BaseRaw)
        raise TypeError(
            f"{name} must be an Evoked or Epochs, not {type(inst).__name__}.{cure}"
        )
    if isinstance(inst, mne.Evoked):
        if inst.kind != "average":
            raise ValueError(
                f"This Evoked is of kind {inst.kind!r}, but an average is needed. Use "
                "epochs.average()."
            )
        return inst
    if not inst.preload:  # loading drops bad trials, which must not reach the caller
        with mne.use_log_level("error"):
            inst = inst.copy().load_data()
    if len(inst) == 0:
        raise ValueError(f"{name} has no trials left. See epochs.drop_log.")
    return without_eyes(inst) if correct_eyes else inst


def warn_of_eyes(
    inst: mne.BaseEpochs | mne.Evoked, signals: Mapping[str, Mapping[str, float]]
) -> list[str]:
    """Give the signals, each by its weights, that the eyes could explain, and warn."""
    found = [
        n for n, target in signals.items() if check_eyes(inst, target) is Eyes.LOCKED
    ]
    if found:
        warn(
            f"The eyes move with the events, and could explain the wave at "
            f"{listing(found)}. Give Epochs with EOG, or Fp1 and Fp2, from which they "
            "are regressed out."
        )
    return found


def site_of(info: mne.Info, picks: Any, name: str | None = None) -> Site:
    """Make one site of the picked channels."""
    chosen = pick_channels(info, picks)
    names = tuple(info["ch_names"][index] for index in chosen)
    return Site(name or "+".join(names), names, type_of(info, chosen))


def sites_of(info: mne.Info, picks: Any) -> list[Site]:
    """Give a site for each pick. None is every good channel that can hold an MRCP."""
    if picks is None:
        picks = channels_of_type(info) or channels_of_type(info, ["misc"])
        if not picks:
            raise OptionError(
                f"None of {listing(info['ch_names'])} is a good EEG, CSD or MEG "
                f"channel. Name one with {option('picks')}."
            )
    if isinstance(picks, Mapping) and picks:
        return [site_of(info, group, str(name)) for name, group in picks.items()]
    if not (isinstance(picks, list | tuple) and any(map(_is_group, picks))):
        picks = pick_channels(info, picks)
    return [site_of(info, pick) for pick in picks]


def pair_of(info: mne.Info, pair: Any, name: str) -> tuple[Site, Site]:
    """Give two different sites of one type."""
    if not _is_group(pair) or len(pair) != 2:
        raise TypeError(
            f"{name} must be two channels or groups, such as ('C3', 'C4'), not "
            f"{pair!r}."
        )
    first, second = (site_of(info, picks) for picks in pair)
    if set(first.ch_names) & set(second.ch_names) or first.ch_type != second.ch_type:
        raise ValueError(
            f"{name} needs different channels of one type, not {first.name!r} and "
            f"{second.name!r}."
        )
    return first, second


def _is_group(picks: Any) -> bool:
    return isinstance(picks, Sequence | np.ndarray) and not isinstance(picks, str)


def channels_data(inst: mne.BaseEpochs | mne.Evoked, site: Site) -> Array:
    """Copy a site's channels as (trials, channels, times). An Evoked is one trial."""
    whole = (
        inst.data[None] if isinstance(inst, mne.Evoked) else inst.get_data(copy=False)
    )
    data = whole[:, pick_channels(inst.info, list(site.ch_names))]
    if data.dtype.kind == "c":
        raise ValueError("The data is complex. Give the waveform, not its transform.")
    shown = data[0] if isinstance(inst, mne.Evoked) else data
    check_finite(shown, site.ch_names, inst.times)
    return np.asarray(data, dtype=float)


def trials_of(
    inst: mne.BaseEpochs | mne.Evoked, site: Site, baseline: Any = None
) -> Array:
    """Give a site's signal as (trials, times), less the mean of any baseline."""
    trials = channels_data(inst, site).mean(axis=1)
    if baseline is not None:
        span = require_span(inst.times, period_of(baseline, inst.times), "baseline")
        trials -= trials[:, span].mean(axis=1, keepdims=True)
    return np.asarray(trials)


def period_of(period: Any, times: Array, name: str = "baseline") -> tuple[float, float]:
    """Check a ``(start, stop)``, in which None is an end of the data."""
    if _is_group(period) and len(period) == 2:
        ends = zip(period, times[[0, -1]].tolist(), strict=True)
        period = tuple(limit if end is None else end for end, limit in ends)
    return check_interval(name, period)


def span_of(times: Array, window: tuple[float, float]) -> slice | None:
    """Give the samples that MNE's ``crop`` keeps, or None if the data lacks some."""
    if times.size < 2:
        return None
    # Rounded, so that an end that lies between two samples falls as it does in MNE.
    sfreq = float(f"{(times.size - 1) / (times[-1] - times[0]):.12g}")
    origin = round(times[0] * sfreq)
    shift = round(times[0] * sfreq - origin, 6)  # after shift_time, 0 s is no sample
    first, last = (round(end * sfreq - shift) - origin for end in window)
    return slice(first, last + 1) if first >= 0 and last < times.size else None


def require_span(times: Array, window: tuple[float, float], what: str) -> slice:
    """Give the samples of a window that must be there in full."""
    span = span_of(times, window)
    if span is None:
        raise ValueError(
            f"The {what} runs from {window[0]:g} to {window[1]:g} s, but the data only "
            f"from {times[0]:g} to {times[-1]:g} s. Cut longer epochs, or change it. "
            "Times are in seconds."
        )
    return span


def one_site(info: mne.Info, picks: Any) -> Site:
    """Make one site of the picks. None is the only data channel, or Cz."""
    return site_of(info, choose_channels(info, picks))


def check_same_times(insts: Sequence[Any], what: str) -> None:
    """Refuse data that cannot be combined sample by sample."""
    first = insts[0].times
    for inst in insts[1:]:
        if inst.times.shape != first.shape or np.abs(inst.times - first).max() > 1e-6:
            grids = [
                f"{x.times[0]:g} to {x.times[-1]:g} s at {x.info['sfreq']:g} Hz"
                for x in (insts[0], inst)
            ]
            raise ValueError(
                f"The times of {what} differ: {' and '.join(grids)}. Crop and resample "
                "them alike."
            )
