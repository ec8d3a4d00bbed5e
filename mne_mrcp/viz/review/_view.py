"""What the window asks of each of its views."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from mne_mrcp._utils import Array
from mne_mrcp.labeling import ManualLabels
from mne_mrcp.preprocessing._internal import Correction, Corrections
from mne_mrcp.viz.review._state import Review

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.backend_bases import MouseEvent

GOOD_COLOR, BAD_COLOR = "#007A58", "#B00020"
_MAX_POINTS = 1500  # of a line: about a screen's width


class Command(NamedTuple):
    """What a key does. One with a caption also has a button."""

    caption: str
    run: Callable[[], object]


class Changer(Protocol):
    """Save a change, refit and redraw. It tells whether the change could be saved."""

    def __call__(
        self,
        *,
        labels: ManualLabels | None = None,
        corrections: Corrections | None = None,
    ) -> bool:
        """Take the new labels or the new corrections."""


class View:
    """A part of the window. Its ``artists`` move without a redraw of the rest."""

    hint: str  # how the mouse and the other keys work

    def __init__(self, review: Review, change: Changer) -> None:
        self.review, self.change = review, change
        self.axes: list[Axes] = []
        self.artists: list[Artist] = []
        self.commands: dict[str, Command] = {}

    def draw(self) -> None:
        """Draw what changes only with the data, and make the ``artists``."""
        raise NotImplementedError

    def update(self) -> None:
        """Set the ``artists`` to the selection."""
        raise NotImplementedError

    def press(self, event: "MouseEvent") -> bool:
        """Take a click, and tell whether a drag starts."""
        raise NotImplementedError

    def drag(self, event: "MouseEvent") -> None:
        """Follow the pointer."""

    def release(self) -> None:
        """End a drag."""

    def reveal(self, correction: Correction) -> None:
        """Go to the place of a correction that was undone."""

    def reset(self) -> None:
        """Take back every correction of the recording as it now is."""
        known = [run.id for run in self.review.runs]
        others = (c for c in self.review.corrections if c.recording not in known)
        self.change(corrections=tuple(others))


def time_at(ax: "Axes", event: "MouseEvent") -> float:
    """Give the pointer's place on the x-axis, also outside the axes."""
    return float(ax.transData.inverted().transform((event.x, event.y))[0])


def grabbed(
    ax: "Axes", event: "MouseEvent", times: Sequence[float], reach: float = 12
) -> int | None:
    """Give the index of the time that is within some pixels of the pointer, if any."""
    pixels = ax.transData.transform([(time, 0) for time in times])[:, 0]
    distances = np.abs(pixels - event.x) / event.canvas.device_pixel_ratio
    return int(distances.argmin()) if distances.min() <= reach else None


def extremes(times: Array, signal: Array) -> tuple[Array, Array]:
    """Thin a long line to the least and the greatest value of each block."""
    if times.size <= _MAX_POINTS:
        return times, signal
    starts = np.arange(0, times.size, 2 * -(-times.size // _MAX_POINTS))
    ends = [end.reduceat(signal, starts) for end in (np.fmin, np.fmax)]
    return np.repeat(times[starts], 2), np.column_stack(ends).ravel()
