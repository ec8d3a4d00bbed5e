"""The result of a study, and reading it back."""

import copy
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from mne_mrcp._utils import Array, listing
from mne_mrcp.io._internal import PathLike, as_path
from mne_mrcp.labeling import MRCPFit, read_mrcp_fit
from mne_mrcp.labeling._internal import labels_path
from mne_mrcp.study import _effects, _figures, _flow, _group, _retest, _scores
from mne_mrcp.study._averages import read_averages
from mne_mrcp.study._columns import ALWAYS, COLUMNS
from mne_mrcp.study._consistency import differences
from mne_mrcp.study._design import Key
from mne_mrcp.study._index import NAME, read_index
from mne_mrcp.study._methods import counted, methods_text
from mne_mrcp.study._methods_trial import analysis_sentences
from mne_mrcp.study._onsets import onset_table
from mne_mrcp.study._outcomes import Outcome, gather_outcomes, members
from mne_mrcp.study._plan import make_plan
from mne_mrcp.study._pooling import left_out, pooled
from mne_mrcp.study._recording import Recording, assess
from mne_mrcp.study._reviewers import read_reviews, reviewer_table
from mne_mrcp.study._settings import load_settings
from mne_mrcp.study._sides import LABELLED
from mne_mrcp.study._summary import findings, remarks
from mne_mrcp.study._tables import feature_table, measure_table, run_table
from mne_mrcp.study._waves import Wave, site_waves

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
    features : pandas.DataFrame
        A row for each feature of each recording, with its interval and flags.
    runs : pandas.DataFrame
        A row for each file: what was done to it, or why it could not be used.
    reliability : pandas.DataFrame
        Bias, repeatability, RMSE, ICC and minimal detectable change between sessions.
    comparisons : pandas.DataFrame
        Paired tests of sessions and of conditions, Holm-corrected across features.
        Like ``reliability``, it pools any groups.
    manual_agreement : pandas.DataFrame
        Manual against automatic labels. It is empty until there has been a review.
    errors : tuple of str
        Each file or fit that failed, with the reason.
    warnings : tuple of str
        Faults of the study as a whole, such as sessions with different filters.
    """

    def __init__(
        self,
        path: Path,
        index: dict[str, Any],
        fits: Sequence[MRCPFit | None],
        waves: Sequence[dict[str, Array]],
    ) -> None:
        self.path = path
        self.settings = load_settings(index["settings"])
        self.versions: dict[str, str] = dict(index["versions"])
        # A private copy, so that editing the public one cannot misdescribe the results.
        self._settings = copy.deepcopy(self.settings)
        self._recordings = pooled(
            [
                assess(*parts, path, self._settings)
                for parts in zip(index["recordings"], fits, waves, strict=True)
            ]
        )
        self._pngs: dict[Key, bytes] = {}  # figures that are not yet in the folder
        self._progress = False
        self._split_half, self._places = index["split_half"], index["places"]
        items = self._recordings
        self._plan = make_plan({i.key: i.profile for i in items}, self._settings)
        self._groups = members(items, self._plan)
        self._has_conditions = len({item.key.condition for item in items}) > 1
        self._reviews, faults = read_reviews(items, path)
        self._contrasts = _group.contrasts(items, self._settings)
        self.fits = {tuple(item.key): item.fit for item in items if item.fit}
        self.features = feature_table(items, self._settings["labels"]["method"])
        self.runs = run_table(items)
        self.reliability = _group.reliability_table(self._contrasts)
        test = self._settings["statistics"]["test"]
        self.comparisons = _group.comparison_table(self._contrasts, test)
        self.manual_agreement = _group.review_table(items)
        self.errors = (*(error for item in items for error in _errors(item)), *faults)
        self.warnings = (
            *index["notes"],
            *self._plan.doubts,
            *differences(items),
            *_flow.imbalances(items, self._groups, self._plan),
            *self._orphans(),
        )

    def _orphans(self) -> list[str]:
        known = {labels_path(item.key.fit_path) for item in self._recordings}
        found = (
            p.relative_to(self.path) for p in self.path.glob("sub-*/**/*_manual.tsv")
        )
        names = sorted(path.name for path in found if path not in known)
        text = f"The manual labels {listing(names, 4)} belong to no recording here."
        return [f"{text} They are kept, but not used."] if names else []

    @cached_property
    def methods(self) -> str:
        """A methods paragraph, written from the settings and from what was done."""
        start = methods_text(self._recordings, self._settings, self.versions)
        return " ".join([start, *(analysis_sentences(self) if self.fits else ())])

    @property
    def summary(self) -> str:
        """The findings in a few lines, with the primary result first."""
        found = [
            line
            for own in findings(self)
            for line in (own.heading, *(f"  {row}" for row in own.rows))
        ]
        leads = self._plan.has_groups or self._plan.primary
        lines = [*found, self._summary()] if leads else [self._summary(), *found]
        return "\n".join([*left_out(self._recordings), *lines, *remarks(self)])

    @cached_property
    def measures(self) -> pd.DataFrame:
        """Mean amplitudes, areas and more at each site of each recording."""
        return measure_table(
            self._recordings, self._split_half, self._plan.lrp, self._settings
        )

    @property
    def effects(self) -> pd.DataFrame:
        """Each group minus the control, for each outcome and session."""
        return self._group_tables.effects

    @property
    def overall(self) -> pd.DataFrame:
        """The F-tests over three groups or more, and over several later sessions."""
        return self._group_tables.overall

    @property
    def residuals(self) -> pd.DataFrame:
        """Each person's residual in the group effects of the chosen outcomes."""
        return self._group_tables.residuals

    @cached_property
    def means(self) -> pd.DataFrame:
        """The n, mean and SD of each outcome, by group and session."""
        return _effects.mean_table(self._modelled, self._groups, self._plan)

    @cached_property
    def changes(self) -> pd.DataFrame:
        """Paired tests of each outcome within each group, corrected by family."""
        test = self._settings["statistics"]["test"]
        return _effects.change_table(self._modelled, self._groups, self._plan, test)

    @cached_property
    def onsets(self) -> pd.DataFrame:
        """Changes and group differences of onset, by the jackknife."""
        return onset_table(
            self._waves, self._groups, self._plan, self._settings, self._progress
        )

    @cached_property
    def correlations(self) -> pd.DataFrame:
        """The chosen outcomes and their changes, against the scores and theirs."""
        method = self._settings["statistics"]["correlation"]
        return _scores.correlation_table(self._scatters, self._plan, method)

    @cached_property
    def planning(self) -> pd.DataFrame:
        """The people that a later study needs, to find each stated change."""
        aims = self._settings["planning"]
        return _retest.planning_table(self._modelled, self._groups, self._plan, aims)

    @cached_property
    def measure_reliability(self) -> pd.DataFrame:
        """The test-retest reliability of the measures."""
        return _retest.measure_reliability(self._outcomes, self._plan)

    @cached_property
    def flow(self) -> pd.DataFrame:
        """People and trials, from recorded to analysed."""
        return _flow.flow_table(self._recordings, self._plan)

    @cached_property
    def reviewer_agreement(self) -> pd.DataFrame:
        """How each two reviewers agree, in their decisions and their labels."""
        return reviewer_table(self._recordings, self._reviews)

    @cached_property
    def _outcomes(self) -> list[Outcome]:
        return gather_outcomes(self._recordings, self.measures, self._plan, "values")

    @cached_property
    def _modelled(self) -> list[Outcome]:
        return gather_outcomes(self._recordings, self.measures, self._plan, "modelled")

    @cached_property
    def _group_tables(self) -> _effects.GroupTables:
        model = self._settings["statistics"]["model"]
        return _effects.group_effects(
            self._modelled, self._recordings, self._plan, model
        )

    @cached_property
    def _scatters(self) -> list[_scores.Scatter]:
        return _scores.scatters(self._outcomes, self._groups, self._plan)

    @cached_property
    def _waves(self) -> dict[str, list[Wave]]:
        return site_waves(self._recordings, self._plan.lrp, self._settings)

    def plot_averages(
        self,
        *,
        site: str = LABELLED,
        by_group: bool = True,
        negative_up: bool = False,
        error_band: bool = True,
        axes: Any = None,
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
        return _figures.averages(
            self,
            site,
            by_group=by_group,
            show=show,
            negative_up=negative_up,
            error_band=error_band,
            axes=axes,
        )

    def plot_outcome(
        self,
        feature: str,
        *,
        condition: str | None = None,
        axes: Any = None,
        show: bool = True,
    ) -> "Figure":
        """Plot each person's values over the sessions, and each group's mean.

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
        outcome = _figures.choose(self, feature, condition)
        return _figures.courses(self, outcome, axes=axes, show=show)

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
        if condition is not None or not self._has_conditions:
            condition = _figures.choose(self, "pn_amplitude", condition).condition
        if (fig := _figures.topographies(self, measure, condition, show=show)) is None:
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
        table = self.correlations
        rows = table[(table["feature"] == feature) & (table["score"] == score)]
        if not len(rows):
            raise ValueError(
                f"The study correlates {listing(table['feature'].unique())} with "
                f"{listing(table['score'].unique())}. Name others in [statistics] "
                "secondary and scores."
            )
        return _figures.scatter(self, rows, show=show)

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
        known = [item for item in self._contrasts if item.factor == "session"]
        found = [
            item
            for item in known
            if condition in (None, item.within)
            and (sessions is None or tuple(sessions) == (item.first, item.second))
        ]
        if len(found) != 1:
            options = (f"{item.first}, {item.second}; {item.within}" for item in known)
            raise ValueError(
                f"{len(found)} pairs of sessions match, but one is needed. The study "
                f"has these sessions and conditions: {listing(options)}."
            )
        return _figures.reliability(found[0], show=show)

    def _tables(self) -> dict[str, pd.DataFrame]:
        tables = {name: getattr(self, name) for name in COLUMNS}
        return {name: own for name, own in tables.items() if name in ALWAYS or len(own)}

    def _summary(self) -> str:
        items = self._recordings
        used = Counter(item.used for item in items)
        flagged = sum(item.included and bool(item.flags) for item in items)
        people = len({item.key.participant for item in items})
        return (
            f"{counted(len(items), 'recording')} of {counted(people, 'participant')}: "
            f"{used['automatic'] + used['manual']} in the statistics ({flagged} of "
            f"them flagged, {used['manual']} with manual labels), {used['excluded']} "
            f"excluded, {used['failed']} failed."
        )

    def __repr__(self) -> str:
        return f"<Study in {self.path} | {self._summary()}>"


def _errors(item: Recording) -> list[str]:
    found = [
        f"{item.key}: {run['file'] or 'no file'}: {run['error']}"
        for run in item.runs
        if run["error"]
    ]
    if item.error and len(found) < len(item.runs):
        found.append(f"{item.key}: {item.error}")
    return found + [f"{item.key}: {item.kept}"] * bool(item.kept)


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
        fits = [
            None if e["error"] else read_mrcp_fit(folder / Key(*e["key"]).fit_path)
            for e in index["recordings"]
        ]
        return Study(folder, index, fits, read_averages(folder, index))
    except (KeyError, TypeError, AttributeError, IndexError) as error:
        raise ValueError(
            f"{folder / NAME} is damaged ({error!r}). Run the study again."
        ) from None
