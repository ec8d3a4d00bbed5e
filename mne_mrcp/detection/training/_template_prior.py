"""The prior mean of the template, for a calibration with few movements."""

import numpy as np
from sklearn.base import BaseEstimator, clone

from mne_mrcp._utils import Array, OptionError, find_channel, listing, option
from mne_mrcp.decoding import WhitenedMatchedFilter
from mne_mrcp.detection.online._frontend import FrontEnd, Sampling, SignalLimits
from mne_mrcp.detection.online._model import Model
from mne_mrcp.simulation import SimulatedMRCP

# With fewer movements than this, a typical time course is better than none. See
# "Quick calibration" in doc/benchmarks/detection.rst.
_FEW_MOVEMENTS = 12
_TYPICAL_WEIGHT = 0.5  # of an earlier detector's time course; set on the same benchmark
_LEAD_IN = 3.0  # s before a typical MRCP's onset at which it has not begun


def typical_waveform(sampling: Sampling, lags: Array) -> Array:
    """Return a typical MRCP, filtered, as the mean of windows that end at ``lags``."""
    first = min(lags.min(), -_LEAD_IN) - (sampling.n_times + 1) * sampling.step
    times = np.arange(first, lags.max() + 2 * sampling.step, 1 / sampling.sfreq)
    front = FrontEnd(sampling, SignalLimits(np.ones(1), times.size + 1, None))
    (windows,) = front.push(SimulatedMRCP().waveform(times)[None])
    which = np.abs(times[windows.samples] - lags[:, None]).argmin(axis=1)
    return np.asarray(windows.take(which).mean(axis=0)[0])


def with_template_prior(
    estimator: BaseEstimator,
    earlier: Model | None,
    ch_names: list[str],
    sampling: Sampling,
    lags: Array,
    n_movements: float,
) -> BaseEstimator:
    """Give a whitened matched filter a prior template, where that helps it."""
    is_whitened = isinstance(estimator, WhitenedMatchedFilter)
    if earlier is not None:
        if not (is_whitened and earlier.scorer.is_whitened):
            raise OptionError(
                f"{option('start_from')} needs both detectors to be the default one."
            )
        expected = _earlier_template(earlier, ch_names, sampling, lags)
    elif is_whitened and estimator.expected is None and n_movements < _FEW_MOVEMENTS:
        expected = typical_waveform(sampling, lags)
    else:
        return estimator
    return clone(estimator).set_params(expected=expected)


def _earlier_template(
    earlier: Model, ch_names: list[str], sampling: Sampling, lags: Array
) -> Array:
    """Resample an earlier detector's template to the new channels and times."""
    old, estimator = earlier.sampling, earlier.scorer.estimator
    if (old.l_freq, old.h_freq) != (sampling.l_freq, sampling.h_freq):
        raise OptionError(
            f"The detector of {option('start_from')} filters from {old.l_freq:g} to "
            f"{old.h_freq:g} Hz. Give the new one that band."
        )
    rows = [find_channel(name, earlier.ch_names) for name in ch_names]
    if all(row is None for row in rows):
        raise OptionError(
            f"The detector of {option('start_from')} has none of these channels, but "
            f"{listing(earlier.ch_names)}. Rename them."
        )
    template = estimator.noise_.as_windows(
        estimator.whitened_.mean(axis=0), 1 / old.step
    )
    # Its time course has the noise of one calibration, so it is shrunk to the typical.
    course = typical_waveform(old, earlier.lags)
    features = course @ estimator.noise_.shapes
    pattern = template @ estimator.noise_.shapes @ features / (features @ features)
    template += _TYPICAL_WEIGHT * (np.outer(pattern, course) - template)
    before = earlier.lags.mean() - old.step * np.arange(old.n_times)[::-1]
    now = lags.mean() - sampling.step * np.arange(sampling.n_times)[::-1]
    template = np.array([np.interp(now, before, row) for row in template])
    if None in rows:  # its pattern lacks a channel, but its time course still holds
        return np.asarray(np.linalg.svd(template, full_matrices=False)[2][0])
    return np.asarray(template[np.array(rows)])
