"""The network again and again without the sampler, for splits and for leaving out trials.

For counts of events, each trial's likelihood is taken to be normal: the posterior of that trial alone, with its prior
divided out. That needs no continuity correction. The network is then a linear model, exact but for a grid over tau.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import eigh
from scipy.special import softmax

from bayes.inference import Draws, Results
from bayes.meta.analysis import MetaAnalysis
from bayes.meta.effects.likelihood import NormalLikelihood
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
    """``turn`` makes each trial's comparisons independent, with ``variances`` plus ``loads`` times tau squared.

    Coefficients have standard normal priors. ``effects`` takes them to the treatments', less the prior's ``shift``.
    """

    turn: np.ndarray
    estimates: np.ndarray
    variances: np.ndarray
    loads: np.ndarray
    design: np.ndarray
    effects: np.ndarray
    shift: np.ndarray
    taus: np.ndarray
    log_prior: np.ndarray

    @classmethod
    def of(cls, results: Results, model: MetaAnalysis) -> Self:
        pooling, layout = model.pooling, model.pooling.layout
        assert layout
        priors, posterior = results.about.priors, results.arrays()
        effect = results.about.subject.effect
        is_given = isinstance(model.likelihood, NormalLikelihood)
        turn, estimates, variances, loads = _as_given(model, posterior) if is_given else _from_draws(results, pooling)
        class_sd = np.sqrt(np.mean(posterior["class_sd"] ** 2)) if layout.within.size else 0.0
        effects = np.c_[layout.between * priors[effect].sd, layout.within * class_sd]
        slopes = pooling.moderators @ np.linalg.cholesky(pooling.moderator_covariance) * priors["moderator"].sd
        shift = layout.away * priors[effect].mean
        known = layout.contrasts @ shift + pooling.moderators.sum(axis=1) * priors["moderator"].mean
        lowest, highest = posterior["tau"].min() / 2, 1.2 * posterior["tau"].max()
        taus = lowest + (np.arange(40) + 0.5) / 40 * (highest - lowest) if pooling.random else np.zeros(1)
        return cls(
            turn=turn,
            estimates=estimates - turn @ known,
            variances=variances,
            loads=loads,
            design=turn @ np.c_[layout.contrasts @ effects, slopes],
            effects=np.c_[effects, np.zeros((len(effects), slopes.shape[1]))],
            shift=shift,
            taus=taus,
            log_prior=priors["tau"].log_density(taus) if pooling.random else np.zeros(1),
        )

    def fit(self, kept: np.ndarray | slice = slice(None), extra: np.ndarray | None = None) -> Mixture:
        """Fit the comparisons ``kept``, whole trials at a time. An ``extra`` column has the last coefficient."""
        x, y = (self.design if extra is None else np.c_[self.design, self.turn @ extra])[kept], self.estimates[kept]
        weights = 1 / (self.variances[kept] + self.loads[kept] * self.taus[:, None] ** 2)
        covariances = np.linalg.inv((x.T * weights[:, None, :]) @ x + np.eye(x.shape[1]))
        pulls = (weights * y) @ x
        means = np.einsum("tij,tj->ti", covariances, pulls)
        fits = (
            np.linalg.slogdet(covariances)[1]
            + (np.log(weights) - weights * y**2).sum(axis=1)
            + (means * pulls).sum(axis=1)
        )
        return Mixture(softmax(self.log_prior + fits / 2), means, covariances)


type _Independent = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


def _from_draws(results: Results, pooling: Pooling) -> _Independent:
    effect, count = results.about.subject.effect, len(pooling.trial)
    alone, wide = results.arrays("posterior_alone")[f"arm_{effect}_alone"], results.about.priors[f"{effect}_alone"]
    turn, estimates, variances = np.zeros((count, count)), np.zeros(count), np.zeros(count)
    for rows in pooling.trials:
        spread, basis = eigh(np.atleast_2d(np.cov(alone[:, rows].T)), pooling.among(rows))
        variances[rows] = 1 / np.maximum(1 / spread - wide.sd**-2, _LEAST_PRECISION)
        pull = alone[:, rows].mean(axis=0) @ basis / spread - wide.mean * basis.sum(axis=0) / wide.sd**2
        turn[np.ix_(rows, rows)], estimates[rows] = basis.T, pull * variances[rows]
    return turn, estimates, variances, np.ones(count)


def _as_given(model: MetaAnalysis, posterior: Draws) -> _Independent:
    """Estimates are normal already. Where they are nested, tau_within is held at its posterior mean."""
    (estimates, covariance), pooling = model.likelihood.sizes, model.pooling
    if pooling.nesting:
        covariance = covariance + pooling.covariance(0, float(posterior["tau_within"].mean()))
    turn, loads, between = np.zeros(covariance.shape), np.zeros(len(estimates)), pooling.covariance(1, 0)
    for rows in pooling.trials:
        loads[rows], basis = eigh(between[np.ix_(rows, rows)], covariance[np.ix_(rows, rows)])
        turn[np.ix_(rows, rows)] = basis.T
    return turn, turn @ estimates, np.ones(len(loads)), loads.clip(0)
