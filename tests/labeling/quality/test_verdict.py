import numpy as np
import pytest
from scipy import stats
from scipy.ndimage import gaussian_filter1d

from mne_mrcp.labeling._options import FitOptions, resolve_windows
from mne_mrcp.labeling.model import _matched_filter
from mne_mrcp.labeling.quality._verdict import mrcp_p_value
from mne_mrcp.simulation import SimulatedMRCP, simulate_epochs

T = np.arange(-30, 14) / 10
WINDOWS = resolve_windows(FitOptions(), T)
MRCP = SimulatedMRCP().waveform(T)


@pytest.fixture(autouse=True)
def _fewer_draws(monkeypatch):
    monkeypatch.setattr(_matched_filter, "N_DRAWS", 199)


@pytest.fixture(scope="module")
def noise():
    nothing = SimulatedMRCP(early=0, late=0)
    options = {"sfreq": 10, "tmax": 1.3, "h_freq": None, "noise_rms": 5e-6}
    return simulate_epochs(nothing, n_trials=6000, **options)[0].get_data()[:, 0]


def passed(sets):
    return np.mean([mrcp_p_value(T, x.mean(0), x, WINDOWS) <= 0.05 for x in sets])


def test_power_rises_with_every_trial(noise):
    sets = noise.reshape(-1, 15, T.size)[:60] + 0.55 * MRCP
    power = [passed(sets[:, :count]) for count in (5, 7, 8, 11, 12, 15)]
    assert power[0] > 0.3 and power[-1] > 0.95 and np.diff(power).min() >= -0.02


def test_the_level_holds_with_blinks(noise):
    """Flipping signs passes a quarter of these."""
    rng = np.random.default_rng(0)
    pulses = rng.exponential(1e-4, (6000, 60)) * (rng.random((6000, 60)) < 0.025)
    blinks = gaussian_filter1d(pulses, 1.0)[:, 8:52]
    assert stats.skew(blinks, axis=None) > 5
    assert 0.01 <= passed((noise + blinks).reshape(-1, 30, T.size)) <= 0.08
    assert passed((noise + blinks).reshape(-1, 6, T.size)[:100]) <= 0.08


def test_the_statistic_is_halls_transform_of_a_moderated_t():
    scores = np.random.default_rng(0).exponential(size=(2, 9, 3))
    chosen = np.array([[0, 1, 1, 0, 0, 1, 0, 1, 1]])
    x = scores[chosen[0], np.arange(9)]
    sd = np.sqrt((9 * x.var(axis=0) + 4) / 13)
    u, skew = x.mean(axis=0) / sd, stats.moment(x, 3) / sd**3
    expected = 3 * (u + skew * u**2 / 3 + skew**2 * u**3 / 27 + skew / 54)
    assert _matched_filter._corrected_t(scores, chosen)[0] == pytest.approx(
        expected, rel=1e-5
    )


def test_drift_is_no_mrcp(noise):
    trials = noise[:30]
    a, b = (mrcp_p_value(T, x.mean(0), x, WINDOWS) for x in (trials, trials + 1e-4 * T))
    assert a == pytest.approx(b, abs=0.011) and a > 0.05


def test_five_trials_borrow_their_variance_from_the_noise_model(noise):
    assert passed(noise.reshape(-1, 5, T.size)[:100] + 0.55 * MRCP) > 0.62


def test_whitening_finds_an_mrcp_under_a_strong_rhythm(noise):
    phases = np.random.default_rng(0).uniform(0, 2 * np.pi, (400, 1))
    trials = noise[:400] + 4e-5 * np.sin(2 * np.pi * 0.3 * T + phases) + 0.6 * MRCP
    assert passed(trials.reshape(-1, 20, T.size)) >= 0.9
