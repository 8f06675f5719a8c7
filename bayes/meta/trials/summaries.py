"""The kinds of figure that a trial can report. Each rests on two of the engine's answers, given as logs.

- A *share* is people with an outcome or a baseline fact; both answers are its probability.
- A *mean* is a count a person; the answers are its first two factorial moments.
- A *hazard* stands for one arm of a hazard ratio; both answers are the probability of any event.
- A *quartile* of a count has the answers P(count <= it) and P(count < it).
"""

from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np
import scipy

from bayes.histories.questions import Question

_FEW = 10


@dataclass(frozen=True, kw_only=True)
class Reported:
    """``value``, from ``n`` people. ``rate`` is the rate at work for ``years``, as a position in ``stack_rates``."""

    label: str
    trial: int
    arm: int | None
    rate: int
    years: float
    n: float
    value: float
    design_effect: float
    questions: tuple[Question, Question]

    def residual(self, first: np.ndarray, second: np.ndarray, target: np.ndarray) -> np.ndarray:
        """Return how far the answers are from matching a target, on a scale like a logit's."""
        raise NotImplementedError

    def target(self, values: np.ndarray, corrected: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def sparse(self) -> bool:
        """Say whether the figure rests on few events, or on few people without an event."""
        return False

    def extreme(self, values: np.ndarray) -> np.ndarray:
        """Say which values have no finite target without a continuity correction."""
        return np.zeros(len(values), bool)

    def variance(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Return the approximate variance of the target."""
        raise NotImplementedError

    def deviance(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Return twice the log-likelihood lost against a perfect fit."""
        raise NotImplementedError

    def draw(self, first: np.ndarray, second: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class Share(Reported):
    def residual(self, first: np.ndarray, second: np.ndarray, target: np.ndarray) -> np.ndarray:
        return _logit(first) - target

    def target(self, values: np.ndarray, corrected: np.ndarray) -> np.ndarray:
        return np.log(values + corrected / 2) - np.log(self.n - values + corrected / 2)

    def sparse(self) -> bool:
        return min(self.value, self.n - self.value) / self.design_effect < _FEW

    def extreme(self, values: np.ndarray) -> np.ndarray:
        return (values == 0) | (values == self.n)

    def variance(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return self.design_effect / (self.n * np.exp(first) * -np.expm1(first))

    def deviance(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        lost = scipy.special.rel_entr(self.value, self.n * np.exp(first)) + scipy.special.rel_entr(
            self.n - self.value, -self.n * np.expm1(first)
        )
        return 2 * lost / self.design_effect

    def draw(self, first: np.ndarray, second: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        risk = np.exp(first)
        if self.design_effect > 1:  # the beta-binomial whose variance is that many times the binomial's
            size = max((self.n - self.design_effect) / (self.design_effect - 1), 1e-3)
            risk = rng.beta(size * risk + 1e-12, size * (1 - risk) + 1e-12)
        return rng.binomial(int(self.n), risk)


@dataclass(frozen=True, kw_only=True)
class Mean(Reported):
    """Everyone has at least ``floor`` events, ``index`` of them at enrolment. The total of the rest is negative
    binomial, with the dispersion of the reported ``sd`` if there is one, and otherwise the model's. If the
    events are ``independent`` it is Poisson."""

    floor: int = 0
    index: int = 0
    sd: float = np.nan
    independent: bool = False
    dispersion: float = np.nan
    """The dispersion that the participants' own counts show, which takes the place of any other."""

    @property
    def reported_dispersion(self) -> float:
        if not np.isnan(self.dispersion):
            return max(self.dispersion, _LEAST_DISPERSION)
        if self.independent:
            return _LEAST_DISPERSION / (1 + self.value)
        excess = self.value - self.floor
        return max((self.sd**2 - excess) / excess**2, _LEAST_DISPERSION) if excess > 0 and self.sd > 0 else np.nan

    def residual(self, first: np.ndarray, second: np.ndarray, target: np.ndarray) -> np.ndarray:
        return np.log(self._moments(first, second)[0]) - target

    def target(self, values: np.ndarray, corrected: np.ndarray) -> np.ndarray:
        return np.log(values - self.floor + corrected / (2 * self.n))

    def sparse(self) -> bool:
        return self.n * (self.value - self.floor) / self.design_effect < _FEW

    def extreme(self, values: np.ndarray) -> np.ndarray:
        return values == self.floor

    def variance(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        excess, dispersion = self._moments(first, second)
        return self.design_effect * (1 / excess + dispersion) / self.n

    def deviance(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        excess, dispersion = self._moments(first, second)
        total, mean, shape = self.n * (self.value - self.floor), self.n * excess, self.n / dispersion
        lost = scipy.special.rel_entr(total, mean) - (total + shape) * np.log1p((total - mean) / (mean + shape))
        return 2 * lost / self.design_effect

    def draw(self, first: np.ndarray, second: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        excess = self._moments(first, second)[0]
        spread = np.maximum(self.variance(first, second) - 1 / (self.n * excess), 1e-12)
        return self.floor + rng.poisson(np.minimum(self.n * excess * rng.gamma(1 / spread, spread), 1e15)) / self.n

    def _moments(self, first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        excess, dispersion = excess_and_dispersion(first, second, self.index - self.floor)
        reported = self.reported_dispersion
        return excess, dispersion if np.isnan(reported) else np.full_like(excess, reported)


@dataclass(frozen=True, kw_only=True)
class Hazard(Mean):
    """An equivalent count for a hazard ratio, as ratios.py describes. Its mean is the cumulative hazard."""

    def _moments(self, first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return super()._moments(np.log(-np.log1p(-np.exp(first))), second)


@dataclass(frozen=True, kw_only=True)
class Quartile(Reported):
    """The quantile at ``level``. If it is the ``lowest`` count possible, the second answer is not used.

    ``grid`` lists counts, and ``grid_questions`` the chance of at most each, from which quartiles are replicated.
    """

    level: float
    lowest: bool
    grid: np.ndarray
    grid_questions: list[Question]

    def residual(self, first: np.ndarray, second: np.ndarray, target: np.ndarray) -> np.ndarray:
        # Any share between the two answers gives this quartile. A slight pull to their middle makes the root unique.
        below = -np.inf if self.lowest else _logit(second)
        middle = scipy.special.logit((np.exp(first) + np.exp(second) * (not self.lowest)) / 2)
        return 0.9 * np.clip(target, below, _logit(first)) + 0.1 * middle - target

    def target(self, values: np.ndarray, corrected: np.ndarray) -> np.ndarray:
        return np.full(len(values), scipy.special.logit(self.level))


_LEAST_DISPERSION = 1e-6


def excess_and_dispersion(first: Any, second: Any, offset: Any, math: ModuleType = np) -> tuple[Any, Any]:
    """Return the mean count above the floor, e, and the k in its variance e + k e^2. ``math`` is NumPy or PyTensor."""
    mean = math.exp(first)
    excess = math.maximum(mean + offset, 1e-100)
    return excess, math.maximum((math.exp(second) - mean**2 - offset) / excess**2, _LEAST_DISPERSION)


def _logit(log_share: np.ndarray) -> np.ndarray:
    return log_share - np.log(-np.expm1(np.minimum(log_share, -1e-16)))


def draw_quartiles(quartiles: list[Quartile], log_at_most: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return a sample's three quartiles for each row of chances on the grid, by way of uniform order statistics."""
    first = quartiles[0]
    gaps = rng.dirichlet(np.full(4, (first.n / first.design_effect + 1) / 4), len(log_at_most))
    shares = np.cumsum(gaps[:, :3], axis=1)
    at_most = np.exp(log_at_most)
    return np.ceil([np.interp(wanted, row, first.grid) for wanted, row in zip(shares, at_most, strict=True)])
