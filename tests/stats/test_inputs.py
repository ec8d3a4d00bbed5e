"""Our long tables in the statistics, against SciPy on the planted numbers."""

import mne
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mne_mrcp.measures import measure_mrcp
from mne_mrcp.stats import bland_altman, compare_groups, compare_paired, correlate, icc

SIZES = np.random.default_rng(0).normal([[-5], [-7]], 1, (2, 8))  # µV at Cz
GROUPS = ["sham", "active"] * 4
LATE = "measure == 'late_mean' and channel == 'Cz'"


@pytest.fixture(scope="module")
def table():
    info, gains = (
        mne.create_info(["Cz", "C3"], 20, "eeg"),
        np.ones((2, 101)) / [[1], [2]],
    )
    data = {
        name: [mne.EvokedArray(1e-6 * size * gains, info, tmin=-3) for size in sizes]
        for name, sizes in zip(("pre", "post"), SIZES, strict=True)
    }
    found = measure_mrcp(data)
    return found.assign(group=[GROUPS[who] for who in found.participant])


def halves(table):
    """Give the two conditions, with the rows of the second in another order."""
    return table.query("condition == 'pre'"), table.query("condition == 'post'")[::-1]


def test_pairs_are_matched_by_participant(table):
    found = compare_paired(*halves(table)).set_index("feature")
    expected = stats.ttest_rel(SIZES[1], SIZES[0])
    assert found.p_value["late_mean at Cz"] == pytest.approx(expected.pvalue)
    late = table.query(LATE)
    assert bland_altman(*halves(late)).t == pytest.approx(expected.statistic)
    assert correlate(*halves(late)).r == pytest.approx(stats.pearsonr(*SIZES)[0])
    assert icc(late).value == pytest.approx(icc(SIZES.T).value)


def test_groups_by_the_name_of_a_measure(table):
    found = compare_groups(halves(table)[0], "late_mean at Cz", control="sham")
    expected = stats.ttest_ind(SIZES[0, 1::2], SIZES[0, ::2], equal_var=False)
    assert found.effects.t[0] == pytest.approx(expected.statistic)


def test_what_a_study_excludes_stays_out(table):
    rows = halves(table.query(LATE))[0]
    rows = rows.assign(used=["excluded"] + ["automatic"] * 7)
    with pytest.warns(RuntimeWarning, match="1 of 8"):
        found = compare_groups(rows, "late_mean", control="sham").effects
    expected = SIZES[0, 1::2].mean() - SIZES[0, 2::2].mean()
    assert found.estimate[0] == pytest.approx(expected)


def test_features_lose_a_missing_bp1_and_warn_of_bayesian_onsets():
    shared = {"participant": range(8), "feature": "bp1_onset", "unit": "s"}
    first, second = (pd.DataFrame(shared | {"value": own}) for own in SIZES)
    with pytest.warns(RuntimeWarning, match="1 of 8"):
        found = compare_paired(first.assign(flags=["no_bp1"] + [""] * 7), second)
    assert found.change[0] == pytest.approx(np.diff(SIZES[:, 1:], axis=0).mean())
    with pytest.warns(RuntimeWarning, match="understates"):
        compare_paired(first.assign(method="bayes"), second.assign(method="bayes"))
    with pytest.warns(RuntimeWarning, match="understates"):
        found = compare_groups(
            first.assign(method="bayes", group=GROUPS), control="sham"
        )
    assert "understates" in found.effects.check[0]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda t: compare_paired(t, t), "condition == 'pre'"),
        (lambda t: compare_paired(t.drop(columns="participant"), t), "'participant'"),
        (lambda t: compare_paired(t[:1], t[:1].assign(unit="fT")), "Process all"),
        (lambda t: compare_paired(t.assign(trial=0), t), "without by_trial"),
        (lambda t: bland_altman(*halves(t)), "One measure at one channel"),
        (lambda t: icc(halves(t.query(LATE))[0]), "two sessions"),
        (lambda t: compare_groups(t, control="sham"), "Name one as outcome"),
        (lambda t: compare_groups(t, "late", control="sham"), "early_mean at Cz"),
        (lambda t: correlate(t[:0], t), "no rows"),
    ],
)
def test_a_table_that_does_not_fit_says_how_to_cut_it(table, call, words):
    with pytest.raises(ValueError, match=words):
        call(table)


@pytest.mark.parametrize("sites", [[1, 2], ["Oslo", "Bern"]])
def test_a_site_in_a_table_of_features_is_a_covariate(sites):
    data = pd.DataFrame(
        {"participant": range(8), "session": "pre", "group": GROUPS, "value": SIZES[0]}
    ).assign(site=np.repeat(sites, 4))
    options = {"control": "sham", "covariates": "site"}
    long = data.assign(feature="pn_amplitude", unit="uV")
    pd.testing.assert_frame_equal(
        compare_groups(long, "pn_amplitude", **options).effects,
        compare_groups(data, **options).effects,
    )
