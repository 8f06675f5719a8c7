"""The Bayesian pooling of a few normal estimates that were each made within one trial.

    estimates ~ MultivariateNormal(design @ coefficients, covariance + spread^2 * correlation)

The coefficients have a normal prior and the spread a half-normal one. Given the spread everything is normal, so a grid
over the spread gives the posterior.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

_GRID = np.linspace(0.02, 5.98, 150)
"""Multiples of the scale of the prior on the spread."""


@dataclass(frozen=True)
class NormalPool:
    """The posterior weight of each spread, and the coefficients' means and covariance there."""

    spreads: np.ndarray
    weights: np.ndarray
    means: np.ndarray
    covariances: np.ndarray

    @classmethod
    def of(
        cls,
        estimates: np.ndarray,
        covariance: np.ndarray,
        correlation: np.ndarray,
        design: np.ndarray,
        *,
        prior_mean: float,
        prior_covariance: np.ndarray,
        spread: float,
    ) -> Self:
        """``spread`` is the scale of its prior, and is 0 if the trials share their coefficients exactly."""
        shared, misses = design @ prior_covariance, estimates - prior_mean * design.sum(axis=1)
        marginal = covariance + shared @ design.T + (spread * _GRID[:, None, None]) ** 2 * correlation
        solved = np.linalg.solve(marginal, np.c_[misses, shared][None])
        log_weights = -(_GRID**2 + solved[:, :, 0] @ misses + np.linalg.slogdet(marginal)[1]) / 2
        means, covariances = prior_mean + solved[:, :, 0] @ shared, prior_covariance - shared.T @ solved[:, :, 1:]
        return cls(spread * _GRID, scipy.special.softmax(log_weights), means, covariances)

    @property
    def mean(self) -> np.ndarray:
        return self.weights @ self.means

    @property
    def variances(self) -> np.ndarray:
        """The variance of the first coefficient at each spread."""
        return self.covariances[:, 0, 0]

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        """Return quantiles of the first coefficient."""
        sds = np.sqrt(self.variances)
        values = self.mean[0] + np.sqrt(self.weights @ self.variances) * np.linspace(-8, 8, 801)
        return np.interp(levels, scipy.special.ndtr((values[:, None] - self.means[:, 0]) / sds) @ self.weights, values)

    def draw(self, size: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Return independent draws of the coefficients and of the spread."""
        place = rng.choice(len(self.weights), size, p=self.weights)
        values, vectors = np.linalg.eigh(self.covariances)
        scores = np.sqrt(values.clip(0))[place] * rng.standard_normal(self.means[place].shape)
        return self.means[place] + np.einsum("dij,dj->di", vectors[place], scores), self.spreads[place]
