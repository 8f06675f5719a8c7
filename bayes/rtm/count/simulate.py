"""People screened one by one on a count. Those with five events or more are enrolled."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes.calibration.scenario import Scenario

SETTINGS = {"pre": "pre", "post": "post", "above": 4.5, "design": "selected"}
TRUTH = {"study_effect": 0.0, "population_mean": 2.5, "alpha": 2.0}


def simulate(
    rng: np.random.Generator, truth: Mapping[str, Any] = TRUTH, *, people: int = 600, design: str = "selected"
) -> pd.DataFrame:
    rate = truth["population_mean"] * rng.gamma(truth["alpha"], 1 / truth["alpha"], people)
    pre = rng.poisson(rate)
    enrolled = pre > SETTINGS["above"]
    if "lasting" in truth:  # Kibble's bivariate gamma
        fresh = (1 - truth["lasting"]) * truth["population_mean"] / truth["alpha"]
        rate = fresh * rng.gamma(truth["alpha"] + rng.poisson(truth["lasting"] * rate / fresh))
    post = rng.poisson(rate * np.exp(enrolled * truth["study_effect"]))
    rows = pd.DataFrame({"pre": pre, "post": np.where(enrolled | (design == "complete"), post, np.nan)})
    return rows if design in ("selected", "complete") else rows[enrolled]


SCENARIOS = {
    "default": Scenario(
        "600 people screened and the highest sixth enrolled, with no true effect.",
        simulate,
        SETTINGS | {"bootstrap": 0},
        TRUTH | {"change_from_study": 0.0},
        ("change_from_study",),
        {"log_mean": {"mean": -0.5, "sd": 0.25}, "log_alpha": {"sd": 0.5}, "study_effect": {"sd": 0.5}},
        ranked=("study_effect",),
    )
}
