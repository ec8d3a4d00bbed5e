"""Test-retest agreement and error: Bland-Altman analysis, the ICC and the RMSE."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from mne_mrcp._utils import Array, check_integer, check_number, check_option
from mne_mrcp.stats._inference import paired_t_test
from mne_mrcp.stats._inputs import (
    align,
    as_numbers,
    complete_rows,
    repeated_outcome,
    side_by_side,
    single_outcomes,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# The normal quantile of 95 % limits, rounded as Bland and Altman (1986) have it.
_Z_95 = 1.96
_ROUNDING = 1e-24  # of the squared range: a variance that is none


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
    test, sd = paired_t_test(pairs, confidence)
    differences, repeatability = pairs[:, 1] - pairs[:, 0], _Z_95 * sd
    return BlandAltman(
        n=len(pairs),
        n_missing=len(given) - len(pairs),
        bias=test.estimate,
        bias_ci=(test.ci_low, test.ci_high),
        t=test.t,
        p_value=test.p_value,
        repeatability=repeatability,
        limits=(test.estimate - repeatability, test.estimate + repeatability),
        rmse=rmse(differences),
        means=pairs.mean(axis=1),
        differences=differences,
    )


@dataclass(frozen=True, kw_only=True)
class ICC:
    """The reliability of one measurement. It is made by :func:`icc`.

    Attributes
    ----------
    value : float
        The intraclass correlation. It is NaN if nothing varies, and may be negative.
    ci : (float, float)
        Its confidence interval.
    sem : float
        The standard error of measurement, in the unit of the values.
    mdc : float
        The minimal detectable change, 1.96 √2 ``sem``: a participant who has not
        changed stays within it 95 % of the time.
    kind : str
        ``"agreement"`` or ``"consistency"``.
    n, n_missing : int
        The participants that were used, and those left out for a NaN.
    """

    value: float
    ci: tuple[float, float]
    sem: float
    mdc: float
    kind: str
    n: int
    n_missing: int


def icc(values: ArrayLike, *, kind: str = "agreement", confidence: float = 0.95) -> ICC:
    """Give the intraclass correlation and the minimal detectable change.

    Parameters
    ----------
    values : array-like, shape (n_participants, n_sessions)
        One feature, measured twice or more. A participant with a NaN is left out and
        counted, with a warning. It may be a long table of one measure, such as that of
        :func:`~mne_mrcp.measures.measure_mrcp`, with several sessions or conditions.
    kind : {"agreement", "consistency"}
        ``"agreement"`` is ICC(A,1), also called ICC(2,1): a shift between sessions
        counts as error, as it should for test and retest. ``"consistency"`` is
        ICC(C,1), or ICC(3,1), which ignores such a shift.
    confidence : float
        The level of the ICC's interval.

    Returns
    -------
    reliability : ICC
        The ICC with its interval, the standard error of measurement and the minimal
        detectable change.

    References
    ----------
    The forms and their intervals are those of [McGraw1996]_.

    Examples
    --------
    >>> print(f"{icc([[9, 8], [6, 7], [3, 3], [7, 5]]).value:.2f}")
    0.86
    """
    from scipy.stats import f

    check_option("kind", kind, ["agreement", "consistency"])
    tail = (1 + check_number("confidence", confidence, above=0, below=1)) / 2
    given = as_numbers("values", repeated_outcome(values), 2)
    if given.shape[1] < 2:
        raise ValueError("values needs a column for each of two sessions or more.")
    table = complete_rows(given)
    n, k = table.shape
    size = np.ptp(table)
    table = (table - table.mean()) / (size or 1.0)
    subjects, sessions = table.mean(axis=1, keepdims=True), table.mean(axis=0)
    # The mean squares of a two-way analysis of variance.
    ms_subjects = k * (subjects**2).sum() / (n - 1)
    ms_sessions = n * (sessions**2).sum() / (k - 1)
    df_error = (n - 1) * (k - 1)
    ms_error = ((table - subjects - sessions) ** 2).sum() / df_error
    var_sessions = (ms_sessions - ms_error) / n if kind == "agreement" else 0.0
    var_error = max(ms_error + var_sessions, 0.0)

    if size == 0 or ms_subjects + var_error < _ROUNDING:
        value, ends = np.nan, np.full(2, np.nan)
    elif var_error < _ROUNDING:
        value, ends = 1.0, np.ones(2)
    else:
        with np.errstate(divide="ignore", invalid="ignore"):
            rest = (k - 1) * ms_error + k * var_sessions
            value = (ms_subjects - ms_error) / (ms_subjects + rest)
            if kind == "agreement":  # Satterthwaite's degrees of freedom
                a = k * value * ms_sessions
                b = (n + (n * k - n - k) * value) * ms_error
                df_error = (a + b) ** 2 / (a**2 / (k - 1) + b**2 / df_error)
            ms_limits = ms_subjects / f.ppf([tail, 1 - tail], n - 1, df_error)
            ends = (ms_limits - ms_error) / (ms_limits + rest)
    value, low, high = (float(x) if np.isfinite(x) else np.nan for x in (value, *ends))
    sem = float(np.sqrt(var_error) * size)
    return ICC(
        value=value,
        ci=(low, high),
        sem=sem,
        mdc=_Z_95 * 2**0.5 * sem,
        kind=kind,
        n=n,
        n_missing=len(given) - n,
    )


def retest_statistics(given: Array, confidence: float) -> dict[str, float]:
    """Give the columns of a table of reliability, from (n, 2) values."""
    pairs = given[np.isfinite(given).all(axis=1)]
    if len(pairs) < 2:
        return {"n": len(pairs)}
    agreement = bland_altman(*pairs.T, confidence=confidence)
    correlation = icc(pairs, confidence=confidence)
    return {
        "n": len(pairs),
        "bias": agreement.bias,
        "bias_ci_low": agreement.bias_ci[0],
        "bias_ci_high": agreement.bias_ci[1],
        "p_value": agreement.p_value,
        "repeatability": agreement.repeatability,
        "limit_low": agreement.limits[0],
        "limit_high": agreement.limits[1],
        "rmse": agreement.rmse,
        "icc": correlation.value,
        "icc_ci_low": correlation.ci[0],
        "icc_ci_high": correlation.ci[1],
        "sem": correlation.sem,
        "mdc": correlation.mdc,
    }


def _vectors(**named: ArrayLike) -> list[Array]:
    """Give finite 1-D arrays of one length."""
    arrays = [np.asarray(value, dtype=float) for value in named.values()]
    for name, array in zip(named, arrays, strict=True):
        if array.ndim != 1 or array.size == 0 or array.shape != arrays[0].shape:
            raise ValueError(
                f"{' and '.join(named)} must be 1-D, not empty and of one length, but "
                f"{name} has the shape {array.shape}."
            )
        if not np.isfinite(array).all():
            raise ValueError(
                f"{name} has {np.sum(~np.isfinite(array))} NaN or infinite values. "
                "Leave the failed fits out, and report how many there were."
            )
    return arrays


def rmse(errors: ArrayLike) -> float:
    """Give the root mean square of errors.

    Parameters
    ----------
    errors : array, shape (n,)
        Estimates minus the truth, or one session's labels minus another's.

    Returns
    -------
    rmse : float
        In the unit of the errors.

    Examples
    --------
    >>> rmse([1, -7])
    5.0
    """
    return float(np.sqrt(np.mean(_vectors(errors=errors)[0] ** 2)))


def compare_rmse(
    first: ArrayLike,
    second: ArrayLike,
    *,
    n_permutations: int = 9999,
    random_state: int = 0,
) -> tuple[float, float]:
    """Test whether two methods differ in RMSE, by swapping their errors in pairs.

    Parameters
    ----------
    first, second : array, shape (n,)
        The errors of the two methods on the same waveforms.
    n_permutations : int
        The number of random swaps. If there are no more than this, all are tried.
    random_state : int
        The seed.

    Returns
    -------
    difference : float
        The RMSE of ``first`` minus that of ``second``.
    p_value : float
        Two-sided.

    References
    ----------
    The test is that of [Rashid2019]_.

    Examples
    --------
    >>> compare_rmse([3, -3, 3, -3], [1, 1, -1, -1])
    (2.0, 0.125)
    """
    a, b = _vectors(first=first, second=second)
    check_integer("n_permutations", n_permutations, at_least=1)
    # The two sums of squares add to a constant, so their difference orders the swaps
    # just as the difference of RMSEs does.
    gaps = a**2 - b**2
    if a.size <= np.log2(n_permutations):
        swapped = np.arange(1, 2**a.size)[:, None] >> np.arange(a.size) & 1
        null = (1 - 2 * swapped) @ gaps
    else:
        rng = np.random.default_rng(random_state)
        null = np.array(
            [rng.choice([-1, 1], a.size) @ gaps for _ in range(n_permutations)]
        )
    as_large = np.abs(null) >= abs(gaps.sum()) * (1 - 1e-12)
    return rmse(a) - rmse(b), float((1 + as_large.sum()) / (1 + null.size))


def cosine_similarity(first: ArrayLike, second: ArrayLike) -> float:
    """Give the cosine of the angle between two waveforms.

    Parameters
    ----------
    first, second : array, shape (n_times,)
        The waveforms. Their means are not removed.

    Returns
    -------
    similarity : float
        From -1 to 1.
    """
    a, b = _vectors(first=first, second=second)
    if not (a.any() and b.any()):
        raise ValueError("A waveform of zeros has no direction. Check the inputs.")
    return float(a @ b / np.linalg.norm(a) / np.linalg.norm(b))
