"""A cohort simulated person by person, with a constant rate in each of two groups."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes.inference.scenario import Scenario
from bayes.survival.exact import PER

SETTINGS = {"stop": "years", "event": "event", "by": ["group"]}
TRUTH = {"rate[group=a]": 200.0, "log_rate_ratio[group=b]": -0.5}


def simulate(rng: np.random.Generator, truth: Mapping[str, Any] = TRUTH, *, people: int = 10_000) -> pd.DataFrame:
    second = rng.random(people) < 0.4
    wait = rng.exponential(
        PER / truth["rate[group=a]"] * np.exp(-second.astype(float) * truth["log_rate_ratio[group=b]"])
    )
    wait, leaves = np.maximum(wait, 1e-5), rng.uniform(1, 6, people)
    return pd.DataFrame(
        {"group": np.where(second, "b", "a"), "years": np.minimum(wait, leaves), "event": wait <= leaves}
    )


SCENARIOS = {
    "default": Scenario(
        "10,000 people in two groups, with about 60 events.",
        simulate,
        SETTINGS,
        TRUTH,
        ("log_rate_ratio[group=b]", "rate[group=a]"),
        {"log_rate": {"mean": -6, "sd": 0.7}, "effect": {"sd": 0.7}},
    )
}
