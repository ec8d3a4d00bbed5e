"""Find movement onsets in surface EMG."""

from collections import Counter
from typing import Any

import mne
import numpy as np

from mne_mrcp._utils import (
    Array,
    OptionError,
    Picks,
    Verbose,
    channels_of_type,
    check_number,
    check_option,
    check_type,
    listing,
    log_level,
    option,
    pick_channels,
    runs_of,
    warn,
    zero_phase,
)
from mne_mrcp.io._internal import channel_band
from mne_mrcp.preprocessing.channels._mixing import Spans
from mne_mrcp.preprocessing.onsets._bursts import (
    SHORT,
    Bursts,
    as_events,
    collect,
    read_signals,
    rounding,
)
from mne_mrcp.preprocessing.onsets._jerks import MIN_JERK_DURATION, jerk_bursts
from mne_mrcp.preprocessing.onsets._sensor_kinds import (
    RAW_EMG,
    fast_activity,
    is_button,
)
from mne_mrcp.preprocessing.onsets._tkeo import tkeo_bursts

_MIN_DURATION = 0.12  # s, longer than the QRS complex of a heartbeat
_MIN_GAP = 0.5  # s
_TKEO_THRESHOLD = 3.0  # times the resting amplitude; see benchmarks/labelling_emg.py
_LI_FRACTION, _LI_HIGH_PASS = 0.1, 10.0  # of the maximum, and Hz (Li et al., 2018)
# Ratios of fast to slow activity. An RMS over 100 ms has 0.02, and over 25 ms 0.09.
_MIN_FAST_RATIO, _LOW_FAST_RATIO = 0.03, 0.1
_USE_SENSOR = (
    "For an envelope, a force or a button, use "
    + option("sensor")
    + " (find_sensor_onsets)."
)


def find_emg_onsets(
    raw: mne.io.BaseRaw,
    picks: Picks = None,
    *,
    method: str = "tkeo",
    threshold: float | None = None,
    min_duration: float = _MIN_DURATION,
    min_gap: float = _MIN_GAP,
    event_id: int = 1,
    return_details: bool = False,
    verbose: Verbose = None,
) -> Any:
    """Find the onset of each burst of muscle activity.

    Check the result with :func:`mne_mrcp.viz.plot_emg_onsets`. BAD spans and NaN are
    skipped. A burst that is already under way when the data starts has no onset.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording, sampled at 100 Hz or more and not low-passed.
    picks : str | int | list | None
        The EMG channel, or a list of two electrodes, whose difference is taken. None
        takes the only channel of type EMG.
    method : {"tkeo", "li"}
        ``"tkeo"`` puts a double threshold on the Teager-Kaiser energy, and ignores
        heartbeat, hum and drift. ``"li"`` is the rule of [Li2018]_: a share of the
        maximum, after a 10 Hz high-pass. It takes a strong heartbeat for movement.
    threshold : float | None
        For ``"tkeo"``, how many times its resting amplitude a burst must reach
        (None is 3). For ``"li"``, the share of the maximum (None is 0.1).
    min_duration : float
        For ``"tkeo"``, shorter activity is ignored, in s. The default is longer than
        the QRS complex of a heartbeat. Lower it for brisk finger taps: a warning
        counts those that were passed over. A strong, brief burst that leads into a
        longer one gives the onset even so.
    min_gap : float
        Bursts with less rest than this between them are one movement, in s.
    event_id : int
        The code of the events.
    return_details : bool
        Whether to return ``details`` too.
    verbose : bool | str | int | None
        The log level, as in MNE.

    Returns
    -------
    events : array of int, shape (n_events, 3)
        An MNE events array. It is empty, with a warning, if there are no bursts.
    details : Bursts
        Each movement's duration, and what was passed over. Only with
        ``return_details``.

    See Also
    --------
    find_sensor_onsets : For an EMG envelope, force, angle, acceleration or a button.

    References
    ----------
    The rule ``"li"`` is that of [Li2018]_. See :doc:`/methods/onsets`.

    Examples
    --------
    >>> from mne_mrcp.simulation import simulate_raw
    >>> raw, truth = simulate_raw(n_movements=5)
    >>> events, details = find_emg_onsets(raw, return_details=True, verbose=False)
    >>> len(events), details.durations.shape
    (5, (5,))
    """
    with log_level(verbose):
        bursts = detect_emg(
            raw,
            picks,
            method=method,
            threshold=threshold,
            min_duration=min_duration,
            min_gap=min_gap,
        )
    return as_events(raw, bursts, event_id, return_details)


def detect_emg(
    raw: mne.io.BaseRaw,
    picks: Picks,
    *,
    method: str = "tkeo",
    threshold: float | None = None,
    min_duration: float | None = None,
    min_gap: float | None = None,
) -> Bursts:
    """Give the movements of ``find_emg_onsets``, with its warnings."""
    min_duration = _MIN_DURATION if min_duration is None else min_duration
    min_gap = _MIN_GAP if min_gap is None else min_gap
    check_option("method", method, ["tkeo", "li"])
    check_number("min_duration", min_duration, above=0)
    check_number("min_gap", min_gap, at_least=0)
    if method == "li":
        level = _LI_FRACTION if threshold is None else threshold
        check_number("For method='li', threshold", level, above=0, below=1)
    else:
        level = _TKEO_THRESHOLD if threshold is None else threshold
        check_number("For method='tkeo', threshold", level, above=1)
    names, emg, spans = read_emg(raw, picks)
    name, sfreq = " - ".join(names), raw.info["sfreq"]
    parts = [emg[start:stop] for start, stop in spans]
    _check_raw_emg(parts, name, sfreq)
    counts: Counter[str] = Counter()
    if method == "li":
        found = _li_bursts(parts, sfreq, level)
    else:
        found, counts = tkeo_bursts(parts, sfreq, level, min_duration, min_gap)
    bursts = collect(
        found,
        spans,
        sfreq,
        min_gap=min_gap,
        passed_over=counts,
        ch_names=names,
        kind="emg",
    )
    if counts[SHORT]:
        warn(
            f"{counts[SHORT]} strong EMG burst(s) in {name!r} are shorter than "
            f"{option('min_duration')} ({min_duration:g} s) and were passed over, "
            f"beside {bursts.onsets.size} that count. If they are movements, lower it."
        )
    if bursts.onsets.size == 0:
        warn(
            f"Found no EMG bursts in {name!r}. Check the channel, or lower "
            f"{option('threshold')} or {option('min_duration')}. {_USE_SENSOR}"
        )
    return bursts


def detect_jerks(
    raw: mne.io.BaseRaw,
    picks: Picks,
    *,
    threshold: float | None = None,
    min_duration: float | None = None,
    min_gap: float | None = None,
) -> Bursts:
    """Give each single burst, where ``detect_emg`` gives whole movements."""
    threshold = _TKEO_THRESHOLD if threshold is None else threshold
    min_duration = MIN_JERK_DURATION if min_duration is None else min_duration
    check_number("threshold", threshold, above=1)
    names, emg, spans = read_emg(raw, picks)
    parts, sfreq = [emg[start:stop] for start, stop in spans], raw.info["sfreq"]
    _check_raw_emg(parts, " - ".join(names), sfreq)
    found, counts = jerk_bursts(parts, sfreq, threshold, min_duration)
    return collect(
        found,
        spans,
        sfreq,
        min_gap=min_gap or 0,
        passed_over=counts,
        ch_names=names,
        kind="emg",
    )


def _check_raw_emg(parts: list[Array], name: str, sfreq: float) -> None:
    """Name a signal that is no raw EMG for what it is."""
    if is_button(parts, sfreq):
        raise OptionError(
            f"{name!r} jumps between two levels, so it is a button or a trigger line, "
            f"not raw EMG. {_USE_SENSOR}"
        )
    ratio = fast_activity(parts, sfreq).ratio
    if ratio < _MIN_FAST_RATIO:
        raise OptionError(
            f"{name!r} has no fast activity, so it is not raw EMG. {_USE_SENSOR}"
        )
    if ratio < _LOW_FAST_RATIO:
        warn(
            f"{name!r} has little fast activity beside its slow deflections, so it may "
            f"not be raw EMG. {_USE_SENSOR}"
        )


def read_emg(raw: mne.io.BaseRaw, picks: Picks) -> tuple[list[str], Array, Spans]:
    """Give the names, samples and usable spans of an EMG channel or a pair."""
    check_type("raw", raw, mne.io.BaseRaw, "a Raw")
    if picks is None:
        chosen = channels_of_type(raw.info, ["emg"])
    else:
        chosen = pick_channels(raw.info, picks)
    # Two channels that only share a type may be two muscles.
    pair = len(chosen) == 2 and picks is not None and not isinstance(picks, str)
    if len(chosen) != 1 and not pair:
        raise ValueError(
            f"One EMG channel is needed, or a pair of electrodes, not {len(chosen)} "
            f"channels. Name it with picks, from {listing(raw.ch_names, 24)}."
        )
    sfreq = raw.info["sfreq"]
    lowpass = min(channel_band(raw, raw.ch_names[index])[1] for index in chosen)
    names, data, spans = read_signals(raw, chosen)
    emg = data[0] - data[1] if pair else data[0]
    # Filtering the EEG alone lowers the whole recording's low-pass, so ask the signal.
    parts = [emg[start:stop] for start, stop in spans]
    if sfreq < 100 or (lowpass < 30 and fast_activity(parts, sfreq).ratio < RAW_EMG):
        raise OptionError(
            f"EMG needs a rate of 100 Hz or more and no low-pass under 30 Hz, but has "
            f"{sfreq:g} Hz and {lowpass:g} Hz. Find the onsets before you "
            f"filter or resample. {_USE_SENSOR}"
        )
    return names, emg, spans


def _li_bursts(parts: list[Array], sfreq: float, share: float) -> list[Array]:
    sizes = [np.abs(zero_phase(part, sfreq, _LI_HIGH_PASS, None)) for part in parts]
    level = max(share * max(size.max() for size in sizes), rounding(parts))
    return [runs_of(size > level) for size in sizes]
