"""The long table of outcomes, from which every statistical table is made.

It has a row for each outcome of each recording, with these columns:

``participant``, ``session``, ``condition``, ``group``
    The recording. A score has no condition.
``feature``, ``unit``, ``source``
    The outcome. Its source is ``"feature"``, ``"measure"`` or ``"score"``.
``value``
    What enters the statistics, or NaN.
``modelled``
    The same for tests of means. For a Bayesian feature it is a pseudo-value.
``automatic``, ``manual``, ``used``, ``flagged``
    For a feature: both labels, which was used, and whether the fit has a flag.
``covariate NAME``
    The text of each covariate.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mne_mrcp._utils import Array
from mne_mrcp.labeling._internal import FEATURES, typeset
from mne_mrcp.study.analyses._columns import Row
from mne_mrcp.study.analyses._inclusion import UNITS, Recording
from mne_mrcp.study.design._plan import Plan, outcome_name
from mne_mrcp.study.design._recordings import Key

Visit = tuple[str, str]  # participant and session
_NAMES = ["source", "feature", "unit", "condition"]
_VALUES = ["value", "modelled", "automatic", "manual", "used", "flagged"]


def outcome_table(
    recordings: Sequence[Recording],
    features: tuple[Array, Array],
    measures: pd.DataFrame,
    plan: Plan,
) -> pd.DataFrame:
    """Stack the features of ``analysed_features``, the measures and the scores."""
    visits: dict[str, dict[Visit, Row]] = {}  # that each condition has
    found: dict[tuple[str, ...], dict[Visit, Row]] = {}
    for source, name, unit, key, cells in _entries(recordings, features, measures):
        visits.setdefault(key.condition, {})[key[:2]] = {}
        if name:  # a failed recording has no measures, but it counts as missing
            found.setdefault((source, name, unit, key.condition), {})[key[:2]] = cells
    found = {names: visits[names[-1]] | own for names, own in found.items()}
    for heading in plan.columns:
        found["score", heading, "", ""] = {
            visit: dict.fromkeys(("value", "modelled"), float(cell or "nan"))
            for visit, cell in _column(recordings, heading).items()
        }
    groups = {item.key.participant: item.profile.group for item in recordings}
    table = pd.DataFrame(
        [
            (*names, *visit, groups[visit[0]], *(cells.get(n, np.nan) for n in _VALUES))
            for names, own in found.items()
            for visit, cells in own.items()
        ],
        columns=[*_NAMES, "participant", "session", "group", *_VALUES],
    )
    for heading in plan.covariates:
        column = _column(recordings, heading)
        table[covariate_column(heading)] = [column[visit] for visit in _visits(table)]
    return table


def covariate_column(heading: str) -> str:
    """Name the column of a covariate, apart from the table's own."""
    return f"covariate {heading}"


def _entries(
    recordings: Sequence[Recording],
    features: tuple[Array, Array],
    measures: pd.DataFrame,
) -> Iterator[tuple[str, str, str, Key, Row]]:
    for item, values, modelled in zip(recordings, *features, strict=True):
        for index, (name, unit) in enumerate(UNITS.items()):
            cells = {
                "value": values[index],
                "modelled": modelled[index],
                "automatic": item.automatic[index],
                "manual": item.manual[index],
                "used": item.used,
                "flagged": float(bool(item.flags)),
            }
            yield "feature", name, unit, item.key, cells
    for row in measures.itertuples():
        key = Key(row.participant, row.session, row.condition)
        name = row.measure and outcome_name(row.measure, row.site)
        value = row.value if row.used == "automatic" else np.nan
        yield "measure", name, row.unit, key, {"value": value, "modelled": value}


def _column(recordings: Sequence[Recording], heading: str) -> dict[Visit, str]:
    """Give what a column of the list says of each visit, in whichever condition."""
    found: dict[Visit, str] = {}
    for item in recordings:
        visit = item.key.participant, item.key.session
        found[visit] = found.get(visit) or item.profile.cells.get(heading, "")
    return found


def _visits(table: pd.DataFrame) -> list[Visit]:
    return list(zip(table["participant"], table["session"], strict=True))


@dataclass(frozen=True)
class Outcome:
    """The rows of the long table for one outcome in one condition."""

    source: str
    name: str
    unit: str
    condition: str
    rows: dict[Visit, int]
    #: The columns of the whole table, each with a last NaN for an absent visit.
    columns: dict[str, Array]

    @property
    def cells(self) -> Row:
        """What names it in a table."""
        return {"feature": self.name, "unit": self.unit, "condition": self.condition}

    @property
    def title(self) -> str:
        """What names it in a figure."""
        return title_of(self.name, self.unit)

    def column(self, name: str) -> Array:
        """Give a column of its rows."""
        return self.columns[name][list(self.rows.values())]

    def at(
        self, participants: Sequence[str], sessions: Sequence[str], column: str
    ) -> Array:
        """Give a column by participant and session, with NaN where there is no row."""
        rows = [
            self.rows.get((who, when), -1) for who in participants for when in sessions
        ]
        return self.columns[column][rows].reshape(len(participants), len(sessions))

    def held(self, sessions: Sequence[str], participants: Sequence[str]) -> list[str]:
        """Give those of some sessions that any of some participants attended."""
        return [
            s for s in sessions if any((who, s) in self.rows for who in participants)
        ]


def title_of(name: str, unit: str) -> str:
    """Give an outcome in words, with its unit."""
    return FEATURES.get(name, name) + (f" ({typeset(unit)})" if unit else "")


def split_outcomes(outcomes: pd.DataFrame) -> list[Outcome]:
    """Give each outcome of the long table in each condition."""
    columns = {name: np.append(outcomes[name].to_numpy(), np.nan) for name in outcomes}
    rows: dict[tuple[str, str, str, str], dict[Visit, int]] = {}
    names = outcomes[_NAMES].itertuples(index=False, name=None)
    for index, (name, visit) in enumerate(zip(names, _visits(outcomes), strict=True)):
        rows.setdefault(name, {})[visit] = index
    return [Outcome(*name, own, columns) for name, own in rows.items()]


def tested_outcomes(outcomes: pd.DataFrame, plan: Plan, column: str) -> list[Outcome]:
    """Give the outcomes that the plan names, and then the others that have a value."""
    rank = {name: index for index, name in enumerate(plan.named)}
    tested = [
        own
        for own in split_outcomes(outcomes)
        if own.name in rank
        or own.source == "score"
        or np.isfinite(own.column(column)).any()
    ]
    return sorted(tested, key=lambda own: rank.get(own.name, len(rank)))
