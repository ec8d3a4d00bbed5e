"""Score detections against movement onsets."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mne_mrcp._utils import Array, check_type, warn
from mne_mrcp.detection._events import (
    TIME_EPS,
    Trace,
    at_rest,
    match,
    nearest,
    span_of,
    subtract,
    total,
)
from mne_mrcp.detection._options import check_window

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_COLUMNS = (
    *("n_movements", "n_hits", "n_early", "n_false", "duration", "tpr", "chance_tpr"),
    *("fp_per_min", "active_fp_per_min", "passive_fp_per_min", "median_latency"),
)


class Labels(NamedTuple):
    """The labels of detections and of movements."""

    names: tuple[str, ...]  # all that the detector can give
    found: Array
    true: Array


def _ratio(count: float, of: float) -> float:
    return count / of if of > TIME_EPS else math.nan


@dataclass(frozen=True, eq=False, repr=False)
class DetectionScore:
    """How detections compare with the movements. An undefined rate is NaN.

    Attributes
    ----------
    onsets : array, shape (n_movements,)
        The onsets within the scored time, in s.
    hits : array of bool, shape (n_movements,)
        Which of them were detected.
    latencies : array, shape (n_hits,)
        The time of each hit minus that of its onset, in s.
    false_times : array, shape (n_false,)
        The times of the false positives, in s.
    spans : array, shape (n_spans, 2)
        The scored time, in s.
    window : (float, float)
        The latencies that count as a hit, in s.
    """

    onsets: Array
    hits: Array
    latencies: Array
    false_times: Array
    spans: Array
    window: tuple[float, float]
    _active: Array = field(kw_only=True)  # the spans without the passive phases
    _trace: Trace | None = field(kw_only=True)  # scores minus the threshold
    _armed: Array | None = field(kw_only=True, default=None)  # the scored trials
    _kinds: Labels | None = field(kw_only=True, default=None)  # the hits come first

    @property
    def n_movements(self) -> int:
        """The number of onsets that were scored."""
        return self.onsets.size

    @property
    def n_hits(self) -> int:
        """The number of movements that were detected."""
        return self.latencies.size

    @property
    def n_early(self) -> int:
        """The hits before their onsets. Later ones can use the movement's signals."""
        return int((self.latencies < -TIME_EPS).sum())

    @property
    def n_false(self) -> int:
        """The number of false positives."""
        return self.false_times.size

    @property
    def duration(self) -> float:
        """The scored time, in s."""
        return total(self.spans)

    @property
    def tpr(self) -> float:
        """The hit rate, from 0 to 1."""
        return _ratio(self.n_hits, self.n_movements)

    @property
    def tpr_ci(self) -> tuple[float, float]:
        """The exact (Clopper-Pearson) 95 % interval of the hit rate."""
        from scipy.stats import binomtest

        if self.n_movements == 0:
            return math.nan, math.nan
        low, high = binomtest(self.n_hits, self.n_movements).proportion_ci()
        return float(low), float(high)

    @property
    def chance_tpr(self) -> float:
        """The hit rate of these detections, were the onsets placed at random."""
        start, stop = self.window
        times = np.r_[self.onsets[self.hits] + self.latencies, self.false_times]
        missed = subtract(self._active, times[:, None] - [stop, start])
        return _ratio(total(self._active) - total(missed), total(self._active))

    @property
    def fp_per_min(self) -> float:
        """False positives a minute, over the whole scored time."""
        return _ratio(self.n_false, self.duration / 60)

    @property
    def fp_per_min_ci(self) -> tuple[float, float]:
        """The exact (Poisson) 95 % interval of the false positives a minute."""
        from scipy.stats import gamma

        low = gamma.ppf(0.025, self.n_false) if self.n_false else 0.0
        high, minutes = gamma.ppf(0.975, self.n_false + 1), self.duration / 60
        return _ratio(float(low), minutes), _ratio(float(high), minutes)

    @property
    def _n_active(self) -> int:
        return int((span_of(self.false_times, self._active) >= 0).sum())

    @property
    def active_fp_per_min(self) -> float:
        """False positives a minute outside the passive phases [Lin2016]_."""
        return _ratio(self._n_active, total(self._active) / 60)

    @property
    def passive_fp_per_min(self) -> float:
        """False positives a minute in the passive phases [Lin2016]_."""
        minutes = (self.duration - total(self._active)) / 60
        return _ratio(self.n_false - self._n_active, minutes)

    @property
    def median_latency(self) -> float:
        """The median latency of the hits, in s."""
        return float(np.median(self.latencies)) if self.n_hits else math.nan

    @property
    def window_tpr(self) -> float:
        """The share of movement windows that score over the threshold [Lin2016]_.

        They end where the detector's training windows did. Gated ones are misses.
        """
        trace = self._need_trace()
        which = nearest(trace.times, self.onsets[:, None] + trace.lags, trace.step)
        return _ratio(
            int((trace.scores[which[which >= 0]] > 0).sum()), (which >= 0).sum()
        )

    @property
    def window_fpr(self) -> float:
        """The share of rest windows that score over the threshold [Lin2016]_."""
        trace = self._need_trace()
        rest = at_rest(trace.times, self.onsets, self.window)
        rest &= span_of(trace.times, self.spans) >= 0
        return _ratio(int((trace.scores[rest] > 0).sum()), int(rest.sum()))

    @property
    def trials(self) -> "pd.DataFrame":
        """A row for each armed window, as a DataFrame.

        The columns are ``start``, ``stop``, the movement's ``onset``, the ``latency``
        of its hit, ``n_false`` and the ``outcome``. That is ``"false"`` if the window's
        first detection is, and else ``"hit"``, ``"miss"``, or ``"quiet"`` where there
        was neither a movement nor a detection.
        """
        if self._armed is None:
            raise ValueError(
                "There are no trials. Give the cues as armed, to detect or to "
                "cross_validate_detector."
            )
        return trial_table(self, self._armed)

    @property
    def fp_per_trial(self) -> float:
        """The share of armed windows that have a false positive."""
        if self._armed is None:
            return math.nan
        return _ratio(int((self.trials["n_false"] > 0).sum()), len(self._armed))

    @property
    def confusion(self) -> "pd.DataFrame":
        """The confusion matrix of a detector with ``classify=True``, as a DataFrame.

        Each kind of movement has a row, which counts its hits by their label, and the
        ``"missed"``. The last row, ``"no movement"``, has the false positives.
        """
        if self._kinds is None:
            raise ValueError("The detections have no labels. Train with classify=True.")
        return confusion_table(self._kinds, self.hits)

    @property
    def label_accuracy(self) -> float:
        """The share of the hits that have their movement's label."""
        if self._kinds is None:
            return math.nan
        right = self._kinds.found[: self.n_hits] == self._kinds.true[self.hits]
        return _ratio(int(right.sum()), self.n_hits)

    def _need_trace(self) -> Trace:
        if self._trace is None:
            raise ValueError(
                "This needs the detector's scores, and score_detections has only "
                "times. Use Detections.score or cross_validate_detector."
            )
        return self._trace

    def curve(self) -> "pd.DataFrame":
        """Return the hit rate against false alarms, as the threshold falls.

        A point that is picked from this curve has seen the test data. Report
        ``tpr`` and ``fp_per_min``, whose threshold has not.

        Returns
        -------
        curve : pandas.DataFrame
            The columns ``offset`` (added to the threshold), ``tpr`` and
            ``fp_per_min``.
        """
        import pandas as pd

        offsets, hits, false = self._need_trace().sweep(
            self.onsets, self.spans, self.window
        )
        return pd.DataFrame(
            {
                "offset": offsets,
                "tpr": hits * _ratio(1, self.n_movements),
                "fp_per_min": false * _ratio(60, self.duration),
            }
        )

    def to_data_frame(self) -> "pd.DataFrame":
        """Return the counts and rates as a table of one row, with times in s.

        Returns
        -------
        table : pandas.DataFrame
            The columns are named as the attributes. The intervals end in ``_low`` and
            ``_high``. Trials add ``n_trials`` and ``fp_per_trial``, and labels add
            ``label_accuracy``.
        """
        import pandas as pd

        row = {name: getattr(self, name) for name in _COLUMNS}
        row["tpr_low"], row["tpr_high"] = self.tpr_ci
        row["fp_per_min_low"], row["fp_per_min_high"] = self.fp_per_min_ci
        if self._armed is not None:
            row |= {"n_trials": len(self._armed), "fp_per_trial": self.fp_per_trial}
        if self._kinds is not None:
            row["label_accuracy"] = self.label_accuracy
        return pd.DataFrame([row])

    def plot(self, *, show: bool = True) -> "Figure":
        """Plot hits, misses and false positives over time, the latencies and the curve.

        Parameters
        ----------
        show : bool
            Show the figure.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        from mne_mrcp.viz._internal import plot_score

        return plot_score(self, self._trace, show=show)

    def __repr__(self) -> str:
        false = (
            f"{self.n_false} false positives in {self.duration / 60:.1f} min "
            f"({self.fp_per_min:.2f} a minute)"
        )
        if self._armed is not None:
            n_false = int((self.trials["n_false"] > 0).sum())
            false = f"a false positive in {n_false} of {len(self._armed)} trials"
        if self.n_movements == 0:
            return f"<DetectionScore | no movements, {false}>"
        latency = (
            f", median latency {self.median_latency:+.2f} s" if self.n_hits else ""
        )
        hits = f"{self.n_hits} of {self.n_movements} hits ({100 * self.tpr:.0f} %)"
        return f"<DetectionScore | {hits}, {false}{latency}>"


def make_score(
    times: Array,
    onsets: Array,
    spans: Array,
    window: tuple[float, float],
    passive: Array,
    trace: Trace | None,
    armed: Array | None = None,
    kinds: Labels | None = None,
) -> DetectionScore:
    """Score checked times. Whatever lies outside the spans is left out.

    So is whatever is not ``armed``, where a movement goes by its hit window's middle.
    """
    anchors = onsets
    if armed is not None:
        armed = armed[span_of(armed.mean(axis=1), spans) >= 0]
        spans = subtract(spans, subtract(spans, armed))
        anchors = onsets + np.mean(window)
        if trace is not None:
            inside = span_of(trace.times, spans) >= 0
            trace = replace(trace, scores=np.where(inside, trace.scores, np.nan))
    found, moved = _scored(times, spans), _scored(anchors, spans)
    times, onsets = times[found], onsets[moved]
    doubled = onsets[1:][np.diff(onsets) < TIME_EPS]
    if doubled.size:
        warn(
            f"{doubled.size} onset(s) collide with another, first at {doubled[0]:.3f} "
            "s. Each needs a detection of its own. Check for doubled markers, or two "
            "events that resampling put on one sample."
        )
    partners = match(times, onsets, spans, window)
    hits = partners >= 0
    if kinds is not None:
        order = np.r_[found[partners[hits]], np.delete(found, partners[hits])]
        kinds = Labels(kinds.names, kinds.found[order], kinds.true[moved])
    return DetectionScore(
        onsets,
        hits,
        times[partners[hits]] - onsets[hits],
        np.delete(times, partners[hits]),
        spans,
        window,
        _active=subtract(spans, passive),
        _trace=trace,
        _armed=armed,
        _kinds=kinds,
    )


def _scored(times: Array, spans: Array) -> Array:
    """Return the indices of the times that are in the spans, in order of time."""
    order = np.argsort(times, kind="stable")
    return np.asarray(order[span_of(times[order], spans) >= 0])


def score_detections(
    times: ArrayLike,
    onset_times: ArrayLike,
    *,
    spans: ArrayLike,
    window: tuple[float, float] = (-0.5, 0.5),
    passive: ArrayLike | None = None,
) -> DetectionScore:
    """Score any detector's detection times against movement onsets.

    A detection within ``window`` of an onset is a hit, matched one to one. Every other
    detection is a false positive.

    Parameters
    ----------
    times : array, shape (n_detections,)
        The detections, in s.
    onset_times : array, shape (n_movements,)
        The onsets, in s on the same clock.
    spans : list of (float, float)
        The scored time, in s. Times between spans are left out, and no hit crosses
        from one span to another.
    window : (float, float)
        The latencies that count as a hit, in s.
    passive : list of (float, float) | None
        The phases in which the participant was told to rest, in s.

    Returns
    -------
    score : DetectionScore
        The score.
    """
    spans = check_spans("spans", spans)
    if total(spans) == 0 or (spans[1:, 0] < spans[:-1, 1] - TIME_EPS).any():
        raise ValueError("spans must cover some time, and must not overlap.")
    return make_score(
        _check_times("times", times, spans),
        _check_times("onset_times", onset_times, spans),
        spans,
        check_window("window", window),
        check_spans("passive", passive, within=spans),
        None,
    )


def check_spans(
    name: str, value: ArrayLike | None, *, within: Array | None = None
) -> Array:
    """Return (start, stop) pairs in order, shape (n, 2)."""
    try:
        spans = np.array([] if value is None else value, float)
    except (TypeError, ValueError):
        spans = np.full(1, np.nan)
    if spans.size == 0:
        return np.empty((0, 2))
    spans = np.atleast_2d(spans)
    if (
        spans.shape[1:] != (2,)
        or not np.isfinite(spans).all()
        or np.diff(spans).min() < 0
    ):
        raise ValueError(f"{name} must be (start, stop) pairs in s, not {value!r}.")
    if within is not None and total(subtract(within, spans)) == total(within):
        raise ValueError(f"{name} lies outside the scored time. Give it in seconds.")
    return spans[np.argsort(spans[:, 0])]


def _check_times(name: str, value: ArrayLike, spans: Array) -> Array:
    times = np.asarray(value)
    if times.ndim != 1 or times.dtype.kind not in "fiu" or not np.isfinite(times).all():
        raise ValueError(
            f"{name} must be a list of finite times in s, not {times.dtype} of shape "
            f"{times.shape}. For an events array, use Detections.score."
        )
    times, start, stop = times.astype(float), spans[0, 0], spans[-1, 1]
    beyond = np.maximum(start - times, times - stop)
    outside = beyond > TIME_EPS
    if outside.any():
        what = (
            f"{outside.sum()} of {times.size} {name}, such as "
            f"{times[beyond.argmax()]:g}, lie outside the spans "
            f"({start:g} to {stop:g} s)"
        )
        nothing_left = outside.all() and (name == "onset_times" or times.size > 2)
        if nothing_left or beyond.max() > 10 * (stop - start):
            raise ValueError(
                f"{what}. Give all times in seconds on one clock, not in ms, samples "
                "or clock time, and leave out those of other recordings."
            )
        warn(f"{what}, and are not scored.")
    return times


def compare_scores(
    first: Sequence[DetectionScore], second: Sequence[DetectionScore]
) -> "pd.DataFrame":
    """Compare two groups of scores by the Mann-Whitney U test, as in [Lin2016]_.

    The test takes the groups as independent. When they are two detectors on the same
    participants, a paired test such as :func:`scipy.stats.wilcoxon` has more power.

    Parameters
    ----------
    first, second : list of DetectionScore
        A score for each participant, or each run.

    Returns
    -------
    table : pandas.DataFrame
        A row for the hit rate, the active and passive false positives a minute and
        the median latency, where both groups have them. The columns are each group's
        size and median, ``U`` of the first group, and the two-sided ``p``, which is
        not corrected for the number of rows.
    """
    import pandas as pd
    from scipy.stats import mannwhitneyu

    for name, group in (("first", first), ("second", second)):
        check_type(name, group, list | tuple, "a list of DetectionScore")
        for score in group:
            check_type(f"Each of {name}", score, DetectionScore, "a DetectionScore")
        if len(group) < 2:
            raise ValueError(
                f"{name} needs at least 2 scores, one for each participant."
            )
    rows = {}
    for measure in ("tpr", "active_fp_per_min", "passive_fp_per_min", "median_latency"):
        a, b = (np.array([getattr(s, measure) for s in g]) for g in (first, second))
        a, b = a[np.isfinite(a)], b[np.isfinite(b)]
        if a.size and b.size:
            test = mannwhitneyu(a, b)
            p = 1.0 if np.ptp(np.r_[a, b]) == 0 else test.pvalue
            medians = np.median(a), np.median(b)
            rows[measure] = (a.size, b.size, *medians, test.statistic, p)
    columns = ["n_first", "n_second", "median_first", "median_second", "U", "p"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns)


def trial_table(score: DetectionScore, armed: Array) -> "pd.DataFrame":
    """Make ``DetectionScore.trials``. Where two overlap, the later has the rest."""
    import pandas as pd

    def trial_of(times: Array) -> Array:
        return np.asarray(armed[:, 0].searchsorted(times + TIME_EPS, "right") - 1).clip(
            0
        )

    onsets, latencies = np.full((2, len(armed)), np.nan)
    first_false = np.full(len(armed), np.inf)
    own = trial_of(score.onsets + np.mean(score.window))
    # Written backwards, so that the first of a trial is the one that stays.
    onsets[own[::-1]] = score.onsets[::-1]
    onsets[own[score.hits][::-1]] = score.onsets[score.hits][::-1]
    latencies[own[score.hits][::-1]] = score.latencies[::-1]
    false = trial_of(score.false_times)
    np.minimum.at(first_false, false, score.false_times)
    outcomes = {
        "hit": onsets + latencies < first_false,
        "false": np.isfinite(first_false),
        "miss": np.isfinite(onsets),
    }
    return pd.DataFrame(
        {
            "start": armed[:, 0],
            "stop": armed[:, 1],
            "onset": onsets,
            "latency": latencies,
            "n_false": np.bincount(false, minlength=len(armed)),
            "outcome": np.select([*outcomes.values()], [*outcomes], "quiet"),
        }
    )


def confusion_table(kinds: Labels, hits: Array) -> "pd.DataFrame":
    """Make ``DetectionScore.confusion``. ``kinds.found`` has the hits first."""
    import pandas as pd

    rows = [*dict.fromkeys([*kinds.names, *map(str, kinds.true)])]
    counts = np.zeros((len(rows) + 1, len(kinds.names) + 1), int)
    true = np.array([rows.index(label) for label in kinds.true], int)
    found = np.array([kinds.names.index(label) for label in kinds.found], int)
    np.add.at(counts, (true[hits], found[: hits.sum()]), 1)
    np.add.at(counts[:, -1], true[~hits], 1)
    np.add.at(counts[-1], found[hits.sum() :], 1)
    return pd.DataFrame(
        counts,
        pd.Index([*rows, "no movement"], name="movement"),
        pd.Index([*kinds.names, "missed"], name="label"),
    )
