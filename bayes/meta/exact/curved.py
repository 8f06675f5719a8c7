"""Trials whose log-likelihoods are curves of any shape in their own effects, as those of counts are.

Averaging a trial's curve over the normal distribution of its effect gives a new curve, in the mean of that
distribution. These are worked out once, for a ladder of values of tau. Every fit of the same trials then only
interpolates them, whatever its priors, moderators or subset of trials.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bayes.inference import few_at_a_time
from bayes.meta.exact import lines
from bayes.meta.exact.curves import Curves, Knots
from bayes.meta.exact.evidence import Evidence, Shared, log_prior_of_tau
from bayes.meta.exact.grid import Approximation, Grid, TauAxis, scores
from bayes.meta.exact.hierarchy import Hierarchy

_TINY = 1e-9
_DEGREES = 5
"""Those of the t distribution from which slopes are proposed."""


class CurvedEvidence(Evidence):
    """``values`` has the curves at the knots, for each value of one further parameter that the trials share.

    ``log_weights`` are those values' prior weights. ``largest`` is the largest tau that will be asked for.
    Curves with a ``sharpness`` above 1 are averaged over that many times more points.
    """

    def __init__(
        self,
        knots: Knots,
        values: np.ndarray,
        log_weights: np.ndarray,
        largest: float,
        fineness: float,
        sharpness: float,
    ) -> None:
        self.knots, self.curves, self.log_weights = knots, Curves(knots, values), log_weights
        self.fineness, self.least_error, self._largest = fineness, float(knots.error.min()), largest
        self._points = lines.odd(13 * fineness * sharpness)
        self._middle = int((values.max(axis=1).sum(axis=1) + log_weights).argmax())
        knee = min(self.least_error, 0.5)
        top = np.arcsinh(largest / knee)
        self._ladder = TauAxis(knee, np.linspace(0, top, 1 + int(np.ceil(top * fineness / 0.4))))
        self._table = np.empty((len(values), len(self._ladder.places), *values.shape[1:]))
        self._table[:, 0], taus = values, self._ladder.values[1:, None, None]
        for rungs in few_at_a_time(len(taus), 200 * knots.points.size):
            self._table[:, 1:][:, rungs] = self._averaged(knots.points, taus[rungs])

    def largest_tau(self, hierarchy: Hierarchy) -> float:
        return self._largest

    def is_exact_under(self, hierarchy: Hierarchy) -> bool:
        return not hierarchy.has_slopes

    def approximate(self, taus: np.ndarray, hierarchy: Hierarchy) -> Approximation:
        """Find the peak in each row by Newton's method, which here is weighted least squares, repeated."""
        curves, row = next(self._at(taus, [self._middle])), np.arange(len(taus))[:, None]
        x, pooled, prior = hierarchy.design, hierarchy.pooled, hierarchy.precision
        variances = self.knots.error**2 + taus[:, None] ** 2
        gap = np.minimum(np.sqrt(variances) / 2, 0.5)

        def solved(weights: np.ndarray, pull: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            covariance = np.linalg.inv((x.T * (weights * pooled)[:, None]) @ x + prior)
            return np.einsum("tij,tj->ti", covariance, pull), covariance

        mean, _ = solved(1 / variances, (self.knots.estimate * pooled / variances) @ x + prior @ hierarchy.mean)
        longest, last = np.full(len(taus), 2.0), np.zeros(mean.shape)
        for _ in range(40):
            below, here, above = curves(mean @ x.T + gap * np.array([-1.0, 0.0, 1.0])[:, None, None], row)
            gradient = ((above - below) * pooled / (2 * gap)) @ x - (mean - hierarchy.mean) @ prior
            step, covariance = solved(np.maximum(2 * here - below - above, 0) / gap**2, gradient)
            gain, height = (step * gradient).sum(axis=1), here @ pooled + hierarchy.log_prior(mean)
            longest[(step * last).sum(axis=1) < 0] /= 2
            last = step * np.minimum(1, longest / (np.abs(step @ x.T).max(axis=1) + _TINY))[:, None]
            mean = mean + last
            if gain.max() < 0.05:
                break
        return Approximation(mean, covariance, height + np.linalg.slogdet(covariance)[1] / 2)

    def log_density(
        self, taus: np.ndarray, rows: Approximation, columns: np.ndarray, hierarchy: Hierarchy
    ) -> np.ndarray:
        coefficients = rows.along(columns)
        total = np.array([each @ hierarchy.pooled for each in self._by_trial(taus, coefficients, hierarchy)])
        of_slopes = np.linalg.slogdet(rows.covariance)[1] / 2 - np.log(rows.spread)
        return total + self._offsets(hierarchy)[:, None, None] + hierarchy.log_prior(coefficients) + of_slopes[:, None]

    def grids_of(self, subsets: np.ndarray, hierarchy: Hierarchy) -> Iterator[Grid]:
        """Add up each subset's curves on the whole table's grid, and move the grid only if it misses the posterior."""
        whole = self.grid(hierarchy)
        coefficients = whole.rows.along(scores(whole.log_density.shape[2])[0])
        alone = self._alone(hierarchy)[:, None, None]
        gains = np.array(list(self._by_trial(whole.axis.values, coefficients, hierarchy))) - alone
        for subset in subsets:
            left_out = np.flatnonzero(hierarchy.pooled & ~subset)
            grid = replace(whole, log_density=whole.log_density - gains[..., left_out].sum(axis=-1))
            yield grid if grid.holds_the_posterior else self.grid(hierarchy.only(subset))

    def draw_shared(self, grid: Grid, hierarchy: Hierarchy, size: int, rng: np.random.Generator) -> Shared:
        if not hierarchy.has_slopes:
            tau, effect, node = grid.draw(size, rng)
            return Shared(tau, effect[:, None], node)
        shared = self._resampled(grid, hierarchy, size, 8 * size, rng)
        return shared if shared.reliable else self._resampled(grid, hierarchy, size, 64 * size, rng)

    def draw_effects(self, shared: Shared, hierarchy: Hierarchy, rng: np.random.Generator) -> np.ndarray:
        means, sds = hierarchy.means_and_sds(shared.coefficients, shared.tau)
        if not sds.any():
            return means
        spreads, nodes = np.maximum(sds, _TINY), shared.node[:, None]
        found = lines.draw_in_blocks(
            lambda rows: self._given(means[rows], spreads[rows], nodes[rows]), means.shape, rng
        )
        return np.where(sds > 0, found, means)

    def _given(
        self, mean: np.ndarray, sd: np.ndarray, node: np.ndarray | int
    ) -> tuple[lines.LogDensity, np.ndarray, np.ndarray]:
        """Return the log density of the trials' effects under a normal prior, with the place and SD of its peak."""

        def density(effects: np.ndarray) -> np.ndarray:
            return self.curves(effects, node) - 0.5 * ((effects - mean) / sd) ** 2

        trusted = sd**2 / (sd**2 + self.knots.error**2)
        start = mean + trusted * (self.knots.estimate - mean)
        centre, spread = lines.peak(density, start, np.sqrt(trusted) * self.knots.error, sd)
        return density, centre, spread

    def _averaged(self, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
        """Return the log of each likelihood's average over normal effects, with a first axis for the sets of curves."""
        _, centre, spread = self._given(mean, sd, self._middle)
        standard, log_weights = lines.nodes(self._points, 6 + 2 * self.fineness, 2.5)
        effects = centre + spread * lines.in_front(standard, centre)
        log_weights = lines.in_front(log_weights, centre) + np.log(spread) + lines.log_normal(effects, mean, sd)
        places = self.knots.place(effects)
        return np.array([lines.log_sum(self.curves.at(*places, node) + log_weights) for node in self._nodes])

    @property
    def _nodes(self) -> list[int]:
        return list(range(len(self.log_weights)))

    def _at(self, taus: np.ndarray, nodes: list[int]) -> Iterator[Curves]:
        """Yield the averaged curves of each node, with a set for each tau."""
        places = np.arcsinh(taus / self._ladder.knee) / self._ladder.places[1]
        weights = lines.interpolation(places, len(self._ladder.places), mirrored=True)
        return (Curves(self.knots, np.tensordot(weights, self._table[node], 1)) for node in nodes)

    def _by_trial(self, taus: np.ndarray, coefficients: np.ndarray, hierarchy: Hierarchy) -> Iterator[np.ndarray]:
        """Yield, for each node, every trial's log-likelihood in each cell of the grid."""
        places, row = self.knots.place(coefficients @ hierarchy.design.T), np.arange(len(taus))[:, None, None]
        return (curves.at(*places, row) for curves in self._at(taus, self._nodes))

    def _alone(self, hierarchy: Hierarchy) -> np.ndarray:
        """Return the log-likelihood of each trial if it is not pooled, by node."""
        count = len(self.knots.estimate)
        return self._averaged(np.full(count, hierarchy.alone.mean), np.full(count, hierarchy.alone.sd))

    def _offsets(self, hierarchy: Hierarchy) -> np.ndarray:
        """Return each node's log weight. A trial that is not pooled still says something about the node."""
        if hierarchy.pooled.all():
            return self.log_weights
        return self.log_weights + self._alone(hierarchy) @ ~hierarchy.pooled

    def _resampled(self, grid: Grid, hierarchy: Hierarchy, size: int, tries: int, rng: np.random.Generator) -> Shared:
        """Draw by importance resampling, since a grid over several slopes would be too large.

        The draws are reliable if the weighted proposals are worth at least twice as many independent ones.
        """
        chances = grid.masses.sum(axis=2) ** 0.8
        node, row = np.divmod(rng.choice(chances.size, tries, p=chances.ravel() / chances.sum()), chances.shape[1])
        count, roots = len(hierarchy.mean), np.linalg.cholesky(grid.rows.covariance)
        standard = rng.standard_normal((tries, count)) / np.sqrt(rng.chisquare(_DEGREES, (tries, 1)) / _DEGREES)
        coefficients = grid.rows.mean[row] + np.einsum("nij,nj->ni", roots[row], standard)
        proposed = -(_DEGREES + count) / 2 * np.log1p((standard**2).sum(axis=1) / _DEGREES)
        proposed += np.log(chances[node, row]) - np.linalg.slogdet(roots)[1][row]

        by_row = log_prior_of_tau(grid.axis, hierarchy) + np.log(grid.axis.widths)
        log_weights = hierarchy.log_prior(coefficients) + by_row[row] + self._offsets(hierarchy)[node] - proposed
        for each, curves in enumerate(self._at(grid.axis.values, self._nodes)):
            own = np.flatnonzero(node == each)
            for some in (own[part] for part in few_at_a_time(len(own), 20 * len(hierarchy.design))):
                log_weights[some] += curves(coefficients[some] @ hierarchy.design.T, row[some, None]) @ hierarchy.pooled
        weights = np.exp(log_weights - lines.log_sum(log_weights))

        order = np.argsort(coefficients[:, 0])
        chosen = rng.permutation(order[np.searchsorted(weights[order].cumsum(), (np.arange(size) + 0.5) / size)])
        places = grid.axis.places
        within_row = rng.uniform(-0.5, 0.5, size) * np.ptp(places) / max(len(places) - 1, 1)
        tau = TauAxis(grid.axis.knee, np.abs(places[row[chosen]] + within_row)).values
        return Shared(tau, coefficients[chosen], node[chosen], reliable=bool(1 / (weights @ weights) >= 2 * size))
