"""``bayes.Frailty``: the parts of the frailty analysis, put together."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes.inference import (
    Draws,
    Findings,
    Model,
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
from bayes.inference.units import MAX_UNITS, block_labels, blocks
from bayes.remarks import Remark
from bayes.report.words import listing
from bayes.sides import USUAL
from bayes.survival.fit import inference_tables
from bayes.survival.frailty import choice, comparison, curves, estimates, risks, wording
from bayes.survival.frailty.data import ExactTimes, FrailtyData, distinct_labels
from bayes.survival.frailty.fit import FrailtyFit
from bayes.survival.frailty.hazards import Hazards
from bayes.survival.frailty.reading import Cohort, read_cohort
from bayes.survival.frailty.settings import Settings
from bayes.survival.phrases import estimate_name
from bayes.tables.design import Design
from bayes.tables.formula import parse_formula
from bayes.tables.problems import refuse
from bayes.tables.read import Source

_MAX_VARYING = 40
_MANY_GROUPS, _MANY_EVENTS = 2000, 500


class Frailty(Model[FrailtyFit]):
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

    def read(self, source: Source) -> Cohort:
        return read_cohort(source, self.settings, self.remarks)

    def prepare(self, cohort: Cohort) -> None:
        with cohort.store:
            self.data, self.exact = choice.modelled(cohort, self.settings, self.remarks)
        data, varying = self.data, self.hazards.varying.marked
        if varying.sum() > _MAX_VARYING or (varying.any() and data.intervals < 2):
            remedy = f"`varying` takes up to {_MAX_VARYING} columns, and needs 2 or more intervals."
            raise refuse(f"{varying.sum()} columns would vary over {data.intervals} intervals", remedy)
        work = len(data.cells) * data.causes // (1 if varying.any() else 4)
        self.remarks += self.regression.slow(work, self.sampling.laplace)
        if self.coords["step"] and not data.conditional and not data.observed_steps.all():
            text = (
                f"Nobody was at risk in {listing(np.array(data.steps)[~data.observed_steps.ravel()], 4)}, so the prior "
                "decides the baseline hazard there. A survival curve starts with the first interval in which its "
                "stratum has anyone."
            )
            needed = not data.observed_steps[:, data.edges[:-1] < max(data.times, default=-np.inf)].all()
            serious = needed and (self.settings.standardize or not data.open_entry)
            self.remarks.append(Remark("nobody_at_risk", text).doubt_if(serious))
        if self.settings.cluster and not self.clustered:
            text = "Each stratum lies within one cluster, so the frailty cancels when it is conditioned out."
            self.remarks.append(Remark("frailty_cancels", text))

    @cached_property
    def regression(self) -> Regression:
        data, asked = self.data, self.settings.asked
        design = Design(parse_formula(self.settings.formula), data.patterns, self.settings.reference, data.counts)
        return Regression(design, np.bincount(data.of_cells("pattern"), data.cells["exposure"]), asked)

    @cached_property
    def hazards(self) -> Hazards:
        varying = self.regression.columns_of(self.settings.varying, "varying")
        return Hazards(self.data, self.regression, varying, self.clustered)

    @property
    def subject(self) -> Hazards:
        return self.hazards

    @property
    def clustered(self) -> bool:
        return self.settings.cluster is not None and not self.data.conditional

    @property
    def times(self) -> dict[str, float]:
        return {f"{time:.12g}": time for time in self.data.times}

    @property
    def moments(self) -> dict[str, float]:
        """The times at which varying effects are given: the user's, or else the middle of each interval."""
        middles = self.hazards.varying.middles
        return self.times if self.settings.times else dict(zip(distinct_labels(middles), middles, strict=True))

    def describe(self) -> str:
        return wording.describe(self.hazards, self.settings)

    @cached_property
    def coords(self) -> dict[str, list[Any]]:
        data, varying, column = self.data, self.hazards.varying, self.settings.standardize
        reference = (self.settings.reference or {}).get(column or "")
        levels = risks.levels_to_compare(self.hazards, column, self.settings.strata, reference) if column else []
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
            "unit": block_labels(data.clusters if self.clustered else list(range(1, len(data.groups) + 1))),
            "stratum": block_labels(data.strata),
            "cluster": data.clusters,
            "cause": data.competing,
            "any_cause": ["the event", *data.competing],
            "time": list(self.times),
            "moment": list(self.moments),
            "level": levels,
            "other_level": levels[1:],
        }

    @property
    def effects(self) -> list[str]:
        return [estimate_name("coef", term, self.hazards.varying.names) for term in self.regression.weights]

    @property
    def headline(self) -> list[str]:
        names = self.effects + ["frailty_variance"] * self.clustered + [f"risk[{time}]" for time in self.times]
        return names or [f"baseline_hazard[{self.data.steps[0]}]"]

    @property
    def checked(self) -> str:
        return "Cluster" if self.clustered else "Group of like people"

    def used_priors(self) -> Priors:
        used = dict.fromkeys(("baseline_level", "baseline_trend", "baseline_shape"), not self.data.conditional)
        used |= {"frailty_sd": self.clustered, "variation": bool(self.settings.varying)}
        return {name: prior for name, prior in self.priors.items() if used.get(name, True)}

    def build(self) -> PymcModel:
        from bayes.survival.frailty import model

        if sets := self.data.conditional:
            return model.conditional(self.hazards, sets, self.settings.ties == "efron", self.priors, self.coords)
        return model.piecewise(self.hazards, self.priors, self.coords)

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
        rates = np.log(events / self.data.cells["exposure"].sum())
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
        if column := self.settings.standardize:
            course = risks.standardized(self.hazards, causes, column, self.coords["level"], times, rng)
            found |= risks.comparisons(course)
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
        return {"events": (("unit",), (blocks(self.hazards.units) @ self.hazards.events()).astype(int))}

    def replicate(self, draws: Draws, rng: np.random.Generator) -> Variables:
        return {"events": (("unit",), estimates.replicate(self.hazards, self.hazards.causes(draws)[0], rng))}

    @cached_property
    def fits(self) -> list[comparison.Fits]:
        """The frequentist fits of each cause."""
        sets, efron = self.exact.sets if self.exact else self.data.conditional, self.settings.ties == "efron"
        return [comparison.fit_all(self.hazards, sets, efron, cause) for cause in range(self.data.causes)]

    def frequentist(self, rng: np.random.Generator) -> list[dict[str, Any]]:
        rows = comparison.coefficient_rows(self.hazards, self.fits[0], self.moments)
        rows += comparison.competing_rows(self.hazards, self.fits[1:])
        if self.exact and not self.data.repeaters:
            rows += comparison.risk_rows(self.exact, self.times)
        if self.settings.standardize and not self.clustered:
            rows += comparison.standardized_rows(self.hazards, self.fits, self.settings.standardize, self.coords)
        return rows

    def comparison(self, results: Results) -> Findings:
        hazards, regression, fits, found = self.hazards, self.regression, self.fits[0], super().comparison(results)
        cause, effects = hazards.causes(results.arrays())[0], comparison.effects_of(hazards, fits)
        events = np.bincount(self.data.of_cells("pattern"), self.data.cells["events"])
        found.warnings += regression.warnings(events, effects.get("cox", effects["piecewise"]))
        if self.settings.late_entry == "survivors":
            text = "The frequentist fits do not condition the frailty on survival to entry, as the posterior does."
            found.warnings.append(Remark("late_entry_unchecked", text))
        else:
            found.warnings += comparison.departures(hazards, fits, cause.effect, self.priors["effect"])
        found.warnings += comparison.far_from_aalen_johansen(found.frequentist, results.summary())
        found.tables = inference_tables(regression, cause.effect, effects)
        nearest = fits.estimates[fits.nearest]
        found.tables["curves"] = estimates.varying_curves(hazards, cause, nearest, comparison.WAVES)
        if fits.cox and self.exact:
            found.tables["proportional_hazards"], doubts = comparison.proportionality(hazards, fits.cox, self.exact)
            found.warnings += doubts
        else:
            text = "A saved fit keeps no event times, so the Cox fits were not run again."
            found.warnings.append(Remark("event_times_not_saved", text))
        return found

    def findings(self, posterior: Posterior, replicates: Variables) -> Findings:
        data, cause, rng = self.data, self.hazards.causes(posterior.draws)[0], stream(self.settings, "checks")
        curves = estimates.varying_curves(self.hazards, cause, None, 0)
        found = Findings([], {"splines": self.regression.spline_curves(cause.effect), "curves": curves})
        if data.has_baseline:
            found.tables |= self._curves(posterior, rng)
        if self.clustered:
            check = checks.compare(self.coords["unit"], self.observed()["events"][1], replicates["events"][1])
            found.tables["predictive_check"] = check
            if data.cells["events"].sum() < 0.2 * data.rows:  # otherwise the events themselves set the time at risk
                found.warnings += checks.misfit(check, "clusters' events")
            if len(data.clusters) > MAX_UNITS:
                drawn = self.frailties(posterior.thinned(400), rng)
                columns = {"cluster": data.clusters, "mean": drawn.mean(axis=0)}
                found.tables["frailty"] = pd.DataFrame(columns | band(drawn))
        return found

    def _curves(self, posterior: Posterior, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
        hazards, data, standardize = self.hazards, self.data, self.settings.standardize
        few, split = hazards.causes(posterior.thinned(400)), curves.split_by(hazards)
        tables = {"survival": curves.typical_curves(hazards, hazards.causes(posterior.draws))}
        if data.times or data.competing:
            tables["risk_curve"] = curves.cohort_curve(hazards, few, rng)
        if standardize:
            levels = self.coords["level"]
            tables["standardized_curves"] = curves.standardized_curves(hazards, few, standardize, levels, rng)
        if self.exact:
            checked = "stratum" if len(data.strata) > 1 else split
            tables |= curves.against_kaplan_meier(hazards, self.exact, few[0], checked, rng)
            tables["at_risk"] = curves.numbers_at_risk(hazards, self.exact, ["", split, checked, standardize or ""])
            if "risk_curve" in tables and not data.repeaters:
                tables["aalen_johansen"] = curves.aalen_johansen(self.exact.life_table, data.edges[0])
        return tables

    def sentence(self, fit: Results) -> str:
        return wording.sentence(fit, self.hazards, self.settings, self.coords)
