"""What rows that agree in every named column say about extra variation, and what that does to a group's total."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import scipy

from bayes.survival.rates.data import RateData
from bayes.survival.rates.likelihood_fit import typical_count
from bayes.survival.rates.points import Points, rising


@dataclass(frozen=True, eq=False)
class Replicates:
    """The rows that have others of their kind. Each kind has a rate of its own, which is integrated out.

    That is done by Cox and Reid's adjustment, which takes half of each row's leverage off its count.
    """

    row: np.ndarray
    kind: np.ndarray
    events: np.ndarray
    years: np.ndarray

    @classmethod
    def of(cls, data: RateData) -> "Replicates | None":
        if not data.has_counts:
            return None
        kind, events, years = (data.table[name].to_numpy() for name in ("kind", "events", "person_years"))
        row = np.flatnonzero(((np.bincount(kind) > 1) & (np.bincount(kind, events) > 1))[kind])
        return cls(row, pd.factorize(kind[row])[0], events[row].astype(float), years[row]) if len(row) else None

    @property
    def spare_rows(self) -> int:
        return len(self.row) - int(self.kind.max()) - 1

    @cached_property
    def poisson_means(self) -> np.ndarray:
        return self.years * (np.bincount(self.kind, self.events) / np.bincount(self.kind, self.years))[self.kind]

    @cached_property
    def tally(self) -> tuple[np.ndarray, np.ndarray]:
        """The distinct counts, and how many rows have each."""
        counts, frequencies = np.unique(self.events, return_counts=True)
        return counts, frequencies

    def means(self, dispersion: float) -> np.ndarray:
        """Return the rows' means at each kind's most likely rate."""
        means = self.poisson_means
        for _ in range(50):
            damping = 1 / (1 + dispersion * means)
            step = np.bincount(self.kind, self.events * damping) / np.bincount(self.kind, means * damping)
            means = means * step[self.kind]
            if np.abs(step - 1).max() < 1e-7:
                break
        return means

    def log_likelihood(self, dispersion: float) -> float:
        means, (counts, frequencies) = self.means(dispersion), self.tally
        value = Points.of_rows(self.events, self.years).log_likelihood(np.log(means), dispersion)
        information = np.bincount(self.kind, means / (1 + dispersion * means))
        return float(value + frequencies @ rising(counts, dispersion) - np.log(information).sum() / 2)

    @cached_property
    def dispersion(self) -> float:
        """The most likely dispersion."""
        found = scipy.optimize.minimize_scalar(
            lambda log: -self.log_likelihood(np.exp(log)), bounds=(-18, 5), method="bounded", options={"xatol": 1e-3}
        )
        return float(np.exp(found.x))

    @cached_property
    def points(self) -> Points:
        """Points whose person-time is their mean. The means hardly depend on the dispersion, so they stay fixed."""
        means = self.means(self.dispersion)
        weights = means / (1 + self.dispersion * means)
        leverage = weights / np.bincount(self.kind, weights)[self.kind]
        return Points.interpolated(np.zeros(len(means), int), self.events - leverage / 2, means)

    @property
    def typical_count(self) -> float:
        return typical_count(self.poisson_means)


def concentration(data: RateData, unit: np.ndarray, *, standardized: bool = False) -> np.ndarray:
    """Return, for each group, the sum of the squares of its units' shares of its expected events.

    If each unit's rate varies independently with a coefficient of variation c, the group's rate gains a squared
    coefficient of variation of c squared times this. A ``standardized`` rate weights the events by their age.
    """
    rows, found = data.table, np.zeros(len(data.groups))
    kind, events, years = (rows[name].to_numpy() for name in ("kind", "events", "person_years"))
    # A kind with few events is given a rate near the overall one, so that chance does not make its share uneven.
    overall = (events.sum() + 0.5) / years.sum()
    expected = years * ((np.bincount(kind, events) + 1) / (np.bincount(kind, years) + 1 / overall))[kind]
    for group in data.members:
        amounts = expected
        if standardized and data.standard:
            amounts = expected * np.nan_to_num(data.standard.weights)[group, rows["age"].to_numpy()]
        sums = pd.Series(amounts).groupby([group, unit]).sum()
        shares = (sums**2).groupby(level=0).sum() / sums.groupby(level=0).sum() ** 2
        found[shares.index] = shares.fillna(0)
    return found
