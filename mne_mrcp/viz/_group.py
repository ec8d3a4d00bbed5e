"""The figure of a group's fit."""

from typing import TYPE_CHECKING, Any

import numpy as np

from mne_mrcp.labeling import MRCPGroupFit
from mne_mrcp.labeling._internal import FEATURES, display_unit, is_usable, typeset
from mne_mrcp.viz._figure import (
    COLORS,
    draw_wave,
    finish,
    literal,
    mean_and_error,
    new_figure,
    orient,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MARKERS = {"bp1_onset": "o", "bp2_onset": "s", "pn_time": "v"}


def plot_group(group: MRCPGroupFit, *, negative_up: bool, show: bool) -> "Figure":
    """Plot a group's fit; see ``MRCPGroupFit.plot``."""
    has_contrasts = bool(len(group.contrasts))
    fig = new_figure((7.0 + 3.4 * has_contrasts, 4.0), show)
    axes = fig.subplots(
        1, 1 + has_contrasts, squeeze=False, width_ratios=[2, 1][: 1 + has_contrasts]
    )[0]
    _averages(axes[0], group)
    orient(axes[0], negative_up)
    if has_contrasts:
        _contrasts(axes[1], group)
    for ax in axes:
        ax.axvline(0, color="0.75", linewidth=0.8, zorder=0)
        ax.spines[["top", "right"]].set_visible(False)
    return finish(fig, show)


def _interval(ax: Any, row: Any, height: float, **style: Any) -> None:
    reach = [[row.estimate - row.ci_low], [row.ci_high - row.estimate]]
    ax.errorbar(
        row.estimate, height, xerr=reach, fmt=_MARKERS[row.feature], capsize=3, **style
    )


def _averages(ax: Any, group: MRCPGroupFit) -> None:
    every = [
        fit for own in group.fits.values() for fit in own if fit and is_usable(fit)
    ]
    unit, factor = display_unit("amplitude", every[0].unit)
    start, stop = max(f.times[0] for f in every), min(f.times[-1] for f in every)
    times, table = np.linspace(start, stop, 600), group.to_data_frame()
    for index, (name, fits) in enumerate(group.fits.items()):
        rows = np.array(
            [
                np.interp(times, f.times, f.data * factor)
                for f in fits
                if f and is_usable(f)
            ]
        )
        if not rows.size:
            continue
        mean, error = mean_and_error(rows)
        color, label = COLORS[index % len(COLORS)], f"{name} ({len(rows)} people)"
        draw_wave(ax, times, mean, error, color=color, label=literal(label))
        own = table[(table["condition"] == name) & table["feature"].isin(_MARKERS)]
        for row in own.dropna(subset="estimate").itertuples():
            height = float(np.interp(row.estimate, times, mean))
            _interval(
                ax, row, height, color=color, markeredgecolor="white", ms=8, zorder=3
            )
    level = f"{100 * group.confidence:g} % intervals"
    title = f"Mean ± standard error\n● BP1  ■ BP2  ▼ PN, {level}"
    ax.legend(
        frameon=False,
        fontsize="small",
        title=title,
        title_fontsize="small",
        alignment="left",
    )
    sites = dict.fromkeys(" + ".join(fit.ch_names) for fit in every)
    ax.set_title(literal(", ".join(sites)), loc="left", fontsize="medium")
    ax.set(xlabel="Time from movement onset (s)", ylabel=f"Amplitude ({typeset(unit)})")
    ax.set_xlim(start, stop)


def _contrasts(ax: Any, group: MRCPGroupFit) -> None:
    rows = group.contrasts[group.contrasts["feature"].isin(_MARKERS)]
    is_one = rows["contrast"].nunique() == 1
    for place, row in enumerate(rows.itertuples()):
        if np.isfinite(row.estimate):
            _interval(ax, row, place, color="0.2")
    names = [
        literal(FEATURES[row.feature] + f", {row.contrast}" * (not is_one))
        for row in rows.itertuples()
    ]
    ax.set_yticks(range(len(rows)), names, fontsize="small")
    ax.set(ylim=(len(rows) - 0.5, -0.5), xlabel="Difference (s)")
    if is_one:
        ax.set_title(literal(rows["contrast"].iloc[0]), loc="left", fontsize="medium")
