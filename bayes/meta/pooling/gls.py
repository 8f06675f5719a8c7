"""Generalized least squares pooling of trials' estimates, as in a conventional meta-analysis."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

METHODS = {
    "fixed": "GLS, common effect",
    "dl": "GLS, DerSimonian-Laird",
    "reml": "GLS, REML",
}
HARTUNG_KNAPP = {"hartung_knapp": "REML, Hartung-Knapp"}


@dataclass(frozen=True)
class EffectSizes:
    """One measure for every comparison. Those not ``used`` are left out of its pooling."""

    name: str
    estimates: np.ndarray
    covariance: np.ndarray
    used: np.ndarray


@dataclass(frozen=True)
class Pooled:
    """``weights`` are each estimate's share in the first coefficient. I-squared is a percentage."""

    coefficients: np.ndarray
    covariance: np.ndarray
    tau2: float
    q: float
    df: int
    i2: float
    weights: np.ndarray
    squares: float
    """The weighted residual sum of squares at tau2; at 0 it is Q."""
    tau2_within: float | None = None
    """Where estimates are nested, the variance within studies."""

    @property
    def p_value(self) -> float:
        """Of Cochran's Q."""
        return float(scipy.special.chdtrc(self.df, self.q)) if self.df > 0 else np.nan

    @property
    def heterogeneity(self) -> dict[str, float]:
        within = {} if self.tau2_within is None else {"tau2_within": self.tau2_within}
        return {"tau2": self.tau2, **within, "i2": self.i2, "q": self.q, "df": self.df, "p_value": self.p_value}

    def tau_rows(self, method: str) -> list[dict[str, Any]]:
        """Return tau and any tau_within as frequentist rows, unless the method takes them to be 0."""
        return [
            {"name": name, "method": method, "estimate": value**0.5, "se": np.nan}
            | {"note": "" if value > 0 else "at the boundary, 0"}
            for name, value in (("tau", self.tau2), ("tau_within", self.tau2_within))
            if value is not None and method != "fixed"
        ]

    def hartung_knapp(self, combination: np.ndarray) -> dict[str, float]:
        """Return a combination of coefficients with the SE and t limits of Knapp and Hartung (2003), not truncated."""
        estimate = combination @ self.coefficients
        error = np.sqrt(combination @ self.covariance @ combination * self.squares / self.df)
        margin = scipy.special.stdtrit(self.df, 0.975) * error
        return {"estimate": estimate, "se": error, "lower": estimate - margin, "upper": estimate + margin}

    @property
    def errors(self) -> np.ndarray:
        return np.sqrt(np.diag(self.covariance))


def independent_basis(covariance: np.ndarray, correlation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a basis in which the errors are independent, and the true effects are too, with a variance of 1.

    The errors' variances in that basis come first. An estimate that is tied to no other is left as it is.
    """
    variances, basis = np.diag(covariance).copy(), np.eye(len(covariance))
    ties = (covariance != 0) | (correlation != 0)
    waiting = ties.sum(axis=1) > 1
    while waiting.any():
        rows = ties[waiting.argmax()]
        while (joined := ties[rows].any(axis=0)).sum() > rows.sum():
            rows = joined
        block, waiting = np.ix_(rows, rows), waiting & ~rows
        whiten = np.linalg.inv(np.linalg.cholesky(correlation[block]))
        variances[rows], rotation = np.linalg.eigh(whiten @ covariance[block] @ whiten.T)
        basis[block] = rotation.T @ whiten
    return variances, basis


def pool(
    estimates: np.ndarray,
    covariance: np.ndarray,
    method: str,
    correlation: np.ndarray | None = None,
    design: np.ndarray | None = None,
) -> Pooled:
    """Pool estimates by one of ``METHODS``. Their true effects have this ``correlation``, and by default none."""
    count = len(estimates)
    design = np.ones((count, 1)) if design is None else design

    variances, basis = independent_basis(covariance, np.eye(count) if correlation is None else correlation)
    y, x = basis @ estimates, basis @ design

    def fit(tau2: float) -> tuple[np.ndarray, np.ndarray, float]:
        weighted = x.T / (variances + tau2)
        inverse = np.linalg.inv(weighted @ x)
        squares = float(((y - x @ (inverse @ (weighted @ y))) ** 2 / (variances + tau2)).sum())
        return inverse @ weighted, inverse, squares

    df = count - design.shape[1]
    projection, _, q = fit(0.0)
    precision = ((1 - np.einsum("ij,ji->i", x, projection)) / variances).sum()
    tau2 = max(0.0, (q - df) / precision) if df > 0 else 0.0
    if method == "reml" and df > 0:
        grid = np.r_[0, np.geomspace(1e-4 * variances.min(), 10 * (np.var(y) + variances.min()) + 10 * tau2, 40)]
        tau2 = _restricted_maximum(y, x, variances, grid)
    i2 = 100 * tau2 / (tau2 + df / precision) if df > 0 else np.nan
    tau2 = 0.0 if method == "fixed" else tau2
    projection, inverse, squares = fit(tau2)
    return Pooled(projection @ y, inverse, tau2, q, df, i2, projection[0] @ basis, squares)


def one_a_trial(sizes: EffectSizes, trial: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Combine each trial's arms, so that its control counts once."""
    members = (sizes.used & (trial == each) for each in np.unique(trial[sizes.used]))
    estimates, variances = [], []
    for arms in members:
        weights = averaging(covariance := sizes.covariance[np.ix_(arms, arms)])
        estimates.append(weights @ sizes.estimates[arms])
        variances.append(weights @ covariance @ weights)
    return np.array(estimates), np.array(variances)


def averaging(covariance: np.ndarray) -> np.ndarray:
    """Return the weights of the most precise average of correlated estimates, or else their inverse variances.

    The first can be negative if the estimates differ in precision, which could put the average outside them all.
    """
    weights = np.linalg.solve(covariance, np.ones(len(covariance)))
    weights = weights if (weights >= 0).all() else 1 / np.diag(covariance)
    return weights / weights.sum()


def _restricted_maximum(y: np.ndarray, x: np.ndarray, variances: np.ndarray, grid: np.ndarray) -> float:
    """Return the REML estimate of tau squared, by closing in on the best point of a grid that starts at 0."""

    def deviances(tau2: np.ndarray) -> np.ndarray:
        weights = 1 / (variances + tau2[:, None])
        information = (x.T * weights[:, None]) @ x
        coefficients = np.linalg.solve(information, ((weights * y) @ x)[..., None])[..., 0]
        squares = weights * (y - coefficients @ x.T) ** 2
        return (squares - np.log(weights)).sum(axis=1) + np.linalg.slogdet(information)[1]

    for _ in range(7):
        best = int(deviances(grid).argmin())
        found, grid = grid[best], np.linspace(grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)], 25)
    at_best, at_zero = deviances(np.array([found, 0.0]))
    return float(found) if at_best < at_zero - 1e-12 else 0.0
