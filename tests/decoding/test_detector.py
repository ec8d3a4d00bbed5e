import mne
import numpy as np
import pytest
from mne.decoding import CSP, Vectorizer, cross_val_multiscore
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression, RidgeClassifier
from sklearn.model_selection import GridSearchCV, StratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from mne_mrcp import MRCPDetector
from mne_mrcp.datasets import load_bci2_iv
from mne_mrcp.decoding import (
    LSDA,
    ChannelContrast,
    FisherDiscriminant,
    RegressionFeatures,
    SlowPotentialFilter,
    WaveletFeatures,
)

METHODS = [
    "combined",
    "lsda",
    "lpp",
    "matched_filter",
    "mf_svm",
    "wavelet",
    "regression",
]
# Thirty whitened dimensions, mostly noise, hold their nearest neighbour back.
MANIFOLDS = ("lsda", "lpp")
every_method = pytest.mark.parametrize("method", METHODS)


def with_data(epochs, X):
    return mne.EpochsArray(X, epochs.info, tmin=epochs.tmin)


@every_method
@pytest.mark.parametrize(("n_classes", "spatial_filter"), [(2, None), (3, "learned")])
def test_each_method_learns(make_trials, method, n_classes, spatial_filter):
    names = np.array(["z", "y", "x"])
    train, y = make_trials(60, n_classes=n_classes, ramp=40e-6)
    test, truth = make_trials(n_classes=n_classes, ramp=40e-6, seed=1)
    detector = MRCPDetector(method, spatial_filter=spatial_filter).fit(train, names[y])
    least = 0.65 if method in MANIFOLDS else 0.95
    assert detector.score(test, names[truth]) >= least


@every_method
def test_the_unit_does_not_matter(make_trials, method):
    (train, y), (test, _) = make_trials(ramp=5e-6), make_trials(ramp=5e-6, seed=1)
    volts = MRCPDetector(method).fit(train, y)
    micro = MRCPDetector(method, info=train.info).fit(train.get_data() * 1e6, y)
    assert_array_equal(micro.predict(test.get_data() * 1e6), volts.predict(test))
    with pytest.warns(RuntimeWarning, match="one unit"):
        micro.predict(test)


@every_method
@pytest.mark.parametrize("sfreq", [10.0, 25.0, 500.0])
def test_one_channel_at_any_rate(make_trials, method, sfreq):
    (train, y), (test, truth) = (
        make_trials(20, sfreq=sfreq, ramp=60e-6, seed=seed) for seed in (0, 1)
    )
    detector = MRCPDetector(method).fit(train.pick(["Cz"]), y)
    assert detector.spatial_filter_ is None
    assert detector.score(test, truth) >= (0.7 if method in MANIFOLDS else 0.9)


@pytest.mark.parametrize(
    ("method", "features"),
    [("wavelet", WaveletFeatures(level=5, duration=1.28)),
     ("regression", RegressionFeatures(2, h_freq=22, duration=0.5))],
)  # fmt: skip
def test_pires_methods_are_their_parts(make_trials, method, features):
    epochs, y = make_trials(duration=1.51)
    features.set_params(info=epochs.info)
    parts = make_pipeline(ChannelContrast(demean=True), features, FisherDiscriminant())
    detector = MRCPDetector(method).fit(epochs, y)
    expected = parts.fit(epochs, y).decision_function(epochs)
    assert_allclose(detector.decision_function(epochs), expected)
    assert_array_equal(
        detector.get_feature_names_out(), parts[:-1].get_feature_names_out()
    )


def test_laplacian_names_a_bad_neighbour(make_trials):
    epochs, y = make_trials(10)
    epochs.info["bads"] = ["C3"]
    with pytest.warns(RuntimeWarning, match="bad: 'C3'"):
        detector = MRCPDetector("lsda").fit(epochs, y)
    weights = dict(
        zip(detector.ch_names_, detector.spatial_filter_.filters_[0], strict=True)
    )
    assert weights["Cz"] == 1
    assert sum(weights.values()) == pytest.approx(0)


def test_mf_svm_takes_a_template_per_condition(make_trials):
    epochs, kinds = make_trials(n_classes=3)
    detector = MRCPDetector("mf_svm", spatial_filter="learned")
    detector.fit(epochs, kinds > 0, conditions=kinds)
    assert detector.transform(epochs).shape == (90, 3)
    assert detector.score(make_trials(n_classes=3, seed=1)[0], kinds > 0) > 0.95
    with pytest.raises(ValueError, match="only for"):
        MRCPDetector().fit(epochs, kinds > 0, conditions=kinds)


@pytest.mark.parametrize(
    ("classifier", "has_probabilities"),
    [
        (None, True),
        ("fld", True),
        ("mse", True),
        ("knn", True),
        ("svm", True),
        (RidgeClassifier(), False),
        (LogisticRegression(), True),
        (RandomForestClassifier(10, random_state=0), True),
    ],
)
@pytest.mark.parametrize("method", ["combined", "regression"])
def test_any_classifier(make_trials, method, classifier, has_probabilities):
    detector = MRCPDetector(method, classifier=classifier)
    assert hasattr(detector, "predict_proba") == has_probabilities
    test, y = make_trials(seed=1)
    assert detector.fit(*make_trials()).score(test, y) > 0.9
    assert_array_equal(detector.decision_function(test) > 0, detector.predict(test))
    if has_probabilities:
        assert_array_equal(
            detector.predict_proba(test).argmax(1), detector.predict(test)
        )


def test_foreign_steps_get_arrays_that_they_may_overwrite(make_trials):
    def overwrite(X):
        X *= 2
        return X[:, 3:7]

    epochs, y = make_trials(erd=0.9)
    X = epochs.get_data()
    for method in (CSP(2), Vectorizer(), "combined"):
        detector = MRCPDetector(
            method, spatial_filter=FunctionTransformer(overwrite), info=epochs.info
        )
        assert detector.fit(X, y).score(*make_trials(erd=0.9, seed=1)) > 0.9
        assert len(detector.get_feature_names_out()) == detector.transform(X).shape[1]
    assert_array_equal(X, epochs.get_data())


def test_a_part_may_bring_its_own_info(make_trials):
    epochs, y = make_trials()
    first = SlowPotentialFilter(info=epochs.info)
    detector = MRCPDetector(RegressionFeatures(), spatial_filter=first)
    assert detector.fit(epochs.get_data(), y).score(*make_trials(seed=1)) > 0.9


def test_pandas_output(make_trials):
    epochs, y = make_trials(10)
    with config_context(transform_output="pandas"):
        table = MRCPDetector().fit(epochs, y).transform(epochs)
    assert table.columns.tolist() == ["slow", "mu_beta", "mu"]


def test_grid_search_on_epochs_equals_that_on_arrays(make_trials):
    epochs, y = make_trials(12, ramp=6e-6)
    grid = [
        {"method": ["combined", "wavelet"], "classifier": ["fld", "mse"]},
        {"method": [LSDA(5)], "method__alpha": [0.1, 0.9]},
    ]
    ours = GridSearchCV(MRCPDetector(), grid, cv=3, n_jobs=2, error_score="raise")
    plain = GridSearchCV(MRCPDetector(info=epochs.info), grid, cv=3)
    assert_allclose(
        ours.fit(epochs, y).cv_results_["mean_test_score"],
        plain.fit(epochs.get_data(), y).cv_results_["mean_test_score"],
    )


def test_cross_val_multiscore(make_trials):
    epochs, y = make_trials(12, ramp=4e-6)
    options = {"cv": 3, "scoring": "roc_auc"}
    expected = cross_val_score(MRCPDetector(), epochs, y, **options)
    for detector, X in [
        (MRCPDetector(), epochs),
        (MRCPDetector(info=epochs.info), epochs.get_data()),
    ]:
        assert_allclose(cross_val_multiscore(detector, X, y, **options), expected)


@pytest.mark.parametrize(
    ("option", "error"),
    [
        ({"method": "csp"}, ValueError),
        ({"method": LSDA}, TypeError),
        ({"classifier": "lda"}, ValueError),
        ({"classifier": LSDA()}, TypeError),
        ({"spatial_filter": "car"}, ValueError),
        ({"spatial_filter": ["Cz"]}, TypeError),
        ({"spatial_filter": LSDA()}, ValueError),
    ],
)
def test_bad_options_are_named(make_trials, option, error):
    with pytest.raises(error, match=f"{next(iter(option))} must"):
        MRCPDetector(**option).fit(*make_trials(5))


@pytest.mark.parametrize(("ramp", "erd", "useful"), [(8e-6, 0, [0]), (0, 0.8, [1, 2])])
def test_combined_leans_on_the_model_that_has_the_signal(
    make_trials, ramp, erd, useful
):
    detector = MRCPDetector().fit(*make_trials(ramp=ramp, erd=erd))
    weights = detector.classifier_.weights_
    assert weights[useful].sum() > 0.8 * weights.sum()
    assert detector.score(*make_trials(100, ramp=ramp, erd=erd, seed=1)) > 0.9


def test_combined_is_unsure_of_noise(make_trials):
    (train, y), (test, truth) = (
        make_trials(20, ramp=0),
        make_trials(200, ramp=0, seed=1),
    )
    detector = MRCPDetector().fit(train, y)
    assert detector.score(test, truth) == pytest.approx(0.5, abs=0.07)
    assert np.abs(detector.predict_proba(test) - 0.5).mean() < 0.12


@pytest.mark.parametrize("offset", [50e-6, 20e-3])
@pytest.mark.parametrize("in_training", [False, True])
def test_combined_survives_offsets(make_trials, offset, in_training):
    (train, y), (test, truth) = make_trials(ramp=15e-6), make_trials(ramp=15e-6, seed=1)
    rng = np.random.default_rng(0)
    if in_training:
        train = with_data(train, train.get_data() + rng.normal(0, offset, (60, 10, 1)))
    drifted = test.get_data() + rng.normal(0, offset, (10, 1))
    assert MRCPDetector().fit(train, y).score(drifted, truth) > 0.9


def test_combined_survives_artefacts_in_training(make_trials):
    train, y = make_trials(ramp=10e-6)
    X = train.get_data()
    X[:3] += 1e-4 * np.random.default_rng(0).normal(size=(3, 10, 100)).cumsum(axis=2)
    detector = MRCPDetector().fit(with_data(train, X), y)
    assert detector.score(*make_trials(ramp=10e-6, seed=1)) > 0.9


@pytest.mark.parametrize("n", [1, 2, 3])
def test_combined_fits_very_few_trials(make_trials, n):
    detector = MRCPDetector().fit(*make_trials(n, ramp=60e-6))
    assert detector.score(*make_trials(ramp=60e-6, seed=1)) > 0.8


def test_combined_fits_flat_and_noise_free_data(make_trials):
    epochs, y = make_trials(10)
    clean = with_data(epochs, y[:, None, None] * np.ones((10, 1)) * epochs.times * 1e-5)
    assert MRCPDetector().fit(clean, y).score(clean, y) == 1
    flat = with_data(epochs, np.zeros((20, 10, 100)))
    assert_allclose(MRCPDetector().fit(flat, y).predict_proba(flat), 0.5)


def test_set_iv(data_dir):
    epochs = load_bci2_iv(path=data_dir)
    folds = StratifiedKFold(10, shuffle=True, random_state=0)
    X, y = epochs.get_data(), epochs.events[:, 2]
    assert (
        cross_val_score(MRCPDetector(info=epochs.info), X, y, cv=folds).mean() >= 0.89
    )


@pytest.mark.parametrize("common", [0, 5])
def test_one_sample_of_each_channel_needs_no_info(common):
    rng, y = np.random.default_rng(0), np.arange(80) % 2
    X = rng.normal(size=(80, 32)) * rng.uniform(0.5, 2, 32) + common * rng.normal(
        size=(80, 1)
    )
    X[y == 1, 10:18] += np.resize([1, -1], 8)
    info = mne.create_info(32, 250, "eeg")
    bare, told = (MRCPDetector(info=i).fit(1e-6 * X, y) for i in (None, info))
    assert (
        np.corrcoef(*(m.decision_function(1e-6 * X) for m in (bare, told)))[0, 1] > 0.99
    )
    assert (
        MRCPDetector().fit(rng.normal(size=(80, 64)).cumsum(axis=1), y).n_times_ == 64
    )
