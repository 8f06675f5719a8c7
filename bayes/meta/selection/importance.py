"""Adaptive importance sampling, for a smooth density of a few parameters that may be skewed and curved.

The proposal is a mixture of t distributions, which is fitted again to the weighted draws after each round. Every draw
is weighed against all the rounds' proposals together, so one that an early round found by luck does not dominate.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy

from bayes.meta.selection.differences import Function

_FIRST_ROUND, _MOST_ROUNDS = 1000, 10
_LEAST_ESS = 2000
_MOST_WEIGHT = 0.002
"""The largest share of the whole weight that one draw may carry."""
_SLICES = ((0.0, 0.03, 0.06), (0.0, 0.2, 0.17), (0.1, 0.9, 0.54), (0.8, 1.0, 0.17), (0.97, 1.0, 0.06))
"""The quantiles between which each part of the proposal is fitted, and the part's share. The tails get extra."""
_BROAD_SHARE, _BROAD_DF, _DF = 0.1, 3, 7


@dataclass(frozen=True)
class Sample:
    """Equally weighted draws, and the number of independent draws that they are worth."""

    points: np.ndarray
    ess: float


@dataclass(frozen=True)
class _Part:
    """A multivariate t distribution, and its share of a mixture. ``root`` is the Cholesky factor of its scale."""

    share: float
    df: int
    centre: np.ndarray
    root: np.ndarray

    @classmethod
    def fitted(cls, share: float, df: int, points: np.ndarray, weights: np.ndarray, usual: np.ndarray) -> Self:
        """The scale is drawn toward the ``usual`` one, the more so the fewer the effective points."""
        centre, ess = np.average(points, axis=0, weights=weights), _ess(weights)
        scale = (points - centre).T * (weights / weights.sum()) @ (points - centre)
        return cls(share, df, centre, np.linalg.cholesky((ess * scale + len(centre) * usual) / (ess + len(centre))))

    def draw(self, size: int, rng: np.random.Generator) -> np.ndarray:
        scores = rng.standard_normal((size, len(self.centre))) / np.sqrt(rng.chisquare(self.df, (size, 1)) / self.df)
        return self.centre + scores @ self.root.T

    def log_density(self, points: np.ndarray) -> np.ndarray:
        size, scores = len(self.centre), (points - self.centre) @ np.linalg.inv(self.root).T
        power = (self.df + size) / 2
        constant = (
            scipy.special.gammaln(power) - scipy.special.gammaln(self.df / 2) - size / 2 * np.log(self.df * np.pi)
        )
        squares = np.einsum("ij,ij->i", scores, scores)
        return np.log(self.share) + constant - np.log(np.diag(self.root)).sum() - power * np.log1p(squares / self.df)


def sample(
    log_density: Function,
    peaks: list[tuple[np.ndarray, np.ndarray]],
    bends: list[int],
    size: int,
    rng: np.random.Generator,
) -> Sample:
    """Return draws, given each peak's place and covariance. The shape may change along the columns ``bends``."""
    proposal = [_Part(1 / len(peaks), _BROAD_DF, mode, 1.2 * np.linalg.cholesky(spread)) for mode, spread in peaks]
    points, log_target, log_proposed = np.empty((0, len(peaks[0][0]))), np.empty(0), np.empty(0)
    used: list[_Part] = []
    count, wanted = _FIRST_ROUND, max(size, _LEAST_ESS)
    for _ in range(_MOST_ROUNDS):
        counts = rng.multinomial(count, [part.share for part in proposal])
        new = np.vstack([part.draw(own, rng) for part, own in zip(proposal, counts, strict=True)])
        parts = [replace(part, share=count * part.share) for part in proposal]
        used += parts
        log_proposed = np.r_[np.logaddexp(log_proposed, _log_mixture(parts, points)), _log_mixture(used, new)]
        points, log_target = np.vstack([points, new]), np.r_[log_target, log_density(new)]
        weights = scipy.special.softmax(log_target - log_proposed)
        if _ess(weights) >= wanted and weights.max() <= _MOST_WEIGHT:
            break
        proposal, count = _refitted(points, weights, proposal[0], bends), min(3 * count, wanted)
    # Systematic resampling repeats a draw only if its weight calls for that. The repeats lower the effective size.
    chosen = np.searchsorted(np.cumsum(weights), (np.arange(size) + rng.random()) / size).clip(max=len(weights) - 1)
    return Sample(points[rng.permutation(chosen)], _ess(np.bincount(chosen)))


def _ess(weights: np.ndarray) -> float:
    return float(weights.sum() ** 2 / (weights**2).sum())


def _log_mixture(parts: list[_Part], points: np.ndarray) -> np.ndarray:
    logs = np.array([part.log_density(points) for part in parts])
    highest = logs.max(axis=0)
    return highest + np.log(np.exp(logs - highest).sum(axis=0))


def _refitted(points: np.ndarray, weights: np.ndarray, earlier: _Part, bends: list[int]) -> list[_Part]:
    """Return a broad part, which guards the tails, and parts that follow each bend from end to end."""
    whole = _Part.fitted(_BROAD_SHARE, _BROAD_DF, points, weights, earlier.root @ earlier.root.T)
    parts = [replace(whole, root=1.5 * whole.root)]
    for column in bends:
        order = np.argsort(points[:, column])
        below = np.cumsum(weights[order]) - weights[order] / 2
        for low, high, share in _SLICES:
            rows = order[(below >= low) & (below <= high)]
            if weights[rows].sum() > 1e-3:
                parts.append(
                    _Part.fitted(share / len(bends), _DF, points[rows], weights[rows], whole.root @ whole.root.T)
                )
    total = sum(part.share for part in parts)
    return [replace(part, share=part.share / total) for part in parts]
