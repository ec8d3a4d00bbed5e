import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from sklearn.covariance import ledoit_wolf
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import RidgeClassifier
from sklearn.multiclass import OneVsRestClassifier
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import SVC

from mne_mrcp.decoding import FisherDiscriminant, MRCPDetector, MSEDiscriminant

seeds, classes = st.integers(0, 999), st.integers(2, 4)


def sample(seed, n_classes, n_features=5):
    """Give unequal classes for training, and points to test."""
    rng = np.random.default_rng(seed)
    y = np.r_[np.arange(48) % n_classes, np.zeros(12, int)]
    X = rng.normal(size=(60, n_features)) + rng.normal(size=(n_classes, n_features))[y]
    return X + 2, y, 2 + rng.normal(size=(300, n_features))


@given(seeds, classes, st.sampled_from([None, 0.1, 0.7]), st.sampled_from([1, 1e-6]))
def test_fisher_matches_scikit_learn(seed, n_classes, shrinkage, unit):
    X, y, new = sample(seed, n_classes)
    ours = FisherDiscriminant(shrinkage=shrinkage).fit(X * unit, y)
    theirs = LinearDiscriminantAnalysis(solver="lsqr", shrinkage=shrinkage).fit(X, y)
    assert_allclose(
        ours.predict_proba(new * unit), theirs.predict_proba(new), atol=1e-9
    )
    assert_array_equal(ours.predict(new * unit), theirs.predict(new))


@pytest.mark.parametrize("n_features", [5, 200])
def test_automatic_shrinkage_is_ledoit_and_wolfs(n_features):
    X, y, _ = sample(0, 2, n_features)
    X = X.cumsum(axis=1)
    means = np.array([X[y == k].mean(axis=0) for k in (0, 1)])
    scale = (X - means[y]).std(axis=0)
    covariance = ledoit_wolf((X - means[y]) / scale)[0] * np.outer(scale, scale)
    coef = FisherDiscriminant(shrinkage="auto").fit(X, y).coef_[0]
    assert_allclose(coef, np.linalg.solve(covariance, means[1] - means[0]))


def test_redundant_features_change_nothing():
    X, y, new = sample(0, 3)

    def pad(rows):
        return np.c_[rows, rows.sum(axis=1), np.full(len(rows), 0.1), 0 * rows]

    for kind in (FisherDiscriminant, MSEDiscriminant):
        expected = kind().fit(X, y).decision_function(new)
        assert_allclose(kind().fit(pad(X), y).decision_function(pad(new)), expected)


def test_classes_without_noise_are_separated():
    y = np.arange(10) % 2
    X = 0.1 + 0.3 * np.c_[y, -y]
    assert_array_equal(FisherDiscriminant().fit(X, y).predict(X), y)


@given(seeds, classes, st.sampled_from([5, 200]))
def test_mse_matches_scikit_learn(seed, n_classes, n_features):
    X, y, new = sample(seed, n_classes, n_features)
    theirs = RidgeClassifier(alpha=1e-9, solver="svd").fit(X, y)
    scores = MSEDiscriminant().fit(X * 1e-6, y).decision_function(new * 1e-6)
    assert_allclose(scores, theirs.decision_function(new), atol=1e-6)


@pytest.mark.parametrize("shrinkage", [2, "oas"])
def test_bad_shrinkage(shrinkage):
    with pytest.raises(ValueError, match="shrinkage"):
        FisherDiscriminant(shrinkage=shrinkage).fit(*sample(0, 2)[:2])


def last_stage(name):
    return MRCPDetector(FunctionTransformer(), classifier=name)


@pytest.mark.parametrize("n_classes", [2, 3])
def test_knn_scores_by_the_ratio_of_distances(n_classes):
    X, y, new = sample(0, n_classes)
    ours = last_stage("knn").fit(X, y)
    assert_array_equal(
        ours.predict(new), KNeighborsClassifier(1).fit(X, y).predict(new)
    )
    own, other = cdist(new, X[y == 1]).min(axis=1), cdist(new, X[y != 1]).min(axis=1)
    scores = ours.decision_function(new)
    assert_allclose(
        scores if n_classes == 2 else scores[:, 1], (other - own) / (other + own)
    )


@pytest.mark.parametrize("n_classes", [2, 3])
def test_svm_matches_scikit_learn(n_classes):
    X, y, new = sample(0, n_classes)
    svm = OneVsRestClassifier(SVC(class_weight="balanced"))
    expected = make_pipeline(StandardScaler(), svm).fit(X, y).decision_function(new)
    assert_allclose(
        last_stage("svm").fit(X, y).decision_function(new), expected, atol=1e-6
    )


@given(seeds)
def test_matched_filter_threshold_is_the_roc_knee(seed):
    X, y, _ = sample(seed, 2, 2)
    scores = MRCPDetector("matched_filter").fit(X, y).decision_function(X)

    def gain(cut):
        return (scores[y == 1] > cut).mean() - (scores[y == 0] > cut).mean()

    assert gain(0) == pytest.approx(max(map(gain, scores)))
