"""The view in which BP1, BP2 and PN are moved."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from mne_mrcp.labeling import MRCPFit
from mne_mrcp.labeling._internal import LANDMARKS, display_unit, landmarks
from mne_mrcp.viz._figure import LANDMARK_COLORS
from mne_mrcp.viz.review._state import Review
from mne_mrcp.viz.review._view import Changer, Command, View, grabbed, time_at

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.backend_bases import MouseEvent

_PARKED = (-1.5, -0.5, 0.0)  # s: where a landmark that the fit lacks waits
_STEPS = {",": -0.02, ".": 0.02, "<": -0.2, ">": 0.2}  # s


class LandmarkView(View):
    """Three lines on the window's plot of the fit."""

    hint = "Drag a line to move its landmark. Or choose it with ↑ ↓, and use , . < >"

    def __init__(self, review: Review, change: Changer, ax: "Axes") -> None:
        super().__init__(review, change)
        self._ax, self._chosen = ax, 0
        self._dragged_to: float | None = None
        self.commands = {
            "up": Command("", partial(self._choose, -1)),
            "down": Command("", partial(self._choose, 1)),
        }
        for key, step in _STEPS.items():
            self.commands[key] = Command("", partial(self._nudge, step))

    @property
    def _fit(self) -> MRCPFit:
        assert self.review.fit is not None
        return self.review.fit

    def draw(self) -> None:
        ax = self._ax
        low, high = ax.get_ylim()
        ax.set_ylim(low, high + 0.12 * (high - low))  # room for the lines' names
        style: dict[str, Any] = {"va": "top", "ha": "right", "size": "small"}
        style |= {"transform": ax.get_xaxis_transform(), "clip_on": True}
        self._handles = [
            (
                ax.axvline(0, color=color, linewidth=2),
                ax.plot([], [], "o", color=color, mfc="none", ms=13, mew=2)[0],
                ax.text(0, 0.99, "", color=color, **style),
            )
            for color in LANDMARK_COLORS.values()
        ]
        self.artists = [artist for handle in self._handles for artist in handle]

    def update(self) -> None:
        fit, is_set = self._fit, np.isfinite(landmarks(self.review.labels))
        is_set[self._chosen] |= self._dragged_to is not None
        factor = display_unit("pn_amplitude", fit.unit)[1]
        for index, (name, time) in enumerate(
            zip(LANDMARK_COLORS, self._line_times(), strict=True)
        ):
            line, ring, text = self._handles[index]
            line.set(xdata=[time, time], linestyle="-" if is_set[index] else ":")
            ring.set_data([time], [np.interp(time, fit.times, fit.data) * factor])
            where = f"{time:.2f} s".replace("-", "−") if is_set[index] else "not set"
            weight = "bold" if index == self._chosen else "normal"
            text.set(x=time, text=f"{name} \n{where} ", weight=weight)

    def press(self, event: "MouseEvent") -> bool:
        index = grabbed(self._ax, event, self._line_times())
        if event.inaxes is not self._ax or index is None:
            return False
        self._chosen = index
        return True

    def drag(self, event: "MouseEvent") -> None:
        self._aim(time_at(self._ax, event))

    def release(self) -> None:
        time, self._dragged_to = self._dragged_to, None
        if time is not None:
            moved: dict[str, Any] = {LANDMARKS[self._chosen]: time}
            self.change(labels=replace(self.review.labels, **moved))

    def reset(self) -> None:
        self.change(labels=self.review.automatic)

    def _choose(self, step: int) -> None:
        self._chosen = (self._chosen + step) % len(LANDMARKS)

    def _nudge(self, step: float) -> None:
        self._aim(self._line_times()[self._chosen] + step)
        self.release()

    def _aim(self, wanted: float) -> None:
        """Take the nearest sample that the chosen landmark may have."""
        (low, high), times = self._allowed_range(self._chosen), self._fit.times
        allowed = times[(times >= low - 1e-9) & (times <= high + 1e-9)]
        if allowed.size:
            self._dragged_to = float(allowed[np.abs(allowed - wanted).argmin()])

    def _line_times(self) -> list[float]:
        """Return where each line stands, with a missing landmark parked in order."""
        times, span = landmarks(self.review.labels), self._fit.times
        for index in np.flatnonzero(np.isnan(times)).tolist():
            low, high = self._allowed_range(index)
            parked = _PARKED[index]
            share = (index + 1) / 4
            times[index] = parked if low < parked < high else low + share * (high - low)
        if self._dragged_to is not None:
            times[self._chosen] = self._dragged_to
        return list(np.clip(times, span[0], span[-1]))

    def _allowed_range(self, index: int) -> tuple[float, float]:
        """Return the range that keeps a landmark in the data and between the others."""
        times, span = landmarks(self.review.labels), self._fit.times
        step = span[1] - span[0]
        low = np.nanmax([span[0], *(times[:index] + step)])
        return low, np.nanmin([span[-1], *(times[index + 1 :] - step)])
