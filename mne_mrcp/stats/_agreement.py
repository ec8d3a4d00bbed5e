"""Bland and Altman's analysis of two measurements of each person."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from mne_mrcp._utils import Array, check_number
from mne_mrcp.stats._samples import Z_95, align, complete_rows, side_by_side, t_test
from mne_mrcp.stats._tables import single_outcomes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, eq=False)
class BlandAltman:
    """The agreement of two measurements. It is made by :func:`bland_altman`.

    Differences are second minus first, in the unit of the measurements.

    Attributes
    ----------
    n, n_missing : int
        The pairs that were used, and those left out for a NaN.
    bias : float
        The mean difference.
    bias_ci : (float, float)
        Its confidence interval.
    t, p_value : float
        The two-sided t-test of no bias. NaN if all differences are equal.
    repeatability : float
        The coefficient of repeatability of [Rashid2019]_: 1.96 times the SD of the
        differences.
    limits : (float, float)
        The 95 % limits of agreement: the bias minus and plus ``repeatability``.
    rmse : float
        The root mean square of the differences, which includes the bias.
    means, differences : array, shape (n,)
        The mean and the difference of each pair.
    """

    n: int
    n_missing: int
    bias: float
    bias_ci: tuple[float, float]
    t: float
    p_value: float
    repeatability: float
    limits: tuple[float, float]
    rmse: float
    means: Array = field(repr=False)
    differences: Array = field(repr=False)

    def plot(
        self, *, unit: str = "", axes: "Axes | None" = None, show: bool = True
    ) -> "Figure":
        """Plot each difference against its mean, with the bias and the limits.

        Parameters
        ----------
        unit : str
            The unit to name on the axes.
        axes : matplotlib.axes.Axes | None
            Where to draw. None makes a figure.
        show : bool
            Whether to show the figure, where there is a display.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        from mne_mrcp.viz._internal import plot_bland_altman

        return plot_bland_altman(self, unit=unit, axes=axes, show=show)


def bland_altman(
    first: ArrayLike, second: ArrayLike, *, confidence: float = 0.95
) -> BlandAltman:
    """Measure how well two sessions, or two ways of labelling, agree.

    Parameters
    ----------
    first, second : array-like, shape (n_participants,)
        The two measurements. Two pandas Series are paired by their index. A pair
        with a NaN is left out and counted, with a warning.
        Long tables of one measure, such as those of
        :func:`~mne_mrcp.measures.measure_mrcp`, are paired by ``participant``.
    confidence : float
        The level of the bias's interval. The limits of agreement are always 95 %.

    Returns
    -------
    agreement : BlandAltman
        The bias with its t-test, the coefficient of repeatability and the RMSE.

    References
    ----------
    The method is that of [Bland1986]_, as [Rashid2019]_ apply it to MRCPs.

    Examples
    --------
    >>> found = bland_altman([9, 6, 3, 7], [8, 7, 3, 5])
    >>> print(f"{found.bias:.2f} ± {found.repeatability:.2f}")
    -0.50 ± 2.53
    """
    check_number("confidence", confidence, above=0, below=1)
    given = side_by_side(*align(*single_outcomes(first, second)))
    pairs = complete_rows(given)
    test, differences = t_test(pairs, confidence), pairs[:, 1] - pairs[:, 0]
    reach = Z_95 * test.sd
    return BlandAltman(
        n=len(pairs),
        n_missing=len(given) - len(pairs),
        bias=test.mean,
        bias_ci=test.ci,
        t=test.t,
        p_value=test.p_value,
        repeatability=reach,
        limits=(test.mean - reach, test.mean + reach),
        rmse=float(np.sqrt(np.mean(differences**2))),
        means=pairs.mean(axis=1),
        differences=differences,
    )
