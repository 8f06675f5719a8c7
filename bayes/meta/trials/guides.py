"""Rough figures that straighten the posterior for the sampler. They change its path, and never the posterior.

Counts fix each arm's hazard closely and alpha hardly at all, which leaves a thin, curved ridge between alpha and the
rates. The sampler moves along it if it works with hazards in place of rates.
"""

from types import ModuleType
from typing import Any

import numpy as np

from bayes.meta.trials.data import TrialData


def events_required(data: TrialData) -> np.ndarray:
    """Return the fewest events that meet each entry rule. With k of them, risk is raised by about 1 + k / alpha."""
    return np.array([design.enrolled.fewest_events() for design in data.designs], float)


def events_behind_baseline(data: TrialData) -> np.ndarray:
    """As ``events_required``, but 0 where the population's rate is itself known."""
    known = ~np.isnan(data.stated_rates) | (data.trials["baseline_of"] == "screened").to_numpy()
    return np.where(known, 0.0, events_required(data))


def hazards(data: TrialData) -> np.ndarray:
    """Return each arm's cumulative hazard, or 0 where its figure is not the share of people with any event.

    It fades to 0 with the number of events: few of them leave no ridge, and following one would make a wall.
    """
    arms = data.arms
    events, n = (arms[name].to_numpy(float) / data.design_effects[data.trial_of_arm] for name in ("events", "n"))
    first_events = (data.trials["at_least"] == 1).to_numpy()[data.trial_of_arm]
    return np.nan_to_num(-np.log1p(-events / (n + 1)) * (events / (events + 20)) ** 2) * first_events


def bend(hazard: Any, shape: Any, math: ModuleType = np) -> Any:
    """Return the log of the mean count over the cumulative hazard, where risk is gamma with this shape."""
    x = hazard / shape + 1e-6
    return x + math.log(-math.expm1(-x) / x)
