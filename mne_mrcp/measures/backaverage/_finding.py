"""What a back-average says of one sign, and the doubts that leave it inconclusive."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum, auto
from typing import NamedTuple

import numpy as np

from mne_mrcp._utils import Array

#: With fewer jerks, hardly a sign-flip test can reach 5 %.
MIN_JERKS = 6


class Traces(NamedTuple):
    """Single trials."""

    times: Array
    rows: Array


class Doubt(StrEnum):
    """Why a sign can be neither shown nor ruled out. The template words each."""

    TOO_FEW = auto()
    SHORT_WINDOW = auto()
    BANDWIDTH = auto()  # the rate or a filter excludes much of the sign
    HIGH_PASS = auto()
    PRECURSOR = auto()  # a zero-phase filter could make it of what follows the jerk
    MONTAGE = auto()
    BIPOLAR = auto()
    REVERSED = auto()
    EYES = auto()
    NOT_CORTICAL = auto()
    MARKERS = auto()
    NOT_BEFORE = auto()  # it does not peak before the first muscle


@dataclass(frozen=True, kw_only=True, eq=False)
class Finding:
    """One sign that :func:`back_average` sought before the jerks.

    Attributes
    ----------
    verdict : {"present", "absent", "inconclusive"}
        ``"absent"`` means that a sign of the size ``ruled_out`` is excluded.
    channel : str
        Where it is largest, or would be. Empty if it was not tested.
    amplitude : float
        The peak of the slow potential, or the first peak of the spike, in V.
    percent : float
        The change of beta power. A desynchronization's is negative.
    ci : (float, float)
        The interval of whichever of these two the sign has.
    latency : float
        The onset of the slow potential, or the time of the spike's first peak, in s
        from the jerk. NaN if no such wave was found.
    latency_ci : (float, float)
        Its interval.
    p_value : float
        Corrected for all the channels, shapes, latencies and bands that were searched.
    detectable : float
        The size, in V or %, that this recording would show four times in five.
    ruled_out : float
        The size that ``"absent"`` excludes, in V or %.
    n_trials : int
        The number of jerks that were tested.
    derivation : str
        How the channel was derived.
    band, window : (float, float)
        The frequencies of the beta change in Hz, and the times that were read in s.
    topography : mapping of str to float
        Its size at each good EEG channel, as recorded, in V or %.
    doubts : tuple of str
        What stands against a verdict, such as ``"high_pass"``. See
        :ref:`the guide <backaverage-doubts>`.
    """

    verdict: str = "inconclusive"
    channel: str = ""
    amplitude: float = np.nan
    percent: float = np.nan
    ci: tuple[float, float] = (np.nan, np.nan)
    latency: float = np.nan
    latency_ci: tuple[float, float] = (np.nan, np.nan)
    p_value: float = np.nan
    detectable: float = np.nan
    ruled_out: float = np.nan
    n_trials: int = 0
    derivation: str = ""
    band: tuple[float, float] = (np.nan, np.nan)
    window: tuple[float, float] = (np.nan, np.nan)
    topography: Mapping[str, float] = field(default_factory=dict, repr=False)
    doubts: tuple[str, ...] = ()
    _traces: Traces | None = field(default=None, repr=False)


_AGAINST_PRESENT = {
    Doubt.PRECURSOR,
    Doubt.REVERSED,
    Doubt.EYES,
    Doubt.NOT_CORTICAL,
    Doubt.NOT_BEFORE,
}


def decide(
    is_seen: bool, is_excluded: bool, doubts: Mapping[Doubt, object]
) -> tuple[str, tuple[str, ...]]:
    """Give the verdict, and the doubts that hold. Any of them forbids "absent"."""
    held = tuple(str(doubt) for doubt, holds in doubts.items() if holds)
    if is_seen and _AGAINST_PRESENT.isdisjoint(held):
        return "present", held
    return "absent" if is_excluded and not (is_seen or held) else "inconclusive", held
