"""Student's t intervals and tests, and Holm's correction, which all analyses share."""

from typing import NamedTuple

import numpy as np

from mne_mrcp._utils import Array


class TTest(NamedTuple):
    """An estimate with its two-sided test against zero. The names are the tables'."""

    estimate: float
    se: float
    ci_low: float
    ci_high: float
    t: float
    df: float
    p_value: float


def t_inference(estimate: float, se: float, df: float, confidence: float) -> TTest:
    """Give the interval and the test of an estimate. With no error there is no test."""
    from scipy.stats import t as student

    margin = se * float(student.isf((1 - confidence) / 2, df))
    t = estimate / se if se else np.nan
    p_value = float(2 * student.sf(abs(t), df))
    return TTest(estimate, se, estimate - margin, estimate + margin, t, df, p_value)


def paired_t_test(pairs: Array, confidence: float) -> tuple[TTest, float]:
    """Test the second column minus the first. Also give the SD of the differences."""
    differences, n = pairs[:, 1] - pairs[:, 0], len(pairs)
    sd = float(differences.std(ddof=1))
    if sd <= 1e-13 * np.abs(pairs).max():  # only rounding error
        sd = 0.0
    return t_inference(float(differences.mean()), sd / n**0.5, n - 1, confidence), sd


def satterthwaite_df(variances: Array, dfs: Array) -> float:
    """Give the degrees of freedom of a sum of independent variance estimates."""
    return float(variances.sum() ** 2 / np.sum(variances**2 / dfs))


def holm(p_values: Array) -> Array:
    """Give Holm's step-down adjustment. NaN is no test, and stays NaN."""
    count = int(np.isfinite(p_values).sum())
    order = np.argsort(p_values)[:count]
    adjusted = np.full(p_values.shape, np.nan)
    stepped = p_values[order] * np.arange(count, 0, -1)
    adjusted[order] = np.minimum(np.maximum.accumulate(stepped), 1)
    return adjusted
