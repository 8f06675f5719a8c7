"""What a network of event trials has of its own: risks, the three ratios, and the checks of its counts."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes.inference import Draws, Findings, Posterior, Variables, finite_exp
from bayes.meta.network import checks, direct, estimates
from bayes.meta.network.data import NetworkData
from bayes.meta.pooling.scales import MEASURES, RATE
from bayes.meta.pooling.structure import Pooling
from bayes.meta.pooling.subject import Subject
from bayes.meta.trials import measure, risks
from bayes.meta.trials.checks import from_rates
from bayes.meta.trials.likelihood import EventLikelihood


@dataclass(frozen=True)
class OfEvents:
    data: NetworkData
    likelihood: EventLikelihood
    subject: Subject
    pooling: Pooling

    def estimates(self, draws: Draws, rng: np.random.Generator) -> Variables:
        return estimates.against_reference(self.data, self.subject.settings, draws, self.pooling, rng)

    def arm_effects(self, draws: Draws) -> Variables:
        return {name: (("comparison",), draws[name]) for name in (f"arm_{self.subject.effect}", "arm_log_rate_ratio")}

    def deviance(self, draws: Draws) -> pd.DataFrame:
        return checks.deviance(self.data, self.likelihood, draws)

    def findings(self, posterior: Posterior, effects: np.ndarray) -> Findings:
        """``effects`` has a column for every treatment, the reference included."""
        data, settings, leading, found = self.data, self.subject.settings, self.subject.leading, Findings()
        logs = estimates.compare(data, settings.scale, posterior.draws, effects, list(range(effects.shape[1])))[1]
        shown = [leading, *(MEASURES if data.has_people else ())]
        logs = {name: logs[name] for name in shown}
        if "log_rate_ratio_any_r" in posterior.estimates:
            moved = estimates.with_reference(data, settings.against, posterior["log_rate_ratio_any_r"])
            logs["rate_ratio_any_r"] = moved[:, :, None] - moved[:, None, :]
        found.tables["league"] = estimates.league(data.treatments, logs, finite_exp)
        found.tables["direct"] = direct.estimates(data, leading, self.pooling.conventional_method)
        found.tables["transitivity"] = checks.transitivity(data)
        found.warnings += checks.without_events(data) + from_rates(data, self.likelihood.r_hyp)
        found.warnings += measure.better_scale(data, settings, self.pooling.design)
        return found.add(self._absolute(posterior, effects)) if data.has_people else found

    def _absolute(self, posterior: Posterior, effects: np.ndarray) -> Findings:
        data, settings = self.data, self.subject.settings
        arms, place, others = data.arms, data.treatments.index(settings.against), data.others(settings.against)
        observed = (arms["events"] / arms["n"])[arms["treatment"] == settings.against].dropna()
        risk = settings.control_risk or (observed.median() if len(observed) else 0)
        risk = risk if 0 < risk < 1 else float(np.median(posterior["pooled_risk"][:, place]))
        scale, logs, found = settings.scale, posterior[self.subject.effect], Findings()
        if not risks.is_hazard_ratio(data, self.likelihood.r_hyp):
            among_enrolled = estimates.compare(data, scale, posterior.draws, effects, [place], hazards=True)[1]
            logs = np.delete(among_enrolled[RATE][:, :, 0], place, axis=1)
        table = risks.absolute(scale, logs, posterior["log_odds_ratio"], risk)
        for i, name in enumerate(others):
            own = {each: posterior[f"log_{each}"][:, i] for each in MEASURES}
            seen = data.arm_risks[arms["trial"].isin(arms["trial"][arms["treatment"] == name])]
            found.warnings += risks.absolute_warnings(scale, table.iloc[i], own, seen, f"'{name}'")
        found.tables["absolute_effect"] = table.assign(treatment=others)
        return found
