"""The pooling structure: what the comparisons' true effects have in common, and how they covary."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from bayes.inference import Draws, Regression
from bayes.meta.pooling.gls import EffectSizes, Pooled, pool

_SHARED = 0.5
"""The correlation between the true effects of two arms that share a control.

Every arm, the control included, departs from its treatment's average by an independent amount with half of tau's
variance. Each comparison then has the variance tau squared, and shares the control's half with the others in its trial.
"""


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
    """How the comparisons are pooled, as arrays with a row for each comparison.

    The true effects are normal. Their means are the pooled effect plus the ``moderators`` times their slopes, and their
    covariance is tau squared times ``correlation``. Where ``pooled`` is 0, an effect has a wide prior of its own.
    """

    trial: np.ndarray
    columns: list[str]
    moderators: np.ndarray
    moderator_covariance: np.ndarray
    pooled: np.ndarray
    random: bool
    layout: Layout | None = None
    """In a network, the treatments take the place of the one pooled effect."""

    @classmethod
    def of(cls, trial: np.ndarray, regression: Regression | None = None, *, random: bool = True) -> Self:
        if regression is None:
            return cls(trial, [], np.zeros((len(trial), 0)), np.zeros((0, 0)), np.ones(len(trial)), random)
        return cls(
            trial, regression.design.names, regression.scaled, regression.prior_covariance, np.ones(len(trial)), random
        )

    @property
    def coords(self) -> dict[str, list[Any]]:
        parts = {"between": self.layout.between, "within": self.layout.within} if self.layout else {}
        return {"column": self.columns} | {name: list(range(each.shape[1])) for name, each in parts.items()}

    @property
    def conventional_method(self) -> str:
        """The frequentist method that makes the same assumption about heterogeneity."""
        return "reml" if self.random else "fixed"

    @property
    def design(self) -> np.ndarray:
        """The matrix that takes the pooled effect, or each treatment's, and the slopes to the comparisons' means."""
        return np.c_[self.layout.contrasts if self.layout else np.ones(len(self.trial)), self.moderators]

    @cached_property
    def correlation(self) -> np.ndarray:
        return (1 - _SHARED) * np.eye(len(self.trial)) + _SHARED * np.equal.outer(self.trial, self.trial)

    @property
    def root(self) -> np.ndarray:
        """The symmetric square root of the correlation, which turns independent effects into correlated ones."""
        root = np.eye(len(self.trial))
        for rows in (rows for rows in self.trials if len(rows) > 1):
            values, vectors = np.linalg.eigh(self.among(rows))
            root[np.ix_(rows, rows)] = vectors * np.sqrt(values) @ vectors.T
        return root

    @cached_property
    def trials(self) -> list[np.ndarray]:
        """The rows of each trial. Effects in different trials are independent."""
        return [np.flatnonzero(self.trial == each) for each in np.unique(self.trial)]

    def among(self, rows: np.ndarray) -> np.ndarray:
        """Return the correlation among these comparisons."""
        return self.correlation[np.ix_(rows, rows)]

    def moderated(self, draws: Draws) -> np.ndarray:
        """Return how far the moderators move each comparison's mean, by draw."""
        if not self.columns:
            return np.zeros((len(draws["tau"]), len(self.trial)))
        return draws["moderator"] @ self.moderators.T

    def in_new_trial(self, effects: np.ndarray, tau: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Return each treatment's effect in a new trial that has an arm for every one. A row is a draw."""
        return effects + np.sqrt(_SHARED) * tau[:, None] * rng.standard_normal(effects.shape)

    def gls(self, sizes: EffectSizes, method: str, design: np.ndarray | None = None) -> Pooled:
        """Pool the estimates that are in use by generalized least squares, with this structure's correlation."""
        used = sizes.used
        design = None if design is None else design[used]
        return pool(sizes.estimates[used], sizes.covariance[np.ix_(used, used)], method, self.among(used), design)

    def without(self, comparisons: np.ndarray | bool) -> Self:
        return replace(self, pooled=self.pooled * np.logical_not(comparisons))

    def by(self, name: str, values: np.ndarray) -> Self:
        """Return the structure with one more moderator."""
        x, covariance = np.c_[self.moderators, values], np.pad(self.moderator_covariance, (0, 1))
        covariance[-1, -1] = 1.0
        return replace(self, columns=[*self.columns, name], moderators=x, moderator_covariance=covariance)
