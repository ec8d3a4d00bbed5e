import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mne_mrcp.stats import bland_altman, icc

# Shrout and Fleiss (1979), Table 2.
RATINGS = [[9, 2, 5, 8], [6, 1, 3, 2], [8, 4, 6, 8], [7, 1, 2, 6], [10, 5, 6, 9]]
RATINGS += [[6, 2, 4, 7]]


def test_published_example():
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
