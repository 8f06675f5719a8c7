"""The posterior of the PyMC model in model.py, found by importance sampling in NumPy."""

import numpy as np

from bayes.inference import Draws
from bayes.meta.exact.hierarchy import Hierarchy
from bayes.meta.selection import differences, importance
from bayes.meta.selection.data import Studies
from bayes.meta.selection.likelihood import log_likelihood
from bayes.meta.selection.priors import STEP

_FARTHEST = 40.0
"""Beyond this log of tau in typical SDs, the density is made to fall away, so that nothing overflows."""
_NEGLIGIBLE = 15.0
"""A mode is passed over if its log density is this far below the highest."""


class Density:
    """The log posterior, less a constant, over coordinates that have no unit.

    They are the coefficients in typical SDs of an estimate, each step's log ratio of weights, and the log of any tau in
    those SDs.
    """

    def __init__(self, studies: Studies, hierarchy: Hierarchy) -> None:
        self.studies, self.hierarchy = studies, hierarchy
        self.unit = float(np.sqrt(np.median(studies.variances) + np.var(studies.estimates)))

    def parameters(self, points: np.ndarray) -> Draws:
        size = self.studies.design.shape[1]
        coefficients, log_steps, _ = np.split(points, [size, size + len(self.studies.steps)], axis=1)
        tau = np.exp(points[:, -1].clip(-_FARTHEST, _FARTHEST)) if self.hierarchy.tau else np.zeros(len(points))
        return {"coefficients": self.unit * coefficients, "log_step": log_steps, "tau": self.unit * tau}

    def __call__(self, points: np.ndarray) -> np.ndarray:
        at = self.parameters(points)
        log_weights = np.c_[np.zeros(len(points)), at["log_step"].cumsum(axis=1)]
        total = log_likelihood(self.studies, at["coefficients"], at["tau"] ** 2, log_weights)
        total += self.hierarchy.log_prior(at["coefficients"]) + STEP.log_density(at["log_step"]).sum(axis=1)
        if (own := self.hierarchy.effect).shape:  # its prior is Student's t, and not the normal one just added
            effect = at["coefficients"][:, 0]
            total += own.log_density(effect) + ((effect - own.mean) / own.sd) ** 2 / 2
        if prior := self.hierarchy.tau:
            total += prior.log_density(at["tau"]) + np.log(at["tau"])
            total -= np.maximum(np.abs(points[:, -1]) - _FARTHEST, 0) ** 2
        return total

    def modes(self) -> list[np.ndarray]:
        """Selection and heterogeneity can be rival explanations of one funnel plot, so each gets a start of its own."""
        studies, prior = self.studies, self.hierarchy.tau
        coefficients = np.linalg.lstsq(studies.design, studies.estimates)[0] / self.unit
        wide = np.log(min(prior.quantile(0.5) / self.unit, 0.5)) if prior else 0.0
        starts = [
            np.r_[share * coefficients, np.full(len(studies.steps), log_step), [log_tau] if prior else []]
            for share, log_step, log_tau in ((1, 0.0, wide), (0, -2.0, wide - 3))
        ]
        return differences.distinct(self, [differences.maximum(self, start) for start in starts], _NEGLIGIBLE)

    def covariance(self, mode: np.ndarray) -> np.ndarray:
        precisions, axes = np.linalg.eigh(differences.curvature(self, mode))
        return axes / np.maximum(precisions, 0.01) @ axes.T


def draw(studies: Studies, hierarchy: Hierarchy, size: int, rng: np.random.Generator) -> tuple[Draws, float]:
    """Return draws of the ``coefficients``, ``log_step`` and ``tau``, and their effective number."""
    density = Density(studies, hierarchy)
    peaks = [(mode, density.covariance(mode)) for mode in density.modes()]
    bends = [0, len(peaks[0][0]) - 1]  # the effect, and tau or else the last step
    found = importance.sample(density, peaks, bends, size, rng)
    return density.parameters(found.points), found.ess
