"""The sections of a study's HTML report, in order. The templates lay them out."""

from collections.abc import Iterator, Mapping

import mne
import pandas as pd

from mne_mrcp._report import add_html, macros, new_report, save_report
from mne_mrcp._utils import with_progress
from mne_mrcp.labeling._internal import FEATURES, typeset
from mne_mrcp.study.analyses._analysis import Analysis
from mne_mrcp.study.analyses._inclusion import Recording
from mne_mrcp.study.analyses._outcomes import title_of
from mne_mrcp.study.analyses._within import Contrast, feature_comparisons
from mne_mrcp.study.design._laterality import LABELLED, LRP
from mne_mrcp.study.design._plan import ALPHA
from mne_mrcp.study.design._recordings import Key
from mne_mrcp.study.output._figures import (
    averages_figure,
    bland_altman_figure,
    flow_figure,
    outcome_figure,
    pairs_figure,
    residuals_figure,
    scatter_figure,
    topography_figure,
)
from mne_mrcp.study.output._text import (
    Summary,
    main_table,
    methods_paragraph,
    models_used,
)
from mne_mrcp.study.output._vector_figures import FigureFolder
from mne_mrcp.study.processing import _cache
from mne_mrcp.study.processing._measures import MAPPED
from mne_mrcp.study.processing._worker import Figures
from mne_mrcp.study.settings._file import as_sections, as_toml
from mne_mrcp.viz._internal import TRIALS_STAMP, as_pdf, fit_figure, fit_png

_MAX_COMPARISONS = 24  # that are drawn; every one keeps its table
_MAX_FIGURES = 6  # of one kind, such as further sites or the conditions' maps
_Image = tuple[bytes, str]  # a PNG, and its alternative text
_Section = tuple[str | None, str, str]  # the heading above it, its title and its HTML


def write_report(analysis: Analysis, drawn: Mapping[Key, Figures]) -> None:
    """Write ``report.html`` and ``figures``. ``drawn`` are those not yet stored."""
    report = new_report("MRCP study")
    with mne.use_log_level("error"):
        sections = _Sections(analysis, drawn)
        for heading, title, html in with_progress(
            sections, "Report", analysis.progress, leave=False, unit=" sections"
        ):
            add_html(report, html, title, section=heading, tag="study")
    save_report(report, analysis.path / "report.html", overwrite=True)
    sections.figures.discard_others()


def leading_outcomes(analysis: Analysis) -> list[tuple[str, str]]:
    """Give the outcomes to draw, with their conditions: primary, or else the first."""
    plan, rows = analysis.plan, main_table(analysis)
    rows = rows[rows["p_value"].notna() & (rows["family"] != "exploratory")]
    if plan.primary:
        rows = rows[rows["family"] == "primary"]
    else:
        rows = rows[: int(plan.has_groups)]
    if not plan.has_groups:
        rows = rows[rows["factor"] == "session"].rename(columns={"within": "condition"})
    names = zip(rows["feature"], rows["condition"], strict=True)
    return list(dict.fromkeys(names))[:_MAX_FIGURES]


class _Sections:
    """The sections of a report, each of which is made only as it is reached."""

    def __init__(self, analysis: Analysis, drawn: Mapping[Key, Figures]) -> None:
        self.analysis, self.plan, self.drawn = analysis, analysis.plan, drawn
        self.figures = FigureFolder(analysis.path)
        context = {
            "plan": analysis.plan,
            "settings": as_sections(analysis.settings),
            "title_of": title_of,
            "typeset_all": lambda lines: [typeset(line) for line in lines],
            "informative": _informative,
            "ALPHA": ALPHA,
            "FEATURES": FEATURES,
            "LABELLED": LABELLED,
        }
        self.overview = macros("study/overview.html", **context)
        self.statistics = macros("study/statistics.html", **context)

    def __iter__(self) -> Iterator[_Section]:
        analysis, overview = self.analysis, self.overview
        yield None, "Summary", self._summary()
        if not self.plan.is_trial:
            yield from self._recordings("Flagged and failed fits", is_unflagged=False)
        yield from self._effects()
        if len(analysis["means"]):
            yield None, "Means", self._means()
        yield None, "Baseline characteristics", self._baseline()
        yield None, "Flow of participants and trials", self._flow()
        if analysis.waves[LABELLED]:
            yield None, "Grand averages", self._grand_averages()
        yield None, "Topographies", overview.topographies(self._topographies())
        yield from self._table("Changes in all outcomes", "changes")
        yield from self._table("Onsets by the jackknife", "onsets")
        if len(analysis["correlations"]):
            yield None, "Clinical scores", self._correlations()
        yield from self._table("Planning", "planning")
        yield from self._comparisons()
        yield from self._table("Manual against automatic labels", "manual_agreement")
        yield from self._table("Agreement of reviewers", "reviewer_agreement")
        yield None, "Methods", overview.methods(methods_paragraph(analysis))
        provenance = overview.provenance(analysis.versions, as_toml(analysis.settings))
        yield None, "Settings and versions", provenance
        if self.plan.is_trial:
            yield from self._recordings("Flagged and failed fits", is_unflagged=False)
        yield from self._recordings("Unflagged fits", is_unflagged=True)

    def _table(
        self, title: str, name: str, heading: str | None = None
    ) -> Iterator[_Section]:
        """Show a table by the macro of its name, unless it is empty."""
        if len(rows := self.analysis[name]):
            yield heading, title, getattr(self.statistics, name)(rows)

    def _summary(self) -> str:
        analysis, figures = self.analysis, []
        for name, condition in leading_outcomes(analysis)[:2]:
            figure = outcome_figure(analysis, name, condition, show=None)
            png = self.figures.add(figure, "outcome", name, condition)
            figures.append((png, f"The course of {name}"))
        has_contrasts = len(analysis["comparisons"]) or len(analysis["effects"])
        return self.overview.summary(
            Summary(analysis),
            analysis.errors,
            analysis.warnings,
            figures,
            has_contrasts,
        )

    def _effects(self) -> Iterator[_Section]:
        analysis, page = self.analysis, self.statistics
        if (rows := analysis["effects"]).empty:
            return
        models = models_used(analysis)
        yield None, "Group effects", page.effects(rows, analysis["overall"], models)
        rows = rows[rows["family"] != "exploratory"]
        failures = [
            f"{', '.join(filter(None, (row.feature, row.condition, row.session)))}: "
            f"{row.check}."
            for row in rows[rows["check"] != "ok"].itertuples()
        ]
        figures = [
            (
                self.figures.add(residuals_figure(analysis, *own), "residuals", *own),
                f"The residuals of {own[0]}",
            )
            for own in leading_outcomes(analysis)
        ]
        counts = len(rows) - len(failures), len(rows)
        html = page.residuals(*counts, list(dict.fromkeys(failures)), figures)
        yield None, "Check of the residuals", html

    def _baseline(self) -> str:
        rows = self.analysis["baseline"]
        cells = {(r.characteristic, r.level, r.group): r for r in rows.itertuples()}
        lines = rows.drop_duplicates(["characteristic", "level"])
        return self.statistics.baseline(lines, rows["group"].unique().tolist(), cells)

    def _flow(self) -> str:
        figures = []
        for condition in self.plan.conditions[:_MAX_FIGURES]:
            figure = flow_figure(self.analysis, condition, show=None)
            figures.append(
                (self.figures.add(figure, "flow", condition), "Flow diagram")
            )
        return self.statistics.flow(self.analysis["flow"], figures)

    def _means(self) -> str:
        rows = self.analysis["means"]
        rows = rows[rows["feature"].isin([*self.plan.named, *self.plan.columns])]
        cells = {
            (r.feature, r.condition, r.group, r.session): r for r in rows.itertuples()
        }
        lines = rows.drop_duplicates(["feature", "condition", "group"])
        return self.statistics.means(lines, cells)

    def _grand_averages(self) -> str:
        sites = [site for site, waves in self.analysis.waves.items() if waves]
        by_site = {
            site: self.figures.add(
                averages_figure(self.analysis, site, by_group=True, show=None),
                "grand_average",
                site,
            )
            for index, site in enumerate(sites)
            if index < _MAX_FIGURES or site == LRP
        }
        return self.overview.grand_averages(by_site)

    def _topographies(self) -> Iterator[_Image]:
        shown: list[str | None] = [None] if self.plan.has_conditions else []
        if len(self.plan.sessions) > 1 or not shown:
            shown.extend(self.plan.conditions[:_MAX_FIGURES])
        for condition in shown:
            for measure in MAPPED:
                figure = topography_figure(self.analysis, measure, condition, show=None)
                if figure is not None:
                    png = self.figures.add(
                        figure, "topography", measure, condition or ""
                    )
                    yield png, f"Topography of {measure}"

    def _correlations(self) -> str:
        """Show the correlations, and plot the primary and the significant ones."""
        rows = self.analysis["correlations"]
        chosen = rows[(rows["family"] == "primary") | (rows["p_holm"] < ALPHA)]
        drawn = (chosen if len(chosen) else rows)[:_MAX_FIGURES]
        figure = scatter_figure(self.analysis, drawn, show=None)
        return self.statistics.correlations(
            rows, self.figures.add(figure, "correlations")
        )

    def _comparisons(self) -> Iterator[_Section]:
        """Show the change and the reliability of the features, groups pooled."""
        analysis, page = self.analysis, self.statistics
        pooled = ", groups pooled" if self.plan.has_groups else ""
        comparisons = feature_comparisons(analysis.outcomes, self.plan)
        for number, comparison in enumerate(comparisons):
            own, png = comparison[0], None
            rows = _rows_with(analysis["comparisons"], **own.levels_by_name)
            if number < _MAX_COMPARISONS and rows["n"].max() > 1:
                png = self.figures.add(pairs_figure(comparison), "change", str(own))
            html = page.comparison(rows, own.first, own.second, _inclusion(own), png)
            yield f"Change{pooled}", str(own), html
        for number, comparison in enumerate(comparisons):
            own, png = comparison[0], None
            if own.factor == "session":
                levels = {"first": own.first, "second": own.second}
                rows = _rows_with(
                    analysis["reliability"], condition=own.within, **levels
                )
                if number < _MAX_COMPARISONS and rows["n"].max() > 1:
                    figure = bland_altman_figure(comparison, show=None)
                    png = self.figures.add(figure, "bland_altman", str(own))
                html = page.reliability(rows, _inclusion(own), png)
                yield f"Reliability{pooled}", str(own), html
        yield from self._table(
            "Measures", "measure_reliability", f"Reliability{pooled}"
        )

    def _recordings(self, heading: str, *, is_unflagged: bool) -> Iterator[_Section]:
        analysis = self.analysis
        features = analysis["features"].groupby(list(Key._fields))
        for item in sorted(analysis.recordings, key=lambda item: item.review_order):
            if item.is_unflagged == is_unflagged:
                rows = features.get_group(tuple(item.key))
                html = self.overview.recording(item, rows, *self._figures(item))
                yield heading, str(item.key), html

    def _figures(self, item: Recording) -> tuple[bytes, bytes]:
        """Give the figures of a recording. The fit is redrawn to show manual labels."""
        if item.fit is None:
            return b"", b""
        content = [item.fit._content(), item.labels, _cache.digest_code()]
        name, stamp = f"fit {item.key.fit_path.stem[:-4]}", _cache.digest(content)
        if not self.figures.keeps(name, stamp=stamp):
            self.figures.store(as_pdf(fit_figure(item.fit, item.labels), stamp), name)
        names = ("fit.png", "trials.png")
        files = (self.analysis.path / item.key.beside_fit(name) for name in names)
        stored = (file.read_bytes() if file.is_file() else b"" for file in files)
        png, trials, pdf = self.drawn.get(item.key) or Figures(*stored)
        name = f"trials {item.key.fit_path.stem[:-4]}"
        if pdf:
            self.figures.store(pdf, name)
        else:  # after a review of landmarks alone, which leaves it as it is
            self.figures.keeps(name, stamp=TRIALS_STAMP)
        is_current = png and item.labels is None
        return png if is_current else fit_png(item.fit, item.labels), trials


def _rows_with(table: pd.DataFrame, **cells: str) -> pd.DataFrame:
    return table[(table[list(cells)] == pd.Series(cells)).all(axis=1)]


def _inclusion(contrast: Contrast) -> dict[str, list[str]]:
    """Give the participants who are left out of a contrast, or in it with a flag."""
    found: dict[str, list[str]] = {}
    for who, used, flagged in zip(
        contrast.participants,
        contrast.pairs("used"),
        contrast.pairs("flagged"),
        strict=True,
    ):
        if "excluded" in {*used}:
            found.setdefault("excluded", []).append(who)
        elif not {*used} <= {"automatic", "manual"}:
            found.setdefault("missing", []).append(who)
        elif flagged.any():
            found.setdefault("flagged", []).append(who)
    return found


def _informative(rows: pd.DataFrame, labels: Mapping[str, str]) -> dict[str, str]:
    """Drop the columns of labels that are empty, or name the only condition."""
    return {
        heading: column
        for heading, column in labels.items()
        if len({*rows[column]} - {""}) > 1
        or (column not in ("condition", "within") and rows[column].any())
    }
