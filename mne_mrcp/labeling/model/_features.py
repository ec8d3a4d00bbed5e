"""The eight features, and the units that they are shown in."""

from dataclasses import dataclass, field
from types import SimpleNamespace

import numpy as np

from mne_mrcp._utils import Array

#: Each feature, in the order of every array of features, with its name in print.
FEATURES = {
    "bp1_onset": "BP1 onset",
    "bp2_onset": "BP2 onset",
    "pn_time": "PN time",
    "bp1_amplitude": "BP1 amplitude",
    "bp2_amplitude": "BP2 amplitude",
    "pn_amplitude": "PN amplitude",
    "bp1_slope": "BP1 slope",
    "bp2_slope": "BP2 slope",
}
#: Each feature's place in those arrays, as in ``features[AT.pn_time]``.
AT = SimpleNamespace(**{name: index for index, name in enumerate(FEATURES)})
AMPLITUDES = [AT.bp1_amplitude, AT.bp2_amplitude, AT.pn_amplitude]
SLOPES = [AT.bp1_slope, AT.bp2_slope]

#: For each SI unit, the unit of tables and the factor that leads to it.
DISPLAY = {
    "V": ("uV", 1e6),
    "V/m^2": ("mV/m^2", 1e3),
    "T": ("fT", 1e15),
    "T/m": ("fT/cm", 1e13),
}


def display_unit(feature: str, unit: str) -> tuple[str, float]:
    """Give the unit that tables use for a feature, and the factor from SI."""
    if feature.endswith(("_onset", "_time")):
        return "s", 1.0
    name, factor = DISPLAY[unit]
    return (f"{name}/s" if feature.endswith("_slope") else name), factor


def typeset(unit: str) -> str:
    """Turn a table's ASCII unit into the one for figures and text."""
    return unit.replace("uV", "µV").replace("^2", "²")


@dataclass
class Estimate:
    """What a method found. Features that it could not find are NaN."""

    features: Array  # (8,)
    model: Array  # (n_times,), NaN outside the fitted stretch
    flags: list[str] = field(default_factory=list)
    draws: Array | None = None  # (n_draws, 8), from a posterior or a bootstrap

    @classmethod
    def failed(cls, n_times: int, flag: str) -> "Estimate":
        """Make an estimate of nothing."""
        return cls(np.full(len(FEATURES), np.nan), np.full(n_times, np.nan), [flag])
