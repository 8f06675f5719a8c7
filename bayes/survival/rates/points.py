"""The negative binomial likelihood of many rows, as a sum over few weighted points.

With dispersion ``a``, a row that has ``y`` events and the mean ``m`` has the log-likelihood

    y log(m) - (y + 1/a) log(1 + a m) + sum over j < y of log(1 + a j) - log(y!)

The last two terms depend on the count alone, so they are worked out once for each distinct count. Among rows that share
a rate, the first two are smooth in the logarithm of person-time, so they can be interpolated from a few nodes.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from bayes.inference import summing

_NODES = 6
_WIDTH = 0.5
"""The range of log person-time that one set of nodes serves. The relative error is then below 1e-8."""
_PLACES = (1 + np.cos(np.pi * (np.arange(_NODES) + 0.5) / _NODES)) / 2  # Chebyshev's, between 0 and 1
LEAST_DISPERSION = 1e-12
"""Is added to a dispersion that may be 0."""


@dataclass(frozen=True)
class Points:
    """Each point stands for so many ``rows`` and ``events``, at its person-time and at the rate of the row ``like``."""

    like: np.ndarray
    log_years: np.ndarray
    rows: np.ndarray
    events: np.ndarray

    @classmethod
    def of_rows(cls, events: np.ndarray, years: np.ndarray) -> "Points":
        return cls(np.arange(len(events)), np.log(years), np.ones(len(events)), events.astype(float))

    @classmethod
    def of_totals(cls, cell: np.ndarray, events: np.ndarray, years: np.ndarray) -> "Points":
        """Add up the rows of each cell, which loses nothing if they are Poisson."""
        _, like, cell = np.unique(cell, return_index=True, return_inverse=True)
        return cls(like, np.log(np.bincount(cell, years)), np.ones(len(like)), np.bincount(cell, events))

    @classmethod
    def interpolated(cls, cell: np.ndarray, events: np.ndarray, years: np.ndarray) -> "Points":
        """Replace rows of one cell and of like size by nodes, wherever the nodes are fewer."""
        log_years = np.log(years)
        step, place = np.divmod(log_years / _WIDTH, 1)
        key = cell.astype(np.int64) * (int(np.ptp(step)) + 1) + (step - step.min()).astype(np.int64)
        _, first, band, sizes = np.unique(key, return_index=True, return_inverse=True, return_counts=True)
        crowded = sizes > _NODES
        alone, adding = np.flatnonzero(~crowded[band]), summing(band)[np.flatnonzero(crowded)]
        shares = np.vander(place, _NODES) @ np.linalg.inv(np.vander(_PLACES))  # Lagrange's weights
        return cls(
            np.r_[alone, first[crowded].repeat(_NODES)],
            np.r_[log_years[alone], (_WIDTH * (step[first[crowded], None] + _PLACES)).ravel()],
            np.r_[np.ones(len(alone)), (adding @ shares).ravel()],
            np.r_[events[alone], (adding @ (shares * events[:, None])).ravel()],
        )

    def log_likelihood(self, log_means: np.ndarray, dispersion: float) -> float:
        """Return the terms that depend on the means."""
        a = dispersion + LEAST_DISPERSION
        return float(self.events @ log_means - (self.events + self.rows / a) @ np.log1p(a * np.exp(log_means)))


def rising(counts: np.ndarray, dispersion: np.ndarray | float) -> np.ndarray:
    """Return the sum over j < count of log(1 + dispersion j), which stays accurate as the dispersion nears 0."""
    size, some = 1 / (dispersion + LEAST_DISPERSION), np.maximum(counts, 1)
    found = scipy.special.gammaln(some) - scipy.special.betaln(size, some) - some * np.log(size)
    return np.where(size > 1e5 * some, counts * (counts - 1) / size / 2, found)
