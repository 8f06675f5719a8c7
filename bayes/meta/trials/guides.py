"""Rough figures, worked out from the table in closed form, that say where the posterior lies.

They choose the sampler's starting point and its coordinates. They change its path, and never the posterior.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes.histories import rules
from bayes.meta.pooling import scales
from bayes.meta.pooling.guides import Rough
from bayes.meta.trials import rough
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
    return pt.log1p(required / alpha) - rough.bend(
        pm.Data(f"{GUIDE}baseline_hazard", _baseline_hazards(data)), alpha, pt
    )


def rough_effects(data: TrialData, r_hyp: np.ndarray, log_alpha: Tensor) -> Rough:
    """Return each comparison's log ratio of hazards, with a correction for the differences between people.

    The correction is made at a typical alpha. The estimates drift as ``log_alpha`` moves from that value.
    """
    found, hazard, required = rough.effects(data, r_hyp), rough.hazards(data), data.events_required
    bend = rough.bend(hazard, rough.typical_shapes(data, r_hyp))
    own = data.trial_of_comparison
    shapes = pt.exp(log_alpha)[pm.Data("trial_of_treated", own)] + pm.Data("events_required_of_treated", required[own])
    treated = rough.bend(pm.Data(f"{GUIDE}treated_hazard", hazard[data.treated]), shapes, pt)
    control = rough.bend(pm.Data(f"{GUIDE}control_hazard", hazard[data.control[own]]), shapes, pt)
    return replace(found, drift=treated - control - pm.Data(f"{GUIDE}bend", data.contrasts(bend)))


def start(data: TrialData, r_hyp: np.ndarray, measure: str) -> dict[str, Any]:
    """Return starting values at the crude rates. The rate before enrolment starts there too, unless it is stated."""
    log_rate = np.log(rough.rates(data)) if measure == scales.RATE else scales.link(scales.ODDS, data.crude_risks)
    before = np.where(np.isnan(data.stated_rates), log_rate, np.log(data.stated_rates))
    return {
        "log_typical_hazard": log_rate.mean(),
        "log_hazard_position": log_rate,
        "mean_change_position": np.where(data.without_baseline, 0, -before.clip(-8, 4))[data.with_past(r_hyp)],
        "log_alpha_score": np.where(data.events_required > 0, 0.0, 0.5)[r_hyp > 0],
    }


def _baseline_hazards(data: TrialData) -> np.ndarray:
    """Return the same for each baseline that counts any event among unselected people."""
    plain = [
        isinstance(fact := each.fact, rules.Count)
        and (fact.least, fact.most, each.counted_among.entry) == (1, None, rules.ANYONE)
        for each in data.designs
    ]
    events, n = (data.trials[f"baseline_{name}"].to_numpy(float) / data.design_effects for name in ("events", "n"))
    return rough.faded(events, n) * plain
