import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from mne_mrcp.stats import compare_paired


@pytest.fixture
def sessions():
    rng = np.random.default_rng(1)
    first = pd.DataFrame(rng.normal(size=(22, 8)), columns=list("abcdefgh"))
    return first, first + rng.normal(size=(22, 8)) + np.linspace(0, 1, 8)


@pytest.mark.parametrize(
    ("test", "scipy"), [("t", stats.ttest_rel), ("wilcoxon", stats.wilcoxon)]
)
def test_agrees_with_scipy_and_pingouin(sessions, test, scipy):
    pingouin = pytest.importorskip("pingouin")
    first, second = sessions
    table = compare_paired(first, second, test=test)
    expected = scipy(second.to_numpy(), first.to_numpy())
    assert_allclose(table["statistic"], expected.statistic)
    assert_allclose(table["p_value"], expected.pvalue)
    assert_allclose(
        table["p_holm"], pingouin.multicomp(expected.pvalue, method="holm")[1]
    )
    t_test = stats.ttest_rel(second.to_numpy(), first.to_numpy())
    assert_allclose(table[["ci_low", "ci_high"]].T, t_test.confidence_interval())
    assert_allclose(table["effect_size"], t_test.statistic / 22**0.5)


def test_rows_and_columns_pair_by_name(sessions):
    first, second = sessions
    shuffled = second.iloc[::-1, ::-1]
    pd.testing.assert_frame_equal(
        compare_paired(first, shuffled), compare_paired(*sessions)
    )
    with pytest.raises(ValueError, match="same ones"):
        compare_paired(first, second.drop(columns="a"))


def test_a_feature_that_cannot_be_tested_is_counted_and_costs_no_correction(sessions):
    first, second = sessions
    second["a"] = np.nan
    with pytest.warns(RuntimeWarning, match="n_missing"):
        table = compare_paired(first, second)
    assert table.loc[0, "n_missing"] == 22 and np.isnan(table.loc[0, "p_holm"])
    assert table["p_holm"].min() == pytest.approx(7 * table["p_value"].min())


def test_rounding_error_does_not_break_ties():
    first, steps = np.arange(8) * 0.37, np.array([1, -1, 1, 2, 2, -2, 3, 1])
    table = compare_paired(first, first + 0.004 * steps, test="wilcoxon")
    assert table.loc[0, "p_value"] == pytest.approx(stats.wilcoxon(steps).pvalue)
    assert np.isnan(compare_paired(first, first, test="wilcoxon").loc[0, "p_value"])
