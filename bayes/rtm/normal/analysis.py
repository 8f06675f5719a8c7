"""``bayes.RtmNormal``: the parts of the analysis of a continuous measure, put together."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from bayes.inference import Draws, Findings, Posterior, PymcModel, Results, Variables, block_labels, stream
from bayes.inference.infer import infer
from bayes.remarks import doubt
from bayes.report.words import with_interval
from bayes.rtm import beforeafter
from bayes.rtm.base import PlainChange, RtmModel, opposed, split_change
from bayes.rtm.normal.data import sums, unit
from bayes.rtm.normal.settings import Settings
from bayes.rtm.normal.transforms import Transform, skewed
from bayes.rtm.threshold import Sample, read_sample, weak_design
from bayes.tables.read import Source
from bayes.tables.table import Table


class RtmNormal(RtmModel):
    """Regression to the mean in a continuous measure on which people were selected (Wilson, equation 1).

    Parameters
    ----------
    data : path or DataFrame
        One row a person, with a baseline and a later value.
    """

    name = "rtm-normal"
    title = "Regression to the mean in a continuous measure"
    headline = beforeafter.HEADLINE
    data: Sample
    settings: Settings

    def read(self, source: Source) -> Sample:
        return read_sample(source, self.settings, self.remarks, Table.numbers)

    def prepare(self, data: Sample) -> None:
        self.data = data
        if self.transform and self.data.excluded and self.settings.transform == "box-cox":
            text = "The power was found from the enrolled baselines alone, and the intervals leave out its uncertainty."
            self.remarks.append(doubt("transform_estimated", text))

    @cached_property
    def transform(self) -> Transform | None:
        return Transform.named(self.settings.transform, self.data)

    def describe(self) -> str:
        return self.data.describe(self.settings) + (
            f"\nModelled on the {self.transform.words}." if self.transform else ""
        )

    @cached_property
    def modelled(self) -> Sample:
        return self.transform.of(self.data) if self.transform else self.data

    @property
    def remedy(self) -> str:
        return "Try another `transform`." if self.transform else "If the values are skewed, set `transform` to box-cox."

    @property
    def coords(self) -> dict[str, list[Any]]:
        units = block_labels(list(range(1, len(self.data.pre) + 1)))
        return {
            "figure": beforeafter.FIGURES,
            "unit": units,
            self.settings.effect: ["effect"],
            self.settings.other_effect: [],
        }

    def build(self) -> PymcModel:
        from bayes.rtm.normal.model import build

        return build(sums(self.modelled), self.priors, self.coords)

    def derived(self, draws: Draws) -> Variables:
        (from_rtm, from_study), scale, gamma = self._parts(draws), unit(self.modelled), draws["gamma_less_one"] + 1
        found: Variables = {"gamma": ((), gamma[:, 0])} if gamma.size else {}
        return {
            **self.pymc_estimates(draws),
            **split_change(from_rtm, from_study),
            "population_mean": ((), self.modelled.cut + scale * draws["scaled_mean"]),
            "population_sd": ((), abs(scale) * np.exp(draws["log_sd"])),
            "correlation": ((), draws["correlation"]),
            **found,
        }

    def pymc_estimates(self, variables: Mapping[str, Any]) -> Variables:
        return {"study_effect": ((), unit(self.modelled) * variables["scaled_effect"])}

    def _parts(self, draws: Draws) -> tuple[np.ndarray, np.ndarray]:
        """Return the change from regression to the mean, and from the study, in the measure's own unit."""
        sample, scale = self.modelled, unit(self.modelled)
        if not self.transform:
            return scale * draws["scaled_rtm"], scale * draws["scaled_effect"]
        mean, rho = sample.cut + scale * draws["scaled_mean"], draws["correlation"]
        shift, gamma = scale * draws["shift"].sum(axis=1), 1 + draws["gamma_less_one"].sum(axis=1)
        sd = abs(scale) * np.exp(draws["log_sd"]) * np.sqrt(1 - rho**2)
        without, with_study = (
            self.transform.later_mean(sample, mean * (1 - slope) + moved, slope, sd)
            for slope, moved in ((rho, 0), (rho * gamma, shift))
        )
        return without - self.data.pre[sample.followed].mean(), with_study - without

    def resample(self, rng: np.random.Generator) -> dict[str, Any]:
        return sums(self.modelled, *self.data.resampled(rng))

    def new_people(self, draws: Draws, size: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        mean, rho, sd = draws["scaled_mean"][:, None], draws["correlation"][:, None], np.exp(draws["log_sd"])[:, None]
        shift, gamma = (draws[name].sum(axis=1, keepdims=True) for name in ("shift", "gamma_less_one"))
        above = -sd * ndtri_exp(log_ndtr(mean / sd) - rng.exponential(size=(len(mean), size)))
        later = mean + rho * (1 + gamma) * above + shift + sd * np.sqrt(1 - rho**2) * rng.standard_normal(above.shape)
        cut, scale = self.modelled.cut, unit(self.modelled)
        return cut + scale * (mean + above), cut + scale * later

    def plain_changes(self) -> dict[str, PlainChange]:
        return {"change_from_study": beforeafter.plain_change(self.data)}

    def observed(self) -> Variables:
        return beforeafter.observed(self.modelled)

    def replicate(self, draws: Draws, rng: np.random.Generator) -> Variables:
        return beforeafter.replicate(self.data, self.new_people, draws, rng)

    def findings(self, posterior: Posterior, replicates: Variables) -> Findings:
        weak = weak_design(self.data, posterior["change_from_study"], self.plain_changes()["change_from_study"].se)
        found = Findings(warnings=weak).add(super().findings(posterior, replicates))
        return found.add(Findings(warnings=skewed(self.modelled, self.remedy)))

    def other_model(self, results: Results) -> Findings:
        kind, other = self.settings.other_effect, self._under(effect=self.settings.other_effect)

        def effects(draws: Draws) -> Variables:
            found = other.derived(draws)
            gamma = {"gamma": found["gamma"]} if "gamma" in found else {}
            return gamma | {f"study_effect_{kind}": found["change_from_study"]}

        beside = infer(other, f"the {kind} effect", lambda draws, rng: effects(draws))
        rows = other.mle_rows(stream(self.settings, "other"), effects)
        found = Findings(rows, posteriors={f"posterior_{kind}": beside})
        own, theirs = results.summary().loc["change_from_study"], beside.summary.loc[f"study_effect_{kind}"]
        if opposed(own, theirs):
            text = (
                f"The study's part is {with_interval(own)} if its effect is {self.settings.effect}, and "
                f"{with_interval(theirs)} if {kind}. Even its sign rests on the model."
            )
            found.warnings.append(doubt("other_model_disagrees", text))
        return found

    def sentence(self, fit: Results) -> str:
        return beforeafter.sentence(fit, "mean")
