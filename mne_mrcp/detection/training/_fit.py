"""The steps of training and of recalibration, in their order."""

from dataclasses import replace
from typing import Any

import numpy as np

from mne_mrcp._utils import Array, check_type, listing, logger, warn
from mne_mrcp.detection._events import Trace, Window
from mne_mrcp.detection._parameters import (
    check_budget,
    check_reaction_time,
    check_sampling,
    check_shifts,
    check_trigger,
    event_window,
)
from mne_mrcp.detection._runs import Run, choose_channels
from mne_mrcp.detection.online._frontend import SignalLimits
from mne_mrcp.detection.online._model import Model
from mne_mrcp.detection.online._quality_warnings import gain_warning
from mne_mrcp.detection.online._signal_quality import newly_dead
from mne_mrcp.detection.training._calibration import (
    Calibration,
    fit_gate,
    fit_signal_limits,
    make_calibration,
)
from mne_mrcp.detection.training._classifier import (
    choose_examples,
    fit_scorer,
    kinds_of,
    make_trace,
    out_of_fold_scores,
    peak_lag,
    prepare_estimator,
)
from mne_mrcp.detection.training._reaction_times import (
    estimate_reaction_times,
    warn_of_cue_response,
)
from mne_mrcp.detection.training._sufficient_statistics import (
    TrainingRun,
    summarize_runs,
)
from mne_mrcp.detection.training._template_prior import with_template_prior
from mne_mrcp.detection.training._threshold import (
    GaussianScore,
    budget_threshold,
    knee_threshold,
)


def read_runs(detector: Any, runs: list[Run], progress: bool) -> list[TrainingRun]:
    """Check a detector's parameters, choose its channels, and read the runs."""
    sampling = check_sampling(detector, runs[0].raw.info["sfreq"])
    check_trigger(detector, sampling)
    check_shifts(detector, sampling.step)
    check_reaction_time(detector)
    check_type("classify", detector.classify, bool | np.bool_, "True or False")
    return summarize_runs(
        runs, choose_channels(runs, detector.picks), sampling, progress
    )


def fit_model(
    detector: Any, runs: list[TrainingRun], earlier: Model | None, progress: bool
) -> tuple[Model, Array | None]:
    """Train on what ``read_runs`` returned. Return any reaction times too."""
    sfreq, reject = runs[0].raw.info["sfreq"], detector.reject
    sampling = check_sampling(detector, sfreq)
    rules = check_trigger(detector, sampling)
    lags, reach = check_shifts(detector, sampling.step), event_window(detector)
    names = next(span for run in runs for span in run.statistics).ch_names
    names, limits = _drop_dead_channels(
        names, fit_signal_limits(runs, names, sampling, reject)
    )
    estimator = prepare_estimator(detector.estimator, names, sampling)
    data = make_calibration(runs, names, sampling, limits, reach)
    gate, events, delays = fit_gate(data, reach, reject), data.onsets, None
    if (bounds := check_reaction_time(detector)) is not None:
        delays = estimate_reaction_times(data, sampling, gate, bounds)
        data = data.with_onsets(events + delays)
    if detector.align == "peak":
        lags = lags + peak_lag(data, names, rules["hit_window"])
    examples = choose_examples(data, lags, gate)
    kinds = kinds_of(data, examples) if detector.classify else ()
    n_each = examples.movements.size / (len(kinds) or 1)
    estimator = with_template_prior(estimator, earlier, names, sampling, lags, n_each)
    scorer = fit_scorer(estimator, data, examples, by_kind=bool(kinds))
    model = Model(
        *(tuple(names), sampling, limits, gate, scorer, lags),
        **rules,
        threshold=0.0,
        baseline=data.baseline(),
        kinds=kinds,
    )
    if kinds and not scorer.is_whitened:
        matched = prepare_estimator(None, names, sampling)
        labeller = fit_scorer(matched, data, examples, by_kind=True)
        model = replace(model, labeller=labeller)
    fixed = not isinstance(detector.threshold, str)
    if bounds is not None or not fixed:
        scores = out_of_fold_scores(estimator, model, data, examples, progress)
    if bounds is not None:
        warn_of_cue_response(data, scores, events, reach)
    if fixed:
        return replace(model, threshold=float(detector.threshold)), delays
    trace, gaussian = make_trace(model, data, scores), None
    if scorer.is_whitened and model.n_dwell == 1 and not kinds:
        at_rest = np.where(data.rest, scores, np.nan)
        gaussian = GaussianScore.from_folds(at_rest, sampling.step)
    cues = None if bounds is None else (events, reach)
    threshold = _threshold(detector, trace, data, model.hit_window, cues, gaussian)
    return replace(model, threshold=threshold), delays


def recalibrate_model(
    detector: Any, old: Model, runs: list[Run], progress: bool
) -> Model:
    """Return a model with the same classifier, and all else from new runs."""
    runs = [replace(run, channel_map=old.channel_map) for run in runs]
    names, sampling, reject = list(old.ch_names), old.sampling, detector.reject
    rules, reach = check_trigger(detector, sampling), event_window(detector)
    summarized = summarize_runs(runs, names, sampling, progress)
    limits = fit_signal_limits(summarized, names, sampling, reject)
    _refuse_dead(np.array(names)[np.isnan(limits.change)].tolist(), "are flat or NaN")
    if message := gain_warning(float(np.median(limits.change / old.limits.change))):
        raise ValueError(message)
    data = make_calibration(summarized, names, sampling, limits, reach)
    gate = fit_gate(data, reach, reject)
    if gate is not None and old.gate is not None and all(run.passive for run in runs):
        gate = np.maximum(gate, old.gate)  # only the old one allows for movements
    model = replace(old, limits=limits, gate=gate, baseline=data.baseline(), **rules)
    if old.baseline is not None and model.baseline is not None:
        # Or a dead electrode would become the baseline, and be hidden for good.
        dead = [names[index] for index in newly_dead(old.baseline, model.baseline)]
        _refuse_dead(dead, "have next to no signal")
    if not isinstance(detector.threshold, str):
        return replace(model, threshold=float(detector.threshold))
    trace = make_trace(model, data, model.score(data.windows, None, data.sizes))
    return replace(model, threshold=_threshold(detector, trace, data, reach))


def _refuse_dead(names: list[str], what: str) -> None:
    if names:
        raise ValueError(
            f"The detector uses {listing(names)}, but they {what} here. Fix the "
            "electrodes, or train without them."
        )


def _threshold(
    detector: Any,
    trace: Trace,
    data: Calibration,
    window: Window,
    cues: tuple[Array, tuple[float, float]] | None = None,
    gaussian: GaussianScore | None = None,
) -> float:
    truth = data.onsets, data.spans, window
    if detector.threshold == "knee":
        threshold = knee_threshold(trace, *truth)
    else:
        threshold = budget_threshold(
            trace, *truth, check_budget(detector), cues, gaussian
        )
    hits, false = trace.count(threshold, *truth)
    logger.info(
        "Threshold %.3g: %d of %d hits and %d false positives in calibration",
        *(threshold, hits, data.onsets.size, false),
    )
    return threshold


def _drop_dead_channels(
    names: list[str], limits: SignalLimits
) -> tuple[list[str], SignalLimits]:
    alive = np.isfinite(limits.change)
    if not alive.any():
        raise ValueError(
            "Every channel is flat or NaN, or no unbroken stretch lasts a second. "
            "Check the recording and its BAD spans."
        )
    if not alive.all():
        dead = listing(np.array(names)[~alive])
        warn(f"The detector leaves out channels that are mostly flat or NaN: {dead}.")
    return np.array(names)[alive].tolist(), replace(limits, change=limits.change[alive])
