"""``bayes.Scores``: the parts of the score-trial analysis, put together."""

from functools import cached_property
from typing import Any

import numpy as np

from bayes.inference.analysis import PymcModel
from bayes.inference.posterior import Draws
from bayes.inference.results import Results
from bayes.inference.summary import Variables
from bayes.meta.comparison import Equations
from bayes.meta.ellis import EllisModel
from bayes.meta.scores.data import FIGURES, ScoreData, read_scores
from bayes.meta.scores.frequentist import SevenEquations
from bayes.meta.scores.lognormal import Score, cohen_d, correlation, draw_summaries, scores_of
from bayes.meta.scores.settings import Settings
from bayes.meta.wording import ratio_sentence
from bayes.report.page import Content
from bayes.tables.problems import refuse
from bayes.tables.read import Source


class Scores(EllisModel):
    """Meta-analysis of trials that report a positive score, such as ideation, before and after (Ellis 2021).

    Parameters
    ----------
    data : path or DataFrame
        One row an arm, with trial, arm, control, n, pre_mean, pre_sd, post_mean, post_sd and perhaps entry_min.
    """

    name = "scores"
    title = "Meta-analysis of score trials"
    effect, method = "log_ratio", "seven_equations"
    settings_type = Settings
    data_type = ScoreData
    data: ScoreData
    settings: Settings

    def read(self, source: Source) -> ScoreData:
        return read_scores(source, self.settings, self.notes)

    @property
    def per_log_odds(self) -> float:
        raise refuse("Turner's priors do not apply to a ratio of scores", "Leave `turner_outcome` out.")

    def describe(self) -> str:
        data, lines = self.data, [f"{self.data.size()}."]
        for i, (trial, r_hyp) in enumerate(zip(data.trials.itertuples(), data.r_hyp(self.settings.r_hyp), strict=True)):
            entry = f"a score of at least {trial.entry_min:g}" if trial.entry_min > 0 else "no minimum score"
            lines += [
                "",
                trial.trial,
                f"  Entry: {entry}",
                f"  r_hyp: {r_hyp:g}; design effect: {data.design_effects[i]:.3g}",
            ]
            lines += [
                f"  {'Control' if arm.control else 'Treated'}: {arm.arm}, {arm.n:.0f} people, {arm.pre_mean:g} (SD "
                f"{arm.pre_sd:g}) before and {arm.post_mean:g} (SD {arm.post_sd:g}) after"
                for arm in data.arms[data.trial_of_arm == i].itertuples()
            ]
        return "\n".join(lines + self.describe_pooling())

    def make_equations(self) -> list[Equations]:
        return [SevenEquations(self.data, trial, r) for trial, r in enumerate(self.data.r_hyp(self.settings.r_hyp))]

    @cached_property
    def coords(self) -> dict[str, list[Any]]:
        arms = self.data.arm_labels
        return super().coords | {
            "occasion": [*(f"{trial} at baseline" for trial in self.data.trials["trial"]), *arms],
            "summary": [f"{arm}, {when}" for when in ("before", "after") for arm in arms],
            "figure": [f"{arm}, {name}" for arm in arms for name in FIGURES],
        }

    def build(self) -> PymcModel:
        from bayes.meta.scores.model import build

        return build(self.data, self.pooling, self.settings, self.priors, self.coords)

    def start(self) -> dict[str, Any]:
        """Start at the seven equations' solution: far from it, a large trial has small false modes."""
        solved = [each.solution.points[0] for each in self.equations]
        pre, shared, own = np.array([points[:3] for points in solved]).T
        post, own_post = np.concatenate([points[3:] for points in solved]).reshape(-1, 2).T
        return {
            "log_baseline_mean": pre.clip(-2, 1),
            "mean_change": self.data.averaging @ post - pre.clip(-2, 1),
            "log_shared_sd": shared.clip(-3),
            "log_own_sd": np.r_[own, own_post].clip(-3),
            "tau": 1.0,
        }

    def scores(self, draws: Draws, *, enrolled: bool) -> tuple[Score, Score, np.ndarray]:
        """Return the scores before and after, and the variance of Z, each by draw and arm."""
        data, trial = self.data, self.data.trial_of_arm
        log_post = (draws["log_baseline_mean"] + draws["control_change"])[:, trial]
        log_post[:, data.treated] += draws["arm_log_ratio"]
        own_pre, own_post = np.split(np.exp(2 * draws["log_own_sd"]), [len(data.trials)], axis=1)
        shared, cut = np.exp(2 * draws["log_shared_sd"])[:, trial], data.log_cuts[trial] if enrolled else -1e3
        return *scores_of(
            draws["log_baseline_mean"][:, trial], shared, own_pre[:, trial], log_post, own_post, cut
        ), shared

    def arm_effects(self, draws: Draws) -> Variables:
        treated, control = self.data.treated, self.data.control[self.data.trial_of_comparison]
        values = {"arm_log_ratio": draws["arm_log_ratio"], "arm_ratio": np.exp(draws["arm_log_ratio"])}
        for suffix in ("", "_enrolled"):
            _, post, shared = self.scores(draws, enrolled=bool(suffix))
            values[f"cohen_d{suffix}"] = cohen_d(post.of(control), post.of(treated), shared[:, treated])
            means = self.data.units[self.data.trial_of_arm] * np.exp(post.moments()[0])
            values[f"mean_difference{suffix}"] = means[:, control] - means[:, treated]
        return {name: (("comparison",), array) for name, array in values.items()}

    def trial_parameters(self, draws: Draws) -> Variables:
        pre, post, shared = self.scores(draws, enrolled=False)
        own_post = np.exp(2 * draws["log_own_sd"][:, len(self.data.trials) :] @ self.data.averaging.T)
        values = {
            "baseline_mean": np.exp(pre.log_mean) * self.data.units[self.data.trial_of_arm],
            "control_mean": np.exp(post.log_mean) * self.data.units[self.data.trial_of_arm],
            "r": correlation(shared, pre.variance, shared + own_post[:, self.data.trial_of_arm]),
        }
        return {name: (("trial",), array[:, self.data.control]) for name, array in values.items()}

    def observed(self) -> Variables:
        return {"reported": (("figure",), self.data.figures.ravel())}

    def replicate(self, draws: Draws, rng: np.random.Generator) -> Variables:
        pre, post, _ = self.scores(draws, enrolled=True)
        parts = [
            self.data.units[trial] * draw_summaries(score.of(arm), n, rng)
            for arm, (trial, n) in enumerate(zip(self.data.trial_of_arm, self.data.effective_n, strict=True))
            for score in (pre, post)
        ]
        return {"reported": (("figure",), np.hstack(parts))}

    def sentence(self, fit: Results) -> str:
        return ratio_sentence(fit.summary(), self.subject, "mean score")

    def content(self, fit: Results) -> Content:
        from bayes.meta.scores.report import content

        return content(fit, self.subject)
