"""Studies of one group, simulated person by person."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import scipy

from bayes.calibration.scenario import Scenario

SETTINGS: dict[str, Any] = {}
TRUTH = {"logit_proportion": -1.0, "tau": 0.6}
_RARE = {"logit_proportion": -4.5, "tau": 0.6}
_OF_RATES = {"log_rate": -3.5, "tau": 0.6}
_BETA = (2.0, 8.0)


def _names(studies: int) -> list[str]:
    return [f"Study {number + 1}" for number in range(studies)]


def _own(rng: np.random.Generator, truth: Mapping[str, Any], effect: str, name: str) -> float:
    """Return a study's true value. Rank calibration gives it, and otherwise it is drawn here."""
    return truth.get(f"study_{effect}[{name}]", rng.normal(truth[effect], truth["tau"]))


def simulate(rng: np.random.Generator, truth: Mapping[str, Any] = TRUTH, *, studies: int = 12) -> pd.DataFrame:
    """Return studies of 20 to 300 people. A person has the outcome if a logistic liability is above 0."""
    rows = []
    for name in _names(studies):
        liability = rng.logistic(_own(rng, truth, "logit_proportion", name), size=rng.integers(20, 301))
        rows.append({"trial": name, "events": (liability > 0).sum(), "n": len(liability)})
    return pd.DataFrame(rows)


def _beta(rng: np.random.Generator, truth: Mapping[str, Any]) -> pd.DataFrame:
    people = [rng.random(rng.integers(20, 301)) < rng.beta(*_BETA) for _ in range(12)]
    return pd.DataFrame({"trial": _names(12), "events": map(np.sum, people), "n": map(len, people)})


def _over_time(rng: np.random.Generator, truth: Mapping[str, Any], *, frailty: bool = False) -> pd.DataFrame:
    """Follow each person for up to three years, and count the waiting times that fit into their follow-up."""
    rows = []
    for name in _names(12):
        years = rng.uniform(0.2, 3, rng.integers(20, 301))
        rates = np.exp(_own(rng, truth, "log_rate", name)) * (rng.gamma(0.5, 2, len(years)) if frailty else 1)
        clock, events = np.zeros(len(years)), 0
        while (within := (clock := clock + rng.exponential(size=len(years))) < rates * years).any():
            events += within.sum()
        rows.append({"trial": name, "events": events, "person_years": round(years.sum(), 1)})
    return pd.DataFrame(rows)


SCENARIOS = {
    "default": Scenario(
        "Twelve studies of 20 to 300 people, with a typical proportion of 27%.",
        simulate,
        {},
        TRUTH,
        ("logit_proportion", "tau"),
        {"logit_proportion": {"sd": 1}, "tau": {"sd": 0.5}},
    ),
    "rare": Scenario(
        "The same with a typical proportion of 1.1%, so that many studies have no events.",
        simulate,
        {},
        _RARE,
        ("logit_proportion",),
    ),
    "beta": Scenario(
        "Twelve studies whose true proportions have a beta distribution, which the model does not assume.",
        _beta,
        {},
        {"proportion": float(scipy.special.betaincinv(*_BETA, 0.5))},
        ("proportion",),
    ),
    "rates": Scenario(
        "Twelve studies of 20 to 300 people, with a typical rate of 3 events in 100 person-years.",
        _over_time,
        {},
        _OF_RATES,
        ("log_rate", "tau"),
        {"log_rate": {"mean": -3.5, "sd": 0.7}, "tau": {"sd": 0.5}},
    ),
    "clumped-rates": Scenario(
        "The same with 37 events in 100 person-years, which cluster in people by a gamma factor of variance 2.",
        partial(_over_time, frailty=True),
        {},
        _OF_RATES | {"log_rate": -1.0},
        ("log_rate",),
    ),
}
