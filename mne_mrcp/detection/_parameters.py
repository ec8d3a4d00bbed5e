"""Check a detector's parameters, and give those of the papers."""

from typing import Any

import numpy as np

from mne_mrcp._utils import (
    Array,
    OptionError,
    check_interval,
    check_number,
    check_option,
    option,
)
from mne_mrcp.detection._events import Window
from mne_mrcp.detection.online._frontend import Sampling

#: The most samples that a window may have in each channel.
MAX_TIMES = 2000
#: The longest blank after a detection, in s.
MAX_BLANK = 60.0
# How far through the hit window the training windows end. The score then crosses its
# threshold near the middle; see "Design choices" in doc/benchmarks/detection.rst.
_SHIFT_SHARE = 0.7
# The s for which a false alarm's score stays near its peak. One that starts this long
# before an armed window still fires in it.
_EXCURSION = 0.3
_LONGEST_REACTION = 10.0  # s

_LIN = {
    "l_freq": 0.05,
    "h_freq": 3.0,
    "window_length": 2.0,
    "step": 0.05,
    "align": "peak",
    "shifts": tuple(shift / 20 for shift in range(11)),
}
_LI = {
    "l_freq": 0.04,
    "h_freq": 3.0,
    "window_length": 1.0,
    "step": 0.02,
    "align": "peak",
    "shifts": (0.0,),
}
PAPERS: dict[str, dict[str, Any]] = {
    "lsda": _LIN,
    "lpp": _LIN,
    "matched_filter": _LI,
    "mf_svm": _LI,
}


def check_sampling(detector: Any, sfreq: float) -> Sampling:
    """Work out the filters and windows at a sampling rate."""
    step = check_number("step", detector.step, at_least=0.001, at_most=0.5)
    length = check_number("window_length", detector.window_length, at_least=4 * step)
    h_freq = check_number("h_freq", detector.h_freq, above=0, below=sfreq / 2)
    if h_freq > 0.5 / step:
        raise ValueError(
            f"Windows with step={step:g} s carry up to {0.5 / step:g} Hz, but h_freq "
            f"is {h_freq:g} Hz. Lower one of them."
        )
    decim = max(1, round(step * sfreq))
    highest = min(h_freq, sfreq / decim / 2)
    l_freq = check_number("l_freq", detector.l_freq, at_least=1e-3, below=highest)
    n_times = max(4, round(length * sfreq / decim))
    if n_times > MAX_TIMES:
        raise ValueError(
            f"window_length={length:g} s is {n_times} steps, over the limit of "
            f"{MAX_TIMES}. Give it in seconds, or raise step."
        )
    return Sampling(float(sfreq), l_freq, h_freq, decim, n_times)


def check_window(name: str, window: Any) -> Window:
    """Return the range of latencies that count as a hit."""
    start, stop = check_interval(name, window)
    if not 0 < stop - start <= 60:
        raise ValueError(
            f"{name} must be longer than 0 and at most 60 s, not {window!r}. Give it "
            "in seconds."
        )
    return start, stop


def check_shifts(detector: Any, step: float) -> Array:
    """Return the ends of a movement's training windows, from its onset or peak."""
    check_option("align", detector.align, ["onset", "peak"])
    if detector.shifts is None:
        start, stop = check_window("hit_window", detector.hit_window)
        middle = (
            0 if detector.align == "peak" else start + _SHIFT_SHARE * (stop - start)
        )
        return middle + step * np.arange(-1, 2)
    shifts = np.atleast_1d(np.asarray(detector.shifts, object))
    if shifts.ndim != 1 or not 0 < shifts.size <= 100:
        raise ValueError(
            f"shifts must be 1 to 100 times in s, not {detector.shifts!r}."
        )
    return np.array(
        [check_number("Each of shifts", s, at_least=-60, at_most=60) for s in shifts]
    )


def check_trigger(detector: Any, sampling: Sampling) -> dict[str, Any]:
    """Check the rules of firing, and return them as fields of a Model."""
    check_budget(detector)
    if isinstance(detector.threshold, str):
        check_option("threshold", detector.threshold, ["budget", "knee"])
    else:
        check_number("threshold", detector.threshold)
    if detector.reject is not None:
        check_number("reject", detector.reject, above=1)
    dwell = check_number("dwell", detector.dwell, at_least=0, at_most=10)
    refractory = check_number("refractory", detector.refractory, above=0, at_most=600)
    return {
        "hit_window": check_window("hit_window", detector.hit_window),
        "n_dwell": 1 + int(np.ceil(dwell / sampling.step - 1e-6)),
        "n_refractory": max(1, int(np.ceil(refractory * sampling.sfreq - 1e-6))),
        "blank": check_blank(detector.blank),
        "arm_window": check_arm_window(detector.arm_window),
    }


def check_blank(blank: Any) -> float:
    """Return the time that is bridged after each detection."""
    return check_number("blank", blank, at_least=0, at_most=MAX_BLANK)


def check_arm_window(window: Any) -> Window | None:
    """Return the armed time, in s from a cue. A number is its length."""
    if window is None:
        return None
    start, stop = check_window("arm_window", window if np.ndim(window) else (0, window))
    if start < 0:
        raise OptionError(
            f"{option('arm_window')} cannot open before its cue, as {window!r} does."
        )
    return start, stop


def check_budget(detector: Any) -> float:
    """Return the budget as false positives a minute of armed time."""
    rate = check_number("fp_per_min", detector.fp_per_min, above=0)
    if detector.fp_per_trial is None:
        return rate
    chance = check_number("fp_per_trial", detector.fp_per_trial, above=0, below=1)
    window = check_arm_window(detector.arm_window)
    if window is None:
        raise OptionError(
            f"{option('fp_per_trial')} needs {option('arm_window')}: the time after "
            "each cue for which the detector is armed."
        )
    return 60 * chance / (window[1] - window[0] + _EXCURSION)


def check_reaction_time(detector: Any) -> Window | None:
    """Return the range of the time from a cue to its movement."""
    if detector.reaction_time is None:
        return None
    start, stop = check_interval("reaction_time", detector.reaction_time)
    if not -_LONGEST_REACTION <= start < stop <= _LONGEST_REACTION:
        raise OptionError(
            f"{option('reaction_time')} must be a range of at most "
            f"{_LONGEST_REACTION:g} s from the cue, not {detector.reaction_time!r}. "
            "Give it in seconds."
        )
    return start, stop


def event_window(detector: Any) -> Window:
    """Return the latencies that can be a hit, from the events that it is trained on."""
    start, stop = check_window("hit_window", detector.hit_window)
    earliest, latest = check_reaction_time(detector) or (0, 0)
    return earliest + start, latest + stop
