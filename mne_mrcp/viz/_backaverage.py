"""The one page of a back-average. Positions are in inches from its top left."""

import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from mne_mrcp._utils import Array, canonical_name
from mne_mrcp._version import __version__
from mne_mrcp.measures import BackAverage, Finding
from mne_mrcp.measures._internal import Muscle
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
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_WIDTH, _HEIGHT, _MARGIN = 8.27, 11.69, 0.45  # A4
_LINE_SPACING = 1.25
_CHARACTER = 0.55  # of the font's size: the mean width, with some to spare
_MIN_PANELS = 3.9  # the least height of the EEG's panels; less lengthens the page
_MUSCLE_ROW, _MUSCLE_FRAME = (0.2, 0.45), 0.75  # a row's range; the titles and the axis
_N_SWEEPS, _MAX_IMAGE_ROWS, _MAX_NAMED = 4, 150, 32
_STYLE: Any = {"font.size": 6.5, "axes.spines.top": False, "axes.spines.right": False}
_STYLE |= {"axes.titlelocation": "left", "axes.titlesize": 7, "axes.titlepad": 3}
_STYLE |= {"legend.frameon": False, "axes.labelpad": 1.5, "axes.linewidth": 0.6}
_STYLE |= {f"{a}tick.major.{k}": 2 for a in "xy" for k in ("size", "pad")}
_COLUMNS = {  # title; the factor and unit of time, and of the values
    "potential": ("Slow potential", 1, "s", 1e6, "µV"),
    "erd": ("Beta power", 1, "s", 10 / np.log(10), "dB"),
    "spike": ("Spike", 1e3, "ms", 1e6, "µV"),
}


@dataclass(frozen=True)
class _Text:
    """A paragraph, wrapped to the page."""

    text: str
    size: float
    weight: str = "normal"
    color: str = "black"
    gap: float = 0.03  # after it

    @property
    def lines(self) -> list[str]:
        width = (_WIDTH - 2 * _MARGIN) * 72 / (self.size * _CHARACTER)
        width /= 1.12 if self.weight == "bold" else 1
        joined = re.sub(r"(?<=\d) (?=µV|%|ms\b|s\b|Hz)", "\xa0", self.text)  # units
        lines = textwrap.wrap(joined, int(width), break_on_hyphens=False)
        return [line.replace("\xa0", " ") for line in lines]

    @property
    def height(self) -> float:
        lines = len(self.lines)
        return lines * self.size * _LINE_SPACING / 72 + self.gap * bool(lines)


def plot_back_average(
    result: BackAverage, title: str, negative_up: bool, error_band: bool, show: bool
) -> "Figure":
    """Draw the page; see ``BackAverage.plot``."""
    import matplotlib.pyplot as plt

    head, foot = _paragraphs(result, title)
    count = len(result._muscles)
    emg = count and _MUSCLE_FRAME + count * np.clip(1.3 / count, *_MUSCLE_ROW)
    fixed = 2 * _MARGIN + emg + sum(text.height for text in (*head, *foot))
    panels = max(_MIN_PANELS, _HEIGHT - fixed)
    with plt.rc_context(_STYLE):
        fig = plt.figure(figsize=(_WIDTH, fixed + panels))
        top = _write(fig, head, _MARGIN)
        for column, (sign, finding) in enumerate(result._findings().items()):
            left, unit = 0.85 + 2.45 * column, (panels - 1.35) / 3
            image = _axes(fig, left, top + 0.35, 1.7, unit * 0.9)
            halves = _axes(fig, left, top + 0.7 + unit * 0.9, 1.7, unit * 0.95)
            scalp = _axes(fig, left, top + 1.25 + unit * 1.85, 1.7, unit * 1.15)
            image.annotate(
                _COLUMNS[sign][0],
                (0, 1),
                (0, 13),
                "axes fraction",
                "offset points",
                size=8,
                weight="bold",
            )
            if finding._traces is None:
                _draw_note(image, "Not tested.")
                halves.remove()
                scalp.remove()
                continue
            _draw_trials(image, halves, sign, finding, error_band)
            orient(halves, negative_up and sign != "erd")
            _draw_topomap(scalp, sign, finding, result._info)
        if count:
            _draw_polygraphy(fig, top + panels, emg, result._muscles, result.muscles)
        _write(fig, foot, top + panels + emg)
    return finish(fig, show)


def _paragraphs(result: BackAverage, title: str) -> tuple[list[_Text], list[_Text]]:
    """Give the text above the panels, and that below."""
    heading = ": ".join(filter(None, ["Jerk-locked back-average", title]))
    head = [
        _Text(heading, 12),
        _Text(result._say("recording"), 7, gap=0.1),
    ]
    for verdict, headline, text in result._verdicts():
        color = COLORS[0] if verdict == "present" else "black"
        head += [_Text(headline, 10, "bold", color, 0.01), _Text(text, 8, gap=0.07)]
    head += [
        _Text(f"Warning: {text}", 7, color="#A03000") for text in result._warnings()
    ]
    foot = [_Text(result._say(name), 6.5) for name in ("jerks", "channels", "reading")]
    foot.append(_Text(result._say("notice"), 6.5, "bold"))
    return head, [*foot, _Text(f"mne-mrcp {__version__}", 6.5, color="0.4", gap=0)]


def _write(fig: "Figure", paragraphs: Sequence[_Text], top: float) -> float:
    """Write paragraphs one under another, and give where they end."""
    for own in paragraphs:
        for index, line in enumerate(own.lines):
            baseline = top + own.size * (1 + index * _LINE_SPACING) / 72
            at = _MARGIN / _WIDTH, 1 - baseline / fig.get_figheight()
            fig.text(
                *at, literal(line), size=own.size, weight=own.weight, color=own.color
            )
        top += own.height
    return top


def _axes(
    fig: "Figure", left: float, top: float, width: float, height: float
) -> "Axes":
    page = fig.get_figheight()
    bottom = 1 - (top + height) / page
    return fig.add_axes((left / _WIDTH, bottom, width / _WIDTH, height / page))


def _draw_note(ax: "Axes", text: str) -> None:
    ax.text(0, 0.9, text, va="top", transform=ax.transAxes)
    ax.set_axis_off()


def _draw_colorbar(ax: "Axes", image: Any, unit: str) -> None:
    bar = ax.figure.colorbar(image, cax=ax.inset_axes((1.04, 0.05, 0.04, 0.8)))
    bar.ax.set_title(unit, size=6.5)


def _draw_trials(
    image: "Axes", halves: "Axes", sign: str, finding: Finding, error_band: bool
) -> None:
    """Draw the image of single trials, and the averages of all, odd and even ones."""
    assert finding._traces is not None
    _, time_factor, time_unit, factor, unit = _COLUMNS[sign]
    times, rows = time_factor * finding._traces.times, factor * finding._traces.rows
    groups = np.array_split(rows, min(len(rows), _MAX_IMAGE_ROWS))
    shown = np.array([group.mean(axis=0) for group in groups])
    limit = np.quantile(np.abs(shown[:, times < 0]), 0.98)
    half = (times[1] - times[0]) / 2
    drawn = image.imshow(
        shown,
        "RdBu_r",
        aspect="auto",
        interpolation="nearest",
        vmin=-limit,
        vmax=limit,
        extent=(times[0] - half, times[-1] + half, len(rows) + 0.5, 0.5),
    )
    _draw_colorbar(image, drawn, unit)
    image.set_title(literal(f"{finding.channel}, {finding.derivation}"), size=6.5)
    image.set_ylabel("Single jerks")
    image.locator_params(axis="y", integer=True, nbins=4)

    mean, error = mean_and_error(rows)
    pair = {"Odd": rows[::2].mean(axis=0), "Even": rows[1::2].mean(axis=0)}
    for (name, wave), color in zip(pair.items(), COLORS, strict=False):
        halves.plot(times, wave, color=color, linewidth=0.7, label=name)
    band = error if error_band else None
    draw_wave(halves, times, mean, band, color="black", linewidth=1.1, label="All")
    # What follows the onset may be far larger, and is cut off.
    before = np.array([*pair.values()])[:, times < 0]
    least = _least_range(finding) * (factor / 100 if sign == "erd" else factor)
    spare = 0.25 * np.ptp(before)
    halves.set_ylim(min(before.min() - spare, -least), max(before.max() + spare, least))
    halves.set(xlabel=f"Time from the jerk's onset ({time_unit})", ylabel=unit)
    halves.legend(
        ncols=3, loc="lower left", bbox_to_anchor=(0, 1), borderpad=0, borderaxespad=0.3
    )
    halves.axhline(0, color="0.85", linewidth=0.6, zorder=0)
    for ax in (image, halves):
        ax.axvline(0, color="0.3", linewidth=0.6)
        ax.set_xlim(times[0] - half, max(times[-1] + half, 0))


def _least_range(finding: Finding) -> float:
    """Give an axis's least reach, so that the best fit to noise does not fill it."""
    return 0.0 if finding.verdict == "present" else 2 * finding.ruled_out


def _draw_topomap(ax: "Axes", sign: str, finding: Finding, info: mne.Info) -> None:
    layout = scalp_layout(info, list(finding.topography))
    if layout is None:
        _draw_note(ax, "The channels make no map.")
        return
    factor, unit = (1, "%") if sign == "erd" else _COLUMNS[sign][3:]
    values = np.array([factor * finding.topography[name] for name in layout.ch_names])
    names = [
        literal(canonical_name(n).replace("Z", "z").replace("FP", "Fp"))
        for n in layout.ch_names
    ]
    is_named = len(names) <= _MAX_NAMED
    limit = max(np.abs(values).max(), factor * _least_range(finding))
    image = draw_map(ax, layout, values, limit, names=names if is_named else None)
    for text in ax.texts:
        text.set(fontsize=4.5, va="bottom")
    _draw_colorbar(ax, image, unit)


def _draw_polygraphy(
    fig: "Figure",
    top: float,
    height: float,
    muscles: Sequence[Muscle],
    table: "pd.DataFrame",
) -> None:
    """Give each muscle a row: raw sweeps, the rectified mean, durations and figures."""
    top, height = top + 0.33, height - _MUSCLE_FRAME
    sweeps = [_axes(fig, 1.05 + 0.72 * k, top, 0.66, height) for k in range(_N_SWEEPS)]
    mean, durations = (
        _axes(fig, 4.0, top, 0.9, height),
        _axes(fig, 5.05, top, 0.95, height),
    )
    figures = _axes(fig, 6.1, top, 1.75, height)
    for row, (muscle, own) in enumerate(zip(muscles, table.itertuples(), strict=True)):
        times, rows = 1e3 * muscle.sweeps.times, muscle.sweeps.rows
        # A muscle with no bursts is drawn to the scale of the others.
        scaled = [muscle] if own.n_bursts else muscles
        peak = max(np.abs(_evenly(m.sweeps.rows)).max(initial=1e-12) for m in scaled)
        for ax, sweep in zip(sweeps, _evenly(rows), strict=False):
            ax.plot(times, row - 0.48 * sweep / peak, color="0.15", linewidth=0.35)
        if len(rows):
            envelope = np.abs(rows).mean(axis=0)
            envelope /= envelope.max() if own.n_bursts else peak
            mean.fill_between(
                times, row + 0.4, row + 0.4 - 0.8 * envelope, color="0.45", lw=0
            )
        spread = np.linspace(-0.3, 0.3, muscle.durations.size)
        durations.plot(1e3 * muscle.durations, row + spread, ".", color="0.3", ms=1.5)
        cells = [
            "{:.0f} ({:.0f} to {:.0f})".format(*np.round(1e3 * np.array(values)) + 0.0)
            for values in (
                (own.latency, own.latency_q1, own.latency_q3),
                (own.duration, own.duration_q1, own.duration_q3),
            )
        ]
        cells = [*cells, str(own.n_bursts)] if own.n_bursts else ["not recruited"]
        for at, cell in zip((0, 0.43, 0.93), cells, strict=False):
            figures.text(at, row, cell, va="center", size=6)
        label = (
            f"{literal(textwrap.shorten(muscle.name, 60)[:14])}\n±{1e6 * peak:.0f} µV"
        )
        at_left = sweeps[0].get_yaxis_transform()
        sweeps[0].text(
            -0.04, row, label, ha="right", va="center", size=6, transform=at_left
        )
    for at, name in (
        (0, "Latency, ms\n(quartiles)"),
        (0.43, "Duration, ms\n(quartiles)"),
        (0.93, "n"),
    ):
        figures.text(at, -0.5, name, va="bottom", size=6.5)
    for ax in (*sweeps, mean, durations, figures):
        ax.set(ylim=(len(muscles) - 0.5, -0.5), yticks=[])
        ax.spines["left"].set_visible(False)
        ax.locator_params(axis="x", nbins=3)
    for ax in (*sweeps, mean):
        ax.axvline(0, color=COLORS[1], linewidth=0.5, zorder=0)
        ax.set(xlim=times[[0, -1]], xticks=[0, 50 * (times[-1] // 75)])
    sweeps[0].set(title="EMG of single jerks, in the order of recruitment")
    sweeps[1].set_xlabel("Time from the jerk's onset (ms)", loc="left")
    mean.set(title="Rectified mean", xlabel="ms")
    durations.set(title="Burst durations", xlabel="ms")
    durations.set_xlim(0, max(200, durations.get_xlim()[1]))
    figures.set_xlim(0, 1)
    figures.set_axis_off()


def _evenly(rows: Array) -> Array:
    """Give a few sweeps from all over the recording."""
    return rows[len(rows) // (2 * _N_SWEEPS) :: max(1, len(rows) // _N_SWEEPS)][
        :_N_SWEEPS
    ]
