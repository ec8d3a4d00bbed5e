"""The figures of a study's statistics: agreement, change, residuals and correlation."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mne_mrcp._utils import Array
from mne_mrcp.labeling._internal import FEATURES, display_unit, typeset
from mne_mrcp.viz._figure import (
    COLORS,
    color_of,
    figure_and_axes,
    finish,
    literal,
    new_figure,
    style_axes,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from mne_mrcp.stats import BlandAltman

_MARKERS = "osD^vP"


def _format_p(p_value: float) -> str:
    """Return a p-value as papers print it."""
    if p_value != p_value:
        return "no test"
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.3f}"


def plot_bland_altman(
    result: "BlandAltman",
    *,
    unit: str = "",
    axes: "Axes | None" = None,
    show: bool = True,
) -> "Figure":
    """Plot an agreement; see ``BlandAltman.plot``."""
    fig, ax = figure_and_axes(axes, (5.0, 3.8))
    ax.axhline(0, color="0.75", linewidth=0.8, zorder=0)
    ax.axhspan(*result.bias_ci, color="#0072B2", alpha=0.13, linewidth=0, zorder=0)
    ax.axhline(result.bias, color="#0072B2", label="Bias")
    for limit in result.limits:
        ax.axhline(limit, color="#D55E00", linestyle="--", linewidth=1)
    ax.plot(result.means, result.differences, "o", color="0.2", markersize=4)
    summary = (
        f"Bias {result.bias:.3g} ({_format_p(result.p_value)}), "
        f"CR {result.repeatability:.3g}, n = {result.n}"
    )
    ax.set_title(summary.replace("-", "−"), loc="left", fontsize="small")
    suffix = f" ({literal(unit)})" if unit else ""
    style_axes(ax, xlabel=f"Mean of the two{suffix}", ylabel=f"Second − first{suffix}")
    ax.locator_params(axis="x", nbins=5)
    ax.margins(0.08, 0.1)
    return finish(fig, show)


def _feature_panels(fig: "Figure", title: str) -> Iterator[tuple[str, str, "Axes"]]:
    """Yield each feature with its unit and axes: a row for each kind of feature."""
    fig.suptitle(literal(title[:110]))
    for place, name in enumerate(FEATURES):
        ax = fig.add_subplot(3, 3, place + 1)
        style_axes(ax)
        yield name, typeset(display_unit(name, "V")[0]), ax


def plot_agreements(
    results: Mapping[str, "BlandAltman | None"], title: str, *, show: bool | None
) -> "Figure":
    """Draw a Bland-Altman plot for each feature."""
    fig = new_figure((11, 8), show)
    for name, unit, ax in _feature_panels(fig, title):
        if (result := results[name]) is None:
            ax.text(0.5, 0.5, f"{FEATURES[name]}: under 2 pairs", ha="center")
            ax.set_axis_off()
        else:
            plot_bland_altman(result, unit=unit, axes=ax, show=False)
            ax.set_xlabel(f"Mean {FEATURES[name]} ({unit})")
    key = "Solid: bias, with its\n95 % interval shaded\nDashed: limits of agreement"
    fig.text(0.73, 0.17, f"{key}\nCR: coefficient of repeatability", va="center")
    return finish(fig, show)


def plot_pairs(
    values: Mapping[str, Array], names: tuple[str, str], title: str
) -> "Figure":
    """Draw a line for each participant between two levels, and one for the mean."""
    from matplotlib.collections import LineCollection

    fig = new_figure((10, 6.5), None)
    for name, unit, ax in _feature_panels(fig, title):
        pairs = values[name][np.isfinite(values[name]).all(axis=1)]
        if len(pairs):
            lines = [[(0, first), (1, second)] for first, second in pairs]
            ax.add_collection(LineCollection(lines, colors="0.65", linewidths=0.8))
            ax.plot([0, 1], pairs.mean(axis=0), "o-", color=COLORS[0], linewidth=2.5)
        ax.set_xticks([0, 1], [literal(level[:22]) for level in names])
        ax.set(xlim=(-0.3, 1.3), ylabel=f"{FEATURES[name]} ({unit})")
    fig.text(0.73, 0.17, "Grey: each participant\nBlue: the mean", va="center")
    return fig


class ScatterPanel(NamedTuple):
    """The (n, 2) points of each group, and what to call them."""

    points: Mapping[str, Array]
    xlabel: str
    ylabel: str
    title: str


def _style(index: int) -> dict[str, Any]:
    return {
        "color": color_of(index),
        "marker": _MARKERS[index % len(_MARKERS)],
    }


def _label_axes(
    ax: "Axes", handles: Mapping[str, Any], heading: str = "", **labels: str
) -> None:
    style_axes(ax, heading, **{key: literal(text[:70]) for key, text in labels.items()})
    if any(handles):
        names = [literal(name[:40]) for name in handles]
        ax.legend(list(handles.values()), names, fontsize="small", framealpha=0.6)


def plot_courses(
    values: Mapping[str, Array],
    sessions: Sequence[str],
    ylabel: str,
    title: str,
    *,
    axes: "Axes | None",
    show: bool | None,
) -> "Figure":
    """Draw each group's (participants, sessions), with means and their intervals."""
    from scipy.stats import t as student

    fig, ax = figure_and_axes(axes, (6.5, 3.6), show)
    handles = {}
    for index, (name, rows) in enumerate(values.items()):
        x = np.arange(len(sessions)) + 0.24 * ((index + 0.5) / len(values) - 0.5)
        ax.plot(x, rows.T, linewidth=0.7, alpha=0.3, markersize=3, **_style(index))
        known = [own[np.isfinite(own)] for own in rows.T]
        mean = [own.mean() if own.size else np.nan for own in known]
        half_widths = [
            student.isf(0.025, own.size - 1) * own.std(ddof=1) / own.size**0.5
            if own.size > 1
            else np.nan
            for own in known
        ]
        if np.isfinite(mean).any():
            handles[name] = ax.errorbar(
                x,
                mean,
                np.nan_to_num(half_widths),
                linewidth=2.2,
                capsize=4,
                zorder=3,
                **_style(index),
            )
    ax.set_xticks(range(len(sessions)), [literal(name[:22]) for name in sessions])
    ax.set_xlim(-0.4, len(sessions) - 0.6)
    ax.set_title(
        "Each person, and the mean with its 95 % interval",
        loc="right",
        fontsize="small",
    )
    _label_axes(ax, handles, literal(title[:40]), ylabel=ylabel)
    return finish(fig, show)


def _draw_points(ax: "Axes", points: Mapping[str, Array]) -> dict[str, Any]:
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
    _label_axes(
        left,
        _draw_points(left, points),
        xlabel=f"Fitted {title}",
        ylabel="Studentized residual",
    )
    ordered = np.sort(np.concatenate([own[:, 1] for own in points.values()]))
    right.axline((0, 0), slope=1, color="0.75", linewidth=0.8)
    quantiles = norm.ppf((np.arange(ordered.size) + 0.5) / ordered.size)
    right.plot(quantiles, ordered, "o", color="0.2", markersize=4)
    _label_axes(right, {}, xlabel="Normal quantile")
    return fig


def plot_scatters(panels: Sequence[ScatterPanel], *, show: bool | None) -> "Figure":
    """Draw scatter plots, each with the least-squares line of all its points."""
    columns = min(len(panels), 3)
    rows = -(-len(panels) // columns)
    fig = new_figure((0.8 + 3.5 * columns, 3.4 * rows), show)
    for place, panel in enumerate(panels):
        ax = fig.add_subplot(rows, columns, place + 1)
        handles = _draw_points(ax, panel.points)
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
        title, shown = literal(panel.title[-60:]), {} if place else handles
        _label_axes(ax, shown, title, xlabel=panel.xlabel, ylabel=panel.ylabel)
    return finish(fig, show)
