"""Fit a classifier to windows, and compute its out-of-fold scores."""

from dataclasses import dataclass, replace

import mne
import numpy as np
from sklearn.base import BaseEstimator, clone

from mne_mrcp._utils import Array, find_channel, option, warn, with_progress
from mne_mrcp.decoding import WhitenedMatchedFilter
from mne_mrcp.decoding._internal import fit_indexed
from mne_mrcp.detection._events import Trace, Window, apply_dwell, nearest
from mne_mrcp.detection._runs import TooFewError
from mne_mrcp.detection.online._frontend import Sampling, sliding
from mne_mrcp.detection.online._model import Model, Scorer, passes_gate
from mne_mrcp.detection.training._calibration import Calibration

_N_FOLDS = 5  # the customary number: each fit has most of the movements
# Five is the least of "Quick calibration" in doc/benchmarks/detection.rst.
_MIN_MOVEMENTS, _MIN_PER_KIND = 5, 3
_MIN_USABLE_SHARE = 0.7  # of the movements; fewer get a warning
_FOLD_GAP = 1.0  # s, beyond a window's length, between a fold and its training windows


@dataclass(frozen=True)
class Examples:
    """The training windows, in time order."""

    which: Array  # indices into the calibration's windows
    movement: Array  # the index of each one's onset, -1 for rest

    @property
    def movements(self) -> Array:
        """The indices of the onsets that have a window."""
        return np.unique(self.movement[self.movement >= 0])


def peak_lag(data: Calibration, ch_names: list[str], window: Window) -> float:
    """Return the latency of the average's negative peak: at Cz, or the deepest."""
    step = data.step
    lags = np.arange(window[0], window[1] + step / 2, step)
    which = nearest(data.times, data.onsets[:, None] + lags, step)
    which = which[(which >= 0).all(axis=1)]
    if len(which) == 0:
        return float(np.mean(window))  # choose_examples says what is wrong
    newest = data.windows.starts[which] + data.windows.n_times - 1
    average = data.windows.series[:, newest].mean(axis=1)
    if len(average) > 2:
        average -= average.mean(axis=0)
    cz = find_channel("Cz", ch_names)
    return float(lags[(average.min(axis=0) if cz is None else average[cz]).argmin()])


def choose_examples(data: Calibration, lags: Array, gate: Array | None) -> Examples:
    """Take the windows that end at ``lags`` from each onset, and a sample of rest."""
    moves = nearest(data.times, data.onsets[:, None] + lags, data.step)
    rest = data.thinned_rest()
    rest = rest[~np.isin(rest, moves)]
    which = np.r_[moves[moves >= 0], rest]
    movement = np.r_[np.nonzero(moves >= 0)[0], np.full(rest.size, -1)]
    clean = passes_gate(data.sizes[which], gate)
    order = np.flatnonzero(clean)[np.argsort(which[clean], kind="stable")]
    examples = Examples(which[order], movement[order])
    usable = examples.movements.size
    # One of so few may be lost to a blink.
    if data.onsets.size < _MIN_MOVEMENTS or usable < _MIN_MOVEMENTS - 1:
        raise TooFewError(
            f"Only {usable} movement(s) have a whole, clean window. Training needs "
            f"{_MIN_MOVEMENTS}, and 20 or more to work well. Check the events and "
            "the BAD spans. A muscle or a noisy electrode among the EEG channels "
            f"spoils every window: leave it out with {option('picks')}."
        )
    if usable < _MIN_USABLE_SHARE * data.onsets.size:
        warn(
            f"Only {usable} of {data.onsets.size} movements have a whole, clean "
            "window. Leave out noisy channels with picks, or raise reject."
        )
    return examples


def prepare_estimator(
    estimator: BaseEstimator | None, ch_names: list[str], sampling: Sampling
) -> BaseEstimator:
    """Return an unfitted classifier in which each ``info`` describes the windows."""
    if estimator is None:
        return WhitenedMatchedFilter(1 / sampling.step, threshold=0.0)
    if isinstance(estimator, type) or not all(
        hasattr(estimator, name) for name in ("fit", "predict", "get_params")
    ):
        raise TypeError(
            "estimator must be None or a scikit-learn classifier, such as "
            f"MRCPDetector(method='lsda'), not {estimator!r}."
        )
    if isinstance(estimator, WhitenedMatchedFilter):
        return clone(estimator).set_params(
            sfreq=1 / sampling.step, rest=None, info=None
        )
    info = mne.create_info(ch_names, 1 / sampling.step, "eeg")
    names = [name for name in estimator.get_params() if name.split("__")[-1] == "info"]
    return clone(estimator).set_params(**dict.fromkeys(names, info))


def kinds_of(data: Calibration, examples: Examples) -> tuple[str, ...]:
    """Return the kinds of movement that a detector is to tell apart."""
    usable = data.labels[examples.movements]
    counts = {str(kind): int((usable == kind).sum()) for kind in np.unique(data.labels)}
    if len(counts) < 2 or min(counts.values()) < _MIN_PER_KIND:
        found = ", ".join(f"{count} of {kind!r}" for kind, count in counts.items())
        raise TooFewError(
            f"{option('classify')} needs two kinds of movement or more, and "
            f"{_MIN_PER_KIND} clean ones of each, but there are {found}. Name each "
            f"kind in {option('events')}."
        )
    return tuple(counts)


def fit_scorer(
    estimator: BaseEstimator,
    data: Calibration,
    examples: Examples,
    *,
    by_kind: bool = False,
) -> Scorer:
    """Fit a copy of the classifier, to windows that are scaled to an RMS of 1.

    ``by_kind`` gives a whitened matched filter a template for each kind of movement.
    """
    windows, y = data.windows, (examples.movement >= 0).astype(int)
    starts, series = windows.starts[examples.which], windows.series
    power = np.einsum("ct,ct->t", series, series)[None]
    scale = float(np.sqrt(sliding(power, windows.n_times)[starts].mean() / len(series)))
    scorer = Scorer(clone(estimator), scale, flatten=False)
    kinds = np.unique(data.labels, return_inverse=True)[1]
    conditions, extra = np.where(y, 1 + kinds[examples.movement], 0), {}
    if scorer.is_whitened:
        every = sliding(series / scale, windows.n_times)
        labels = conditions if by_kind else y
        fit_indexed(scorer.estimator, every, starts, labels, examples.movement)
        return scorer
    X = windows.take(examples.which)
    if getattr(estimator, "method", None) == "mf_svm":
        extra["conditions"] = conditions
    try:
        scorer.estimator.fit(scorer.prepare(X), y, **extra)
    except ValueError as error:
        if not _refuses_three_axes(error):
            raise
        scorer = replace(scorer, estimator=clone(estimator), flatten=True)
        scorer.estimator.fit(scorer.prepare(X), y, **extra)
    return scorer


def _refuses_three_axes(error: ValueError) -> bool:
    """Recognise scikit-learn's refusal of a 3-D array, which has no type of its own.

    Tags cannot tell beforehand: a Pipeline has none for this, nor has pyRiemann. Nor
    may every error lead to a second try, as our own parts take rows as one channel.
    """
    return "dim 3" in str(error)


def out_of_fold_scores(
    estimator: BaseEstimator,
    model: Model,
    data: Calibration,
    examples: Examples,
    progress: bool,
) -> Array:
    """Score each block of time with a classifier that was fitted to the others."""
    times, scores = data.times, np.full(data.times.size, np.nan)
    onsets = data.onsets[examples.movements]
    # Blocks have equal numbers of movements, and a share each of any rest recordings.
    n_folds = min(_N_FOLDS, onsets.size)
    firsts = np.arange(1, n_folds) * onsets.size // n_folds
    edges = (onsets[firsts - 1] + onsets[firsts]) / 2
    folds = edges.searchsorted(times)
    passive = np.flatnonzero(times >= data.passive_from)
    folds[passive] = np.arange(passive.size) * n_folds // max(passive.size, 1)

    reach = model.sampling.n_times * model.sampling.step + _FOLD_GAP
    job = "Setting the threshold"
    for fold in with_progress(range(n_folds), job, progress, leave=False):
        held = np.flatnonzero(folds == fold)
        near = nearest(times[held], times[examples.which], reach) >= 0
        # The shifted copies of a movement leave together.
        touched = examples.movement[near & (examples.movement >= 0)]
        keep = ~near & ~np.isin(examples.movement, touched)
        train = Examples(examples.which[keep], examples.movement[keep])
        if np.unique(train.movement).size < 3 or train.movement.min() >= 0:
            raise TooFewError(
                "The movements are too few or too close together to be cross-validated "
                "for a threshold. Record more, at least 4 s apart."
            )
        scorer = fit_scorer(estimator, data, train, by_kind=bool(model.kinds))
        scores[held] = replace(model, scorer=scorer).score(
            data.windows, held, data.sizes
        )
    return scores


def make_trace(model: Model, data: Calibration, scores: Array) -> Trace:
    """Apply the dwell to the scores of a calibration's windows."""
    held = apply_dwell(
        scores, data.windows.samples, model.n_dwell, model.sampling.decim
    )
    return model.trace(data.times, held)
