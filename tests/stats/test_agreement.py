import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from mne_mrcp.stats import bland_altman

# Bland and Altman (1986), Table 1: the first reading of each peak flow meter, l/min.
WRIGHT = [494, 395, 516, 434, 476, 557, 413, 442, 650, 433, 417, 656, 267, 478, 178]
WRIGHT += [423, 427]
MINI = [512, 430, 520, 428, 500, 600, 364, 380, 658, 445, 432, 626, 260, 477, 259]
MINI += [350, 451]


def test_published_example():
    found = bland_altman(MINI, WRIGHT)
    assert found.bias == pytest.approx(-2.1, abs=0.05)
    assert found.repeatability / 1.96 == pytest.approx(38.8, abs=0.05)
    assert_allclose(found.bias_ci, (-22.0, 17.8), atol=0.06)


@given(st.integers(0, 999), st.integers(2, 40), st.sampled_from([1e-6, 1.0, 1e6]))
def test_agrees_with_scipy_at_any_scale(seed, n, scale):
    first, second = scale * np.random.default_rng(seed).normal(size=(2, n))
    found, test = (
        bland_altman(first, second, confidence=0.9),
        stats.ttest_rel(second, first),
    )
    assert_allclose([found.t, found.p_value], [test.statistic, test.pvalue])
    assert_allclose(found.bias_ci, test.confidence_interval(0.9))
    assert_allclose(found.rmse, np.linalg.norm(second - first) / n**0.5)


def test_lines_are_those_of_pingouin():
    pingouin = pytest.importorskip("pingouin")
    theirs = pingouin.plot_blandaltman(np.array(WRIGHT), np.array(MINI))
    found = bland_altman(MINI, WRIGHT)
    ours = found.plot(unit="$l$/min", show=False).axes[0]
    for ax in (theirs, ours):
        levels = [line.get_ydata()[0] for line in ax.lines]
        for level in (found.bias, *found.limits):
            assert np.isclose(levels, level).any()
    assert_allclose(ours.lines[-1].get_xydata(), theirs.collections[0].get_offsets())
    assert r"\$l\$/min" in ours.get_ylabel()


def test_missing_pairs_are_counted_and_series_pair_by_index():
    first = pd.Series({"a": 1.0, "b": 5.0, "c": 9.0, "d": 2.0})
    second = pd.Series({"c": 12.0, "b": 7.0, "a": 2.0})
    with pytest.warns(RuntimeWarning, match="1 of 4 participants"):
        found = bland_altman(first, second)
    assert (found.n, found.n_missing) == (3, 1)
    assert found.differences.tolist() == [1, 2, 3]


def test_equal_differences_have_no_test():
    first = np.array([0.1, 0.7, 1.3])
    found = bland_altman(first, first + 0.1)
    assert np.isnan(found.p_value) and found.repeatability == 0


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ([1, 2], [1, 2, 3], "2 values and second has 3"),
        ([1], [2], "At least 2"),
        ([1, np.inf], [1, 2], "infinite"),
        ([[1, 2]], [[1, 2]], "shape"),
        (["a", "b"], [1, 2], "numbers only"),
        (pd.Series([1, 2]), pd.Series([1, 2], [5, 6]), "share no label"),
        (pd.Series([1, 2], [0, 0]), pd.Series([1, 2]), "twice"),
    ],
)
def test_bad_input(first, second, message):
    with pytest.raises((ValueError, TypeError), match=message):
        bland_altman(first, second)
