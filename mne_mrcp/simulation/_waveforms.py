"""Noise-free waveforms: the MRCP with its true features, the LRP and the CNV."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mne_mrcp._utils import Array, check_number, check_option

_SHAPES = (
    "ramp",
    "power",
    "gaussian",
    "quadratic",
    "cosine",
    "exponential",
    "rounded",
    "root",
)
_MRCP_RECOVERY = (
    0.35  # s: the SD of the half Gaussian that returns to baseline after PN
)
_LRP_RECOVERY = 0.25  # s from the movement back to baseline
_CNV_LATENCY = 0.3  # s from the warning stimulus to the start of the CNV
_CNV_RECOVERY = 0.5  # s from the imperative stimulus back to baseline


@dataclass(frozen=True, kw_only=True)
class SimulatedMRCP:
    """An MRCP with known landmarks: the sum of an early and a late negativity.

    The features have the names and units that they have in
    :class:`~mne_mrcp.MRCPFit`.

    Parameters
    ----------
    bp1_onset, bp2_onset, pn_time : float
        The landmarks, in s from the movement.
    early : float
        The amplitude of the early component at the BP2 onset, in V. A positive value
        gives a negativity.
    late : float
        The amplitude of the late component at PN, in V.
    shape : str
        ``"ramp"``: each component is linear from its onset to PN. ``"root"``,
        ``"power"`` and ``"quadratic"``: such ramps to the power 0.75, 1.5 and 2.
        ``"rounded"``: ramps with a rounded corner at the onset. ``"exponential"``:
        ramps that steepen exponentially. ``"cosine"``: half-cosine steps, which
        level off. ``"gaussian"``: the two Gaussians of [Rashid2019]_, which peak at
        the BP2 onset (SD of half the time from BP1) and at PN (SD of a third of the
        time from BP2).
    """

    bp1_onset: float = -1.8
    bp2_onset: float = -0.5
    pn_time: float = 0.05
    early: float = 3.5e-6
    late: float = 9e-6
    shape: str = "ramp"

    def __post_init__(self) -> None:
        check_option("shape", self.shape, _SHAPES)
        check_number("bp1_onset", self.bp1_onset)
        check_number("bp2_onset", self.bp2_onset, above=self.bp1_onset)
        check_number("pn_time", self.pn_time, above=self.bp2_onset)
        check_number("early (in V)", self.early, above=-1e-2, below=1e-2)
        check_number("late (in V)", self.late, above=-1e-2, below=1e-2)

    def waveform(self, times: ArrayLike) -> Array:
        """Give the signal in V at ``times`` in s."""
        t = np.asarray(times, dtype=float)
        first, second = self.bp2_onset - self.bp1_onset, self.pn_time - self.bp2_onset
        if self.shape == "gaussian":
            early = np.exp(-0.5 * ((t - self.bp2_onset) / (first / 2)) ** 2)
            late = np.exp(-0.5 * ((t - self.pn_time) / (second / 3)) ** 2)
            return -(self.early * early + self.late * late)
        before = np.minimum(t, self.pn_time)
        early = self._rise((before - self.bp1_onset) / first)
        late = self._rise((before - self.bp2_onset) / second)
        recovery = np.exp(-0.5 * ((t - before) / _MRCP_RECOVERY) ** 2)
        return -(self.early * early + self.late * late) * recovery

    def _rise(self, progress: Array) -> Array:
        """Rise from 0 at a progress of 0, through 1 at 1."""
        x = np.maximum(progress, 0)
        if self.shape == "cosine":
            return (1 - np.cos(np.pi * np.minimum(x, 1))) / 2
        if self.shape == "exponential":
            return np.expm1(x) / np.expm1(1)
        if self.shape == "rounded":
            return np.asarray(np.logaddexp(0, 8 * progress) / np.logaddexp(0, 8))
        return x ** {"root": 0.75, "ramp": 1, "power": 1.5, "quadratic": 2}[self.shape]

    @property
    def bp1_amplitude(self) -> float:
        """The signal at the BP1 onset (V)."""
        return float(self.waveform(self.bp1_onset)) + 0.0  # not -0.0

    @property
    def bp2_amplitude(self) -> float:
        """The signal at the BP2 onset (V)."""
        return float(self.waveform(self.bp2_onset))

    @property
    def pn_amplitude(self) -> float:
        """The signal at PN (V)."""
        return float(self.waveform(self.pn_time))

    @property
    def bp1_slope(self) -> float:
        """The mean slope from the BP1 onset to the BP2 onset (V/s)."""
        change = self.bp2_amplitude - self.bp1_amplitude
        return change / (self.bp2_onset - self.bp1_onset)

    @property
    def bp2_slope(self) -> float:
        """The mean slope from the BP2 onset to PN (V/s)."""
        change = self.pn_amplitude - self.bp2_amplitude
        return change / (self.pn_time - self.bp2_onset)


def lrp_wave(times: Array, onset: float) -> Array:
    """Fall linearly from ``onset`` to -1 at the movement, and recover."""
    return np.interp(times, [onset, 0, _LRP_RECOVERY], [0, -1, 0])


def cnv_wave(times: Array, foreperiod: float) -> Array:
    """From the warning at 0 s, fall to -0.5 early, and to -1 at the stimulus."""
    knots = [_CNV_LATENCY, 2 * _CNV_LATENCY, foreperiod, foreperiod + _CNV_RECOVERY]
    return np.interp(times, knots, [0, -0.5, -1, 0])
