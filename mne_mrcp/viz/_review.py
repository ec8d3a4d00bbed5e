"""The window in which a reviewer checks and corrects labels."""

import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mne_mrcp.io._internal import PathLike, check_writable
from mne_mrcp.labeling import ManualLabels, MRCPFit, read_manual_labels
from mne_mrcp.labeling._internal import (
    LANDMARKS,
    display_unit,
    is_moved,
    is_stale,
    labels_path,
    landmarks,
    waveform_id,
    write_manual_labels,
)
from mne_mrcp.viz._figure import LANDMARK_COLORS, check_backend, finish, literal
from mne_mrcp.viz._fit import plot_fit

if TYPE_CHECKING:
    from matplotlib.backend_bases import MouseEvent

_GRAB_DISTANCE = 12  # pixels
_PARKED = (-1.5, -0.5, 0.0)  # s: where a landmark that the fit lacks waits
_VERDICT_COLORS = {"undecided": "0.3", "accepted": "#007A58", "rejected": "#B00020"}


@dataclass(frozen=True)
class Page:
    """One fit to review, and where its manual labels go."""

    title: str
    fit: MRCPFit
    fname: Path
    advice: Sequence[str]
    blind: bool = False  # whether to hide whose it is

    @property
    def place(self) -> str:
        """Where the labels go, as far as the reviewer may know."""
        return "the study's folder" if self.blind else str(self.fname)


class ReviewWindow:
    """A review of one fit or more. It is made by :meth:`mne_mrcp.MRCPFit.review`.

    Drag a vertical line to move its landmark. The keys are A to accept, R to reject,
    U to return to the automatic labels, the arrows to change fit, and Q to close.

    Attributes
    ----------
    fig : matplotlib.figure.Figure
        The window's figure.
    """

    def __init__(self, pages: Sequence[Page]) -> None:
        import matplotlib.pyplot as plt
        from matplotlib.widgets import Button

        self._pages = pages
        # All are read now, so that a table that cannot be read is never replaced.
        self._labels = [_load(page) for page in pages]
        self._index = 0
        self._held: int | None = None
        self._dragged_to: float | None = None
        self.fig: Any = plt.figure(figsize=(10, 6.4))
        self._ax = self.fig.add_axes((0.08, 0.31, 0.89, 0.56))
        self._title = self.fig.text(0.08, 0.955, "", weight="bold")
        self._verdict = self.fig.text(0.97, 0.955, "", weight="bold", ha="right")
        self._notes = self.fig.text(0.08, 0.225, "", va="top", size="small")
        self._status = self.fig.text(0.08, 0.012, "", size="x-small")
        self._keys: dict[str, Callable[[], None]] = {
            "left": partial(self._turn, -1),
            "u": self._reset,
            "r": partial(self._decide, "rejected"),
            "a": partial(self._decide, "accepted"),
            "right": partial(self._turn, 1),
            "q": partial(plt.close, self.fig),
        }
        captions = {"left": "← Previous", "u": "Reset (U)", "r": "Reject (R)"}
        captions |= {"a": "Accept (A)", "right": "Next →"}
        self._buttons = {}
        for place, (key, caption) in enumerate(captions.items()):
            if len(pages) > 1 or len(key) == 1:
                box = self.fig.add_axes((0.08 + 0.182 * place, 0.045, 0.162, 0.055))
                self._buttons[key] = Button(box, caption, useblit=False)
                self._buttons[key].on_clicked(partial(self._act, key))
        canvas: Any = self.fig.canvas
        canvas.manager.set_window_title("mne-mrcp review")
        canvas.mpl_disconnect(canvas.manager.key_press_handler_id)  # it uses our keys
        # matplotlib holds a method weakly. These keep the window alive with its figure.
        canvas.mpl_connect("key_press_event", lambda event: self._act(event.key))
        canvas.mpl_connect("button_press_event", lambda event: self._press(event))
        canvas.mpl_connect("motion_notify_event", lambda event: self._drag(event))
        canvas.mpl_connect("button_release_event", lambda event: self._release())
        self._turn(0)

    @property
    def labels(self) -> ManualLabels:
        """The manual labels of the fit on show."""
        return self._labels[self._index]

    @property
    def fname(self) -> Path:
        """The table that they are saved in."""
        return self._pages[self._index].fname

    @property
    def _fit(self) -> MRCPFit:
        return self._pages[self._index].fit

    def _act(self, key: str | None, _: Any = None) -> None:
        if self._held is None and (action := self._keys.get((key or "").lower())):
            action()

    def _turn(self, step: int) -> None:
        self._index = int(np.clip(self._index + step, 0, len(self._pages) - 1))
        page = self._pages[self._index]
        self._ax.clear()
        plot_fit(page.fit, axes=self._ax, show=False)
        if page.blind:  # the title has the name, and the electrode tells the side
            self._ax.set_title("", loc="left")
        low, high = self._ax.get_ylim()
        self._ax.set_ylim(low, high + 0.12 * (high - low))  # room for the lines' names
        if self.fig.canvas.toolbar is not None:
            self.fig.canvas.toolbar.update()  # forget the last fit's zoom
        self._handles = [
            (
                self._ax.axvline(0, color=color, linewidth=2),
                self._ax.plot([], [], "o", color=color, mfc="none", ms=13, mew=2)[0],
                self._ax.text(0, 0.99, "", color=color, va="top", ha="right"),
            )
            for color in LANDMARK_COLORS.values()
        ]
        count = f"{self._index + 1} of {len(self._pages)}: " * (len(self._pages) > 1)
        self._title.set_text(
            count + ("Blind review" if page.blind else literal(page.title[:80]))
        )
        self._show_status(f"Each change is saved to {page.place}")
        self._draw()

    def _line_times(self) -> list[float]:
        """Return where each line stands, with a missing landmark parked in order."""
        times, span = landmarks(self.labels), self._fit.times
        for index in np.flatnonzero(np.isnan(times)).tolist():
            low, high = self._allowed_range(index)
            parked = _PARKED[index]
            share = (index + 1) / 4
            times[index] = parked if low < parked < high else low + share * (high - low)
        if self._held is not None and self._dragged_to is not None:
            times[self._held] = self._dragged_to
        return list(np.clip(times, span[0], span[-1]))

    def _allowed_range(self, index: int) -> tuple[float, float]:
        """Return the range that keeps a landmark in the data and between the others."""
        times, span = landmarks(self.labels), self._fit.times
        step = span[1] - span[0]
        low = np.nanmax([span[0], *(times[:index] + step)])
        return low, np.nanmin([span[-1], *(times[index + 1 :] - step)])

    def _draw(self) -> None:
        fit, labels = self._fit, self.labels
        factor = display_unit("pn_amplitude", fit.unit)[1]
        for index, (name, time) in enumerate(
            zip(LANDMARK_COLORS, self._line_times(), strict=True)
        ):
            line, ring, text = self._handles[index]
            placed = index == self._held or np.isfinite(landmarks(labels)[index])
            line.set(xdata=[time, time], linestyle="-" if placed else ":")
            ring.set_data([time], [np.interp(time, fit.times, fit.data) * factor])
            where = f"{time:.2f} s".replace("-", "−") if placed else "not set"
            text.set(x=time, text=f"{name} \n{where} ", size="small", clip_on=True)
            text.set_transform(self._ax.get_xaxis_transform())
        verdict = labels.decision.capitalize() + ", moved" * is_moved(labels, fit)
        self._verdict.set(text=verdict, color=_VERDICT_COLORS[labels.decision])
        notes = list(self._pages[self._index].advice)
        if is_stale(labels, fit):
            notes.insert(0, "The waveform has changed since these labels were set.")
        notes = notes or ["Drag a line to move its landmark, then accept or reject."]
        lines = [line for note in notes for line in textwrap.wrap(note, 145)]
        self._notes.set_text(literal("\n".join(lines[:5])))
        self.fig.canvas.draw_idle()

    def _press(self, event: "MouseEvent") -> None:
        zooming = self.fig.canvas.widgetlock.locked()
        if event.inaxes is self._ax and event.button == 1 and not zooming:
            points = [(time, 0) for time in self._line_times()]
            distance = np.abs(self._ax.transData.transform(points)[:, 0] - event.x)
            if distance.min() <= _GRAB_DISTANCE * self.fig.canvas.device_pixel_ratio:
                self._held = int(distance.argmin())

    def _drag(self, event: "MouseEvent") -> None:
        if self._held is None:
            return
        wanted = self._ax.transData.inverted().transform((event.x, event.y))[0]
        low, high = self._allowed_range(self._held)
        times = self._fit.times
        allowed = times[(times >= low - 1e-9) & (times <= high + 1e-9)]
        if allowed.size:
            self._dragged_to = float(allowed[np.abs(allowed - wanted).argmin()])
            self._draw()

    def _release(self) -> None:
        held, time = self._held, self._dragged_to
        self._held = self._dragged_to = None
        if held is not None and time is not None:
            moved: dict[str, Any] = {LANDMARKS[held]: time}
            self._save(replace(self.labels, **moved))

    def _decide(self, decision: str) -> None:
        saved = self._save(replace(self.labels, decision=decision))
        if saved and self._index + 1 < len(self._pages):
            self._turn(1)

    def _reset(self) -> None:
        self._save(_automatic(self._fit))

    def _save(self, labels: ManualLabels) -> bool:
        """Write labels and show them. What could not be written is not shown."""
        page = self._pages[self._index]
        labels = replace(labels, waveform=waveform_id(page.fit), blind=page.blind)
        try:
            write_manual_labels(self.fname, labels)
        except OSError as error:
            why = f"{page.place} cannot be written." if page.blind else error
            self._show_status(f"NOT SAVED, so the change is undone: {why}", "#B00020")
        else:
            self._labels[self._index] = labels
            self._show_status(f"Saved to {page.place}")
        self._draw()
        return self.labels is labels

    def _show_status(self, text: str, color: str = "0.3") -> None:
        short = text if len(text) < 160 else f"{text[:60]}…{text[-95:]}"
        self._status.set(text=literal(short), color=color)


def _automatic(fit: MRCPFit) -> ManualLabels:
    return ManualLabels(**{name: getattr(fit, name) for name in LANDMARKS})


def _load(page: Page) -> ManualLabels:
    if check_writable(page.fname, overwrite=True).exists():
        return read_manual_labels(page.fname)
    return _automatic(page.fit)


def open_window(pages: Sequence[Page], *, show: bool) -> ReviewWindow:
    """Make the window, and show it until it is closed."""
    if show:
        check_backend("A review")
    window = ReviewWindow(pages)
    finish(window.fig, show)
    return window


def review_fit(fit: MRCPFit, fname: PathLike | None, *, show: bool) -> ReviewWindow:
    """Review one fit; see ``MRCPFit.review``."""
    path = labels_path(
        f"mrcp_{waveform_id(fit)}_manual.tsv" if fname is None else fname
    )
    advice = [f"{flag}: {text}" for flag, text in fit.advice.items()]
    return open_window([Page(fit.comment, fit, path.absolute(), advice)], show=show)
