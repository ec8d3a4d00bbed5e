"""``estimate_reliability``: how repeatable a measure is, and the trials it needs."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from mne_mrcp._utils import (
    Array,
    OptionError,
    canonical_name,
    check_number,
    check_type,
    listing,
    option,
    warn,
)
from mne_mrcp.labeling._internal import DISPLAY
from mne_mrcp.measures._measure import score_sites
from mne_mrcp.measures._scores import Score
from mne_mrcp.measures._signals import loaded

if TYPE_CHECKING:
    import pandas as pd

_N_SPLITS = 500
_MIN_TRIALS = 4  # two in each half
_MIN_PEOPLE = 4  # Fisher's interval needs more than three
_Z_95 = 1.959964
_MAX_PRECISION = 1e-3  # V: a larger one is in microvolts


def estimate_reliability(
    epochs: mne.BaseEpochs,
    picks: Any = None,
    *,
    measure: str = "late_mean",
    precision: float | None = None,
    **options: Any,
) -> "pd.DataFrame":
    """Give a measure's split-half reliability, and the trials that a precision needs.

    Reliability is the share of the variance between people that is not noise, so it
    needs four people or more. The other columns need only one.

    Parameters
    ----------
    epochs : mne.Epochs | list of mne.Epochs
        The trials of one person, or of each.
    picks : str | list | dict | None
        As in :func:`measure_mrcp`. Only channels that everyone has are given.
    measure : str
        One of that function's measures.
    precision : float | None
        The standardized measurement error that is wanted, in V for an amplitude (V·s
        for an area, V/s for a rate).
    **options
        Other options of :func:`measure_mrcp`, with ``unfiltered`` for each person.

    Returns
    -------
    table : pandas.DataFrame
        A row for each ``channel``. ``reliability`` is the correlation across people
        between two halves of their trials, averaged over 500 random splits and stepped
        up by the Spearman-Brown formula. ``ci_low`` and ``ci_high`` are its 95 %
        interval. ``odd`` and ``even`` are the mean values of those trials, and ``sme``
        the root mean square of people's errors, all in ``unit``. ``trials_needed`` is
        for each person, and assumes that the error falls with the root of their number.
        ``n_trials`` is the mean of the ``n_people``.

    Examples
    --------
    >>> from mne_mrcp.simulation import simulate_epochs
    >>> table = estimate_reliability(simulate_epochs()[0], precision=0.25e-6)
    >>> bool(table.trials_needed[0] > 50)
    True
    """
    import pandas as pd

    people, unfiltered = _as_list(epochs), options.pop("unfiltered", None)
    wide = [None] * len(people) if unfiltered is None else _as_list(unfiltered)
    if not people or len(wide) != len(people):
        raise ValueError("Give Epochs for each person, and as many in any unfiltered.")
    if precision is not None:
        check_number("precision", precision, above=0)
    by_channel: dict[str, list[tuple[str, Score]]] = {}
    for person, own in zip(people, wide, strict=True):
        for channel, score in _scores(person, picks, measure, options, own):
            by_channel.setdefault(canonical_name(channel), []).append((channel, score))
    rows = [
        {"channel": found[0][0], **_row([score for _, score in found], precision)}
        for found in by_channel.values()
        if len(found) == len(people)
    ]
    if not rows:
        raise ValueError("These people have no good channel in common.")
    if 1 < len(people) < _MIN_PEOPLE:
        warn(f"Reliability needs {_MIN_PEOPLE} people or more, so it is NaN.")
    return pd.DataFrame(rows)


def split_half_of_all(people: Sequence[Any], windows: Any) -> dict[str, list[float]]:
    """Give the reliability of every measure of one channel, and its interval."""
    found: dict[str, list[Score]] = {}
    for person in people:
        for _, score in score_sites(person, None, windows=windows):
            if score.parts is not None:
                found.setdefault(score.measure, []).append(score)
    return {
        name: _split_half(*_split(scores)[:, :, 1:]).tolist()
        for name, scores in found.items()
        if len(scores) == len(people)
    }


def _as_list(epochs: mne.BaseEpochs) -> list[Any]:
    if isinstance(epochs, Mapping):
        return list(epochs.values())
    return list(epochs) if isinstance(epochs, Sequence) else [epochs]


def _scores(
    epochs: mne.BaseEpochs,
    picks: Any,
    measure: str,
    options: dict[str, Any],
    unfiltered: Any,
) -> list[tuple[str, Score]]:
    check_type("epochs", epochs, mne.BaseEpochs, "Epochs, or a list of them")
    epochs = loaded(epochs, "epochs")
    if len(epochs) < _MIN_TRIALS:
        raise ValueError(
            f"Halves need {_MIN_TRIALS} trials or more, not {len(epochs)}."
        )
    scores = score_sites(epochs, picks, unfiltered=unfiltered, **options)
    known = dict.fromkeys(s.measure for _, s in scores if s.parts is not None)
    if measure not in known:
        raise OptionError(
            f"{option('measure')} must be one that these epochs and windows give, "
            f"{listing(known, 24)}, not {measure!r}."
        )
    return [(channel, score) for channel, score in scores if score.measure == measure]


def _halves(score: Score, in_first: Array) -> list[Array]:
    """Measure both halves of each split, which is a row of ``in_first``."""
    return [
        score.of_sets(half / half.sum(axis=1, keepdims=True))
        for half in (in_first, ~in_first)
    ]


def _split(scores: list[Score]) -> Array:
    """Measure halves: odd and even trials, then random ones; (2, people, splits)."""
    rng, halves = np.random.default_rng(0), []
    for score in scores:
        count = 0 if score.parts is None else len(score.parts)
        odd = np.tile(np.arange(count) % 2 == 0, (_N_SPLITS + 1, 1))
        odd[1:] = rng.permuted(odd[1:], axis=1)
        halves.append(_halves(score, odd))
    return np.swapaxes(halves, 0, 1)


def _row(scores: list[Score], precision: float | None) -> dict[str, Any]:
    if len(units := {score.unit for score in scores}) > 1:
        raise ValueError(
            f"People differ in unit, {listing(units)}. Process them alike."
        )
    unit, (first, second) = units.pop(), _split(scores)
    counts = np.array([len(s.parts) for s in scores if s.parts is not None])
    errors, needed = np.array([score.sme for score in scores]), np.nan
    if precision is not None:
        if unit.startswith("uV"):
            check_number("precision (in V)", precision, below=_MAX_PRECISION)
        factors = dict(DISPLAY.values())
        wanted = precision * factors.get(unit.removesuffix("*s").removesuffix("/s"), 1)
        needed = np.ceil(np.mean(errors**2 * counts) / wanted**2)
    reliability, low, high = _split_half(first[:, 1:], second[:, 1:])
    return {
        "measure": scores[0].measure,
        "reliability": reliability,
        "ci_low": low,
        "ci_high": high,
        "odd": first[:, 0].mean(),
        "even": second[:, 0].mean(),
        "sme": np.sqrt(np.mean(errors**2)),
        "unit": unit,
        "n_people": len(scores),
        "n_trials": counts.mean(),
        "trials_needed": needed,
    }


def _split_half(first: Array, second: Array) -> Array:
    """Give the stepped-up mean correlation of the columns, and its interval."""
    if len(first) < _MIN_PEOPLE:
        return np.full(3, np.nan)
    a, b = first - first.mean(axis=0), second - second.mean(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        r = np.mean(
            (a * b).sum(axis=0) / np.sqrt((a * a).sum(axis=0) * (b * b).sum(axis=0))
        )
        reach = _Z_95 / np.sqrt(len(a) - 3) * np.array([0, -1, 1])
        ends = np.tanh(np.arctanh(np.clip(r, -1, 1)) + reach)
        return np.asarray(np.maximum(2 * ends / (1 + ends), -1))
