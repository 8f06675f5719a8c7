"""A count in two groups, by negative binomial regression on the baseline, with a dispersion for each group."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from bayes.deferred import Deferred
from bayes.inference import Draws, Priors, PymcModel, Variables, block_labels
from bayes.remarks import Remark, doubt
from bayes.rtm.base import split_change
from bayes.rtm.controlled import FIGURES, GROUPS, Controlled
from bayes.rtm.count.data import Pairs
from bayes.rtm.threshold import Sample

_glm, _families = Deferred("statsmodels.genmod.generalized_linear_model"), Deferred("statsmodels.genmod.families")

_HALF = 0.5
"""Added to each baseline, so that a count of 0 has a logarithm."""


class CountRegression(Controlled):
    @cached_property
    def pairs(self) -> Pairs:
        """The distinct pairs of counts among the people followed. Those that count as enrolled are the treated."""
        return Pairs(Sample(self.pre, self.post, self.treated, 0.0, 0, 0, False))

    @property
    def coords(self) -> dict[str, list[Any]]:
        return {
            "figure": FIGURES,
            "group": GROUPS,
            "pair": list(range(len(self.pairs.weights()["people"]))),
            "unit": block_labels(range(1, len(self.pre) + 1)),
        }

    def _log_baseline(self, pre: np.ndarray) -> np.ndarray:
        return np.log(pre + _HALF) - np.log(self.pre + _HALF).mean()

    def priors(self, given: Priors) -> Priors:
        wide = replace(given["log_mean"], mean=0.0, reason="Wide, so that the two groups' own counts decide it.")
        priors = [
            replace(given["study_effect"], describes="rate ratios for treatment compared with control"),
            replace(wide, name="level", describes="ratios of a typical control's later count to the mean later count"),
            replace(wide, name="baseline_slope", scale="linear", describes="powers of the baseline count"),
            replace(given["log_alpha"], name="log_group_shape", describes="gamma shapes of a group's later rates"),
        ]
        return {prior.name: prior for prior in priors}

    def build(self, given: Priors) -> PymcModel:
        from bayes.rtm.count.model import build_regression

        fixed = self.pairs.fixed
        data = {
            "log_baseline": self._log_baseline(fixed["pre"]),
            "post": fixed["post"],
            "treated": fixed["treated"],
            "people": self.pairs.weights()["people"],
            "mean_count": np.array(self.post.mean()),
        }
        return build_regression(data, self.priors(given), self.coords)

    def _as_controls(self, draws: Draws, pre: np.ndarray) -> np.ndarray:
        """Return, by draw, the later counts that are expected of controls with these baselines."""
        level, slope = draws["level"][:, None], draws["baseline_slope"][:, None]
        return self.post.mean() * np.exp(level + slope * self._log_baseline(pre))

    def derived(self, draws: Draws) -> Variables:
        baselines, people = np.unique(self.pre[self.treated], return_counts=True)
        without, effect = self._as_controls(draws, baselines) @ people / people.sum(), draws["study_effect"]
        return {
            "study_effect": ((), effect),
            "rate_ratio": ((), np.exp(effect)),
            **split_change(without - self.length_ratio * self.pre[self.treated].mean(), without * np.expm1(effect)),
            "baseline_slope": ((), draws["baseline_slope"]),
            "group_shape": (("group",), np.exp(draws["log_group_shape"])),
        }

    def new_values(self, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        expected = self._as_controls(draws, self.pre) * np.exp(draws["study_effect"][:, None] * self.treated)
        shape = np.exp(draws["log_group_shape"])[:, self.treated.astype(int)]
        return rng.poisson(np.minimum(expected * rng.gamma(shape) / shape, 1e15))

    @property
    def _has_empty_group(self) -> bool:
        return not (self.post[self.treated].any() and self.post[~self.treated].any())

    def warnings(self) -> list[Remark]:
        text = (
            "One group had no events at follow-up, so the prior decides how large the effect appears. Report the "
            "counts in each group, and do not rely on the size of the rate ratio."
        )
        return super().warnings() + ([doubt("prior_decides", text)] if self._has_empty_group else [])

    def frequentist(self) -> list[dict[str, Any]]:
        """Return maximum likelihood with one dispersion, which the SE takes as known, as R's ``glm.nb`` does."""
        row = {"name": "study_effect", "method": "negative_binomial"}
        if self._has_empty_group:
            return [row | {"estimate": np.nan, "se": np.nan, "note": "one group has no events"}]
        design = np.column_stack([np.ones(len(self.pre)), self._log_baseline(self.pre), self.treated])

        def fitted(log_shape: float) -> Any:
            return _glm.GLM(self.post, design, _families.NegativeBinomial(alpha=np.exp(-log_shape))).fit()

        best = fitted(scipy.optimize.minimize_scalar(lambda log_shape: -fitted(log_shape).llf, bounds=(-6, 12)).x)
        return [row | {"estimate": best.params[2], "se": best.bse[2]}]
