"""What a detector found in a recording."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
from numpy.typing import ArrayLike

from mne_mrcp._utils import Array, listing, make_annotations, times_to_events
from mne_mrcp.detection._events import Trace, subtract, total
from mne_mrcp.detection._options import check_window
from mne_mrcp.detection._runs import Events, plain_run, without
from mne_mrcp.detection.evaluation._score import (
    DetectionScore,
    Labels,
    check_spans,
    make_score,
)
from mne_mrcp.detection.online._engine import STATES
from mne_mrcp.preprocessing._internal import (
    annotations_named,
    event_times,
    events_by_run,
)

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

#: Its start and stop in s, its channel if it has one, and its description.
Problem = tuple[float, float, str | None, str]


@dataclass(frozen=True)
class Clock:
    """The timing of a Raw, under the Raw's own names, without its data."""

    info: dict[str, Any]
    first_samp: int
    first_time: float
    n_times: int


@dataclass(frozen=True, eq=False, repr=False)
class Detections:
    """What :meth:`ContinuousDetector.detect` found. ``len`` gives their number.

    Attributes
    ----------
    times : array, shape (n_detections,)
        The time of the newest sample that each decision used, in s from the first
        sample of the recording.
    scores : array, shape (n_detections,)
        The score of each: with a dwell, the lowest during it.
    threshold : float
        The threshold that they passed.
    labels : array of str, shape (n_detections,) | None
        The kind of each movement, with ``classify=True``.
    """

    times: Array
    scores: Array
    threshold: float
    labels: Array | None = None
    _trace: Trace = field(kw_only=True)  # scores minus the threshold
    _states: Array = field(kw_only=True)  # of each decision
    _problems: list[Problem] = field(kw_only=True)
    _clock: Clock = field(kw_only=True)
    _spans: Array = field(kw_only=True)  # s
    _armed: Array | None = field(kw_only=True)  # s
    _hit_window: tuple[float, float] = field(kw_only=True)
    _kinds: tuple[str, ...] = field(kw_only=True)

    def __len__(self) -> int:
        return self.times.size

    def __repr__(self) -> str:
        return f"<Detections | {len(self)} in {total(self._spans) / 60:.1f} min>"

    @property
    def trace(self) -> "pd.DataFrame":
        """The ``time`` (s), ``score`` and ``state`` of every decision, as a DataFrame.

        The states are those of :attr:`DetectorStream.state`. There is no row while the
        detector waits for a full window.
        """
        import pandas as pd

        return pd.DataFrame(
            {
                "time": self._trace.times,
                "score": self._trace.scores + self.threshold,
                "state": np.array(STATES)[self._states],
            }
        )

    @property
    def health(self) -> "pd.DataFrame":
        """Each ``problem`` of a ``channel`` from ``start`` to ``stop``, as a DataFrame.

        The times are those at which the detector noticed, in s. A problem of the
        signal as a whole has no channel.
        """
        import pandas as pd

        columns = ["start", "stop", "channel", "problem"]
        return pd.DataFrame(self._problems, columns=columns)

    @property
    def bad_channels(self) -> list[str]:
        """The channels that were dead, noisy or drifting at any time."""
        return [*dict.fromkeys(row[2] for row in self._problems if row[2] is not None)]

    def to_events(self, *, event_id: int | Mapping[str, int] = 1) -> Array:
        """Make an MNE events array.

        Parameters
        ----------
        event_id : int | dict of str to int
            The code of the events, or of each label.

        Returns
        -------
        events : array of int, shape (n_detections, 3)
            The samples include the recording's ``first_samp``.
        """
        if not isinstance(event_id, Mapping):
            return times_to_events(self._clock, self.times, event_id)
        if self.labels is None or not set(self._kinds) <= set(event_id):
            raise ValueError(
                "event_id must be one code, or have a code for each of the detector's "
                f"labels, which are {listing(self._kinds)}."
            )
        codes = [event_id[label] for label in self.labels]
        return times_to_events(self._clock, self.times, codes)

    def to_annotations(self, *, description: str = "detection") -> mne.Annotations:
        """Make Annotations for the recording's ``set_annotations``.

        Parameters
        ----------
        description : str
            The description of each. A label is added as a tag: ``"detection/hand"``.

        Returns
        -------
        annotations : mne.Annotations
            One of no duration for each detection.
        """
        zeros, texts = np.zeros(len(self)), [description] * len(self)
        if self.labels is not None:
            texts = [f"{description}/{label}" for label in self.labels]
        return make_annotations(self._clock, self.times, zeros, texts)

    def to_data_frame(self) -> "pd.DataFrame":
        """Make a BIDS-style events table.

        Returns
        -------
        table : pandas.DataFrame
            The columns ``onset`` (s), ``duration``, ``trial_type``, ``sample`` and
            ``score``, and any ``label``. Onsets and samples count from 0 at the first
            sample.
        """
        import pandas as pd

        samples = np.round(self.times * self._clock.info["sfreq"]).astype(int)
        columns = {"onset": self.times, "duration": 0.0, "trial_type": "detection"}
        columns |= {"sample": samples, "score": self.scores}
        labels = {} if self.labels is None else {"label": self.labels}
        return pd.DataFrame(columns | labels)

    def score(
        self,
        raw: mne.io.BaseRaw,
        events: Events | None = None,
        *,
        window: tuple[float, float] | None = None,
        passive: str | ArrayLike | None = None,
        ignore: Events | None = None,
    ) -> DetectionScore:
        """Score the detections against the movements, outside BAD spans.

        If the replay was armed by cues, only the armed windows are scored.

        Parameters
        ----------
        raw : mne.io.Raw
            The recording that they were found in.
        events : str | list of str | array | None
            The onsets: annotation descriptions, or an MNE events array. They may be
            of another kind than the training's. None scores a rest recording.
        window : (float, float) | None
            The latencies that count as a hit, in s. None takes the detector's
            ``hit_window``.
        passive : str | list of (float, float) | None
            The phases in which the participant was told to rest: the description of
            annotations that last as long, or their times in s.
        ignore : str | list of str | array | None
            Other events. The window around each is not scored.

        Returns
        -------
        score : DetectionScore
            The score.
        """
        run, clock = plain_run(raw), self._clock
        sfreq = raw.info["sfreq"]
        here = raw.first_time, raw.n_times / sfreq
        there = clock.first_time, clock.n_times / clock.info["sfreq"]
        if not np.allclose(here, there, 0, 1.01 / min(sfreq, clock.info["sfreq"])):
            raise ValueError(
                f"This Raw starts at {here[0]:g} s and lasts {here[1]:g} s, but the "
                f"detections come from one that starts at {there[0]:g} s and lasts "
                f"{there[1]:g} s. Give the Raw that detect was given."
            )
        window = self._hit_window if window is None else check_window("window", window)
        ((onsets, names),) = events_by_run([raw], events)
        ignored = without(event_times(raw, ignore), onsets)
        unseen = subtract(np.array([[0, there[1]]]), self._spans)
        holes = np.vstack([unseen, ignored[:, None] + window])
        spans = subtract(run.spans / sfreq, holes)
        if isinstance(passive, str):
            description, passive = passive, annotated_spans(raw, passive)
            if not np.diff(passive).any():
                raise ValueError(
                    f"The annotations {description!r} have no duration, so they mark "
                    "no passive phase. Give (start, stop) pairs in s."
                )
        resting = (
            spans if events is None else check_spans("passive", passive, within=spans)
        )
        kinds = None if self.labels is None else Labels(self._kinds, self.labels, names)
        return make_score(
            self.times, onsets, spans, window, resting, self._trace, self._armed, kinds
        )

    def plot(self, *, show: bool = True) -> "Figure":
        """Plot the score over time, with the threshold, detections and any faults.

        Parameters
        ----------
        show : bool
            Show the figure.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        from mne_mrcp.viz._internal import plot_detections

        return plot_detections(self, self._trace, self._spans, self._armed, show=show)


def annotated_spans(raw: mne.io.BaseRaw, description: str) -> Array:
    """Return the start and stop of some annotations, in s from the first sample."""
    event_times(raw, description)  # which says what is wrong if there are none
    notes, chosen = raw.annotations, annotations_named(raw, description)
    if not chosen.any():  # they are codes of a trigger channel
        return np.zeros((1, 2))
    starts = notes.onset[chosen] - raw.first_time
    return np.c_[starts, starts + notes.duration[chosen]]
