"""One logistic regression on cells, for the posterior and the frequentist fit alike."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.special import expit

from bayes.inference import Draws, Regression, few_at_a_time
from bayes.survival.person_period.data import Cells


@dataclass(frozen=True)
class Logistic:
    """Each cell belongs to a ``block``, a period, which has an intercept and coefficients of its own."""

    cells: Cells
    regression: Regression
    block: np.ndarray

    @cached_property
    def blocks(self) -> int:
        return int(self.block.max()) + 1

    def design(self) -> sparse.csr_array:
        """The uncentred scaled columns, each block's in its own place."""
        matrix = sparse.coo_array(self.regression.design.matrix / self.regression.scale)
        width = matrix.shape[1]
        places = (matrix.row, matrix.col + width * self.block[matrix.row])
        return sparse.csr_array((matrix.data, places), shape=(matrix.shape[0], width * self.blocks))

    def effects(self, draws: Draws) -> np.ndarray:
        """Return the effects by draw, block and column."""
        return draws["effect"].reshape(len(draws["effect"]), self.blocks, len(self.regression.scale))

    def chances(
        self, draws: Draws, block: int, rows: np.ndarray, offset: np.ndarray | float = 0.0
    ) -> Iterator[np.ndarray]:
        """Yield, for runs of draws, the chance of an event in these cells under one block's coefficients."""
        x, effects = self.regression.scaled[rows], self.effects(draws)[:, block]
        for run in few_at_a_time(len(effects), len(x)):
            yield expit(draws["intercept"][run, block, None] + effects[run] @ x.T + offset)
