"""The result of a study: its tables and figures, and reading it back."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from mne_mrcp._utils import check_option, listing
from mne_mrcp.io._internal import PathLike, as_path
from mne_mrcp.study.analyses._analysis import Analysis
from mne_mrcp.study.analyses._within import feature_comparisons
from mne_mrcp.study.design._laterality import LABELLED
from mne_mrcp.study.output._figures import (
    averages_figure,
    bland_altman_figure,
    find_outcome,
    flow_figure,
    outcome_figure,
    scatter_figure,
    topography_figure,
)
from mne_mrcp.study.output._index import INDEX, read_index, read_recordings
from mne_mrcp.study.output._text import Summary, methods_paragraph
from mne_mrcp.study.settings._file import as_sections

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def _table(name: str, description: str) -> pd.DataFrame:
    """Make an attribute of ``Study``. Editing its table changes no other result."""
    attribute = cached_property(lambda study: study._analysis[name].copy())
    attribute.__doc__ = description
    return attribute


class Study:
    """The results of a study. It is made by :func:`run_study` or :func:`read_study`.

    Each table is also a TSV file in ``path``, unless it does not apply and is empty.
    Amplitudes are in microvolts. The columns are described in :ref:`study-formats`.

    Attributes
    ----------
    path : pathlib.Path
        The output folder.
    settings : dict
        The settings that were in force, by section.
    versions : dict
        The versions of the packages that made the fits.
    fits : dict
        The :class:`~mne_mrcp.MRCPFit` of each ``(participant, session, condition)``
        that could be labelled.
    errors : tuple of str
        Each file or fit that failed, with the reason.
    """

    features = _table(
        "features", "Each feature of each recording, with its interval and flags."
    )
    measures = _table(
        "measures", "Mean amplitudes, areas and more at each site of each recording."
    )
    runs = _table(
        "runs", "Each file: what was done to it, or why it could not be used."
    )
    inputs = _table("inputs", "Each file that was read, with its checksum.")
    baseline = _table("baseline", "Each group's characteristics at the first session.")
    flow = _table(
        "flow",
        "Participants from recorded to analysed, those with an MRCP, and trials.",
    )
    effects = _table(
        "effects", "Each group minus the control, for each outcome and session."
    )
    overall = _table(
        "overall", "The F-tests over three groups or more, or several sessions."
    )
    residuals = _table(
        "residuals", "Each participant's residual in the chosen group effects."
    )
    means = _table("means", "The n, mean and SD of each outcome, by group and session.")
    changes = _table(
        "changes", "Paired tests of each outcome within each group, by family."
    )
    comparisons = _table(
        "comparisons", "Paired tests of the features, with any groups pooled."
    )
    onsets = _table(
        "onsets", "Changes and group differences of onset, by the jackknife."
    )
    correlations = _table(
        "correlations", "The chosen outcomes and their changes, against the scores."
    )
    planning = _table(
        "planning", "The sample size that a later study needs for each change."
    )
    reliability = _table(
        "reliability", "The features' test-retest reliability, with any groups pooled."
    )
    measure_reliability = _table("measure_reliability", "The same for the measures.")
    manual_agreement = _table(
        "manual_agreement", "Manual against automatic labels, after a review."
    )
    reviewer_agreement = _table(
        "reviewer_agreement", "Inter-rater agreement, in decisions and in labels."
    )

    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis
        self.path = analysis.path
        # Copies, so that editing them cannot misdescribe the results.
        self.settings = as_sections(analysis.settings)
        self.versions = dict(analysis.versions)
        self.fits = {tuple(r.key): r.fit for r in analysis.recordings if r.fit}
        self.errors = analysis.errors

    def __repr__(self) -> str:
        return f"<Study in {self.path} | {Summary(self._analysis).counts}>"

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Faults of the study as a whole, such as sessions with different filters."""
        return self._analysis.warnings

    @cached_property
    def summary(self) -> str:
        """The findings in a few lines, with the primary result first."""
        return str(Summary(self._analysis))

    @cached_property
    def methods(self) -> str:
        """A methods paragraph, written from the settings and from what was done."""
        return methods_paragraph(self._analysis)

    def plot_averages(
        self,
        *,
        site: str = LABELLED,
        by_group: bool = True,
        negative_up: bool = False,
        error_band: bool = True,
        axes: "Axes | Sequence[Axes] | None" = None,
        show: bool = True,
    ) -> "Figure":
        """Plot the grand average of each session, or of each condition, by group.

        Several conditions share a panel for each session, in the order of ``[input]
        conditions`` or ``[onsets] events``. Each participant counts once, and excluded
        fits are left out.

        Parameters
        ----------
        site : str
            One of the column ``site`` of ``measures``, such as ``"Cz"``,
            ``"C3/C4 contralateral"`` or ``"LRP"``.
        by_group : bool
            Whether each group has its own panel. False pools them.
        negative_up : bool
            Whether to draw negative values upwards.
        error_band : bool
            Whether to shade ± one standard error over participants.
        axes : matplotlib.axes.Axes | list of Axes | None
            Where to draw, with one for each panel. None makes a figure.
        show : bool
            Whether to show the figure, where there is a display.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        return averages_figure(
            self._analysis,
            site,
            by_group=by_group,
            show=show,
            negative_up=negative_up,
            error_band=error_band,
            axes=axes,
        )

    def plot_flow(self, *, condition: str | None = None, show: bool = True) -> "Figure":
        """Draw the flow of participants through the sessions, as in CONSORT.

        Parameters
        ----------
        condition : str | None
            The condition. It is needed if there are several.
        show : bool
            Whether to show the figure, where there is a display.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        conditions = self._analysis.plan.conditions
        if condition is None and len(conditions) == 1:
            condition = conditions[0]
        check_option("condition", condition, conditions)
        return flow_figure(self._analysis, str(condition), show=show)

    def plot_outcome(
        self,
        feature: str,
        *,
        condition: str | None = None,
        axes: "Axes | None" = None,
        show: bool = True,
    ) -> "Figure":
        """Plot each participant's values over the sessions, and each group's mean.

        Parameters
        ----------
        feature : str
            An outcome, as in the column ``feature`` of ``means``.
        condition : str | None
            The condition. It is needed if there are several.
        axes : matplotlib.axes.Axes | None
            Where to draw. None makes a figure.
        show : bool
            Whether to show the figure, where there is a display.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        return outcome_figure(self._analysis, feature, condition, axes=axes, show=show)

    def plot_topographies(
        self,
        measure: str = "late_mean",
        *,
        condition: str | None = None,
        show: bool = True,
    ) -> "Figure":
        """Map a mean amplitude for each group and session, and their differences.

        In a study with sides, the left of each map is contralateral to the movement.

        Parameters
        ----------
        measure : {"late_mean", "early_mean"}
            The window.
        condition : str | None
            The condition whose sessions are compared. If there are several, None
            compares the conditions at each session.
        show : bool
            Whether to show the figure, where there is a display.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        analysis = self._analysis
        if condition is not None or not analysis.plan.has_conditions:
            condition = find_outcome(analysis, "pn_amplitude", condition).condition
        if (fig := topography_figure(analysis, measure, condition, show=show)) is None:
            raise ValueError(
                "A map needs four electrodes or more whose places are known, off one "
                "line. Give [channels] montage, and run the study again."
            )
        return fig

    def plot_correlations(
        self, feature: str, score: str, *, show: bool = True
    ) -> "Figure":
        """Draw a scatter plot for each correlation of an outcome with a score.

        Parameters
        ----------
        feature, score : str
            Their names, as in ``correlations``.
        show : bool
            Whether to show the figure, where there is a display.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        table = self._analysis["correlations"]
        rows = table[(table["feature"] == feature) & (table["score"] == score)]
        if not len(rows):
            raise ValueError(
                f"The study correlates {listing(table['feature'].unique())} with "
                f"{listing(table['score'].unique())}. Name others in [statistics] "
                "secondary and scores."
            )
        return scatter_figure(self._analysis, rows, show=show)

    def plot_reliability(
        self,
        *,
        sessions: tuple[str, str] | None = None,
        condition: str | None = None,
        show: bool = True,
    ) -> "Figure":
        """Draw the Bland-Altman plot of each feature between two sessions.

        Parameters
        ----------
        sessions : (str, str) | None
            ``first`` and ``second``, as in a row of ``reliability``. They are needed
            if there are more than two sessions.
        condition : str | None
            The condition. It is needed if there are several.
        show : bool
            Whether to show the figure, where there is a display.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        comparisons = feature_comparisons(self._analysis.outcomes, self._analysis.plan)
        known = {
            (own[0].first, own[0].second, own[0].within): own
            for own in comparisons
            if own[0].factor == "session"
        }
        found = [
            own
            for (first, second, within), own in known.items()
            if condition in (None, within)
            and (sessions is None or tuple(sessions) == (first, second))
        ]
        if len(found) != 1:
            options = (
                f"{first}, {second}; {within}" for first, second, within in known
            )
            raise ValueError(
                f"{len(found)} pairs of sessions match, but one is needed. The study "
                f"has these sessions and conditions: {listing(options)}."
            )
        return bland_altman_figure(found[0], show=show)


def read_study(path: PathLike) -> Study:
    """Read a study from its output folder, with the manual labels as they are now.

    It needs no raw data, and writes nothing.

    Parameters
    ----------
    path : path-like
        The folder that :func:`run_study` wrote.

    Returns
    -------
    study : Study
        The results.

    Examples
    --------
    >>> study = read_study("results")  # doctest: +SKIP
    >>> study.effects.query("family == 'primary'")  # doctest: +SKIP
    """
    folder = as_path(path).absolute()
    index = read_index(folder)
    if index.get("recordings") is None:
        raise ValueError(f"The study in {folder} was interrupted. Run it again.")
    try:
        return Study(Analysis(folder, index, read_recordings(folder, index)))
    except (KeyError, TypeError, AttributeError, IndexError) as error:
        raise ValueError(
            f"{folder / INDEX} is damaged ({error!r}). Run the study again."
        ) from None
