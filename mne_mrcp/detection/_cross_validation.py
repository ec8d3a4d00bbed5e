"""Cross-validate a detector, threshold and all, by block of time or by run."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise

import numpy as np
from sklearn.base import clone

from mne_mrcp._utils import (
    Array,
    OptionError,
    check_integer,
    check_number,
    check_option,
    check_type,
    marked,
    option,
    warn,
    with_progress,
)
from mne_mrcp.detection._detector import ContinuousDetector, earlier_model
from mne_mrcp.detection._events import Trace, Window, subtract
from mne_mrcp.detection._runs import (
    Events,
    Raws,
    Run,
    make_runs,
    passive_start,
    run_starts,
)
from mne_mrcp.detection.evaluation._detections import Detections
from mne_mrcp.detection.evaluation._replay import replay, spans_of
from mne_mrcp.detection.evaluation._score import DetectionScore, Labels, make_score
from mne_mrcp.detection.online._frontend import check_rate
from mne_mrcp.detection.training._chance import ChanceWarning
from mne_mrcp.detection.training._fit import read_runs
from mne_mrcp.detection.training._sufficient_statistics import (
    TrainingRun,
    check_duplicates,
)
from mne_mrcp.preprocessing._internal import descriptions, events_by_run

_LEAD_IN = 30.0  # s before a block that its stream starts, for the filters to settle


class FoldWarning(RuntimeWarning):
    """A warning about one fold, which need not hold for a fit to all the data."""


def cross_validate_detector(
    detector: ContinuousDetector,
    raw: Raws,
    events: Events,
    *,
    cv: int | str = 5,
    gap: float = 3.0,
    rest: Raws | None = None,
    test_events: Events | None = None,
    armed: Events | None = None,
    start_from: ContinuousDetector | None = None,
    refit: bool = False,
    progress: bool = True,
) -> DetectionScore:
    """Score a detector on blocks of time, or runs, that it was not trained on.

    For each fold, a copy is fitted to the other data. Its classifier, artefact limits,
    threshold and any reaction times all come from those alone. The detections of all
    folds are pooled. A recording that is given twice is an error.

    Parameters
    ----------
    detector : ContinuousDetector
        The detector. It is not changed, unless ``refit``.
    raw : mne.io.Raw | list of mne.io.Raw
        One or more runs.
    events : str | list of str | array | list of array
        The onsets, as in :meth:`ContinuousDetector.fit`. If they are cues, a hit is
        within ``hit_window`` of any time that ``reaction_time`` allows.
    cv : int | "runs"
        The number of equally long blocks, or ``"runs"`` to leave out each Raw in turn.
    gap : float
        The time on each side of a block that is left out of its training, in s.
    rest : mne.io.Raw | list of mne.io.Raw | None
        Recordings with no movement. They are split over the folds, and scored as
        passive phases.
    test_events : str | list of str | array | list of array | None
        Onsets to score in place of ``events``, such as imagery after training on
        execution. Each kind is then ignored where the other is used. With
        ``reaction_time`` they are the true onsets after the cues, and none is ignored.
    armed : str | list of str | array | list of array | None
        Cues that arm the detector for its ``arm_window``. Only those trials are scored.
    start_from : ContinuousDetector | None
        As in :meth:`ContinuousDetector.fit`. It must not have seen these recordings.
    refit : bool
        Also fit ``detector`` itself, to all the data. That saves a reading of it.
    progress : bool
        Whether to show a progress bar for work that takes over 2 s.

    Returns
    -------
    score : DetectionScore
        The score. Its times count along the runs laid end to end, with ``rest`` last.

    Examples
    --------
    >>> from mne_mrcp.simulation import simulate_raw
    >>> raw, _ = simulate_raw()
    >>> score = cross_validate_detector(ContinuousDetector(), raw, "movement", cv=3)
    >>> score.n_movements
    50
    """
    check_type("detector", detector, ContinuousDetector, "a ContinuousDetector")
    if events is None:
        raise TypeError("events must name the movements to train on, not be None.")
    options = detector._options()
    cued = options.reaction_time is not None
    runs = tests = make_runs(raw, events, rest, None if cued else test_events)
    window = options.event_window
    if test_events is not None:
        tests = make_runs(raw, test_events, rest, None if cued else events)
        window = options.hit_window
    sfreq = runs[0].raw.info["sfreq"]
    for run in runs:
        check_rate(run.raw.info["sfreq"], sfreq, "A recording")
    n_gap = round(check_number("gap", gap, at_least=0) * sfreq)
    folds, earlier = _folds(runs, cv), earlier_model(start_from)
    trials = _trials(runs, armed, options.arm_window)
    starts = np.array(run_starts(runs)) / sfreq
    summarized = read_runs(options, runs, progress)
    check_duplicates(summarized, fatal=True)
    if refit:
        detector._fit(summarized, earlier, progress)

    parts = []
    with _each_warning_once():
        for blocks in with_progress(folds, "Cross-validating", progress, leave=False):
            pairs = list(zip(summarized, blocks, strict=True))
            training = [_without(run, block, n_gap) for run, block in pairs]
            model = clone(detector)._fit(training, earlier)._model
            for index, (run, (first, stop)) in enumerate(pairs):
                seen = _within(run, first - round(_LEAD_IN * sfreq), stop)
                if first < stop and len(seen.spans):
                    found = replay(model, seen, trials[index])
                    parts.append(_placed(found, first / sfreq, starts[index]))

    placed = list(zip(tests, trials, starts, strict=False))
    spans = [
        subtract(run.spans / sfreq, run.ignored[:, None] + window) + start
        for run, _, start in placed
    ]
    kinds = None
    if options.classify:
        names = sorted({kind for part in parts for kind in part._kinds})
        labels = [part.labels for part in parts if part.labels is not None]
        true = np.concatenate([run.labels for run in tests])
        kinds = Labels(tuple(names), np.concatenate(labels), true)
    own = [trial + start for _, trial, start in placed if trial is not None]
    return make_score(
        np.concatenate([part.times for part in parts]),
        np.concatenate([run.onsets + start for run, _, start in placed]),
        np.vstack(spans),
        window,
        np.array([[passive_start(runs) / sfreq, starts[-1]]]),
        _joined(
            [part._trace for part in parts],
            (sum(window) - sum(options.hit_window)) / 2,
        ),
        np.vstack(own) if own else None,
        kinds,
    )


@contextmanager
def _each_warning_once() -> Iterator[None]:
    """Pass on the first warning of each topic, as every fold may have the same."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield
    first: dict[object, warnings.WarningMessage] = {}
    for item in caught:
        origin = item.category, item.filename, item.lineno  # of another package's
        first.setdefault(getattr(item.message, "topic", origin), item)
    for item in first.values():
        if item.category in (RuntimeWarning, ChanceWarning):
            warn(f"In cross-validation: {marked(item.message)}", FoldWarning)
        else:
            warnings.warn(item.message, stacklevel=4)


def _trials(
    runs: list[Run], armed: Events | None, window: Window | None
) -> list[Array | None]:
    """Return each run's armed spans. A rest recording is one trial after another."""
    if armed is None:
        return [None] * len(runs)
    raws = [run.raw for run in runs if not run.passive]
    if window is None and descriptions(armed):
        trials = [spans_of("armed", raw, armed) for raw in raws]
    elif window is None:
        raise OptionError(
            f"{option('armed')} needs the detector's {option('arm_window')}."
        )
    else:
        trials = [cues[:, None] + window for cues, _ in events_by_run(raws, armed)]
    length = np.median(np.diff(np.vstack(trials)))
    for run in runs[len(raws) :]:
        edges = np.arange(0, run.raw.times[-1], length)
        trials.append(np.c_[edges[:-1], edges[1:]])
    return [*trials]


def _placed(found: Detections, first: float, offset: float) -> Detections:
    """Keep what lies from ``first`` on, and move it along the timeline."""
    trace, own = found._trace, found.times >= first
    kept = trace.times >= first
    return replace(
        found,
        times=found.times[own] + offset,
        labels=None if found.labels is None else found.labels[own],
        _trace=replace(
            trace, times=trace.times[kept] + offset, scores=trace.scores[kept]
        ),
    )


def _joined(traces: list[Trace], delay: float) -> Trace:
    """Join the traces of all blocks. The onsets are ``delay`` after their events."""
    times = np.concatenate([trace.times for trace in traces])
    order = np.argsort(times)
    return replace(
        traces[0],
        times=times[order],
        scores=np.concatenate([trace.scores for trace in traces])[order],
        lags=np.median([trace.lags for trace in traces], axis=0) + delay,
    )


def _folds(runs: list[Run], cv: int | str) -> list[Array]:
    """Return each fold's (start, stop) in every run, as data indices."""
    active = [run for run in runs if not run.passive]
    if isinstance(cv, str):
        check_option("cv", cv, ["runs"])
        if len(active) < 2:
            raise ValueError("cv='runs' needs a list of at least 2 Raws.")
        edges = np.array(run_starts(active))
    else:
        edges = _equal_edges(active, check_integer("cv", cv, at_least=2, at_most=1000))
    folds = _blocks(active, edges)
    if resting := runs[len(active) :]:
        shares = _blocks(resting, _equal_edges(resting, len(folds)))
        folds = [np.vstack(pair) for pair in zip(folds, shares, strict=True)]
    return folds


def _equal_edges(runs: list[Run], n_blocks: int) -> Array:
    return np.linspace(0, run_starts(runs)[-1], n_blocks + 1).round().astype(int)


def _blocks(runs: list[Run], edges: Array) -> list[Array]:
    starts = np.array(run_starts(runs))[:, None]
    return [
        np.clip(np.array(ends) - starts[:-1], 0, np.diff(starts, axis=0))
        for ends in pairwise(edges)
    ]


def _without(run: TrainingRun, block: Array, n_gap: int) -> TrainingRun:
    if block[0] == block[1]:
        return run
    hole = np.array([[block[0] - n_gap, block[1] + n_gap]])
    return replace(run, spans=subtract(run.spans, hole))


def _within(run: Run, start: int, stop: int) -> Run:
    spans = run.spans.clip(start, stop)
    return replace(run, spans=spans[spans[:, 1] > spans[:, 0]])
