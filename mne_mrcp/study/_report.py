"""The HTML report of a study."""

from collections.abc import Iterable, Iterator
from html import escape
from typing import Any

import mne
import pandas as pd

from mne_mrcp._utils import with_progress
from mne_mrcp.labeling._internal import FEATURES, typeset
from mne_mrcp.study import _figures, _report_trial
from mne_mrcp.study import _html as html
from mne_mrcp.study._group import Comparison
from mne_mrcp.study._measuring import MAPPED
from mne_mrcp.study._methods import counted
from mne_mrcp.study._plan import ALPHA
from mne_mrcp.study._pooling import left_out
from mne_mrcp.study._recording import UNITS, Recording
from mne_mrcp.study._result import Study
from mne_mrcp.study._settings import as_toml
from mne_mrcp.study._sides import LABELLED, LRP
from mne_mrcp.study._summary import findings, remarks
from mne_mrcp.viz._internal import as_png, fit_png, new_report, save_report

_MAX_FIGURES = 24  # of contrasts; every one keeps its table
_MAX_EXTRAS = 6  # of the figures of further sites, and of the conditions' maps
_STATUS = {
    "automatic": "In the statistics.",
    "manual": "In the statistics, with the manual labels.",
    "excluded": "Excluded from the statistics.",
    "failed": "Not labelled.",
}


def write_report(study: Study) -> None:
    """Write ``report.html``."""
    report = new_report("MRCP study")
    with mne.use_log_level("error"):
        for section, title, parts in with_progress(
            [*_sections(study)], "Report", study._progress, leave=False
        ):
            if content := "".join(parts):
                report.add_html(content, title, section=section, tags=("study",))
    save_report(report, study.path / "report.html", overwrite=True)


def _sections(study: Study) -> Iterator[tuple[str | None, str, Iterable[str]]]:
    """Yield each heading with its parts, which are made only as they are read."""
    items = sorted(study._recordings, key=lambda item: item.doubt)
    doubtful = [
        ("Doubtful fits", str(i.key), _recording(study, i))
        for i in items
        if not i.sound
    ]
    is_trial = study._plan.has_groups or bool(study._plan.primary)
    yield None, "Summary", _summary(study)
    yield from () if is_trial else doubtful
    for title, table, section in (
        ("Group effects", study.effects, _report_trial.effects),
        ("Check of the residuals", study.effects, _report_trial.residuals),
        ("Means", study.means, _report_trial.means),
        ("Flow of people and trials", study.flow, _report_trial.flow),
        ("Grand averages", study._waves[LABELLED], _averages),
        ("Topographies", study.flow, _topographies),
        ("Changes in all outcomes", study.changes, _report_trial.changes),
        ("Onsets by the jackknife", study.onsets, _report_trial.onsets),
        ("Clinical scores", study.correlations, _report_trial.correlations),
        ("Planning", study.planning, _report_trial.planning),
    ):
        if len(table):
            yield None, title, section(study)
    pooled = ", groups pooled" * study._plan.has_groups
    for number, contrast in enumerate(study._contrasts):
        yield (
            f"Change{pooled}",
            str(contrast),
            _change(study, contrast, number < _MAX_FIGURES),
        )
    sessions = [item for item in study._contrasts if item.factor == "session"]
    for number, contrast in enumerate(sessions):
        yield (
            f"Reliability{pooled}",
            str(contrast),
            _reliability(study, contrast, number < _MAX_FIGURES),
        )
    if len(study.measure_reliability):
        yield (
            f"Reliability{pooled}",
            "Measures",
            _report_trial.measure_reliability(study),
        )
    if len(study.manual_agreement):
        yield None, "Manual against automatic labels", _review(study)
    if len(study.reviewer_agreement):
        yield None, "Agreement of reviewers", _report_trial.reviewers(study)
    yield None, "Methods", [html.text(study.methods), html.text(_CITATION, "small")]
    versions = ", ".join(f"{name} {v}" for name, v in study.versions.items())
    toml = html.folded("Settings", f"<pre>{escape(as_toml(study._settings))}</pre>")
    yield None, "Settings and versions", [html.text(versions), toml]
    yield from doubtful if is_trial else ()
    yield from (
        ("Sound fits", str(i.key), _recording(study, i)) for i in items if i.sound
    )


def _averages(study: Study) -> Iterable[str]:
    sites = [site for site, waves in study._waves.items() if waves]
    for site in [*sites[:_MAX_EXTRAS], *{LRP} & {*sites[_MAX_EXTRAS:]}]:
        figure = _figures.averages(study, site, by_group=True, show=None)
        at = f" at {site}" * (site != LABELLED)
        yield html.text(f"At {site}" if at else "The labelled signal", "fw-bold mb-0")
        yield html.image(as_png(figure), f"Grand averages{at}")


def _topographies(study: Study) -> Iterable[str]:
    shown: list[str | None] = [None] * study._has_conditions
    if len(study._plan.sessions) > 1 or not shown:
        shown.extend(study.flow["condition"].unique()[:_MAX_EXTRAS])
    for condition in shown:
        for measure in MAPPED:
            if figure := _figures.topographies(study, measure, condition, show=None):
                yield html.image(as_png(figure), f"Topography of {measure}")


_CITATION = (
    "Rashid, U., et al. (2019). Automated labeling of movement-related cortical "
    "potentials using segmented regression. IEEE Transactions on Neural Systems and "
    "Rehabilitation Engineering."
)


def _name(feature: str) -> str:
    return f"{FEATURES[feature]} ({typeset(UNITS[feature])})"


def _summary(study: Study) -> Iterable[str]:
    yield html.alerts(left_out(study._recordings), "warning")
    for index, (heading, rows) in enumerate(findings(study)):
        lines = [typeset(line) for line in (heading, *rows)]
        yield html.alerts(lines, "light" if index else "primary fw-bold")
    if count := len(study.errors) + len(study.warnings):
        yield html.text(
            f"Read the {counted(count, 'warning')} below.", "text-danger mb-1"
        )
    for name, condition in _report_trial.leading(study)[:2]:
        figure = _figures.courses(
            study, _figures.choose(study, name, condition), show=None
        )
        yield html.image(as_png(figure), f"The course of {name}")
    yield html.text(study._summary(), "fw-bold")
    yield from (html.text(typeset(remark), "mb-1") for remark in remarks(study))
    yield html.alerts(study.errors, "danger")
    yield html.alerts(study.warnings, "warning")
    if not (study._contrasts or len(study.effects)):
        yield html.text(
            "Nobody has two sessions or conditions, so nothing is compared."
        )
    yield html.text(
        "Look at the doubtful fits before you rely on the statistics. To correct or "
        "reject one, run mne-mrcp review on this folder. All numbers are in the TSV "
        "files beside this report."
    )


def _rows(table: pd.DataFrame, contrast: Comparison, **match: str) -> list[Any]:
    wanted = {"first": contrast.first, "second": contrast.second} | match
    chosen = (table[list(wanted)] == pd.Series(wanted)).all(axis=1)
    return list(table[chosen].itertuples())


def _accounts(contrast: Comparison) -> str:
    """Say who is in a contrast with a flag, and who is not in it."""
    groups: dict[str, list[str]] = {}
    for who, pair in contrast.pairs.items():
        present = [item for item in pair if item]
        if any(item.used == "excluded" for item in present):
            groups.setdefault("Excluded", []).append(who)
        elif sum(item.included for item in present) < 2:
            groups.setdefault("Left out for a failed or absent recording", []).append(
                who
            )
        elif any(item.flags for item in present):
            groups.setdefault("Included with a flagged fit", []).append(who)
    parts = [f"{why} ({len(who)}): {', '.join(who)}." for why, who in groups.items()]
    return html.text(" ".join(parts) or "Nobody is flagged or left out.", "small")


def _change(study: Study, contrast: Comparison, draw: bool) -> Iterable[str]:
    rows = _rows(
        study.comparisons, contrast, factor=contrast.factor, within=contrast.within
    )
    first, second = contrast.first, contrast.second
    found = [FEATURES[row.feature] for row in rows if row.p_holm < ALPHA]
    if max(row.n for row in rows) < 2:
        yield html.text("Fewer than two participants have both, so nothing is tested.")
        yield _accounts(contrast)
        return
    verdict = (
        "Significant after Holm's correction within this table: "
        f"{', '.join(found) or 'no feature'}."
    )
    yield html.text(f"The change is {second} minus {first}. {verdict}")
    yield html.table(
        ["Feature", "n", first, second, "Change", "95 % interval", "dz", "p", "Holm p"],
        (
            [
                *(_name(row.feature), str(row.n)),
                *map(html.number, (row.mean_first, row.mean_second, row.change)),
                *(html.span(row.ci_low, row.ci_high), html.number(row.effect_size, 2)),
                *(html.p_value(row.p_value), html.p_value(row.p_holm)),
            ]
            for row in rows
        ),
    )
    yield _accounts(contrast)
    if draw:
        yield html.image(as_png(_figures.pairs(contrast)), "Each participant's change")


def _reliability(study: Study, contrast: Comparison, draw: bool) -> Iterable[str]:
    rows = _rows(study.reliability, contrast, condition=contrast.within)
    if max(row.n for row in rows) < 2:
        yield html.text(
            "Reliability needs two participants or more with both sessions."
        )
        return
    yield html.text(
        "These figures measure error only if nothing should have changed between the "
        "sessions. A true change inflates the RMSE and the minimal detectable change "
        "(MDC), and lowers the ICC. CR is the coefficient of repeatability."
    )
    yield html.table(
        [
            "Feature",
            "n",
            "Bias",
            "p",
            "CR",
            "RMSE",
            "ICC",
            "95 % interval",
            "SEM",
            "MDC",
        ],
        (
            [
                *(
                    _name(row.feature),
                    str(row.n),
                    html.number(row.bias),
                    html.p_value(row.p_value),
                ),
                *(
                    html.number(row.repeatability),
                    html.number(row.rmse),
                    html.number(row.icc, 2),
                ),
                html.span(row.icc_ci_low, row.icc_ci_high, 2),
                *(html.number(row.sem), html.number(row.mdc)),
            ]
            for row in rows
        ),
    )
    yield _accounts(contrast)
    if draw:
        figure = _figures.reliability(contrast, show=None)
        yield html.image(as_png(figure), "Bland-Altman plots")
    if any(row.n_reviewed > 1 for row in rows):
        yield html.text("RMSE between the sessions, for those reviewed in both:")
        yield html.table(
            ["Feature", "n", "Manual", "Automatic", "p"],
            (
                [
                    *(_name(row.feature), str(row.n_reviewed)),
                    *map(html.number, (row.rmse_manual, row.rmse_automatic)),
                    html.p_value(row.rmse_p_value),
                ]
                for row in rows
            ),
        )


def _review(study: Study) -> Iterable[str]:
    yield html.text(
        "Manual minus automatic, over the fits that were reviewed and kept."
    )
    yield html.table(
        ["Feature", "n", "Bias", "Limits of agreement", "RMSE"],
        (
            [
                *(_name(row.feature), str(row.n), html.number(row.bias)),
                *(html.span(row.limit_low, row.limit_high), html.number(row.rmse)),
            ]
            for row in study.manual_agreement.itertuples()
        ),
    )


def _recording(study: Study, item: Recording) -> Iterable[str]:
    review = f" Review: {item.labels.decision} (dashed lines)." if item.labels else ""
    yield html.text(_STATUS[item.used] + review, "fw-bold")
    errors = [item.error, item.kept, *(run["error"] for run in item.runs if item.fit)]
    yield html.alerts([error for error in errors if error], "danger")
    yield html.alerts(item.advice, "warning")
    if item.fit is not None:
        drawn = (study.path / item.key.fit_path).with_suffix(".png")
        png = study._pngs.get(item.key) or (drawn.is_file() and drawn.read_bytes())
        if item.labels is not None or not png:
            png = fit_png(item.fit, item.labels)
        headings = ["Feature", "Value", "Interval"] + ["Manual"] * bool(item.labels)
        rows = (
            [
                _name(name),
                html.number(value, 2),
                html.span(low, high, 2),
                html.number(manual, 2),
            ]
            for (name, value, _, low, high), manual in zip(
                item.fit._rows(), item.manual, strict=True
            )
        )
        table = html.table(headings, (row[: len(headings)] for row in rows))
        image = html.image(png, f"The labelled MRCP of {item.key}")
        yield f'<div class="row"><div class="col-xl-7">{image}</div>'
        yield f'<div class="col-xl-5">{table}</div></div>'
    for run in item.runs:
        facts = [f"{run.get('trials_kept', 0)} trials kept."]
        facts += [f"Dropped: {run['dropped']}."] if run.get("dropped") else []
        for name, title in (("bads", "Bad"), ("interpolated", "Interpolated")):
            facts += [f"{title}: {', '.join(run[name])}."] if run.get(name) else []
        text = " ".join([f"{run['file']}:", *facts, *run["notes"]])
        yield html.text(text, "small text-muted text-break mb-1")
