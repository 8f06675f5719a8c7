"""The correlation r over trials, as it is learned from the trials that share their participants' data.

    a trial's estimate of logit(r) ~ Normal(its true logit(r), its SE)
    its true logit(r) ~ Normal(typical, spread)

The trials that give only summaries take the predictive distribution as their prior. They have no part in learning it,
because small pulls from their other priors would add up over many trials and push r upward.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from bayes.meta.pooling.two_stage import NormalPool

LEARN = "learn"
USUAL_R = 0.3
CENTRE, WIDTH = float(scipy.special.logit(USUAL_R)), 1.5
"""The normal prior on the typical logit(r). It puts 95% of its weight between an r of 0.02 and one of 0.89."""
SPREAD = 0.5
"""The scale of the half-normal prior on the spread. With few trials, it decides the spread."""
TELLING = 0.75
"""The largest SE of logit(r) that says more than the usual range does. That range, 0.1 to 0.7, is 3 logits wide."""


@dataclass(frozen=True)
class LearnedR:
    """The posterior of the typical logit(r) and of its spread."""

    posterior: NormalPool

    @classmethod
    def of(cls, estimates: np.ndarray, errors: np.ndarray) -> Self | None:
        """Return None if these trials' estimates of logit(r), of which any may be missing, say too little."""
        known = np.isfinite(errors)
        if (errors[known] ** -2).sum() < TELLING**-2:
            return None
        each = np.eye(known.sum())
        arrays = estimates[known], each * errors[known] ** 2, each, np.ones((len(each), 1))
        return cls(NormalPool.of(*arrays, prior_mean=CENTRE, prior_covariance=np.array([[WIDTH**2]]), spread=SPREAD))

    @property
    def centre(self) -> float:
        return float(self.posterior.mean[0])

    @property
    def predictive_sd(self) -> float:
        """The SD of logit(r) in a further trial."""
        pool = self.posterior
        return float(np.sqrt(pool.weights @ (pool.spreads**2 + pool.variances + (pool.means[:, 0] - self.centre) ** 2)))


def own(estimates: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each trial's logit(r) and its SD from that trial's people alone, or NaN where they say too little."""
    precision = np.where(errors <= SPREAD, errors**-2 + WIDTH**-2, np.nan)
    return (estimates / errors**2 + CENTRE / WIDTH**2) / precision, precision**-0.5
