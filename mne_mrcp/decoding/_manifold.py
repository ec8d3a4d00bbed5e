"""Linear projections that keep neighbours together (Lin et al. 2016)."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.utils import Tags

from mne_mrcp._utils import Array, check_integer, check_number
from mne_mrcp.decoding._base import TrialTransformer, flatten
from mne_mrcp.decoding._trials import Trials, encode_labels
from mne_mrcp.decoding.numerics._linalg import (
    fix_signs,
    neighbor_graph,
    principal_axes,
    solve_projection,
)


class _GraphProjection(TrialTransformer):
    n_components: int
    n_neighbors: int
    reg: float

    def _reads_slow_band(self) -> bool:
        return True

    def _project(self, trials: Trials, index: Array | None) -> None:
        n_components = check_integer("n_components", self.n_components, at_least=1)
        n_neighbors = check_integer("n_neighbors", self.n_neighbors, at_least=1)
        reg = check_number("reg", self.reg, at_least=0, at_most=1)
        rows = flatten(trials.data)
        if not np.ptp(rows, axis=0).any():
            raise ValueError(
                f"{type(self).__name__} needs trials that differ, but the {len(rows)} "
                "sample(s) of X are all the same. Check for a flat channel."
            )
        self.mean_ = rows.mean(axis=0)
        rows = rows - self.mean_
        variances, axes = principal_axes(rows)
        axes = axes / np.sqrt(variances[0])
        points = rows @ axes.T
        objective, degrees = self._matrices(neighbor_graph(points, n_neighbors), index)
        values, vectors = solve_projection(points, objective, degrees, reg)
        components = vectors[:n_components] @ axes
        # Unit length keeps the data's own distances. Unit variance would weigh the
        # weakest directions, mostly noise, as much as the MRCP's.
        components /= np.linalg.norm(components, axis=1, keepdims=True)
        self.components_ = components * fix_signs(components)
        self.eigenvalues_ = values[:n_components].copy()

    def _matrices(
        self, graph: sparse.coo_array, index: Any
    ) -> tuple[sparse.sparray, Array]:
        raise NotImplementedError

    def _transform(self, data: Array) -> Array:
        return (flatten(data) - self.mean_) @ self.components_.T

    def _names(self, inputs: list[str]) -> list[str]:
        prefix = type(self).__name__.lower()
        return [f"{prefix}{i}" for i in range(len(self.components_))]


class LSDA(_GraphProjection):
    """Locality sensitive discriminant analysis.

    A linear projection that keeps neighbouring trials of one class together and
    pushes neighbours of different classes apart [Lin2016]_. Several channels are
    joined end to end.

    Parameters
    ----------
    n_components : int
        The number of features, or the rank of the training data if that is lower.
    n_neighbors : int
        The neighbours of each trial, or all other trials if there are fewer.
    alpha : float
        From 0 to 1: the weight of the between-class against the within-class term.
    reg : float
        Directions with less than this fraction of the largest variance are treated
        as if they had that much, so that low-passed windows do not amplify noise.
        With 0 the paper's equation is solved as it stands.

    Attributes
    ----------
    components_ : array, shape (n_components, n_channels * n_times)
        The projection, best first. Each row has unit length.
    eigenvalues_ : array, shape (n_components,)
        The eigenvalue of each component.
    mean_ : array, shape (n_channels * n_times,)
        The training mean, which is removed first.

    See Also
    --------
    LPP

    References
    ----------
    [Lin2016]_. See :doc:`/methods/decoding`.
    """

    def __init__(
        self,
        n_components: int = 30,
        *,
        n_neighbors: int = 15,
        alpha: float = 0.5,
        reg: float = 1e-3,
    ) -> None:
        self.n_components = n_components
        self.n_neighbors = n_neighbors
        self.alpha = alpha
        self.reg = reg

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags

    def _fit(self, trials: Trials, y: ArrayLike | None) -> None:
        check_number("alpha", self.alpha, at_least=0, at_most=1)
        self._project(trials, encode_labels(trials, y, "LSDA")[1])

    def _matrices(
        self, graph: sparse.coo_array, index: Array
    ) -> tuple[sparse.sparray, Array]:
        within = graph.copy()
        within.data = (index[graph.row] == index[graph.col]).astype(float)
        between = graph - within
        laplacian = sparse.diags_array(between.sum(axis=1)) - between
        return self.alpha * laplacian + (1 - self.alpha) * within, within.sum(axis=1)


class LPP(_GraphProjection):
    """Locality preserving projections.

    A linear projection that keeps neighbouring trials together, whatever their class
    [Xu2014]_. It ignores the labels. Several channels are joined end to end.

    Parameters
    ----------
    n_components : int
        The number of features, or the rank of the training data if that is lower.
    n_neighbors : int
        The neighbours of each trial, or all other trials if there are fewer.
    reg : float
        As in :class:`LSDA`.

    Attributes
    ----------
    components_ : array, shape (n_components, n_channels * n_times)
        The projection, best first. Each row has unit length.
    eigenvalues_ : array, shape (n_components,)
        The correlation of each component between neighbours, which is one minus its
        eigenvalue for the graph Laplacian.
    mean_ : array, shape (n_channels * n_times,)
        The training mean, which is removed first.

    See Also
    --------
    LSDA

    References
    ----------
    [Xu2014]_ and [Lin2016]_. See :doc:`/methods/decoding`.
    """

    def __init__(
        self, n_components: int = 30, *, n_neighbors: int = 15, reg: float = 1e-3
    ) -> None:
        self.n_components = n_components
        self.n_neighbors = n_neighbors
        self.reg = reg

    def _fit(self, trials: Trials, y: ArrayLike | None) -> None:
        self._project(trials, None)

    def _matrices(
        self, graph: sparse.coo_array, index: None
    ) -> tuple[sparse.sparray, Array]:
        return graph, graph.sum(axis=1)
