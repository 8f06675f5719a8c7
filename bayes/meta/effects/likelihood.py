"""The likelihood of estimates that are normal about their true effects, with known variances."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from bayes.inference import Draws, Priors, PymcModel, Variables, finite_exp, is_default
from bayes.inference.priors import SET_BY_USER
from bayes.meta.effects.data import EffectData
from bayes.meta.effects.exact import NormalForm
from bayes.meta.likelihood import Likelihood
from bayes.meta.measures import MD, SMD, is_ratio
from bayes.meta.pooling.gls import EffectSizes
from bayes.meta.pooling.guides import Rough
from bayes.meta.pooling.structure import Pooling
from bayes.meta.pooling.subject import Subject
from bayes.tables.problems import refuse


class NormalLikelihood(Likelihood):
    data: EffectData

    @cached_property
    def sizes(self) -> tuple[np.ndarray, np.ndarray]:
        """Each comparison's estimate, and the covariance of their sampling errors."""
        return self.data.sizes_given(self.settings.correlation)

    @property
    def effect(self) -> str:
        return f"log_{self.data.measure}" if is_ratio(self.data.measure) else self.data.measure

    @property
    def per_log_odds(self) -> float:
        """A logistic variable has an SD of pi over the root of 3 (Chinn 2000)."""
        if self.data.measure not in (MD, SMD) and not is_ratio(self.data.measure):
            raise refuse(f"Turner's priors do not apply to a {self.data.measure}", "Leave `turner_outcome` out.")
        return 1.0 if is_ratio(self.data.measure) else self.data.unit_of_differences * math.sqrt(3) / math.pi

    @property
    def quantity(self) -> str:
        return self.data.measure.replace("_", " ").capitalize()

    @property
    def coords(self) -> dict[str, list[Any]]:
        return {"figure": self.data.comparisons}

    def scaled(self, priors: Priors) -> Priors:
        """The default priors of a ratio are those of event trials."""
        scaled = {}
        for prior in priors.values():
            unit = self.data.unit if prior.name.startswith("effect") else self.data.unit_of_differences
            unit = 1.0 if prior.name == "icc" else self.settings.prior_unit or unit
            is_halved = is_ratio(self.data.measure) and prior.role and is_default("effects", prior)
            name, own = prior.name.replace("effect", self.effect), prior.times(unit)
            if unit != 1 and not self.settings.prior_unit and prior.reason == SET_BY_USER:
                own = replace(
                    own, reason=f"Set by the user, in units of {unit:.3g}. To change the unit, set prior_unit."
                )
            scaled[name] = replace(own, name=name, sd=own.sd / 2 if is_halved else own.sd)
        return scaled

    def build(self, pooling: Pooling, priors: Priors, coords: dict[str, list[Any]]) -> PymcModel:
        from bayes.meta.effects.model import build

        return build(*self.sizes, pooling, priors, self.effect, coords)

    def needs_sampler(self, priors: Priors) -> str:
        return ""

    @cached_property
    def form(self) -> NormalForm:
        return NormalForm(Rough(*self.sizes), self.effect)

    def observed(self) -> np.ndarray:
        return self.sizes[0]

    def replicate(self, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        own = draws[f"arm_{self.effect}"]
        return own + rng.standard_normal(own.shape) @ np.linalg.cholesky(self.sizes[1]).T

    def arm_effects(self, draws: Draws) -> Variables:
        own = draws[f"arm_{self.effect}"]
        shown = finite_exp(own) if is_ratio(self.data.measure) else own
        return {f"arm_{self.effect}": (("comparison",), own), f"arm_{self.data.measure}": (("comparison",), shown)}

    def sampling_covariance(self, draws: Draws) -> np.ndarray:
        return self.sizes[1]

    def errors_by_size(self) -> np.ndarray:
        """The SE of a standardized difference grows with the difference itself, so the arms' sizes stand for it."""
        by_size = self.data.errors_of_unit_sd
        return by_size if self.data.measure == SMD and np.isfinite(by_size).all() else self.data.errors

    def effect_sizes(self, subject: Subject, rng: np.random.Generator) -> dict[str, EffectSizes]:
        return {self.effect: EffectSizes(self.effect, *self.sizes, np.ones(len(self.data.treated), bool))}
