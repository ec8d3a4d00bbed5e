"""Correct epochs for overlap by linear deconvolution.

The method is in ``doc/methods/trials.rst``. The constants were chosen with
``benchmarks/labelling_overlap.py``, on other seeds than it reports.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import mne
import numpy as np

from mne_mrcp._utils import (
    Array,
    OptionError,
    Step,
    option,
    provenance_of,
    update_derivation,
    zero_phase,
)
from mne_mrcp.preprocessing.onsets._events import SAME_MOVEMENT

#: The response is a cubic spline with these knots, in s. It can run from -2.5 to 3.5.
_KNOTS = np.arange(-27, 38) / 10
_RATE = 50.0  # Hz, at which the regression is done
_NOISE_TIME_CONSTANT = 0.1  # s: the time constant of the noise, which is whitened by it
# The estimate must be as precise as an average of this many movements that do not
# overlap.
# Evenly spaced ones are worth about one, however many there are.
_MIN_EFFECTIVE_TRIALS = 5.0
_PRECISION_WINDOW = (-2.0, 1.0)  # s: where that is judged
# A movement disturbs the next trial fully if it lies within the first of these before
# the fit's start, and not at all beyond the second. See benchmarks/labelling_flags.py.
_REACH = (0.5, 2.0)  # s
_CROWDED_SHARE = 0.2  # of the trials
# Between successive kinds. A random order of 60 movements exceeds it in about 2 %.
_MAX_CRAMERS_V = 0.3


class CollinearityError(OptionError):
    """The intervals are too regular for the response to be identifiable."""


def is_crowded(intervals: Array, tmin: float = -3.0) -> bool:
    """Tell whether earlier movements distort an average that starts at ``tmin``."""
    apart = intervals[~(intervals < SAME_MOVEMENT)]
    weights = np.interp(apart + tmin, _REACH, [1, 0])
    return bool(np.nansum(weights) > _CROWDED_SHARE * apart.size)


@dataclass(frozen=True)
class RunEvents:
    """All the movements of a run, kept or not, and its unbroken stretches."""

    times: Array  # s
    codes: Array
    spans: Sequence[tuple[int, int]]
    n_times: int


def basis(lags: Array) -> Array:
    """Give the splines at times from a movement; (n_lags, n_splines)."""
    from scipy.interpolate import BSpline

    count = _KNOTS.size - 4
    padded = np.r_[[_KNOTS[0]] * 3, _KNOTS, [_KNOTS[-1]] * 3]
    values = BSpline.design_matrix(lags.clip(*_KNOTS[[0, -1]]), padded, 3).toarray()
    return np.asarray(values[:, 3 : 3 + count])


def _design(
    run_events: RunEvents, codes: Array, sfreq: float, step: int, l_freq: float | None
) -> Array:
    """Give the design at every ``step``-th sample, high-passed as the data was."""
    grid, width = np.arange(0, run_events.n_times, step) / sfreq, _KNOTS.size - 4
    design: Array = np.zeros((grid.size, codes.size, width))
    samples, first = np.unique(np.round(run_events.times * sfreq), return_index=True)
    for time, code in zip(samples / sfreq, run_events.codes[first], strict=True):
        if code in codes:
            near = slice(*grid.searchsorted(time + _KNOTS[[0, -1]]))
            design[near, codes.searchsorted(code)] += basis(grid[near] - time)
    design = design.reshape(grid.size, -1)
    for start, stop in run_events.spans:
        part = slice(-(-start // step), -(-stop // step))
        if part.stop - part.start > 1:
            design[part] = zero_phase(design[part].T, sfreq / step, l_freq, None).T
    return design


def remove_overlap(
    epochs: mne.BaseEpochs,
    which: Array,
    centres: Array,
    runs: Sequence[RunEvents],
    l_freq: float | None,
    codes: Array,
) -> None:
    """Correct epochs that have no baseline yet, in place.

    ``which`` is the run of each trial, and ``centres`` its data index in that run.
    Trials of one of ``codes`` share a response.
    """
    data, sfreq = epochs.get_data(copy=False), epochs.info["sfreq"]
    step, lags = (
        max(1, round(sfreq / _RATE)),
        np.round(epochs.times * sfreq).astype(int),
    )
    kinds, kept = np.unique(codes, return_inverse=True)
    designs = [_design(run_events, kinds, sfreq, step, l_freq) for run_events in runs]
    decay = np.exp(-step / sfreq / _NOISE_TIME_CONSTANT)

    # Each sample of the kept trials counts once, in the segment of the nearest trial.
    segments = []
    for index, (run, centre) in enumerate(zip(which, centres, strict=True)):
        own = centres[which == run]
        halves = (own[1:] + own[:-1]) // 2
        place = own.searchsorted(centre)
        start = max(centre + lags[0] + step, halves[place - 1] if place else 0)
        stop = min(
            centre + lags[-1] + 1, halves[place] if place < halves.size else np.inf
        )
        rows = np.arange(-(-start // step) - 1, -(-int(stop) // step))
        x, y = designs[run][rows], data[index][:, rows * step - centre - lags[0]].T
        if l_freq is None:  # offset and drift are still there
            x, y = (np.diff(part, axis=0) for part in (x, y))
        else:
            x, y = (part[1:] - decay * part[:-1] for part in (x, y))
        segments.append((x, y))
    gram = np.sum([x.T @ x for x, _ in segments], axis=0)
    inverse = _inverse(gram, kept, step / sfreq, 1.0 if l_freq is None else decay)
    response = inverse @ sum(x.T @ y for x, y in segments)
    influences = np.array([inverse @ (x.T @ (y - x @ response)) for x, y in segments])

    splines, width = basis(epochs.times), _KNOTS.size - 4
    for kind in range(kinds.size):
        trials = np.flatnonzero(kept == kind)
        foreign = np.zeros((lags.size, len(gram)))
        for index in trials.tolist():
            others = _between(designs[which[index]], (centres[index] + lags) / step)
            others[:, kind * width : (kind + 1) * width] -= splines
            data[index] -= (others @ response).T
            foreign += others
        nearest = np.abs(np.arange(len(data))[:, None] - trials).argmin(axis=1)
        shares = [influences[nearest == i].sum(axis=0) for i in range(trials.size)]
        _add_variance(data, trials, -foreign, np.array(shares))
    known = provenance_of(epochs.info)
    done = {name: known[name].then(Step.DECONVOLUTION) for name in epochs.ch_names}
    update_derivation(epochs.info, done)


def _add_variance(data: Array, trials: Array, design: Array, shares: Array) -> None:
    """Make the trials scatter as their corrected average is uncertain, in place.

    What was subtracted is off by the sum of the jackknife terms ``design @ shares[i]``.
    A trial's own term holds part of its own deviation, and so would enlarge any
    contrast among the trials. So the terms are dealt out at random, and scaled to make
    up for the covariance that this loses.
    """
    mean, power, covariance = data[trials].mean(axis=0), 0.0, 0.0
    centred = design - design.mean(axis=0)
    for index, share in zip(trials, shares, strict=True):
        term = (centred @ share).T
        power += np.sum(term**2)
        covariance += np.sum(term * (data[index] - mean))
    gain = np.sqrt(1 + max(2 * covariance / power, 0)) if power else 1.0
    dealt = np.random.default_rng(0).permutation(trials)
    for index, share in zip(dealt, shares, strict=True):
        data[index] += gain * (design @ share).T


def are_interleaved(codes: Sequence[Array]) -> bool:
    """Tell whether a movement's kind says little of the next one's in its run."""
    from scipy.stats.contingency import association, crosstab

    table = crosstab(
        np.concatenate([run[:-1] for run in codes]),
        np.concatenate([run[1:] for run in codes]),
    ).count
    return min(table.shape) > 1 and association(table) < _MAX_CRAMERS_V


def _between(design: Array, rows: Array) -> Array:
    """Interpolate a design at rows that need not be whole."""
    below = np.minimum(rows.astype(int), len(design) - 2)
    share = (rows - below)[:, None]
    return np.asarray((1 - share) * design[below] + share * design[below + 1])


def _inverse(gram: Array, kept: Array, step: float, decay: float) -> Array:
    """Invert the normal equations, unless the design is nearly collinear."""
    lone = basis(np.arange(_KNOTS[0], _KNOTS[-1], step))
    lone = lone[1:] - decay * lone[:-1]
    lone = lone.T @ lone
    # A trace of a prior, for the splines that lie beyond the ends of short epochs.
    inverse = np.linalg.inv(gram + 1e-4 * np.kron(np.eye(kept.max() + 1), lone))
    judged, width = basis(np.arange(*_PRECISION_WINDOW, 0.1)), len(lone)
    largest = np.bincount(kept).argmax()
    own = slice(largest * width, (largest + 1) * width)
    alone, here = (
        np.sum(judged @ part * judged)
        for part in (np.linalg.inv(lone), inverse[own, own])
    )
    if alone / here < _MIN_EFFECTIVE_TRIALS:
        raise CollinearityError(
            "The waves of these movements cannot be told apart: with "
            f"{option('overlap')} they would be as precise as only {alone / here:.1f} "
            "trials. Their intervals are nearly equal, they are too few, or the "
            "high-pass is over 0.1 Hz. Leave it out, or record with intervals that "
            "vary by a second or more."
        )
    return inverse
