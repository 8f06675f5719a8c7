"""``bayes.Trials``: the parts of the event-trial analysis, put together."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd

from bayes.inference import Draws, Findings, Posterior, Results, Variables
from bayes.meta.analysis import MetaAnalysis
from bayes.meta.pooling.estimates import by_subgroup
from bayes.meta.pooling.gls import EffectSizes
from bayes.meta.pooling.moderators import members
from bayes.meta.pooling.scales import MEASURES, RATE
from bayes.meta.report.wording import opening
from bayes.meta.sides import PAIRWISE
from bayes.meta.trials import any_r, checks, conventional, measure, missing, risks, wording
from bayes.meta.trials.data import TrialData
from bayes.meta.trials.estimates import against_baseline, number_needed_to_treat
from bayes.meta.trials.fit import EventFit
from bayes.meta.trials.likelihood import CONSTRAINTS, EventLikelihood
from bayes.meta.trials.people import modifiers
from bayes.meta.trials.reading import read_trials
from bayes.meta.trials.settings import Settings
from bayes.remarks import Remark, doubt
from bayes.report.opening import Opening
from bayes.tables.read import Source


class Trials(MetaAnalysis[EventFit]):
    """Meta-analysis of event trials that differ in entry rule and follow-up (Ellis 2021).

    Parameters
    ----------
    data : path or DataFrame
        One row an arm, with at least trial, arm, control, n and events; or metafor's one row a
        trial, with trial, ai, n1i, ci and n2i. It may be left out if ``people`` is given.

    Examples
    --------
    >>> fit = bayes.Trials("trials.csv", r_hyp=0.3).fit(seed=1)  # doctest: +SKIP
    >>> fit.summary().loc["rate_ratio"]  # doctest: +SKIP
    """

    name = "trials"
    title = "Meta-analysis of event trials"
    derived_from: ClassVar[dict[str, str]] = {"log_risk_ratio": "log_rate_ratio"}
    fit_type = EventFit
    likelihood_type = EventLikelihood
    constraints = CONSTRAINTS
    sides = PAIRWISE
    max_depth = 7
    """A tuned chain takes at most about 31 steps a draw. With many trials, its first draws can waste a thousand."""
    data: TrialData
    settings: Settings

    def __init__(self, data: Source = None, **settings: Any) -> None:
        super().__init__(data, **settings)

    def read(self, source: Source) -> TrialData:
        return read_trials(source, self.settings, self.remarks)

    def describe(self) -> str:
        roles = [side.title() for side in self.data.sides]
        return "\n".join([wording.describe(self.data, self.settings, roles), *self._describe_pooling()])

    @property
    def low_rank_limit(self) -> int:
        """Baselines and moderators tie parameters together. Without them the guides leave little correlation."""
        return 0 if self.data.without_baseline.all() and not self.regression else 100

    def _pool(self, sizes: dict[str, EffectSizes]) -> Findings:
        return (
            super()
            ._pool(sizes)
            .add(Findings(conventional.stratified(self.data) + modifiers.frequentist(self.data, self.pooling)))
        )

    @property
    def outdated(self) -> list[Remark]:
        return [doubt("run_again", wording.RUN_AGAIN)] if self.saved_format == 1 else []

    @property
    def leading(self) -> str:
        return RATE if self.outdated else measure.leading(self.data, self.settings)

    @property
    def effects(self) -> list[str]:
        pooled, *moderators = super().effects
        told_as_risk = self.settings.scale == RATE and self.data.has_people and not self.outdated
        return [pooled, *(["log_risk_ratio"] if told_as_risk else []), *moderators]

    def estimates(self, draws: Draws, rng: np.random.Generator) -> Variables:
        found, scale = super().estimates(draws, rng), self.settings.scale
        if self.regression and self.coords["subgroup"]:
            trials = (np.unique(self.data.trial_of_comparison[rows]) for rows in members(self.regression).values())
            effects = zip(np.log(found[f"subgroup_{scale}"][1]).T, trials, strict=True)
            groups = [risks.under(self.data, scale, draws, *each) for each in effects]
            for other in (other for other in MEASURES if other != scale):
                found[f"subgroup_{other}"] = (("subgroup",), np.exp([each.log_ratio(other) for each in groups]).T)
        new_trial = found[f"{self.effect}_new_trial"][1]
        found |= risks.pooled(self.data, scale, draws, new_trial, self.subject.benefit)
        found |= self.likelihood.further_estimates(self.pooling, self.all_priors, draws, found, rng)
        if "shared_r" in found and self.regression:
            moved = by_subgroup(any_r.as_fitted(found), self.subject, self.regression)
            found |= {f"{name}_any_r": each for name, each in moved.items()}
        return found

    def details(self, draws: Draws, rng: np.random.Generator) -> Variables:
        return super().details(draws, rng) | against_baseline(self.data, draws)

    def refine(self, posterior: Posterior) -> pd.DataFrame:
        return pd.concat([super().refine(posterior), number_needed_to_treat(posterior.summary)])

    def findings(self, posterior: Posterior, replicates: Variables) -> Findings:
        found, data = super().findings(posterior, replicates), self.data
        found.tables["follow_up"] = checks.follow_up(data)
        found.warnings += checks.extrapolated(found.tables["follow_up"])
        found.warnings += checks.pooled_risks(
            data, posterior.summary, self.likelihood.r_hyp, as_seen=self.settings.imor == 1
        )
        found.warnings += measure.better_scale(data, self.settings, self.pooling.design)
        found.add(self.for_opening(posterior))
        if data.missing.any():
            assumed = self.settings.imor, self.settings.imor_sd
            found.tables["missing_sensitivity"] = table = missing.sensitivity(
                data, self.pooling, posterior["log_risk_ratio"], *assumed
            )
            found.warnings.append(missing.tipping_point(table))
        return found

    def for_opening(self, posterior: Posterior) -> Findings:
        found = self._absolute(posterior) if self.data.has_people else Findings()
        if self.data.with_rule.any() and self.likelihood.r_hyp.any() and (sizes := self.likelihood.reported_sizes()):
            found.tables["conventional"] = conventional.pooled(sizes, self.pooling)
        return found

    def _absolute(self, posterior: Posterior) -> Findings:
        risk, scale = self.settings.control_risk or self.data.median_control_risk, self.settings.scale
        risk = risk if 0 < risk < 1 else float(np.median(posterior["pooled_risk_control"]))
        effect = posterior[self.effect]
        if not risks.is_hazard_ratio(self.data, self.likelihood.r_hyp):
            effect = risks.under(self.data, scale, posterior.draws, effect).log_ratio(RATE)
        table = risks.absolute(scale, effect, posterior["log_odds_ratio"], risk)
        logs = {name: posterior[f"log_{name}"] for name in MEASURES}
        warnings = risks.absolute_warnings(scale, table.iloc[0], logs, self.data.arm_risks)
        return Findings(tables={"absolute_effect": table}, warnings=warnings)

    def comparison(self, results: Results) -> Findings:
        found, sizes = super().comparison(results), self.likelihood.conventional_sizes()
        if not self.data.missing.any():  # Mantel and Haenszel know only the people seen
            found.warnings += checks.far_from_conventional(
                self.data, self.pooling, results.summary(), found.frequentist, sizes, self.settings.scale
            )
        return found

    def opening(self, fit: Results) -> Opening:
        return opening(fit, wording.who_was_enrolled(fit))
