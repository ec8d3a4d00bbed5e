"""A linear mixed model for repeated measures, by restricted maximum likelihood.

statsmodels has neither an unstructured residual covariance nor Kenward and Roger's
(1997) small-sample inference, and a trial of 24 needs both. Arrays have a row for each
participant (n) and session (k), with p fixed effects and q covariance parameters.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from mne_mrcp._utils import Array

_MAX_STEPS, _MAX_HALVINGS = 200, 30
_TOLERANCE = 1e-12  # of the score statistic, which is free of the unit
_MIN_EIGENVALUE = 1e-8  # of the outcome's variance, below which a fit is singular


def unstructured(n_sessions: int) -> Array:
    """Give a basis with a variance for each session and a covariance for each pair."""
    pairs = list(combinations_with_replacement(range(n_sessions), 2))
    basis = np.zeros((len(pairs), n_sessions, n_sessions))
    for matrix, (row, column) in zip(basis, pairs, strict=True):
        matrix[row, column] = matrix[column, row] = 1
    return basis


def compound_symmetry(n_sessions: int) -> Array:
    """Give the basis of a random intercept, and an error of one variance."""
    return np.array([np.ones((n_sessions, n_sessions)), np.eye(n_sessions)])


@dataclass(frozen=True)
class MixedFit:
    """The estimates, and what Kenward and Roger's method needs. The letters are theirs.

    ``Λ`` is the variance that estimating the covariance adds to the coefficients. Their
    method adds its expectation twice. We add that once, and once its value in this very
    sample, which grows with a chance imbalance at baseline as an ANCOVA's error does.
    """

    coefficients: Array
    covariance: Array  # between the sessions
    phi: Array  # of the coefficients, were that covariance known
    expected_lambda: Array
    observed_lambda: Array
    phi_slopes: Array  # (q, p, p): its derivative by each covariance parameter
    w: Array  # (q, q): their covariance, from the observed information

    @property
    def adjusted(self) -> Array:
        """The covariance of the coefficients."""
        return np.asarray(self.phi + self.expected_lambda + self.observed_lambda)

    def degrees_of_freedom(self, columns: list[int]) -> tuple[float, float]:
        """Give the denominator's for a test of some coefficients, and F's factor."""
        block, rank = np.ix_(columns, columns), len(columns)
        parts = np.linalg.solve(
            self.phi[block], self.phi_slopes[:, columns][..., columns]
        )
        traces = np.einsum("aii->a", parts)
        a1 = traces @ self.w @ traces
        a2 = np.einsum("ab,aij,bji->", self.w, parts, parts)
        if rank == 1:
            return float(2 / a2), 1.0
        b = (a1 + 6 * a2) / (2 * rank)
        g = ((rank + 1) * a1 - (rank + 4) * a2) / ((rank + 2) * a2)
        c1, c2, c3 = np.array([g, rank - g, rank + 2 - g]) / (3 * rank + 2 * (1 - g))
        with np.errstate(divide="ignore", invalid="ignore"):
            mean = 1 / (1 - a2 / rank)
            variance = 2 / rank * (1 + c1 * b) / ((1 - c2 * b) ** 2 * (1 - c3 * b))
            df = 4 + (rank + 2) / (rank * variance / (2 * mean**2) - 1)
            factor = df / (mean * (df - 2))
        return (float(df), float(factor)) if df > 0 and factor > 0 else (np.nan, np.nan)


class _Likelihood:
    """The restricted likelihood at one covariance."""

    def __init__(self, values: Array, design: Array, covariance: Array) -> None:
        seen = np.isfinite(values)
        both = seen[:, :, None] & seen[:, None, :]
        padded = np.where(both, covariance, np.eye(len(covariance)))
        self.covariance, self.precision = covariance, np.linalg.inv(padded) * both
        self.weighted, values = self.precision @ design, np.nan_to_num(values)
        information = np.tensordot(design, self.weighted, ([0, 1], [0, 1]))
        self.phi = np.linalg.inv(information)
        self.coefficients = self.phi @ np.tensordot(values, self.weighted, 2)
        residuals = values - design @ self.coefficients
        self.whitened = np.einsum("nij,nj->ni", self.precision, residuals)
        self.deviance = (
            np.linalg.slogdet(padded)[1].sum()
            + np.linalg.slogdet(information)[1]
            + np.sum(residuals * self.whitened)
        )

    def derivatives(self, basis: Array) -> tuple[Array, Array, MixedFit]:
        """Give the score, the expected information, and the fit at this covariance."""
        phi, size = self.phi, len(self.phi)
        moved = basis[:, None] @ self.weighted  # (q, n, k, p)
        flat = moved.reshape(len(basis), -1, size)
        p = self.weighted.reshape(-1, size).T @ flat
        q = flat.swapaxes(1, 2)[:, None] @ (self.precision @ moved).reshape(flat.shape)
        q -= p[:, None] @ phi @ p
        scaled = self.precision @ basis[:, None]
        score = np.einsum("ni,aij,nj->a", self.whitened, basis, self.whitened)
        score += np.einsum("aij,ij->a", p, phi) - np.einsum("anii->a", scaled)
        information = np.einsum("anij,bnji->ab", scaled, scaled)
        information -= 2 * np.einsum("abij,ij->ab", q, phi)
        information -= np.einsum("aij,bji->ab", phi @ p, phi @ p)
        pulls = self.whitened.ravel() @ flat
        slopes = pulls @ phi  # of the coefficients, by each covariance parameter
        shifted = np.einsum("aij,nj->ani", basis, self.whitened)
        observed = np.einsum("ani,nij,bnj->ab", shifted, self.precision, shifted)
        observed -= slopes @ pulls.T + information / 2
        # Away from the maximum, only the expected information is sure to be positive.
        is_positive = np.linalg.eigvalsh(observed)[0] > 0
        w = np.linalg.inv(observed if is_positive else information / 2)
        fit = MixedFit(
            coefficients=self.coefficients,
            covariance=self.covariance,
            phi=phi,
            expected_lambda=phi @ np.tensordot(w, q, 2) @ phi,
            observed_lambda=slopes.T @ w @ slopes,
            phi_slopes=phi @ p @ phi,
            w=w,
        )
        return score / 2, information / 2, fit


def fit_mixed(values: Array, design: Array, basis: Array) -> MixedFit | None:
    """Fit (n, k) values, NaN where missing, by Fisher scoring. None is a failure.

    ``design`` is (n, k, p), of full rank. The covariance is a sum of ``basis``.
    """
    variance = float(np.nanvar(values))
    if not variance > 0:
        return None
    try:
        now = _Likelihood(values, design, variance * np.eye(values.shape[1]))
        for _ in range(_MAX_STEPS):
            score, information, fit = now.derivatives(basis)
            if np.linalg.eigvalsh(information)[0] * variance**2 < _MIN_EIGENVALUE:
                return None
            step = np.linalg.solve(information, score)
            if score @ step < _TOLERANCE:
                return fit
            better = _along(values, design, now, np.tensordot(step, basis, 1), variance)
            if better is None:
                return None
            now = better
    except np.linalg.LinAlgError:
        return None
    return None


def _along(
    values: Array, design: Array, now: _Likelihood, step: Array, variance: float
) -> _Likelihood | None:
    """Halve a step until the covariance is positive definite, and fits no worse."""
    for halvings in range(_MAX_HALVINGS):
        covariance = now.covariance + step / 2**halvings
        if np.linalg.eigvalsh(covariance)[0] > _MIN_EIGENVALUE * variance:
            trial = _Likelihood(values, design, covariance)
            if trial.deviance <= now.deviance + _TOLERANCE * abs(now.deviance):
                return trial
    return None
