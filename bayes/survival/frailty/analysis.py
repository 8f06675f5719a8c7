"""``bayes.Frailty``: the parts of the frailty analysis, put together."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes.inference import (
    Draws,
    Findings,
    Posterior,
    Priors,
    PymcModel,
    Regression,
    Results,
    Variables,
    band,
    checks,
    stream,
)
from bayes.inference.units import MAX_UNITS, block_labels
from bayes.remarks import Remark
from bayes.report.opening import Opening
from bayes.report.words import listing
from bayes.sides import USUAL
from bayes.survival.cohort import CohortModel
from bayes.survival.fit import inference_tables
from bayes.survival.frailty import (
    choice,
    comparison,
    estimates,
    expected,
    plotted,
    proportional,
    risks,
    wording,
)
from bayes.survival.frailty.data import ExactTimes, FrailtyData, distinct_labels
from bayes.survival.frailty.fit import FrailtyFit
from bayes.survival.frailty.hazards import Hazards
from bayes.survival.frailty.reading import Cohort, read_cohort
from bayes.survival.frailty.sampling import Correction
from bayes.survival.frailty.settings import Settings
from bayes.survival.imputation import Copy
from bayes.survival.phrases import estimate_name
from bayes.tables.design import Design
from bayes.tables.formula import parse_formula
from bayes.tables.problems import refuse
from bayes.tables.read import Source

_MAX_VARYING = 40
_MANY_GROUPS, _MANY_EVENTS = 2000, 500


class Frailty(CohortModel[FrailtyFit]):
    """Proportional hazards with competing causes, and a shared gamma frailty (Knox et al. 2013).

    Parameters
    ----------
    data : path or DataFrame
        One row a person, or one row a stretch of follow-up with its start and stop.
    """

    name = "frailty"
    title = "Time to event: proportional hazards"
    fit_type = FrailtyFit
    sides = USUAL
    log_ratios = ("coef", "contrast[", "competing_coef")
    data: FrailtyData
    settings: Settings
    exact: ExactTimes | None = None

    def read_copy(self, source: Source, copy: Copy | None) -> Cohort:
        return read_cohort(source, self.settings, self.remarks, copy)

    def prepare(self, cohort: Cohort) -> None:
        with cohort.store:
            like = self._first.data if self._first else None
            self.data, self.exact = choice.modelled(cohort, self.settings, self.remarks, like)
        data, varying = self.data, self.hazards.varying.marked
        if varying.sum() > _MAX_VARYING or (varying.any() and data.intervals < 2):
            remedy = f"`varying` takes up to {_MAX_VARYING} columns, and needs 2 or more intervals."
            raise refuse(f"{varying.sum()} columns would vary over {data.intervals} intervals", remedy)
        work = len(data.cells) * data.causes // (1 if varying.any() else 4)
        self.remarks += self.regression.slow(work, self.sampling.laplace)
        if self.coords["step"] and not data.conditional and not data.observed_steps.all():
            text = (
                "Nobody was at risk during part of the follow-up, so the prior decides the baseline hazard there. The "
                f"intervals of time are: {listing(np.array(data.steps)[~data.observed_steps.ravel()], 4)}. Each "
                "survival curve starts with the first interval in which its stratum has anyone at risk. Do not rely on "
                "a risk that covers an empty interval."
            )
            needed = not data.observed_steps[:, data.edges[:-1] < max(data.times, default=-np.inf)].all()
            serious = needed and (self.settings.standardize or not data.open_entry)
            self.remarks.append(Remark("nobody_at_risk", text).doubt_if(serious))
        if self.settings.cluster and data.conditional:
            text = (
                "The frailty (the variation in risk between clusters) cannot be estimated. Each stratum lies within "
                "one cluster, and people are compared only within their stratum, so the frailty cancels out."
            )
            self.remarks.append(Remark("frailty_cancels", text))

    @cached_property
    def regression(self) -> Regression:
        data = self.data
        if self._first:
            return self._first.regression.over(data.patterns)
        design = Design(parse_formula(self.settings.formula), data.patterns, self.settings.reference, data.counts)
        return Regression(design, np.bincount(data.of_cells("pattern"), data.weighted("exposure")), self.settings.asked)

    @cached_property
    def hazards(self) -> Hazards:
        varying = self.regression.columns_of(self.settings.varying, "varying")
        return Hazards(self.data, self.regression, varying, self.clustered)

    @cached_property
    def by_people(self) -> Hazards:
        """The same hazards, with units that do not depend on the formula. A loaded model has lost its people."""
        if not self.exact or not self.exact.by_people:
            return self.hazards
        return Hazards(self.exact.by_people, self.regression, self.hazards.varying.marked, clustered=False)

    @cached_property
    def correction(self) -> Correction | None:
        return Correction.of(self.hazards) if self.data.is_sampled else None

    @property
    def subject(self) -> Hazards:
        return self.hazards

    @property
    def clustered(self) -> bool:
        return self.settings.cluster is not None and not self.data.conditional and not self.data.is_sampled

    @property
    def times(self) -> dict[str, float]:
        return {f"{time:.12g}": time for time in self.data.times}

    @property
    def count_times(self) -> dict[str, float]:
        return {f"{time:.12g}": time for time in self.data.counted_by}

    @property
    def counted_at(self) -> str:
        """The column at whose levels recurrent events are counted."""
        return expected.exposure_of(self.hazards, self.settings)

    def _levels(self, column: str | None) -> list[str]:
        reference = (self.settings.reference or {}).get(column or "")
        return risks.levels_to_compare(self.hazards, column, self.settings.strata, reference) if column else []

    @property
    def _units_in_pymc(self) -> list[Any]:
        by_cluster = self.settings.cluster and not self.data.conditional
        return block_labels(self.data.clusters if by_cluster else list(range(1, len(self.data.groups) + 1)))

    @property
    def moments(self) -> dict[str, float]:
        """The times at which varying effects are given: the user's, or else the middle of each interval."""
        middles, asked = self.hazards.varying.middles, self.times or self.count_times
        return asked if self.settings.times and asked else dict(zip(distinct_labels(middles), middles, strict=True))

    def describe(self) -> str:
        return wording.describe(self.hazards, self.settings)

    @cached_property
    def coords(self) -> dict[str, list[Any]]:
        data, varying = self.data, self.hazards.varying
        levels, count_levels = self._levels(self.settings.standardize), self._levels(self.counted_at)
        names = np.array(self.regression.design.names, object)
        waves = [f"{name}, {i + 1}" for name in names[varying.marked] for i in range(varying.waves.shape[1])]

        def by_cause(labels: Any) -> list[str]:
            return [*labels, *(f"{cause}: {label}" for cause in data.competing for label in labels)]

        return self.regression.coords | {
            "column": by_cause(names),
            "term": [name for name in self.regression.weights if name not in varying.names],
            "varying_term": varying.names,
            "any_term": list(self.regression.weights),
            "varied": by_cause(varying.terms),
            "wave_of": by_cause(waves),
            "step": by_cause(data.steps) if data.has_baseline else [],
            "unit": self.exact.blocks if self.exact and self.exact.blocks else self._units_in_pymc,
            "stratum": block_labels(data.strata),
            "cluster": data.clusters,
            "cause": data.competing,
            "any_cause": ["the event", *data.competing],
            "time": list(self.times),
            "moment": list(self.moments),
            "level": levels,
            "other_level": levels[1:],
            "count_time": list(self.count_times),
            "count_level": count_levels,
            "other_count_level": count_levels[1:],
        }

    @property
    def effects(self) -> list[str]:
        return [estimate_name("coef", term, self.hazards.varying.names) for term in self.regression.findings]

    @property
    def headline(self) -> list[str]:
        names = self.effects + ["frailty_variance"] * self.clustered + [f"risk[{time}]" for time in self.times]
        return names or [f"baseline_hazard[{self.data.steps[0]}]"]

    @property
    def checked(self) -> str:
        return "Cluster" if self.clustered else "People"

    def used_priors(self) -> Priors:
        used = dict.fromkeys(("baseline_level", "baseline_trend", "baseline_shape"), not self.data.conditional)
        used |= {"frailty_sd": self.clustered, "variation": bool(self.settings.varying)}
        return {name: prior for name, prior in self.priors.items() if used.get(name, True)}

    def build(self) -> PymcModel:
        from bayes.survival.frailty import model

        if sets := self.data.conditional:
            return model.conditional(self.hazards, sets, self.settings.ties == "efron", self.priors, self.coords)
        return model.piecewise(self.hazards, self.correction, self.priors, self.coords | {"unit": self._units_in_pymc})

    @property
    def low_rank_limit(self) -> int:
        """Causes are independent, so among their many parameters few are correlated."""
        return 100 if self.data.competing else super().low_rank_limit

    @property
    def suits_laplace(self) -> bool:
        """A frailty's SD, and the SD of a varying effect, are far from normal however many the events."""
        data, settings = self.data, self.settings
        if settings.laplace is not None or self.clustered or settings.varying or len(data.groups) < _MANY_GROUPS:
            return False
        return min(self.hazards.events(cause).sum() for cause in range(data.causes)) >= _MANY_EVENTS

    def start(self) -> dict[str, Any]:
        if self.data.conditional:
            return {}
        events = np.array([self.hazards.events(cause).sum() for cause in range(self.data.causes)])
        rates = np.log(events / self.data.weighted("exposure").sum())
        level = rates[0] + np.log(np.ptp(self.data.edges))
        return {"baseline_shape_shifted": rates.repeat(self.hazards.steps), "baseline_level": level}

    def completed(self, draws: Draws, rng: np.random.Generator) -> Draws:
        if not (self.data.conditional and self.data.has_baseline):
            return draws
        causes = enumerate(self.hazards.causes(draws))
        return draws | {"log_hazard": np.hstack([self.hazards.baseline_given(cause, i, rng) for i, cause in causes])}

    def estimates(self, draws: Draws, rng: np.random.Generator) -> Variables:
        causes, times = self.hazards.causes(draws), np.array(self.data.times)
        found = estimates.coefficients(self.hazards, causes, np.array(list(self.moments.values())))
        if self.settings.cluster:
            variance = causes[0].variance
            found["frailty_variance"] = ((), np.full(len(causes[0]), np.nan) if variance is None else variance)
        if self.data.has_baseline:
            found["baseline_hazard"] = (("step",), estimates.baseline_at_zero(self.hazards, causes))
        if len(times):
            found["risk"] = (("time",), risks.of_cohort(self.hazards, causes, times, rng))
        if len(times) and (column := self.settings.standardize):
            course = risks.standardized(self.hazards, causes, column, self.coords["level"], times, rng)
            found |= risks.comparisons(course)
        if self.data.counted_by:
            found |= expected.estimates(self.hazards, causes, self.counted_at, self.coords["count_level"], rng)
        return found

    def pymc_estimates(self, variables: Mapping[str, Any]) -> Variables:
        found = self.regression.constant_and_average(variables["effect"], self.coords)
        return found | ({"frailty_variance": ((), variables["frailty_sd"] ** 2)} if self.clustered else {})

    def details(self, draws: Draws, rng: np.random.Generator) -> Variables:
        if not self.clustered or len(self.data.clusters) > MAX_UNITS:
            return {}
        return {"frailty": (("cluster",), self.frailties(draws, rng))}

    def frailties(self, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        return np.hstack(list(self.hazards.frailties(self.hazards.causes(draws)[0], 0, rng))).T

    def observed(self) -> Variables:
        return {"events": (("unit",), estimates.observed(self.by_people))}

    def replicate(self, draws: Draws, rng: np.random.Generator) -> Variables:
        return {"events": (("unit",), estimates.replicate(self.by_people, self.hazards.causes(draws)[0], rng))}

    def likelihoods(self) -> dict[str, Any]:
        """The PyMC model adds up the people of each covariate pattern, which is much quicker to sample."""
        hazards = self.hazards

        def draw(draws: Draws, rng: np.random.Generator) -> np.ndarray:
            return estimates.replicate(hazards, hazards.causes(draws)[0], rng)

        return {"events": (estimates.observed(hazards), draw)}

    def left_out(self, draws: Draws, log_likelihood: Draws) -> Variables:
        if self.by_people is self.hazards:
            return self.pointwise(log_likelihood)
        causes = self.hazards.causes(draws)
        moved = self.correction.applied(causes) if self.correction else causes
        return {"events": (("unit",), self.by_people.log_likelihood(moved))}

    @cached_property
    def fits(self) -> list[comparison.Fits]:
        """The frequentist fits of each cause."""
        sets, efron = self.exact.sets if self.exact else self.data.conditional, self.settings.ties == "efron"
        return [comparison.fit_all(self.hazards, sets, efron, cause) for cause in range(self.data.causes)]

    def frequentist_of_copy(self) -> list[dict[str, Any]]:
        rows = comparison.coefficient_rows(self.hazards, self.fits[0], self.moments)
        rows += comparison.competing_rows(self.hazards, self.fits[1:])
        if self.exact and not self.data.repeaters:
            rows += comparison.risk_rows(self.exact, self.times)
        if self.settings.standardize and self.times and not self.clustered:
            rows += comparison.standardized_rows(self.hazards, self.fits, self.settings.standardize, self.coords)
        if self.exact and self.data.counted_by:
            rows += expected.frequentist_rows(self.hazards, self.exact, self.counted_at, self.count_times)
        return rows

    def comparison(self, results: Results) -> Findings:
        hazards, regression, found = self.hazards, self.regression, super().comparison(results)
        fits = comparison.pooled([copy.fits[0] for copy in self.copies])
        cause, effects = hazards.causes(results.arrays())[0], comparison.effects_of(hazards, fits)
        events = np.bincount(self.data.of_cells("pattern"), self.data.cells["events"])
        found.warnings += regression.warnings(events, effects.get("cox", effects["piecewise"]))
        if self.settings.late_entry == "survivors":
            text = (
                "The Bayesian model allows for clusters being seen only because their members survived to entry. The "
                "frequentist fits do not, so the two may differ."
            )
            found.warnings.append(Remark("late_entry_unchecked", text))
        else:
            found.warnings += comparison.departures(hazards, fits, cause.effect, self.priors)
        found.warnings += comparison.far_from_aalen_johansen(found.frequentist, results.summary())
        found.warnings += comparison.far_from_nelson_aalen(found.frequentist, results.summary())
        found.tables = inference_tables(regression, cause.effect, effects)
        nearest = fits.estimates[fits.nearest]
        found.tables["curves"] = estimates.varying_curves(hazards, cause, nearest, comparison.WAVES)
        if self.exact:
            return found.add(proportional.findings(hazards, [copy._proportionality() for copy in self.copies]))
        text = "A saved fit keeps no event times, so the Cox fits were not run again."
        return found.add(Findings(warnings=[Remark("event_times_not_saved", text)]))

    def _proportionality(self) -> list[pd.DataFrame]:
        return [
            proportional.tests(self.hazards, fits.cox, fits.group, self.exact, cause)
            for cause, fits in enumerate(self.fits)
            if fits.cox and self.exact
        ]

    def findings(self, posterior: Posterior, replicates: Variables) -> Findings:
        data, cause, rng = self.data, self.hazards.causes(posterior.draws)[0], stream(self.settings, "checks")
        curves = estimates.varying_curves(self.hazards, cause, None, 0)
        found = Findings([], {"splines": self.regression.spline_curves(cause.effect), "curves": curves})
        if data.has_baseline:
            found.tables |= plotted.tables(self.hazards, self.exact, self.settings, posterior, rng)
        if self.clustered:
            check = checks.compare(self.coords["unit"], self.observed()["events"][1], replicates["events"][1])
            found.tables["predictive_check"] = check
            if data.cells["events"].sum() < 0.2 * data.rows:  # otherwise the events themselves set the time at risk
                found.warnings += checks.misfit(check, "counts of events by cluster")
            if len(data.clusters) > MAX_UNITS:
                drawn = self.frailties(posterior.thinned(400), rng)
                columns = {"cluster": data.clusters, "mean": drawn.mean(axis=0)}
                found.tables["frailty"] = pd.DataFrame(columns | band(drawn))
        return found

    @property
    def evidence(self) -> str:
        return wording.evidence(self.data, self.settings)

    def opening(self, fit: Results) -> Opening:
        return wording.opening(fit, self.hazards, self.settings)
