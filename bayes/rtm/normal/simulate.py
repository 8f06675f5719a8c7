"""People screened one by one on a normal measure. The highest sixth are enrolled."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

SETTINGS = {"pre": "pre", "post": "post", "above": 60.0, "design": "selected"}
TRUTH = {"study_effect": 0.0, "population_mean": 50.0, "population_sd": 10.0, "correlation": 0.6}


def simulate(
    rng: np.random.Generator, truth: Mapping[str, Any] = TRUTH, *, people: int = 600, design: str = "selected"
) -> pd.DataFrame:
    rho = truth["correlation"]
    standard = rng.multivariate_normal([0, 0], [[1, rho], [rho, 1]], people)
    pre, post = truth["population_mean"] + truth["population_sd"] * standard.T
    enrolled = pre > SETTINGS["above"]
    post = np.where(enrolled, post + truth["study_effect"], post if design == "complete" else np.nan)
    rows = pd.DataFrame({"pre": pre, "post": post})
    return rows if design in ("selected", "complete") else rows[enrolled]
