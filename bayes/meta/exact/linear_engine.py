"""Nested estimates or a network of estimates by quadrature: the check against a finer grid, and the draws."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import scipy

from bayes.inference import Draws, Priors
from bayes.inference.quadrature import Integrated
from bayes.meta.exact import variables
from bayes.meta.exact.engine import FINENESS, Form
from bayes.meta.exact.linear import Coefficients, LinearGrid, LinearModel, solved
from bayes.meta.exact.variables import Parameters
from bayes.meta.pooling.gls import independent_basis
from bayes.meta.pooling.structure import Pooling
from bayes.meta.pooling.sums import Sums
from bayes.sampler.plan import MAX_GRID_ERROR


@dataclass(frozen=True)
class LinearEngine:
    """The ``form`` must be that of normal estimates, whose rough figures are the estimates themselves."""

    form: Form
    pooling: Pooling
    priors: Priors
    effect: str

    @property
    def dims(self) -> dict[str, tuple[str, ...]]:
        return variables.dims(self.pooling, self.effect)

    @cached_property
    def model(self) -> LinearModel:
        pooling, rough, coefficients = (
            self.pooling,
            self.form.rough,
            Coefficients.of(self.pooling, self.priors, self.effect),
        )
        columns = np.c_[pooling.design @ coefficients.basis, rough.estimates - pooling.design @ coefficients.mean]
        sums = Sums.of(columns, rough.covariance, pooling.correlation, pooling.loadings, pooling.trial)
        inner, outer = ("tau_within", "tau") if pooling.nesting else ("tau", "")
        priors = self.priors if pooling.random else {}
        return LinearModel(sums, coefficients, (priors.get(inner), priors.get(outer)))

    @cached_property
    def _settled(self) -> tuple[LinearGrid, float]:
        return _settled(self.model)

    def log_evidence(self, fineness: float) -> float:
        """Return the log marginal likelihood, less a constant that depends only on the data."""
        return self.model.grid(fineness).log_total

    def posterior(self, size: int, rng: np.random.Generator, *, brief: bool) -> Integrated:
        grid, error = self._settled
        shares, below = _evenly(size, 1 + grid.mean.shape[-1], rng), grid.masses.cumsum()
        cells = np.unravel_index(np.searchsorted(below / below[-1], shares[:, 0]), grid.masses.shape)
        inner, outer, width = (grid.margin(i).in_order_of(cell + rng.random(size)) for i, cell in enumerate(cells))
        products = self.model.sums.at(grid.axes[0].values, grid.axes[1].values)[0]
        sds = self.model.coefficients.sds_at(width)
        mean, covariance, _ = solved(products[cells[:2]], sds)
        components = sds * (mean + (np.linalg.cholesky(covariance) @ scipy.special.ndtri(shares[:, 1:, None]))[..., 0])
        if not self.pooling.layout:  # as in the other grid, the effect's draws are its evenly spaced quantiles
            components[:, 0] = grid.first.in_order_of(components[:, 0])
        shared = Parameters(inner, outer, width, components, self._coefficients(components))
        if brief:
            return Integrated(variables.shared(shared, self.pooling, self.effect), {}, {}, error)
        studies = self._study_effects(shared, grid.axes[0].values, cells[0], rng)
        draws = self._named(shared, studies, self._effects(shared, studies, rng))
        log_prior = variables.log_prior(draws, self.pooling, self.priors, self.effect)
        return Integrated(draws, log_prior, {"reported": self.form.log_likelihood(draws)}, error)

    def prior(self, size: int, rng: np.random.Generator) -> Draws:
        inner, outer, width = (
            each.quantile(rng.random(size)) if each else np.zeros(size) for each in self.model.priors
        )
        components = rng.normal(0, self.model.coefficients.sds_at(width))
        shared, loadings = (
            Parameters(inner, outer, width, components, self._coefficients(components)),
            self.pooling.loadings,
        )
        studies = outer[:, None] * rng.standard_normal((size, loadings.shape[1]))
        own = inner[:, None] * rng.standard_normal((size, len(loadings))) @ self.pooling.root
        return self._named(shared, studies, shared.coefficients @ self.pooling.design.T + studies @ loadings.T + own)

    @property
    def can_sum_subsets(self) -> bool:
        return self._settled[1] <= MAX_GRID_ERROR

    def subsets(self, subsets: np.ndarray) -> pd.DataFrame:
        """Return the pooled effect and the mean of tau, for each row of ``subsets``. It marks whole studies' rows."""
        model, axes, rows = self.model, self._settled[0].axes, []
        sds = axes[0].values, axes[1].values
        products, log_determinants = model.sums.at(*sds)
        for kept in subsets[:, [each[0] for each in self.pooling.trials]]:
            lost = model.sums.only(~kept).at(*sds) if not kept.all() else (0.0, 0.0)
            grid = model.on(axes, (products - lost[0], log_determinants - lost[1]))
            if not grid.holds_the_posterior:
                grid, error = _settled(replace(model, sums=model.sums.only(kept)))
                if not error <= MAX_GRID_ERROR:
                    raise ArithmeticError("no grid was fine enough for one subset of the studies")
            effect = replace(grid.first, points=grid.first.points + model.coefficients.mean[0])
            rows.append(effect.figures() | {"tau": grid.margin(1).figures()["mean"]})
        return pd.DataFrame(rows)

    def _coefficients(self, components: np.ndarray) -> np.ndarray:
        return self.model.coefficients.mean + components @ self.model.coefficients.basis.T

    def _study_effects(
        self, shared: Parameters, nodes: np.ndarray, node: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Draw the effects that a study's estimates share. The inner SD is taken at each draw's ``node``."""
        sums, found = self.model.sums, np.zeros((len(node), self.pooling.loadings.shape[1] + 1))
        if not self.pooling.nesting:
            return found[:, :-1]
        studies = sums.studies(nodes)
        for each in np.unique(node):
            rows = np.flatnonzero(node == each)
            to_residuals, squares = (
                np.c_[-shared.components[rows], np.ones(len(rows))],
                shared.outer[rows, None, None] ** 2,
            )
            variances = squares / (1 + squares * studies.precisions[each])
            turned = rng.normal(variances * np.einsum("skq,dq->dsk", studies.pulls[each], to_residuals), variances**0.5)
            found[rows[:, None, None], sums.places] = np.einsum("sjk,dsk->dsj", studies.axes[each], turned)
        return found[:, :-1]  # the last column took the padding

    def _effects(self, shared: Parameters, studies: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        pooling, rough, inner = self.pooling, self.form.rough, shared.inner[:, None]
        variances, turn = independent_basis(rough.covariance, pooling.correlation)
        means = shared.coefficients @ pooling.design.T + studies @ pooling.loadings.T
        trusted = inner**2 / (inner**2 + variances)
        turned = rng.normal(trusted * ((rough.estimates - means) @ turn.T), np.sqrt(trusted * variances))
        return means + turned @ (turn @ pooling.correlation)

    def _named(self, shared: Parameters, studies: np.ndarray, effects: np.ndarray) -> Draws:
        return variables.every(shared, studies, effects, self.pooling, self.priors, self.effect, self.form.rough)


def _settled(model: LinearModel) -> tuple[LinearGrid, float]:
    """Return the first grid that agrees with a coarser one, or else the finest, and how far the two differ."""
    coarser = None
    for fineness in FINENESS:
        grid = model.grid(fineness)
        error = grid.distance_from(coarser) if coarser and grid.holds_the_posterior else np.inf
        if error <= MAX_GRID_ERROR:
            break
        coarser = grid
    return grid, error


def _evenly(size: int, dimensions: int, rng: np.random.Generator) -> np.ndarray:
    """Return uniform points in a random order, which are spread more evenly than independent ones would be.

    They are a scrambled Sobol sequence, so the summaries of draws depend little on the seed.
    """
    points = scipy.stats.qmc.Sobol(dimensions, bits=52, rng=rng).random_base2(size.bit_length())
    return rng.permutation(points[:size])
