"""Images of a recording's single trials, beside the EMG or sensor that timed them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from mne_mrcp._utils import Array, bin_means
from mne_mrcp.labeling._internal import display_unit, typeset
from mne_mrcp.viz._figure import LANDMARK_COLORS, as_pdf, as_png

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

DOUBT_COLOR = LANDMARK_COLORS["PN"]
TRIALS_STAMP = "Single trials"
_N_COLUMNS = 60  # of an image, which keeps a report of 200 of them small
_PNG_COLORS, _N_SHADES = 32, 9


def sweep_lags(times: Array) -> Array:
    """Give the times at which the activity is drawn beside trials that span these."""
    return np.linspace(times[0], times[-1], 2 * _N_COLUMNS + 1)


def draw_trials(
    axes: Sequence["Axes"],
    times: Array,
    trials: Array,
    unit: str,
    movements: "pd.DataFrame | None",
    sweeps: Array | None,
) -> None:
    """Draw the ``sweeps`` of all movements, and the ``trials`` of the kept ones."""
    import matplotlib as mpl

    kept = np.ones(len(trials), bool) if movements is None else movements["kept"]
    name, factor = display_unit("amplitude", unit)
    width = max(1, times.size // _N_COLUMNS)
    binned = factor * bin_means(trials, np.arange(times.size), width)
    rows = np.full((len(kept), binned.shape[1]), np.nan)
    rows[kept] = binned
    limit = float(f"{np.quantile(np.abs(binned), 0.98):.2g}") or 1.0
    title = f"Trials, −{limit:g} (blue) to {limit:g} {typeset(name)}"
    panels = [(axes[-1], rows, "RdBu_r", -limit, limit, title)]
    if sweeps is not None:
        top = np.median(np.nan_to_num(sweeps).max(axis=1)) or 1.0
        panels.append((axes[0], sweeps, "Greys", 0, top, "EMG or sensor"))
    for ax, image, colors, low, high, title in panels:
        ax.imshow(
            image,
            mpl.colormaps[colors].resampled(_N_SHADES).with_extremes(bad="0.6"),
            vmin=low,
            vmax=high,
            aspect="auto",
            interpolation="none",
            extent=(times[0], times[-1], len(image) + 0.5, 0.5),
        )
        ax.axvline(0, color="0.3", linewidth=0.6)
        ax.set_title(title, loc="left", fontsize="small")
        ax.set_xlabel("Time from onset (s)", fontsize="small")
        ax.tick_params(labelsize="small")
        ax.locator_params(axis="y", integer=True, nbins=4)
    first = panels[-1][0]
    first.set_ylabel("Movement", fontsize="small")
    if movements is not None and (doubtful := np.flatnonzero(movements["doubt"])).size:
        edge, place = np.ones(doubtful.size), first.get_yaxis_transform()
        first.plot(
            edge,
            doubtful + 1,
            "<",
            color=DOUBT_COLOR,
            ms=4,
            transform=place,
            clip_on=False,
        )
        first.set_title("◀ doubtful", loc="right", color=DOUBT_COLOR, fontsize="small")


def trials_figure(
    times: Array,
    trials: Array,
    unit: str,
    movements: "pd.DataFrame | None",
    sweeps: Array | None,
    *,
    height: float = 2.0,
) -> "Figure":
    """Draw both on a figure that needs no display. Dropped trials are grey."""
    from matplotlib.figure import Figure

    fig = Figure(figsize=(7.0, height))
    margins = {"bottom": 0.45 / height, "top": 1 - 0.25 / height, "wspace": 0.08}
    axes = fig.subplots(
        ncols=1 + (sweeps is not None),
        sharey=True,
        squeeze=False,
        gridspec_kw=margins | {"left": 0.08, "right": 0.985},
    )
    draw_trials(list(axes[0]), times, trials, unit, movements, sweeps)
    return fig


def trials_files(
    times: Array, trials: Array, movements: "pd.DataFrame | None", sweeps: Array | None
) -> tuple[bytes, bytes]:
    """Give that figure, of trials in V, as a small PNG file and as a PDF file."""
    fig = trials_figure(times, trials, "V", movements, sweeps)
    return as_png(fig, _PNG_COLORS), as_pdf(fig, TRIALS_STAMP)
