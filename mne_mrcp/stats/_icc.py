"""The intraclass correlation, and the error of one measurement."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mne_mrcp._utils import check_number, check_option
from mne_mrcp.stats._samples import Z_95, as_numbers, complete_rows
from mne_mrcp.stats._tables import repeated_outcome

_ROUNDING = 1e-24  # of the squared range: a variance that is none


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
        The minimal detectable change, 1.96 √2 ``sem``: a person who has not changed
        stays within it 95 % of the time.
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
        mdc=Z_95 * 2**0.5 * sem,
        kind=kind,
        n=n,
        n_missing=len(given) - n,
    )
