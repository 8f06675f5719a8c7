"""Rough estimates of the effects and rates, in closed form. They guide the sampler, and never change the posterior."""

from types import ModuleType
from typing import Any

import numpy as np

from bayes.meta.pooling import scales
from bayes.meta.pooling.guides import Rough
from bayes.meta.trials.data import TrialData


def effects(data: TrialData, r_hyp: np.ndarray, measure: str = scales.RATE) -> Rough:
    """Return each comparison's log ratio. That of rates is corrected for the differences between people."""
    if measure != scales.RATE:
        return Rough(*data.crude_effects(measure))
    trial, n = data.trial_of_arm, data.arms["n"].to_numpy(float)
    events = data.events + data.time_shares * np.bincount(trial)[trial] / 2
    share = np.where(data.arms["events"].isna(), np.nan, events / (n + 2 * (events - data.events)))
    counted = np.where(np.isnan(share), events, -n * np.log1p(-share))
    x = hazards(data) / typical_shapes(data, r_hyp) + 1e-6
    estimates = data.contrasts(
        np.log(counted / data.person_years / data.adjustments) + bend(hazards(data), typical_shapes(data, r_hyp))
    )
    return Rough(estimates, data.covariance_of_comparisons((x / -np.expm1(-x)) ** 2 / data.information))


def typical_shapes(data: TrialData, r_hyp: np.ndarray) -> np.ndarray:
    """Return, for each arm, a typical gamma shape of the risk among the people enrolled."""
    crude, required = rates(data), data.events_required
    alpha = np.where(required > 0, 0.5, 1.5 * crude / (1 + crude) * (1 - r_hyp) / np.maximum(r_hyp, 1e-12))
    return np.where(r_hyp > 0, alpha + required, 1e9)[data.trial_of_arm]


def rates(data: TrialData) -> np.ndarray:
    return (np.bincount(data.trial_of_arm, data.events) + 0.5) / np.bincount(data.trial_of_arm, data.person_years)


def hazards(data: TrialData) -> np.ndarray:
    """Return each arm's cumulative hazard, or 0 where its figure is not the share of people with any event."""
    events, n = (data.arms[name].to_numpy(float) / data.design_effects[data.trial_of_arm] for name in ("events", "n"))
    return faded(events, n) * (data.trials["at_least"] == 1).to_numpy()[data.trial_of_arm]


def faded(events: np.ndarray, n: np.ndarray) -> np.ndarray:
    """Return a cumulative hazard that fades to 0 with the events. Few leave no ridge to follow, only a wall."""
    return np.nan_to_num(-np.log1p(-events / (n + 1)) * (events / (events + 20)) ** 2)


def bend(hazard: Any, shape: Any, math: ModuleType = np) -> Any:
    """Return the log of the mean count over the cumulative hazard, where risk is gamma with this shape."""
    x = hazard / shape + 1e-6
    return x + math.log(-math.expm1(-x) / x)
