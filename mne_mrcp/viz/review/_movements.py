"""The view in which onsets are moved, added and deleted, and trials dropped."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from mne_mrcp._utils import Array, bin_means
from mne_mrcp.preprocessing._internal import Action, Correction
from mne_mrcp.viz._figure import COLORS, FROM_ONSET, literal, style_axes
from mne_mrcp.viz._trials import DOUBT_COLOR
from mne_mrcp.viz.review._state import RefusalError, Review
from mne_mrcp.viz.review._view import (
    GOOD_COLOR,
    Changer,
    Command,
    View,
    extremes,
    grabbed,
    time_at,
)

if TYPE_CHECKING:
    from matplotlib.backend_bases import MouseEvent
    from matplotlib.figure import Figure

_BOXES = [(0.06, 0.83, 0.52, 0.07), (0.06, 0.53, 0.52, 0.2), (0.06, 0.29, 0.52, 0.2)]
_REACHES = (0.1, 0.3, 1.0, 3.0, 10.0)  # s on each side of the onset
_STEPS = {",": -1 / 300, ".": 1 / 300, "<": -0.1, ">": 0.1}  # of the reach
_DELETED_COLOR = "#CC79A7"
_MIN_DRAG = 3  # pixels, so that an unsteady click moves no onset
_EEG_POINTS = 200  # of each channel's line


@dataclass(frozen=True)
class _Item:
    """A movement as the window shows it."""

    run: int
    time: float
    state: str
    color: str
    rank: tuple[bool, bool, float]  # the most doubtful is the least


class MovementView(View):
    """All of the EMG, and one movement's EMG and EEG."""

    hint = (
        "Drag the onset, or set the dashed cursor with a click or , . < >    "
        "Click the top strip to go there.    PgUp PgDn: in order of time    + −: zoom"
    )

    def __init__(self, review: Review, change: Changer, fig: "Figure") -> None:
        super().__init__(review, change)
        self.axes = [fig.add_axes(box) for box in _BOXES]
        self._starts = np.cumsum([0, *(run.raw.times[-1] for run in review.runs)])
        self._items = self._list()
        # It is fixed now, so that a correction does not shuffle what is still to come.
        ranked = sorted(self._items, key=lambda item: item.rank)
        self._order = [(item.run, item.time) for item in ranked]
        self._place, self._reach = 0, 0.3 if review.runs[0].recipe.jerks else 3.0
        self._has_dragged, self._pressed_at = False, 0
        self._go(*self._order[0])
        self.commands = {
            "up": Command("↑", partial(self._step, -1)),
            "down": Command("↓ Next doubtful", partial(self._step, 1)),
            "d": Command("Delete onset (D)", partial(self._decide, Action.DELETE)),
            "x": Command("Drop trial (X)", partial(self._decide, Action.DROP)),
            "k": Command("Keep or restore (K)", partial(self._decide, Action.KEEP)),
            "m": Command("Move to cursor (M)", self._move),
            "n": Command("New at cursor (N)", self._add),
            "pageup": Command("", partial(self._step_in_time, -1)),
            "pagedown": Command("", partial(self._step_in_time, 1)),
            "+": Command("", partial(self._zoom, -1)),
            "=": Command("", partial(self._zoom, -1)),
            "-": Command("", partial(self._zoom, 1)),
        }
        for key, step in _STEPS.items():
            self.commands[key] = Command("", partial(self._nudge, step))

    def _list(self) -> list[_Item]:
        items, noises = [], iter(self._noises())
        for index, run in enumerate(self.review.runs):
            edits = run.movements.edits
            for row in run.table.itertuples():
                words = [
                    "kept" if row.kept else f"dropped: {row.reason}",
                    row.correction,
                ]
                words.append(row.doubt and f"doubtful: {row.doubt}")
                color = GOOD_COLOR if row.kept else "0.45"
                is_seen = row.kept or row.onset in edits
                score = max(row.doubt_score, next(noises, 0) if row.kept else 0)
                items.append(
                    _Item(
                        index,
                        row.onset,
                        "; ".join(filter(None, words)),
                        DOUBT_COLOR if row.doubt else color,
                        (not row.doubt, is_seen, -score),
                    )
                )
            for time in run.movements.decided(Action.DELETE):
                items.append(
                    _Item(index, time, "deleted", _DELETED_COLOR, (True, True, 1))
                )
        return sorted(items, key=lambda item: (item.run, item.time))

    def _noises(self) -> list[float]:
        """Score the kept trials as onsets are: 1 is twice the median residual RMS."""
        if self.review.average is None:
            return []
        trials = self.review.average.trials
        sizes = (trials - np.median(trials, axis=0)).std(axis=1)
        return list(np.log2(sizes / (np.median(sizes) or 1.0) + 1e-9))

    @property
    def _index(self) -> int:
        """That of the movement nearest to the middle of the view."""
        away = [
            (own.run != self._run, abs(own.time - self._time)) for own in self._items
        ]
        return away.index(min(away))

    @property
    def _item(self) -> _Item | None:
        """The movement that the keys act on, which must be in sight."""
        item = self._items[self._index]
        return item if abs(item.time - self._time) <= self._reach else None

    def draw(self) -> None:
        from matplotlib.collections import LineCollection

        self._items = self._list()
        whole, emg, eeg = self.axes
        scaled = []
        for run, start in zip(self.review.runs, self._starts, strict=False):
            if run.trace is not None:
                factor = 1 if run.trace.envelope is None else 1e6
                times, signal = extremes(run.trace.times, run.trace.signal)
                whole.plot(start + times, factor * signal, color="0.4", linewidth=0.5)
                scaled.append(factor * signal)
                emg.set_ylabel("Sensor" if factor == 1 else "EMG (µV)")
        low, high = np.nanquantile(
            np.concatenate(scaled or [np.zeros(1)]), [0.002, 0.998]
        )
        margin = 0.15 * (high - low) or 1.0
        whole.scatter(
            [self._starts[item.run] + item.time for item in self._items],
            np.full(len(self._items), 1.1),
            16,
            [item.color for item in self._items],
            marker="v",
            transform=whole.get_xaxis_transform(),
            clip_on=False,
        )
        limits: dict[str, Any] = {"ylim": (low - margin, high + margin)}
        style_axes(whole, xlim=(0, self._starts[-1]), yticks=[], **limits)
        whole.xaxis.set_major_formatter("{x:g} s")
        span: dict[str, Any] = {"xlim": (-self._reach, self._reach)}
        style_axes(emg, **span | limits)
        emg.tick_params(labelbottom=False)
        size = 2 * np.nanquantile(np.abs(self._eeg(*self._order[-1])[1]), 0.99)
        size = size if size > 0 else 1.0
        style_axes(
            eeg, xlabel=FROM_ONSET, ylabel="EEG (µV)", ylim=(-size, size), **span
        )
        self._here = whole.axvline(0, color=COLORS[0], linewidth=2, alpha=0.6)
        (self._signal,) = emg.plot([], [], color="0.25", linewidth=0.6)
        self._marks = LineCollection([], transform=emg.get_xaxis_transform())
        self._channels = LineCollection([])
        emg.add_collection(self._marks, autolim=False)
        eeg.add_collection(self._channels, autolim=False)
        eeg.axvline(0, color="0.75", linewidth=0.8)
        self._pointer = emg.axvline(0, color=COLORS[0], linestyle="--", linewidth=1)
        self._caption = emg.text(0, 1.06, "", transform=emg.transAxes, weight="bold")
        self.artists = [self._here, self._signal, self._marks, self._pointer]
        self.artists += [self._caption, self._channels]

    def update(self) -> None:
        run, item, middle = self.review.runs[self._run], self._item, self._time
        self._here.set_xdata([self._starts[self._run] + middle] * 2)
        self._signal.set_data([], [])
        if (trace := run.trace) is not None:
            part = slice(
                *trace.times.searchsorted([middle - self._reach, middle + self._reach])
            )
            factor = 1 if trace.envelope is None else 1e6
            line = extremes(trace.times[part] - middle, factor * trace.signal[part])
            self._signal.set_data(*line)
        near = [
            own
            for own in self._items
            if own.run == self._run and abs(own.time - middle) <= self._reach
        ]
        self._marks.set(
            segments=[[(own.time - middle, y) for y in (0, 1)] for own in near],
            color=[own.color for own in near],
            linewidth=[2.5 if own is item else 1 for own in near],
        )
        self._pointer.set_xdata([self._cursor - middle] * 2)
        times, rows, widths = self._eeg(self._run, middle)
        self._channels.set(
            segments=[np.column_stack([times, row]) for row in rows],
            color=[
                "black" if w > 1 else "#0072B260" if w > 0.5 else "0.8" for w in widths
            ],
            linewidth=widths,
        )
        where = f" of run {self._run + 1}" * (len(self.review.runs) > 1)
        text = f"No onset near {middle:.2f} s{where}"
        if item is not None:
            count = f"{self._index + 1} of {len(self._items)}"
            text = f"Onset {count}, at {item.time:.2f} s{where}: {item.state}"
        color = "0.3" if item is None else item.color
        self._caption.set(text=literal(text[:95]), color=color, size="small")

    def _eeg(self, index: int, middle: float) -> tuple[Array, Array, list[float]]:
        """Give the good channels in µV, with those that judge a trial last and bold."""
        run = self.review.runs[index]
        if not run.record.runs:
            return np.zeros(1), np.zeros((1, 1)), [0.0]
        record, sfreq = run.record.runs[0], run.raw.info["sfreq"]
        widths = dict.fromkeys(record.channels, 0.5)
        if len(record.judges) < len(widths) or run.recipe.center:
            widths |= dict.fromkeys(record.judges, 0.8) | {record.judges[0]: 1.3}
        names = [n for n in widths if n in run.stored_names and n not in record.bads]
        names = sorted(names or run.stored_names, key=lambda n: widths.get(n, 0.5))
        ends = np.round((middle + np.array([-1, 1]) * self._reach) * sfreq)
        span = np.arange(*ends.clip(0, run.raw.n_times).astype(int))
        picks = [run.raw.ch_names.index(run.stored_names[name]) for name in names]
        data = 1e6 * run.raw.get_data(picks, span[0], span[-1] + 1, verbose="error")
        width = max(1, span.size // _EEG_POINTS)
        times, rows = (
            bin_means(x, span - span[0], width) for x in (span / sfreq, data)
        )
        rows -= np.median(rows, axis=1, keepdims=True)
        return times - middle, rows, [widths.get(name, 0.5) for name in names]

    def press(self, event: "MouseEvent") -> bool:
        whole, emg, eeg = self.axes
        if event.inaxes is whole:
            times = [self._starts[item.run] + item.time for item in self._items]
            time, index = time_at(whole, event), grabbed(whole, event, times, 4)
            if index is not None:
                self._go(self._items[index].run, self._items[index].time)
            else:
                run = int(self._starts[1:-1].searchsorted(time))
                self._go(run, time - self._starts[run])
        elif event.inaxes in (emg, eeg):
            self._set_cursor(self._time + time_at(emg, event))
            item, self._pressed_at = self._item, event.x
            if item and grabbed(emg, event, [item.time - self._time]) is not None:
                return True
            if event.dblclick:
                self._add()
        return False

    def drag(self, event: "MouseEvent") -> None:
        lag = np.clip(time_at(self.axes[1], event), -self._reach, self._reach)
        self._set_cursor(self._time + lag)
        self._has_dragged |= abs(event.x - self._pressed_at) >= _MIN_DRAG

    def release(self) -> None:
        if self._has_dragged:
            self._has_dragged = False
            self._move()

    def reveal(self, correction: Correction) -> None:
        known = [run.id for run in self.review.runs]
        if correction.onset is not None and correction.recording in known:
            self._go(known.index(correction.recording), correction.onset)
            here = (item.run, item.time) if (item := self._item) else None
            if here in self._order:
                self._place = self._order.index(here)

    def _go(self, run: int, time: float) -> None:
        self._run, self._time, self._cursor = run, time, time

    def _step(self, step: int) -> None:
        self._place = int(np.clip(self._place + step, 0, len(self._order) - 1))
        self._go(*self._order[self._place])
        if item := self._item:  # which may have been moved since
            self._go(item.run, item.time)
            self._order[self._place] = item.run, item.time

    def _step_in_time(self, step: int) -> None:
        index = np.clip(self._index + step, 0, len(self._items) - 1)
        self._go(self._items[index].run, self._items[index].time)

    def _zoom(self, step: int) -> None:
        index = np.clip(_REACHES.index(self._reach) + step, 0, len(_REACHES) - 1)
        self._reach = _REACHES[index]
        self.change()

    def _set_cursor(self, time: float) -> None:
        raw = self.review.runs[self._run].raw
        self._cursor = round(float(np.clip(time, 0, raw.times[-1])), 4)

    def _nudge(self, share: float) -> None:
        self._set_cursor(self._cursor + share * self._reach)
        if abs(self._cursor - self._time) > self._reach:
            self._time = self._cursor

    def _correct(self, action: Action, onset: float, new: float | None = None) -> bool:
        correction = Correction(action, round(onset, 4), new)
        run = self.review.runs[self._run]
        return self.change(corrections=self.review.added(run, correction))

    def _decide(self, action: Action) -> None:
        item = self._item
        found = self.review.runs[self._run].movements
        if item is None or item.time in found.decided(action):
            return
        if action is Action.DELETE and found.times.size < 2:
            raise RefusalError("This is the run's last onset. Drop its trial instead.")
        is_in_order = (item.run, item.time) == self._order[self._place]
        if self._correct(action, item.time) and is_in_order:
            self._step(1)

    def _move(self) -> None:
        item = self._item
        if item and self._cursor != item.time:
            self._place_onset(Action.MOVE, item.time, self._cursor)

    def _add(self) -> None:
        self._place_onset(Action.ADD, self._cursor, None)

    def _place_onset(self, action: Action, onset: float, new: float | None) -> None:
        if self._correct(action, onset, new):
            self._go(self._run, self._cursor)
