"""The cohort's own curves, with no model: Kaplan and Meier's, Aalen and Johansen's, and Nelson and Aalen's."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bayes.inference import summing
from bayes.survival.risksets import RiskSets


@dataclass(frozen=True)
class Sample:
    """The risk sets of the event and of all competing causes, and the independent ``unit`` of each of their groups.

    A group with a ``weight`` of 0 is left out.
    """

    own: RiskSets
    competing: RiskSets
    weight: np.ndarray
    unit: np.ndarray


@dataclass(frozen=True)
class LifeTable:
    """At each ``time`` of any event: those at risk, their ``events``, and their ``competing`` events.

    With a ``sample``, standard errors allow for its weights and for the events that one unit has in common.
    """

    time: np.ndarray
    at_risk: np.ndarray
    events: np.ndarray
    competing: np.ndarray
    sample: Sample | None = None

    @classmethod
    def of(cls, time: np.ndarray, sample: Sample) -> Self:
        own, competing = (sample.weight @ each.events for each in (sample.own, sample.competing))
        at_risk = np.maximum(sample.own.at_risk(sample.weight), own + competing)
        return cls(time, np.where(own + competing > 0, at_risk, 1.0), own, competing, sample)

    def kaplan_meier(self) -> np.ndarray:
        """Return the product-limit estimate after each time, with competing events as censoring."""
        return np.cumprod(1 - self.events / self.at_risk)

    def risk(self) -> np.ndarray:
        """Return Aalen and Johansen's cumulative incidence after each time."""
        return np.cumsum(self._free_of(self.events + self.competing) * self.events / self.at_risk)

    def risk_by(self, time: float) -> tuple[float, float]:
        """Return that risk, with its SE by the delta method."""
        risk, by_ending = self._by(time, self.risk(), self.events + self.competing)
        free = self._free_of(self.events + self.competing) * self._reached(time)
        return risk, self._error(free + by_ending, by_ending)

    def mean_count(self) -> np.ndarray:
        """Return the mean number of events after each time, if only a competing event ends a person's follow-up.

        With no competing events this is Nelson and Aalen's estimate, and with them it is that of Ghosh and Lin (2000).
        """
        return np.cumsum(self._free_of(self.competing) * self.events / self.at_risk)

    def mean_count_by(self, time: float) -> tuple[float, float]:
        """Return that number, with the robust SE of Lawless and Nadeau (1995)."""
        count, by_ending = self._by(time, self.mean_count(), self.competing)
        return count, self._error(self._free_of(self.competing) * self._reached(time), by_ending)

    def _reached(self, time: float) -> np.ndarray:
        return self.time <= time + 1e-9 * abs(time)

    def _free_of(self, endings: np.ndarray) -> np.ndarray:
        """The chance of none of these events before each time."""
        return np.r_[1, np.cumprod(1 - endings / self.at_risk)[:-1]]

    def _by(self, time: float, curve: np.ndarray, endings: np.ndarray) -> tuple[float, np.ndarray]:
        """Return a curve's value at a time, and its derivative by each earlier hazard of those ``endings``."""
        reached = self._reached(time)
        value = float(curve[reached][-1]) if reached.any() else 0.0
        return value, -(value - curve) * reached / np.maximum(1 - endings / self.at_risk, 1e-300)

    def _error(self, by_own: np.ndarray, by_other: np.ndarray) -> float:
        """Return the SE of a figure with these derivatives by each time's hazard of the event, and of the others."""
        n = self.at_risk
        own, other = self.events / n, self.competing / n
        if (sample := self.sample) is None:
            variance = (own * by_own**2 + other * by_other**2 - (own * by_own + other * by_other) ** 2) / n
            return float(np.sqrt(max(variance.sum(), 0)))
        observed = sample.own.events @ (by_own / n) + sample.competing.events @ (by_other / n)
        residuals = observed - sample.own.while_at_risk((own * by_own + other * by_other) / n)
        return float(np.linalg.norm(summing(sample.unit) @ (sample.weight * residuals)))
