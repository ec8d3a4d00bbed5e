"""The figures of a live session's report."""

from typing import TYPE_CHECKING

import numpy as np

from mne_mrcp._utils import Array
from mne_mrcp.viz._figure import (
    color_of,
    draw_legend,
    draw_zero,
    literal,
    new_figure,
    style_axes,
)

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from mne_mrcp.detection import DetectionScore

_MAX_STEP = 0.6  # s between two decisions that follow each other


def plot_session(
    trace: "pd.DataFrame", triggers: Array, score: "DetectionScore | None"
) -> "Figure":
    """Plot the score, the threshold and the triggers, and the states under them."""
    fig = new_figure((10, 4.5), None)
    top, bottom = fig.subplots(2, sharex=True, height_ratios=(3, 1))
    times = trace.time.to_numpy()
    scores = trace.score.mask(np.diff(times, prepend=0) > _MAX_STEP)
    top.plot(times, scores, color="0.4", linewidth=0.5)
    top.plot(times, trace.threshold, "k--", linewidth=1, label="threshold")
    marks = {"trigger": (triggers, "o")}
    if score is not None:
        hits, missed = score.onsets[score.hits], score.onsets[~score.hits]
        marks = {"miss": (missed, "v"), "false": (score.false_times, "x")}
        marks["hit"] = hits + score.latencies, "o"
    for index, (name, (own, marker)) in enumerate(marks.items()):
        top.plot(
            own,
            np.full(own.size, 0.97),
            marker,
            color=color_of(index),
            markersize=5,
            label=f"{name} ({own.size})",
            transform=top.get_xaxis_transform(),
        )
    top.margins(0.01, 0.12)
    style_axes(top, ylabel="Score")
    draw_legend(top, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4)
    states = sorted(set(trace.state))
    for row, state in enumerate(states):
        own = times[trace.state == state]
        bottom.plot(own, np.full(own.size, row), "|", color="0.4", markersize=7)
    bottom.set_yticks(range(len(states)), states)
    style_axes(bottom, xlabel="Time (s)", ylim=(-0.6, len(states) - 0.4))
    return fig


def plot_trigger_average(
    times: Array, eeg: dict[str, Array], emg: dict[str, Array], count: int
) -> "Figure":
    """Plot averages in V. The EEG's scale is that of the time before the trigger."""
    fig = new_figure((8, 3.5 + 1.5 * bool(emg)), None)
    ratios = (7, 3) if emg else (1,)
    axes = fig.subplots(len(ratios), sharex=True, height_ratios=ratios, squeeze=False)
    waves, ax = 1e6 * np.array([*eeg.values()]), axes[0, 0]
    before = np.nan_to_num(waves[:, times < 0])
    largest = np.abs(before[:, -1]).argmax()
    ax.plot(times, waves.T, color="0.75", linewidth=0.7)
    ax.plot(times, waves[largest], color=color_of(0), label=literal([*eeg][largest]))
    limit = 1.6 * np.abs(before).max() or 1.0
    style_axes(ax, f"{count} triggers", ylabel="EEG (µV)", ylim=(-limit, limit))
    for index, (name, wave) in enumerate(emg.items()):
        axes[1, 0].plot(
            times, 1e6 * wave, color=color_of(index + 1), label=literal(name)
        )
        style_axes(axes[1, 0], ylabel="EMG (µV)")
    for ax in axes.flat:
        draw_zero(ax)
        draw_legend(ax, loc="upper left")
    ax.set_xlabel("Time from the trigger (s)")
    return fig
