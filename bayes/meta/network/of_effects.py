"""What a network of scores or estimates has of its own: its estimates, its fit and its direct comparisons."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes.inference import Draws, Findings, Posterior, Variables, Z
from bayes.meta.effects import restated
from bayes.meta.effects.likelihood import NormalLikelihood
from bayes.meta.network import direct, estimates
from bayes.meta.network.data import EffectNetwork
from bayes.meta.network.versus import Versus
from bayes.meta.pooling.estimates import spreads, total_sd
from bayes.meta.pooling.gls import EffectSizes, pool
from bayes.meta.pooling.structure import Pooling
from bayes.meta.pooling.subject import Subject
from bayes.remarks import Remark


@dataclass(frozen=True)
class OfEffects:
    data: EffectNetwork
    likelihood: NormalLikelihood
    subject: Subject
    pooling: Pooling

    def estimates(self, draws: Draws, rng: np.random.Generator) -> Variables:
        """Return each treatment's effect against the reference, on average and in a new trial."""
        subject, against = self.subject, self.subject.settings.against
        place, effects = self.data.treatments.index(against), draws[subject.effect]
        new = self.pooling.in_new_trial(estimates.with_reference(self.data, against, effects), total_sd(draws), rng)
        found: Variables = {}
        for suffix, values in (("", effects), ("_new_trial", np.delete(new - new[:, [place]], place, axis=1))):
            found[subject.effect + suffix] = (("versus",), values)
            found[subject.shown + suffix] = (("versus",), subject.natural(values))
        found |= {name: ((), values) for name, values in spreads(draws).items()}
        if not self.data.classes.is_unique:
            found["class_sd"] = ((), draws["class_sd"])
            found[f"class_{subject.shown}"] = (("class",), subject.natural(draws[f"class_{subject.effect}"]))
        return found

    def arm_effects(self, draws: Draws) -> Variables:
        return self.likelihood.arm_effects(draws)

    def deviance(self, draws: Draws) -> pd.DataFrame:
        """Return each estimate's posterior mean residual deviance, which is about 1 where the model fits."""
        estimated, covariance = self.likelihood.sizes
        errors = np.linalg.solve(np.linalg.cholesky(covariance), (estimated - draws[f"arm_{self.subject.effect}"]).T)
        arms = self.data.arms.loc[self.data.treated, ["trial", "arm", "treatment"]].reset_index(drop=True)
        return arms.assign(deviance=(errors**2).mean(axis=1))

    def findings(self, posterior: Posterior, effects: np.ndarray) -> Findings:
        """``effects`` has a column for every treatment, the reference included."""
        subject, differences = self.subject, effects[:, :, None] - effects[:, None, :]
        league = estimates.league(self.data.treatments, {subject.shown: differences}, subject.natural)
        tables = {"league": league, "direct": self._direct(), "transitivity": self._comparisons()}
        return Findings(tables=tables).add(self._absolute(posterior[subject.effect]))

    def _direct(self) -> pd.DataFrame:
        """Return each pair's conventional estimate in both directions, from one estimate a study."""
        data, subject, rows = self.data, self.subject, []
        sizes = EffectSizes(subject.effect, *self.likelihood.sizes, np.ones(len(data.treated), bool))
        for first, second in ([data.treatments[each] for each in pair] for pair in data.pairs):
            own = Versus.of(data, sizes, [second], first)
            pooled = pool(own.estimates, np.diag(own.variances), self.pooling.conventional_method)
            for one, other, sign in ((second, first, 1), (first, second, -1)):
                limits = subject.natural(sign * pooled.coefficients[0] + np.array([0, -Z, Z]) * pooled.errors[0])
                rows.append([one, other, subject.shown, len(own.trials), *limits])
        return pd.DataFrame(rows, columns=direct.COLUMNS)

    def _comparisons(self) -> pd.DataFrame:
        data, rows = self.data, []
        for (a, b), trials in data.pairs.items():
            part = data.only(trials[data.trial_of_comparison])
            people = part.participants[part.arms["treatment"].isin([data.treatments[a], data.treatments[b]])]
            named = {
                "treatment": data.treatments[b],
                "against": data.treatments[a],
                "trials": data.studies_among(trials),
            }
            rows.append(named | {"people": people.sum(skipna=False)})
        return pd.DataFrame(rows)

    def _absolute(self, versus: np.ndarray) -> Findings:
        settings, measure = self.subject.settings, self.data.measure
        if not settings.control_risk:
            return Findings()
        if not restated.gives_risks(measure):
            text = f"`control_risk` was not used, because it does not apply to the {measure.replace('_', ' ')}."
            return Findings(warnings=[Remark("setting_unused", text, "data")])
        found = restated.as_risks(measure, versus, settings.control_risk)
        found.tables["absolute_effect"]["treatment"] = self.data.others(settings.against)
        return found
