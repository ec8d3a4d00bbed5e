"""The detector of movements in continuous EEG."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import mne
import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from mne_mrcp._utils import (
    OptionError,
    Picks,
    check_names,
    check_number,
    check_option,
    check_type,
    documents,
    listing,
    option,
    warn,
)
from mne_mrcp.detection._options import PAPERS, DetectorOptions, Overrides
from mne_mrcp.detection._parameters import check_unchanged, flat_parameters, laxer_rules
from mne_mrcp.detection._runs import Events, Raws, check_runs, make_runs, plain_run
from mne_mrcp.detection.evaluation._detections import Detections
from mne_mrcp.detection.evaluation._replay import replay, spans_of
from mne_mrcp.detection.evaluation._score import make_score
from mne_mrcp.detection.online._channel_map import ChannelMap
from mne_mrcp.detection.online._model import Model
from mne_mrcp.detection.online._stream import DetectorStream
from mne_mrcp.detection.storage._file import read_model, write_model
from mne_mrcp.detection.training._chance import describe_chance
from mne_mrcp.detection.training._fit import (
    firing_rules,
    fit_model,
    read_runs,
    recalibrate_model,
)
from mne_mrcp.detection.training._sufficient_statistics import (
    TrainingRun,
    check_duplicates,
)
from mne_mrcp.io._internal import PathLike
from mne_mrcp.preprocessing._internal import as_raws

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@documents(DetectorOptions)
class ContinuousDetector(BaseEstimator):
    """Detect movements in continuous EEG, within a budget of false alarms.

    The EEG is filtered causally and decimated. At every step a classifier scores the
    latest window, and a score over the threshold is a detection. The detector never
    fires before it has a full window of valid samples, nor during a blink or a large
    artefact. It reports a channel that fails, and the default classifier goes on
    without it. It bridges an artefact that follows its own trigger, and holds its
    triggers while the signal is unlike the calibration's. It is research software, not
    a medical device.

    After ``fit``, a new ``blank``, ``hit_window``, ``arm_window``, numeric
    ``threshold``, or longer ``refractory`` or ``dwell`` applies at once. With any other
    change, the detector refuses to run or be saved until it is recalibrated or fitted.

    Parameters
    ----------
    {options}

    Attributes
    ----------
    ch_names_ : list of str
        The channels, in the order that a stream takes them.
    sfreq_ : float
        The sampling rate of the input, in Hz.
    threshold_ : float
        The threshold in use.
    estimator_ : classifier
        The fitted classifier.
    classes_ : list of str
        The labels that ``classify`` gives. Without it there are none.
    reaction_times_ : array, shape (n_cues,) | None
        The estimate for each cue outside the BAD spans, in s, after a fit with
        ``reaction_time``. It is not saved.

    See Also
    --------
    mne_mrcp.detection.cross_validate_detector, mne_mrcp.read_detector

    References
    ----------
    The design follows [Lin2016]_ and [Li2018]_; see :meth:`from_paper` for their
    classifiers, and :doc:`/methods/detection` for ours.

    Examples
    --------
    >>> from mne_mrcp.simulation import simulate_raw
    >>> detector = ContinuousDetector(fp_per_min=1.0).fit(simulate_raw()[0], "movement")
    >>> new_raw, _ = simulate_raw(random_state=1)
    >>> score = detector.detect(new_raw).score(new_raw, "movement")
    """

    _model: Model
    _fitted_with: dict[str, object]

    def __init__(
        self,
        estimator: BaseEstimator | None = None,
        *,
        fp_per_min: float = 1.0,
        threshold: str | float = "budget",
        picks: Picks = None,
        l_freq: float = 0.05,
        h_freq: float = 8.0,
        window_length: float = 2.0,
        step: float = 0.04,
        align: str = "onset",
        shifts: ArrayLike | None = None,
        hit_window: tuple[float, float] = (-0.5, 0.5),
        dwell: float = 0.0,
        refractory: float = 2.0,
        reject: float | None = 5.0,
        reaction_time: tuple[float, float] | None = None,
        classify: bool = False,
        blank: float = 0.0,
        arm_window: float | tuple[float, float] | None = None,
        fp_per_trial: float | None = None,
    ) -> None:
        self.estimator = estimator
        self.fp_per_min = fp_per_min
        self.threshold = threshold
        self.picks = picks
        self.l_freq = l_freq
        self.h_freq = h_freq
        self.window_length = window_length
        self.step = step
        self.align = align
        self.shifts = shifts
        self.hit_window = hit_window
        self.dwell = dwell
        self.refractory = refractory
        self.reject = reject
        self.reaction_time = reaction_time
        self.classify = classify
        self.blank = blank
        self.arm_window = arm_window
        self.fp_per_trial = fp_per_trial

    @classmethod
    def from_paper(
        cls, method: str, *, estimator: BaseEstimator | None = None, **params: Any
    ) -> Self:
        """Make a detector with a paper's filters, windows and classifier.

        Parameters
        ----------
        method : {"lsda", "lpp", "matched_filter", "mf_svm"}
            LSDA-NN or LPP-NN [Lin2016]_, or MF or MF-SVM [Li2018]_. MF-SVM makes a
            template for each description, or event code, that ``fit`` is given.
        estimator : classifier | None
            One in place of the paper's, such as ``MRCPDetector("lsda",
            classifier="fld")``.
        **params
            Parameters of the detector that replace the paper's. With ``fp_per_min``
            or ``fp_per_trial`` the threshold keeps to that budget. Without, it is the
            paper's: the knee for MF, and the classifier's own decision for the others.

        Returns
        -------
        detector : ContinuousDetector
            An unfitted detector.
        """
        from mne_mrcp.decoding import MRCPDetector

        check_option("method", method, PAPERS)
        estimator = MRCPDetector(method) if estimator is None else estimator
        # A classifier with no decision function is scored by its probability.
        boundary = 0.0 if hasattr(estimator, "decision_function") else 0.5
        own = "knee" if method == "matched_filter" else boundary
        budget = "fp_per_min" in params or params.get("fp_per_trial") is not None
        rule: dict[str, Any] = {"threshold": "budget" if budget else own}
        return cls(estimator, **(PAPERS[method] | rule | params))

    def _options(self) -> DetectorOptions:
        """Check the parameters."""
        return DetectorOptions.of(vars(self))

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_model")

    def __repr__(self, N_CHAR_MAX: int = 700) -> str:
        text = str(super().__repr__(N_CHAR_MAX))
        if not self.__sklearn_is_fitted__():
            return text
        model = self._model
        facts = [
            f"{len(model.ch_names)} channels at {self.sfreq_:g} Hz",
            f"threshold {self.threshold_:.3g}",
            *([f"kinds {listing(model.kinds)}"] if model.kinds else []),
            *([str(model.validation)] if model.validation else []),
        ]
        return f"<{text} | {', '.join(facts)}>"

    def fit(
        self,
        raw: Raws,
        events: Events,
        *,
        rest: Raws | None = None,
        ignore: Events | None = None,
        start_from: "ContinuousDetector | None" = None,
        progress: bool = True,
    ) -> Self:
        """Train on recordings of movements, and set the threshold.

        Parameters
        ----------
        raw : mne.io.Raw | list of mne.io.Raw
            One or more runs, as they were recorded. Do not filter them first: MNE's
            default filters use later samples, which a live detector does not have.
        events : str | list of str | array | list of array
            The movement onsets: annotation descriptions, or an MNE events array for
            each run. All other time counts as rest, so every movement must be there.
            With ``reaction_time`` they are the cues.
        rest : mne.io.Raw | list of mne.io.Raw | None
            Recordings with no movement. They make the budget more certain.
        ignore : str | list of str | array | list of array | None
            Events that are neither the movements to learn nor rest.
        start_from : ContinuousDetector | None
            A fitted default detector, of an earlier day or another participant. The new
            template is shrunk towards its own, as far as the movements agree with it.
            Five movements and a few minutes of ``rest`` can then do.
        progress : bool
            Whether to show a progress bar for work that takes over 2 s.

        Returns
        -------
        self : ContinuousDetector
            The fitted detector.
        """
        if events is None:
            raise TypeError("events must name the movements to train on, not be None.")
        earlier = earlier_model(start_from)
        if start_from and (
            laxer := laxer_rules(self._options(), start_from._options())
        ):
            warn(
                f"start_from gives the template alone, and not its {laxer}. To keep "
                "them, fit sklearn.clone(start_from)."
            )
        runs = read_runs(
            self._options(), make_runs(raw, events, rest, ignore), progress
        )
        check_duplicates(runs, fatal=False)
        return self._fit(runs, earlier, progress)

    def _fit(
        self,
        runs: list[TrainingRun],
        earlier: Model | None = None,
        progress: bool = False,
    ) -> Self:
        model, reaction_times = fit_model(self._options(), runs, earlier, progress)
        self._set_model(model).reaction_times_ = reaction_times
        return self

    def recalibrate(
        self,
        raw: Raws,
        events: Events | None = None,
        *,
        rest: Raws | None = None,
        ignore: Events | None = None,
        progress: bool = True,
    ) -> Self:
        """Set the threshold and the signal's limits anew, and keep the classifier.

        Use it on a new day, or after ``set_params`` has changed the budget, the rule
        of the ``threshold``, ``dwell``, ``refractory`` or ``reject``.

        Parameters
        ----------
        raw : mne.io.Raw | list of mne.io.Raw
            New recordings. Those that it was trained on would bias the threshold.
        events : str | list of str | array | list of array | None
            Their movements, as in :meth:`fit`. None means that they are all rest.
        rest, ignore, progress
            As in :meth:`fit`.

        Returns
        -------
        self : ContinuousDetector
            The detector. Streams that it made earlier are not changed.
        """
        check_is_fitted(self)
        check_unchanged(self._fitted_with, self._options(), recalibrating=True)
        if events is None and self.threshold == "knee":
            raise ValueError("threshold='knee' needs movements. Give events.")
        runs = make_runs(raw, events, rest, ignore)
        return self._set_model(
            recalibrate_model(self._options(), self._model, runs, progress)
        )

    def _set_channel_map(self, channel_map: ChannelMap) -> Self:
        """Store the renaming and reference of the training files, for later data."""
        self._model = replace(self._model, channel_map=channel_map)
        return self

    def _set_model(self, model: Model) -> Self:
        self._model, self._fitted_with = model, flat_parameters(self._options())
        self.ch_names_ = list(model.ch_names)
        self.sfreq_ = model.sampling.sfreq
        self.estimator_ = model.scorer.estimator
        self.classes_ = list(model.kinds)
        self.reaction_times_ = getattr(self, "reaction_times_", None)
        return self

    @property
    def threshold_(self) -> float:
        """The threshold in use. To change it, see :meth:`recalibrate`."""
        check_is_fitted(self)
        is_rule = isinstance(self.threshold, str)
        return self._model.threshold if is_rule else float(self.threshold)

    def _current(
        self, blank: float | None = None, threshold: float | None = None
    ) -> Model:
        """Return the model with the parameters that are shown, and any overrides."""
        check_is_fitted(self)
        options = self._options()
        check_unchanged(self._fitted_with, options)
        rules = firing_rules(options, self._model.sampling)
        if (blank := Overrides(blank=blank).blank) is not None:
            rules["blank"] = blank
        level = self.threshold_ if threshold is None else threshold
        return replace(self._model, **rules, threshold=check_number("threshold", level))

    def detect(
        self,
        raw: mne.io.BaseRaw,
        *,
        armed: Events | ArrayLike | None = None,
        arm_window: float | tuple[float, float] | None = None,
        blanked: str | ArrayLike | None = None,
        blank: float | None = None,
        threshold: float | None = None,
        hold_if_unreliable: bool = True,
        progress: bool = True,
    ) -> Detections:
        """Replay a recording, exactly as a stream would see it.

        Parameters
        ----------
        raw : mne.io.Raw
            A recording with the detector's channels, in any order, and its sampling
            rate. It is read in pieces. No window crosses a BAD span or a join.
        armed : str | list of str | array | list of (float, float) | None
            When it may fire: cues, as annotation descriptions or an MNE events array,
            or (start, stop) pairs in s. With no ``arm_window``, annotations arm it for
            their duration. None is always.
        arm_window : float | (float, float) | None
            The armed time after each cue, if not the detector's.
        blanked : str | list of str | list of (float, float) | None
            Other times to bridge, such as those of a stimulator: the descriptions of
            annotations that last as long, or (start, stop) pairs in s.
        blank, threshold : float | None
            Values in place of the detector's.
        hold_if_unreliable : bool
            Whether to hold back detections while the signal is unlike the
            calibration's, so that the budget of false alarms does not hold.
        progress : bool
            Whether to show a progress bar for work that takes over 2 s.

        Returns
        -------
        found : mne_mrcp.detection.Detections
            The detections.
        """
        model = self._current(blank, threshold)
        run = replace(plain_run(raw), channel_map=model.channel_map)
        check_runs([run], model.ch_names, self.sfreq_)
        window = Overrides.of({"arm_window": arm_window}).arm_window or model.arm_window
        armed = None if armed is None else spans_of("armed", raw, armed, window)
        blanked = None if blanked is None else spans_of("blanked", raw, blanked)
        hold = hold_if_unreliable
        return replay(model, run, armed, blanked, hold=hold, progress=progress)

    def score(self, runs: Raws, events: Events) -> float:
        """Return the F1 score of the detections, for scikit-learn's model selection.

        That is twice the hits, over the movements plus the detections, of all runs
        together. A miss costs as much as a false positive.

        Parameters
        ----------
        runs : mne.io.Raw | list of mne.io.Raw
            Recordings that it was not trained on.
        events : str | list of str | array | list
            Their events as in :meth:`fit`, or a list with those of each run.

        Returns
        -------
        f1 : float
            From 0 to 1. For hits and false positives, see ``Detections.score``.

        Examples
        --------
        >>> from sklearn.model_selection import GridSearchCV
        >>> from mne_mrcp.simulation import simulate_raw
        >>> runs = [simulate_raw(random_state=seed)[0] for seed in range(3)]
        >>> search = GridSearchCV(ContinuousDetector(), {"h_freq": [3, 8]}, cv=3)
        >>> search = search.fit(runs, ["movement"] * 3)
        """
        model, window = self._current(), self._options().event_window
        n_hits = n_all = 0
        for run in make_runs(as_raws(runs, "runs"), events):
            run = replace(run, channel_map=model.channel_map)
            check_runs([run], model.ch_names, self.sfreq_)
            spans, times = run.spans / self.sfreq_, replay(model, run).times
            own = make_score(times, run.onsets, spans, window, spans[:0], None)
            n_hits += own.n_hits
            n_all += own.n_movements + own.n_hits + own.n_false
        return 2 * n_hits / max(n_all, 1)

    def plot(self, *, show: bool = True) -> "Figure":
        """Plot the learned template at each channel, and its topography at its peak.

        The template has passed the detector's causal filters.

        Parameters
        ----------
        show : bool
            Show the figure.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure, with a row for each kind of movement.
        """
        from mne_mrcp.viz._internal import plot_template

        check_is_fitted(self)
        model = self._model
        scorer, step = model.labeller or model.scorer, model.sampling.step
        if not scorer.is_whitened:
            raise TypeError(
                "Only the default classifier has a template to plot. See what "
                "detector.estimator_ offers."
            )
        templates = scorer.estimator.templates_
        if templates is None:  # a file of version 1 has the whitened one alone
            noise, white = scorer.estimator.noise_, scorer.estimator.whitened_
            templates = [noise.as_windows(white[0], 1 / step)]
        times = model.lags.mean() - step * np.arange(model.sampling.n_times)[::-1]
        volts = scorer.scale * np.asarray(templates)
        by_kind = dict(zip(model.kinds or ["Template"], volts, strict=True))
        return plot_template(by_kind, times, self.ch_names_, show=show)

    def stream(
        self,
        *,
        max_jitter: float = 0.1,
        ch_names: Sequence[str] | None = None,
        sfreq: float | None = None,
        blank: float | None = None,
        threshold: float | None = None,
        hold_if_unreliable: bool = True,
        allow_chance: bool = False,
    ) -> DetectorStream:
        """Start a stream, to which samples are pushed as they come.

        Parameters
        ----------
        max_jitter : float
            How much later than its recent ones a sample may be stamped, in s. More
            than that is a gap. A shorter loss of samples cannot be told from jitter.
        ch_names : list of str | None
            The rows of each chunk, among which the detector finds its channels. None
            is its own ``ch_names_``.
        sfreq : float | None
            The rate of the chunks in Hz, if it is a multiple of ``sfreq_``.
        blank, threshold : float | None
            Values in place of the detector's.
        hold_if_unreliable : bool
            Whether to hold back detections in the state ``"unreliable"``.
        allow_chance : bool
            Run a detector that was no better than chance, as for a sham condition.

        Returns
        -------
        stream : mne_mrcp.detection.DetectorStream
            A new stream, with its own state. It is armed.
        """
        model = self._current(blank, threshold)
        if model.validation and model.validation.at_chance and not allow_chance:
            raise OptionError(
                f"{describe_chance(model.validation)} To run it all the same, give "
                f"{option('allow_chance')}."
            )
        check_number("max_jitter", max_jitter, at_least=0)
        rate = self.sfreq_ if sfreq is None else check_number("sfreq", sfreq, above=0)
        return DetectorStream(
            model,
            max_jitter,
            None if ch_names is None else check_names("ch_names", ch_names),
            rate,
            hold=hold_if_unreliable,
        )

    def save(self, fname: PathLike, *, overwrite: bool = False) -> None:
        """Save the fitted detector as arrays and JSON, with no pickle.

        Parameters
        ----------
        fname : path-like
            The file, by custom ending in ``.npz``. The classifier must be None or
            made of the parts in :mod:`mne_mrcp.decoding`.
        overwrite : bool
            Replace a file that exists.
        """
        model = self._current()
        write_model(fname, self.get_params(deep=False), model, overwrite=overwrite)


def earlier_model(start_from: ContinuousDetector | None) -> Model | None:
    """Return the model of the detector that a fit starts from."""
    if start_from is None:
        return None
    check_type("start_from", start_from, ContinuousDetector, "a ContinuousDetector")
    check_is_fitted(start_from)
    return start_from._model


def read_detector(fname: PathLike) -> ContinuousDetector:
    """Read a detector that :meth:`ContinuousDetector.save` wrote.

    Reading runs no code from the file. The detector must score a stored window as it
    did when it was saved, or the file is refused.

    Parameters
    ----------
    fname : path-like
        The file.

    Returns
    -------
    detector : ContinuousDetector
        The fitted detector.
    """
    params, model = read_model(fname, ContinuousDetector().get_params(deep=False))
    return ContinuousDetector(**params)._set_model(model)
