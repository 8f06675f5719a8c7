"""Estimates that are normal with known variances. Given tau, the model is linear and its posterior is normal."""

import numpy as np

from bayes.meta.exact import lines
from bayes.meta.exact.evidence import Evidence, Shared, largest_under_the_prior
from bayes.meta.exact.grid import Approximation, Grid
from bayes.meta.exact.hierarchy import Hierarchy
from bayes.meta.pooling.gls import independent_basis
from bayes.meta.pooling.structure import Pooling


class NormalEvidence(Evidence):
    """Each trial's comparisons are turned to a basis in which both their errors and their effects are independent."""

    def __init__(self, estimates: np.ndarray, covariance: np.ndarray, pooling: Pooling, fineness: float) -> None:
        self.variances, self.turn = independent_basis(covariance, pooling.correlation)
        self.back = pooling.correlation @ self.turn.T  # the inverse, since the basis makes the correlation an identity
        self.estimates, self.fineness = estimates, fineness
        self.least_error = float(np.sqrt(self.variances.min()))

    def largest_tau(self, hierarchy: Hierarchy) -> float:
        """Estimates that disagree by more than the prior allows can take tau beyond the prior's own range."""
        return largest_under_the_prior(hierarchy) + 2 * np.ptp(np.r_[self.estimates, hierarchy.mean[0]])

    def approximate(self, taus: np.ndarray, hierarchy: Hierarchy) -> Approximation:
        kept = hierarchy.pooled
        x, y = (self.turn @ hierarchy.design)[kept], (self.turn @ self.estimates)[kept]
        weights = 1 / (self.variances[kept] + taus[:, None] ** 2)
        products = (x[:, :, None] * x[:, None, :]).reshape(len(x), hierarchy.precision.size)
        covariance = np.linalg.inv((weights @ products).reshape(-1, *hierarchy.precision.shape) + hierarchy.precision)
        mean = np.einsum("tij,tj->ti", covariance, (weights * y) @ x + hierarchy.precision @ hierarchy.mean)
        fit = (np.log(weights) - weights * (y - mean @ x.T) ** 2).sum(axis=1) + np.linalg.slogdet(covariance)[1]
        return Approximation(mean, covariance, fit / 2 + hierarchy.log_prior(mean))

    def log_density(
        self, taus: np.ndarray, rows: Approximation, columns: np.ndarray, hierarchy: Hierarchy
    ) -> np.ndarray:
        return ((rows.log_mass - np.log(rows.spread))[:, None] + lines.log_normal(columns, 0.0, 1.0))[None]

    def draw_shared(self, grid: Grid, hierarchy: Hierarchy, size: int, rng: np.random.Generator) -> Shared:
        tau, effect, node = grid.draw(size, rng)
        if not hierarchy.has_slopes:
            return Shared(tau, effect[:, None], node)
        given = self.approximate(tau, hierarchy)
        standard = rng.standard_normal(given.mean.shape)
        standard[:, 0] = (effect - given.mean[:, 0]) / given.spread
        return Shared(tau, given.mean + np.einsum("tij,tj->ti", np.linalg.cholesky(given.covariance), standard), node)

    def draw_effects(self, shared: Shared, hierarchy: Hierarchy, rng: np.random.Generator) -> np.ndarray:
        means, sds = hierarchy.means_and_sds(shared.coefficients, shared.tau)
        trusted = sds**2 / (sds**2 + self.variances)
        turned = trusted * ((self.estimates - means) @ self.turn.T)
        turned += np.sqrt(trusted * self.variances) * rng.standard_normal(means.shape)
        return means + turned @ self.back.T
