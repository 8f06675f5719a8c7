"""Effects that change with time: each is its average, plus waves whose common SD shrinks toward 0."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from bayes.inference import Regression
from bayes.survival.waves import waves


@dataclass(frozen=True)
class Varying:
    """``marked`` are the regression's columns that vary. ``events`` are by interval.

    The waves run over the share of events so far, and so bend fastest where the data can show it.
    """

    regression: Regression
    marked: np.ndarray
    edges: np.ndarray
    events: np.ndarray

    @cached_property
    def waves(self) -> np.ndarray:
        """By interval and wave."""
        share = self.events / self.events.sum()
        spaced = (self.events + 0.5) / (self.events + 0.5).sum()
        return waves(np.cumsum(spaced) - spaced / 2, share)

    @cached_property
    def terms(self) -> dict[str, list[int]]:
        return {term: columns for term, columns in self.regression.design.terms.items() if self.marked[columns[0]]}

    @cached_property
    def names(self) -> list[str]:
        """The coefficients that vary."""
        return [name for name, weights in self.regression.weights.items() if weights[self.marked].any()]

    @cached_property
    def loading(self) -> np.ndarray:
        """Takes independent waves to those of all the columns, so that no level of a factor is special."""
        covariances = (self.regression.prior_covariance[np.ix_(each, each)] for each in self.terms.values())
        loading = np.zeros((len(self.marked), self.marked.sum()))
        loading[self.marked] = block_diag(np.zeros((0, 0)), *map(np.linalg.cholesky, covariances))
        return loading

    @property
    def middles(self) -> np.ndarray:
        return (self.edges[:-1] + self.edges[1:]) / 2

    def columns(self, scaled: np.ndarray, interval: np.ndarray, most: int | None = None) -> np.ndarray:
        """Return the columns of the waves, or of the ``most`` smooth, for rows of covariates each in one interval."""
        products = (scaled @ self.loading)[:, :, None] * self.waves[interval, None, :most]
        return products.reshape(len(scaled), products.shape[1] * products.shape[2])

    def at(self, name: str, times: np.ndarray, most: int | None = None) -> np.ndarray:
        """Return the matrix that takes the effects, then the waves, to one coefficient at each time."""
        weights = self.regression.weights[name] / self.regression.scale
        between = np.column_stack([np.interp(times, self.middles, wave) for wave in self.waves.T[:most]])
        return np.c_[np.tile(weights, (len(times), 1)), np.kron(weights @ self.loading, between)]
