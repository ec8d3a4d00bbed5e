"""Unwrap an Evoked or Epochs into the one waveform that is labelled."""

from dataclasses import dataclass

import mne
import numpy as np

from mne_mrcp._utils import (
    DATA_TYPES,
    Array,
    Derivation,
    Eyes,
    Message,
    OptionError,
    Picks,
    Step,
    channels_of_type,
    check_finite,
    listing,
    match_channel,
    option,
    pick_channels,
    provenance_of,
    trial_timing,
    warn,
)
from mne_mrcp.labeling._options import FitOptions
from mne_mrcp.preprocessing._internal import check_eyes, denoise_array

_UNITS = {"csd": "V/m^2", "mag": "T", "grad": "T/m"}


@dataclass(frozen=True)
class Waveform:
    """An average, its trials if there are any, and how it was made."""

    times: Array
    data: Array
    trials: Array | None
    sfreq: float
    ch_names: tuple[str, ...]
    ch_type: str
    unit: str
    n_trials: int
    comment: str
    highpass: float
    baseline: tuple[float, float] | None
    derivation: str = ""  # such as "Laplacian of 8 neighbours"
    onsets: Array | None = None  # s, of each trial, on one clock with any origin
    intervals: Array | None = None  # s since the movement before; NaN where unknown
    overlap_corrected: bool = False
    doubtful_onsets: bool = False
    interpolated: bool = False  # the channel itself, or the centre of its Laplacian
    lowpass: float = np.inf  # Hz
    eyes: Eyes | None = None
    gain_errors: tuple[float, float] = (0.0, 0.0)  # see Preprocessing


def unwrap(
    inst: mne.Evoked | mne.BaseEpochs, picks: Picks, options: FitOptions | None = None
) -> Waveform:
    """Copy the mean of the picked channels out of an Evoked or Epochs.

    For the Bayesian method, the other channels of Epochs clean it. A single channel,
    as the commands give, has none, and stays as it is.
    """
    if not isinstance(inst, mne.Evoked | mne.BaseEpochs):
        cure = ""
        if isinstance(inst, mne.io.BaseRaw):
            cure = " Cut it with make_mrcp_epochs first."
        if isinstance(inst, list | tuple):
            cure = " Use fit_mrcp_batch for several."
        raise TypeError(
            Message(f"An Evoked or Epochs is needed, not {type(inst).__name__}.{cure}")
        )
    if isinstance(inst, mne.Evoked) and inst.kind != "average":
        raise ValueError(
            f"This Evoked is of kind {inst.kind!r}, but an average is needed. Use "
            "epochs.average()."
        )
    chosen = choose_channels(inst.info, picks)
    names = tuple(inst.ch_names[index] for index in chosen)
    ch_type = type_of(inst.info, chosen)
    if isinstance(inst, mne.Evoked):
        data, n_trials, comment = inst.data[chosen], inst.nave, inst.comment
        onsets = intervals = None
    else:
        inst = good_trials(inst)
        data = inst.get_data(chosen, verbose="error")
        n_trials, comment = len(data), ", ".join(inst.event_id)
        onsets, intervals = trial_timing(inst)
    check_finite(data, names, inst.times)
    if data.dtype.kind == "c":
        raise ValueError("The data is complex. Give the waveform, not its transform.")
    signal, target = (
        data.mean(axis=-2, dtype=float),
        dict.fromkeys(names, 1 / len(names)),
    )
    derivations = [provenance_of(inst.info)[name] for name in names]
    texts = [str(own) for own in derivations]
    derivation = texts[0]
    if len(set(texts)) > 1:
        derivation = " + ".join(text or "as recorded" for text in texts)
    if signal.ndim == 2 and options and options.is_bayesian:
        signal, eyes, details = denoise_array(inst, target)
        if details.n_patterns:
            learned = Derivation().then(Step.SPATIAL_FILTER, len(details.ch_names))
            learned = learned.then(Step.MONOPOLAR_SCALE)
            derivation = ", ".join(filter(None, [derivation, str(learned)]))
    else:
        eyes = check_eyes(inst, target)
    spread = np.max([own.gain_sd for own in derivations], axis=0)
    return Waveform(
        times=inst.times.copy(),
        data=signal if signal.ndim == 1 else signal.mean(axis=0),
        trials=signal if signal.ndim == 2 else None,
        sfreq=float(inst.info["sfreq"]),
        ch_names=names,
        ch_type=ch_type,
        unit=unit_of(ch_type),
        n_trials=int(n_trials),
        comment=comment or "",
        highpass=float(inst.info["highpass"] or 0),
        baseline=inst.baseline,
        derivation=derivation,
        onsets=onsets,
        intervals=intervals,
        overlap_corrected=all(Step.DECONVOLUTION in own for own in derivations),
        doubtful_onsets=provenance_of(inst.info).doubtful_onsets,
        interpolated=any(own.interpolated for own in derivations),
        lowpass=float(inst.info["lowpass"]),
        eyes=eyes if ch_type == "eeg" else None,
        gain_errors=tuple(spread / np.sqrt(max(n_trials, 1))),
    )


def good_trials(epochs: mne.BaseEpochs) -> mne.BaseEpochs:
    """Give Epochs whose bad trials are dropped, and leave the caller's as they are."""
    if not epochs.preload:
        epochs = epochs.copy()
        epochs.drop_bad(verbose="error")  # MNE 1.11 does not always return them
    if len(epochs) == 0:
        raise ValueError("These Epochs have no trials left. See epochs.drop_log.")
    return epochs


def unit_of(ch_type: str) -> str:
    """Give the SI unit of a type of channel."""
    return _UNITS.get(ch_type, "V")


def type_of(info: mne.Info, chosen: list[int]) -> str:
    """Give the one type of some channels, and warn of bad ones among them."""
    names = [info["ch_names"][index] for index in chosen]
    types = set(info.get_channel_types(chosen))
    if len(types) > 1 or not types <= {*DATA_TYPES, "misc"}:
        raise ValueError(
            f"The picks must be EEG, CSD or MEG channels of one type, but "
            f"{listing(names)} are {listing(sorted(types))}."
        )
    if bads := [name for name in names if name in info["bads"]]:
        warn(f"The picks include {listing(bads)}, marked as bad.")
    return str(types.pop())


def choose_channels(info: mne.Info, picks: Picks) -> list[int]:
    """Give the picked channels or, for None, the only data channel or Cz."""
    if picks is not None:
        return pick_channels(info, picks)
    candidates = channels_of_type(info, with_bads=True) or list(range(info["nchan"]))
    names = [info["ch_names"][index] for index in candidates]
    try:
        index = 0 if len(names) == 1 else match_channel("Cz", names, prefer_exact=False)
    except ValueError as error:
        raise ValueError(
            Message(f"{error} Or name the channel to label with {option('picks')}.")
        ) from None
    if names[index] in info["bads"]:
        raise OptionError(
            f"Channel {names[index]!r} is marked bad. Interpolate it, or name the "
            f"channel to label with {option('picks')}."
        )
    return [candidates[index]]
