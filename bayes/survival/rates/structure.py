"""Which parts the model of one table has. The PyMC model, the checks and the report all read it from here."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes.inference import Regression
from bayes.survival.rates.data import RateData
from bayes.survival.rates.layout import ADJUSTED, Layout
from bayes.survival.rates.likelihood_fit import CountFit, fit_counts
from bayes.survival.rates.replicates import Replicates, concentration
from bayes.survival.rates.requests import cluster_is_person, same_column
from bayes.survival.rates.series import Series
from bayes.survival.rates.settings import Settings

CRUDE = "crude_"


@dataclass(frozen=True, eq=False)
class Structure:
    data: RateData
    settings: Settings
    regression: Regression | None

    @property
    def poisson(self) -> bool:
        return self.settings.dispersion == "poisson"

    @cached_property
    def cluster(self) -> np.ndarray | None:
        return self.data.table["cluster"].to_numpy() if self.data.clusters else None

    @property
    def names_clusters(self) -> bool:
        return bool(self.data.clusters) and not cluster_is_person(self.settings)

    @cached_property
    def series(self) -> Series | None:
        return Series(self.data, self.settings, self.regression) if self.settings.time else None

    @property
    def drifts(self) -> bool:
        """Whether the model has autocorrelated errors."""
        return bool(self.series and self.main and self.main.dispersed)

    @cached_property
    def within(self) -> dict[str, Layout]:
        """For each column of `by` that is neither pooled nor the cluster, its comparison within clusters."""
        data, found = self.data, {}
        for number, name in enumerate(data.variables if data.clusters else ()):
            groups = data.groups_of(name)
            if len(groups) > 1 and name not in data.pooled and not same_column(name, self.settings.cluster):
                years = data.groups["person_years"].to_numpy()[groups]
                x = (np.eye(len(groups)) - years / years.sum())[:, 1:]
                found[name] = self._layout(f"by{number}_", x, data.members[number] - groups[0])
        return found

    @cached_property
    def adjusted(self) -> Layout | None:
        """The regression of the formula or the series. With neither, it has only an intercept, if it is needed."""
        rows = len(self.data.table)
        if self.series:
            return self._layout(ADJUSTED, self.series.x, np.arange(rows))
        if self.regression:
            return self._layout(ADJUSTED, self.regression.scaled, self.data.table["pattern"].to_numpy())
        needed = not self.within if self.data.clusters else self.crude_dispersed and len(self.data.groups) == 1
        return self.intercept_alone if needed else None

    @cached_property
    def intercept_alone(self) -> Layout:
        return self._layout(ADJUSTED, np.zeros((1, 0)), np.zeros(len(self.data.table), int))

    @cached_property
    def layouts(self) -> list[Layout]:
        return [*filter(None, [self.adjusted]), *self.within.values()]

    @property
    def main(self) -> Layout | None:
        """The regression that gives the dispersion, the clusters' levels and the pointwise log-likelihood."""
        return next(iter(self.layouts), None)

    @cached_property
    def replicates(self) -> Replicates | None:
        """With clusters or a series, rows of one kind are not independent, and the main regression serves instead."""
        return None if self.data.clusters or self.series else Replicates.of(self.data)

    @property
    def crude_dispersed(self) -> bool:
        return self.replicates is not None and not self.poisson

    @property
    def crude_widened(self) -> bool:
        """Whether the crude rates allow for anything beyond chance."""
        return self.crude_dispersed or bool(self.data.clusters) or self.drifts

    def shares(self, *, standardized: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """Return how much of the variance of rows, and of clusters, reaches each group's rate.

        A group that is pooled, or is itself a cluster, is asked for its own rate, and so its clusters count as fixed.
        """
        data = self.data
        of_rows = concentration(data, np.arange(len(data.table)), standardized=standardized)
        if self.cluster is None:
            return of_rows, np.zeros(len(of_rows))
        own = data.is_pooled | [same_column(name, self.settings.cluster) for name in data.groups["variable"]]
        return of_rows, np.where(own, 0, concentration(data, self.cluster, standardized=standardized))

    @cached_property
    def neighbours(self) -> tuple[np.ndarray, np.ndarray]:
        """Whole numbers of steps, and by group the share of a series' pairs of rows that are so far apart."""
        assert self.series is not None
        place = np.round((self.series.time - self.series.time.min()) / self.series.step * (1 + 1e-9)).astype(int)
        years, size = self.data.table["person_years"].to_numpy(), int(place.max()) + 1
        amounts = np.zeros((len(self.data.groups), size))
        for group in self.data.members:
            np.add.at(amounts, (group, place), years)
        spectrum = np.abs(np.fft.rfft(amounts / amounts.sum(axis=1, keepdims=True), 2 * size)) ** 2
        pairs = np.fft.irfft(spectrum)[:, :size].clip(0)
        return np.arange(size), pairs * np.r_[1, np.full(size - 1, 2)]

    def fit(self, layout: Layout, *, dispersed: bool) -> CountFit:
        """Return a regression's fit by maximum likelihood, which is found once."""
        if (key := (layout.prefix, dispersed)) not in self._fits:
            self._fits[key] = fit_counts(layout, dispersed=dispersed)
        return self._fits[key]

    @cached_property
    def _fits(self) -> dict[tuple[str, bool], CountFit]:
        return {}

    def _layout(self, prefix: str, x: np.ndarray, pattern: np.ndarray) -> Layout:
        return Layout(prefix, self.data, x, pattern, self.cluster, self.poisson)
