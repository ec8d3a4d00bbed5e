"""The named windows of time, and the sets that they come in."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mne_mrcp._utils import Array, OptionError, check_interval, check_option, option
from mne_mrcp.labeling import MRCPFit
from mne_mrcp.measures._signals import period_of, require_span

Window = tuple[float, float]

_POST = 0.5  # s: our choice, to hold the motor potential and little of the rebound
#: In s from the onset. The first two are those of Evidente et al. (1999).
MRCP_WINDOWS = {"early": (-2.0, -0.65), "late": (-0.65, 0.0), "post": (0.0, _POST)}
_EARLY_CNV = (0.55, 0.75)  # s after the warning, once its evoked response is over
_LATE_CNV = 0.2  # s before the imperative stimulus


@dataclass
class Windows:
    """The windows to measure."""

    named: dict[str, Window] = field(default_factory=dict)
    standard: set[str] = field(default_factory=set)  # those that come from a set
    at_movement: bool = False  # whether 0 s is known to be a movement's onset


def choose_windows(windows: Any, cues: Any, times: Array) -> Windows:
    """Read the option ``windows``. The user's own must lie within the data."""
    chosen = Windows()
    parts = windows if isinstance(windows, list) else [windows]
    for part in parts:
        if isinstance(part, Mapping):
            for name, period in part.items():
                what = f"window {name!r}"
                chosen.named[str(name)] = period_of(period, times, f"The {what}")
                require_span(times, chosen.named[str(name)], what)
                chosen.standard.discard(str(name))
            continue
        if isinstance(part, MRCPFit):
            named = _between_landmarks(part)
        elif isinstance(part, str):
            check_option("windows", part, ["mrcp", "cnv"])
            named = MRCP_WINDOWS if part == "mrcp" else _cnv(cues)
        else:
            raise TypeError(
                "windows must be 'mrcp', 'cnv', an MRCPFit, a dict such as "
                f"{{'motor': (-0.1, 0.1)}}, or a list of these, not {part!r}."
            )
        chosen.named |= named
        chosen.standard |= set(named)
        chosen.at_movement |= "late" in named
    if not chosen.named:
        raise ValueError("windows is empty. Name at least one.")
    if cues is not None and "late_cnv" not in chosen.named:
        raise OptionError(f"{option('cues')} needs {option('windows')} to be 'cnv'.")
    return chosen


def _between_landmarks(fit: MRCPFit) -> dict[str, Window]:
    if np.isnan([fit.bp2_onset, fit.pn_time]).any():
        raise ValueError(
            f"This fit lacks a landmark ({', '.join(fit.flags)}), so it gives no "
            "windows. Use the fixed ones."
        )
    early = {} if np.isnan(fit.bp1_onset) else {"early": (fit.bp1_onset, fit.bp2_onset)}
    return early | {
        "late": (fit.bp2_onset, fit.pn_time),
        "post": (fit.pn_time, fit.pn_time + _POST),
    }


def _cnv(cues: Any) -> dict[str, Window]:
    if cues is None:
        raise OptionError(
            f"The CNV's windows need {option('cues')}: the times of the warning and "
            "the imperative stimulus in the epoch, such as (0, 2)."
        )
    warning, imperative = check_interval("cues", cues)
    if imperative - warning < _EARLY_CNV[1] + _LATE_CNV:
        raise OptionError(
            f"With {imperative - warning:g} s between the {option('cues')}, the early "
            f"and late CNV cannot be told apart. Give your own {option('windows')}."
        )
    return {
        "early_cnv": (warning + _EARLY_CNV[0], warning + _EARLY_CNV[1]),
        "late_cnv": (imperative - _LATE_CNV, imperative),
    }
