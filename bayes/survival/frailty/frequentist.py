"""The gamma frailty by maximum marginal likelihood, and the names of the frequentist methods."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from bayes.inference import Estimate
from bayes.survival.cox import CoxFit, fit_cox
from bayes.survival.risksets import RiskSets

METHODS = {
    "piecewise": "Piecewise, maximum likelihood",
    "cox": "Cox",
    "cox_robust": "Cox, cluster sandwich",
    "cox_frailty": "Cox, gamma frailty",
    "aalen_johansen": "Aalen-Johansen",
    "nelson_aalen": "Nelson-Aalen",
}


@dataclass(frozen=True)
class FrailtyEstimate:
    estimate: Estimate
    variance: float
    error: float
    chi2: float

    def row(self, method: str) -> dict[str, Any]:
        """The variance, with the likelihood-ratio test of 0, whose null is half a point mass at the boundary."""
        return {
            "name": "frailty_variance",
            "method": method,
            "estimate": self.variance,
            "se": self.error,
            "lower": np.nan,  # Wald limits are unsound for a variance so near its boundary
            "upper": np.nan,
            "note": "" if self.variance > 0 else "at the boundary, 0",
            "chi2": self.chi2,
            "p_value": scipy.stats.chi2.sf(self.chi2, 1) / 2 if self.variance > 0 else 1.0,
        }


class _Profile:
    """The marginal log-likelihood, maximized over the baseline hazard by EM on the frailties."""

    def __init__(self, risk: RiskSets, x: np.ndarray, cluster: np.ndarray) -> None:
        self.risk, self.x, self.cluster = risk, x, cluster
        self.events = np.bincount(cluster, risk.by_group)
        self.more_than = np.bincount(self.events.astype(int))[:0:-1].cumsum()[::-1]  # clusters with over j events
        self.frailty = np.ones(len(self.events))

    def __call__(self, beta: np.ndarray, variance: float) -> tuple[float, np.ndarray]:
        variance = max(variance, 1e-8)
        linear = self.x @ beta
        linear -= linear.max()
        relative, ties = np.exp(np.maximum(linear, -200)), self.risk.by_step
        for _ in range(2000):
            jumps = ties / np.maximum(self.risk.at_risk(self.frailty[self.cluster] * relative), 1e-300)
            expected = relative * self.risk.while_at_risk(jumps)
            cumulative = np.bincount(self.cluster, expected)
            frailty = (1 + variance * self.events) / (1 + variance * cumulative)
            change = np.abs(frailty / self.frailty - 1).max()
            self.frailty = frailty / frailty.mean()  # the mean is 1 at the maximum, and imposing it is much quicker
            if not change > 1e-10:
                break
        earlier, spread = np.arange(len(self.more_than)), np.log1p(variance * cumulative)
        value = ties[ties > 0] @ np.log(jumps[ties > 0]) + self.risk.by_group @ linear
        value += self.more_than @ np.log1p(earlier * variance) - (1 / variance + self.events) @ spread
        by_variance = self.more_than @ (earlier / (1 + earlier * variance))
        by_variance += (spread / variance - frailty * cumulative).sum() / variance
        return value, np.r_[(self.risk.by_group - frailty[self.cluster] * expected) @ self.x, by_variance]


def fit_frailty(risk: RiskSets, x: np.ndarray, cluster: np.ndarray, plain: CoxFit | None = None) -> FrailtyEstimate:
    """Fit with Breslow ties. Standard errors come from the observed information, and allow for the variance."""
    plain = plain or fit_cox(risk, x)
    profile = _Profile(risk, x[:, plain.kept], cluster)
    # Search in units of the plain fit's errors, leaving any infinite coefficient where it is.
    finite = np.isfinite(plain.estimate().beta[plain.kept])
    basis = np.zeros((len(finite) + 1, finite.sum() + 1))
    basis[np.flatnonzero(finite), :-1] = np.linalg.cholesky(plain.covariance[finite][:, finite])
    basis[-1, -1] = np.sqrt(2 / (np.minimum(profile.events, 5) ** 2).sum())
    origin = np.r_[plain.beta, 0.0]

    def loss(point: np.ndarray) -> tuple[float, np.ndarray]:
        *beta, variance = origin + basis @ point
        value, gradient = profile(np.array(beta), variance)
        return -value, -gradient @ basis

    size = basis.shape[1]
    null = loss(np.zeros(size))[0]
    bounds = [(-1e3, 1e3)] * (size - 1) + [(0, 100 / basis[-1, -1])]
    found = scipy.optimize.minimize(
        loss, np.eye(size)[-1], jac=True, bounds=bounds, options={"ftol": 1e-13, "gtol": 1e-5}
    )
    if found.fun > null - 1e-6:
        return FrailtyEstimate(plain.estimate(), 0.0, np.nan, 0.0)
    curvature = np.array([(loss(found.x + 1e-4 * unit)[1] - found.jac) / 1e-4 for unit in np.eye(size)])
    covariance = basis @ np.linalg.inv((curvature + curvature.T) / 2) @ basis.T
    best = origin + basis @ found.x
    inner = covariance[:-1, :-1] + np.diag(np.diag(plain.covariance) * ~finite)
    error = np.sqrt(covariance[-1, -1]) if covariance[-1, -1] > 0 else np.nan
    return FrailtyEstimate(Estimate.of(plain.kept, best[:-1], inner), best[-1], error, 2 * (null - found.fun))
