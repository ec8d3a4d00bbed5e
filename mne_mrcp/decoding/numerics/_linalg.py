"""Means, covariances, bases and eigenproblems."""

import numpy as np
from scipy import linalg, sparse

from mne_mrcp._utils import Array

# Singular values below this fraction of the largest are rounding error. It allows for
# data that was stored in single precision.
RANK_TOLERANCE = 1e-6
# A power of Ledoit and Wolf's shrinkage, whose own amount is too much for EEG: the weak
# directions hold the signal. This lowers it there, and keeps it near 1 for white noise.
_SHRINKAGE_POWER = 1.3
_HUBER_LIMIT = 3  # trials with over this times the median energy are down-weighted


def class_means(data: Array, index: Array, weights: Array | None = None) -> Array:
    """Average the trials of each class; ``index`` counts the classes from 0."""
    members = np.equal.outer(np.arange(index.max() + 1), index).astype(float)
    if weights is not None:
        members *= weights
    return np.tensordot(members / members.sum(axis=1, keepdims=True), data, axes=1)


def nonzero(scale: Array) -> Array:
    """Make scales safe to divide by: a flat signal is left as it is."""
    return np.where(scale > 0, scale, 1.0)


def principal_axes(rows: Array) -> tuple[Array, Array]:
    """Return the non-zero eigenvalues of ``rows.T @ rows / n``, and their axes."""
    _, singular, axes = np.linalg.svd(rows, full_matrices=False)
    keep = singular > RANK_TOLERANCE * singular[0]
    return singular[keep] ** 2 / len(rows), axes[keep]


def ledoit_wolf(rows: Array, squared_norm: float) -> float:
    """Return Ledoit and Wolf's shrinkage for centred rows.

    ``squared_norm`` is the sum of the squared entries of their covariance. Taking it
    from the caller avoids forming a covariance of thousands of features.
    """
    energy = np.einsum("ij,ij->i", rows, rows)
    spread = squared_norm - energy.mean() ** 2 / rows.shape[1]
    error = ((energy**2).mean() - squared_norm) / len(rows)
    return float(np.clip(error / spread, 0, 1)) if spread > 0 else 0.0


def solve_covariance(rows: Array, targets: Array, shrinkage: float | str) -> Array:
    """Multiply each target by the inverse of the shrunk covariance of centred rows.

    Without shrinkage a singular covariance takes its pseudo-inverse.
    """
    variances, axes = principal_axes(rows)
    if not variances.size:
        return targets
    if isinstance(shrinkage, str):
        shrinkage = ledoit_wolf(rows, (variances**2).sum())
    ridge = shrinkage * variances.sum() / rows.shape[1]
    inside = targets @ axes.T
    solution = inside / ((1 - shrinkage) * variances + ridge) @ axes
    return solution + (targets - inside @ axes) / ridge if ridge > 0 else solution


def channel_covariance(data: Array) -> Array:
    """Return the shrunk covariance between channels of (trials, channels, samples).

    It shrinks towards its diagonal, so one noisy channel does not blur the others.
    """
    rows = data.transpose(0, 2, 1).reshape(-1, data.shape[1])
    scale = np.sqrt(np.einsum("ij,ij->j", rows, rows) / len(rows))
    # A flat channel holds only rounding error, which must not be blown up.
    scale = np.where(scale > RANK_TOLERANCE * scale.max(), scale, nonzero(scale.max()))
    rows = rows / scale
    correlation = rows.T @ rows / len(rows)
    shrinkage = max(ledoit_wolf(rows, (correlation**2).sum()) ** _SHRINKAGE_POWER, 1e-4)
    shrunk = (1 - shrinkage) * correlation + shrinkage * np.eye(len(scale))
    return shrunk * np.outer(scale, scale)


def whitener(covariance: Array) -> Array:
    """Return the lower triangular ``W`` that makes ``W @ covariance @ W.T`` white."""
    return np.linalg.inv(np.linalg.cholesky(covariance))


def outlier_weights(energy: Array) -> Array:
    """Return the Huber weight of each trial, from its energy."""
    limit = _HUBER_LIMIT * np.median(energy)
    return limit / np.maximum(energy, limit) if limit > 0 else np.ones(len(energy))


def cosines(n_times: int, orders: Array) -> Array:
    """Return orthonormal DCT-II vectors as columns.

    Order ``k`` has a frequency of ``k * sfreq / (2 * n_times)``.
    """
    basis = np.cos(np.pi * np.outer(np.arange(n_times) + 0.5, orders) / n_times)
    return basis / np.linalg.norm(basis, axis=0)


def fix_signs(rows: Array) -> Array:
    """Return the signs that make the largest entry of each row positive."""
    largest = rows[np.arange(len(rows)), np.abs(rows).argmax(axis=1)]
    return np.where(largest < 0, -1.0, 1.0)[:, None]


def neighbor_graph(points: Array, n_neighbors: int) -> sparse.coo_array:
    """Return the symmetric k-nearest-neighbour graph, with weights of 0 and 1."""
    from sklearn.neighbors import kneighbors_graph

    graph = sparse.csr_array(
        kneighbors_graph(points, min(n_neighbors, len(points) - 1))
    )
    return graph.maximum(graph.T).tocoo()


def solve_projection(
    points: Array, objective: sparse.sparray, degrees: Array, reg: float
) -> tuple[Array, Array]:
    """Solve ``X' objective X a = value X' diag(degrees) X a``, largest value first.

    The eigenvalues of the right side are raised to ``reg`` times their largest. Each
    row ``a`` is scaled so that the degree-weighted mean square of ``X a`` is one.
    """
    total = max(degrees.sum(), 1)
    spread, axes = linalg.eigh(points.T @ (degrees[:, None] * points) / total)
    floor = max(reg, 1e-14) * (spread[-1] if spread[-1] > 0 else 1)
    white = axes / np.sqrt(np.maximum(spread, floor))
    values, vectors = linalg.eigh(
        white.T @ (points.T @ (objective @ points) / total) @ white
    )
    return values[::-1], (white @ vectors).T[::-1]
