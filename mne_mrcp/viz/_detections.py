"""Timelines of detections and of their scores."""

from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from mne_mrcp._utils import Array
from mne_mrcp.viz._figure import (
    FROM_ONSET,
    draw_legend,
    draw_zero,
    figure_and_axes,
    finish,
    literal,
    new_figure,
    style_axes,
)
from mne_mrcp.viz._topomaps import draw_map, scalp_layout

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from mne_mrcp.detection import Detections, DetectionScore
    from mne_mrcp.detection._internal import Trace

_HIT, _MISS, _FALSE, _LINE = "#009E73", "#0072B2", "#D55E00", "0.4"
_MAX_PROBLEMS = 6  # rows; Detections.health has them all


def _draw_trace(ax: "Axes", trace: "Trace", threshold: float) -> None:
    # The line stops wherever the detector did.
    breaks = np.flatnonzero(np.diff(trace.times) > 1.5 * trace.step) + 1
    times = np.insert(trace.times, breaks, np.nan)
    scores = np.insert(trace.scores + threshold, breaks, np.nan)
    ax.plot(times, scores, color=_LINE, linewidth=0.5)
    ax.axhline(threshold, color="k", linestyle="--", linewidth=1, label="threshold")


def _shade_unscored(ax: "Axes", spans: Array) -> None:
    for index, (start, stop) in enumerate(spans.ravel()[1:-1].reshape(-1, 2)):
        if stop > start:
            label = "not scored" if index == 0 else None
            ax.axvspan(start, stop, color="0.88", linewidth=0, label=label)
    if len(spans):
        ax.set_xlim(spans[0, 0], spans[-1, 1])
    ax.set_xlabel("Time (s)")


def plot_detections(
    found: "Detections",
    trace: "Trace",
    spans: Array,
    armed: Array | None,
    *,
    show: bool,
) -> "Figure":
    """Plot a Detections."""
    fig, ax = figure_and_axes(None, (10, 3))
    _draw_trace(ax, trace, found.threshold)
    label = f"detection ({len(found)})"
    ax.plot(found.times, found.scores, "o", color=_FALSE, markersize=4, label=label)
    _shade_unscored(ax, spans)
    if armed is not None:
        bars = np.c_[armed[:, 0], np.diff(armed)].tolist()
        style: Any = {"color": _HIT, "alpha": 0.15, "linewidth": 0, "label": "armed"}
        ax.broken_barh(bars, (0, 1), transform=ax.get_xaxis_transform(), **style)
    _draw_health(ax, found.health)
    ax.set_ylabel("Score")
    fig.legend(loc="outside upper center", ncols=5, frameon=False)
    return finish(fig, show)


def _draw_health(ax: "Axes", health: "pd.DataFrame") -> None:
    """Give each problem a row of bars under the trace."""
    names = (health.channel.fillna("signal") + ": " + health.problem).tolist()
    rows = list(dict.fromkeys(names))[:_MAX_PROBLEMS]
    low, high = ax.get_ylim()
    height = 0.1 * (high - low)
    for row, name in enumerate(rows, 1):
        own, level = health[[name == other for other in names]], low - row * height
        ax.hlines([level] * len(own), own.start, own.stop, color=_FALSE, linewidth=3)
        ax.text(own.start.min(), level + 0.2 * height, name, size=8, parse_math=False)
    ax.set_ylim(low - (len(rows) + 0.5) * height if rows else low, high)


def plot_score(
    score: "DetectionScore", trace: "Trace | None", *, show: bool
) -> "Figure":
    """Plot a DetectionScore."""
    layout: Any = [
        ["time", "time"],
        ["latency", "latency" if trace is None else "curve"],
    ]
    fig = new_figure((10, 6), show)
    axes = fig.subplot_mosaic(layout)
    _draw_timeline(axes["time"], score, trace)

    ax = axes["latency"]
    ax.hist(score.latencies, bins=20, range=score.window, color=_HIT)
    ax.axvline(0, color="k", linewidth=1)
    ax.locator_params(axis="y", integer=True)
    ax.set(xlabel="Latency from the onset (s)", ylabel="Hits", xlim=score.window)
    ax.set_title(f"{score.n_early} of {score.n_hits} hits before the onset")
    if trace is not None and score.duration:
        _draw_curve(axes["curve"], score)
    return finish(fig, show)


def _draw_timeline(ax: "Axes", score: "DetectionScore", trace: "Trace | None") -> None:
    if trace is None:
        ax.set_yticks([])
    else:
        _draw_trace(ax, trace, 0)
        ax.set_ylabel("Score less threshold")
        low, high = ax.get_ylim()
        ax.set_ylim(low, high + 0.25 * (high - low))
    marks = (
        ("hit", score.onsets[score.hits] + score.latencies, "o", _HIT),
        ("miss", score.onsets[~score.hits], "v", _MISS),
        ("false positive", score.false_times, "x", _FALSE),
    )
    for row, (name, times, marker, color) in enumerate(marks):
        height = 0.75 - 0.25 * row if trace is None else 0.96 - 0.06 * row
        ax.plot(
            times,
            np.full(times.size, height),
            marker,
            color=color,
            markersize=5,
            label=f"{name} ({times.size})",
            transform=ax.get_xaxis_transform(),
        )
    _shade_unscored(ax, score.spans)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=5, frameon=False)


def _draw_curve(ax: "Axes", score: "DetectionScore") -> None:
    curve, widest = score.curve(), np.fmax(5, 1.5 * score.fp_per_min)
    # Neither rate is monotonic in the threshold, so draw the best within each budget.
    best = curve.groupby("fp_per_min").tpr.max().cummax()
    ax.step(best.index, 100 * best, where="post", color=_LINE, label="best threshold")
    rates = np.linspace(0, widest)
    chance = -np.expm1(-rates / 60 * np.ptp(score.window))  # of a Poisson process
    ax.plot(rates, 100 * chance, "k:", label="chance")
    if score.n_movements:
        tpr, rate = 100 * score.tpr, score.fp_per_min
        ax.plot([rate, rate], 100 * np.array(score.tpr_ci), color=_HIT)
        ax.plot(score.fp_per_min_ci, [tpr, tpr], color=_HIT)
        ax.plot(rate, tpr, "o", color=_HIT, label="its threshold, 95 % intervals")
    ax.set(xlabel="False positives a minute", ylabel="Hit rate (%)", ylim=(0, 102))
    ax.set_xlim(0, widest)
    ax.legend(loc="center right", frameon=False)


def plot_template(
    templates: dict[str, Array], times: Array, ch_names: list[str], *, show: bool | None
) -> "Figure":
    """Plot each (channels, times) in V, and map it where its spatial SD is largest."""
    layout = scalp_layout(mne.create_info(ch_names, 1.0, "eeg"), ch_names)
    fig = new_figure((9, 3.4 * len(templates)), show)
    rows = fig.subplots(len(templates), 2, width_ratios=(3, 2), squeeze=False)
    for (ax, head), (title, volts) in zip(rows, templates.items(), strict=True):
        waves = 1e6 * volts
        peak = (waves.std(axis=0) if len(waves) > 2 else np.abs(waves[0])).argmax()
        largest = np.abs(waves[:, peak]).argmax()
        ax.plot(times, waves.T, color="0.7", linewidth=0.8)
        ax.plot(times, waves[largest], color=_MISS, label=literal(ch_names[largest]))
        draw_zero(ax)
        draw_legend(ax)
        style_axes(ax, literal(title), xlabel=FROM_ONSET, ylabel="Amplitude (µV)")
        head.set_title(f"At {times[peak]:.2f} s", fontsize="medium")
        if layout is None:
            head.barh([literal(name) for name in ch_names], waves[:, peak], color=_LINE)
            head.set_xlabel("Amplitude (µV)")
        else:
            values = waves[[ch_names.index(name) for name in layout.ch_names], peak]
            fig.colorbar(draw_map(head, layout, values), shrink=0.7, label="µV")
    return finish(fig, show)
