"""``prepare_trials``: the one way from a recording to its trials."""

from collections.abc import Mapping, Sequence
from typing import Any

import mne
import numpy as np

from mne_mrcp._utils import (
    OVERLAP_REGRESSED,
    Eyes,
    Verbose,
    derivation_of,
    eyes_of,
    log_level,
)
from mne_mrcp.io._internal import PathLike, vetted
from mne_mrcp.preprocessing._cutting import Epoching
from mne_mrcp.preprocessing._drops import count_found, drop_reasons
from mne_mrcp.preprocessing._events import as_raws
from mne_mrcp.preprocessing._from_epochs import from_epochs
from mne_mrcp.preprocessing._from_runs import clean_runs, cut_runs
from mne_mrcp.preprocessing._movements import Movements, find_movements
from mne_mrcp.preprocessing._preset import with_preset
from mne_mrcp.preprocessing._rebuild import epochs_like
from mne_mrcp.preprocessing._recipe import Recipe
from mne_mrcp.preprocessing._record import TrialRecord

Names = str | Sequence[str] | None

_SAMPLES_PER_CYCLE = 4  # of the low-pass, below which resampling would alias


def prepare_trials(
    inst: Any,
    events: Any = None,
    *,
    emg: Names = None,
    sensor: Names = None,
    onsets: PathLike | Sequence[PathLike] | None = None,
    time_unit: str | None = None,
    sensor_kind: str = "auto",
    direction: str = "auto",
    threshold: float | None = None,
    min_duration: float | None = None,
    min_gap: float | None = None,
    second_file: Any = None,
    second_sfreq: float | None = None,
    sync: Names = None,
    offset: float | Sequence[float] | None = None,
    rename: Mapping[str, str] | None = None,
    montage: Any = None,
    restore_reference: str | None = None,
    reference: Names = None,
    bads: Names = None,
    find_bads: bool | None = None,
    never_bad: Names = None,
    interpolate: bool = True,
    ica: bool = False,
    eog: str | None = None,
    invert: bool = False,
    picks: Any = None,
    center: str | None = "auto",
    neighbors: Names = "auto",
    tmin: float | str = "auto",
    tmax: float | str = "auto",
    l_freq: float | str | None = "auto",
    h_freq: float | str | None = "auto",
    baseline: tuple[float | None, float | None] | str | None = "auto",
    reject: float | str | None = "auto",
    overlap: str | None = "auto",
    correct_eyes: bool = True,
    max_sfreq: float | None = None,
    preset: str | None = None,
    verbose: Verbose = None,
) -> tuple[mne.BaseEpochs, TrialRecord]:
    """Find the movements, check and mend the channels, and cut the trials.

    ``mne-mrcp label`` and a study take this same way. No filter or epoch crosses a
    pause, a join, a BAD span, NaN or a second of saturation. Epochs are taken as
    cleaned: a step that is left at ``"auto"`` or None is not done to them, though
    their eyes are checked.

    Parameters
    ----------
    inst : mne.io.Raw | list of mne.io.Raw | mne.Epochs
        A recording as it was made, its runs, or trials with the movement at 0 s. It
        is not changed, and need not be loaded.
    events : str | list of str | array | list of array | None
        The movements, as annotation descriptions, trigger codes in quotes, or an MNE
        events array for each run. With ``onsets``, the table's kinds to take. For
        Epochs, the conditions to take.
    emg : str | (str, str) | None
        Find the movements in this EMG channel, or in the difference of a pair. With
        no source at all, the only channel of type EMG is taken.
    sensor : str | list of str | None
        Find them in this sensor, or in the axes of an accelerometer.
    onsets : path-like | list of path-like | None
        Take them from a table for each run. See :func:`~mne_mrcp.io.read_onsets`.
    time_unit : {"s", "ms", "samples"} | None
        The unit of that table, if its heading states none.
    sensor_kind, direction : str
        ``kind`` and ``direction`` of :func:`find_sensor_onsets`.
    threshold, min_duration, min_gap : float | None
        As in :func:`find_emg_onsets` or :func:`find_sensor_onsets`. None takes theirs.
    second_file : mne.io.Raw | path-like | list | None
        For each run, another recorder's file or table, which holds the source of the
        movements. In a BIDS data set, one in the ``emg`` folder is found unasked.
    second_sfreq : float | None
        Its rate in Hz, if it is a table that does not tell.
    sync : str | (str, str) | None
        The pulses that both recorders hold. See :func:`add_recording`.
    offset : float | list of float | None
        Or the time of its first sample in each run, in s.
    rename : dict | None
        New names of channels, by their old ones. All other options use the new.
    montage : str | path-like | mne.channels.DigMontage | None
        The electrodes' positions: one of MNE's montages, or a file. A numbered cap
        needs them for a ring and to interpolate. ``"biosemi64"``, 32 and 16 also give
        A1 to B32 their 10-10 names.
    restore_reference : str | None
        The electrode that the recording was referenced to. It is added as a channel
        of zeros, so that it can be labelled or be a neighbour.
    reference : "average" | str | list of str | None
        A new reference. It does not change a Laplacian.
    bads : str | list of str | None
        Bad channels, besides those in ``info["bads"]``.
    find_bads : bool | None
        Also take as bad a channel that is flat, far noisier than the others, or a
        muscle or sensor. None does so for a Raw.
    never_bad : str | list of str | None
        Channels to spare from that search, such as a reference that is stored flat.
    interpolate : bool
        Replace bad channels by spherical splines. If not, they stay marked as bad.
    ica : bool
        Remove blinks by ICA.
    eog : str | None
        The channel that shows them. None takes the EOG, or else Fp1, Fpz and Fp2.
    invert : bool
        Flip the sign, for a recorder that stores the EEG upside down.
    picks : str | list | None
        The channels to keep. None keeps all EEG, CSD and MEG, and ``"laplacian"`` the
        centre and its ring.
    center : str | None
        The electrode that will be labelled. Trials are judged on its Laplacian, so that
        an artefact far away, or common to all, costs none. ``"auto"`` is Cz, if the cap
        has a ring there. With None, or no such ring, every good channel judges.
    neighbors : str | list of str | None
        That ring, as in :func:`apply_laplacian`. None is the centre alone.
    tmin, tmax : float
        The ends of a trial, in s from the movement. ``"auto"`` is -3 and 3.
    l_freq, h_freq : float | None
        The band in Hz. ``"auto"`` is 0.05 to 5.
    baseline : (float | None, float | None) | None
        The time whose mean is subtracted. ``"auto"`` ends at -2.5 s.
    reject : float | None
        ``"auto"`` drops the trials in which that signal is far noisier than in the
        others. A number is the largest swing, in V, of the filtered centre and ring.
    overlap : {"auto", "regress"} | None
        Correct for movements that overlap, as in :func:`make_mrcp_epochs`.
    correct_eyes : bool
        Regress out blinks and gaze, likewise.
    max_sfreq : float | None
        Faster trials are resampled to this rate, if the low-pass is at most a quarter
        of it.
    preset : "rashid2019" | None
        Take the preprocessing of [Rashid2019]_ in place of our defaults. See
        :ref:`paper-pipeline`.
    verbose : bool | str | int | None
        The log level, as in MNE.

    Returns
    -------
    epochs : mne.Epochs
        The trials. Their ``metadata`` has ``onset`` (s from the run's first sample),
        ``run`` (from 1), ``interval`` (s since the movement before, kept or not) and
        the movement's ``duration``. What cannot be known is NaN.
    record : TrialRecord
        What was found, mended and dropped.

    See Also
    --------
    make_mrcp_epochs : Only the filter and the epochs.

    Examples
    --------
    >>> from mne_mrcp.preprocessing import apply_laplacian
    >>> from mne_mrcp.simulation import simulate_raw
    >>> epochs, record = prepare_trials(simulate_raw()[0], emg="TA")
    >>> record.n_kept
    50
    >>> fit = apply_laplacian(epochs, center="Cz").fit_mrcp()
    """
    options = dict(locals())
    del options["inst"], options["verbose"]
    record = TrialRecord()
    with log_level(verbose):
        return follow_recipe(inst, Recipe.from_options(options), record), record


def follow_recipe(
    inst: Any,
    recipe: Recipe,
    record: TrialRecord,
    movements: Sequence[Movements] | None = None,
) -> Any:
    """Give the trials. ``record`` is filled step by step, so that a failure shows."""
    if isinstance(inst, mne.BaseEpochs):
        recipe = with_preset(recipe, inst)
        epochs = from_epochs(inst, recipe, record)
    else:
        if isinstance(inst, mne.Evoked):
            raise TypeError("An Evoked has no trials. Label it with fit_mrcp.")
        raws = [vetted(raw) for raw in as_raws(inst, "inst")]
        recipe = with_preset(recipe, raws[0])
        options = Epoching(**recipe.steps)
        if movements is None:
            movements = find_movements(raws, recipe.source, recipe.cap)
        epochs = cut_runs(clean_runs(raws, movements, recipe, record), options)
        record.l_freq, record.h_freq = options.l_freq, options.h_freq
        if OVERLAP_REGRESSED in derivation_of(epochs.info, epochs.ch_names[0]):
            record.overlap = "regress"
        record.baseline, record.reject = epochs.baseline, options.reject
    record.n_found, record.n_kept = count_found(epochs), len(epochs)
    record.dropped, record.inverted = drop_reasons(epochs), recipe.cleaning.invert
    record.eyes = str(eyes_of(epochs.info) or Eyes.UNCHECKED)
    rate, lowpass = recipe.max_sfreq, record.h_freq or epochs.info["lowpass"]
    if rate and _SAMPLES_PER_CYCLE * lowpass <= rate < epochs.info["sfreq"]:
        epochs, record.resampled = _resampled(epochs, rate), rate
    return epochs


def _resampled(epochs: Any, rate: float) -> Any:
    """Interpolate low-passed trials linearly, which rings at neither end."""
    grid = np.arange(round(epochs.tmin * rate), round(epochs.tmax * rate) + 1) / rate
    data = np.apply_along_axis(
        lambda row: np.interp(grid, epochs.times, row), -1, epochs.get_data(copy=False)
    )
    info = mne.Info({**epochs.info, "sfreq": float(rate)})
    return epochs_like(epochs, data, info, grid[0])
