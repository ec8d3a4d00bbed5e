"""Analyses across participants: group effects, means, and correlations with scores."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from mne_mrcp._utils import Array
from mne_mrcp.stats._internal import (
    Cohort,
    compare_cohort,
    correlate_pairs,
    make_cohort,
)
from mne_mrcp.study.analyses._columns import Row, as_table, holm_by_family
from mne_mrcp.study.analyses._outcomes import Outcome, covariate_column, tested_outcomes
from mne_mrcp.study.design._metadata import as_numbers
from mne_mrcp.study.design._plan import CONFIDENCE, Plan


class GroupTables(NamedTuple):
    """The tables of ``compare_groups``, for every outcome."""

    effects: pd.DataFrame
    overall: pd.DataFrame
    residuals: pd.DataFrame


def group_tables(outcomes: pd.DataFrame, plan: Plan) -> GroupTables:
    """Compare each group with the control, in every outcome."""
    effects: list[Row] = []
    overall: list[Row] = []
    residuals: list[Row] = []
    cohorts: dict[tuple[object, ...], Cohort | None] = {}
    for own in tested_outcomes(outcomes, plan, "modelled") if plan.has_groups else ():
        # A score is not adjusted for itself: the model has its baseline already.
        covariates = [covariate_column(n) for n in plan.covariates if n != own.name]
        if (key := (*own.rows, *covariates)) not in cohorts:
            cohorts[key] = _cohort(
                outcomes.iloc[[*own.rows.values()]], covariates, plan
            )
        if (cohort := cohorts[key]) is None:
            continue
        values = own.at(
            cohort.participants.tolist(), [*map(str, cohort.sessions)], "modelled"
        )
        found, _ = compare_cohort(cohort, values, plan.model, CONFIDENCE)
        for rows, table in ((effects, found.effects), (overall, found.overall)):
            for row in table.to_dict("records"):
                family = plan.family(own.name, row["session"], own.condition)
                rows.append(row | own.cells | {"family": family})
        if own.name in plan.named:
            residuals += [row | own.cells for row in found.residuals.to_dict("records")]
    return GroupTables(
        holm_by_family(as_table("effects", effects)),
        holm_by_family(as_table("overall", overall)),
        as_table("residuals", residuals),
    )


def _cohort(rows: pd.DataFrame, covariates: Sequence[str], plan: Plan) -> Cohort | None:
    """Give the participants of one outcome, if it has the control and another group."""
    data = rows[rows["group"] != ""].reset_index(drop=True)
    if data["group"].nunique() < 2 or plan.groups[0] not in set(data["group"]):
        return None
    for name in covariates:
        numbers = as_numbers(data[name])
        categories = [cell.casefold() or None for cell in data[name]]
        data[name] = categories if numbers is None else numbers
    held = [session for session in plan.sessions if session in set(data["session"])]
    return make_cohort(data, plan.groups[0], held, covariates)


def mean_table(outcomes: pd.DataFrame, plan: Plan) -> pd.DataFrame:
    """Give the n, mean and SD of each group at each session."""
    rows = []
    for own in tested_outcomes(outcomes, plan, "modelled"):
        for group, participants in plan.members.items():
            for session in own.held(plan.sessions, participants):
                values = pd.Series(own.at(participants, [session], "modelled")[:, 0])
                cells = {"n": values.count(), "mean": values.mean(), "sd": values.std()}
                rows.append(own.cells | {"group": group, "session": session} | cells)
    return as_table("means", rows)


@dataclass(frozen=True)
class Scatter:
    """An outcome against a score, each at a session or as a change between two."""

    outcome: Outcome
    score: Outcome
    feature_at: str
    score_at: str
    pairs: Array  # (n, 2): the outcome and the score
    groups: Array  # each participant's, by name

    @property
    def cells(self) -> dict[str, str]:
        """What names it in a table."""
        when = {"feature_at": self.feature_at, "score_at": self.score_at}
        return self.outcome.cells | {"score": self.score.name} | when


def scatters(outcomes: pd.DataFrame, plan: Plan) -> list[Scatter]:
    """Pair each chosen outcome with each score."""
    tested, (participants, groups) = (
        tested_outcomes(outcomes, plan, "value"),
        plan.by_group(),
    )
    return [
        Scatter(own, score, *when, pairs, groups)
        for own in tested
        if own.name in plan.named and own.name not in plan.columns
        for score in tested
        if score.name in plan.scores
        for when, pairs in _pairings(
            own, score, participants, own.held(plan.sessions, plan.participants)
        )
        if np.isfinite(pairs).all(axis=1).any()
    ]


def _pairings(
    outcome: Outcome,
    score: Outcome,
    participants: Sequence[str],
    sessions: Sequence[str],
) -> Iterator[tuple[tuple[str, str], Array]]:
    ours, theirs = (own.at(participants, sessions, "value") for own in (outcome, score))
    given = pd.DataFrame(theirs)
    # A score that nobody has two values of describes the participant, like a lesion's
    # size.
    is_fixed = given.nunique(axis=1).max() <= 1
    if is_fixed:
        theirs = np.tile(given.max(axis=1).to_numpy()[:, None], len(sessions))
    first = sessions[0]
    for index, session in enumerate(sessions[1:], 1):
        change = f"{session} - {first}"
        moved, gained = (x[:, index] - x[:, 0] for x in (ours, theirs))
        if not is_fixed:
            yield (change, change), np.c_[moved, gained]
            yield (first, change), np.c_[ours[:, 0], gained]
        yield (change, "any" if is_fixed else first), np.c_[moved, theirs[:, 0]]
    for index, session in enumerate(sessions):
        yield (
            (session, "any" if is_fixed else session),
            np.c_[ours[:, index], theirs[:, index]],
        )


def correlation_table(outcomes: pd.DataFrame, plan: Plan) -> pd.DataFrame:
    """Give each correlation, over everyone and within the groups."""
    rows, method = [], plan.correlation
    for item in scatters(outcomes, plan):
        pooled = correlate_pairs(item.pairs, None, method, CONFIDENCE)
        family = "secondary" if plan.primary else "main"
        row = {
            "family": "primary" if item.outcome.name in plan.primary else family,
            "method": method,
            "n": pooled.n,
            "r": pooled.r,
            "ci_low": pooled.ci[0],
            "ci_high": pooled.ci[1],
            "p_value": pooled.p_value,
        }
        if plan.has_groups:
            partial = correlate_pairs(item.pairs, item.groups, method, CONFIDENCE)
            row |= {"partial_r": partial.r, "partial_p_value": partial.p_value}
            row["partial_ci_low"], row["partial_ci_high"] = partial.ci
        rows.append(item.cells | row)
    return holm_by_family(as_table("correlations", rows))
