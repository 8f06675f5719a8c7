"""``bayes.RtmCount``: the parts of the analysis of counts, put together."""

from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy

from bayes.inference import (
    Draws,
    Findings,
    Posterior,
    Priors,
    PymcModel,
    Results,
    Variables,
    block_labels,
    deal,
    is_bundled,
)
from bayes.inference.infer import infer
from bayes.remarks import Remark, doubt
from bayes.report.opening import Opening
from bayes.report.words import side_of
from bayes.rtm import beforeafter, controlled, controlled_wording
from bayes.rtm.base import PlainChange, RtmModel, as_ratio, opposed, split_change
from bayes.rtm.count.data import Pairs, read_counts
from bayes.rtm.count.regression import CountRegression
from bayes.rtm.count.settings import Settings
from bayes.rtm.leading import Form
from bayes.rtm.threshold import Sample, weak_design
from bayes.tables.read import Source

_FORMS = [
    Form({"drift": True, "drift_form": "free"}, "rates that drift"),
    Form({"drift": True, "drift_form": "gamma"}, "rates that drift within a gamma distribution"),
    Form({"drift": False}, "rates that stay the same"),
]
_WIDER = 1.5
"""The prior on the counts' correlation is this many times as wide as that on the rates' correlation."""


class RtmCount(RtmModel):
    """Regression to the mean in a count on which people were selected.

    Parameters
    ----------
    data : path or DataFrame
        One row a person, with a baseline and a later count, and with the group if there are controls.
    """

    name = "rtm-count"
    title = "Regression to the mean in a count"
    headline = beforeafter.HEADLINE
    data: Sample
    settings: Settings

    def read(self, source: Source) -> Sample:
        return read_counts(source, self.settings, self.remarks)

    @classmethod
    def restore(cls, data: Any, settings: Any, priors: Priors, remarks: list[Remark]) -> Self:
        """A fit records every choice that it made. One that names no form of drift had the gamma form."""
        return super().restore(data, settings.replace(drift_form=settings.drift_form or "gamma"), priors, remarks)

    def usual_choices(self) -> dict[str, Any]:
        # With no slope on the baseline, only the gamma form can see drift. It alone can use a user's prior on drift.
        has_slope = np.ptp(self.data.pre[~np.isnan(self.data.post)]) > 0
        is_free = has_slope and is_bundled(self.name, self.priors["logit_lasting"])
        return {"drift": True, "drift_form": "free" if is_free else "gamma"}

    def forms(self) -> list[Form]:
        return _FORMS

    @property
    def kind(self) -> str | None:
        return None if self.with_controls else "drift" if self.settings.drift else "no_drift"

    @cached_property
    def with_controls(self) -> CountRegression | None:
        """The comparison with the control group, which gives the answer if there is such a group."""
        return CountRegression(self.data, self.settings.length_ratio) if self.settings.arm else None

    @cached_property
    def pairs(self) -> Pairs:
        return self.with_controls.pairs if self.with_controls else Pairs(self.data)

    @property
    def later_groups(self) -> list[str]:
        """The people whose later counts have a dispersion of their own."""
        if not self.settings.drifts_freely:
            return []
        return ["enrolled", "not enrolled"] if self.settings.design == "complete" else ["enrolled"]

    @property
    def _free_priors(self) -> Priors:
        correlation = replace(
            self.priors["logit_lasting"],
            name="logit_correlation",
            mean=0.0,
            sd=_WIDER * self.priors["logit_lasting"].sd,
            describes="correlations between a person's two counts",
            reason="The correlation decides how much regression to the mean there is, so it is left to the data.",
        )
        describes = "gamma shapes of the later rates, among people with the same baseline,"
        shape = replace(self.priors["log_alpha"], name="log_later_shape", describes=describes)
        return {prior.name: prior for prior in (correlation, shape)}

    def used_priors(self) -> Priors:
        own = self.priors
        if self.settings.drifts_freely:
            own = {name: prior for name, prior in own.items() if name != "logit_lasting"} | self._free_priors
        if not self.with_controls:
            return own
        return (own if self.data.has_threshold else {}) | self.with_controls.priors(self.priors)

    def describe(self) -> str:
        sample, ratio = self.data.describe(self.settings), self.settings.length_ratio
        if ratio == 1:
            return f"{sample}\nThe two counts cover the same length of time."
        before = ratio * self.data.pre[self.data.followed].mean()
        return (
            f"{sample}\nThe later count covers {ratio:.6g} times as long as the baseline, "
            f"whose {self.settings.measure} is {before:.6g}."
        )

    @property
    def coords(self) -> dict[str, list[Any]]:
        if self.with_controls:
            return self.with_controls.coords
        people = len(self.data.pre) + self.data.excluded
        return {
            "figure": beforeafter.FIGURES,
            "drift": ["drift"] if self.settings.drift and not self.settings.drifts_freely else [],
            "free_drift": ["drift"] if self.settings.drifts_freely else [],
            "later_group": self.later_groups,
            "pair": list(range(len(self.pairs.weights()["people"]))),
            "unit": block_labels(range(1, people + 1)),
        }

    def build(self) -> PymcModel:
        from bayes.rtm.count.model import build

        if self.with_controls:
            return self.with_controls.build(self.priors)
        return build(self.pairs, self.settings.length_ratio, self.priors | self._free_priors, self.coords)

    def derived(self, draws: Draws) -> Variables:
        if self.with_controls:
            return self.with_controls.derived(draws)
        alpha, mean = np.exp(draws["log_alpha"]), draws["population_mean"]
        return {
            "study_effect": ((), draws["study_effect"]),
            "rate_ratio": ((), np.exp(draws["study_effect"])),
            **split_change(draws["change_from_rtm"], draws["change_from_study"]),
            "population_mean": ((), mean),
            "alpha": ((), alpha),
            **({"lasting": ((), draws["lasting"])} if self.settings.drift else {}),
            **(_of_free_drift(draws) if self.settings.drifts_freely else {}),
        }

    def frequentist(self, rng: np.random.Generator) -> list[dict[str, Any]]:
        if self.with_controls:
            return self.with_controls.frequentist() + self.plain_rows()
        return super().frequentist(rng)

    def resample(self, rng: np.random.Generator) -> dict[str, Any]:
        return self.pairs.weights(*self.data.resampled(rng))

    def pointwise(self, log_likelihood: Draws) -> Variables:
        people = self.pairs.weights()["people"]
        return {"enrolled": (("unit",), log_likelihood["enrolled"] / np.maximum(people, 1) @ deal(people).T)}

    def new_people(self, draws: Draws, size: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        alpha, mean = np.exp(draws["log_alpha"])[:, None], draws["population_mean"][:, None]
        cut = int(self.data.cut)
        counts = np.arange(cut + 1, 10 * self.data.pre.max() + 50) if self.data.side > 0 else np.arange(cut + 1)
        log_chance = scipy.stats.nbinom.logpmf(counts, alpha, alpha / (alpha + mean))
        below = np.cumsum(np.exp(log_chance - log_chance.max(axis=1, keepdims=True)), axis=1)
        pre = counts[[np.searchsorted(row, row[-1] * rng.random(size)) for row in below]]
        risk = rng.gamma(alpha + pre) / (alpha + mean)
        if self.settings.drifts_freely:
            centre = 1 + draws["lasting"][:, None] * ((alpha + pre) / (alpha + mean) - 1)
            shape = np.exp(draws["log_later_shape"][:, :1])
            risk = rng.gamma(shape, centre / shape)
        elif self.settings.drift:
            fresh = np.maximum(1 - draws["lasting"][:, None], 1e-9) / alpha
            risk = rng.gamma(alpha + rng.poisson(draws["lasting"][:, None] * risk / fresh)) * fresh
        expected = risk * mean * self.settings.length_ratio * np.exp(draws["study_effect"])[:, None]
        return pre, rng.poisson(np.minimum(expected, 1e15))

    def remedy(self, missed: set[str]) -> str:
        if missed & beforeafter.OF_SPREAD and not self.settings.drift:
            return "Each person's rate may change over time. To allow for that, set `drift`."
        if missed & beforeafter.OF_BASELINE:
            return (
                "The baseline counts do not follow the assumed distribution, so regression to the mean may be "
                "misjudged. Only a comparison with a control group avoids that assumption."
            )
        return ""

    def plain_changes(self) -> dict[str, PlainChange]:
        return {"change_from_study": beforeafter.plain_change(self.data, self.settings.length_ratio)}

    def observed(self) -> Variables:
        if self.with_controls:
            return self.with_controls.observed()
        return beforeafter.observed(self.data)

    def replicate(self, draws: Draws, rng: np.random.Generator) -> Variables:
        if self.with_controls:
            return self.with_controls.replicate(draws, rng)
        return beforeafter.replicate(self.data, self.new_people, draws, rng)

    def findings(self, posterior: Posterior, replicates: Variables) -> Findings:
        if self.with_controls:
            return controlled.findings(self, self.with_controls, posterior, replicates)
        plain_se = self.plain_changes()["change_from_study"].se
        weak = weak_design(
            self.data, posterior["change_from_study"], plain_se, has_free_slope=bool(self.settings.drift)
        )
        return Findings(warnings=weak).add(super().findings(posterior, replicates))

    def other_model(self, results: Results) -> Findings:
        other, kind = self._under(drift=not self.settings.drift), "no_drift" if self.settings.drift else "drift"
        beside = other.as_other_model(kind)
        found = Findings(posteriors={f"posterior_{kind}": beside})
        own, theirs = results.summary().loc["study_effect"], beside.summary.loc[f"study_effect_{kind}"]
        if other.settings.drift and self._shows_drift(own["sd"]):
            text = (
                "People's rates appear to drift over time, which this model does not allow. It may then credit the "
                "study with regression to the mean, and its intervals are too narrow. If rates may drift, the rate "
                f"ratio for the study's effect is {as_ratio(theirs)}, and not {as_ratio(own)}. Run the analysis again "
                "with rates that drift. To do so, set `drift`."
            )
            found.warnings.append(doubt("rates_drift", text))
        elif opposed(own, theirs) and (side_of(own) or not self.settings.drift):
            steady, drifting = (theirs, own) if self.settings.drift else (own, theirs)
            text = (
                "The direction of the study's effect depends on whether people's rates drift over time. The rate ratio "
                f"is {as_ratio(steady)} if they do not, and {as_ratio(drifting)} if they do. Report both results."
            )
            found.warnings.append(doubt("other_model_disagrees", text))
        return found

    def _shows_drift(self, steady_sd: float) -> bool:
        """Ask the gamma form, which contains the model without drift, whether drift makes the effect less certain."""
        gamma = infer(self._under(drift=True, drift_form="gamma"), "the test for drift")
        return bool(np.median(gamma["lasting"]) < 0.95 and gamma["study_effect"].std() > 1.5 * steady_sd)

    @property
    def evidence(self) -> str:
        return (controlled_wording if self.with_controls else beforeafter).evidence(self.data)

    def opening(self, fit: Results) -> Opening:
        if self.with_controls:
            return controlled_wording.opening(fit, self.settings.measure, self.settings.length_ratio)
        if self.settings.drift:
            assumption = "The analysis allows each person's own rate to drift over time."
        else:
            assumption = "The analysis assumes that each person's own rate would have stayed the same."
        return beforeafter.opening(fit, self.settings.measure, assumption)


def _of_free_drift(draws: Draws) -> Variables:
    return {
        "correlation": ((), scipy.special.expit(draws["logit_correlation"][:, 0])),
        "later_shape": ((), np.exp(draws["log_later_shape"][:, 0])),
    }
