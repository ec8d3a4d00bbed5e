"""The models of a group effect, and their diagnostics. Group 0 is the control."""

import warnings
from dataclasses import dataclass, field
from enum import Enum
from typing import Any

import numpy as np

from mne_mrcp._utils import Array
from mne_mrcp.stats._inference import satterthwaite_df
from mne_mrcp.stats._mixed import compound_symmetry, fit_mixed, unstructured

_MIN_GROUP_SIZE = 2  # participants, without whom a group has no variance
_COLLINEAR = 1e-8  # the share of a column that the earlier ones leave unexplained
_ROUNDING = 1e-20  # of the outcome's mean square: a residual variance that is none
#: What follows a mixed model's name if its unstructured covariance could not be fitted.
COMPOUND_SYMMETRY = ", compound symmetry"
# Four checks at 0.01 flag about 4 % of valid models.
_DIAGNOSTIC_ALPHA = 0.01
_MIN_RESIDUALS = 6
CHECKS = ("normality_p", "equal_variance_p", "equal_slopes_p", "outlier", "check")


class Failure(Enum):
    """Why a model has no estimate. The value is what the column ``check`` says."""

    TOO_FEW = "too few participants"
    CONFOUNDED = "a covariate or the baseline is confounded with the groups"
    CONSTANT = "the values do not vary"
    NOT_CONVERGED = "the model could not be fitted"


@dataclass
class Effects:
    """A model's contrasts at one session: (estimate, se, df) by group, and checks."""

    model: str
    used: Array  # whether each participant is in the model
    failure: Failure | None = None
    contrasts: dict[int, tuple[float, float, float]] = field(default_factory=dict)
    overall: tuple[float, float, float] | None = None  # F, and its degrees of freedom
    checks: dict[str, Any] = field(default_factory=dict)
    fitted: Array | None = None  # for each participant, NaN where there is none
    residuals: Array | None = None  # studentized


def independent(design: Array) -> list[int]:
    """Give the columns that are no combination of those before them."""
    kept, basis = [], np.empty((len(design), 0))
    for index, column in enumerate(design.T):
        rest = column - basis @ (basis.T @ column)
        rest -= basis @ (basis.T @ rest)
        if np.linalg.norm(rest) > _COLLINEAR * np.linalg.norm(column):
            kept.append(index)
            basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
    return kept


def _testable(groups: Array) -> list[int]:
    """Give the groups but the control that have enough participants, if it has too."""
    enough = np.flatnonzero(
        np.bincount(groups, minlength=1) >= _MIN_GROUP_SIZE
    ).tolist()
    return enough[1:] if 0 in enough else []


def _standardized(columns: Array) -> Array:
    return np.asarray(
        (columns - columns.mean(0)) / (columns.std(0) + (np.ptp(columns, axis=0) == 0))
    )


def linear_effects(
    model: str,
    values: Array,
    baseline: Array | None,
    groups: Array,
    covariates: Array,
    participants: Array,
) -> Effects:
    """Regress on the groups, the covariates and any baseline, by least squares.

    With no baseline the groups need not have been randomized, and so may differ in
    variance. The errors are then Welch's: HC2, with Satterthwaite's degrees of freedom.
    """
    from statsmodels.regression.linear_model import OLS

    others = covariates if baseline is None else np.column_stack([covariates, baseline])
    used = np.isfinite(values) & np.isfinite(others).all(axis=1)
    tested = _testable(groups[used])
    if not tested:
        return Effects(model, used, Failure.TOO_FEW)
    used &= np.isin(groups, [0, *tested])
    y, own, others = values[used], groups[used], _standardized(others[used])
    members = own[:, None] == tested
    design = np.column_stack([np.ones(len(y)), others, members])
    design = design[:, (kept := independent(design))]
    if len(y) <= len(kept):
        return Effects(model, used, Failure.TOO_FEW)
    if sum(index > others.shape[1] for index in kept) < len(tested):
        return Effects(model, used, Failure.CONFOUNDED)
    fit = OLS(y, design).fit()
    if fit.scale <= _ROUNDING * np.mean(y**2):
        return Effects(model, used, Failure.CONSTANT)

    found = Effects(model, used)
    weights, columns = np.linalg.pinv(design), range(-len(tested), 0)
    free = 1 - np.einsum("ij,ji->i", design, weights)
    free[free < _COLLINEAR] = np.nan  # a participant whom a covariate fits exactly
    for group, column in zip(tested, columns, strict=True):
        error, df = fit.bse[column], fit.df_resid
        if baseline is None:
            parts = np.bincount(
                own, np.nan_to_num((weights[column] * fit.resid) ** 2 / free)
            )
            welch = satterthwaite_df(parts, np.maximum(np.bincount(own) - 1, 1))
            error, df = parts.sum() ** 0.5, min(welch, df)
        found.contrasts[group] = fit.params[column], error, df
    if len(tested) > 1 and baseline is None:
        scores = np.nan_to_num(weights[columns] * fit.resid / np.sqrt(free))
        found.overall = _welch_test(fit.params[columns], scores, own)
    elif len(tested) > 1:
        test = fit.f_test(np.eye(len(kept))[-len(tested) :])
        found.overall = float(test.fvalue), test.df_num, test.df_denom
    slopes_p = np.nan
    if baseline is not None:
        wider = np.column_stack([design, members * others[:, -1:]])
        wider = wider[:, independent(wider)]
        if len(kept) < wider.shape[1] < len(y):
            with np.errstate(divide="ignore", invalid="ignore"):
                slopes_p = OLS(y, wider).fit().compare_f_test(fit)[1]
    found.fitted, found.residuals = np.full((2, len(values)), np.nan)
    found.fitted[used] = fit.fittedvalues
    found.residuals[used] = fit.resid / np.sqrt(fit.scale * free)
    found.checks = check_residuals(
        found.residuals,
        groups,
        participants,
        fit.df_resid,
        equal_slopes_p=float(slopes_p),
        assumes_equal_variance=baseline is not None,
    )
    return found


def _welch_test(
    contrasts: Array, scores: Array, groups: Array
) -> tuple[float, float, float] | None:
    """Test several contrasts at once, where the groups may differ in variance.

    ``scores @ scores.T`` is their HC2 covariance. The Wald statistic is scaled by
    Johansen's approximation, which with no covariates is Welch's ANOVA.
    """
    count, covariance = len(contrasts), scores @ scores.T
    if np.linalg.cond(covariance) > 1 / _COLLINEAR:  # two groups do not vary
        return None
    excess = 0.0
    for group in np.unique(groups):
        own = scores[:, groups == group]
        share = np.linalg.solve(covariance, own @ own.T)
        traces = np.trace(share @ share) + np.trace(share) ** 2
        excess += traces / (2 * (own.shape[1] - 1))
    wald = contrasts @ np.linalg.solve(covariance, contrasts)
    scale = count + 2 * excess * (count - 1) / (count + 2)
    return float(wald / scale), count, float(count * (count + 2) / (3 * excess))


def mixed_effects(
    model: str, values: Array, groups: Array, covariates: Array, participants: Array
) -> tuple[list[Effects], tuple[float, float, float] | None]:
    """Model all sessions, (n, k), at once. Give each later one, and their joint test.

    Each session has its own mean and slopes. ``"mixed"`` gives the groups one mean at
    baseline. ``"mixed_change"`` leaves those free, and so compares the changes.
    """
    used = np.asarray(np.isfinite(values).any(1) & np.isfinite(covariates).all(1))
    tested = [_testable(groups[used & np.isfinite(own)]) for own in values.T]
    if model == "mixed_change":
        tested = [[g for g in own if g in tested[0]] for own in tested]
    cells = [(s, group) for s, own in enumerate(tested) if s for group in own]
    found = [Effects(model, used, Failure.TOO_FEW) for _ in tested]
    if not cells:
        return found[1:], None
    # What belongs to no contrast must not pass for the control's.
    y = values.copy()
    for session, own in enumerate(tested[1:], 1):
        y[~np.isin(groups, [0, *own] if own else []), session] = np.nan
    used &= np.isin(groups, [0, *(group for _, group in cells)]) & np.isfinite(y).any(1)
    sessions = np.flatnonzero(np.isfinite(y[used]).any(axis=0)).tolist()
    y, own_groups = y[used][:, sessions], groups[used]
    shared = np.column_stack([np.ones(len(y)), _standardized(covariates[used])])
    at = dict(zip(sessions, np.eye(len(sessions)), strict=True))
    columns = [np.outer(column, when) for when in at.values() for column in shared.T]
    if model == "mixed_change":
        columns += [np.outer(own_groups == g, sum(at.values())) for g in tested[0]]
    columns += [np.outer(own_groups == group, at[s]) for s, group in cells]
    design = np.stack(columns, axis=-1)
    kept = independent(design[np.isfinite(y)])
    fit, problem = None, Failure.CONFOUNDED
    if sum(index >= len(columns) - len(cells) for index in kept) == len(cells):
        design, problem = design[..., kept], Failure.NOT_CONVERGED
        fit = fit_mixed(y, design, unstructured(len(sessions)))
        if fit is None:
            model += COMPOUND_SYMMETRY
            fit = fit_mixed(y, design, compound_symmetry(len(sessions)))
    if fit is None:
        return [Effects(model, used, problem) for _ in tested[1:]], None

    place = dict(zip(cells, range(len(kept) - len(cells), len(kept)), strict=True))

    def joint(chosen: list[int]) -> tuple[float, float, float]:
        df, factor = fit.degrees_of_freedom(chosen)
        own = fit.coefficients[chosen]
        wald = own @ np.linalg.solve(fit.adjusted[np.ix_(chosen, chosen)], own)
        return float(factor * wald / len(chosen)), len(chosen), df

    means = design @ fit.coefficients
    for index, session in enumerate(sessions):
        if not session:
            continue
        one = found[session] = Effects(model, used)
        for group in tested[session]:
            column = place[session, group]
            error = fit.adjusted[column, column] ** 0.5
            df = fit.degrees_of_freedom([column])[0]
            one.contrasts[group] = fit.coefficients[column], error, df
        if len(tested[session]) > 1:
            one.overall = joint([place[session, group] for group in tested[session]])
        one.fitted, one.residuals = np.full((2, len(values)), np.nan)
        one.fitted[used], one.residuals[used] = _given_first(
            y, means, fit.covariance, index
        )
        df = np.isfinite(one.residuals).sum() - shared.shape[1] - len(tested[session])
        one.checks = check_residuals(one.residuals, groups, participants, df)
    several = len({session for session, _ in cells}) > 1
    return found[1:], joint(list(place.values())) if several else None


def _given_first(
    values: Array, means: Array, covariance: Array, index: int
) -> tuple[Array, Array]:
    """Predict a session from the first, where there is one, and scale the residuals."""
    first = values[:, 0] - means[:, 0] if index else np.full(len(values), np.nan)
    slope = np.isfinite(first) * covariance[0, index] / covariance[0, 0]
    fitted = means[:, index] + slope * np.nan_to_num(first)
    spread = np.sqrt(covariance[index, index] - slope * covariance[0, index])
    return fitted, (values[:, index] - fitted) / spread


def check_residuals(
    studentized: Array,
    groups: Array,
    participants: Array,
    df: float,
    *,
    equal_slopes_p: float = np.nan,
    assumes_equal_variance: bool = True,
) -> dict[str, Any]:
    """Test internally studentized residuals, and put what fails in words."""
    from scipy import stats

    known = np.isfinite(studentized)
    residuals, groups, participants = (
        studentized[known],
        groups[known],
        participants[known],
    )
    if len(residuals) < _MIN_RESIDUALS or df < 2:
        return {"outlier": "", "check": "too few participants to check"}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # SciPy's remarks on ties, and on a large n
        normality = stats.shapiro(residuals).pvalue
        parts = [residuals[groups == name] for name in np.unique(groups)]
        variance_p = stats.levene(*parts).pvalue if len(parts) > 1 else np.nan
    worst = int(np.abs(residuals).argmax())
    square = residuals[worst] ** 2
    deleted = np.sqrt(square * (df - 1) / (df - square)) if square < df else np.inf
    # Bonferroni's test of the largest externally studentized residual
    is_outlier = 2 * len(residuals) * stats.t.sf(deleted, df - 1) < _DIAGNOSTIC_ALPHA
    faults = {
        "the residuals are not normal": normality < _DIAGNOSTIC_ALPHA,
        "the groups differ in variance": assumes_equal_variance
        and variance_p < _DIAGNOSTIC_ALPHA,
        "the baseline's slope differs between groups": equal_slopes_p
        < _DIAGNOSTIC_ALPHA,
        f"participant {participants[worst]} is an outlier": is_outlier,
    }
    return {
        "normality_p": float(normality),
        "equal_variance_p": float(variance_p),
        "equal_slopes_p": equal_slopes_p,
        "outlier": str(participants[worst]) if is_outlier else "",
        "check": "; ".join(text for text, holds in faults.items() if holds) or "ok",
    }
