import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter1d
from scipy.stats import norm

from mne_mrcp.detection._events import Trace
from mne_mrcp.detection.training._threshold import (
    GaussianScore,
    budget_threshold,
    knee_threshold,
)

WINDOW = (-0.5, 0.5)


def trace_of(scores):
    """One decision every 2 s, so that the refractory time hides none."""
    times = 1 + 2.0 * np.arange(len(scores))
    spans = np.array([[0, times[-1] + 1]])
    return Trace(times, np.array(scores, float), 2.0, 2.0, np.zeros(1)), spans


@pytest.mark.filterwarnings("ignore:The data is too short")
@pytest.mark.parametrize(("budget", "least"), [(0.1, 0.3), (0.5, 0.65), (2.0, 0.9)])
def test_the_true_rate_keeps_to_the_budget_on_average(budget, least):
    rng, rates = np.random.default_rng(0), []
    for _ in range(150):
        trace, spans = trace_of(rng.normal(size=150))
        threshold = budget_threshold(trace, np.empty(0), spans, WINDOW, budget)
        rates.append(30 * norm.sf(threshold))
    assert least < np.mean(rates) / budget < 1.15


def test_tied_scores_never_pass_the_budget():
    trace, spans = trace_of(np.arange(300) % 10 == 0)
    with pytest.warns(RuntimeWarning, match="never fire"):
        threshold = budget_threshold(trace, np.empty(0), spans, WINDOW, 1)
    assert trace.count(threshold, np.empty(0), spans, WINDOW) == (0, 0)


def test_the_knee_is_the_corner_of_the_curve():
    moves, rest = [9, 8, 7, 6, 0.5], [5, 4, 3, 2, 1, 0, -1]
    trace, spans = trace_of(moves + rest)
    assert knee_threshold(trace, trace.times[:5], spans, WINDOW) == 5.5


def smooth_noise(seed, size):
    scores = gaussian_filter1d(np.random.default_rng(seed).normal(size=size), 3)
    return scores / scores.std()


@settings(max_examples=15)
@given(
    seed=st.integers(0, 999),
    size=st.floats(0, 9),
    n=st.integers(5, 30),
    rice=st.booleans(),
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_looser_budget_is_never_stricter(seed, size, n, rice):
    times, onsets = np.arange(200 * n) / 25, np.arange(n) * 8.0 + 4
    scores = smooth_noise(seed, times.size)
    gaussian = GaussianScore.from_folds(scores, 0.04) if rice else None
    scores += size * np.exp(-0.5 * ((times % 8 - 4.2) / 0.5) ** 2)
    trace, spans = (
        Trace(times, scores, 0.04, 2.0, np.zeros(1)),
        np.array([[0, 8.0 * n]]),
    )
    thresholds = [
        budget_threshold(trace, onsets, spans, WINDOW, budget, gaussian=gaussian)
        for budget in np.geomspace(0.05, 60, 14)
    ]
    assert (np.diff(thresholds) <= 0).all()


def test_rices_formula_predicts_the_crossings():
    scores = smooth_noise(0, 1500 * 300)
    level = GaussianScore.from_folds(scores, 0.04).level(1.0)
    assert np.diff(1 * (scores > level)).clip(0).sum() == pytest.approx(300, rel=0.2)
