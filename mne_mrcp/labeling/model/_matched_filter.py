"""Test whether trials share one of some shapes, by whitened matched filters.

The null distribution comes from circular shifts of each trial. That keeps the
skew that blinks and other artefacts give EEG, which a sign-flip test does not, and it
needs only a few trials, which a bootstrap does not.
"""

import numpy as np

from mne_mrcp._utils import Array
from mne_mrcp.labeling.model._noise import fit_covariance

#: With fewer trials there are too few ways to shift them.
MIN_TESTED = 4
N_DRAWS = 1999  # of a null distribution, from a fixed seed
# The draws stop once the statistic is this many times the largest of a batch or more.
_N_BATCHES, _EARLY_STOP = 8, 1.6
_N_SHIFTS = 6  # evenly spaced; more cost time, and change neither level nor power
# The noise model's variance counts as this many trials beside a filter's own. More
# gives power, but trusts stationarity further; see benchmarks/labelling_verdict.py.
_PRIOR_TRIALS = 4


def unit_rows(rows: Array) -> Array:
    """Scale each row to a length of 1."""
    return np.asarray(rows / (np.linalg.norm(rows, axis=-1, keepdims=True) + 1e-300))


def p_value(seen: float, null: Array) -> float:
    """Give the share of a null distribution that is as large as what was seen."""
    return float((1 + np.sum(null >= seen - 1e-5)) / (1 + null.size))


def matched_test(t: Array, rows: Array, shapes: Array, *, two_sided: bool) -> float:
    """Give the p-value of the shape that matches best.

    ``rows`` is (n_trials, n_bins), and ``shapes`` (n_shapes, n_bins). Each trial may
    have any offset and linear drift.
    """
    line = np.column_stack([t**0, t])
    rows = rows - rows @ np.linalg.pinv(line).T @ line.T
    scale = float(np.abs(rows).max())
    if scale == 0:
        return 1.0
    # Moments about zero, not about the average, treat every shift alike. A causal
    # whitener treats the ends of the window as it does the middle.
    rows = rows / scale
    whiten = np.linalg.inv(np.linalg.cholesky(fit_covariance(t, rows, drift=True)))
    basis = np.linalg.qr(whiten @ line)[0]
    project = np.eye(t.size) - basis @ basis.T
    white, filters = rows @ whiten.T @ project, shapes @ whiten.T @ project

    shifts = np.arange(_N_SHIFTS) * t.size // _N_SHIFTS
    moved = unit_rows(np.array([np.roll(filters, k, axis=1) for k in shifts]) @ project)
    scores = np.ascontiguousarray(white @ moved.transpose(0, 2, 1), dtype=np.float32)
    chosen = np.random.default_rng(0).integers(_N_SHIFTS, size=(N_DRAWS + 1, len(rows)))
    chosen[0] = 0  # the trials as they are
    largest: list[float] = []
    for batch in np.split(chosen, _N_BATCHES):
        statistic = _corrected_t(scores, batch)
        largest.extend((np.abs(statistic) if two_sided else statistic).max(axis=1))
        if largest[0] > _EARLY_STOP * max(1, *largest[1:]):
            return 1 / len(chosen)
    return p_value(largest[0], np.array(largest[1:]))


def _corrected_t(scores: Array, chosen: Array) -> Array:
    """Give a moderated t for each draw and shape, with Hall's (1992) skew correction.

    ``scores`` is (n_shifts, n_trials, n_shapes), and ``chosen`` (n_draws, n_trials).
    """
    n = chosen.shape[1]
    weights = np.hstack([chosen == k for k in range(len(scores))]) / np.float32(n)
    x = scores.reshape(-1, scores.shape[-1])
    mean, second, third = (weights @ power for power in (x, x * x, x * x * x))
    variance = np.maximum(second - mean * mean, 0)
    third -= mean * (3 * variance + mean * mean)
    variance = (n * variance + _PRIOR_TRIALS) / (n + _PRIOR_TRIALS)
    sd = np.sqrt(variance)
    effect, skew = mean / sd, third / (variance * sd)
    bend = skew * effect / 3
    return np.asarray(n**0.5 * (effect * (1 + bend + bend * bend / 3) + skew / (6 * n)))
