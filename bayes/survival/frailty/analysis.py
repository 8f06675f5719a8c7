"""``bayes.Frailty``: the parts of the frailty analysis, put together."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes.inference.model import Findings, Model
from bayes.inference.posterior import Draws, Posterior, stream
from bayes.inference.priors import Priors
from bayes.inference.regression import Regression
from bayes.inference.summary import Variables, finite_exp
from bayes.inference.units import MAX_UNITS, block_labels, blocks
from bayes.report.words import listing, plural, with_interval
from bayes.survival.frailty.data import ExactTimes, FrailtyData, read_cohort
from bayes.survival.frailty.fit import FrailtyFit
from bayes.survival.frailty.hazards import Hazards
from bayes.survival.frailty.settings import Settings
from bayes.tables.design import Design
from bayes.tables.formula import parse_formula
from bayes.tables.read import Source

if TYPE_CHECKING:
    import pymc as pm

    from bayes.inference.fit import Fit
    from bayes.report.page import Content


class Frailty(Model):
    """Proportional hazards with a piecewise-constant baseline and a shared gamma frailty (Knox et al. 2013).

    Parameters
    ----------
    data : path or DataFrame
        One row a person, or one row a stretch of follow-up with its start and stop.
    """

    name = "frailty"
    title = "Time to event: proportional hazards"
    settings_type = Settings
    data_type = FrailtyData
    fit_type = FrailtyFit
    data: FrailtyData
    settings: Settings
    exact: ExactTimes | None = None

    def read(self, source: Source) -> FrailtyData:
        self.data, self.exact = read_cohort(source, self.settings, self.notes)
        self.notes += self.regression.slow(len(self.data.cells), self.settings.laplace)
        if not self.data.observed_steps.all():
            empty = listing(np.array(self.data.steps)[~self.data.observed_steps.ravel()], 4)
            self.notes.append(
                f"Nobody was at risk in {empty}, so the prior decides the baseline hazard there. A survival curve "
                "starts with the first interval in which its stratum has anyone."
            )
        return self.data

    @cached_property
    def regression(self) -> Regression:
        data = self.data
        design = Design(parse_formula(self.settings.formula), data.patterns, self.settings.reference)
        return Regression(design, np.bincount(data.of_cells("pattern"), data.cells["exposure"]), self.settings)

    @cached_property
    def hazards(self) -> Hazards:
        return Hazards(self.data, self.regression, self.clustered)

    @property
    def clustered(self) -> bool:
        return self.settings.cluster is not None

    def size(self) -> str:
        data = self.data
        people = plural(data.rows, "row") if data.people is None else f"{data.people:,} people"
        clusters = f" in {plural(len(data.clusters), 'cluster')}" if self.clustered else ""
        return f"{people}{clusters}, with {plural(data.cells['events'].sum(), 'event')}"

    def describe(self) -> str:
        data = self.data
        lines = [
            f"{self.size()} in {data.cells['exposure'].sum():,.8g} "
            f"{'years' if data.dated else 'units of time'} at risk.",
            f"Baseline hazard: constant between {', '.join(f'{edge:.6g}' for edge in data.edges)}",
            *([f"Strata: {', '.join(data.strata)}"] if self.settings.strata else []),
            f"Collapsed to {plural(len(data.cells), 'cell')}.",
        ]
        return "\n".join([*lines, *self.regression.design.describe()])

    @cached_property
    def coords(self) -> dict[str, list[Any]]:
        units = self.data.clusters if self.clustered else list(range(1, len(self.data.groups) + 1))
        return self.regression.coords | {
            "step": self.data.steps,
            "unit": block_labels(units),
            "cluster": self.data.clusters,
        }

    @property
    def headline(self) -> list[str]:
        names = self.regression.headline + ["frailty_variance"] * self.clustered
        return names or [f"baseline_hazard[{self.data.steps[0]}]"]

    @property
    def checked(self) -> str:
        return "Cluster" if self.clustered else "Group of like people"

    def used_priors(self) -> Priors:
        return {name: prior for name, prior in self.priors.items() if self.clustered or name != "frailty_sd"}

    @property
    def effects(self) -> list[str]:
        return self.regression.headline

    def build(self) -> pm.Model:
        from bayes.survival.frailty.model import build

        return build(self.hazards, self.priors, self.coords, self.clustered)

    def start(self) -> dict[str, Any]:
        rate = np.log(self.data.cells["events"].sum() / self.data.cells["exposure"].sum())
        return {"baseline_shape_shifted": rate, "baseline_level": rate + np.log(np.ptp(self.data.edges))}

    def estimates(self, draws: Draws, rng: np.random.Generator) -> Variables:
        found = self.regression.estimates(draws["effect"], "hazard_ratio")
        if self.clustered:
            found["frailty_variance"] = ((), draws["frailty_sd"] ** 2)
        at_zero = draws["log_hazard"] - (draws["effect"] @ self.regression.scaled_centre)[:, None]
        return found | {"baseline_hazard": (("step",), finite_exp(at_zero))}

    def details(self, draws: Draws, rng: np.random.Generator) -> Variables:
        if not self.clustered or len(self.data.clusters) > MAX_UNITS:
            return {}
        return {"frailty": (("cluster",), self.frailties(draws, rng))}

    def frailties(self, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        """Draw each cluster's frailty from its conjugate gamma."""
        if not self.clustered:
            return np.ones((len(draws["effect"]), 1))
        prior = draws["frailty_sd"][:, None] ** -2
        cumulative = self.hazards.cumulative(draws, self.hazards.by_unit("exposure", "unseen"))
        return rng.gamma(prior + self.hazards.events) / (prior + cumulative)

    def observed(self) -> Variables:
        return {"events": (("unit",), (blocks(self.hazards.shape[0]) @ self.hazards.events).astype(int))}

    def replicate(self, draws: Draws, rng: np.random.Generator) -> Variables:
        """Draw events for new clusters with the same covariates and time at risk."""
        hazards, runs = self.hazards, []
        exposure, unseen, dealt = hazards.by_unit("exposure"), hazards.by_unit("unseen"), blocks(hazards.shape[0])
        for run, hazard in hazards.of_kinds(draws):
            expected = exposure @ hazard
            if self.clustered:
                prior = draws["frailty_sd"][run] ** -2
                expected *= rng.gamma(prior, size=expected.shape) / (prior + unseen @ hazard)
            runs.append(rng.poisson(np.minimum(dealt @ expected, 1e15).T))
        return {"events": (("unit",), np.vstack(runs))}

    def frequentist(self, rng: np.random.Generator) -> list[dict[str, Any]]:
        from bayes.survival.frailty.comparison import fit_all, frequentist_rows

        return frequentist_rows(self, *fit_all(self)[:2])

    def findings(self, posterior: Posterior, replicates: Variables, settings: Any) -> Findings:
        from bayes.survival.frailty.comparison import compare

        return compare(self, posterior, replicates["events"][1], stream(settings, "checks"))

    def sentence(self, fit: Fit) -> str:
        from bayes.survival.report import ratio_sentence

        text = f"Among {self.size()}, {ratio_sentence(fit, self.regression, 'hazard_ratio')}"
        if self.clustered:
            text += (
                f"; the variance of the clusters' frailty was {with_interval(fit.summary().loc['frailty_variance'])}"
            )
        return text + "."

    def content(self, fit: Fit) -> Content:
        from bayes.survival.frailty.report import content

        return content(fit, self)
