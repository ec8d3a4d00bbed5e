"""The report's sections on groups, chosen outcomes, scores and planning."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import pandas as pd

from mne_mrcp.study import _figures
from mne_mrcp.study._html import (
    alerts,
    folded,
    image,
    number,
    p_value,
    span,
    table,
    text,
)
from mne_mrcp.study._outcomes import title_of
from mne_mrcp.study._plan import ALPHA
from mne_mrcp.study._result import Study
from mne_mrcp.study._summary import MODEL_NAMES
from mne_mrcp.viz._internal import as_png

_MAX_FIGURES = 6  # of one kind
_FAMILIES = {
    "primary": "Primary outcome",
    "main": "Outcomes (exploratory, as none is primary)",
    "secondary": "Secondary outcomes",
    "exploratory": "Exploratory outcomes",
}
Cells = Mapping[str, Callable[[Any], str]]
_OUTCOME: Cells = {"Outcome": lambda row: title_of(row.feature, row.unit)}
_INTERVAL: Cells = {"95 % interval": lambda row: span(row.ci_low, row.ci_high)}
_TESTS: Cells = {
    "p": lambda row: p_value(row.p_value),
    "Holm p": lambda row: p_value(row.p_holm),
}


def _table(rows: pd.DataFrame, names: Mapping[str, str], numbers: Cells) -> str:
    """Give a table. The columns of ``names`` that say nothing are dropped."""
    shown = {
        heading: column
        for heading, column in names.items()
        if len({*rows[column]} - {""}) > 1
        or (column not in ("condition", "within") and rows[column].any())
    }
    first = _OUTCOME if "feature" in rows else {}
    lines = (
        [
            *(cell(row) for cell in first.values()),
            *(str(getattr(row, column)) for column in shown.values()),
            *(cell(row) for cell in numbers.values()),
        ]
        for row in rows.itertuples()
    )
    return table([*first, *shown, *numbers], lines, len(first) + len(shown))


def _numbers(digits: int, **columns: str) -> Cells:
    return {
        heading: (lambda row, name=name: number(getattr(row, name), digits))  # type: ignore[misc]
        for name, heading in columns.items()
    }


def _by_family(
    rows: pd.DataFrame, show: Callable[[pd.DataFrame], str]
) -> Iterator[str]:
    for family, title in _FAMILIES.items():
        if len(own := rows[rows["family"] == family]):
            heading = (
                f"{title}: a family of {own['p_value'].count()} for Holm's correction"
            )
            if family == "exploratory" or len(own) > 40:
                yield folded(heading, show(own))
            else:
                yield text(heading, "fw-bold mb-1") + show(own)


def leading(study: Study) -> list[tuple[str, str]]:
    """Give the outcomes to draw, with their conditions: primary, or else the first."""
    rows = study.effects if study._plan.has_groups else study.changes
    rows = rows[rows["p_value"].notna() & (rows["family"] != "exploratory")]
    if study._plan.primary:
        rows = rows[rows["family"] == "primary"]
    else:
        rows = rows[: int(study._plan.has_groups)]
    if "factor" in rows:
        rows = rows[rows["factor"] == "session"].rename(columns={"within": "condition"})
    return list(dict.fromkeys(zip(rows["feature"], rows["condition"], strict=True)))[
        :_MAX_FIGURES
    ]


def effects(study: Study) -> Iterator[str]:
    """Give the group effects, their overall tests and the checks of their models."""
    rows, plan = study.effects, study._plan
    models = dict.fromkeys(
        MODEL_NAMES[name.partition(",")[0]] for name in rows["model"]
    )
    adjusted = f" The covariates are {', '.join(plan.covariates)}." * bool(
        plan.covariates
    )
    yield text(
        f"Each estimate is a group minus {plan.groups[0]}. The model: "
        f"{', or '.join(models)}.{adjusted} g is Hedges' g. The intervals are not "
        "corrected."
    )
    names = {"Condition": "condition", "Session": "session", "Contrast": "contrast"}
    cells = {
        "n": lambda row: f"{row.n_group}, {row.n_control}",
        **_numbers(3, estimate="Estimate"),
        **_INTERVAL,
        **_numbers(2, effect_size="g"),
        **_TESTS,
    }
    yield from _by_family(rows, lambda own: _table(own, names, cells))
    if len(study.overall):
        yield text(
            "Overall tests, of all groups or all later sessions at once", "fw-bold"
        )
        tests = {
            **_numbers(2, f="F"),
            "df": lambda row: f"{row.df_effect:g}, {row.df_error:.1f}",
            **_TESTS,
        }
        where = {"Condition": "condition", "Session": "session"}
        own = study.overall[study.overall["family"] != "exploratory"]
        yield folded(f"{len(own)} tests", _table(own, where, tests))


def residuals(study: Study) -> Iterator[str]:
    """Give the models whose assumptions are in doubt, and plot the leading ones."""
    rows = study.effects[study.effects["family"] != "exploratory"]
    doubts = [
        f"{row.feature}, {', '.join(filter(None, (row.condition, row.session)))}: "
        f"{row.check}."
        for row in rows[rows["check"] != "ok"].itertuples()
    ]
    yield text(
        "The residuals were tested at 0.01 for normality, equal spread, equal slopes "
        f"on the baseline, and an outlier. {len(rows) - len(doubts)} of {len(rows)} "
        "contrasts pass."
    )
    yield alerts(list(dict.fromkeys(doubts))[:30], "warning")
    for name, condition in leading(study):
        figure = _figures.residuals(study, name, condition)
        yield image(as_png(figure), f"The residuals of {name}")


def means(study: Study) -> Iterator[str]:
    """Give each group's mean, SD and n, with a column for each session."""
    rows = study.means[
        study.means["feature"].isin([*study._plan.named, *study._plan.columns])
    ]
    keys = ["feature", "unit", "condition", "group"]
    cells = {
        (*row[:4], row.session): f"{number(row.mean)} ± {number(row.sd)} ({row.n})"
        for row in rows[[*keys, "session", "n", "mean", "sd"]].itertuples(index=False)
    }
    sessions: Cells = {
        name or "Mean": (lambda row, name=name: cells.get((*row[1:], name), ""))  # type: ignore[misc]
        for name in study._plan.sessions
    }
    yield text("Mean ± SD (n), of everyone in the statistics at that session.")
    yield _table(
        rows[keys].drop_duplicates(),
        {"Condition": "condition", "Group": "group"},
        sessions,
    )


def changes(study: Study) -> Iterator[str]:
    """Give the paired tests of every outcome."""
    if study._plan.has_groups:
        yield text(
            "These describe each group. A change that is significant in one group and "
            "not in another is no evidence that the groups differ."
        )
    rows = study.changes
    rows = rows.assign(step=rows["second"] + " − " + rows["first"])
    names = {"Group": "group", "Within": "within", "Contrast": "step"}
    cells = {
        **_numbers(0, n="n"),
        **_numbers(3, change="Change"),
        **_INTERVAL,
        **_numbers(2, effect_size="dz"),
        **_TESTS,
    }
    yield from _by_family(rows, lambda own: _table(own, names, cells))


def onsets(study: Study) -> Iterator[str]:
    """Give the differences of onset by the jackknife."""
    yield text(
        "These onsets are those of grand averages, with errors from leaving one "
        "person out. They follow people with a large MRCP most, and take no "
        "covariates or manual landmarks."
    )
    names = {
        "Condition": "condition",
        "Kind": "kind",
        "Group": "group",
        "Session": "session",
        "Contrast": "contrast",
    }
    cells = {
        **_numbers(0, n="n"),
        **_numbers(3, estimate="Estimate"),
        **_INTERVAL,
        **_TESTS,
    }
    yield _table(study.onsets, names, cells)
    notes = (
        f"{row.feature}: {row.note}" for row in study.onsets.itertuples() if row.note
    )
    yield from (
        text(note, "small text-muted mb-1") for note in [*dict.fromkeys(notes)][:10]
    )


def correlations(study: Study) -> Iterator[str]:
    """Give the correlations with scores, and plot the primary and significant ones."""
    rows = study.correlations
    cells = {
        **_numbers(0, n="n"),
        **_numbers(2, r="r"),
        "95 % interval": lambda row: span(row.ci_low, row.ci_high, 2),
        **_TESTS,
    }
    if study._plan.has_groups:
        yield text(
            "A treatment that moves both values correlates them even if nothing else "
            "does. The partial correlation, within groups, is free of that."
        )
        cells["Partial r"] = lambda row: (
            f"{number(row.partial_r, 2)} "
            f"({span(row.partial_ci_low, row.partial_ci_high, 2)})"
        )
    names = {
        "Condition": "condition",
        "At": "feature_at",
        "Score": "score",
        "Score at": "score_at",
    }
    yield from _by_family(rows, lambda own: _table(own, names, cells))
    chosen = rows[(rows["family"] == "primary") | (rows["p_holm"] < ALPHA)]
    chosen = chosen if len(chosen) else rows
    yield image(
        as_png(_figures.scatter(study, chosen[:_MAX_FIGURES], show=None)),
        "Outcomes against scores",
    )


def flow(study: Study) -> Iterator[str]:
    """Give the people and the trials at each step."""
    if left_out := study._settings["input"]["exclude"]:
        yield text(
            f"Set aside beforehand, and not counted here: {', '.join(left_out)}."
        )
    cells = {
        "People: listed → recorded → labelled → analysed": lambda row: (
            f"{row.n_listed} → {row.n_recorded} → {row.n_labelled} → {row.n_analysed}"
        ),
        "Trials: found → kept → analysed": lambda row: (
            f"{row.trials_found} → {row.trials_kept} → {row.trials_analysed}"
        ),
        **_numbers(1, interval="Pace (s)"),
    }
    yield _table(
        study.flow,
        {"Condition": "condition", "Group": "group", "Session": "session"},
        cells,
    )


def planning(study: Study) -> Iterator[str]:
    """Give the people that a later study needs."""
    aims = study._settings["planning"]
    yield text(
        f"For a power of {aims['power']:g}, a two-sided level of {aims['alpha']:g} "
        f"and a dropout of {aims['dropout']:g}. The counts in brackets allow for this "
        "study's SD being too low by chance."
    )
    cells = {
        **_numbers(3, change="Change", sd_change="SD of changes"),
        "One group": lambda row: (
            f"{number(row.n_paired, 0)} ({number(row.n_paired_safe, 0)})"
        ),
        "Each arm": lambda row: (
            f"{number(row.n_per_group, 0)} ({number(row.n_per_group_safe, 0)})"
        ),
    }
    yield _table(
        study.planning,
        {"Condition": "condition", "Test": "first", "Retest": "second"},
        cells,
    )


def measure_reliability(study: Study) -> Iterator[str]:
    """Give the test-retest reliability of the measures."""
    cells = {
        **_numbers(0, n="n"),
        **_numbers(3, bias="Bias", sem="SEM", mdc="MDC"),
        **_numbers(2, icc="ICC"),
        "95 % interval": lambda row: span(row.icc_ci_low, row.icc_ci_high, 2),
    }
    rows = study.measure_reliability
    yield text(
        "measures.tsv has each recording's values, with their split-half reliability."
    )
    yield folded(
        f"{len(rows)} measures and pairs of sessions",
        _table(
            rows,
            {"Condition": "condition", "First": "first", "Second": "second"},
            cells,
        ),
    )


def reviewers(study: Study) -> Iterator[str]:
    """Give the agreement of each two reviewers."""
    rows = study.reviewer_agreement
    for row in rows[rows["feature"] == "decision"].itertuples():
        yield text(
            f"{row.first} and {row.second} made the same decision on "
            f"{row.agreement:.0%} of {row.n} fits (Cohen's kappa "
            f"{number(row.kappa, 2)})."
        )
    yield text(
        "Both start from the automatic labels, so a fit that neither moved agrees "
        "fully."
    )
    cells = {
        **_numbers(0, n="n", n_moved="Moved"),
        **_numbers(3, bias="Bias", rmse="RMSE"),
        "Limits of agreement": lambda row: span(row.limit_low, row.limit_high),
        **_numbers(2, icc="ICC"),
    }
    yield _table(
        rows[rows["feature"] != "decision"],
        {"First": "first", "Second": "second"},
        cells,
    )
