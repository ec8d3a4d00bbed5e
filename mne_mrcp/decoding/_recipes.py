"""The steps that each name in MRCPDetector's options stands for."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, clone

from mne_mrcp._utils import check_option, check_type
from mne_mrcp.decoding._classifiers import (
    FisherDiscriminant,
    MSEDiscriminant,
    NearestNeighbor,
    SupportVectors,
    TemplateThreshold,
)
from mne_mrcp.decoding._combined import CombinedScores, ScorePool
from mne_mrcp.decoding._features import (
    MatchedFilter,
    RegressionFeatures,
    WaveletFeatures,
)
from mne_mrcp.decoding._manifold import LPP, LSDA
from mne_mrcp.decoding._spatial_filters import ChannelContrast, SlowPotentialFilter
from mne_mrcp.decoding._trials import Trials
from mne_mrcp.preprocessing._internal import laplacian_weights

#: For each method: its spatial filter, its features and its classifier.
METHODS: dict[str, tuple[str | None, Any, Any]] = {
    "combined": (None, CombinedScores, ScorePool),
    "lsda": ("laplacian", LSDA, NearestNeighbor),
    "lpp": ("laplacian", LPP, NearestNeighbor),
    "matched_filter": ("laplacian", MatchedFilter, TemplateThreshold),
    "mf_svm": ("laplacian", MatchedFilter, SupportVectors),
    "wavelet": ("contrast", WaveletFeatures, FisherDiscriminant),
    "regression": ("contrast", RegressionFeatures, FisherDiscriminant),
}
CLASSIFIERS = {
    "fld": FisherDiscriminant,
    "mse": MSEDiscriminant,
    "knn": NearestNeighbor,
    "svm": SupportVectors,
}
_PIRES_DURATION = {"regression": 0.5, "wavelet": 1.28}  # s at the end of the window
_PIRES_H_FREQ = 22.0  # Hz


def _clone(name: str, value: Any, needs: str) -> BaseEstimator:
    if isinstance(value, type) or not (hasattr(value, "fit") and hasattr(value, needs)):
        raise TypeError(
            f"{name} must be a name or an estimator instance with fit and {needs}, "
            f"not {value!r}."
        )
    return clone(value)


def default_steps(method: str | BaseEstimator) -> tuple[str | None, Any, Any]:
    """Return the row of METHODS for a name, or for one of the parts that it names."""
    if isinstance(method, str):
        check_option("method", method, METHODS)
        return METHODS[method]
    rows = (row for row in METHODS.values() if isinstance(method, row[1]))
    return next(rows, (None, None, None))


def make_spatial_filter(
    spatial_filter: str | Mapping[str, float] | BaseEstimator | None,
    method: str | BaseEstimator,
    trials: Trials,
) -> BaseEstimator | None:
    """Return the unfitted first step, or None."""
    if spatial_filter is None:
        spatial_filter = default_steps(method)[0]
        if spatial_filter is None or trials.data.shape[1] == 1:
            return None
        if spatial_filter == "contrast":
            return ChannelContrast(demean=True)
    if isinstance(spatial_filter, Mapping):
        return ChannelContrast(dict(spatial_filter))
    if not isinstance(spatial_filter, str):
        return _clone("spatial_filter", spatial_filter, "transform")
    check_option("spatial_filter", spatial_filter, ["laplacian", "learned"])
    if spatial_filter == "learned":
        # "combined" learns its own, and must do so inside its folds.
        return (
            None
            if default_steps(method)[1] is CombinedScores
            else SlowPotentialFilter()
        )
    names = trials.need_names("The Laplacian at Cz")
    placed = (
        [] if trials.positions is None else zip(names, trials.positions, strict=True)
    )
    positions = {name: at for name, at in placed if np.linalg.norm(at) > 0}
    return ChannelContrast(
        laplacian_weights(names + trials.bads, bads=trials.bads, positions=positions)
    )


def make_features(
    method: str | BaseEstimator,
    params: Mapping[str, Any] | None,
    trials: Trials | None = None,
) -> BaseEstimator:
    """Return the unfitted second step. ``params`` overrule a named method's own."""
    if isinstance(method, str):
        step = default_steps(method)[1]()
    else:
        step = _clone("method", method, "transform")
    if method in ("regression", "wavelet") and trials and (sfreq := trials.sfreq):
        # The settings that did best in Pires et al. (2007), where the data allows.
        duration = _PIRES_DURATION[method]
        if 3 <= duration * sfreq < trials.data.shape[2]:
            step.set_params(duration=duration)
        if method == "regression" and sfreq > 2 * _PIRES_H_FREQ:
            step.set_params(h_freq=_PIRES_H_FREQ)
    if params is not None:
        check_type("method_params", params, Mapping, "a dict such as {'alpha': 0.2}")
        step.set_params(**params)
    return step


def make_classifier(
    classifier: str | BaseEstimator | None, method: str | BaseEstimator
) -> BaseEstimator:
    """Return the unfitted last step."""
    if classifier is None:
        default = default_steps(method)[2]
        return default() if default else FisherDiscriminant(shrinkage="auto")
    if isinstance(classifier, str):
        check_option("classifier", classifier, CLASSIFIERS)
        return CLASSIFIERS[classifier]()
    return _clone("classifier", classifier, "predict")
