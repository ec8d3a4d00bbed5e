"""Spatial filters: a fixed contrast of channels, and one that is learned."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from mne_mrcp._utils import (
    Array,
    check_integer,
    check_number,
    check_type,
    find_channel,
    match_channels,
)
from mne_mrcp.decoding._base import SpatialFilter
from mne_mrcp.decoding._trials import Trials, class_names, encode_labels
from mne_mrcp.decoding.numerics._class_models import fit_slow, slow_basis
from mne_mrcp.decoding.numerics._linalg import class_means, fix_signs, nonzero

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PIRES_WEIGHTS = {"C4": 0.5, "C2": 0.5, "C3": -1.0}


class ChannelContrast(SpatialFilter):
    """Sum named channels with fixed weights, into one channel.

    Parameters
    ----------
    weights : dict | None
        The weight of each channel, by name. None takes (C4 + C2) / 2 - C3, which
        tells the left hand from the right [Pires2007]_, and leaves a single channel
        as it is.
    demean : bool
        Remove the mean of each trial from the result, as that paper does.
    info : mne.Info | None
        The channel names, if ``X`` is an array.

    Attributes
    ----------
    filters_ : array, shape (1, n_channels)
        The weight of each channel of ``ch_names_``.
    ch_names_ : list of str | None
        The good data channels seen at ``fit``.

    See Also
    --------
    SlowPotentialFilter
    """

    def __init__(
        self,
        weights: Mapping[str, float] | None = None,
        *,
        demean: bool = False,
        info: mne.Info | None = None,
    ) -> None:
        self.weights = weights
        self.demean = demean
        self.info = info

    def _fit(self, trials: Trials, y: ArrayLike | None) -> None:
        check_type("demean", self.demean, bool | np.bool_, "True or False")
        if self.weights is None and trials.data.shape[1] == 1:
            self.filters_ = np.ones((1, 1))
            return
        weights = _PIRES_WEIGHTS if self.weights is None else self.weights
        check_type("weights", weights, Mapping, "a dict such as {'C4': 1, 'C3': -1}")
        values = [check_number(f"The weight of {k!r}", v) for k, v in weights.items()]
        if not any(values):
            raise ValueError("weights must give some channel a weight other than 0.")
        names = trials.need_names("A contrast of channels")
        for name in weights:
            if name not in names and find_channel(name, trials.bads) is not None:
                raise ValueError(
                    f"Channel {name!r} is marked bad. Interpolate it, or choose other "
                    "weights."
                )
            if self.weights is None and find_channel(name, names) is None:
                raise ValueError(
                    f"The default contrast needs C4, C2 and C3, but {name!r} is "
                    "missing. Give weights such as {'C4': 1, 'C3': -1}: to "
                    "MRCPDetector as spatial_filter, which may also be 'learned'."
                )
        self.filters_ = np.zeros((1, len(names)))
        self.filters_[0, match_channels(list(weights), names)] = values

    def _filter(self, data: Array) -> Array:
        out = super()._filter(data)
        return out - out.mean(axis=2, keepdims=True) if self.demean else out

    def _names(self, inputs: list[str]) -> list[str]:
        return inputs if self._n_channels_ == 1 else ["contrast"]


def describe_sources(
    model: dict[str, Any], trials: Trials, index: Array, names: list[str]
) -> dict[str, Any]:
    """Scale each source's pattern to a peak of 1, with all that a plot needs."""
    patterns = model["patterns"]
    scale = fix_signs(patterns) * nonzero(np.abs(patterns).max(axis=1, keepdims=True))
    filters = model["filters"] * scale
    return {
        "filters": filters,
        "patterns": patterns / scale,
        "courses": filters @ class_means(trials.data, index),
        "class_names": names,
        "ch_names": trials.ch_names,
        "positions": trials.positions,
        "sfreq": trials.sfreq,
        "tmin": trials.tmin,
        "in_volts": trials.in_volts,
    }


class SlowPotentialFilter(SpatialFilter):
    """Learn spatial filters whose slow potentials discriminate the classes.

    The filters maximise the difference between the class averages below 4 Hz,
    relative to the noise in the same band. They apply to the whole signal: the output
    is not low-passed. Each pattern peaks at +1, so a component is the source as the
    strongest channel of its pattern sees it, in the unit of the data.

    Parameters
    ----------
    n_components : int | None
        The number of filters, or of channels if that is lower. None takes one less
        than the number of classes, and any more that stand clearly above the noise.
    info : mne.Info | None
        The sampling rate and the channels, if ``X`` is an array of several channels.

    Attributes
    ----------
    filters_ : array, shape (n_components, n_channels)
        The weights, best first.
    patterns_ : array, shape (n_components, n_channels)
        How each source projects to the channels. Interpret these, not the filters.
    ch_names_ : list of str | None
        The good data channels seen at ``fit``.

    See Also
    --------
    ChannelContrast
    """

    def __init__(
        self, n_components: int | None = None, *, info: mne.Info | None = None
    ) -> None:
        self.n_components = n_components
        self.info = info

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags

    def _reads_slow_band(self) -> bool:
        return True

    def _fit(self, trials: Trials, y: ArrayLike | None) -> None:
        if self.n_components is not None:
            check_integer("n_components", self.n_components, at_least=1)
        classes, index = encode_labels(trials, y, "SlowPotentialFilter")
        if trials.data.shape[1] > 1:
            trials.need_sfreq("A learned spatial filter")
        basis, prior = slow_basis(self.n_times_, trials.sfreq)
        model = fit_slow(trials.data @ basis, index, prior, self.n_components)
        names = class_names(trials, classes, index)
        self._sources_ = describe_sources(model, trials, index, names)
        self.filters_ = self._sources_["filters"]
        self.patterns_ = self._sources_["patterns"]

    def _names(self, inputs: list[str]) -> list[str]:
        if self._is_2d_:
            return inputs
        return [f"slow{k}" for k in range(len(self.filters_))]

    def plot_patterns(self, *, show: bool = True) -> "Figure":
        """Plot each pattern as a topomap, beside its average in each class.

        Positions come from the montage seen at ``fit`` or, if it had none, from the
        10-05 names of the channels.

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
        return plot_patterns(self._sources_, show=show)
