"""The ages of the people enrolled, as the maximum-entropy density for what a trial reports."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import pairwise

import numpy as np

from bayes.tables.problems import refuse

_GRID = 200


@dataclass(frozen=True)
class Ages:
    """What is reported of the ages at enrolment, in years (Ellis 2021, section 2.2.2).

    A range alone gives a uniform density, a mean tilts it exponentially, and an SD makes it a truncated
    normal. An SD too large for any truncated normal is dropped, which is that family's flat limit. A missing
    minimum is the onset age. A mean with neither range nor SD puts everyone at that age.
    """

    minimum: float | None = None
    maximum: float | None = None
    mean: float | None = None
    sd: float | None = None
    onset: float = 10.0

    @property
    def known(self) -> bool:
        return self.mean is not None or None not in (self.minimum, self.maximum)

    def check(self) -> None:
        """Refuse figures that no set of ages could have."""
        low = 0.0 if self.minimum is None else self.minimum
        high = np.inf if self.maximum is None else self.maximum
        if low > high:
            raise refuse(f"age_min ({low:g}) is above age_max ({high:g})", "Swap or correct them.")
        if self.mean is not None and not (low < self.mean < high or low == self.mean == high):
            raise refuse(f"age_mean ({self.mean:g}) is not inside the age range", "Correct one of them.")
        if min(high, np.inf if self.mean is None else self.mean) <= self.onset:
            remedy = "Set onset_age to the age at which these events can begin."
            raise refuse(
                f"the participants' ages are not above the age at which events can begin, which is {self.onset:g}",
                remedy,
            )

    def words(self) -> str:
        figures = {"from": self.minimum, "up to": self.maximum, "mean": self.mean, "SD": self.sd}
        text = ", ".join(f"{name} {value:g}" for name, value in figures.items() if value is not None)
        return text.replace(", up to", " to")

    def lifetimes(self, edges: Iterable[float] = ()) -> tuple[np.ndarray, np.ndarray]:
        """Return quadrature nodes for the years since the onset age, and their weights.

        Probabilities have a kink where a window's edge meets the onset age, so the range is split at
        ``edges`` (years before enrolment) and each stretch gets the Gauss rule of its own density.
        """
        low, high = self._support()
        if low == high:
            return np.array([low - self.onset]), np.ones(1)
        kinks = [self.onset + edge for edge in (0.0, *edges)]
        stretches = pairwise(sorted({low, high, *(kink for kink in kinks if low < kink < high)}))
        grids = [_legendre(*stretch) for stretch in stretches]
        top = max(self._log_density(ages).max() for ages, _ in grids)
        rules = [_gauss(ages - self.onset, widths * np.exp(self._log_density(ages) - top)) for ages, widths in grids]
        lives, weights = (np.concatenate(part) for part in zip(*rules, strict=True))
        return np.maximum(lives, 0), weights / weights.sum()

    def draw(self, size: int, rng: np.random.Generator) -> np.ndarray:
        """Return simulated ages."""
        ages = np.linspace(*self._support(), 4001)
        if ages[0] == ages[-1]:
            return np.full(size, ages[0])
        log_density = self._log_density((ages[1:] + ages[:-1]) / 2)
        cumulative = np.r_[0, np.cumsum(np.exp(log_density - log_density.max()))]
        return np.interp(rng.random(size) * cumulative[-1], cumulative, ages)

    def _support(self) -> tuple[float, float]:
        low = self.onset if self.minimum is None else self.minimum
        high = np.inf if self.maximum is None else self.maximum
        if self.mean is None:
            return low, high
        if self.sd == 0 or (self.minimum, self.maximum, self.sd) == (None, None, None):
            return self.mean, self.mean
        # Beyond these reaches the density is negligible, and a shorter range is integrated better.
        reach = 14 * min(self.mean - low, high - self.mean, self.sd or np.inf)
        return max(low, self.mean - reach), min(high, self.mean + reach)

    def _log_density(self, ages: np.ndarray) -> np.ndarray:
        if self.mean is None:
            return np.zeros_like(ages)
        slope, curvature = _multipliers(*self._support(), self.mean, self.sd)
        return slope * (ages - self.mean) + curvature * (ages - self.mean) ** 2


@lru_cache(maxsize=1024)
def _multipliers(low: float, high: float, mean: float, sd: float | None) -> tuple[float, float]:
    """Solve the convex dual of the entropy problem by Newton's method."""
    ages, widths = _legendre(low, high)

    def solve(gaps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        multipliers = np.zeros(len(gaps))
        for _ in range(200):
            exponent = multipliers @ gaps
            weights = widths * np.exp(exponent - exponent.max())
            weights /= weights.sum()
            miss = gaps @ weights
            step = np.linalg.solve((gaps * weights) @ gaps.T - np.outer(miss, miss), miss)
            multipliers -= step / (1 + np.sqrt(abs(step @ miss)))
            if abs(step @ miss) < 1e-22:
                break
        return multipliers, weights

    (slope,), weights = solve(np.array([ages - mean]))
    if sd is None or sd**2 >= weights @ (ages - mean) ** 2:
        return slope, 0.0
    (slope, curvature), _ = solve(np.array([ages - mean, (ages - mean) ** 2 - sd**2]))
    return slope, curvature


@cache
def _unit_grid() -> tuple[np.ndarray, np.ndarray]:
    return np.polynomial.legendre.leggauss(_GRID)


def _legendre(low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
    points, widths = _unit_grid()
    return low + (points + 1) * (high - low) / 2, widths * (high - low) / 2


def _gauss(points: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Compress a fine rule to the Gauss rule of the same measure (Lanczos, then Golub and Welsch)."""
    total = weights.sum()
    mean = weights @ points / total
    # Probabilities bend sharply near a lifetime of 0, so lifetimes that come close to it get more nodes.
    size = 5 if mean**2 > 6 * (weights @ (points - mean) ** 2 / total) else 9
    basis = [np.sqrt(weights / total)]
    for _ in range(size - 1):
        vector = points * basis[-1]
        for earlier in 2 * basis:  # twice, for orthogonality in floating point
            vector = vector - (vector @ earlier) * earlier
        basis.append(vector / np.linalg.norm(vector))
    matrix = np.array(basis)
    nodes, vectors = np.linalg.eigh((matrix * points) @ matrix.T)
    return nodes, total * vectors[0] ** 2
