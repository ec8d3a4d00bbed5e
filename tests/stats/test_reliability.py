import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import spatial, stats

from mne_mrcp.stats import bland_altman, compare_rmse, cosine_similarity, icc, rmse

# Bland and Altman (1986), Table 1: the first reading of each peak flow meter, l/min.
WRIGHT = [494, 395, 516, 434, 476, 557, 413, 442, 650, 433, 417, 656, 267, 478, 178]
WRIGHT += [423, 427]
MINI = [512, 430, 520, 428, 500, 600, 364, 380, 658, 445, 432, 626, 260, 477, 259]
MINI += [350, 451]


def test_the_published_agreement():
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


# Shrout and Fleiss (1979), Table 2.
RATINGS = [[9, 2, 5, 8], [6, 1, 3, 2], [8, 4, 6, 8], [7, 1, 2, 6], [10, 5, 6, 9]]
RATINGS += [[6, 2, 4, 7]]


def test_the_published_icc():
    assert icc(RATINGS).value == pytest.approx(0.29, abs=0.005)
    assert icc(RATINGS, kind="consistency").value == pytest.approx(0.71, abs=0.005)


@pytest.mark.filterwarnings("ignore:The inplace keyword")  # in pingouin
@pytest.mark.parametrize(
    ("n", "k", "spread"), [(22, 2, 2), (5, 3, 1), (40, 4, 0), (9, 2, 0)]
)
def test_agrees_with_pingouin(n, k, spread, monkeypatch):
    pingouin = pytest.importorskip("pingouin")
    for option in [name for name in pingouin.options if name.startswith("round")]:
        monkeypatch.setitem(pingouin.options, option, None)
    rng = np.random.default_rng(n)
    values = (
        rng.normal(size=(n, k)) + spread * rng.normal(size=(n, 1)) + np.arange(k) / 2
    )
    long = pd.DataFrame(values).reset_index().melt("index")
    theirs = pingouin.intraclass_corr(long, "index", "variable", "value")
    for row, kind in ((1, "agreement"), (2, "consistency")):
        ours = icc(values * 1e-6, kind=kind)
        assert_allclose(ours.value, theirs["ICC"][row])
        assert_allclose(ours.ci, theirs.iloc[row, -1], atol=1e-8)


@given(st.integers(0, 999), st.integers(2, 30))
def test_detectable_change_of_two_sessions_follows_from_their_differences(seed, n):
    values = np.random.default_rng(seed).normal(size=(n, 2))
    found = bland_altman(*values.T)
    assert_allclose(icc(values).mdc, 1.96 * found.rmse)
    assert_allclose(icc(values, kind="consistency").mdc, found.repeatability)


def test_unchanged_people_stay_within_the_detectable_change():
    rng = np.random.default_rng(0)
    values = 3 * rng.normal(size=(5000, 1)) + rng.normal(size=(5000, 2))
    found = icc(values)
    assert found.ci[0] < 0.9 < found.ci[1]
    assert np.mean(np.abs(np.diff(values)) < found.mdc) == pytest.approx(0.95, abs=0.01)


def test_degenerate_and_missing_values():
    assert np.isnan(icc(np.ones((4, 2))).value)
    assert icc([[1, 1], [2, 2], [4, 4]]).ci == (1, 1)
    assert icc([[1, 2], [1, 2], [1, 2]]).value == pytest.approx(0)
    with pytest.warns(RuntimeWarning, match="1 of 7"):
        found = icc([*RATINGS, [1, 2, np.nan, 4]])
    assert (found.value, found.n_missing) == (icc(RATINGS).value, 1)
    with pytest.raises(ValueError, match="two sessions"):
        icc([[1], [2]])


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
