"""``bayes.Trials``: the parts of the event-trial analysis, put together."""

from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from bayes.inference.analysis import PymcModel
from bayes.inference.posterior import Draws, Findings, Posterior
from bayes.inference.priors import Priors, is_default
from bayes.inference.results import Results
from bayes.inference.summary import Variables
from bayes.meta.comparison import EffectSizes, Equations
from bayes.meta.ellis import EllisModel
from bayes.meta.moderators import members
from bayes.meta.trials import checks, missing, risks, wording
from bayes.meta.trials.conventional import effect_sizes, stratified
from bayes.meta.trials.data import TrialData
from bayes.meta.trials.estimates import against_baseline, arm_effects, number_needed_to_treat, trial_parameters
from bayes.meta.trials.frequentist import FourEquations
from bayes.meta.trials.reading import read_trials
from bayes.meta.trials.reported import replicate, reported, stack_rates, with_missing
from bayes.meta.trials.settings import Settings
from bayes.meta.trials.summaries import Reported, Share
from bayes.meta.wording import ratio_sentence
from bayes.report.page import Content
from bayes.tables.read import Source


class Trials(EllisModel):
    """Meta-analysis of event trials that differ in entry rule and follow-up (Ellis 2021).

    Parameters
    ----------
    data : path or DataFrame
        One row an arm, with at least trial, arm, control, n and events; or metafor's one row a
        trial, with trial, ai, n1i, ci and n2i.

    Examples
    --------
    >>> fit = bayes.Trials("trials.csv", r_hyp=0.3).fit(seed=1)  # doctest: +SKIP
    >>> fit.summary().loc["rate_ratio"]  # doctest: +SKIP
    """

    name = "trials"
    title = "Meta-analysis of event trials"
    effect, method = "log_rate_ratio", "four_equations"
    constraints = ("r_hyp_constraint", "outside_knowledge")
    other_r_hyp = (0.0, *EllisModel.other_r_hyp)
    settings_type = Settings
    data_type = TrialData
    data: TrialData
    settings: Settings

    def read(self, source: Source) -> TrialData:
        data = read_trials(source, self.settings, self.notes)
        if self.settings.r_hyp is None:
            self.settings = self.settings.replace(r_hyp=data.default_r_hyp)
        return data

    @cached_property
    def r_hyp(self) -> np.ndarray:
        return self.data.r_hyp(self.settings.r_hyp)

    def describe(self) -> str:
        return "\n".join([wording.describe(self.data, self.settings), *self.describe_pooling()])

    @cached_property
    def figures(self) -> list[Reported]:
        return reported(self.data)

    def make_equations(self) -> list[Equations]:
        return [
            FourEquations(self.data, trial, self.figures, r, self.subject.benefit) for trial, r in enumerate(self.r_hyp)
        ]

    def conventional_sizes(self) -> list[EffectSizes]:
        if not self.data.missing.any():
            return effect_sizes(self.data)
        return [
            *effect_sizes(self.data),
            missing.effect_sizes(self.data, np.log(self.settings.imor), self.settings.imor_sd),
        ]

    def pool(self, sizes: dict[str, EffectSizes]) -> Findings:
        return super().pool(sizes).add(Findings(stratified(self.data)))

    def sizes_and_information(self) -> tuple[np.ndarray, np.ndarray]:
        return self.data.person_years, self.data.information

    @property
    def per_log_odds(self) -> float:
        """A log hazard ratio is the smaller where events are common. Differences between people work the other way."""
        risk = min(self.data.median_control_risk, 0.95)
        return risk / -np.log1p(-risk) if risk > 0 and not self.r_hyp.any() else 1.0

    @property
    def outdated(self) -> list[str]:
        return [wording.RUN_AGAIN] if self.saved_format == 1 else []

    @property
    def has_risks(self) -> bool:
        """Whether a fit has the pooled risk ratio, which needs people."""
        return bool(np.isfinite(self.data.people).any()) and not self.outdated

    @property
    def effects(self) -> list[str]:
        rate_ratio, *moderators = super().effects
        return [rate_ratio, "log_risk_ratio", *moderators] if self.has_risks else [rate_ratio, *moderators]

    def used_priors(self) -> Priors:
        priors, with_baseline, varied = super().used_priors(), ~self.data.without_baseline, self.r_hyp > 0
        needed = {
            "log_alpha": varied.any() and not is_default(self.name, priors["log_alpha"]),
            "log_baseline_rate": not is_default(self.name, priors["log_baseline_rate"]),
            "stated_baseline_rate": np.isfinite(self.data.stated_rates).any(),
            "control_change": self.data.with_past(self.r_hyp).any(),
            "shared_change": with_baseline.any(),
            "r_offset": (self.data.shares_offset & varied).any(),
        }
        priors = {name: prior for name, prior in priors.items() if needed.get(name, True)}
        return priors | (
            {"log_imor": missing.prior(self.settings.imor, self.settings.imor_sd)} if self.data.missing.any() else {}
        )

    @cached_property
    def coords(self) -> dict[str, list[Any]]:
        arms = [self.data.arm_labels[row] for row in self.data.arms_with_baseline]
        names = self.data.trials["trial"]
        return super().coords | {
            "figure": [figure.label for figure in self.figures],
            "arm": arms,
            "arm_with_missing": [self.data.arm_labels[row] for row in np.flatnonzero(self.data.missing)],
            "varied_trial": list(names[self.r_hyp > 0]),
            "trial_with_past": list(names[self.data.with_past(self.r_hyp)]),
        }

    def build(self) -> PymcModel:
        from bayes.meta.trials.model import build

        rough_alpha = np.exp([each.solution.log_alpha[0] for each in self.equations])
        return build(
            self.data,
            self.figures,
            self.pooling,
            rough_alpha,
            self.settings,
            self.priors | self.used_priors(),
            self.coords,
        )

    @property
    def low_rank_limit(self) -> int:
        """Baselines and moderators tie parameters together; without them the guides leave little correlation."""
        return 0 if self.data.without_baseline.all() and not self.regression else 100

    def start(self) -> dict[str, Any]:
        from bayes.meta.trials.guides import start

        solved = [each.solution for each in self.equations]
        before, log_alpha = np.array([(each.log_baseline_rate[0], each.log_alpha[0]) for each in solved]).T
        return super().start() | start(self.data, self.r_hyp, before, np.exp(log_alpha))

    def estimates(self, draws: Draws, rng: np.random.Generator) -> Variables:
        found = super().estimates(draws, rng)
        if self.regression and self.coords["subgroup"]:
            trials = (np.unique(self.data.trial_of_comparison[rows]) for rows in members(self.regression).values())
            effects = zip(trials, np.log(found["subgroup_rate_ratio"][1]).T, strict=True)
            ratios = [risks.risk_ratio_among(self.data, draws, *each) for each in effects]
            found["subgroup_risk_ratio"] = (("subgroup",), np.transpose(ratios))
        return found | risks.pooled(self.data, draws, found["log_rate_ratio_new_trial"][1], self.subject.benefit)

    def arm_effects(self, draws: Draws) -> Variables:
        return arm_effects(self.data, draws, self.subject.benefit)

    def trial_parameters(self, draws: Draws) -> Variables:
        return trial_parameters(self.data, draws, self.r_hyp) | against_baseline(self.data, draws)

    def refine(self, posterior: Posterior) -> pd.DataFrame:
        return pd.concat([super().refine(posterior), number_needed_to_treat(posterior.summary)])

    def observed(self) -> Variables:
        return {"reported": (("figure",), self._typed(np.array([figure.value for figure in self.figures])))}

    def replicate(self, draws: Draws, rng: np.random.Generator) -> Variables:
        before, trial = draws["log_baseline_rate"], [figure.trial for figure in self.figures]
        control = before + draws["control_change"]
        treated = control[:, self.data.trial_of_comparison] + draws["arm_log_rate_ratio"]
        rates = np.hstack(stack_rates(before, control, treated))[:, [figure.rate for figure in self.figures]]
        seen = {
            place: partial(missing.log_risk_of_seen, log_imor=draws["log_imor"][:, i], lost=self.data.lost[i])
            for i, place in enumerate(with_missing(self.data, self.figures))
        }
        made = replicate(self.figures, draws["log_alpha"][:, trial], before[:, trial], rates, rng, seen)
        return {"reported": (("figure",), self._typed(made))}

    def findings(self, posterior: Posterior, replicates: Variables) -> Findings:
        found, data = super().findings(posterior, replicates), self.data
        found.tables["predictive_check"]["n"] = [each.n if isinstance(each, Share) else np.nan for each in self.figures]
        found.tables["total_check"] = totals = checks.totals(data, self.figures, replicates["reported"][1])
        found.tables["follow_up"] = checks.follow_up(data)
        found.warnings += checks.failed_totals(totals)
        found.warnings += checks.pooled_risks(data, posterior.summary, self.r_hyp, as_seen=self.settings.imor == 1)
        if self.has_risks:
            risk = self.settings.control_risk or data.median_control_risk
            risk = risk if risk > 0 else float(np.median(posterior["pooled_risk_control"]))
            found.tables["absolute_effect"] = at_risk = risks.absolute(
                posterior["risk_ratio"], posterior["odds_ratio"], risk
            )
            if at_risk["ratio"][0] == "odds_ratio":
                found.warnings.append(
                    "The absolute effect comes from the odds ratio, as the risk ratio would give a risk over 100%."
                )
        if data.missing.any():
            assumed = self.settings.imor, self.settings.imor_sd, "reml" if self.random else "fixed"
            found.tables["missing_sensitivity"] = table = missing.sensitivity(
                data, posterior["log_risk_ratio"], *assumed
            )
            found.warnings.append(missing.tipping_point(table))
        found.warnings += checks.assumptions(data, self.r_hyp, posterior["r_shift"], self.settings.r_scale)
        return found

    def comparison(self, results: Results) -> Findings:
        found, sizes = super().comparison(results), self.conventional_sizes()
        if not self.data.missing.any():  # Mantel and Haenszel know only the people seen
            found.warnings += checks.far_from_conventional(self.data, results.summary(), found.frequentist, sizes)
        return found

    def sentence(self, fit: Results) -> str:
        if self.outdated:
            return ratio_sentence(fit.summary(), self.subject, "event rate")
        return wording.sentence(fit.summary(), self.data, self.settings, moderated=bool(self.regression))

    def content(self, fit: Results) -> Content:
        from bayes.meta.trials.report import content

        return content(fit, self.subject)

    def _typed(self, values: np.ndarray) -> np.ndarray:
        """Counts of people are whole numbers, which tells ArviZ how to plot them."""
        whole = all(isinstance(figure, Share) for figure in self.figures) and np.isfinite(values).all()
        return values.astype(int) if whole else values
