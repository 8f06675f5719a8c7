"""Ellis's seven equations for a score trial, with two more for each further arm, and his bootstrap."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import expit, logit

from bayes.meta.ellis.solver import solve
from bayes.meta.scores.data import ScoreData
from bayes.meta.scores.lognormal import Score, cohen_d, correlation, draw_summaries, scores_of

_NO_CUT = -1e3
_R_WEIGHT = 0.1  # so that where there is no root, r takes most of the miss


def _scores(points: np.ndarray, log_cut: float) -> tuple[Score, Score]:
    """A point holds logs: of the baseline mean, the SDs of Z and the baseline's W, then each arm's mean and SD."""
    shared, own = np.exp(2 * points[..., 1:2]), np.exp(2 * points[..., 2::2])
    return scores_of(points[..., :1], shared, own[..., :1], points[..., 3::2], own[..., 1:], log_cut)


@dataclass(frozen=True)
class Solution:
    points: np.ndarray
    residuals: np.ndarray
    control: int

    @property
    def treated(self) -> list[int]:
        return [arm for arm in range(self.points[:, 3::2].shape[1]) if arm != self.control]

    @property
    def log_ratio(self) -> np.ndarray:
        means = self.points[:, 3::2]
        return means[:, self.treated] - means[:, [self.control]]

    def effects(self) -> dict[str, np.ndarray]:
        post = _scores(self.points, _NO_CUT)[1]
        d = cohen_d(post.of([self.control]), post.of(self.treated), np.exp(2 * self.points[:, 1:2]))
        return {"arm_log_ratio": self.log_ratio, "cohen_d": d}


class SevenEquations:
    """The pooled baseline's mean and SD, each arm's later mean and SD, and r. Figures come as rows, four an arm."""

    method = "seven_equations"

    def __init__(self, data: ScoreData, trial: int, r_hyp: float) -> None:
        arms = np.flatnonzero(data.trial_of_arm == trial)
        self.columns = (4 * arms[:, None] + np.arange(4)).ravel().tolist()
        self.control = int(data.control[trial] - arms[0])
        self.n, self.r_hyp = data.effective_n[arms], r_hyp
        self.unit, self.log_cut = data.units[trial], data.log_cuts[trial]
        self.observed = data.figures[arms].reshape(1, -1)

    @cached_property
    def solution(self) -> Solution:
        return self.refit(self.observed)

    def refit(self, figures: np.ndarray) -> Solution:
        targets = self._targets(figures)
        # Start from the solution that would hold without an entry rule.
        variances = np.log1p(np.exp(2 * targets[:, 1::2]))
        shared = np.log1p(self.r_hyp * np.exp(targets[:, 1] + targets[:, 3 + 2 * self.control]))
        shared = np.minimum(shared, 0.9 * variances.min(axis=1))[:, None]
        own = np.log(variances - shared) / 2
        by_arm = np.stack([targets[:, 2::2], own[:, 1:]], axis=2).reshape(len(own), -1)
        start = np.c_[targets[:, :1], np.log(shared) / 2, own[:, :1], by_arm]

        def equations(points: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            steps = 1e-6 * np.eye(points.shape[1] + 1, points.shape[1], -1)
            nudged = self._residuals(points[:, None] + steps, targets[rows, None])
            return nudged[:, 0], (nudged[:, 1:] - nudged[:, :1]).transpose(0, 2, 1) / 1e-6

        high = np.where(np.isin(np.arange(start.shape[1]), [1, *range(2, start.shape[1], 2)]), 1.0, 12.0)
        points = solve(equations, start, np.full(len(high), -8.0), high)
        return Solution(points, self._residuals(points, targets), self.control)

    def bootstrap(self, replicates: int, rng: np.random.Generator) -> np.ndarray:
        pre, post = _scores(self.solution.points.repeat(replicates, axis=0), self.log_cut)
        parts = [
            draw_summaries(score.of(arm), n, rng) for i, n in enumerate(self.n) for score, arm in ((pre, 0), (post, i))
        ]
        return self.unit * np.hstack(parts)

    def sparse_variances(self) -> np.ndarray:
        return np.zeros(self.solution.log_ratio.shape[1])

    def describe(self) -> dict[str, Any]:
        point, residuals = self.solution.points[0], self.solution.residuals[0]
        return {
            "baseline_mean": self.unit * np.exp(point[0]),
            "control_mean": self.unit * np.exp(point[3 + 2 * self.control]),
            "r": expit(residuals[-1] / _R_WEIGHT + logit(self.r_hyp)),
            "largest_residual": np.abs(residuals).max(),
            "at_boundary": False,
        }

    def _targets(self, figures: np.ndarray) -> np.ndarray:
        """Return the log mean and log coefficient of variation of the pooled baseline, then of each arm afterwards."""
        pre_mean, pre_sd, post_mean, post_sd = figures.reshape(len(figures), -1, 4).transpose(2, 0, 1) / self.unit
        mean = pre_mean @ self.n / self.n.sum()
        variance = (pre_sd**2 @ (self.n - 1) + (pre_mean - mean[:, None]) ** 2 @ self.n) / (self.n.sum() - 1)
        means, sds = np.c_[mean, post_mean], np.c_[np.sqrt(variance), post_sd]
        return np.log(np.stack([means, sds / means], axis=2)).reshape(len(figures), -1)

    def _residuals(self, points: np.ndarray, targets: np.ndarray) -> np.ndarray:
        pre, post = _scores(points, self.log_cut)
        log_means, spreads = (np.concatenate(pair, axis=-1) for pair in zip(pre.moments(), post.moments(), strict=True))
        log_spreads = np.log(np.maximum(spreads, 1e-300)) / 2
        modelled = np.stack([log_means, log_spreads], axis=-1).reshape(*points.shape[:-1], -1)
        r = correlation(np.exp(2 * points[..., 1]), pre.variance[..., 0], post.variance[..., self.control])
        return np.concatenate([modelled - targets, _R_WEIGHT * (logit(r) - logit(self.r_hyp))[..., None]], axis=-1)
