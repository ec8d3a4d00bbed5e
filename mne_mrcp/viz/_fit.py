"""The figures of a labelled MRCP, and of the test before the movement."""

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from mne_mrcp._utils import warn
from mne_mrcp.labeling import MRCPFit, PremovementResult
from mne_mrcp.labeling._internal import display_unit, typeset
from mne_mrcp.viz._figure import (
    LANDMARK_COLORS,
    draw_wave,
    figure_and_axes,
    finish,
    literal,
    orient,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LANDMARKS = {
    "BP1": ("bp1_onset", "bp1_amplitude", "o"),
    "BP2": ("bp2_onset", "bp2_amplitude", "s"),
    "PN": ("pn_time", "pn_amplitude", "v"),
}


def plot_fit(
    fit: MRCPFit,
    *,
    negative_up: bool = False,
    error_band: bool = False,
    axes: Any = None,
    show: bool = True,
) -> "Figure":
    """Plot a fit; see ``MRCPFit.plot``."""
    fig, ax = figure_and_axes(axes, (7.0, 3.8))
    unit, factor = display_unit("pn_amplitude", fit.unit)
    ax.axvline(0, color="0.75", linewidth=0.8, zorder=0)
    if error_band and not fit.sem.size:
        warn("This fit has no single trials, and so no error band. Fit the Epochs.")
    error = fit.sem * factor if error_band and fit.sem.size else None
    label = "Average" if error is None else "Average ± standard error"
    draw_wave(
        ax, fit.times, fit.data * factor, error, color="0.2", linewidth=1.2, label=label
    )
    orient(ax, negative_up)
    if np.isfinite(fit.model).any():
        label = f"Model ({fit.method})"
        ax.plot(
            fit.times, fit.model * factor, color="#E69F00", linewidth=2, label=label
        )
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
    ax.set_title(title, loc="left", fontsize="medium")
    if fit.flags:
        text = textwrap.fill("Flagged: " + ", ".join(fit.flags), 42)
        ax.set_title(text, loc="right", fontsize="small", color="#B00020")
    ax.set_xlabel("Time from movement onset (s)")
    ax.set_ylabel(f"Amplitude ({typeset(unit)})")
    ax.set_xlim(fit.times[0], fit.times[-1])
    ax.spines[["top", "right"]].set_visible(False)
    level = (
        f"Shaded: {100 * fit.settings['confidence']:g} % intervals" if fit.ci else None
    )
    ax.legend(frameon=False, fontsize="small", title=level, title_fontsize="small")
    return finish(fig, show)


def plot_premovement(
    result: PremovementResult,
    *,
    negative_up: bool = False,
    error_band: bool = False,
    axes: Any = None,
    show: bool = True,
) -> "Figure":
    """Plot a test's result; see ``PremovementResult.plot``."""
    fig, ax = figure_and_axes(axes, (7.0, 3.8))
    unit, factor = display_unit("amplitude", result.unit)
    ax.axvline(0, color="0.75", linewidth=0.8, zorder=0)
    label = "Average, less offset and drift"
    error = result.sem * factor if error_band else None
    label += ", ± standard error" * error_band
    draw_wave(
        ax,
        result.times,
        result.data * factor,
        error,
        color="0.2",
        linewidth=1.2,
        label=label,
    )
    orient(ax, negative_up)
    ax.plot(
        result.times,
        result.model * factor,
        color="#E69F00",
        linewidth=2,
        label="Fitted shape",
    )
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
    ax.set_title(textwrap.fill(title, 44), loc="left", fontsize="medium")
    verdict = f"{result.verdict.capitalize()}, p = {result.p_value:.2g}"
    ax.set_title(verdict, loc="right", fontsize="medium")
    ax.set_xlabel("Time from movement onset (s)")
    ax.set_ylabel(f"Amplitude ({typeset(unit)})")
    ax.set_xlim(result.window[0], 0.1)
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, fontsize="small")
    return finish(fig, show)
