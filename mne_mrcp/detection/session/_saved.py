"""Read the folder of a live session, replay it, and score it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from mne_mrcp._utils import Array, spans_between
from mne_mrcp.detection._detector import ContinuousDetector, read_detector
from mne_mrcp.detection._events import Window
from mne_mrcp.detection._runs import Events
from mne_mrcp.detection.evaluation._score import DetectionScore, make_score
from mne_mrcp.detection.online._engine import STATES
from mne_mrcp.detection.online._frontend import piece_length
from mne_mrcp.detection.online._stream import DetectorStream
from mne_mrcp.detection.storage import _folder
from mne_mrcp.io._internal import PathLike, as_path, read_checksummed, read_raw
from mne_mrcp.preprocessing._internal import event_times

if TYPE_CHECKING:
    import pandas as pd

#: The marker of a trigger, its annotation, and its event in the log.
TRIGGER = "detection"
#: The log's events for a detection that the clock or the port kept back.
UNSENT = ("late", "blocked")


def session_stream(
    detector: ContinuousDetector, header: Mapping[str, Any], sfreq: float
) -> DetectorStream:
    """Start the stream of a session, or of its replay."""
    options = header["options"]
    return detector.stream(
        max_jitter=0,
        ch_names=header["ch_names"],
        sfreq=sfreq,
        blank=options["blank"],
        threshold=options["score_threshold"],
        hold_if_unreliable=options["hold_if_unreliable"],
        allow_chance=options["allow_chance"],
    )


def apply_control(
    stream: DetectorStream, action: str, value: float | None, delay: float
) -> None:
    """Do what a row of the table of controls says."""
    if action == "arm":
        stream.arm(None if value is None or np.isnan(value) else value, delay=delay)
    elif action == "disarm":
        stream.disarm()
    elif action == "threshold" and value is not None:
        stream.threshold = value
    elif action != "gap":  # which the timestamps show
        raise ValueError(f"The session's control {action!r} is unknown.")


@dataclass(frozen=True, eq=False, repr=False)
class Session:
    """What ``mne-mrcp live`` has kept. :func:`read_session` makes it.

    All times are in s from the first sample of ``raw``.

    Attributes
    ----------
    raw : mne.io.Raw
        The EEG and any EMG, with the cues, markers, gaps and triggers as annotations.
    detector : ContinuousDetector
        The detector.
    events : pandas.DataFrame
        The log.
    trace : pandas.DataFrame
        The ``time``, ``score``, ``threshold`` and ``state`` of every decision.
    """

    raw: mne.io.BaseRaw
    detector: ContinuousDetector
    events: "pd.DataFrame"
    trace: "pd.DataFrame"
    _controls: "pd.DataFrame" = field(kw_only=True)
    _header: dict[str, Any] = field(kw_only=True)

    def __repr__(self) -> str:
        minutes = self.raw.times[-1] / 60
        return f"<Session | {self.triggers.size} triggers in {minutes:.1f} min>"

    @property
    def triggers(self) -> Array:
        """The times of the triggers that were sent."""
        return self._times_of(TRIGGER)

    @property
    def states(self) -> dict[str, float]:
        """The time in each of :attr:`DetectorStream.state`, and ``"disconnected"``."""
        step, sfreq = self.detector._model.sampling.step, self.raw.info["sfreq"]
        seconds = {
            name: step * int((self.trace.state == name).sum()) for name in STATES
        }
        seen = float(np.diff(self._spans()).sum() / sfreq)
        seconds["paused"] += max(seen - sum(seconds.values()), 0)  # with no window yet
        # The recording shortens a long gap, and lacks one at its end.
        clock = self.events.lsl_time - self.events.time
        behind = clock[self.events.time > 0]
        first = self.trace.lsl_time.iloc[:1] - self.trace.time.iloc[:1]
        beyond = np.nan_to_num(behind.iloc[-1:].max() - first.max()).clip(0)
        gaps = self.raw.n_times / sfreq - seen
        return seconds | {"disconnected": gaps + (float(beyond) if beyond > 1 else 0.0)}

    def replay(self) -> Array:
        """Run the detector on ``raw`` again, armed and steered as in the session.

        Returns
        -------
        times : array, shape (n_triggers,)
            The same as ``triggers``. Like that, it leaves out the detections that were
            too late to send, or that the serial port's limit kept back.
        """
        raw, names = self.raw, self._header["ch_names"]
        sfreq, found = raw.info["sfreq"], [np.empty(0)]
        stream = session_stream(self.detector, self._header, sfreq)
        controls = list(self._controls.itertuples(index=False))[::-1]
        for first, last in self._spans().tolist():
            marks = [row.sample for row in controls if first < row.sample < last]
            edges = {*range(first, last, piece_length(len(names))), *marks, last}
            for start, stop in pairwise(sorted(edges)):
                while controls and controls[-1].sample <= start:
                    apply_control(stream, *controls.pop()[1:])
                data = raw.get_data(np.arange(len(names)), start, stop)
                times, made, _ = stream._push(data, np.arange(start, stop) / sfreq)
                found.append(times[made.fired])
        times = np.concatenate(found)
        return times[~np.isin(times, self._times_of(*UNSENT))]

    def score(self, events: Events) -> DetectionScore:
        """Score the triggers against the movements. With cues, by armed window.

        Parameters
        ----------
        events : str | list of str | array
            The onsets in ``raw``: annotation descriptions, or an MNE events array such
            as :func:`~mne_mrcp.preprocessing.find_emg_onsets` gives.

        Returns
        -------
        score : DetectionScore
            The score.
        """
        return self._score(event_times(self.raw, events))

    def _score(self, onsets: Array) -> DetectionScore:
        spans = self._spans() / self.raw.info["sfreq"]
        window = self._arm_window
        armed = None if window is None else self._cues("go")[:, None] + window
        hit_window = self.detector._options().hit_window
        return make_score(
            self.triggers, onsets, spans, hit_window, spans[:0], None, armed
        )

    @property
    def _arm_window(self) -> Window | None:
        window = self._header["arm_window"]
        return None if window is None else (window[0], window[1])

    def _times_of(self, *events: str) -> Array:
        times, sfreq = (
            self.events.time[self.events.event.isin(events)],
            self.raw.info["sfreq"],
        )
        return np.asarray(np.round(times * sfreq) / sfreq, float)

    def _cues(self, label: str) -> Array:
        cues = self.events[self.events.event == "cue"]
        return np.asarray(cues.time[cues.label == label], float)

    def _spans(self) -> Array:
        """Return the stretches that the detector saw, whatever others mark as BAD."""
        rows = self._controls
        gaps = rows[(rows.action == "gap") & (rows["sample"] < self.raw.n_times)]
        cuts = [
            (row.sample, row.sample + int(row.value), "") for row in gaps.itertuples()
        ]
        return np.array(spans_between(cuts, int(self.raw.n_times)), int).reshape(-1, 2)


def read_session(folder: PathLike) -> Session:
    """Read the folder that ``mne-mrcp live`` has written, also after a crash.

    Parameters
    ----------
    folder : path-like
        The folder.

    Returns
    -------
    session : Session
        The session. The samples stay on disk.
    """
    path: Path = as_path(folder)
    for name in (_folder.HEADER, _folder.RECORDING):
        if not (path / name).is_file():
            raise FileNotFoundError(
                f"{path} has no {name}. Give the folder of a session of mne-mrcp live "
                "in which samples came."
            )
    header, _ = read_checksummed(
        path / _folder.HEADER,
        _folder.KIND,
        _folder.VERSION,
        max_bytes=10**6,
        cure="Copy it again.",
    )
    raw = read_raw(path / _folder.RECORDING)
    events, trace, controls = (
        _folder.read_rows(_folder.table_in(path, name))
        for name in ("events", "scores", "controls")
    )
    return Session(
        raw,
        read_detector(path / _folder.DETECTOR),
        # After a crash, the tables may be ahead of the samples.
        events[(events.time <= raw.times[-1]) | (events.event != TRIGGER)],
        trace[trace.time <= raw.times[-1]],
        _controls=controls,
        _header=header,
    )
