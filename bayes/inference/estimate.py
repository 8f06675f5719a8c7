"""Frequentist coefficients with their covariance, where some may be collinear or infinite."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

_RUNAWAY = 50  # an SE this large, in units of a column's scale, marks a coefficient with no finite maximum


@dataclass(frozen=True)
class Estimate:
    """Coefficients of scaled columns: NaN where a column is collinear, infinite where it has no maximum."""

    beta: np.ndarray
    covariance: np.ndarray

    @classmethod
    def of(cls, kept: np.ndarray, beta: np.ndarray, covariance: np.ndarray) -> "Estimate":
        full = np.full(len(kept), np.nan)
        full[kept] = np.where(np.abs(np.diag(covariance)) > _RUNAWAY**2, np.copysign(np.inf, beta), beta)
        return cls(full, np.zeros((len(kept), len(kept)))).with_covariance(covariance)

    def with_covariance(self, covariance: np.ndarray) -> "Estimate":
        kept = ~np.isnan(self.beta)
        full = np.zeros_like(self.covariance)
        full[np.ix_(kept, kept)] = covariance
        return replace(self, covariance=full)

    def part(self, columns: Any) -> "Estimate":
        return Estimate(self.beta[columns], self.covariance[columns][:, columns])

    def combine(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return linear combinations and their covariance; NaN for any that uses a coefficient not finite."""
        finite = np.isfinite(self.beta)
        values = np.where(weights[:, ~finite].any(axis=1), np.nan, weights[:, finite] @ self.beta[finite])
        return values, weights[:, finite] @ self.covariance[finite][:, finite] @ weights[:, finite].T


def independent_columns(gram: np.ndarray, sizes: np.ndarray | None = None) -> np.ndarray:
    """Mark, left to right, each column that the earlier ones do not explain, given their inner products."""
    sizes = np.diag(gram) if sizes is None else sizes
    left, kept = gram.copy(), np.zeros(len(gram), bool)
    for column in range(len(gram)):
        if left[column, column] > 1e-9 * sizes[column] > 0:
            kept[column] = True
            left -= np.outer(left[column], left[column]) / left[column, column]
    return kept


def wald(values: np.ndarray, covariance: np.ndarray) -> dict[str, Any]:
    """Return the chi-squared test that all the values are 0."""
    spread = np.sqrt(np.abs(np.diag(covariance)))
    if not len(values) or not np.isfinite(values).all() or not spread.all():
        return {"chi2": np.nan, "df": len(values), "p_value": np.nan}
    correlation = covariance / np.outer(spread, spread)
    df = int(np.linalg.matrix_rank(correlation, tol=1e-9, hermitian=True))
    chi2 = (values / spread) @ np.linalg.pinv(correlation, 1e-9, hermitian=True) @ (values / spread)
    return {"chi2": chi2, "df": df, "p_value": scipy.stats.chi2.sf(chi2, df)}
