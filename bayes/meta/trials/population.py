"""The prior on each trial's population: its mean rate in follow-up, its rate before enrolment, and its gamma shape.

Nothing here knows one arm from another, so no prior and no constraint can move one arm against another.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.special import logit

from bayes.histories.annual import LOG_ALPHA_ALIKE
from bayes.inference.priors import LOG_PRIOR, Priors, is_default
from bayes.meta.trials import guides
from bayes.meta.trials.data import TrialData
from bayes.sampler import GUIDE, PART_OF_PRIOR

_KNEE = 8
_SATURATION = 10  # (1 + u / 10) ** 10 stands for exp(u), which would overflow where everyone has an event


@dataclass(frozen=True)
class Population:
    """Tensors, by trial."""

    log_alpha: Any
    log_baseline_rate: Any
    log_mean_rate: Any


@dataclass(frozen=True)
class _Design:
    """What ties a trial's hazard to its rate: the events required to enrol, and how follow-up saturates."""

    required: Any
    years: Any
    power: Any

    @classmethod
    def of(cls, data: TrialData, prefix: str, trials: np.ndarray) -> "_Design":
        columns = {
            "events_required": data.events_required,
            "years": data.years,
            "saturation": np.where(data.counts_people, _SATURATION, 1.0),
        }
        return cls(*(pm.Data(prefix + name, values[trials]) for name, values in columns.items()))

    def odds(self, hazard: Any) -> tuple[Any, Any]:
        """Return the rate over alpha that gives this hazard a unit of shape, and the slope of one log on the other."""
        u = hazard * self.years
        excess = pt.expm1(self.power * pt.log1p(u / self.power))
        return excess / self.years, u / (1 + u / self.power) * (1 + 1 / excess)


def population(data: TrialData, r_hyp: np.ndarray, r_scale: float, priors: Priors) -> Population:
    """Add the trials' own parameters to the model.

    The prior is on what the counts tell, the hazard among those enrolled, and then on alpha given that hazard. As the
    second part is normalized, r_hyp cannot pull on the hazard: it gives way.
    """
    varied, with_past = np.flatnonzero(r_hyp > 0), np.flatnonzero(data.with_past(r_hyp))
    rows, past = pm.Data("varied_trials", varied), pm.Data("trials_with_past", with_past)
    everyone = _Design.of(data, "", np.arange(len(r_hyp)))
    design = _Design.of(data, "varied_", varied)

    log_hazard = _log_hazard(priors)

    # It only falls. Counts can bound r from above alone, and a rise would be nuisance priors adding up over trials.
    scale = pm.Data("r_scale", r_scale)
    shift = pm.Deterministic("r_shift", -scale * pt.softplus(-_KNEE * priors["r_offset"].variable()) / _KNEE)
    stated = pm.Data("logit_r_hyp", logit(r_hyp[varied]))
    assumed = stated + shift * pm.Data("shares_offset", data.shares_offset[varied] * 1.0)

    # With a baseline the sampler moves its rate, which the counts fix; without one, the change from it.
    position = guides.flat("mean_change_position", "trial_with_past")
    shared = pm.Data("shares_change", 1.0 - data.without_baseline[with_past]) * priors["shared_change"].variable()
    moved = pt.zeros_like(log_hazard)[past].set(position + guides.under_the_prior("change", shared))
    known = pm.Data(f"{GUIDE}has_baseline", 1.0 - data.without_baseline)
    hazard = pt.exp(log_hazard)
    at_limit = design.odds(hazard[rows] / pt.maximum(design.required, 1))[0]
    event_free = pm.Data("years_event_free", data.years_event_free * (r_hyp > 0))
    rough_limit = _largest_r(*_unselected(at_limit, ((1 - known) * moved)[rows], event_free[rows]))
    suggested = stated + shift * pm.Data("follows_offset", guides.follows_offset(data)[varied])
    rough_hazard = guides.unselected_hazard(log_hazard, moved, event_free)[rows]
    free = guides.free_log_alpha(rough_hazard, design.required, suggested, scale, rough_limit)
    log_alpha = pm.Deterministic("log_alpha", pt.full_like(log_hazard, LOG_ALPHA_ALIKE)[rows].set(free), dims="trial")
    alpha = pt.exp(log_alpha)

    odds, slope = everyone.odds(hazard / (alpha + everyone.required))
    selection = pt.log1p(pm.Data("events_behind_baseline", guides.events_behind_baseline(data)) / alpha)
    log_rate = log_alpha + pt.log(odds)
    seen_change = moved + known * (log_rate + selection - guides.baseline_drift(data, alpha))
    log_baseline_rate = pm.Deterministic("log_baseline_rate", log_rate - seen_change, dims="trial")

    # People enrolled for having had no event have a rate below their population's, which the priors are about.
    thinning = pt.log1p(odds * pt.exp(-seen_change) * event_free)
    log_mean_rate = pm.Deterministic("log_mean_rate", log_rate + thinning, dims="trial")
    pm.Potential(f"{PART_OF_PRIOR}change_from_seen", -thinning, dims="trial")
    _change_prior(priors, (seen_change + thinning)[past], shared)

    selected, drop = (seen_change[rows], event_free[rows]), (slope * alpha / (alpha + everyone.required))[rows]
    logit_r, steepness = _correlation(pt.exp(free), *_unselected(odds[rows], *selected), drop)
    room = (pm.math.logit(_largest_r(*_unselected(at_limit, *selected))) - assumed) / scale
    near_r_hyp = pm.logp(pm.Normal.dist(assumed, scale), logit_r)
    pm.Potential("r_hyp_constraint", near_r_hyp - (design.required > 0) * _log_ndtr(room), dims="varied_trial")
    pm.Potential(f"{PART_OF_PRIOR}alpha_from_r", pt.log(steepness), dims="varied_trial")

    _outside_knowledge(data, priors, r_hyp, log_alpha, log_baseline_rate)
    return Population(log_alpha, log_baseline_rate, log_mean_rate)


def alike(priors: Priors) -> Population:
    """Add the parameters of trials whose people do not differ, and whose past plays no part."""
    log_hazard = _log_hazard(priors)
    values = {
        "log_alpha": pt.full_like(log_hazard, LOG_ALPHA_ALIKE),
        "log_baseline_rate": 1 * log_hazard,
        "log_mean_rate": 1 * log_hazard,
    }
    return Population(*(pm.Deterministic(name, value, dims="trial") for name, value in values.items()))


def _log_hazard(priors: Priors) -> Any:
    own = priors["trial_hazard"]
    centre = priors["log_typical_hazard"].variable() + pm.Data("trial_hazard_mean", own.mean)
    carried = guides.under_the_prior("hazard", centre)
    position = pm.Normal("log_hazard_position", centre - carried, pm.Data("trial_hazard_sd", own.sd), dims="trial")
    return pm.Deterministic("log_hazard", position + carried, dims="trial")


def _change_prior(priors: Priors, change: Any, shared: Any) -> None:
    """Add the prior on the log ratio of the mean rate to the rate before. Trials with a baseline share part of it."""
    prior = priors["control_change"]
    centre = pm.Data("control_change_prior_mean", prior.mean) + shared
    density = pm.logp(pm.Normal.dist(centre, pm.Data("control_change_prior_sd", prior.sd)), change)
    pm.Potential(f"{PART_OF_PRIOR}control_change", density, dims="trial_with_past")
    pm.Deterministic(f"{LOG_PRIOR}control_change", 1 * density, dims="trial_with_past")  # PyMC cannot copy an alias


def _outside_knowledge(data: TrialData, priors: Priors, r_hyp: np.ndarray, log_alpha: Any, log_before: Any) -> None:
    """Add each stated baseline_rate, and any prior of the user's own on alpha or on the rate before enrolment."""
    shape, usual, stated = priors["log_alpha"], priors["log_baseline_rate"], priors["stated_baseline_rate"]
    rate, given = data.stated_rates, ~np.isnan(data.stated_rates)
    means = np.r_[np.full(len(rate), shape.mean), np.where(given, np.log(rate) + stated.mean, usual.mean)]
    precisions = np.r_[
        (r_hyp > 0) * (not is_default("trials", shape)) / shape.sd**2,
        np.where(given, stated.sd**-2, (not is_default("trials", usual)) / usual.sd**2),
    ]
    misses = pt.concatenate([log_alpha, log_before]) - pm.Data("outside_means", means)
    pm.Potential("outside_knowledge", -(pm.Data("outside_precisions", precisions) * misses**2).sum() / 2)


def _unselected(odds: Any, change: Any, years_event_free: Any) -> tuple[Any, Any]:
    """Return the population's rates over alpha, before and after enrolment, from that of the people enrolled."""
    before = odds * pt.exp(-change)
    return before, odds * (1 + before * years_event_free)


def _correlation(alpha: Any, before: Any, after: Any, drop: Any) -> tuple[Any, Any]:
    """Return logit(r) from each rate over alpha, and its fall with log alpha as their logs fall by ``drop``."""
    both = 1 + before + after
    logs = [pt.log1p(before * after / both), pt.log1p(before), pt.log1p(after)]
    slopes = [
        before * after * (1 + both) / (both * (1 + before) * (1 + after)),
        before / (1 + before),
        after / (1 + after),
    ]
    risks = [-pt.expm1(-alpha * each) for each in logs]
    falls = [alpha * (drop * slope - each) / risk for each, slope, risk in zip(logs, slopes, risks, strict=True)]
    log_r = alpha * (logs[0] - (logs[1] + logs[2]) / 2) + pt.log(risks[0] / pt.sqrt(risks[1] * risks[2]))
    rest = -pt.expm1(log_r)
    return log_r - pt.log(rest), (falls[0] - (falls[1] + falls[2]) / 2) / rest


def _largest_r(before: Any, after: Any) -> Any:
    """Return r as alpha falls to 0. People enrolled for past events keep a finite hazard there."""
    return pt.log1p(before * after / (1 + before + after)) / pt.sqrt(pt.log1p(before) * pt.log1p(after))


def _log_ndtr(z: Any) -> Any:
    """Return the log of the normal distribution function, continued by its asymptote where it would underflow."""
    far = pt.minimum(z, -30)
    return pt.log(pt.erfc(-pt.maximum(z, -30) / np.sqrt(2)) / 2 * -30 / far) - (far**2 - 900) / 2
