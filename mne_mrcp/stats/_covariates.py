"""Tell a covariate's quantities from its codes: categories, and missing values."""

import re
from typing import TYPE_CHECKING

import numpy as np

from mne_mrcp._utils import Array

if TYPE_CHECKING:
    import pandas as pd

# The limits below are our choices. tests/stats/test_covariates.py holds them to
# planted codes, and to valid ages, skewed volumes and ordinal scales.
_MISSING_CODE = re.compile(r"-1|-?(9|7{2,}|8{2,}|9+[6-9]|99+\.9+)")
_MAX_LEVELS = 10  # of a column of whole numbers that may be categories
_MIN_PER_LEVEL = 3  # participants, on average
#: In standard errors: how far an effect may move if such a column is categories.
MAX_SHIFT = 1.0
_CATEGORICAL = re.compile(
    "(covariate)?(study|trial|recording)?"
    "(site|cent(er|re)|hospital|clinic|lab|scanner|amplifier|therapist|operator|"
    "experimenter|rater|batch|cohort|stratum)(id|no|nr|number|code)?"
)


def names_categories(name: str) -> bool:
    """Tell whether a heading, such as "site", says that its numbers are labels."""
    return bool(_CATEGORICAL.fullmatch(re.sub(r"[\W_]", "", name.casefold())))


def may_be_categories(values: Array) -> bool:
    """Tell whether numbers are a few integers, each shared by several participants."""
    known = values[np.isfinite(values)]
    most = min(_MAX_LEVELS, known.size / _MIN_PER_LEVEL)
    return 2 < np.unique(known).size <= most and not (known % 1).any()


def indicators(cells: "pd.Series") -> Array:
    """Give a column for each category, with NaN for a participant who has none."""
    import pandas as pd

    dummies = pd.get_dummies(cells).to_numpy(float)
    return np.where(cells.isna().to_numpy()[:, None], np.nan, dummies)


def missing_codes(values: Array) -> Array:
    """Give any values like 999 or -99 that lie apart from the others of a column."""
    levels = np.unique(values[np.isfinite(values)])
    is_code = np.array([bool(_MISSING_CODE.fullmatch(f"{x:g}")) for x in levels], bool)
    if (rest := levels[~is_code]).size < 2:
        return np.empty(0)
    low, high = rest[0], rest[-1]
    # Further from the others than they span, or well below 0 where they never are.
    is_apart = (levels > 2 * high - low) | (levels < 2 * low - high)
    is_apart |= (levels < -1) & (low >= 0)
    return np.asarray(levels[is_code & is_apart])


def missing_code_caveat(name: str, values: Array) -> str:
    """Name a column's likely codes for a missing value."""
    if not (codes := missing_codes(values)).size:
        return ""
    rest = values[~np.isin(values, codes)]
    low, high = np.nanmin(rest), np.nanmax(rest)
    return (
        f"{name} has {' and '.join(f'{x:g}' for x in codes)} among values of {low:g} "
        f"to {high:g}, and it counts as a quantity. If it is a code for a missing "
        "value, leave those cells empty"
    )


def category_caveat(name: str) -> str:
    """Say that an effect depends on whether a column's numbers are categories."""
    return (
        f"{name} counts as a quantity, but as categories it gives another effect. If "
        "its numbers are labels, write them as text, such as A, B and C"
    )
