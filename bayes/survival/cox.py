"""Proportional hazards by maximum partial likelihood, on grouped risk sets.

With Breslow's rule and a piecewise baseline's risk sets, the same code maximizes that model's full likelihood.
"""

from dataclasses import dataclass
from itertools import chain

import numpy as np
import scipy

from bayes.inference import Estimate, independent_columns, summing
from bayes.survival.risksets import RiskSets


def tied_events(ties: np.ndarray, efron: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return each event's step, and the share of that step's events that its risk set has lost."""
    step = np.repeat(np.arange(len(ties)), ties)
    return step, (np.arange(len(step)) - (np.cumsum(ties) - ties)[step]) / ties[step] * efron


@dataclass(frozen=True)
class PartialLikelihood:
    """The log partial likelihood at one point, and what its derivatives are made of.

    Under Efron's rule the l-th of d tied events sees a risk set that has lost l/d of each of them. With sampling
    weights, ``relative`` includes the group's weight, and each event has the mean weight of those tied with it as its
    ``mass``.
    """

    risk: RiskSets
    x: np.ndarray
    relative: np.ndarray
    step: np.ndarray
    lost: np.ndarray
    mass: np.ndarray
    total: np.ndarray
    means: np.ndarray
    value: float

    @classmethod
    def at(cls, risk: RiskSets, x: np.ndarray, beta: np.ndarray, efron: bool) -> "PartialLikelihood":
        linear = x @ beta
        linear -= linear.max()
        relative = risk.weight * np.exp(linear)
        weighted = np.c_[relative, relative[:, None] * x]
        step, lost = tied_events(risk.by_step, efron)
        sums = risk.at_risk(weighted)[step] - lost[:, None] * (risk.events.T @ weighted)[step]
        total = np.maximum(sums[:, 0], 1e-300)
        mass = (risk.weight @ risk.events)[step] / risk.by_step[step]
        value = (risk.weight * risk.by_group) @ linear - mass @ np.log(total) if (sums[:, 0] > 0).all() else -np.inf
        return cls(risk, x, relative, step, lost, mass, total, sums[:, 1:] / total[:, None], value)

    def expected(self, values: np.ndarray) -> np.ndarray:
        """Return, for each group, the sum of the events' values times the group's chance of each event."""
        by_step = summing(self.step, len(self.risk.by_step), self.mass / self.total)
        whole = self.risk.while_at_risk(by_step @ values) - self.risk.events @ (by_step @ (values.T * self.lost).T)
        return (whole.T * self.relative).T

    def score(self, by_step: np.ndarray | None = None) -> np.ndarray:
        """Return the score. Here and below, each step's part is multiplied by any ``by_step``."""
        by_step = np.ones(len(self.risk.by_step)) if by_step is None else by_step
        return (self.risk.weight * (self.risk.events @ by_step)) @ self.x - (
            self.mass * by_step[self.step]
        ) @ self.means

    def information(self, by_step: np.ndarray | None = None) -> np.ndarray:
        each = np.ones(len(self.step)) if by_step is None else by_step[self.step]
        return (self.x.T * self.expected(each)) @ self.x - (self.means.T * self.mass * each) @ self.means

    def residuals(self, by_step: np.ndarray | None = None) -> np.ndarray:
        """Return each group's share of the score."""
        risk, ties = self.risk, self.risk.by_step
        by_step = np.ones(len(ties)) if by_step is None else by_step
        means = self.means * by_step[self.step, None]
        centres = summing(self.step, len(ties), 1 / ties[self.step]) @ means
        surplus = risk.weight * (risk.events @ by_step) - self.expected(by_step[self.step])
        return surplus[:, None] * self.x - risk.weight[:, None] * (risk.events @ centres) + self.expected(means)


@dataclass(frozen=True)
class CoxFit:
    """A fit to the columns marked ``kept``; the others are collinear with them or with the baseline."""

    kept: np.ndarray
    beta: np.ndarray
    covariance: np.ndarray
    likelihood: PartialLikelihood

    def estimate(self) -> Estimate:
        return Estimate.of(self.kept, self.beta, self.covariance)

    def sandwich(self, cluster: np.ndarray) -> Estimate:
        """Return the estimate with the variance that is robust to correlation within clusters."""
        influence = summing(cluster) @ self.likelihood.residuals() @ self.covariance
        return self.estimate().with_covariance(influence.T @ influence)

    def proportionality(
        self, scale: np.ndarray, terms: dict[str, list[int]], cluster: np.ndarray | None = None
    ) -> list[dict[str, object]]:
        """Score tests that terms' effects do not change with ``scale``, a function of time.

        This is the test of Grambsch and Therneau (1994), with the exact information. Given each group's ``cluster``,
        the score's variance is the sandwich one, as sampling weights require.
        """
        at = self.likelihood
        scale = scale - np.average(scale, weights=at.risk.by_step)
        score, cross = at.score(scale), at.information(scale)
        variance = at.information(scale**2) - cross @ self.covariance @ cross
        if cluster is not None:
            shares = summing(cluster) @ (at.residuals(scale) - at.residuals() @ self.covariance @ cross)
            variance = shares.T @ shares
        finite = np.isfinite(self.estimate().beta)[self.kept]
        rows = []
        for term, columns in (terms | {"all terms": list(chain(*terms.values()))}).items():
            used = np.isin(np.flatnonzero(self.kept), columns) & finite
            df = np.linalg.matrix_rank(variance[used][:, used], tol=1e-9) if used.any() else 0
            if df:
                chi2 = score[used] @ np.linalg.pinv(variance[used][:, used]) @ score[used]
                rows.append({"term": term, "chi2": chi2, "df": df, "p_value": scipy.stats.chi2.sf(chi2, df)})
        return rows


def fit_cox(risk: RiskSets, x: np.ndarray, *, efron: bool = False) -> CoxFit:
    """Maximize by Newton's method with step halving. Columns should be centred and of similar size."""
    at_zero = PartialLikelihood.at(risk, x, np.zeros(x.shape[1]), efron)
    kept = independent_columns(at_zero.information(), at_zero.expected(np.ones(len(at_zero.step))) @ x**2)
    x, beta = x[:, kept], np.zeros(kept.sum())
    here = at_zero if kept.all() else PartialLikelihood.at(risk, x, beta, efron)
    for _ in range(100):
        score = here.score()
        covariance = np.linalg.inv(here.information() + 1e-12 * np.eye(len(beta)))
        step = covariance @ score
        if step @ score < 1e-14 or (step @ score < 1e-6 and np.abs(step).max() > 0.3):
            break  # the maximum; or a coefficient that runs on for ever with nothing left to gain
        step /= max(1, np.abs(step).max() / 5)
        for _ in range(30):
            there = PartialLikelihood.at(risk, x, beta + step, efron)
            if there.value >= here.value - 1e-10 * abs(here.value):
                beta, here = beta + step, there
                break
            step /= 2
        else:
            break
    return CoxFit(kept, beta, covariance, here)
