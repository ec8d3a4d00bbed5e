"""The windows of a session: the operator's, and the patient's."""

import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mne_mrcp._utils import Array
from mne_mrcp.viz._figure import check_backend, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.backend_bases import Event
    from matplotlib.figure import Figure

_SCORE_SHOWN, _SIGNAL_SHOWN = 30.0, 10.0  # s
_BIN = 0.02  # s of a trace that make one point
_EEG_ROW, _MIN_EMG_ROW = 100e-6, 200e-6  # V
_STALE = 3.0  # s without a snapshot, after which nothing is known
_GOOD, _WARNING, _BAD, _LINE, _UNKNOWN = "#009E73", "#E69F00", "#D55E00", "0.25", "0.6"
_COLORS = {"armed": _GOOD, "degraded": _WARNING, "unreliable": _BAD}
_COLORS |= dict.fromkeys(["disconnected", "not responding"], _BAD)
_KEYS = {"up": "raise", "down": "lower", " ": "toggle", "enter": "start"}
_LIVE_KEYS = "Up, down: change the threshold.   Space: disarm or resume.   "
_FEEDBACK = 1.0  # s


class Look(NamedTuple):
    """How a prompt looks."""

    text: str
    color: str = "white"
    size: float = 0.1  # of the screen's height


#: A cue is small, and the two are alike, so that neither evokes much of its own.
PROMPTS = {
    "rest": Look("Rest"),
    "self-paced": Look("Move when you like,\nabout every 8 seconds", size=0.06),
    "cue/go": Look("Move"),
    "cue/no-go": Look("Stay still"),
    "wait": Look("+"),
    "feedback": Look("✓", _GOOD, 0.25),
}


def _open_figure(name: str, size: tuple[float, float], show: bool) -> "Figure":
    import matplotlib.pyplot as plt

    if show:
        check_backend("The display")
    with plt.rc_context({"toolbar": "none"}):
        return plt.figure(f"mne-mrcp: {name}", size)


class PatientScreen:
    """One word at a time. It fills the screen from the first prompt on."""

    interval = 10  # ms between updates

    def __init__(self, reply: Callable[[str], None], *, show: bool = True):
        self.fig, self._reply = _open_figure("patient", (6, 4), show), reply
        self.fig.set_facecolor("0.15")
        self._text = self.fig.text(
            0.5,
            0.5,
            "Move this to the patient's screen",
            ha="center",
            va="center",
            c="w",
        )
        self._prompt, self._feedback_until = "", 0.0
        self.fig.canvas.mpl_connect("resize_event", lambda _: self._draw())

    def update(self, prompts: Sequence[str]) -> None:
        """Show the newest prompt, and reply with it once it is drawn."""
        lasting = [prompt for prompt in prompts if prompt != "feedback"]
        if "feedback" in prompts:
            self._feedback_until = time.monotonic() + _FEEDBACK
        elif (
            lasting[-1:] not in ([], ["wait"])
            or 0 < self._feedback_until < time.monotonic()
        ):
            self._feedback_until = 0.0
        elif not lasting:
            return
        if lasting and not self._prompt and (manager := self.fig.canvas.manager):
            manager.full_screen_toggle()
        self._prompt = lasting[-1] if lasting else self._prompt
        self._draw()
        if lasting:
            self._reply(self._prompt)

    def _draw(self) -> None:
        if look := PROMPTS.get("feedback" if self._feedback_until else self._prompt):
            points = 72 * look.size * self.fig.get_figheight()
            self._text.set(text=look.text, color=look.color, size=points)
            self.fig.canvas.draw()


class OperatorWindow:
    """The state, the EEG and EMG with each channel's health, and any scores."""

    interval = 250  # ms between updates

    def __init__(self, request: Callable[[str], None], *, show: bool = True):
        self.fig = _open_figure("operator", (11, 8), show)
        self._title = self.fig.text(0.02, 0.96, "Waiting for the stream", size=14)
        self._summary = self.fig.text(0.02, 0.925, "")
        self._keys = self.fig.text(0.5, 0.012, "", ha="center", size=9)
        self._latest: Mapping[str, Any] = {}
        self._heard = 0.0
        self._labelled: tuple[list[str], list[str]] = [], []
        self._samples: Array | None = None
        self._decisions: deque[Sequence[float]] = deque()
        self._triggers: deque[tuple[float, float, str]] = deque()

        def press(event: "Event") -> None:
            if (key := getattr(event, "key", None)) in _KEYS:
                request(_KEYS[key])

        self.fig.canvas.mpl_connect("key_press_event", press)

    def update(self, snapshots: Sequence[Mapping[str, Any]]) -> None:
        """Take a session's new snapshots, and show them."""
        for snapshot in snapshots:
            self._add(snapshot)
        if not (now := self._latest):
            return
        if time.monotonic() - self._heard > _STALE:
            now = {**now, "state": "not responding", "reason": "", "health": {}}
        title = ": ".join(filter(None, [now["state"].capitalize(), now["reason"]]))
        self._title.set(text=literal(title), color=_COLORS.get(now["state"], _LINE))
        self._summary.set_text(literal(now["summary"]))
        if self._samples is not None:
            self._draw_signals(self._samples, now)
        if self._decisions:
            self._draw_scores(_GOOD if now["health"] else _UNKNOWN)
        self.fig.canvas.draw_idle()

    def _add(self, snapshot: Mapping[str, Any]) -> None:
        self._latest, self._heard = snapshot, time.monotonic()
        if (block := snapshot["block"]) is not None:
            if self._samples is None:
                self._add_signal_axes(snapshot["types"])
                size = round(_SIGNAL_SHOWN * snapshot["sfreq"])
                self._samples = np.full((len(self._rows), size), np.nan)
            joined = np.hstack([self._samples, block[self._rows]])
            self._samples = joined[:, block.shape[1] :]
        self._decisions += snapshot["decisions"]
        self._triggers += snapshot["triggers"]
        if self._decisions:
            oldest = self._decisions[-1][0] - _SCORE_SHOWN
            for rows in (self._triggers, self._decisions):
                while rows and rows[0][0] < oldest:
                    rows.popleft()

    def _add_signal_axes(self, types: Mapping[str, str]) -> None:
        kinds = np.array([*types.values()])
        self._rows = np.r_[
            np.flatnonzero(kinds == "eeg"), np.flatnonzero(kinds == "emg")
        ]
        self._names = [[*types][row] for row in self._rows]
        self._is_emg = kinds[self._rows] == "emg"
        ax = self._signals = self.fig.add_axes((0.13, 0.09, 0.84, 0.81))
        self._lines = [ax.plot([], [], linewidth=0.7)[0] for _ in self._rows]
        # Under a large cap, a muscle gets several rows.
        self._heights = np.where(self._is_emg, max(1, len(self._rows) / 12), 1)
        self._places = self._heights / 2 - self._heights.cumsum()
        ax.set(xlim=(-_SIGNAL_SHOWN, 0), ylim=(-self._heights.sum() - 0.5, 0.5))
        ax.set_xlabel(f"Time (s). Rows of EEG are {1e6 * _EEG_ROW:g} µV apart", size=9)
        self._scores: Axes | None = None

    def _draw_signals(self, samples: Array, now: Mapping[str, Any]) -> None:
        size = max(1, round(_BIN * now["sfreq"]))
        bins = samples[:, samples.shape[1] % size :].reshape(len(samples), -1, size)
        times = (np.arange(bins.shape[1]) - bins.shape[1]) * size / now["sfreq"]
        labels, colors = [], []
        for row, (name, line) in enumerate(zip(self._names, self._lines, strict=True)):
            wave, place = bins[row].mean(axis=1), self._places[row]
            if (seen := np.isfinite(wave)).sum() > 1:  # without its offset and drift
                wave -= np.polyval(np.polyfit(times[seen], wave[seen], 1), times)
            if self._is_emg[row]:  # as its envelope, up and down
                half = np.ptp(bins[row], axis=1) / 2
                half /= max(2 * half[seen].max(initial=0), _MIN_EMG_ROW)
                line.set_data(
                    times.repeat(2),
                    np.c_[half, -half].ravel() * self._heights[row] + place,
                )
            else:
                line.set_data(times, (wave / _EEG_ROW).clip(-1.5, 1.5) + place)
            state = now["health"].get(name)
            color = _UNKNOWN if state is None else _GOOD if state == "good" else _BAD
            if state == "mains hum" or (
                state == "good" and now["state"] == "unreliable"
            ):
                color = _WARNING
            line.set_color(
                _UNKNOWN if not now["health"] else _BAD if color == _BAD else _LINE
            )
            labels.append(
                literal(name if state in (None, "good") else f"{name}: {state}")
            )
            colors.append(color)
        if (labels, colors) != self._labelled:
            self._labelled, ax = (labels, colors), self._signals
            ax.set_yticks(self._places, labels)
            points = min(10, 72 * self.fig.get_figheight() * 0.55 / self._heights.sum())
            for label, color in zip(ax.get_yticklabels(), colors, strict=True):
                label.set(color=color, size=points, weight="bold")

    def _draw_scores(self, shade: str) -> None:
        if (ax := self._scores) is None:
            self._signals.set_position((0.13, 0.35, 0.84, 0.55))
            ax = self._scores = self.fig.add_axes((0.13, 0.09, 0.84, 0.18))
            ax.set(xlim=(-_SCORE_SHOWN, 0), ylabel="Score")
            ax.set_xlabel("Time (s). Shaded is armed, and a dot is a trigger", size=9)
            self._keys.set_text(f"{_LIVE_KEYS}Closing this does not stop the session.")
        for artist in (*ax.lines, *ax.collections, *ax.texts):
            artist.remove()
        times, scores, thresholds, armed = np.array(self._decisions, float).T
        end = times[-1]
        steps = np.diff(times, prepend=times[0])
        scores[steps > max(10 * np.median(steps), 0.5)] = np.nan  # a gap in the line
        ax.plot(times - end, scores, color=_LINE, linewidth=1)
        ax.plot(times - end, thresholds, "k--", linewidth=1)
        for at, score, label in self._triggers:
            ax.plot(at - end, score, "o", color=_BAD)
            ax.text(at - end, score, f"  {literal(label)}")
        values = np.r_[scores[np.isfinite(scores)], thresholds]
        margin = 0.2 * np.ptp(values) or 1
        ax.set_ylim(low := values.min() - margin, high := values.max() + margin)
        ax.fill_between(
            times - end, low, high, armed > 0, color=shade, alpha=0.15, lw=0
        )
