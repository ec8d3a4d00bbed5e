import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import eig
from scipy.signal import butter, sosfiltfilt

from mne_mrcp.decoding import LPP, LSDA


def dense_graphs(X, y, k):
    """Lin et al.'s two weight matrices, entry by entry; X has a sample a column."""
    n = X.shape[1]
    near = []
    for i in range(n):
        order = sorted(range(n), key=lambda j: np.linalg.norm(X[:, i] - X[:, j]))
        near.append(order[1 : k + 1])
    within, between = np.zeros((n, n)), np.zeros((n, n))
    for i in range(n):
        for j in range(n):
            if j in near[i] or i in near[j]:
                (within if y[i] == y[j] else between)[i, j] = 1
    return within, between


def solve(left, right):
    values, vectors = eig(left, right)
    order = np.argsort(values.real)
    return values.real[order], vectors.real[:, order].T


def assert_same_directions(actual, desired):
    lengths = np.linalg.norm(actual, axis=1) * np.linalg.norm(desired, axis=1)
    assert_allclose(np.abs((actual * desired).sum(axis=1)) / lengths, 1, atol=1e-8)


def sample(seed, n_classes=2):
    rng = np.random.default_rng(seed)
    y = np.arange(45) % n_classes
    rows = rng.normal(size=(45, 6)) * rng.uniform(0.5, 2, 6) + y[:, None] + 3
    return rows, (rows - rows.mean(axis=0)).T, y


@given(st.integers(0, 999), st.integers(2, 12), st.floats(0, 1), st.integers(2, 4))
def test_lsda_solves_equation_4(seed, k, alpha, n_classes):
    rows, X, y = sample(seed, n_classes)
    Ww, Wb = dense_graphs(X, y, k)
    Lb, Dw = np.diag(Wb.sum(axis=1)) - Wb, np.diag(Ww.sum(axis=1))
    values, A = solve(X @ (alpha * Lb + (1 - alpha) * Ww) @ X.T, X @ Dw @ X.T)
    lsda = LSDA(3, n_neighbors=k, alpha=alpha, reg=0).fit(rows, y)
    assert_allclose(lsda.eigenvalues_, values[::-1][:3], atol=1e-9)
    assert_same_directions(lsda.components_, A[::-1][:3])
    Y = lsda.transform(rows)
    gram = Y.T @ Dw @ Y
    assert_allclose(gram, np.diag(gram.diagonal()), atol=1e-7)
    assert_allclose(np.linalg.norm(lsda.components_, axis=1), 1)


@given(st.integers(0, 999), st.integers(1, 12))
def test_lpp_solves_the_laplacian_eigenproblem(seed, k):
    rows, X, y = sample(seed)
    W = sum(dense_graphs(X, y, k))
    D = np.diag(W.sum(axis=1))
    values, A = solve(X @ (D - W) @ X.T, X @ D @ X.T)
    lpp = LPP(3, n_neighbors=k).fit(rows)
    assert_allclose(1 - lpp.eigenvalues_, values[:3], atol=1e-9)
    assert_same_directions(lpp.components_, A[:3])


@pytest.mark.parametrize("kind", [LSDA, LPP])
def test_low_passed_windows_do_not_amplify_rounding(kind):
    rng = np.random.default_rng(0)
    sos = butter(8, 3, fs=100, output="sos")
    X = sosfiltfilt(sos, rng.normal(size=(200, 600)))[:, 200:400]
    fitted = kind().fit(X, np.arange(200) % 2)
    noisy = X + 1e-4 * X.std() * rng.normal(size=X.shape)
    assert_allclose(fitted.transform(noisy), fitted.transform(X), atol=0.01)


@pytest.mark.parametrize("kind", [LSDA, LPP])
def test_components_stop_at_the_rank(kind):
    X = np.random.default_rng(0).normal(size=(20, 200))
    assert kind().fit_transform(X, np.arange(20) % 2).shape == (20, 19)
    with pytest.raises(ValueError, match="all the same"):
        kind().fit(np.ones((20, 5)), np.arange(20) % 2)


@pytest.mark.parametrize(
    "option", [{"alpha": 2}, {"n_components": 0}, {"n_neighbors": 0}, {"reg": -1}]
)
def test_bad_options_are_named(option):
    rows, _, y = sample(0)
    with pytest.raises(ValueError, match=next(iter(option))):
        LSDA(**option).fit(rows, y)
