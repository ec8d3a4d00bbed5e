"""The shapes that the Bayesian method allows an MRCP."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mne_mrcp._utils import Array

#: SDs of the latency across trials, in s, with their prior weights.
JITTERS = {0.0: 0.6, 0.05: 0.25, 0.1: 0.15}


@dataclass(frozen=True)
class Shape:
    """An early and a late part, which are -1 at BP2 and at PN, and level after PN.

    A number is the power of a ramp. The early ramp goes on to PN.
    """

    curve: float | str
    weight: float
    jitter: float = 0.0

    def early(self, t: Array, bp1: Array, bp2: Array, pn: float) -> Array:
        """Give the early part."""
        if self.curve == "bell":
            return np.asarray(-np.exp(-2 * ((t - bp2) / (bp2 - bp1)) ** 2))
        since, length = np.maximum(np.minimum(t, pn) - bp1, 0), np.abs(bp2 - bp1)
        if self.curve == "cosine":
            return np.asarray(np.cos(np.pi * np.minimum(since / length, 1)) - 1) / 2
        return np.asarray(since ** float(self.curve) * -(length ** -float(self.curve)))

    def late(self, t: Array, bp2: Array, pn: Array) -> Array:
        """Give the late part."""
        if self.curve == "bell":
            return np.asarray(-np.exp(-4.5 * ((t - pn) / (pn - bp2)) ** 2))
        x = np.clip((t - bp2) / (pn - bp2), 0, 1)
        if self.curve == "cosine":
            return np.asarray(np.cos(np.pi * x) - 1) / 2
        return np.asarray(-(x ** float(self.curve)))


#: Straight lines, the published definition of the onsets, have the most prior weight.
SHAPES = (
    Shape(1.0, weight=7),
    Shape(1.25, weight=1.5),
    Shape(1.5, weight=2),
    Shape(2.0, weight=0.5),
    Shape("cosine", weight=0.5),
    Shape("bell", weight=1),
)
#: An average alone does not show its jitter, so the commonest shapes come with one too.
JITTERED = (Shape(1.0, 2, 0.09), Shape(1.5, 0.7, 0.09), Shape("bell", 0.3, 0.09))


@lru_cache(maxsize=64)
def blur(size: int, step: float, low_pass: float, jitter: float) -> Array:
    """Give the symmetric matrix that low-passes, jitters and bins a sampled curve."""
    from scipy.fft import dct

    cosines = dct(np.eye(size), norm="ortho", axis=0)
    freqs = np.arange(size) / (2 * size * step)
    gain = np.sinc(freqs * step) * np.exp(-2 * (np.pi * jitter * freqs) ** 2)
    return np.asarray(cosines.T * gain / (1 + (freqs / low_pass) ** 4) @ cosines)


def recovery_covariance(t: Array, pn: float) -> Array:
    """Give a vague prior for the return to baseline: any slope, and any bends."""
    after = np.maximum(t - pn, 0)
    return np.asarray(
        1.2**2 * np.outer(after, after) + 0.2**2 * np.minimum.outer(after, after)
    )


def flanks(distance: Array) -> Array:
    """Give flanks that rise from 0 at a peak: pointed or round, short or long.

    The shapes are a new axis before the last.
    """
    d = np.maximum(distance, 0)
    shapes = [np.minimum(d / reach, 1) for reach in (0.35, 0.5, 0.7)]
    shapes += [1 - np.exp(-d / reach) for reach in (0.25, 0.5)]
    shapes += [1 - np.exp(-0.5 * (d / sd) ** 2) for sd in (0.12, 0.18, 0.27, 0.4)]
    return np.stack(shapes, axis=-2)
