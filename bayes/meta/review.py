"""What the checks and reports of a meta-analysis need to know of it, and how its effects are pooled."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.linalg import block_diag

from bayes.inference.regression import Regression


@dataclass(frozen=True)
class Review:
    """Estimates are named after the ``ratio``. ``method`` is Ellis's for one trial, and ``benefit`` the sign of a log
    ratio that favours treatment."""

    data: Any
    settings: Any
    regression: Regression | None
    ratio: str
    method: str
    benefit: int


@dataclass(frozen=True)
class Pooling:
    """How the comparisons are pooled, as arrays by comparison. All of it is data, so every plan shares one graph.

    Where ``pooled`` is 0 an effect has a wide prior of its own. The rough figures only guide the sampler.
    """

    trial: np.ndarray
    columns: list[str]
    moderators: np.ndarray
    moderator_covariance: np.ndarray
    pooled: np.ndarray
    random: bool
    rough_estimates: np.ndarray
    rough_variances: np.ndarray

    def without(self, comparisons: np.ndarray | bool) -> Self:
        return replace(self, pooled=self.pooled * np.logical_not(comparisons))

    def by(self, name: str, values: np.ndarray) -> Self:
        """Return the plan with one more moderator."""
        x, covariance = np.c_[self.moderators, values], block_diag(self.moderator_covariance, 1.0)
        return replace(self, columns=[*self.columns, name], moderators=x, moderator_covariance=covariance)
