"""The public calls of the pipeline: ``prepare_trials`` and ``make_mrcp_epochs``."""

from collections.abc import Mapping, Sequence
from typing import Any

import mne

from mne_mrcp._utils import Picks, Verbose, documents, log_level
from mne_mrcp.io._internal import PathLike
from mne_mrcp.preprocessing._options import TrialRecipe
from mne_mrcp.preprocessing._pipeline import run_pipeline
from mne_mrcp.preprocessing._record import TrialRecord
from mne_mrcp.preprocessing.onsets._events import as_raws

Names = str | Sequence[str] | None


@documents(TrialRecipe)
def prepare_trials(
    inst: mne.io.BaseRaw | Sequence[mne.io.BaseRaw] | mne.BaseEpochs,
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
    unit: str | None = None,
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
    picks: Picks = None,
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
    """Find the movements, repair the channels, and cut the trials.

    ``mne-mrcp label`` and a study run this same pipeline. No filter or epoch crosses a
    pause, a join, a BAD span, NaN or a second of saturation. Epochs are taken as
    cleaned: a step that is left at ``"auto"`` or None is not done to them, though
    their eyes are checked.

    Parameters
    ----------
    inst : mne.io.Raw | list of mne.io.Raw | mne.Epochs
        A recording as it was made, its runs, or trials with the movement at 0 s. It
        is not changed, and need not be loaded.
    {options}
    verbose : bool | str | int | None
        The log level, as in MNE.

    Returns
    -------
    epochs : mne.Epochs
        The trials. Their ``metadata`` has ``onset`` (s from the run's first sample),
        ``run`` (from 1), ``interval`` (s since the movement before, kept or not) and
        the movement's ``duration``. What cannot be known is NaN.
    record : TrialRecord
        What was found, repaired and dropped.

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
    recipe = TrialRecipe.of(locals())
    if isinstance(inst, mne.Evoked):
        raise TypeError("An Evoked has no trials. Label it with fit_mrcp.")
    record = TrialRecord()
    with log_level(verbose):
        return run_pipeline(inst, recipe, record), record


@documents(TrialRecipe, but=("events", "picks"))
def make_mrcp_epochs(
    raw: mne.io.BaseRaw | list[mne.io.BaseRaw],
    events: Any,
    *,
    picks: Picks = None,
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
    and is kept in ``epochs.drop_log``. With no centre, every picked channel can reject
    an epoch.

    Parameters
    ----------
    raw : mne.io.Raw | list of mne.io.Raw
        The recording, or its runs, which are joined end to end. It is not changed.
    events : array of shape (n_events, 3) | str | list of str | list of array
        Annotation descriptions, or an MNE events array for each run.
    picks : str | list | None
        The channels. None takes the EEG, CSD and MEG channels. Bad ones are kept,
        but play no part in rejection.
    {options}
    verbose : bool | str | int | None
        The log level, as in MNE.

    Returns
    -------
    epochs : mne.Epochs
        The epochs, in time order and loaded, with the metadata of
        :func:`prepare_trials`.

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
    raws = as_raws(raw)
    if events is None:
        raise TypeError("events must name the movements, not be None.")
    recipe = TrialRecipe.of(
        locals(), center=None, find_bads=False, interpolate=False, keep_projectors=True
    )
    with log_level(verbose):
        return run_pipeline(raws, recipe, TrialRecord())
