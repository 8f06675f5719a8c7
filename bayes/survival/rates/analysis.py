"""``bayes.Rates``: the parts of the analysis of rates, put together."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from bayes.inference import (
    Draws,
    Findings,
    Fit,
    Model,
    Posterior,
    Priors,
    PymcModel,
    Regression,
    Results,
    Variables,
    checks,
)
from bayes.inference.units import block_labels, blocks
from bayes.remarks import Remark, doubt
from bayes.report.words import listing, plural
from bayes.sides import USUAL
from bayes.survival.exact import PER
from bayes.survival.rates import frequentist, wording
from bayes.survival.rates.data import EVERYONE, RateData, read_rates
from bayes.survival.rates.settings import Settings
from bayes.tables.design import Design
from bayes.tables.formula import parse_formula
from bayes.tables.read import Source


class Rates(Model[Fit]):
    """Events per 100,000 person-years, and rate ratios: crude, adjusted and standardized.

    Parameters
    ----------
    data : path or DataFrame
        A table of events and person-time, or rows of follow-up.
    """

    name = "rates"
    title = "Rates and rate ratios"
    fit_type = Fit
    sides = USUAL
    log_ratios = ("coef", "log_rate_ratio")
    data: RateData
    settings: Settings

    def read(self, source: Source) -> RateData:
        return read_rates(source, self.settings, self.remarks)

    def prepare(self, data: Any) -> None:
        self.data = data
        _ = self.regression  # so that a bad formula is refused at once
        if (standard := self.data.standard) and (lacking := np.isnan(standard.weights).any(axis=1)).any():
            groups = listing(self.data.groups["label"][lacking])
            text = f"There is no standardized rate for {groups}, where some ages have no person-time."
            self.remarks.append(Remark("standard_incomplete", text))

    @cached_property
    def regression(self) -> Regression | None:
        if self.data.patterns is None or self.data.cells is None:
            return None
        years = self.data.cells["person_years"].to_numpy()
        counts = 1e9 * years / years.sum()
        design = Design(parse_formula(self.settings.formula), self.data.patterns, self.settings.reference, counts)
        return Regression(design, years, self.settings.asked)

    def describe(self) -> str:
        lines = [
            f"{group.label}: {plural(group.events, 'event')} in {group.person_years:,.9g} person-years"
            + (" (reference)" if i and self.data.reference[i] == i else "")
            for i, group in enumerate(self.data.groups.itertuples())
        ]
        if self.data.shares is not None:
            lines.append(f"Standard population: shares of {', '.join(f'{share:.4g}' for share in self.data.shares)}")
        return "\n".join(lines + (self.regression.design.describe() if self.regression else []))

    @property
    def coords(self) -> dict[str, list[Any]]:
        labels = self.data.groups["label"]
        variables = [name or EVERYONE for name in self.data.groups["variable"].unique()]
        coords = {"group": list(labels), "comparison": list(labels[self.data.compared]), "grouping": variables}
        if not self.regression:
            return coords
        return self.regression.coords | coords | {"unit": block_labels(range(1, len(self.regression.design.rows) + 1))}

    @property
    def headline(self) -> list[str]:
        if self.regression:
            return self.regression.headline
        return [*(f"log_rate_ratio[{label}]" for label in self.coords["comparison"]), f"rate[{EVERYONE}]"]

    @property
    def effects(self) -> list[str]:
        return [name for name in self.headline if not name.startswith("rate")]

    def label(self, name: str) -> str:
        if name.startswith("log_rate_ratio["):
            return f"Rate ratio, {wording.group(name[15:-1], self.settings)}"
        return super().label(name)

    def used_priors(self) -> Priors:
        again = {f"adjusted_{name}": replace(prior, name=f"adjusted_{name}") for name, prior in self.priors.items()}
        return self.priors | (again if self.regression else {})

    def pointwise(self, log_likelihood: Draws) -> Variables:
        return super().pointwise({"cells": log_likelihood["cells"]} if self.regression else log_likelihood)

    def build(self) -> PymcModel:
        from bayes.survival.rates.model import build

        return build(self.data, self.regression, self.used_priors(), self.coords)

    def start(self) -> dict[str, Any]:
        everyone = self.data.groups.iloc[0]
        names = ["log_rate", "adjusted_log_rate"] if self.regression else ["log_rate"]
        return dict.fromkeys(names, np.log((everyone["events"] + 0.5) / everyone["person_years"]))

    def estimates(self, draws: Draws, rng: np.random.Generator) -> Variables:
        found = self.pymc_estimates(draws)
        if self.regression:
            found |= self.regression.estimates(draws["adjusted_effect"], "adjusted_rate_ratio")
        if standard := self.data.standard:
            found |= standard.draws(len(draws["effect"]), self.data.reference, self.data.compared, rng)
        return found

    def pymc_estimates(self, variables: Mapping[str, Any]) -> Variables:
        found: Variables = {"rate": (("group",), PER * variables["yearly_rate"])}
        if len(self.data.compared):
            found["rate_ratio"] = (("comparison",), np.exp(variables["effect"]))
            found["log_rate_ratio"] = (("comparison",), variables["effect"])
        if self.regression:
            found["coef"] = (("term",), self.regression.coefficients(variables["adjusted_effect"]))
        return found

    def observed(self) -> Variables:
        return {"events": (("group",), self.data.groups["events"].to_numpy())}

    def replicate(self, draws: Draws, rng: np.random.Generator) -> Variables:
        expected = draws["yearly_rate"] * self.data.groups["person_years"].to_numpy()
        return {"events": (("group",), rng.poisson(np.minimum(expected, 1e15)))}

    def likelihoods(self) -> dict[str, Any]:
        if not self.regression or self.data.cells is None:
            return {}
        x, dealt, (events, years) = self.regression.scaled, blocks(len(self.data.cells)), self.data.cells.to_numpy().T

        def draw(draws: Draws, rng: np.random.Generator) -> np.ndarray:
            rates = np.exp(draws["adjusted_log_rate"][:, None] + draws["adjusted_effect"] @ x.T)
            return rng.poisson(years * rates @ dealt.T)

        return {"cells": (dealt @ events, draw)}

    def frequentist(self, rng: np.random.Generator) -> list[dict[str, Any]]:
        if self.regression is None or self.data.cells is None:
            return frequentist.rows(self.data)
        estimate = frequentist.poisson(self.data.cells, self.regression.scaled)[0]
        return frequentist.rows(self.data) + self.regression.rows("poisson", estimate)

    def findings(self, posterior: Posterior, replicates: Variables) -> Findings:
        groups = self.data.groups
        check = checks.compare(groups["label"], groups["events"].to_numpy(), replicates["events"][1])
        empty = groups["label"][groups["events"] == 0]
        warning = (
            f"There are no events with {listing(empty)}, so the prior drives those posteriors; prefer the exact limits."
        )
        found = Findings([], {"predictive_check": check}, [doubt("no_events", warning)] if len(empty) else [])
        if self.regression:
            found.tables["splines"] = self.regression.spline_curves(posterior["adjusted_effect"])
        return found

    def comparison(self, results: Results) -> Findings:
        found = super().comparison(results)
        if self.regression and self.data.cells is not None:
            estimate, test = frequentist.poisson(self.data.cells, self.regression.scaled)
            found.tables["goodness_of_fit"] = test
            found.warnings += self.regression.warnings(self.data.cells["events"].to_numpy(), estimate)
            if len(test) and test["p_value"][0] < 0.01:
                text = f"The counts vary {test['chi2'][0] / test['df'][0]:.1f} times as much as the formula explains"
                text += ", so the adjusted intervals are too narrow. It may lack an interaction or a curve."
                found.warnings.append(doubt("overdispersion", text))
        return found

    def sentence(self, fit: Results) -> str:
        return wording.sentence(fit, self.data, self.regression, self.settings)
