"""People screened one by one on a normal measure. The highest sixth are enrolled."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from bayes.calibration.scenario import Scenario

SETTINGS: dict[str, Any] = {"pre": "pre", "post": "post", "above": 60.0, "design": "selected"}
TRUTH = {"study_effect": 0.0, "population_mean": 50.0, "population_sd": 10.0, "correlation": 0.6}


def simulate(
    rng: np.random.Generator, truth: Mapping[str, Any] = TRUTH, *, people: int = 600, design: str = "selected"
) -> pd.DataFrame:
    rho = truth["correlation"]
    standard = rng.multivariate_normal([0, 0], [[1, rho], [rho, 1]], people)
    pre, post = truth["population_mean"] + truth["population_sd"] * (standard * [1, truth.get("sd_ratio", 1)]).T
    enrolled = pre > SETTINGS["above"]
    post = np.where(enrolled, post + truth["study_effect"], post if design == "complete" else np.nan)
    rows = pd.DataFrame({"pre": pre, "post": post})
    return rows if design in ("selected", "complete") else rows[enrolled]


def simulate_skewed(rng: np.random.Generator, truth: Mapping[str, Any]) -> pd.DataFrame:
    """Return scores in the same order, but gamma-distributed with a shape of 2, which no power makes quite normal."""
    return simulate(rng, truth).apply(_skewed)


def _skewed(normal: Any) -> Any:
    return stats.gamma.ppf(stats.norm.cdf(normal, TRUTH["population_mean"], TRUTH["population_sd"]), 2, scale=5)


def simulate_trial(rng: np.random.Generator, truth: Mapping[str, Any], *, people: int = 700) -> pd.DataFrame:
    """Return the enrolled alone, with skewed scores that fall and spread with time. A third of them are treated."""
    lasting, treated = rng.gamma(2, 6, people), rng.random(people) < 1 / 3
    pre = 38 + lasting + rng.normal(0, 6, people)
    post = 30 + 1.3 * lasting + rng.normal(0, 8, people) + treated * rng.normal(truth["study_effect"], 10, people)
    rows = pd.DataFrame({"pre": pre, "post": post, "group": np.where(treated, "new", "usual")})
    return rows[pre > SETTINGS["above"]]


TRIAL = {"pre": "pre", "post": "post", "arm": "group", "against": "usual"}
_UNEQUAL = TRUTH | {"study_effect": -3.0, "sd_ratio": 1.4}

SCENARIOS = {
    "default": Scenario(
        "600 people screened and the highest sixth enrolled, with no true effect.",
        simulate,
        SETTINGS | {"bootstrap": 0},
        TRUTH | {"change_from_study": 0.0},
        ("change_from_study",),
        {"selection": {"mean": 1, "sd": 0.25}, "log_sd": {"mean": 0, "sd": 0.2}, "shift": {"sd": 0.5}},
    ),
    "skewed": Scenario(
        "The same with skewed, gamma-distributed scores, fitted on the Box-Cox scale.",
        simulate_skewed,
        SETTINGS | {"bootstrap": 0, "above": float(_skewed(SETTINGS["above"])), "transform": "box-cox"},
        TRUTH | {"change_from_study": 0.0},
        ("change_from_study",),
    ),
    "unequal": Scenario(
        "The later SD is 1.4 times the first, and the study lowers the mean by 0.3 SD.",
        simulate,
        SETTINGS | {"bootstrap": 0},
        _UNEQUAL,
        ("study_effect", "sd_ratio"),
    ),
    "unequal-censored": Scenario(
        "The same, where only the number of the people who were not enrolled is known.",
        partial(simulate, design="censored"),
        SETTINGS | {"bootstrap": 0, "design": "censored", "screened": 600},
        _UNEQUAL,
        ("study_effect", "sd_ratio"),
    ),
    "unequal-complete": Scenario(
        "The same, where the people who were not enrolled have later values too.",
        partial(simulate, design="complete"),
        SETTINGS | {"bootstrap": 0, "design": "complete"},
        _UNEQUAL,
        ("study_effect", "sd_ratio"),
    ),
    "controlled": Scenario(
        "About 110 people with skewed scores that fall and spread. A third are treated, with an effect that varies.",
        simulate_trial,
        TRIAL,
        {"study_effect": -4.0},
        ("study_effect",),
    ),
}
