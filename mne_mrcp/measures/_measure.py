"""``measure_mrcp``: amplitudes, areas and the like, as a long table."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from mne_mrcp._utils import (
    Array,
    OptionError,
    canonical_name,
    check_type,
    check_volts,
    option,
    warn,
)
from mne_mrcp.measures._erd import Desynchronization
from mne_mrcp.measures._people import is_several, recordings_of
from mne_mrcp.measures._scores import Score, laterality_scores, waveform_scores
from mne_mrcp.measures._signals import (
    loaded,
    pair_of,
    period_of,
    sites_of,
    trials_of,
    warn_of_eyes,
)
from mne_mrcp.measures._windows import Window, Windows, choose_windows

if TYPE_CHECKING:
    import pandas as pd

_MAX_HIGH_PASS = 0.1001  # Hz, as for the flag high_pass
_CENTRAL = ("C3", "CZ", "C4")
_MAX_OFFSET = 100e-6  # V: several times the largest MRCP
_ERD_WINDOW, _ERD_REFERENCE = (-1.0, 0.0), (-3.0, -2.0)  # s


def measure_mrcp(
    inst: mne.BaseEpochs | mne.Evoked,
    picks: Any = None,
    *,
    windows: Any = "mrcp",
    cues: Window | None = None,
    laterality: Any = None,
    baseline: tuple[float | None, float | None] | None = None,
    by_trial: bool = False,
    unfiltered: Any = None,
    bands: Mapping[str, tuple[float, float]] | None = None,
    erd_window: Window = _ERD_WINDOW,
    erd_reference: Window = _ERD_REFERENCE,
    correct_eyes: bool = True,
) -> "pd.DataFrame":
    """Measure mean amplitudes, areas, slopes, peak and rebound at some channels.

    :ref:`window-measures` defines each measure. No window is ever shortened. If the
    data lacks part of a standard one, its measures are NaN, with a ``note`` and, if it
    starts before the movement, a warning. For one of your own that is an error.

    Parameters
    ----------
    inst : mne.Epochs | mne.Evoked | list | dict
        Trials of any length, or their average. It is not changed. Several people are
        a list of these, or a dict by person. Conditions are a dict of such lists or
        dicts: ``{"free": [...], "cued": [...]}``.
    picks : str | list | dict | None
        The channels. A list within the list is a group, whose mean is measured, and a
        dict names groups: ``{"central": ["C3", "Cz", "C4"]}``. None takes each good
        EEG, CSD or MEG channel.
    windows : {"mrcp", "cnv"} | MRCPFit | dict | list
        ``"mrcp"`` is ``early`` (-2 to -0.65 s), ``late`` (to 0 s) and ``post`` (to
        0.5 s), with the measures of single points. A fit has these run from BP1 to
        BP2, to PN, and to 0.5 s after it. ``"cnv"`` is ``early_cnv`` (0.55 to 0.75 s
        after the warning) and ``late_cnv`` (the last 0.2 s before the imperative
        stimulus). A dict gives your own, as ``{"motor": (-0.1, 0.1)}``. A list
        combines these, and a later window replaces one of the same name.
    cues : (float, float) | None
        For ``"cnv"``, the times of the warning and the imperative stimulus, in s.
    laterality : (str, str) | None
        The channels or groups contralateral and ipsilateral to the movement. Their
        difference is measured too, as a channel such as ``"C3-C4"``, which also has a
        laterality index for each window.
    baseline : (float | None, float | None) | None
        A period whose mean is first subtracted. None takes the data as it is.
    by_trial : bool
        Give a row for each trial, channel and measure, in place of the average's.
    unfiltered : mne.Epochs | list | dict | None
        The same trials without a low-pass, which adds ``mu_erd`` and ``beta_erd``.
        They are matched by their events, and there may be more of them. For several
        people, they are arranged as ``inst`` is.
    bands : dict | None
        The bands in Hz, by name. None is ``mu`` (8 to 12) and ``beta`` (13 to 30).
    erd_window, erd_reference : (float, float)
        The power in the first is given as a change from that in the second.
    correct_eyes : bool
        Regress blinks and gaze out of Epochs that have EOG or frontal channels. Where
        the eyes could still explain a wave, a warning and the ``note`` say so.

    Returns
    -------
    table : pandas.DataFrame
        The columns ``channel``, ``measure``, ``value``, ``unit`` (microvolts for EEG),
        ``sme`` (the standardized measurement error; NaN for an Evoked), ``tmin`` and
        ``tmax`` (the first and last sample that were read), ``n_trials`` and ``note``.
        With ``by_trial`` they are ``trial`` (as in ``epochs.selection``),
        ``condition``, the epochs' metadata, ``channel``, ``measure``, ``value`` and
        ``unit``. A measure's mean over trials is then its value in the average.
        Several people add ``participant``, which for a list is the position from 0,
        and conditions add ``condition``. A trial's own column of either name then
        starts with ``trial_``.

    See Also
    --------
    estimate_reliability : How repeatable a measure is, and the trials that it needs.
    mne_mrcp.fit_mrcp : The landmarks.

    References
    ----------
    The early and late windows are those of [Evidente1999]_.

    Examples
    --------
    >>> from mne_mrcp.simulation import simulate_epochs
    >>> table = measure_mrcp(simulate_epochs()[0]).set_index("measure")
    >>> print(f"{table.value['late_mean']:.0f} {table.unit['late_mean']}")
    -7 uV
    """
    import pandas as pd

    check_type("by_trial", by_trial, bool, "True or False")
    measure = partial(
        _measure_one,
        picks=picks,
        by_trial=by_trial,
        correct_eyes=correct_eyes,
        windows=windows,
        cues=cues,
        laterality=laterality,
        baseline=baseline,
        bands=bands,
        erd_window=erd_window,
        erd_reference=erd_reference,
    )
    if not is_several(inst):
        return measure(inst, unfiltered=unfiltered)
    recordings, tables = recordings_of(inst, "inst"), []
    others = [] if unfiltered is None else recordings_of(unfiltered, "unfiltered")
    for keys, own in recordings:
        other = next((x for their_keys, x in others if their_keys == keys), None)
        who = ", ".join(f"{name} {key!r}" for name, key in keys.items())
        if others and other is None:
            raise ValueError(f"unfiltered lacks {who}. Arrange it as inst is.")
        try:
            table = measure(own, unfiltered=other)
        except (ValueError, TypeError) as error:
            error.add_note(f"This concerns {who}.")
            raise
        table = table.rename(columns={name: f"trial_{name}" for name in keys})
        tables.append(pd.DataFrame([keys] * len(table)).join(table))
    return pd.concat(tables, ignore_index=True)


def _measure_one(
    inst: mne.BaseEpochs | mne.Evoked,
    *,
    picks: Any,
    by_trial: bool,
    correct_eyes: bool,
    **options: Any,
) -> "pd.DataFrame":
    import pandas as pd

    inst = loaded(inst, correct_eyes=correct_eyes)
    if by_trial and not isinstance(inst, mne.BaseEpochs):
        raise TypeError("An Evoked has no single trials. For by_trial, give Epochs.")
    scores = score_sites(inst, picks, **options)
    # Of a whole cap, the channels beside the eyes always could be explained by them.
    signals = {
        site.name: site.weights()
        for site in (sites_of(inst.info, picks) if correct_eyes else [])
        if picks is not None or canonical_name(site.name) in _CENTRAL
    }
    notes = dict.fromkeys(warn_of_eyes(inst, signals), "the eyes could explain it")
    if by_trial:
        return _trial_table(inst, scores)
    count = inst.nave if isinstance(inst, mne.Evoked) else len(inst)
    lacking = f"the data covers only {inst.times[0]:g} to {inst.times[-1]:g} s"
    rows = [
        (
            *(channel, s.measure, s.value, s.unit, s.sme, *s.window, count),
            lacking if s.parts is None else notes.get(channel, ""),
        )
        for channel, s in scores
    ]
    columns = ["channel", "measure", "value", "unit", "sme", "tmin", "tmax"]
    return pd.DataFrame(rows, columns=[*columns, "n_trials", "note"])


def score_sites(
    inst: mne.BaseEpochs | mne.Evoked,
    picks: Any,
    *,
    windows: Any = "mrcp",
    cues: Window | None = None,
    laterality: Any = None,
    baseline: Any = None,
    unfiltered: Any = None,
    bands: Any = None,
    erd_window: Window = _ERD_WINDOW,
    erd_reference: Window = _ERD_REFERENCE,
) -> list[tuple[str, Score]]:
    """Give every measure of loaded data, each with its channel."""
    times, info = inst.times, inst.info
    chosen, erd = choose_windows(windows, cues, times), None
    if unfiltered is not None:
        erd = Desynchronization.of(inst, unfiltered, bands, erd_window, erd_reference)
    elif bands is not None:
        raise TypeError("bands needs unfiltered: the same trials without a low-pass.")
    scores, eeg = [], []
    for site in sites_of(info, picks):
        trials = trials_of(inst, site, baseline)
        found = [*waveform_scores(times, trials, site.unit, chosen)]
        found += erd.scores(info, site) if erd else []
        scores += [(site.name, score) for score in found]
        eeg += [trials.mean(axis=0)] * (site.ch_type == "eeg")
    if laterality is not None:
        pair = pair_of(info, laterality, "laterality")
        contra, ipsi = (trials_of(inst, site, baseline) for site in pair)
        found = [*waveform_scores(times, contra - ipsi, pair[0].unit, chosen)]
        found += laterality_scores(times, contra, ipsi, chosen)
        found += erd.scores(info, *pair) if erd else []
        names = [f"({s.name})" if len(s.ch_names) > 1 else s.name for s in pair]
        scores += [("-".join(names), score) for score in found]
    _check_coverage([score for _, score in scores], times)
    period = inst.baseline if baseline is None else baseline
    for doubt in _doubts(inst, chosen, period, np.array(eeg)):
        warn(doubt)
    return scores


def _check_coverage(scores: list[Score], times: Array) -> None:
    lacking = {s.measure: s.window for s in scores if s.parts is None}
    covered = f"The data covers only {times[0]:g} to {times[-1]:g} s"
    cure = f"Cut longer epochs, or give your own {option('windows')}."
    if all(score.parts is None for score in scores):
        raise OptionError(f"{covered}, which holds no whole window. {cure}")
    # Epochs that end at the movement are as their maker wants them.
    lacking.pop("rebound_rate", None)
    if any(not name.startswith("post_") for name in lacking):
        named = ", ".join(f"{k} ({a:g} to {b:g} s)" for k, (a, b) in lacking.items())
        warn(f"{covered}, so these measures are NaN: {named}. {cure}")


def _doubts(
    inst: mne.BaseEpochs | mne.Evoked, windows: Windows, period: Any, eeg: Array
) -> Iterator[str]:
    """Say how the data's history distorts the measures of a slow potential."""
    if eeg.size:
        is_volts = check_volts(float(np.ptp(eeg, axis=1).max()), "The average")
        if is_volts and (offset := np.abs(eeg).min(axis=1).max()) > _MAX_OFFSET:
            yield (
                f"The signal has an offset of {offset * 1e6:.0f} µV, which every "
                f"amplitude includes. Give a {option('baseline')}, such as (None, "
                "-2.5)."
            )
    if windows.standard and (inst.info["highpass"] or 0) > _MAX_HIGH_PASS:
        yield (
            f"The high-pass of {inst.info['highpass']:g} Hz shrinks slow potentials, "
            "and so these measures. Filter the raw recording at 0.05 Hz instead."
        )
    if period is not None:
        start, stop = period_of(period, inst.times)
        inside = [
            name
            for name, (a, b) in windows.named.items()
            if name in windows.standard and min(b, stop) - max(a, start) > (b - a) / 2
        ]
        if inside:
            yield (
                f"The baseline, {start:g} to {stop:g} s, covers most of the window(s) "
                f"{', '.join(inside)}, and so shifts every amplitude and area. Give a "
                f"{option('baseline')} that ends before the potential starts."
            )


def _trial_table(
    epochs: mne.BaseEpochs, scores: list[tuple[str, Score]]
) -> "pd.DataFrame":
    import pandas as pd

    count, names = len(epochs), {code: name for name, code in epochs.event_id.items()}
    trials = pd.DataFrame({"trial": epochs.selection})
    trials["condition"] = [names[code] for code in epochs.events[:, 2]]
    values = [
        np.full(count, np.nan) if s.singles is None else s.singles for _, s in scores
    ]
    own = {
        "channel": np.tile([channel for channel, _ in scores], count),
        "measure": np.tile([score.measure for _, score in scores], count),
        "value": np.column_stack(values).ravel(),
        "unit": np.tile([score.unit for _, score in scores], count),
    }
    if epochs.metadata is not None:  # the user's own "trial" or "condition" stands
        for name, column in epochs.metadata.reset_index(drop=True).items():
            trials[f"metadata_{name}" if name in own else name] = column
    rows = trials.iloc[np.repeat(np.arange(count), len(scores))]
    return rows.reset_index(drop=True).assign(**own)
