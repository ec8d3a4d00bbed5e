"""Who took part: their characteristics at baseline, and their flow through a study."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from mne_mrcp._utils import Array
from mne_mrcp.stats._internal import missing_codes, names_categories
from mne_mrcp.study.analyses._columns import Row, as_table
from mne_mrcp.study.analyses._inclusion import Recording
from mne_mrcp.study.analyses._outcomes import split_outcomes
from mne_mrcp.study.design._metadata import as_numbers
from mne_mrcp.study.design._plan import Plan
from mne_mrcp.study.design._recordings import natural_key

#: The ``group`` of the rows that pool all participants.
EVERYONE = "all"
_MAX_LEVELS = 12  # a text column with more holds names, dates or remarks


def flow_table(recordings: Sequence[Recording], plan: Plan) -> pd.DataFrame:
    """Count the participants and the trials of each group, session and condition."""
    group = {r.key.participant: r.profile.group * plan.has_groups for r in recordings}
    rows = []
    for condition in plan.conditions:
        for name in (*plan.groups, ""):
            own = [
                item
                for item in recordings
                if (item.key.condition, group[item.key.participant])
                == (condition, name)
            ]
            for session in plan.sessions:
                if items := [item for item in own if item.key.session == session]:
                    where = {"condition": condition, "group": name, "session": session}
                    rows.append(where | _counts(items, [*group.values()].count(name)))
    return as_table("flow", rows)


def _counts(items: Sequence[Recording], listed: int) -> dict[str, float]:
    included = [item for item in items if item.included]
    intervals = pd.Series([item.interval for item in included], dtype=float)
    return {
        "n_listed": listed,
        "n_recorded": len(items),
        "n_labelled": sum(item.fit is not None for item in items),
        "n_analysed": len(included),
        "n_flagged": sum(bool(item.flags) for item in included),
        "trials_found": sum(item.trials_found for item in items),
        "trials_kept": sum(item.trials_kept for item in items),
        "trials_analysed": sum(item.trials_kept for item in included),
        "interval": intervals.dropna().median(),
        "n_with_mrcp": sum(not item.lacks_mrcp for item in included),
    }


def baseline_table(
    recordings: Sequence[Recording], outcomes: pd.DataFrame, plan: Plan
) -> pd.DataFrame:
    """Describe each group at the first session, with no test, as CONSORT asks.

    It has the columns of the list of files, and the primary outcomes.
    """
    groups = {EVERYONE: plan.participants}
    if plan.has_groups:
        groups = plan.members | ({} if EVERYONE in plan.members else groups)
    places = {
        name: np.isin(plan.participants, members) for name, members in groups.items()
    }
    rows: list[Row] = [
        {"characteristic": "participants", "group": name, "n": len(members)}
        for name, members in groups.items()
    ]
    headings = dict.fromkeys(name for r in recordings for name in r.profile.cells)
    for heading in (name for name in headings if name not in ("group", "center")):
        cells = _first_cells(recordings, heading, plan)
        numbers = as_numbers(cells)
        is_binary = numbers is not None and {*cells} - {""} in ({"0", "1"}, {"1", "2"})
        if numbers is None or is_binary or names_categories(heading):
            rows += _categories(heading, cells, places)
        else:
            rows += _quantities(heading, numbers, places)
    for own in split_outcomes(outcomes):
        if own.name in plan.primary and own.source != "score":
            values = own.at(plan.participants, plan.sessions[:1], "value")[:, 0]
            name = own.title + f", {own.condition}" * plan.has_conditions
            rows += _quantities(name, values, places)
    table = as_table("baseline", ({"level": "", "note": ""} | row for row in rows))
    return table.astype({"n_missing": "Int64"})


def _first_cells(
    recordings: Sequence[Recording], heading: str, plan: Plan
) -> list[str]:
    """Give each participant's cell at the first session.

    A later session stands in only for what changes in nobody, such as sex.
    """
    first: dict[str, str] = {}
    seen: dict[str, set[str]] = {}
    for item in recordings:
        if cell := item.profile.cells.get(heading, ""):
            seen.setdefault(item.key.participant, set()).add(cell)
            if item.key.session == plan.sessions[0]:
                first.setdefault(item.key.participant, cell)
    if first and all(len(own) == 1 for own in seen.values()):
        is_repeated = len(seen) < sum(
            bool(r.profile.cells.get(heading)) for r in recordings
        )
        first = {who: min(own) for who, own in seen.items()} if is_repeated else first
    return [first.get(who, "") for who in plan.participants]


def _categories(
    heading: str, cells: list[str], places: dict[str, Array]
) -> Iterator[Row]:
    spelling: dict[str, str] = {}
    for cell, _ in Counter(filter(None, cells)).most_common():
        spelling.setdefault(cell.casefold(), cell)
    column = np.array([spelling.get(cell.casefold(), "") for cell in cells])
    # Cells that nobody shares would name a participant, and describe no group.
    if len(spelling) > _MAX_LEVELS or 2 < len(spelling) == np.sum(column != ""):
        return
    for level in sorted(spelling.values(), key=natural_key):
        for group, members in places.items():
            count, known = (
                np.sum(column[members] == level),
                np.sum(column[members] != ""),
            )
            yield {
                "characteristic": heading,
                "level": level,
                "group": group,
                "n": count,
                "n_missing": members.sum() - known,
                "percent": 100 * count / known if known else np.nan,
            }


def _quantities(name: str, values: Array, places: dict[str, Array]) -> Iterator[Row]:
    codes = missing_codes(values)
    note = f"{', '.join(f'{code:g}' for code in codes)} taken as missing" * len(
        codes[:1]
    )
    column = pd.Series(values).mask(np.isin(values, codes))
    for group, members in places.items() if column.count() else ():
        own = column[members].dropna()
        quantiles = own.quantile([0.5, 0.25, 0.75, 0, 1])
        yield {
            "characteristic": name,
            "group": group,
            "n": len(own),
            "n_missing": members.sum() - len(own),
            "mean": own.mean(),
            "sd": own.std(),
            **dict(zip(("median", "q1", "q3", "min", "max"), quantiles, strict=True)),
            "note": note,
        }
