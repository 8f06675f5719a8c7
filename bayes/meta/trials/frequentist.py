"""Ellis's four equations (1.3), solved for one trial's observed or replicated figures, and his bootstrap."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from bayes.histories import annual, rules
from bayes.histories.ages import Ages
from bayes.histories.answers import LOG_ALPHA_ALIKE, log_answers, with_gradient
from bayes.histories.questions import Enrolled, pack
from bayes.meta.ellis.equations import ROOT
from bayes.meta.ellis.solver import distinct, solve
from bayes.meta.trials.data import TrialData
from bayes.meta.trials.reported import information, replicate
from bayes.meta.trials.summaries import Quartile, Reported, Share

_LOW, _HIGH = np.log([1e-7, 1e-12, 1e-12]), np.log([1e5, 1e5, 1e12])
_UNSELECTED = Enrolled(rules.ANYONE, Ages())
_STEP = 1e-6


@dataclass(frozen=True)
class Solution:
    """Parameters by replicate. ``residuals`` are of the baseline, control and r equations, as logits or logs."""

    log_alpha: np.ndarray
    log_baseline_rate: np.ndarray
    log_control_rate: np.ndarray
    log_ratio: np.ndarray
    residuals: np.ndarray
    corrected: np.ndarray
    benefit: int

    def effects(self) -> dict[str, np.ndarray]:
        """Return each treated arm's effects with the entry rule removed."""
        shared = (self.log_alpha[:, None], self.log_baseline_rate[:, None], self.log_control_rate[:, None])
        found = annual.effects([_UNSELECTED], *shared, shared[2] + self.log_ratio)
        found["cohen_d"] *= -self.benefit
        kept = {name: found[name] for name in ("cohen_d", "marginal_rr", "neyman_rubin_rr")}
        return {"arm_log_rate_ratio": self.log_ratio} | kept


class FourEquations:
    """One trial's equations in log alpha, log lambda and each arm's log mu. Figures come as rows."""

    method = "four_equations"

    def __init__(self, data: TrialData, trial: int, every_figure: list[Reported], r_hyp: float, benefit: int) -> None:
        self.columns = [i for i, figure in enumerate(every_figure) if figure.trial == trial]
        self.figures = figures = [every_figure[i] for i in self.columns]
        self.r_hyp, self.benefit = r_hyp, benefit
        self.high = _HIGH if r_hyp > 0 else np.r_[LOG_ALPHA_ALIKE, _HIGH[1:]]
        self.stated_rate = data.stated_rates[trial]
        self.baseline = [i for i, figure in enumerate(figures) if figure.arm is None]
        self.arms = list(range(len(self.baseline), len(figures)))
        # Quartiles that all sit at the lowest count only bound lambda, and give no equation for it.
        bound_only = all(getattr(figures[i], "lowest", False) for i in self.baseline)
        self.equated = [] if bound_only else self.baseline
        self.control = next(i for i in self.arms if figures[i].arm == data.control[trial])
        self.treated = [i for i in self.arms if i != self.control]
        self.tapes = [pack(each.questions[: 1 + isinstance(each, Quartile)]) for each in figures]
        self.observed = np.array([[figure.value for figure in figures]])
        self.is_plain = r_hyp == 0 and data.plain_counts[trial]

    @cached_property
    def solution(self) -> Solution:
        """Solve for the observed figures from several starts, preferring the largest alpha among roots."""
        log_alpha = np.linspace(2, -8, 6) if self.r_hyp > 0 else np.array([LOG_ALPHA_ALIKE])
        targets, corrected = self.targets(self.observed.repeat(len(log_alpha), axis=0))
        control = self.figures[self.control]
        crude = min(targets[0, self.control], 0) if isinstance(control, Share) else targets[0, self.control]
        log_rate = np.minimum(crude - np.log(control.years), log_alpha)
        tries = self._solve(targets, corrected, np.c_[log_alpha, log_rate, log_rate])
        miss = np.nan_to_num(np.abs(tries.residuals).max(axis=1), nan=np.inf)
        best = max(np.flatnonzero(miss <= miss.min() + ROOT), key=lambda i: tries.log_alpha[i])
        return replace(tries, **{name: each[[best]] for name, each in vars(tries).items() if name != "benefit"})

    def refit(self, figures: np.ndarray) -> Solution:
        """Solve for replicated figures, starting near the observed solution."""
        fitted, (targets, corrected) = self.solution, self.targets(figures)
        for i in (i for i in self.baseline if isinstance(self.figures[i], Quartile)):
            targets[:, i] -= self._shift(self.figures[i], figures[:, i])  # type: ignore[arg-type]
        # From a solution that ran to alpha's bound, start where the equations still respond to alpha.
        lift = max(0.0, -7 - fitted.log_alpha[0])
        start = np.c_[fitted.log_alpha, fitted.log_baseline_rate, fitted.log_control_rate] + lift
        return self._solve(targets, corrected, start.repeat(len(figures), axis=0))

    def bootstrap(self, replicates: int, rng: np.random.Generator) -> np.ndarray:
        """Return figures drawn from the fitted model (Ellis 1.28)."""
        log_alpha, log_before, log_rates = np.repeat(self._fitted.T[:, None], replicates, axis=1)
        return replicate(self.figures, log_alpha, log_before, log_rates, rng)

    def sparse_variances(self) -> np.ndarray:
        """By the delta method. Replicates of 0 or 1 events vary too little, and the logs of a few events too much."""
        variance = {i: 1 / information(self.figures[i], self._fitted[i]) for i in self.arms}
        sparse = [self.figures[i].sparse() or self.figures[self.control].sparse() for i in self.treated]
        return np.array([variance[i] + variance[self.control] for i in self.treated]) * sparse

    def describe(self) -> dict[str, Any]:
        solution, (baseline, control, r) = self.solution, self.solution.residuals[0]
        return {
            "alpha": np.exp(solution.log_alpha[0]) if self.r_hyp > 0 else np.nan,
            "baseline_rate": np.exp(solution.log_baseline_rate[0]),
            "control_rate": np.exp(solution.log_control_rate[0]),
            "r": scipy.special.expit(r + scipy.special.logit(self.r_hyp)),
            "residual_baseline": baseline,
            "residual_control": control,
            "residual_r": r,
            "at_boundary": solution.log_alpha[0] < np.log(1e-5) and np.abs(solution.residuals).max() > ROOT,
            "continuity_correction": solution.corrected[0],
        }

    def targets(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the figures on the equations' scale.

        If an arm has no events, or only events, the arms gain 0.5 on average, in proportion to their size (Sweeting et
        al. 2004). An equal 0.5 would raise the smaller arm's risk more.
        """
        extreme = np.column_stack([figure.extreme(values[:, i]) for i, figure in enumerate(self.figures)])
        extreme[:, self.arms] = extreme[:, self.arms].any(axis=1, keepdims=True)
        sizes = np.array([self.figures[i].n * self.figures[i].years for i in self.arms])
        shares = np.ones(len(self.figures))
        shares[self.arms] = sizes / sizes.mean()
        targets = [figure.target(values[:, i], extreme[:, i] * shares[i]) for i, figure in enumerate(self.figures)]
        return np.column_stack(targets), extreme.any(axis=1)

    def equations(self, points: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the residuals and Jacobians of the baseline, control and r equations."""
        residuals, jacobians = np.zeros((len(points), 3)), np.zeros((len(points), 3, 3))
        for i in self.equated:  # here the rate at work is lambda itself
            value, gradient = self._residual(i, points[:, [0, 1, 1]], targets[:, i])
            residuals[:, 0] += value / len(self.baseline)
            jacobians[:, 0, :2] += np.c_[gradient[:, 0], gradient[:, 1] + gradient[:, 2]] / len(self.baseline)
        if not self.equated and np.isnan(self.stated_rate):
            residuals[:, 0], jacobians[:, 0] = points[:, 1] - points[:, 2], [0, 1, -1]
        elif not self.equated:
            residuals[:, 0], jacobians[:, 0] = points[:, 1] - np.log(self.stated_rate), [0, 1, 0]
        residuals[:, 1], jacobians[:, 1] = self._residual(self.control, points, targets[:, self.control])
        if self.r_hyp == 0:
            residuals[:, 2], jacobians[:, 2] = points[:, 0] - LOG_ALPHA_ALIKE, [1, 0, 0]
            return residuals, jacobians
        nudged = points[:, None, :] + _STEP * np.eye(4, 3, -1)
        r = scipy.special.logit(np.clip(annual.correlation(*nudged.T).T, 1e-300, 1 - 1e-15))
        residuals[:, 2], jacobians[:, 2] = r[:, 0] - scipy.special.logit(self.r_hyp), (r[:, 1:] - r[:, :1]) / _STEP
        return residuals, jacobians

    @cached_property
    def _fitted(self) -> np.ndarray:
        """The solution's log alpha, log lambda and log rate at work, a row a figure."""
        fitted = self.solution
        rates = np.full(len(self.figures), fitted.log_control_rate[0])
        rates[self.treated] += fitted.log_ratio[0]
        rates[self.baseline] = fitted.log_baseline_rate[0]
        return np.column_stack(np.broadcast_arrays(fitted.log_alpha, fitted.log_baseline_rate, rates))

    def _solve(self, targets: np.ndarray, corrected: np.ndarray, start: np.ndarray) -> Solution:
        if self.is_plain:
            return self._in_closed_form(targets, corrected)
        first, back = distinct(np.c_[targets[:, [*self.baseline, self.control]], start])
        wanted = targets[first]
        points = solve(lambda x, rows: self.equations(x, wanted[rows]), start[first], _LOW, self.high)

        # Where there is no root, hold alpha and match the reported figures, so that r takes the miss.
        def reported_only(rates: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            residuals, jacobians = self.equations(np.c_[points[rows, 0], rates], wanted[rows])
            return residuals[:, :2], jacobians[:, :2, 1:]

        points[:, 1:] = solve(reported_only, points[:, 1:], _LOW[1:], _HIGH[1:])
        residuals = self.equations(points, wanted)[0][back]
        points[:, 2] = self._rate(self.control, points, wanted[:, self.control])
        points = points[back]
        ratios = np.column_stack([self._rate(i, points, targets[:, i]) - points[:, 2] for i in self.treated])
        return Solution(points[:, 0], points[:, 1], points[:, 2], ratios, residuals, corrected, self.benefit)

    def _in_closed_form(self, targets: np.ndarray, corrected: np.ndarray) -> Solution:
        """Where people do not differ, an arm's rate is minus the log of its share with no event, over its follow-up."""
        log_rates = np.log(np.logaddexp(0, targets) / [figure.years for figure in self.figures])
        control, count = log_rates[:, self.control], len(targets)
        ratios, alike = log_rates[:, self.treated] - control[:, None], np.full(count, LOG_ALPHA_ALIKE)
        return Solution(alike, control, control, ratios, np.zeros((count, 3)), corrected, self.benefit)

    def _residual(self, i: int, points: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return one figure's residual, and its gradient in log alpha, log lambda and the log rate at work."""
        figure = self.figures[i]
        found = with_gradient(self.tapes[i], points[:, :1], points[:, 1:2], points[:, 2:] + np.log(figure.years))
        first, second = found[0, :, 0], found[0, :, -1]
        value, step = figure.residual(first, second, target), _STEP * np.clip(np.abs(first), 1e-3, 1)
        gradient = found[1:, :, 0] * (value - figure.residual(first - step, second, target)) / step
        if found.shape[2] > 1:
            gradient += found[1:, :, 1] * (value - figure.residual(first, second - step, target)) / step
        return value, gradient.T

    def _rate(self, i: int, points: np.ndarray, target: np.ndarray) -> np.ndarray:
        """Return the log rate at which an arm's figure is as wanted."""
        first, back = distinct(np.c_[points, target])
        points, target = points[first], target[first]

        def equation(rate: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            value, gradient = self._residual(i, np.c_[points[rows, :2], rate], target[rows])
            return value[:, None], gradient[:, None, 2:]

        return solve(equation, points[:, 2:], _LOW[2:], _HIGH[2:])[back, 0]

    def _shift(self, quartile: Quartile, replicated: np.ndarray) -> np.ndarray:
        """Return, as a logit, how much less of a replicate's sample lay below the reported quartile."""
        at_most = np.exp(log_answers(pack(quartile.grid_questions), *self._fitted[0]))
        counts, below = np.r_[quartile.grid[0] - 1, quartile.grid], np.r_[0, at_most]
        middle = scipy.special.logit(np.interp(np.r_[quartile.value, replicated] - 0.5, counts, below))
        return middle[1:] - middle[0]
