"""Averages with their error bands, for a paper."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from mne_mrcp._utils import Array, Picks, derivation_of, listing
from mne_mrcp.labeling._internal import display_unit, is_grand_average, typeset
from mne_mrcp.measures._internal import (
    by_person,
    check_same_times,
    is_several,
    loaded,
    one_site,
    trials_of,
)
from mne_mrcp.viz._figure import (
    COLORS,
    FROM_ONSET,
    color_of,
    draw_legend,
    draw_wave,
    draw_zero,
    figure_and_axes,
    finish,
    literal,
    mean_and_error,
    new_figure,
    orient,
    style_axes,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_PANELS = 24


def plot_waveforms(
    data: Any,
    picks: Picks = None,
    *,
    negative_up: bool = False,
    error_band: bool = True,
    axes: "Axes | None" = None,
    show: bool = True,
) -> "Figure":
    """Plot averages at one site, each with its standard error.

    Parameters
    ----------
    data : mne.Epochs | mne.Evoked | list | dict
        One participant's trials or average, or a list with one for each participant. A
        dict names several of those, such as conditions, which are drawn in its order.
        Epochs of two to seven kinds of event are drawn as those conditions, unless a
        dict pools them: ``{"All": epochs}``.
    picks : str | int | list | None
        The channel, or several to average. None takes the only data channel, else Cz.
    negative_up : bool
        Whether to draw negative values upwards.
    error_band : bool
        Whether to shade ± one standard error: over participants for a list, and over
        trials for Epochs. One Evoked has none.
    axes : matplotlib.axes.Axes | None
        Where to draw. None makes a figure.
    show : bool
        Whether to show the figure, where there is a display.

    Returns
    -------
    fig : matplotlib.figure.Figure
        The figure.

    Examples
    --------
    >>> from mne_mrcp.simulation import simulate_epochs
    >>> epochs, _ = simulate_epochs()
    >>> halves = {"Odd": epochs[::2], "Even": epochs[1::2]}
    >>> fig = plot_waveforms(halves, negative_up=True, show=False)
    """
    curves = {name: _rows(entry, picks) for name, entry in conditions_of(data).items()}
    sites, titles = zip(*(s for *_, own in curves.values() for s in own), strict=True)
    if len(units := {site.unit for site in sites}) != 1:
        raise ValueError(f"One unit is needed, but the data has {listing(units)}.")
    unit, factor = display_unit("amplitude", units.pop())
    fig, ax = figure_and_axes(axes, (7.0, 3.8))
    draw_zero(ax)
    ax.axhline(0, color="0.75", linewidth=0.8, zorder=0)
    earlier = [line for line in ax.lines if line.get_gid() == "waveform"]
    for index, (name, (times, rows, count, _)) in enumerate(
        curves.items(), len(earlier)
    ):
        mean, error = mean_and_error(rows * factor)
        draw_wave(
            ax,
            times,
            mean,
            error if error_band else None,
            color=color_of(index),
            label=literal(f"{name or 'Average'}{count}"),
            gid="waveform",
        )
    title = "Mean ± standard error" if ax.collections else None
    lines = [line for line in ax.lines if line.get_gid() == "waveform"]
    draw_legend(ax, handles=lines, title=title)
    names = titles if len(set(titles)) == 1 else [site.name for site in sites]
    style_axes(ax, literal(", ".join(dict.fromkeys(names))))
    ax.set(xlabel="Time (s)", ylabel=f"Amplitude ({typeset(unit)})", xmargin=0)
    orient(ax, negative_up)
    return finish(fig, show)


def conditions_of(data: Any) -> dict[str, Any]:
    """Return each condition's Epochs or Evoked, or its list of them, by name."""
    people = by_person(data, "data")
    if isinstance(data, Mapping):
        return {
            str(name): [*by_person(own, "data").values()] if is_several(own) else own
            for name, own in data.items()
        }
    insts = [loaded(own, "data", correct_eyes=False) for own in people.values()]
    first, *others = (_kinds_of_event(own) for own in insts)
    named = {"": insts}
    if 1 < len(first) <= len(COLORS) and all({*own} == {*first} for own in others):
        named = {
            name: [own[own.events[:, 2] == own.event_id[name]] for own in insts]
            for name in first
        }
    return {name: own if is_several(data) else own[0] for name, own in named.items()}


def _kinds_of_event(inst: mne.BaseEpochs | mne.Evoked) -> list[str]:
    known = getattr(inst, "event_id", {})
    return [name for name, code in known.items() if code in inst.events[:, 2]]


def _rows(entry: Any, picks: Picks) -> tuple[Array, Array, str, list[Any]]:
    """Return the times, a row for each participant or trial, a count, and the sites."""
    is_group = isinstance(entry, list)
    insts = [
        loaded(inst, "data", correct_eyes=False)
        for inst in (entry if is_group else [entry])
    ]
    check_same_times(insts, "the averages")
    sites = [one_site(inst.info, picks) for inst in insts]
    trials = [trials_of(inst, site) for inst, site in zip(insts, sites, strict=True)]
    rows = np.array([own.mean(axis=0) for own in trials]) if is_group else trials[0]
    count = f" ({len(rows)} {'people' if is_group else 'trials'})"
    if isinstance(entry, mne.Evoked):
        is_grand = is_grand_average(entry.comment)
        count = f" ({entry.nave} people)" * is_grand
    titled = [(s, _title(inst.info, s)) for inst, s in zip(insts, sites, strict=True)]
    return insts[0].times, rows, count, titled


def _title(info: mne.Info, site: Any) -> str:
    """Name a site, with the derivation that its channels share."""
    derivation, *others = {derivation_of(info, name) for name in site.ch_names}
    return f"{site.name}, {derivation}" if derivation and not others else str(site.name)


def plot_rectified(times: Array, rows: Array) -> "Figure":
    """Plot the mean of rectified EMG bursts, which are in V."""
    fig, ax = figure_and_axes(None, (7.0, 2.8))
    draw_zero(ax)
    draw_wave(ax, times, *mean_and_error(1e6 * rows), color="0.2", linewidth=1)
    title = f"Mean ± standard error of {len(rows)} bursts"
    style_axes(ax, title, xlabel=FROM_ONSET, ylabel="Rectified EMG (µV)", xmargin=0)
    return fig


def plot_grand_averages(
    groups: Mapping[str, Mapping[str, tuple[Array, Array] | None]],
    *,
    show: bool | None,
    negative_up: bool = False,
    error_band: bool = True,
    axes: "Axes | Sequence[Axes] | None" = None,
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
        panels, shown = list(np.asarray(axes, object).flat), list(groups)
        if len(panels) != len(shown):
            raise ValueError(
                f"Give one Axes for each of the {len(shown)} panels, not {len(panels)}."
            )
        fig = figure_and_axes(panels[0], (0, 0))[0]
    if len(shown) < len(groups):
        fig.suptitle(f"The first {len(shown)} of {len(groups)} panels")
    for ax, title in zip(panels, shown, strict=True):
        draw_zero(ax)
        lines, names = [], []
        for index, (name, found) in enumerate(groups[title].items()):
            if found is None:
                continue
            (times, waves), color = found, color_of(index)
            mean, error = mean_and_error(1e6 * waves)
            lines.append(
                draw_wave(ax, times, mean, error if error_band else None, color=color)
            )
            names.append(f"{literal(name[:40])} (n = {len(waves)})".strip())
        if lines:
            key = "Mean" + " ± standard error" * error_band
            ax.legend(lines, names, frameon=False, title=key)
        style_axes(ax, literal(title[:60]))
        ax.set(xlabel=FROM_ONSET, ylabel="Amplitude (µV)", xmargin=0)
        orient(ax, negative_up)
    return finish(fig, show)
