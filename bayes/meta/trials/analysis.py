"""``bayes.Trials``: the parts of the event-trial analysis, put together."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from bayes.inference import checks
from bayes.inference.model import Findings, Model
from bayes.inference.posterior import Draws, Posterior, infer, stream
from bayes.inference.summary import Variables
from bayes.meta import estimates as meta_estimates
from bayes.meta.trials import wording
from bayes.meta.trials.data import TrialData, read_trials
from bayes.meta.trials.reported import Reported, reported
from bayes.meta.trials.settings import Settings
from bayes.report.words import listing
from bayes.tables.read import Source

if TYPE_CHECKING:
    import pymc as pm

    from bayes.inference.fit import Fit
    from bayes.meta.trials.frequentist import FourEquations
    from bayes.report.page import Content


class Trials(Model):
    """Meta-analysis of event trials that differ in entry rule and follow-up (Ellis 2021).

    Parameters
    ----------
    data : path or DataFrame
        One row an arm, with at least trial, arm, control, n, events and followup; or metafor's one row a
        trial, with trial, ai, n1i, ci, n2i and followup.

    Examples
    --------
    >>> fit = bayes.Trials("trials.csv", r_hyp=0.3).fit(seed=1)  # doctest: +SKIP
    >>> fit.summary().loc["rate_ratio"]  # doctest: +SKIP
    """

    name = "trials"
    title = "Meta-analysis of event trials"
    settings_type = Settings
    data_type = TrialData
    constraints = ("r_hyp_constraint",)
    data: TrialData
    settings: Settings
    _alone = False

    def read(self, source: Source) -> TrialData:
        return read_trials(source, self.settings, self.notes)

    def describe(self) -> str:
        return wording.describe(self.data, self.settings)

    @cached_property
    def figures(self) -> list[Reported]:
        return reported(self.data)

    @cached_property
    def equations(self) -> list[FourEquations]:
        from bayes.meta.trials.frequentist import FourEquations

        r_hyp = self.data.r_hyp(self.settings.r_hyp)
        return [FourEquations(self.data, trial, self.figures, r) for trial, r in enumerate(r_hyp)]

    @property
    def coords(self) -> dict[str, list[Any]]:
        return {
            "trial": list(self.data.trials["trial"]),
            "comparison": self.data.comparisons,
            "figure": [figure.label for figure in self.figures],
        }

    @property
    def headline(self) -> list[str]:
        return ["log_rate_ratio", "tau"]

    def build(self) -> pm.Model:
        from bayes.meta.trials.model import build

        guide = (
            np.concatenate([system.solution.log_rate_ratio[0] for system in self.equations]),
            np.concatenate([system.rough_variances() for system in self.equations]),
        )
        return build(self.data, self.figures, self.settings, self.priors, self.coords, guide, alone=self._alone)

    def start(self) -> dict[str, Any]:
        control = self.data.arms.iloc[self.data.control]
        rate = np.log((control["events"] + 0.5) / (control["n"] + 1)).to_numpy() - np.log(self.data.trials["followup"])
        before = np.where(np.isnan(self.data.stated_rates), rate, np.log(self.data.stated_rates))
        return {"log_baseline_rate_shifted": before, "log_alpha": np.minimum(before + 0.5, 0), "tau": 2.0}

    def estimates(self, draws: Draws, rng: np.random.Generator) -> Variables:
        from bayes.meta.trials.estimates import arm_effects

        if self._alone:
            return {f"{name}_alone": value for name, value in arm_effects(self.data, draws).items()}
        return meta_estimates.pooled(draws, "rate_ratio", rng)

    def details(self, draws: Draws, rng: np.random.Generator) -> Variables:
        from bayes.meta.trials.estimates import arm_effects, trial_parameters

        return arm_effects(self.data, draws) | trial_parameters(draws)

    def refine(self, summary: pd.DataFrame, posterior: Posterior) -> pd.DataFrame:
        from bayes.meta.trials.estimates import number_needed_to_treat

        summary = meta_estimates.with_probability_of_benefit(summary, posterior["log_rate_ratio"])
        return pd.concat([summary, number_needed_to_treat(summary)])

    def observed(self) -> Variables:
        return {"reported": (("figure",), np.array([figure.value for figure in self.figures], dtype=int))}

    def replicate(self, draws: Draws, rng: np.random.Generator) -> Variables:
        return {"reported": (("figure",), rng.binomial([int(figure.n) for figure in self.figures], draws["risk"]))}

    def alternatives(self) -> dict[str, Self]:
        return super().alternatives() | meta_estimates.at_each_r_hyp(self)

    def frequentist(self, rng: np.random.Generator) -> list[dict[str, Any]]:
        from bayes.meta.trials.comparison import fit_trials, pool_trials

        return pool_trials(self.data, fit_trials(self.equations, self.settings.bootstrap, rng))[0]

    def findings(self, posterior: Posterior, replicates: Variables, settings: Any) -> Findings:
        from bayes.meta.trials.comparison import compare, fit_trials

        data, counts = self.data, replicates["reported"][1]
        separate = self.variant()
        separate._alone, separate.equations = True, self.equations
        alone = infer(separate, settings, "each trial alone", brief=True)
        found = compare(
            data, fit_trials(self.equations, settings.bootstrap, stream(settings, "bootstrap")), posterior, counts
        )

        check = checks.compare(self.coords["figure"], self.observed()["reported"][1], counts)
        check["n"] = [int(figure.n) for figure in self.figures]
        r = meta_estimates.correlation_table(data, posterior["r"], data.r_hyp(settings.r_hyp), settings.r_scale)
        warnings = meta_estimates.warnings(data, r) + checks.misfit(check, "reported figures")
        if data.without_baseline.any():
            warnings.append(
                f"No baseline is given for {listing(data.trials['trial'][data.without_baseline])}. There the rate "
                "before enrolment rests on the default prior, and the frequentist check sets it equal to the "
                "control rate. Risks with the entry rule removed depend on this much more than rate ratios do."
            )
        return replace(
            found,
            tables=found.tables | {"predictive_check": check, "correlation": r},
            warnings=warnings + found.warnings,
            companions={"posterior_alone": alone},
        )

    def sentence(self, fit: Fit) -> str:
        return wording.sentence(fit)

    def content(self, fit: Fit) -> Content:
        from bayes.meta.trials.report import content

        return content(fit)
