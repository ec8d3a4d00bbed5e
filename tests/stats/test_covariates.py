"""Codes in covariates, against statsmodels' formulas."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.formula.api import ols

from mne_mrcp.stats import compare_groups

AGE = np.array([48, 60, 52, 66, 55, 70, 58, 74, 50, 63, 61, 77] * 2, float)
SITE = np.repeat([1, 2, 3], 8)
# The second site, whose values are low, treats most of its people.
ACTIVE = np.array([0] * 6 + [1] * 2 + [0] * 2 + [1] * 6 + [0] * 6 + [1] * 2)


def cohort(seed=0, shift=0.0, **columns):
    noise = np.random.default_rng(seed).normal(size=ACTIVE.size)
    return pd.DataFrame(
        {
            "participant": range(ACTIVE.size),
            "session": "post",
            "group": np.where(ACTIVE, "active", "sham"),
            "active": ACTIVE,
            "value": 5 * ACTIVE + shift + noise,
        }
        | columns
    )


def effect(data, name):
    return compare_groups(data, control="sham", covariates=name).effects.iloc[0]


@pytest.mark.parametrize("code", [999, -99, -9, -1, 9999, 888, 999.9])
def test_a_code_for_a_missing_value_is_named(code):
    data = cohort(shift=-0.5 * AGE, age=[code, *AGE[1:]])
    with pytest.warns(RuntimeWarning, match=f"age has {code} .*leave those cells"):
        assert f"age has {code} " in effect(data, "age").check


@pytest.mark.parametrize("name", ["site", "Site ID", "study_centre"])
def test_numbered_sites_are_categories(name):
    data = cohort(shift=-10 * (SITE == 2), own=SITE)
    expected = ols("value ~ active + C(own)", data).fit().params["active"]
    found = effect(data.assign(**{name: SITE}), name)
    assert found.estimate == pytest.approx(expected)


def test_other_numbers_that_may_be_categories_are_named_if_it_matters():
    data = cohort(shift=-10 * (SITE == 2), ward=SITE)
    with pytest.warns(RuntimeWarning, match="ward counts as a quantity.*as text"):
        found = effect(data, "ward")
    assert found.estimate < 2 and "ward" in found.check
    cured = effect(data.assign(ward=[f"W{n}" for n in SITE]), "ward")
    assert cured.estimate == pytest.approx(5, abs=1)


@pytest.mark.parametrize("seed", range(8))
def test_sound_covariates_get_no_warning(seed):
    rng = np.random.default_rng(seed)
    for name, values in {
        "age": np.r_[99, 88, AGE[2:]],
        "lesion": rng.lognormal(2, 1.5, 24).round(1),
        "rankin": rng.integers(0, 5, 24),
        "gain": rng.integers(-1, 12, 24),
        "sex": rng.choice([-1, 1], 24),
        "days_in_hospital": rng.integers(3, 120, 24),
    }.items():
        data = cohort(seed, shift=0.5 * values, own=values)
        expected = ols("value ~ active + own", data).fit().params["active"]
        found = effect(data.assign(**{name: values}), name)
        assert found.estimate == pytest.approx(expected)
