"""What all simulated trials share, whatever their outcome: a true effect for each run, and the three chances."""

from abc import ABC, abstractmethod
from bisect import bisect_left

import numpy as np
import scipy

from bayes.inference import LEVEL
from bayes.meta.planning.evidence import Effect
from bayes.meta.planning.settings import MOST_PEOPLE

RUNS = 40_000  # a chance's Monte Carlo error is then at most 0.0025
_SIZES = sorted({int(float(f"{size:.2g}")) for size in np.geomspace(5, MOST_PEOPLE, 1500)})
_MOST_DRAWS = 4000


class Runs(ABC):
    """A trial of two equal arms, run many times. Each run has a posterior ``draw``, and its own ``true`` effect."""

    def __init__(self, effect: Effect, seed: int) -> None:
        self.effect, self.seed = effect, seed
        self.draw = np.linspace(0, len(effect.pooled), RUNS, endpoint=False).astype(int)
        departures = np.random.default_rng([seed, 0]).standard_normal(RUNS)
        self.true = effect.pooled[self.draw] + effect.tau[self.draw] * departures
        self.ceiling = float(np.mean(effect.benefit * self.true > 0))

    @abstractmethod
    def chance(self, n: int) -> float:
        """Return the share of the runs that find a benefit, with n people in each arm."""

    @abstractmethod
    def power(self, n: int) -> float:
        """Return the ordinary power: the chance if the pooled effect and the population are exactly their medians."""

    @abstractmethod
    def estimates(self, n: int) -> tuple[np.ndarray, np.ndarray]:
        """Return each run's estimate on the scale that was pooled, and its variance."""

    def chances(self, n: int) -> dict[str, float]:
        """Return the three chances at this size, by their columns in a plan."""
        return {"chance_of_finding": self.chance(n), "power": self.power(n), "chance_of_changing": self.changes(n)}

    def smallest(self, target: float) -> int | None:
        """Return the smallest arm, to two digits, whose chance reaches the target."""
        place = bisect_left(_SIZES, True, key=lambda n: self.chance(n) >= target)
        return _SIZES[place] if place < len(_SIZES) else None

    def changes(self, n: int) -> float:
        """Return the chance that, with this trial, the pooled 95% interval moves onto or off no effect.

        Each run's estimate is taken to be normal, and reweights the posterior's draws.
        """
        estimate, variance = self.estimates(n)
        step = -(-len(self.effect.pooled) // _MOST_DRAWS)
        pooled, tau, below = self.effect.pooled[::step], self.effect.tau[::step], np.empty(RUNS)
        for runs in np.array_split(np.argsort(variance), 8):
            grid, spread = np.quantile(estimate[runs], np.linspace(0, 1, 60)), tau**2 + np.median(variance[runs])
            weights = scipy.special.softmax(-((grid[:, None] - pooled) ** 2 / spread + np.log(spread)) / 2, axis=1)
            below[runs] = np.interp(estimate[runs], grid, weights @ (pooled < 0))
        return float(np.mean(side(below) != side(np.mean(pooled < 0))))


def side(below: np.ndarray | float) -> np.ndarray:
    """Return -1 or 1 for a 95% interval on that side of no effect, and else 0, given the chance of lying below it."""
    return 1 * (np.asarray(below) < (1 - LEVEL) / 2) - (np.asarray(below) > (1 + LEVEL) / 2)
