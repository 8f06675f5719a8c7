"""``bayes.Network``: the parts of the network meta-analysis, put together."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes.inference import Draws, Findings, Posterior, Priors, Results, Variables
from bayes.meta.analysis import MetaAnalysis
from bayes.meta.effects.likelihood import NormalLikelihood
from bayes.meta.network import checks, contrary, estimates, wording
from bayes.meta.network.data import EffectNetwork, NetworkData, spread_over
from bayes.meta.network.fit import NetworkFit
from bayes.meta.network.frequentist import far_from_posterior, pool_all
from bayes.meta.network.of_effects import OfEffects
from bayes.meta.network.of_events import OfEvents
from bayes.meta.network.reading import read_network
from bayes.meta.network.settings import Settings
from bayes.meta.network.sides import influence, small_studies, splits, unrelated
from bayes.meta.pooling.estimates import coefficients
from bayes.meta.pooling.gls import EffectSizes
from bayes.meta.pooling.structure import Pooling
from bayes.meta.sides import bayes_factors, trials_alone
from bayes.meta.trials import measure
from bayes.meta.trials.estimates import number_needed_to_treat
from bayes.meta.trials.likelihood import CONSTRAINTS, EventLikelihood
from bayes.remarks import Remark
from bayes.report.opening import Opening
from bayes.sides import frequentist, other_priors, prior_checks, scenarios
from bayes.tables.problems import refuse
from bayes.tables.read import Source


class Network(MetaAnalysis[NetworkFit]):
    """Network meta-analysis of events, of scores or of given estimates.

    Parameters
    ----------
    data : path or DataFrame
        The table of ``Trials`` or of ``Effects``. A row for an arm names its ``treatment`` in place of ``control``, and
        perhaps its ``class``. A row for a comparison names ``treat1`` and ``treat2``. It may be left out if
        ``people`` is given.

    Examples
    --------
    >>> fit = bayes.Network("trials.csv", against="Usual care").fit(seed=1)  # doctest: +SKIP
    >>> fit.league()  # doctest: +SKIP
    """

    name = "network"
    title = "Network meta-analysis"
    fit_type = NetworkFit
    constraints = CONSTRAINTS
    sides = (
        frequentist.SIDE,
        trials_alone.SIDE,
        splits.SIDE,
        unrelated.SIDE,
        influence.SIDE,
        small_studies.SIDE,
        bayes_factors.SIDE,
        scenarios.SIDE,
        other_priors.SIDE,
        prior_checks.SIDE,
    )
    data: NetworkData | EffectNetwork
    settings: Settings

    def __init__(self, data: Source = None, **settings: Any) -> None:
        super().__init__(data, **settings)

    def read(self, source: Source) -> NetworkData | EffectNetwork:
        return read_network(source, self.settings, self.remarks)

    @classmethod
    def data_from(cls, saved: dict[str, Any]) -> NetworkData | EffectNetwork:
        return EffectNetwork(**saved) if "measure" in saved else NetworkData(**saved)

    @classmethod
    def priors_name(cls, data: Any) -> str:
        return "network-of-effects" if isinstance(data, EffectNetwork) else cls.name

    def _refuse_other_reading(self, settings: Any) -> None:
        super()._refuse_other_reading(settings)
        if isinstance(self.data, EffectNetwork) and settings.measure != self.settings.measure:
            message = "`measure` decides how the table is read, and this model cannot read its table again"
            raise refuse(message, "Pass the table and that setting to Network(...).")

    @cached_property
    def likelihood(self) -> Any:
        return (NormalLikelihood if isinstance(self.data, EffectNetwork) else EventLikelihood)(self.data, self.settings)

    @property
    def outcome(self) -> OfEffects | OfEvents:
        """The parts that depend on the kind of outcome."""
        parts = self.likelihood, self.subject, self.pooling
        return OfEffects(self.data, *parts) if isinstance(self.data, EffectNetwork) else OfEvents(self.data, *parts)

    @property
    def needs_sampler(self) -> str:
        return "" if isinstance(self.data, EffectNetwork) else "only the sampler can fit a `network` of events"

    def describe(self) -> str:
        return "\n".join([wording.describe(self.subject), *self._describe_pooling()])

    @property
    def against(self) -> str:
        return str(self.settings.against)

    @property
    def coords(self) -> dict[str, list[Any]]:
        others, classes = self.data.others(self.against), self.data.other_classes(self.against)
        return super().coords | {"treatment": self.data.treatments, "versus": others, "class": classes}

    @property
    def effects(self) -> list[str]:
        return [f"{self.effect}[{name}]" for name in self.data.others(self.against)]

    @property
    def leading(self) -> str:
        return self.data.measure if isinstance(self.data, EffectNetwork) else measure.leading(self.data, self.settings)

    @property
    def main_estimates(self) -> dict[str, str]:
        names = (f"{self.leading_effect}[{name}]" for name in self.data.others(self.against))
        return {name: f"{self.label(name)} against {self.against}" for name in names}

    def label(self, name: str) -> str:
        return super().label(name).replace("ratio, ", "ratio of ", 1).replace("ifference, ", "ifference of ", 1)

    def used_priors(self) -> Priors:
        unused = "class_sd" if self.data.classes.is_unique else ""
        priors = {name: prior for name, prior in super().used_priors().items() if name != unused}
        if priors[self.effect].distribution != "normal":
            raise refuse("a network's prior on its effects must be normal", "Leave out that prior's `distribution`.")
        return priors

    @cached_property
    def pooling(self) -> Pooling:
        """Every treatment has slopes of its own, under a prior that favours no reference."""
        pairwise, layout = super().pooling, self.data.layout(self.against)
        slopes = layout.reading @ spread_over(self.data.tried)
        versus = np.delete(layout.contrasts, self.data.treatments.index(self.against), axis=1)
        return replace(
            pairwise,
            layout=layout,
            nesting=self.data.nesting if self.data.is_nested else None,
            columns=[f"{name}: {each}" for name in self.data.others(self.against) for each in pairwise.columns],
            moderators=(versus[:, :, None] * pairwise.moderators[:, None, :]).reshape(len(versus), -1),
            moderator_covariance=np.kron(slopes @ slopes.T, pairwise.moderator_covariance),
        )

    @property
    def low_rank_limit(self) -> int:
        """Baselines and moderators tie parameters together. Without them the guides leave little correlation."""
        is_tied = self.data.is_nested if isinstance(self.data, EffectNetwork) else not self.data.without_baseline.all()
        return 300 if self.regression else 100 if is_tied else 0

    def estimates(self, draws: Draws, rng: np.random.Generator) -> Variables:
        found = self.outcome.estimates(draws, rng) | self.pymc_estimates(draws)
        if not isinstance(self.data, EffectNetwork):
            found |= self.likelihood.further_estimates(self.pooling, self.all_priors, draws, found, rng)
        return found | (estimates.by_subgroup(draws, self.regression, self.subject) if self.regression else {})

    def pymc_estimates(self, variables: Mapping[str, Any]) -> Variables:
        if not self.regression:
            return {}
        slopes = estimates.slopes(variables["moderator"], len(self.coords["versus"]), self.regression)
        return {"coef": (("versus", "term"), coefficients(variables[self.effect], slopes, self.regression))}

    def arm_effects(self, draws: Draws) -> Variables:
        return self.outcome.arm_effects(draws)

    def refine(self, posterior: Posterior) -> pd.DataFrame:
        if self.effect not in posterior.estimates:
            return posterior.summary
        benefit = self.subject.benefit * posterior[self.effect]
        chances = estimates.chances(self.coords["versus"], benefit, self._ranking(posterior)[0])
        return pd.concat([posterior.summary, chances, number_needed_to_treat(posterior.summary)])

    def findings(self, posterior: Posterior, replicates: Variables) -> Findings:
        found, data = super().findings(posterior, replicates), self.data
        found.tables["ranks"], found.tables["rank_probabilities"] = self._ranking(posterior)
        found.tables["residual_deviance"] = arms = self.outcome.deviance(posterior.draws)
        found.warnings += checks.poor_fit(arms)
        return found.add(
            self.outcome.findings(posterior, estimates.with_reference(data, self.against, posterior[self.effect]))
        )

    def _pool(self, sizes: dict[str, EffectSizes]) -> Findings:
        return pool_all(self.data, self.against, self.pooling, self._measures(sizes))

    def comparison(self, results: Results) -> Findings:
        found, method = super().comparison(results), self.pooling.conventional_method
        found.warnings += far_from_posterior(results.summary(), found.frequentist, method, self.effect)
        return found

    def _contrary_trials(
        self, sizes: EffectSizes, summary: pd.DataFrame, moderated: np.ndarray, rows: list[dict[str, Any]]
    ) -> list[Remark]:
        return contrary.largest_trials(self.subject, sizes, summary, moderated)

    def opening(self, fit: Results) -> Opening:
        return wording.opening(fit)

    def _ranking(self, posterior: Posterior) -> tuple[pd.DataFrame, pd.DataFrame]:
        effects = estimates.with_reference(self.data, self.against, posterior[self.effect])
        return estimates.ranking(self.data.treatments, self.subject.benefit * effects)
