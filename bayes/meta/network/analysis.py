"""``bayes.Network``: the parts of the network meta-analysis, put together."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes.inference.analysis import Side
from bayes.inference.infer import infer
from bayes.inference.posterior import Draws, Findings, Posterior, stream
from bayes.inference.priors import Priors
from bayes.inference.results import Results
from bayes.inference.summary import Variables
from bayes.meta.comparison import EffectSizes
from bayes.meta.network import checks, estimates, frequentist, wording
from bayes.meta.network.data import NetworkData, spread_over
from bayes.meta.network.fit import NetworkFit
from bayes.meta.network.reading import read_network
from bayes.meta.network.settings import Settings
from bayes.meta.network.two_stage import TwoStage
from bayes.meta.pooled import Layout, Pooling
from bayes.meta.trials import risks
from bayes.meta.trials.base import EventModel
from bayes.meta.trials.checks import from_rates
from bayes.meta.trials.estimates import number_needed_to_treat
from bayes.report.page import Content
from bayes.tables.read import Source


class Network(EventModel):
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
    settings_type = Settings
    data_type = NetworkData
    fit_type = NetworkFit
    data: NetworkData
    settings: Settings

    def read(self, source: Source) -> NetworkData:
        data = read_network(source, self.settings, self.notes)
        self.settled(data)
        self.settings = self.settings.replace(against=data.recorded("control"))
        return data

    def describe(self) -> str:
        return "\n".join([wording.describe(self.data, self.settings), *self.describe_pooling()])

    @property
    def against(self) -> str:
        return str(self.settings.against)

    @cached_property
    def layout(self) -> Layout:
        return self.plan.layout if self.plan and self.plan.layout else self.data.layout(self.against)

    @cached_property
    def coords(self) -> dict[str, list[Any]]:
        own, others = super().coords, self.data.others(self.against)
        return own | {
            "treatment": self.data.treatments,
            "versus": others,
            "class": self.data.other_classes(self.against),
            "between": list(range(self.layout.between.shape[1])),
            "within": list(range(self.layout.within.shape[1])),
            "column": own["column"] if self.plan else [f"{name}: {each}" for name in others for each in own["column"]],
        }

    @property
    def effects(self) -> list[str]:
        return [f"{self.effect}[{name}]" for name in self.data.others(self.against)]

    def label(self, name: str) -> str:
        return super().label(name).replace("ratio, ", "ratio of ", 1)

    def used_priors(self) -> Priors:
        unused = "class_sd" if self.data.classes.is_unique else ""
        return {name: prior for name, prior in super().used_priors().items() if name != unused}

    @property
    def pooling(self) -> Pooling:
        """Every treatment has slopes of its own, under a prior that favours no reference."""
        if self.plan:
            return self.plan
        plan, slopes = super().pooling, self.layout.reading @ spread_over(self.data.tried)
        versus = np.delete(self.layout.contrasts, self.data.treatments.index(self.against), axis=1)
        return replace(
            plan,
            layout=self.layout,
            moderators=(versus[:, :, None] * plan.moderators[:, None, :]).reshape(len(versus), -1),
            moderator_covariance=np.kron(slopes @ slopes.T, plan.moderator_covariance),
        )

    @property
    def low_rank_limit(self) -> int:
        return 300 if self.regression else super().low_rank_limit

    def estimates(self, draws: Draws, rng: np.random.Generator) -> Variables:
        tau = draws["tau"] * self.random
        found = estimates.against_reference(self.data, self.against, draws, tau, self.subject.benefit, rng)
        return found | (estimates.by_moderator(draws, self.regression) if self.regression else {})

    def arm_effects(self, draws: Draws) -> Variables:
        return {"arm_log_rate_ratio": (("comparison",), draws["arm_log_rate_ratio"])}

    def refine(self, posterior: Posterior) -> pd.DataFrame:
        if self.effect not in posterior.estimates:
            return posterior.summary
        benefit = self.subject.benefit * posterior[self.effect]
        chances = estimates.chances(self.coords["versus"], benefit, self._ranking(posterior)[0])
        return pd.concat([posterior.summary, chances, number_needed_to_treat(posterior.summary)])

    def findings(self, posterior: Posterior, replicates: Variables) -> Findings:
        found, data = super().findings(posterior, replicates), self.data
        del found.tables["shares"]
        measures = estimates.MEASURES if self.has_risks else estimates.MEASURES[-1:]
        logs = {name: estimates.with_reference(data, self.against, posterior[f"log_{name}"]) for name in measures}
        found.tables["league"] = estimates.league(data.treatments, logs)
        found.tables["ranks"], found.tables["rank_probabilities"] = self._ranking(posterior)
        found.tables["transitivity"] = checks.transitivity(data)
        found.tables["residual_deviance"] = arms = checks.deviance(data, self.figures, *self.at_work(posterior.draws))
        found.warnings += checks.poor_fit(arms) + checks.without_events(data) + from_rates(data, self.r_hyp)
        if self.has_risks:
            found.tables["absolute_effect"] = self._absolute(posterior)
        return found

    def pool(self, sizes: dict[str, EffectSizes]) -> Findings:
        measures = [sizes[self.effect], *self.conventional_sizes()]
        return frequentist.pool_all(self.data, self.against, self.pooling.moderators, measures)

    def each_trial(self, sizes: dict[str, EffectSizes], results: Results) -> Findings:
        return Findings()

    def comparison(self, results: Results) -> Findings:
        found, method = super().comparison(results), "reml" if self.random else "fixed"
        found.warnings += frequentist.far_from_posterior(results.summary(), found.frequentist, method)
        return found

    def sides(self) -> dict[str, Side]:
        """A funnel plot needs the treatments in an order of expected bias, which only the user knows."""
        sides = {name: side for name, side in super().sides().items() if name not in ("small_studies", "subgroups")}
        return sides | {"inconsistency": self._inconsistency, "unrelated_effects": self._unrelated}

    def sentence(self, fit: Results) -> str:
        return wording.sentence(fit)

    def content(self, fit: Results) -> Content:
        from bayes.meta.network.report import content

        return content(fit, self.subject)

    def _ranking(self, posterior: Posterior) -> tuple[pd.DataFrame, pd.DataFrame]:
        effects = estimates.with_reference(self.data, self.against, posterior[self.effect])
        return estimates.ranking(self.data.treatments, self.subject.benefit * effects)

    def _absolute(self, posterior: Posterior) -> pd.DataFrame:
        arms, place = self.data.arms, self.data.treatments.index(self.against)
        observed = (arms["events"] / arms["n"])[arms["treatment"] == self.against].dropna()
        risk = self.settings.control_risk or (observed.median() if len(observed) else 0)
        risk = risk if 0 < risk < 1 else float(np.median(posterior["pooled_risk"][:, place]))
        ratios = zip(posterior["risk_ratio"].T, posterior["odds_ratio"].T, strict=True)
        return pd.concat([risks.absolute(*each, risk) for each in ratios]).assign(treatment=self.coords["versus"])

    def _influence(self, results: Results) -> Findings:
        return checks.influence(self.data, TwoStage.of(results, self.pooling, self.layout))

    def _inconsistency(self, results: Results) -> Findings:
        plan, sd, slope = self.pooling, self.priors["inconsistency"].sd, self.priors["moderator"]

        def refit(column: np.ndarray, label: str) -> tuple[Posterior, np.ndarray]:
            model = self.replanned(plan.by("inconsistency", column * sd / slope.sd))
            posterior = infer(model, f"the split of {label}", lambda draws, rng: self.arm_effects(draws))
            return posterior, posterior.draws["moderator"][:, -1] * sd / slope.sd

        rough, rng = TwoStage.of(results, plan, self.layout), stream(self.settings, "splits")
        return checks.splits(self.data, self.against, rough, sd, self.settings.exact_splits, refit, rng)

    def _unrelated(self, results: Results) -> Findings:
        """Refit with no consistency (Dias et al. 2013). With no loop of evidence, that would be the same network."""
        layout = self.data.unrelated(self.against)
        if layout.between.shape[1] < len(self.data.treatments):
            return Findings()
        posterior = infer(
            self.replanned(replace(self.pooling, layout=layout)),
            "unrelated effects",
            lambda draws, rng: {"tau_unrelated": ((), draws["tau"] * self.random)},
        )
        arms = checks.deviance(self.data, self.figures, *self.at_work(posterior.draws))
        return Findings(tables={"unrelated_deviance": arms}, posteriors={"posterior_unrelated": posterior})
