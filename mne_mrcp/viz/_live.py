"""The operator's window of a live session."""

from collections import deque
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from mne_mrcp.viz._figure import check_backend

_SHOWN = 30.0  # s
_GOOD, _WARNING, _BAD, _LINE = "#009E73", "#E69F00", "#D55E00", "0.25"
_COLORS = {
    "armed": _GOOD,
    "degraded": _WARNING,
    "unreliable": _BAD,
    "disconnected": _BAD,
}
_KEYS = {"up": "raise", "down": "lower", " ": "toggle"}
_WARNING_RATIO, _MAX_RATIO = 0.85, 1.5  # of a channel's level to its limit
_MANY_CHANNELS = 20


class LiveWindow:
    """The score, threshold and triggers of the last 30 s, and each channel's health."""

    def __init__(self, request: Callable[[str], None], *, show: bool = True):
        import matplotlib.pyplot as plt

        if show:
            check_backend("The live display")
        self.fig, (self._top, self._bottom) = plt.subplots(
            2,
            figsize=(10, 6),
            height_ratios=[3, 1],
            layout="constrained",
            num="mne-mrcp",
        )
        self._decisions: deque[list[float]] = deque()  # time, score, armed, threshold
        self._triggers: deque[Any] = deque()
        self._transient: list[Any] = []  # artists that each drawing replaces
        self._bars: Any = None
        self._latest: Mapping[str, Any] | None = None
        top = self._top
        (self._score,) = top.plot([], [], color=_LINE, linewidth=1, label="score")
        (self._threshold,) = top.plot([], [], "k--", linewidth=1, label="threshold")
        (self._marks,) = top.plot([], [], "o", color=_BAD, label="trigger")
        top.fill_between([], [], color=_GOOD, alpha=0.15, linewidth=0, label="armed")
        top.set(xlim=(-_SHOWN, 0), xlabel="Time (s)", ylabel="Score")
        top.legend(loc="lower left", ncols=4, frameon=False)
        self._title = top.set_title(
            "Waiting for the stream", loc="left", parse_math=False
        )
        self._count = top.set_title("", loc="right")
        self.fig.supxlabel(
            "Up, down: change the threshold.   Space: disarm or resume.   "
            "Closing this window does not stop the session.",
            size=9,
        )

        def press(event: Any) -> None:
            if event.key in _KEYS:
                request(_KEYS[event.key])

        self.fig.canvas.mpl_connect("key_press_event", press)

    def add(self, snapshot: Mapping[str, Any]) -> None:
        """Take a session's snapshot."""
        self._latest = snapshot
        self._decisions += (
            [*row, snapshot["threshold"]] for row in snapshot["decisions"]
        )
        self._triggers += snapshot["triggers"]
        for rows in (self._triggers, self._decisions):
            while rows and abs(rows[0][0] - self._now) > _SHOWN:
                rows.popleft()

    @property
    def _now(self) -> float:
        return self._decisions[-1][0] if self._decisions else 0.0

    def draw(self) -> None:
        """Show what has been added."""
        if (now := self._latest) is None:
            return
        for artist in self._transient:
            artist.remove()
        self._transient = []
        self._title.set_text(
            ": ".join(filter(None, [now["state"].capitalize(), now["reason"]]))
        )
        self._title.set_color(_COLORS.get(now["state"], _LINE))
        self._count.set_text(f"{now['n_sent']} sent, threshold {now['threshold']:.3g}")
        if self._decisions:
            self._draw_scores()
        self._draw_health(now["health"], now["fault_ratios"])
        self.fig.canvas.draw_idle()

    def _draw_scores(self) -> None:
        top = self._top
        times, scores, armed, thresholds = np.array(self._decisions, float).T
        times -= self._now
        steps = np.diff(times, prepend=times[0])
        scores[steps > max(10 * np.median(steps), 0.5)] = np.nan  # a gap in the line
        self._score.set_data(times, scores)
        self._threshold.set_data(times, thresholds)
        marks = [(time - self._now, score) for time, score, _ in self._triggers]
        self._marks.set_data(*np.reshape(marks, (-1, 2)).T)
        style = {"xytext": (0, 6), "textcoords": "offset points", "ha": "center"}
        self._transient += [
            top.annotate(label, at, parse_math=False, **style)
            for at, (_, _, label) in zip(marks, self._triggers, strict=True)
        ]
        shade = {"color": _GOOD, "alpha": 0.15, "linewidth": 0}
        self._transient.append(
            top.fill_between(
                times,
                0,
                1,
                where=armed > 0,
                transform=top.get_xaxis_transform(),
                **shade,
            )
        )
        values = np.r_[scores[np.isfinite(scores)], thresholds]
        margin = 0.2 * np.ptp(values) or 1
        top.set_ylim(values.min() - margin, values.max() + margin)

    def _draw_health(
        self, health: Mapping[str, str], fault_ratios: list[float]
    ) -> None:
        ax, places = self._bottom, range(len(health))
        turn = 90 if len(health) > _MANY_CHANNELS else 0
        if self._bars is None:
            self._bars = ax.bar(places, np.zeros(len(health)))
            size = 7 if turn else 10
            ax.set_xticks(places, [*health], rotation=turn, size=size, parse_math=False)
            ax.axhline(1, color="k", linestyle=":", linewidth=1)
            ax.set_yticks([1], ["limit"])
            ax.set(ylim=(0, _MAX_RATIO), ylabel="Channel fault", xmargin=0.01)
        for place, bar, level, word in zip(
            places, self._bars, fault_ratios, health.values(), strict=True
        ):
            bad = word != "good"
            bar.set_height(_MAX_RATIO if bad else min(level, _MAX_RATIO))
            bar.set_color(
                _BAD if bad else _WARNING if level > _WARNING_RATIO else _GOOD
            )
            if bad:
                style = {"ha": "center", "va": "center", "color": "w", "size": 9}
                self._transient.append(
                    ax.text(place, _MAX_RATIO / 2, word, rotation=turn, **style)
                )
