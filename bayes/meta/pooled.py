"""What the checks and reports of a meta-analysis need to know of it, and how its effects are pooled."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.linalg import block_diag

from bayes.inference.regression import Regression
from bayes.inference.summary import finite_exp


@dataclass(frozen=True)
class Subject:
    """``effect`` names the pooled estimate on the scale on which it is pooled. ``method`` is Ellis's for one trial."""

    data: Any
    settings: Any
    regression: Regression | None
    effect: str
    method: str

    @property
    def shown(self) -> str:
        """The name of the effect as a reader sees it: a ratio, and not its logarithm."""
        return self.effect.removeprefix("log_")

    @property
    def logged(self) -> bool:
        return self.effect != self.shown

    @property
    def benefit(self) -> int:
        """The sign of an effect that favours treatment."""
        return 1 if self.settings.events_are == "good" else -1

    def natural(self, values: Any) -> Any:
        return finite_exp(values) if self.logged else values


@dataclass(frozen=True)
class Layout:
    """A network's treatments, as matrices. Their effects are ``between @ x + within @ w``, with x and w independent.

    ``contrasts`` takes effects to the comparisons, ``reading`` to each treatment against the reference, and
    ``class_reading`` to each class. ``away`` marks the treatments to which a prior's mean applies.
    """

    contrasts: np.ndarray
    between: np.ndarray
    within: np.ndarray
    away: np.ndarray
    reading: np.ndarray
    class_reading: np.ndarray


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
    rough_covariance: np.ndarray
    layout: Layout | None = None
    """In a network, it takes the place of the one pooled effect."""

    @property
    def structure(self) -> np.ndarray:
        """The correlations of the comparisons' random effects."""
        return (np.eye(len(self.trial)) + np.equal.outer(self.trial, self.trial)) / 2

    def without(self, comparisons: np.ndarray | bool) -> Self:
        return replace(self, pooled=self.pooled * np.logical_not(comparisons))

    def by(self, name: str, values: np.ndarray) -> Self:
        """Return the plan with one more moderator."""
        x, covariance = np.c_[self.moderators, values], block_diag(self.moderator_covariance, 1.0)
        return replace(self, columns=[*self.columns, name], moderators=x, moderator_covariance=covariance)
