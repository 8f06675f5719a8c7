"""What the trials say about the pooled effect and tau, once their own parameters have been integrated out."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bayes.inference import Prior
from bayes.meta.exact import lines
from bayes.meta.exact.grid import Approximation, Grid, TauAxis, scores
from bayes.meta.exact.hierarchy import Hierarchy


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
        knee, lowest = knee_and_lowest(prior, self.least_error)

        def height(places: np.ndarray) -> np.ndarray:
            axis = TauAxis(knee, places)
            fit = self.approximate(axis.values, hierarchy).log_mass
            return fit + log_prior_of_tau(axis, hierarchy) + np.log(np.cosh(places))

        low, high = lines.narrowed(height, np.arcsinh(lowest / knee), np.arcsinh(self.largest_tau(hierarchy) / knee))
        return TauAxis(knee, np.linspace(low, high, round(self.fineness * max(20, 3 * (high - low)))))


def knee_and_lowest(prior: Prior, least_error: float) -> tuple[float, float]:
    """Return the knee of the axis for an SD that has this prior, and the value at which the axis starts."""
    knee = min(least_error, float(prior.quantile(0.3 if prior.reaches_zero else 1e-4)))
    return knee, 0.0 if prior.reaches_zero else float(prior.quantile(1e-9))


def log_prior_of_tau(axis: TauAxis, hierarchy: Hierarchy) -> np.ndarray:
    return hierarchy.tau.log_density(axis.values) if hierarchy.tau else np.zeros(1)


def largest_under_the_prior(hierarchy: Hierarchy) -> float:
    """A heavy tail has no end that matters, so it is followed for a few hundred times the prior's median."""
    if (prior := hierarchy.tau) is None:
        return 0.0
    largest = float(prior.quantile(1 - 1e-10))
    return min(largest, 300 * float(prior.quantile(0.5))) if prior.shape else largest
