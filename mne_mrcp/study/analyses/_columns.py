"""The columns of a study's tables, which ``columns.toml`` lists and describes."""

import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mne_mrcp.stats._internal import holm

_DECLARED = tomllib.loads(Path(__file__).with_name("columns.toml").read_text("utf-8"))
_SHARED = _DECLARED.pop("shared")
#: The description of each column of each table.
COLUMNS: dict[str, dict[str, str]] = {
    table: {name: _SHARED[name] if text is True else text for name, text in own.items()}
    for table, own in _DECLARED.items()
}
#: The cells of one row of a table, by column.
Row = dict[str, Any]


def as_table(name: str, rows: Iterable[Row]) -> pd.DataFrame:
    """Make a table of its own columns, in their order."""
    return pd.DataFrame(list(rows), columns=list(COLUMNS[name]))


def holm_within(table: pd.DataFrame, *columns: str) -> pd.DataFrame:
    """Fill ``p_holm``, for the families of tests that some columns define."""
    p_values, adjusted = table["p_value"].to_numpy(float), np.full(len(table), np.nan)
    for rows in table.groupby(list(columns)).indices.values():
        adjusted[rows] = holm(p_values[rows])
    return table.assign(p_holm=adjusted)


def holm_by_family(table: pd.DataFrame) -> pd.DataFrame:
    """Fill ``p_holm`` within each ``family``, and put the primary one first."""
    order = np.argsort(table["family"].to_numpy() != "primary", kind="stable")
    return holm_within(table, "family").iloc[order].reset_index(drop=True)
