"""A cohort simulated person by person, with a constant rate in each of two groups."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes.calibration.scenario import Scenario
from bayes.survival.exact import PER

SETTINGS = {"stop": "years", "event": "event", "by": ["group"]}
TRUTH = {"rate[group=a]": 200.0, "log_rate_ratio[group=b]": -0.5}
_STANDARD = pd.DataFrame({"age": ["0-19", "20-39", "40-59", "60+"], "population": [40, 30, 20, 10]})
_BY_AGE = np.array([50, 100, 250, 800]) / PER
_ADJUSTED = {
    "coef[group[T.b]]": -0.4,
    "standardized_rate[group=a]": PER * np.average(_BY_AGE, weights=_STANDARD["population"]),
    "standardized_rate_ratio[group=b]": np.exp(-0.4),
}


def simulate(rng: np.random.Generator, truth: Mapping[str, Any] = TRUTH, *, people: int = 10_000) -> pd.DataFrame:
    second = rng.random(people) < 0.4
    mean_wait = PER / truth["rate[group=a]"] * np.exp(-second.astype(float) * truth["log_rate_ratio[group=b]"])
    wait, leaves = np.maximum(rng.exponential(mean_wait), 1e-5), rng.uniform(1, 6, people)
    group = np.where(second, "b", "a")
    return pd.DataFrame({"group": group, "years": np.minimum(wait, leaves), "event": wait <= leaves})


def simulate_by_age(rng: np.random.Generator, truth: Mapping[str, Any]) -> pd.DataFrame:
    """Return a table of counts in which the second group is much the older."""
    years = np.r_[_STANDARD["population"] * 300, _STANDARD["population"].to_numpy()[::-1] * 100]
    rates = np.r_[_BY_AGE, _BY_AGE * np.exp(truth["coef[group[T.b]]"])]
    group, age = np.repeat(["a", "b"], 4), np.tile(_STANDARD["age"], 2)
    return pd.DataFrame({"group": group, "age": age, "events": rng.poisson(rates * years), "person_years": years})


SCENARIOS = {
    "default": Scenario(
        "10,000 people in two groups, with about 60 events.",
        simulate,
        SETTINGS,
        TRUTH,
        ("log_rate_ratio[group=b]", "rate[group=a]"),
        {"log_rate": {"mean": -6, "sd": 0.7}, "effect": {"sd": 0.7}},
    ),
    "adjusted": Scenario(
        "Two groups of unlike ages, with about 80 events in four age groups.",
        simulate_by_age,
        {"by": ["group"], "formula": "group + age", "standard": _STANDARD},
        _ADJUSTED,
        tuple(_ADJUSTED),
    ),
}
