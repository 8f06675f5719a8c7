"""``bayes.RtmNormal``: the parts of the analysis of a continuous measure, put together."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from bayes.inference import Draws, Findings, Posterior, Priors, PymcModel, Results, Variables, block_labels, stream
from bayes.inference.infer import infer
from bayes.remarks import Remark, doubt
from bayes.report.opening import Opening
from bayes.report.words import with_interval
from bayes.rtm import beforeafter, controlled, controlled_wording
from bayes.rtm.base import PlainChange, RtmModel, opposed, split_change
from bayes.rtm.leading import Form
from bayes.rtm.normal import spread
from bayes.rtm.normal.ancova import Ancova
from bayes.rtm.normal.data import sums, unit
from bayes.rtm.normal.settings import Settings
from bayes.rtm.normal.transforms import Transform, skewed
from bayes.rtm.threshold import Sample, read_sample, weak_design
from bayes.tables.problems import refuse
from bayes.tables.read import Source
from bayes.tables.table import Table

_FORMS = [
    Form({"effect": effect, "equal_sds": equal}, f"{'equal' if equal else 'unequal'} SDs and an effect that {does}")
    for effect, does in (("additive", "shifts everyone alike"), ("multiplicative", "grows with the baseline"))
    for equal in (False, True)
]


class RtmNormal(RtmModel):
    """Regression to the mean in a continuous measure on which people were selected (Wilson, equation 1).

    Parameters
    ----------
    data : path or DataFrame
        One row a person, with a baseline and a later value, and with the group if there are controls.
    """

    name = "rtm-normal"
    title = "Regression to the mean in a continuous measure"
    headline = beforeafter.HEADLINE
    data: Sample
    settings: Settings

    def read(self, source: Source) -> Sample:
        return read_sample(source, self.settings, self.remarks, Table.numbers)

    def prepare(self, data: Sample) -> None:
        super().prepare(data)
        if self.with_controls:
            self._check_for_controls()
        elif self.transform and self.data.excluded and self.settings.transform == "box-cox":
            text = (
                "The intervals leave out the uncertainty about how the values should be transformed. The Box-Cox power "
                "was estimated from the baselines of the enrolled people alone. Check that the conclusion holds under "
                "another transformation."
            )
            self.remarks.append(doubt("transform_estimated", text))

    def _check_for_controls(self) -> None:
        if not all(
            np.ptp(self.data.post[rows]) for rows in (self.data.treated, self.data.followed & ~self.data.treated)
        ):
            raise refuse("everyone in one group has the same later value", "Check that `post` names the right column.")
        chosen = [name for name in self.usual_choices() if name not in self.left_open]
        for name in [*chosen, *(["transform"] if self.settings.transform != "none" else [])]:
            if not self.data.has_threshold:
                message = f"`{name}` applies only to the model of the treated alone, which needs a threshold"
                raise refuse(message, "Leave it out, or set `above` or `below`.")
            text = f"The setting `{name}` applies to the treated alone, and not to the comparison with the controls."
            self.remarks.append(Remark("setting_unused", text))
        _ = self.transform  # so that values which it cannot take are refused before anything is fitted

    @classmethod
    def restore(cls, data: Any, settings: Any, priors: Priors, remarks: list[Remark]) -> Self:
        """A fit records every choice that it made. One that has none for the SDs took them to be equal."""
        return super().restore(data, settings.replace(equal_sds=settings.equal_sds is not False), priors, remarks)

    def usual_choices(self) -> dict[str, Any]:
        return {"effect": "additive", "equal_sds": not self.settings.separates_sds(self.settings.effect)}

    def forms(self) -> list[Form]:
        return _FORMS

    def rivals(self) -> list[Form]:
        return [
            form
            for form in super().rivals()
            if form.settings["equal_sds"] or self.settings.separates_sds(form.settings["effect"])
        ]

    @property
    def kind(self) -> str | None:
        return self.replacement.get("effect")

    @cached_property
    def with_controls(self) -> Ancova | None:
        """The comparison with the control group, which gives the answer if there is such a group."""
        return Ancova(self.data) if self.settings.arm else None

    def used_priors(self) -> Priors:
        own = {name: prior for name, prior in self.priors.items() if name != "log_sd_ratio"}
        own = own if self.settings.equal_sds else self.priors
        if not self.with_controls:
            return own
        return (own if self.data.has_threshold else {}) | self.with_controls.priors(self.priors)

    @cached_property
    def transform(self) -> Transform | None:
        return Transform.named(self.settings.transform, self.data)

    def describe(self) -> str:
        subject = "The treated alone are modelled" if self.with_controls else "Modelled"
        return self.data.describe(self.settings) + (
            f"\n{subject} on the {self.transform.words}." if self.transform else ""
        )

    @cached_property
    def modelled(self) -> Sample:
        return self.transform.of(self.data) if self.transform else self.data

    @property
    def _on_transforms(self) -> str:
        if self.transform:
            return "To try another transformation of the values, set `transform`."
        return f"If the values are skewed, set `transform` to {'log' if self.data.truncated else 'box-cox'}."

    def remedy(self, missed: set[str]) -> str:
        """Advise a transformation only if the baselines are skewed, since it cannot make two SDs equal."""
        if beforeafter.SKEWNESS in missed or skewed(self.modelled, ""):
            return self._on_transforms
        if missed & beforeafter.OF_SPREAD and self.settings.equal_sds:
            return "The SDs before and after may be unequal, which this model does not allow."
        return ""

    @property
    def coords(self) -> dict[str, list[Any]]:
        if self.with_controls:
            return self.with_controls.coords
        units = block_labels(list(range(1, len(self.data.pre) + 1)))
        return {
            "figure": beforeafter.FIGURES,
            "unit": units,
            "unequal_sds": [] if self.settings.equal_sds else ["ratio"],
            str(self.settings.effect): ["effect"],
            self.settings.other_effect: [],
        }

    def build(self) -> PymcModel:
        from bayes.rtm.normal.model import build

        if self.with_controls:
            return self.with_controls.build(self.priors)
        return build(sums(self.modelled), self.priors, self.coords)

    def derived(self, draws: Draws) -> Variables:
        if self.with_controls:
            return self.with_controls.derived(draws)
        (from_rtm, from_study), scale, gamma = self._parts(draws), unit(self.modelled), draws["gamma_less_one"] + 1
        found: Variables = {"gamma": ((), gamma[:, 0])} if gamma.size else {}
        found |= {} if self.settings.equal_sds else {"sd_ratio": ((), draws["sd_ratio"])}
        return {
            **self.pymc_estimates(draws),
            **split_change(from_rtm, from_study),
            "population_mean": ((), self.modelled.cut + scale * draws["scaled_mean"]),
            "population_sd": ((), abs(scale) * np.exp(draws["log_sd"])),
            "correlation": ((), draws["correlation"]),
            **found,
        }

    def pymc_estimates(self, variables: Mapping[str, Any]) -> Variables:
        if self.with_controls:
            return {}
        return {"study_effect": ((), unit(self.modelled) * variables["scaled_effect"])}

    def _parts(self, draws: Draws) -> tuple[np.ndarray, np.ndarray]:
        """Return the change from regression to the mean, and from the study, in the measure's own unit."""
        sample, scale = self.modelled, unit(self.modelled)
        if not self.transform:
            return scale * draws["scaled_rtm"], scale * draws["scaled_effect"]
        mean, rho = sample.cut + scale * draws["scaled_mean"], draws["correlation"]
        shift, gamma = scale * draws["shift"].sum(axis=1), 1 + draws["gamma_less_one"].sum(axis=1)
        ratio = draws["sd_ratio"]
        sd = abs(scale) * np.exp(draws["log_sd"]) * ratio * np.sqrt(1 - rho**2)
        without, with_study = (
            self.transform.later_mean(sample, mean * (1 - slope) + moved, slope, sd)
            for slope, moved in ((rho * ratio, 0), (rho * ratio * gamma, shift))
        )
        return without - self.data.pre[sample.followed].mean(), with_study - without

    def resample(self, rng: np.random.Generator) -> dict[str, Any]:
        return sums(self.modelled, *self.data.resampled(rng))

    def new_people(self, draws: Draws, size: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        mean, rho, sd = draws["scaled_mean"][:, None], draws["correlation"][:, None], np.exp(draws["log_sd"])[:, None]
        shift, gamma = (draws[name].sum(axis=1, keepdims=True) for name in ("shift", "gamma_less_one"))
        above = -sd * ndtri_exp(log_ndtr(mean / sd) - rng.exponential(size=(len(mean), size)))
        error = sd * np.sqrt(1 - rho**2) * rng.standard_normal(above.shape)
        later = mean + shift + draws["sd_ratio"][:, None] * (rho * (1 + gamma) * above + error)
        cut, scale = self.modelled.cut, unit(self.modelled)
        return cut + scale * (mean + above), cut + scale * later

    def plain_changes(self) -> dict[str, PlainChange]:
        return {"change_from_study": beforeafter.plain_change(self.data)}

    def observed(self) -> Variables:
        return self.with_controls.observed() if self.with_controls else beforeafter.observed(self.modelled)

    def replicate(self, draws: Draws, rng: np.random.Generator) -> Variables:
        if self.with_controls:
            return self.with_controls.replicate(draws, rng)
        return beforeafter.replicate(self.data, self.new_people, draws, rng)

    def findings(self, posterior: Posterior, replicates: Variables) -> Findings:
        if self.with_controls:
            return controlled.findings(self, self.with_controls, posterior, replicates)
        plain_se, is_free = self.plain_changes()["change_from_study"].se, not self.settings.equal_sds
        weak = weak_design(self.data, posterior["change_from_study"], plain_se, has_free_slope=is_free)
        found = Findings(warnings=weak).add(super().findings(posterior, replicates))
        doubts = skewed(self.modelled, self._on_transforms) + spread.doubts(self.settings, posterior)
        return found.add(Findings(warnings=doubts))

    def frequentist(self, rng: np.random.Generator) -> list[dict[str, Any]]:
        return self.with_controls.frequentist() + self.plain_rows() if self.with_controls else super().frequentist(rng)

    def other_model(self, results: Results) -> Findings:
        kind = self.settings.other_effect
        other = self._under(effect=kind, equal_sds=self.settings.equal_sds or not self.settings.separates_sds(kind))

        def effects(draws: Draws) -> Variables:
            found = other.derived(draws)
            gamma = {"gamma": found["gamma"]} if "gamma" in found else {}
            return gamma | {f"study_effect_{kind}": found["change_from_study"]}

        beside = infer(other, f"the {kind} effect", lambda draws, rng: effects(draws))
        rows = other.mle_rows(stream(self.settings, "other"), effects)
        found = Findings(rows, posteriors={f"posterior_{kind}": beside})
        if not self.settings.equal_sds:
            found.posteriors["posterior_equal_sds"] = self._under(equal_sds=True).as_other_model("equal_sds")
        own, theirs = results.summary().loc["change_from_study"], beside.summary.loc[f"study_effect_{kind}"]
        if opposed(own, theirs):
            also = "" if other.settings.equal_sds == self.settings.equal_sds else " and the SDs are equal"
            text = (
                "The direction of the study's effect depends on which model is used. The change due to the study is "
                f"{with_interval(own)} if the effect is {self.settings.effect}, and {with_interval(theirs)} if it is "
                f"{kind}{also}. Report both results."
            )
            found.warnings.append(doubt("other_model_disagrees", text))
        return found

    @property
    def evidence(self) -> str:
        return (controlled_wording if self.with_controls else beforeafter).evidence(self.data)

    def opening(self, fit: Results) -> Opening:
        if self.with_controls:
            return controlled_wording.opening(fit, "mean")
        return beforeafter.opening(fit, "mean", spread.assumption(self.settings))
