"""Open a file as a recording, epochs or an average."""

from collections.abc import Callable
from pathlib import Path

import mne

from mne_mrcp._utils import (
    Data,
    OptionError,
    channel_types,
    check_option,
    listing,
    logger,
    option,
    warn,
)
from mne_mrcp.io._conditions import event_names, select_trials
from mne_mrcp.io._files import PathLike, as_path, input_path
from mne_mrcp.io._units import impossible_amplitude, in_unit, in_units
from mne_mrcp.io.bids._events import apply_events
from mne_mrcp.io.bids._sidecars import (
    apply_channels,
    bids_root,
    duration_shortfall,
    sidecar_units,
)
from mne_mrcp.io.formats._mne import Contents
from mne_mrcp.io.formats._registry import read_file
from mne_mrcp.io.tables._average import read_average
from mne_mrcp.io.tables._header import VOLT_UNITS
from mne_mrcp.io.tables._signals import is_continuous, read_signals
from mne_mrcp.io.tables._text import is_table

Condition = str | list[str] | None


def read_recording(
    fname: PathLike,
    *,
    condition: str | list[str] | None = None,
    unit: str | None = None,
) -> Data:
    """Read a recording, epochs or an average.

    It takes any format that MNE reads, XDF files and text recordings. Formats such as
    EDF call every channel EEG, so channels with EMG, EOG, ECG or trigger in their
    names are given those types. A BrainVision export of segments gives Epochs, and
    one of an average an Evoked. The gaps of an EDF+D file are annotated ``BAD_gap``.
    A file in a BIDS data set gets the events and channels of its sidecars. A file
    that was cut short or damaged is an error, where its format lets that be seen.

    Parameters
    ----------
    fname : path-like
        The file, or the folder of a format such as MFF. A Raw of a common format is
        loaded into memory only where it must be, as with channels of several rates.
    condition : str | list of str | None
        The condition to take from a file of several averages, or the conditions to
        take from a file of Epochs. Trials are named after their event at time 0. Any
        other event that you name becomes their time 0.
    unit : {"V", "mV", "uV"} | None
        The unit of the file's numbers, if it states none or a wrong one. Channels that
        read as a plausible voltage without it stay as they are.

    Returns
    -------
    inst : mne.io.Raw | mne.Epochs | mne.Evoked
        The recording.

    Examples
    --------
    >>> raw = read_recording("session.vhdr")  # doctest: +SKIP
    """
    return _read(fname, condition, unit=unit, on_truncation=warn, on_wrong_unit=warn)


def read_intact(
    fname: PathLike, *, time_unit: str | None = None, unit: str | None = None
) -> Data:
    """Read as ``read_recording`` does, but refuse a file that seems to be truncated."""
    return _read(fname, time_unit=time_unit, unit=unit, on_truncation=_refuse)


def _refuse(problem: str) -> None:
    raise OptionError(problem)


def _read(
    fname: PathLike,
    condition: Condition = None,
    *,
    time_unit: str | None = None,
    unit: str | None = None,
    on_truncation: Callable[[str], None] = warn,
    on_wrong_unit: Callable[[str], None] | None = _refuse,
) -> Data:
    """Read a file with its sidecars. ``time_unit`` is used only where it is needed."""
    if unit is not None:
        check_option("unit", unit, VOLT_UNITS)
    path = input_path(fname)
    if is_table(path):
        time_unit = (
            time_unit if time_unit and is_continuous(path, time_unit)[1] else None
        )
        contents = Contents(read_signals(path, time_unit=time_unit, unit=unit))
    else:
        contents = read_file(path)
    inst, n_lost = _select(contents, condition, path), contents.n_lost_events
    shortfall = None
    if bids_root(path):
        apply_channels(inst, path)
        inst = in_units(inst, sidecar_units(path))
        if isinstance(inst, mne.io.BaseRaw):
            n_lost = max(n_lost, apply_events(inst, path))
            shortfall = duration_shortfall(inst, path)
    if n_lost > 1:  # a single one may be the marker that a recorder sets as it stops
        on_truncation(
            f"{n_lost} events lie outside the recording {path.name}. The file is "
            "truncated, or their times are not in seconds: copy it again, or correct "
            "them."
        )
    if shortfall:
        on_truncation(shortfall)
    _set_types_by_name(inst)
    inst = in_unit(inst, unit)
    is_raw = isinstance(inst, mne.io.BaseRaw)  # of the others, a fit has a flag
    if on_wrong_unit and is_raw and (ptp := impossible_amplitude(inst)):
        on_wrong_unit(
            f"The EEG in {path.name} reads as {ptp:.2g} V peak to peak in a second, "
            f"which no EEG has. Give the unit of its numbers as {option('unit')}: V, "
            "mV or uV. If they are an amplifier's counts, export it in microvolts."
        )
    return inst


def read_raw(
    fname: PathLike, *, time_unit: str | None = None, unit: str | None = None
) -> mne.io.BaseRaw:
    """Read a file that must hold a continuous recording."""
    return _continuous(_read(fname, time_unit=time_unit, unit=unit), fname)


def _continuous(inst: Data, fname: PathLike) -> mne.io.BaseRaw:
    if not isinstance(inst, mne.io.BaseRaw):
        raise ValueError(f"{fname} holds epochs or averages. Give the raw recording.")
    return inst


def read_any(
    fname: PathLike,
    *,
    condition: Condition = None,
    time_unit: str | None = None,
    unit: str | None = None,
) -> Data:
    """Read a recording, epochs or an average, from a file or a table of any kind.

    ``time_unit`` may be meant for a table of onsets, so a recording never refuses it.
    """
    path = as_path(fname)
    if is_table(path) and not is_continuous(path, time_unit)[0]:
        names = [condition] if isinstance(condition, str) else condition or []
        if len(names) > 1:
            raise OptionError(
                f"Averages cannot be pooled. Give one {option('condition')}."
            )
        chosen = names[0] if names else None
        return read_average(path, time_unit=time_unit, unit=unit, condition=chosen)
    return _read(path, condition, time_unit=time_unit, unit=unit)


def read_second(fname: PathLike, *, sfreq: float | None = None) -> mne.io.BaseRaw:
    """Read a second recorder's file: a table of signals, or any recording."""
    path = as_path(fname)
    if is_table(path):
        return read_signals(path, sfreq=sfreq)
    raw = _continuous(_read(path, on_wrong_unit=None), path)  # it need hold no EEG
    if sfreq is not None and abs(sfreq / raw.info["sfreq"] - 1) > 1e-3:
        raise OptionError(
            f"{path} states a rate of {raw.info['sfreq']:g} Hz, but {option('sfreq')} "
            f"is {sfreq:g}. Leave that out."
        )
    return raw


def _select(contents: Contents, condition: Condition, path: Path) -> Data:
    """Take the trials or the average of a condition."""
    inst = contents.inst
    if isinstance(inst, mne.io.BaseRaw):
        if condition is not None:
            raise ValueError(f"{path} is a raw recording, so it has no conditions.")
        return inst
    if isinstance(inst, list):
        inst = [evoked for evoked in inst if evoked.kind == "average"] or inst
        names = [evoked.comment for evoked in inst]
        if isinstance(condition, list) and len(condition) == 1:
            condition = condition[0]
        if condition is None and len(inst) == 1:
            return inst[0]
        if names.count(condition) == 1:
            return inst[names.index(condition)]
    else:
        names = list(inst.event_id)
        try:
            wanted = [condition] if isinstance(condition, str) else condition
            return inst if wanted is None else select_trials(inst, wanted)
        except KeyError:
            names = list(dict.fromkeys([*names, *event_names(inst)]))
    raise OptionError(
        f"{path} has the conditions {listing(names)}. Choose one with "
        f"{option('condition')}."
    )


def _set_types_by_name(inst: Data) -> None:
    """Give, in place, their own type to the channels that are EEG only by default."""
    both = zip(inst.get_channel_types(), channel_types(inst.info), strict=True)
    types = {inst.ch_names[i]: new for i, (old, new) in enumerate(both) if new != old}
    if types:
        logger.info("Channel types taken from their names: %s", types)
        inst.set_channel_types(types, on_unit_change="ignore", verbose="error")
