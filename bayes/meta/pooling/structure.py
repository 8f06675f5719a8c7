"""The pooling structure: what the comparisons' true effects have in common, and how they covary."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from bayes.inference import Draws, Regression
from bayes.meta.pooling.gls import METHODS, EffectSizes, Pooled, pool
from bayes.meta.pooling.three_level import ThreeLevel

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
class Nesting:
    """The second level of a three-level model.

    ``loadings`` takes the studies' own effects, which are independent with the SD tau, to the comparisons. Comparisons
    that have the same number in ``control`` also share their control's part of the variation within studies.
    """

    loadings: np.ndarray
    control: np.ndarray

    @classmethod
    def by_study(cls, study: np.ndarray) -> Self:
        """All of a study's estimates share its one effect, and nothing else."""
        return cls(np.eye(study.max() + 1)[study], np.arange(len(study)))

    @classmethod
    def by_treatment(cls, contrasts: np.ndarray, trial: np.ndarray) -> Self:
        """Each treatment has an effect in each study. ``contrasts`` takes those to the comparisons."""
        return cls(np.sqrt(_SHARED) * contrasts, trial)

    @property
    def credited(self) -> np.ndarray:
        """The loadings, divided by the number of effects among which each comparison's residual is shared."""
        return self.loadings / np.maximum((self.loadings != 0).sum(axis=1), 1)[:, None]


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
    nesting: Nesting | None = None
    """Where estimates are nested, ``trial`` numbers their studies, and ``correlation`` goes with tau_within."""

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
        parts |= {"of_study": self.loadings} if self.nesting else {}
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
        control = self.nesting.control if self.nesting else self.trial
        return (1 - _SHARED) * np.eye(len(control)) + _SHARED * np.equal.outer(control, control)

    @property
    def loadings(self) -> np.ndarray:
        return self.nesting.loadings if self.nesting else np.zeros((len(self.trial), 0))

    @property
    def shares_of_study(self) -> np.ndarray:
        """One over the number of estimates in each comparison's study."""
        return 1 / np.bincount(self.trial)[self.trial]

    @property
    def methods(self) -> list[str]:
        """The frequentist methods that apply. That of DerSimonian and Laird knows only one level."""
        return [name for name in METHODS if name != "dl" or not self.nesting]

    def covariance(self, tau: float, tau_within: float) -> np.ndarray:
        """Return the covariance of the true effects."""
        if not self.nesting:
            return tau**2 * self.correlation
        return tau**2 * self.loadings @ self.loadings.T + tau_within**2 * self.correlation

    @cached_property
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
        if self.nesting and method != "fixed":
            return self.three_level(sizes, np.ones((len(used), 1)) if design is None else design).restricted()
        design = None if design is None else design[used]
        return pool(sizes.estimates[used], sizes.covariance[np.ix_(used, used)], method, self.among(used), design)

    def three_level(self, sizes: EffectSizes, design: np.ndarray) -> ThreeLevel:
        used = sizes.used
        arrays = sizes.estimates[used], sizes.covariance[np.ix_(used, used)], design[used]
        return ThreeLevel(*arrays, self.among(used), self.loadings[used], self.trial[used])

    def without(self, comparisons: np.ndarray | bool) -> Self:
        return replace(self, pooled=self.pooled * np.logical_not(comparisons))

    def by(self, name: str, values: np.ndarray) -> Self:
        """Return the structure with one more moderator."""
        x, covariance = np.c_[self.moderators, values], np.pad(self.moderator_covariance, (0, 1))
        covariance[-1, -1] = 1.0
        return replace(self, columns=[*self.columns, name], moderators=x, moderator_covariance=covariance)
