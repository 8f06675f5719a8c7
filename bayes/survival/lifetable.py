"""The cohort's own curves, with no model: Kaplan and Meier's, and Aalen and Johansen's."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class LifeTable:
    """At each ``time`` of any event: those at risk, their ``events``, and their ``competing`` events."""

    time: np.ndarray
    at_risk: np.ndarray
    events: np.ndarray
    competing: np.ndarray

    def kaplan_meier(self) -> np.ndarray:
        """Return the product-limit estimate after each time, with competing events as censoring."""
        return np.cumprod(1 - self.events / self.at_risk)

    def risk(self) -> np.ndarray:
        """Return Aalen and Johansen's cumulative incidence after each time."""
        return np.cumsum(self._free() * self.events / self.at_risk)

    def risk_by(self, time: float) -> tuple[float, float]:
        """Return that risk, with its SE by the delta method."""
        count = np.searchsorted(self.time, time + 1e-9 * abs(time), "right")
        if not count:
            return 0.0, 0.0
        n, free, risk = self.at_risk[:count], self._free()[:count], self.risk()[:count]
        own, other = self.events[:count] / n, self.competing[:count] / n
        by_other = -(risk[-1] - risk) / np.maximum(1 - own - other, 1e-300)
        by_own = free + by_other
        variance = (own * by_own**2 + other * by_other**2 - (own * by_own + other * by_other) ** 2) / n
        return float(risk[-1]), float(np.sqrt(max(variance.sum(), 0)))

    def _free(self) -> np.ndarray:
        """The chance of no event of any kind before each time."""
        return np.r_[1, np.cumprod(1 - (self.events + self.competing) / self.at_risk)[:-1]]
