"""The figures of a study."""

import io
import warnings
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from mne_mrcp._utils import Array
from mne_mrcp.labeling import ManualLabels, MRCPFit
from mne_mrcp.labeling._internal import FEATURES, display_unit, landmarks, typeset
from mne_mrcp.viz._agreement import plot_bland_altman
from mne_mrcp.viz._figure import (
    COLORS,
    LANDMARK_COLORS,
    draw_wave,
    figure_and_axes,
    finish,
    literal,
    mean_and_error,
    new_figure,
    orient,
)
from mne_mrcp.viz._fit import plot_fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mne_mrcp.stats import BlandAltman

_MAX_PANELS = 24
_FIT_COLORS = 96


def as_png(fig: "Figure", n_colors: int = 256) -> bytes:
    """Give a figure as a PNG file, and close it."""
    import matplotlib.pyplot as plt
    from PIL import Image

    buffer = io.BytesIO()
    with warnings.catch_warnings():
        # A name in a script that the font lacks is still in the text beside it.
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout")
        fig.savefig(buffer, format="png", dpi=100)
    if fig.canvas.manager is not None:
        plt.close(fig)
    # A palette takes a third of the space, which counts in a report of 200 figures.
    small = io.BytesIO()
    with Image.open(buffer) as picture:
        reduced = picture.convert("RGB").quantize(n_colors, Image.Quantize.MAXCOVERAGE)
    reduced.save(small, "png")
    return small.getvalue()


def fit_png(fit: MRCPFit, labels: ManualLabels | None = None) -> bytes:
    """Draw a fit, with any manual landmarks, on a figure that needs no display."""
    from matplotlib.figure import Figure

    fig = Figure(figsize=(7.0, 3.6))
    ax = fig.add_axes((0.12, 0.135, 0.865, 0.76))
    plot_fit(fit, axes=ax, show=False)
    if labels is not None:
        for time, color in zip(
            landmarks(labels), LANDMARK_COLORS.values(), strict=True
        ):
            ax.axvline(time, color=color, linestyle="--")
    return as_png(fig, _FIT_COLORS)


def plot_grand_averages(
    groups: Mapping[str, Mapping[str, tuple[Array, Array] | None]],
    *,
    show: bool | None,
    negative_up: bool = False,
    error_band: bool = True,
    axes: Any = None,
) -> "Figure":
    """Plot a mean and its standard error of each named set of waves, by panel."""
    shown = list(groups)[:_MAX_PANELS]
    columns = min(len(shown), 2)
    rows = -(-len(shown) // columns)
    if axes is None:
        fig = new_figure((4.0 + 3.5 * columns, 0.6 + 3.2 * rows), show)
        for place in range(len(shown)):
            fig.add_subplot(
                rows, columns, place + 1, sharey=fig.axes[0] if place else None
            )
        panels = fig.axes
    else:
        panels, shown = list(np.ravel(axes)), list(groups)
        if len(panels) != len(shown):
            raise ValueError(
                f"Give one Axes for each of the {len(shown)} panels, not {len(panels)}."
            )
        fig = figure_and_axes(panels[0], (0, 0))[0]
    if len(shown) < len(groups):
        fig.suptitle(f"The first {len(shown)} of {len(groups)} panels")
    for ax, title in zip(panels, shown, strict=True):
        ax.axvline(0, color="0.75", linewidth=0.8, zorder=0)
        lines, names = [], []
        for index, (name, found) in enumerate(groups[title].items()):
            if found is None:
                continue
            (times, waves), color = found, COLORS[index % len(COLORS)]
            mean, error = mean_and_error(1e6 * waves)
            lines.append(
                draw_wave(ax, times, mean, error if error_band else None, color=color)
            )
            names.append(f"{literal(name[:40])} (n = {len(waves)})".strip())
        if lines:
            ax.legend(
                lines,
                names,
                frameon=False,
                title="Mean" + " ± standard error" * error_band,
            )
        ax.set_title(literal(title[:60]), loc="left", fontsize="medium")
        ax.set(xlabel="Time from movement onset (s)", ylabel="Amplitude (µV)")
        ax.margins(x=0)
        orient(ax, negative_up)
        ax.spines[["top", "right"]].set_visible(False)
    return finish(fig, bool(show))


def _panels(fig: "Figure", title: str) -> Iterator[tuple[str, str, Any]]:
    """Yield each feature with its unit and axes: a row for each kind of feature."""
    fig.suptitle(literal(title[:110]))
    for place, name in enumerate(FEATURES):
        ax = fig.add_subplot(3, 3, place + 1)
        ax.spines[["top", "right"]].set_visible(False)
        yield name, typeset(display_unit(name, "V")[0]), ax


def plot_agreements(
    results: Mapping[str, "BlandAltman | None"], title: str, *, show: bool | None
) -> "Figure":
    """Draw a Bland-Altman plot for each feature."""
    fig = new_figure((11, 8), show)
    for name, unit, ax in _panels(fig, title):
        if (result := results[name]) is None:
            ax.text(0.5, 0.5, f"{FEATURES[name]}: under 2 pairs", ha="center")
            ax.set_axis_off()
        else:
            plot_bland_altman(result, unit=unit, axes=ax, show=False)
            ax.set_xlabel(f"Mean {FEATURES[name]} ({unit})")
    key = "Solid: bias, with its\n95 % interval shaded\nDashed: limits of agreement"
    fig.text(0.73, 0.17, f"{key}\nCR: coefficient of repeatability", va="center")
    return finish(fig, bool(show))


def plot_pairs(
    values: Mapping[str, Array], names: tuple[str, str], title: str
) -> "Figure":
    """Draw a line for each participant between two levels, and one for the mean."""
    from matplotlib.collections import LineCollection

    fig = new_figure((10, 6.5), None)
    for name, unit, ax in _panels(fig, title):
        pairs = values[name][np.isfinite(values[name]).all(axis=1)]
        if len(pairs):
            lines = [[(0, first), (1, second)] for first, second in pairs]
            ax.add_collection(LineCollection(lines, colors="0.65", linewidths=0.8))
            ax.plot([0, 1], pairs.mean(axis=0), "o-", color=COLORS[0], linewidth=2.5)
        ax.set_xticks([0, 1], [literal(level[:22]) for level in names])
        ax.set(xlim=(-0.3, 1.3), ylabel=f"{FEATURES[name]} ({unit})")
    fig.text(0.73, 0.17, "Grey: each participant\nBlue: the mean", va="center")
    return fig
