"""``assess_premovement``: whether there is a potential before the movement."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import mne
import numpy as np
from pydantic import Field

from mne_mrcp._utils import (
    MAX_EEG_PTP,
    MIN_EEG_PTP,
    Array,
    Auto,
    Eyes,
    FrozenMapping,
    NameList,
    NonNegative,
    Number,
    Options,
    Picks,
    Positive,
    Verbose,
    Voltage,
    bin_means,
    check_number,
    documents,
    field,
    log_level,
    option,
    samples_per,
    warn,
)
from mne_mrcp.labeling._waveform import unit_of
from mne_mrcp.labeling.model._features import display_unit, typeset
from mne_mrcp.labeling.model._matched_filter import MIN_TESTED
from mne_mrcp.labeling.premovement._potential import apparent_low_pass, find_potential
from mne_mrcp.labeling.premovement._trials import read_premovement_trials
from mne_mrcp.labeling.quality._checks import MAX_HIGH_PASS
from mne_mrcp.labeling.quality._trial_flags import copies
from mne_mrcp.preprocessing._internal import (
    Ring,
    TooFewTrialsError,
    TrialRecipe,
    outliers,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_BIN = 0.1  # s
_SMEAR = 0.8  # cycles of its cut-off by which a zero-phase low-pass reaches back
_MIN_AMPLITUDE = 2.5e-6  # V: less than the real dorsiflexions' Laplacian at EMG onset
MIN_FOR_ABSENT = 1.9  # s: in a shorter window, an early ramp passes for drift


class CaveatWarning(RuntimeWarning):
    """A potential that is there may not have been seen."""


class PremovementOptions(Options):
    """The test."""

    neighbors: Ring | NameList | None = field(
        "auto",
        "The neighbours of the Laplacian: auto, small, large, a list of channels, or "
        "none. With auto, a channel that has no ring is taken as recorded.",
        python="See :func:`~mne_mrcp.preprocessing.apply_laplacian`.",
        flag={"name": "--laplacian", "metavar": "RING"},
    )
    tmin: Annotated[Number, Field(ge=-10)] | None = field(
        None,
        "Where the window starts. By default -3, or later if the epochs are shorter or "
        "the movements follow each other closely.",
        unit="s",
    )
    tmax: Annotated[Number, Field(le=0)] = field(
        0.0,
        "Where it ends, at most 0. Make it earlier if the markers come after the first "
        "muscle activity, as button presses do. After a low-pass it ends earlier "
        "still.",
        unit="s",
    )
    recovery: NonNegative = field(
        2.0,
        "How long a movement disturbs the EEG. A trial whose window starts sooner "
        "after another movement is left out.",
        unit="s",
    )
    min_amplitude: Positive | None = field(
        None,
        'The negativity that "absent" must rule out. By default 2.5 µV.',
        unit="V",
        python='For CSD or MEG it is in their unit, and "absent" needs a value.',
    )
    reject: Voltage | Auto | None = field(
        "auto",
        "Leave out the trials that exceed this peak-to-peak amplitude within the "
        "window, detrended and in bins of 0.1 s. By default, those whose variance is "
        "an outlier.",
        unit="V",
    )
    alpha: Annotated[Number, Field(ge=0.001, lt=0.5)] = field(
        0.05, "The level of the test, and one minus that of the interval."
    )


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PremovementResult:
    """What :func:`assess_premovement` found.

    Attributes
    ----------
    verdict : {"present", "absent", "inconclusive"}
        ``"present"`` if the test is significant. Otherwise ``"absent"`` if the interval
        excludes a negativity of ``min_amplitude``. Neither is said where the eyes could
        explain the wave.
    amplitude : float
        The potential at its peak, in the last 0.3 s that was read, less offset and
        drift, in ``unit``. A Bereitschaftspotential's is negative.
    ci : (float, float)
        Its two-sided interval at the level ``1 - alpha``, which includes doubt about
        the shape.
    p_value : float
        How often noise alone would look this much like a negativity. One-sided.
    min_amplitude : float
        The size that ``"absent"`` rules out, in ``unit``; NaN if none was set.
    alpha : float
        The level of the test.
    ch_names : tuple of str
        The channels whose mean was tested, or the centre of the Laplacian.
    derivation : str
        Such as ``"Laplacian of 8 neighbours"``; empty for a channel as it was given.
    eyes, unit : str
        As in :class:`~mne_mrcp.MRCPFit`.
    n_trials : int
        The number of trials that were tested.
    dropped : mapping of str to int
        The number left out, by reason.
    window : (float, float)
        The start and end of the samples that were tested, in s from the onset.
    times, data, model : array, shape (n_bins,)
        The average in bins of 0.1 s, less offset and drift, and the fitted
        shape of that amplitude.
    sem : array, shape (n_bins,)
        The standard error of each bin over trials, less their offsets and drifts.
    """

    verdict: str
    amplitude: float
    ci: tuple[float, float]
    p_value: float
    min_amplitude: float
    alpha: float
    ch_names: tuple[str, ...]
    derivation: str
    eyes: str
    unit: str
    n_trials: int
    dropped: Mapping[str, int]
    window: tuple[float, float]
    times: Array
    data: Array
    model: Array
    sem: Array
    _weights: Mapping[str, float]
    _onsets: Array

    def plot(
        self,
        *,
        negative_up: bool = False,
        error_band: bool = False,
        axes: "Axes | None" = None,
        show: bool = True,
    ) -> "Figure":
        """Plot the average before the onset, with the amplitude and its interval.

        Parameters
        ----------
        negative_up : bool
            Whether to draw negative values upwards.
        error_band : bool
            Whether to shade ± one standard error over trials.
        axes : matplotlib.axes.Axes | None
            Where to draw. None makes a figure.
        show : bool
            Whether to show the figure, where there is a display.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        from mne_mrcp.viz._internal import plot_premovement

        return plot_premovement(
            self, negative_up=negative_up, error_band=error_band, axes=axes, show=show
        )

    def _source(self) -> str:
        return ", ".join(filter(None, [" + ".join(self.ch_names), self.derivation]))

    def __repr__(self) -> str:
        unit, factor = display_unit("amplitude", self.unit)
        low, high = factor * np.array(self.ci)
        lines = [
            f"Potential before the movement at {self._source()}: {self.verdict}",
            f"  {self.amplitude * factor:.2f} {typeset(unit)}, "
            f"{100 - 100 * self.alpha:g} % interval {low:.2f} to {high:.2f}, "
            f"one-sided p = {self.p_value:.2g}",
            f"  {self.n_trials} trials, {self.window[0]:.2f} to {self.window[1]:.2f} s",
        ]
        if self.verdict != "present" and np.isfinite(self.min_amplitude):
            lines.append(
                f"  A negativity of {self.min_amplitude * factor:g} {typeset(unit)} is "
                f"{'' if self.verdict == 'absent' else 'not '}ruled out"
            )
        if self.eyes:
            lines.append(f"  {Eyes(self.eyes).sentence}")
        if self.dropped:
            lines.append(f"  Left out: {_reasons(self.dropped)}")
        return "\n".join(lines)


@documents(PremovementOptions)
def assess_premovement(
    inst: mne.io.BaseRaw | Sequence[mne.io.BaseRaw] | mne.BaseEpochs,
    events: Any = None,
    *,
    picks: Picks = None,
    neighbors: str | Sequence[str] | None = "auto",
    tmin: float | None = None,
    tmax: float = 0.0,
    recovery: float = 2.0,
    min_amplitude: float | None = None,
    reject: float | str | None = "auto",
    correct_eyes: bool = True,
    alpha: float = 0.05,
    verbose: Verbose = None,
) -> PremovementResult:
    """Test whether a negative potential builds up before the movement.

    It reads no sample from the onset on, and applies no filter, so what the movement
    itself causes cannot pass for its preparation. Each trial may have any offset and
    linear drift. Give unfiltered data where you can: a zero-phase filter has already
    moved later samples into earlier ones. A neighbour that is flat or noisy in the
    window is left out of the Laplacian. See :ref:`premovement`.

    Parameters
    ----------
    inst : mne.io.Raw | list of mne.io.Raw | mne.Epochs
        A recording, its runs, or trials, which may end at the onset. It is not changed.
    events : array of shape (n_events, 3) | str | list of str | list of array | None
        For a Raw: annotation descriptions, or an MNE events array for each run.
    picks : str | int | list | None
        The channel, or several to average. None takes the only data channel, else Cz.
    {options}
    correct_eyes : bool
        Regress out blinks and gaze, as the EOG and frontal channels show them in the
        window. Where they could still explain the wave, there is no verdict.
    verbose : bool | str | int | None
        The log level, as in MNE.

    Returns
    -------
    result : PremovementResult
        The verdict, the amplitude, its interval and the p-value.

    See Also
    --------
    mne_mrcp.fit_mrcp : The landmarks of a potential that is there.

    Examples
    --------
    >>> from mne_mrcp.simulation import simulate_raw
    >>> raw, _ = simulate_raw()
    >>> assess_premovement(raw, "movement", verbose=False).verdict
    'present'
    """
    options = PremovementOptions.of(locals())
    recipe = TrialRecipe(events=events, find_bads=True, correct_eyes=correct_eyes)
    with log_level(verbose):
        return run_premovement_test(inst, picks, options, recipe)


def run_premovement_test(
    inst: Any, picks: Any, options: PremovementOptions, recipe: TrialRecipe
) -> PremovementResult:
    """Do the work of ``assess_premovement``. ``recipe`` has the events and cleaning."""
    alpha, reject, min_amplitude = options.alpha, options.reject, options.min_amplitude
    if options.tmin is not None:
        check_number("tmin", options.tmin, below=options.tmax)
    before = read_premovement_trials(
        inst,
        picks,
        options.neighbors,
        (options.tmin, options.tmax),
        recipe.replace(recovery=options.recovery),
    )
    times, trials, dropped = before.times, before.trials, before.dropped
    unit, step = unit_of(before.ch_type), times[1] - times[0]
    if min_amplitude is None:
        least = _MIN_AMPLITUDE if unit == "V" else np.nan
    else:
        most = 1e-2 if unit == "V" else None
        least = check_number(
            "min_amplitude (in SI)", min_amplitude, above=0, below=most
        )
    _check_count(len(trials), dropped)

    highpass, lowpass = before.band
    span = unsmeared(times, trials, lowpass)
    if span.size * step < 0.75 or step > _BIN + 1e-9:
        raise ValueError(
            f"At {1 / step:g} Hz, and beyond the reach of the low-pass, too little is "
            "left before the movement. Give the unfiltered recording, or longer "
            "epochs."
        )
    width = min(samples_per(_BIN, times), max(1, span.size // 12))
    t, rows = bin_means(times, span, width), bin_means(trials, span, width)
    line = np.vander(t, 2)
    level = rows - rows @ np.linalg.pinv(line).T @ line.T
    ptps = np.ptp(level, axis=1)
    if reject == "auto":
        why, large = "far noisier than the others", outliers(level)
        if before.ch_type == "eeg" and np.median(ptps) > MAX_EEG_PTP:
            why, large = "far larger than EEG", ptps > MAX_EEG_PTP
    else:
        limit = reject if reject and before.ch_type == "eeg" else np.inf
        why, large = "over the amplitude limit", ptps > limit
    repeated = copies(rows) & ~large
    dropped.update({why: large.sum(), "repeated": repeated.sum()})
    rows, dropped = rows[~(large | repeated)], +dropped
    _check_count(len(rows), dropped)

    found = find_potential(t, rows, alpha)
    caveats = _caveats(highpass, unit == "V" and np.median(ptps) < MIN_EEG_PTP)
    if before.dead_center:
        caveats.append(
            f"{before.ch_names[0]!r} has almost no signal beside its "
            "neighbours, so the verdict says nothing. Check the electrode, or choose "
            "another."
        )
    if locked := before.eyes is Eyes.LOCKED:
        caveats.append(f"{before.eyes.sentence} Record EOG, or Fp1 and Fp2.")
    can_rule_out = not caveats and np.ptp(times[span]) >= MIN_FOR_ABSENT
    verdict = "absent" if can_rule_out and found.ci[0] > -least else "inconclusive"
    if len(rows) < dropped.total():
        caveats.append(f"Most trials were left out: {_reasons(dropped)}.")
    if caveats:
        warn(" ".join(caveats), CaveatWarning)
    rest = rows.mean(axis=0) - found.model
    return PremovementResult(
        verdict="present" if found.p_value <= alpha and not locked else verdict,
        amplitude=found.amplitude,
        ci=found.ci,
        p_value=found.p_value,
        min_amplitude=least,
        alpha=alpha,
        ch_names=before.ch_names,
        derivation=str(before.derivation),
        _weights=before.weights,
        _onsets=found.onsets,
        eyes=str(before.eyes) if before.ch_type == "eeg" else "",
        unit=unit,
        n_trials=len(rows),
        dropped=FrozenMapping({why: int(count) for why, count in dropped.items()}),
        window=(float(times[0]), round(float(times[span[-1]] + step), 9) + 0.0),
        times=t,
        data=found.model + rest - line @ np.linalg.pinv(line) @ rest,
        model=found.model,
        sem=(rows - rows @ np.linalg.pinv(line).T @ line.T).std(axis=0, ddof=1)
        / len(rows) ** 0.5,
    )


def unsmeared(times: Array, trials: Array, lowpass: float) -> Array:
    """Give the samples that a stated or apparent low-pass leaves free of later ones."""
    sfreq = 1 / (times[1] - times[0])
    lowpass = min(lowpass, apparent_low_pass(trials, sfreq))
    # An amplifier's own filter, near the Nyquist rate, is causal.
    return np.flatnonzero(times <= -_SMEAR / lowpass * (lowpass < 0.45 * sfreq))


def _reasons(dropped: Mapping[str, int]) -> str:
    return "; ".join(f"{count} {why}" for why, count in dropped.items()) or "none"


def _check_count(count: int, dropped: Mapping[str, int]) -> None:
    if count < MIN_TESTED:
        raise TooFewTrialsError(
            f"The test needs {MIN_TESTED} trials or more, but has {count}. Left out: "
            f"{_reasons(dropped)}. Check the events, the channel and the unit (V), or "
            f"lower {option('recovery')}."
        )


def _caveats(highpass: float, is_tiny: bool) -> list[str]:
    """Give the reasons why a potential that is there may not be seen."""
    holds = {
        f"The high-pass of {highpass:g} Hz removes much of a slow potential, so none "
        "can be ruled out. If it is zero-phase, a wave after the onset can also pass "
        "for one. Give the unfiltered recording.": highpass > MAX_HIGH_PASS,
        "The signal is far too small for EEG in volts. If it was converted to volts "
        "twice, multiply it by 1e6.": is_tiny,
    }
    return [text for text, true in holds.items() if true]
