"""The figures that check movement onsets."""

from typing import TYPE_CHECKING

import mne
import numpy as np

from mne_mrcp._utils import Array, Picks
from mne_mrcp.preprocessing._internal import (
    clean_emg,
    event_times,
    read_emg,
    read_sensor,
)
from mne_mrcp.viz._figure import LANDMARK_COLORS, finish, literal, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colors import Normalize
    from matplotlib.figure import Figure

_COLOR = LANDMARK_COLORS["PN"]
_AXES_COLORS = ("0.3", LANDMARK_COLORS["BP1"], LANDMARK_COLORS["BP2"])
_MAX_POINTS = 40_000  # of a trace: far more than a screen has columns
_MAX_COLUMNS = 1000  # of the image of all movements
_REACH = 1.0  # s that are shown on each side of an onset


def plot_emg_onsets(
    raw: mne.io.BaseRaw,
    events: Array | str | list[str],
    picks: Picks = None,
    *,
    show: bool = True,
) -> "Figure":
    """Plot the EMG with its onsets, and every burst aligned to its onset.

    The upper panel shows missed bursts and false onsets. In the lower one, well timed
    onsets make a straight edge at 0 s.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording.
    events : array of shape (n_events, 3) | str | list of str
        The onsets. An empty array plots the EMG alone.
    picks : str | int | list | None
        The EMG channel, or a pair of electrodes. None takes the only one.
    show : bool
        Whether to show the figure, where there is a display.

    Returns
    -------
    fig : matplotlib.figure.Figure
        The figure.
    """
    from matplotlib.colors import PowerNorm

    names, emg, spans = read_emg(raw, picks)
    sfreq = raw.info["sfreq"]
    onsets = event_times(raw, events) if len(events) else np.array([])
    parts = [clean_emg(emg[start:stop], sfreq) * 1e6 for start, stop in spans]
    clean = _with_gaps(parts, spans, emg.size)

    fig = new_figure((8, 5), show)
    top, bottom = fig.subplots(2)
    _overview(top, clean[None], sfreq, onsets, " - ".join(names))
    top.set(ylabel="Filtered EMG (µV)")
    bottom.set(xlabel="Time from onset (s)", ylabel="Movement")
    if onsets.size:
        np.abs(clean, out=clean)
        norm = PowerNorm(0.6, 0, np.nanquantile(clean, 0.998))
        _image(bottom, _aligned(clean, sfreq, onsets), norm, "Rectified EMG (µV)")
    return finish(fig, show)


def plot_sensor_onsets(
    raw: mne.io.BaseRaw,
    events: Array | str | list[str],
    picks: Picks,
    *,
    show: bool = True,
) -> "Figure":
    """Plot a sensor with its onsets, and every movement aligned to its onset.

    The upper panel shows missed movements and false onsets. In the lower ones, well
    timed movements leave rest at 0 s. For several axes, those show the distance from
    rest.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording.
    events : array of shape (n_events, 3) | str | list of str
        The onsets. An empty array plots the sensor alone.
    picks : str | int | list
        The sensor's channel, or the axes of an accelerometer.
    show : bool
        Whether to show the figure, where there is a display.

    Returns
    -------
    fig : matplotlib.figure.Figure
        The figure.

    Examples
    --------
    >>> events = find_sensor_onsets(raw, "Grip", kind="force")  # doctest: +SKIP
    >>> fig = plot_sensor_onsets(raw, events, "Grip")  # doctest: +SKIP
    """
    import matplotlib.pyplot as plt
    from matplotlib.colors import PowerNorm

    names, data, spans = read_sensor(raw, picks)
    sfreq = raw.info["sfreq"]
    onsets = event_times(raw, events) if len(events) else np.array([])
    for row in data:
        row[:] = _with_gaps([row[a:b] for a, b in spans], spans, row.size)

    fig = new_figure((8, 5), show)
    top, left, right = fig.subplot_mosaic("AA;BC").values()
    _overview(top, data, sfreq, onsets, ", ".join(names))
    top.set(ylabel="Signal (as stored)")
    if len(names) > 1:
        lines, labels = top.lines[: len(names)], list(map(literal, names))
        legend = top.legend(lines, labels, loc="upper left", bbox_to_anchor=(1, 1))
        plt.setp(legend.get_lines(), linewidth=2)
    left.set(
        xlabel="Time from onset (s)", ylabel="Change from rest", xlim=(-_REACH, _REACH)
    )
    right.set(xlabel="Time from onset (s)", ylabel="Movement")
    if onsets.size:
        trials = np.ma.masked_invalid([_aligned(row, sfreq, onsets) for row in data])
        times = np.linspace(-_REACH, _REACH, trials.shape[-1])
        rest = (times >= -0.4) & (times < 0)
        trials -= np.ma.median(trials[..., rest], axis=-1, keepdims=True)
        distance = np.ma.sqrt((trials**2).sum(axis=0))
        change = trials[0] if len(names) == 1 else distance
        left.plot(times, change.T, color="0.5", linewidth=0.4, alpha=0.6)
        left.plot(times, np.ma.median(change, axis=0), color="black", label="Median")
        left.axvline(0, color=_COLOR, linewidth=1)
        left.legend(frameon=False)
        shares = (distance / distance.max(axis=1, keepdims=True)).filled(np.nan)
        _image(right, shares, PowerNorm(0.6, 0, 1), "Share of its peak")
    return finish(fig, show)


def _with_gaps(parts: list[Array], spans: list[tuple[int, int]], size: int) -> Array:
    whole = np.full(size, np.nan)
    for part, (start, stop) in zip(parts, spans, strict=True):
        whole[start:stop] = part
    return whole


def _overview(
    axes: "Axes", data: Array, sfreq: float, onsets: Array, name: str
) -> None:
    """Draw the onsets on whole signals, long ones as the extremes of blocks."""
    count = data.shape[1]
    for index, signal in enumerate(data):
        samples = np.arange(
            0, count, 1 if count <= _MAX_POINTS else 2 * -(-count // _MAX_POINTS)
        )
        if samples.size < count:
            ends = [f.reduceat(signal, samples) for f in (np.fmin, np.fmax)]
            signal = np.column_stack(ends).ravel()
            samples = np.repeat((samples + np.r_[samples[1:], count] - 1) / 2, 2)
        color = _AXES_COLORS[index % len(_AXES_COLORS)]
        axes.plot(samples / sfreq, signal, color=color, linewidth=0.4)
    marks = np.full(onsets.size, 0.97)
    axes.plot(
        onsets, marks, "v", color=_COLOR, ms=4, transform=axes.get_xaxis_transform()
    )
    axes.margins(y=0.1)
    axes.set(xlabel="Time (s)", xlim=(0, (count - 1) / sfreq))
    axes.set_title(f"{literal(name)}: {onsets.size} onsets", loc="left", size="medium")


def _aligned(signal: Array, sfreq: float, onsets: Array) -> Array:
    """Cut (onsets, times) out of a signal, with NaN beyond its ends."""
    step = max(1, int(2 * _REACH * sfreq // _MAX_COLUMNS))
    reach = round(_REACH * sfreq / step)
    lags = step * np.arange(-reach, reach + 1)
    at = np.round(onsets * sfreq).astype(int)[:, None] + lags
    return np.where(
        (at >= 0) & (at < signal.size), signal.take(at, mode="clip"), np.nan
    )


def _image(axes: "Axes", rows: Array, norm: "Normalize", label: str) -> None:
    image = axes.imshow(
        rows,
        aspect="auto",
        extent=(-_REACH, _REACH, len(rows) + 0.5, 0.5),
        cmap="Greys",
        norm=norm,
        interpolation="nearest",
    )
    axes.axvline(0, color=_COLOR, linewidth=1)
    axes.locator_params(axis="y", integer=True)
    axes.figure.colorbar(image, ax=axes, label=label)
