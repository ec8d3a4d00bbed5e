"""Scalp maps of a measure."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from mne_mrcp._utils import Array, canonical_name
from mne_mrcp.preprocessing._internal import own_positions, standard_positions

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_MIN_CHANNELS = 4
_MIN_SHARE = 0.5  # of a map's people, who must have an electrode for it to be drawn


def scalp_layout(info: Any, names: list[str]) -> Any:
    """Make an Info of those channels whose place is known, or None if they are few."""
    own, standard = own_positions(info), standard_positions()
    placed = {name: own[name] for name in names if name in own}
    named = {n: standard[key] for n in names if (key := canonical_name(n)) in standard}
    places = placed if len(placed) >= len(named) else named
    points = np.array(list(places.values())).reshape(-1, 3)
    if len(points) < _MIN_CHANNELS or len(np.unique(points, axis=0)) < len(points):
        return None
    # Electrodes along one arc, such as the midline, make no map.
    if (np.ptp(points[:, :2], axis=0) < 0.03).any():
        return None
    montage = mne.channels.make_dig_montage(places, coord_frame="head")
    return mne.create_info(list(places), 1.0, "eeg").set_montage(
        montage, verbose="error"
    )


def shared_layout(tables: Iterable["pd.DataFrame"], places: Mapping[str, Any]) -> Any:
    """Give the layout of the channels (columns) that most people of each table have."""
    shared = [set(own.columns[own.notna().mean() > _MIN_SHARE]) for own in tables]
    if not (names := sorted(set.intersection(*shared)) if shared else []):
        return None
    info = mne.create_info(names, 1.0, "eeg")
    for channel in info["chs"]:
        channel["loc"][:3] = places.get(channel["ch_name"], np.nan)
    return scalp_layout(info, names)


def draw_map(ax: Any, layout: Any, values: Array, limit: float | None = None) -> Any:
    """Draw values on a scale that is even about zero, and give the image."""
    limit = limit or float(np.abs(values).max()) or 1.0
    return mne.viz.plot_topomap(
        values,
        layout,
        axes=ax,
        vlim=(-limit, limit),
        cmap="RdBu_r",
        extrapolate="local",
        contours=0,
        show=False,
    )[0]


def plot_maps(layout: Any, maps: dict[str, Array], unit: str) -> "Figure":
    """Draw maps side by side, on one scale."""
    import matplotlib.pyplot as plt

    fig, axes = plt.subplots(
        1,
        len(maps),
        figsize=(1 + 2.2 * len(maps), 2.6),
        layout="constrained",
        squeeze=False,
    )
    limit = float(np.abs(list(maps.values())).max())
    for ax, (title, values) in zip(axes[0], maps.items(), strict=True):
        image = draw_map(ax, layout, values, limit)
        ax.set_title(title, fontsize="medium")
    fig.colorbar(image, ax=axes, shrink=0.7, label=f"Mean amplitude ({unit})")
    return fig
