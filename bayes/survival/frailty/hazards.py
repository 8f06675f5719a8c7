"""The cohort's cells as the matrices from which the likelihood and every prediction are made."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import sparse

from bayes.inference.posterior import Draws
from bayes.inference.regression import Regression
from bayes.inference.units import few_at_a_time, summing
from bayes.survival.frailty.data import FrailtyData
from bayes.survival.risksets import RiskSets


class Hazards:
    """A *kind* is a covariate pattern in one step of the baseline: all its cells have one hazard.

    A *unit* is a cluster, or a group where there is no frailty: units are independent.
    """

    def __init__(self, data: FrailtyData, regression: Regression, clustered: bool) -> None:
        self.data, self.regression = data, regression
        steps = len(data.steps)
        kinds, self.kind = np.unique(data.of_cells("pattern") * steps + data.step_of_cells, return_inverse=True)
        self.pattern, self.step = np.divmod(kinds, steps)
        self.unit = data.of_cells("cluster") if clustered else data.cells["group"].to_numpy()
        self.shape = (int(self.unit.max()) + 1, len(kinds))

    def by_unit(self, *columns: str) -> sparse.csr_array:
        """Return the sum of these columns of the cells, by unit and kind."""
        values = self.data.cells[list(columns)].sum(axis=1).to_numpy(float)
        matrix = sparse.csr_array((values, (self.unit, self.kind)), shape=self.shape)
        matrix.eliminate_zeros()
        return matrix

    @cached_property
    def events(self) -> np.ndarray:
        return self.by_unit("events").sum(axis=1).astype(int)

    @cached_property
    def design(self) -> sparse.csr_array:
        """The matrix that takes the effects, then the log baseline hazards, to each kind's uncentred log hazard."""
        covariates = sparse.csr_array(self.regression.design.matrix / self.regression.scale)[self.pattern]
        return sparse.hstack([covariates, summing(self.step, len(self.data.steps)).T], format="csr")

    def of_kinds(self, draws: Draws, size: int = 0) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield runs of draws with each kind's hazard at average frailty, a column a draw."""
        for run in few_at_a_time(len(draws["effect"]), max(size, *self.shape)):
            linear = self.regression.scaled @ draws["effect"][run].T
            yield run, np.exp(linear[self.pattern] + draws["log_hazard"][run].T[self.step])

    def cumulative(self, draws: Draws, matrix: sparse.csr_array) -> np.ndarray:
        """Return, by draw, each row's exposure times the hazards."""
        return np.vstack([(matrix @ hazard).T for _, hazard in self.of_kinds(draws)])

    def piecewise(self) -> RiskSets:
        cells, shape = self.data.cells, (len(self.data.groups), len(self.data.steps))
        places = (cells["group"].to_numpy(), self.data.step_of_cells)
        exposure, events = (
            sparse.csr_array((cells[name].to_numpy(float), places), shape) for name in ("exposure", "events")
        )
        return RiskSets(exposure, events)
