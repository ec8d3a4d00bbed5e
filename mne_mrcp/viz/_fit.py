"""The figures of a labelled MRCP, of a group's, and of the test before the movement."""

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from mne_mrcp._utils import warn
from mne_mrcp.labeling import ManualLabels, MRCPFit, MRCPGroupFit, PremovementResult
from mne_mrcp.labeling._internal import (
    FEATURES,
    display_unit,
    is_usable,
    landmarks,
    typeset,
)
from mne_mrcp.viz._figure import (
    FROM_ONSET,
    LANDMARK_COLORS,
    as_png,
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

_PNG_COLORS = 96
_AVERAGE: dict[str, Any] = {"color": "0.2", "linewidth": 1.2}
_MODEL: dict[str, Any] = {"color": "#E69F00", "linewidth": 2}
_LANDMARKS = {
    "BP1": ("bp1_onset", "bp1_amplitude", "o"),
    "BP2": ("bp2_onset", "bp2_amplitude", "s"),
    "PN": ("pn_time", "pn_amplitude", "v"),
}
_MARKERS = {when: marker for when, _, marker in _LANDMARKS.values()}


def _waveform_axes(
    axes: "Axes | None", unit: str, negative_up: bool
) -> tuple["Figure", "Axes", float]:
    """Prepare axes for one waveform, and return the factor to its display unit."""
    fig, ax = figure_and_axes(axes, (7.0, 3.8))
    shown, factor = display_unit("amplitude", unit)
    draw_zero(ax)
    orient(ax, negative_up)
    ax.set(xlabel=FROM_ONSET, ylabel=f"Amplitude ({typeset(shown)})")
    return fig, ax, factor


def plot_fit(
    fit: MRCPFit,
    *,
    negative_up: bool = False,
    error_band: bool = False,
    axes: "Axes | None" = None,
    show: bool = True,
) -> "Figure":
    """Plot a fit; see ``MRCPFit.plot``."""
    fig, ax, factor = _waveform_axes(axes, fit.unit, negative_up)
    if error_band and not fit.sem.size:
        warn("This fit has no single trials, and so no error band. Fit the Epochs.")
    error = fit.sem * factor if error_band and fit.sem.size else None
    label = "Average" if error is None else "Average ± standard error"
    draw_wave(ax, fit.times, fit.data * factor, error, label=label, **_AVERAGE)
    if np.isfinite(fit.model).any():
        ax.plot(fit.times, fit.model * factor, label=f"Model ({fit.method})", **_MODEL)
    for name, (when, height, marker) in _LANDMARKS.items():
        time, color = getattr(fit, when), LANDMARK_COLORS[name]
        if np.isnan(time):
            continue
        label = f"{name} {time:.2f} s"
        if when in fit.ci:
            low, high = fit.ci[when]
            ax.axvspan(low, high, color=color, alpha=0.13, linewidth=0, zorder=0)
            label += f" [{low:.2f}, {high:.2f}]"
        ax.plot(
            time,
            getattr(fit, height) * factor,
            marker,
            color=color,
            markeredgecolor="white",
            markersize=9,
            label=label.replace("-", "−"),
        )
    title = literal(fit._source()) + fit._count()
    # The flags take the right half of the line.
    title = textwrap.fill(title, 38 if fit.flags else 76)
    style_axes(ax, title, xlim=(fit.times[0], fit.times[-1]))
    if fit.flags:
        text = textwrap.fill("Flagged: " + ", ".join(fit.flags), 42)
        ax.set_title(text, loc="right", fontsize="small", color="#B00020")
    level = (
        f"Shaded: {100 * fit.settings['confidence']:g} % intervals" if fit.ci else None
    )
    draw_legend(ax, title=level)
    return finish(fig, show)


def plot_premovement(
    result: PremovementResult,
    *,
    negative_up: bool = False,
    error_band: bool = False,
    axes: "Axes | None" = None,
    show: bool = True,
) -> "Figure":
    """Plot a test's result; see ``PremovementResult.plot``."""
    fig, ax, factor = _waveform_axes(axes, result.unit, negative_up)
    label = "Average, less offset and drift"
    error = result.sem * factor if error_band else None
    label += ", ± standard error" * error_band
    draw_wave(ax, result.times, result.data * factor, error, label=label, **_AVERAGE)
    ax.plot(result.times, result.model * factor, label="Fitted shape", **_MODEL)
    amplitude, low, high = factor * np.array([result.amplitude, *result.ci])
    ax.errorbar(
        result.times[np.abs(result.model).argmax()],
        amplitude,
        [[amplitude - low], [high - amplitude]],
        fmt="o",
        color=LANDMARK_COLORS["PN"],
        capsize=4,
        label=f"Amplitude, with {100 - 100 * result.alpha:g} % interval",
    )
    if np.isfinite(result.min_amplitude):
        label = "Size that “absent” rules out"
        ax.axhline(
            -result.min_amplitude * factor, 0.7, color="0.5", linestyle=":", label=label
        )
    title = f"{literal(result._source())}, {result.n_trials} trials"
    style_axes(ax, textwrap.fill(title, 44), xlim=(result.window[0], 0.1))
    verdict = f"{result.verdict.capitalize()}, p = {result.p_value:.2g}"
    ax.set_title(verdict, loc="right", fontsize="medium")
    draw_legend(ax)
    return finish(fig, show)


def fit_png(fit: MRCPFit, labels: ManualLabels | None = None) -> bytes:
    """Give ``fit_figure`` as a small PNG file."""
    return as_png(fit_figure(fit, labels), _PNG_COLORS)


def fit_figure(fit: MRCPFit, labels: ManualLabels | None) -> "Figure":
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
    return fig


def plot_group(group: MRCPGroupFit, *, negative_up: bool, show: bool) -> "Figure":
    """Plot a group's fit; see ``MRCPGroupFit.plot``."""
    has_contrasts = bool(len(group.contrasts))
    fig = new_figure((7.0 + 3.4 * has_contrasts, 4.0), show)
    axes = fig.subplots(
        1, 1 + has_contrasts, squeeze=False, width_ratios=[2, 1][: 1 + has_contrasts]
    )[0]
    _draw_averages(axes[0], group)
    orient(axes[0], negative_up)
    if has_contrasts:
        _draw_contrasts(axes[1], group)
    for ax in axes:
        draw_zero(ax)
    return finish(fig, show)


def _draw_interval(ax: "Axes", row: Any, height: float, **style: Any) -> None:
    reach = [[row.estimate - row.ci_low], [row.ci_high - row.estimate]]
    ax.errorbar(
        row.estimate, height, xerr=reach, fmt=_MARKERS[row.feature], capsize=3, **style
    )


def _draw_averages(ax: "Axes", group: MRCPGroupFit) -> None:
    usable = {
        name: [fit for fit in fits if fit and is_usable(fit)]
        for name, fits in group.fits.items()
    }
    every = [fit for fits in usable.values() for fit in fits]
    unit, factor = display_unit("amplitude", every[0].unit)
    start, stop = max(f.times[0] for f in every), min(f.times[-1] for f in every)
    times, table = np.linspace(start, stop, 600), group.to_data_frame()
    for index, (name, fits) in enumerate(usable.items()):
        if not fits:
            continue
        rows = np.array([np.interp(times, f.times, f.data * factor) for f in fits])
        mean, error = mean_and_error(rows)
        color, label = color_of(index), f"{name} ({len(rows)} people)"
        draw_wave(ax, times, mean, error, color=color, label=literal(label))
        own = table[(table["condition"] == name) & table["feature"].isin(_MARKERS)]
        for row in own.dropna(subset="estimate").itertuples():
            height = float(np.interp(row.estimate, times, mean))
            _draw_interval(
                ax, row, height, color=color, markeredgecolor="white", ms=8, zorder=3
            )
    level = f"{100 * group.confidence:g} % intervals"
    title = f"Mean ± standard error\n● BP1  ■ BP2  ▼ PN, {level}"
    draw_legend(ax, title=title, alignment="left")
    sites = dict.fromkeys(" + ".join(fit.ch_names) for fit in every)
    style_axes(ax, literal(", ".join(sites)), xlim=(start, stop))
    ax.set(xlabel=FROM_ONSET, ylabel=f"Amplitude ({typeset(unit)})")


def _draw_contrasts(ax: "Axes", group: MRCPGroupFit) -> None:
    rows = group.contrasts[group.contrasts["feature"].isin(_MARKERS)]
    is_one = rows["contrast"].nunique() == 1
    for place, row in enumerate(rows.itertuples()):
        if np.isfinite(row.estimate):
            _draw_interval(ax, row, place, color="0.2")
    names = [
        literal(FEATURES[row.feature] + f", {row.contrast}" * (not is_one))
        for row in rows.itertuples()
    ]
    ax.set_yticks(range(len(rows)), names, fontsize="small")
    title = literal(rows["contrast"].iloc[0]) if is_one else ""
    style_axes(ax, title, ylim=(len(rows) - 0.5, -0.5), xlabel="Difference (s)")
