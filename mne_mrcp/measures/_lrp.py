"""``compute_lrp``: the lateralized readiness potential, by double subtraction."""

from typing import Any

import mne
import numpy as np

from mne_mrcp._utils import (
    Array,
    Derivation,
    OptionError,
    Step,
    check_interval,
    check_option,
    check_type,
    grid_position,
    listing,
    option,
    update_derivation,
    warn,
)
from mne_mrcp.measures._signals import (
    Site,
    check_same_times,
    loaded,
    pair_of,
    period_of,
    span_of,
    trials_of,
    warn_of_eyes,
)


def compute_lrp(
    left: mne.BaseEpochs | mne.Evoked,
    right: mne.BaseEpochs | mne.Evoked,
    pair: Any = ("C3", "C4"),
    *,
    effector: str = "hand",
    halve: bool = True,
    baseline: tuple[float | None, float | None] | None = None,
    reaction_times: Any = None,
    correct_eyes: bool = True,
) -> mne.Evoked:
    """Compute the lateralized readiness potential (LRP).

    It is the mean of C3 - C4 for right responses and C4 - C3 for left ones. The two
    sides count equally, whatever their numbers of trials.

    Parameters
    ----------
    left, right : mne.Epochs | mne.Evoked
        The trials with a left and a right response, locked to the stimulus or to the
        response. They are not changed.
    pair : (str, str)
        The electrodes, or lists of them, over the left and the right hemisphere.
    effector : {"hand", "foot"}
        A foot's potential is larger on its own side of the scalp, so for feet the sign
        is reversed. Either way, preparing the limb that responds is negative.
    halve : bool
        False gives the sum of the two differences, as some labs report.
    baseline : (float | None, float | None) | None
        A period whose mean is subtracted, in s. None keeps the epochs' own baseline.
    reaction_times : str | (array, array) | None
        For response-locked Epochs: each trial's time from stimulus to response in s,
        as a column of the metadata, or as arrays for ``left`` and ``right``.
        ``baseline`` then counts from each trial's stimulus, as in ``(-0.2, 0)``.
    correct_eyes : bool
        Regress blinks and gaze out of Epochs that have EOG or frontal channels, and
        warn if a look towards the responding side could still explain the LRP.

    Returns
    -------
    lrp : mne.Evoked
        One channel, ``"LRP"``. Its ``comment`` states the formula, and its ``nave``
        is the number of trials that would be as noisy if the sides had as many each.

    See Also
    --------
    find_onset, compare_onsets

    Examples
    --------
    >>> from mne_mrcp.preprocessing import prepare_trials
    >>> from mne_mrcp.simulation import simulate_raw
    >>> raw, _ = simulate_raw(lrp=6e-6)
    >>> epochs, _ = prepare_trials(raw, ["left", "right"], verbose=False)
    >>> compute_lrp(epochs["left"], epochs["right"]).ch_names
    ['LRP']
    """
    check_option("effector", effector, ["hand", "foot"])
    check_type("halve", halve, bool, "True or False")
    if left is right:
        raise ValueError("left and right are the same data. Give each side's trials.")
    sides = [
        loaded(inst, name, correct_eyes=correct_eyes)
        for name, inst in (("left", left), ("right", right))
    ]
    check_same_times(sides, "left and right")
    pairs = [pair_of(inst.info, pair, "pair") for inst in sides]
    if pairs[0][0].ch_type != pairs[1][0].ch_type:
        raise ValueError("left and right differ in channel type. Process them alike.")
    _check_hemispheres(*pairs[0])
    if correct_eyes and left.ch_names == right.ch_names:
        _check_gaze(sides, *pairs[0])
    delays = _reaction_times(sides, reaction_times, baseline)
    differences = []
    for inst, (first, second), delay in zip(sides, pairs, delays, strict=True):
        fixed = baseline if delay is None else None
        trials = trials_of(inst, first, fixed) - trials_of(inst, second, fixed)
        if delay is not None:
            trials -= _before_stimulus(inst.times, trials, delay, baseline)[:, None]
        differences.append(trials.mean(axis=0))
    wave = (differences[1] - differences[0]) * (0.5 if halve else 1)

    names = [site.name for site in pairs[0]][:: 1 if effector == "hand" else -1]
    formula = "({0} - {1}, right) + ({1} - {0}, left)".format(*names)
    formula = f"LRP = [{formula}] / 2" if halve else f"LRP = {formula}"
    counts = [getattr(inst, "nave", None) or len(inst) for inst in sides]
    info = mne.create_info(["LRP"], left.info["sfreq"], pairs[0][0].ch_type)
    band = {
        "highpass": max(inst.info["highpass"] for inst in sides),
        "lowpass": min(inst.info["lowpass"] for inst in sides),
    }
    lrp = mne.EvokedArray(
        (wave if effector == "hand" else -wave)[None],
        mne.Info({**info, **band}),
        comment=formula,
        nave=round(4 / (1 / counts[0] + 1 / counts[1])),
        verbose="error",
    ).shift_time(sides[0].times[0], relative=False)
    derivation = Derivation().then(Step.OTHER, formula.removeprefix("LRP = "))
    update_derivation(lrp.info, {"LRP": derivation})
    if baseline is None:
        lrp.baseline = left.baseline if left.baseline == right.baseline else None
    elif reaction_times is None:
        lrp.baseline = period_of(baseline, lrp.times)
    return lrp


def _check_gaze(sides: Any, first: Site, second: Site) -> None:
    """Test the difference of the sides, in which the blinks that they share cancel."""
    left, right = (
        inst.data if isinstance(inst, mne.Evoked) else inst.get_data().mean(axis=0)
        for inst in sides
    )
    difference = mne.EvokedArray(
        right - left, sides[0].info, sides[0].tmin, verbose="error"
    )
    name = f"{first.name}-{second.name}"
    warn_of_eyes(difference, {name: first.weights() | second.weights(-1)})


def _check_hemispheres(first: Site, second: Site) -> None:
    for site, sign in ((first, -1), (second, 1)):
        places = [grid_position(name) for name in site.ch_names]
        if any(place is not None and sign * place[0] < 0 for place in places):
            warn(
                f"{option('pair')} is the left hemisphere's electrode and then the "
                f"right's, but is {first.name!r} and {second.name!r}, so the LRP's "
                f"sign may be reversed. For feet, set {option('effector')} instead."
            )
            return


def _reaction_times(sides: Any, given: Any, baseline: Any) -> list[Array | None]:
    if given is None:
        return [None, None]
    if baseline is None or not all(isinstance(s, mne.BaseEpochs) for s in sides):
        raise OptionError(
            f"{option('reaction_times')} needs Epochs, and a {option('baseline')} in "
            "s from the stimulus, such as (-0.2, 0)."
        )
    if isinstance(given, str):
        for inst in sides:
            columns = [] if inst.metadata is None else list(inst.metadata)
            if given not in columns:
                raise ValueError(
                    f"The metadata has no column {given!r}, but {listing(columns)}."
                )
        given = [inst.metadata[given] for inst in sides]
    if np.isscalar(given) or len(given) != 2:
        raise TypeError("reaction_times must be a column's name, or two arrays.")
    delays = [np.asarray(values, dtype=float) for values in given]
    for inst, values in zip(sides, delays, strict=True):
        if values.shape != (len(inst),):
            raise ValueError(
                f"There are {values.size} reaction times for {len(inst)} trials. If "
                "epochs were dropped, index the times with epochs.selection."
            )
        if not (np.isfinite(values) & (values > 0)).all():
            raise ValueError(
                "Some reaction times are missing or not positive. Drop those trials."
            )
    return [*delays]


def _before_stimulus(times: Array, trials: Array, delays: Array, period: Any) -> Array:
    """Give each trial's mean in a period that counts from its own stimulus."""
    start, stop = check_interval("With reaction_times, baseline", period)
    spans = [span_of(times, (start - delay, stop - delay)) for delay in delays]
    if lacking := sum(span is None for span in spans):
        raise ValueError(
            f"The baseline of {lacking} trial(s) lies outside the epochs, which start "
            f"at {times[0]:g} s. Cut them from {start - delays.max():g} s, or drop the "
            "slowest trials. Reaction times are in seconds."
        )
    return np.array([row[span].mean() for row, span in zip(trials, spans, strict=True)])
