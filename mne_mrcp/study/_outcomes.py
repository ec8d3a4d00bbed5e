"""The outcomes that statistics take: features, measures and clinical scores."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mne_mrcp._utils import Array
from mne_mrcp.labeling._internal import FEATURES, typeset
from mne_mrcp.stats._internal import holm
from mne_mrcp.study._plan import Plan, outcome_name
from mne_mrcp.study._recording import UNITS, Recording

Visit = tuple[str, str]  # participant and session


@dataclass(frozen=True)
class Outcome:
    """One outcome in one condition. Each listed visit has a value, which may be NaN."""

    name: str
    condition: str
    unit: str
    values: dict[Visit, float]

    @property
    def cells(self) -> dict[str, str]:
        """What names it in a table."""
        return {"feature": self.name, "unit": self.unit, "condition": self.condition}

    @property
    def title(self) -> str:
        """What names it in a figure."""
        return title_of(self.name, self.unit)

    def at(self, people: Sequence[str], *sessions: str) -> Array:
        """Give its values; (n_people, n_sessions)."""
        rows = [[self.values.get((p, s), np.nan) for s in sessions] for p in people]
        return np.array(rows, float).reshape(len(people), len(sessions))

    def held(self, sessions: Sequence[str]) -> list[str]:
        """Give those of some sessions that anyone has."""
        own = {session for _, session in self.values}
        return [session for session in sessions if session in own]


def title_of(name: str, unit: str) -> str:
    """Give an outcome in words, with its unit."""
    return FEATURES.get(name, name) + (f" ({typeset(unit)})" if unit else "")


def gather_outcomes(
    recordings: Sequence[Recording], measures: pd.DataFrame, plan: Plan, kind: str
) -> list[Outcome]:
    """Give every outcome in every condition, the chosen ones first.

    ``kind`` is that of the features: ``"values"`` or ``"modelled"``.
    """
    visits: dict[str, dict[Visit, float]] = {}
    found: dict[tuple[str, str], Outcome] = {}

    def entries() -> Iterator[tuple[str, str, Sequence[str], float]]:
        for item in recordings:
            for (name, unit), value in zip(
                UNITS.items(), getattr(item, kind), strict=True
            ):
                yield name, unit, item.key, value
        for row in measures.itertuples():
            key = row.participant, row.session, row.condition
            value = row.value if row.used == "automatic" else np.nan
            yield (
                row.measure and outcome_name(row.measure, row.site),
                row.unit,
                key,
                value,
            )

    for name, unit, (person, session, condition), value in entries():
        visits.setdefault(condition, {})[person, session] = np.nan
        if name:
            own = found.setdefault(
                (name, condition), Outcome(name, condition, unit, {})
            )
            own.values[person, session] = value
    outcomes = [
        Outcome(own.name, own.condition, own.unit, visits[own.condition] | own.values)
        for own in found.values()
        if own.name in plan.named or np.isfinite([*own.values.values()]).any()
    ]
    for heading in plan.columns:
        cells = column_of(recordings, heading)
        values = {visit: float(cell or "nan") for visit, cell in cells.items()}
        outcomes.append(Outcome(heading, "", "", values))
    rank = {name: index for index, name in enumerate(plan.named)}
    return sorted(outcomes, key=lambda own: rank.get(own.name, len(rank)))


def column_of(recordings: Sequence[Recording], heading: str) -> dict[Visit, str]:
    """Give what a column of the list says of each visit, in whichever condition."""
    found: dict[Visit, str] = {}
    for item in recordings:
        visit = item.key.participant, item.key.session
        found[visit] = found.get(visit) or item.profile.cells.get(heading, "")
    return found


def members(recordings: Sequence[Recording], plan: Plan) -> dict[str, list[str]]:
    """Give the people of each group. With no groups, all are in one with no name."""
    own = {item.key.participant: item.profile.group for item in recordings}
    if not plan.has_groups:
        return {"": list(own)}
    return {name: [who for who in own if own[who] == name] for name in plan.groups}


def corrected(table: pd.DataFrame) -> pd.DataFrame:
    """Fill ``p_holm`` within each family, and put the primary one first."""
    adjusted = np.full(len(table), np.nan)
    for rows in table.groupby("family").indices.values():
        adjusted[rows] = holm(table["p_value"].to_numpy(float)[rows])
    order = np.argsort(table["family"].to_numpy() != "primary", kind="stable")
    return table.assign(p_holm=adjusted).iloc[order].reset_index(drop=True)
