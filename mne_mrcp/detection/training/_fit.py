"""The steps of training and of recalibration, in their order."""

from dataclasses import replace
from typing import Any

import numpy as np

from mne_mrcp._utils import Array, check_number, listing, logger, warn
from mne_mrcp.detection._events import Trace, Window
from mne_mrcp.detection._options import MAX_TIMES, DetectorOptions
from mne_mrcp.detection._runs import Run, TooFewError, choose_channels
from mne_mrcp.detection.online._frontend import Sampling, SignalLimits
from mne_mrcp.detection.online._model import Model
from mne_mrcp.detection.online._quality_warnings import gain_warning
from mne_mrcp.detection.online._signal_quality import newly_dead, newly_misordered
from mne_mrcp.detection.training._calibration import (
    Calibration,
    fit_gate,
    fit_signal_limits,
    make_calibration,
)
from mne_mrcp.detection.training._chance import ChanceWarning, describe_chance, validate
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

# How far through the hit window the training windows end. The score then crosses its
# threshold near the middle; see "Design choices" in doc/benchmarks/detection.rst.
_SHIFT_SHARE = 0.7


def read_runs(
    options: DetectorOptions, runs: list[Run], progress: bool
) -> list[TrainingRun]:
    """Choose a detector's channels, and read the runs."""
    sampling = _sampling(options, runs[0].raw.info["sfreq"])
    names = choose_channels(runs, options.picks)
    return summarize_runs(runs, names, sampling, progress)


def fit_model(
    options: DetectorOptions,
    runs: list[TrainingRun],
    earlier: Model | None,
    progress: bool,
) -> tuple[Model, Array | None]:
    """Train on what ``read_runs`` returned. Return any reaction times too."""
    sampling = _sampling(options, runs[0].raw.info["sfreq"])
    lags, reach, reject = (
        _shifts(options, sampling),
        options.event_window,
        options.reject,
    )
    names = next(span for run in runs for span in run.statistics).ch_names
    names, limits = _drop_dead_channels(
        names, fit_signal_limits(runs, names, sampling, reject)
    )
    estimator = prepare_estimator(options.estimator, names, sampling)
    data = make_calibration(runs, names, sampling, limits, reach)
    gate, events, delays = fit_gate(data, reach, reject), data.onsets, None
    if (bounds := options.reaction_time) is not None:
        delays = estimate_reaction_times(data, sampling, gate, bounds)
        data = data.with_onsets(events + delays)
    if options.align == "peak":
        lags = lags + peak_lag(data, names, options.hit_window)
    examples = choose_examples(data, lags, gate)
    kinds = kinds_of(data, examples) if options.classify else ()
    n_each = examples.movements.size / (len(kinds) or 1)
    estimator = with_template_prior(estimator, earlier, names, sampling, lags, n_each)
    scorer = fit_scorer(estimator, data, examples, by_kind=bool(kinds))
    model = Model(
        *(tuple(names), sampling, limits, gate, scorer, lags),
        **firing_rules(options, sampling),
        threshold=0.0,
        baseline=data.baseline(),
        kinds=kinds,
    )
    if kinds and not scorer.is_whitened:
        matched = prepare_estimator(None, names, sampling)
        labeller = fit_scorer(matched, data, examples, by_kind=True)
        model = replace(model, labeller=labeller)
    fixed = not isinstance(options.threshold, str)
    try:
        scores = out_of_fold_scores(estimator, model, data, examples, progress)
    except TooFewError:
        if not fixed:
            raise
        return replace(model, threshold=float(options.threshold)), delays
    if bounds is not None:
        warn_of_cue_response(data, scores, events, reach)
    trace, gaussian = make_trace(model, data, scores), None
    model = _validated(model, trace, data, events, reach)
    if fixed:
        return replace(model, threshold=float(options.threshold)), delays
    if scorer.is_whitened and model.n_dwell == 1 and not kinds:
        at_rest = np.where(data.rest, scores, np.nan)
        gaussian = GaussianScore.from_folds(at_rest, sampling.step)
    cues = None if bounds is None else (events, reach)
    threshold = _threshold(options, trace, data, model.hit_window, cues, gaussian)
    return replace(model, threshold=threshold), delays


def recalibrate_model(
    options: DetectorOptions, old: Model, runs: list[Run], progress: bool
) -> Model:
    """Return a model with the same classifier, and all else from new runs."""
    runs = [replace(run, channel_map=old.channel_map) for run in runs]
    names, sampling, reject = list(old.ch_names), old.sampling, options.reject
    rules, reach = firing_rules(options, sampling), options.event_window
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
        if newly_misordered(old.baseline, model.baseline, names):
            raise ValueError(
                "The channels are correlated as if they had changed places since the "
                "training. Check the leads, the cap and their names, or train anew."
            )
    trace = make_trace(model, data, model.score(data.windows, None, data.sizes))
    model = _validated(model, trace, data, data.onsets, reach)
    if not isinstance(options.threshold, str):
        return replace(model, threshold=float(options.threshold))
    return replace(model, threshold=_threshold(options, trace, data, reach))


def _validated(
    model: Model, trace: Trace, data: Calibration, events: Array, window: Window
) -> Model:
    """Store the test against chance. With too few events, an earlier one stands."""
    validation = validate(trace, data, events, window) or model.validation
    if validation and validation.at_chance:
        warn(describe_chance(validation), ChanceWarning)
    return replace(model, validation=validation)


def _sampling(options: DetectorOptions, sfreq: float) -> Sampling:
    """Work out the filters and windows at a sampling rate."""
    step = options.step
    length = check_number("window_length", options.window_length, at_least=4 * step)
    h_freq = check_number("h_freq", options.h_freq, below=sfreq / 2)
    if h_freq > 0.5 / step:
        raise ValueError(
            f"Windows with step={step:g} s carry up to {0.5 / step:g} Hz, but h_freq "
            f"is {h_freq:g} Hz. Lower one of them."
        )
    decim = max(1, round(step * sfreq))
    highest = min(h_freq, sfreq / decim / 2)
    l_freq = check_number("l_freq", options.l_freq, below=highest)
    n_times = max(4, round(length * sfreq / decim))
    if n_times > MAX_TIMES:
        raise ValueError(
            f"window_length={length:g} s is {n_times} steps, over the limit of "
            f"{MAX_TIMES}. Give it in seconds, or raise step."
        )
    return Sampling(float(sfreq), l_freq, h_freq, decim, n_times)


def _shifts(options: DetectorOptions, sampling: Sampling) -> Array:
    """Return the ends of a movement's training windows, from its onset or peak."""
    if options.shifts is not None:
        return np.array(options.shifts)
    start, stop = options.hit_window
    middle = 0 if options.align == "peak" else start + _SHIFT_SHARE * (stop - start)
    return middle + sampling.step * np.arange(-1, 2)


def firing_rules(options: DetectorOptions, sampling: Sampling) -> dict[str, Any]:
    """Return the rules of firing, as fields of a Model."""
    return {
        "hit_window": options.hit_window,
        "n_dwell": 1 + int(np.ceil(options.dwell / sampling.step - 1e-6)),
        "n_refractory": max(
            1, int(np.ceil(options.refractory * sampling.sfreq - 1e-6))
        ),
        "blank": options.blank,
        "arm_window": options.arm_window,
    }


def _refuse_dead(names: list[str], what: str) -> None:
    if names:
        raise ValueError(
            f"The detector uses {listing(names)}, but they {what} here. Fix the "
            "electrodes, or train without them."
        )


def _threshold(
    options: DetectorOptions,
    trace: Trace,
    data: Calibration,
    window: Window,
    cues: tuple[Array, Window] | None = None,
    gaussian: GaussianScore | None = None,
) -> float:
    truth = data.onsets, data.spans, window
    if options.threshold == "knee":
        threshold = knee_threshold(trace, *truth)
    else:
        threshold = budget_threshold(trace, *truth, options.budget, cues, gaussian)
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
        warn(
            f"The detector leaves out channels that are mostly flat or NaN: {dead}.",
            about=dead,
        )
    return np.array(names)[alive].tolist(), replace(limits, change=limits.change[alive])
