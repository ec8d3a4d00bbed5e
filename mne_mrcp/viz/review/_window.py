"""The window in which a reviewer checks and corrects a result."""

import textwrap
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mne_mrcp.io._internal import PathLike
from mne_mrcp.labeling import ManualLabels, MRCPFit
from mne_mrcp.labeling._internal import is_moved, labels_path, waveform_id
from mne_mrcp.preprocessing._internal import Corrections
from mne_mrcp.viz._figure import check_backend, finish, literal
from mne_mrcp.viz.review._channels import ChannelView
from mne_mrcp.viz.review._landmarks import LandmarkView
from mne_mrcp.viz.review._movements import MovementView
from mne_mrcp.viz.review._result import ResultPanels
from mne_mrcp.viz.review._state import Page, RefusalError, Review
from mne_mrcp.viz.review._view import BAD_COLOR, GOOD_COLOR, Command, View

if TYPE_CHECKING:
    from matplotlib.backend_bases import MouseEvent
    from matplotlib.text import Text

_VIEWS = {"1": "Landmarks", "2": "Onsets and trials", "3": "Channels"}
_VERDICT_COLORS = {"undecided": "0.3", "accepted": GOOD_COLOR, "rejected": BAD_COLOR}
_BUTTON = {"boxstyle": "round,pad=0.45", "facecolor": "0.93", "edgecolor": "0.6"}
_MAX_LINES = 4  # of notes
_STALE = (
    "Your earlier labels were set on another waveform. They are kept but not used, "
    "until you replace them here."
)
_LEFT, _RIGHT = 0.06, 0.98  # the margins


class ReviewWindow:
    """A review of one result or more. It is made by :meth:`mne_mrcp.MRCPFit.review`.

    Drag a vertical line to move its landmark. The keys are A to accept, R to reject,
    U to return to the automatic labels, Z to undo, and Q to close. The command
    ``mne-mrcp review`` adds onsets, trials and channels: see :doc:`/guide/review`.

    Attributes
    ----------
    fig : matplotlib.figure.Figure
        The window's figure.
    """

    def __init__(self, pages: Sequence[Page]) -> None:
        import matplotlib.pyplot as plt

        self._reviews, self._index = [Review(page) for page in pages], 0
        #: Before each change: the page, its saved labels and its corrections.
        self._history: list[tuple[int, ManualLabels | None, Corrections]] = []
        self._view: View | None = None
        self._view_key, self._is_dragging = "1", False
        self._commands: dict[str, Command] = {}
        self._buttons: dict[str, Text] = {}
        self._background: object = None
        self.fig: Any = plt.figure(figsize=(12, 7))
        self._result = ResultPanels(self.fig)
        text = self.fig.text
        self._title = text(_LEFT, 0.96, "", weight="bold")
        self._verdict = text(_RIGHT, 0.96, "", weight="bold", ha="right")
        self._notes = text(_LEFT, 0.215, "", va="top", size="small")
        self._status = text(_LEFT, 0.008, "", size="x-small")
        canvas: Any = self.fig.canvas
        canvas.manager.set_window_title("mne-mrcp review")
        canvas.mpl_disconnect(canvas.manager.key_press_handler_id)  # it uses our keys
        # matplotlib holds a method weakly. These keep the window alive with its figure.
        canvas.mpl_connect("key_press_event", lambda event: self._act(event.key))
        canvas.mpl_connect("button_press_event", lambda event: self._press(event))
        canvas.mpl_connect("motion_notify_event", lambda event: self._drag(event))
        canvas.mpl_connect("button_release_event", lambda event: self._release())
        canvas.mpl_connect("draw_event", lambda event: self._drawn())
        self._turn(0)

    @property
    def labels(self) -> ManualLabels:
        """The manual labels of the fit on show, or else its automatic ones."""
        return self._review.labels

    @property
    def fname(self) -> Path:
        """The table that they are saved in."""
        return self._review.page.fname

    @property
    def _review(self) -> Review:
        return self._reviews[self._index]

    def _act(self, key: str | None) -> None:
        command = self._commands.get((key or "").lower().removeprefix("ctrl+"))
        if command and not self._is_dragging:
            self._try(command.run)
            self._refresh()

    def _try(self, action: Callable[[], object], lead: str = "") -> bool:
        """Do something that may fail, and then say why in the window."""
        try:
            action()
        except (ValueError, OSError) as error:
            why = str(error)
            if self._review.page.blind and not isinstance(error, RefusalError):
                why = "That failed. To see why, review without --blind."
            self._show_status(lead + why, BAD_COLOR)
            self._redraw()
            return False
        return True

    def _press(self, event: "MouseEvent") -> None:
        if event.button != 1 or self.fig.canvas.widgetlock.locked():  # as in a zoom
            return
        for key, button in self._buttons.items():
            if (box := button.get_bbox_patch()) and box.contains(event)[0]:
                return self._act(key)
        if self._view:
            self._is_dragging = self._view.press(event)
            self._refresh()

    def _drag(self, event: "MouseEvent") -> None:
        if self._view and self._is_dragging:
            self._view.drag(event)
            self._refresh()

    def _release(self) -> None:
        if self._view and self._is_dragging:
            self._is_dragging = False
            self._view.release()
            self._refresh()

    def _turn(self, step: int) -> None:
        index = int(np.clip(self._index + step, 0, len(self._reviews) - 1))
        if index != self._index:
            self._review.close()
        self._index, review = index, self._reviews[index]
        self._open_view("2" if review.fit is None else "1")
        if review.needs_refit and self._try(review.open, "Its corrections wait: "):
            self._open_view(self._view_key)

    def _open_view(self, key: str) -> None:
        review, change = self._review, self._save
        self._show_status(f"Each change is saved at once in {self._place}")
        if self._view is not None:
            for ax in self._view.axes:
                ax.remove()
        self._view, self._view_key = None, key

        def make() -> None:
            review.open()
            kind = MovementView if key == "2" else ChannelView
            self._view = kind(review, change, self.fig)

        if key == "1" or not self._try(make):
            self._view_key = "1"
            if review.fit is not None:
                self._view = LandmarkView(review, change, self._result.ax)
        self._add_commands()
        self._draw()

    def _add_commands(self) -> None:
        import matplotlib.pyplot as plt
        from matplotlib.text import Annotation

        page, shared = self._review.page, {}
        if len(self._reviews) > 1:
            shared["left"] = Command("← Previous", partial(self._turn, -1))
            shared["right"] = Command("Next →", partial(self._turn, 1))
        for key, name in _VIEWS.items() if page.source else ():
            if key != "1" or not page.is_back_average:
                shared[key] = Command(f"{name} ({key})", partial(self._open_view, key))
        shared["z"] = Command("Undo (Z)", self._undo)
        if self._view:
            shared["u"] = Command("Reset (U)", self._view.reset)
        if not page.is_back_average:
            shared["r"] = Command("Reject (R)", partial(self._decide, "rejected"))
            shared["a"] = Command("Accept (A)", partial(self._decide, "accepted"))
        shared["q"] = Command("Close (Q)", partial(plt.close, self.fig))
        own = self._view.commands if self._view else {}
        self._commands = shared | own
        while self._buttons:
            self._buttons.popitem()[1].remove()
        for height, commands in ((0.1, own), (0.045, shared)):
            # Each button follows the one before, whatever the window's size.
            place: dict[str, Any] = {
                "xy": (_LEFT, height),
                "xycoords": "figure fraction",
            }
            for key, (caption, _) in commands.items():
                if caption:
                    shade = {"facecolor": "#BBDDF5"} if key == self._view_key else {}
                    button = Annotation(
                        caption,
                        size="small",
                        va="bottom",
                        bbox=_BUTTON | shade,
                        **place,
                    )
                    self._buttons[key] = self.fig.add_artist(button)
                    place = {"xy": (1, 0), "xycoords": button, "xytext": (14, 0)}
                    place["textcoords"] = "offset points"

    def _draw(self) -> None:
        """Draw everything, as after a refit."""
        review, view = self._review, self._view
        self._result.draw(review, is_large=self._view_key == "1")
        if view is not None:
            for ax in view.axes:
                ax.clear()
            view.draw()
            for artist in view.artists:
                artist.set_animated(self.fig.canvas.supports_blit)
            view.update()
        if self.fig.canvas.toolbar is not None:
            self.fig.canvas.toolbar.update()  # forget the last zoom
        self._draw_texts()

    def _draw_texts(self) -> None:
        review, page, labels = self._review, self._review.page, self.labels
        count = f"{self._index + 1} of {len(self._reviews)}: " * (
            len(self._reviews) > 1
        )
        name = "Blind review" if page.blind else literal(page.title[:80])
        self._title.set_text(count + name)
        verdict = ""
        if review.fit is not None:
            verdict = labels.decision.capitalize() + ", moved" * is_moved(
                labels, review.fit
            )
        self._verdict.set(text=verdict, color=_VERDICT_COLORS[labels.decision])
        notes = list(review.notes)
        if review.has_stale_labels:
            notes.insert(0, _STALE)
        lines = [line for note in notes for line in textwrap.wrap(note, 185)]
        lines = [*lines[: _MAX_LINES - 1], self._view.hint if self._view else ""]
        self._notes.set_text(literal("\n".join(lines)))
        self._redraw()

    def _redraw(self) -> None:
        self._background = None
        self.fig.canvas.draw_idle()

    def _drawn(self) -> None:
        """Keep a picture of all that stands still, and add what moves."""
        canvas = self.fig.canvas
        self._background = None
        if canvas.supports_blit and not canvas.is_saving():
            self._background = canvas.copy_from_bbox(self.fig.bbox)
            for artist in self._view.artists if self._view else ():
                self.fig.draw_artist(artist)

    def _refresh(self) -> None:
        """Show the selection, by blitting if the rest is as it was."""
        if self._view is None or not self._is_open():
            return
        self._view.update()
        if self._background is None:
            return self._redraw()
        self.fig.canvas.restore_region(self._background)
        for artist in self._view.artists:
            self.fig.draw_artist(artist)
        self.fig.canvas.blit(self.fig.bbox)

    def _is_open(self) -> bool:
        import matplotlib.pyplot as plt

        return bool(plt.fignum_exists(self.fig.number))

    def _decide(self, decision: str) -> None:
        saved = self._save(labels=replace(self.labels, decision=decision))
        if saved and self._index + 1 < len(self._reviews):
            self._turn(1)

    def _save(
        self,
        labels: ManualLabels | None = None,
        *,
        corrections: Corrections | None = None,
    ) -> bool:
        """Save a change and show it. What could not be written is not shown."""
        review = self._review
        before = review.saved, review.corrections

        def save() -> None:
            review.change(
                review.saved if labels is None else review.signed(labels),
                review.corrections if corrections is None else corrections,
            )

        is_saved = self._try(save, "NOT SAVED, so the change is undone: ")
        if before != (review.saved, review.corrections):
            self._history.append((self._index, *before))
            self._show_status(f"Saved in {self._place}")
        if labels is None:
            self._draw()
        else:  # the zoom stays
            self._draw_texts()
        return is_saved

    def _undo(self) -> None:
        if not self._history:
            raise RefusalError(
                "There is nothing to undo. U resets what was saved before."
            )
        index, saved, corrections = self._history[-1]
        if index != self._index:
            self._turn(index - self._index)
        undone = self._review.corrections[len(corrections) :]
        self._review.change(saved, corrections)
        self._history.pop()
        if self._view_key == "1":
            self._open_view("1")  # there may be a fit again, or none
        elif self._view:
            self._draw()
            for correction in undone:
                self._view.reveal(correction)
        self._show_status(f"Undone, and saved in {self._place}")

    @property
    def _place(self) -> str:
        """Where the changes go, as far as the reviewer may know."""
        page = self._review.page
        return "the study's folder" if page.blind else str(page.fname.parent)

    def _show_status(self, text: str, color: str = "0.3") -> None:
        short = text if len(text) < 220 else f"{text[:80]}…{text[-135:]}"
        self._status.set(text=literal(short), color=color)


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
