"""What the meta-analyses of events and of scores have in common."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd

from bayes.inference import checks
from bayes.inference.fit import Fit
from bayes.inference.model import Findings, Model
from bayes.inference.posterior import Draws, Posterior, infer, stream
from bayes.inference.priors import Priors
from bayes.inference.regression import Regression
from bayes.inference.summary import Variables
from bayes.meta import estimates
from bayes.meta.arms import ArmData
from bayes.meta.fit import MetaFit
from bayes.meta.moderators import moderators, subgroups
from bayes.meta.settings import MetaSettings
from bayes.report.words import chance, figure, plural, with_interval
from bayes.tables import cells
from bayes.tables.read import Source

if TYPE_CHECKING:
    from bayes.meta.comparison import EffectSizes, Equations
    from bayes.meta.effects import Pooling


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
    _apart: np.ndarray | None = None
    _by_size = False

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
    def random(self) -> bool:
        return self.settings.pooling == "random"

    @property
    def coords(self) -> dict[str, list[Any]]:
        terms = list(self.regression.weights) if self.regression else []
        columns = self.regression.design.names if self.regression else []
        return {
            "trial": list(self.data.trials["trial"]),
            "comparison": self.data.comparisons,
            "column": columns + ["standard error"] * self._by_size,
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

    def replanned(self, *, apart: np.ndarray | None = None, by_size: bool = False) -> Self:
        """Return the model with some trials set ``apart`` from the pooling, or with their size as a moderator."""
        model = self.variant()
        model._apart, model._by_size, model.equations = apart, by_size, self.equations
        return model

    def sizes_and_information(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each arm's size, and roughly its information on its log rate or mean."""
        return self.data.arms["n"].to_numpy(), np.concatenate([each.information() for each in self.equations])

    @cached_property
    def size_errors(self) -> np.ndarray:
        """Each comparison's SE were its arms alike: unlike the usual SE, it does not move with the estimate."""
        data, (n, information) = self.data, self.sizes_and_information()
        own, control = data.treated, data.control[data.trial_of_comparison]
        return np.sqrt(
            (1 / n[own] + 1 / n[control]) * (n[own] + n[control]) / (information[own] + information[control])
        )

    @property
    def size_scale(self) -> float:
        """Two SDs, as for any covariate; but not so small that trials of one size extrapolate without limit."""
        return max(2 * self.size_errors.std(), self.size_errors.mean() / 2)

    @property
    def pooling(self) -> Pooling:
        from bayes.meta.effects import Pooling

        data = self.data
        x = self.regression.scaled if self.regression else np.zeros((len(data.treated), 0))
        covariance = np.eye(x.shape[1] + self._by_size)
        if self.regression:
            covariance[: x.shape[1], : x.shape[1]] = self.regression.prior_covariance
        if self._by_size:
            x = np.c_[x, (self.size_errors - self.size_errors.mean()) / self.size_scale]
        variances = 1 / np.concatenate([each.information() for each in self.equations])
        return Pooling(
            trial=data.trial_of_comparison,
            moderators=x,
            moderator_covariance=covariance,
            pooled=np.ones(len(x)) if self._apart is None else 1.0 - self._apart[data.trial_of_comparison],
            random=self.random,
            rough_estimates=np.concatenate([each.solution.log_ratio[0] for each in self.equations]),
            rough_variances=variances[data.treated] + variances[data.control[data.trial_of_comparison]],
        )

    def estimates(self, draws: Draws, rng: np.random.Generator) -> Variables:
        if self._apart is not None and self._apart.all():
            return {f"{name}_alone": value for name, value in self.arm_effects(draws).items()}
        if self._by_size:
            return estimates.adjusted(draws, self.ratio, self.size_errors.mean(), self.size_scale)
        found = estimates.pooled(draws, self.ratio, self.random, rng)
        return found | (estimates.by_moderator(draws, self.ratio, self.regression) if self.regression else {})

    def details(self, draws: Draws, rng: np.random.Generator) -> Variables:
        return self.arm_effects(draws) | self.trial_parameters(draws)

    def refine(self, summary: pd.DataFrame, posterior: Posterior) -> pd.DataFrame:
        return estimates.with_probability_of_benefit(summary, self.benefit * posterior[f"log_{self.ratio}"])

    def frequentist(self, rng: np.random.Generator) -> list[dict[str, Any]]:
        from bayes.meta.comparison import bootstrap, pool_all

        return pool_all(self, bootstrap(self, rng)).frequentist

    def findings(self, posterior: Posterior, replicates: Variables, settings: Any) -> Findings:
        from bayes.meta import comparison, influence, small_studies

        data, figures = self.data, replicates["reported"][1]
        sizes = comparison.bootstrap(self, stream(settings, "bootstrap"))
        found = comparison.pool_all(self, sizes)
        found.add(comparison.each_trial(self, sizes, posterior, figures))
        if not self.random:
            found.warnings += estimates.disagreement(found.tables["heterogeneity"], f"log_{self.ratio}")
        everyone = np.ones(len(data.trials), bool)
        found.companions["posterior_alone"] = alone = infer(
            self.replanned(apart=everyone), settings, "each trial alone", brief=True
        )
        if len(data.trials) >= estimates.FEW_TRIALS:
            found.add(influence.leave_one_out(self, posterior, alone, settings))
            found.add(
                small_studies.assess(self, [sizes[f"log_{self.ratio}"], *self.conventional_sizes()[:1]], settings)
            )

        check = checks.compare(self.coords["figure"], self.observed()["reported"][1], figures)
        r = estimates.correlation_table(data, posterior["r"], data.r_hyp(settings.r_hyp), settings.r_scale)
        found.tables |= {"predictive_check": check, "correlation": r}
        found.warnings[:0] = estimates.warnings(data, r, self.random) + checks.misfit(check, "reported figures")
        return found

    def sentence(self, fit: Fit) -> str:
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
