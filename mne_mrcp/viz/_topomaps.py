"""Topomaps: of window means, of learned patterns and of a spatial filter's weights."""

import textwrap
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from mne_mrcp._utils import Array, canonical_name, channels_of_type, listing
from mne_mrcp.labeling._internal import typeset
from mne_mrcp.measures import measure_mrcp
from mne_mrcp.measures._internal import loaded
from mne_mrcp.preprocessing._internal import (
    own_positions,
    standard_montage,
    standard_positions,
)
from mne_mrcp.viz._figure import finish, literal, new_figure, style_axes
from mne_mrcp.viz._waveforms import conditions_of

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.image import AxesImage

_MIN_CHANNELS = 4
_MIN_EXTENT = 0.03  # m; electrodes along one arc, such as the midline, make no map
_N_CONTOURS = 6  # MNE's default
_MAX_MAPS = 12  # rows or columns
_MIN_SHARE = 0.5  # of the participants, who must have an electrode for it to be drawn


def plot_topographies(
    data: Any,
    *,
    windows: Mapping[str, tuple[float, float]] | None = None,
    show: bool = True,
) -> "Figure":
    """Map the early and the late part in each condition, and their differences.

    The values are the means of :func:`~mne_mrcp.measures.measure_mrcp`, and each
    participant counts once. A channel is drawn if it is good in over half of each
    condition's participants, and is the mean of those.

    Parameters
    ----------
    data : mne.Epochs | mne.Evoked | list | dict
        As for :func:`plot_waveforms`: one participant's trials or average, a list with
        one for each participant, or a dict of those by condition. The first condition
        is subtracted from each later one. Channels need a montage, or standard names.
    windows : dict | None
        A row of maps for each, in s, as ``{"motor": (-0.1, 0.1)}``. None is ``early``
        (-2 to -0.65 s) and ``late`` (-0.65 to 0 s).
    show : bool
        Whether to show the figure, where there is a display.

    Returns
    -------
    fig : matplotlib.figure.Figure
        The figure. The conditions share one colour scale, and the differences another.

    Examples
    --------
    >>> from mne_mrcp.preprocessing import prepare_trials
    >>> from mne_mrcp.simulation import simulate_raw
    >>> epochs, _ = prepare_trials(simulate_raw()[0], emg="TA", verbose=False)
    >>> fig = plot_topographies({"Odd": epochs[::2], "Even": epochs[1::2]}, show=False)
    """
    import pandas as pd

    if not (windows is None or isinstance(windows, Mapping)):
        raise TypeError("windows must be a dict, such as {'motor': (-0.1, 0.1)}.")
    names = ["early", "late"] if windows is None else list(windows)
    rows: dict[tuple[str, str], list[dict[str, float]]] = {}
    places: dict[str, Array] = {}
    units = set()
    conditions = conditions_of(data)
    for condition, entry in conditions.items():
        for inst in entry if isinstance(entry, list) else [entry]:
            table = _scalp_measures(inst, windows)
            places |= {
                canonical_name(n): x for n, x in own_positions(inst.info).items()
            }
            for name in names:
                own = table[table["measure"] == f"{name}_mean"]
                if own["value"].isna().all():
                    raise ValueError(
                        f"The {name} window has no map, as {own['note'].iloc[0]}. "
                        "Cut longer epochs, or give your own windows."
                    )
                units |= set(own["unit"])
                values = zip(
                    map(canonical_name, own["channel"]), own["value"], strict=True
                )
                rows.setdefault((str(name), condition), []).append(dict(values))
    if len(units) > 1:
        raise ValueError(f"One unit is needed, but the data has {listing(units)}.")
    tables = {cell: pd.DataFrame(own) for cell, own in rows.items()}
    if (layout := shared_layout(tables.values(), places)) is None:
        raise ValueError(
            "A map needs four good electrodes or more whose positions are known, off "
            "one line. Keep all channels, and return them a montage with set_montage."
        )
    maps = {
        cell: own[layout.ch_names].mean().to_numpy() for cell, own in tables.items()
    }
    first = next(iter(conditions))
    differences = {
        (name, f"{condition} − {first}"): values - maps[name, first]
        for (name, condition), values in maps.items()
        if condition != first
    }
    unit = typeset(units.pop())
    return plot_map_grid(layout, maps, differences, "", unit=unit, show=show)


def _scalp_measures(
    inst: mne.BaseEpochs | mne.Evoked, windows: Mapping[str, tuple[float, float]] | None
) -> "pd.DataFrame":
    """Measure the good EEG or CSD channels."""
    inst = loaded(inst, "data", correct_eyes=False)
    if not (picks := channels_of_type(inst.info, ["eeg", "csd"])):
        raise ValueError("A map needs good EEG or CSD channels, but data has none.")
    # Picks would have it warn of the channels beside the eyes.
    table = measure_mrcp(inst, windows="mrcp" if windows is None else windows)
    return table[table["channel"].isin(mne.pick_info(inst.info, picks).ch_names)]


def scalp_layout(info: mne.Info, names: list[str]) -> mne.Info | None:
    """Make an Info of the channels that have a position, or None if they are few."""
    own, standard = own_positions(info), standard_positions()
    placed = {name: own[name] for name in names if name in own}
    named = {n: standard[key] for n in names if (key := canonical_name(n)) in standard}
    places = placed if len(placed) >= len(named) else named
    points = np.array(list(places.values())).reshape(-1, 3)
    if len(points) < _MIN_CHANNELS or len(np.unique(points, axis=0)) < len(points):
        return None
    if (np.ptp(points[:, :2], axis=0) < _MIN_EXTENT).any():
        return None
    montage = mne.channels.make_dig_montage(places, coord_frame="head")
    return mne.create_info(list(places), 1.0, "eeg").set_montage(
        montage, verbose="error"
    )


def shared_layout(
    tables: Iterable["pd.DataFrame"], places: Mapping[str, Array]
) -> mne.Info | None:
    """Return the layout of the channels (columns) that most rows of each table have."""
    shared = [set(own.columns[own.notna().mean() > _MIN_SHARE]) for own in tables]
    if not (names := sorted(set.intersection(*shared)) if shared else []):
        return None
    info = mne.create_info(names, 1.0, "eeg")
    for channel in info["chs"]:
        channel["loc"][:3] = places.get(channel["ch_name"], np.nan)
    return scalp_layout(info, names)


def draw_map(
    ax: "Axes",
    layout: mne.Info,
    values: Array,
    limit: float | None = None,
    **options: Any,
) -> "AxesImage":
    """Draw values on a scale that is symmetric about zero, and return the image."""
    limit = limit or float(np.abs(values).max()) or 1.0
    options = {"cmap": "RdBu_r", "extrapolate": "local", "contours": 0} | options
    return mne.viz.plot_topomap(
        values, layout, axes=ax, vlim=(-limit, limit), show=False, **options
    )[0]


def plot_maps(layout: mne.Info, maps: dict[str, Array], unit: str) -> "Figure":
    """Draw maps side by side, on one scale."""
    fig = new_figure((1 + 2.2 * len(maps), 2.6), False)
    axes = fig.subplots(1, len(maps), squeeze=False)
    limit = float(np.abs(list(maps.values())).max())
    for ax, (title, values) in zip(axes[0], maps.items(), strict=True):
        image = draw_map(ax, layout, values, limit)
        ax.set_title(title, fontsize="medium")
    fig.colorbar(image, ax=axes, shrink=0.7, label=f"Mean amplitude ({unit})")
    return fig


def plot_map_grid(
    layout: mne.Info,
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
    return finish(fig, show)


def _complete_layout(ch_names: list[str] | None, positions: Array | None) -> mne.Info:
    """Make an Info with the given positions, or else those of the 10-05 names."""
    if ch_names is None or len(ch_names) < 3:
        raise ValueError(
            "A topomap needs three or more named channels. Fit on such Epochs, or set "
            "info=epochs.info, with no other spatial filter before this step."
        )
    info = mne.create_info(ch_names, 1.0, "eeg")
    if positions is not None and np.nan_to_num(positions).any(axis=1).all():
        montage = mne.channels.make_dig_montage(
            dict(zip(ch_names, positions, strict=True)), coord_frame="head"
        )
        return info.set_montage(montage)
    montage = standard_montage()
    # Of two names for one site, such as T3 and T7, either will do.
    sites = {canonical_name(name): name for name in montage.ch_names}
    unknown = [name for name in ch_names if canonical_name(name) not in sites]
    if unknown:
        raise ValueError(
            f"Channels {listing(unknown)} have no 10-05 name, and not every channel "
            "has a position. Call epochs.set_montage before fitting."
        )
    info.rename_channels({name: sites[canonical_name(name)] for name in ch_names})
    return info.set_montage(montage)


def plot_patterns(sources: dict[str, Any], *, show: bool) -> "Figure":
    """Draw a row for each source: its pattern, and its average in each class."""
    info = _complete_layout(sources["ch_names"], sources["positions"])
    patterns, courses = sources["patterns"], sources["courses"]
    times = (sources["tmin"] or 0) + np.arange(courses.shape[2]) / sources["sfreq"]
    factor, unit = (1e6, "µV") if sources["in_volts"] else (1, "unit of the data")
    origin = "" if sources["tmin"] is not None else " in the window"
    names = sources["class_names"]
    fig = new_figure((8, 0.3 + 2.7 * len(patterns)), show)
    rows = fig.subplots(len(patterns), 2, width_ratios=(2, 3), squeeze=False)
    for k, (head, trace) in enumerate(rows):
        image = draw_map(head, info, patterns[k], 1, contours=_N_CONTOURS)
        fig.colorbar(image, ax=head, shrink=0.7, ticks=[-1, 0, 1])
        peak = sources["ch_names"][patterns[k].argmax()]
        head.set_title(f"Pattern {k} (+1 at {literal(peak)})")
        order = np.argsort(names)
        lines = [trace.plot(times, factor * courses[c, k])[0] for c in order]
        trace.legend(lines, [literal(names[c]) for c in order])
        style_axes(trace, xlabel=f"Time{origin} (s)", ylabel=f"Class average ({unit})")
    return finish(fig, show)


def plot_denoising(found: Any, positions: Array, *, show: bool) -> "Figure":
    """Plot the pattern and the weights; see ``Denoising.plot``."""
    try:
        layout = _complete_layout(list(found.ch_names), positions)
    except ValueError:
        layout = None
    shape = (2, 1) if layout is None else (1, 2)
    fig = new_figure((7.5, 3.6), show)
    axes = fig.subplots(*shape)
    panels = {"Pattern: where the MRCP is": found.pattern, "Weights": found.weights}
    for ax, (title, values) in zip(axes, panels.items(), strict=True):
        if layout is None:
            names = [literal(name) for name in found.ch_names]
            ax.bar(names, values, color="0.4")
            ax.tick_params("x", rotation=90, labelsize="xx-small")
        else:
            image = draw_map(
                ax, layout, values, contours=_N_CONTOURS, extrapolate="auto"
            )
            fig.colorbar(image, ax=ax, shrink=0.7)
        ax.set_title(title, size="medium")
    fig.suptitle(f"Noise: {found.noise_ratio:.2f} of the Laplacian's", size="medium")
    return finish(fig, show)
