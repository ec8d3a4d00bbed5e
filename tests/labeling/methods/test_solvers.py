import itertools
import sys

import numpy as np
import pwlf
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mne_mrcp.labeling.methods import _bsr_exact
from mne_mrcp.labeling.methods._bsr_exact import solve_exact, solve_resample
from mne_mrcp.labeling.methods._bsr_swarm import solve_swarm
from mne_mrcp.labeling.methods._cpm import solve_cpm
from mne_mrcp.labeling.methods._mars import hinge_model, solve_mars
from mne_mrcp.simulation import simulate_evoked


def cost(y, one, two):
    """Equation 2 of the paper, literally."""
    x, total = np.arange(y.size), np.abs(y[:one] - y[:one].mean()).sum()
    for part in (slice(one, two), slice(two, None)):
        line = np.polyval(np.polyfit(x[part], y[part], 1), x[part])
        total += np.abs(y[part] - line).sum()
    return total


def brute_force(y, first, second):
    return min(cost(y, a, b) for a, b in itertools.product(first, second) if b - a >= 2)


def waveform(seed, sfreq=50, snr=6):
    evoked, _ = simulate_evoked(sfreq=sfreq, snr=snr, random_state=seed)
    return evoked.crop(None, 0.04).data[0] * 1e6


@settings(max_examples=120)
@given(st.integers(0, 10**6), st.integers(8, 45), st.integers(0, 3), st.data())
def test_exact_equals_brute_force(seed, size, kind, data):
    noise = np.random.default_rng(seed).standard_normal(size)
    y = [noise, noise.cumsum().cumsum(), noise.round() // 2, noise**7 + 1e3][kind]
    low = data.draw(st.integers(1, size - 4))
    first = np.arange(low, data.draw(st.integers(low, size)) + 1)
    high = data.draw(st.integers(low + 2, size - 2))
    second = np.arange(data.draw(st.integers(1, high)), high + 1)
    one, two = solve_exact(y, first, second)
    assert one in first and two in second and two - one >= 2
    assert cost(y, one, two) <= brute_force(y, first, second) + 1e-7 * np.ptp(y) + 1e-9


@pytest.mark.parametrize("seed", range(3))
def test_exact_and_swarm_on_whole_waveforms(seed):
    y, first, second = waveform(seed), np.arange(26, 102), np.arange(101, 151)
    best = brute_force(y, first, second)
    assert cost(y, *solve_exact(y, first, second)) == pytest.approx(best)
    assert cost(y, *solve_swarm(y, first, second, 0)) == pytest.approx(best, rel=0.05)


@pytest.mark.parametrize("seed", range(4))
def test_the_coarse_search_loses_almost_nothing(seed, monkeypatch):
    y, first, second = waveform(seed, 1000), np.arange(501, 2002), np.arange(2001, 3039)
    best = cost(y, *solve_exact(y, first, second))
    monkeypatch.setattr(_bsr_exact, "MAX_PAIRS", 100_000)
    assert cost(y, *solve_exact(y, first, second)) == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize("kind", ["noise", "walk", "flat"])
def test_every_round_of_tiles_keeps_the_optimum(kind, monkeypatch):
    monkeypatch.setattr(_bsr_exact, "_FEW", 0)
    monkeypatch.setattr(_bsr_exact, "_MAX_SIGNS", 300)
    monkeypatch.setattr(_bsr_exact, "_BLOCK", 200)
    noise = np.random.default_rng(1).standard_normal(70)
    y = {"noise": noise, "walk": noise.cumsum(), "flat": np.maximum(noise, 1.5)}[kind]
    first, second = np.arange(1, 60), np.arange(5, 69)
    best = brute_force(y, first, second)
    assert cost(y, *solve_exact(y, first, second)) == pytest.approx(best)


@pytest.mark.parametrize("seed", range(3))
def test_a_resample_is_thinned_only_if_it_is_smooth(seed):
    y, first = waveform(seed, 2000), np.arange(1001, 4002)
    second = np.arange(4001, y.size - 1)
    exact = solve_exact(y, first, second)
    assert cost(y, *solve_resample(y, first, second)) < 1.001 * cost(y, *exact)
    y = y + 3 * np.random.default_rng(seed).standard_normal(y.size)
    assert solve_resample(y, first, second) == solve_exact(y, first, second)


def test_cpm_equals_ruptures_own_linear_cost():
    ruptures = pytest.importorskip("ruptures")
    y = waveform(0, sfreq=25, snr=15)
    columns = np.column_stack([y, np.arange(y.size), np.ones(y.size)])
    theirs = ruptures.Dynp("linear", min_size=3, jump=1).fit(columns).predict(2)
    assert list(solve_cpm(y)) == theirs[:2]
    assert solve_cpm(np.abs(np.arange(200.0) - 120)) is None


def test_cpm_without_ruptures(monkeypatch):
    monkeypatch.setitem(sys.modules, "ruptures", None)
    with pytest.raises(ImportError, match="another method.*pip install"):
        solve_cpm(waveform(0))


@pytest.mark.parametrize("seed", range(2))
def test_mars_is_the_best_pair_of_hinges(seed):
    y = waveform(seed, sfreq=20, snr=12)
    x = np.arange(y.size)

    def error(one, two):
        design = np.column_stack([x**0, np.maximum(x - one, 0), np.maximum(x - two, 0)])
        return np.sum((y - design @ np.linalg.lstsq(design, y)[0]) ** 2)

    pairs = itertools.combinations(range(1, y.size - 2), 2)
    best = min(error(a, b) for a, b in pairs if b - a >= 2)
    assert np.sum((y - hinge_model(y, solve_mars(y))) ** 2) == pytest.approx(best)


def test_mars_agrees_with_pwlf_and_fails_on_one_hinge():
    y = waveform(0, sfreq=250, snr=25)
    theirs = pwlf.PiecewiseLinFit(np.arange(1, y.size + 1), y).fit_guess([250, 600])
    assert solve_mars(y) == pytest.approx(theirs[1:3], abs=3)
    assert solve_mars(-np.maximum(np.arange(200.0) - 120, 0)) is None
