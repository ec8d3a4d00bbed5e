"""``fit_mrcp_group``: the features of a group of people, and their contrasts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from mne_mrcp._utils import Array, Picks, warn
from mne_mrcp.labeling._result import MRCPFit
from mne_mrcp.labeling.group._participants import (
    GroupFits,
    fit_participants,
    is_usable,
    notes_on,
)
from mne_mrcp.labeling.group._pooling import features_in_all, label_of, table_factors
from mne_mrcp.labeling.model._features import FEATURES, display_unit, typeset
from mne_mrcp.stats._internal import MIN_PEOPLE, Pooled, holm, pool

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

# Of the model's own standard error. The people's scatter may fall below it by chance.
_LEAST_ERROR = 0.7
# The unknown shape biases everyone's feature alike, by about this share of one fit's SD
# (benchmarks/labelling_wide.py). It counts in a mean, and cancels in a contrast.
_SHAPE_ERROR = (0.25, 0.6, 0.7, 0.25, 0.25, 0.25, 0.25, 0.6)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class MRCPGroupFit:
    """The MRCP of a group, by condition. It is made by :func:`fit_mrcp_group`.

    Attributes
    ----------
    contrasts : pandas.DataFrame
        A row for each two conditions and each feature: ``contrast``, the names
        ``first`` and ``second``, ``feature``, ``estimate`` (second minus first),
        ``unit``, ``se``, ``ci_low``, ``ci_high``, ``df``, the two-sided ``p_value``,
        ``p_holm``, which allows for all rows, and ``n``, the people with that feature.
    fits : dict of str to tuple of MRCPFit
        Each person's own fit, by condition. A missing recording is None.
    notes : tuple of str
        Who is left out, has no wave or no early part, or has a flagged fit.
    paired : bool
        Whether the conditions are of the same people.
    confidence : float
        The level of the intervals.
    """

    contrasts: "pd.DataFrame"
    fits: Mapping[str, tuple[MRCPFit | None, ...]]
    notes: tuple[str, ...]
    paired: bool
    confidence: float
    _estimates: "pd.DataFrame"

    def to_data_frame(self) -> "pd.DataFrame":
        """Give each condition's mean features, with amplitudes in microvolts.

        Returns
        -------
        table : pandas.DataFrame
            The columns ``condition``, ``feature``, ``estimate``, ``unit``, ``se``,
            ``ci_low``, ``ci_high`` and ``n``. The intervals are over people, and
            allow for a shape that misleads the model in all of them.
        """
        return self._estimates.copy()

    def plot(self, *, negative_up: bool = False, show: bool = True) -> "Figure":
        """Plot the grand averages with their landmarks, and the contrasts of those.

        Parameters
        ----------
        negative_up : bool
            Whether to draw negative values upwards.
        show : bool
            Whether to show the figure, where there is a display.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        from mne_mrcp.viz._internal import plot_group

        return plot_group(self, negative_up=negative_up, show=show)

    def __repr__(self) -> str:
        lines = [*self.notes]
        for table, key in (
            (self._estimates, "condition"),
            (self.contrasts, "contrast"),
        ):
            for name, rows in table.groupby(key, sort=False):
                lines.append(f"{name} ({100 * self.confidence:g} % intervals)")
                lines += [
                    f"  {FEATURES[row.feature]:<14}{row.estimate:9.3f} "
                    f"{typeset(row.unit):<6}{row.ci_low:8.3f} to {row.ci_high:7.3f}, "
                    f"n = {row.n}"
                    + (f", p = {row.p_value:.2g}" if "p_value" in rows else "")
                    for row in rows.itertuples()
                ]
        return "\n".join(lines)


def fit_mrcp_group(
    conditions: Mapping[str, Any] | Sequence[Any],
    picks: Picks = None,
    *,
    paired: bool = True,
    **options: Any,
) -> MRCPGroupFit:
    """Estimate a group's MRCP in each condition, and the differences between them.

    One person's onset is uncertain, and its label leans to the middle of its bounds. A
    t-test on labels therefore understates a change. This hierarchical model does not.
    People with a weak wave or none stay in. See :ref:`group`.

    Parameters
    ----------
    conditions : dict of str to list | list
        For each condition, each person's Epochs or Evoked, or their fit by the default
        method. A list is one condition. None stands for a missing recording. People go
        by their position from 0 or, in a dict by person, by their names.
    picks : str | int | list | None
        The channels, as in :func:`~mne_mrcp.fit_mrcp`.
    paired : bool
        Whether each list holds the same people, in the same order. For separate
        groups, give False.
    **options
        The windows, ``h_freq`` and ``confidence`` of :func:`~mne_mrcp.fit_mrcp`.

    Returns
    -------
    group : MRCPGroupFit
        Each condition's features, the contrasts and the figure.

    See Also
    --------
    mne_mrcp.study.run_study : The same from files, with a baseline and covariates.

    Examples
    --------
    >>> from mne_mrcp.simulation import SimulatedMRCP, simulate_epochs
    >>> def people(onset, seeds):
    ...     mrcp = SimulatedMRCP(bp1_onset=onset, early=6e-6)
    ...     return [simulate_epochs(mrcp, random_state=seed)[0] for seed in seeds]
    >>> group = fit_mrcp_group(
    ...     {"paced": people(-1.5, range(12)), "free": people(-2.0, range(12, 24))}
    ... )
    >>> row = group.contrasts.set_index("feature").loc["bp1_onset"]
    >>> bool(row.ci_low < -0.5 < row.ci_high < 0)
    True
    """
    group = pool_fits(fit_participants(conditions, picks, paired, options), paired)
    if group.notes:
        warn(" ".join(group.notes))
    return group


def pool_fits(people: GroupFits, paired: bool) -> MRCPGroupFit:
    """Fit the model to people's fits. It never warns."""
    import pandas as pd
    from scipy.special import ndtri

    fits = {name: tuple(own.values()) for name, own in people.items()}
    present = [fit for own in fits.values() for fit in own if fit and is_usable(fit)]
    labels = iter(map(label_of, present, features_in_all(present)))
    sizes = [len(own) for own in fits.values()]
    table: list[list[Any]] = [
        [None] * len(fits) for _ in range(sizes[0] if paired else sum(sizes))
    ]
    for cell, own in enumerate(fits.values()):
        for person, fit in enumerate(own, 0 if paired else sum(sizes[:cell])):
            table[person][cell] = next(labels) if is_usable(fit) else None
    pooled, names = pool(table), list(fits)
    confidence = present[0].settings["confidence"]

    widths = [
        [np.ptp(fit.ci.get(name, np.nan)) for name in FEATURES] for fit in present
    ]
    sds = pd.DataFrame(widths).median().fillna(0).to_numpy() / (
        2 * ndtri(0.5 + confidence / 2)
    )
    biases = _SHAPE_ERROR * sds * table_factors(present[0].unit)

    def rows(*cells: int) -> list[dict[str, Any]]:
        return [
            {"feature": name, "unit": display_unit(name, present[0].unit)[0]}
            | _estimate(pooled, index, list(cells), paired, confidence, biases[index])
            for index, name in enumerate(FEATURES)
        ]

    shared = ["feature", "estimate", "unit", "se", "ci_low", "ci_high"]
    estimates = pd.DataFrame(
        [
            {"condition": name} | row
            for cell, name in enumerate(names)
            for row in rows(cell)
        ],
        columns=["condition", *shared, "n"],
    )
    contrasts = pd.DataFrame(
        [
            {
                "contrast": f"{names[b]} - {names[a]}",
                "first": names[a],
                "second": names[b],
            }
            | row
            for a, b in combinations(range(len(names)), 2)
            for row in rows(a, b)
        ],
        columns=[
            "contrast",
            "first",
            "second",
            *shared,
            "df",
            "p_value",
            "p_holm",
            "n",
        ],
    )
    contrasts["p_holm"] = holm(contrasts["p_value"].to_numpy(float))
    return MRCPGroupFit(
        contrasts=contrasts,
        fits=fits,
        notes=notes_on(people),
        paired=paired,
        confidence=confidence,
        _estimates=estimates,
    )


def _estimate(
    pooled: Pooled,
    feature: int,
    cells: list[int],
    paired: bool,
    confidence: float,
    bias: float,
) -> dict[str, float]:
    """Give the mean of one cell, or the second's minus the first's, with a t-test."""
    from scipy.stats import t as student

    signs = np.array([-1.0, 1.0][-len(cells) :])
    terms: Array = (pooled.values[:, cells, feature] * signs).T
    samples = [x[np.isfinite(x)] for x in ([terms.sum(axis=0)] if paired else terms)]
    sizes = np.array([x.size for x in samples])
    if sizes.min() < MIN_PEOPLE:
        return {"n": sizes.sum()}
    estimate = sum(x.mean() for x in samples)
    parts = np.array([x.var(ddof=1) / x.size for x in samples]) + 1e-30
    df = parts.sum() ** 2 / np.sum(parts**2 / (sizes - 1))  # Welch's
    se = parts.sum() ** 0.5
    if feature < len(pooled.covariances):
        own = pooled.covariances[feature][np.ix_(cells, cells)]
        se = max(se, _LEAST_ERROR * np.sqrt(signs @ own @ signs))
    se = np.hypot(se, bias * (len(cells) == 1))
    reach = se * student.isf((1 - confidence) / 2, df)
    return {
        "estimate": estimate,
        "se": se,
        "ci_low": estimate - reach,
        "ci_high": estimate + reach,
        "df": round(df, 9),
        "p_value": 2 * student.sf(abs(estimate / se), df),
        "n": sizes.sum(),
    }
