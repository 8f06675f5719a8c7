"""Two-arm trials of plain counts as curves in their effects, with each trial's own level of risk integrated out.

A trial's level is the variable `log_hazard` of the PyMC model. It is normal about a centre that the trials share, so
there is one set of curves for each of several values of that centre. The trials lie along the last axis of every array.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from bayes.inference import Prior, few_at_a_time
from bayes.meta.exact import lines
from bayes.meta.exact.curves import Knots
from bayes.meta.pooling import scales
from bayes.meta.trials.data import TrialData


@dataclass(frozen=True)
class Counts:
    """``events`` and ``n`` have the control arms in their first row, and are divided by any design effect.

    Adding ``offset`` to a level gives the log of a mean cumulative hazard, or of the mean odds.
    """

    measure: str
    events: np.ndarray
    n: np.ndarray
    offset: np.ndarray

    @classmethod
    def of(cls, data: TrialData, measure: str) -> Self:
        arms = np.array([data.control, data.treated])
        events, n = (data.arms[name].to_numpy(float)[arms] / data.design_effects for name in ("events", "n"))
        return cls(measure, events, n, np.log(data.years) if measure == scales.RATE else np.zeros(len(data.years)))

    @cached_property
    def share(self) -> np.ndarray:
        return self.n[0] / self.n.sum(axis=0)

    @property
    def sharpness(self) -> float:
        """An arm in which everyone had the event gives a likelihood with a steep edge, which needs more points."""
        return 2.5 if (self.events == self.n).any() else 1.0

    def hazards(self, level: np.ndarray, effect: np.ndarray) -> list[np.ndarray]:
        return scales.two_arms(self.measure, level + self.offset, effect, self.share)

    def log_likelihood(self, level: np.ndarray, effect: np.ndarray) -> np.ndarray:
        """Return the binomial log-likelihood of both arms, less its constant."""
        control, treated = (
            events * np.log(-np.expm1(-hazard)) - (n - events) * hazard
            for events, n, hazard in zip(self.events, self.n, self.hazards(level, effect), strict=True)
        )
        return control + treated

    @cached_property
    def crude_level(self) -> tuple[np.ndarray, np.ndarray]:
        """Each trial's level as observed, and roughly its precision."""
        risks = (self.events + 0.25) / (self.n + 0.5)
        sizes = scales.hazard_of(risks) if self.measure == scales.RATE else risks / (1 - risks)
        parts = self.n * sizes / (self.n * sizes).sum(axis=0)
        level = np.log((self.n * sizes).sum(axis=0) / self.n.sum(axis=0)) - self.offset
        return level, 1 / (parts**2 / (self.n * risks * (1 - risks))).sum(axis=0)

    def level_given(
        self, effect: np.ndarray, mean: np.ndarray, sd: float
    ) -> tuple[lines.LogDensity, np.ndarray, np.ndarray]:
        """Return the log density of the levels under a normal prior, with the place and SD of its peak."""

        def density(level: np.ndarray) -> np.ndarray:
            return self.log_likelihood(level, effect) - 0.5 * ((level - mean) / sd) ** 2

        crude, precision = self.crude_level
        total = precision + sd**-2
        start = (crude * precision + mean / sd**2) / total + np.zeros(effect.shape)
        centre, spread = lines.peak(density, start, total**-0.5, sd)
        return density, centre, spread

    def integrated(self, effect: np.ndarray, means: np.ndarray, sd: float, count: int) -> np.ndarray:
        """Return the log-likelihood with the levels integrated out, under each of several nearby means for them."""
        _, centre, spread = self.level_given(effect, means.mean(axis=0), sd)
        standard, log_weights = lines.nodes(count, 11, 2)
        levels = centre + spread * lines.in_front(standard, centre)
        heights = self.log_likelihood(levels, effect) + lines.in_front(log_weights, centre) + np.log(spread)
        return np.array([lines.log_sum(heights + lines.log_normal(levels, mean, sd)) for mean in means])


def centres(counts: Counts, effect: np.ndarray, typical: Prior, about: Prior, fineness: float) -> np.ndarray:
    """Return evenly spaced values of the shared centre that cover its posterior, given a rough effect in each trial."""

    def height(points: np.ndarray) -> np.ndarray:
        by_trial = counts.integrated(effect, points[None, :, None] + about.mean, about.sd, 15)[0]
        return by_trial.sum(axis=1) + typical.log_density(points)

    crude = counts.crude_level[0] - about.mean
    reach = 6 * min(typical.sd, 10)
    low, high = lines.narrowed(height, min(crude.min(), typical.mean) - reach, max(crude.max(), typical.mean) + reach)
    # Given the trials' levels the centre has this SD, and no wider spacing could stand in for a continuous centre.
    sd = (len(crude) / about.sd**2 + typical.sd**-2) ** -0.5
    count = min(int(np.ceil((high - low) / sd * fineness**0.5 / 2.2)), round(20 * fineness))
    return low + (high - low) * (np.arange(count) + 0.5) / count


def values_at(knots: Knots, counts: Counts, means: np.ndarray, sd: float, fineness: float) -> np.ndarray:
    """Return the curves at the knots, with a set for each of these means of the levels."""
    count, points = lines.odd(17 * fineness * counts.sharpness), knots.points
    parts = few_at_a_time(len(points), 10 * count * points.shape[1])
    return np.concatenate([counts.integrated(points[part], means, sd, count) for part in parts], axis=1)
