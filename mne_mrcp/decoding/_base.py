"""What all our estimators share: input checks, feature names and predictions."""

import math
from collections.abc import Sequence
from typing import Self

import mne
import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from mne_mrcp._utils import Array, check_finite, check_type, warn
from mne_mrcp.decoding._trials import (
    Trials,
    TrialsLike,
    as_array,
    as_epochs_list,
    data_picks,
    encode_labels,
    from_epochs,
    trials_from_info,
    warn_of_lost_slow_band,
)

# Safely below the factor of 1000 between units, and above any change of session.
_UNIT_RATIO = 300


class TrialEstimator(BaseEstimator):
    """An estimator that remembers the channels, rate and length seen at ``fit``.

    Fitted state is plain arrays, numbers, strings, containers of those and other
    estimators of ours, so that it can be stored without pickle.
    """

    ch_names_: list[str] | None
    sfreq_: float | None
    _epoching_: tuple[float, dict[str, int]] | None = None  # Epochs' tmin and event_id

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        # two_d_array stays true: a 2-D array is one channel.
        tags.input_tags.three_d_array = True
        return tags

    def _reads_slow_band(self) -> bool:
        """Return whether the estimator is of no use on data without slow potentials."""
        return False

    def _may_be_channels(self, data: Array) -> bool:
        """Return whether to read a bare matrix as one sample of each channel."""
        return False

    def _read_training(self, X: TrialsLike | Trials) -> Trials:
        """Check the training data and remember its layout."""
        self.__dict__.pop("feature_names_in_", None)
        self.__dict__.pop("_epoching_", None)
        self._picks_: list[int] | None = None
        if isinstance(X, Trials):
            trials, self.n_features_in_ = X, X.data.shape[2 if X.is_2d else 1]
        elif parts := as_epochs_list(X):
            trials, names = from_epochs(parts, None), parts[0].ch_names
            self._picks_ = [names.index(name) for name in trials.ch_names or []]
            self.n_features_in_ = len(names)
            self._epoching_ = float(parts[0].tmin), _event_id(parts)
        else:
            trials = self._read_training_array(X)
        _check_values(trials)
        if trials is not X and self._reads_slow_band():  # a composite warns only once
            warn_of_lost_slow_band(trials, type(self).__name__)
        self.ch_names_, self.sfreq_ = trials.ch_names, trials.sfreq
        self._n_channels_, self.n_times_ = trials.data.shape[1:]
        self._is_2d_, self._peak_to_peak_ = trials.is_2d, _peak_to_peak(trials.data)
        return trials

    def _read_training_array(self, X: TrialsLike) -> Trials:
        data = as_array(X)
        self.n_features_in_, is_2d = data.shape[1], data.ndim == 2
        if is_2d:
            validate_data(self, X, skip_check_array=True)
        info = getattr(self, "info", None)
        if info is None and is_2d and self._may_be_channels(data):
            return Trials(data[:, :, None])
        if info is None:
            return Trials(data[:, None] if is_2d else data, is_2d=is_2d)
        check_type("info", info, mne.Info, "an mne.Info, such as epochs.info")
        picks, stated = data_picks(info), mne.pick_types(info, eeg=True).tolist()
        if is_2d:
            # As wide as the channels, it is one sample of each: SlidingEstimator's X.
            widths = {info["nchan"], len(stated), len(picks)} - {1}
            is_2d = data.shape[1] not in widths
            data = data[:, None] if is_2d else data[:, :, None]
        n_channels = data.shape[1]
        if n_channels == info["nchan"]:
            self._picks_ = None if is_2d else picks
            return trials_from_info(data[:, picks], info, picks, is_2d=is_2d)
        # As get_data("eeg") gives them: with any muscle that the file calls EEG.
        if n_channels == len(stated) and set(picks) < set(stated):
            self._picks_ = [stated.index(pick) for pick in picks]
            return trials_from_info(data[:, self._picks_], info, picks)
        if n_channels == len(picks):
            return trials_from_info(data, info, picks, is_2d=is_2d)
        if n_channels > info["nchan"]:
            raise ValueError(
                f"X has {n_channels} channels, but info has {info['nchan']}. Arrays "
                "must have shape (trials, channels, times), in the order of info."
            )
        # Fewer channels are the output of a spatial step: the rate alone still holds.
        return Trials(data, sfreq=float(info["sfreq"]), is_2d=is_2d)

    def _read(self, X: TrialsLike) -> Array:
        """Check new data against the fit; return (trials, channels, times)."""
        check_is_fitted(self)
        if parts := as_epochs_list(X):
            trials = from_epochs(parts, self.ch_names_)
            rate = trials.need_sfreq("Epochs")
            if self.sfreq_ and not math.isclose(rate, self.sfreq_, rel_tol=1e-6):
                raise ValueError(
                    f"X has a sampling rate of {rate:g} Hz, but the fit saw "
                    f"{self.sfreq_:g} Hz. Resample it."
                )
            if trials.data.shape[2] == self.n_times_:
                self._check_epoching(parts, rate)
        else:
            data = as_array(X)
            if data.ndim == 2:
                is_sample = self.n_times_ == 1 and not self._is_2d_
                if self._is_2d_ or (is_sample and hasattr(X, "columns")):
                    validate_data(self, X, reset=False, skip_check_array=True)
                data = data[:, :, None] if is_sample else data[:, None]
            if self._picks_ and data.shape[1] == self.n_features_in_:
                data = data[:, self._picks_]
            trials = Trials(data, self.ch_names_, self.sfreq_, is_2d=self._is_2d_)
        _, n_channels, n_times = trials.data.shape
        if n_channels != self._n_channels_:
            raise ValueError(
                f"X has {n_channels} channel(s), but the fit used {self._n_channels_}. "
                "Give the same channels, as (trials, channels, times)."
            )
        if n_times != self.n_times_:
            raise ValueError(
                f"X has windows of {n_times} samples, but the fit saw {self.n_times_}. "
                "Use the same tmin, tmax and sampling rate."
            )
        _check_values(trials)
        self._check_unit(trials.data)
        return trials.data

    def _check_epoching(self, parts: list[mne.BaseEpochs], sfreq: float) -> None:
        if self._epoching_ is None:
            return
        tmin, event_id = self._epoching_
        if abs(parts[0].tmin - tmin) > 1.5 / sfreq:
            warn(
                f"These Epochs start at {parts[0].tmin:g} s, but the fit's at {tmin:g} "
                "s. Use the same tmin, unless you mean to test another time."
            )
        codes = list(event_id.values())
        by_code = hasattr(self, "classes_") and all(c in codes for c in self.classes_)
        if by_code and any(
            event_id.get(k, v) != v for k, v in _event_id(parts).items()
        ):
            warn(
                f"These Epochs give their conditions other codes than {event_id}, "
                "which the predictions follow. Use one event_id, or names as labels."
            )

    def _check_unit(self, data: Array) -> None:
        amplitude = _peak_to_peak(data)
        if amplitude and self._peak_to_peak_:
            ratio = amplitude / self._peak_to_peak_
            # A handful of values can be small by chance.
            if ratio > _UNIT_RATIO or (ratio < 1 / _UNIT_RATIO and data.size >= 16):
                warn(
                    f"X is {ratio:.2g} times the scale of the training data, so the "
                    "output is probably wrong. Give both in one unit, not one in "
                    "volts and the other in microvolts (µV)."
                )


def _event_id(parts: list[mne.BaseEpochs]) -> dict[str, int]:
    return {name: int(code) for part in parts for name, code in part.event_id.items()}


def _peak_to_peak(data: Array) -> float:
    return float(np.median(np.ptp(data, axis=-1)))


def _check_values(trials: Trials) -> None:
    if np.isfinite(trials.data).all():
        return
    if trials.ch_names and trials.sfreq:
        times = (trials.tmin or 0) + np.arange(trials.data.shape[2]) / trials.sfreq
        check_finite(trials.data, trials.ch_names, times)
    trial, channel, sample = np.argwhere(~np.isfinite(trials.data))[0]
    where = "column" if trials.is_2d else f"channel {channel}, sample"
    raise ValueError(
        f"X is NaN or infinite in trial {trial}, {where} {sample}. Drop that trial."
    )


class TrialTransformer(TransformerMixin, TrialEstimator):
    """A transformer. Subclasses write ``_fit``, ``_transform`` and ``_names``."""

    def fit(self, X: TrialsLike, y: ArrayLike | None = None) -> Self:
        """Fit to training trials.

        Parameters
        ----------
        X : mne.Epochs | list of mne.Epochs | array
            The trials. An array has shape (n_trials, n_channels, n_times), or
            (n_trials, n_times) for one channel. With ``info``, a matrix as wide as
            the channels is one sample of each.
        y : array, shape (n_trials,) | None
            The labels, where they are used. None takes the event names of Epochs.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        self._fit(self._read_training(X), y)
        return self

    def transform(self, X: TrialsLike) -> Array:
        """Transform trials.

        Parameters
        ----------
        X : mne.Epochs | list of mne.Epochs | array
            Trials with the channels, rate and length seen at ``fit``.

        Returns
        -------
        out : array
            Shape (n_trials, n_components, n_times) from a spatial filter, and
            (n_trials, n_features) from any other step, or from a matrix. Most features
            have the unit of the data: put a ``StandardScaler`` before a classifier
            that is regularised, such as ``LogisticRegression``.
        """
        out = self._transform(self._read(X))
        is_matrix = out.ndim == 3 and not as_epochs_list(X) and np.ndim(X) == 2
        return flatten(out) if is_matrix else out

    def get_feature_names_out(
        self, input_features: Sequence[str] | None = None
    ) -> Array:
        """Name each output along axis 1.

        Parameters
        ----------
        input_features : array of str | None
            The names along axis 1 of the input, if not those seen at ``fit``.

        Returns
        -------
        names : array of str
            The names.
        """
        check_is_fitted(self)
        seen = getattr(self, "feature_names_in_", None)
        if input_features is not None:
            if seen is not None and not np.array_equal(seen, input_features):
                raise ValueError("input_features is not equal to feature_names_in_.")
            if len(input_features) != self.n_features_in_:
                raise ValueError(
                    "input_features should have length equal to number of features "
                    f"({self.n_features_in_}), not {len(input_features)}."
                )
            names = [str(name) for name in input_features]
            names = [names[pick] for pick in self._picks_ or range(len(names))]
        elif self._is_2d_:
            numbered = [f"x{i}" for i in range(self.n_times_)]
            names = numbered if seen is None else list(seen)
        else:
            names = self.ch_names_ or [f"ch{i}" for i in range(self._n_channels_)]
        return np.array(self._names(names), dtype=object)

    def _per_channel(self, inputs: list[str], features: list[str]) -> list[str]:
        """Name features that are computed for each channel in turn."""
        if self._is_2d_:
            return features
        return [f"{channel}_{feature}" for channel in inputs for feature in features]

    def _fit(self, trials: Trials, y: ArrayLike | None) -> None:
        raise NotImplementedError

    def _transform(self, data: Array) -> Array:
        raise NotImplementedError

    def _names(self, inputs: list[str]) -> list[str]:
        raise NotImplementedError


class SpatialFilter(TrialTransformer):
    """A transformer that mixes channels by the rows of ``filters_``."""

    filters_: Array

    def _transform(self, data: Array) -> Array:
        out = self._filter(data)
        return out[:, 0] if self._is_2d_ else out

    def _filter(self, data: Array) -> Array:
        return self.filters_ @ data


class TrialClassifier(ClassifierMixin, TrialEstimator):
    """A classifier. Subclasses write ``_train`` and ``_decide``."""

    def fit(self, X: TrialsLike, y: ArrayLike | None = None) -> Self:
        """Fit to labelled trials.

        Parameters
        ----------
        X : mne.Epochs | list of mne.Epochs | array
            Features of shape (n_trials, n_features), or trials of shape
            (n_trials, n_channels, n_times), whose samples are then the features.
        y : array, shape (n_trials,) | None
            Strings or integers. None takes the event names of Epochs.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        trials = self._read_training(X)
        self.classes_, index = encode_labels(trials, y, type(self).__name__)
        self._train(flatten(trials.data), index)
        return self

    def decision_function(self, X: TrialsLike) -> Array:
        """Score trials.

        Parameters
        ----------
        X : mne.Epochs | list of mne.Epochs | array
            Trials with the channels, rate and length seen at ``fit``.

        Returns
        -------
        scores : array, shape (n_trials,) or (n_trials, n_classes)
            With two classes one score, which is positive for ``classes_[1]``.
        """
        return self._decide(flatten(self._read(X)))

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
        index = best_class(self.decision_function(X))
        return self.classes_[index]

    def _train(self, features: Array, index: Array) -> None:
        raise NotImplementedError

    def _decide(self, features: Array) -> Array:
        raise NotImplementedError


class ProbabilisticClassifier(TrialClassifier):
    """A classifier whose scores are log odds."""

    def predict_proba(self, X: TrialsLike) -> Array:
        """Return the probability of each class.

        Parameters
        ----------
        X : mne.Epochs | list of mne.Epochs | array
            Trials with the channels, rate and length seen at ``fit``.

        Returns
        -------
        probabilities : array, shape (n_trials, n_classes)
            In the order of ``classes_``.
        """
        return probabilities(self.decision_function(X))


def flatten(data: Array) -> Array:
    """Return one row for each trial."""
    return data.reshape(len(data), -1)


def as_decision(scores: Array) -> Array:
    """Reduce the scores of two classes, on the last axis, to their difference."""
    return scores[..., 1] - scores[..., 0] if scores.shape[-1] == 2 else scores


def best_class(decision: Array) -> Array:
    """Return the index of the class that decision scores favour."""
    return (decision > 0).astype(int) if decision.ndim == 1 else decision.argmax(axis=1)


def probabilities(decision: Array) -> Array:
    """Turn log odds into probabilities, shape (trials, classes)."""
    scores = np.outer(decision, [0, 1]) if decision.ndim == 1 else decision
    odds = np.exp(scores - scores.max(axis=1, keepdims=True))
    return odds / odds.sum(axis=1, keepdims=True)
