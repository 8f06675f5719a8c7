"""What the meta-analyses of events and of scores have in common."""

from abc import abstractmethod
from dataclasses import replace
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
from bayes.meta import comparison, estimates, influence, small_studies
from bayes.meta.arms import ArmData
from bayes.meta.comparison import EffectSizes, Equations
from bayes.meta.fit import MetaFit
from bayes.meta.moderators import moderators, subgroups
from bayes.meta.review import Pooling, Review
from bayes.meta.settings import MetaSettings
from bayes.report.words import chance, figure, plural, with_interval
from bayes.tables import cells
from bayes.tables.read import Source


class MetaModel(Model):
    """Trials whose treated arms each have a log ratio to their control, pooled across trials."""

    ratio: ClassVar[str]
    """The name of the ratio, from which the names of its estimates are made."""
    compared: ClassVar[str]
    """What the ratio is of."""
    other_r_hyp: ClassVar[tuple[float, ...]] = (0.1, 0.3, 0.5, 0.7)
    method: ClassVar[str]
    """The name of Ellis's method for one trial."""
    constraints: ClassVar[tuple[str, ...]] = ("r_hyp_constraint",)
    fit_type = MetaFit
    data: ArmData
    settings: MetaSettings
    plan: Pooling | None = None
    """Takes the place of the usual pooling, in a side analysis."""

    def __init__(self, data: Source, **settings: Any) -> None:
        super().__init__(data, **settings)
        self.regression = moderators(self.data, self.settings)  # so that a bad formula is refused at once

    @abstractmethod
    def make_equations(self) -> list[Equations]: ...

    @abstractmethod
    def arm_effects(self, draws: Draws) -> Variables: ...

    @abstractmethod
    def trial_parameters(self, draws: Draws) -> Variables:
        """Return each trial's own estimates, ``r`` among them."""

    def conventional_sizes(self) -> list[EffectSizes]:
        """Return any effect sizes of a conventional meta-analysis, to set beside Ellis's."""
        return []

    def conventional_rows(self) -> list[dict[str, Any]]:
        """Return any further pooled estimates of a conventional meta-analysis."""
        return []

    @property
    def benefit(self) -> int:
        """The sign of a log ratio that favours treatment."""
        return -1

    @cached_property
    def equations(self) -> list[Any]:
        """Each trial's ``Equations``, of the kind that the subclass makes."""
        return self.make_equations()

    @cached_property
    def regression(self) -> Regression | None:
        return moderators(self.data, self.settings)

    @property
    def review(self) -> Review:
        return Review(self.data, self.settings, self.regression, self.ratio, self.method, self.benefit)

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
            "subgroup": list(subgroups(self.regression)) if self.regression else [],
        }

    @property
    def headline(self) -> list[str]:
        return self.effects + ["tau"] * self.random

    @property
    def effects(self) -> list[str]:
        return [f"log_{self.ratio}", *(self.regression.headline if self.regression else [])]

    def label(self, name: str) -> str:
        return "SD between trials (tau)" if name == "tau" else super().label(name)

    def describe_pooling(self) -> list[str]:
        others = sorted(map(cells.key, self.data.other_columns.columns))
        lines = ["", f"Pooling: {self.settings.pooling} effect{'s' * self.random}"]
        lines += self.regression.design.describe() if self.regression else []
        return lines + [f"Other columns, kept: {', '.join(others)}"] * bool(others)

    def used_priors(self) -> Priors:
        return {name: prior for name, prior in self.priors.items() if self.random or name != "tau"}

    def alternatives(self) -> dict[str, Self]:
        """Add other values of r_hyp, each applied to every trial."""
        data = self.data
        if data.trials["r_hyp"].notna().any():
            data = replace(data, trials=data.trials.assign(r_hyp=np.nan))
        return super().alternatives() | {f"r_hyp={r:g}": self.variant(data, r_hyp=r) for r in self.other_r_hyp}

    def replanned(self, plan: Pooling) -> Self:
        return self.variant().but(plan=plan, equations=self.equations)

    def sizes_and_information(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each arm's size, and roughly its information on its log rate or mean."""
        return self.data.arms["n"].to_numpy(), np.concatenate([each.information() for each in self.equations])

    @property
    def pooling(self) -> Pooling:
        if self.plan:
            return self.plan
        data, regression = self.data, self.regression
        variances = 1 / np.concatenate([each.information() for each in self.equations])
        return Pooling(
            trial=data.trial_of_comparison,
            columns=self.coords["column"],
            moderators=regression.scaled if regression else np.zeros((len(data.treated), 0)),
            moderator_covariance=regression.prior_covariance if regression else np.zeros((0, 0)),
            pooled=np.ones(len(data.treated)),
            random=self.random,
            rough_estimates=np.concatenate([each.solution.log_ratio[0] for each in self.equations]),
            rough_variances=variances[data.treated] + variances[data.control[data.trial_of_comparison]],
        )

    def estimates(self, draws: Draws, rng: np.random.Generator) -> Variables:
        found = estimates.pooled(draws, self.ratio, self.random, rng)
        return found | (estimates.by_moderator(draws, self.ratio, self.regression) if self.regression else {})

    def details(self, draws: Draws, rng: np.random.Generator) -> Variables:
        return self.arm_effects(draws) | self.trial_parameters(draws)

    def refine(self, posterior: Posterior) -> pd.DataFrame:
        if f"log_{self.ratio}" not in posterior.estimates:
            return posterior.summary
        return estimates.with_probability_of_benefit(posterior.summary, self.benefit * posterior[f"log_{self.ratio}"])

    def findings(self, posterior: Posterior, replicates: Variables) -> Findings:
        data, settings = self.data, self.settings
        check = checks.compare(self.coords["figure"], self.observed()["reported"][1], replicates["reported"][1])
        r = estimates.correlation_table(data, posterior["r"], data.r_hyp(settings.r_hyp), settings.r_scale)
        warnings = estimates.warnings(data, r, self.random) + checks.misfit(check, "reported figures")
        return Findings([], {"predictive_check": check, "correlation": r}, warnings)

    def sides(self) -> dict[str, Side]:
        sides = super().sides() | {"trials_alone": self._alone}
        if len(self.data.trials) < estimates.FEW_TRIALS:
            return sides
        return sides | {"influence": self._influence, "small_studies": self._small_studies}

    def effect_sizes(self, rng: np.random.Generator) -> dict[str, EffectSizes]:
        return comparison.bootstrap(self.review, self.equations, rng)

    def frequentist(self, rng: np.random.Generator) -> list[dict[str, Any]]:
        return self._pooled(self.effect_sizes(rng)).frequentist

    def comparison(self, results: Results) -> Findings:
        sizes = self.effect_sizes(stream(self.settings, "bootstrap"))
        found = self._pooled(sizes).add(comparison.each_trial(self.review, self.equations, sizes, results))
        if not self.random:
            found.warnings += estimates.disagreement(found.tables["heterogeneity"], f"log_{self.ratio}")
        return found

    def _pooled(self, sizes: dict[str, EffectSizes]) -> Findings:
        measures = [sizes[f"log_{self.ratio}"], sizes["cohen_d"], *self.conventional_sizes()]
        return comparison.pool_all(self.review, self.equations, measures).add(Findings(self.conventional_rows()))

    def _alone(self, results: Results) -> Findings:
        def own(draws: Draws, rng: np.random.Generator) -> Variables:
            return {f"{name}_alone": value for name, value in self.arm_effects(draws).items()}

        alone = infer(self.replanned(self.pooling.without(True)), "each trial alone", own)
        return Findings(posteriors={"posterior_alone": alone})

    def _influence(self, results: Results) -> Findings:
        def refit(comparisons: np.ndarray, label: str) -> Posterior:
            return infer(self.replanned(self.pooling.without(comparisons)), f"without {label}")

        return influence.leave_one_out(results, f"log_{self.ratio}", self.pooling.moderators, refit)

    def _small_studies(self, results: Results) -> Findings:
        own = self.effect_sizes(stream(self.settings, "bootstrap"))[f"log_{self.ratio}"]
        found = small_studies.assess([own, *self.conventional_sizes()[:1]], self.data.trial_of_comparison)
        errors, scale = small_studies.errors_by_size(self.data, *self.sizes_and_information())
        found.posteriors["posterior_adjusted"] = infer(
            self.replanned(self.pooling.by("standard error", (errors - errors.mean()) / scale)),
            "the small-study adjustment",
            lambda draws, rng: estimates.adjusted(draws, self.ratio, errors.mean(), scale),
        )
        return found

    def sentence(self, fit: Results) -> str:
        summary = fit.summary()
        new = summary.loc[f"{self.ratio}_new_trial"]
        text = (
            "Across "
            f"{plural(len(self.data.trials), 'trial')}{', at their average covariates' * bool(self.regression)}, "
            f"the ratio of the {self.compared} under treatment to that under control was "
            f"{with_interval(summary.loc[self.ratio], spelled=True)}; the probability that treatment lowers "
            f"it on average is {chance(summary.loc['probability_of_benefit', 'mean'])}"
        )
        if not self.random:
            return f"{text}, assuming that all trials share one effect."
        return (
            f"{text}, and a new trial's true ratio is predicted to lie between {figure(new['lower'])} and "
            f"{figure(new['upper'])}."
        )
