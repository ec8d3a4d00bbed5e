"""Run a trained detector on samples as they come."""

import math
from collections import deque
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from mne_mrcp._utils import Array, check_number, listing, logger, option, warn
from mne_mrcp.detection.online._engine import (
    BLANKED,
    STATES,
    Decisions,
    Engine,
    join_decisions,
)
from mne_mrcp.detection.online._frontend import block_means, rate_factor
from mne_mrcp.detection.online._model import Model, artefact_sizes
from mne_mrcp.detection.online._quality_warnings import (
    SHORT_BLANK,
    Note,
    describe_change,
    describe_channels,
    gain_warning,
)
from mne_mrcp.detection.online._signal_quality import SignalQuality

GAP_NOTE = "gap"  # what the note of a gap is about
_WARNING_INTERVAL = 10.0  # s without a decision, or between two warnings of bad samples
_MAX_GAPS = 1000  # that are remembered
_MAX_LOST = 2**40  # keeps sample indices in range when a source changes its clock
_MAX_DURATION = 1e6  # s; a longer duration is a timestamp
_JITTER_MEMORY = 2.0  # s; longer than any packet that is stamped on its arrival
_RATE_CHECK = 3.0  # s of timestamps that are compared with the sampling rate
_MAX_RATE_RATIO = 1.25  # beyond any clock's drift, and short of the next usual rate
_MS_RATIO = 300  # timestamps this many times too far apart are not in s


class DetectorStream:
    """A running detector, made by :meth:`ContinuousDetector.stream`.

    It keeps the filters' state and one window, so its memory does not grow. Lost
    samples, a failing channel, a signal outside the calibration's range, a wrong unit
    and a long pause each give a RuntimeWarning.

    Its time is that of its samples, lost ones included, and not a clock's. So
    :meth:`arm`, :meth:`blank` and a new ``threshold`` start with the next sample that
    is pushed, and a replay gives the same detections. Use it from one thread.

    Attributes
    ----------
    labels : list of str
        The kind of each detection of the latest push, with ``classify=True``.
    n_lost : int
        The number of samples that the timestamps show to be missing.
    gaps : sequence of (float, float)
        The timestamp before each of the latest 1000 gaps, and its length in s. The
        length is negative where the clock went back.

    Examples
    --------
    >>> from mne_mrcp import ContinuousDetector
    >>> from mne_mrcp.simulation import simulate_raw
    >>> detector = ContinuousDetector().fit(simulate_raw()[0], "movement")
    >>> data = simulate_raw(random_state=1)[0].get_data(detector.ch_names_)
    >>> stream = detector.stream()
    >>> stream.disarm()
    >>> times = stream.push(data[:, :2000])
    >>> stream.arm(2.5)
    >>> stream.state, stream.bad_channels
    ('armed', [])
    """

    def __init__(
        self,
        model: Model,
        max_jitter: float,
        ch_names: Sequence[str] | None = None,
        sfreq: float | None = None,
        *,
        hold: bool = True,
    ):
        self.labels: list[str] = []
        self.n_lost = 0
        self.gaps: deque[tuple[float, float]] = deque(maxlen=_MAX_GAPS)
        self._engine = Engine(model, hold=hold)
        self._sfreq = model.sampling.sfreq
        self._stamped: bool | None = None
        self._score, self._gated = math.nan, False
        self._n_paused = 0
        self._quiet_until = -np.inf
        self._warned: set[str] = set()
        self._clock = Timestamps(self._sfreq, max_jitter)
        self._connect(ch_names, sfreq or self._sfreq)

    @property
    def score(self) -> float:
        """The latest score. It is NaN while the stream is paused or blanked."""
        return self._score if self._engine.front.is_full else math.nan

    @property
    def threshold(self) -> float:
        """The threshold of this stream. The budget does not hold for a lower one."""
        return self._engine.threshold

    @threshold.setter
    def threshold(self, value: float) -> None:
        self._engine.threshold = check_number("threshold", value)

    @property
    def armed(self) -> bool:
        """Whether the stream is armed for the next sample."""
        return self._engine.armed.at(self._engine.front.position)[0]

    @property
    def state(self) -> str:
        """What the stream is doing: the first of these that applies.

        ``"blanked"``
            It reads no samples, and cannot fire.
        ``"unreliable"``
            The budget no longer holds. It cannot fire, unless it was made with
            ``hold_if_unreliable=False``.
        ``"paused"``
            It has no full window of valid samples, and cannot fire.
        ``"disarmed"``
            It scores, and cannot fire.
        ``"degraded"``
            It is armed, and excludes ``bad_channels``.
        ``"armed"``
            It is armed, and uses every channel.
        """
        engine = self._engine
        applies = (
            engine.is_blanked,
            not engine.budget_holds,
            self._gated or not engine.front.is_full,
            not self.armed,
            bool(engine.quality.bad),
            True,
        )
        return STATES[applies.index(True)]

    @property
    def reason(self) -> str:
        """Why the stream is paused, degraded or unreliable. Else it is empty."""
        engine, state = self._engine, self.state
        if state == "paused":
            return self._why_paused()
        if state not in ("degraded", "unreliable"):
            return ""
        if gain_warning(engine.gain):
            return "the signal seems to be in another unit"
        if engine.quality.problem:
            return f"the signal is {engine.quality.problem}"
        return describe_channels(engine.quality, engine.model)

    @property
    def bad_channels(self) -> list[str]:
        """The channels that are dead, noisy or drifting now."""
        return [self._engine.model.ch_names[c] for c in self._engine.quality.channels]

    @property
    def health(self) -> dict[str, str]:
        """Each channel as ``"good"``, ``"dead"``, ``"noisy"`` or ``"drifting"``."""
        bad, names = dict(self._engine.quality.bad), self._engine.model.ch_names
        return {name: bad.get(index, "good") for index, name in enumerate(names)}

    def arm(self, duration: float | None = None, *, delay: float = 0.0) -> None:
        """Allow detections, in place of any earlier arming from then on.

        Parameters
        ----------
        duration : float | None
            For how long, in s. The stream then disarms. None is until :meth:`disarm`.
        delay : float
            The time until the window opens, in s.
        """
        start, stop = self._span(duration, delay)
        self._engine.armed.cut(start)
        self._engine.armed.add(start, stop)

    def disarm(self) -> None:
        """Allow no detection until :meth:`arm`. The score goes on."""
        self._engine.armed.cut(self._engine.front.position)

    def blank(self, duration: float, *, delay: float = 0.0) -> None:
        """Hold each channel at its level in place of the next samples.

        An artefact within that time, such as a stimulator's, reaches no filter.

        Parameters
        ----------
        duration : float
            For how long, in s.
        delay : float
            The time until it starts, in s.
        """
        self._engine.blanked.add(*self._span(check_number("duration", duration), delay))

    def push(self, chunk: ArrayLike, timestamps: ArrayLike | None = None) -> Array:
        """Take the next samples, and return the times of new detections.

        Parameters
        ----------
        chunk : array, shape (n_channels, n_samples)
            The samples in V, with the channels in the order of the detector's
            ``ch_names_``, or of the stream's own ``ch_names``. It may have any
            length, also 0.
        timestamps : array, shape (n_samples,) | None
            The time of each sample in s, on any clock. They show lost samples, after
            which triggers wait for a full window. Give them always or never.

        Returns
        -------
        times : array, shape (n_detections,)
            For each detection, the timestamp of the newest sample that it used.
            Without timestamps, the time in s since the stream's first sample.
        """
        times, made, notes = self._push(chunk, timestamps)
        for note in notes:
            (warn if note.kind == "warning" else logger.info)(note.text)
        return np.asarray(times[made.fired])

    def _span(self, duration: float | None, delay: float) -> tuple[int, float]:
        bounds = {"at_least": 0, "at_most": _MAX_DURATION}
        start = round(check_number("delay", delay, **bounds) * self._sfreq)
        start += self._engine.front.position
        if duration is None:
            return start, math.inf
        length = check_number("duration", duration, **bounds)
        return start, start + round(length * self._sfreq)

    def _connect(self, ch_names: Sequence[str] | None, sfreq: float) -> None:
        """Take chunks of these channels at this rate."""
        model = self._engine.model
        self._factor = rate_factor(sfreq, self._sfreq, "The stream")
        self._names = model.ch_names if ch_names is None else ch_names
        named = (
            self._names if ch_names is None else model.channel_map.new_names(ch_names)
        )
        self._picker = model.channel_map.picker(model.ch_names, named)
        self._in_order = self._picker.picks == list(range(len(named)))
        self._spare = np.empty((len(model.ch_names), 0))

    def _push(
        self, chunk: ArrayLike, timestamps: ArrayLike | None
    ) -> tuple[Array, Decisions, list[Note]]:
        """Return the time of each decision, the decisions, and any notes."""
        data, stamps = self._decimate(*self._check(chunk, timestamps))
        engine, size, notes, gaps = self._engine, data.shape[1], [], {}
        self.labels = []
        if size == 0:
            return np.empty(0), join_decisions([]), []
        if stamps is None:
            stamps = (engine.front.position + np.arange(size)) / self._sfreq
        else:
            if message := self._clock.check_rate(stamps):
                notes.append(Note(float(stamps[-1]), "warning", message))
            gaps = self._clock.gaps(stamps)

        times, parts = [], []
        for start, stop in pairwise(sorted({0, *gaps, size})):
            if start in gaps:
                notes.append(self._gap(*gaps[start]))
            first, before = engine.front.position, engine.quality
            parts.append(made := engine.push(data[:, start:stop]))
            times.append(stamps[made.samples - first + start])
            self._n_paused += stop - start
            if made.samples.size:
                self._keep_latest(made)
            if engine.faults or engine.changes:
                origin = float(stamps[start]) - first / self._sfreq
                notes += self._quality_notes(before, origin)
        notes += [
            Note(float(stamps[-1]), "warning", text) for text in self._new_warnings()
        ]
        made = join_decisions(parts)
        self.labels = [engine.model.kinds[kind] for kind in made.kinds]
        return times[0] if len(times) == 1 else np.concatenate(times), made, notes

    def _decimate(
        self, data: Array, stamps: Array | None
    ) -> tuple[Array, Array | None]:
        data = self._picker(data if self._in_order else data[self._picker.picks])
        if self._factor == 1:
            return data, stamps
        last = self._factor - 1 - self._spare.shape[1]
        data, self._spare = block_means(self._spare, data, self._factor)
        return data, None if stamps is None else stamps[last :: self._factor]

    def _keep_latest(self, made: Decisions) -> None:
        self._score = float(made.scores[-1])
        self._gated = math.isnan(self._score) and made.states[-1] != BLANKED
        if not self._gated or np.isfinite(made.scores).any():
            self._n_paused = 0
            self._warned.discard("paused")

    def _gap(self, before: float, length: float) -> Note:
        lost = round(min(max(length, 0) * self._sfreq, _MAX_LOST))
        self._engine.skip(lost)
        self.n_lost += lost * self._factor
        self.gaps.append((before, length))
        text = describe_gap(before, length, lost * self._factor)
        return Note(
            before, "warning", f"{text} Triggers wait for a full window.", GAP_NOTE
        )

    def _quality_notes(self, before: SignalQuality, origin: float) -> list[Note]:
        """Format what the engine has gathered. ``origin`` is the time of sample 0."""
        engine, notes = self._engine, []
        for fault in engine.faults:
            if fault.sample >= self._quiet_until:
                self._quiet_until = fault.sample + _WARNING_INTERVAL * self._sfreq
                time = origin + fault.sample / self._sfreq
                what = fault.describe(engine.model.ch_names, time)
                text = f"{what}. Triggers wait for a full window."
                notes.append(Note(time, "warning", text))
        # In another unit every level is wrong, and that has its own warning.
        for sample, after in [] if gain_warning(engine.gain) else engine.changes:
            time = origin + (sample - 1) / self._sfreq
            notes += describe_change(before, after, engine.model, time)
            before = after
        engine.faults.clear()
        engine.changes.clear()
        return notes

    def _new_warnings(self) -> list[str]:
        sampling, found = self._engine.model.sampling, {}
        if message := gain_warning(self._engine.gain):
            found["gain"] = message
        if self._engine.blank_is_short:
            found["blank"] = SHORT_BLANK
        if (
            self._n_paused
            > _WARNING_INTERVAL * self._sfreq + sampling.n_times * sampling.decim
        ):
            found["paused"] = (
                f"The detector has been paused for over {_WARNING_INTERVAL:g} s, now "
                f"by {self._why_paused()}. Check the electrodes, or recalibrate."
            )
        fresh = [message for key, message in found.items() if key not in self._warned]
        self._warned.discard("gain")
        self._warned.update(found)
        return fresh

    def _why_paused(self) -> str:
        engine = self._engine
        model, cause = engine.model, engine.front.cause
        if not engine.front.is_full:
            if cause is None:
                return "the wait for a full window"
            return f"{cause.kind} samples of {model.ch_names[cause.channel]!r}"
        if model.gate is not None and engine.windows is not None:
            sizes = artefact_sizes(engine.windows, model.sampling.step)[-1] / model.gate
            if sizes.max() > 1:
                is_large = int(sizes[1].max() > 1)
                what = "a large artefact" if is_large else "a blink or other quick rise"
                return f"{what} on {model.ch_names[sizes[is_large].argmax()]!r}"
        return "the wait for a full dwell"

    def _check(
        self, chunk: ArrayLike, timestamps: ArrayLike | None
    ) -> tuple[Array, Array | None]:
        names = self._names
        data = np.asarray(chunk)
        if data.dtype.kind not in "fiu":
            raise TypeError(f"chunk must hold real numbers, not {data.dtype}.")
        if data.ndim != 2 or len(data) != len(names):
            raise ValueError(
                f"chunk must have shape ({len(names)}, n_samples), with the channels "
                f"{listing(names)} as rows, not {data.shape}."
            )
        stamps = None if timestamps is None else np.asarray(timestamps, float)
        if stamps is not None and not (
            stamps.shape == data.shape[1:] and np.isfinite(stamps).all()
        ):
            raise ValueError(
                f"timestamps must be {data.shape[1]} finite times, one for each "
                f"sample. Their shape is {stamps.shape}."
            )
        if data.shape[1]:
            if self._stamped not in (None, stamps is not None):
                raise ValueError("Give timestamps with every chunk, or with none.")
            self._stamped = stamps is not None
        return data.astype(float, copy=False), stamps


def describe_gap(before: float, length: float, n_lost: int) -> str:
    """Format a gap in the timestamps for a warning."""
    what = f"A gap of {length:.3f} s ({n_lost} lost samples)"
    if length < 0:
        what = f"A step back of {-length:.3f} s in the timestamps"
    cure = f" If the timestamps are only uneven, raise {option('max_jitter')}."
    return f"{what} follows {before:.3f} s.{cure * (abs(length) < 1)}"


class Timestamps:
    """Tell lost samples from timestamp jitter, and a wrong rate from both."""

    def __init__(self, sfreq: float, max_jitter: float):
        self._sfreq, self._tolerance = sfreq, max_jitter + 0.5 / sfreq
        self._recent = np.empty(0)  # since the last gap
        self._n_recent = round(_JITTER_MEMORY * sfreq)
        self._first: Array | None = np.empty(0)
        self._broken = False

    def interrupt(self) -> None:
        """Make the next sample follow a gap, whatever its timestamp."""
        self._broken = True

    def gaps(self, stamps: Array) -> dict[int, tuple[float, float]]:
        """Return the timestamp before each gap and its length, by the index after it.

        A packet that is stamped on its arrival starts late and ends early. So a sample
        follows a gap only if it is later, for its number, than every recent one.
        """
        n_old, found, since = self._recent.size, {}, 0
        known = np.concatenate([self._recent, stamps])
        first = max(n_old, 1)
        late = known[first:] - known[first - 1 : -1] - 1 / self._sfreq
        suspect = np.abs(late) > self._tolerance
        forced = n_old if self._broken and n_old else -1
        if forced > 0:
            suspect[:1] = True
        for at in (first + index for index in suspect.nonzero()[0].tolist()):
            length = float(late[at - first])
            if length > 0:
                before = known[max(since, at - self._n_recent) : at]
                due = before + np.arange(before.size, 0, -1) / self._sfreq
                length = float(known[at] - due.max())
                if length <= self._tolerance and at != forced:
                    continue
            found[at - n_old], since = (float(known[at - 1]), length), at
        self._recent = known[max(since, known.size - self._n_recent) :]
        self._broken = False
        return found

    def check_rate(self, stamps: Array) -> str | None:
        """Compare the first timestamps with the sampling rate."""
        if self._first is None:
            return None
        needed, sfreq = round(_RATE_CHECK * self._sfreq), self._sfreq
        seen = np.concatenate([self._first, stamps[:needed]])
        if seen.size > 4 and np.diff(seen).min() * sfreq > _MS_RATIO:
            raise ValueError(
                f"The timestamps are {np.diff(seen).min():g} apart, but samples at "
                f"{sfreq:g} Hz are {1 / sfreq:g} s apart. Give them in seconds, not ms."
            )
        self._first = seen if seen.size < needed else None
        if seen.size < needed:
            return None
        lag = max(1, needed // 6)  # long enough to span jitter, short beside a gap
        step = np.median(seen[lag:] - seen[:-lag]) / lag
        # Packets as long as that lag still start on time.
        early, late = np.array_split(seen - np.arange(seen.size) / sfreq, 2)
        by_packets = 1 + (late.max() - early.max()) * sfreq / early.size
        if any(
            1 / _MAX_RATE_RATIO < x < _MAX_RATE_RATIO
            for x in (step * sfreq, by_packets)
        ):
            return None
        return (
            f"The timestamps are {step:.3g} s apart, but the rate should be "
            f"{sfreq:g} Hz, so all times and triggers would be wrong. "
            "Stream at that rate."
        )
