"""The result of labelling one waveform."""

import html
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from mne_mrcp._utils import Array, Eyes, FrozenMapping
from mne_mrcp.io._internal import PathLike
from mne_mrcp.labeling._storage import decode, encode, read_content, write_content
from mne_mrcp.labeling.methods._registry import METHODS
from mne_mrcp.labeling.model._features import FEATURES, display_unit, typeset
from mne_mrcp.labeling.quality._flags import advice_for

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from mne_mrcp.viz import ReviewWindow


def is_grand_average(comment: str | None) -> bool:
    """Tell by the comment of ``mne.grand_average`` that ``nave`` counts people."""
    return "grand average" in (comment or "").lower()


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class MRCPFit:
    """The labels of one MRCP. It is made by :func:`fit_mrcp`, and cannot be changed.

    Attributes
    ----------
    bp1_onset, bp2_onset, pn_time : float
        The onsets of the early and late Bereitschaftspotential, and the time of the
        negative peak, in s from the movement. With no early part, the default method
        gives NaN for BP1's three features.
    bp1_amplitude, bp2_amplitude, pn_amplitude : float
        The model at the two onsets, and the signal at the peak, in ``unit``.
    bp1_slope, bp2_slope : float
        The slopes from BP1 to BP2 and from BP2 to PN, in ``unit`` per second.
    ci : mapping of str to (float, float)
        An interval for each feature, at the level ``settings["confidence"]``. It is
        empty for a published method with no bootstrap.
    flags : tuple of str
        Reasons to doubt the fit; empty for a sound one. See :ref:`flags`.
    advice : dict of str to str
        What each of those flags means, and what to do about it. Where one may explain
        others, it comes first.
    rmse : float
        The fit error: the RMS of the signal about the model, in ``unit``.
    snr : float
        10 log10 of PN's depth over the SD of the signal before BP1, in dB.
    p_value : float
        How often noise alone would look this much like an MRCP of either polarity.
    method : str
        The method.
    settings : mapping
        The other options, with the windows as they were in force.
    ch_names : tuple of str
        The channels whose mean was labelled.
    derivation : str
        How they were derived from the recorded channels, such as ``"Laplacian of 8
        neighbours"``. It is empty if the data does not say.
    eyes : str
        What is known of ocular artefacts: ``"corrected"``, ``"quiet"`` (checked, and
        harmless), ``"locked"`` (they could explain the wave), ``"unchecked"`` (no
        frontal or EOG channel) or ``"ignored"``. It is empty for other data than EEG.
    unit : str
        ``"V"``, or ``"V/m^2"`` for CSD, and ``"T"`` or ``"T/m"`` for MEG.
    n_trials : int
        The number of trials, or an Evoked's ``nave``. That counts people if the comment
        has "grand average", as from :func:`mne.grand_average`.
    comment : str
        An Evoked's comment, or the conditions of Epochs.
    times, data, model : array, shape (n_times,)
        The waveform as it was labelled, and the fitted curve, which is NaN outside
        the fitted stretch.
    sem : array, shape (n_times,) or (0,)
        The standard error of ``data`` over trials. It is empty for an Evoked.
    """

    bp1_onset: float
    bp2_onset: float
    pn_time: float
    bp1_amplitude: float
    bp2_amplitude: float
    pn_amplitude: float
    bp1_slope: float
    bp2_slope: float
    ci: Mapping[str, tuple[float, float]]
    flags: tuple[str, ...]
    p_value: float
    method: str
    settings: Mapping[str, Any]
    ch_names: tuple[str, ...]
    derivation: str = ""
    eyes: str = ""
    unit: str
    n_trials: int
    comment: str
    times: Array
    data: Array
    model: Array
    sem: Array = field(default_factory=lambda: np.empty(0))

    def __post_init__(self) -> None:
        hint = (
            "this fit has no intervals; leave out method, or set n_boot=500 on Epochs"
        )
        object.__setattr__(self, "ci", FrozenMapping(self.ci, hint))
        object.__setattr__(self, "settings", FrozenMapping(self.settings))
        for name in ("times", "data", "model", "sem"):
            array = np.array(getattr(self, name), dtype=float)
            array.flags.writeable = False
            object.__setattr__(self, name, array)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update({"sem": ()} | state)
        self.__post_init__()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, MRCPFit) and self._content() == other._content()

    def __hash__(self) -> int:
        return hash((self.method, self.data.tobytes()))

    @property
    def rmse(self) -> float:
        """The root mean square of the signal about the model, in ``unit``."""
        residual = (self.data - self.model)[np.isfinite(self.model)]
        return float(np.sqrt(np.mean(residual**2))) if residual.size else np.nan

    @property
    def snr(self) -> float:
        """10 log10 of PN's depth over the SD of the signal before BP1, in dB."""
        onset = np.fmin(self.bp1_onset, self.bp2_onset)
        rest = self.data[np.isfinite(self.model) & (self.times <= onset)]
        if rest.size < 2:
            return np.nan
        with np.errstate(divide="ignore", invalid="ignore"):
            return float(
                10 * np.log10(abs(self.pn_amplitude - rest.mean()) / rest.std())
            )

    @property
    def advice(self) -> dict[str, str]:
        """What each of this fit's flags means, and what to do about it."""
        return advice_for(self.flags)

    def to_data_frame(self) -> "pd.DataFrame":
        """Give a row for each feature, with amplitudes in microvolts.

        Returns
        -------
        table : pandas.DataFrame
            The columns ``feature``, ``value``, ``unit``, ``ci_low``, ``ci_high``
            (NaN with no interval), ``method`` and ``flags`` (joined by commas).
        """
        import pandas as pd

        columns = ["feature", "value", "unit", "ci_low", "ci_high"]
        table = pd.DataFrame(self._rows(), columns=columns)
        return table.assign(method=self.method, flags=",".join(self.flags))

    def plot(
        self,
        *,
        negative_up: bool = False,
        error_band: bool = False,
        axes: "Axes | None" = None,
        show: bool = True,
    ) -> "Figure":
        """Plot the waveform with its model, landmarks and intervals.

        Parameters
        ----------
        negative_up : bool
            Whether to draw negative values upwards.
        error_band : bool
            Whether to shade ± one standard error over trials, for a fit of Epochs.
        axes : matplotlib.axes.Axes | None
            Where to draw. None makes a figure.
        show : bool
            Whether to show the figure, where there is a display.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        from mne_mrcp.viz._internal import plot_fit

        return plot_fit(
            self, negative_up=negative_up, error_band=error_band, axes=axes, show=show
        )

    def review(
        self, fname: PathLike | None = None, *, show: bool = True
    ) -> "ReviewWindow":
        """Open a window to drag BP1, BP2 and PN, and to accept or reject the fit.

        Each change is saved at once to a table of its own. The fit never changes.

        Parameters
        ----------
        fname : path-like | None
            The table of manual labels. If it exists, the review goes on from it. For
            a saved fit, give its file: ``fit.json`` has its labels beside it in
            ``fit_manual.tsv``. None takes a name from the waveform's checksum, in the
            current folder.
        show : bool
            Whether to show the window, which needs a display.

        Returns
        -------
        window : mne_mrcp.viz.ReviewWindow
            The window, with its ``labels`` and ``fname``.
        """
        from mne_mrcp.viz._internal import review_fit

        return review_fit(self, fname, show=show)

    def save(self, fname: PathLike, *, overwrite: bool = False) -> None:
        """Save the fit as JSON, for :func:`read_mrcp_fit`.

        Parameters
        ----------
        fname : path-like
            The file.
        overwrite : bool
            Whether to replace a file that exists.
        """
        write_content(fname, self._content(), overwrite=overwrite)

    def _content(self) -> dict[str, Any]:
        return {item.name: encode(getattr(self, item.name)) for item in fields(self)}

    def _rows(self) -> list[tuple[str, float, str, float, float]]:
        """Give each feature's name, value, unit and interval, as tables show them."""
        rows = []
        for name in FEATURES:
            unit, factor = display_unit(name, self.unit)
            low, high = self.ci.get(name, (np.nan, np.nan))
            rows.append(
                (name, getattr(self, name) * factor, unit, low * factor, high * factor)
            )
        return rows

    def _source(self) -> str:
        """Name the channels and their derivation."""
        return ", ".join(filter(None, [" + ".join(self.ch_names), self.derivation]))

    @property
    def _is_bayesian(self) -> bool:
        return self.method in METHODS and METHODS[self.method].is_bayesian

    def _count(self) -> str:
        """Say how many were averaged, as the end of a title."""
        counted = "people" if is_grand_average(self.comment) else "trials"
        return f", {self.n_trials} {counted}" * (self.n_trials > 1)

    def _summary(self) -> tuple[str, list[list[str]], list[str]]:
        """Give the title, the cells of the table and the notes under it."""
        title = f"MRCP at {self._source()} ({self.method}{self._count()})"
        if ", " in self.comment:  # several conditions were pooled
            title += f": {self.comment}"
        cells = []
        for name, value, unit, low, high in self._rows():
            row = [FEATURES[name], f"{value:.3f}", typeset(unit)]
            if np.isfinite(low):
                level = 100 * self.settings["confidence"]
                row.append(f"{level:g} % interval {low:.3f} to {high:.3f}")
            cells.append(row)
        unit, factor = display_unit("rmse", self.unit)
        notes = [
            f"Fit error {self.rmse * factor:.3f} {typeset(unit)}, SNR {self.snr:.1f} "
            f"dB, p = {self.p_value:.2g} for noise alone",
            *([Eyes(self.eyes).sentence] if self.eyes else []),
            *(f"Flag {flag}: {text}" for flag, text in self.advice.items()),
        ]
        return title, cells, notes

    def __repr__(self) -> str:
        title, cells, notes = self._summary()
        rows = [
            f"  {a:<14}{b:>9} {c:<6}{' '.join(d)}".rstrip() for a, b, c, *d in cells
        ]
        return "\n".join([title, *rows, *notes])

    def _repr_html_(self) -> str:
        title, cells, notes = self._summary()
        rows = "".join(
            f"<tr><th>{name}</th><td style='text-align:right'>{value}</td>"
            + "".join(f"<td style='text-align:left'>{cell}</td>" for cell in rest)
            + "</tr>"
            for name, value, *rest in cells
        )
        return (
            f"<p><strong>{html.escape(title)}</strong></p>"
            f"<table class='table table-sm' style='width:auto'>{rows}</table>"
            + "".join(f"<p>{html.escape(note)}</p>" for note in notes)
        )


def read_mrcp_fit(fname: PathLike) -> MRCPFit:
    """Read a fit that :meth:`MRCPFit.save` wrote.

    Parameters
    ----------
    fname : path-like
        The JSON file.

    Returns
    -------
    fit : MRCPFit
        The fit, equal to the one that was saved.
    """
    return MRCPFit(**decode(read_content(fname), fname))
