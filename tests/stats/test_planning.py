import math

import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.power import TTestPower

from mne_mrcp.stats import plan_sample_size

TEST, RETEST = (
    np.random.default_rng(0).multivariate_normal([0, 0], [[4, 3], [3, 4]], 20).T
)


@pytest.mark.parametrize("change", [0.3, -1.0])
def test_one_group_against_statsmodels(change):
    size = abs(change) / np.std(RETEST - TEST, ddof=1)
    needed = math.ceil(TTestPower().solve_power(size, alpha=0.01, power=0.9))
    plan = plan_sample_size(TEST, RETEST, change, alpha=0.01, power=0.9)
    assert plan.n_paired == needed < plan.n_paired_safe
    lossy = plan_sample_size(TEST, RETEST, change, alpha=0.01, power=0.9, dropout=0.5)
    assert lossy.n_paired == 2 * needed


def test_a_trial_of_the_planned_size_has_the_planned_power():
    plan, rng = plan_sample_size(TEST, RETEST, 0.8), np.random.default_rng(1)
    arm, found = np.arange(2 * plan.n_per_group) % 2, []
    for _ in range(2000):
        design = np.c_[arm, np.ones(arm.size), rng.normal(size=arm.size)]
        after = design @ [0.8, 0, 1] + plan.sd_residual * rng.normal(size=arm.size)
        (effect, *_), (squares,), *_ = np.linalg.lstsq(design, after)
        error = np.sqrt(
            squares / (arm.size - 3) * np.linalg.inv(design.T @ design)[0, 0]
        )
        found.append(abs(effect / error) > stats.t.isf(0.025, arm.size - 3))
    assert 0.78 < np.mean(found) < 0.85


def test_what_cannot_be_planned():
    assert np.isnan(plan_sample_size(TEST, TEST + 1, 1).n_paired)
    with pytest.raises(ValueError, match="size of change"):
        plan_sample_size(TEST, RETEST, 0)
    with pytest.raises(ValueError, match="3 participants"):
        plan_sample_size(TEST[:2], RETEST[:2], 1)
