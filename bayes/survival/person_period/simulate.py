"""Person-months simulated person by person, in the shape of those of Schoenbaum et al. (2014)."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from bayes.calibration.scenario import Scenario, unordered

SETTINGS = {
    "formula": "sex + rank + deployment",
    "event": "event",
    "time": "month",
    "period": "years",
    "strata": "deployment",
    "reference": {"sex": "male", "rank": "junior", "deployment": "never"},
}
TRUTH = {
    "coef[sex[T.female]]": -1.0,
    "coef[rank[T.senior]]": -0.4,
    "coef[rank[T.officer]]": -0.9,
    "coef[deployment[T.current]]": 0.5,
    "coef[deployment[T.previous]]": 0.7,
    "coef[month]": 0.006,
}
_PERIODS = ["2004-2005", "2006-2007", "2008-2009"]
_MONTHS = 72


def simulate(
    rng: np.random.Generator,
    truth: Mapping[str, Any] = TRUTH,
    *,
    people: int = 60_000,
    logit: float = -8.8,
    deploying: float = 0.02,
) -> pd.DataFrame:
    """Return a row for each month of service. Each month a share ``deploying`` deploys, so composition drifts."""
    levels = {
        "sex": ["male", "female"],
        "rank": ["junior", "senior", "officer"],
        "deployment": ["never", "current", "previous"],
    }
    effects = {
        name: np.array([truth.get(f"coef[{name}[T.{level}]]", 0) for level in names]) for name, names in levels.items()
    }
    state: dict[str, np.ndarray] = {
        "person": np.arange(1, people + 1, dtype=np.int32),
        "sex": (rng.random(people) < 0.15).astype(np.int8),
        "rank": rng.choice(3, people, p=[0.45, 0.38, 0.17]).astype(np.int8),
        "deployment": rng.choice(3, people, p=[0.8, 0.1, 0.1]).astype(np.int8),
    }
    months = []
    for month in range(1, _MONTHS + 1):
        linear = logit + truth.get("coef[month]", 0) * (month - 36) + sum(effects[name][state[name]] for name in levels)
        event = rng.random(len(linear)) < expit(linear)
        months.append(pd.DataFrame(state | {"month": np.int8(month), "event": event.astype(np.int8)}))
        state = {name: values[~event] for name, values in state.items()}
        away = state["deployment"] == 1
        moves = rng.random(len(away)) < np.where(away, 0.1 * (deploying > 0), deploying)
        state["deployment"] = np.where(moves, np.where(away, 2, 1), state["deployment"]).astype(np.int8)
    rows = pd.concat(months, ignore_index=True)
    rows["years"] = pd.Categorical.from_codes((rows["month"] - 1) // 24, _PERIODS)
    return rows.assign(**{name: unordered(rows[name], names) for name, names in levels.items()})


SCENARIOS = {
    "default": Scenario(
        "1,500 people over 72 months, with about 150 events.",
        partial(simulate, people=1500, logit=-6.5),
        {name: value for name, value in SETTINGS.items() if name not in ("period", "strata")},
        TRUTH,
        ("coef[deployment[T.previous]]",),
        {"effect": {"sd": 0.5}},
    )
}
