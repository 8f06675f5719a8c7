"""The prior on the comparisons' true effects, as arrays. pooling/model.py states the same prior in PyMC."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from bayes.inference import Prior, Priors
from bayes.meta.pooling.structure import Pooling


@dataclass(frozen=True)
class Hierarchy:
    """The coefficients are the pooled effect and then any slopes. Their prior has this ``mean`` and ``covariance``.

    A comparison that is ``pooled`` has an effect about ``design @ coefficients``, with the SD tau. Any other has the
    prior ``alone``. Under a common effect, ``tau`` has no prior and is 0.

    A grid takes the prior on the ``effect`` to be normal. If it is Student's t, see mixture.py.
    """

    design: np.ndarray
    mean: np.ndarray
    covariance: np.ndarray
    effect: Prior
    tau: Prior | None
    alone: Prior
    pooled: np.ndarray

    @classmethod
    def of(cls, pooling: Pooling, priors: Priors, effect: str) -> Self:
        own, slope, count = priors[effect], priors["moderator"], len(pooling.columns)
        covariance = np.zeros((count + 1, count + 1))
        covariance[0, 0], covariance[1:, 1:] = own.sd**2, slope.sd**2 * pooling.moderator_covariance
        return cls(
            design=pooling.design,
            mean=np.r_[own.mean, np.full(count, slope.mean)],
            covariance=covariance,
            effect=own,
            tau=priors["tau"] if pooling.random else None,
            alone=priors[f"{effect}_alone"],
            pooled=pooling.pooled > 0,
        )

    @property
    def has_slopes(self) -> bool:
        return len(self.mean) > 1

    @cached_property
    def precision(self) -> np.ndarray:
        return np.linalg.inv(self.covariance)

    def only(self, comparisons: np.ndarray) -> Self:
        return replace(self, pooled=self.pooled & comparisons)

    def log_prior(self, coefficients: np.ndarray) -> np.ndarray:
        """Return the log density of coefficients that lie along the last axis, less a constant."""
        gaps = coefficients - self.mean
        return -0.5 * (gaps @ self.precision * gaps).sum(axis=-1)

    def means_and_sds(self, coefficients: np.ndarray, tau: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and SD of each comparison's effect, with a row for each draw."""
        means = np.where(self.pooled, coefficients @ self.design.T, self.alone.mean)
        return means, np.where(self.pooled, tau[:, None], self.alone.sd)
