"""The "combined" method: a stack of slow-potential and band-power models."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize
from scipy.special import log_softmax

from mne_mrcp._utils import Array, check_integer
from mne_mrcp.decoding._base import (
    ProbabilisticClassifier,
    TrialTransformer,
    as_decision,
    flatten,
)
from mne_mrcp.decoding._spatial_filters import describe_sources
from mne_mrcp.decoding._trials import Trials, class_names, encode_labels
from mne_mrcp.decoding.numerics._class_models import (
    BANDS,
    fit_power,
    fit_slow,
    power_basis,
    score_power,
    score_slow,
    slow_basis,
)
from mne_mrcp.decoding.numerics._linalg import nonzero
from mne_mrcp.decoding.numerics._temperature import contiguous_folds

_N_FOLDS = 5
# These were set on benchmarks/decoding_robustness.py. The slow model always keeps a
# weight, so that a weak signal is not met with a constant.
_MIN_SLOW_WEIGHT = 0.1
_L1_PENALTY = 1.5  # log likelihood for each unit of a power model's weight
_BIAS_PRECISION = 10.0  # of the Gaussian prior on each class's bias


class CombinedScores(TrialTransformer):
    """Score trials by their slow potential, mu and beta power, and mu power alone.

    Each model gives one feature for two classes, and else one for each class.
    ``n_components`` is the number of slow sources, as in ``SlowPotentialFilter``.
    """

    def __init__(self, n_components: int | None = None) -> None:
        self.n_components = n_components

    def _fit(self, trials: Trials, y: ArrayLike | None) -> None:
        self._fit_held_out(trials, y)

    def _fit_held_out(self, trials: Trials, y: ArrayLike | None) -> Array:
        """Fit, and return each trial's features from models that did not see it."""
        if self.n_components is not None:
            check_integer("n_components", self.n_components, at_least=1)
        classes, index = encode_labels(trials, y, "MRCPDetector")
        if not trials.is_2d and self.n_times_ > 1:
            trials.need_sfreq("method='combined'")
        self._class_names_ = class_names(trials, classes, index)
        slow, self._prior_ = slow_basis(self.n_times_, trials.sfreq)
        self.names_, self._bases_ = ["slow"], [slow]
        if trials.sfreq is not None:
            for name, (low, high, _) in BANDS.items():
                band = power_basis(self.n_times_, trials.sfreq, low, high)
                if band.shape[1] >= 2:
                    self.names_.append(name)
                    self._bases_.append(band)
        coefs = [trials.data @ basis for basis in self._bases_]
        self.models_ = self._fit_models(coefs, index)
        self._sources_ = describe_sources(
            self.models_[0], trials, index, self._class_names_
        )
        features = _score_models(self.models_, coefs)
        folds = contiguous_folds(index, _N_FOLDS)
        for fold in np.unique(folds[folds >= 0]):
            test = folds == fold
            models = self._fit_models([part[~test] for part in coefs], index[~test])
            features[test] = _score_models(models, [part[test] for part in coefs])
        self._scale_ = nonzero(np.sqrt((features**2).mean(axis=(0, 2))))[:, None]
        return flatten(features / self._scale_)

    def _fit_models(self, coefs: list[Array], index: Array) -> list[dict[str, Any]]:
        return [fit_slow(coefs[0], index, self._prior_, self.n_components)] + [
            fit_power(part, index, flatten=BANDS[name][2])
            for name, part in zip(self.names_[1:], coefs[1:], strict=True)
        ]

    def _transform(self, data: Array) -> Array:
        coefs = [data @ basis for basis in self._bases_]
        return flatten(_score_models(self.models_, coefs) / self._scale_)

    def _names(self, inputs: list[str]) -> list[str]:
        if len(self._class_names_) == 2:
            return self.names_
        return [
            f"{model}_{name}" for model in self.names_ for name in self._class_names_
        ]


def _score_models(models: list[dict[str, Any]], coefs: list[Array]) -> Array:
    """Return features of shape (trials, models, 1 or classes)."""
    scores = [score_slow(models[0], coefs[0]), *map(score_power, models[1:], coefs[1:])]
    stacked = np.stack(scores, axis=1)
    return np.atleast_3d(as_decision(stacked - stacked.mean(axis=2, keepdims=True)))


class ScorePool(ProbabilisticClassifier):
    """Stack the scores of ``CombinedScores``, with non-negative weights.

    The weights maximise the likelihood of the labels, with an L1 penalty that takes an
    uninformative power model to zero.
    """

    def _train(self, features: Array, index: Array) -> None:
        n_classes = len(self.classes_)
        scores = features.reshape(len(features), -1, 1 if n_classes == 2 else n_classes)
        if n_classes == 2:
            scores = scores * [0, 1]
        truth = np.eye(n_classes)[index]
        log_priors = np.log(truth.mean(axis=0))
        n_models = scores.shape[1]
        l1 = np.r_[0, np.full(n_models - 1, _L1_PENALTY)]

        def cost(params: Array) -> tuple[float, Array]:
            weights, bias = params[:n_models], params[n_models:]
            log_p = log_softmax(weights @ scores + log_priors + bias, axis=1)
            error = np.exp(log_p) - truth
            penalty = l1 @ weights + weights @ weights / 2
            penalty += _BIAS_PRECISION / 2 * bias @ bias
            slopes = np.einsum("nk,nmk->m", error, scores) + l1 + weights
            gradient = np.r_[slopes, error.sum(axis=0) + _BIAS_PRECISION * bias]
            return penalty - (truth * log_p).sum(), gradient

        lowest = [_MIN_SLOW_WEIGHT, *[0.0] * (n_models - 1), *[None] * n_classes]
        best = minimize(
            cost,
            np.r_[np.ones(n_models), np.zeros(n_classes)],
            jac=True,
            bounds=[(low, None) for low in lowest],
            options={"ftol": 1e-14, "gtol": 1e-8},
        ).x
        self.weights_ = best[:n_models]
        self.intercept_ = np.atleast_1d(as_decision(log_priors + best[n_models:]))

    def _decide(self, features: Array) -> Array:
        scores = features.reshape(len(features), len(self.weights_), -1)
        pooled = self.weights_ @ scores + self.intercept_
        return pooled[:, 0] if len(self.classes_) == 2 else pooled
