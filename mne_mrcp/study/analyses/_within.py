"""Analyses within participants: change, test-retest reliability and sample size."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from mne_mrcp._utils import Array
from mne_mrcp.stats import compare_rmse, rmse
from mne_mrcp.stats._internal import (
    MIN_PAIRS,
    paired_statistics,
    plan_from_pairs,
    retest_statistics,
)
from mne_mrcp.study.analyses._columns import Row, as_table, holm_by_family, holm_within
from mne_mrcp.study.analyses._inclusion import UNITS
from mne_mrcp.study.analyses._outcomes import Outcome, split_outcomes, tested_outcomes
from mne_mrcp.study.design._plan import CONFIDENCE, Plan
from mne_mrcp.study.design._recordings import natural_key


@dataclass(frozen=True)
class Contrast:
    """An outcome at two sessions of a condition, or in two conditions of a session."""

    factor: str
    within: str
    first: str
    second: str
    is_from_start: bool  # whether ``first`` is the first of all levels
    levels: tuple[tuple[Outcome, str], ...]  # the outcome and the session of each
    participants: list[str]  # who have either level

    def __str__(self) -> str:
        return comparison_title(self.factor, self.within, self.first, self.second)

    @property
    def outcome(self) -> Outcome:
        """The outcome at the first level."""
        return self.levels[0][0]

    @property
    def levels_by_name(self) -> dict[str, str]:
        """What names the comparison in a table, whatever the outcome."""
        names = ("factor", "within", "first", "second")
        return {name: getattr(self, name) for name in names}

    @property
    def cells(self) -> Row:
        """What names it in a table."""
        return self.outcome.cells | self.levels_by_name

    def pairs(self, column: str) -> Array:
        """Give a column of the long table at both levels; (n_participants, 2)."""
        return np.hstack(
            [own.at(self.participants, [s], column) for own, s in self.levels]
        )


def comparison_title(factor: str, within: str, first: str, second: str) -> str:
    """Name a comparison of two levels."""
    where = f" ({within})" if within else ""
    return f"{factor.capitalize()} {second} against {first}{where}"


def _contrasts(
    factor: str,
    within: str,
    levels: dict[str, tuple[Outcome, str]],
    participants: Sequence[str],
) -> Iterator[Contrast]:
    """Contrast each level with the first and the previous one, if anyone has both."""
    names = list(levels)
    for first, second in [*((names[0], n) for n in names[1:]), *pairwise(names[1:])]:
        both = levels[first], levels[second]
        has = {who: [(who, s) in own.rows for own, s in both] for who in participants}
        if any(map(all, has.values())):
            listed = [who for who in participants if any(has[who])]
            is_from_start = first == names[0]
            yield Contrast(factor, within, first, second, is_from_start, both, listed)


def _of_sessions(
    outcomes: Iterable[Outcome], participants: Sequence[str], plan: Plan
) -> Iterator[Contrast]:
    for own in outcomes:
        levels = {name: (own, name) for name in own.held(plan.sessions, participants)}
        yield from _contrasts("session", own.condition, levels, participants)


def _of_conditions(
    outcomes: Iterable[Outcome], participants: Sequence[str], plan: Plan
) -> Iterator[Contrast]:
    by_name: dict[str, list[Outcome]] = {}
    for own in outcomes:
        by_name.setdefault(own.name, []).append(own)
    for conditions in by_name.values():
        for session in plan.sessions:
            levels = {
                own.condition: (own, session)
                for own in sorted(
                    conditions, key=lambda own: natural_key(own.condition)
                )
                if own.held([session], plan.participants)
            }
            yield from _contrasts("condition", session, levels, participants)


def feature_comparisons(outcomes: pd.DataFrame, plan: Plan) -> list[list[Contrast]]:
    """Give the contrasts of the eight features for each two levels, groups pooled."""
    features = split_outcomes(outcomes[outcomes["source"] == "feature"])
    features.sort(key=lambda own: natural_key(own.condition))
    found: dict[tuple[str, ...], list[Contrast]] = {}
    for find in (_of_sessions, _of_conditions):
        for contrast in find(features, plan.participants, plan):
            found.setdefault((*contrast.levels_by_name.values(),), []).append(contrast)
    return list(found.values())


def _is_complete(pairs: Array) -> Array:
    return np.asarray(np.isfinite(pairs).all(axis=1))


def _inclusion_counts(contrast: Contrast, column: str) -> Row:
    """Account for every participant in the contrast of a feature."""
    complete, used = _is_complete(contrast.pairs(column)), contrast.pairs("used")
    excluded = (used == "excluded").any(axis=1)
    return {
        "n": complete.sum(),
        "n_flagged": np.sum(complete & (contrast.pairs("flagged") == 1).any(axis=1)),
        "n_manual": np.sum(complete & (used == "manual").any(axis=1)),
        "n_excluded": excluded.sum(),
        "n_missing": np.sum(~complete & ~excluded),
    }


def _tested(contrast: Contrast, plan: Plan) -> Row:
    found = paired_statistics(contrast.pairs("modelled"), plan.test, CONFIDENCE)
    return contrast.cells | found | {"test": plan.test}


def comparison_table(outcomes: pd.DataFrame, plan: Plan) -> pd.DataFrame:
    """Give the paired test of each feature, with the groups pooled."""
    rows = (
        _tested(contrast, plan) | _inclusion_counts(contrast, "modelled")
        for comparison in feature_comparisons(outcomes, plan)
        for contrast in comparison
    )
    table = as_table("comparisons", rows)
    return holm_within(table, "factor", "within", "first", "second")


def change_table(outcomes: pd.DataFrame, plan: Plan) -> pd.DataFrame:
    """Give the paired test of each outcome within each group."""
    tested, rows = tested_outcomes(outcomes, plan, "modelled"), []
    for group, participants in plan.members.items():
        of_sessions = list(_of_sessions(tested, participants, plan))
        for contrast in (*of_sessions, *_of_conditions(tested, participants, plan)):
            # Where sessions are compared, no contrast of conditions is primary.
            is_main = contrast.factor == "session" or not of_sessions
            own, session = contrast.levels[1]
            family = plan.family(
                own.name, session, own.condition, is_main and contrast.is_from_start
            )
            rows.append(_tested(contrast, plan) | {"group": group, "family": family})
    return holm_by_family(as_table("changes", rows))


def reliability_table(outcomes: pd.DataFrame, plan: Plan) -> pd.DataFrame:
    """Give the test-retest reliability of each feature, with the groups pooled."""
    rows = (
        contrast.cells
        | retest_statistics(contrast.pairs("value"), CONFIDENCE)
        | _inclusion_counts(contrast, "value")
        | _manual_against_automatic(contrast)
        for comparison in feature_comparisons(outcomes, plan)
        for contrast in comparison
        if contrast.factor == "session"
    )
    return as_table("reliability", rows)


def _manual_against_automatic(contrast: Contrast) -> Row:
    """Compare the test-retest error of the two kinds of label."""
    manual, automatic = contrast.pairs("manual"), contrast.pairs("automatic")
    both = _is_complete(manual) & _is_complete(automatic)
    row: Row = {"n_reviewed": both.sum()}
    if both.sum() > 1:
        errors = [np.diff(pairs[both])[:, 0] for pairs in (manual, automatic)]
        row["rmse_manual"], row["rmse_automatic"] = map(rmse, errors)
        row["rmse_p_value"] = compare_rmse(*errors)[1]
    return row


def measure_reliability_table(outcomes: pd.DataFrame, plan: Plan) -> pd.DataFrame:
    """Give the test-retest reliability of each measure, with the groups pooled."""
    measures = tested_outcomes(outcomes[outcomes["source"] == "measure"], plan, "value")
    rows = (
        contrast.cells | retest_statistics(contrast.pairs("value"), CONFIDENCE)
        for contrast in _of_sessions(measures, plan.participants, plan)
    )
    return as_table("measure_reliability", (row for row in rows if row["n"]))


def manual_agreement_table(outcomes: pd.DataFrame) -> pd.DataFrame:
    """Give the agreement of manual with automatic labels, if there are any."""
    reviewed, rows = outcomes.dropna(subset=["automatic", "manual"]), []
    for feature, unit in UNITS.items():
        own = reviewed[reviewed["feature"] == feature]
        if len(pairs := own[["automatic", "manual"]].to_numpy()):
            errors = np.diff(pairs)[:, 0]
            # One pair has a bias and an RMSE, though no limits of agreement.
            row = {"bias": errors.mean(), "rmse": rmse(errors)}
            row |= retest_statistics(pairs, CONFIDENCE)
            rows.append({"feature": feature, "unit": unit} | row)
    return as_table("manual_agreement", rows)


def planning_table(outcomes: pd.DataFrame, plan: Plan) -> pd.DataFrame:
    """Give the sample size for each stated change, from the variance within groups."""
    participants, groups = plan.by_group()
    rows = []
    for own in tested_outcomes(outcomes, plan, "modelled"):
        if (change := plan.changes.get(own.name)) is None:
            continue
        first, *later = own.held(plan.sessions, plan.participants)
        for second in later:
            pairs = own.at(participants, [first, second], "modelled")
            complete = _is_complete(pairs)
            pairs, names = pairs[complete], groups[complete]
            row = {"first": first, "second": second, "change": change, "n": len(pairs)}
            if len(pairs) - len(set(names)) + 1 >= MIN_PAIRS:
                row |= asdict(plan_from_pairs(pairs, names, change, **plan.aims))
            rows.append(own.cells | plan.aims | row)
    return as_table("planning", rows)
