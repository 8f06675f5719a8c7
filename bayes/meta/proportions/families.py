"""The binomial and the Poisson distribution of each study's events, as functions of its logit or its log rate.

The studies lie along the last axis of every array.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from bayes.inference import finite_exp

_MOST_EVENTS = 1e15
"""A draw from a wide prior can expect more events than NumPy can simulate."""


@dataclass(frozen=True)
class Family(ABC):
    """``size`` is the number of people, or the person-time."""

    events: np.ndarray
    size: np.ndarray

    def only(self, studies: np.ndarray) -> Self:
        return type(self)(self.events[studies], self.size[studies])

    @abstractmethod
    def log_likelihood(self, values: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def expected(self, values: np.ndarray) -> np.ndarray:
        """Return the mean of the events. The events less this mean are the slope of the log-likelihood."""

    @abstractmethod
    def information(self, values: np.ndarray) -> np.ndarray:
        """Return the variance of the events, which is also the curvature of the log-likelihood."""

    @abstractmethod
    def draw(self, values: np.ndarray, rng: np.random.Generator) -> np.ndarray: ...

    @property
    @abstractmethod
    def at_a_limit(self) -> np.ndarray:
        """Mark the studies whose own estimate is infinite: those with no events, or with nothing else."""

    @abstractmethod
    def crude(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each study's estimate and its variance. Half an event is added where a study is at a limit."""

    @abstractmethod
    def exact_limits(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the exact 95% confidence limits of each study's proportion or rate."""


class Binomial(Family):
    def log_likelihood(self, values: np.ndarray) -> np.ndarray:
        rest = self.size - self.events
        ways = -np.log1p(self.size) - scipy.special.betaln(self.events + 1, rest + 1)
        return ways - self.events * np.logaddexp(0, -values) - rest * np.logaddexp(0, values)

    def expected(self, values: np.ndarray) -> np.ndarray:
        return self.size * scipy.special.expit(values)

    def information(self, values: np.ndarray) -> np.ndarray:
        return self.expected(values) * scipy.special.expit(-values)

    def draw(self, values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return rng.binomial(self.size.astype(np.int64), scipy.special.expit(values))

    @property
    def at_a_limit(self) -> np.ndarray:
        return (self.events == 0) | (self.events == self.size)

    def crude(self) -> tuple[np.ndarray, np.ndarray]:
        events, rest = (each + 0.5 * self.at_a_limit for each in (self.events, self.size - self.events))
        return np.log(events / rest), 1 / events + 1 / rest

    def exact_limits(self) -> tuple[np.ndarray, np.ndarray]:
        """These are the limits of Clopper and Pearson."""
        events, rest = self.events, self.size - self.events
        lower = scipy.special.betaincinv(np.maximum(events, 1), rest + 1, 0.025)
        upper = scipy.special.betaincinv(events + 1, np.maximum(rest, 1), 0.975)
        return np.where(events > 0, lower, 0), np.where(rest > 0, upper, 1)


class Poisson(Family):
    def log_likelihood(self, values: np.ndarray) -> np.ndarray:
        log_mean = values + np.log(self.size)
        return self.events * log_mean - finite_exp(log_mean) - scipy.special.gammaln(self.events + 1)

    def expected(self, values: np.ndarray) -> np.ndarray:
        return self.size * finite_exp(values)

    def information(self, values: np.ndarray) -> np.ndarray:
        return self.expected(values)

    def draw(self, values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return rng.poisson(np.minimum(self.expected(values), _MOST_EVENTS))

    @property
    def at_a_limit(self) -> np.ndarray:
        return self.events == 0

    def crude(self) -> tuple[np.ndarray, np.ndarray]:
        events = self.events + 0.5 * self.at_a_limit
        return np.log(events / self.size), 1 / events

    def exact_limits(self) -> tuple[np.ndarray, np.ndarray]:
        lower = np.where(self.events > 0, scipy.special.gammaincinv(np.maximum(self.events, 1), 0.025), 0)
        return lower / self.size, scipy.special.gammaincinv(self.events + 1, 0.975) / self.size
