"""``back_average``: whether a Bereitschaftspotential precedes a person's jerks."""

import warnings
from typing import Annotated, Any

import mne
import numpy as np
from pydantic import Field

from mne_mrcp._utils import (
    Array,
    Number,
    OptionError,
    Verbose,
    channels_of_type,
    check_type,
    documents,
    field,
    find_channel,
    is_auto,
    listing,
    log_level,
    marked,
    option,
    pick_channels,
    times_to_events,
    warn,
)
from mne_mrcp.labeling import PremovementResult
from mne_mrcp.labeling._internal import PremovementOptions, run_premovement_test
from mne_mrcp.measures._backaverage_result import BackAverage, Traces
from mne_mrcp.measures._emg import rectified_emg, sharpened
from mne_mrcp.measures._signals import site_of, trials_of
from mne_mrcp.preprocessing import TrialRecord, apply_laplacian
from mne_mrcp.preprocessing._internal import (
    Movements,
    TooFewTrialsError,
    TrialRecipe,
    find_movements,
    outliers,
    run_pipeline,
)

_CENTRAL = ("C3", "Cz", "C4")
_MAX_CHANNELS = 6  # more fit on no page, and each costs the others power
_SHORTEST_BURST = 0.015  # s: lets one of 20 ms through
_EPOCH: dict[str, Any] = {
    "tmin": -3.0,
    "tmax": 1.0,
    "baseline": None,
    "reject": None,
    "center": None,
    "overlap": None,
    "whole_cap": True,
}
_SHOWN_BAND: dict[str, Any] = {"l_freq": 0.05, "h_freq": 10.0}  # Hz
_BASELINE = 0.5  # s at the start of the window
_WIDE, _WIDE_BASELINE = (-0.1, 0.05), (-0.2, -0.1)  # s
_MAPPED = 0.5  # s at the end of the window
# The options of prepare_trials that a back-average sets itself.
_FIXED = (*_EPOCH, *_SHOWN_BAND, "denoise", "max_sfreq", "preset", "use")


class BackAverageOptions(PremovementOptions):
    """The test."""

    picks: Any = field(
        None,
        "Up to six channels, each of which is tested. By default the good ones of C3, "
        "Cz and C4.",
        python_type="str | list of str | None",
        flag={"name": "--channel", "metavar": "NAMES", "action": "extend"},
    )
    tmax: Annotated[Number, Field(le=0)] = field(
        -0.05,
        "Where the tested window ends. The default leaves out a spike just before the "
        "jerk, and allows for onsets that are marked a little late.",
        unit="s",
    )
    alpha: Annotated[Number, Field(ge=0.001 * _MAX_CHANNELS, lt=0.5)] = field(
        0.05, 'The chance of a false "present", for all the channels together.'
    )


@documents(BackAverageOptions)
def back_average(
    raw: Any,
    events: Any = None,
    *,
    picks: Any = None,
    neighbors: Any = "auto",
    tmax: float = -0.05,
    recovery: float = 2.0,
    min_amplitude: float | None = None,
    reject: float | str | None = "auto",
    alpha: float = 0.05,
    verbose: Verbose = None,
    **options: Any,
) -> BackAverage:
    """Average the EEG before each jerk, and test it for a Bereitschaftspotential.

    This is research software, and gives no diagnosis. See :doc:`/guide/backaverage`.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording, not filtered. It is not changed.
    events : str | list of str | array | None
        The jerks' onsets. Or name their EMG with ``emg=``, where bursts from 20 ms on
        count. With neither, the only channel of type EMG is taken.
    {options}
    verbose : bool | str | int | None
        The log level, as in MNE.
    **options
        The options of :func:`~mne_mrcp.preprocessing.prepare_trials` that find the
        movements and name, reference or mark the channels, and ``correct_eyes``.

    Returns
    -------
    result : BackAverage
        The verdict, each channel's test, and the page.

    Examples
    --------
    >>> from mne_mrcp.simulation import simulate_raw
    >>> back_average(simulate_raw()[0], emg="TA", verbose=False).verdict
    'present'
    """
    if fixed := set(options).intersection(_FIXED):
        raise TypeError(f"A back-average does not take {listing(sorted(fixed))}.")
    test = BackAverageOptions.of(locals())
    with log_level(verbose):
        return run_back_average(raw, TrialRecipe(events=events, **options), test)


def run_back_average(
    raw: mne.io.BaseRaw, recipe: TrialRecipe, test: BackAverageOptions
) -> BackAverage:
    """Do the work of ``back_average``."""
    check_type("The recording", raw, mne.io.BaseRaw, "continuous (a Raw)")
    if recipe.source == "emg" and recipe.min_duration is None:
        recipe = recipe.replace(min_duration=_SHORTEST_BURST)
    # An interpolated channel would be tested for what its neighbours hold.
    recipe = recipe.replace(interpolate=False, **_EPOCH)
    found = [sharpened(find_movements([raw], recipe)[0])]
    record = TrialRecord()
    wide = run_pipeline(raw, recipe.replace(l_freq=None, h_freq=None), record, found)
    names = _channels(wide.info, test.picks)
    each = test.model_copy(update={"alpha": test.alpha / len(names)})  # Bonferroni

    results: dict[str, PremovementResult] = {}
    untested = {}
    for name in names:
        try:
            results[name] = run_premovement_test(wide, name, each, TrialRecipe())
        except TooFewTrialsError as error:
            # Jerks may come too fast for the test. The wide-band view is then of use.
            warn(f"{name} could not be tested. {marked(error)}")
            untested[name] = "too few usable trials"
    start = min(
        (result.window[0] for result in results.values()), default=_EPOCH["tmin"]
    )
    with warnings.catch_warnings():  # they would be those of the first pass
        warnings.simplefilter("ignore", RuntimeWarning)
        slow = run_pipeline(raw, recipe.replace(**_SHOWN_BAND), TrialRecord(), found)
    end, limit = test.tmax, test.reject
    apart = ~(slow.metadata["interval"].to_numpy() < test.recovery - start - 1e-9)
    slow = slow[apart] if results and apart.any() else slow
    baseline = start, start + _BASELINE

    traces, fast = {}, {}
    for name in names:
        is_laplacian = name in results and results[name]._is_laplacian
        with log_level("error"):
            shown = (
                apply_laplacian(slow, name, neighbors=test.neighbors or "auto")
                if is_laplacian
                else slow
            )
        traces[name] = _traces(shown, name, baseline, (start, shown.tmax), end, limit)
        fast[name] = _traces(wide, name, _WIDE_BASELINE, _WIDE, end, limit)
    eeg = [slow.ch_names[index] for index in channels_of_type(slow.info, ["eeg"])]
    topography = {
        name: float(rows[:, times >= end - _MAPPED].mean())
        for name in eeg
        for times, rows in [_traces(slow, name, baseline, (start, end), end, limit)]
        if rows.size
    }
    return BackAverage(
        results=results,
        untested=untested,
        alpha=test.alpha,
        durations=found[0].durations,
        record=record,
        _slow=traces,
        _wide=fast,
        _emg=_emg(raw, found[0], (start, slow.tmax)),
        _topography=topography,
        _mapped=(end - _MAPPED, end),
        _info=slow.info,
    )


def _channels(info: Any, picks: Any) -> list[str]:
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
        indices = [find_channel(name, known) for name in _CENTRAL]
        there = [known[index] for index in indices if index is not None]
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
            f"{listing(known, 24)}. By default they are {listing(_CENTRAL)}."
        )
    if set(info.get_channel_types(names)) - {"eeg", "misc"}:
        raise ValueError(
            f"A back-average is of EEG, but {listing(names)} is not all EEG."
        )
    return names


def _traces(
    epochs: Any,
    name: str,
    baseline: tuple[float, float],
    window: tuple[float, float],
    end: float,
    limit: Any,
) -> Traces:
    """Give the trials to show. The jerk's own artefact, after ``end``, rejects none."""
    from scipy.signal import detrend

    rows = trials_of(epochs, site_of(epochs.info, name), baseline)
    shown = (epochs.times >= window[0] - 1e-9) & (epochs.times <= window[1] + 1e-9)
    judged: Array = (epochs.times >= baseline[0] - 1e-9) & (epochs.times <= end)
    if is_auto(limit) and judged.sum() > 1:
        rows = rows[~outliers(detrend(rows[:, judged]))]
    elif limit is not None and not is_auto(limit) and judged.any():
        rows = rows[np.ptp(rows[:, judged], axis=1) <= limit]
    return Traces(epochs.times[shown], rows[:, shown])


def _emg(raw: Any, found: Movements, window: tuple[float, float]) -> Traces | None:
    if found.kind == "emg" and found.origin is not None:
        return Traces(*rectified_emg(*found.origin, window))
    picks = channels_of_type(raw.info, ["emg"])
    if len(picks) != 1:
        return None
    try:
        return Traces(
            *rectified_emg(raw, picks, times_to_events(raw, found.times), window)
        )
    except OptionError:  # a channel that is called EMG, but is too slow to be any
        return None
