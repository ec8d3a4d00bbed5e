"""The change in each feature between two sets of trials."""

from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from mne_mrcp._utils import Array, Picks
from mne_mrcp.labeling._fit import fit_waveform, intervals, warn_of_flags
from mne_mrcp.labeling._options import FitOptions
from mne_mrcp.labeling._result import MRCPFit
from mne_mrcp.labeling._waveform import unwrap
from mne_mrcp.labeling.group._pooling import label_of
from mne_mrcp.labeling.model._features import FEATURES, display_unit
from mne_mrcp.stats._internal import evidence_in

if TYPE_CHECKING:
    import pandas as pd


def compare_mrcp(
    before: mne.BaseEpochs | mne.Evoked,
    after: mne.BaseEpochs | mne.Evoked,
    picks: Picks = None,
    **options: Any,
) -> "pd.DataFrame":
    """Give the change in each feature between two sets of trials, with an interval.

    The sets are taken as independent. The interval covers the noise of the trials,
    not the variation from day to day, for which see :func:`fit_mrcp_group`. As there,
    the onsets are freed of their prior, so they differ from a single fit's.

    Parameters
    ----------
    before, after : mne.Epochs
        The two sets. With the default method they may also be averages.
    picks : str | int | list | None
        The channels, as in :func:`~mne_mrcp.fit_mrcp`.
    **options
        The options of :func:`~mne_mrcp.fit_mrcp`. The interval comes from the two
        posteriors. For a published method, ``n_boot`` defaults to 500.

    Returns
    -------
    table : pandas.DataFrame
        A row for each feature: ``feature``, ``before``, ``after``, ``change`` (after
        minus before), ``ci_low``, ``ci_high``, ``unit``, ``flags_before`` and
        ``flags_after``. Amplitudes are in microvolts.

    Examples
    --------
    >>> from mne_mrcp.simulation import simulate_epochs
    >>> before, after = (simulate_epochs(random_state=seed)[0] for seed in (1, 2))
    >>> table = compare_mrcp(before, after).set_index("feature")
    >>> bool(table.loc["bp1_onset", "ci_low"] < 0 < table.loc["bp1_onset", "ci_high"])
    True
    """
    import pandas as pd

    bayes = FitOptions(**options).is_bayesian
    options.setdefault("n_boot", 0 if bayes else 500)
    settings = FitOptions(**options)
    if not (bayes or settings.n_boot):
        raise ValueError("An interval needs n_boot of 20 or more, or method='bayes'.")
    waves = unwrap(before, picks, settings), unwrap(after, picks, settings)
    if waves[0].unit != waves[1].unit:
        raise ValueError(
            f"The sets are in {waves[0].unit} and {waves[1].unit}. Process them alike."
        )
    other_seed = settings.replace(random_state=(settings.random_state + 1) % 2**32)
    first, first_draws = fit_waveform(waves[0], settings, progress=True)
    second, second_draws = fit_waveform(waves[1], other_seed, progress=True)
    warn_of_flags(first, "The fit of 'before'")
    warn_of_flags(second, "The fit of 'after'")
    old, new = (np.array([getattr(f, n) for n in FEATURES]) for f in (first, second))
    if bayes and first_draws is not None and second_draws is not None:
        old, first_draws = _unshrunk(first, old, first_draws)
        new, second_draws = _unshrunk(second, new, second_draws)
    draws = None
    if first_draws is not None and second_draws is not None:
        # Shuffled, as two posteriors are drawn with the same random numbers.
        draws = np.random.default_rng(0).permutation(second_draws) - first_draws
    ci = intervals(new - old, draws, settings.confidence)
    rows = []
    for name, a, b in zip(FEATURES, old, new, strict=True):
        unit, factor = display_unit(name, first.unit)
        values = factor * np.array([a, b, b - a, *ci.get(name, (np.nan, np.nan))])
        rows.append((name, *values, unit))
    columns = ["feature", "before", "after", "change", "ci_low", "ci_high", "unit"]
    return pd.DataFrame(rows, columns=columns).assign(
        flags_before=",".join(first.flags), flags_after=",".join(second.flags)
    )


def _unshrunk(fit: MRCPFit, values: Array, draws: Array) -> tuple[Array, Array]:
    """Move each onset and its draws from the posterior to the likelihood.

    The amplitudes and slopes follow, by their regression on it in the posterior.
    """
    label = label_of(fit)._replace(doubts=(0.0, 0.0, 0.0))
    values, draws = values.copy(), draws.copy()
    for index, (linear, precision) in enumerate(evidence_in(label).T[:2]):
        if precision > 0 and np.isfinite(draws).all():
            bounds, own = label.bounds[index], draws[:, index] - draws[:, index].mean()
            pulls = np.zeros(len(values))
            pulls[index], pulls[3:] = 1, own @ draws[:, 3:] / (own @ own)
            shift = np.clip(linear / precision, *bounds) - values[index]
            stretch = min(precision**-0.5, np.ptp(bounds) / 2) / own.std()
            values += shift * pulls
            draws += np.outer(shift + max(stretch - 1, 0) * own, pulls)
    return values, draws
