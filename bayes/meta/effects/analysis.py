"""``bayes.Effects``: the parts of the analysis of means and given estimates, put together."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from bayes.inference.analysis import PymcModel
from bayes.inference.posterior import Draws, Findings
from bayes.inference.priors import Priors, is_default
from bayes.inference.results import Results
from bayes.inference.summary import Variables
from bayes.meta import comparison, wording
from bayes.meta.base import MetaModel
from bayes.meta.comparison import EffectSizes
from bayes.meta.effects.data import EffectData
from bayes.meta.effects.reading import read_effects
from bayes.meta.effects.settings import Settings
from bayes.meta.measures import MD, SMD, is_ratio
from bayes.report.page import Content
from bayes.tables.problems import refuse
from bayes.tables.read import Source


class Effects(MetaModel):
    """Meta-analysis of final or change scores, or of estimates such as hazard ratios.

    Parameters
    ----------
    data : path or DataFrame
        One row an arm, with trial, arm, control, n, mean and sd; or one row a comparison, with n1i, m1i, sd1i, n2i, m2i
        and sd2i, or with an estimate and its se, or its lower and upper limits.
    """

    name = "effects"
    title = "Meta-analysis of effects"
    method = "observed"
    settings_type = Settings
    data_type = EffectData
    data: EffectData
    settings: Settings

    def read(self, source: Source) -> EffectData:
        return read_effects(source, self.settings, self.notes)

    @property
    def effect(self) -> str:
        return f"log_{self.data.measure}" if is_ratio(self.data.measure) else self.data.measure

    @property
    def per_log_odds(self) -> float:
        """A logistic variable has an SD of pi over the root of 3 (Chinn 2000)."""
        if self.data.measure not in (MD, SMD) and not is_ratio(self.data.measure):
            raise refuse(f"Turner's priors do not apply to a {self.data.measure}", "Leave `turner_outcome` out.")
        return 1.0 if is_ratio(self.data.measure) else self.data.unit * math.sqrt(3) / math.pi

    def describe(self) -> str:
        data, subject = self.data, self.subject
        lines = [
            f"{data.size()}. The measure is the {data.measure.replace('_', ' ')}, and higher values are "
            f"{self.settings.events_are}.",
            "",
        ]
        for label, estimate, error in zip(data.comparisons, data.sizes[0], data.errors, strict=True):
            lines.append(
                f"{label}: {subject.natural(estimate):.4g} (SE {'of its log ' if subject.logged else ''}{error:.4g})"
            )
        return "\n".join(lines + self.describe_pooling())

    @property
    def coords(self) -> dict[str, list[Any]]:
        return super().coords | {"figure": self.data.comparisons}

    @property
    def scaled_priors(self) -> Priors:
        """The priors under the measure's name and in its unit. Those of a ratio are by default as for event trials."""
        unit, priors = self.settings.prior_unit or self.data.unit, {}
        for prior in self.priors.values():
            name, sd = prior.name.replace("effect", self.effect), float(f"{prior.sd * unit:.3g}")
            if self.subject.logged and is_default(self.name, prior) and name in ("tau", self.effect):
                sd /= 2
            priors[name] = replace(prior, name=name, mean=prior.mean * unit, sd=sd)
        return priors

    def used_priors(self) -> Priors:
        return self.with_tau(self.scaled_priors)

    def build(self) -> PymcModel:
        from bayes.meta.effects.model import build

        return build(*self.data.sizes, self.pooling, self.scaled_priors | self.used_priors(), self.effect, self.coords)

    @property
    def low_rank_limit(self) -> int:
        """The guides leave no correlation but that of moderators."""
        return 100 if self.regression else 0

    def rough(self) -> tuple[np.ndarray, np.ndarray]:
        return self.data.sizes

    def errors_by_size(self) -> np.ndarray:
        """The SE of a standardized difference grows with the difference itself, so the arms' sizes stand for it."""
        by_size = self.data.errors_of_unit_sd
        return by_size if self.data.measure == SMD and np.isfinite(by_size).all() else self.data.errors

    def arm_effects(self, draws: Draws) -> Variables:
        own = draws[f"arm_{self.effect}"]
        return {
            f"arm_{self.effect}": (("comparison",), own),
            f"arm_{self.subject.shown}": (("comparison",), self.subject.natural(own)),
        }

    def observed(self) -> Variables:
        return {"reported": (("figure",), self.data.sizes[0])}

    def replicate(self, draws: Draws, rng: np.random.Generator) -> Variables:
        own = draws[f"arm_{self.effect}"]
        return {
            "reported": (("figure",), own + rng.standard_normal(own.shape) @ np.linalg.cholesky(self.data.sizes[1]).T)
        }

    def effect_sizes(self, rng: np.random.Generator) -> dict[str, EffectSizes]:
        return {self.effect: EffectSizes(self.effect, *self.data.sizes, np.ones(len(self.data.treated), bool))}

    def pool(self, sizes: dict[str, EffectSizes]) -> Findings:
        return comparison.pool_all(self.subject, [sizes[self.effect]])

    def sentence(self, fit: Results) -> str:
        outcome = f" in {self.settings.outcome}" if self.settings.outcome else ""
        effect = f"{self.data.measure.replace('_', ' ')}{outcome}, treatment against control,"
        return wording.sentence(fit.summary(), self.subject, effect, "the outcome")

    def content(self, fit: Results) -> Content:
        from bayes.meta.effects.report import content

        return content(fit, self.subject)
