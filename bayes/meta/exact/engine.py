"""One meta-analysis by quadrature: the check against a finer grid, and draws under the PyMC model's own names."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
import pandas as pd

from bayes.inference import Draws, Priors
from bayes.inference.levels_alike import whitener
from bayes.inference.quadrature import Integrated
from bayes.meta.exact import lines
from bayes.meta.exact.evidence import Evidence
from bayes.meta.exact.grid import Grid
from bayes.meta.exact.hierarchy import Hierarchy
from bayes.meta.pooling.guides import Rough
from bayes.meta.pooling.structure import Pooling
from bayes.sampler.plan import MAX_GRID_ERROR

FINENESS = (1.0, 1.4, 2.0, 3.0)
"""The grids that are tried in turn, until one agrees with the one before it."""


class Form(Protocol):
    """A likelihood in the form that quadrature needs. It keeps its evidence, so that further fits can share it."""

    @property
    def dims(self) -> dict[str, tuple[str, ...]]:
        """The dimensions of its own variables."""

    @property
    def rough(self) -> Rough:
        """The rough estimates by which the PyMC model guides the sampler."""

    def evidence(self, pooling: Pooling, priors: Priors, hierarchy: Hierarchy, fineness: float) -> Evidence: ...

    def draw(
        self, effects: np.ndarray, priors: Priors, node: np.ndarray, fineness: float, rng: np.random.Generator
    ) -> Draws:
        """Return its own variables under the posterior, given each comparison's effect."""

    def draw_prior(self, effects: np.ndarray, priors: Priors, rng: np.random.Generator) -> Draws: ...

    def log_likelihood(self, draws: Draws) -> np.ndarray:
        """Return the log-likelihood of each reported figure, with a row for each draw."""


@dataclass(frozen=True)
class Engine:
    form: Form
    pooling: Pooling
    priors: Priors
    effect: str

    @property
    def dims(self) -> dict[str, tuple[str, ...]]:
        by_comparison = (f"arm_{self.effect}", "independent_effect", "independent_effect_score")
        own = {"moderator": ("column",), "reported": ("figure",), **dict.fromkeys(by_comparison, ("comparison",))}
        return own | self.form.dims

    @cached_property
    def hierarchy(self) -> Hierarchy:
        return Hierarchy.of(self.pooling, self.priors, self.effect)

    @cached_property
    def _settled(self) -> tuple[Evidence, Grid, float]:
        """The first grid that agrees with a coarser one, or else the finest, and how far the two differ."""
        coarser = None
        for fineness in FINENESS:
            evidence = self.form.evidence(self.pooling, self.priors, self.hierarchy, fineness)
            grid = evidence.grid(self.hierarchy)
            error = grid.distance_from(coarser) if coarser and grid.holds_the_posterior else np.inf
            if error <= MAX_GRID_ERROR:
                break
            coarser = grid
        return evidence, grid, error

    def posterior(self, size: int, rng: np.random.Generator, *, brief: bool) -> Integrated:
        evidence, grid, error = self._settled
        shared = evidence.draw_shared(grid, self.hierarchy, size, rng)
        error = error if shared.reliable else np.inf
        if brief:
            return Integrated(self._named(shared.tau, shared.coefficients), {}, {}, error)
        effects = evidence.draw_effects(shared, self.hierarchy, rng)
        draws = self._with_effects(shared.tau, shared.coefficients, effects, guided=True)
        draws |= self.form.draw(effects, self.priors, shared.node, evidence.fineness, rng)
        return Integrated(draws, self._log_prior(draws), {"reported": self.form.log_likelihood(draws)}, error)

    def prior(self, size: int, rng: np.random.Generator) -> Draws:
        hierarchy = self.hierarchy
        tau = hierarchy.tau.quantile(rng.random(size)) if hierarchy.tau else np.zeros(size)
        coefficients = rng.multivariate_normal(hierarchy.mean, hierarchy.covariance, size, method="cholesky")
        if hierarchy.effect.shape:
            coefficients[:, 0] = hierarchy.effect.quantile(rng.random(size))
        means, sds = hierarchy.means_and_sds(coefficients, tau)
        effects = means + (sds * rng.standard_normal(means.shape)) @ self.pooling.root
        draws = self._with_effects(tau, coefficients, effects, guided=False)
        return draws | self.form.draw_prior(effects, self.priors, rng)

    def log_evidence(self, fineness: float) -> float:
        """Return the log marginal likelihood, less a constant that depends only on the data and the fineness."""
        grid = self.form.evidence(self.pooling, self.priors, self.hierarchy, fineness).grid(self.hierarchy)
        return grid.log_total - np.linalg.slogdet(self.hierarchy.covariance)[1] / 2

    @property
    def can_sum_subsets(self) -> bool:
        evidence, _, error = self._settled
        return error <= MAX_GRID_ERROR and evidence.is_exact_under(self.hierarchy)

    def subsets(self, subsets: np.ndarray) -> pd.DataFrame:
        """Return the pooled effect and the mean of tau, for each row of ``subsets``. It marks the comparisons kept."""
        return pd.DataFrame(grid.effect.figures() | {"tau": grid.tau.figures()["mean"]} for grid in self._of(subsets))

    def _of(self, subsets: np.ndarray) -> Iterator[Grid]:
        for subset, grid in zip(subsets, self._settled[0].grids_of(subsets, self.hierarchy), strict=True):
            if not grid.holds_the_posterior:
                _, grid, error = Engine(self.form, self.pooling.without(~subset), self.priors, self.effect)._settled
                if not error <= MAX_GRID_ERROR:
                    raise ArithmeticError("no grid was fine enough for one subset of the trials")
            yield grid

    def _named(self, tau: np.ndarray, coefficients: np.ndarray) -> Draws:
        return {"tau": tau, self.effect: coefficients[:, 0], "moderator": coefficients[:, 1:]}

    def _with_effects(self, tau: np.ndarray, coefficients: np.ndarray, effects: np.ndarray, *, guided: bool) -> Draws:
        """Add the effects, and the variables by which pooling/model.py reaches them, so that PyMC can use the draws."""
        hierarchy, rough, own = self.hierarchy, self.form.rough, self.priors[self.effect]
        estimate = rough.estimates if guided else np.zeros(len(rough.estimates))
        precision = guided / np.diag(rough.covariance)
        means, sds = hierarchy.means_and_sds(coefficients, tau)
        independent = effects
        if len(self.pooling.trials) < len(estimate):
            independent = means + np.linalg.solve(self.pooling.root, (effects - means).T).T

        weights = hierarchy.pooled * precision / (1 + precision * tau[:, None] ** 2)
        unmoderated, total = estimate - coefficients[:, 1:] @ self.pooling.moderators.T, weights.sum(axis=1)
        average = (weights * unmoderated).sum(axis=1) / (total + 1e-9)
        of_effect = {f"{self.effect}_score": score(coefficients[:, 0], own.mean, own.sd, average, total)}
        return {
            **self._named(tau, coefficients),
            **({} if own.shape else of_effect),  # a Student-t variable has no guide
            "independent_effect_score": score(independent, means, sds, estimate, precision),
            "independent_effect": independent,
            f"arm_{self.effect}": effects,
        }

    def _log_prior(self, draws: Draws) -> Draws:
        """Return the density of each parameter that has a prior of its own, for power-scaling."""
        names = [name for name in self.priors if name in draws and (name != "tau" or self.pooling.random)]
        found = {name: self.priors[name].log_density(draws[name]) for name in names}
        return found | log_prior_of_slopes(draws, self.pooling, self.priors)


def log_prior_of_slopes(draws: Draws, pooling: Pooling, priors: Priors) -> Draws:
    if not pooling.columns:
        return {}
    independent = (draws["moderator"] - priors["moderator"].mean) @ whitener(pooling.moderator_covariance).T
    return {"moderator": lines.log_normal(independent, 0.0, priors["moderator"].sd)}


def score(
    value: np.ndarray, mean: np.ndarray | float, sd: np.ndarray | float, estimate: np.ndarray, precision: np.ndarray
) -> np.ndarray:
    """Undo ``guided_normal``. Where the SD is 0, every score gives the same value, and this returns 0."""
    left_to_prior = 1 / (1 + precision * sd**2)
    gap = value - estimate - left_to_prior * (mean - estimate)
    return gap / np.where(sd > 0, sd * np.sqrt(left_to_prior), np.inf)
