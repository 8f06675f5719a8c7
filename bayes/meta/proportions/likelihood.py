"""The exact likelihood of each study's events."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from bayes.inference import Draws, Findings, Posterior, Priors, PymcModel, Variables, is_default
from bayes.meta.likelihood import Likelihood
from bayes.meta.pooling.gls import EffectSizes
from bayes.meta.pooling.structure import Pooling
from bayes.meta.pooling.subject import Subject, natural
from bayes.meta.proportions.data import RATE, CountData
from bayes.meta.proportions.exact import CountForm
from bayes.remarks import doubt
from bayes.tables.problems import refuse


class CountLikelihood(Likelihood):
    data: CountData

    @property
    def effect(self) -> str:
        return "log_rate" if self.data.measure == RATE else "logit_proportion"

    @property
    def quantity(self) -> str:
        return f"Rate {self.data.per_time(self.data.per)}" if self.data.measure == RATE else "Proportion"

    @property
    def per_log_odds(self) -> float:
        raise refuse(f"Turner's priors do not apply to a {self.data.measure}", "Leave `turner_outcome` out.")

    @property
    def coords(self) -> dict[str, list[Any]]:
        return {"figure": self.data.comparisons}

    def scaled(self, priors: Priors) -> Priors:
        """A rate has no natural size, so its priors are centred on the median study's. Any unit of time then serves."""
        pooled, alone = priors["logit_proportion"], priors["study_alone"]
        centre = float(np.median(self.data.counts.crude()[0]))
        if self.data.measure == RATE:
            per = f"rates {self.data.per_time(1)}"
            pooled = replace(priors["log_rate"], describes=f"pooled {per}")
            alone = replace(alone, scale="log", describes=f"single studies' {per}")
            if is_default("proportions", priors["log_rate"]):
                relative = priors["log_relative_rate"]
                pooled = replace(pooled, mean=centre + relative.mean, sd=relative.sd, reason=relative.reason)
        alone = replace(alone, name=f"{self.effect}_alone", mean=centre + alone.mean)
        return {prior.name: prior for prior in (pooled, priors["tau"], priors["moderator"], alone)}

    def build(self, pooling: Pooling, priors: Priors, coords: dict[str, list[Any]]) -> PymcModel:
        from bayes.meta.proportions.model import build

        return build(self.data.counts, self.form.rough, pooling, priors, self.effect, coords)

    def needs_sampler(self, priors: Priors) -> str:
        return ""

    @cached_property
    def form(self) -> CountForm:
        return CountForm(self.data.counts, self.effect)

    def observed(self) -> np.ndarray:
        return self.data.counts.events.astype(np.int64)

    def replicate(self, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        return self.data.counts.draw(draws[f"arm_{self.effect}"], rng)

    def arm_effects(self, draws: Draws) -> Variables:
        own = draws[f"arm_{self.effect}"]
        found = {self.effect: own, self.data.measure: natural(self.effect, own)}
        return {f"study_{name}": (("comparison",), values) for name, values in found.items()}

    def add_checks(self, found: Findings, posterior: Posterior, replicates: np.ndarray) -> None:
        if not self.data.is_estimable:
            who, limit = ("No", "upper") if self.data.has_no_events else ("Every", "lower")
            text = (
                f"{who} participant had the outcome, so the priors decide the pooled {self.data.measure}. Report the "
                f"counts and their exact {limit} confidence limit, and do not report the pooled estimate."
            )
            found.warnings.append(doubt("no_events", text))

    def sampling_covariance(self, draws: Draws) -> np.ndarray:
        """The information is taken at each study's posterior median, where it is above 0 even with no events."""
        return np.diag(1 / self.data.counts.information(np.median(draws[f"arm_{self.effect}"], axis=0)))

    def errors_by_size(self) -> np.ndarray:
        counts = self.data.counts
        return counts.information(np.median(counts.crude()[0])) ** -0.5

    def effect_sizes(self, subject: Subject, rng: np.random.Generator) -> dict[str, EffectSizes]:
        rough = self.form.rough
        return {
            self.effect: EffectSizes(
                self.effect, rough.estimates, rough.covariance, np.ones(len(rough.estimates), bool)
            )
        }
