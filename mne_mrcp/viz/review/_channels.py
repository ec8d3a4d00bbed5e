"""The view in which channels are marked bad or good."""

import warnings
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import mne
import numpy as np

from mne_mrcp._utils import Array, bin_means, times_to_events, zero_phase
from mne_mrcp.preprocessing._internal import Action, Correction, LinearMixing
from mne_mrcp.viz._figure import literal, style_axes
from mne_mrcp.viz.review._state import Review, Run
from mne_mrcp.viz.review._view import BAD_COLOR, Changer, Command, View, extremes

if TYPE_CHECKING:
    from matplotlib.backend_bases import MouseEvent
    from matplotlib.figure import Figure

_BOX = (0.19, 0.29, 0.39, 0.61)
_N_SHOWN = 8
_RATE, _HIGH_PASS = 20, 0.1  # Hz: the band that reaches an MRCP's average
_SPACING = 14  # between two lines, in SDs of the median channel


class _Channel(NamedTuple):
    run: int
    name: str
    times: Array
    signal: Array  # in SDs of the median channel
    size: float  # its own SD in those


def _channels_of(run: Run, index: int) -> list[_Channel]:
    """Give the slow activity of each EEG channel as recorded."""
    known = run.record.runs[0].channels if run.record.runs else []
    names = [name for name in known if name in run.stored_names]
    if not names:
        raise ValueError("No EEG channel of this recording could be read.")
    sfreq, span = run.raw.info["sfreq"], np.arange(run.raw.n_times)
    width = max(1, round(sfreq / _RATE))
    signals = LinearMixing(run.raw).signals([run.stored_names[n] for n in names])
    rows = np.array([bin_means(signal, span, width) for signal in signals])
    is_gap = ~np.isfinite(rows)
    levels = np.ma.median(np.ma.array(rows, mask=is_gap), axis=1, keepdims=True)
    rows = np.where(is_gap, 0, rows - levels.filled(0))
    rows = zero_phase(rows, sfreq / width, _HIGH_PASS, None)
    rows /= np.median(rows.std(axis=1)) or 1.0
    times = bin_means(run.raw.times, span, width)
    return [
        _Channel(index, name, *extremes(times, row), row.std())
        for name, row in zip(names, rows, strict=True)
    ]


class ChannelView(View):
    """The channels over the whole recording: the bad ones, then the least typical."""

    hint = (
        "Click a channel to choose it. In MNE's browser, click names to mark them, "
        "and close it to refit."
    )

    def __init__(self, review: Review, change: Changer, fig: "Figure") -> None:
        super().__init__(review, change)
        self._channels = sorted(
            (c for i, run in enumerate(review.runs) for c in _channels_of(run, i)),
            key=lambda own: (not self._why_bad(own), -abs(np.log(own.size + 1e-9))),
        )
        self._place, self.axes = 0, [fig.add_axes(_BOX)]
        self.commands = {
            "up": Command("↑", partial(self._step, -1)),
            "down": Command("↓ Next doubtful", partial(self._step, 1)),
            "x": Command("Bad (X)", partial(self._mark, Action.BAD)),
            "k": Command("Good (K)", partial(self._mark, Action.GOOD)),
            "e": Command("MNE's browser (E)", self._browse),
        }

    def _why_bad(self, channel: _Channel) -> str:
        return self.review.runs[channel.run].record.runs[0].bads.get(channel.name, "")

    @property
    def _first(self) -> int:
        return self._place // _N_SHOWN * _N_SHOWN

    def draw(self) -> None:
        (ax,) = self.axes
        end = max(run.raw.times[-1] for run in self.review.runs)
        title = f"{_HIGH_PASS:g} to {_RATE / 2:g} Hz, on one scale"
        limits = {"xlim": (0, end), "ylim": (_N_SHOWN - 0.5, -0.5)}
        style_axes(ax, title, xlabel="Time (s)", yticks=[], **limits)
        place = ax.get_yaxis_transform()
        self._rows = [
            (
                ax.plot([], [], linewidth=0.5)[0],
                ax.text(-0.01, row, "", ha="right", va="center", transform=place),
            )
            for row in range(_N_SHOWN)
        ]
        self.artists = [artist for row in self._rows for artist in row]

    def update(self) -> None:
        for row, (line, text) in enumerate(self._rows):
            line.set_data([], [])
            text.set_text("")
            if (place := self._first + row) < len(self._channels):
                own, is_chosen = self._channels[place], place == self._place
                why = self._why_bad(own)
                color = BAD_COLOR if why else "black" if is_chosen else "0.5"
                line.set_data(own.times, row - (own.signal / _SPACING).clip(-0.7, 0.7))
                line.set_color(color)
                name = f"run {own.run + 1}, " * (len(self.review.runs) > 1) + own.name
                words = f"{'▶ ' * is_chosen}{name}{f': bad ({why})' * bool(why)}"
                text.set(
                    text=literal(f"{words}\n{own.size:.1f} × the median SD"),
                    color=color,
                    size="small",
                    weight="bold" if is_chosen else "normal",
                )

    def press(self, event: "MouseEvent") -> bool:
        row = round(self.axes[0].transData.inverted().transform((0, event.y))[1])
        if 0 <= row < _N_SHOWN and event.x <= self.axes[0].bbox.x1:
            self._step(self._first + row - self._place)
        return False

    def _step(self, step: int) -> None:
        self._place = int(np.clip(self._place + step, 0, len(self._channels) - 1))

    def _mark(self, action: Action) -> None:
        self._apply([(self._channels[self._place], action is Action.BAD)])

    def _apply(self, marks: list[tuple[_Channel, bool]]) -> None:
        """Save, as one change, the marks that differ from the channels' status."""
        corrections = self.review.corrections
        for channel, is_bad in marks:
            if is_bad != bool(self._why_bad(channel)):
                run = self.review.runs[channel.run]
                action = Action.BAD if is_bad else Action.GOOD
                own = Correction(action, channel=run.stored_names[channel.name])
                corrections += self.review.added(run, own)[-1:]
        self.change(corrections=corrections)

    def _browse(self) -> None:
        index = self._channels[self._place].run
        run, shown = (
            self.review.runs[index],
            [c for c in self._channels if c.run == index],
        )
        # A bare copy, as the file's name, date and markers would unblind a review.
        info = mne.create_info([c.name for c in shown], run.raw.info["sfreq"], "eeg")
        info["bads"] = [own.name for own in shown if self._why_bad(own)]
        data = LinearMixing(run.raw).read([run.stored_names[c.name] for c in shown])
        raw = mne.io.RawArray(data, info, verbose="error")

        def take_marks(_: object) -> None:
            if any(run is other for other in self.review.runs):  # it is still on show
                self._apply([(own, own.name in raw.info["bads"]) for own in shown])

        with mne.use_log_level("error"), mne.viz.use_browser_backend("matplotlib"):
            with warnings.catch_warnings(action="ignore"):
                events = times_to_events(raw, run.movements.times)
            self.browser = raw.plot(events, title="Channels", show=False)
        self.browser.canvas.mpl_connect("close_event", take_marks)
        self.browser.show(warn=False)
