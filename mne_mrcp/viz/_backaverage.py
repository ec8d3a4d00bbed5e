"""The one page of a back-average."""

import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from mne_mrcp._utils import Array
from mne_mrcp._version import __version__
from mne_mrcp.measures import BackAverage
from mne_mrcp.measures._internal import NOTICE, Traces
from mne_mrcp.viz._figure import (
    COLORS,
    draw_wave,
    finish,
    literal,
    mean_and_error,
    orient,
)
from mne_mrcp.viz._topomaps import draw_map, scalp_layout

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_A4 = (8.27, 11.69)  # inches
_LINE = 0.0135  # of the page's height
_STYLE: Any = {"font.size": 8, "axes.spines.top": False, "axes.spines.right": False}
_STYLE |= {"axes.titlelocation": "left", "axes.titlesize": 9, "legend.frameon": False}
_TIME = "Time from the jerk's onset (s)"


def plot_back_average(
    result: BackAverage, title: str, negative_up: bool, error_band: bool, show: bool
) -> "Figure":
    """Draw the page; see ``BackAverage.plot``."""
    import matplotlib.pyplot as plt

    with plt.rc_context(_STYLE):
        fig = plt.figure(figsize=_A4)
        top, bottom = _write_text(fig, result, title)
        grid = fig.add_gridspec(
            4, 6, height_ratios=(0.55, 1.25, 1, 1), left=0.09, right=0.95, top=top,
            bottom=bottom, hspace=0.5, wspace=1.3,
        )  # fmt: skip
        emg, slow = fig.add_subplot(grid[0, :]), fig.add_subplot(grid[1, :])
        halves, wide = fig.add_subplot(grid[2, :4]), fig.add_subplot(grid[3, :4])
        band = " ± standard error" * error_band
        arrow = ", negative up" * negative_up

        _draw_waves(slow, result._slow, error_band)
        slow.set_title(f"Averages{band}, 0.05 to 10 Hz, derived as above{arrow}")
        emg.set_title("Rectified EMG")
        if result._emg is None:
            _draw_note(emg, "No EMG channel was named.")
        else:
            _draw_waves(emg, {"Mean": result._emg}, error_band, color="0.2")
            emg.set(xlim=slow.get_xlim(), xlabel="")
        sizes = {
            k: v.amplitude for k, v in result.results.items() if v.verdict == "present"
        }
        names = list(result._slow)
        best = min(sizes, key=sizes.__getitem__, default=names[len(names) // 2])
        times, rows = result._slow[best]
        pair = {"Odd": Traces(times, rows[::2]), "Even": Traces(times, rows[1::2])}
        _draw_waves(halves, pair, False)
        for line, color, style in zip(
            halves.lines[2:], ("0.1", "0.5"), ("-", "--"), strict=False
        ):
            line.set(color=color, linestyle=style)
        _draw_legend(halves)
        halves.set_title(f"Odd and even trials at {literal(best)}")
        in_ms = {k: Traces(1e3 * t, rows) for k, (t, rows) in result._wide.items()}
        _draw_waves(wide, in_ms, error_band)
        wide.set(title="The last 100 ms, as recorded, with no added filter")
        wide.set_xlabel(_TIME.replace("(s)", "(ms)"))
        for ax in (slow, halves, wide):
            orient(ax, negative_up)
        _draw_topomap(fig.add_subplot(grid[2, 4:]), result)
        _draw_durations(fig.add_subplot(grid[3, 4:]), result.durations)
    return finish(fig, show)


def _write_text(fig: "Figure", result: BackAverage, title: str) -> tuple[float, float]:
    """Write the header and the footer, and return the heights between them."""

    def write(height: float, lines: list[str], width: int, **style: Any) -> float:
        wrapped = [part for line in lines for part in textwrap.wrap(line, width)]
        text = literal("\n".join(wrapped))
        fig.text(0.06, height, text, va="top", linespacing=1.35, **style)
        return height - len(wrapped) * _LINE * style["size"] / 8 - 0.004

    name = title if len(title) <= 55 else f"{title[:26]}…{title[-28:]}"
    heading = ": ".join(filter(None, ["Jerk-locked back-average", name]))
    at = write(0.968, [heading], 200, size=11)
    head = f"Potential before the jerks: {result.verdict}"
    at = write(at, [head], 70, size=14, weight="bold")
    at = write(at, [result._in_words()], 105, size=9.5)
    at = write(at, result._channel_lines(), 125, size=8)
    steps = textwrap.shorten(str(result.record), 420, placeholder=" …")
    write(0.085, [steps], 140, size=7, color="0.3")
    write(0.04, [f"{NOTICE} mne-mrcp {__version__}."], 120, size=8, weight="bold")
    return at - 0.025, 0.135


def _draw_waves(
    ax: "Axes", traces: Mapping[str, Traces], error_band: bool, **style: Any
) -> None:
    ax.axvline(0, color="0.6", linewidth=0.8, zorder=0)
    ax.axhline(0, color="0.85", linewidth=0.8, zorder=0)
    for color, (name, (times, rows)) in zip(COLORS, traces.items(), strict=False):
        if len(rows):
            mean, error = mean_and_error(1e6 * rows)
            own = {
                "color": color,
                "linewidth": 1,
                "label": f"{literal(name)} (n = {len(rows)})",
            }
            draw_wave(ax, times, mean, error if error_band else None, **own | style)
    ax.set(xlabel=_TIME, ylabel="µV")
    ax.margins(x=0, y=0.2)
    _draw_legend(ax)


def _draw_legend(ax: "Axes") -> None:
    if ax.lines[2:]:
        ax.legend(handles=ax.lines[2:], ncols=3, loc="upper left", fontsize=7)
    else:
        _draw_note(ax, "No trial is clean enough to show.")


def _draw_note(ax: "Axes", text: str) -> None:
    ax.text(0.5, 0.5, text, ha="center", va="center", transform=ax.transAxes)
    ax.set_axis_off()


def _draw_topomap(ax: "Axes", result: BackAverage) -> None:
    ax.set_title("Mean, {:.2f} to {:.2f} s".format(*result._mapped))
    layout = scalp_layout(result._info, list(result._topography))
    if layout is None:
        _draw_note(ax, "Too few electrodes\nfor a map.")
        return
    values = np.array([1e6 * result._topography[name] for name in layout.ch_names])
    image = draw_map(ax, layout, values)
    ax.figure.colorbar(image, ax=ax, shrink=0.7, label="µV, as recorded")


def _draw_durations(ax: "Axes", durations: Array) -> None:
    known = 1e3 * durations[np.isfinite(durations)]
    if known.size == 0:
        ax.set_title("Bursts")
        _draw_note(ax, "The markers give\nno durations.")
        return
    ax.hist(known, np.linspace(0, max(200, known.max()), 21).tolist(), color="0.5")
    ax.set(
        title=f"Bursts: median {np.median(known):.0f} ms",
        xlabel="Duration (ms)",
        ylabel="Count",
    )
    ax.locator_params(axis="y", integer=True)
