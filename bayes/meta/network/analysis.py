"""``bayes.Network``: the parts of the network meta-analysis, put together."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes.inference import Draws, Findings, Posterior, Priors, Results, Variables
from bayes.meta.analysis import MetaAnalysis
from bayes.meta.network import checks, contrary, direct, estimates, wording
from bayes.meta.network.data import NetworkData, spread_over
from bayes.meta.network.fit import NetworkFit
from bayes.meta.network.frequentist import far_from_posterior, pool_all
from bayes.meta.network.reading import read_network
from bayes.meta.network.settings import Settings
from bayes.meta.network.sides import influence, small_studies, splits, unrelated
from bayes.meta.pooling.estimates import coefficients
from bayes.meta.pooling.gls import EffectSizes
from bayes.meta.pooling.scales import MEASURES, RATE
from bayes.meta.pooling.structure import Pooling
from bayes.meta.sides import trials_alone
from bayes.meta.trials import measure, risks
from bayes.meta.trials.checks import from_rates
from bayes.meta.trials.estimates import number_needed_to_treat
from bayes.meta.trials.likelihood import CONSTRAINTS, EventLikelihood
from bayes.remarks import Remark
from bayes.report.opening import Opening
from bayes.sides import frequentist, prior_checks, scenarios
from bayes.tables.read import Source


class Network(MetaAnalysis[NetworkFit]):
    """Network meta-analysis of event trials that differ in entry rule and follow-up.

    Parameters
    ----------
    data : path or DataFrame
        The table of ``Trials``, with a column ``treatment`` in place of ``control``, and perhaps one of its ``class``.

    Examples
    --------
    >>> fit = bayes.Network("trials.csv", against="Usual care").fit(seed=1)  # doctest: +SKIP
    >>> fit.league()  # doctest: +SKIP
    """

    name = "network"
    title = "Network meta-analysis of event trials"
    fit_type = NetworkFit
    likelihood_type = EventLikelihood
    constraints = CONSTRAINTS
    sides = (
        frequentist.SIDE,
        trials_alone.SIDE,
        splits.SIDE,
        unrelated.SIDE,
        influence.SIDE,
        small_studies.SIDE,
        scenarios.SIDE,
        prior_checks.SIDE,
    )
    data: NetworkData
    settings: Settings

    def read(self, source: Source) -> NetworkData:
        return read_network(source, self.settings, self.remarks)

    def describe(self) -> str:
        return "\n".join([wording.describe(self.data, self.settings), *self._describe_pooling()])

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
        return measure.leading(self.data, self.settings)

    @property
    def main_estimates(self) -> dict[str, str]:
        names = (f"{self.leading_effect}[{name}]" for name in self.data.others(self.against))
        return {name: f"{self.label(name)} against {self.against}" for name in names}

    def label(self, name: str) -> str:
        return super().label(name).replace("ratio, ", "ratio of ", 1)

    def used_priors(self) -> Priors:
        unused = "class_sd" if self.data.classes.is_unique else ""
        return {name: prior for name, prior in super().used_priors().items() if name != unused}

    @cached_property
    def pooling(self) -> Pooling:
        """Every treatment has slopes of its own, under a prior that favours no reference."""
        pairwise, layout = super().pooling, self.data.layout(self.against)
        slopes = layout.reading @ spread_over(self.data.tried)
        versus = np.delete(layout.contrasts, self.data.treatments.index(self.against), axis=1)
        return replace(
            pairwise,
            layout=layout,
            columns=[f"{name}: {each}" for name in self.data.others(self.against) for each in pairwise.columns],
            moderators=(versus[:, :, None] * pairwise.moderators[:, None, :]).reshape(len(versus), -1),
            moderator_covariance=np.kron(slopes @ slopes.T, pairwise.moderator_covariance),
        )

    @property
    def low_rank_limit(self) -> int:
        """Baselines and moderators tie parameters together. Without them the guides leave little correlation."""
        return 300 if self.regression else 0 if self.data.without_baseline.all() else 100

    def estimates(self, draws: Draws, rng: np.random.Generator) -> Variables:
        found = estimates.against_reference(self.data, self.settings, draws, self.pooling, rng)
        found |= self.pymc_estimates(draws)
        return found | (estimates.by_subgroup(draws, self.regression, self.settings.scale) if self.regression else {})

    def pymc_estimates(self, variables: Mapping[str, Any]) -> Variables:
        if not self.regression:
            return {}
        slopes = estimates.slopes(variables["moderator"], len(self.coords["versus"]), self.regression)
        return {"coef": (("versus", "term"), coefficients(variables[self.effect], slopes, self.regression))}

    def arm_effects(self, draws: Draws) -> Variables:
        return {name: (("comparison",), draws[name]) for name in (f"arm_{self.effect}", "arm_log_rate_ratio")}

    def refine(self, posterior: Posterior) -> pd.DataFrame:
        if self.effect not in posterior.estimates:
            return posterior.summary
        benefit = self.subject.benefit * posterior[self.effect]
        chances = estimates.chances(self.coords["versus"], benefit, self._ranking(posterior)[0])
        return pd.concat([posterior.summary, chances, number_needed_to_treat(posterior.summary)])

    def findings(self, posterior: Posterior, replicates: Variables) -> Findings:
        found, data = super().findings(posterior, replicates), self.data
        effects = estimates.with_reference(data, self.against, posterior[self.effect])
        logs = estimates.compare(data, self.settings.scale, posterior.draws, effects, list(range(effects.shape[1])))[1]
        shown = [self.leading, *(MEASURES if data.has_people else ())]
        found.tables["league"] = estimates.league(data.treatments, {name: logs[name] for name in shown})
        found.tables["direct"] = direct.estimates(data, self.leading, self.pooling.conventional_method)
        found.tables["ranks"], found.tables["rank_probabilities"] = self._ranking(posterior)
        found.tables["transitivity"] = checks.transitivity(data)
        found.tables["residual_deviance"] = arms = checks.deviance(data, self.likelihood, posterior.draws)
        found.warnings += checks.poor_fit(arms) + checks.without_events(data) + from_rates(data, self.likelihood.r_hyp)
        found.warnings += measure.better_scale(data, self.settings, self.pooling.design)
        if data.has_people:
            found.add(self._absolute(posterior, effects))
        return found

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

    def _absolute(self, posterior: Posterior, effects: np.ndarray) -> Findings:
        arms, place = self.data.arms, self.data.treatments.index(self.against)
        observed = (arms["events"] / arms["n"])[arms["treatment"] == self.against].dropna()
        risk = self.settings.control_risk or (observed.median() if len(observed) else 0)
        risk = risk if 0 < risk < 1 else float(np.median(posterior["pooled_risk"][:, place]))
        scale, logs, found = self.settings.scale, posterior[self.effect], Findings()
        if not risks.is_hazard_ratio(self.data, self.likelihood.r_hyp):
            among_enrolled = estimates.compare(self.data, scale, posterior.draws, effects, [place], hazards=True)[1]
            logs = np.delete(among_enrolled[RATE][:, :, 0], place, axis=1)
        table = risks.absolute(scale, logs, posterior["log_odds_ratio"], risk)
        for i, name in enumerate(self.coords["versus"]):
            own = {each: posterior[f"log_{each}"][:, i] for each in MEASURES}
            seen = self.data.arm_risks[arms["trial"].isin(arms["trial"][arms["treatment"] == name])]
            found.warnings += risks.absolute_warnings(scale, table.iloc[i], own, seen, f"'{name}'")
        found.tables["absolute_effect"] = table.assign(treatment=self.coords["versus"])
        return found
