"""A spatial filter, features and a classifier in one estimator."""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import mne
import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from mne_mrcp._utils import Array
from mne_mrcp.decoding._base import (
    ProbabilisticClassifier,
    SpatialFilter,
    TrialClassifier,
    TrialTransformer,
    as_decision,
    best_class,
    flatten,
    probabilities,
)
from mne_mrcp.decoding._classifiers import TemplateThreshold
from mne_mrcp.decoding._combined import CombinedScores
from mne_mrcp.decoding._features import MatchedFilter
from mne_mrcp.decoding._recipes import (
    default_steps,
    make_classifier,
    make_features,
    make_spatial_filter,
)
from mne_mrcp.decoding._trials import (
    Trials,
    TrialsLike,
    as_array,
    encode_labels,
    is_time_series,
    read_labels,
)
from mne_mrcp.decoding.numerics._class_models import TERMS_WITHOUT_RATE
from mne_mrcp.decoding.numerics._linalg import nonzero
from mne_mrcp.decoding.numerics._temperature import (
    contiguous_folds,
    inverse_temperature,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_N_FOLDS = 3  # for the probabilities
_UNTESTED_FACTOR = 1e-3  # log odds for each unit of a score that could not be tested
_PREFIX = "method__"


def _has_probabilities(detector: "MRCPDetector") -> bool:
    classifier = getattr(detector, "classifier_", None)
    if classifier is None:
        try:
            classifier = make_classifier(detector.classifier, detector.method)
        except (TypeError, ValueError):
            return False  # fit reports the bad option
    return isinstance(classifier, TrialClassifier) or hasattr(
        classifier, "predict_proba"
    )


class MRCPDetector(TrialClassifier, TrialTransformer):
    """Classify single trials by their movement-related potentials.

    It applies a spatial filter, extracts features and classifies them. It is a
    scikit-learn classifier, and a transformer to those features. Of Epochs it uses
    the good EEG channels, or else those of the first other data type, and never EMG,
    EOG or stim channels.

    Parameters
    ----------
    method : str | transformer
        The features, and with them the defaults of the other two steps:

        ``"combined"``
            Slow potentials, and mu and beta power, each with learned spatial filters,
            weighed by cross-validation within the training trials. Give it trials in
            time order that are not low-passed below 35 Hz, if you have them.
        ``"lsda"``, ``"lpp"``
            The Laplacian at Cz, :class:`LSDA` or :class:`LPP`, and the nearest
            neighbour [Lin2016]_.
        ``"matched_filter"``, ``"mf_svm"``
            The Laplacian at Cz, :class:`MatchedFilter`, and a threshold at the knee
            of the ROC curve or an SVM [Li2018]_.
        ``"regression"``, ``"wavelet"``
            (C4 + C2) / 2 - C3, demeaned, :class:`RegressionFeatures` of the last
            0.5 s below 22 Hz or :class:`WaveletFeatures` of the last 1.28 s, and
            Fisher's discriminant [Pires2007]_.

        A named method's options are reached as ``method__n_components``, in a search
        or with ``set_params``. For ``"combined"`` that one is the number of slow
        sources. One of those parts, such as ``LSDA(alpha=0.2)``, takes the same
        defaults as its name. Any other transformer gets arrays of shape (n_trials,
        n_channels, n_times), no spatial filter, and Fisher's discriminant with
        shrinkage.
    method_params : dict | None
        Options of the method's part, such as ``{"n_components": 5}``. ``set_params``
        keeps those of a named method here.
    classifier : {"fld", "mse", "knn", "svm"} | classifier | None
        The last step; None takes the method's. ``"knn"`` is one nearest neighbour,
        scored by the ratio of the distances to each class. ``"svm"`` has a Gaussian
        kernel. A scikit-learn classifier gets the features divided by one number,
        their overall SD, so that its defaults suit data in volts.
    spatial_filter : {"laplacian", "learned"} | dict | transformer | None
        The first step: the Laplacian at Cz, a :class:`SlowPotentialFilter`, or
        channel weights by name. None takes the method's, and leaves a single channel
        as it is.
    info : mne.Info | None
        The channel names and the sampling rate, if ``X`` is an array. With no rate,
        ``"regression"`` and ``"wavelet"`` take the whole window, unfiltered, and
        ``"combined"`` accepts only a 2-D array, of which it models the eight slowest
        cosines. With ``info``, a matrix as wide as the channels is one sample of
        each, as MNE's ``SlidingEstimator`` gives.

    Attributes
    ----------
    classes_ : array, shape (n_classes,)
        The labels, sorted.
    spatial_filter_ : transformer | None
        The fitted first step.
    method_ : transformer
        The fitted feature step.
    classifier_ : classifier
        The fitted last step. That of ``"combined"`` has ``weights_``: those of the
        slow potential and, if the rate allows, of mu and beta power and of mu power.
    ch_names_ : list of str | None
        The channels used.
    sfreq_ : float | None
        The sampling rate in Hz.
    n_times_ : int
        The samples in a window.

    Notes
    -----
    Arrays with ``info`` cross-validate faster than Epochs, which scikit-learn splits
    into a copy for each trial.

    References
    ----------
    [Lin2016]_, [Xu2014]_, [Li2018]_ and [Pires2007]_. See :doc:`/methods/decoding`.

    Examples
    --------
    >>> from sklearn.model_selection import cross_val_score
    >>> from mne_mrcp.simulation import simulate_epochs
    >>> epochs, _ = simulate_epochs(sfreq=50)
    >>> rest, move = (epochs.get_data(tmin=t, tmax=t + 1) for t in (-3, -1))
    >>> X, y = np.vstack([rest, move]), np.repeat(["rest", "move"], len(epochs))
    >>> print(cross_val_score(MRCPDetector(info=epochs.info), X, y).mean() > 0.8)
    True
    """

    def __init__(
        self,
        method: str | BaseEstimator = "combined",
        *,
        method_params: Mapping[str, Any] | None = None,
        classifier: str | BaseEstimator | None = None,
        spatial_filter: str | Mapping[str, float] | BaseEstimator | None = None,
        info: mne.Info | None = None,
    ) -> None:
        self.method = method
        self.method_params = method_params
        self.classifier = classifier
        self.spatial_filter = spatial_filter
        self.info = info

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters, with those of the method as ``method__name``.

        Parameters
        ----------
        deep : bool
            Include the parameters of the steps.

        Returns
        -------
        params : dict
            The values by name.
        """
        params = super().get_params(deep)
        if deep and isinstance(self.method, str):
            with suppress(TypeError, ValueError):  # fit reports the bad option
                own = make_features(self.method, self.method_params).get_params()
                # Unless given, these are chosen at fit, by the data.
                open_ = {"duration", "h_freq"}.difference(self.method_params or ())
                params |= {_PREFIX + k: v for k, v in own.items() if k not in open_}
        return params

    def set_params(self, **params: Any) -> Self:
        """Set parameters, also those of a named method as ``method__name``.

        Parameters
        ----------
        **params
            The values by name.

        Returns
        -------
        self : MRCPDetector
            The detector.
        """
        own = {k: params.pop(k) for k in list(params) if k.startswith(_PREFIX)}
        super().set_params(**params)
        if own and isinstance(self.method, str):
            own = {key.removeprefix(_PREFIX): value for key, value in own.items()}
            make_features(self.method, own)  # refuses an unknown name
            self.method_params = {**(self.method_params or {}), **own}
            return self
        return super().set_params(**own)

    def _reads_slow_band(self) -> bool:
        return default_steps(self.method)[1] not in (None, CombinedScores)

    def _may_be_channels(self, data: Array) -> bool:
        is_default = self.method == "combined" and self.spatial_filter is None
        return (
            is_default
            and data.shape[1] > TERMS_WITHOUT_RATE
            and not is_time_series(data)
        )

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "classifier_")

    def fit(
        self,
        X: TrialsLike,
        y: ArrayLike | None = None,
        *,
        conditions: ArrayLike | None = None,
    ) -> Self:
        """Fit all three steps to labelled trials.

        Parameters
        ----------
        X : mne.Epochs | list of mne.Epochs | array
            The trials. An array has shape (n_trials, n_channels, n_times), or
            (n_trials, n_times) for one channel; see ``info``.
        y : array, shape (n_trials,) | None
            Strings or integers. None takes the event names of Epochs.
        conditions : array, shape (n_trials,) | None
            For ``"mf_svm"``: finer labels, such as rest, planned and emergency, that
            each get a template, while the classifier still learns ``y``.

        Returns
        -------
        self : MRCPDetector
            The fitted detector.
        """
        self.__dict__.pop("classifier_", None)
        self.__dict__.pop("_inverse_temperature_", None)
        make_classifier(self.classifier, self.method)  # a bad option fails at once
        trials = self._read_training(X)
        self.classes_, index = encode_labels(trials, y, "MRCPDetector")
        if conditions is not None:
            conditions = read_labels(trials, conditions, "MRCPDetector")
        self._fit_steps(trials, self.classes_[index], conditions)
        last = self.classifier_
        if isinstance(last, TrialClassifier) and not hasattr(last, "predict_proba"):
            self._inverse_temperature_ = self._calibrate(trials, index, conditions)
        return self

    def _calibrate(
        self, trials: Trials, index: Array, conditions: Array | None
    ) -> float:
        """Fit the inverse temperature, with all steps refitted in folds."""
        folds, scores, tested = contiguous_folds(index, _N_FOLDS), [], []
        for fold in np.unique(folds[folds >= 0]):
            train, model = folds != fold, clone(self)
            # A fold can be too small for the options. Its warnings would be repeats.
            with suppress(ValueError), warnings.catch_warnings():
                warnings.simplefilter("ignore", RuntimeWarning)
                model._fit_steps(
                    model._read_training(trials.subset(train)),
                    self.classes_[index[train]],
                    None if conditions is None else conditions[train],
                )
                scores.append(model._decide(flatten(trials.data[~train])))
                tested.append(index[~train])
        if not scores:
            return _UNTESTED_FACTOR
        return inverse_temperature(np.concatenate(scores), np.concatenate(tested))

    def _fit_steps(
        self, trials: Trials, labels: Array, conditions: Array | None
    ) -> None:
        classifier = make_classifier(self.classifier, self.method)
        first = make_spatial_filter(self.spatial_filter, self.method, trials)
        if first is not None:
            trials = _fit_spatial_filter(first, trials, labels)
        step = make_features(self.method, self.method_params, trials)
        if conditions is not None and (
            not isinstance(step, MatchedFilter)
            or isinstance(classifier, TemplateThreshold)
        ):
            raise ValueError("conditions is only for method='mf_svm'.")
        if isinstance(step, CombinedScores):
            features = step._fit_held_out(step._read_training(trials), labels)
        else:
            _fit_step(step, trials, labels if conditions is None else conditions)
            features = flatten(_apply(step, trials.data, self._is_2d_))
        self.spatial_filter_, self.method_, self._scale_ = first, step, 1.0
        self._n_features_ = features.shape[1]
        if isinstance(classifier, TrialClassifier):
            self.classifier_ = classifier.fit(features, labels)
        else:
            self._scale_ = float(nonzero(np.sqrt(features.var(axis=0).mean())))
            self.classifier_ = classifier.fit(features / self._scale_, labels)

    def _transform(self, data: Array) -> Array:
        if self.spatial_filter_ is not None:
            data = _as_channels(_apply(self.spatial_filter_, data, self._is_2d_))
        return flatten(_apply(self.method_, data, self._is_2d_))

    def _names(self, inputs: list[str]) -> list[str]:
        if self.spatial_filter_ is None and isinstance(self.method_, TrialTransformer):
            return self.method_._names(inputs)
        try:
            return list(self.method_.get_feature_names_out())
        except (AttributeError, ValueError):  # a foreign step that has no names
            return [f"feature{k}" for k in range(self._n_features_)]

    def _decide(self, features: Array) -> Array:
        data = features.reshape(len(features), -1, self.n_times_)
        features, last = self._transform(data) / self._scale_, self.classifier_
        if isinstance(last, TrialClassifier):
            return last._decide(features)
        if hasattr(last, "decision_function"):
            return last.decision_function(features)
        if hasattr(last, "predict_proba"):
            return as_decision(last.predict_proba(features))
        return as_decision(np.equal.outer(last.predict(features), self.classes_) * 1.0)

    def predict(self, X: TrialsLike) -> Array:
        """Predict the class of each trial.

        Parameters
        ----------
        X : mne.Epochs | list of mne.Epochs | array
            Trials with the channels, rate and length seen at ``fit``.

        Returns
        -------
        y : array, shape (n_trials,)
            The labels, from ``classes_``.
        """
        features = self._transform(self._read(X)) / self._scale_
        if isinstance(self.classifier_, TrialClassifier):
            return self.classes_[best_class(self.classifier_._decide(features))]
        return self.classifier_.predict(features)

    @available_if(_has_probabilities)
    def predict_proba(self, X: TrialsLike) -> Array:
        """Return the probability of each class.

        Scores that are not log odds get a temperature scaling that was cross-validated
        within the training trials. A classifier of your own needs ``predict_proba``.

        Parameters
        ----------
        X : mne.Epochs | list of mne.Epochs | array
            Trials with the channels, rate and length seen at ``fit``.

        Returns
        -------
        probabilities : array, shape (n_trials, n_classes)
            In the order of ``classes_``.
        """
        features = self._transform(self._read(X)) / self._scale_
        if isinstance(self.classifier_, ProbabilisticClassifier):
            return probabilities(self.classifier_._decide(features))
        if not isinstance(self.classifier_, TrialClassifier):
            return self.classifier_.predict_proba(features)
        if not hasattr(self, "_inverse_temperature_"):
            raise ValueError(
                "This detector was saved without probabilities. Fit it again."
            )
        scores = self.classifier_._decide(features)
        return probabilities(self._inverse_temperature_ * scores)

    def plot_patterns(self, *, show: bool = True) -> "Figure":
        """Plot the learned slow-potential patterns, and their average in each class.

        This needs ``method="combined"`` or ``spatial_filter="learned"``.

        Parameters
        ----------
        show : bool
            Show the figure.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        from mne_mrcp.viz._internal import plot_patterns

        check_is_fitted(self)
        for step in (self.spatial_filter_, self.method_):
            if step is not None and hasattr(step, "_sources_"):
                return plot_patterns(step._sources_, show=show)
        raise ValueError(
            "This detector learned no spatial patterns. Use method='combined' or "
            "spatial_filter='learned'."
        )


def _as_channels(data: Array) -> Array:
    return data if data.ndim == 3 else data[:, None]


def _fit_step(step: BaseEstimator, trials: Trials, labels: Array) -> None:
    """Fit a step. One of ours shares what we know, unless only it has an info."""
    own_info = trials.sfreq is None and getattr(step, "info", None) is not None
    if isinstance(step, TrialTransformer) and not own_info:
        step.fit(trials, labels)
    else:
        step.fit(np.array(trials.data[:, 0] if trials.is_2d else trials.data), labels)


def _apply(step: BaseEstimator, data: Array, is_2d: bool) -> Array:
    """Transform checked data. A foreign step gets a copy, which it may overwrite."""
    if isinstance(step, TrialTransformer):
        picks = step._picks_
        return step._transform(data if picks is None else data[:, picks])
    return as_array(step.transform(np.array(data[:, 0] if is_2d else data)))


def _fit_spatial_filter(step: BaseEstimator, trials: Trials, labels: Array) -> Trials:
    _fit_step(step, trials, labels)
    out = _apply(step, trials.data, trials.is_2d)
    if out.shape[-1] != trials.data.shape[2]:
        raise ValueError(
            "spatial_filter must return (trials, components, times) with the same "
            f"times, but turned {trials.data.shape} into {out.shape}."
        )
    names = None
    if isinstance(step, SpatialFilter) and not trials.is_2d:
        names = step.get_feature_names_out().tolist()
    return replace(
        trials, data=_as_channels(out), ch_names=names, positions=None, bads=[]
    )
