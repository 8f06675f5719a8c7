"""The rate ratio with the uncertainty in r that all the trials share.

Each trial's r may stray from r_hyp, but those errors average out, and an r_hyp that is wrong for all of them does not.
So each draw is given a shared r of its own, and its effects are moved along the trials' ridges to that r. The shared r
has fixed weights. The counts are not allowed to change them, since small pulls from other priors would add up.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from bayes.inference import Draws, Priors, Variables, finite_exp
from bayes.meta.ellis import ridge
from bayes.meta.pooling.structure import Pooling
from bayes.meta.trials import rough
from bayes.meta.trials.data import TrialData
from bayes.meta.trials.learned import LEARN, USUAL_R
from bayes.meta.trials.settings import Settings

_LEVELS, _GROUPS = 60, 5


def limits(data: TrialData, settings: Settings) -> tuple[float, float]:
    """Return the range of an assumed r, which is widened if need be to take in r_hyp."""
    reference = float(scipy.special.expit(data.shared_logit_r(settings.r_hyp)))
    return min(*settings.r_range, reference), max(*settings.r_range, reference)


def levels(data: TrialData, settings: Settings) -> np.ndarray:
    """Return equally likely values of the shared r.

    An assumed r has a third of its weight at each end of its range, and the rest spread evenly between them. The 95%
    interval then covers at least 92.5% even if the true r is at one end and the trials are very large.
    """
    shares = (np.arange(_LEVELS) + 0.5) / _LEVELS
    if settings.r_hyp == LEARN and data.learned_r:
        return scipy.special.expit(data.learned_r.posterior.quantiles(shares))
    return np.interp(shares, [1 / 3, 2 / 3], limits(data, settings))


def _typical(draws: Draws) -> Draws:
    """Return a few points that stand for all the draws.

    The counts fix a trial's hazard, but without a baseline they leave its rate before enrolment open, and that decides
    how high its r can go. So each trial's draws are grouped by the change in its rate, and each group gives its
    medians.
    """
    order = np.argsort(draws["log_mean_rate"] - draws["log_baseline_rate"], axis=0)
    groups = np.array_split(order, min(_GROUPS, len(order)))
    found = {
        name: np.array([np.median(np.take_along_axis(draws[name], rows, axis=0), axis=0) for rows in groups])
        for name in ridge.OF_TRIALS
    }
    shared = {name: np.median(draws[name], axis=0, keepdims=True) for name in ("shared_change", "arm_log_rate_ratio")}
    return found | {name: middle.repeat(len(groups), axis=0) for name, middle in shared.items()}


@dataclass(frozen=True)
class Mover:
    """It moves a fit's pooled effects to other values of the shared r."""

    data: TrialData
    settings: Settings
    pooling: Pooling
    draws: Draws
    ridge: ridge.Ridge

    @classmethod
    def of(cls, data: TrialData, settings: Settings, pooling: Pooling, priors: Priors, draws: Draws) -> Self:
        return cls(data, settings, pooling, draws, ridge.along(data.fixed, _typical(draws), priors))

    def to_any_r(self, rng: np.random.Generator) -> Draws:
        balanced = np.resize(rng.permutation(levels(self.data, self.settings)), len(self.draws["tau"]))
        return self.to(rng.permutation(balanced))

    def to_usual_r(self) -> Draws:
        return self.to(np.full(len(self.draws["tau"]), USUAL_R))

    def to(self, shared_r: np.ndarray) -> Draws:
        """Return the pooled effect and the slopes at each draw's shared r, with the arms' average ``stretch``.

        The pooled effect is nearly a weighted mean of the arms' effects. So it is stretched by their average, and then
        corrected by the same weighted mean of what that leaves over in each arm.
        """
        draws, pooling, count = self.draws, self.pooling, len(self.pooling.columns)
        tau, own = draws["tau"], draws["arm_log_rate_ratio"]
        errors = np.diag(rough.effects(self.data, self.data.r_hyp(self.settings.r_hyp)).covariance)
        average, corrections = np.empty(len(tau)), np.empty((len(tau), pooling.design.shape[1]))
        for r, stretch in zip(values := np.unique(shared_r), self._stretches(values), strict=True):
            rows = shared_r == r
            weights = pooling.pooled / (stretch**2 * errors + (stretch.mean() * np.median(tau)) ** 2)
            average[rows] = mean = np.average(stretch, weights=weights + 1e-12)
            root = np.sqrt(weights)
            corrections[rows] = (own[rows] * (stretch - mean)) @ (
                np.linalg.pinv(root[:, None] * pooling.design) * root
            ).T
        of_effect, of_slopes = np.split(corrections, [corrections.shape[1] - count], axis=1)
        effect = draws["log_rate_ratio"]
        of_effect = of_effect @ pooling.layout.reading.T if pooling.layout else of_effect[:, 0]
        return {
            "shared_r": shared_r,
            "log_rate_ratio": (effect.T * average).T + of_effect,
            "moderator": draws["moderator"] * average[:, None] + of_slopes if count else of_slopes,
            "stretch": average,
        }

    def _stretches(self, shared_r: np.ndarray) -> np.ndarray:
        """Return the factor by which each arm's log rate ratio grows, with a row for each of these values of r."""
        data, settings, trial = self.data, self.settings, self.data.trial_of_comparison
        follows = data.follows_shared_r(settings.r_hyp)
        fitted = scipy.special.logit(np.where(follows, data.r_hyp(settings.r_hyp), USUAL_R))
        shift = scipy.special.logit(shared_r)[:, None, None, None] - data.shared_logit_r(settings.r_hyp)
        scale = data.r_scales(settings.r_hyp, settings.r_scale)
        moved, unmoved = (
            (self.ridge.weights(centre, scale)[..., trial] * np.log(self.ridge.stretch)).sum(axis=-2).mean(axis=-2)
            for centre in (fitted + shift, fitted)
        )
        return np.exp(np.where(follows[trial], moved - unmoved, 0))


def estimates(mover: Mover, new_trial: np.ndarray, rng: np.random.Generator) -> Variables:
    """Return the estimates under any r. ``new_trial`` has the draws of the log rate ratio in a new trial."""
    moved, dims = mover.to_any_r(rng), ("versus",) if mover.pooling.layout else ()
    effect, departure = moved["log_rate_ratio"], new_trial - mover.draws["log_rate_ratio"]
    found: Variables = {
        "rate_ratio_any_r": (dims, finite_exp(effect)),
        "log_rate_ratio_any_r": (dims, effect),
        "rate_ratio_any_r_new_trial": (dims, finite_exp(effect + (departure.T * moved["stretch"]).T)),
        "tau_any_r": ((), mover.draws["tau"] * moved["stretch"]),
        "shared_r": ((), moved["shared_r"]),
    }
    if mover.pooling.columns:
        found["moderator_any_r"] = (("column",), moved["moderator"])
    if mover.settings.r_hyp == LEARN and (learned := mover.data.learned_r):
        typical, spread = learned.posterior.draw(len(effect), rng)
        found["r_learned"], found["r_spread"] = ((), scipy.special.expit(typical[:, 0])), ((), spread)
        found["rate_ratio_usual_r"] = (dims, finite_exp(mover.to_usual_r()["log_rate_ratio"]))
    return found


def as_fitted(found: Variables) -> Draws:
    """Return the effect and the slopes under any r, with the names that they have in the model."""
    return {name: found[f"{name}_any_r"][1] for name in ("log_rate_ratio", "moderator")}
