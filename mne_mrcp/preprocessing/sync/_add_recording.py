"""Join a second recorder's channels to a recording."""

from os import PathLike
from typing import Any

import mne
import numpy as np

from mne_mrcp._utils import (
    Array,
    Verbose,
    canonical_name,
    check_type,
    grid_position,
    listing,
    log_level,
    logger,
    runs_of,
    spans_between,
)
from mne_mrcp.io._internal import breaks, read_second, vetted
from mne_mrcp.preprocessing.onsets._button import is_digital
from mne_mrcp.preprocessing.sync._alignment import Alignment, align

_SAME_RATE = 1.01  # a ratio of rates under which nothing aliases that matters
_CUTOFF = 0.9  # of the new Nyquist frequency, where the anti-alias filter cuts off
_TAPS = 16  # on each side of that filter, in samples of the new rate


def add_recording(
    raw: mne.io.BaseRaw,
    other: mne.io.BaseRaw | str | PathLike[str],
    *,
    sync: Any = None,
    offset: float | None = None,
    sfreq: float | None = None,
    return_details: bool = False,
    verbose: Verbose = None,
) -> Any:
    """Add the channels of a second recorder, resampled onto the clock of the first.

    Shared sync pulses give the offset and the drift between the clocks. Pulses may be
    missed or false, and either recording may pause. The residual is logged, and a
    doubtful alignment gets a warning.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording whose clock and sampling rate are kept.
    other : mne.io.Raw | path-like
        The second recording, or a table of signals.
    sync : str | int | tuple | None
        The pulses: an analog or trigger channel, an annotation or a trigger code. A
        pair names them in ``raw`` and in ``other``. Evenly spaced ones need an
        ``offset`` too, because they fit just as well when shifted by one.
    offset : float | None
        The time in ``raw`` of the first sample of ``other``, in s. Alone, it allows for
        no drift. With ``sync``, it is a rough value that settles ambiguous pulses.
    sfreq : float | None
        The sampling rate of a table that has no column of times, in Hz.
    return_details : bool
        Whether to return ``alignment`` too.
    verbose : bool | str | int | None
        The log level, as in MNE.

    Returns
    -------
    raw : mne.io.Raw
        A loaded copy of ``raw`` with the channels of ``other``.
    alignment : Alignment
        The offset, drift and residual. Only with ``return_details``.

    Notes
    -----
    The new channels are NaN where ``other`` has no data or a BAD span. A name that
    ``raw`` has already gets the ending ``"-2"``. A channel typed EEG whose name is no
    10-10 site becomes ``misc``, and so does a second trigger channel. Annotations come
    along, unless ``raw`` has some of the same description.

    Examples
    --------
    >>> import mne
    >>> import numpy as np
    >>> def recorder(name, sfreq, pulses):
    ...     info = mne.create_info([name], sfreq)
    ...     raw = mne.io.RawArray(np.zeros((1, 60 * sfreq)), info, verbose=False)
    ...     return raw.set_annotations(mne.Annotations(pulses, 0, "sync"))
    >>> eeg = recorder("Cz", 250, [5, 12, 31, 55])
    >>> emg = recorder("TA", 2000, [3, 10, 29, 53])
    >>> both, alignment = add_recording(
    ...     eeg, emg, sync="sync", return_details=True, verbose=False
    ... )
    >>> both.ch_names, round(alignment.offset, 3)
    (['Cz', 'TA'], 2.0)
    """
    check_type("raw", raw, mne.io.BaseRaw, "a Raw")
    check_type("other", other, (mne.io.BaseRaw, str, PathLike), "a Raw or a path")
    with log_level(verbose):
        if not isinstance(other, mne.io.BaseRaw):
            other = read_second(other, sfreq=sfreq)
        elif sfreq is not None:
            raise ValueError("sfreq is for a table of signals. A Raw has its own rate.")
        raw, other = vetted(raw), vetted(other)
        alignment = align(raw, other, sync=sync, offset=offset)
        info = _info(raw, other)
        data = _resampled(other, alignment.to_second(raw.times), raw.info["sfreq"])
        uncovered = np.isnan(data).all(axis=0).sum() / raw.info["sfreq"]
        logger.info("Added %s, NaN for %.1f s", listing(info.ch_names), uncovered)
    for row, kind in zip(data, info.get_channel_types(), strict=True):
        if kind == "stim":  # MNE reads these as integers
            np.nan_to_num(row, copy=False)
    added = mne.io.RawArray(data, info, first_samp=raw.first_samp, verbose="error")
    joined = raw.copy().load_data(verbose="error")
    joined.add_channels([added], force_update_info=True)
    joined.info["bads"] = raw.info["bads"] + [
        info.ch_names[other.ch_names.index(name)] for name in other.info["bads"]
    ]
    _add_annotations(joined, other, alignment)
    return (joined, alignment) if return_details else joined


def _info(raw: mne.io.BaseRaw, other: mne.io.BaseRaw) -> Any:
    """Name and type the new channels so that none passes for one of ``raw``."""
    taken, names, types = set(map(canonical_name, raw.ch_names)), [], []
    for name, kind in zip(other.ch_names, other.get_channel_types(), strict=True):
        new, count = name, 1
        while canonical_name(new) in taken or (count > 1 and new in other.ch_names):
            count += 1
            new = f"{name}-{count}"
        if new != name:
            logger.info("Both recordings have %r, so the second's is %r", name, new)
        # Most formats call every channel EEG, which would put it in the reference.
        not_eeg = kind == "eeg" and (new != name or grid_position(name) is None)
        second_trigger = kind == "stim" and "stim" in raw.get_channel_types()
        taken.add(canonical_name(new))
        names.append(new)
        types.append("misc" if not_eeg or second_trigger else kind)
    return mne.create_info(names, raw.info["sfreq"], types)


def _resampled(other: mne.io.BaseRaw, times: Array, sfreq: float) -> Array:
    """Give every channel at ``times``, which are 1 / ``sfreq`` apart or NaN."""
    rate = other.info["sfreq"]
    known = np.flatnonzero(np.isfinite(times))
    places = times[known] * rate  # in samples of the other file, in order
    out = np.full((len(other.ch_names), times.size), np.nan)
    types, cuts = other.get_channel_types(), breaks(other)
    for index, row in enumerate(out):
        signal = other.get_data([index], verbose="error")[0]
        finite = np.isfinite(signal)
        codes = types[index] == "stim" or is_digital(signal[finite])
        gaps = [(start, stop, "") for start, stop in runs_of(~finite).tolist()]
        for start, stop in spans_between(cuts + gaps, signal.size):
            span = slice(*np.searchsorted(places, [start, stop]))
            if span.stop > span.start:
                method = _sample_and_hold if codes else _interpolated
                at = places[span] - start
                row[known[span]] = method(signal[start:stop], at, rate / sfreq)
    return out


def _sample_and_hold(codes: Array, places: Array, step: float) -> Array:
    """Sample a digital line, keeping pulses that would fall between two samples."""
    values = codes[np.minimum(np.round(places).astype(int), codes.size - 1)]
    rest = np.quantile(codes, 0.5, method="lower")
    edges = np.flatnonzero((np.diff(codes) != 0) & (codes[1:] != rest)) + 1
    after = np.searchsorted(places, edges - 0.5)
    edges, after = edges[after < places.size], after[after < places.size]
    near = places[after] - edges < step
    values[after[near]] = codes[edges[near]]
    return np.asarray(values)


def _interpolated(signal: Array, places: Array, step: float) -> Array:
    """Sample a signal at ``places``, ``step`` apart, without aliasing or delay."""
    from scipy.ndimage import map_coordinates, spline_filter1d
    from scipy.signal import firwin, oaconvolve

    if step > _SAME_RATE:
        half = round(_TAPS * step)
        taps = firwin(2 * half + 1, _CUTOFF / step)
        signal = oaconvolve(np.pad(signal, half, mode="reflect"), taps, "valid")
    spline = spline_filter1d(signal, 5, mode="mirror")
    return np.asarray(
        map_coordinates(spline, [places], order=5, mode="mirror", prefilter=False)
    )


def _add_annotations(
    joined: mne.io.BaseRaw, other: mne.io.BaseRaw, alignment: Alignment
) -> None:
    notes, have = other.annotations, set(joined.annotations.description)
    skipped = have | {text for _, _, text in breaks(other)}
    onsets = alignment.to_first(notes.onset - other.first_time)
    new = np.array([text not in skipped for text in notes.description], bool)
    new &= onsets <= joined.times[-1]
    if new.any():
        lengths = np.minimum(notes.duration, joined.times[-1] - onsets)
        joined.annotations.append(
            onsets[new] + joined.first_time, lengths[new], notes.description[new]
        )
