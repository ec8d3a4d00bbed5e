"""Pick a detector's channels from a source, named and referenced as in training."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mne_mrcp._utils import Array, find_channel, listing, match_channel, match_channels


@dataclass(frozen=True)
class ChannelPicker:
    """The rows of a source that a detector needs, and their re-referencing."""

    picks: list[int]
    rows: Array | None = None  # each channel's place in `picks`; past the end is 0 V
    reference: Array | None = None  # the same, for those whose mean is subtracted

    def __call__(self, picked: Array) -> Array:
        """Turn the picked rows into the detector's channels."""
        if self.rows is None:
            return picked
        padded = np.vstack([picked, np.zeros((1, picked.shape[1]))])
        if self.reference is None:
            return np.asarray(padded[self.rows])
        with np.errstate(invalid="ignore"):
            return np.asarray(padded[self.rows] - padded[self.reference].mean(axis=0))


@dataclass(frozen=True)
class ChannelMap:
    """The renaming and re-referencing that were applied to the training files.

    Data that already has these names and this reference is not changed by it.
    """

    rename: tuple[tuple[str, str], ...] = ()  # the file's name, and the detector's
    restored: str | None = None  # the recording's reference, which its files lack
    reference: tuple[str, ...] = ()

    def new_names(self, names: Sequence[str]) -> list[str]:
        """Rename a source's channels to the detector's names."""
        found = {find_channel(old, names): new for old, new in self.rename}
        if None in found:  # then a name that is already right stays where it is
            found = {i: x for i, x in found.items() if find_channel(x, names) is None}
        return [found.get(index, name) for index, name in enumerate(names)]

    def required(self, ch_names: Sequence[str]) -> list[str]:
        """List a detector's channels, and then any others of its reference."""
        return [*dict.fromkeys([*ch_names, *self.reference])]

    def picker(self, ch_names: Sequence[str], names: Sequence[str]) -> ChannelPicker:
        """Find ``ch_names`` in a source whose channels have their new ``names``."""
        if not self.reference and self.restored is None:
            return ChannelPicker(match_channels(ch_names, names))
        absent = [
            name
            for name in self.reference
            if name != self.restored and find_channel(name, names) is None
        ]
        if absent:
            raise ValueError(
                f"The detector was trained with a reference that needs "
                f"{listing(absent)}. Give those channels too, with their names."
            )
        wanted = {
            name: match_channel(name, names)
            for name in (*ch_names, *self.reference)
            if name != self.restored or find_channel(name, names) is not None
        }
        order = {name: row for row, name in enumerate(wanted)}
        rows, reference = (
            np.array([order.get(name, len(order)) for name in group], int)
            for group in (ch_names, self.reference)
        )
        return ChannelPicker(
            list(wanted.values()), rows, reference if reference.size else None
        )
