"""``bayes.Recurrent``: the parts of the analysis of recurrent visits, put together."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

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
    finite_exp,
    stream,
)
from bayes.inference.infer import infer
from bayes.inference.units import block_labels, few_at_a_time, summing
from bayes.remarks import Remark
from bayes.report.opening import Opening
from bayes.report.words import listing, plural
from bayes.sides import USUAL
from bayes.survival.phrases import estimate_name
from bayes.survival.recurrent import comparison, curves, people, wording
from bayes.survival.recurrent.data import RecurrentData, read_registry
from bayes.survival.recurrent.frequentist import EquationsFit, fit_equations
from bayes.survival.recurrent.rates import VisitRates
from bayes.survival.recurrent.settings import Settings
from bayes.survival.recurrent.visits import PERIOD, windows
from bayes.tables import cells, dates
from bayes.tables.design import Design
from bayes.tables.formula import parse_formula
from bayes.tables.problems import refuse
from bayes.tables.read import Source

_MAX_VARYING = 40


class Recurrent(Model[Fit]):
    """Rates of recurrent visits by age, from records of the people who came (Xiong, Hu and Rosychuk 2024).

    Parameters
    ----------
    data : path or DataFrame
        One row a visit.
    """

    name = "recurrent"
    title = "Recurrent visits by age"
    fit_type = Fit
    sides = USUAL
    takes_named_priors = True
    log_ratios = ("coef",)
    checked = "Age"
    data: RecurrentData
    settings: Settings

    def read(self, source: Source) -> RecurrentData:
        return read_registry(source, self.settings, self.remarks)

    def prepare(self, data: Any) -> None:
        self.data = data
        if self.varying.sum() > _MAX_VARYING:
            raise refuse(f"{self.varying.sum()} columns would vary with age", f"The limit is {_MAX_VARYING}.")
        if not self.data.population:
            text = (
                "These results describe only the people who visited, because no census was given. As estimates for the "
                "whole population, the rates would be far too high and the ratios too close to 1. To describe the "
                "population, set `census`."
            )
            self.remarks.insert(0, Remark("no_census", text))

    @cached_property
    def regression(self) -> Regression:
        reference = {PERIOD: windows(self.settings).index[0]} | (self.settings.reference or {})
        exposure = self.data.exposure.sum(axis=0)
        design = Design(parse_formula(self.settings.formula), self.data.patterns, reference, exposure)
        return Regression(design, exposure, self.settings.asked)

    @cached_property
    def varying(self) -> np.ndarray:
        """Which columns vary with age."""
        return self.regression.columns_of(self.settings.varying, "varying") & (self.data.max_age > 1)

    @cached_property
    def rates(self) -> VisitRates:
        return VisitRates(self.data, self.regression, self.varying)

    def describe(self) -> str:
        data = self.data
        lines = [
            f"{plural(data.visits.sum(), 'visit')} under age {data.max_age} by {data.people.sum():,} people, "
            f"counted once in each period; {data.unknown_births:,} of them have no exact birthdate.",
            f"Target: {'the whole population' if data.population else 'the cohort who visited'}, with "
            f"{data.exposure.sum():,.0f} person-years.",
            *(
                f"{name}: {dates.iso(span['start'])} to {dates.iso(span['end'] - 1)}"
                for name, span in windows(self.settings).iterrows()
            ),
            *self.regression.design.describe(),
        ]
        return "\n".join([*lines, f"Varying with age: {listing(self.coords['varying_term'], 40) or 'nothing'}"])

    @cached_property
    def coords(self) -> dict[str, list[Any]]:
        names, years = np.array(self.regression.design.names, object), self.data.max_age
        moves = {term: bool(weights[self.varying].any()) for term, weights in self.regression.weights.items()}
        rates, patterns = self.rates, self.data.patterns.map(cells.tidy).agg(", ".join, axis=1).to_numpy()
        units = [f"age {age}, {patterns[pattern]}" for age, pattern in zip(rates.age, rates.pattern, strict=True)]
        return {
            "column": list(names),
            "varying_column": list(names[self.varying]),
            "wave_of": [f"{name}, {wave + 1}" for name in names[self.varying] for wave in range(rates.waves.shape[1])],
            "term": [term for term in moves if not moves[term]],
            "varying_term": [term for term in moves if moves[term]],
            "age": list(range(years)),
            "age_at_risk": self.data.ages.tolist(),
            "birthday": (self.data.ages + 1).tolist(),
            "unit": block_labels(units),
        }

    @property
    def effects(self) -> list[str]:
        return [estimate_name("coef", term, self.coords["varying_term"]) for term in self.regression.findings]

    @property
    def headline(self) -> list[str]:
        return self.effects or [f"mean_visits[{self.data.ages[-1] + 1}]"]

    def used_priors(self) -> Priors:
        return {name: prior for name, prior in self.priors.items() if self.varying.any() or name != "variation"}

    def build(self) -> PymcModel:
        from bayes.survival.recurrent.model import build

        return build(self.rates, self.priors, self.coords)

    def start(self) -> dict[str, Any]:
        fit, years = self.rates.correction[0], self.data.max_age
        return {
            "baseline_level": fit[:years].mean(),
            "baseline_shape_shifted": fit[:years],
            "effect": fit[years : years + len(self.varying)],
        }

    def estimates(self, draws: Draws, rng: np.random.Generator) -> Variables:
        regression, by_age = self.regression, self.rates.curves(draws)[..., self.data.ages]
        found: Variables = {}
        for name, (dims, values) in self.pymc_estimates(draws).items():
            found |= {name: (dims, values), name.replace("coef", "rate_ratio"): (dims, finite_exp(values))}
        if varying := self.coords["varying_term"]:
            at_ages = regression.coefficients(by_age.transpose(0, 2, 1), varying).transpose(0, 2, 1)
            found["coef_at_age"] = (("varying_term", "age_at_risk"), at_ages)
        baseline = finite_exp(draws["log_rate"][:, self.data.ages] - regression.scaled_centre @ by_age)
        return found | {
            "baseline_rate": (("age_at_risk",), baseline),
            "mean_visits": (("birthday",), np.cumsum(baseline, axis=1)),
        }

    def pymc_estimates(self, variables: Mapping[str, Any]) -> Variables:
        return self.regression.constant_and_average(variables["effect"], self.coords)

    def observed(self) -> Variables:
        return {"visits": (("age",), np.rint(self.data.by_year(self.data.visits).sum(axis=1)).astype(int))}

    def replicate(self, draws: Draws, rng: np.random.Generator) -> Variables:
        """Draw each age's visits with the extra variance that repeat visits give them."""
        rates = self.rates
        by_age = summing(rates.age, self.data.max_age, rates.exposure)
        runs = few_at_a_time(len(draws["effect"]), len(rates.age))
        parts = ({name: values[run] for name, values in draws.items()} for run in runs)
        expected = np.vstack([np.exp(rates.log_rates(part)) @ by_age.T for part in parts])
        of_age = summing(rates.age, self.data.max_age)
        variance = (of_age @ rates.spread @ of_age.T).diagonal()
        extra = np.maximum(variance / np.maximum(self.observed()["visits"][1], 1) - 1, 1e-6)
        return {"visits": (("age",), rng.poisson(rng.gamma(np.minimum(expected, 1e12) / extra, extra)))}

    def solved(self, degree: int = 1) -> EquationsFit:
        return fit_equations(self.data, self.regression.scaled, self.varying, self.settings.bandwidth, degree)

    def frequentist(self, rng: np.random.Generator) -> list[dict[str, Any]]:
        return comparison.rows(self.rates, self.coords, self.solved())

    def findings(self, posterior: Posterior, replicates: Variables) -> Findings:
        labels = [f"age {age}" for age in self.coords["age"]]
        spans = windows(self.settings).loc[self.data.patterns[PERIOD]]
        check = checks.compare(labels, self.observed()["visits"][1], replicates["visits"][1])
        years, rng = ((spans["end"] - spans["start"]) / dates.YEAR).to_numpy(), stream(self.settings, "checks")
        tables = {
            "predictive_check": check,
            "people": people.by_number_of_visits(self.rates, posterior.thinned(300), years, rng),
            "splines": self.regression.spline_curves(posterior["effect"]),
        }
        if self.varying.any():
            tables["curves"] = pd.concat(
                curves.bands(term, self.data.ages, posterior["coef_at_age"][:, i], posterior["coef_average"][:, i])
                for i, term in enumerate(self.coords["varying_term"])
            )
        return Findings([], tables, checks.misfit(check, "counts of visits by age"))

    def comparison(self, results: Results) -> Findings:
        fitted = self.solved()
        constant = (self._varying(()).solved() if self.varying.any() else fitted).constant
        found = Findings(comparison.rows(self.rates, self.coords, fitted))
        found.warnings += self.regression.warnings(self.data.visits.sum(axis=0), constant)
        if self.varying.any():
            local = {"local_linear": fitted, "local_constant": self.solved(degree=0)}
            found.tables["curves"] = comparison.beside_curves(self.rates, results.table("curves"), local, constant)
        own = comparison.Candidate(results.arrays("log_likelihood")["visits"], results.converged, fitted.aic, True)
        candidates = {"as fitted": own}
        for name, terms in comparison.mixes(self.regression).items() if self.settings.compare_varying else ():
            if ((other := self._varying(terms)).varying == self.varying).all():
                candidates[name] = candidates.pop("as fitted")
            else:
                sampled = infer(other, f"model {name}")
                figures = sampled.log_likelihood["visits"], sampled.diagnostics.converged, other.solved().aic
                candidates[name] = comparison.Candidate(*figures, False)
        return found.add(comparison.models(candidates))

    def _varying(self, terms: Any) -> Self:
        return self.but(settings=self.settings.replace(varying=terms))

    @property
    def evidence(self) -> str:
        return wording.evidence(self.data)

    def opening(self, fit: Results) -> Opening:
        return wording.opening(fit, self.regression)
