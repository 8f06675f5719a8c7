"""Nested estimates and networks of estimates, on a grid over their standard deviations.

Given those, the model is linear and its posterior is normal. The grid has three axes, each of which may have one value:
the SD of the estimates' own effects, that of their studies' effects, and one that sets the width of a prior.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import scipy

from bayes.inference import Prior, Priors
from bayes.meta.exact import lines
from bayes.meta.exact.evidence import knee_and_lowest
from bayes.meta.exact.grid import Margin, TauAxis
from bayes.meta.pooling.structure import Pooling
from bayes.meta.pooling.sums import Sums

_NEGLIGIBLE = 12.0
_ROUGH_POINTS, _ROUNDS = 13, 12


@dataclass(frozen=True)
class Coefficients:
    """The prior on the coefficients of ``Pooling.design``, which are ``mean + basis @ components``.

    The components are independent, with the SDs ``sds``. Those that are ``varying`` are also multiplied by a parameter
    that has the prior ``width``. In a network, it is the SD within classes. Under a Student-t prior, it is the variance
    of the normal distributions of which that prior is a mixture.
    """

    mean: np.ndarray
    basis: np.ndarray
    sds: np.ndarray
    varying: np.ndarray
    width: Prior | None
    width_is_variance: bool

    @classmethod
    def of(cls, pooling: Pooling, priors: Priors, effect: str) -> Self:
        own, slope, layout = priors[effect], priors["moderator"], pooling.layout
        between, within = (layout.between, layout.within) if layout else (np.ones((1, 1)), np.zeros((1, 0)))
        counts, width = [between.shape[1], within.shape[1], len(pooling.columns)], None
        if own.shape:
            width = own.mixing
        elif within.size:
            width = priors["class_sd"]
        basis = np.zeros((len(between) + counts[2], sum(counts)))
        basis[: len(between), : sum(counts[:2])] = np.c_[between, within]
        basis[len(between) :, sum(counts[:2]) :] = np.linalg.cholesky(pooling.moderator_covariance)
        return cls(
            mean=np.r_[own.mean * (layout.away if layout else 1), np.full(counts[2], slope.mean)],
            basis=basis,
            sds=np.repeat([own.sd, 1.0, slope.sd], counts),
            varying=np.repeat([bool(own.shape), True, False], counts),
            width=width,
            width_is_variance=bool(own.shape),
        )

    def sds_at(self, widths: np.ndarray) -> np.ndarray:
        """Return the components' prior SDs, with a row for each width."""
        return self.sds * np.where(self.varying, (np.sqrt(widths) if self.width_is_variance else widths)[:, None], 1)


def solved(products: np.ndarray, sds: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the posterior mean and covariance of the components over their prior SDs, and the deviance.

    The deviance is twice the negative log marginal likelihood, apart from the log determinant that ``Sums`` gives.
    """
    precision = products[..., :-1, :-1] * sds[..., :, None] * sds[..., None, :] + np.eye(sds.shape[-1])
    pulls, covariance = products[..., :-1, -1] * sds, np.linalg.inv(precision)
    mean = (covariance @ pulls[..., None])[..., 0]
    return mean, covariance, products[..., -1, -1] - (mean * pulls).sum(axis=-1) + np.linalg.slogdet(precision)[1]


@dataclass(frozen=True)
class LinearGrid:
    """The log posterior density in each cell, with the ``mean`` and ``variance`` of each component there."""

    axes: tuple[TauAxis, ...]
    log_density: np.ndarray
    mean: np.ndarray
    variance: np.ndarray

    @cached_property
    def _log_masses(self) -> np.ndarray:
        return self.log_density + sum(np.ix_(*(np.log(axis.widths) for axis in self.axes)))

    @cached_property
    def log_total(self) -> float:
        return float(lines.log_sum(self._log_masses.ravel()))

    @cached_property
    def masses(self) -> np.ndarray:
        return np.exp(self._log_masses - self.log_total)

    def log_masses_along(self, axis: int) -> np.ndarray:
        masses = np.moveaxis(self._log_masses, axis, 0)
        return lines.log_sum(masses.reshape(len(masses), -1), axis=1) - self.log_total

    def margin(self, axis: int) -> Margin:
        return self.axes[axis].margin(self.log_masses_along(axis) - np.log(self.axes[axis].widths))

    @property
    def holds_the_posterior(self) -> bool:
        """Whether the posterior spreads over several cells in each direction, and is negligible at the edges."""
        for number, axis in enumerate(self.axes):
            masses = np.exp(self.log_masses_along(number))
            edges = masses[-1] + (masses[0] if axis.places[0] > 0 else 0)
            if len(masses) > 1 and (edges > 2e-4 or masses.max() > 0.4):
                return False
        return True

    @cached_property
    def first(self) -> Margin:
        """The distribution of the first component. In a pairwise analysis, it is the effect less its prior mean."""
        cells = self.masses > 1e-8
        weights, means, sds = self.masses[cells], self.mean[cells][:, 0], np.sqrt(self.variance[cells][:, 0])
        centre, narrowest = weights @ means, sds.min()
        points = centre + narrowest * lines.nodes(301, (np.abs(means - centre) + 5 * sds).max() / narrowest, 2)[0]
        if len(self.axes[2].places) > 1:  # a Student-t prior can give a second peak, far from the centre
            typical = np.argsort(means)[
                np.searchsorted(weights[np.argsort(means)].cumsum(), np.linspace(0.005, 0.995, 34))
            ]
            points = np.union1d(points, means[typical] + sds[typical] * np.linspace(-3, 3, 13)[:, None])
        below = scipy.special.ndtr((points[:, None] - means) / sds) @ weights
        return Margin(points, (below - below[0]) / (below[-1] - below[0]))

    @cached_property
    def _moments(self) -> tuple[np.ndarray, np.ndarray]:
        mean = np.tensordot(self.masses, self.mean, 3)
        return mean, np.sqrt(np.tensordot(self.masses, self.variance + (self.mean - mean) ** 2, 3))

    def distance_from(self, other: "LinearGrid") -> float:
        """Return the largest difference in the components' moments or in the SDs' summaries, in posterior SDs."""
        gaps = [np.max(np.abs(np.subtract(self._moments, other._moments)) / self._moments[1], initial=0)]
        for ours, theirs in ((self.margin(axis).figures(), other.margin(axis).figures()) for axis in (0, 1)):
            gaps += [abs(ours[name] - theirs[name]) / ours["sd"] for name in ours if ours["sd"]]
        return float(max(gaps))


@dataclass(frozen=True)
class LinearModel:
    """``sums`` are of the components' design, and of the estimates less their prior means.

    ``spreads`` are the priors on the inner and the outer SD. One that has no prior is 0.
    """

    sums: Sums
    coefficients: Coefficients
    spreads: tuple[Prior | None, Prior | None]

    @property
    def priors(self) -> tuple[Prior | None, ...]:
        return *self.spreads, self.coefficients.width

    def grid(self, fineness: float) -> LinearGrid:
        return self.on(tuple(_spaced(axis, fineness) for axis in self._ranges))

    def on(self, axes: tuple[TauAxis, ...], sums: tuple[np.ndarray, np.ndarray] | None = None) -> LinearGrid:
        """Return the grid on these axes. ``sums`` may be given there in place of the model's own."""
        products, log_determinants = sums or self.sums.at(axes[0].values, axes[1].values)
        slices = []
        for sds in self.coefficients.sds_at(axes[2].values):
            mean, covariance, deviance = solved(products, sds)
            slices.append((-(deviance + log_determinants) / 2, mean * sds, np.diagonal(covariance, 0, -2, -1) * sds**2))
        density, mean, variance = (np.stack(each, axis=2) for each in zip(*slices, strict=True))
        pairs = zip(self.priors, axes, strict=True)
        log_priors = (prior.log_density(axis.values) if prior else np.zeros(1) for prior, axis in pairs)
        return LinearGrid(axes, density + sum(np.ix_(*log_priors)), mean, variance)

    @cached_property
    def _ranges(self) -> list[TauAxis]:
        """Rough axes that just hold the posterior. They close in on it together, and widen if they have cut it off."""
        whole = [self._whole_range(prior) for prior in self.priors]
        axes = whole
        for _ in range(_ROUNDS):
            grid = self.on(tuple(axes))
            moved = [_closer(axis, grid.log_masses_along(i), whole[i]) for i, axis in enumerate(axes)]
            axes = [axis for axis, _ in moved]
            if all(is_settled for _, is_settled in moved):
                break
        return axes

    def _whole_range(self, prior: Prior | None) -> TauAxis:
        if prior is None:
            return TauAxis(1.0, np.zeros(1))
        knee, lowest = knee_and_lowest(prior, float(np.sqrt(self.sums.variances.min())))
        reach = 4 * np.abs(self.sums.columns[:, -1]).max()
        if prior is self.coefficients.width and self.coefficients.width_is_variance:
            reach = (reach / self.coefficients.sds[0]) ** 2
        largest = float(prior.quantile(1 - 1e-8)) + reach
        return TauAxis(knee, np.linspace(np.arcsinh(lowest / knee), np.arcsinh(largest / knee), _ROUGH_POINTS))


def _closer(axis: TauAxis, log_masses: np.ndarray, whole: TauAxis) -> tuple[TauAxis, bool]:
    """Return the part of an axis that holds the mass, and whether that is most of the axis."""
    if len(axis.places) == 1:
        return axis, True
    places, kept = axis.places, np.flatnonzero(log_masses > log_masses.max() - _NEGLIGIBLE)
    further = np.r_[places[0] - np.ptp(places) / 3, places, places[-1] + np.ptp(places) / 3]
    low, high = np.clip(further[[kept[0], kept[-1] + 2]], *whole.places[[0, -1]])
    is_settled = places[0] <= low and high <= places[-1] and kept[-1] - kept[0] >= len(places) / 2
    return TauAxis(axis.knee, np.linspace(low, high, len(places))), bool(is_settled)


def _spaced(axis: TauAxis, fineness: float) -> TauAxis:
    if len(axis.places) == 1:
        return axis
    low, high = axis.places[[0, -1]]
    return TauAxis(axis.knee, np.linspace(low, high, round(fineness * max(18, 3 * (high - low)))))
