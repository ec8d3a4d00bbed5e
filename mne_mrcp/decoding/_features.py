"""Features of trials: polynomials, wavelet bands and matched filters."""

import math
import re
from collections.abc import Sequence

import mne
import numpy as np
from numpy.typing import ArrayLike

from mne_mrcp._utils import (
    Array,
    check_band,
    check_integer,
    check_type,
    listing,
    zero_phase,
)
from mne_mrcp.decoding._base import TrialTransformer, flatten
from mne_mrcp.decoding._trials import Trials, class_names, read_labels
from mne_mrcp.decoding.numerics._linalg import class_means, nonzero, solve_covariance

_BAND = re.compile(r"c[AD][1-9]\d?")


class RegressionFeatures(TrialTransformer):
    """Describe each channel by the coefficients of a least-squares polynomial.

    Time runs from -1 to 1 over the fitted samples, so every coefficient has the unit
    of the data [Pires2007]_. The constant comes first.

    Parameters
    ----------
    order : int
        The order of the polynomial, at most 10. Terms that a window has too few
        samples to determine are zero.
    h_freq : float | None
        The cut-off in Hz of a zero-phase Butterworth low-pass, which is first applied
        to the whole window.
    duration : float | None
        Fit only this many seconds at the end of the window. The paper's "late BP" is
        0.5.
    info : mne.Info | None
        The sampling rate, if ``X`` is an array and ``h_freq`` or ``duration`` is set.

    Attributes
    ----------
    projection_ : array, shape (n_fitted_samples, order + 1)
        The matrix that turns the last samples into coefficients.

    See Also
    --------
    WaveletFeatures

    References
    ----------
    [Pires2007]_. See :doc:`/methods/decoding`.
    """

    def __init__(
        self,
        order: int = 2,
        *,
        h_freq: float | None = None,
        duration: float | None = None,
        info: mne.Info | None = None,
    ) -> None:
        self.order = order
        self.h_freq = h_freq
        self.duration = duration
        self.info = info

    def _reads_slow_band(self) -> bool:
        return True

    def _fit(self, trials: Trials, y: ArrayLike | None) -> None:
        order = check_integer("order", self.order, at_least=0, at_most=10)
        if self.h_freq is not None:
            check_band(None, self.h_freq, trials.need_sfreq("h_freq"))
        count = trials.count_samples(self.duration)
        terms = min(order + 1, count)
        powers = np.vander(np.linspace(-1, 1, count), terms, increasing=True)
        self.projection_ = np.zeros((count, order + 1))
        self.projection_[:, :terms] = np.linalg.pinv(powers).T

    def _transform(self, data: Array) -> Array:
        if self.h_freq is not None and self.sfreq_ is not None:
            data = zero_phase(data, self.sfreq_, None, self.h_freq)
        return flatten(data[..., -len(self.projection_) :] @ self.projection_)

    def _names(self, inputs: list[str]) -> list[str]:
        terms = [f"poly{k}" for k in range(self.projection_.shape[1])]
        return self._per_channel(inputs, terms)


class WaveletFeatures(TrialTransformer):
    """Describe each channel by chosen bands of its discrete wavelet transform.

    At level ``L``, the approximation ``cA<L>`` covers 0 to ``sfreq / 2**(L + 1)`` Hz
    and the detail ``cD<L>`` the octave above. At 100 Hz, cA5 is 0 to 1.56 Hz and cD5
    is 1.56 to 3.13 Hz, an octave below the labels in [Pires2007]_. The signal is
    extended periodically, so each level halves the number of coefficients.

    Parameters
    ----------
    wavelet : str
        The name of a discrete wavelet in PyWavelets.
    level : int | None
        The depth. None takes the deepest level in ``bands`` or else the one that
        leaves about four coefficients: 5 for 128 samples, and 4 for 50.
    bands : str | list of str | None
        The bands to keep, such as ``["cA5", "cD5"]``. None takes the approximation
        and the detail at ``level``.
    duration : float | None
        Use only this many seconds at the end of the window.
    info : mne.Info | None
        The sampling rate, if ``X`` is an array and ``duration`` is set.

    Attributes
    ----------
    level_ : int
        The depth used.
    bands_ : list of str
        The bands used, in the order of the features.

    See Also
    --------
    RegressionFeatures

    References
    ----------
    [Pires2007]_. See :doc:`/methods/decoding`.
    """

    def __init__(
        self,
        wavelet: str = "db4",
        *,
        level: int | None = None,
        bands: str | Sequence[str] | None = None,
        duration: float | None = None,
        info: mne.Info | None = None,
    ) -> None:
        self.wavelet = wavelet
        self.level = level
        self.bands = bands
        self.duration = duration
        self.info = info

    def _reads_slow_band(self) -> bool:
        return self.level is None and self.bands is None

    def _fit(self, trials: Trials, y: ArrayLike | None) -> None:
        import pywt

        if self.wavelet not in pywt.wavelist(kind="discrete"):
            raise ValueError(
                f"wavelet must name a discrete wavelet such as 'db4', not "
                f"{self.wavelet!r}. See pywt.wavelist(kind='discrete')."
            )
        self._count_ = trials.count_samples(self.duration)
        bands = self._check_bands()
        if self.level is not None:
            level = check_integer("level", self.level, at_least=1)
        elif bands:
            level = max(int(band[2:]) for band in bands)
        else:
            level = max(1, round(math.log2(self._count_)) - 2)
        deepest = max(1, math.ceil(math.log2(self._count_)))
        if level > deepest:
            raise ValueError(
                f"Level {level} is too deep for {self._count_} samples, which allow "
                f"{deepest}. Lower the level, or lengthen the window."
            )
        offered = [f"cA{level}", *(f"cD{k}" for k in range(level, 0, -1))]
        if not set(bands) <= set(offered):
            raise ValueError(
                f"At level {level} the bands are {listing(offered)}, not "
                f"{listing(band for band in bands if band not in offered)}."
            )
        self.level_, self.bands_ = level, bands or offered[:2]

    def _check_bands(self) -> list[str]:
        if self.bands is None:
            return []
        bands = [self.bands] if isinstance(self.bands, str) else self.bands
        check_type("bands", bands, Sequence | np.ndarray, "a list of names")
        names = [str(band) for band in bands]
        if not (0 < len(names) == len(set(names)) and all(map(_BAND.fullmatch, names))):
            raise ValueError(
                "bands must name each band once, as in ['cA5', 'cD5'], not "
                f"{self.bands!r}."
            )
        return names

    def _transform(self, data: Array) -> Array:
        import pywt

        # pywt.wavedec would warn at the paper's level, where every coefficient wraps.
        found, rest = {}, np.array(data[..., -self._count_ :])
        for k in range(1, self.level_ + 1):
            rest, found[f"cD{k}"] = pywt.dwt(rest, self.wavelet, "periodization")
        found[f"cA{self.level_}"] = rest
        return flatten(np.concatenate([found[band] for band in self.bands_], axis=2))

    def _names(self, inputs: list[str]) -> list[str]:
        features = [
            f"{band}_{k}"
            for band in self.bands_
            for k in range(math.ceil(self._count_ / 2 ** int(band[2:])))
        ]
        return self._per_channel(inputs, features)


class MatchedFilter(TrialTransformer):
    """Correlate each trial with the average trial of each class or condition.

    There is a template for each value of ``y``, so labels such as ``"rest"``,
    ``"planned"`` and ``"emergency"`` give one for each condition [Li2018]_. Without
    labels, Epochs give one for each event name, and an array gives just one.

    Parameters
    ----------
    whiten : bool
        Weigh the templates by the inverse covariance of the noise, which is what the
        trials leave around their template. That is the best linear filter for
        coloured noise such as EEG. The covariance takes Ledoit and Wolf's shrinkage.

    Attributes
    ----------
    classes_ : array, shape (n_templates,)
        The label of each template.
    templates_ : array, shape (n_templates, n_channels, n_times)
        The averages, in the unit of the data.
    filters_ : array, shape (n_templates, n_channels, n_times)
        What trials are multiplied by. A template's output on its own filter is its
        length: in the unit of the data or, with ``whiten``, in SDs of the noise.

    References
    ----------
    [Li2018]_. See :doc:`/methods/decoding`.
    """

    def __init__(self, *, whiten: bool = False) -> None:
        self.whiten = whiten

    def _reads_slow_band(self) -> bool:
        return True

    def _fit(self, trials: Trials, y: ArrayLike | None) -> None:
        check_type("whiten", self.whiten, bool | np.bool_, "True or False")
        if y is None and trials.codes is None:
            y = np.full(len(trials.data), "all")
        labels = read_labels(trials, y, "MatchedFilter")
        self.classes_, index = np.unique(labels, return_inverse=True)
        self._class_names_ = class_names(trials, self.classes_, index)
        self.templates_ = class_means(trials.data, index)
        filters = templates = flatten(self.templates_)
        if self.whiten:
            noise = flatten(trials.data) - templates[index]
            filters = solve_covariance(noise, templates, "auto")
        lengths = np.sqrt((filters * templates).sum(axis=1, keepdims=True))
        self.filters_ = (filters / nonzero(lengths)).reshape(self.templates_.shape)

    def _transform(self, data: Array) -> Array:
        return flatten(data) @ flatten(self.filters_).T

    def _names(self, inputs: list[str]) -> list[str]:
        return [f"match_{name}" for name in self._class_names_]
