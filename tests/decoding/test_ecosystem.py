"""What users of scikit-learn's and MNE's tools expect of our estimators."""

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mne.decoding import GeneralizingEstimator, SlidingEstimator
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from mne_mrcp import MRCPDetector
from mne_mrcp.decoding import (
    LPP,
    LSDA,
    ChannelContrast,
    MatchedFilter,
    RegressionFeatures,
    SlowPotentialFilter,
    WaveletFeatures,
)
from mne_mrcp.decoding.numerics._temperature import inverse_temperature

OPTIONS = {
    "combined": ("n_components", 3),
    "lsda": ("n_components", 3),
    "lpp": ("n_neighbors", 4),
    "matched_filter": ("whiten", True),
    "mf_svm": ("whiten", True),
    "regression": ("order", 1),
    "wavelet": ("wavelet", "db2"),
}


@pytest.mark.parametrize("method", ["combined", "lsda", "matched_filter"])
def test_a_sliding_estimator_does_not_depend_on_the_channels_order(make_trials, method):
    (train, y), (test, _) = make_trials(), make_trials(seed=1)
    scores = []
    for names in (train.ch_names, sorted(train.ch_names)):
        a, b = (e.copy().reorder_channels(names) for e in (train, test))
        sliding = SlidingEstimator(MRCPDetector(method, info=a.info), scoring="roc_auc")
        sliding.fit(a.get_data()[..., ::49], y)
        scores.append(sliding.score(b.get_data()[..., ::49], y))
    assert_allclose(*scores)
    assert scores[0][0] < 0.7 < 0.95 < scores[0][-1]


def test_one_sample_of_each_channel_leaves_out_the_emg(make_trials):
    epochs, y = make_trials(ramp=0)
    epochs.set_channel_types({"Pz": "emg"})
    X = epochs.get_data()[..., :2]
    X[:, -1] = y[:, None] * 1e-3
    over_time = GeneralizingEstimator(MRCPDetector(info=epochs.info))
    assert over_time.fit(X[:40], y[:40]).score(X[40:], y[40:]).max() < 0.8
    contrast = ChannelContrast({"C4": 1, "C3": -1}, info=epochs.info)
    assert_allclose(contrast.fit_transform(X[..., 0]), X[:, [6], 0] - X[:, [3], 0])


def test_a_spatial_filter_slides_before_a_foreign_classifier(make_trials):
    epochs, y = make_trials()
    steps = SlowPotentialFilter(info=epochs.info), StandardScaler()
    sliding = SlidingEstimator(make_pipeline(*steps, LogisticRegression()))
    X = epochs.get_data()[..., -2:]
    assert sliding.fit(X[:40], y[:40]).score(X[40:], y[40:]).min() > 0.9


@pytest.mark.parametrize("method", OPTIONS)
def test_a_named_method_has_its_options(make_trials, method):
    (name, value), (epochs, y) = OPTIONS[method], make_trials()
    detector, key = MRCPDetector(info=epochs.info), f"method__{name}"
    search = GridSearchCV(detector, {"method": [method], key: [value]}, cv=2)
    best = search.fit(epochs.get_data(), y).best_estimator_
    assert getattr(best.method_, name) == clone(best).get_params()[key] == value
    assert best.method == method and detector.method_params is None
    if method == "regression":  # the paper's settings stay
        assert (best.method_.duration, best.method_.h_freq) == (0.5, 22)
    again = clone(best).set_params(**best.get_params()).fit(epochs, y)
    assert_allclose(again.decision_function(epochs), best.decision_function(epochs))
    with pytest.raises(ValueError, match=f"'gamma'.*{name}"):
        best.set_params(method__gamma=1)


def test_a_named_method_equals_its_part(make_trials):
    epochs, y = make_trials()
    named, part = (
        MRCPDetector(method).set_params(method__n_components=2).fit(epochs, y)
        for method in ("lsda", LSDA())
    )
    assert named.transform(epochs).shape == (60, 2)
    assert_array_equal(named.decision_function(epochs), part.decision_function(epochs))
    sources = MRCPDetector(method_params={"n_components": 3}).fit(epochs, y).method_
    assert len(sources._sources_["filters"]) == 3


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize("method", ["lsda", "lpp", "matched_filter", "mf_svm"])
def test_probabilities_are_as_sure_as_new_trials_allow(make_trials, method, n_classes):
    detector = MRCPDetector(method, spatial_filter="learned")
    for ramp in (0, 6e-6):
        detector.fit(*make_trials(40, n_classes=n_classes, ramp=ramp))
        test, y = make_trials(150, n_classes=n_classes, ramp=ramp, seed=1)
        p, predicted = detector.predict_proba(test), detector.predict(test)
        assert_allclose(p.sum(axis=1), 1)
        assert_array_equal(p.argmax(axis=1), predicted)
        assert p.max(axis=1).mean() == pytest.approx(np.mean(predicted == y), abs=0.12)
    assert log_loss(y, p) < np.log(n_classes)


@given(st.floats(1e-9, 1e9), st.floats(0.5, 3))
def test_the_temperature_is_that_of_a_logistic_regression(unit, distance):
    index = np.arange(4000) % 2
    scores = np.random.default_rng(0).normal(distance * (index - 0.5))
    peer = LogisticRegression(C=1e9, fit_intercept=False).fit(scores[:, None], index)
    found = inverse_temperature(unit * scores, index) * unit
    assert found == pytest.approx(peer.coef_.item(), rel=0.03)


@pytest.mark.parametrize(("sfreq", "duration"), [(100, 0.5), (250, 1), (512, 3)])
def test_slow_methods_warn_of_a_lost_slow_band(make_trials, sfreq, duration):
    epochs, y = make_trials(10, sfreq=sfreq, duration=duration + 2)
    hum = 1e-3 * np.sin(2 * np.pi * 47.3 * epochs.times)
    fast = epochs.copy().filter(8, 32, method="iir").crop(-duration - 1, -1)
    bare = mne.create_info(epochs.ch_names, sfreq, "eeg")
    parts = LSDA(), LPP(), MatchedFilter(), RegressionFeatures(), WaveletFeatures()
    for estimator in (*parts, SlowPotentialFilter(info=bare)):
        with pytest.warns(RuntimeWarning, match="no power at low frequencies"):
            estimator.fit(fast.get_data() * 1e6, y)
    with pytest.warns(RuntimeWarning, match="high-passed at 8 Hz.*MOABB") as caught:
        MRCPDetector("lsda", spatial_filter="learned").fit(fast, y)
    assert len(caught) == 1
    MRCPDetector().fit(fast, y)  # it reads rhythms too
    LSDA().fit((epochs.get_data() + hum)[..., : fast.times.size], y)


def test_real_eeg_has_its_slow_band(data_dir):
    raw = mne.io.read_raw(
        min((data_dir / "eegmmidb").glob("*R0[34].edf")), preload=True
    )
    for l_freq in (None, 0.1, 0.5):
        kept = raw.copy().filter(l_freq, 30)
        for duration in (0.5, 2, 4):
            X = mne.make_fixed_length_epochs(kept, duration).get_data()
            assert RegressionFeatures().fit(X).n_times_ == duration * 160
    X = mne.make_fixed_length_epochs(raw.filter(8, 32, method="iir"), 1).get_data()
    with pytest.warns(RuntimeWarning, match="no power at low"):
        RegressionFeatures().fit(X)
