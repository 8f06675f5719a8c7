"""Poisson and negative binomial regression by maximum likelihood, with or without a normal random intercept.

A random intercept is integrated out by Laplace's method, as in R's glmer and glmer.nb.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from bayes.inference import Estimate, summing
from bayes.survival.rates.layout import Layout
from bayes.survival.rates.points import rising

_MOST_STEPS = 60
_LONGEST_STEP = 2.0
_RIDGE = 1e-10
_NUDGE = 0.1
_LOG_SDS = (np.log(1e-4), np.log(10.0))
"""The range in which the SD of the clusters, and the rows' coefficient of variation, are sought."""


@dataclass(frozen=True)
class CountFit:
    """``coefficients`` start with the intercept. ``levels`` are the clusters' modes, and ``means`` the rows'."""

    coefficients: Estimate
    dispersion: float
    cluster_sd: float
    levels: np.ndarray
    means: np.ndarray
    log_likelihood: float

    @property
    def slopes(self) -> Estimate:
        return self.coefficients.part(slice(1, None))

    @property
    def typical_count(self) -> float:
        return typical_count(self.means)


def typical_count(means: np.ndarray) -> float:
    """Return the mean count in the row of a typical event. The total's variance is 1 + dispersion times this, in
    units of its Poisson variance."""
    return float(means @ means / means.sum())


def fit_counts(layout: Layout, *, dispersed: bool) -> CountFit:
    search = _Search(layout, dispersed)
    free = np.array([dispersed, layout.cluster is not None])

    def variances(log_sds: np.ndarray | float) -> np.ndarray:
        found = np.zeros(2)
        found[free] = np.exp(2 * log_sds)
        return found

    def loss(log_sds: np.ndarray | float) -> float:
        return -search.maximum(*variances(log_sds))

    best = np.zeros(0)
    if free.sum() == 1:
        best = scipy.optimize.minimize_scalar(loss, bounds=_LOG_SDS, method="bounded", options={"xatol": 1e-4}).x
    elif free.all():
        options = {"xatol": 2e-3, "fatol": 1e-4, "initial_simplex": [[-2, -1], [-1, -1], [-2, -2]]}
        best = scipy.optimize.minimize(loss, [-2, -1], method="Nelder-Mead", bounds=[_LOG_SDS] * 2, options=options).x
    return search.result(*variances(best))


class _Search:
    """Finds the coefficients and the clusters' levels for given variances, each time from where it last ended."""

    def __init__(self, layout: Layout, dispersed: bool) -> None:
        self.layout, self.points = layout, layout.uncollapsed if dispersed else layout.totals
        self.design = np.c_[np.ones(len(layout.x)), layout.x][:, layout.kept]
        self.x = self.design[layout.pattern[self.points.like]]
        self.cluster_of_row = np.zeros(len(layout.events), int) if layout.cluster is None else layout.cluster
        self.cluster = self.cluster_of_row[self.points.like]
        self.by_cluster = summing(self.cluster)
        self.counts, self.frequencies = np.unique(layout.events, return_counts=True)
        self.beta, self.levels = np.zeros(self.x.shape[1]), np.zeros(self.by_cluster.shape[0])
        self.beta[0] = np.log(layout.events.sum() / layout.years.sum())
        self.information = np.eye(len(self.beta))
        # Adding rows together changes this term, which is restored so that all fits of one table can be compared.
        self.constant = layout.events @ np.log(layout.years) - self.points.events @ self.points.log_years

    def maximum(self, dispersion: float, variance: float) -> float:
        """Return the greatest log-likelihood, without its factorials. With no clusters, ``variance`` is 0."""
        for _ in range(_MOST_STEPS):
            if self._step(dispersion, variance) < 1e-9:
                break
        value = self.points.log_likelihood(self._log_means(), dispersion) + self.constant
        value += self.frequencies @ rising(self.counts, dispersion)
        if variance:
            weights = self.by_cluster @ self._curvatures(self._log_means(), dispersion, variance)[0]
            value -= (self.levels @ self.levels / variance + np.log1p(variance * weights).sum()) / 2
        return float(value)

    def result(self, dispersion: float, variance: float) -> CountFit:
        from_variance = self._uncertainty_of_variance(dispersion, variance)
        value, layout = self.maximum(dispersion, variance), self.layout
        information = self.information + self._curvature_of_determinant(dispersion, variance) / 2
        estimate = Estimate.of(layout.kept, self.beta, np.linalg.inv(information) + from_variance)
        means = layout.years * np.exp((self.design @ self.beta)[layout.pattern] + self.levels[self.cluster_of_row])
        return CountFit(estimate, dispersion, variance**0.5, self.levels, means, value)

    def _uncertainty_of_variance(self, dispersion: float, variance: float) -> np.ndarray | float:
        """Return what the coefficients' covariance gains because the clusters' variance is not known."""
        if not variance:
            return 0.0
        values, betas = [], []
        for shift in (-_NUDGE, 0, _NUDGE):
            values.append(self.maximum(dispersion, variance * np.exp(shift)))
            betas.append(self.beta)
        curvature, moves = 2 * values[1] - values[0] - values[2], (betas[2] - betas[0]) / 2
        if curvature < 0.01 * _NUDGE**2 or np.linalg.eigvalsh(self.information)[0] < 1e-4:
            return 0.0  # the variance is at its boundary, or a coefficient has no maximum
        return np.outer(moves, moves) / curvature

    def _curvature_of_determinant(self, dispersion: float, variance: float) -> np.ndarray | float:
        """Return the second derivatives of the log determinant in Laplace's formula, by differences of the first."""
        if not variance:
            return 0.0
        log_means = self._log_means()
        following = self._curvatures(log_means, dispersion, variance)[2]
        changes = (self.x - following[self.cluster]).T * 1e-5
        above, below = (
            np.array([self._curvatures(log_means + sign * each, dispersion, variance)[3] for each in changes])
            for sign in (1, -1)
        )
        return (above - below + (above - below).T) / 4e-5

    def _log_means(self) -> np.ndarray:
        return self.points.log_years + self.x @ self.beta + self.levels[self.cluster]

    def _curvatures(self, log_means: np.ndarray, dispersion: float, variance: float) -> tuple[np.ndarray, ...]:
        """Return each point's information, each level's variance given the coefficients, how far each level falls as
        a coefficient rises, and the gradient of the log determinant in Laplace's formula."""
        means = np.exp(log_means)
        damping = 1 / (1 + dispersion * means)
        weights = (self.points.rows + dispersion * self.points.events) * means * damping**2
        spread = variance / (1 + variance * (self.by_cluster @ weights))
        following = self.by_cluster @ (self.x * weights[:, None]) * spread[:, None]
        slopes = weights * (2 * damping - 1) * spread[self.cluster]
        return weights, spread, following, self.x.T @ slopes - following.T @ (self.by_cluster @ slopes)

    def _step(self, dispersion: float, variance: float) -> float:
        """Take one Newton step, with the clusters' levels eliminated, and return about twice what it gains."""
        log_means = self._log_means()
        weights, spread, following, of_determinant = self._curvatures(log_means, dispersion, variance)
        scores = (self.points.events - self.points.rows * np.exp(log_means)) / (1 + dispersion * np.exp(log_means))
        of_levels = self.by_cluster @ scores - (self.levels / variance if variance else 0)
        gradient = self.x.T @ scores - following.T @ of_levels - of_determinant / 2
        weighted = self.x * weights[:, None]
        self.information = self.x.T @ weighted - (self.by_cluster @ weighted).T @ following
        self.information += _RIDGE * np.eye(len(self.beta))
        step = np.linalg.solve(self.information, gradient)
        moves = spread * of_levels - following @ step
        length = _LONGEST_STEP / max(_LONGEST_STEP, np.abs(self.x @ step + moves[self.cluster]).max())
        self.beta, self.levels = self.beta + length * step, self.levels + length * moves
        return float(gradient @ step + spread @ of_levels**2)
