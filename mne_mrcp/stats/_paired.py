"""Paired tests of several features, corrected for their number."""

from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np

from mne_mrcp._utils import Array, check_number, check_option, listing, warn
from mne_mrcp.stats._hierarchical import pseudo_value_tables
from mne_mrcp.stats._inference import holm, paired_t_test
from mne_mrcp.stats._inputs import align, side_by_side, wide_tables

if TYPE_CHECKING:
    import pandas as pd

PairedTest = Literal["t", "wilcoxon"]
_COLUMNS = (
    *("feature", "n", "n_missing", "mean_first", "mean_second", "change"),
    *("ci_low", "ci_high", "effect_size", "statistic", "p_value", "p_holm"),
)


def compare_paired(
    first: Any, second: Any, *, test: str = "t", confidence: float = 0.95
) -> "pd.DataFrame":
    """Compare two sessions or conditions of the same participants, feature by feature.

    Parameters
    ----------
    first, second : DataFrame | dict | array, shape (n_participants, n_features)
        A row for each participant and a column for each feature. Columns are paired
        by name, and the rows of two DataFrames by their index. A pair with a NaN is
        left out of that feature and counted, with a warning. Tables of
        :func:`~mne_mrcp.fit_mrcp_batch`, or their columns, go through the model of
        :func:`~mne_mrcp.labeling.fit_mrcp_group`. Bare numbers cannot, and a test on
        bare Bayesian onsets understates their change.
    test : {"t", "wilcoxon"}
        The paired t-test, or Wilcoxon's signed-rank test. Both are two-sided.
    confidence : float
        The level of the intervals, which come from the t distribution for either
        test, and are not corrected.

    Returns
    -------
    table : pandas.DataFrame
        A row for each feature: ``feature``, ``n``, ``n_missing``, ``mean_first``,
        ``mean_second``, ``change`` (second minus first), ``ci_low``, ``ci_high``,
        ``effect_size`` (the change over the SD of the differences), ``statistic``,
        ``p_value`` and ``p_holm``, which is Holm-corrected across the features that
        could be tested. A feature with fewer than 2 pairs has NaN.

    See Also
    --------
    compare_groups : Separate groups, against a control.

    References
    ----------
    The correction is that of [Holm1979]_.

    Examples
    --------
    >>> table = compare_paired({"peak": [-9, -6, -3]}, {"peak": [-11, -9, -4]})
    >>> print(table.change[0])
    -2.0
    """
    import pandas as pd

    first, second = wide_tables(first, second)
    check_option("test", test, get_args(PairedTest))
    check_number("confidence", confidence, above=0, below=1)
    if isinstance(first, pd.Series) and isinstance(second, pd.Series):
        second = second.rename(first.name)
    one, two = (pd.DataFrame(item) for item in align(first, second))
    one.attrs, two.attrs = (getattr(item, "attrs", {}) for item in (first, second))
    if len(one) == len(two):
        one, two = pseudo_value_tables(one, two)
    if set(one) != set(two) or not (one.columns.is_unique and two.columns.is_unique):
        raise ValueError(
            f"first has the features {listing(one)}, and second {listing(two)}. Give "
            "both the same ones, once each."
        )
    rows = [
        {"feature": name}
        | paired_statistics(side_by_side(one[name], two[name]), test, confidence)
        for name in one
    ]
    table = pd.DataFrame(rows, columns=list(_COLUMNS))
    table["p_holm"] = holm(table["p_value"].to_numpy(float))
    if table["n_missing"].any():
        warn(
            f"Up to {table['n_missing'].max()} of {len(one)} participants lack a "
            "value, and are left out. See the column 'n_missing'."
        )
    return table


def paired_statistics(given: Array, test: str, confidence: float) -> dict[str, float]:
    """Give the numbers of one row of ``compare_paired``, from (n, 2) values."""
    from scipy.stats import wilcoxon

    pairs = given[~np.isnan(given).any(axis=1)]
    counts = {"n": len(pairs), "n_missing": len(given) - len(pairs)}
    if len(pairs) < 2:
        return {**counts}
    found, sd = paired_t_test(pairs, confidence)
    statistic, p_value = found.t, found.p_value
    differences = pairs[:, 1] - pairs[:, 0]
    if test == "wilcoxon" and differences.any():
        # Onsets on a grid of samples tie, which rounding error must not hide.
        scaled = np.round(differences / np.abs(differences).max(), 10)
        statistic, p_value = wilcoxon(scaled)
    return counts | {
        "mean_first": pairs[:, 0].mean(),
        "mean_second": pairs[:, 1].mean(),
        "change": found.estimate,
        "ci_low": found.ci_low,
        "ci_high": found.ci_high,
        "effect_size": found.estimate / sd if sd else np.nan,
        "statistic": statistic,
        "p_value": p_value,
    }
