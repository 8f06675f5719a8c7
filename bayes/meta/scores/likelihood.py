"""The likelihood of scores that are reported before and after, among people enrolled above a minimum."""

from functools import cached_property
from typing import Any

import numpy as np

from bayes.inference import Draws, Findings, Posterior, Priors, PymcModel, Variables
from bayes.meta.ellis import r_hyp
from bayes.meta.ellis.equations import Equations, bootstrap
from bayes.meta.likelihood import Likelihood
from bayes.meta.pooling.gls import EffectSizes
from bayes.meta.pooling.guides import Rough
from bayes.meta.pooling.structure import Pooling
from bayes.meta.pooling.subject import Subject
from bayes.meta.scores.data import FIGURES, ScoreData
from bayes.meta.scores.frequentist import SevenEquations
from bayes.meta.scores.lognormal import Score, cohen_d, correlation, draw_summaries, scores_of
from bayes.tables.problems import refuse


class ScoreLikelihood(Likelihood):
    effect, quantity = "log_ratio", "Ratio of mean scores"
    other_r_hyp = r_hyp.OTHER_VALUES

    data: ScoreData

    @property
    def per_log_odds(self) -> float:
        raise refuse("Turner's priors do not apply to a ratio of scores", "Leave `turner_outcome` out.")

    @cached_property
    def coords(self) -> dict[str, list[Any]]:
        arms = self.data.arm_labels
        return {
            "occasion": [*(f"{trial} at baseline" for trial in self.data.trials["trial"]), *arms],
            "summary": [f"{arm}, {when}" for when in ("before", "after") for arm in arms],
            "figure": [f"{arm}, {name}" for arm in arms for name in FIGURES],
        }

    def build(self, pooling: Pooling, priors: Priors, coords: dict[str, list[Any]]) -> PymcModel:
        from bayes.meta.scores.model import build

        rough = Rough(self.data.contrasts(np.log(self.data.figures[:, 1, 0])), self.sampling_covariance({}))
        return build(self.data, pooling, rough, self.settings, priors, coords)

    def start(self) -> dict[str, Any]:
        """Start where the figures would lead if nobody were selected. Far from there, a large trial has false modes."""
        data = self.data
        means, sds = data.figures.transpose(2, 1, 0) / data.units[data.trial_of_arm]
        spreads = np.r_[data.averaging @ (sds[0] / means[0]), sds[1] / means[1]]
        before, after = np.split(spreads, [len(data.trials)])
        shared = np.log1p(data.r_hyp(self.settings.r_hyp) * before * (data.averaging @ after))
        trial = np.r_[np.arange(len(before)), data.trial_of_arm]
        own = np.maximum(np.log1p(spreads**2) - shared[trial], np.log1p(spreads**2) / 10)
        return {
            "mean_change": data.averaging @ np.log(means[1]),
            "log_shared_sd": (np.log(shared) / 2).clip(-3),
            "log_own_sd": (np.log(own) / 2).clip(-3),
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

    def observed(self) -> np.ndarray:
        return self.data.figures.ravel()

    def replicate(self, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        pre, post, _ = self.scores(draws, enrolled=True)
        parts = [
            self.data.units[trial] * draw_summaries(score.of(arm), n, rng)
            for arm, (trial, n) in enumerate(zip(self.data.trial_of_arm, self.data.effective_n, strict=True))
            for score in (pre, post)
        ]
        return np.hstack(parts)

    def add_checks(self, found: Findings, posterior: Posterior, replicates: np.ndarray) -> None:
        found.add(r_hyp.check(self.data, self.data.r_hyp(self.settings.r_hyp), self.settings.r_scale, posterior["r"]))

    @property
    def _information(self) -> np.ndarray:
        """Each arm's information on the logarithm of its later mean."""
        mean, sd = self.data.figures[:, 1].T
        return self.data.effective_n * (mean / sd) ** 2

    def sampling_covariance(self, draws: Draws) -> np.ndarray:
        return self.data.covariance_of_comparisons(1 / self._information)

    def errors_by_size(self) -> np.ndarray:
        return self.data.errors_by_size(self.data.arms["n"].to_numpy(), self._information)

    @cached_property
    def equations(self) -> list[Equations]:
        return [SevenEquations(self.data, trial, r) for trial, r in enumerate(self.data.r_hyp(self.settings.r_hyp))]

    def effect_sizes(self, subject: Subject, rng: np.random.Generator) -> dict[str, EffectSizes]:
        return bootstrap(subject, self.equations, rng)
