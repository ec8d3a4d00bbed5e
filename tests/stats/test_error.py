import numpy as np
import pytest
from scipy import spatial, stats

from mne_mrcp.stats import compare_rmse, cosine_similarity, rmse


@pytest.mark.parametrize("count, tolerance", [(10, 1e-12), (60, 0.02)])
def test_permutation_test_agrees_with_scipy(count, tolerance):
    a, b = np.random.default_rng(1).normal(0, [[1], [1.2]], (2, count))
    theirs = stats.permutation_test(
        (a, b),
        lambda x, y, axis: np.mean(x**2, axis) ** 0.5 - np.mean(y**2, axis) ** 0.5,
        permutation_type="samples",
        random_state=0,
    )
    expected = theirs.statistic, theirs.pvalue
    assert compare_rmse(a, b) == pytest.approx(expected, abs=tolerance)
    assert cosine_similarity(a, b) == pytest.approx(1 - spatial.distance.cosine(a, b))


def test_failures_are_not_dropped_silently():
    assert rmse([3, -4]) == pytest.approx(12.5**0.5)
    with pytest.raises(ValueError, match="1 NaN"):
        rmse([1, np.nan])
    with pytest.raises(ValueError, match="one length"):
        compare_rmse([1, 2], [1])
