"""Rough figures that straighten the posterior for the sampler. They change its path, and never the posterior.

Counts fix each arm's hazard closely and alpha hardly at all, which leaves thin, curved ridges between alpha and the
other parameters. The sampler moves along them if each parameter is measured from where the others lead it.
"""

from types import ModuleType
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes.histories import rules
from bayes.meta.trials.data import TrialData
from bayes.sampler import GUIDE, PART_OF_PRIOR


def flat(name: str, dims: str) -> Any:
    """Return a variable with no prior of its own. It is a normal one, undone, so that PyMC can draw from it."""
    variable = pm.Normal(name, dims=dims)
    pm.Potential(f"{PART_OF_PRIOR}flat_{name}", variable**2 / 2, dims=dims)
    return variable


def under_the_prior(name: str, centre: Any) -> Any:
    """Return a shared centre where the prior is sampled, and else 0.

    With no counts to hold them, trials must move with their centre: a hundred that did not would pin it in place.
    """
    return (1 - pm.Data(f"{GUIDE}{name}_is_held", 1.0)) * centre


def free_log_alpha(log_hazard: Any, required: Any, logit_r_hyp: Any, r_scale: Any, largest_r: Any) -> Any:
    """Return log alpha under a flat prior, measured from the value that r_hyp suggests.

    With no events required, alpha follows the hazard until events are common. With some, log(1 + alpha) follows the
    fall of logit(r) from its limit, which is a truncated normal.
    """
    score, selected = flat("log_alpha_score", "varied_trial"), required > 0
    room = (pm.math.logit(largest_r) - logit_r_hyp) / r_scale
    typical = (room + pt.sqrt(room**2 + 4)) / 2
    at, step = score + typical + pt.log(-pt.expm1(-typical)), r_scale / (1 + largest_r)
    fall = step * pt.softplus(at)
    gap = pt.log(-pt.expm1(-fall))
    pm.Potential(
        f"{PART_OF_PRIOR}alpha_from_score", selected * (pt.log(step) - pt.softplus(-at) - gap), dims="varied_trial"
    )
    return pt.where(selected, fall + gap, score + log_hazard - pt.softplus(log_hazard) - logit_r_hyp)


def unselected_hazard(log_hazard: Any, change: Any, years_event_free: Any) -> Any:
    """Return the log hazard that alpha follows. Under an exclusion, it rises with the rate before enrolment."""
    return log_hazard + pt.log1p(years_event_free) / 2 - 0.75 * (years_event_free > 0) * change


def follows_offset(data: TrialData) -> np.ndarray:
    """Return how far each alpha is carried along by the shared offset of r.

    Under a rule that excludes people, many events tie alpha to the hazard, and carrying it would bend that ridge.
    """
    return data.shares_offset / (1 + data.with_rule * np.bincount(data.trial_of_arm, data.information) / 30)


def events_behind_baseline(data: TrialData) -> np.ndarray:
    """Return the events that the entry rule requires, but 0 where the population's rate is itself known."""
    known = ~np.isnan(data.stated_rates) | (data.trials["baseline_of"] == "screened").to_numpy()
    return np.where(known, 0.0, data.events_required)


def baseline_drift(data: TrialData, alpha: Any) -> Any:
    """Return how the log rate before enrolment must move with alpha, to keep the baseline's share with any event."""
    return _bend(pm.Data(f"{GUIDE}baseline_hazard", _baseline_hazards(data)), alpha, pt)


def drift(data: TrialData, alpha: Any, rough_alpha: np.ndarray) -> Any:
    """Return how each comparison's rough log ratio moves with alpha."""
    trial, hazard = data.trial_of_comparison, _hazards(data)
    treated, control, required = hazard[data.treated], hazard[data.control[trial]], data.events_required[trial]
    rough = _bend(treated, rough_alpha[trial] + required) - _bend(control, rough_alpha[trial] + required)
    shape = alpha[pm.Data("trial_of_treated", trial)] + pm.Data("events_required_of_treated", required)
    return (
        _bend(pm.Data(f"{GUIDE}treated_hazard", treated), shape, pt)
        - _bend(pm.Data(f"{GUIDE}control_hazard", control), shape, pt)
        - pm.Data(f"{GUIDE}bend", rough)
    )


def start(data: TrialData, r_hyp: np.ndarray, rough_before: np.ndarray, rough_alpha: np.ndarray) -> dict[str, Any]:
    """Return starting values near the crude rates."""
    crude = (data.by_trial(data.events).sum(axis=1) + 0.5) / data.by_trial(data.person_years).sum(axis=1)
    before = rough_before + np.log1p(events_behind_baseline(data) / rough_alpha)
    before -= _bend(_baseline_hazards(data), rough_alpha)
    return {
        "log_typical_hazard": np.log(crude).mean(),
        "log_hazard_position": np.log(crude),
        "mean_change_position": np.where(data.without_baseline, 0, -before.clip(-8, 4))[data.with_past(r_hyp)],
        "log_alpha_score": np.where(data.events_required > 0, 0.0, 0.5)[r_hyp > 0],
    }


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
