"""``bayes.RtmNormal``: the parts of the analysis of a continuous measure, put together."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from bayes.inference.fit import Fit
from bayes.inference.model import Findings
from bayes.inference.posterior import Draws, Posterior, infer, stream
from bayes.inference.summary import Variables
from bayes.inference.units import block_labels
from bayes.rtm.base import split_change
from bayes.rtm.beforeafter import BeforeAfter
from bayes.rtm.normal.data import sums, unit
from bayes.rtm.normal.settings import Settings
from bayes.rtm.threshold import Sample, read_sample
from bayes.tables.read import Source
from bayes.tables.table import Table

if TYPE_CHECKING:
    import pymc as pm

    from bayes.report.page import Content


class RtmNormal(BeforeAfter):
    """Regression to the mean in a continuous measure on which people were selected (Wilson, equation 1).

    Parameters
    ----------
    data : path or DataFrame
        One row a person, with a baseline and a later value.
    """

    name = "rtm-normal"
    title = "Regression to the mean in a continuous measure"
    settings_type = Settings
    data_type = Sample
    settings: Settings
    _beside = False

    def read(self, source: Source) -> Sample:
        return read_sample(source, self.settings, self.notes, Table.numbers)

    @property
    def other_effect(self) -> str:
        return "multiplicative" if self.settings.effect == "additive" else "additive"

    @property
    def coords(self) -> dict[str, list[Any]]:
        units = block_labels(list(range(1, len(self.data.pre) + 1)))
        return super().coords | {"unit": units, self.settings.effect: ["effect"], self.other_effect: []}

    def build(self) -> pm.Model:
        from bayes.rtm.normal.model import build

        return build(sums(self.data), self.priors, self.coords)

    def derived(self, draws: Draws) -> Variables:
        scale, gamma = unit(self.data), draws["gamma_less_one"] + 1
        found: Variables = {"gamma": ((), gamma[:, 0])} if gamma.size else {}
        if self._beside:
            return found | {f"study_effect_{self.settings.effect}": ((), scale * draws["scaled_effect"])}
        population = {
            "population_mean": self.data.cut + scale * draws["scaled_mean"],
            "population_sd": abs(scale) * np.exp(draws["log_sd"]),
            "correlation": draws["correlation"],
        }
        return {
            "study_effect": ((), scale * draws["scaled_effect"]),
            **split_change(scale * draws["scaled_rtm"], scale * draws["scaled_effect"]),
            **{name: ((), values) for name, values in population.items()},
            **found,
        }

    def resample(self, rng: np.random.Generator) -> dict[str, Any]:
        return sums(self.data, *self.data.resampled(rng))

    def new_people(self, draws: Draws, size: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        mean, rho, sd = draws["scaled_mean"][:, None], draws["correlation"][:, None], np.exp(draws["log_sd"])[:, None]
        shift, gamma = (draws[name].sum(axis=1, keepdims=True) for name in ("shift", "gamma_less_one"))
        above = -sd * ndtri_exp(log_ndtr(mean / sd) - rng.exponential(size=(len(mean), size)))
        later = mean + rho * (1 + gamma) * above + shift + sd * np.sqrt(1 - rho**2) * rng.standard_normal(above.shape)
        return self.data.cut + unit(self.data) * (mean + above), self.data.cut + unit(self.data) * later

    def findings(self, posterior: Posterior, replicates: Variables, settings: Any) -> Findings:
        found = super().findings(posterior, replicates, settings)
        other = self.variant(effect=self.other_effect)
        other._beside = True
        found.companions[f"posterior_{self.other_effect}"] = infer(other, settings, f"the {self.other_effect} effect")
        found.frequentist += [row for row in other.frequentist(stream(settings, "other")) if row["method"] == "mle"]
        return found

    def content(self, fit: Fit) -> Content:
        from bayes.rtm.normal.report import content

        return content(fit, self)
