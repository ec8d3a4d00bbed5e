"""Label many waveforms into one table."""

import json
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import mne

from mne_mrcp._utils import Picks, warn, with_progress
from mne_mrcp.labeling._fit import fit_waveform
from mne_mrcp.labeling._options import FitOptions
from mne_mrcp.labeling._waveform import Waveform, unwrap
from mne_mrcp.labeling.group._pooling import label_of
from mne_mrcp.labeling.model._features import FEATURES, display_unit
from mne_mrcp.stats._internal import ATTRIBUTE

if TYPE_CHECKING:
    import pandas as pd


def fit_mrcp_batch(
    insts: Iterable[Any] | Mapping[Any, Any],
    picks: Picks = None,
    *,
    n_jobs: int | None = None,
    progress: bool = True,
    **options: Any,
) -> "pd.DataFrame":
    """Label many MRCPs. One that cannot be labelled gets a row with the reason.

    Parameters
    ----------
    insts : list | dict
        Evoked or Epochs objects. The keys of a dict become the index of the table.
    picks : str | int | list | None
        The channels, as in :func:`fit_mrcp`.
    n_jobs : int | None
        The number of processes, as in joblib. The result does not depend on it.
    progress : bool
        Whether to show a progress bar for work that takes over a second.
    **options
        The options of :func:`fit_mrcp`.

    Returns
    -------
    table : pandas.DataFrame
        A row for each input, in order: ``comment``, ``channel``, ``n_trials``, the
        eight features, ``rmse``, ``snr``, ``p_value``, ``method``, ``eyes``, ``flags``
        (joined by commas) and ``error`` (empty if there is none). Times are in s.
        Amplitudes and ``rmse`` are in the column ``amplitude_unit``'s unit, which is
        ``uV`` for EEG, and slopes in ``slope_unit``. Intervals add
        ``bp1_onset_ci_low``, ``bp1_onset_ci_high`` and so on.

    Examples
    --------
    >>> from mne_mrcp.simulation import simulate_evoked
    >>> people = {f"P{n}": simulate_evoked(random_state=n)[0] for n in range(3)}
    >>> len(fit_mrcp_batch(people))
    3
    """
    import pandas as pd

    if isinstance(insts, mne.Evoked | mne.BaseEpochs | mne.io.BaseRaw | str):
        raise TypeError(
            "insts must be a list of Evoked or Epochs. For one, use fit_mrcp."
        )
    settings = FitOptions(**options)
    items = list(insts.values() if isinstance(insts, Mapping) else insts)
    table = tabulate(items, len(items), picks, settings, n_jobs, progress)
    if isinstance(insts, Mapping):
        table.index = pd.Index(list(insts))
    failed, flagged = ((table[name] != "").sum() for name in ("error", "flags"))
    if failed or flagged:
        warn(
            f"Of {len(table)} fits, {failed} failed and {flagged} are flagged. See the "
            "columns 'error' and 'flags'."
        )
    return table


def tabulate(
    insts: Iterable[Any],
    total: int,
    picks: Picks,
    settings: FitOptions,
    n_jobs: int | None,
    progress: bool,
) -> "pd.DataFrame":
    """Make the table of ``fit_mrcp_batch``, without its warning."""
    import pandas as pd
    from joblib import Parallel, delayed

    results = Parallel(n_jobs, return_as="generator")(
        delayed(_row)(_unwrap_or_reason(inst, picks, settings), settings)
        for inst in insts
    )
    rows = with_progress(results, "Labelling", progress, unit="fit", total=total)
    columns = ["comment", "channel", "n_trials", *FEATURES]
    if settings.is_bayesian or settings.n_boot:
        columns += [f"{name}_ci_{end}" for name in FEATURES for end in ("low", "high")]
    columns += ["rmse", "snr", "p_value", "amplitude_unit", "slope_unit"]
    rows = list(rows)
    table = pd.DataFrame(rows, columns=[*columns, "method", "eyes", "flags", "error"])
    # For the group model, and as text, which pandas copies at no cost.
    table.attrs[ATTRIBUTE] = json.dumps(
        [row["label"] for row in rows if "label" in row]
    )
    return table


def _unwrap_or_reason(inst: Any, picks: Picks, settings: FitOptions) -> Waveform | str:
    try:
        return unwrap(inst, picks, settings)
    except (ValueError, TypeError) as error:
        return str(error)


def _row(wave: Waveform | str, settings: FitOptions) -> dict[str, Any]:
    row: dict[str, Any] = {"method": settings.method, "flags": "", "error": ""}
    if isinstance(wave, str):
        return row | {"error": wave}
    row |= {"comment": wave.comment, "channel": " + ".join(wave.ch_names)}
    try:
        fit, _ = fit_waveform(wave, settings)
    except ValueError as error:
        return row | {"error": str(error)}
    for name, value, _, low, high in fit._rows():
        row |= {name: value, f"{name}_ci_low": low, f"{name}_ci_high": high}
    if settings.is_bayesian:
        row["label"] = label_of(fit)
    unit, factor = display_unit("rmse", fit.unit)
    return row | {
        "n_trials": fit.n_trials,
        "rmse": fit.rmse * factor,
        "snr": fit.snr,
        "p_value": fit.p_value,
        "amplitude_unit": unit,
        "slope_unit": display_unit("bp1_slope", fit.unit)[0],
        "eyes": fit.eyes,
        "flags": ",".join(fit.flags),
    }
