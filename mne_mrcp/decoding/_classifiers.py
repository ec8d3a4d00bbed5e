"""Classifiers of features: the last steps of the papers' methods."""

import numpy as np

from mne_mrcp._utils import Array, check_number, check_option
from mne_mrcp.decoding._base import (
    ProbabilisticClassifier,
    TrialClassifier,
    as_decision,
)
from mne_mrcp.decoding.numerics._linalg import class_means, nonzero, solve_covariance

# Trials are compared with the training set in blocks, to bound the memory.
_BLOCK = 256


class FisherDiscriminant(ProbabilisticClassifier):
    """Fisher's linear discriminant (FLD), for two or more classes.

    The threshold and the probabilities are those of Gaussian classes with one
    covariance, and with priors from the class sizes [Pires2007]_.

    Parameters
    ----------
    shrinkage : float | "auto" | None
        How far to shrink the covariance towards a multiple of the identity, from 0
        to 1. ``"auto"`` takes Ledoit and Wolf's amount on standardised features: use
        it unless trials far outnumber features. None, as in the paper, takes the
        pseudo-inverse if the covariance is singular.

    Attributes
    ----------
    classes_ : array, shape (n_classes,)
        The labels, sorted.
    coef_ : array, shape (1, n_features) or (n_classes, n_features)
        The weights; one row for two classes.
    intercept_ : array, shape (1,) or (n_classes,)
        The constant of each row.

    See Also
    --------
    MSEDiscriminant
    """

    def __init__(self, *, shrinkage: float | str | None = None) -> None:
        self.shrinkage = shrinkage

    def _train(self, features: Array, index: Array) -> None:
        shrinkage = 0.0 if self.shrinkage is None else self.shrinkage
        if isinstance(shrinkage, str):
            check_option("shrinkage", shrinkage, ["auto"])
        else:
            check_number("shrinkage", shrinkage, at_least=0, at_most=1)
        means, center = class_means(features, index), features.mean(axis=0)
        residuals = features - means[index]
        scale = np.ones(features.shape[1])
        if shrinkage in (0, "auto"):
            scale = residuals.std(axis=0)
            size = np.abs(features).max(axis=0)
            # A feature that is constant within classes varies by rounding error only.
            scale = np.where(scale > 1e-12 * size, scale, size + (size == 0))
        offsets = (means - center) / scale
        noise = np.where(np.abs(residuals) > 1e-13 * scale, residuals / scale, 0.0)
        weights = solve_covariance(noise, offsets, shrinkage) / scale
        priors = np.bincount(index) / len(index)
        bias = np.log(priors) - (weights * (means + center)).sum(axis=1) / 2
        self.coef_ = np.atleast_2d(as_decision(weights.T).T)
        self.intercept_ = np.atleast_1d(as_decision(bias))

    def _decide(self, features: Array) -> Array:
        return _linear_scores(features, self.coef_, self.intercept_)


class MSEDiscriminant(TrialClassifier):
    """The minimum-squared-error linear discriminant, for two or more classes.

    It fits targets of +1 for a class and -1 for the rest by least squares
    [Pires2007]_. Where several solutions fit alike, it takes the smallest weights. It
    has no probabilities.

    Attributes
    ----------
    classes_ : array, shape (n_classes,)
        The labels, sorted.
    coef_ : array, shape (1, n_features) or (n_classes, n_features)
        The weights; one row for two classes.
    intercept_ : array, shape (1,) or (n_classes,)
        The constant of each row.

    See Also
    --------
    FisherDiscriminant
    """

    def _train(self, features: Array, index: Array) -> None:
        targets = 2 * np.eye(len(self.classes_))[index] - 1
        if len(self.classes_) == 2:
            targets = targets[:, 1:]
        center, mean = features.mean(axis=0), targets.mean(axis=0)
        solution = np.linalg.lstsq(features - center, targets - mean, rcond=1e-10)[0]
        self.coef_, self.intercept_ = solution.T, mean - center @ solution

    def _decide(self, features: Array) -> Array:
        return _linear_scores(features, self.coef_, self.intercept_)


def _linear_scores(features: Array, coef: Array, intercept: Array) -> Array:
    scores = features @ coef.T + intercept
    return scores[:, 0] if len(coef) == 1 else scores


def _squared_distances(a: Array, b: Array) -> Array:
    return np.einsum("ij,ij->i", a, a)[:, None] - 2 * a @ b.T + (b * b).sum(axis=1)


def _blocks(features: Array) -> list[Array]:
    return np.split(features, range(_BLOCK, len(features), _BLOCK))


class NearestNeighbor(TrialClassifier):
    """One nearest neighbour, scored by the ratio of the distances to each class.

    With ``d`` the distance to a class and ``e`` that to the nearest other class, the
    score is ``(e - d) / (e + d)``, from -1 to 1.
    """

    def _train(self, features: Array, index: Array) -> None:
        self.center_ = features.mean(axis=0)
        self.points_ = [
            features[index == k] - self.center_ for k in range(len(self.classes_))
        ]

    def _decide(self, features: Array) -> Array:
        distances = np.concatenate(
            [self._distances(block) for block in _blocks(features - self.center_)]
        )
        first, second = np.sort(distances, axis=1).T[:2, :, None]
        others = np.where(distances == first, second, first)
        scores = (others - distances) / nonzero(others + distances)
        return scores[:, 1] if len(self.classes_) == 2 else scores

    def _distances(self, block: Array) -> Array:
        # The quick formula finds the neighbour, but loses digits of its distance.
        nearest = [p[_squared_distances(block, p).argmin(axis=1)] for p in self.points_]
        return np.linalg.norm(np.array(nearest) - block, axis=2).T


class SupportVectors(TrialClassifier):
    """A Gaussian-kernel SVM on standardised features, each class against the rest.

    scikit-learn trains it, with C = 1 and balanced classes. Only arrays are kept.
    """

    def _train(self, features: Array, index: Array) -> None:
        from sklearn.svm import SVC

        self.center_, self.scale_ = features.mean(axis=0), nonzero(features.std(axis=0))
        self.gamma_ = 1 / features.shape[1]
        points = (features - self.center_) / self.scale_
        targets = [1] if len(self.classes_) == 2 else range(len(self.classes_))
        dual, self.intercept_ = (
            np.zeros((len(targets), len(points))),
            np.zeros(len(targets)),
        )
        for row, target in enumerate(targets):
            svm = SVC(gamma=self.gamma_, class_weight="balanced", random_state=0)
            svm.fit(points, index == target)
            dual[row, svm.support_] = svm.dual_coef_[0]
            self.intercept_[row] = svm.intercept_[0]
        used = dual.any(axis=0)
        self.support_vectors_, self.dual_coef_ = points[used], dual[:, used]

    def _decide(self, features: Array) -> Array:
        sums = [
            np.exp(-self.gamma_ * _squared_distances(block, self.support_vectors_))
            @ self.dual_coef_.T
            for block in _blocks((features - self.center_) / self.scale_)
        ]
        scores = np.concatenate(sums) + self.intercept_
        return scores[:, 0] if len(self.classes_) == 2 else scores


class TemplateThreshold(TrialClassifier):
    """Decide from the outputs of a matched filter that has a template for each class.

    The mean output of a class on its own template is that template's length, which
    gives the nearest template. With two classes the threshold then moves to the knee
    of the training ROC curve, where hit rate minus false-alarm rate is greatest.
    """

    def _train(self, features: Array, index: Array) -> None:
        lengths = np.diag(class_means(features, index))
        unit = nonzero((lengths**2).max())
        self.weights_ = lengths / unit
        self.intercept_ = np.atleast_1d(as_decision(-(lengths**2) / unit / 2))
        if len(self.classes_) == 2:
            scores = as_decision(features * self.weights_)
            self.intercept_ = np.array([-_knee(scores, index)])

    def _decide(self, features: Array) -> Array:
        return as_decision(features * self.weights_) + self.intercept_


def _knee(scores: Array, index: Array) -> float:
    from sklearn.metrics import roc_curve

    false, true, cuts = roc_curve(index, scores, drop_intermediate=False)
    # Halfway to the next lower score. The first cut is infinite, and accepts nothing.
    best = 1 + np.argmax((true - false)[1:])
    return float(cuts[best : best + 2].mean())
