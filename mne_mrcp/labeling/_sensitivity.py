"""How the labels move with the filters and the baseline."""

import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from mne_mrcp._utils import log_level
from mne_mrcp.labeling._batch import tabulate
from mne_mrcp.labeling._options import FitOptions
from mne_mrcp.preprocessing import TrialRecord
from mne_mrcp.preprocessing._internal import TrialRecipe, labelled_channel, run_pipeline

if TYPE_CHECKING:
    import pandas as pd

Baseline = tuple[float | None, float | None] | None


def compute_sensitivity(
    raw: mne.io.BaseRaw,
    events: Any = None,
    *,
    center: str = "Cz",
    neighbors: str | Sequence[str] | None = "auto",
    l_freqs: Sequence[float | None] = (0.05, 0.01, 0.1, 0.3),
    h_freqs: Sequence[float | None] = (5.0, 3.0, 10.0),
    baselines: Sequence[Baseline] = ((None, -2.5), None, (None, -2.0), (None, 0.0)),
    reject: float | str | None = "auto",
    preparation: Mapping[str, Any] | None = None,
    **options: Any,
) -> "pd.DataFrame":
    """Label one recording again under other filters and baselines.

    The first entry of each list is the reference, and one setting is varied at a
    time. Every row uses the trials that the reference keeps, so that only the setting
    differs. Flags are in the table, and are not warned of.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording, not filtered.
    events : array of shape (n_events, 3) | str | list of str | None
        The movements, unless ``preparation`` says where they are.
    center : str
        The electrode.
    neighbors : str | list of str | None
        As in :func:`~mne_mrcp.preprocessing.apply_laplacian`. None is no Laplacian.
    l_freqs, h_freqs : list of float | None
        High-pass and low-pass cut-offs, in Hz.
    baselines : list
        Baseline periods, in s.
    reject : "auto" | float | None
        As in :func:`~mne_mrcp.preprocessing.prepare_trials`.
    preparation : dict | None
        Other options of :func:`~mne_mrcp.preprocessing.prepare_trials`, such as
        ``{"emg": "TA", "ica": True}``.
    **options
        The options of :func:`~mne_mrcp.fit_mrcp`.

    Returns
    -------
    table : pandas.DataFrame
        The columns ``varied``, ``l_freq``, ``h_freq`` and ``baseline``, and then those
        of :func:`~mne_mrcp.fit_mrcp_batch`. The first row is the reference.

    Examples
    --------
    >>> from mne_mrcp.simulation import simulate_raw
    >>> raw, _ = simulate_raw(n_movements=20)
    >>> table = compute_sensitivity(raw, preparation={"emg": "TA"})
    >>> table["varied"].unique().tolist()
    ['nothing', 'l_freq', 'h_freq', 'baseline']
    """
    import pandas as pd

    options.setdefault("h_freq", None)  # the rows have their own
    settings = FitOptions(**options)
    lists = {"l_freq": l_freqs, "h_freq": h_freqs, "baseline": baselines}
    if any(not isinstance(v, Sequence) or len(v) == 0 for v in lists.values()):
        raise ValueError("l_freqs, h_freqs and baselines must be lists, and not empty.")
    reference: dict[str, Any] = {name: values[0] for name, values in lists.items()}
    varied, steps = ["nothing"], [reference]
    for name, values in lists.items():
        varied += [name] * (len(values) - 1)
        steps += [reference | {name: value} for value in values[1:]]
    shared: dict[str, Any] = {
        "events": events,
        "center": center,
        "neighbors": neighbors,
    }
    denoise = None if settings.is_bayesian else False
    shared |= {"picks": "laplacian", "denoise": denoise, "whole_cap": denoise is None}
    shared |= {"reject": reject, **(preparation or {})}
    recipe = TrialRecipe(**shared)
    kept = run_pipeline(raw, recipe.replace(**reference), TrialRecord()).selection

    def prepare(step: dict[str, Any]) -> mne.BaseEpochs:
        record = TrialRecord()
        with warnings.catch_warnings(), log_level(False):
            warnings.simplefilter("ignore", RuntimeWarning)  # said for the reference
            epochs = run_pipeline(raw, recipe.replace(reject=None, **step), record)
            epochs = epochs[np.isin(epochs.selection, kept)]
            return labelled_channel(epochs, record, recipe)[0]

    table = tabulate(map(prepare, steps), len(steps), None, settings, None, True)
    front = pd.DataFrame(steps)
    front.insert(0, "varied", varied)
    return front.join(table.drop(columns="comment"))
