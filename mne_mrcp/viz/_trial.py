"""The figures of a trial: courses, residuals, scatter plots and maps, by group."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mne_mrcp._utils import Array
from mne_mrcp.viz._figure import COLORS, figure_and_axes, finish, literal, new_figure
from mne_mrcp.viz._topography import draw_map

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MARKERS = "osD^vP"
_MAX_MAPS = 12  # rows or columns


class ScatterPanel(NamedTuple):
    """The (n, 2) points of each group, and what to call them."""

    points: Mapping[str, Array]
    xlabel: str
    ylabel: str
    title: str


def _style(index: int) -> dict[str, Any]:
    return {
        "color": COLORS[index % len(COLORS)],
        "marker": _MARKERS[index % len(_MARKERS)],
    }


def _tidy(ax: Any, handles: Mapping[str, Any], **labels: str) -> None:
    ax.set(**{key: literal(text[:70]) for key, text in labels.items()})
    ax.spines[["top", "right"]].set_visible(False)
    if any(handles):
        names = [literal(name[:40]) for name in handles]
        ax.legend(list(handles.values()), names, fontsize="small", framealpha=0.6)


def plot_courses(
    values: Mapping[str, Array],
    sessions: Sequence[str],
    ylabel: str,
    title: str,
    *,
    axes: Any,
    show: bool | None,
) -> "Figure":
    """Draw each group's (n_people, n_sessions), with the means and their intervals."""
    from scipy.stats import t as student

    ax = axes or new_figure((6.5, 3.6), show).add_subplot()
    fig, handles = figure_and_axes(ax, (0, 0))[0], {}
    for index, (name, rows) in enumerate(values.items()):
        x = np.arange(len(sessions)) + 0.24 * ((index + 0.5) / len(values) - 0.5)
        ax.plot(x, rows.T, linewidth=0.7, alpha=0.3, markersize=3, **_style(index))
        known = [own[np.isfinite(own)] for own in rows.T]
        mean = [own.mean() if own.size else np.nan for own in known]
        reach = [
            student.isf(0.025, own.size - 1) * own.std(ddof=1) / own.size**0.5
            if own.size > 1
            else np.nan
            for own in known
        ]
        if np.isfinite(mean).any():
            handles[name] = ax.errorbar(
                x,
                mean,
                np.nan_to_num(reach),
                linewidth=2.2,
                capsize=4,
                zorder=3,
                **_style(index),
            )
    ax.set_xticks(range(len(sessions)), [literal(name[:22]) for name in sessions])
    ax.set_xlim(-0.4, len(sessions) - 0.6)
    ax.set_title(literal(title[:40]), loc="left", fontsize="medium")
    ax.set_title(
        "Each person, and the mean with its 95 % interval",
        loc="right",
        fontsize="small",
    )
    _tidy(ax, handles, ylabel=ylabel)
    return finish(fig, bool(show))


def _dots(ax: Any, points: Mapping[str, Array]) -> dict[str, Any]:
    return {
        name: ax.plot(*own.T, linestyle="", markersize=5, alpha=0.8, **_style(index))[0]
        for index, (name, own) in enumerate(points.items())
        if np.isfinite(own).all(axis=1).any()
    }


def plot_residuals(points: Mapping[str, Array], title: str) -> "Figure":
    """Plot each group's (fitted, residual), and the residuals against normal ones."""
    from scipy.stats import norm

    fig = new_figure((8.5, 3.3), None)
    left, right = fig.subplots(1, 2, sharey=True)
    left.axhline(0, color="0.75", linewidth=0.8)
    _tidy(
        left,
        _dots(left, points),
        xlabel=f"Fitted {title}",
        ylabel="Studentized residual",
    )
    ordered = np.sort(np.concatenate([own[:, 1] for own in points.values()]))
    right.axline((0, 0), slope=1, color="0.75", linewidth=0.8)
    quantiles = norm.ppf((np.arange(ordered.size) + 0.5) / ordered.size)
    right.plot(quantiles, ordered, "o", color="0.2", markersize=4)
    _tidy(right, {}, xlabel="Normal quantile")
    return fig


def plot_scatters(panels: Sequence[ScatterPanel], *, show: bool | None) -> "Figure":
    """Draw scatter plots, each with the least-squares line of all its points."""
    columns = min(len(panels), 3)
    rows = -(-len(panels) // columns)
    fig = new_figure((0.8 + 3.5 * columns, 3.4 * rows), show)
    for place, panel in enumerate(panels):
        ax = fig.add_subplot(rows, columns, place + 1)
        handles = _dots(ax, panel.points)
        points = np.concatenate(list(panel.points.values()))
        x, y = points[np.isfinite(points).all(axis=1)].T
        if x.size > 2 and np.ptp(x):
            ends = np.array([x.min(), x.max()])
            ax.plot(
                ends,
                np.polynomial.Polynomial.fit(x, y, 1)(ends),
                color="0.4",
                linewidth=1,
            )
        ax.set_title(literal(panel.title[-60:]), loc="left", fontsize="medium")
        _tidy(ax, {} if place else handles, xlabel=panel.xlabel, ylabel=panel.ylabel)
    return finish(fig, bool(show))


def plot_map_grid(
    layout: Any,
    maps: Mapping[tuple[str, str], Array],
    differences: Mapping[tuple[str, str], Array],
    title: str,
    *,
    unit: str = "µV",
    show: bool | None,
) -> "Figure":
    """Draw maps by (row, column) on one scale, and their differences on another."""
    rows, columns = (
        [*dict.fromkeys(own)][:_MAX_MAPS]
        for own in zip(*maps, *differences, strict=True)
    )
    width = 1.6 + 0.9 * bool(differences) + 2.1 * len(columns)
    fig = new_figure((max(width, 4.2), 0.7 + 2.2 * len(rows)), show)
    axes = fig.subplots(len(rows), len(columns), squeeze=False)
    for ax in axes.flat:
        ax.set_axis_off()
    for label, cells in (("Difference", differences), ("Mean amplitude", maps)):
        image, limit = None, float(np.abs(list(cells.values())).max(initial=0))
        for (row, column), ax in np.ndenumerate(axes):
            if (cell := (rows[row], columns[column])) in cells:
                image = draw_map(ax, layout, cells[cell], limit)
                lines = (textwrap.fill(name[:48], 24) for name in cell if name)
                ax.set_title(literal("\n".join(lines)), fontsize="medium")
        if image is not None:
            fig.colorbar(
                image, ax=axes, shrink=0.7, pad=0.02, label=f"{label} ({unit})"
            )
    if title:
        fig.suptitle(literal(title), fontsize="medium")
    return finish(fig, bool(show))
