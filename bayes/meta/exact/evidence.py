"""What the trials say about the pooled effect and tau, once their own parameters have been integrated out."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bayes.meta.exact import lines
from bayes.meta.exact.grid import Approximation, Grid, TauAxis, scores
from bayes.meta.exact.hierarchy import Hierarchy, log_density


@dataclass(frozen=True)
class Shared:
    """Draws of the parameters that the trials share. ``node`` is each draw's position along the grid's first axis."""

    tau: np.ndarray
    coefficients: np.ndarray
    node: np.ndarray
    reliable: bool = True


class Evidence(ABC):
    fineness: float
    """The number of points along every axis is in proportion to this."""
    least_error: float
    """The smallest standard error of any trial. Values of tau far below it cannot be told from 0."""

    @abstractmethod
    def largest_tau(self, hierarchy: Hierarchy) -> float:
        """Return a value beyond which tau has no posterior probability."""

    @abstractmethod
    def approximate(self, taus: np.ndarray, hierarchy: Hierarchy) -> Approximation: ...

    @abstractmethod
    def log_density(
        self, taus: np.ndarray, rows: Approximation, columns: np.ndarray, hierarchy: Hierarchy
    ) -> np.ndarray:
        """Return the grid's log density, apart from the prior on tau."""

    @abstractmethod
    def draw_shared(self, grid: Grid, hierarchy: Hierarchy, size: int, rng: np.random.Generator) -> Shared: ...

    @abstractmethod
    def draw_effects(self, shared: Shared, hierarchy: Hierarchy, rng: np.random.Generator) -> np.ndarray:
        """Return each comparison's true effect, with a row for each draw."""

    def grid(self, hierarchy: Hierarchy) -> Grid:
        axis = self._tau_axis(hierarchy)
        rows, columns = self.approximate(axis.values, hierarchy), scores(lines.odd(23 * self.fineness))[0]
        density = self.log_density(axis.values, rows, columns, hierarchy)
        return Grid(axis, rows, density + log_prior_of_tau(axis, hierarchy)[:, None])

    def grids_of(self, subsets: np.ndarray, hierarchy: Hierarchy) -> Iterator[Grid]:
        """Yield a grid for each row of ``subsets``, which marks the comparisons to pool."""
        return (self.grid(hierarchy.only(each)) for each in subsets)

    def is_exact_under(self, hierarchy: Hierarchy) -> bool:
        """Say whether the grid itself is the posterior, and not only a guide to where the draws should be made."""
        return True

    def _tau_axis(self, hierarchy: Hierarchy) -> TauAxis:
        if (prior := hierarchy.tau) is None:
            return TauAxis(1.0, np.zeros(1))
        is_log_normal = prior.distribution == "log-normal"
        knee = min(self.least_error, float(prior.quantile(1e-4 if is_log_normal else 0.3)))
        lowest = float(prior.quantile(1e-9)) if is_log_normal else 0.0

        def height(places: np.ndarray) -> np.ndarray:
            axis = TauAxis(knee, places)
            fit = self.approximate(axis.values, hierarchy).log_mass
            return fit + log_prior_of_tau(axis, hierarchy) + np.log(np.cosh(places))

        low, high = lines.narrowed(height, np.arcsinh(lowest / knee), np.arcsinh(self.largest_tau(hierarchy) / knee))
        return TauAxis(knee, np.linspace(low, high, round(self.fineness * max(20, 3 * (high - low)))))


def log_prior_of_tau(axis: TauAxis, hierarchy: Hierarchy) -> np.ndarray:
    return log_density(hierarchy.tau, axis.values) if hierarchy.tau else np.zeros(1)


def largest_under_the_prior(hierarchy: Hierarchy) -> float:
    return float(hierarchy.tau.quantile(1 - 1e-10)) if hierarchy.tau else 0.0
