"""The report of a live session."""

from typing import TYPE_CHECKING, NamedTuple

import mne
import numpy as np

from mne_mrcp._report import add_figure, add_html, add_table, new_report, render
from mne_mrcp._utils import Array
from mne_mrcp.detection._events import TIME_EPS
from mne_mrcp.detection._runs import plain_run
from mne_mrcp.detection.evaluation._score import DetectionScore
from mne_mrcp.detection.session._saved import UNSENT, Session

if TYPE_CHECKING:
    import pandas as pd

_EPOCH, _BASELINE = (-3.0, 1.0), 1.0  # s around a trigger; and the first s of that
_BIN = 0.02  # s; its mean takes out 50 Hz, and most of 60 Hz
# A stimulator evokes EMG at a fixed delay. A patient's own onset varies by 0.1 s.
_EVOKED_DELAY, _EVOKED_SD, _MIN_EVOKED = 0.3, 0.02, 5


class SessionSummary(NamedTuple):
    """What a session came to."""

    trials: "pd.DataFrame"
    text: str
    is_reproduced: bool
    report: mne.Report


def summarize_session(
    session: Session, onsets: Array | None, source: str, title: str
) -> SessionSummary:
    """Score a session against any ``onsets``, which are from ``source``."""
    from mne_mrcp.viz._internal import plot_session, plot_trigger_average

    score = None if onsets is None else session._score(onsets)
    if is_evoked := score is not None and _is_evoked(score):
        score = None
    trials, replayed = _trials(session, score), session.replay()
    events = session.events
    is_reproduced = np.array_equal(replayed, session.triggers)
    facts = {
        "session": session,
        "minutes": sum(session.states.values()) / 60,
        "score": score,
        "source": source,
        "is_evoked": is_evoked,
        "counts": trials.outcome.value_counts().to_dict(),
        "n_go": int((trials.cue == "go").sum()),
        "n_no_go": int((trials.cue == "no-go").sum()),
        "unsent": {
            kind: int((events.event == kind).sum()) for kind in ("held", *UNSENT)
        },
        "thresholds": session.trace.threshold,
        "n_replayed": replayed.size,
        "is_reproduced": is_reproduced,
        "is_whole": bool((events.event == "stopped").any()),
    }
    text = render("session/summary.txt", **facts).strip()
    report = new_report(title)
    add_html(report, render("session/summary.html", text=text, **facts), "Summary")
    timeline = plot_session(session.trace, session.triggers, score)
    add_figure(report, timeline, "Scores and states")
    if (average := _average(session)) is not None:
        add_figure(
            report, plot_trigger_average(*average), "Average around the triggers"
        )
        add_html(report, render("session/average.html"), "Reading that average")
    add_table(
        report, trials.round(2), "Trials", "Times are in s from the first sample."
    )
    news = events[~events.event.isin(["cue", "detection"])]
    add_table(report, news[["time", "event", "detail"]].round(1), "Log")
    return SessionSummary(trials, text, is_reproduced, report)


def _is_evoked(score: DetectionScore) -> bool:
    """Tell onsets that follow the triggers as closely as a stimulator's would."""
    delays = -score.latencies[
        (-score.latencies > 0) & (-score.latencies < _EVOKED_DELAY)
    ]
    if delays.size < _MIN_EVOKED:
        return False
    is_near = np.abs(delays - np.median(delays)) < _EVOKED_SD
    return bool(is_near.sum() >= max(_MIN_EVOKED, 0.7 * delays.size))


def _trials(session: Session, score: DetectionScore | None) -> "pd.DataFrame":
    """Give a row to each cue, or else to each movement and each other trigger."""
    import pandas as pd

    hits = {}
    if score is not None:
        onsets = score.onsets[score.hits]
        hits = dict(zip((onsets + score.latencies).round(6), onsets, strict=True))
    onsets = np.empty(0) if score is None else score.onsets
    rows: list[tuple[object, ...]] = []
    if (window := session._arm_window) is None:
        for time in session.triggers:
            onset = hits.get(time.round(6), np.nan)
            outcome = "hit" if onset >= 0 else "false" if score else "trigger"
            rows.append((np.fmin(time, onset), np.nan, onset, time, outcome))
        missed = onsets if score is None else onsets[~score.hits]
        rows += [(onset, np.nan, onset, np.nan, "miss") for onset in missed]
    else:
        trace = session.trace
        for time in session._cues("go"):
            trigger, onset = (
                _first(x - time, window) + time for x in (session.triggers, onsets)
            )
            if np.isnan(trigger):
                outcome = "no movement" if score and np.isnan(onset) else "miss"
            else:
                outcome = "false" if score and trigger.round(6) not in hits else "hit"
            rows.append(
                (time, "go", hits.get(trigger.round(6), onset), trigger, outcome)
            )
        crossings = np.asarray(trace.time[trace.score > trace.threshold])
        for time in session._cues("no-go"):
            crossed = np.isfinite(_first(crossings - time, window))
            rows.append(
                (time, "no-go", np.nan, np.nan, "crossed" if crossed else "quiet")
            )
    table = pd.DataFrame(rows, columns=["time", "cue", "onset", "trigger", "outcome"])
    return table.sort_values("time", ignore_index=True)


def _first(latencies: Array, window: tuple[float, float]) -> np.float64:
    inside = (latencies > window[0] - TIME_EPS) & (latencies < window[1] + TIME_EPS)
    return np.float64(latencies[inside][0] if inside.any() else np.nan)


def _average(
    session: Session,
) -> tuple[Array, dict[str, Array], dict[str, Array], int] | None:
    """Return the times, the mean EEG and rectified EMG by name, and the count."""
    raw, model, sfreq = session.raw, session.detector._model, session.raw.info["sfreq"]
    size = max(1, round(_BIN * sfreq))
    first, stop = (round(edge * sfreq / size) * size for edge in _EPOCH)
    named = model.channel_map.new_names(raw.ch_names)
    picker = model.channel_map.picker(model.ch_names, named)
    muscles = mne.pick_types(raw.info, emg=True)
    spans, eeg, emg = plain_run(raw).spans, [], []
    for at in (np.round(session.triggers * sfreq).astype(int) + 1).tolist():
        if ((spans[:, 0] <= at + first) & (at + stop <= spans[:, 1])).any():
            data = raw.get_data(start=at + first, stop=at + stop)
            waves = picker(data[picker.picks]).reshape(len(model.ch_names), -1, size)
            waves = waves.mean(axis=2)
            eeg.append(
                waves - waves[:, : round(_BASELINE * sfreq / size)].mean(1)[:, None]
            )
            own = np.abs(np.diff(data[muscles], prepend=data[muscles, :1]))
            emg.append(own.reshape(len(muscles), waves.shape[1], size).mean(axis=2))
    if not eeg:
        return None
    times = (np.arange(first, stop, size) + size / 2) / sfreq
    eeg_means, emg_means = (np.ma.masked_invalid(x).mean(axis=0) for x in (eeg, emg))
    return (
        times,
        dict(zip(model.ch_names, eeg_means, strict=True)),
        {raw.ch_names[i]: row for i, row in zip(muscles, emg_means, strict=True)},
        len(eeg),
    )
