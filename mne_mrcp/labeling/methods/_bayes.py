"""The Bayesian method: average over every landmark and shape that fits the data.

The negative peak (PN) is found first, from the stretch around the deepest minimum. The
onsets are then found from all that precedes it and the start of the recovery. All three
have uniform priors within their bounds.
"""

import numpy as np

from mne_mrcp._utils import Array
from mne_mrcp.labeling.methods._base import Method, Problem
from mne_mrcp.labeling.methods._binned_average import Average, binned_average
from mne_mrcp.labeling.model._features import AMPLITUDES, AT, SLOPES, Estimate
from mne_mrcp.labeling.model._posterior import Grid, sample_posterior
from mne_mrcp.labeling.model._shapes import JITTERS, flanks, recovery_covariance
from mne_mrcp.labeling.model._windows import Windows, indices_in

_N_DRAWS = 1500
_MIN_PART = 0.1  # s: the shortest early or late part
# The stretches and grids, in s. Finer ones cost time; benchmarks/labelling_wide.py
# measures the error and coverage of these.
_PEAK_SPAN, _PEAK_REACH, _AFTER_PEAK, _STEP = 0.6, 0.3, 0.4, 0.015
_MAX_PEAKS, _MAX_BP1, _MAX_BP2 = 36, 20, 32  # cells of each grid
_PEAK_QUANTILES = (0.03, 0.3, 0.8)  # of PN's time, at which the onsets are sought
_SHARP_SHARE = 0.6  # of the draws of PN's amplitude, which undo the blur
_LANDMARK_SDS = (
    0.02,
    0.013,
)  # s: how far BP2 and PN may lie from where modelled parts meet
_UNCONSTRAINED = 0.93  # of the bounds, which the 95 % interval spans
# A posterior is piled on a bound if its median lies within this share of the bounds'
# range from it, or of the way to its far 2.5 %, as an exponential's does (0.19).
_BOUNDARY_SHARE, _BOUNDARY_RATIO = 0.06, 0.2


def _cells(low: float, high: float, most: int) -> tuple[Array, float]:
    """Give the middles and the width of equal cells that fill a range."""
    count = int(np.clip(np.ceil((high - low) / _STEP - 1e-9), 1, most))
    return low + (np.arange(count) + 0.5) * (high - low) / count, (high - low) / count


def _estimate(problem: Problem, peak: int) -> Estimate | None:
    """Give posterior means and draws, or None if the bounds leave no room."""
    times, signal, windows = problem.times, problem.signal, problem.windows
    rng = np.random.default_rng(0)  # fixed, so that the result is too
    fitted = signal[indices_in(times, windows.tmin, times[peak])]
    size = np.ptp(fitted)
    if fitted.size < 8 or size == 0:
        return None
    rows = None if problem.trials is None else problem.trials / size
    average = binned_average(
        times, signal / size, rows, times[peak], windows, problem.preprocessing
    )
    pn, rounding = _draw_peak(average, times[peak], windows, rng)
    depth = np.interp(pn.mean(), times, signal / size)
    found = _draw_onsets(average, pn, depth + rounding, windows, rng)
    if found is None or found.draws is None:
        return None
    found.features[AT.pn_amplitude] = depth
    found.features[AMPLITUDES + SLOPES] *= size
    found.draws[:, AMPLITUDES + SLOPES] *= size
    span, model = indices_in(times, windows.tmin, pn.mean()), found.model
    found.model = np.full(times.size, np.nan)
    found.model[span] = size * np.interp(times[span], average.t[: model.size], model)
    return found


def _draw_peak(
    average: Average, near: float, windows: Windows, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Draw PN's time, as the meeting point of a falling and a rising flank.

    Also draw how much deeper that point is than the average, which is blurred.
    """
    bins = np.abs(average.t - near) <= _PEAK_SPAN
    t, sds = average.t[bins], np.array(list(JITTERS))
    low = max(near - _PEAK_REACH, windows.pn_window[0], t[0])
    high = max(low, min(near + _PEAK_REACH, windows.pn_window[1]))
    peaks, step = _cells(low, high, _MAX_PEAKS)
    falls, rises = (
        np.concatenate([sharp @ average.blur(bins, sd) for sd in JITTERS])
        for sharp in (flanks(peaks[:, None] - t), flanks(t - peaks[:, None]))
    )
    prior = np.log(list(JITTERS.values())) + average.log_likelihood(sds)
    grid = Grid(falls, rises, np.repeat(prior, peaks.size)[:, None, None])
    draws = sample_posterior(grid, average.y[bins], average.noises(bins), _N_DRAWS, rng)
    pn = peaks[draws.block % peaks.size] + step * (rng.random(_N_DRAWS) - 0.5)
    at_peak = [np.interp(pn.mean(), t, row) for row in np.eye(t.size)]
    # PN's amplitude is quoted both with and without that blur, so the draws span both.
    return pn, -draws.curves @ at_peak * (rng.random(_N_DRAWS) < _SHARP_SHARE)


def _draw_onsets(
    average: Average,
    pn: Array,
    pn_amplitude: Array,
    windows: Windows,
    rng: np.random.Generator,
) -> Estimate | None:
    """Draw all features, given PN. The model is in the average's first bins."""
    pn_time, (earliest, latest) = float(pn.mean()), windows.bp2_bounds
    latest = min(pn_time - _MIN_PART / 2, np.inf if latest is None else latest)
    earliest = max(earliest, windows.bp1_bounds[0])
    if (average.t <= pn_time).sum() < 6 or latest < earliest:
        return None
    bp1_grid, bp1_step = _cells(*windows.bp1_bounds, _MAX_BP1)
    bp2_grid, bp2_step = _cells(earliest, latest, _MAX_BP2)
    allowed = bp2_grid[:, None] - bp1_grid >= max(_MIN_PART, bp1_step + bp2_step)
    if not allowed.any():
        return None
    peaks = np.quantile(pn, _PEAK_QUANTILES).clip(latest + _MIN_PART / 4)
    bins = average.t <= pn_time + _AFTER_PEAK
    t, y = average.t[bins], average.y[bins]
    grid = _onset_grid(average, bins, bp1_grid, bp2_grid, peaks, allowed)
    recovery = average.blur(bins, 0.0) @ recovery_covariance(t, pn_time)
    recovery = recovery @ average.blur(bins, 0.0)
    noises = [noise + recovery for noise in average.noises(bins)]
    draws = sample_posterior(grid, y, noises, _N_DRAWS, rng)
    shape_of, cell = np.divmod(draws.block, bp2_grid.size)
    bp1 = bp1_grid[draws.i] + bp1_step * (rng.random(_N_DRAWS) - 0.5)
    bp2 = bp2_grid[cell] + bp2_step * (rng.random(_N_DRAWS) - 0.5)

    # Each draw's curve at its own three landmarks.
    at, depths = np.array([bp1, bp2, peaks[draws.j]]), np.empty((3, _N_DRAWS))
    for index, shape in enumerate(average.shapes()):
        own = shape_of == index
        x = at[:, own]
        depths[:, own] = draws.a[own] * shape.early(x, x[0], x[1], peaks[1])
        depths[:, own] += draws.b[own] * shape.late(x, x[1], x[2])
    # The level is that of the signal before BP1, as in the other methods.
    rest = t <= np.maximum(bp1, t[0])[:, None]
    rest = rest / rest.sum(axis=1, keepdims=True)
    level = ((y - draws.curves) * rest).sum(axis=1)
    depths += level

    def table() -> Array:
        slopes = np.diff(depths, axis=0) / np.diff(at, axis=0)
        return np.column_stack([bp1, bp2, pn, *depths[:2], pn_amplitude, *slopes])

    features = table().mean(axis=0)
    # A slope is a ratio, whose mean a few very short parts would sway.
    features[SLOPES] = np.median(table()[:, SLOPES], axis=0)
    flags = _flags("bp1", bp1, *windows.bp1_bounds)
    flags += _flags("bp2", bp2, earliest, latest)

    # The errors that the likelihood leaves out: the level's, and the trials' modes'.
    level_sd = np.sqrt(np.abs((rest @ average.total[bins][:, bins] * rest).sum(axis=1)))
    depths += level_sd * average.errors(_N_DRAWS, rng)
    *sizes, latency = average.draw_modes(_N_DRAWS, rng).T
    for size, mode in zip(sizes, average.modes, strict=False):
        depths += size * np.interp(at, average.t, mode)
    peak_sd = np.sqrt(np.interp(pn_time, average.t, average.total.diagonal()))
    pn_amplitude = pn_amplitude + peak_sd * average.errors(_N_DRAWS, rng)
    if not average.n_trials:  # only trials put their sizes into that SD
        pn_amplitude += sizes[0] * np.interp(pn_time, average.t, average.modes[0])
    misfits = np.array(_LANDMARK_SDS)[:, None] * rng.standard_normal((2, _N_DRAWS))
    bp2, pn = bp2 + misfits[0], pn + latency + misfits[1]
    at[1:] += misfits
    at[2] = np.maximum(at[2], at[1] + _MIN_PART / 4)
    return Estimate(features, draws.curves.mean(axis=0) + level.mean(), flags, table())


def _onset_grid(
    average: Average, bins: Array, bp1: Array, bp2: Array, peaks: Array, allowed: Array
) -> Grid:
    """Give a block for each shape and BP2, with a row for each BP1 and each PN."""
    t, bp2 = average.t[bins], bp2[:, None, None]
    # A pair of onsets that is out of order gets any shape, as it has no weight.
    bp1 = bp1[:, None] + 1e-9
    early, late, shapes = [], [], average.shapes()
    for shape in shapes:
        blurred = average.blur(bins, shape.jitter)
        early.append(shape.early(t, bp1, bp2, peaks[1]).reshape(-1, t.size) @ blurred)
        late.append(shape.late(t, bp2, peaks[:, None]) @ blurred)
    prior = np.log([shape.weight for shape in shapes])
    prior = prior[:, None, None] + np.where(allowed, 0, -np.inf)
    return Grid(
        np.reshape(early, (-1, bp1.size, t.size)),
        np.concatenate(late),
        prior.reshape(-1, bp1.size, 1),
    )


def _flags(name: str, draws: Array, low: float, high: float) -> list[str]:
    """Flag an onset whose posterior is much like its prior, or is piled on a bound."""
    if high - low < 1e-9:
        return []
    first, median, last = (np.quantile(draws, [0.025, 0.5, 0.975]) - low) / (high - low)
    if last - first > _UNCONSTRAINED:
        return [f"{name}_unconstrained"]
    piled = min(median / last, (1 - median) / (1 - first)) < _BOUNDARY_RATIO
    return (
        [f"{name}_at_bound"]
        if piled or min(median, 1 - median) < _BOUNDARY_SHARE
        else []
    )


BAYES = Method(
    _estimate,
    "a Bayesian fit of an early and a late negative part, averaged over landmarks and "
    "shapes (the method 'bayes' of mne-mrcp)",
    is_bounded=True,
    is_bayesian=True,
)
