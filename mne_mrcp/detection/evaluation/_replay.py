"""Push a recording through a stream's engine, armed and blanked as a session was."""

from collections.abc import Hashable
from typing import Any

import mne
import numpy as np

from mne_mrcp._utils import Array, OptionError, option, warn
from mne_mrcp.detection._events import Window
from mne_mrcp.detection._runs import Run, read_pieces
from mne_mrcp.detection.evaluation._detections import (
    Clock,
    Detections,
    Problem,
    annotated_spans,
)
from mne_mrcp.detection.evaluation._score import check_spans
from mne_mrcp.detection.online._engine import BLANKED, Engine, Schedule, join_decisions
from mne_mrcp.detection.online._model import Model
from mne_mrcp.detection.online._quality_warnings import (
    SHORT_BLANK,
    Note,
    describe_change,
    gain_warning,
    warn_of_faults,
)
from mne_mrcp.detection.online._signal_quality import SignalQuality
from mne_mrcp.preprocessing._internal import descriptions, event_times

_MAX_WARNINGS = 5  # about signal quality, in one replay
_MAX_PAUSED = 0.5  # of the time; more gives a warning


def spans_of(
    name: str,
    raw: mne.io.BaseRaw,
    value: Any,
    window: Window | None = None,
) -> Array:
    """Read ``armed`` or ``blanked``: cues with a window, annotations, or spans in s."""
    texts = descriptions(value)
    if texts is None and np.shape(value)[1:] != (3,):
        return check_spans(name, value, within=np.array([[0, raw.times[-1]]]))
    if window is not None:
        return np.asarray(event_times(raw, value)[:, None] + window)
    spans = np.vstack(
        [np.empty((0, 2)), *(annotated_spans(raw, x) for x in texts or [])]
    )
    if not spans.size or not np.diff(spans).all():
        cure = f"{option('arm_window')}, or " if name == "armed" else ""
        raise OptionError(
            f"The events of {option(name)} have no duration. Give {cure}(start, stop) "
            "pairs in s."
        )
    return spans[np.argsort(spans[:, 0])]


def _schedule(spans: Array, sfreq: float) -> Schedule:
    """Round as a stream does: the start, and then the length."""
    starts, lengths = np.round(np.c_[spans[:, 0], np.diff(spans)].T * sfreq)
    return Schedule(zip(starts.tolist(), (starts + lengths).tolist(), strict=True))


def replay(
    model: Model,
    run: Run,
    armed: Array | None = None,
    blanked: Array | None = None,
    *,
    hold: bool = True,
    progress: bool = False,
) -> Detections:
    """Return the detections of a run's spans. ``armed`` and ``blanked`` are in s."""
    engine, sfreq, raw = Engine(model, hold=hold), model.sampling.sfreq, run.raw
    if armed is not None:
        engine.armed = _schedule(armed, sfreq)
    if blanked is not None:
        engine.blanked = _schedule(blanked, sfreq)
    parts = []
    for piece in read_pieces([run], model.ch_names, job="Detecting", progress=progress):
        if piece.start == piece.span[0]:
            engine.skip(piece.start - engine.front.position)
        parts.append(engine.push(piece.data))
    made = join_decisions(parts)
    n_seen = (np.isfinite(made.scores) | (made.states == BLANKED)).sum()
    _warn_of_problems(engine, run, int(n_seen))

    times = made.samples / sfreq
    timing = {"sfreq": sfreq, "meas_date": raw.info["meas_date"]}
    return Detections(
        times[made.fired],
        made.scores[made.fired],
        model.threshold,
        np.array(model.kinds)[made.kinds] if model.kinds else None,
        _trace=model.trace(times, made.scores - model.threshold),
        _states=made.states,
        _problems=_problems(engine, raw.n_times),
        _clock=Clock(timing, raw.first_samp, raw.first_time, int(raw.n_times)),
        _spans=run.spans / sfreq,
        _armed=armed,
        _hit_window=model.hit_window,
        _kinds=model.kinds,
    )


def _warn_of_problems(engine: Engine, run: Run, n_seen: int) -> None:
    model, sampling = engine.model, engine.model.sampling
    warn_of_faults(engine.faults, model.ch_names, sampling.sfreq)
    if message := gain_warning(engine.gain):
        warn(message)
        return
    if engine.blank_is_short:
        warn(SHORT_BLANK)
    before, first_notes = SignalQuality(), dict[Hashable, Note]()
    for sample, after in engine.changes:
        for note in describe_change(before, after, model, sample / sampling.sfreq):
            if note.kind == "warning":  # once, however often it recurs
                first_notes.setdefault(note.about, note)
        before = after
    for note in list(first_notes.values())[:_MAX_WARNINGS]:
        warn(note.text, about=note.about)
    n_steps = np.diff(run.spans) // sampling.decim
    possible = (n_steps - sampling.n_times - model.n_dwell + 2).clip(0).sum()
    if possible == 0:
        warn("No unbroken stretch of the recording is as long as a window.")
    elif (paused := 1 - n_seen / possible) > _MAX_PAUSED and not engine.faults:
        warn(
            f"Artefacts paused the detector for {100 * paused:.0f} % of the recording. "
            "Check the electrodes, recalibrate, or raise reject."
        )


def _problems(engine: Engine, n_times: int) -> list[Problem]:
    """Return the start, stop, channel and kind of each signal-quality problem."""
    names, sfreq = engine.model.ch_names, engine.model.sampling.sfreq
    since: dict[tuple[str | None, str], int] = {}
    rows = []
    for sample, quality in [*engine.changes, (n_times, SignalQuality())]:
        now: list[tuple[str | None, str]] = [(names[c], why) for c, why in quality.bad]
        now += [(None, quality.problem.value)] if quality.problem else []
        rows += [
            (a / sfreq, sample / sfreq, *k) for k, a in since.items() if k not in now
        ]
        since = {key: since.get(key, sample) for key in now}
    return sorted(rows, key=lambda row: row[0])
