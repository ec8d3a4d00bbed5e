"""``plan_sample_size``: a study's sample size, from a test and a retest."""

import math
from bisect import bisect_left
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mne_mrcp._utils import Array, check_number
from mne_mrcp.stats._inputs import align, complete_rows, side_by_side

_MAX_SAMPLE_SIZE = 1_000_000
MIN_PAIRS = 3
_ASSURANCE = 0.8  # of the upper limit of a pilot's SD, as Browne (1995) advises
_MAX_NONCENTRALITY = (
    30.0  # standard errors: beyond it SciPy's noncentral t may give NaN
)


@dataclass(frozen=True, kw_only=True)
class SampleSize:
    """The participants needed to find a change. It is made by :func:`plan_sample_size`.

    A count is NaN if it would be over a million, or if nothing varies.

    Attributes
    ----------
    n_paired : float
        For one group, before and after, by a paired t-test.
    n_per_group : float
        For each arm of a trial, by an ANCOVA on the baseline.
    n_paired_safe, n_per_group_safe : float
        The same at the upper 80 % limit of the SD, which a small pilot leaves unsure.
    sd_change, sd_residual : float
        The SD of the changes, and that of the retest given the test.
    n : int
        The participants in the pilot.
    """

    n_paired: float
    n_per_group: float
    n_paired_safe: float
    n_per_group_safe: float
    sd_change: float
    sd_residual: float
    n: int


def plan_sample_size(
    first: ArrayLike,
    second: ArrayLike,
    change: float,
    *,
    power: float = 0.8,
    alpha: float = 0.05,
    dropout: float = 0.0,
) -> SampleSize:
    """Give the participants needed to find a change, from a test and a retest.

    It assumes that a treatment changes everyone alike. If it does not, more are needed.

    Parameters
    ----------
    first, second : array-like, shape (n_participants,)
        One outcome at the two sessions. Two pandas Series are paired by their index.
    change : float
        The smallest change that matters, in the unit of the outcome.
    power : float
        The wanted chance of finding it.
    alpha : float
        The level of the two-sided test. Divide it by the number of primary contrasts.
    dropout : float
        The share of participants who are expected to be lost. The counts include them.

    Returns
    -------
    plan : SampleSize
        The counts for one group and for a trial.

    References
    ----------
    The cautious counts follow [Browne1995]_.

    Examples
    --------
    >>> test, retest = [5.1, 7.4, 9.0, 6.2, 8.3, 4.4], [6.0, 6.1, 9.9, 7.5, 7.2, 4.9]
    >>> plan_sample_size(test, retest, change=1.0).n_paired
    12
    """
    check_number("The size of change", abs(check_number("change", change)), above=0)
    check_number("alpha", alpha, above=0, below=1)
    check_number("power", power, above=alpha, below=1)
    check_number("dropout", dropout, at_least=0, below=1)
    pairs = complete_rows(side_by_side(*align(first, second)))
    if len(pairs) < MIN_PAIRS:
        raise ValueError(
            f"Planning needs {MIN_PAIRS} participants or more with both values."
        )
    return plan_from_pairs(pairs, np.zeros(len(pairs)), change, power, alpha, dropout)


def plan_from_pairs(
    pairs: Array,
    groups: Array,
    change: float,
    power: float,
    alpha: float,
    dropout: float,
) -> SampleSize:
    """Plan from complete (n, 2) pairs, by their variance within groups."""
    from scipy.stats import chi2

    centred, df = pairs.copy(), len(pairs) - len(np.unique(groups))
    for group in np.unique(groups):
        centred[groups == group] -= pairs[groups == group].mean(axis=0)
    test, retest = centred.T
    slope = test @ retest / (test @ test or 1.0)
    counts, spreads = {}, []
    for name, residuals, own_df in (
        ("n_paired", retest - test, df),
        ("n_per_group", retest - slope * test, df - 1),
    ):
        sd = math.sqrt(residuals @ residuals / own_df) if own_df > 0 else math.nan
        upper = sd * math.sqrt(own_df / chi2.isf(_ASSURANCE, own_df))
        spreads.append(sd)
        for key, spread in ((name, sd), (f"{name}_safe", upper)):
            size = (
                abs(change) / spread
                if spread > 1e-13 * np.abs(pairs).max()
                else math.nan
            )
            n = _smallest(size, name == "n_paired", power, alpha)
            counts[key] = n if math.isnan(n) else math.ceil(round(n / (1 - dropout), 9))
    return SampleSize(
        **counts, sd_change=spreads[0], sd_residual=spreads[1], n=len(pairs)
    )


def _power(n: int, effect_size: float, paired: bool, alpha: float) -> float:
    """Give the power of a paired t-test of n pairs, or of an ANCOVA of n an arm."""
    from scipy.stats import nct, t

    df = n - 1 if paired else 2 * n - 3
    # A chance imbalance at baseline costs an ANCOVA a share 1 / (df + 1) of its
    # participants.
    shift = effect_size * math.sqrt(n if paired else n / 2 * df / (df + 1))
    limit = t.isf(alpha / 2, df)
    if shift > _MAX_NONCENTRALITY * limit:
        return 1.0
    return float(nct.sf(limit, df, shift) + np.nan_to_num(nct.sf(limit, df, -shift)))


def _smallest(effect_size: float, paired: bool, power: float, alpha: float) -> float:
    if math.isnan(effect_size):
        return math.nan
    counts = range(2, _MAX_SAMPLE_SIZE)
    index = bisect_left(
        counts, power, key=lambda n: _power(n, effect_size, paired, alpha)
    )
    return counts[index] if index < len(counts) else math.nan
