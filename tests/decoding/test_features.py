import warnings

import mne
import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline

from mne_mrcp.decoding import (
    ChannelContrast,
    FisherDiscriminant,
    MatchedFilter,
    RegressionFeatures,
    WaveletFeatures,
)

INFO = mne.create_info(["Cz"], 100.0, "eeg")


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


@given(st.integers(0, 4), st.integers(8, 200))
def test_regression_matches_polyfit(order, n_times):
    X = noise(3, 2, n_times)
    expected = np.polyfit(np.linspace(-1, 1, n_times), X.reshape(6, -1).T, order)
    features = RegressionFeatures(order).fit_transform(X)
    assert_allclose(features, expected[::-1].T.reshape(3, -1), atol=1e-9)


def test_regression_filters_and_then_keeps_the_end():
    times = np.arange(151) / 100
    X = (times + np.cos(2 * np.pi * 20 * times))[None]
    X[:, :40] += 5
    step = RegressionFeatures(1, h_freq=4, duration=0.5, info=INFO)
    assert_allclose(step.fit_transform(X), [[1.255, 0.245]], atol=0.03)
    assert step.get_feature_names_out().tolist() == ["poly0", "poly1"]


@given(st.integers(16, 300), st.sampled_from(["db4", "db2", "haar"]), st.integers(2, 4))
def test_wavelets_match_wavedec(n_times, wavelet, level):
    X = noise(3, 2, n_times)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        bands = pywt.wavedec(X, wavelet, "periodization", level)
    step = WaveletFeatures(wavelet, bands=["cD1", f"cA{level}"])
    expected = np.concatenate([bands[-1], bands[0]], axis=2).reshape(3, -1)
    assert_allclose(step.fit_transform(X), expected)
    assert len(step.get_feature_names_out()) == expected.shape[1]


@pytest.mark.parametrize(("n_times", "level"), [(128, 5), (50, 4)])
def test_default_level_leaves_four_coefficients(n_times, level):
    names = WaveletFeatures().fit(noise(2, n_times)).get_feature_names_out()
    assert names.tolist() == [f"c{b}{level}_{k}" for b in "AD" for k in range(4)]


@pytest.mark.parametrize(("freq", "band"), [(0.78, "cA5"), (2.34, "cD5"), (4.7, "cD4")])
def test_documented_bands_hold_their_frequencies(freq, band):
    X = np.sin(2 * np.pi * freq * np.arange(128) / 100)[None]
    features = WaveletFeatures(level=5, bands=band).fit_transform(X)
    assert (features**2).sum() > 0.7 * (X**2).sum()


def test_matched_filter_correlates_with_class_averages():
    X, y = noise(30, 40), np.array(["b", "a", "c"] * 10)
    step = MatchedFilter().fit(X, y)
    for column, label in zip(step.transform(X).T, "abc", strict=True):
        template = X[y == label].mean(axis=0)
        expected = [np.correlate(row, template)[0] for row in X]
        assert_allclose(column * np.linalg.norm(template), expected)
    assert step.get_feature_names_out().tolist() == ["match_a", "match_b", "match_c"]
    assert_allclose(MatchedFilter().fit(X).templates_[0, 0], X.mean(axis=0))


def test_whitening_nears_the_best_possible_separation():
    template = np.hanning(30)
    y = np.arange(4000) % 2
    X = noise(4000, 30) + 3 * noise(4001, 31)[1:, 30:] + np.outer(y, template)
    best = np.sqrt(template @ np.linalg.solve(np.eye(30) + 9, template))

    def separation(step):
        out = step.fit(X[:2000], y[:2000]).transform(X[2000:])[:, 1]
        return (out[1::2].mean() - out[::2].mean()) / out[::2].std()

    assert separation(MatchedFilter(whiten=True)) == pytest.approx(best, rel=0.1)
    assert separation(MatchedFilter()) < best / 3


def test_contrast_is_the_papers_sum(make_trials):
    epochs, _ = make_trials(3)
    c4, c2, c3 = (epochs.get_data([name]) for name in ("C4", "C2", "C3"))
    expected = (c4 + c2) / 2 - c3
    assert_allclose(ChannelContrast().fit_transform(epochs), expected)
    step = ChannelContrast({"c3": -1, "C4.": 0.5, "C2": 0.5}, demean=True)
    assert_allclose(step.fit_transform(epochs), expected - expected.mean(2)[..., None])
    epochs.info["bads"] = ["C2"]
    with pytest.raises(ValueError, match="'C2' is marked bad"):
        step.fit(epochs)


def test_parts_chain_in_a_pipeline(make_trials):
    epochs, y = make_trials()
    for features, first in [
        (WaveletFeatures(), "contrast_cA5_0"),
        (RegressionFeatures(h_freq=8, info=epochs.info), "contrast_poly0"),
    ]:
        steps = make_pipeline(ChannelContrast(), features, FisherDiscriminant())
        assert steps.fit(epochs, y).score(*make_trials(seed=1)) > 0.9
        assert steps[:-1].get_feature_names_out()[0] == first


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (RegressionFeatures(h_freq=8), "info="),
        (RegressionFeatures(h_freq=50, info=INFO), "h_freq must be below 50"),
        (RegressionFeatures(duration=2, info=INFO), "0.5 s, not 2 s"),
        (RegressionFeatures(-1), "order"),
        (WaveletFeatures(duration=0.2), "info="),
        (WaveletFeatures("morl"), "discrete"),
        (WaveletFeatures(level=7), "too deep"),
        (WaveletFeatures(level=4, bands=["cA5"]), "'cA4', 'cD4'"),
        (WaveletFeatures(bands=["theta"]), "bands must"),
        (WaveletFeatures(bands=[]), "bands must"),
        (ChannelContrast({"C3": 1}), "info="),
        (ChannelContrast({"C3": 1}, info=INFO), "'C3'"),
        (ChannelContrast({}, info=INFO), "other than 0"),
        (ChannelContrast({"Cz": np.nan}, info=INFO), "finite"),
    ],
)
def test_bad_options_are_explained(step, message):
    with pytest.raises(ValueError, match=message):
        step.fit(noise(4, 1, 50))
