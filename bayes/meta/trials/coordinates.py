"""The variables that the sampler moves in place of those of model.py, and the Jacobians of that change.

The model's priors are on log(m / lambda) and logit(r), but alpha cannot be written as a function of r. The sampler must
therefore move alpha itself. The counts fix each trial's hazard closely and alpha hardly at all, which leaves thin,
curved ridges between alpha and the other parameters. The sampler follows those ridges easily if each parameter is
measured from the place to which the others lead it, and guides.py has the rough figures that say where that is.

A change of variables with its Jacobian leaves the posterior as it was. The one factor that is no part of a Jacobian is
given at the top of model.py. A test checks them all numerically.
"""

from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes.histories.answers import LOG_ALPHA_ALIKE
from bayes.meta.pooling.guides import Rough
from bayes.meta.trials import guides
from bayes.meta.trials.data import TrialData
from bayes.meta.trials.model import Designs, log_correlation, log_ratios
from bayes.sampler import GUIDE, PART_OF_PRIOR, Tensor


@dataclass(frozen=True)
class Coordinates:
    data: TrialData
    r_hyp: np.ndarray

    def log_hazard(self, mean: Tensor, sd: Tensor) -> Tensor:
        carried = _under_the_prior("hazard", mean)
        position = pm.Normal("log_hazard_position", mean - carried, sd, dims="trial")
        return pm.Deterministic("log_hazard", position + carried, dims="trial")

    def populations(self, trials: Designs, log_hazard: Tensor, shared: Tensor, shift: Tensor) -> tuple[Tensor, Tensor]:
        # One variable sets lambda. In a trial with no baseline, it is the log of the enrolled rate over lambda. In a
        # trial with one, it is minus the log of the rate that the baseline shows, because the counts fix that rate.
        position = pt.zeros_like(log_hazard)[trials.with_past].set(_flat("mean_change_position", "trial_with_past"))
        position += _under_the_prior("change", shared * trials.has_baseline)
        # When the prior is sampled, no counts fix any rate, and this guide is 0 in every trial.
        is_fixed = pm.Data(f"{GUIDE}has_baseline", 1.0 - self.data.without_baseline)

        log_alpha = self._log_alpha(trials, log_hazard, position, shift, is_fixed)
        log_alpha = pm.Deterministic("log_alpha", log_alpha, dims="trial")
        log_rate = trials.log_enrolled_rate(log_hazard, log_alpha)
        from_baseline = guides.baseline_over_lambda(self.data, pt.exp(log_alpha))
        log_before = pt.where(is_fixed, -from_baseline, log_rate) - position
        log_before = pm.Deterministic("log_baseline_rate", log_before, dims="trial")

        # As log lambda falls by 1, log(m / lambda) rises by 1 / (1 + T0 * lambda / alpha).
        thinning = pt.log1p(trials.event_free * pt.exp(log_before - log_alpha))
        pm.Potential(f"{PART_OF_PRIOR}change_from_seen", -thinning, dims="trial")
        fall = _fall_of_logit_r(trials, log_hazard, log_alpha, log_before)
        pm.Potential(f"{PART_OF_PRIOR}alpha_from_r", pt.log(fall), dims="varied_trial")
        return log_alpha, log_before

    def rough_effects(self, log_alpha: Tensor) -> Rough:
        return guides.rough_effects(self.data, self.r_hyp, log_alpha)

    def _log_alpha(self, trials: Designs, log_hazard: Tensor, position: Tensor, shift: Tensor, fixed: Tensor) -> Tensor:
        """Return log alpha under a flat prior, as a score measured from the value that r_hyp suggests."""
        score, rows = _flat("log_alpha_score", "varied_trial"), trials.varied
        follows = pm.Data("follows_offset", guides.follows_offset(self.data)[self.r_hyp > 0])
        suggested = trials.logit_r_hyp + shift * follows * trials.shares_shift[rows]

        # If the rule requires no event, alpha follows the hazard until events are common.
        followed = guides.unselected_hazard(log_hazard, position, trials.event_free)[rows]
        unselected = score + followed - pt.softplus(followed) - suggested

        # If it requires some, log(1 + alpha) follows the fall of logit(r) from its limit, which is a truncated normal.
        limit = trials.logit_of_largest_r(log_hazard, (1 - fixed) * position)[rows]
        room = (limit - suggested) / trials.sd_of_logit_r
        typical = (room + pt.sqrt(room**2 + 4)) / 2
        at, step = score + typical + pt.log(-pt.expm1(-typical)), trials.sd_of_logit_r / (1 + pt.sigmoid(limit))
        fall, is_selected = step * pt.softplus(at), trials.required[rows] > 0
        gap = pt.log(-pt.expm1(-fall))
        jacobian = pt.where(is_selected, pt.log(step) - pt.softplus(-at) - gap, 0)
        pm.Potential(f"{PART_OF_PRIOR}alpha_from_score", jacobian, dims="varied_trial")
        return pt.full_like(log_hazard, LOG_ALPHA_ALIKE)[rows].set(pt.where(is_selected, fall + gap, unselected))


def _fall_of_logit_r(trials: Designs, log_hazard: Tensor, log_alpha: Tensor, log_before: Tensor) -> Tensor:
    """Return how fast logit(r) falls as log alpha rises, which is S(d) in the formula at the top of model.py.

    The exact Jacobian is S(d * m / e). It differs only in a trial that excludes people and has no baseline.
    """
    alpha, rows = pt.exp(log_alpha), trials.varied
    shape = alpha + trials.required
    u = pt.exp(log_hazard) * trials.years / shape
    slope = u / (1 + u / trials.power) * (1 + 1 / (trials.rate_over_alpha(log_hazard, shape) * trials.years))
    drop = (slope * alpha / shape)[rows]  # of the logarithms of lambda / alpha and m / alpha

    log_after = trials.log_mean_rate(log_hazard, log_alpha, log_before)
    alpha, (before, after) = alpha[rows], (pt.exp(each - log_alpha)[rows] for each in (log_before, log_after))
    first, second = before / (1 + before), after / (1 + after)
    slopes = [first * second * (1 + 1 / (1 + before + after)), first, second]
    falls = [
        alpha * (drop * slope - each) / -pt.expm1(-alpha * each)
        for each, slope in zip(log_ratios(before, after), slopes, strict=True)
    ]
    return (falls[0] - (falls[1] + falls[2]) / 2) / -pt.expm1(log_correlation(alpha, before, after))


def _flat(name: str, dims: str) -> Tensor:
    """Return a variable with no prior of its own. It is a normal one, undone, so that PyMC can draw from it."""
    variable = pm.Normal(name, dims=dims)
    pm.Potential(f"{PART_OF_PRIOR}flat_{name}", variable**2 / 2, dims=dims)
    return variable


def _under_the_prior(name: str, centre: Tensor) -> Tensor:
    """Return a shared centre when the prior is sampled, and else 0.

    With no counts to hold them, trials must move with their centre. A hundred that did not would pin it in place.
    """
    return (1 - pm.Data(f"{GUIDE}{name}_is_held", 1.0)) * centre
