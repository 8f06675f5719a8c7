"""The log rate of each cell as a linear function of the parameters, and the correction for repeat visits."""

from functools import cached_property

import numpy as np
from scipy import sparse

from bayes.inference import Draws, Regression, summing
from bayes.survival import sandwich
from bayes.survival.recurrent.data import RecurrentData
from bayes.survival.waves import waves


class VisitRates:
    """A *cell* is a year of age and a pattern that has person-time. The parameters are each year's log baseline rate,
    each column's average effect, and the weights of each varying column's waves."""

    def __init__(self, data: RecurrentData, regression: Regression, varying: np.ndarray) -> None:
        self.data, self.regression, self.varying = data, regression, varying
        exposure = data.by_year(data.exposure)
        self.age, self.pattern = np.nonzero(exposure > 0)
        self.exposure = exposure[self.age, self.pattern]
        self.visits = data.by_year(data.visits)[self.age, self.pattern]

    @cached_property
    def waves(self) -> np.ndarray:
        """Smooth departures from a constant, by year of age."""
        years = self.data.max_age
        return waves((np.arange(years) + 0.5) / years, np.bincount(self.age, self.visits, years) / self.visits.sum())

    @cached_property
    def design(self) -> sparse.csr_array:
        x = self.regression.scaled[self.pattern]
        waves = (x[:, self.varying, None] * self.waves[self.age, None, :]).reshape(len(x), -1)
        return sparse.hstack([summing(self.age, self.data.max_age).T, x, waves], format="csr")

    def curves(self, draws: Draws) -> np.ndarray:
        """Return every scaled column's effect, by draw, column and year of age."""
        curves = np.repeat(draws["effect"][..., None], self.data.max_age, axis=2)
        weights = draws["wave"].reshape(len(curves), self.varying.sum(), self.waves.shape[1])
        curves[:, self.varying] += weights @ self.waves.T
        return curves

    def log_rates(self, draws: Draws) -> np.ndarray:
        return np.hstack([draws[name] for name in ("log_rate", "effect", "wave")]) @ self.design.T

    @cached_property
    def spread(self) -> sparse.csr_array:
        """The sum over people of their residuals times themselves, by cell and cell."""
        cells = self.age * len(self.data.patterns) + self.pattern
        return self.data.residual_products[cells][:, cells]

    @cached_property
    def correction(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the Poisson fit, the matrix C that stretches the likelihood round it, and the variances that result.

        Visits cluster in people, so the Poisson likelihood is too sharp, and by more in some directions than in others.
        Evaluated at fit + C (parameters - fit), its curvature is the inverse of the sandwich variance by person
        (Chandler and Bate 2007). No direction is made sharper than the Poisson.
        """
        design, years = self.design, self.data.max_age
        place = np.arange(design.shape[1])
        ridge = np.diag(np.where(place < years + len(self.varying), 0.02, 0.25))
        centre = np.where(place < years, np.log(self.visits.sum() / self.exposure.sum()), 0.0)
        fit, information = sandwich.poisson_fit(design, self.visits, self.exposure, ridge, centre)
        return fit, *sandwich.stretch(information, (design.T @ self.spread @ design).toarray() + ridge, 1)
