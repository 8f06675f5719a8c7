"""The weighted sums of squares of a linear model whose true effects vary on one level or on two.

The covariance of the estimates is that of their sampling errors, plus ``inner`` squared times a correlation, plus
``outer`` squared times the product of the studies' loadings. One change of basis makes the first two parts diagonal.
The third has a low rank in each study, so Woodbury's identity adds it for any number of values of ``outer`` at once.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from bayes.meta.pooling.gls import independent_basis


@dataclass(frozen=True)
class Studies:
    """What the data say of each study's own effects, along axes in which those effects are independent.

    ``precisions`` is by study and axis. ``pulls`` has a further axis for the columns, and ``axes`` turns them back.
    """

    precisions: np.ndarray
    pulls: np.ndarray
    axes: np.ndarray


@dataclass(frozen=True)
class Sums:
    """``columns`` are those of the design and then the estimates. The rows are in the order of their ``study``.

    ``loadings`` has a column for each of a study's own effects, and ``places`` numbers those among all the studies'.
    A study that has fewer than the others is padded with loadings of 0, whose place is -1.
    """

    variances: np.ndarray
    columns: np.ndarray
    loadings: np.ndarray
    study: np.ndarray
    places: np.ndarray

    @classmethod
    def of(
        cls,
        columns: np.ndarray,
        covariance: np.ndarray,
        correlation: np.ndarray,
        loadings: np.ndarray,
        study: np.ndarray,
    ) -> Self:
        variances, basis = independent_basis(covariance, correlation)
        study, order = np.unique(study, return_inverse=True)[1], np.argsort(study, kind="stable")
        own = [np.flatnonzero(loadings[study == each].any(axis=0)) for each in range(study.max() + 1)]
        width = max(map(len, own))
        places = np.array([np.r_[each, np.full(width - len(each), -1)] for each in own], int)
        padded = np.take_along_axis(np.c_[loadings, np.zeros(len(study))], places[study], axis=1)
        return cls(variances[order], (basis @ columns)[order], (basis @ padded)[order], study[order], places)

    def only(self, studies: np.ndarray) -> Self:
        """Return the sums of the studies that are marked."""
        rows = studies[self.study]
        parts = {name: getattr(self, name)[rows] for name in ("variances", "columns", "loadings", "study")}
        return replace(self, **parts, places=self.places[studies])

    @cached_property
    def _starts(self) -> np.ndarray:
        return np.unique(self.study, return_index=True)[1]

    def studies(self, inner: np.ndarray) -> Studies:
        """Return it with a first axis for these values of the inner SD."""
        weighted = (self.loadings / (self.variances + inner[:, None] ** 2)[..., None])[..., None]
        information, pulls = (
            np.add.reduceat(weighted * each[:, None, :], self._starts, axis=1) for each in (self.loadings, self.columns)
        )
        precisions, axes = np.linalg.eigh(information)
        return Studies(precisions.clip(0), axes.swapaxes(-1, -2) @ pulls, axes)

    def at(self, inner: np.ndarray, outer: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the columns' weighted products, and the covariance's log determinant, by inner and outer SD."""
        variances = self.variances + inner[:, None] ** 2
        products = np.repeat(((self.columns.T / variances[:, None, :]) @ self.columns)[:, None], len(outer), axis=1)
        log_determinants = np.log(variances).sum(axis=1)[:, None] + np.zeros(len(outer))
        if not self.loadings.size:
            return products, log_determinants
        studies = self.studies(inner)
        for row, (precisions, pulls) in enumerate(zip(studies.precisions, studies.pulls, strict=True)):
            gains, pulls = 1 + outer[:, None] ** 2 * precisions.ravel(), pulls.reshape(precisions.size, -1)
            products[row] -= (pulls.T * (outer[:, None] ** 2 / gains)[:, None, :]) @ pulls
            log_determinants[row] += np.log(gains).sum(axis=1)
        return products, log_determinants
