"""Check and pair the input: arrays, Series, and the package's long tables."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from mne_mrcp._utils import Array, listing, warn
from mne_mrcp.stats._hierarchical import ATTRIBUTE, pseudo_value_rows

if TYPE_CHECKING:
    import pandas as pd

_NAMES = ("measure", "feature")
_PLACES = ("site", "channel")  # a study's site is one name for mirrored channels
_REPEATS = ("session", "condition")
SHRINKAGE_CAVEAT = (
    "Bayesian onsets are shrunk towards the middle of their bounds, so this test "
    "understates their difference. Keep the columns ci_low and ci_high, or use "
    "fit_mrcp_group"
)


def as_numbers(name: str, values: ArrayLike, ndim: int) -> Array:
    """Give an array of floats, in which NaN marks a missing value."""
    try:
        array = np.array(values, dtype=float)
    except (ValueError, TypeError):
        raise TypeError(f"{name} must hold numbers only, with NaN for a gap.") from None
    if array.ndim != ndim:
        shape = "(n_participants,)" if ndim == 1 else "(n_participants, n_columns)"
        raise ValueError(f"{name} must have the shape {shape}, not {array.shape}.")
    if np.isinf(array).any():
        raise ValueError(f"{name} has an infinite value. Use NaN for a missing one.")
    return array


def align(first: Any, second: Any) -> tuple[Any, Any]:
    """Pair the rows of two pandas objects by their index. Others pair by position."""
    import pandas as pd

    if all(isinstance(item, pd.Series | pd.DataFrame) for item in (first, second)):
        if first.index.equals(second.index):
            return first, second
        if not (first.index.is_unique and second.index.is_unique):
            raise ValueError("An index names a participant twice. Give one row each.")
        if first.index.intersection(second.index).empty:
            raise ValueError(
                "The two indexes share no label, so no rows pair up. Index both by "
                "participant, or give arrays to pair them by position."
            )
        return first.align(second, join="outer", axis=0)
    return first, second


def side_by_side(first: ArrayLike, second: ArrayLike) -> Array:
    """Give two paired samples as the columns of one array."""
    columns = as_numbers("first", first, 1), as_numbers("second", second, 1)
    if len(columns[0]) != len(columns[1]):
        raise ValueError(
            f"first has {len(columns[0])} values and second has {len(columns[1])}. "
            "Give one of each for every participant, with NaN for a missing one."
        )
    return np.column_stack(columns)


def complete_rows(values: Array) -> Array:
    """Give the rows with no NaN, which must be two or more, and warn of the rest."""
    rows = values[~np.isnan(values).any(axis=1)]
    if len(rows) < 2:
        raise ValueError(
            f"At least 2 participants need every measurement, but {len(rows)} of "
            f"{len(values)} have them."
        )
    if len(rows) < len(values):
        warn(
            f"{len(values) - len(rows)} of {len(values)} participants lack a value, "
            "and are left out."
        )
    return np.asarray(rows)


def is_long(table: object) -> bool:
    """Tell a table such as that of ``measure_mrcp`` from any other input."""
    import pandas as pd

    return (
        isinstance(table, pd.DataFrame)
        and {"value", "unit"} <= set(table)
        and any(name in table for name in _NAMES)
    )


def _usable(table: "pd.DataFrame", name: str) -> "pd.DataFrame":
    """Give each row's ``outcome``, and the ``value`` that may enter statistics."""
    if "participant" not in table:
        raise ValueError(
            f"{name} has no column 'participant'. Give measure_mrcp all the "
            "participants, or stack their tables, each with "
            "table.assign(participant=...)."
        )
    if table.empty:
        raise ValueError(f"{name} has no rows. Check how they were selected.")
    rows = table.reset_index(drop=True)
    outcomes = rows[next(n for n in _NAMES if n in rows)].fillna("").astype(str)
    values = rows.get("used_value", rows["value"])
    if "used_value" not in rows and "used" in rows:
        values = values.where(rows["used"] == "automatic")
    elif "used_value" not in rows and "flags" in rows:
        lacks_bp1 = rows["flags"].astype(str).str.contains("no_bp1", na=False)
        values = values.mask(lacks_bp1 & outcomes.str.startswith("bp1_"))
    # In a table of features, a column "site" is the user's own, such as a hospital.
    places = _PLACES if "measure" in rows else ("channel",)
    place = next((n for n in places if n in rows), None)
    if place and rows[place][outcomes != ""].nunique() > 1:
        outcomes = outcomes.mask(
            outcomes != "", outcomes + " at " + rows[place].astype(str)
        )
    return rows.assign(outcome=outcomes, value=values)


def _check_rows(rows: "pd.DataFrame", keys: list[str], name: str) -> None:
    """Refuse an outcome that has two units, or two rows for the same ``keys``."""
    for outcome, own in rows.groupby("outcome", sort=False):
        if own["unit"].nunique() > 1:
            raise ValueError(
                f"{name} has {outcome} in {listing(own['unit'].unique())}. Process all "
                "participants alike."
            )
        if (twice := own[own.duplicated(keys, keep=False)]).empty:
            continue
        varied = [n for n in _REPEATS if n not in keys and n in twice]
        varied = [n for n in varied if twice[n].nunique() > 1]
        cure = "Give each participant one row, and a name of their own."
        if "trial" in twice:
            cure = "Give the table of averages, without by_trial."
        elif varied:
            level = twice[varied[0]].tolist()[0]
            cure = f'Select one, as with table.query("{varied[0]} == {level!r}").'
        raise ValueError(
            f"{name} has several rows of {outcome} for participant "
            f"{twice['participant'].tolist()[0]!r}. {cure}"
        )


def _only(rows: "pd.DataFrame", name: str, cure: str = "Select its rows") -> str:
    """Give the name of a table's single outcome."""
    outcomes = [own for own in rows["outcome"].unique() if own]
    if len(outcomes) != 1:
        raise ValueError(
            f"One measure at one channel is needed, but {name} has "
            f"{listing(outcomes)}. {cure}."
        )
    return str(outcomes[0])


def has_shrunk_onsets(rows: "pd.DataFrame") -> bool:
    """Tell whether some rows are onsets by the Bayesian method."""
    if not {"feature", "method"} <= set(rows):
        return False
    is_onset = rows["feature"].isin(["bp1_onset", "bp2_onset"])
    return bool((is_onset & (rows["method"] == "bayes")).any())


def _pivot(rows: "pd.DataFrame", name: str, columns: str = "outcome") -> "pd.DataFrame":
    """Give a row for each participant. A failed recording, with no outcome, is NaN."""
    named = rows[rows["outcome"] != ""]
    _check_rows(named, ["participant", columns], name)
    wide = named.pivot(index="participant", columns=columns, values="value")
    return wide.reindex(rows["participant"].unique(), columns=named[columns].unique())


def _usable_pair(first: Any, second: Any) -> dict[str, "pd.DataFrame"]:
    given = {"first": first, "second": second}
    return {name: _usable(own, name) for name, own in given.items() if is_long(own)}


def _check_units(tables: dict[str, "pd.DataFrame"]) -> None:
    import pandas as pd

    if tables:
        rows = pd.concat(tables.values(), ignore_index=True)
        rows = rows.drop_duplicates(["outcome", "unit"])
        _check_rows(rows, ["unit"], "The pair of tables")


def wide_tables(first: Any, second: Any) -> tuple[Any, Any]:
    """Give long tables a column for each outcome. Other input is left as it is."""
    import pandas as pd

    tables = _usable_pair(first, second)
    _check_units(tables)
    if any(map(has_shrunk_onsets, tables.values())):
        both = (
            pd.concat(tables, names=["table"])
            .reset_index("table")
            .reset_index(drop=True)
        )
        if (
            len(tables) == 2
            and (found := pseudo_value_rows(both, ["table"])) is not None
        ):
            tables = dict(list(found.groupby("table")))
        else:
            warn(f"{SHRINKAGE_CAVEAT}.")
    wide = {name: _pivot(rows, name) for name, rows in tables.items()}
    for table in wide.values():
        table.attrs[ATTRIBUTE] = "[]"  # it has no label left to unshrink
    return wide.get("first", first), wide.get("second", second)


def single_outcomes(first: Any, second: Any) -> tuple[Any, Any]:
    """Give long tables of one outcome as Series. Other input is left as it is."""
    tables = _usable_pair(first, second)
    found = {name: _pivot(own, name)[_only(own, name)] for name, own in tables.items()}
    return found.get("first", first), found.get("second", second)


def repeated_outcome(values: Any) -> Any:
    """Give a long table of one outcome a column for each session, or condition."""
    if not is_long(values):
        return values
    rows = _usable(values, "values")
    _only(rows, "values")
    for column in _REPEATS:
        if column in rows and rows[column].nunique() > 1:
            return _pivot(rows, "values", column)
    raise ValueError("values needs a column 'session', with two sessions or more.")


def rows_of_outcome(data: "pd.DataFrame", outcome: str) -> "pd.DataFrame":
    """Give the rows of a long table for one outcome, which is then in ``value``.

    Bayesian labels become pseudo-values where they can, and then lose their ``method``.
    """
    rows = _usable(data, "data")
    rows = rows.assign(session=rows.get("session", ""))
    if outcome == "value":
        outcome = _only(rows, "data", "Name one as outcome")
    known = [own for own in rows["outcome"].unique() if own]
    if outcome not in known:
        raise ValueError(
            f"outcome must be a column or one of {listing(known)}, not {outcome!r}."
        )
    keys = ["participant", "session"]
    _check_rows(rows[rows["outcome"] == outcome], keys, "data")
    if (found := pseudo_value_rows(rows, ["group", "session"])) is not None:
        rows = found.drop(columns="method")
    # A visit that lacks the outcome still counts, as missing.
    rows = rows.assign(value=rows["value"].where(rows["outcome"] == outcome))
    order = np.argsort(rows["outcome"].to_numpy() != outcome, kind="stable")
    return rows.iloc[order].drop_duplicates(keys).sort_index()
