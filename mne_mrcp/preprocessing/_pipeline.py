"""The one list of stages from a recording to its trials.

Labels, verdicts, the back-average, a study and a detector's training all run it, each
with its own ``TrialRecipe``. Start at ``STAGES``, at the end of the file. The methods
are in ``doc/methods/trials.rst``.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from enum import Flag, auto
from functools import partial
from typing import Any

import mne
import numpy as np

from mne_mrcp._utils import (
    Array,
    Data,
    Eyes,
    Step,
    eyes_of,
    is_auto,
    provenance_of,
    set_eyes,
    spans_between,
    trial_timing,
    update_provenance,
    warn,
)
from mne_mrcp.io._internal import breaks, find_steps, good_spans, in_unit, vetted
from mne_mrcp.preprocessing._corrections import Action
from mne_mrcp.preprocessing._memo import remembered
from mne_mrcp.preprocessing._movements import Movements, find_movements
from mne_mrcp.preprocessing._options import TrialRecipe, Use
from mne_mrcp.preprocessing._preset import with_preset
from mne_mrcp.preprocessing._record import (
    BY_HAND,
    OUTLIER,
    TOO_SOON,
    RunRecord,
    TrialRecord,
    count_found,
    drop_reason,
    drop_reasons,
)
from mne_mrcp.preprocessing.channels._bad_channels import (
    flat_or_noisy,
    not_eeg,
    sample_windows,
)
from mne_mrcp.preprocessing.channels._gaps import flat_gaps, scan_for_nan
from mne_mrcp.preprocessing.channels._ica import blink_channels, remove_blinks
from mne_mrcp.preprocessing.channels._state import ChannelState, RejectionChannels
from mne_mrcp.preprocessing.epochs import _continuous, _segmented
from mne_mrcp.preprocessing.epochs._continuous import Run
from mne_mrcp.preprocessing.epochs._cutting import (
    Baseline,
    Epoching,
    RunToCut,
    apply_baseline,
    check_baseline,
    deconvolve,
    resampled,
)
from mne_mrcp.preprocessing.epochs._ocular import ocular_channels, remove_eyes
from mne_mrcp.preprocessing.epochs._overlap import CollinearityError, is_crowded
from mne_mrcp.preprocessing.epochs._rejection import (
    check_count,
    check_unit,
    drop_over_limit,
    dropout,
    outlying_epochs,
)
from mne_mrcp.preprocessing.onsets._doubts import are_many
from mne_mrcp.preprocessing.onsets._events import as_raws

_SAMPLES_PER_CYCLE = 4  # of the low-pass, below which downsampling would alias
_MARKED_STEP = 0.004  # s: a step as near to a known break is that break


class Input(Flag):
    """The form in which the data comes."""

    RAW = auto()
    EPOCHS = auto()
    EVOKED = auto()


@dataclass
class _State:
    """What the stages hand on. Until ``out`` is made, no sample is copied."""

    form: Input
    inputs: list[Any]  # the runs, or the one Epochs or Evoked
    recipe: TrialRecipe
    record: TrialRecord
    movements: Sequence[Movements | None] | None
    runs: list[Run] = field(default_factory=list)
    out: Any = None  # Epochs, an Evoked, or a detector's Raws
    cut: list[RunToCut] = field(default_factory=list)
    judges: RejectionChannels = field(default_factory=lambda: RejectionChannels(()))
    baseline: Baseline = None
    rejected_at: float | None = None  # V: the typical amplitude, if a limit dropped any


def run_pipeline(
    inst: Data,
    recipe: TrialRecipe,
    record: TrialRecord,
    movements: Sequence[Movements] | None = None,
) -> Any:
    """Give Epochs; or an Evoked for an Evoked; or, for ``Use.CAUSAL``, a list of Raws.

    ``record`` is filled stage by stage, so that it shows how far a failed run came.
    ``movements`` are those of each run, if the caller has found them already.
    """
    if isinstance(inst, mne.BaseEpochs | mne.Evoked):
        form = Input.EVOKED if isinstance(inst, mne.Evoked) else Input.EPOCHS
        inputs = [inst]
    else:
        form, inputs = Input.RAW, [vetted(raw) for raw in as_raws(inst, "inst")]
    inputs = [in_unit(item, recipe.unit) for item in inputs]
    state = _State(form, inputs, with_preset(recipe, inputs[0]), record, movements)
    for stage, forms, uses in STAGES:
        if form in forms and recipe.use in uses:
            stage(state)
    return state.out


def _resolve_epoching(state: _State) -> None:
    """Check the window and the baseline before any long work."""
    state.baseline = Epoching.of(state.recipe).baseline(state.recipe.baseline)
    state.record.reject = state.recipe.reject


def _select_epochs(state: _State) -> None:
    """Refuse the options that need a Raw, and take the wanted conditions."""
    state.inputs = [_segmented.select(state.inputs[0], state.recipe)]
    state.record.reject = None if is_auto(state.recipe.reject) else state.recipe.reject


def _find_movements(state: _State) -> None:
    """Take the onsets from EMG, a sensor, markers or a table. Rest has none."""
    is_rest = state.recipe.use is Use.CAUSAL and not state.recipe.has_source
    if state.movements is None and not is_rest:
        state.movements = find_movements(state.inputs, state.recipe)


def _arrange_channels(state: _State) -> None:
    """Name, type and place the channels, and choose the centre and its ring."""
    found = state.movements or [None] * len(state.inputs)
    for inst, movements in zip(state.inputs, found, strict=True):
        record = RunRecord() if movements is None else movements.record()
        state.record.runs.append(record)
        state.record.n_found += record.n_found
        types = {} if movements is None else movements.channel_types
        state.runs.append(
            Run(ChannelState(inst, state.recipe, types, record), movements)
        )


def _find_bad_channels(state: _State) -> None:
    """Mark flat, noisy and non-EEG channels, apply projectors, check the reference."""
    recipe, is_causal = state.recipe, state.recipe.use is Use.CAUSAL
    by_default = state.form is Input.RAW and not is_causal
    wanted = by_default if recipe.find_bads is None else recipe.find_bads
    for run in state.runs:
        channels, mix = run.channels, run.channels.mix
        if is_causal and not (wanted or channels.record.restored):
            continue  # so that the recording is not read
        windows = _eeg_windows(state, run, few=not wanted)
        if wanted and windows.size:
            good = channels.good(channels.eeg)
            if set(good) - set(channels.spared):
                search = partial(_search_channels, state, run, good, windows)
                found = remembered(recipe.memo, ("bad channels", *good), search)
                channels.mark_found(found, windows)
        channels.mark(dict.fromkeys(channels.by_hand(Action.BAD), "by hand"))
        # After the search, so that they leave the bad channels out.
        if not is_causal and mix.apply_projectors():
            windows = _eeg_windows(state, run, few=True)
        if windows.size:
            channels.check_reference(windows)


def _search_channels(
    state: _State, run: Run, names: list[str], windows: Array
) -> dict[str, str]:
    mix, own = run.channels.mix, windows[np.isin(run.channels.eeg, names)]
    found = flat_or_noisy(own, names, mix.info["sfreq"])
    # A jerk's spike or its artefact would make an electrode pass for a muscle.
    is_exempt = state.recipe.use is Use.PREMOVEMENT or state.recipe.jerks
    if state.form is Input.RAW and not is_exempt:
        found |= not_eeg(mix, names, good_spans(mix.inst), run.uncorrected_onsets)
    return found


def _eeg_windows(state: _State, run: Run, *, few: bool) -> Array:
    """Give the stretches that stand for a run's EEG; (channels, windows, times)."""
    channels, mix = run.channels, run.channels.mix
    if not channels.eeg:
        return np.empty((0, 1, 2))
    if state.form is not Input.RAW:
        return _segmented.eeg_windows(channels, few=few)
    if state.recipe.use is Use.PREMOVEMENT:
        return _continuous.epoch_windows(run, Epoching.of(state.recipe))
    read = partial(sample_windows, mix, channels.eeg, good_spans(mix.inst))
    return remembered(state.recipe.memo, ("windows", mix.weights.tobytes()), read)


def _find_gaps(state: _State) -> None:
    """Find NaN and saturation, before a mix of channels would hide or spread them."""
    for run in state.runs:
        channels, mix = run.channels, run.channels.mix
        eog = blink_channels(mix.info, state.recipe.eog) if state.recipe.ica else []
        judges = channels.good(channels.judges)
        if not judges:  # which the cutting reports
            continue
        needed = list(dict.fromkeys([*judges, *eog]))
        others = [*channels.eeg, *channels.kept, *ocular_channels(mix.info)]
        others = [n for n in channels.good([*dict.fromkeys(others)]) if n not in needed]
        scan = partial(scan_for_nan, mix, needed, others, breaks(mix.inst))
        memo, key = state.recipe.memo, (*needed, None, *others)
        gaps, spoilt = remembered(memo, ("NaN", *key), scan)
        channels.mark(dict.fromkeys(spoilt, "NaN"))
        scan_flat = partial(flat_gaps, mix, judges, channels.spared)
        run.gaps = gaps + remembered(memo, ("flat", *key), scan_flat)


def _find_steps(state: _State) -> None:
    """Take a step of many channels at once for a break. A detector finds its own."""
    for run in state.runs:
        channels, raw = run.channels, run.channels.mix.inst
        rows = channels.mix.rows(channels.good(channels.eeg))
        search = partial(find_steps, raw, [r for r in rows if r < len(raw.ch_names)])
        steps = remembered(state.recipe.memo, ("steps", *rows), search)
        cuts, slack = run.cuts, max(_MARKED_STEP * raw.info["sfreq"], 1)
        steps = [
            s for s in steps if not any(a - slack <= s <= b + slack for a, b, _ in cuts)
        ]
        if state.recipe.use is Use.PREMOVEMENT:  # with no filter, none reaches further
            window, sfreq = Epoching.of(state.recipe), raw.info["sfreq"]
            starts, stops = np.round(
                np.add.outer([window.tmin, window.tmax], run.onsets) * sfreq
            )
            steps = [s for s in steps if ((starts < s) & (s < stops)).any()]
        if steps:
            warn(
                f"Many EEG channels step at once in {len(steps)} place(s), first at "
                f"{steps[0] / raw.info['sfreq']:.2f} s. Each is taken for a break. If "
                "it is a pause, later onsets from another clock are shifted."
            )
        run.gaps += [(step, step, "BAD_step") for step in steps]


def _remove_blinks_by_ica(state: _State) -> None:
    for run in state.runs if state.recipe.ica else ():
        mix, record = run.channels.mix, run.channels.record
        key, fit = ("ica", *mix.info["bads"]), partial(_fit_ica, run, state.recipe)
        record.ica_components, weights = remembered(state.recipe.memo, key, fit)
        mix.weights = weights.copy()


def _fit_ica(run: Run, recipe: TrialRecipe) -> tuple[int, Array]:
    """Give the number of blink components, and the weights that remove them."""
    mix = run.channels.mix
    spans = spans_between(run.cuts, mix.inst.n_times)
    return remove_blinks(mix, blink_channels(mix.info, recipe.eog), spans), mix.weights


def _repair_channels(state: _State) -> None:
    """Interpolate, re-reference, and set the polarity."""
    for run in state.runs:
        run.channels.repair()
    state.record.inverted = state.recipe.invert


def _keep_continuous(state: _State) -> None:
    state.out = [_continuous.as_raw(run) for run in state.runs]


def _filter_and_cut(state: _State) -> None:
    epoching = Epoching.of(state.recipe)
    state.out, state.cut, state.judges = _continuous.as_epochs(state.runs, epoching)
    state.record.l_freq, state.record.h_freq = epoching.l_freq, epoching.h_freq


def _filter_and_crop(state: _State) -> None:
    channels, recipe = state.runs[0].channels, state.recipe
    state.out = out = _segmented.rebuild(channels)
    state.judges = channels.for_rejection(channels.info["bads"])
    state.record.h_freq = None if recipe.h_freq == "auto" else recipe.h_freq
    if recipe.baseline != "auto":
        state.baseline = check_baseline(recipe.baseline, out.tmin, out.tmax)
    if state.form is Input.EPOCHS:
        channels.record.n_found = len(out)


def _screen_unfiltered(state: _State) -> None:
    """Drop the epochs that follow another movement too soon, or hold no signal."""
    epochs, names = state.out, state.judges.names
    if len(epochs) == 0:
        return
    if state.form is Input.RAW:
        intervals = _continuous.intervals(state.cut)[epochs.selection]
    else:
        known = trial_timing(state.inputs[0])[1]
        is_corrected = Step.DECONVOLUTION in provenance_of(epochs.info)[names[0]]
        is_open = known is None or is_corrected
        intervals = np.full(len(epochs), np.nan) if is_open else np.asarray(known)
    too_soon = intervals < state.recipe.recovery - epochs.tmin - 1e-9
    faults = [dropout(trial, epochs.info["sfreq"]) for trial in epochs.get_data(names)]
    reasons = np.where(too_soon, TOO_SOON, faults)
    while reason := next(filter(None, reasons.tolist()), ""):
        epochs.drop(reasons == reason, reason, verbose="error")
        reasons = reasons[reasons != reason]


def _reject_by_amplitude(state: _State) -> None:
    """Check the unit, and apply a limit if one was given."""
    epochs, reject, before = state.out, state.record.reject, len(state.out)
    if not (before and state.judges.names):
        return
    ptp = check_unit(epochs, state.judges, refuse=is_auto(reject))
    if isinstance(reject, float) and np.isfinite(ptp):
        reject = {"eeg": reject}
    if isinstance(reject, dict) and _decided(state, Action.KEEP).any():
        judged = epochs.copy()
        drop_over_limit(judged, reject, state.judges.names)
        for index in np.setdiff1d(epochs.selection, judged.selection):
            _reject(state, epochs.selection == index, judged.drop_log[index])
    elif isinstance(reject, dict):
        drop_over_limit(epochs, reject, state.judges.names)
    state.rejected_at = ptp if len(epochs) < before else None


def _decided(state: _State, action: Action) -> Array:
    """Mark the epochs that a reviewer dropped or kept."""
    marks = np.zeros(len(state.out), bool)
    for number, run in enumerate(state.runs, 1):
        if run.movements and (times := run.movements.decided(action)):
            table = state.out.metadata
            marks |= ((table["run"] == number) & table["onset"].isin(times)).to_numpy()
    return marks


def _count(state: _State, change: str, marks: Array) -> None:
    for number in state.out.metadata["run"][marks] if marks.any() else ():
        state.record.runs[number - 1].corrections[change] += 1


def _reject(state: _State, marks: Array, reason: str | tuple[str, ...]) -> None:
    """Drop the marked epochs, but for those that a reviewer kept."""
    restored = marks & _decided(state, Action.KEEP)
    _count(state, "restored", restored)
    if (marks & ~restored).any():  # MNE would copy the data even so
        state.out.drop(marks & ~restored, reason, verbose="error")


def _regress_eog(state: _State) -> None:
    """Regress out blinks and gaze. An average is only tested for them."""
    out, target = state.out, state.judges.target
    if not state.recipe.correct_eyes:
        if eyes_of(out.info) is None:
            set_eyes(out.info, Eyes.IGNORED)
    elif state.form is Input.EVOKED:
        if target:
            remove_eyes(out.info, out.data[None], out.times, target)
    elif len(out) and state.judges.names:
        remove_eyes(out.info, out.get_data(copy=False), out.times, target)
    state.record.eyes = str(eyes_of(out.info) or Eyes.UNCHECKED)


def _reject_outliers(state: _State) -> None:
    """Without a limit, drop the epochs of outlying variance."""
    if len(state.out) and is_auto(state.record.reject):
        _reject(state, outlying_epochs(state.out, state.judges), OUTLIER)


def _drop_by_hand(state: _State) -> None:
    """Drop what a reviewer dropped: last, so that no other trial's fate changes."""
    # A back-average has further rules of its own, and does this after them.
    if not state.recipe.jerks and (marks := _decided(state, Action.DROP)).any():
        _count(state, "dropped", marks)
        state.out.drop(marks, BY_HAND, verbose="error")


def _list_movements(state: _State) -> None:
    """Say what became of each movement, and note if many onsets look wrong."""
    log, doubtful = iter(state.out.drop_log), []
    for run, cut in zip(state.runs, state.cut, strict=True):
        assert run.movements is not None
        reasons = np.array([drop_reason(next(log)) for _ in cut.times], object)
        own = reasons[np.isin(cut.times, run.onsets)].tolist()  # not other_events
        table = run.movements.table(cut.mix.inst, state.recipe, own)
        run.channels.record.movements = table
        doubtful += (table["doubt"][table["kept"]] != "").tolist()
    if are_many(np.array(doubtful)):
        update_provenance(state.out.info, doubtful_onsets=True)


def _check_count(state: _State) -> None:
    check_count(state.out, state.rejected_at, rejecting=state.record.reject is not None)


def _deconvolve(state: _State) -> None:
    """Take the potentials of neighbouring movements out of each epoch."""
    # What was dropped by hand may be a spasm, whose supposed MRCP would be subtracted.
    overlap, cut = state.recipe.overlap, []
    is_sure = np.array([BY_HAND not in why for why in state.out.drop_log])
    ends = np.cumsum([run.times.size for run in state.cut])
    for run, own in zip(state.cut, np.split(is_sure, ends[:-1]), strict=True):
        cut.append(replace(run, times=run.times[own], codes=run.codes[own]))
    if overlap == "regress" or (overlap and is_crowded(_continuous.intervals(cut))):
        try:
            blind = overlap == "auto" and not state.recipe.other_events
            deconvolve(state.out, cut, state.record.l_freq, blind=blind)
            state.record.overlap = "regress"
        except CollinearityError:  # unasked, it is left to the fit's flag
            if overlap == "regress":
                raise


def _subtract_baseline(state: _State) -> None:
    if state.baseline is not None:
        state.record.baseline = apply_baseline(state.out, state.baseline).baseline


def _drop_context(state: _State) -> None:
    """Drop the movements and channels that only the corrections needed."""
    out, kept = state.out, state.runs[0].channels.kept
    if state.form is Input.RAW:
        out = _continuous.without_other_movements(out, state.cut)
    context = [name for name in out.ch_names if name not in kept]
    if context and not state.recipe.whole_cap:
        out.drop_channels(context)
    if state.form is not Input.EVOKED:
        state.record.n_found, state.record.n_kept = count_found(out), len(out)
        state.record.dropped = drop_reasons(out)
    state.out = out


def _downsample(state: _State) -> None:
    rate, info = state.recipe.max_sfreq, state.out.info
    lowpass = state.record.h_freq or info["lowpass"]
    if rate and _SAMPLES_PER_CYCLE * lowpass <= rate < info["sfreq"]:
        state.out, state.record.resampled = resampled(state.out, rate), rate


_RAW, _SEGMENTED = Input.RAW, Input.EPOCHS | Input.EVOKED
_TRIALS, _ANY_INPUT = Input.RAW | Input.EPOCHS, _RAW | _SEGMENTED
_OFFLINE = Use.AVERAGE | Use.PREMOVEMENT
_ANY_USE = _OFFLINE | Use.CAUSAL

#: Each stage in its order, with the inputs and the uses for which it runs.
STAGES: tuple[tuple[Callable[[_State], None], Input, Use], ...] = (
    (_resolve_epoching, _RAW, _OFFLINE),
    (_select_epochs, _SEGMENTED, _OFFLINE),
    (_find_movements, _RAW, _ANY_USE),
    # These change only the weights of a linear mixing of the recorded channels.
    (_arrange_channels, _ANY_INPUT, _ANY_USE),
    (_find_bad_channels, _ANY_INPUT, _ANY_USE),
    (_find_gaps, _RAW, Use.AVERAGE),
    (_find_steps, _RAW, _OFFLINE),
    (_remove_blinks_by_ica, _RAW, Use.AVERAGE),
    (_repair_channels, _ANY_INPUT, _ANY_USE),
    # One of these reads the samples through that mixing.
    (_keep_continuous, _RAW, Use.CAUSAL),
    (_filter_and_cut, _RAW, _OFFLINE),
    (_filter_and_crop, _SEGMENTED, _OFFLINE),
    # These change the epochs in place.
    (_screen_unfiltered, _TRIALS, Use.PREMOVEMENT),
    (_reject_by_amplitude, _TRIALS, Use.AVERAGE),
    (_regress_eog, _ANY_INPUT, _OFFLINE),
    (_reject_outliers, _TRIALS, Use.AVERAGE),
    (_drop_by_hand, _RAW, _OFFLINE),
    (_list_movements, _RAW, Use.AVERAGE),
    (_check_count, _TRIALS, Use.AVERAGE),
    (_deconvolve, _RAW, Use.AVERAGE),
    (_subtract_baseline, _ANY_INPUT, Use.AVERAGE),
    (_drop_context, _ANY_INPUT, Use.AVERAGE),
    (_downsample, _TRIALS, Use.AVERAGE),
)
