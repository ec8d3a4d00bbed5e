"""``back_average``: what precedes a person's jerks."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import mne
import numpy as np
from pydantic import Field

from mne_mrcp._utils import (
    Eyes,
    Message,
    Names,
    NonScalpChannelWarning,
    Number,
    OptionError,
    Positive,
    Verbose,
    channels_of_type,
    check_type,
    documents,
    eyes_of,
    field,
    find_channel,
    listing,
    log_level,
    marked,
    non_scalp_channels,
    option,
    pick_channels,
    warn,
)
from mne_mrcp.labeling import PremovementResult
from mne_mrcp.labeling._internal import (
    CaveatWarning,
    PremovementOptions,
    run_premovement_test,
    window_start,
)
from mne_mrcp.measures.backaverage._beta import find_desynchronization
from mne_mrcp.measures.backaverage._finding import MIN_JERKS, Doubt, Finding
from mne_mrcp.measures.backaverage._polygraphy import Muscle, first_muscle, polygraphy
from mne_mrcp.measures.backaverage._result import BackAverage
from mne_mrcp.measures.backaverage._slow import find_slow_potential
from mne_mrcp.measures.backaverage._sources import CENTRAL, Montage, poles
from mne_mrcp.measures.backaverage._spike import SPIKE_WINDOW, find_spike
from mne_mrcp.measures.backaverage._trials import (
    JerkTrials,
    as_reviewed,
    cut_isolated,
    cut_jerks,
    good_eeg,
    quiet_before,
    without_crowded,
    without_noisy,
)
from mne_mrcp.preprocessing import TrialRecord
from mne_mrcp.preprocessing._internal import (
    Action,
    Movements,
    TooFewTrialsError,
    TrialRecipe,
    find_movements,
    renamed,
)

_MAX_CHANNELS = 6  # more fit on no page, and each costs the others power
_MIN_FOR_SCAN = 3  # channels
_MARGIN = 0.05  # s before the first muscle, in which a spike may lie
_BRIEF_EPOCH = (-0.5, 0.1)  # s: enough to learn the blinks, and then to seek a spike
_AFTER = 0.5  # s of the long epochs that follow the onset
# Blinks can make these far larger than the rest, and they are what shows the eyes.
_PERIOCULAR = ("Fp1", "Fpz", "Fp2", "AF7", "AF8")
_UNFILTERED: dict[str, Any] = {
    **dict.fromkeys(["l_freq", "h_freq", "baseline", "reject", "center", "overlap"]),
    "whole_cap": True,
    "jerks": True,
}
# The options of prepare_trials that a back-average sets itself.
_FIXED = (*_UNFILTERED, "tmin", "denoise", "max_sfreq", "preset", "use")


class BackAverageOptions(PremovementOptions):
    """The tests."""

    muscles: Names = field(
        (),
        "The muscles of the polygraphy, besides the one that triggers. By default "
        "every EMG channel.",
    )
    picks: Any = field(
        None,
        "Test the slow potential at these channels, up to six, and not by a scan of "
        "all.",
        python_type="str | list of str | None",
        flag={"name": "--channel", "metavar": "NAMES", "action": "extend"},
    )
    tmax: Annotated[Number, Field(le=0)] = field(
        -_MARGIN,
        "Where the tests of the slow potential and of beta power end, or earlier if a "
        "muscle starts before the onset. The default leaves out a spike. With markers "
        "and no EMG, make it earlier by as much as they are late.",
        unit="s",
    )
    min_amplitude: Positive | None = field(
        None,
        'The slow potential that "absent" must rule out. By default 5 µV at the scalp, '
        "or 2.5 µV in a named channel or Laplacian.",
        unit="V",
    )
    alpha: Annotated[Number, Field(ge=0.001 * _MAX_CHANNELS, lt=0.5)] = field(
        0.05, 'The chance of a false "present", for each finding.'
    )


@documents(BackAverageOptions)
def back_average(
    raw: mne.io.BaseRaw,
    events: Any = None,
    *,
    muscles: str | Sequence[str] = (),
    picks: str | Sequence[str] | None = None,
    neighbors: str | Sequence[str] | None = "auto",
    tmax: float = -0.05,
    recovery: float = 2.0,
    min_amplitude: float | None = None,
    reject: float | str | None = "auto",
    alpha: float = 0.05,
    verbose: Verbose = None,
    **options: Any,
) -> BackAverage:
    """Seek a slow potential, beta desynchronization and a spike before jerks.

    This is research software, gives no diagnosis, and has been tried on no patient's
    recording. See :doc:`/guide/backaverage`.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording, not filtered. It is not changed.
    events : str | list of str | array | None
        The jerks' onsets. Or name the triggering muscle with ``emg=``, each of whose
        bursts is a jerk. With neither, the only channel of type EMG is taken.
    {options}
    verbose : bool | str | int | None
        The log level, as in MNE.
    **options
        The options of :func:`~mne_mrcp.preprocessing.prepare_trials` that find the
        movements and name, reference or mark the channels, ``correct_eyes`` and
        ``invert``.

    Returns
    -------
    result : BackAverage
        The three findings, the polygraphy, and the page.

    Examples
    --------
    >>> from mne_mrcp.simulation import simulate_jerks
    >>> result = back_average(simulate_jerks("cortical")[0], emg="FCR", verbose=False)
    >>> result.spike.verdict, result.spike.channel
    ('present', 'C3')
    """
    if fixed := set(options).intersection(_FIXED):
        raise TypeError(f"A back-average does not take {listing(sorted(fixed))}.")
    test = BackAverageOptions.of(locals())
    with log_level(verbose):
        return run_back_average(raw, TrialRecipe(events=events, **options), test)


@contextmanager
def collected_warnings() -> Iterator[list[Message]]:
    """Keep each warning of a block once, for the page, and issue it at the end."""
    texts: list[Message] = []
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", RuntimeWarning)
            yield texts
    finally:
        for text, own in {marked(own.message): own for own in caught}.items():
            texts.append(Message(text))
            warn(text, own.category)


def run_back_average(
    raw: mne.io.BaseRaw, recipe: TrialRecipe, test: BackAverageOptions
) -> BackAverage:
    """Do the work of ``back_average``."""
    check_type("The recording", raw, mne.io.BaseRaw, "continuous (a Raw)")
    with collected_warnings() as texts:
        result = _back_average(raw, recipe, test)
    for text in result._grave_doubts():
        warn(text)
    return replace(result, warnings=tuple(texts))


def _back_average(
    raw: mne.io.BaseRaw, recipe: TrialRecipe, test: BackAverageOptions
) -> BackAverage:
    import pandas as pd

    # An interpolated channel would be tested for what its neighbours hold.
    recipe = recipe.replace(interpolate=False, **_UNFILTERED)
    jerks = find_movements([raw], recipe)[0]
    muscles = polygraphy(raw, recipe, jerks, test.muscles)
    if {*non_scalp_channels(raw.info)} <= {muscle.name for muscle in muscles}:
        warnings.simplefilter("ignore", NonScalpChannelWarning)  # they are muscles
    tmax, shift, late = _timing(jerks, muscles, test.tmax, raw.info["sfreq"])

    record = TrialRecord()
    recipe = recipe.replace(
        tmin=shift + _BRIEF_EPOCH[0],
        tmax=shift + _BRIEF_EPOCH[1],
        never_bad=[*recipe.never_bad, *_periocular(raw, recipe)],
    )
    brief = cut_jerks(raw, recipe, jerks, record)
    assert brief.epochs is not None
    info = brief.epochs.info
    names = _channels(info, test.picks)
    good = [name for name in good_eeg(info) if name not in test.muscles]
    montage = Montage.of(info, good, names)
    brief = without_crowded(brief, quiet_before(jerks) >= -SPIKE_WINDOW[0])
    window = shift + SPIKE_WINDOW[0], shift + SPIKE_WINDOW[1]
    judged = without_noisy(brief, montage, window, test.reject)
    brief, by_hand = as_reviewed(brief, judged, jerks)
    slow = erd = spike = Finding(doubts=(str(Doubt.TOO_FEW),))
    if brief.epochs is not None and len(brief) >= MIN_JERKS:
        lead = first_muscle(muscles)
        if np.isnan(lead) and jerks.is_detected:  # a sensor lags its muscle
            lead = -np.inf
        spike = find_spike(
            brief.epochs,
            montage,
            first_muscle=lead,
            shift=shift,
            late=late,
            alpha=test.alpha,
        )

    start = window_start(None, tmax, np.diff(jerks.times), test.recovery, -np.inf)
    recipe = recipe.replace(tmin=start, tmax=_AFTER, find_bads=False, bads=info["bads"])
    is_isolated = quiet_before(jerks, test.recovery) >= -start
    long = cut_isolated(raw, recipe, jerks, is_isolated)
    judged = without_noisy(long, montage, (start, tmax), test.reject)
    long, also = as_reviewed(long, judged, jerks)
    for time in jerks.times[by_hand | also].tolist():
        is_dropped = time in jerks.decided(Action.DROP)
        record.runs[0].corrections["dropped" if is_dropped else "restored"] += 1
    results = _test_channels(long, names, test.replace(tmin=start, tmax=tmax))
    if long.epochs is not None and results:
        is_named = test.picks is not None or test.neighbors != "auto"
        is_scant = len(montage.ch_names) < _MIN_FOR_SCAN or not montage.is_placed
        plain = recipe.replace(correct_eyes=False)
        uncorrected = cut_isolated(raw, plain, jerks, long.reasons == "").epochs
        assert uncorrected is not None
        slow = find_slow_potential(
            long.epochs,
            uncorrected.get_data(montage.ch_names),
            montage,
            results,
            by_channel=is_named or is_scant,
            tmax=tmax,
            alpha=test.alpha,
            min_amplitude=test.min_amplitude,
        )
        erd = find_desynchronization(long.epochs, montage, tmax=tmax, alpha=test.alpha)
        record.eyes = str(eyes_of(long.epochs.info) or Eyes.UNCHECKED)
    return BackAverage(
        potential=slow,
        erd=erd,
        spike=spike,
        jerks=pd.DataFrame(
            {
                "onset": jerks.times,
                "duration": jerks.durations,
                "kept": long.reasons == "",
                "reason": long.reasons,
                "spike_kept": brief.reasons == "",
                "spike_reason": brief.reasons,
            }
        ),
        results={name: _within(slow, own) for name, own in results.items()},
        untested={
            name: "too few usable trials" for name in names if name not in results
        },
        alpha=test.alpha,
        record=record,
        _muscles=muscles,
        _info=info,
        _files=_files(raw, recipe, jerks),
    )


def _timing(
    jerks: Movements, muscles: Sequence[Muscle], tmax: float, sfreq: float
) -> tuple[float, float, float]:
    """Give where the slow tests end, and ``shift`` and ``late`` of ``find_spike``."""
    latencies = np.array([own.latency for own in muscles if own.latencies.size])
    if not latencies.size:
        return tmax, min(0.0, tmax + _MARGIN), 0.0
    tmax = min(tmax, round(float(latencies[0]) - _MARGIN, 2))
    half_sample = 0.5 / (jerks.origin[0].info["sfreq"] if jerks.origin else sfreq)
    if np.abs(latencies).min() < half_sample / 2:  # the onsets are that muscle's
        return tmax, 0.0, half_sample  # by which a burst precedes its first sample
    return tmax, float(latencies[0]), 0.0


def _periocular(raw: mne.io.BaseRaw, recipe: TrialRecipe) -> list[str]:
    """Give the electrodes by the eyes, unless they are flat."""
    names, eeg = renamed(raw.ch_names, recipe), channels_of_type(raw.info, ["eeg"])
    picks = [i for site in _PERIOCULAR if (i := find_channel(site, names)) in eeg]
    return [
        names[pick]
        for pick in picks
        if np.median(np.abs(np.diff(raw.get_data([pick], verbose="error")))) > 0
    ]


def _test_channels(
    trials: JerkTrials, names: Sequence[str], test: BackAverageOptions
) -> dict[str, PremovementResult]:
    """Give each channel the test of ``assess_premovement``, by Bonferroni's rule."""
    results: dict[str, PremovementResult] = {}
    if len(trials) < MIN_JERKS:
        return results
    # The jerks were chosen for all channels together.
    each = {"alpha": test.alpha / len(names), "reject": None, "recovery": 0.0}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CaveatWarning)  # the finding has its doubts
        for name in names:
            try:
                results[name] = run_premovement_test(
                    trials.epochs, name, test.model_copy(update=each), TrialRecipe()
                )
            except TooFewTrialsError as error:
                warn(f"{name} could not be tested. {marked(error)}")
    return results


def _within(finding: Finding, result: PremovementResult) -> PremovementResult:
    """Let no channel claim what the finding cannot, nor deny a positive wave."""
    is_overruled = {
        "present": finding.verdict != "present",
        "absent": bool(finding.doubts) or result.ci[1] >= result.min_amplitude,
    }
    if is_overruled.get(result.verdict):
        return replace(result, verdict="inconclusive")
    return result


def _files(raw: mne.io.BaseRaw, recipe: TrialRecipe, jerks: Movements) -> list[Path]:
    """Give the files that a message may name, as they often bear the patient's name."""
    paths = [*raw.filenames, *(jerks.origin[0].filenames if jerks.origin else ())]
    for given in (recipe.second_file, recipe.onsets):
        paths += given if isinstance(given, list | tuple) else [given]
    return [Path(path) for path in paths if isinstance(path, str | Path)]


def _channels(info: mne.Info, picks: Any) -> list[str]:
    """Give the channels of the table: the named ones, or else the central ones."""
    known = info["ch_names"]
    lone = [known[index] for index in channels_of_type(info, with_bads=True)]
    if picks is not None:
        names = [known[index] for index in pick_channels(info, picks)]
        if bad := [name for name in names if name in info["bads"]]:
            raise OptionError(
                f"{listing(bad)} is bad. Test another, or add it to "
                f"{option('never_bad')}."
            )
    else:
        indices = [find_channel(name, known) for name in CENTRAL]
        there = [known[index] for index in indices if index is not None]
        central = {name.upper() for name in CENTRAL}
        there = there or [n for n in known if central & {*poles(n)}][:_MAX_CHANNELS]
        names = [
            name for name in there or lone[: len(lone) == 1] if name not in info["bads"]
        ]
        if names and len(names) < len(there):
            warn(
                f"Only {listing(names)} of the central channels is good, and is tested."
            )
    if not 0 < len(names) <= _MAX_CHANNELS:
        raise OptionError(
            f"Name 1 to {_MAX_CHANNELS} good channels with {option('picks')}, from "
            f"{listing(known, 24)}. By default they are {listing(CENTRAL)}."
        )
    if set(info.get_channel_types(names)) - {"eeg", "misc"}:
        raise ValueError(
            f"A back-average is of EEG, but {listing(names)} is not all EEG."
        )
    return names
