"""A meta-analysis, composed of a likelihood, a pooling structure and a list of side analyses."""

from collections.abc import Container, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from bayes.inference import (
    Draws,
    Evaluate,
    Findings,
    Model,
    Posterior,
    Priors,
    PymcModel,
    Regression,
    Results,
    Variables,
    checks,
    precision,
    stream,
)
from bayes.inference.results import About
from bayes.meta.ellis import equations
from bayes.meta.exact.engine import Engine
from bayes.meta.exact.linear_engine import LinearEngine
from bayes.meta.exact.mixture import Mixture
from bayes.meta.groups.words import Words
from bayes.meta.likelihood import Likelihood
from bayes.meta.pooling import clusters, comparison, contrary, estimates, turner
from bayes.meta.pooling.gls import EffectSizes
from bayes.meta.pooling.moderators import SUBGROUP, level_means, moderators, renamed
from bayes.meta.pooling.structure import Nesting, Pooling
from bayes.meta.pooling.subject import Subject, shown
from bayes.meta.reading import bias
from bayes.meta.reading.direction import better
from bayes.meta.settings import PoolingSettings
from bayes.remarks import Remark
from bayes.report.opening import capitalized
from bayes.report.words import listing
from bayes.tables import cells, record
from bayes.tables.problems import refuse
from bayes.tables.read import Source

type Integrator = Engine | LinearEngine | Mixture

_BY_TRIAL = ("trial", "of_study", "comparison", "arm", "figure", "varied_trial", "trial_with_past", "arm_with_missing")
_MANY_ARMS, _FEWER_DRAWS = 500, 250
_OTHER_RHO = (0.0, 0.3, 0.6, 0.9)


class MetaAnalysis[F](Model[F]):
    """Trials whose treated arms each have an effect against their control, pooled across trials.

    A model names its ``likelihood_type`` and its ``sides``. A network also gives its own ``pooling``.
    """

    likelihood_type: ClassVar[type[Likelihood]]

    def __init__(self, data: Source, **settings: Any) -> None:
        """A very large table gets fewer draws by default, to save memory. Independent draws can spare them."""
        super().__init__(data, **settings)
        if settings.get("draws") is None and len(self.data.arms) > _MANY_ARMS and self.quadrature:
            self.settings = self.settings.replace(draws=_FEWER_DRAWS)

    def prepare(self, data: Any) -> None:
        self.data, self.settings = self._with_icc(data), self.settings.replace(**data.settled(self.settings))
        _ = self.regression, self.used_priors()  # so that a bad formula or prior is refused at once

    def _with_icc(self, data: Any) -> Any:
        return clusters.assuming(data, clusters.mean(self.priors["icc"])) if data.lacks_icc.any() else data

    def variant(self, data: Any = None, **changes: Any) -> Self:
        model = super().variant(data, **changes)
        if model.data.lacks_icc.any():  # the prior on the ICC may have changed
            model.data = model._with_icc(model.data)
        elif data is None and not changes.keys() - PoolingSettings.unseen_by_reader:
            model.likelihood = self.likelihood  # which holds the trials' curves
        _ = model.used_priors()  # so that a measure which does not suit the table is refused at once
        return model

    @cached_property
    def likelihood(self) -> Any:
        return self.likelihood_type(self.data, self.settings)

    @cached_property
    def pooling(self) -> Pooling:
        study = self.data.study_of_comparison
        pooling = Pooling.of(study, self.regression, random=self.settings.pooling == "random")
        return replace(pooling, nesting=Nesting.by_study(study)) if self.data.is_nested else pooling

    def pooled_by(self, pooling: Pooling) -> Self:
        """Return the model that has the same likelihood and another pooling structure."""
        model = self.but()
        model.likelihood, model.pooling = self.likelihood, pooling
        return model

    @cached_property
    def regression(self) -> Regression | None:
        return moderators(self.data, self.settings)

    @property
    def effect(self) -> str:
        return self.likelihood.effect

    @property
    def subject(self) -> Subject:
        return Subject(self.data, self.settings, self.regression, self.effect, self.likelihood.quantity, self.leading)

    @property
    def leading(self) -> str:
        """The measure that the report gives first."""
        return shown(self.effect)

    @property
    def leading_effect(self) -> str:
        """The same, on the scale on which 0 is no effect."""
        if self.data.one_group:
            return self.leading
        return f"log_{self.leading}" if self.effect.startswith("log_") else self.leading

    @property
    def main_estimates(self) -> dict[str, str]:
        return {self.leading_effect: self.label(self.leading_effect)}

    @property
    def evidence(self) -> str:
        return self.data.evidence

    @property
    def about(self) -> About:
        if self.data.one_group:
            has_null, sides = self.subject.has_null, tuple(map(Words.of(self.subject).side, self.sides))
            return replace(super().about, log_ratios=() if has_null else ("coef",), has_null=has_null, sides=sides)
        return replace(super().about, log_ratios=("log_", "coef") if self.subject.logged else ())

    @property
    def coords(self) -> dict[str, list[Any]]:
        return {
            "trial": list(self.data.trials["trial"]),
            "comparison": self.data.comparisons,
            "term": ["Intercept", *(self.regression.weights if self.regression else ())],
            "subgroup": list(level_means(self.regression)) if self.regression else [],
            **self.pooling.coords,
            **self.likelihood.coords,
        }

    @property
    def headline(self) -> list[str]:
        names = list(dict.fromkeys([self.effect, self.leading, *self.effects])) if self.data.one_group else self.effects
        spreads = estimates.SPREADS if self.pooling.nesting else ("tau",)
        return [*names, *spreads] if self.pooling.random else names

    @property
    def effects(self) -> list[str]:
        terms = self.regression.headline if self.regression else []
        if self.data.one_group:
            return [self.leading, *terms] if self.subject.has_null else terms
        return [self.effect, *terms]

    def label(self, name: str) -> str:
        if name == self.effect and self.data.one_group:
            return capitalized(self.subject.scale)
        spreads = {"tau": f"SD between {self.data.nouns[1]} (tau)", "tau_within": "SD within studies (tau_within)"}
        return spreads.get(name) or super().label(name.removeprefix("log_"))

    @property
    def reading(self) -> record.Saved:
        """The data's record, with the direction as it now is: a variant of the model may have set another."""
        value = str(self.settings.events_are)
        now = {"text": f"{better(value, self.likelihood.figures_are).capitalize()}.", "basis": "user", "value": value}
        return [
            entry | now if entry["topic"] == "direction" and entry["value"] != value else entry
            for entry in self.data.reading
        ]

    def assumed(self) -> str:
        if not any(entry["topic"] == "direction" and entry["basis"] == "inferred" for entry in self.reading):
            return ""
        direction = better(str(self.settings.events_are), self.likelihood.figures_are)
        return f"The table does not state the direction of benefit, so we assumed that {direction}."

    def _describe_pooling(self) -> list[str]:
        others = sorted(map(cells.key, self.data.other_columns.columns))
        lines = ["", f"Pooling: {self.settings.pooling} effect{'s' * self.pooling.random}"]
        lines += self.regression.design.describe() if self.regression else []
        grouped = renamed(self.data).other_columns
        if SUBGROUP in grouped and not self.regression:
            studies = pd.Series(self.data.study_of_comparison, self.data.treated)
            sizes = studies.groupby(grouped[SUBGROUP].astype(str)).nunique()
            lines.append(f"Subgroups: {'; '.join(f'{name}, {self.data.count(size)}' for name, size in sizes.items())}")
        domains = sorted(map(cells.key, bias.judgements(self.data)))
        lines += [f"Judgements of the risk of bias: {listing(domains, 20)}"] if domains else []
        lines += [f"Other columns, which are copied to effect_sizes.csv: {listing(others, 20)}"] if others else []
        return lines

    def used_priors(self) -> Priors:
        priors, settings = self.likelihood.used(self.likelihood.scaled(self.priors)), self.settings
        used = {"tau": self.pooling.random, "icc": self.data.lacks_icc.any()}
        used["tau_within"] = self.pooling.random and self.data.is_nested
        priors = {name: prior for name, prior in priors.items() if used.get(name, True)}
        if not self.pooling.random:
            return priors
        if not settings.turner_outcome:
            if settings.turner_comparison != "any":
                raise refuse("`turner_comparison` is set without `turner_outcome`", "Set that too, if only to 'any'.")
            return priors
        kinds = settings.turner_outcome, settings.turner_comparison
        return priors | {"tau": turner.prior(priors["tau"], *kinds, self.likelihood.per_log_odds)}

    def under_each_prior_set(self) -> dict[str, Self]:
        found = super().under_each_prior_set()
        for model in found.values():
            model.likelihood = self.likelihood  # which holds the trials' curves
        return found

    def under_other_assumptions(self) -> dict[str, Self]:
        """Vary the correlation within studies, and any ICC that had to be assumed."""
        found = {}
        for rho in _OTHER_RHO if len(self.data.trials) > len(self.data.studies) else ():
            found[f"rho={rho:g}"] = self.but(settings=self.settings.replace(rho=rho))
        for icc in clusters.limits(self.priors["icc"]) if self.data.lacks_icc.any() else ():
            found[f"icc={icc:g}"] = self.but(data=clusters.assuming(self.data, icc))
        return found

    def alternatives(self) -> dict[str, Self]:
        """Add other values of r_hyp, each applied to every trial."""
        found, data = super().alternatives(), self.data
        sampler = "auto" if self.settings.sampler == "exact" else self.settings.sampler  # an r_hyp above 0 needs it
        for r in self.likelihood.other_r_hyp:
            if data.trials["r_hyp"].notna().any():
                data = replace(data, trials=data.trials.assign(r_hyp=np.nan))
            found[f"r_hyp={r:g}"] = self.but(data=data, settings=self.settings.replace(r_hyp=r, sampler=sampler))
        return found

    @property
    def all_priors(self) -> Priors:
        return self.likelihood.scaled(self.priors) | self.used_priors()

    def build(self) -> PymcModel:
        return self.likelihood.build(self.pooling, self.all_priors, self.coords)

    @property
    def needs_sampler(self) -> str:
        return self.likelihood.needs_sampler(self.all_priors)

    def integrator(self) -> Integrator:
        return self._engine

    @cached_property
    def _engine(self) -> Integrator:
        pooling, priors = self.pooling, self.all_priors
        parts = self.likelihood.form, pooling, priors, self.effect
        if pooling.layout or pooling.nesting:
            return LinearEngine(*parts)
        return Mixture(*parts) if priors[self.effect].shape and pooling.pooled.any() else Engine(*parts)

    def kept(self, variables: Variables, exact: Container[str]) -> Variables:
        """Nearly all of a fit is figures derived for each trial or arm. Those are rounded, and pooled ones are not."""
        return {
            name: (dims, precision.rounded(values) if dims and dims[0] in _BY_TRIAL and name not in exact else values)
            for name, (dims, values) in variables.items()
        }

    def pointwise(self, log_likelihood: Draws) -> Variables:
        if self.quadrature:
            return {"reported": (("figure",), log_likelihood["reported"])}
        return super().pointwise(log_likelihood)

    def start(self) -> dict[str, Any]:
        spreads = (prior for name, prior in self.used_priors().items() if name in estimates.SPREADS)
        values = {
            each.name: 1.0 if each.distribution == "half-normal" else np.log(each.quantile(0.5)) for each in spreads
        }
        values |= self.likelihood.start()
        return {name: value for name, value in values.items() if name in self.built.named_vars}

    def redrawn(self, values: Draws, at: Evaluate, rng: np.random.Generator) -> Draws:
        return self.likelihood.redrawn(values, at, self.priors, rng)

    def estimates(self, draws: Draws, rng: np.random.Generator) -> Variables:
        found = estimates.pooled(draws, self.subject, rng) | self.pymc_estimates(draws)
        return found | (estimates.by_subgroup(draws, self.subject, self.regression) if self.regression else {})

    def pymc_estimates(self, variables: Mapping[str, Any]) -> Variables:
        if not self.regression:
            return {}
        coefficients = estimates.coefficients(variables[self.effect], variables["moderator"], self.regression)
        return {"coef": (("term",), coefficients)}

    def details(self, draws: Draws, rng: np.random.Generator) -> Variables:
        return self.arm_effects(draws) | self.likelihood.trial_parameters(draws)

    def arm_effects(self, draws: Draws) -> Variables:
        return self.likelihood.arm_effects(draws)

    def refine(self, posterior: Posterior) -> pd.DataFrame:
        if self.effect not in posterior.estimates or self.data.one_group:
            return posterior.summary
        return estimates.with_probability_of_benefit(posterior.summary, self.subject.benefit * posterior[self.effect])

    def observed(self) -> Variables:
        return {"reported": (("figure",), self.likelihood.observed())}

    def replicate(self, draws: Draws, rng: np.random.Generator) -> Variables:
        return {"reported": (("figure",), self.likelihood.replicate(draws, rng))}

    def findings(self, posterior: Posterior, replicates: Variables) -> Findings:
        likelihood, predicted = self.likelihood, replicates["reported"][1]
        check = checks.compare(self.coords["figure"], likelihood.observed(), predicted)
        few = estimates.few(self.data, self.pooling.random, empirical=bool(self.settings.turner_outcome))
        covariates = self.regression.design.formula.columns if self.regression else ()
        tables = {
            "studies" if self.data.one_group else "arms": self.data.as_table(covariates),
            "predictive_check": check,
        }
        found = Findings([], tables, few + checks.misfit(check, "reported figures"))
        if not self.pooling.layout:  # in a network no one effect is pooled, so a trial has no one share in it
            covariance = likelihood.sampling_covariance(posterior.draws)
            found.tables["shares"] = estimates.shares(self.data, self.pooling, covariance, posterior.draws)
            found.warnings += contrary.in_the_file(self.subject, posterior.summary.loc[self.leading_effect])
        found.warnings += self.held_back(posterior.draws)
        likelihood.add_checks(found, posterior, predicted)
        return Words.of(self.subject).findings(found) if self.data.one_group else found

    def held_back(self, draws: Draws) -> list[Remark]:
        return estimates.held_back(draws, self.pooling, self.all_priors, self.effect, self.coords.get("versus", []))

    def frequentist(self, rng: np.random.Generator) -> list[dict[str, Any]]:
        return self._pool(self.likelihood.effect_sizes(self.subject, rng)).frequentist

    def comparison(self, results: Results) -> Findings:
        sizes = self.likelihood.effect_sizes(self.subject, stream(self.settings, "bootstrap"))
        found = self._pool(sizes)
        if self.likelihood.equations and not self.pooling.layout:
            found.add(equations.each_trial(self.subject, self.likelihood.equations, sizes, results))
        if not self.pooling.random:
            found.warnings += estimates.disagreement(found.tables["heterogeneity"], self.effect)
        reported = self.likelihood.reported_sizes() or sizes[self.effect]
        moderated = self.pooling.moderated(results.arrays()).mean(axis=0)
        found.warnings += self._contrary_trials(reported, results.summary(), moderated, found.frequentist)
        return found

    def _contrary_trials(
        self, sizes: EffectSizes, summary: pd.DataFrame, moderated: np.ndarray, rows: list[dict[str, Any]]
    ) -> list[Remark]:
        return contrary.largest_trial(self.subject, sizes, summary, moderated, rows)

    def conventional(self, sizes: EffectSizes) -> dict[str, float]:
        """Return the frequentist estimate from the comparisons that are in use, with its SE and I²."""
        fitted = self.pooling.gls(sizes, self.pooling.conventional_method)
        return {"estimate": fitted.coefficients[0], "se": fitted.errors[0], "i2": fitted.i2}

    def sizes_as_reported(self) -> EffectSizes:
        """Return each comparison's frequentist estimate on the measure that is reported, or else on that pooled."""
        likelihood = self.likelihood
        return likelihood.reported_sizes() or likelihood.pooled_sizes(self.subject, stream(self.settings, "bootstrap"))

    def _measures(self, sizes: dict[str, EffectSizes], *more: str) -> list[EffectSizes]:
        """Return the effect sizes to pool, each once, with those of the pooled effect first."""
        own = {name: sizes[name] for name in (self.effect, "log_rate_ratio", *more) if name in sizes}
        return list((own | {each.name: each for each in self.likelihood.conventional_sizes()}).values())

    def _pool(self, sizes: dict[str, EffectSizes]) -> Findings:
        """Pool the effect sizes by each frequentist method."""
        found = comparison.pool_all(self.subject, self.pooling, self._measures(sizes, "cohen_d"))
        if solved := self.likelihood.equations:
            for row in (row for row in found.frequentist if row["name"] == self.effect):
                row["approximate"] = any(map(equations.lacks_root, solved))
        return found
