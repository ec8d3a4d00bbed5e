"""A study's findings in a few lines, for the terminal and the top of the report."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from mne_mrcp.study._plan import ALPHA

if TYPE_CHECKING:
    from mne_mrcp.study._result import Study

MODEL_NAMES = {
    "ancova": "ANCOVA on the baseline",
    "mixed": "mixed model",
    "change": "comparison of changes",
    "mixed_change": "mixed model of changes",
    "between": "comparison at that session",
}
_MAX_ROWS = 12


class Finding(NamedTuple):
    """A heading, and the results under it."""

    heading: str
    rows: list[str]


def findings(study: "Study") -> list[Finding]:
    """Give the primary or the first result, and then what else was significant."""
    plan = study._plan
    table = study.effects if plan.has_groups else study.changes
    found = []
    if plan.primary:
        rows = table[table["family"] == "primary"]
        count = rows["p_value"].count()
        how = f", Holm-corrected across its {count} contrasts" * bool(count > 1)
        lines = [_line(study, row, count > 1) for row in rows.itertuples()]
        found.append(Finding(f"Primary outcome{how}:", _cut(lines) or [_NO_PRIMARY]))
        found[0].rows.extend(_overall(study, "primary"))
        if checks := [*_jackknife(study)]:
            found.append(
                Finding(
                    "The same onset from grand averages, by the jackknife:",
                    _cut(checks),
                )
            )
    family = "secondary" if plan.primary else "main"
    rows = table[table["family"] == family]
    if len(rows) and (plan.primary or plan.has_groups):
        how = f"Holm-corrected across {rows['p_value'].count()} contrasts"
        heading = f"Secondary outcomes, {how}:"
        if not plan.primary:
            is_first = rows["feature"] == rows["feature"].iloc[0]
            lines = [_line(study, row, True) for row in rows[is_first].itertuples()]
            lead = f"{_EXPLORATORY} The first outcome, in a fixed order, {how}:"
            found.append(Finding(lead, _cut(lines)))
            heading, rows = "Other outcomes, and overall tests:", rows[~is_first]
        lines = [
            _line(study, row, True) for row in rows[rows["p_holm"] < ALPHA].itertuples()
        ]
        lines += _overall(study, family)
        if lines or len(rows):
            is_tested = rows["p_value"].count()
            none = "None is significant." if is_tested else "None could be tested."
            found.append(Finding(heading, _cut(lines) or [none]))
    elif plan.has_groups and not len(table):
        found.append(Finding("No condition has the control and another group.", []))
    elif len(rows):
        found += _by_comparison(study, rows)
    return found


_EXPLORATORY = "No outcome is primary, so all results are exploratory."
_NO_PRIMARY = "It has no contrast. Check primary_session and primary_condition."


def _cut(lines: list[str]) -> list[str]:
    more = len(lines) - _MAX_ROWS
    return lines[:_MAX_ROWS] + [f"And {more} more, in the tables."] * (more > 0)


def p_text(value: float) -> str:
    """Give a p-value with its sign of relation."""
    return (
        "< 0.001"
        if value < 0.001
        else f"= {value:.2g}"
        if value < 0.04 or value > 0.06
        else f"= {value:.3f}"
    )


def _line(study: "Study", row: Any, is_corrected: bool) -> str:
    """Put a row of ``effects`` or of ``changes`` in words."""
    if hasattr(row, "contrast"):
        condition = f" ({row.condition})" * bool(
            row.condition and study._has_conditions
        )
        at = f" at {row.session}" * bool(row.session)
        what, value = f"{row.feature}{condition}, {row.contrast}{at}", row.estimate
        model = MODEL_NAMES[row.model.partition(",")[0]]
        note = f"{model}, n = {row.n_group} and {row.n_control}"
        note += f", {row.n_missing} left out" * bool(row.n_missing)
        doubt = "" if row.check == "ok" else f" Check: {row.check}."
    else:
        is_named = row.within and (row.factor == "condition" or study._has_conditions)
        what = (
            f"{row.feature}{f' ({row.within})' * bool(is_named)}, {row.second} - "
            f"{row.first}"
        )
        value, note, doubt = row.change, f"n = {row.n}", ""
    if pd.isna(row.p_value):
        return f"{what}: no test ({note}).{doubt}"
    p = f"Holm p {p_text(row.p_holm)}" if is_corrected else f"p {p_text(row.p_value)}"
    size = f"{value:+.3f} {row.unit}".strip()
    return (
        f"{what}: {size}, 95 % interval {row.ci_low:+.3f} to {row.ci_high:+.3f}, {p} "
        f"({note}).{doubt}"
    )


def _overall(study: "Study", family: str) -> Iterator[str]:
    rows = study.overall[study.overall["family"] == family]
    for row in rows.itertuples():
        if row.p_holm < (2 if family == "primary" else ALPHA):
            when = "all later sessions" if row.session == "all" else row.session
            condition = f" ({row.condition})" * bool(
                row.condition and study._has_conditions
            )
            yield (
                f"{row.feature}{condition}, all groups at {when or 'once'}: "
                f"F({row.df_effect:g}, {row.df_error:.1f}) = {row.f:.2f}, "
                f"{'Holm ' * (len(rows) > 1)}p {p_text(row.p_holm)}."
            )


def _jackknife(study: "Study") -> Iterator[str]:
    if not any(name.endswith("_onset") for name in study._plan.primary):
        return
    rows = study.onsets.dropna(subset="estimate")
    for row in rows[(rows["kind"] != "change") == study._plan.has_groups].itertuples():
        if study._plan.family(row.feature, row.session, row.condition) == "primary":
            condition = f" ({row.condition})" * study._has_conditions
            at = f" at {row.session}" * study._plan.has_groups
            yield (
                f"{row.feature}{condition}, {row.contrast}{at}: {row.estimate:+.3f} "
                f"s, 95 % interval {row.ci_low:+.3f} to {row.ci_high:+.3f}, p "
                f"{p_text(row.p_value)}."
            )


def _by_comparison(study: "Study", rows: pd.DataFrame) -> Iterator[Finding]:
    """Give the significant changes of a study with no groups and no primary outcome."""
    parts = rows.groupby(["factor", "within", "first", "second"], sort=False)
    covers = f" Holm's correction covers all {rows['p_value'].count()} contrasts below."
    yield Finding(_EXPLORATORY + covers * (len(parts) > 1), [])
    for _, part in list(parts)[: 2 * _MAX_ROWS]:
        first, found = part.iloc[0], part[part["p_holm"] < ALPHA]
        where = f" ({first['within']})" * bool(first["within"])
        title = (
            f"{first['factor'].capitalize()} {first['second']} against "
            f"{first['first']}{where}"
        )
        verdict = (
            " no significant change" if part["p_holm"].notna().any() else " no test"
        )
        yield Finding(
            f"{title}, n = {part['n'].max()}:{'' if len(found) else verdict}",
            [
                f"{row.feature:<14}{row.change:+8.3f} {row.unit:<5} 95 % interval "
                f"{row.ci_low:+.3f} to {row.ci_high:+.3f}, Holm p = {row.p_holm:.2g}"
                for row in found.itertuples()
            ],
        )


def remarks(study: "Study") -> Iterator[str]:
    """Say what a reader of the findings must know."""
    if study._plan.has_groups:
        yield (
            f"The control is {study._plan.groups[0]}. comparisons.tsv and "
            "reliability.tsv pool the groups: for the trial, read effects.tsv and "
            "changes.tsv."
        )
    centers: dict[str, set[str]] = {}
    for item in study._recordings:
        if item.fit and item.profile.side:
            centers.setdefault(item.profile.side, set()).add(item.profile.center)
    if len({name for own in centers.values() for name in own}) > 1:
        places = (
            f"{' or '.join(sorted(own))} for the {side} limb"
            for side, own in sorted(centers.items())
        )
        is_assumed = study._settings["laplacian"]["center"] == "auto"
        foot = ' For a foot, the center should be "Cz".' * is_assumed
        yield f"Labelled at {' and '.join(places)}.{foot}"
    if count := len(study.correlations):
        found = (study.correlations["p_holm"] < ALPHA).sum()
        yield (
            f"{found} of {count} correlations with scores are significant: see "
            "correlations.tsv."
        )
    for row in study.planning.dropna(subset="n_paired")[:_MAX_ROWS].itertuples():
        size = f"{row.change:g} {row.unit}".strip()
        condition = f" ({row.condition})" * bool(
            row.condition and study._has_conditions
        )
        yield (
            f"To find {size} in {row.feature}{condition} from {row.first} to "
            f"{row.second}, with {row.power:.0%} power: {row.n_paired:.0f} people "
            f"before and after, or {row.n_per_group:.0f} in each arm."
        )
