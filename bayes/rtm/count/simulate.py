"""People screened one by one on a count. Those with five events or more are enrolled."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes.calibration.scenario import Scenario

SETTINGS: dict[str, Any] = {"pre": "pre", "post": "post", "above": 4.5, "design": "selected"}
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


def _followed(rng: np.random.Generator, before: np.ndarray, after: np.ndarray, effect: float) -> pd.DataFrame:
    """Return the counts of people with these rates. Only the enrolled have a later count."""
    pre, post = rng.poisson(before), rng.poisson(after * np.exp(effect))
    return pd.DataFrame({"pre": pre, "post": np.where(pre > SETTINGS["above"], post, np.nan)})


def _lognormal_rates(rng: np.random.Generator, people: int) -> np.ndarray:
    return rng.lognormal(0.65, 0.55, people) * rng.lognormal(0, 0.45, (2, people))


def simulate_lognormal(rng: np.random.Generator, truth: Mapping[str, Any], *, people: int = 600) -> pd.DataFrame:
    before, after = _lognormal_rates(rng, people)
    return _followed(rng, before, after, truth["study_effect"])


def simulate_multiplier(rng: np.random.Generator, truth: Mapping[str, Any], *, people: int = 600) -> pd.DataFrame:
    before, after = rng.gamma(3, 2.5 / 3, people) * rng.gamma(4, 1 / 4, (2, people))
    return _followed(rng, before, after, truth["study_effect"])


def simulate_zeros(rng: np.random.Generator, truth: Mapping[str, Any], *, people: int = 600) -> pd.DataFrame:
    before, after = rng.gamma(3, 3.1 / 3, people) * (rng.random((2, people)) > 0.2)
    return _followed(rng, before, after, truth["study_effect"])


def simulate_trial(rng: np.random.Generator, truth: Mapping[str, Any], *, people: int = 900) -> pd.DataFrame:
    """Return the enrolled alone, of whom two thirds are treated. Everyone's rate falls by a fifth with time."""
    before, after = _lognormal_rates(rng, people)
    treated = rng.random(people) < 2 / 3
    rows = _followed(rng, before, 0.8 * after * np.exp(truth["study_effect"] * treated), 0)
    return rows.assign(group=np.where(treated, "new", "usual")).dropna()


_QUICK = SETTINGS | {"bootstrap": 0}
_NO_EFFECT = {"study_effect": 0.0, "change_from_study": 0.0}
TRIAL = {"pre": "pre", "post": "post", "arm": "group", "against": "usual"}

SCENARIOS = {
    "default": Scenario(
        "600 people screened and the highest sixth enrolled, with no true effect and no drift.",
        simulate,
        _QUICK,
        TRUTH | _NO_EFFECT,
        ("change_from_study",),
    ),
    "no-drift": Scenario(
        "The same, fitted by the model without drift.",
        simulate,
        _QUICK | {"drift": False},
        TRUTH | _NO_EFFECT,
        ("change_from_study",),
        {"log_mean": {"mean": -0.5, "sd": 0.25}, "log_alpha": {"sd": 0.5}, "study_effect": {"sd": 0.5}},
        ranked=("study_effect",),
    ),
    "drift": Scenario(
        "A person's two rates have a correlation of 0.6, and the study lowers the rate by a quarter.",
        simulate,
        _QUICK,
        TRUTH | {"lasting": 0.6, "study_effect": float(np.log(0.75))},
        ("study_effect", "lasting"),
    ),
    "lognormal": Scenario(
        "Rates are lognormal and drift, with no true effect.",
        simulate_lognormal,
        _QUICK,
        _NO_EFFECT,
        ("change_from_study",),
    ),
    "multiplier": Scenario(
        "A lasting rate is multiplied by a fresh gamma factor in each period, with no true effect.",
        simulate_multiplier,
        _QUICK,
        _NO_EFFECT,
        ("change_from_study",),
    ),
    "zeros": Scenario(
        "In each period, a fresh fifth of people can have no event. There is no true effect.",
        simulate_zeros,
        _QUICK,
        _NO_EFFECT,
        ("change_from_study",),
    ),
    "controlled": Scenario(
        "About 140 people with lognormal rates that drift and fall. Two thirds are treated, with a rate ratio of 0.75.",
        simulate_trial,
        TRIAL,
        {"study_effect": float(np.log(0.75))},
        ("study_effect",),
    ),
    "controlled-null": Scenario(
        "The same with no true effect.", simulate_trial, TRIAL, _NO_EFFECT, ("change_from_study",)
    ),
}
