"""The normal likelihood in the form that quadrature needs. It has no parameters of its own."""

from dataclasses import dataclass, field

import numpy as np

from bayes.inference import Draws, Priors
from bayes.meta.exact.hierarchy import Hierarchy
from bayes.meta.exact.lines import log_normal
from bayes.meta.exact.normal import NormalEvidence
from bayes.meta.pooling.guides import Rough
from bayes.meta.pooling.structure import Pooling


@dataclass(frozen=True)
class NormalForm:
    rough: Rough
    """For this likelihood, the rough figures are the estimates and their covariance themselves."""
    effect: str
    dims: dict[str, tuple[str, ...]] = field(default_factory=dict)

    def evidence(self, pooling: Pooling, priors: Priors, hierarchy: Hierarchy, fineness: float) -> NormalEvidence:
        return NormalEvidence(self.rough.estimates, self.rough.covariance, pooling, fineness)

    def draw(
        self, effects: np.ndarray, priors: Priors, node: np.ndarray, fineness: float, rng: np.random.Generator
    ) -> Draws:
        return {}

    def draw_prior(self, effects: np.ndarray, priors: Priors, rng: np.random.Generator) -> Draws:
        return {}

    def log_likelihood(self, draws: Draws) -> np.ndarray:
        """As in model.py, each error that shares a control is taken given those before it."""
        whitener = np.linalg.inv(np.linalg.cholesky(self.rough.covariance))
        errors = (self.rough.estimates - draws[f"arm_{self.effect}"]) @ whitener.T
        return log_normal(errors, 0.0, 1.0) + np.log(np.diag(whitener))
