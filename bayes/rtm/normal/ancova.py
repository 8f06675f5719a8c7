"""A measurement in two groups, by analysis of covariance with a residual SD for each group."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from bayes.inference import LEVEL, Draws, Priors, PymcModel, Variables, block_labels, blocks
from bayes.rtm.base import split_change
from bayes.rtm.controlled import FIGURES, GROUPS, Controlled


class Ancova(Controlled):
    """Baselines and later values are each measured in their own SDs, so the priors suit any units and any spreads."""

    @property
    def coords(self) -> dict[str, list[Any]]:
        return {"figure": FIGURES, "group": GROUPS, "unit": block_labels(list(range(1, len(self.pre) + 1)))}

    @property
    def _scaled_pre(self) -> np.ndarray:
        """Baselines, measured from the mean of the treated."""
        return (self.pre - self.pre[self.treated].mean()) / self.pre.std(ddof=1)

    @property
    def _unit(self) -> float:
        return float(self.post.std(ddof=1))

    def priors(self, given: Priors) -> Priors:
        wide = replace(given["log_sd"], mean=0.0, reason="Wide for values that are measured in their own SDs.")
        linear = replace(wide, scale="linear")
        priors = [
            replace(
                given["shift"],
                name="difference",
                describes="differences between the groups, in SDs of the later values,",
                reason=f"This is the prior on the shift. {given['shift'].reason}",
            ),
            replace(linear, name="level", describes="later means with control, in SDs from the mean of both groups,"),
            replace(linear, name="scaled_slope", describes="standardized slopes of the later value on the baseline"),
            replace(wide, name="log_residual_sd", describes="ratios of a residual SD to the SD of the later values"),
        ]
        return {prior.name: prior for prior in priors}

    def build(self, given: Priors) -> PymcModel:
        from bayes.rtm.normal.model import build_ancova

        x, y = self._scaled_pre, (self.post - self.post.mean()) / self._unit
        powers, dealt = np.array([np.ones_like(x), x, x * x, y, x * y, y * y]), blocks(len(x))
        sums = {"controls": powers * ~self.treated @ dealt.T, "treated": powers * self.treated @ dealt.T}
        return build_ancova(sums, self._unit, self.priors(given), self.coords)

    def derived(self, draws: Draws) -> Variables:
        as_controls = self.post.mean() + self._unit * draws["level"]
        return {
            "study_effect": ((), draws["study_effect"]),
            **split_change(as_controls - self.pre[self.treated].mean(), draws["study_effect"]),
            "baseline_slope": ((), draws["scaled_slope"] * self._unit / self.pre.std(ddof=1)),
            "residual_sd": (("group",), self._unit * np.exp(draws["log_residual_sd"])),
        }

    def new_values(self, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        level, slope, difference = (draws[name][:, None] for name in ("level", "scaled_slope", "difference"))
        sd = np.exp(draws["log_residual_sd"])[:, self.treated.astype(int)]
        scaled = rng.normal(level + slope * self._scaled_pre + difference * self.treated, sd)
        return self.post.mean() + self._unit * scaled

    def frequentist(self) -> list[dict[str, Any]]:
        """Return least squares with one residual SD and limits from the t distribution, as R's ``lm`` gives."""
        design = np.column_stack([np.ones(len(self.pre)), self._scaled_pre, self.treated])
        inverse, degrees = np.linalg.inv(design.T @ design), len(design) - 3
        beta = inverse @ design.T @ self.post
        error = np.sqrt(((self.post - design @ beta) ** 2).sum() / degrees * inverse[2, 2])
        lower, upper = beta[2] + error * np.array(scipy.stats.t.interval(LEVEL, degrees))
        row = {"method": "ancova", "estimate": beta[2], "se": error, "lower": lower, "upper": upper}
        return [{"name": name} | row for name in ("study_effect", "change_from_study")]
