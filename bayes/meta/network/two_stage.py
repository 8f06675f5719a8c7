"""The network again and again without the sampler, for splits and for leaving out trials.

Each trial's likelihood is taken to be normal: the posterior of that trial alone, with its prior divided out. That needs
no continuity correction. The network is then a linear model, exact but for a grid over tau.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy
from scipy.linalg import eigh
from scipy.special import softmax

from bayes.inference import Prior, Results
from bayes.meta.pooling.structure import Pooling

_LEAST_PRECISION = 1e-4


@dataclass(frozen=True)
class Mixture:
    """The coefficients' posterior: a normal one for each tau."""

    weights: np.ndarray
    means: np.ndarray
    covariances: np.ndarray

    def moments(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and SD of each row's combination."""
        means, variances = self.means @ rows.T, np.einsum("ij,tjk,ik->ti", rows, self.covariances, rows, optimize=True)
        mean = self.weights @ means
        return mean, np.sqrt(self.weights @ (variances + (means - mean) ** 2))

    def draws(self, size: int, rng: np.random.Generator) -> np.ndarray:
        parts = zip(rng.multinomial(size, self.weights), self.means, np.linalg.cholesky(self.covariances), strict=True)
        return np.vstack([mean + rng.standard_normal((count, len(mean))) @ root.T for count, mean, root in parts])


@dataclass(frozen=True)
class TwoStage:
    """``turn`` makes each trial's comparisons independent, with ``variances`` plus tau squared.

    Coefficients have standard normal priors. ``effects`` takes them to the treatments', less the prior's ``shift``.
    """

    turn: np.ndarray
    estimates: np.ndarray
    variances: np.ndarray
    design: np.ndarray
    effects: np.ndarray
    shift: np.ndarray
    taus: np.ndarray
    log_prior: np.ndarray

    @classmethod
    def of(cls, results: Results, pooling: Pooling) -> Self:
        layout = pooling.layout
        assert layout
        priors, posterior, count = results.about.priors, results.arrays(), len(pooling.trial)
        effect = results.about.subject.effect
        alone, wide = results.arrays("posterior_alone")[f"arm_{effect}_alone"], priors[f"{effect}_alone"]
        turn, estimates, variances = np.zeros((count, count)), np.zeros(count), np.zeros(count)
        for rows in pooling.trials:
            spread, basis = eigh(np.atleast_2d(np.cov(alone[:, rows].T)), pooling.among(rows))
            variances[rows] = 1 / np.maximum(1 / spread - wide.sd**-2, _LEAST_PRECISION)
            pull = alone[:, rows].mean(axis=0) @ basis / spread - wide.mean * basis.sum(axis=0) / wide.sd**2
            turn[np.ix_(rows, rows)], estimates[rows] = basis.T, pull * variances[rows]

        class_sd = np.sqrt(np.mean(posterior["class_sd"] ** 2)) if layout.within.size else 0.0
        effects = np.c_[layout.between * priors[effect].sd, layout.within * class_sd]
        slopes = pooling.moderators @ np.linalg.cholesky(pooling.moderator_covariance) * priors["moderator"].sd
        shift = layout.away * priors[effect].mean
        known = layout.contrasts @ shift + pooling.moderators.sum(axis=1) * priors["moderator"].mean
        taus = (np.arange(40) + 0.5) / 40 * 1.2 * posterior["tau"].max() if pooling.random else np.zeros(1)
        return cls(
            turn=turn,
            estimates=estimates - turn @ known,
            variances=variances,
            design=turn @ np.c_[layout.contrasts @ effects, slopes],
            effects=np.c_[effects, np.zeros((len(effects), slopes.shape[1]))],
            shift=shift,
            taus=taus,
            log_prior=_log_density(priors["tau"], taus) if pooling.random else np.zeros(1),
        )

    def fit(self, kept: np.ndarray | slice = slice(None), extra: np.ndarray | None = None) -> Mixture:
        """Fit the comparisons ``kept``, whole trials at a time. An ``extra`` column has the last coefficient."""
        x, y = (self.design if extra is None else np.c_[self.design, self.turn @ extra])[kept], self.estimates[kept]
        weights = 1 / (self.variances[kept] + self.taus[:, None] ** 2)
        covariances = np.linalg.inv((x.T * weights[:, None, :]) @ x + np.eye(x.shape[1]))
        pulls = (weights * y) @ x
        means = np.einsum("tij,tj->ti", covariances, pulls)
        fits = (
            np.linalg.slogdet(covariances)[1]
            + (np.log(weights) - weights * y**2).sum(axis=1)
            + (means * pulls).sum(axis=1)
        )
        return Mixture(softmax(self.log_prior + fits / 2), means, covariances)


def _log_density(prior: Prior, tau: np.ndarray) -> np.ndarray:
    if prior.distribution == "log-normal":
        return scipy.stats.lognorm.logpdf(tau, prior.sd, scale=np.exp(prior.mean))
    return scipy.stats.halfnorm.logpdf(tau, scale=prior.sd)
