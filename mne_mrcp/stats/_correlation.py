"""``correlate``: a measure against a clinical score."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from mne_mrcp._utils import Array, check_number, check_option
from mne_mrcp.stats._inputs import align, complete_rows, side_by_side, single_outcomes

CorrelationMethod = Literal["pearson", "spearman"]
_ROUNDING = 1e-12  # of a variable's size: an SD that is only rounding error


@dataclass(frozen=True, kw_only=True)
class Correlation:
    """A correlation across participants. It is made by :func:`correlate`.

    Attributes
    ----------
    r : float
        The coefficient. It is NaN if a variable is constant, or the participants too
        few.
    ci : (float, float)
        Its interval, from Fisher's transformation.
    p_value : float
        The two-sided t-test of no correlation.
    n : int
        The participants with both values.
    """

    r: float
    ci: tuple[float, float]
    p_value: float
    n: int


def correlate(
    first: ArrayLike,
    second: ArrayLike,
    *,
    method: str = "pearson",
    groups: ArrayLike | None = None,
    confidence: float = 0.95,
) -> Correlation:
    """Correlate two values of each participant, such as two changes.

    Parameters
    ----------
    first, second : array-like, shape (n_participants,)
        The values. Two pandas Series are paired by their index. A pair with a NaN is
        left out, with a warning. Long tables of one measure, such as those of
        :func:`~mne_mrcp.measures.measure_mrcp`, are paired by ``participant``.
    method : {"pearson", "spearman"}
        The correlation of the values, or of their ranks.
    groups : array-like | None
        Each participant's group, for the partial correlation within groups. A treatment
        that changes both values correlates them even if nothing else does.
    confidence : float
        The level of the interval.

    Returns
    -------
    correlation : Correlation
        The coefficient, its interval and its test.

    References
    ----------
    The interval of Spearman's coefficient is that of [Bonett2000]_.

    Examples
    --------
    >>> found = correlate([1, 2, 3, 4, 5, 6], [2, 1, 4, 3, 7, 8])
    >>> print(f"r = {found.r:.2f}, p = {found.p_value:.3f}")
    r = 0.90, p = 0.014
    """
    import pandas as pd

    check_option("method", method, get_args(CorrelationMethod))
    check_number("confidence", confidence, above=0, below=1)
    first, second = align(*single_outcomes(first, second))
    pairs, codes = side_by_side(first, second), None
    if groups is not None:
        if isinstance(groups, pd.Series) and isinstance(first, pd.Series):
            groups = groups.reindex(first.index)
        codes = pd.factorize(pd.Series(groups))[0]
        if len(codes) != len(pairs):
            raise ValueError(
                f"There are {len(codes)} groups for {len(pairs)} participants."
            )
        pairs[codes < 0] = np.nan
    complete_rows(pairs)
    return correlate_pairs(pairs, codes, method, confidence)


def correlate_pairs(
    pairs: Array, groups: Array | None, method: str, confidence: float
) -> Correlation:
    """Do the work of ``correlate`` on (n, 2), without its checks."""
    from scipy import stats

    complete = np.isfinite(pairs).all(axis=1)
    pairs, n = pairs[complete], int(complete.sum())
    own = np.zeros(n) if groups is None else groups[complete]
    df = n - len(np.unique(own)) - 1
    nothing = Correlation(r=np.nan, ci=(np.nan, np.nan), p_value=np.nan, n=n)
    if df < 2:
        return nothing
    size = np.abs(pairs).max(axis=0)
    pairs = pairs / np.where(size > 0, size, 1)
    if method == "spearman":
        # Changes of scores tie, which rounding error must not hide.
        pairs = stats.rankdata(pairs.round(10), axis=0)
    for group in np.unique(own):
        pairs[own == group] -= pairs[own == group].mean(axis=0)
    if pairs.std(axis=0).min() < _ROUNDING:
        return nothing
    r = np.clip(np.asarray(np.corrcoef(pairs.T))[0, 1], -1, 1)
    variance = (1 + r**2 / 2 if method == "spearman" else 1) / (df - 1)
    margin = stats.norm.isf((1 - confidence) / 2) * variance**0.5
    with np.errstate(divide="ignore"):
        low, high = np.tanh(np.arctanh(r) + np.array([-margin, margin])).tolist()
        t = abs(r) * np.sqrt(df / (1 - r**2))
    return Correlation(
        r=float(r), ci=(low, high), p_value=float(2 * stats.t.sf(t, df)), n=n
    )
