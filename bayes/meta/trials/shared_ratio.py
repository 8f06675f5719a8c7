"""Simulated trials of very different risk that share a risk ratio or an odds ratio."""

from collections.abc import Mapping
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from bayes.calibration.scenario import Scenario


def _simulate(measure: str, rng: np.random.Generator, truth: Mapping[str, Any]) -> pd.DataFrame:
    control, n = np.geomspace(0.03, 0.8, 10), rng.integers(50, 401, 10)
    ratio = np.exp(rng.normal(truth[f"log_{measure}"], truth["tau"], 10))
    treated = control * ratio if measure == "risk_ratio" else control * ratio / (1 - control + control * ratio)
    sizes = n * rng.choice([1, 1, 3], 10)
    columns = {"ai": rng.binomial(sizes, treated.clip(0, 1)), "n1i": sizes, "ci": rng.binomial(n, control), "n2i": n}
    return pd.DataFrame({"trial": [f"Trial {i + 1}" for i in range(10)], **columns})


def scenarios() -> dict[str, Scenario]:
    kinds = (
        ("varying", 0.15, "random", "differ a little in their {}"),
        ("shared", 0.0, "random", "all have the same {}"),
        ("common", 0.0, "common", "all have the same {}, and are pooled as a common effect"),
    )
    found = {}
    for measure, (kind, tau, pooling, how) in product(("risk_ratio", "odds_ratio"), kinds):
        name, words = f"log_{measure}", how.format(measure.replace("_", " "))
        found[f"{kind}-{measure.replace('_', '-')}"] = Scenario(
            f"Ten trials with control risks from 3% to 80%, which {words}. Some allocate three to one.",
            partial(_simulate, measure),
            {"measure": measure, "pooling": pooling, "bootstrap": 20},
            {name: float(np.log(0.7)), "tau": tau},
            (name,),
        )
    return found
