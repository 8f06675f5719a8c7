"""Each arm's participants, as the one figure through which they enter the pooled model.

Given alpha and the counts before enrolment, an arm's total of events holds all its information on its rate, if everyone
is followed for the same time. That total is negative binomial. Its exposure allows for each person's follow-up and for
the risk that their past shows, and its dispersion is what remains once the past is known. With unequal follow-up, the
total is given the exposure and the dispersion at which it has the people's own estimate and SE.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from bayes.meta.trials.people.likelihood import Cells

_ROUNDS = 30


@dataclass(frozen=True)
class Counts:
    """By cell: a count's mean is rate * ``exposure``, and its variance is 1 + rate * ``excess`` times that."""

    cells: Cells
    exposure: np.ndarray
    excess: np.ndarray
    rates: np.ndarray
    """Each arm's rate, for a person of the trial's average risk."""

    @classmethod
    def of(cls, cells: Cells, point: np.ndarray) -> Self:
        risk, spread = cells.personal_risks(point)
        average = np.average(risk, weights=cells.size)
        exposure, excess = cells.years * risk / average, cells.years * spread / average
        rates = np.zeros(len(cells.shares))
        for _ in range(_ROUNDS):
            weights = cells.size / (1 + rates[cells.arm] * excess)
            rates = np.bincount(cells.arm, weights * cells.events) / np.bincount(cells.arm, weights * exposure)
        return cls(cells, exposure, excess, rates)

    @property
    def expected(self) -> np.ndarray:
        return self.rates[self.cells.arm] * self.exposure

    @property
    def weights(self) -> np.ndarray:
        return 1 / (1 + self.rates[self.cells.arm] * self.excess)

    def by_arm(self, values: np.ndarray | float) -> np.ndarray:
        return np.bincount(self.cells.arm, self.cells.size * values)

    @property
    def extra_variation(self) -> float:
        """The sandwich variance of the arms' log rates, over the variance that the model gives them."""
        each = self.weights * self.expected
        information = self.by_arm(each)
        with np.errstate(invalid="ignore"):  # an arm with no events has no residuals
            leverage = (each / information[self.cells.arm]).clip(max=0.5)
        squares = self.by_arm((self.weights * (self.cells.events - self.expected)) ** 2 / (1 - leverage))
        seen = information > 0
        return float((squares[seen] / information[seen] ** 2).sum() / (1 / information[seen]).sum())

    def figures(self) -> dict[str, np.ndarray]:
        """Return each arm's ``adjustment``, which multiplies its person-time, and its ``dispersion`` for one person.

        If the counts vary more than the model expects, the dispersion is raised to match. It is never lowered.
        """
        total, exposure, factor = (
            self.by_arm(self.cells.events),
            self.by_arm(self.exposure),
            max(self.extra_variation, 1),
        )
        effective = np.divide(total, self.rates, out=exposure.copy(), where=total > 0)
        modelled = self.by_arm(self.weights * self.exposure * self.excess) / self.by_arm(self.weights * self.exposure)
        dispersion = self.by_arm(1.0) * (factor * modelled / exposure + (factor - 1) / np.maximum(total, 1))
        return {"adjustment": effective / self.by_arm(self.cells.years), "dispersion": dispersion}


def risk_of_any(exposure: np.ndarray, shape: np.ndarray | float) -> np.ndarray:
    return -np.expm1(-shape * np.log1p(exposure / shape))


def adjustment_of_share(years: np.ndarray, had_event: np.ndarray, shape: float) -> float:
    """Return the follow-up that would give an arm's share with an event if everyone had it, over their mean follow-up.

    ``shape`` is that of the gamma distribution of their risks. The share is then analysed as any other.
    """
    share, years = (had_event.sum() + 0.25) / (len(had_event) + 0.5), years / years.mean()
    alike = np.log(shape * np.expm1(min(-np.log1p(-share) / shape, 200)))
    found = scipy.optimize.brentq(lambda x: risk_of_any(np.exp(x) * years, shape).mean() - share, alike - 1, alike + 50)
    return float(np.exp(alike - found))
