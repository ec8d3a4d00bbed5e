"""Cut epochs that keep a slow potential's shape."""

from typing import Any

import mne

from mne_mrcp._utils import (
    OptionError,
    Verbose,
    channel_types,
    channels_of_type,
    log_level,
    option,
    pick_channels,
)
from mne_mrcp.io._internal import breaks, vetted
from mne_mrcp.preprocessing._cap import retype
from mne_mrcp.preprocessing._cutting import (
    Epoching,
    RunToCut,
    cut_epochs,
    ocular_context,
    output_info,
)
from mne_mrcp.preprocessing._events import as_raws, event_codes, movement_events
from mne_mrcp.preprocessing._gaps import flat_gaps, scan_for_nan
from mne_mrcp.preprocessing._mix import Mix
from mne_mrcp.preprocessing._rejection import Judges


def make_mrcp_epochs(
    raw: mne.io.BaseRaw | list[mne.io.BaseRaw],
    events: Any,
    *,
    picks: Any = None,
    tmin: float = -3.0,
    tmax: float = 3.0,
    l_freq: float | None = 0.05,
    h_freq: float | None = 5.0,
    baseline: tuple[float | None, float | None] | str | None = "auto",
    reject: float | dict[str, float] | str | None = "auto",
    overlap: str | None = "auto",
    correct_eyes: bool = True,
    verbose: Verbose = None,
) -> mne.BaseEpochs:
    """Filter a recording, and cut it into epochs around each movement.

    The filter is a zero-phase order-2 Butterworth, run on each unbroken stretch. No
    filter or epoch crosses a join, a BAD span, NaN or a second of saturation. Being
    zero-phase, it is for offline analysis only. What was dropped and why is logged,
    and is kept in ``epochs.drop_log``.

    Parameters
    ----------
    raw : mne.io.Raw | list of mne.io.Raw
        The recording, or its runs, which are joined end to end. It is not changed.
    events : array of shape (n_events, 3) | str | list of str | list of array
        Annotation descriptions, or an MNE events array for each run.
    picks : str | list | None
        The channels. None takes the EEG, CSD and MEG channels. Bad ones are kept,
        but play no part in rejection.
    tmin, tmax : float
        The ends of an epoch, in s from the movement.
    l_freq, h_freq : float | None
        The band in Hz. A high-pass over 0.1 Hz shrinks and shifts an MRCP.
    baseline : "auto" | (float | None, float | None) | None
        The time whose mean is subtracted. ``"auto"`` ends at -2.5 s, before the
        MRCP starts, and covers at least the first 0.25 s.
    reject : "auto" | float | dict | None
        ``"auto"`` drops the epochs that are far noisier than the others, in the picked
        channels together or grossly in one. A number drops those in which a filtered
        EEG channel swings by more, in V. A dict has one for each type, as in MNE.
    overlap : {"auto", "regress"} | None
        Take the waves of neighbouring movements out of each trial. ``"auto"`` does so
        if they come within about 5 s, at intervals uneven enough for a solution.
        ``events`` must hold every movement. The trials then scatter as widely as the
        corrected average is uncertain, so for single trials, as in decoding, give None.
        See :ref:`methods-overlap`.
    correct_eyes : bool
        Regress out blinks and gaze, as the recording's EOG and frontal channels show
        them, picked or not. See :ref:`methods-eyes`.
    verbose : bool | str | int | None
        The log level, as in MNE.

    Returns
    -------
    epochs : mne.Epochs
        The epochs, in time order and loaded.

    See Also
    --------
    prepare_trials : The same, with the onsets found and the channels checked first.

    References
    ----------
    The default band and window are those of the published average of [Rashid2019]_.

    Examples
    --------
    >>> from mne_mrcp.preprocessing import find_emg_onsets
    >>> from mne_mrcp.simulation import simulate_raw
    >>> raw, _ = simulate_raw(n_movements=10)
    >>> len(make_mrcp_epochs(raw, find_emg_onsets(raw, "TA")))
    10
    """
    mixes = [Mix(vetted(item)) for item in as_raws(raw)]
    options = Epoching(
        tmin=tmin,
        tmax=tmax,
        l_freq=l_freq,
        h_freq=h_freq,
        baseline=baseline,
        reject=reject,
        overlap=overlap,
        correct_eyes=correct_eyes,
    )
    found = movement_events([mix.inst for mix in mixes], events)
    event_id, codes = event_codes(events, [labels for _, labels in found])
    first = mixes[0].info
    if picks is None:
        chosen = channels_of_type(first, with_bads=True)
    else:
        chosen = pick_channels(first, picks)
    names = [first["ch_names"][index] for index in chosen]
    # Each run's own spelling of the channels. One that is bad in any is bad in all.
    spelt = [mix.spelling(names) for mix in mixes]
    good = [
        index
        for index in range(len(names))
        if all(
            own[index] not in m.info["bads"]
            for m, own in zip(mixes, spelt, strict=True)
        )
    ]
    if not good:
        raise OptionError(
            f"There is no good EEG channel. Check the types, or give {option('picks')}."
        )
    judges, gaps = [names[index] for index in good], []
    for mix, own in zip(mixes, spelt, strict=True):
        mix.apply_projectors()
        needed, cuts = [own[index] for index in good], breaks(mix.inst)
        others = ocular_context([mix], own) if correct_eyes else []
        spans, spoilt = scan_for_nan(mix, needed, others, cuts)
        mix.info["bads"] += spoilt
        gaps.append(cuts + spans + flat_gaps(mix, needed))
    context = ocular_context(mixes, names) if correct_eyes else []
    runs = [
        RunToCut(mix, mix.spelling(names + context), cuts, times, code)
        for mix, cuts, (times, _), code in zip(mixes, gaps, found, codes, strict=True)
    ]

    projected = {name for item in first["projs"] for name in item["data"]["col_names"]}
    info = output_info(
        mixes[0], names + context, judges, keep_projectors=projected <= set(names)
    )
    info["bads"] = [name for name in names if name not in judges]
    types = channel_types(first)
    retype(
        info, {name: types[first["ch_names"].index(name)] for name in names + context}
    )
    with log_level(verbose):
        epochs = cut_epochs(runs, info, event_id, options, Judges(judges))
    return epochs.drop_channels(context) if context else epochs
