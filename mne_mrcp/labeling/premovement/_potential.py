"""Test and size a negativity that builds up to the end of some trials, or nearly."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np

from mne_mrcp._utils import Array
from mne_mrcp.labeling.model._matched_filter import matched_test
from mne_mrcp.labeling.model._noise import fit_covariance, whitener

# benchmarks/labelling_premovement.py measures the level, power and coverage of these.
# Each shape as (its early part's length in s, that part's share, the late part's
# length in s): a Bereitschaftspotential, with and without each of its parts.
_TESTED = (
    (0, 0, 0.25),
    (0, 0, 0.5),
    (0, 0, 0.9),
    (1.5, 1, 0),
    (1.2, 0.5, 0.3),
    (2.0, 0.45, 0.5),
    (2.0, 0.7, 0.5),
)
# A key press comes up to 0.3 s after the peak. Each turn as (the time from the peak to
# the end, the time that the wave would take to return to zero), in s.
_NO_TURN = (0.0, np.inf)
_TESTED_TURNS = (_NO_TURN, (0.15, 0.25), (0.25, 0.6))
# The amplitude allows for every combination of these, with ramps to these powers.
_SIZED = (
    (1.0, 1.4, 1.8, 2.2, 2.6),
    (0, 0.25, 0.45, 0.65, 0.85, 1),
    (0.12, 0.25, 0.4, 0.6, 0.8),
)
_POWERS = (0.75, 1, 1.5)
_SIZED_TURNS = tuple(product((0.1, 0.15, 0.2, 0.3), (0.15, 0.3, 0.7, 2.0)))
_TURN_PRIOR = 0.3  # the probability of any of those turns
_MAX_POSITIVE = 0.2  # the probability of a positive sign that "present" tolerates
_MISFIT = 0.03  # of the amplitude, from bin to bin, as no shape is exactly right
_BASELINE = 1 / 6  # of the window, before the longest shape; else a ramp is a drift
_SHORT = 1.85  # s between the first and last bin: a window of under 2 s
_N_SAMPLED = 400  # shapes, by systematic sampling
_LOW_PASS_MOST = 20.0  # Hz: a faster one smears less than half a bin


@dataclass(frozen=True)
class Potential:
    """The one-sided p-value, and the level at the peak with its interval."""

    p_value: float
    amplitude: float
    ci: tuple[float, float]
    model: Array  # (n_bins,), without offset and drift
    onsets: Array  # s: a sample of the posterior


def _bank(
    size: int,
    step: float,
    shapes: Iterable[tuple[float, ...]],
    turn: tuple[float, float],
    power: float = 1,
) -> Array:
    """Give the bins' means of shapes, scaled to a peak of 1; (n_shapes, n_bins)."""
    lead, recovery = turn
    t = (np.arange(-4 * size, 0) + 0.5) * step / 4 + lead  # from the peak, 4 a bin
    early, share, late = np.array(list(shapes)).T[:, :, None]
    longest = (1 - _BASELINE) * size * step - lead
    first, second = (
        np.clip(1 + t / length.clip(0.01, longest), 0, 1) ** power
        for length in (early, late)
    )
    waves = (share * first + (1 - share) * second) * np.clip(1 - t / recovery, 0, 1)
    bins = waves.reshape(-1, size, 4).mean(axis=2)
    return np.asarray(bins / bins.max(axis=1, keepdims=True))


@lru_cache(maxsize=4)
def sized_shapes(size: int, step: float) -> tuple[Array, Array]:
    """Give every shape that the amplitude allows for, and its log prior."""
    turns = (_NO_TURN, *_SIZED_TURNS)
    shapes = np.vstack(
        [
            _bank(size, step, product(*_SIZED), turn, power)
            for turn, power in product(turns, _POWERS)
        ]
    )
    prior = np.full(len(turns), _TURN_PRIOR / len(_SIZED_TURNS))
    prior[0] = 1 - _TURN_PRIOR
    return shapes, np.log(prior).repeat(len(shapes) // len(turns))


def tested_shapes(size: int, step: float) -> Array:
    """Give the shapes that the test seeks; (n_shapes, n_bins)."""
    return np.vstack([_bank(size, step, _TESTED, turn) for turn in _TESTED_TURNS])


def onsets_of(shapes: Array, t: Array) -> Array:
    """Give the time of the first bin in which each shape has left zero."""
    return np.asarray(t[np.argmax(shapes > 0, axis=1)])


def find_potential(t: Array, rows: Array, alpha: float) -> Potential:
    """Assess (n_trials, n_bins), each of which may have any offset and linear drift."""
    from scipy.optimize import brentq
    from scipy.special import stdtr, stdtrit

    roughness = np.diff(rows).var(axis=1, keepdims=True)
    gains = (roughness + np.median(roughness) + 1e-300) ** -0.5  # less if noisy
    rows = (rows - rows.mean(axis=1, keepdims=True)) * gains / gains.mean()
    scale, df = float(roughness.max()) ** 0.5 or 1.0, len(rows) - 1
    sizes, errors, shapes = _posterior(t, rows / scale)

    def below(size: float) -> float:
        return float(stdtr(df, (size - sizes) / errors).mean())

    def quantile(share: float) -> float:
        reach = (1 - stdtrit(df, alpha / 2)) * errors
        ends = (sizes - reach).min(), (sizes + reach).max()
        return scale * float(brentq(lambda size: below(size) - share, *ends))

    low, amplitude, high = map(quantile, (alpha / 2, 0.5, 1 - alpha / 2))
    p_value = matched_test(
        t, -rows, tested_shapes(t.size, t[1] - t[0]), two_sided=False
    )
    # Less its drift, a late positivity matches a turn too. The sign tells them apart.
    if (positive := 1 - below(0)) > _MAX_POSITIVE:
        p_value = max(p_value, positive)
    shape = np.maximum(sizes * np.sign(amplitude), 1e-300) @ shapes
    model = amplitude * shape / shape.max()
    return Potential(p_value, amplitude, (low, high), model, onsets_of(shapes, t))


def _posterior(t: Array, rows: Array) -> tuple[Array, Array, Array]:
    """Give a sample of the likely shapes' peak levels, standard errors and bins.

    Each level is a generalised least-squares estimate, with Jeffreys's prior.
    """
    count, mean, line = len(rows), rows.mean(axis=0), np.vander(t, 2)
    noise = fit_covariance(t, rows - mean, drift=True) / (count - 1)
    shapes, log_prior = sized_shapes(t.size, round(t[1] - t[0], 9))
    misfit = 1e-12
    for _ in range(2):  # the misfit needs a first estimate of the level
        whiten, _ = whitener(noise + misfit * np.eye(t.size), line)
        filters = shapes @ (whiten.T @ whiten)
        precisions = np.sum(filters * shapes, axis=1)
        filters /= precisions[:, None]
        sizes = filters @ mean
        log_p = log_prior + sizes**2 * precisions / 2
        weights = np.exp(log_p - log_p.max())
        misfit += (_MISFIT * np.average(sizes, weights=weights)) ** 2
    # The trials' own spread does not rely on the model of the noise.
    spread = np.cov(rows.T) / count + misfit * np.eye(t.size)
    if np.ptp(t) < _SHORT:
        # With so little baseline, shapes of either sign fit. A Cauchy prior favours
        # those that leave no more drift than the trials' spread explains.
        slope = np.linalg.pinv(line)[0]
        left = slope - (shapes @ slope)[:, None] * filters
        weights /= 1 + (left @ mean) ** 2 / np.sum(left @ spread * left, axis=1)
    shares = (np.arange(_N_SAMPLED) + 0.5) / _N_SAMPLED
    drawn = np.searchsorted(weights.cumsum(), shares * weights.sum())
    errors = np.sum(filters[drawn] @ spread * filters[drawn], axis=1) ** 0.5
    return sizes[drawn], errors, shapes[drawn]


def apparent_low_pass(trials: Array, sfreq: float) -> float:
    """Give the cut-off in Hz of a low-pass that the noise shows, or infinity.

    The power of EEG falls about as 1/f² at the fastest, and far faster past a filter.
    """
    from scipy.signal import periodogram

    noise = trials - trials.mean(axis=0)
    freqs, power = periodogram(noise, sfreq, "blackman", detrend="linear")
    level = np.median(power, axis=0) * freqs**2
    usual = np.median(level[(freqs > 0.9) & (freqs <= 3)])
    lost = (freqs > 3) & (level < 0.03 * usual)
    # Such a loss lies at up to 1.7 times the cut-off of an order-2 Butterworth.
    cutoff = freqs[lost][0] / 1.7 if lost.sum() > 2 else np.inf
    return float(cutoff) if cutoff < _LOW_PASS_MOST else np.inf
