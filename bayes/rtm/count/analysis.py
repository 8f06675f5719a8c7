"""``bayes.RtmCount``: the parts of the analysis of counts, put together."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy

from bayes.inference import Draws, Findings, Posterior, PymcModel, Results, Variables, block_labels, deal
from bayes.remarks import doubt
from bayes.report.words import with_interval
from bayes.rtm import beforeafter
from bayes.rtm.base import PlainChange, RtmModel, opposed, split_change
from bayes.rtm.count.data import Pairs, read_counts
from bayes.rtm.count.settings import Settings
from bayes.rtm.threshold import Sample, weak_design
from bayes.tables.read import Source


class RtmCount(RtmModel):
    """Regression to the mean in a count on which people were selected.

    Parameters
    ----------
    data : path or DataFrame
        One row a person, with a baseline and a later count.
    """

    name = "rtm-count"
    title = "Regression to the mean in a count"
    headline = beforeafter.HEADLINE
    data: Sample
    settings: Settings

    def read(self, source: Source) -> Sample:
        return read_counts(source, self.settings, self.remarks)

    @cached_property
    def pairs(self) -> Pairs:
        return Pairs(self.data)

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
        people = len(self.data.pre) + self.data.excluded
        return {
            "figure": beforeafter.FIGURES,
            "drift": ["drift"] * self.settings.drift,
            "pair": list(range(len(self.pairs.weights()["people"]))),
            "unit": block_labels(range(1, people + 1)),
        }

    def build(self) -> PymcModel:
        from bayes.rtm.count.model import build

        return build(self.pairs, self.settings.length_ratio, self.priors, self.coords)

    def derived(self, draws: Draws) -> Variables:
        alpha, mean = np.exp(draws["log_alpha"]), draws["population_mean"]
        return {
            "study_effect": ((), draws["study_effect"]),
            "rate_ratio": ((), np.exp(draws["study_effect"])),
            **split_change(draws["change_from_rtm"], draws["change_from_study"]),
            "population_mean": ((), mean),
            "alpha": ((), alpha),
            **({"lasting": ((), draws["lasting"])} if self.settings.drift else {}),
        }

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
        if self.settings.drift:
            fresh = np.maximum(1 - draws["lasting"][:, None], 1e-9) / alpha
            risk = rng.gamma(alpha + rng.poisson(draws["lasting"][:, None] * risk / fresh)) * fresh
        expected = risk * mean * self.settings.length_ratio * np.exp(draws["study_effect"])[:, None]
        return pre, rng.poisson(np.minimum(expected, 1e15))

    @property
    def remedy(self) -> str:
        return "" if self.settings.drift else "If the correlation is one of them, set `drift`."

    def plain_changes(self) -> dict[str, PlainChange]:
        return {"change_from_study": beforeafter.plain_change(self.data, self.settings.length_ratio)}

    def observed(self) -> Variables:
        return beforeafter.observed(self.data)

    def replicate(self, draws: Draws, rng: np.random.Generator) -> Variables:
        return beforeafter.replicate(self.data, self.new_people, draws, rng)

    def findings(self, posterior: Posterior, replicates: Variables) -> Findings:
        weak = weak_design(self.data, posterior["change_from_study"], self.plain_changes()["change_from_study"].se)
        return Findings(warnings=weak).add(super().findings(posterior, replicates))

    def other_model(self, results: Results) -> Findings:
        other, kind = self._under(drift=not self.settings.drift), "no_drift" if self.settings.drift else "drift"
        beside = other.as_other_model(kind)
        found = Findings(posteriors={f"posterior_{kind}": beside})
        own, theirs = results.summary().loc["study_effect"], beside.summary.loc[f"study_effect_{kind}"]
        if other.settings.drift and np.median(beside.draws["lasting"]) < 0.95 and theirs["sd"] > 1.5 * own["sd"]:
            text = (
                "The later counts vary more than lasting rates explain, so these intervals are too narrow. Set "
                f"`drift`: the study's log rate ratio is then {with_interval(theirs)}, not {with_interval(own)}."
            )
            found.warnings.append(doubt("rates_drift", text))
        elif opposed(own, theirs):
            text = (
                f"The study's log rate ratio is {with_interval(own)}, but {with_interval(theirs)} in the "
                f"{kind.replace('_', '-')} model. Its sign rests on whether people's rates drift."
            )
            found.warnings.append(doubt("other_model_disagrees", text))
        return found

    def sentence(self, fit: Results) -> str:
        return beforeafter.sentence(fit, self.settings.measure)
