from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from mne_mrcp.stats import compare_groups
from mne_mrcp.stats._groups import MODELS

pytestmark = pytest.mark.filterwarnings("ignore:Up to .* participants lack")
HERE = Path(__file__).parent
DATA = pd.read_csv(HERE / "reference_data.tsv", sep="\t")
REFERENCE = pd.read_csv(HERE / "reference.tsv", sep="\t")  # see reference.R
OPTIONS = {"control": "sham", "sessions": ["pre", "post", "late"]}
TWO = {"control": "sham", "sessions": ["pre", "post"]}


def trial(rng, n=24, effect=0.0, imbalance=0.0, dropout=0.0):
    """Two arms whose retest regresses to the mean. Those worst off drop out."""
    active = np.arange(n) % 2
    pre = rng.normal(size=n) + imbalance * active
    post = 0.75 * pre + effect * active + 0.66 * rng.normal(size=n)
    post[rng.random(n) < 2 * dropout * stats.norm.cdf(pre - pre.mean())] = np.nan
    return pd.DataFrame(
        {
            "participant": [*range(n)] * 2,
            "group": [*np.where(active, "active", "sham")] * 2,
            "session": ["pre"] * n + ["post"] * n,
            "value": [*pre, *post],
        }
    )


@pytest.mark.parametrize(
    ("source", "model", "se_error", "df_error"),
    [
        ("lm", "ancova", 1e-7, 0),
        ("sandwich", "change", 1e-7, 0),
        ("nlme", "mixed", 0, 0),
        ("nlme", "mixed_change", 0, 0),
        # Our standard error lets a baseline imbalance count: see MixedFit.
        ("mmrm", "mixed", 0.025, 1e-3),
        ("mmrm", "mixed_change", 0.025, 1e-3),
    ],
)
def test_against_r(source, model, se_error, df_error):
    found = compare_groups(DATA, covariates=["age", "sex"], model=model, **OPTIONS)
    tests = found.overall.assign(
        group="F", estimate=found.overall["f"], df=found.overall["df_error"]
    )
    ours = pd.concat([found.effects, tests]).set_index(["session", "group"])
    for row in REFERENCE.query("source == @source and model == @model").itertuples():
        own = ours.loc[row.session, row.group]
        slack = 0.03 if row.session == "all" else 1e-4 if "mixed" in model else 1e-7
        assert own["estimate"] == pytest.approx(row.estimate, rel=slack)
        assert np.isnan(row.se) or own["se"] == pytest.approx(row.se, rel=se_error)
        assert np.isnan(row.df) or own["df"] == pytest.approx(row.df, rel=df_error)


def test_with_nobody_missing_the_mixed_model_is_the_ancova():
    data = trial(np.random.default_rng(0), effect=1, imbalance=1)
    mixed, ancova = (
        compare_groups(data, model=m, **TWO).effects for m in ("mixed", "ancova")
    )
    assert mixed["estimate"][0] == pytest.approx(ancova["estimate"][0], rel=1e-6)
    assert mixed["se"][0] == pytest.approx(ancova["se"][0], rel=0.03)


def test_the_mixed_model_keeps_people_who_lack_a_session():
    with pytest.warns(RuntimeWarning, match="left out"):
        assert compare_groups(DATA, **OPTIONS).effects["n_missing"].min() > 0
    assert (
        compare_groups(DATA, model="mixed", **OPTIONS).effects["n_missing"].max() == 0
    )


def test_patients_against_controls_who_came_once():
    data = trial(np.random.default_rng(1)).query(
        "group == 'active' or session == 'pre'"
    )
    found = compare_groups(data, **TWO).effects
    controls = data.query("group == 'sham'")["value"]
    for row in found.itertuples():
        patients = data.query("group == 'active' and session == @row.session")["value"]
        welch = stats.ttest_ind(patients, controls, equal_var=False)
        assert_allclose(
            [row.t, row.df, row.p_value], [welch.statistic, welch.df, welch.pvalue]
        )
        assert_allclose([row.ci_low, row.ci_high], welch.confidence_interval())
        d = row.estimate / np.sqrt((patients.var() + controls.var()) / 2)
        assert row.effect_size == pytest.approx(d * (1 - 3 / 87))
    assert found["session"].tolist() == ["pre", "post"]


@pytest.mark.parametrize("model", ["ancova", "mixed"])
def test_the_level_holds_with_an_imbalance_and_dropouts(model):
    rng = np.random.default_rng(2)
    rows = pd.concat(
        compare_groups(
            trial(rng, imbalance=1.5, dropout=0.15), model=model, **TWO
        ).effects
        for _ in range(100)
    )
    assert (rows["p_value"] < 0.05).mean() <= 0.1 and abs(rows["estimate"].mean()) < 0.1


@settings(max_examples=15)
@given(
    st.sampled_from(MODELS), st.floats(-8, 3), st.floats(-50, 50), st.integers(0, 99)
)
def test_unit_offset_order_and_control_change_no_test(model, power, offset, seed):
    rng, scale = np.random.default_rng(seed), 10**power
    data = trial(rng, dropout=0.1)
    other = data.assign(value=(data["value"] + offset) * scale).sample(
        frac=1, random_state=seed
    )
    first = compare_groups(data, model=model, **TWO).effects
    second = compare_groups(other, model=model, **TWO | {"control": "active"}).effects
    assert_allclose(second["estimate"], -scale * first["estimate"], rtol=1e-4)
    assert_allclose(second["p_value"], first["p_value"], rtol=1e-4)


@pytest.mark.parametrize("model", ["ancova", "mixed"])
def test_doubtful_models_say_why(model):
    data = trial(np.random.default_rng(3))

    def check(data, **options):
        return compare_groups(data, model=model, **TWO, **options).effects["check"][0]

    assert check(data) == "ok"
    assert "participant 5 is an outlier" in check(
        data.assign(value=data["value"] + 20 * (data.index == 29))
    )
    assert "confounded" in check(data.assign(site=data["group"]), covariates="site")
    assert "too few" in check(data[data["participant"] < 3])
    assert check(data.assign(value=1.0)) != "ok"


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"control": "none"}, "the groups are"),
        ({}, {"sessions": None}, "baseline first"),
        ({}, {"covariates": "height"}, "no column 'height'"),
        ({"session": "pre"}, {}, "two rows"),
        ({"group": DATA["session"]}, {}, "two groups"),
    ],
)
def test_bad_input(change, options, message):
    with pytest.raises(ValueError, match=message):
        compare_groups(DATA.assign(**change), **OPTIONS | options)


@pytest.mark.parametrize("sizes", [(24, 16, 8), (5, 9, 3, 12)])
def test_the_overall_test_is_welchs_anova(sizes):
    from statsmodels.stats.oneway import anova_oneway

    groups = np.repeat(range(len(sizes)), sizes)
    values = np.random.default_rng(0).normal(0, 1 + groups)
    data = pd.DataFrame({"group": groups, "value": values, "session": "post"})
    found = compare_groups(data.reset_index(names="participant"), control=0).overall
    welch = anova_oneway(values, groups, use_var="unequal")
    assert_allclose(
        found[["f", "df_effect", "df_error", "p_value"]].iloc[0],
        [welch.statistic, *welch.df, welch.pvalue],
    )


def test_with_a_covariate_it_holds_its_level_under_unequal_spread(monkeypatch):
    from mne_mrcp.stats import _models

    monkeypatch.setattr(_models, "check_residuals", lambda *_, **__: {})
    rng, groups = np.random.default_rng(0), np.repeat(range(3), [24, 16, 8])
    p_values = []
    for _ in range(1000):
        age = rng.normal(0.5 * groups)
        values = age + rng.normal(0, 1 + (groups == 2))
        found = _models.linear_effects(
            "between", values, None, groups, age[:, None], groups
        )
        p_values.append(stats.f.sf(*found.overall))
    assert 0.03 < np.mean(np.array(p_values) < 0.05) < 0.07
