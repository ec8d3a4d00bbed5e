"""The scalp maps that cortical sources and artefacts would have in a montage."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import mne
import numpy as np

from mne_mrcp._utils import Array, canonical_name, grid_position, split_derivation
from mne_mrcp.preprocessing._internal import (
    angles_between,
    electrode_directions,
    site_directions,
)

#: Over the motor cortex of each hand and of the legs. "Absent" must hold at all three.
CENTRAL = ("C3", "Cz", "C4")
SENSORIMOTOR = 66.0  # degrees from Cz: reaches F3, C5 and P3, and not T7 or Fp1
_NEAR = 30.0  # degrees: an electrode this close to a site stands for it
_MIN_REFERENCE_FREE = 6  # channels; fewer need their reference to show a broad map
# The eyes, and the muscles of the jaw and the neck, and their maps' SDs in degrees.
_RIM = ("Fpz", "AFp9", "AFp10", "F9", "F10", "T9", "T10", "P9", "P10", "Iz")
_RIM_WIDTHS = (20.0, 40.0)
# A real map departs from a model by SDs of these shares of its peak: at each electrode,
# and smoothly, over this many degrees.
_OWN_ERROR, _SMOOTH_ERROR, _SMOOTHNESS = 0.05, 0.15, 40.0


def site(name: str) -> Array:
    """Give the direction of a 10-05 site."""
    return site_directions()[canonical_name(name)]


def poles(name: str) -> list[str]:
    """Give the two electrodes of a bipolar channel, and none of any other."""
    parts = list(split_derivation(name))
    return parts if all(map(grid_position, parts)) else []


@dataclass(frozen=True)
class Montage:
    """Channels as sums of electrodes whose directions from the centre are known."""

    ch_names: list[str]
    electrodes: Array  # (n_electrodes, 3); NaN if no channel's place is known
    lead: Array  # (n_channels, n_electrodes)

    @classmethod
    def of(cls, info: mne.Info, good: Sequence[str], named: Sequence[str]) -> Self:
        """Place the good channels or, if none can be, take the named ones unplaced."""
        placed = electrode_directions(info, [name for name in good if not poles(name)])
        signs = {name: {name: 1.0} for name in placed}
        for name in filter(poles, good):
            signs[name] = dict(zip(poles(name), (1.0, -1.0), strict=True))
            placed |= {pole: site(pole) for pole in poles(name)}
        if not signs:
            return cls(
                list(named), np.full((len(named), 3), np.nan), np.eye(len(named))
            )
        names = [name for name in good if name in signs]
        lead = [
            [signs[name].get(electrode, 0) for electrode in placed] for name in names
        ]
        return cls(names, np.array(list(placed.values())), np.array(lead))

    @property
    def is_placed(self) -> bool:
        """Whether the channels' places are known."""
        return bool(np.isfinite(self.electrodes).all())

    @property
    def is_bipolar(self) -> bool:
        """Whether any channel lies between two scalp electrodes."""
        return bool((self.lead < 0).any())

    @property
    def is_reference_free(self) -> bool:
        """Whether there are channels enough to ignore what they all share."""
        is_large = len(self.ch_names) >= _MIN_REFERENCE_FREE
        return is_large and self.is_placed and not self.is_bipolar

    @property
    def covers_motor_cortex(self) -> bool:
        """Whether there is an electrode near each of the central sites."""
        return all(self.distances(name).min() < _NEAR for name in CENTRAL)

    def distances(self, name: str) -> Array:
        """Give the degrees from a site to each channel's nearer electrode, or NaN."""
        angles = angles_between(site(name), self.electrodes)
        return np.asarray(np.where(self.lead != 0, angles, np.inf).min(axis=1))

    def sources(self, sites: Sequence[str], widths: Sequence[float]) -> Array:
        """Give Gaussian maps that peak at 1; (n_widths * n_sites, n_channels).

        ``widths`` are SDs in degrees. Unplaced channels each get a source of their own.
        """
        if not self.is_placed:
            return self.lead
        angles = angles_between(np.array([*map(site, sites)]), self.electrodes)
        maps = np.vstack([np.exp(-0.5 * (angles / width) ** 2) for width in widths])
        return np.asarray(maps @ self.lead.T)

    def departure(self) -> Array:
        """Give the covariance of a map's departure from a model that peaks at 1."""
        angles = angles_between(self.electrodes, self.electrodes)
        chords = np.degrees(2 * np.sin(np.radians(angles) / 2))
        kernel = _SMOOTH_ERROR**2 * np.exp(-0.5 * (chords / _SMOOTHNESS) ** 2)
        kernel = np.nan_to_num(kernel) + _OWN_ERROR**2 * np.eye(len(kernel))
        return np.asarray(self.lead @ kernel @ self.lead.T)

    def artefacts(self) -> list[Array]:
        """Give the covariance between channels of each kind of artefact's map."""
        rim = self.sources(_RIM, _RIM_WIDTHS)
        height = self.electrodes @ site("Cz")
        tilt = self.lead @ (self.electrodes - np.outer(height, site("Cz")))
        maps = [self.lead, tilt, rim.T, *rim[:, :, None]]  # the first: each its own
        return [own @ own.T for own in maps]
