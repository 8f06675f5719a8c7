"""The likelihood of model.py in the form that quadrature needs. It has no parameters of its own."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bayes.inference import Draws, Priors
from bayes.meta.exact import lines
from bayes.meta.exact.curved import CurvedEvidence
from bayes.meta.exact.curves import Knots
from bayes.meta.exact.evidence import largest_under_the_prior
from bayes.meta.exact.hierarchy import Hierarchy
from bayes.meta.pooling.guides import Rough
from bayes.meta.pooling.structure import Pooling
from bayes.meta.proportions.families import Family

_LARGEST_TAU = 10.0
"""The curves cover at least this range of tau, so that they serve most priors."""
_KNOTS = 61
_SHARPNESS = 3.0
"""A study with no events has a curve that is flat on one side and a wall on the other. It needs more points."""
_BEYOND = 7.0
"""A curve is continued as a straight line from this far above the highest study's estimate."""


@dataclass(frozen=True)
class CountForm:
    counts: Family
    effect: str
    dims: dict[str, tuple[str, ...]] = field(default_factory=dict)
    _kept: dict[tuple[float, float], CurvedEvidence] = field(default_factory=dict, compare=False)

    @cached_property
    def rough(self) -> Rough:
        estimates, variances = self.counts.crude()
        return Rough(estimates, np.diag(variances))

    def evidence(self, pooling: Pooling, priors: Priors, hierarchy: Hierarchy, fineness: float) -> CurvedEvidence:
        largest = max(_LARGEST_TAU, largest_under_the_prior(hierarchy))
        if (largest, fineness) not in self._kept:
            estimates, variances = self.counts.crude()
            knots = Knots(estimates, np.sqrt(variances), lines.odd(_KNOTS * fineness))
            sharpness = _SHARPNESS if self.counts.at_a_limit.any() else 1.0
            values = self._curves(knots.points, estimates.max() + _BEYOND)[None]
            self._kept[largest, fineness] = CurvedEvidence(knots, values, np.zeros(1), largest, fineness, sharpness)
        return self._kept[largest, fineness]

    def _curves(self, points: np.ndarray, highest: float) -> np.ndarray:
        """A Poisson log-likelihood falls exponentially, which no cubic can follow far. It is negligible by then."""
        within = np.minimum(points, highest)
        slope = self.counts.events - self.counts.expected(within)
        return self.counts.log_likelihood(within) + slope * (points - within)

    def draw(
        self, effects: np.ndarray, priors: Priors, node: np.ndarray, fineness: float, rng: np.random.Generator
    ) -> Draws:
        return {}

    def draw_prior(self, effects: np.ndarray, priors: Priors, rng: np.random.Generator) -> Draws:
        return {}

    def log_likelihood(self, draws: Draws) -> np.ndarray:
        return self.counts.log_likelihood(draws[f"arm_{self.effect}"])
