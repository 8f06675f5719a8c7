"""``bayes.Rates``: the parts of the analysis of rates, put together."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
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
from bayes.inference.units import MAX_UNITS
from bayes.remarks import Remark, doubt
from bayes.report.opening import Opening
from bayes.report.words import listing, plural
from bayes.sides import USUAL
from bayes.survival.rates import estimates, first_screen, frequentist, residuals, wording
from bayes.survival.rates.data import EVERYONE, RateData
from bayes.survival.rates.reading import read_rates
from bayes.survival.rates.series import LEVEL, TREND
from bayes.survival.rates.settings import Settings
from bayes.survival.rates.start import starting_values
from bayes.survival.rates.structure import CRUDE, Structure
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
    takes_named_priors = True
    log_ratios = ("coef", "log_")
    data: RateData
    settings: Settings

    def read(self, source: Source) -> RateData:
        return read_rates(source, self.settings, self.remarks)

    def prepare(self, data: Any) -> None:
        self.data = data
        _ = self.regression  # so that a bad formula is refused at once
        if self.structure.series:
            self.structure.series.check()
        if (standard := self.data.standard) and (lacking := np.isnan(standard.weights).any(axis=1)).any():
            groups = listing(self.data.groups["label"][lacking])
            text = (
                "No standardized rate could be calculated for these groups, because some of their age groups have no "
                f"person-time: {groups}."
            )
            self.remarks.append(Remark("standard_incomplete", text))

    @cached_property
    def regression(self) -> Regression | None:
        if self.data.patterns is None or self.data.cells is None:
            return None
        years = self.data.cells["person_years"].to_numpy()
        counts = 1e9 * years / years.sum()
        design = Design(parse_formula(self.settings.formula), self.data.patterns, self.settings.reference, counts)
        return Regression(design, years, self.settings.asked)

    @cached_property
    def structure(self) -> Structure:
        return Structure(self.data, self.settings, self.regression)

    @property
    def subject(self) -> Structure:
        return self.structure

    def describe(self) -> str:
        data, unit = self.data, wording.unit(self.settings)
        lines = [
            f"{group.label}: {plural(group.events, 'event')} in {group.person_years:,.9g} {unit}"
            + (" (reference)" if i and data.reference[i] == i else "")
            for i, group in enumerate(data.groups.itertuples())
        ]
        if data.shares is not None:
            lines.append(f"Standard population: shares of {', '.join(f'{share:.4g}' for share in data.shares)}")
        lines += self.regression.design.describe() if self.regression else []
        return "\n".join(lines + wording.parts(self.structure))

    @cached_property
    def coords(self) -> dict[str, list[Any]]:
        data, structure, labels = self.data, self.structure, self.data.groups["label"]
        coords = self.regression.coords if self.regression else {}
        coords |= {"group": list(labels), "comparison": list(labels[data.compared])}
        coords["grouping"] = [name or EVERYONE for name in data.variables]
        is_row = data.counted and len(data.table) <= MAX_UNITS
        coords["unit"] = [number if is_row else f"block {number}" for number in range(1, data.units + 1)]
        coords |= {f"{layout.prefix}part": list(range(1, layout.parts + 1)) for layout in structure.layouts}
        for name, layout in structure.within.items():
            coords[f"{layout.prefix}group"] = list(labels[data.groups_of(name)[1:]])
        if data.pooled:
            coords |= {"pooled_grouping": data.pooled, "pooled_group": list(labels[data.is_pooled])}
            coords[data.contrast_dim] = list(labels[data.contrasted])
        if data.clusters:
            coords["cluster"] = data.clusters
        if structure.series:
            coords["series_column"] = list(structure.series.columns)
        return coords

    @property
    def headline(self) -> list[str]:
        if self.effects:
            return self.effects + ([] if self.regression or self.structure.series else [f"rate[{EVERYONE}]"])
        return [*(f"group_sd[{name}]" for name in self.data.pooled), f"rate[{EVERYONE}]"]

    @property
    def effects(self) -> list[str]:
        terms = self.regression.headline if self.regression else []
        if series := self.structure.series:
            changes = series.changes if series.changes in ([], [LEVEL]) else ["average_change", *series.changes]
            return [f"log_{name}" for name in changes] + terms or [f"log_{TREND}"]
        return terms or [f"log_rate_ratio[{label}]" for label in self.data.groups["label"][self.data.contrasted]]

    def label(self, name: str) -> str:
        if name.startswith("log_rate_ratio["):
            return f"Rate ratio, {wording.group(name[15:-1], self.settings)}"
        labels = wording.of_series(self.structure) | wording.of_variation(self.structure)
        return labels.get(name.removeprefix("log_")) or super().label(name)

    def used_priors(self) -> Priors:
        """Each regression has its own copy of the priors that it needs."""
        structure, copies = self.structure, {"log_rate": "log_rate", "effect": "effect"}
        if self.data.pooled:
            copies["group_sd"] = "group_sd"
        if structure.crude_dispersed:
            copies[f"{CRUDE}extra_variation"] = "extra_variation"
        for layout in structure.layouts:
            needs = {
                "log_rate": True,
                "effect": layout is not structure.adjusted or self.regression,
                "extra_variation": layout.dispersed,
                "cluster_sd": layout.cluster is not None,
                "autocorrelation": structure.drifts,
            }
            copies |= {layout.prefix + name: name for name, needed in needs.items() if needed}
        if structure.series and structure.series.columns:
            copies["series_effect"] = "effect"
        optional = ("group_sd", "extra_variation", "cluster_sd", "autocorrelation")
        always = {name: prior for name, prior in self.priors.items() if name not in optional}
        return always | {name: replace(self.priors[source], name=name) for name, source in copies.items()}

    def pointwise(self, log_likelihood: Draws) -> Variables:
        main = self.structure.main
        if main is None:
            return {"events": (("group",), log_likelihood["events"])}
        return {"cells": (("unit" if main.keeps_rows else f"{main.prefix}part",), log_likelihood[main.likelihood])}

    def build(self) -> PymcModel:
        from bayes.survival.rates.model import build

        return build(self.structure, self.used_priors(), self.coords)

    def start(self) -> dict[str, Any]:
        return starting_values(self.structure)

    def estimates(self, draws: Draws, rng: np.random.Generator) -> Variables:
        structure, found = self.structure, self.pymc_estimates(draws)
        if self.regression:
            found |= self.regression.estimates(draws["adjusted_effect"], "adjusted_rate_ratio")
        if structure.series and structure.adjusted:
            found |= estimates.of_series(structure.series, structure.adjusted, draws)
        found |= estimates.standardized(structure, draws, rng) | estimates.of_pooling(structure, draws)
        return found | estimates.of_variation(structure, draws) | estimates.of_clusters(structure, draws)

    def pymc_estimates(self, variables: Mapping[str, Any]) -> Variables:
        found = estimates.of_groups(self.structure, variables)
        if self.regression:
            found["coef"] = (("term",), self.regression.coefficients(variables["adjusted_effect"]))
        return found

    def observed(self) -> Variables:
        return {"events": (("group",), self.data.groups["events"].to_numpy())}

    def replicate(self, draws: Draws, rng: np.random.Generator) -> Variables:
        expected = draws["yearly_rate"] * self.data.groups["person_years"].to_numpy()
        if self.structure.crude_widened:
            expected = expected * np.exp(rng.normal(0, np.sqrt(draws["extra_variance"])))
        return {"events": (("group",), rng.poisson(np.minimum(expected, 1e15)))}

    def likelihoods(self) -> dict[str, Any]:
        return {
            layout.likelihood: (
                np.bincount(layout.part_of_row, layout.events, layout.parts),
                partial(estimates.new_counts, self.structure, layout),
            )
            for layout in self.structure.layouts
        }

    def frequentist(self, rng: np.random.Generator) -> list[dict[str, Any]]:
        return frequentist.all_rows(self.structure)

    def findings(self, posterior: Posterior, replicates: Variables) -> Findings:
        groups, structure = self.data.groups, self.structure
        check = checks.compare(groups["label"], groups["events"].to_numpy(), replicates["events"][1])
        empty = groups["label"][(groups["events"] == 0) & ~self.data.is_pooled]
        labels = listing((f"“{label}”" for label in empty), 4)
        warning = (
            "Some groups have no events, so the prior decides their rates. The groups are: "
            f"{labels}. Report the exact confidence limits for those groups."
        )
        found = Findings([], {"predictive_check": check}, [doubt("no_events", warning)] if len(empty) else [])
        found.warnings += residuals.doubts(structure)
        if self.regression:
            found.tables["splines"] = self.regression.spline_curves(posterior["adjusted_effect"])
        if structure.series and structure.adjusted:
            found.tables["series"] = estimates.course(structure.series, structure.adjusted, posterior.thinned(1000))
        return found

    def left_out(self, draws: Draws, log_likelihood: Draws) -> Variables:
        """Return the log-likelihood of the table's own rows or blocks, where the sampler's terms are other ones."""
        main = self.structure.main
        if self.edited or self.data.rows is None or (main.keeps_rows if main else len(self.data.groups) > 1):
            return self.pointwise(log_likelihood)
        if main:
            return {"cells": (("unit",), estimates.unit_log_likelihood(main, draws))}
        layout = self.structure.intercept_alone
        draws = draws | {f"{layout.prefix}log_rate": draws["log_rate"][:, 0]}
        return {"events": (("unit",), estimates.unit_log_likelihood(replace(layout, poisson=True), draws))}

    def comparison(self, results: Results) -> Findings:
        found, structure = super().comparison(results), self.structure
        if structure.adjusted and structure.adjusted.x.shape[1]:
            found.tables["goodness_of_fit"] = residuals.goodness_of_fit(structure, structure.adjusted)
        if self.regression and structure.adjusted and self.data.cells is not None:
            slopes = structure.fit(structure.adjusted, dispersed=False).slopes.part(slice(len(self.regression.scale)))
            found.warnings += self.regression.warnings(self.data.cells["events"].to_numpy(), slopes)
        return found

    @property
    def evidence(self) -> str:
        return wording.evidence(self.structure)

    def opening(self, fit: Results) -> Opening:
        return first_screen.opening(fit, self.structure)
