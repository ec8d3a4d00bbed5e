"""Find movement onsets in force, angle, acceleration, a button or an EMG envelope.

The methods are in ``doc/methods/onsets.rst``. ``benchmarks/onsets_sensors.py`` measures
what the constants of this file and of each kind's detector give.
"""

from collections import Counter
from typing import Any, get_args

import mne
import numpy as np

from mne_mrcp._utils import (
    Array,
    OptionError,
    Picks,
    Verbose,
    check_number,
    check_option,
    check_type,
    listing,
    log_level,
    logger,
    option,
    pick_channels,
    warn,
)
from mne_mrcp.preprocessing._options import SensorKind
from mne_mrcp.preprocessing.channels._mixing import Spans
from mne_mrcp.preprocessing.onsets._acceleration import find_accelerations
from mne_mrcp.preprocessing.onsets._bursts import (
    MERGED,
    SHORT,
    Bursts,
    as_events,
    block_means,
    collect,
    read_signals,
)
from mne_mrcp.preprocessing.onsets._button import find_presses
from mne_mrcp.preprocessing.onsets._excursions import find_excursions
from mne_mrcp.preprocessing.onsets._sensor_kinds import (
    RAW_EMG,
    classify_sensor,
    fast_activity,
)

_WRAP_FRACTION = 0.98  # of a turn: a jump as large is the phase wrapping
SENSOR_KINDS = get_args(SensorKind)
_SIGNS = {"auto": 0, "up": 1, "down": -1}
_THRESHOLD = 6.0  # SDs, which Gaussian noise does not reach in days
_MIN_DURATION = 0.05  # s
_MIN_GAP = 0.5  # s, as for EMG
_MIN_GAP_BUTTON = 0.2  # s
_RATE = 100.0  # Hz, to which slow sensors are averaged down
_RATE_ACCELERATION = 200.0  # Hz
_LOWEST_RATE = 10.0  # Hz
_MIN_DURATION_ACCELERATION = 0.015  # s, for acceleration, which a tap makes brief
_MIN_ADC_STEPS = 2.5  # steps of the converter, over which its last bit does not flicker
_MIN_BURST_CONTRAST = (
    4.0  # times its usual size: fast activity as strong comes in bursts
)


def find_sensor_onsets(
    raw: mne.io.BaseRaw,
    picks: Picks,
    *,
    kind: str = "auto",
    direction: str = "auto",
    threshold: float | None = None,
    min_duration: float | None = None,
    min_gap: float | None = None,
    event_id: int = 1,
    return_details: bool = False,
    verbose: Verbose = None,
) -> Any:
    """Find the onset of each movement in a sensor other than raw EMG.

    Check the result with :func:`mne_mrcp.viz.plot_sensor_onsets`. The unit, an offset,
    drift and tremor do not matter. A hold and its release belong to one movement. BAD
    spans and NaN are skipped.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording.
    picks : str | int | list
        The sensor's channel, or the axes of an accelerometer.
    kind : {"auto", "force", "angle", "acceleration", "button", "envelope"}
        What the sensor measures. ``"envelope"`` is rectified and smoothed EMG.
        ``"auto"`` tells the kind from the signal, and logs it. It also reads a
        gyroscope, and passes over its returns.
    direction : {"auto", "up", "down"}
        Which way the signal leaves rest. For an accelerometer, this is the sign of the
        first lobe on the axis that moves most. ``"auto"`` tells it from the data, and
        also follows a joint that turns both ways. An envelope goes up.
    threshold : float | None
        How many SDs of its resting noise the slope must reach, or a button's step
        (None is 6).
    min_duration : float | None
        Shorter activity is ignored, in s. None is 0.05, and 0.015 for acceleration. For
        a button it is 0.02, or a quarter of a usual press if that is less.
    min_gap : float | None
        Activity with less rest than this before it belongs to the last movement, in s.
        None is 0.5, and 0.2 for a button.
    event_id : int
        The code of the events.
    return_details : bool
        Whether to return ``details`` too.
    verbose : bool | str | int | None
        The log level, as in MNE.

    Returns
    -------
    events : array of int, shape (n_events, 3)
        An MNE events array. It is empty, with a warning, if there are no movements.
    details : Bursts
        Each movement's duration, and what was passed over. Only with
        ``return_details``.

    See Also
    --------
    find_emg_onsets : For raw EMG.

    Examples
    --------
    >>> import mne
    >>> import numpy as np
    >>> times = np.arange(3000) / 100
    >>> grip = np.interp(times % 10, [4, 4.5, 6, 6.5], [0, 20, 20, 0])
    >>> raw = mne.io.RawArray([grip], mne.create_info(["Grip"], 100), verbose=False)
    >>> find_sensor_onsets(raw, "Grip", kind="force", verbose=False)[:, 0].tolist()
    [400, 1400, 2400]
    """
    with log_level(verbose):
        bursts = detect_sensor(
            raw,
            picks,
            kind=kind,
            direction=direction,
            threshold=threshold,
            min_duration=min_duration,
            min_gap=min_gap,
        )
    return as_events(raw, bursts, event_id, return_details)


def _unwrapped(parts: list[Array]) -> list[Array]:
    """Undo the jumps of an angle that fills a whole turn, in degrees or radians."""
    span = np.ptp(np.hstack(parts))
    jump = max(np.abs(np.diff(part)).max() for part in parts)
    for turn in (360, 2 * np.pi):
        if _WRAP_FRACTION * turn < jump <= span <= turn * (1 + 1e-6):
            return [np.unwrap(part, period=turn) for part in parts]
    return parts


def detect_sensor(
    raw: mne.io.BaseRaw,
    picks: Picks,
    *,
    kind: str = "auto",
    direction: str = "auto",
    threshold: float | None = None,
    min_duration: float | None = None,
    min_gap: float | None = None,
) -> Bursts:
    """Give the movements of ``find_sensor_onsets``, with its warnings."""
    check_option("kind", kind, SENSOR_KINDS)
    check_option("direction", direction, _SIGNS)
    level = _THRESHOLD if threshold is None else threshold
    check_number("threshold", level, above=2)
    if min_duration is not None:
        check_number("min_duration", min_duration, at_least=0)
    if min_gap is not None:
        check_number("min_gap", min_gap, at_least=0)
    names, data, spans = read_sensor(raw, picks)
    sfreq, sign = raw.info["sfreq"], _SIGNS[direction]
    parts = [data[:, start:stop] for start, stop in spans]
    if kind in ("auto", "angle"):
        parts = _unwrapped(parts)
    asked, kind = kind, _checked_kind(kind, parts, names, sfreq)
    if kind == "button":
        lines = [part[0] for part in parts]
        found, counts, is_certain = find_presses(
            lines, sfreq, sign, level, min_duration
        )
    else:
        # A gyroscope looks like a force, unless the user says that it is one.
        found, counts, is_certain = _find_analog(
            parts, sfreq, asked if kind == "force" else kind, sign, level, min_duration
        )
    if min_gap is None:
        min_gap = _MIN_GAP_BUTTON if kind == "button" else _MIN_GAP
    bursts = collect(
        found,
        spans,
        sfreq,
        min_gap=min_gap,
        passed_over=counts,
        ch_names=names,
        kind=kind,
    )
    _warn_if_unreliable(bursts, is_certain)
    return bursts


def _find_analog(
    parts: list[Array],
    sfreq: float,
    kind: str,
    sign: int,
    threshold: float,
    min_duration: float | None,
) -> tuple[list[Array], Counter[str], bool]:
    """Run a kind's detector at a lower rate, and give its samples at the full one."""
    if min_duration is None:
        min_duration = (
            _MIN_DURATION_ACCELERATION if kind == "acceleration" else _MIN_DURATION
        )
    if kind == "envelope":
        sign = sign or 1
    size = max(
        1, int(sfreq // (_RATE_ACCELERATION if kind == "acceleration" else _RATE))
    )
    slow = [block_means(part, size) for part in parts]
    options = (
        sfreq / size,
        sign,
        threshold,
        min_duration,
        _MIN_ADC_STEPS * _adc_step(parts, sfreq),
    )
    if kind == "acceleration":
        found, counts, is_certain = find_accelerations(slow, *options)
    else:
        lines = [part[0] for part in slow]
        found, counts, is_certain = find_excursions(lines, *options, kind)
    return [size * rows + [(size - 1) / 2, 0] for rows in found], counts, is_certain


def _adc_step(parts: list[Array], sfreq: float) -> float:
    """Give the converter's step, or 0 for a signal that only ever makes held jumps."""
    line = max(parts, key=np.size)[0]
    changes = np.flatnonzero(np.diff(line))
    if changes.size < 2 or np.median(np.diff(changes)) > 0.1 * sfreq:
        return 0.0
    return float(np.diff(np.unique(line)).min())


def read_sensor(raw: mne.io.BaseRaw, picks: Picks) -> tuple[list[str], Array, Spans]:
    """Give the names, samples and usable spans of a sensor's channels."""
    check_type("raw", raw, mne.io.BaseRaw, "a Raw")
    if picks is None:
        raise ValueError(
            f"Name the sensor's channel with picks, from {listing(raw.ch_names, 24)}."
        )
    if raw.info["sfreq"] < _LOWEST_RATE:
        raise ValueError(
            f"A sensor needs a rate of {_LOWEST_RATE:g} Hz or more to time a movement, "
            f"but has {raw.info['sfreq']:g} Hz."
        )
    return read_signals(raw, pick_channels(raw.info, picks))


def _checked_kind(kind: str, parts: list[Array], names: list[str], sfreq: float) -> str:
    if len(names) > 1:
        if kind not in ("auto", "acceleration"):
            raise OptionError(
                f"A sensor of the kind {kind!r} has one channel, not {listing(names)}. "
                f"Name one, or set {option('kind')} to 'acceleration' for several axes."
            )
        return "acceleration"
    lines = [part[0] for part in parts]
    if kind in ("acceleration", "button"):
        return kind
    inferred = classify_sensor(lines, sfreq)
    ratio, contrast = fast_activity(lines, sfreq)
    if (
        inferred != "button"
        and sfreq >= _RATE
        and ratio > RAW_EMG
        and contrast > _MIN_BURST_CONTRAST
    ):
        inferred = "acceleration"
        warn(
            f"{names[0]!r} has bursts of fast activity, like raw EMG. For that, use "
            f"{option('emg')} (find_emg_onsets). For an accelerometer, set "
            f"{option('kind')} to 'acceleration'."
        )
    if kind == "auto":
        logger.info("%s is read as a sensor of the kind %r", names[0], inferred)
    return inferred if kind == "auto" else kind


def _warn_if_unreliable(bursts: Bursts, is_certain: bool) -> None:
    name, short = listing(bursts.ch_names), bursts.passed_over.get(SHORT, 0)
    if bursts.onsets.size == 0:
        cure = option("min_duration" if short else "threshold")
        warn(
            f"Found no movements in {name}, read as {bursts.kind}. Check the channel "
            f"and {option('kind')}, or lower {cure}."
        )
    elif not is_certain:
        warn(
            f"It is not clear which way {name} leaves rest, so the onsets may be those "
            f"of the returns. Check them, and set {option('direction')} to 'up' or "
            "'down'."
        )
    count, merged = bursts.onsets.size, bursts.passed_over.get(MERGED, 0)
    if count and short > max(2, count / 4):
        warn(
            f"{short} movement(s) in {name} were too short to count, beside {count} "
            f"that did. If they are real, lower {option('min_duration')}."
        )
    if count and merged > 2 * count:
        warn(
            f"{merged} movement(s) in {name} came too soon after another to count, "
            f"beside {count} that did. If they are real, lower {option('min_gap')}."
        )
