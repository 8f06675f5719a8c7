"""Ellis's four equations (1.3), solved for one trial's observed or replicated counts, and his bootstrap."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, logit

from bayes.histories import annual, engine, rules
from bayes.histories.ages import Ages
from bayes.histories.questions import Enrolled, pack
from bayes.meta.solver import solve
from bayes.meta.trials.data import TrialData
from bayes.meta.trials.reported import Reported

ROOT = 1e-6  # the largest residual that still counts as a solution
_LOW, _HIGH = np.log([1e-7, 1e-12, 1e-12]), np.log([1e5, 1e5, 1e12])
_UNSELECTED = Enrolled(rules.ANYONE, Ages())


@dataclass(frozen=True)
class Solution:
    """Parameters by replicate. ``residuals`` are of the baseline, control and r equations, as logits."""

    log_alpha: np.ndarray
    log_baseline_rate: np.ndarray
    log_control_rate: np.ndarray
    log_rate_ratio: np.ndarray
    residuals: np.ndarray
    corrected: np.ndarray

    @property
    def at_boundary(self) -> np.ndarray:
        """Whether, for want of a root, alpha ran toward 0."""
        return (self.log_alpha < np.log(1e-5)) & (np.abs(self.residuals).max(axis=1) > ROOT)

    def effects(self) -> dict[str, np.ndarray]:
        """Return each treated arm's effects with the entry rule removed."""
        shared = (self.log_alpha[:, None], self.log_baseline_rate[:, None], self.log_control_rate[:, None])
        treated = shared[2] + self.log_rate_ratio
        return {"log_rate_ratio": self.log_rate_ratio} | annual.effects([_UNSELECTED], *shared, treated)


class FourEquations:
    """One trial's equations. Counts come as rows, in the order of the trial's reported figures."""

    def __init__(self, data: TrialData, trial: int, every_figure: list[Reported], r_hyp: float) -> None:
        self.columns = [i for i, figure in enumerate(every_figure) if figure.trial == trial]
        self.figures = figures = [every_figure[i] for i in self.columns]
        self.r_hyp = r_hyp
        self.stated_rate = data.stated_rates[trial]
        self.has_baseline = figures[0].arm is None
        self.control = next(i for i, figure in enumerate(figures) if figure.arm == data.control[trial])
        self.treated = [i for i, figure in enumerate(figures) if figure.arm is not None and i != self.control]
        self.tapes = [pack([figure.question]) for figure in figures]
        self.n = np.array([figure.n for figure in figures])
        self.observed = np.array([[figure.value for figure in figures]])

    @cached_property
    def solution(self) -> Solution:
        """Solve for the observed counts from several starts, preferring the largest alpha among roots."""
        targets, _ = self._targets(self.observed)
        log_alpha = np.linspace(2, -8, 6)
        log_rate = np.minimum(targets[0, self.control] - np.log(self.figures[self.control].years), log_alpha)
        tries = self.solve(self.observed.repeat(6, axis=0), np.c_[log_alpha, log_rate, log_rate], merge=False)
        miss = np.nan_to_num(np.abs(tries.residuals).max(axis=1), nan=np.inf)
        best = max(np.flatnonzero(miss <= miss.min() + ROOT), key=lambda i: tries.log_alpha[i])
        return Solution(**{name: values[[best]] for name, values in vars(tries).items()})

    def refit(self, counts: np.ndarray) -> Solution:
        """Solve for replicated counts, starting near the observed solution."""
        # From a solution that ran to alpha's bound, start where the equations still respond to alpha.
        fitted = self.solution
        lift = max(0.0, -7 - fitted.log_alpha[0])
        start = np.c_[fitted.log_alpha, fitted.log_baseline_rate, fitted.log_control_rate] + lift
        return self.solve(counts, start.repeat(len(counts), axis=0))

    def bootstrap(self, replicates: int, rng: np.random.Generator) -> np.ndarray:
        """Return counts drawn from the fitted model (Ellis 1.28)."""
        return rng.binomial(self.n.astype(int), expit(self._fitted()[0]), (replicates, len(self.n)))

    def rough_variances(self) -> np.ndarray:
        """Return delta-method variances of the log rate ratios, as if alpha and lambda were known."""
        logits, slopes = self._fitted()
        information = self.n * expit(logits) * expit(-logits) * slopes**2 + 1e-6
        return 1 / information[self.treated] + 1 / information[self.control]

    def _fitted(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each figure's fitted logit, and its slope in the log of its arm's rate."""
        fitted = self.solution
        log_rates = np.full(len(self.figures), fitted.log_control_rate[0])
        log_rates[self.treated] += fitted.log_rate_ratio[0]
        links = [
            self.link(i, np.c_[fitted.log_alpha, fitted.log_baseline_rate, rate]) for i, rate in enumerate(log_rates)
        ]
        return np.array([value[0] for value, _ in links]), np.array([gradient[0, 2] for _, gradient in links])

    def solve(self, counts: np.ndarray, start: np.ndarray, *, merge: bool = True) -> Solution:
        targets, corrected = self._targets(counts)
        shared = targets[:, [0 if self.has_baseline else self.control, self.control]]
        first, back = _distinct(shared) if merge else (np.arange(len(shared)),) * 2
        wanted = shared[first]
        points = solve(lambda x, rows: self.equations(x, wanted[rows]), start[first], _LOW, _HIGH)

        # Where there is no root, hold alpha and match the reported figures, so that r takes the miss.
        def reported_only(rates: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            residuals, jacobians = self.equations(np.c_[points[rows, 0], rates], wanted[rows])
            return residuals[:, :2], jacobians[:, :2, 1:]

        points[:, 1:] = solve(reported_only, points[:, 1:], _LOW[1:], _HIGH[1:])
        residuals = self.equations(points, wanted)[0][back]
        points = points[back]
        control = self._rate(self.control, points, targets[:, self.control])
        ratios = np.column_stack([self._rate(i, points, targets[:, i]) - control for i in self.treated])
        return Solution(points[:, 0], points[:, 1], control, ratios, residuals, corrected)

    def equations(self, points: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The baseline, control and r equations in log alpha, log lambda and the control's log mu."""
        residuals, jacobians = np.empty((len(points), 3)), np.zeros((len(points), 3, 3))
        if self.has_baseline:
            value, jacobians[:, 0] = self.link(0, points)
            residuals[:, 0] = value - wanted[:, 0]
        elif np.isnan(self.stated_rate):
            residuals[:, 0], jacobians[:, 0] = points[:, 1] - points[:, 2], [0, 1, -1]
        else:
            residuals[:, 0], jacobians[:, 0] = points[:, 1] - np.log(self.stated_rate), [0, 1, 0]
        value, jacobians[:, 1] = self.link(self.control, points)
        residuals[:, 1] = value - wanted[:, 1]
        nudged = points[:, None, :] + 1e-6 * np.vstack([np.zeros(3), np.eye(3)])
        r = logit(np.clip(annual.correlation(*nudged.T).T, 1e-300, 1 - 1e-15))
        residuals[:, 2], jacobians[:, 2] = r[:, 0] - logit(self.r_hyp), (r[:, 1:] - r[:, :1]) / 1e-6
        return residuals, jacobians

    def link(self, figure: int, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the logit of a figure's modelled risk, and its gradient."""
        log_exposure = points[:, 2] + np.log(self.figures[figure].years)
        answer = engine.evaluate(self.tapes[figure], points[:, 0], points[:, 1], log_exposure, log_exposure)
        rest = -np.expm1(answer[0])
        return answer[0] - np.log(rest), (answer[1:] / rest).T

    def _rate(self, figure: int, points: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """Return the log rate at which an arm's risk is as wanted."""
        first, back = _distinct(np.c_[points, wanted])
        points, wanted = points[first], wanted[first]

        def equation(rate: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            value, gradient = self.link(figure, np.c_[points[rows, :2], rate])
            return (value - wanted[rows])[:, None], gradient[:, None, 2:]

        return solve(equation, points[:, 2:], _LOW[2:], _HIGH[2:])[back, 0]

    def _targets(self, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return observed logits. If an arm has no events, or only events, every arm's cells gain 0.5."""
        extreme = (counts == 0) | (counts == self.n)
        arms = slice(int(self.has_baseline), None)
        extreme[:, arms] = extreme[:, arms].any(axis=1, keepdims=True)
        return np.log(counts + extreme / 2) - np.log(self.n - counts + extreme / 2), extreme.any(axis=1)


def _distinct(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the first of each distinct row, and the way back; replicated counts repeat a great deal."""
    packed = np.ascontiguousarray(rows).view(f"V{rows.itemsize * rows.shape[1]}").ravel()
    _, first, back = np.unique(packed, return_index=True, return_inverse=True)
    return first, back
