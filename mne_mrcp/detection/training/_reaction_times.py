"""Estimate each cue's reaction time from the EEG, by expectation-maximisation."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import gaussian_filter1d
from scipy.special import softmax

from mne_mrcp._utils import Array, option, warn
from mne_mrcp.decoding._internal import NoiseModel, fit_noise_model, shrink_to_course
from mne_mrcp.detection._events import Window, nearest
from mne_mrcp.detection._runs import TooFewError
from mne_mrcp.detection.online._frontend import Sampling, sliding
from mne_mrcp.detection.online._model import passes_gate
from mne_mrcp.detection.training._calibration import Calibration
from mne_mrcp.detection.training._template_prior import typical_waveform

# The constants were set on the recordings of benchmarks/detection_calibration.py.
_WINDOW_END = 0.4  # s after the onset: the rebound helps to time a movement
_N_ITERATIONS = 8
_PEAK_SD = 0.15  # s; the SD of the MRCP's latency between participants
_MARGIN = 2 * _PEAK_SD  # searched on each side of the reaction times
_MAX_SHIFT = 0.5  # s; the largest shift of all movements
_KERNEL_SD = 0.15  # s; the SD of the kernel for the density of reaction times
_UNIFORM_WEIGHT = 0.3  # of the uniform component in that density
_RANGE_TOLERANCE = 0.15  # s outside the range; about the error of one reaction time
_OUTSIDE_DENSITY = 0.02  # of a reaction time outside its range, relative to inside
_MIN_CUES = 5
_PEAK_WINDOW = (-0.3, 0.7)  # s from an onset, in which its score peaks
# A response to the cue is this many standard errors high, and this share of the peak.
_MIN_CUE_Z, _MIN_CUE_RATIO = 4.0, 0.96


def estimate_reaction_times(
    data: Calibration,
    sampling: Sampling,
    gate: Array | None,
    bounds: Window,
) -> Array:
    """Return the posterior mean of the reaction time of each cue."""
    step, clean = data.step, passes_gate(data.sizes, gate)
    delays = np.arange(bounds[0] - _MARGIN, bounds[1] + _MARGIN + step / 2, step)
    which = nearest(data.times, data.onsets[:, None] + delays + _WINDOW_END, step)
    usable = (which >= 0).mean(axis=1) > 0.5
    if usable.sum() < _MIN_CUES:
        raise TooFewError(
            f"Only {usable.sum()} cue(s) are followed by unbroken EEG. Training needs "
            f"{_MIN_CUES}, and 20 or more to work well. Check {option('events')} "
            "and the BAD spans."
        )
    which, rest = which[usable], data.thinned_rest()
    every = sliding(data.windows.series, sampling.n_times)
    noise = fit_noise_model(
        every, data.windows.starts[rest[clean[rest]]], 1 / step
    ).model
    white = np.array([noise.whiten(data.windows.take(row)) for row in which])
    white[which < 0] = 0
    course = typical_waveform(sampling, np.array([_WINDOW_END])) @ noise.shapes
    inside = (delays > bounds[0] - step / 2) & (delays < bounds[1] + step / 2)
    posterior = _align(white, noise, course, inside, step)
    found = np.full(usable.size, np.nan)
    typical = _typical_shift(posterior, white @ course, step)
    shift = _common_shift(posterior, delays, bounds, typical)
    found[usable] = posterior @ delays + shift
    found[~usable] = np.median(found[usable])
    return np.asarray(found.clip(*bounds))


def _align(
    white: Array, noise: NoiseModel, course: Array, inside: Array, step: float
) -> Array:
    """Return the posterior of each delay, from (cues, delays, channels, shapes).

    Each cue is matched to a template of the others, or noise would match itself.
    """
    n_cues, n_delays = white.shape[:2]
    flat = white.reshape(n_cues * n_delays, *white.shape[2:])
    huber_weights = noise.huber_weights(flat).reshape(n_cues, n_delays)
    level = noise.levels(flat).reshape(n_cues, n_delays).mean(axis=1, keepdims=True)
    uniform = gaussian_filter1d(inside / inside.sum(), _PEAK_SD / step)
    posterior = np.tile(uniform, (n_cues, 1))
    for _ in range(_N_ITERATIONS):
        weights = posterior * huber_weights
        own = np.einsum("nd,ndck->nck", weights, white)
        others = (own.sum(axis=0) - own) / (weights.sum() - weights.sum(axis=1))[
            :, None, None
        ]
        templates = [
            shrink_to_course(x, course, noise.weights, 1 / (n_cues - 1)) for x in others
        ]
        evidence = (
            np.einsum("ndck,nck->nd", white, noise.solve(np.array(templates))) / level
        )
        learned = gaussian_filter1d(posterior.mean(axis=0), _KERNEL_SD / step)
        prior = _UNIFORM_WEIGHT * uniform + (1 - _UNIFORM_WEIGHT) * learned
        posterior = softmax(evidence + np.log(prior + 1e-12), axis=1)
    return np.asarray(posterior)


def _typical_shift(posterior: Array, patterns: Array, step: float) -> float:
    """Return the common shift at which the average best matches a typical MRCP.

    ``patterns`` are the windows times the typical course; (cues, delays, channels).
    """
    reach = round(_MAX_SHIFT / step)
    padded = np.pad(patterns, [(0, 0), (reach, reach), (0, 0)])
    moved = sliding_window_view(padded, posterior.shape[1], axis=1)
    sizes = np.linalg.norm(np.einsum("nscd,nd->sc", moved, posterior), axis=1)
    return float(step * (sizes.argmax() - reach))


def _common_shift(
    posterior: Array, delays: Array, bounds: Window, typical: float
) -> float:
    """Return the posterior mean of the shift that all reaction times share.

    The EEG cannot tell a shift of all movements from a shift of their template.
    """
    shifts = np.linspace(-_MAX_SHIFT, _MAX_SHIFT, 51)
    outside = np.abs(delays[:, None] + shifts - np.mean(bounds)) - np.ptp(bounds) / 2
    allowed = np.where(outside <= _RANGE_TOLERANCE, 1, _OUTSIDE_DENSITY)
    support = np.log(posterior @ allowed).sum(axis=0)
    return float(softmax(support - 0.5 * ((shifts - typical) / _PEAK_SD) ** 2) @ shifts)


def warn_of_cue_response(
    data: Calibration, scores: Array, cues: Array, reach: Window
) -> None:
    """Warn if the scores are as time-locked to the cues as to the movements.

    Reaction times vary, so the cue-locked average is a smeared copy of the
    movement-locked one, and peaks far lower. A response to the cue is not smeared.
    """
    scores = scores - np.nanmedian(scores[data.rest])
    lags = np.arange(min(reach[0], 0), reach[1], data.step)
    by_cue = event_locked(data, scores, cues, lags)
    by_onset = event_locked(
        data, scores, data.onsets, np.arange(*_PEAK_WINDOW, data.step)
    )
    peak = by_cue.mean(axis=0).argmax()
    height, error = by_cue[:, peak].mean(), by_cue[:, peak].std() / np.sqrt(cues.size)
    if (
        height > _MIN_CUE_Z * error
        and height > _MIN_CUE_RATIO * by_onset.mean(axis=0).max()
    ):
        warn(
            f"The score peaks {lags[peak]:.2f} s after nearly every cue, so the "
            "detector may have learned the response to the cue, and fire with no "
            "movement. Test it on cues without movements. Use a gentler cue, or let "
            "participants choose when to move after it."
        )


def event_locked(data: Calibration, scores: Array, events: Array, lags: Array) -> Array:
    """Return the scores at (events, lags), with 0 where there is none."""
    which = nearest(data.times, events[:, None] + lags, data.step)
    return np.nan_to_num(np.where(which < 0, 0, scores[which]))
