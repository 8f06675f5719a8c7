"""A candidate trial of scores, which is analysed by a t-test."""

import numpy as np
import scipy

from bayes.inference import LEVEL
from bayes.meta.measures import SMD
from bayes.meta.planning.evidence import Effect
from bayes.meta.planning.runs import RUNS, Runs
from bayes.meta.planning.spread import Spread


class ScoreCandidate(Runs):
    """A run draws each arm's mean and variance as for normal scores. It finds a benefit if the two-sided p < 0.05.

    A difference shifts the scores. A ratio of means multiplies them, and so changes their SD too.
    """

    def __init__(self, spread: Spread, effect: Effect, seed: int) -> None:
        super().__init__(effect, seed)
        self.spread = spread

    def chance(self, n: int) -> float:
        return self._found(n, self.true)

    def power(self, n: int) -> float:
        return self._found(n, np.full(RUNS, np.median(self.effect.pooled)))

    def estimates(self, n: int) -> tuple[np.ndarray, np.ndarray]:
        """The variance is that of large samples. Of a log ratio, it depends on the SD as a share of the mean."""
        variance = np.full(RUNS, 2 * (self.spread.sd / (self.spread.mean or 1)) ** 2 / n)
        if self.effect.measure == SMD:
            variance += self.true**2 / (4 * n)
        return self.true + np.sqrt(variance) * np.random.default_rng([self.seed, n]).standard_normal(RUNS), variance

    def _found(self, n: int, effect: np.ndarray) -> float:
        rng, sds = np.random.default_rng([self.seed, 1]), np.full((2, RUNS), self.spread.sd)
        difference = effect
        if self.spread.mean:
            difference, sds[1] = self.spread.mean * np.expm1(effect), self.spread.sd * np.exp(effect)
        seen = difference + np.sqrt((sds**2).sum(axis=0) / n) * rng.standard_normal(RUNS)
        error = np.sqrt((sds**2 * rng.chisquare(n - 1, sds.shape) / (n - 1)).sum(axis=0) / n)
        return float(np.mean(self.effect.benefit * seen > scipy.special.stdtrit(2 * n - 2, (1 + LEVEL) / 2) * error))
