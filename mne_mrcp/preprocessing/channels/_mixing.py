"""Channels that are weighted sums of a recording's, computed only as they are read.

Projectors, ICA, interpolation and a new reference are all such sums. Kept as one
matrix, they need no copy of the recording, and leave it as it was.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import mne
import numpy as np

from mne_mrcp._utils import Array, Data, match_channels

Spans = list[tuple[int, int]]  # (start, stop) data indices

_BLOCK = 33_000_000  # samples held at once: nine channels of an hour at 1 kHz
_PIECE = 4_000_000  # samples mixed at once


class LinearMixing:
    """A recording, and the weights that lead from its channels to those of ``info``."""

    def __init__(self, inst: Data, info: Any = None, weights: Array | None = None):
        self.inst = inst
        self.info = inst.info.copy() if info is None else info
        self.weights = np.eye(len(inst.ch_names)) if weights is None else weights
        self.common_reference = ""  # if the recording had several

    def rows(self, names: Sequence[str]) -> list[int]:
        """Give the indices of some channels."""
        return [self.info["ch_names"].index(name) for name in names]

    def spelling(self, names: Sequence[str]) -> list[str]:
        """Give this recording's spelling of some channels' names."""
        own = self.info["ch_names"]
        return [own[index] for index in match_channels(names, own)]

    def replace(
        self, names: Sequence[str], matrix: Array, sources: Sequence[str]
    ) -> None:
        """Make each of ``names`` the sum of ``sources`` that a row of weights gives."""
        self.weights[self.rows(names)] = matrix @ self.weights[self.rows(sources)]

    def apply_projectors(self) -> bool:
        """Apply those that are not yet active, and tell whether there were any."""
        waiting = [item for item in self.info["projs"] if not item["active"]]
        if waiting:
            info = self.info.copy()
            info["projs"][:] = waiting
            identity = mne.EvokedArray(np.eye(info["nchan"]), info, verbose="error")
            self.weights = identity.apply_proj(verbose="error").data @ self.weights
            for item in waiting:
                item["active"] = True
        return bool(waiting)

    def combine(self, names: Sequence[str], stored: Array) -> Array:
        """Give some channels from all the stored ones; (..., channels, times)."""
        return _product(self.weights[self.rows(names)], stored)

    def read(
        self, names: Sequence[str], start: int = 0, stop: int | None = None
    ) -> Array:
        """Give a stretch of some channels of a Raw; (channels, times)."""
        weights = self.weights[self.rows(names)]
        stop = self.inst.n_times if stop is None else stop
        if (np.count_nonzero(weights, axis=1) == 1).all():
            data = self._stored(np.nonzero(weights)[1], start, stop)
            data *= weights.sum(axis=1, keepdims=True)
            return data
        data, needed = np.zeros((len(names), stop - start)), weights.any(axis=0)
        for first, last in (
            _pieces(start, stop, int(needed.sum())) if needed.any() else ()
        ):
            stored = self._stored(np.flatnonzero(needed), first, last)
            data[:, first - start : last - start] = _product(weights[:, needed], stored)
        return data

    def signals(self, names: Sequence[str]) -> Iterator[Array]:
        """Yield whole channels of a Raw one by one, reading several at a time."""
        step = max(1, _BLOCK // self.inst.n_times)
        for first in range(0, len(names), step):
            # Copies, so that no block is still held while the next is read.
            yield from map(np.copy, self.read(names[first : first + step]))

    def pieces(self, names: Sequence[str]) -> Iterator[tuple[int, Array]]:
        """Yield the first index and the data of each piece of a Raw, in order."""
        for start, stop in _pieces(0, self.inst.n_times, len(names)):
            yield start, self.read(names, start, stop)

    def _stored(self, picks: Array, start: int, stop: int) -> Array:
        data = self.inst.get_data(picks, start, stop, verbose="error")
        return np.asarray(data if data.flags.owndata else data.copy())


def _pieces(start: int, stop: int, n_channels: int) -> Iterator[tuple[int, int]]:
    return pairwise([*range(start, stop, _PIECE // n_channels), stop])


def _product(weights: Array, data: Array) -> Array:
    """Multiply, letting a NaN spoil only the channels that it has a part in."""
    broken = ~np.isfinite(data)
    if not broken.any():
        return np.asarray(weights @ data)
    product = weights @ np.where(broken, 0, data)
    product[(weights != 0).astype(float) @ broken > 0] = np.nan
    return np.asarray(product)
