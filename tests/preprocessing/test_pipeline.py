"""Every use of the pipeline treats the same fault in the same way."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_mrcp.labeling import assess_premovement
from mne_mrcp.preprocessing import apply_laplacian, make_mrcp_epochs, prepare_trials
from mne_mrcp.simulation import simulate_raw

RAW, _ = simulate_raw(n_movements=30, sfreq=100)


def noisy(name):
    noise = np.random.default_rng(0).normal(0, 1e-3, RAW.n_times)
    return RAW.copy().apply_function(lambda x: x + noise, name)


@pytest.mark.parametrize("cut", [False, True])
def test_a_noisy_neighbour_is_left_out_of_the_verdict(cut):
    def assess(raw):
        if not cut:
            return assess_premovement(raw, "movement")
        plain = dict.fromkeys(["l_freq", "h_freq", "reject"])
        return assess_premovement(make_mrcp_epochs(raw, "movement", **plain))

    with pytest.warns(RuntimeWarning, match="C3"):
        found = assess(noisy("C3"))
    clean = assess(RAW)
    assert found.derivation == "Laplacian of 7 neighbours"
    assert found.amplitude == pytest.approx(clean.amplitude, rel=0.15)
    assert np.ptp(found.ci) < 1.3 * np.ptp(clean.ci)


def test_an_interpolated_centre_is_flagged_in_any_fit():
    with pytest.warns(RuntimeWarning, match="Cz"):
        epochs, _ = prepare_trials(noisy("Cz"), "movement")
    for inst in (epochs, apply_laplacian(epochs).average()):
        with pytest.warns(RuntimeWarning, match="center_interpolated"):
            assert "center_interpolated" in inst.fit_mrcp().flags


def test_make_mrcp_epochs_is_a_recipe_of_prepare_trials():
    plain = make_mrcp_epochs(RAW, "movement")
    same, _ = prepare_trials(RAW, "movement", center=None, find_bads=False)
    assert_allclose(plain.get_data(), same.get_data(), atol=0)
    assert plain.metadata.equals(same.metadata)
