"""Calibrate probabilities by temperature scaling of held-out scores.

One factor multiplies the scores, so the most probable class stays the predicted one.
"""

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax

from mne_mrcp._utils import Array
from mne_mrcp.decoding.numerics._linalg import nonzero

# Of the factor, for scores with an RMS of 1: from no confidence to near certainty.
_LOG_BOUNDS = np.log([1e-3, 1e2])


def inverse_temperature(decision: Array, index: Array) -> float:
    """Return the maximum-likelihood factor from held-out scores to log odds.

    The targets follow Laplace's rule of succession, as in Platt scaling, so that a few
    trials without an error do not give certainty.
    """
    scores = np.outer(decision, [0, 1]) if decision.ndim == 1 else decision
    n_classes = scores.shape[1]
    rms = float(nonzero(np.sqrt(np.mean(decision**2))))
    counts = np.bincount(index, minlength=n_classes)[index, None]
    targets = (counts * np.eye(n_classes)[index] + 1) / (counts + n_classes)

    def cross_entropy(log_factor: float) -> float:
        log_p = log_softmax(np.exp(log_factor) / rms * scores, axis=1)
        return float(-(targets * log_p).sum())

    return float(np.exp(minimize_scalar(cross_entropy, bounds=_LOG_BOUNDS).x) / rms)


def contiguous_folds(index: Array, n_folds: int) -> Array:
    """Assign stratified folds: each class is cut into blocks, in the order given.

    Overlapping windows then mostly share a fold, and a model that does not last from
    one block to the next gets less weight. A class of one trial is never held out,
    and has the fold -1.
    """
    folds = np.full(len(index), -1)
    for k, count in enumerate(np.bincount(index)):
        if count > 1:
            folds[index == k] = np.arange(count) * n_folds // count
    return folds
