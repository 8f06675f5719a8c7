"""``bayes.Trials``: the parts of the event-trial analysis, put together."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes.inference.fit import Fit
from bayes.inference.model import Findings
from bayes.inference.posterior import Draws, Posterior
from bayes.inference.summary import Variables
from bayes.meta.base import MetaModel
from bayes.meta.trials import wording
from bayes.meta.trials.data import TrialData
from bayes.meta.trials.reading import read_trials
from bayes.meta.trials.settings import Settings
from bayes.meta.trials.summaries import Reported, Share
from bayes.report.words import listing
from bayes.tables.read import Source

if TYPE_CHECKING:
    import pymc as pm

    from bayes.meta.comparison import EffectSizes, Equations
    from bayes.report.page import Content


class Trials(MetaModel):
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
    ratio, outcome, method = "rate_ratio", "event rate", "four_equations"
    settings_type = Settings
    data_type = TrialData
    data: TrialData
    settings: Settings

    def read(self, source: Source) -> TrialData:
        return read_trials(source, self.settings, self.notes)

    def describe(self) -> str:
        return "\n".join([wording.describe(self.data, self.settings), *self.describe_pooling()])

    @cached_property
    def figures(self) -> list[Reported]:
        from bayes.meta.trials.reported import reported

        return reported(self.data)

    def make_equations(self) -> list[Equations]:
        from bayes.meta.trials.frequentist import FourEquations

        r_hyp = self.data.r_hyp(self.settings.r_hyp)
        return [FourEquations(self.data, trial, self.figures, r) for trial, r in enumerate(r_hyp)]

    def conventional_sizes(self) -> list[EffectSizes]:
        from bayes.meta.trials.conventional import log_risk_ratios

        sizes = log_risk_ratios(self.data)
        return [sizes] if sizes.used.any() else []

    @cached_property
    def coords(self) -> dict[str, list[Any]]:
        arms = [self.data.arm_labels[row] for row in self.data.arms_with_baseline]
        return super().coords | {"figure": [figure.label for figure in self.figures], "arm": arms}

    def build(self) -> pm.Model:
        from bayes.meta.trials.model import build

        rough_alpha = np.exp([each.solution.log_alpha[0] for each in self.equations])
        return build(self.data, self.figures, self.pooling, rough_alpha, self.settings, self.priors, self.coords)

    def start(self) -> dict[str, Any]:
        control = self.data.arms.iloc[self.data.control]
        risk = (control["events"].fillna(control["mean"] * control["n"]) + 0.5) / (control["n"] + 1)
        rate = np.log(risk / control["years"]).to_numpy()
        before = np.where(np.isnan(self.data.stated_rates), rate, np.log(self.data.stated_rates))
        return {
            "log_baseline_rate_shifted": before,
            "control_change_shifted": rate,
            "log_alpha": np.minimum(before + 0.5, 0),
            "tau": 2.0,
        }

    def arm_effects(self, draws: Draws) -> Variables:
        from bayes.meta.trials.estimates import arm_effects

        return arm_effects(self.data, draws)

    def trial_parameters(self, draws: Draws) -> Variables:
        from bayes.meta.trials.estimates import against_baseline, trial_parameters

        return trial_parameters(draws) | against_baseline(self.data, draws)

    def refine(self, summary: pd.DataFrame, posterior: Posterior) -> pd.DataFrame:
        from bayes.meta.trials.estimates import number_needed_to_treat

        return pd.concat([super().refine(summary, posterior), number_needed_to_treat(summary)])

    def observed(self) -> Variables:
        return {"reported": (("figure",), self._typed(np.array([figure.value for figure in self.figures])))}

    def replicate(self, draws: Draws, rng: np.random.Generator) -> Variables:
        from bayes.meta.trials.reported import replicate, stack_rates

        before, trial = draws["log_baseline_rate"], [figure.trial for figure in self.figures]
        control = before + draws["control_change"]
        treated = control[:, self.data.trial_of_comparison] + draws["arm_log_rate_ratio"]
        rates = np.hstack(stack_rates(before, control, treated))[:, [figure.rate for figure in self.figures]]
        made = replicate(self.figures, draws["log_alpha"][:, trial], before[:, trial], rates, rng)
        return {"reported": (("figure",), self._typed(made))}

    def findings(self, posterior: Posterior, replicates: Variables, settings: Any) -> Findings:
        found, data = super().findings(posterior, replicates, settings), self.data
        found.tables["predictive_check"]["n"] = [each.n if isinstance(each, Share) else np.nan for each in self.figures]
        if data.without_baseline.any():
            found.warnings.insert(
                0,
                f"No baseline is given for {listing(data.trials['trial'][data.without_baseline])}. There the rate "
                "before enrolment rests on the default prior, and the frequentist check sets it equal to the "
                "control rate. Risks with the entry rule removed depend on this much more than rate ratios do.",
            )
        eventless = data.arms[["events", "mean"]].sum(axis=1).groupby(data.trial_of_arm).sum() == 0
        if eventless.any():
            found.warnings.append(
                f"There were no events in {listing(data.trials['trial'][eventless])}. The bootstrap understates such a "
                "trial's SE, so it pulls the frequentist pooled estimates toward no effect. The posterior is "
                "not affected."
            )
        return found

    def content(self, fit: Fit) -> Content:
        from bayes.meta.trials.report import content

        return content(fit, self)

    def _typed(self, values: np.ndarray) -> np.ndarray:
        """Counts of people are whole numbers, which tells ArviZ how to plot them."""
        whole = all(isinstance(figure, Share) for figure in self.figures) and np.isfinite(values).all()
        return values.astype(int) if whole else values
