"""Rough figures, worked out from the table in closed form, that say where the posterior lies.

They choose the sampler's starting point and its coordinates. They change its path, and never the posterior.
"""

from types import ModuleType
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes.histories import rules
from bayes.meta.pooling.guides import Rough
from bayes.meta.trials.data import TrialData
from bayes.sampler import GUIDE, Tensor


def unselected_hazard(log_hazard: Any, change: Any, years_event_free: Any) -> Any:
    """Return the log hazard that alpha follows. Under an exclusion, it rises with the rate before enrolment."""
    return log_hazard + pt.log1p(years_event_free) / 2 - pt.where(years_event_free > 0, 0.75 * change, 0)


def follows_offset(data: TrialData) -> np.ndarray:
    """Return how far each alpha is carried along by the shared offset of r.

    Under a rule that excludes people, many events tie alpha to the hazard, and carrying it would bend that ridge.
    """
    return data.shares_offset / (1 + data.with_rule * np.bincount(data.trial_of_arm, data.information) / 30)


def baseline_over_lambda(data: TrialData, alpha: Tensor) -> Tensor:
    """Return the log of the rate that each baseline shows, over lambda.

    Required events raise the risk of the people enrolled, and a share with any event understates their mean count.
    """
    of_population = ~np.isnan(data.stated_rates) | (data.trials["baseline_of"] == "screened").to_numpy()
    required = pm.Data("events_behind_baseline", np.where(of_population, 0.0, data.events_required))
    return pt.log1p(required / alpha) - _bend(pm.Data(f"{GUIDE}baseline_hazard", _baseline_hazards(data)), alpha, pt)


def rough_effects(data: TrialData, r_hyp: np.ndarray, log_alpha: Tensor | None) -> Rough:
    """Return each comparison's log ratio of hazards, with a correction for the differences between people.

    The correction is made at a typical alpha. Given ``log_alpha``, the estimates drift as it moves from that value.
    """
    trial, n, hazard = data.trial_of_arm, data.arms["n"].to_numpy(float), _hazards(data)
    events = data.events + data.time_shares * np.bincount(trial)[trial] / 2
    share = np.where(data.arms["events"].isna(), np.nan, events / (n + 2 * (events - data.events)))
    counted = np.where(np.isnan(share), events, -n * np.log1p(-share))
    crude, required = _crude_rates(data), data.events_required
    alpha = np.where(required > 0, 0.5, 1.5 * crude / (1 + crude) * (1 - r_hyp) / np.maximum(r_hyp, 1e-12))
    shape = np.where(r_hyp > 0, alpha + required, 1e9)[trial]
    bend, stretch = _bend(hazard, shape), (x := hazard / shape + 1e-6) / -np.expm1(-x)
    estimates = data.contrasts(np.log(counted / data.person_years) + bend)
    covariance = data.covariance_of_comparisons(stretch**2 / data.information)
    if log_alpha is None:
        return Rough(estimates, covariance)
    own = data.trial_of_comparison
    shapes = pt.exp(log_alpha)[pm.Data("trial_of_treated", own)] + pm.Data("events_required_of_treated", required[own])
    treated = _bend(pm.Data(f"{GUIDE}treated_hazard", hazard[data.treated]), shapes, pt)
    control = _bend(pm.Data(f"{GUIDE}control_hazard", hazard[data.control[own]]), shapes, pt)
    return Rough(estimates, covariance, treated - control - pm.Data(f"{GUIDE}bend", data.contrasts(bend)))


def start(data: TrialData, r_hyp: np.ndarray) -> dict[str, Any]:
    """Return starting values at the crude rates. The rate before enrolment starts there too, unless it is stated."""
    log_rate = np.log(_crude_rates(data))
    before = np.where(np.isnan(data.stated_rates), log_rate, np.log(data.stated_rates))
    return {
        "log_typical_hazard": log_rate.mean(),
        "log_hazard_position": log_rate,
        "mean_change_position": np.where(data.without_baseline, 0, -before.clip(-8, 4))[data.with_past(r_hyp)],
        "log_alpha_score": np.where(data.events_required > 0, 0.0, 0.5)[r_hyp > 0],
    }


def _crude_rates(data: TrialData) -> np.ndarray:
    return (np.bincount(data.trial_of_arm, data.events) + 0.5) / np.bincount(data.trial_of_arm, data.person_years)


def _hazards(data: TrialData) -> np.ndarray:
    """Return each arm's cumulative hazard, or 0 where its figure is not the share of people with any event."""
    events, n = (data.arms[name].to_numpy(float) / data.design_effects[data.trial_of_arm] for name in ("events", "n"))
    return _faded(events, n) * (data.trials["at_least"] == 1).to_numpy()[data.trial_of_arm]


def _baseline_hazards(data: TrialData) -> np.ndarray:
    """Return the same for each baseline that counts any event among unselected people."""
    plain = [
        isinstance(fact := each.fact, rules.Count)
        and (fact.least, fact.most, each.counted_among.entry) == (1, None, rules.ANYONE)
        for each in data.designs
    ]
    events, n = (data.trials[f"baseline_{name}"].to_numpy(float) / data.design_effects for name in ("events", "n"))
    return _faded(events, n) * plain


def _faded(events: np.ndarray, n: np.ndarray) -> np.ndarray:
    """Return a cumulative hazard that fades to 0 with the events. Few leave no ridge to follow, only a wall."""
    return np.nan_to_num(-np.log1p(-events / (n + 1)) * (events / (events + 20)) ** 2)


def _bend(hazard: Any, shape: Any, math: ModuleType = np) -> Any:
    """Return the log of the mean count over the cumulative hazard, where risk is gamma with this shape."""
    x = hazard / shape + 1e-6
    return x + math.log(-math.expm1(-x) / x)
