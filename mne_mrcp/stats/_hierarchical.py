"""A random-effects model that turns Bayesian labels into unbiased pseudo-values.

A posterior mean is shrunk towards the middle of its bounds, so a test on the labels
themselves understates a change of onset. In the model, a recording's latency is its
cell's mean, plus its participant's effect, plus its own, and both effects are normal.
The method is in ``doc/methods/group.rst``, and ``benchmarks/group_effects.py`` measures
it.
"""

import json
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mne_mrcp._utils import Array, warn

if TYPE_CHECKING:
    import pandas as pd

_GRID = np.linspace(-1, 1, 401)  # across the bounds
_MAX_PEAK_OFFSET = (
    2.0  # half-widths of the bounds, within which a likelihood has its peak
)
_SD_LIMITS = (0.005, 2.0)  # s
# The modes, in s, of weak gamma priors for the SDs between and within participants,
# which keep their estimates off zero (Chung et al., 2013).
_SD_MODES = np.array([0.2, 0.1])
TIMES = ("bp1_onset", "bp2_onset", "pn_time")
_AMPLITUDES = ("bp1_amplitude", "bp2_amplitude", "pn_amplitude")
_FEATURES = (*TIMES, *_AMPLITUDES, "bp1_slope", "bp2_slope")
#: The key in ``DataFrame.attrs``, which a selection of columns keeps, of its labels.
ATTRIBUTE = "mne_mrcp_labels"
MIN_PEOPLE = 3  # to separate the variance between them from noise
_MAX_NOISE_PROBABILITY = 0.4  # of a clear wave: that at p = 0.05
_CERTAIN_P_VALUE = 0.002  # up to which a wave counts as certain
# A posterior nearly as wide as its prior follows the truth less than a normal one does.
# So this share of its precision is taken off, times that power of its relative width.
# Both were set for a full recovery of simulated changes, at 2 to 12 µV of noise.
_PRECISION_DISCOUNT, _DISCOUNT_POWER = 0.55, 5
_MANUAL_SD = 0.02  # s: the error that a label with no interval is taken to have
# As BP2 moves, its amplitude follows this share of the late slope. It is the median
# regression within the posteriors of simulated MRCPs.
_BP2_SLOPE_SHARE = 0.3

Pair = tuple[float, float]


class Evidence(NamedTuple):
    """Normal likelihoods, ``exp(linear * x - precision * x**2 / 2)``, or level ones."""

    linear: Array
    precision: Array


class RandomEffectsFit(NamedTuple):
    """The fit of the model."""

    values: (
        Array  # (n_participants, n_cells): pseudo-values, whose means are the cells'
    )
    means: Array  # (n_cells,)
    covariance: Array  # of those means, from the model alone
    sds: Array  # between and within participants


def evidence_of(
    mean: float,
    interval: tuple[float, float],
    confidence: float,
    bounds: tuple[float, float],
    p_noise: float = 0.0,
) -> tuple[float, float]:
    """Give the normal likelihood that a uniform prior turns into a posterior like this.

    With the probability ``p_noise`` there is no wave, and the posterior says nothing.
    """
    from scipy.optimize import least_squares

    middle, half = np.mean(bounds), np.ptp(bounds) / 2
    if not (np.isfinite([mean, *interval]).all() and half > 0 and p_noise < 1):
        return 0.0, 0.0
    seen = ((np.array([mean, *interval]) - middle) / half).clip(-0.995, 0.995)
    tails = [(1 - confidence) / 2, (1 + confidence) / 2]

    def density(x: Array) -> Array:
        log = np.exp(x[1]) * (x[0] * _GRID - _GRID**2 / 2)
        return np.asarray((p := np.exp(log - log.max())) / p.sum())

    def misfit(x: Array) -> Array:
        p = density(x)
        ends = np.interp(tails, p.cumsum() - p / 2, _GRID)
        return np.array([3 * (p @ _GRID - seen[0]), np.ptp(ends) - np.ptp(seen[1:])])

    def diluted(x: Array) -> Array:
        return np.asarray([_GRID, _GRID**2] @ (density(x) - mixture))

    limits = ([-_MAX_PEAK_OFFSET, -6], [_MAX_PEAK_OFFSET, 10])
    start = [seen[0], np.clip(-2 * np.log(np.ptp(seen[1:]) / 4 + 1e-9), -3, 9.9)]
    x = least_squares(misfit, start, bounds=limits, ftol=1e-5, xtol=1e-5).x
    if p_noise > 0:
        mixture = (1 - p_noise) * density(x) + p_noise / _GRID.size
        x = least_squares(diluted, [x[0].clip(-1, 1), 1.0], bounds=limits).x
    precision = np.exp(x[1]) / half**2
    return float(precision * (middle + half * x[0])), float(precision)


def unshrink(found: Evidence) -> RandomEffectsFit:
    """Fit the model by REML.

    Arrays are (n_participants, n_cells), with NaN for no recording. Each cell must
    have some precision.
    """
    from scipy.optimize import minimize

    held = np.isfinite(found.precision)
    linear, precision = np.nan_to_num(found)
    identity = np.eye(held.shape[1])

    def solve(log_sds: Array) -> tuple[float, Array, Array, Array]:
        between, within = np.exp(2 * log_sds)
        prior = between + within * identity
        spread = identity + precision[..., None] * prior
        shrink = np.linalg.inv(spread)
        each, pulls = (
            shrink * precision[:, None],
            np.einsum("pij,pj->pi", shrink, linear),
        )
        information = each.sum(axis=0)
        means = np.linalg.solve(information, pulls.sum(axis=0))
        fit = np.sum(linear @ prior * pulls) + pulls.sum(axis=0) @ means
        size = np.linalg.slogdet(spread)[1].sum() + np.linalg.slogdet(information)[1]
        penalty = np.sum(np.exp(log_sds) / _SD_MODES - log_sds)
        return (size - fit) / 2 + penalty, means, pulls - each @ means, information

    limits = [tuple(np.log(_SD_LIMITS))] * 2
    best = minimize(lambda x: solve(x)[0], np.log(_SD_MODES), bounds=limits).x
    _, means, scores, information = solve(best)
    values = np.where(held, means + _residuals(scores, information, held), np.nan)
    return RandomEffectsFit(values, means, np.linalg.inv(information), np.exp(best))


def _residuals(scores: Array, information: Array, held: Array) -> Array:
    """Give the residuals of normal data that would have these scores and information.

    ``held`` marks each participant's cells. Participants who share none are apart.
    """
    from scipy.optimize import least_squares
    from scipy.sparse.csgraph import connected_components

    blocks = connected_components(held.T @ held)[1]
    patterns, counts = np.unique(held, axis=0, return_counts=True)
    whiten = np.linalg.inv(np.linalg.cholesky(information))

    def covariance(x: Array) -> Array:
        own, shared = np.split(np.exp(x), [blocks.size])
        return np.asarray(np.diag(own) + (blocks == blocks[:, None]) * shared[blocks])

    def misfit(x: Array) -> Array:
        whole, total = covariance(x), np.zeros_like(information)
        for pattern, count in zip(patterns, counts, strict=True):
            own = np.ix_(pattern, pattern)
            total[own] += count * np.linalg.inv(whole[own])
        return np.asarray(whiten @ total @ whiten.T - np.eye(blocks.size)).ravel()

    start = np.log(held.sum(axis=0) / information.diagonal() / 2)
    start = np.r_[start, np.bincount(blocks, start) / np.bincount(blocks)]
    fitted = least_squares(misfit, start, bounds=(start - 8, start + 8), ftol=1e-5)
    return np.asarray(scores @ covariance(fitted.x))


class Label(NamedTuple):
    """What the model needs of one fit. The pairs are for the three times."""

    features: tuple[float, ...]
    intervals: tuple[Pair, ...]
    bounds: tuple[Pair, ...]
    confidence: float
    doubts: tuple[float, ...]  # the probability that each time labels noise


class Pooled(NamedTuple):
    """Pseudo-values, and what the model alone says of the three times' means."""

    values: Array  # (n_participants, n_cells, 8), NaN where a recording says nothing
    covariances: Array  # (3, n_cells, n_cells)


def doubts_of(p_value: float, flags: Collection[str]) -> list[float]:
    """Give the probability that each of a fit's three times labels mere noise.

    The odds against the wave are the bound of Sellke et al. (2001) on its p-value.
    """
    p_noise = 1.0
    if p_value < 1 / np.e and not {"no_peak", "inverted_polarity"} & set(flags):
        odds, least = (
            -np.e * p * np.log(p)
            for p in (max(p_value, _CERTAIN_P_VALUE), _CERTAIN_P_VALUE)
        )
        p_noise = float((odds - least) / (1 - least))
    return [
        1.0 if flag in flags else p_noise
        for flag in ("no_bp1", "no_premovement", "no_peak")
    ]


@lru_cache(maxsize=4096)
def evidence_in(label: Label) -> Array:
    """Give the linear term and the precision of each time's likelihood; (2, 3)."""
    rows = []
    for mean, interval, bounds, p_noise in zip(
        label.features, label.intervals, label.bounds, label.doubts, strict=False
    ):
        if interval[0] == interval[1]:
            rows.append((mean / _MANUAL_SD**2, _MANUAL_SD**-2))
        else:
            linear, precision = evidence_of(
                mean, interval, label.confidence, bounds, p_noise
            )
            if precision:
                width = min(np.ptp(interval) / np.ptp(bounds) / label.confidence, 1)
                lost = precision * _PRECISION_DISCOUNT * width**_DISCOUNT_POWER
                linear, precision = linear - lost * np.mean(bounds), precision - lost
            rows.append((linear, precision))
    return np.transpose(rows)


def pool(labels: Sequence[Sequence[Label | None]]) -> Pooled:
    """Fit the model to each participant's label in each cell, such as a condition."""
    shape = len(labels), len(labels[0])
    given, found = np.full((*shape, 8), np.nan), np.zeros((2, *shape, 3))
    doubts = np.full((*shape, 3), np.nan)
    for (participant, cell), _ in np.ndenumerate(given[..., 0]):
        if (label := labels[participant][cell]) is not None:
            given[participant, cell], doubts[participant, cell] = (
                label.features,
                label.doubts,
            )
            found[:, participant, cell] = evidence_in(label)
    # Where hardly anyone has a wave, the few that seem to are false positives.
    present = np.isfinite(doubts)
    clear, count = (doubts < _MAX_NOISE_PROBABILITY).sum(axis=0), present.sum(axis=0)
    found[:, :, clear < np.minimum(MIN_PEOPLE, count / 2)] = 0
    values, covariances = given.copy(), np.zeros((3, shape[1], shape[1]))
    for index in range(len(TIMES)):
        held = found[1, ..., index] > 0
        values[~held, index] = np.nan
        if held.any(axis=1).sum() >= MIN_PEOPLE:
            own = np.ix_(held.any(axis=1), cells := held.any(axis=0))
            parts = (np.where(held, part[..., index], np.nan)[own] for part in found)
            fit = unshrink(Evidence(*parts))
            values[..., index][own] = fit.values
            covariances[index][np.ix_(cells, cells)] = fit.covariance
    _follow_onsets(values, given, found[1] > 0)
    return Pooled(values, covariances)


def pseudo_values(labels: Mapping[tuple[int, int], Label]) -> Array:
    """Give ``pool``'s values of labels that are indexed by participant and cell."""
    n_participants, n_cells = np.max(list(labels), axis=0) + 1
    grid = [[labels.get((i, j)) for j in range(n_cells)] for i in range(n_participants)]
    return pool(grid).values


def _follow_onsets(values: Array, given: Array, held: Array) -> None:
    """Move BP2's amplitude and the slopes as the onsets were moved, in place."""
    for cell in range(values.shape[1]):
        whole = given[held[:, cell, 1:].all(axis=1), cell]
        if not len(whole):
            continue
        bp1, bp2, pn, *_, early, late = np.ma.median(
            np.ma.masked_invalid(whole), 0
        ).filled(np.nan)
        first, second = np.nan_to_num((values - given)[:, cell, :2]).T
        rise = _BP2_SLOPE_SHARE * late * second
        values[:, cell, 4] += rise
        values[:, cell, 6] += (rise + early * (first - second)) / (bp2 - bp1)
        values[:, cell, 7] += (late * second - rise) / (pn - bp2)


def pseudo_value_tables(*tables: "pd.DataFrame") -> list["pd.DataFrame"]:
    """Replace the Bayesian labels in paired tables of ``fit_mrcp_batch``, or its parts.

    A whole table is cut down to its features. Other tables are left as they are.
    """
    found = [_labels_in(table) for table in tables]
    tables = tuple(
        table[list(_FEATURES)] if {*_FEATURES, "method"} <= set(table) else table
        for table in tables
    )
    if not all(any(labels or ()) for labels in found):
        is_unknown = any(labels is None or any(labels) for labels in found)
        if is_unknown and any({*TIMES[:2]} & set(table) for table in tables):
            warn(
                "These onsets come without their intervals. If they are Bayesian, as "
                "by default, this test understates their change. Give the whole tables "
                "of fit_mrcp_batch, or use fit_mrcp_group."
            )
        return list(tables)
    values = pool(list(zip(*filter(None, found), strict=True))).values
    return [
        table.assign(
            **{n: values[:, cell, i] for i, n in enumerate(_FEATURES) if n in table}
        )
        for cell, table in enumerate(tables)
    ]


def _labels_in(table: "pd.DataFrame") -> list[Label | None] | None:
    """Find each row's label in the table's attributes, or else in its own columns.

    A published method has none. None says that the method or its labels are unknown.
    """
    if table.attrs.get(ATTRIBUTE) == "[]" or "bayes" not in {
        *table.get("method", ["bayes"])
    }:
        return []
    at = [index for index, name in enumerate(_FEATURES) if name in table]
    rows = table.reindex(columns=list(_FEATURES)).to_numpy(float)
    known = [as_label(*row) for row in json.loads(table.attrs.get(ATTRIBUTE, "[]"))]
    ends = [[f"{name}_ci_low", f"{name}_ci_high"] for name in TIMES]
    if not known and {*_FEATURES, *np.ravel(ends), "method", "p_value"} <= set(table):
        known = [
            as_label(
                row[list(_FEATURES)],
                [row[pair] for pair in ends],
                _default_bounds(row["pn_time"]),
                0.95,
                doubts_of(row["p_value"], str(row.get("flags")).split(",")),
            )
            for _, row in table.iterrows()
            if row["bp2_onset_ci_low"] <= row["bp2_onset"] <= row["bp2_onset_ci_high"]
            and not row["bp1_onset"] < row["bp1_onset_ci_low"]
        ]
    by_value = {str(np.array(own.features)[at].tolist()): own for own in known}
    found = [by_value.get(str(row[at].tolist())) for row in rows]
    is_filled = np.isfinite(rows).any(axis=1)
    if sum(map(bool, found)) <= is_filled.sum() / 2:
        return None
    # The few other rows were corrected by hand.
    return [
        own or exact_label(row) if filled else None
        for own, row, filled in zip(found, rows, is_filled, strict=True)
    ]


def exact_label(features: Array) -> Label:
    """Describe landmarks that a reviewer has set."""
    times = [(time, time) for time in features[:3]]
    return as_label(
        features.tolist(), times, _default_bounds(features[2]), 0.95, [0.0] * 3
    )


def pseudo_value_rows(
    rows: "pd.DataFrame", cells: Sequence[str]
) -> "pd.DataFrame | None":
    """Replace the ``value`` of Bayesian labels in a long table, if it has intervals.

    ``cells`` are the columns that, with ``participant``, name a recording.
    """
    keys = ["participant", *cells]
    needed = {*keys, "feature", "method", "ci_low", "ci_high"}
    if not needed <= set(rows) or rows.duplicated([*keys, "feature"]).any():
        return None
    if (rows["method"] != "bayes").any() or not rows["feature"].isin(_FEATURES).all():
        return None
    participants, places = (
        rows.groupby(own, dropna=False).ngroup().to_numpy()
        for own in (keys[0], keys[1:])
    )
    labels = {}
    for (participant, place), own in rows.groupby([participants, places]):
        flags, is_manual = (
            str(own.iloc[0].get("flags")).split(","),
            own.iloc[0].get("used") == "manual",
        )
        own = own.set_index("feature").reindex(_FEATURES)
        ends = own[["value", "value"] if is_manual else ["ci_low", "ci_high"]]
        doubts = doubts_of(float("no_mrcp" in flags), flags)
        bounds = _default_bounds(own["value"]["pn_time"])
        labels[participant, place] = as_label(
            own["value"], ends.to_numpy()[:3], bounds, 0.95, doubts
        )
    features = rows["feature"].map(_FEATURES.index).to_numpy()
    return rows.assign(value=pseudo_values(labels)[participants, places, features])


def _default_bounds(pn_time: float) -> list[Pair]:
    """Give the bounds of ``fit_mrcp``, which tables do not state."""
    return [(-2.5, -1.0), (-1.0, float(np.nan_to_num(pn_time))), (-1.0, 1.0)]


def as_label(
    features: Sequence[float],
    intervals: Sequence[Sequence[float]],
    bounds: Sequence[Sequence[float]],
    confidence: float,
    doubts: Sequence[float],
) -> Label:
    """Make a label of any sequences."""
    pairs = (tuple((float(a), float(b)) for a, b in own) for own in (intervals, bounds))
    return Label(
        tuple(map(float, features)), next(pairs), next(pairs), confidence, tuple(doubts)
    )
