"""The posterior on a grid, with a row for each value of tau and a column for each value of the pooled effect."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from bayes.inference import LEVEL
from bayes.meta.exact import lines

_REACH, _KNEE = 12.0, 3.0
_FINER = 8
"""The log density is smooth, so it is interpolated at this many points in each cell before quantiles are read."""


@dataclass(frozen=True)
class Approximation:
    """For each value of tau, a normal distribution of the coefficients, and the log marginal likelihood that it gives.

    It is exact where the trials' estimates are normal. Elsewhere it only places the grid.
    """

    mean: np.ndarray
    covariance: np.ndarray
    log_mass: np.ndarray

    @property
    def spread(self) -> np.ndarray:
        """The SD of the pooled effect."""
        return np.sqrt(self.covariance[:, 0, 0])

    def along(self, scores: np.ndarray) -> np.ndarray:
        """Return the coefficients by row and score. The slopes are those expected at that value of the effect."""
        return self.mean[:, None] + scores[:, None] * (self.covariance[:, 0] / self.spread[:, None])[:, None]


@dataclass(frozen=True)
class TauAxis:
    """Values of tau that are evenly spaced below the ``knee``, and evenly spaced on the log scale above it."""

    knee: float
    places: np.ndarray

    @property
    def values(self) -> np.ndarray:
        return self.knee * np.sinh(self.places)

    @property
    def widths(self) -> np.ndarray:
        """The weights of the trapezoid rule. An axis of one value has the weight 1."""
        if len(self.places) == 1:
            return np.ones(1)
        widths = self.knee * (self.places[1] - self.places[0]) * np.cosh(self.places)
        widths[[0, -1]] /= 2
        return widths

    def margin(self, log_density: np.ndarray) -> "Margin":
        """Return the distribution that has this log density at the axis's values."""
        if len(self.places) == 1:
            return Margin(np.zeros(2), np.arange(2.0))
        finer = _finer(len(self.places))
        places = finer @ self.places
        return Margin(self.knee * np.sinh(places), _accumulated(finer @ log_density + np.log(np.cosh(places))))


@dataclass(frozen=True)
class Margin:
    """One parameter's distribution function."""

    points: np.ndarray
    below: np.ndarray

    def quantiles(self, shares: np.ndarray) -> np.ndarray:
        return np.interp(shares, self.below, self.points)

    def figures(self) -> dict[str, float]:
        middles, masses = (self.points[1:] + self.points[:-1]) / 2, np.diff(self.below)
        mean, limits = masses @ middles, self.quantiles(np.array([0.5, (1 - LEVEL) / 2, (1 + LEVEL) / 2]))
        moments = {"mean": mean, "sd": np.sqrt(masses @ (middles - mean) ** 2)}
        return moments | dict(zip(("median", "lower", "upper"), limits, strict=True))

    def in_order_of(self, draws: np.ndarray) -> np.ndarray:
        """Return evenly spaced quantiles, arranged to have the same ranks as these draws."""
        found = np.empty(len(draws))
        found[np.argsort(draws)] = self.quantiles((np.arange(len(draws)) + 0.5) / len(draws))
        return found


def scores(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the columns as standard scores of each row's approximation, with their log weights."""
    return lines.nodes(count, _REACH, _KNEE)


@dataclass(frozen=True)
class Grid:
    """``log_density`` is that of the effect and tau, less a constant.

    Its first axis is for the values of any further parameter that the trials share, and it includes their weights.
    """

    axis: TauAxis
    rows: Approximation
    log_density: np.ndarray

    @cached_property
    def masses(self) -> np.ndarray:
        """The posterior probability of each cell, on the same three axes."""
        heights = np.exp(self.log_density - self.log_density.max() + scores(self.log_density.shape[2])[1])
        masses = heights * (self.axis.widths * self.rows.spread)[:, None]
        return masses / masses.sum()

    @property
    def holds_the_posterior(self) -> bool:
        """Whether the posterior spreads over several cells in each direction, and is negligible at the edges."""
        masses = self.masses.sum(axis=0)
        rows, edges = masses.sum(axis=1), masses[:, [0, -1]].sum()
        if len(rows) > 1:
            edges += rows[-1] + (rows[0] if self.axis.places[0] > 0 else 0)
        return bool(edges < 2e-4 and masses.max(axis=1).sum() < 0.4 and (len(rows) == 1 or rows.max() < 0.35))

    @cached_property
    def _within_rows(self) -> tuple[np.ndarray, np.ndarray]:
        """Finely spaced values of the effect in each row, and its distribution function there."""
        coarse = lines.log_sum(self.log_density)
        finer = _finer(coarse.shape[1])
        standard, log_weights = scores(len(finer))
        points = self.rows.mean[:, :1] + self.rows.spread[:, None] * standard
        return points, _accumulated(coarse @ finer.T + log_weights)

    @cached_property
    def effect(self) -> Margin:
        weights, (points, below) = self.masses.sum(axis=(0, 2)), self._within_rows
        rows = np.flatnonzero(weights > 1e-8)
        centre, narrowest = weights @ self.rows.mean[:, 0], self.rows.spread[rows].min()
        common = centre + narrowest * lines.nodes(801, np.abs(points[rows] - centre).max() / narrowest, 2)[0]
        total = np.sum([weights[row] * np.interp(common, points[row], below[row]) for row in rows], axis=0)
        return Margin(common, total / total[-1])

    @cached_property
    def tau(self) -> Margin:
        return self.axis.margin(self._log_density_of_tau)

    @cached_property
    def _log_density_of_tau(self) -> np.ndarray:
        by_row = lines.log_sum(lines.log_sum(self.log_density) + scores(self.log_density.shape[2])[1], axis=1)
        return by_row + np.log(self.rows.spread)

    @property
    def log_total(self) -> float:
        """The logarithm of the density's integral."""
        return float(lines.log_sum(self._log_density_of_tau + np.log(self.axis.widths)))

    def distance_from(self, other: "Grid") -> float:
        """Return the largest difference in a mean, SD, median or limit of the effect or tau, in posterior SDs."""
        gaps = [0.0]
        for one, another in ((self.effect, other.effect), (self.tau, other.tau)):
            ours, theirs = one.figures(), another.figures()
            if ours["sd"] != 0:
                gaps += [abs(ours[name] - theirs[name]) / ours["sd"] for name in ours]
        return float(np.max(gaps))

    def draw(self, size: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return draws of tau, of the pooled effect, and of the position along the first axis.

        The draws of tau and of the effect are their evenly spaced quantiles, in a random order that keeps the relation
        between the two. Their summaries therefore have no Monte Carlo error.
        """
        tau, (points, below) = self.tau.in_order_of(rng.random(size)), self._within_rows
        row = np.rint(np.interp(tau, self.axis.values, np.arange(len(points)))).astype(int)
        # Adding its number to each row's distribution function lets one search serve every row.
        stacked = (below + np.arange(len(points))[:, None]).ravel()
        place = np.interp(row + rng.random(size), stacked, np.arange(stacked.size))
        effect = self.effect.in_order_of(np.interp(place, np.arange(stacked.size), points.ravel()))
        column = np.rint((place - row * points.shape[1]) / _FINER).astype(int).clip(0, self.log_density.shape[2] - 1)
        chances = self.log_density[:, row, column]
        return tau, effect, (chances + rng.gumbel(size=chances.shape)).argmax(axis=0)


@cache
def _finer(count: int) -> np.ndarray:
    return lines.interpolation(np.arange((count - 1) * _FINER + 1) / _FINER, count)


def _accumulated(log_heights: np.ndarray) -> np.ndarray:
    """Return the distribution function along the last axis, by the trapezoid rule."""
    heights = np.exp(log_heights - log_heights.max(axis=-1, keepdims=True))
    below = heights.cumsum(axis=-1) - (heights + heights[..., :1]) / 2
    return below / below[..., -1:]
