"""The part of the window that follows each correction: the average and its trials."""

from typing import TYPE_CHECKING

import numpy as np

from mne_mrcp.labeling import MRCPFit
from mne_mrcp.labeling._internal import display_unit, typeset
from mne_mrcp.viz._figure import (
    draw_wave,
    draw_zero,
    literal,
    mean_and_error,
    style_axes,
)
from mne_mrcp.viz._fit import plot_fit
from mne_mrcp.viz._trials import draw_trials, sweep_lags
from mne_mrcp.viz.review._state import Average, Review

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LARGE, _SMALL = (0.06, 0.29, 0.92, 0.6), (0.66, 0.58, 0.32, 0.3)
_IMAGES = [(0.66, 0.29, 0.15, 0.2), (0.83, 0.29, 0.15, 0.2)]


class ResultPanels:
    """The fit, which fills the window or stands beside a view, over two images."""

    def __init__(self, fig: "Figure") -> None:
        self.ax = fig.add_axes(_LARGE)
        self._images = [fig.add_axes(box) for box in _IMAGES]

    def draw(self, review: Review, *, is_large: bool) -> None:
        """Draw the result as it now is."""
        ax, fit, average = self.ax, review.fit, review.average
        ax.clear()
        ax.set(position=_LARGE if is_large else _SMALL, visible=bool(fit or average))
        if fit is not None:
            plot_fit(fit, axes=ax, show=False)
            if not is_large:
                ax.legend().remove()
                ax.set_title("", loc="right")
            if review.page.blind or not is_large:  # the electrode tells the side
                ax.set_title(_headline(fit), loc="left", fontsize="medium")
        elif average is not None:
            draw_zero(ax)
            draw_wave(
                ax, average.times, *mean_and_error(1e6 * average.trials), color="0.2"
            )
            title = f"{literal(average.title)}: {len(average.trials)} trials, ± SE"
            style_axes(ax, title, ylabel="Amplitude (µV)", xmargin=0)
        if not is_large:
            ax.set_xlabel("")
            ax.locator_params(axis="x", nbins=6)
        for image in self._images:
            image.set_visible(False)
        if average is not None and not is_large:
            self._draw_images(review, average)

    def _draw_images(self, review: Review, average: Average) -> None:
        import pandas as pd

        lags, tables = sweep_lags(average.times), [run.table for run in review.runs]
        parts = [
            run.trace.sweeps(table["onset"].to_numpy(), lags)
            for run, table in zip(review.runs, tables, strict=True)
            if run.trace
        ]
        sweeps = np.concatenate(parts) if len(parts) == len(tables) else None
        for image in self._images[sweeps is None :]:
            image.clear()
            image.set_visible(True)
        unit = review.fit.unit if review.fit else "V"
        table = pd.concat(tables)
        draw_trials(self._images, average.times, average.trials, unit, table, sweeps)
        self._images[1].tick_params(labelleft=sweeps is None)


def _headline(fit: MRCPFit) -> str:
    unit, factor = display_unit("pn_amplitude", fit.unit)
    peak = f"{factor * fit.pn_amplitude:.1f} {typeset(unit)}".replace("-", "−")
    return f"{fit.n_trials} trials" + f", PN {peak}" * bool(
        np.isfinite(fit.pn_amplitude)
    )
