"""What every meta-analysis has: pooling, moderators, each trial alone, influence and small studies."""

from abc import abstractmethod
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from bayes.inference import checks
from bayes.inference.analysis import Side
from bayes.inference.infer import infer
from bayes.inference.model import Model
from bayes.inference.posterior import Draws, Findings, Posterior, stream
from bayes.inference.priors import Priors
from bayes.inference.regression import Regression
from bayes.inference.results import Results
from bayes.inference.summary import Variables
from bayes.meta import estimates, influence, small_studies, subgroups, turner
from bayes.meta.arms import ArmData
from bayes.meta.comparison import EffectSizes
from bayes.meta.fit import MetaFit
from bayes.meta.moderators import level_means, moderators
from bayes.meta.pooled import Pooling, Subject
from bayes.meta.reading.direction import Figures, better
from bayes.meta.settings import PoolingSettings
from bayes.report.words import listing
from bayes.tables import cells, record
from bayes.tables.problems import refuse
from bayes.tables.read import Source


class MetaModel(Model):
    """Trials whose treated arms each have an effect against their control, pooled across trials."""

    method: ClassVar[str]
    """The name of the frequentist method for one trial."""
    figures_are: ClassVar[Figures] = "values"
    fit_type = MetaFit
    data: ArmData
    settings: PoolingSettings
    plan: Pooling | None = None
    """Takes the place of the usual pooling, in a side analysis."""

    def __init__(self, data: Source, **settings: Any) -> None:
        super().__init__(data, **settings)
        self.settings = self.settings.replace(events_are=self.data.recorded("direction"))
        self.regression = moderators(self.data, self.settings)  # so that a bad formula or prior is refused at once
        self.used_priors()

    @property
    @abstractmethod
    def effect(self) -> str:
        """The pooled estimate's name on the scale on which it is pooled. Other estimates are named after it."""

    @property
    @abstractmethod
    def per_log_odds(self) -> float:
        """How much the effect changes when a log odds ratio does by 1."""

    @abstractmethod
    def rough(self) -> tuple[np.ndarray, np.ndarray]:
        """Return rough estimates of the comparisons' effects, and their covariance."""

    @abstractmethod
    def errors_by_size(self) -> np.ndarray:
        """Return each comparison's SE, as far as it does not move with its estimate."""

    @abstractmethod
    def arm_effects(self, draws: Draws) -> Variables: ...

    @abstractmethod
    def effect_sizes(self, rng: np.random.Generator) -> dict[str, EffectSizes]: ...

    @abstractmethod
    def pool(self, sizes: dict[str, EffectSizes]) -> Findings:
        """Pool the effect sizes by each frequentist method."""

    def each_trial(self, sizes: dict[str, EffectSizes], results: Results) -> Findings:
        return Findings()

    def conventional_sizes(self) -> list[EffectSizes]:
        """Return any effect sizes of a conventional meta-analysis, to set beside Ellis's."""
        return []

    @cached_property
    def regression(self) -> Regression | None:
        return moderators(self.data, self.settings)

    @property
    def subject(self) -> Subject:
        return Subject(self.data, self.settings, self.regression, self.effect, self.method)

    @property
    def random(self) -> bool:
        return self.settings.pooling == "random"

    @property
    def coords(self) -> dict[str, list[Any]]:
        terms = list(self.regression.weights) if self.regression else []
        columns = self.regression.design.names if self.regression else []
        return {
            "trial": list(self.data.trials["trial"]),
            "comparison": self.data.comparisons,
            "column": self.plan.columns if self.plan else columns,
            "term": ["Intercept", *terms],
            "subgroup": list(level_means(self.regression)) if self.regression else [],
        }

    @property
    def headline(self) -> list[str]:
        return self.effects + ["tau"] * self.random

    @property
    def effects(self) -> list[str]:
        return [self.effect, *(self.regression.headline if self.regression else [])]

    def label(self, name: str) -> str:
        return "SD between trials (tau)" if name == "tau" else super().label(name)

    @property
    def reading(self) -> record.Saved:
        """The data's record, with the direction as it now is: a variant of the model may have set another."""
        value = str(self.settings.events_are)
        now = {"text": f"{better(value, self.figures_are).capitalize()}.", "basis": "user", "value": value}
        return [
            entry | now if entry["topic"] == "direction" and entry["value"] != value else entry
            for entry in self.data.reading
        ]

    def assumed(self) -> str:
        if not any(entry["topic"] == "direction" and entry["basis"] == "inferred" for entry in self.reading):
            return ""
        direction = better(str(self.settings.events_are), self.figures_are)
        return f"The table does not state the direction of benefit, so we assumed that {direction}."

    def describe_pooling(self) -> list[str]:
        others = sorted(map(cells.key, self.data.other_columns.columns))
        lines = ["", f"Pooling: {self.settings.pooling} effect{'s' * self.random}"]
        lines += self.regression.design.describe() if self.regression else []
        return (
            [*lines, f"Other columns, which are copied to effect_sizes.csv: {listing(others, 20)}"] if others else lines
        )

    def used_priors(self) -> Priors:
        return self.with_tau(self.priors)

    def with_tau(self, priors: Priors) -> Priors:
        """Return the priors with no tau under a common effect, and else with any empirical one asked for."""
        if not self.random:
            return {name: prior for name, prior in priors.items() if name != "tau"}
        if not (outcome := self.settings.turner_outcome):
            if self.settings.turner_comparison != "any":
                raise refuse("`turner_comparison` is set without `turner_outcome`", "Set that too, if only to 'any'.")
            return priors
        return priors | {
            "tau": turner.prior(priors["tau"], outcome, self.settings.turner_comparison, self.per_log_odds)
        }

    def start(self) -> dict[str, Any]:
        tau = self.used_priors().get("tau")
        return {"tau": tau.mean if tau and tau.distribution == "log-normal" else 1.0}

    def replanned(self, plan: Pooling) -> Self:
        return self.variant().but(plan=plan)

    @property
    def pooling(self) -> Pooling:
        if self.plan:
            return self.plan
        data, regression, (rough, covariance) = self.data, self.regression, self.rough()
        return Pooling(
            trial=data.trial_of_comparison,
            columns=self.coords["column"],
            moderators=regression.scaled if regression else np.zeros((len(data.treated), 0)),
            moderator_covariance=regression.prior_covariance if regression else np.zeros((0, 0)),
            pooled=np.ones(len(data.treated)),
            random=self.random,
            rough_estimates=rough,
            rough_covariance=covariance,
        )

    def estimates(self, draws: Draws, rng: np.random.Generator) -> Variables:
        found = estimates.pooled(draws, self.subject, rng)
        return found | (estimates.by_moderator(draws, self.subject, self.regression) if self.regression else {})

    def details(self, draws: Draws, rng: np.random.Generator) -> Variables:
        return self.arm_effects(draws)

    def refine(self, posterior: Posterior) -> pd.DataFrame:
        if self.effect not in posterior.estimates:
            return posterior.summary
        return estimates.with_probability_of_benefit(posterior.summary, self.subject.benefit * posterior[self.effect])

    def sampling_covariance(self, draws: Draws) -> np.ndarray:
        """Return the covariance of the comparisons' estimates that sets their weights."""
        return self.rough()[1]

    def findings(self, posterior: Posterior, replicates: Variables) -> Findings:
        check = checks.compare(self.coords["figure"], self.observed()["reported"][1], replicates["reported"][1])
        shares = estimates.shares(self.data, self.sampling_covariance(posterior.draws), posterior["tau"])
        tables = {"predictive_check": check, "shares": shares}
        empirical = bool(self.settings.turner_outcome)
        return Findings(
            [], tables, estimates.few(self.data, self.random, empirical) + checks.misfit(check, "reported figures")
        )

    def sides(self) -> dict[str, Side]:
        sides = super().sides() | {"trials_alone": self._alone}
        if not self.regression and subgroups.can_be_compared(self.data):
            sides["subgroups"] = self._subgroups
        if len(self.data.trials) < estimates.FEW_TRIALS:
            return sides
        return sides | {"influence": self._influence, "small_studies": self._small_studies}

    def frequentist(self, rng: np.random.Generator) -> list[dict[str, Any]]:
        return self.pool(self.effect_sizes(rng)).frequentist

    def comparison(self, results: Results) -> Findings:
        sizes = self.effect_sizes(stream(self.settings, "bootstrap"))
        found = self.pool(sizes).add(self.each_trial(sizes, results))
        if not self.random:
            found.warnings += estimates.disagreement(found.tables["heterogeneity"], self.effect)
        return found

    def _alone(self, results: Results) -> Findings:
        def own(draws: Draws, rng: np.random.Generator) -> Variables:
            return {f"{name}_alone": value for name, value in self.arm_effects(draws).items()}

        alone = infer(self.replanned(self.pooling.without(True)), "each trial alone", own)
        return Findings(posteriors={"posterior_alone": alone})

    def _subgroups(self, results: Results) -> Findings:
        model = self.variant(subgroups.renamed(self.data), formula=subgroups.FORMULA)

        def own(draws: Draws, rng: np.random.Generator) -> Variables:
            return {name: each for name, each in model.estimates(draws, rng).items() if subgroups.is_about_them(name)}

        rows = [
            row for row in model.frequentist(stream(self.settings, "bootstrap")) if subgroups.is_about_them(row["name"])
        ]
        return Findings(rows, posteriors={"posterior_subgroups": infer(model, "the subgroups", own)})

    def _influence(self, results: Results) -> Findings:
        def refit(comparisons: np.ndarray, label: str) -> Posterior:
            return infer(self.replanned(self.pooling.without(comparisons)), f"without {label}")

        return influence.leave_one_out(results, self.effect, self.pooling.moderators, refit)

    def _small_studies(self, results: Results) -> Findings:
        own = self.effect_sizes(stream(self.settings, "bootstrap"))[self.effect]
        found = small_studies.assess([own, *self.conventional_sizes()[:1]], self.data.trial_of_comparison)
        errors = self.errors_by_size()
        # Two SDs, as for any covariate; but not so small that trials of one size extrapolate without limit.
        scale = max(2 * errors.std(), errors.mean() / 2)
        found.posteriors["posterior_adjusted"] = infer(
            self.replanned(self.pooling.by("standard error", (errors - errors.mean()) / scale)),
            "the small-study adjustment",
            lambda draws, rng: estimates.adjusted(draws, self.effect, errors.mean(), scale),
        )
        return found
