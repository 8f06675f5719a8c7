"""A cohort simulated person by person, in the shape of that of Knox et al. (2013)."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayes.inference.scenario import Scenario

SETTINGS = {
    "formula": "sex + age + marital + mood",
    "start": "start",
    "stop": "stop",
    "event": "event",
    "id": "person",
    "cluster": "base",
    "late_entry": "observed",
    "reference": {"sex": "male", "marital": "single", "mood": "none"},
}
TRUTH = {
    "coef[sex[T.female]]": -1.4,
    "coef[age[T.24-27]]": -0.2,
    "coef[age[T.28-35]]": -0.5,
    "coef[age[T.36+]]": -0.4,
    "coef[marital[T.divorced]]": 0.7,
    "coef[marital[T.married]]": 0.0,
    "coef[mood[T.first year]]": 2.1,
    "coef[mood[T.later years]]": 0.6,
    "frailty_variance": 0.1,
}
# Each covariate's levels, their shares, and whether it can change from row to row.
_COVARIATES = {
    "sex": ({"male": 0.81, "female": 0.19}, False),
    "age": ({"17-23": 0.25, "24-27": 0.25, "28-35": 0.25, "36+": 0.25}, False),
    "marital": ({"single": 0.33, "married": 0.61, "divorced": 0.06}, True),
    "mood": ({"none": 0.93, "first year": 0.03, "later years": 0.04}, True),
}
_MONTHS = 72


def simulate(
    rng: np.random.Generator,
    truth: Mapping[str, Any] = TRUTH,
    *,
    people: int = 500_000,
    clusters: int = 84,
    rate: float = 1.45e-4,
    rows_each: int = 4,
) -> pd.DataFrame:
    """Return start-stop rows, in years. Records change at the start of a month; events fall on any day."""
    joins = np.where(rng.random(people) < 0.55, 0, rng.integers(0, _MONTHS - 12, people))
    leaves = np.minimum(_MONTHS, joins + 12 + rng.exponential(90, people).astype(int))
    changes = np.sort(rng.integers(joins[:, None] + 1, leaves[:, None], (people, rows_each - 1)), axis=1)
    edges = np.c_[joins, changes, leaves] / 12

    variance = truth["frailty_variance"]
    frailty = rng.gamma(1 / variance, variance, clusters) if variance > 0 else np.ones(clusters)
    base = rng.integers(0, clusters, people)
    hazard = np.repeat(rate * frailty[base, None], rows_each, axis=1)
    codes = {}
    for name, (shares, varies) in _COVARIATES.items():
        drawn = rng.choice(len(shares), (people, rows_each if varies else 1), p=list(shares.values())).astype(np.int8)
        codes[name] = np.broadcast_to(drawn, hazard.shape)
        hazard *= np.exp([truth.get(f"coef[{name}[T.{level}]]", 0) for level in shares])[codes[name]]

    start = edges[:, :-1]
    ends = start + np.ceil(365.25 * rng.exponential(size=hazard.shape) / np.maximum(hazard, 1e-12)) / 365.25
    event = ends <= edges[:, 1:]
    kept = (np.cumsum(event, axis=1) - event == 0) & (edges[:, 1:] > start)
    person = np.nonzero(kept)[0]
    return pd.DataFrame(
        {
            "person": person + 1,
            "base": base[person] + 1,
            "start": start[kept].round(6),
            "stop": np.minimum(ends, edges[:, 1:])[kept].round(6),
            "event": event[kept].astype(np.int8),
            **{name: pd.Categorical.from_codes(codes[name][kept], list(_COVARIATES[name][0])) for name in codes},
        }
    )


SCENARIOS = {
    "default": Scenario(
        "4,000 people in 40 clusters, with late entry, changing covariates and about 300 events.",
        partial(simulate, people=4000, clusters=40, rate=0.02),
        SETTINGS | {"intervals": 4},
        TRUTH | {"frailty_variance": 0.3},
        ("coef[mood[T.first year]]", "frailty_variance"),
        {"effect": {"sd": 0.5}, "frailty_sd": {"sd": 0.5}},
    )
}
