"""One regression on the table's rows: what its posterior and its frequentist fits both need."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import scipy

from bayes.inference import blocks, independent_columns, summing
from bayes.inference.units import MAX_UNITS
from bayes.survival.rates.data import RateData
from bayes.survival.rates.points import Points

ADJUSTED = "adjusted_"
"""Starts the names of the parameters of the formula's regression."""


@dataclass(frozen=True, eq=False)
class Layout:
    """``x`` has centred covariates for each pattern, and ``pattern`` gives each row's. ``prefix`` starts its names."""

    prefix: str
    data: RateData
    x: np.ndarray
    pattern: np.ndarray
    cluster: np.ndarray | None = None
    poisson: bool = False
    """Whether the user has ruled out extra variation between rows."""

    @property
    def likelihood(self) -> str:
        """The name of its likelihood in the PyMC model."""
        return "cells" if self.prefix == ADJUSTED else f"{self.prefix}cells"

    @cached_property
    def events(self) -> np.ndarray:
        return self.data.table["events"].to_numpy(float)

    @cached_property
    def years(self) -> np.ndarray:
        return self.data.table["person_years"].to_numpy(float)

    @cached_property
    def cell(self) -> np.ndarray:
        """A number that is the same for rows with the same rate."""
        return self.pattern if self.cluster is None else pd.factorize(self.cluster * len(self.x) + self.pattern)[0]

    @cached_property
    def kept(self) -> np.ndarray:
        """Marks the intercept, and then each column that the earlier ones do not explain."""
        x = np.c_[np.ones(len(self.x)), self.x]
        return independent_columns(x.T @ x)

    @cached_property
    def spare_rows(self) -> int:
        """The residual degrees of freedom, which with clusters are those within them."""
        if self.cluster is None:
            return len(self.events) - int(self.kept.sum())
        first = np.unique(self.cell, return_index=True)[1]
        x, cluster = self.x[self.pattern[first]], self.cluster[first]
        within = x - (summing(cluster) @ x / np.bincount(cluster)[:, None])[cluster]
        varying = independent_columns(within.T @ within, (x**2).sum(axis=0))
        return len(self.events) - int(cluster.max()) - 1 - int(varying.sum())

    @cached_property
    def can_show_dispersion(self) -> bool:
        return self.data.has_counts and self.spare_rows > 0

    @property
    def dispersed(self) -> bool:
        return self.can_show_dispersion and not self.poisson

    @cached_property
    def totals(self) -> Points:
        return Points.of_totals(self.cell, self.events, self.years)

    @cached_property
    def keeps_rows(self) -> bool:
        """Whether the sampler works row by row, as it does for a series and for any small table of counts."""
        return self.data.counted and (len(self.events) <= MAX_UNITS or "time" in self.data.table)

    @cached_property
    def uncollapsed(self) -> Points:
        """Points that can show dispersion."""
        if self.keeps_rows:
            return Points.of_rows(self.events, self.years)
        return Points.interpolated(self.cell, self.events, self.years)

    @property
    def points(self) -> Points:
        """The points that the sampler works with."""
        return self.uncollapsed if self.dispersed or self.keeps_rows else self.totals

    @cached_property
    def parts(self) -> int:
        """The number of terms in the PyMC model's likelihood."""
        return min(len(self.points.like), MAX_UNITS)

    @cached_property
    def part_of_row(self) -> np.ndarray:
        """Rows that were merged count in a part that holds a point of their cell."""
        if self.keeps_rows:
            return np.arange(len(self.events)) % MAX_UNITS
        return np.unique(self.cell[self.points.like], return_index=True)[1][self.cell] % self.parts

    @property
    def constants(self) -> np.ndarray:
        """The terms of each row's log-likelihood that no parameter touches. The density of follow-up times has none."""
        if not self.data.counted:
            return np.zeros(len(self.events))
        return self.events * np.log(self.years) - scipy.special.gammaln(self.events + 1)

    @property
    def factorials(self) -> np.ndarray:
        """What each part must lose for its likelihood to be normalized. Unless rows were merged, it is log(count!)."""
        of_points = blocks(len(self.points.like)) @ (self.points.events * self.points.log_years)
        return of_points - np.bincount(self.part_of_row, self.constants, self.parts)

    @cached_property
    def tally(self) -> tuple[np.ndarray, "scipy.sparse.csr_array"]:
        """The distinct counts, and how many rows of each part have each."""
        counts, place = np.unique(self.events, return_inverse=True)
        entries = np.ones(len(place)), (self.part_of_row, place)
        return counts, scipy.sparse.csr_array(entries, (self.parts, len(counts)))
