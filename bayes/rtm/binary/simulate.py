"""A study simulated person by person, by default from the food-insecurity column of Wilson's Table 4."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from bayes.calibration.scenario import Scenario

SETTINGS = {"x": "x"}
TRUTH = {"coef[alpha0]": -0.17, "coef[alpha1]": 1.89, "study_effect[x]": 0.0}
TABLE_4 = TRUTH | {
    "study_effect[x]": -0.039,
    "coef[gamma0]": -0.88,
    "coef[gamma1]": 1.54,
    "study_effect[y]": -0.33,
    "odds_ratio[any]": 1.15,
}


def simulate(
    rng: np.random.Generator,
    truth: Mapping[str, Any] = TRUTH,
    *,
    screened: int = 4126,
    visits: int = 3,
    table_4: bool = False,
    dropout: float = 0.13,
) -> dict[str, Any]:
    """Return the rows and the screening counts. About 96% of those enrolled have x at baseline."""
    truth = TABLE_4 if table_4 else truth
    trait = truth.get("trait_sd", 0) * rng.standard_normal(screened)
    x = y = np.zeros(screened, bool)
    seen = []
    for step in range(-40, visits):  # the steps before baseline let the chain settle
        px = expit(truth["coef[alpha0]"] + truth["coef[alpha1]"] * x + truth["study_effect[x]"] * (step > 0) + trait)
        x = rng.random(screened) < px
        if "study_effect[y]" in truth:
            py = expit(truth["coef[gamma0]"] + truth["coef[gamma1]"] * y + truth["study_effect[y]"] * (step > 0))
            both = _both(px, py, truth["odds_ratio[any]"])
            y = rng.random(screened) < np.where(x, both / px, (py - both) / (1 - px))
        if step >= 0:
            seen.append(pd.DataFrame({"id": np.arange(1, screened + 1), "visit": step, "x": x * 1, "y": y * 1}))
    at_baseline = seen[0]["x"].to_numpy()
    enrolled = rng.random(screened) < np.where(at_baseline, 0.65, 0.088)
    stays = rng.geometric(dropout, screened) if dropout else np.full(screened, visits)
    rows = pd.concat(rows[enrolled & (stays > step)] for step, rows in enumerate(seen)).sort_values(["id", "visit"])
    rows = rows if "study_effect[y]" in truth else rows.drop(columns="y")
    return {"data": rows, "screened": screened, "screened_positive": int(at_baseline.sum())}


def simulate_with_retest(rng: np.random.Generator, truth: Mapping[str, Any]) -> dict[str, Any]:
    """Return a study, and as r_hyp the correlation between two visits of 1,500 other people, whom nobody selected."""
    trait, x = truth["trait_sd"] * rng.standard_normal(1500), np.zeros(1500)
    for _ in range(40):
        before, x = x, 1.0 * (rng.random(len(x)) < expit(truth["coef[alpha0]"] + truth["coef[alpha1]"] * x + trait))
    return simulate(rng, truth) | {"r_hyp": np.corrcoef(before, x)[0, 1]}


def _both(px: np.ndarray, py: np.ndarray, odds_ratio: float) -> np.ndarray:
    """Find the joint cell by bisection on the odds ratio's definition."""
    low, high = np.maximum(0, px + py - 1), np.minimum(px, py)
    for _ in range(25):
        middle = (low + high) / 2
        over = middle * (1 - px - py + middle) > odds_ratio * (px - middle) * (py - middle)
        low, high = np.where(over, low, middle), np.where(over, middle, high)
    return (low + high) / 2


_NO_EFFECT = {"coef[alpha0]": -1.5, "coef[alpha1]": 1.5, "study_effect[x]": 0.0, "change_from_study[x]": 0.0}
_SETTINGS = SETTINGS | {"bootstrap": 0}
_scenario = partial(Scenario, simulate=simulate, settings=_SETTINGS, judged=("change_from_study[x]",))
SCENARIOS = {
    "default": _scenario(
        "4,126 people screened, of whom about a quarter are positive, with no true effect.",
        truth=_NO_EFFECT,
        priors={"intercept": {"mean": -1, "sd": 0.5}, "persistence": {"sd": 0.5}, "study_effect": {"sd": 0.5}},
        ranked=("study_effect[x]",),
    ),
    "trait-ignored": _scenario(
        "The same with a lasting trait of SD 1.3, which the Markov model lacks. It should fail.",
        truth=_NO_EFFECT | {"trait_sd": 1.3},
    ),
    "trait": _scenario(
        "The same with a lasting trait of SD 1.3, fitted with heterogeneity.",
        settings=_SETTINGS | {"heterogeneity": True},
        truth=_NO_EFFECT | {"trait_sd": 1.3},
    ),
    "retest": _scenario(
        "The same with a lasting trait of SD 2.5, and as r_hyp the correlation in an outside sample of 1,500.",
        simulate=simulate_with_retest,
        truth=_NO_EFFECT | {"trait_sd": 2.5, "coef[alpha0]": -2.2, "coef[alpha1]": 1.0},
    ),
}
