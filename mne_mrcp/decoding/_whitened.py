"""A whitened, low-rank matched filter: the default classifier of a detector."""

import copy
from collections.abc import Iterable
from typing import Self

import mne
import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg
from sklearn.exceptions import NotFittedError

from mne_mrcp._utils import Array, check_integer, check_number, listing, match_channel
from mne_mrcp.decoding._base import TrialClassifier, as_decision
from mne_mrcp.decoding._trials import Trials, TrialsLike, encode_labels, read_labels
from mne_mrcp.decoding.numerics._matched_filter import (
    NoiseModel,
    fit_noise_model,
    low_rank_template,
    shrink_to_course,
    shrink_to_template,
)

_DEFAULT_DURATION = 2.0  # s; the window for which the prior's time scales were chosen


class WhitenedMatchedFilter(TrialClassifier):
    """Tell movements from rest with a matched filter for correlated noise.

    Rest gives a noise model, over channels and time. Each other class gives a
    template of up to three sources. Rest is cheap and movements are few, so the two
    can be learned apart: see :meth:`fit_noise` and :meth:`fit_template`. Windows should
    end near the movement's onset. :doc:`/methods/detection` has the equations.

    Parameters
    ----------
    sfreq : float | None
        The sampling rate of an array, in Hz. Epochs have their own. With neither, the
        prior on the time course is that for a window of 2 s.
    rest : str | int | None
        The label of rest. None takes ``"rest"`` if there is one, and else the first
        of the sorted labels.
    expected : array, shape (n_times,) or (n_channels, n_times) | None
        A time course, or a whole template such as ``templates_[0]`` of an earlier
        fit, towards which the templates are shrunk. Its size and sign do not matter.
        It helps with under about 20 movements.
    threshold : float | None
        The output over which a window is a movement, in SDs of rest. None is halfway
        to the template's own.
    info : mne.Info | None
        The channels and the rate of an array, in place of ``sfreq``.

    Attributes
    ----------
    classes_ : array, shape (n_classes,)
        The labels, sorted.
    templates_ : array, shape (n_classes - 1, n_channels, n_times)
        The average of each class but rest, minus that of rest, without the spatial
        patterns that were taken as noise. In the unit of the data.
    whitened_ : array, shape (n_classes - 1, n_channels, n_shapes)
        The denoised templates, in the noise model's basis.
    noise_ : object
        The noise model. Its ``whitener`` has shape (n_channels, n_channels).

    See Also
    --------
    MatchedFilter, mne_mrcp.detection.ContinuousDetector

    References
    ----------
    The matched filter for MRCPs is that of [Li2018]_. The noise model and the
    low-rank template are our own.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> rest, moves = rng.normal(size=(500, 4, 50)), rng.normal(size=(10, 4, 50))
    >>> moves[:, 1] -= np.linspace(0, 2, 50)
    >>> matched = WhitenedMatchedFilter(25.0).fit_noise(rest).fit_template(moves[:5])
    >>> matched.predict(moves[5:]).tolist()
    ['movement', 'movement', 'movement', 'movement', 'movement']
    """

    noise_: NoiseModel
    coef_: Array  # (templates, channels, shapes); each output has an SD of 1 at rest
    templates_: Array | None

    def __init__(
        self,
        sfreq: float | None = None,
        *,
        rest: str | int | None = None,
        expected: ArrayLike | None = None,
        threshold: float | None = None,
        info: mne.Info | None = None,
    ) -> None:
        self.sfreq = sfreq
        self.rest = rest
        self.expected = expected
        self.threshold = threshold
        self.info = info

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "noise_")

    def fit(
        self, X: TrialsLike, y: ArrayLike | None = None, groups: ArrayLike | None = None
    ) -> Self:
        """Learn the noise model and the templates.

        Parameters
        ----------
        X : mne.Epochs | list of mne.Epochs | array
            Windows of rest and of movements, shape (n_windows, n_channels, n_times).
        y : array, shape (n_windows,) | None
            Strings or integers. None takes the event names of Epochs.
        groups : array, shape (n_windows,) | None
            The movement that each window is of, if some are shifted copies.

        Returns
        -------
        self : WhitenedMatchedFilter
            The fitted classifier.
        """
        trials = self._read_training(X)
        classes, index = encode_labels(trials, y, type(self).__name__)
        names = classes.tolist()
        default = "rest" if "rest" in names else names[0]
        rest = default if self.rest is None else self.rest
        if rest not in names:
            raise ValueError(f"rest={rest!r} is not a label: y has {listing(names)}.")
        moves = index != names.index(rest)
        groups = _check_groups(groups, index.size)[moves]
        white = self._learn_noise(trials.data, np.flatnonzero(~moves), trials.sfreq)
        self._learn_templates(trials.data[moves], classes[index[moves]], groups, white)
        return self._name_classes(classes, names.index(rest))

    def fit_noise(self, X: TrialsLike) -> Self:
        """Learn the noise model alone. Follow it with :meth:`fit_template`.

        Parameters
        ----------
        X : mne.Epochs | list of mne.Epochs | array
            Windows of rest, which may overlap.

        Returns
        -------
        self : WhitenedMatchedFilter
            The classifier, without any template that it had.
        """
        trials = self._read_training(X)
        self._learn_noise(trials.data, np.arange(len(trials.data)), trials.sfreq)
        return self

    def fit_template(
        self, X: TrialsLike, y: ArrayLike | None = None, groups: ArrayLike | None = None
    ) -> Self:
        """Learn the templates, and keep the noise model.

        Parameters
        ----------
        X : mne.Epochs | list of mne.Epochs | array
            Windows of movements, with the channels, rate and length of the rest.
        y : array, shape (n_windows,) | None
            Their kinds. None calls them all ``"movement"``, or 1 if ``rest`` is 0.
        groups : array, shape (n_windows,) | None
            The movement that each window is of, if some are shifted copies.

        Returns
        -------
        self : WhitenedMatchedFilter
            The fitted classifier.
        """
        if not hasattr(self, "noise_"):
            raise NotFittedError("There is no noise model yet. Call fit_noise first.")
        data = self._read(X)
        if y is None:
            if self.rest is None or isinstance(self.rest, str):
                y = np.full(len(data), "movement")
            else:
                y = np.full(len(data), self.rest + 1)
        labels = read_labels(Trials(data), y, type(self).__name__)
        default = "rest" if isinstance(labels[0], str) else 0
        rest = default if self.rest is None else self.rest
        if rest in labels.tolist():
            raise ValueError(f"y has {rest!r}, the label of rest. Give movements only.")
        self._learn_templates(data, labels, _check_groups(groups, len(data)))
        classes = np.unique([rest, *labels.tolist()])
        return self._name_classes(classes, classes.tolist().index(rest))

    def match(self, X: TrialsLike) -> Array:
        """Return the output of each template's filter, in SDs of rest.

        Parameters
        ----------
        X : mne.Epochs | list of mne.Epochs | array
            Windows with the channels, rate and length seen at ``fit``.

        Returns
        -------
        outputs : array, shape (n_windows, n_classes - 1)
            In the order of ``templates_``.
        """
        return self._match(self._read(X))

    def without(self, channels: str | int | Iterable[str | int]) -> Self:
        """Make a classifier that excludes some channels, with no new training.

        Parameters
        ----------
        channels : list of str | list of int
            Their names, or their indices among the channels that were fitted.

        Returns
        -------
        other : WhitenedMatchedFilter
            A copy. It takes the same input, but those channels have no effect.
        """
        self._check_templates()
        n_channels = len(self.noise_.whitener)
        indices = {
            match_channel(item, self.ch_names_ or [])
            if isinstance(item, str)
            else check_integer("A channel", item, at_least=0, at_most=n_channels - 1)
            for item in ([channels] if isinstance(channels, str | int) else channels)
        }
        if not 0 < len(indices) < n_channels:
            raise ValueError(f"Leave out at least one of {n_channels}, and keep one.")
        other, patterns = copy.copy(self), np.eye(n_channels)[:, sorted(indices)]
        other.noise_, other.coef_ = self.noise_.without(patterns, self.coef_)
        other._sizes_ = (other.coef_ * self.whitened_).sum(axis=(1, 2))
        return other

    def _learn_noise(self, X: Array, rest: Array, sfreq: float | None) -> Array:
        self.__dict__.pop("coef_", None)
        if sfreq is None and self.sfreq is not None:
            sfreq = check_number("sfreq", self.sfreq, above=0)
        sfreq = sfreq or X.shape[2] / _DEFAULT_DURATION
        self.noise_, white, self._rest_mean_ = fit_noise_model(X, rest, sfreq)
        return white

    def _learn_templates(
        self, X: Array, labels: Array, groups: Array, rest: Array | None = None
    ) -> None:
        """Fit a filter for each label. Whitened ``rest`` gives their exact SD."""
        noise, white, shown = self.noise_, [], []
        for label in np.unique(labels):
            own = labels == label
            moves = noise.whiten(X[own])
            huber_weights = noise.huber_weights(moves - np.median(moves, axis=0))
            variance = 1 / np.unique(groups[own]).size
            white.append(self._template(np.average(moves, 0, huber_weights), variance))
            kept = linalg.orth(white[-1])
            average = noise.whitener @ (
                np.average(X[own], 0, huber_weights) - self._rest_mean_
            )
            shown.append(linalg.solve(noise.whitener, kept @ (kept.T @ average)))
        self.whitened_ = np.array(white)
        self.templates_ = np.array(shown)
        coef = noise.solve(np.array(white))
        output_sd = (
            noise.output_sd(coef) if rest is None else noise.output(rest, coef).std(0)
        )
        self.coef_ = coef / np.where(output_sd > 0, output_sd, 1)[:, None, None]
        self._sizes_ = noise.output(np.array(white), self.coef_).diagonal().copy()

    def _template(self, average: Array, variance: float) -> Array:
        noise = self.noise_
        if self.expected is None:
            return low_rank_template(average, noise.weights, variance)
        expected, shape = np.asarray(self.expected, float), self._rest_mean_.shape
        if (
            expected.shape not in (shape, shape[1:])
            or not 0 < np.abs(expected).max() < np.inf
        ):
            raise ValueError(
                f"expected must be finite and not all zero, with shape {shape[1:]} or "
                f"{shape}. Its shape is {expected.shape}."
            )
        expected = expected @ noise.shapes
        if expected.ndim == 1:
            return shrink_to_course(average, expected, noise.weights, variance)
        expected = noise.whitener @ expected
        return shrink_to_template(average, expected, noise.weights, variance)

    def _name_classes(self, classes: Array, rest: int) -> Self:
        if self.threshold is not None:
            check_number("threshold", self.threshold)
        self.classes_, self._rest_index_ = classes, rest
        return self

    def _check_templates(self) -> None:
        if not hasattr(self, "coef_"):
            raise NotFittedError("There is no template yet. Call fit or fit_template.")

    def _match(self, data: Array) -> Array:
        self._check_templates()
        return self.noise_.output(self.noise_.whiten(data), self.coef_)

    def _decide(self, features: Array) -> Array:
        outputs = self._match(features.reshape(len(features), -1, self.n_times_))
        if self.threshold is not None:
            outputs -= self.threshold
        else:
            outputs -= self._sizes_ / 2
            if outputs.shape[1] > 1:  # log likelihood ratios, so that they compare
                outputs *= self._sizes_
        return as_decision(np.insert(outputs, self._rest_index_, 0, axis=1))


def fit_indexed(
    matched: WhitenedMatchedFilter, X: Array, which: Array, y: Array, groups: Array
) -> None:
    """Do ``fit(X[which], y, groups)`` without that copy. X is finite, and rest is 0."""
    moves = X[which[y > 0]]
    matched._read_training(moves)
    white = matched._learn_noise(X, which[y == 0], None)
    matched._learn_templates(moves, y[y > 0], groups[y > 0], white)
    matched._name_classes(np.unique(y), 0)


def _check_groups(groups: ArrayLike | None, n_windows: int) -> Array:
    groups = np.arange(n_windows) if groups is None else np.asarray(groups)
    if groups.shape != (n_windows,):
        raise ValueError(
            f"groups must have a value for each of {n_windows} windows, not the shape "
            f"{groups.shape}."
        )
    return np.asarray(groups)
