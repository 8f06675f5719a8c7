"""Networks of events, of scores and of hazard ratios, simulated person by person."""

from collections.abc import Mapping
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from bayes.calibration.scenario import Scenario
from bayes.meta.effects.simulate import correlated_scores
from bayes.meta.measures import MD
from bayes.meta.trials.simulate import DESIGNS, alpha_for, simulate_trial

TRUTH = {"log_rate_ratio[B]": -0.2, "log_rate_ratio[C]": -0.5, "log_rate_ratio[D]": 0.1, "tau": 0.25}
COMPARED = ("AB", "AC", "BC", "ACD", "BD", "AB", "CD", "AC", "ABC", "BD")  # D meets A in one trial alone
SETTINGS: dict[str, Any] = {"against": "A"}


def simulate(
    rng: np.random.Generator, truth: Mapping[str, Any] = TRUTH, *, trials: int = 10, sizes: tuple[int, int] = (100, 300)
) -> pd.DataFrame:
    """Return trials of two or three of four treatments, whose r under A is 0.3."""
    tables = []
    for number in range(trials):
        treatments, rate = list(COMPARED[number % len(COMPARED)]), np.exp(rng.uniform(*np.log([0.15, 0.6])))
        effects = rng.normal(
            [truth.get(f"log_rate_ratio[{name}]", 0) for name in treatments], truth["tau"] / np.sqrt(2)
        )
        design = {"trial": f"Trial {number + 1}", "n": int(rng.integers(sizes[0], sizes[1] + 1))}
        rows = simulate_trial(
            design | DESIGNS[number % len(DESIGNS)], alpha_for(0.3, rate), rate, rate * np.exp(effects), rng
        )
        tables.append(rows.drop(columns=["arm", "control"]).assign(treatment=treatments))
    return pd.concat(tables, ignore_index=True)


def _true_effects(rng: np.random.Generator, truth: Mapping[str, Any], effect: str, treatments: str) -> np.ndarray:
    return rng.normal([truth.get(f"{effect}[{name}]", 0) for name in treatments], truth["tau"] / np.sqrt(2))


def _of_scores(rng: np.random.Generator, truth: Mapping[str, Any], *, times: int = 1) -> pd.DataFrame:
    """Return twenty trials of 20 to 80 an arm, whose people are each scored up to this many times."""
    rows = []
    for number, treatments in enumerate(2 * COMPARED):
        count, n, level = int(rng.integers(1, times + 1)), int(rng.integers(20, 81)), rng.normal(20, 5)
        for name, effect in zip(treatments, _true_effects(rng, truth, MD, treatments), strict=True):
            own = rng.normal(effect, truth.get("tau_within", 0) / np.sqrt(2), count)
            scores, named = (
                level + own + correlated_scores(rng, n, count, 0.6),
                {"trial": f"Trial {number + 1}", "treatment": name},
            )
            rows += [
                named | {"timepoint": i, "n": n, "mean": each.mean(), "sd": each.std(ddof=1)}
                for i, each in enumerate(scores.T)
            ]
    return pd.DataFrame(rows).round(3)


def _of_hazards(rng: np.random.Generator, truth: Mapping[str, Any]) -> pd.DataFrame:
    """Return every pairwise hazard ratio of twenty trials, whose people have constant hazards for two years."""
    rows = []
    for number, treatments in enumerate(2 * COMPARED):
        hazards = rng.uniform(0.2, 0.6) * np.exp(_true_effects(rng, truth, "log_hazard_ratio", treatments))
        times = rng.exponential(1 / hazards, (int(rng.integers(100, 301)), len(treatments)))
        events = (times < 2).sum(axis=0)
        logs = np.log(events / np.minimum(times, 2).sum(axis=0))
        rows += [
            {"trial": f"Trial {number + 1}", "treat1": treatments[b], "treat2": treatments[a]}
            | {"lnHR": logs[b] - logs[a], "se": np.sqrt(1 / events[a] + 1 / events[b])}
            for a, b in combinations(range(len(treatments)), 2)
        ]
    return pd.DataFrame(rows).round(3)


_DIFFERENCES = {f"{MD}[B]": -2.0, f"{MD}[C]": -5.0, f"{MD}[D]": 1.0}
_HAZARDS = {name.replace("rate", "hazard"): value for name, value in TRUTH.items() if name != "tau"}
SCENARIOS = {
    "default": Scenario(
        "Ten trials of four treatments, 100 to 300 an arm, with four entry rules.",
        simulate,
        SETTINGS,
        TRUTH,
        tuple(name for name in TRUTH if name != "tau"),
    ),
    "scores": Scenario(
        "Twenty trials of four treatments, with the scores of 20 to 80 people an arm.",
        _of_scores,
        SETTINGS,
        _DIFFERENCES | {"tau": 2.0},
        tuple(_DIFFERENCES),
    ),
    "nested": Scenario(
        "The same, with up to three measurements of each person, whose correlation is 0.6.",
        partial(_of_scores, times=3),
        SETTINGS | {"nested_in": "trial"},
        _DIFFERENCES | {"tau": 2.0, "tau_within": 1.5},
        tuple(_DIFFERENCES),
    ),
    "hazards": Scenario(
        "Twenty trials of four treatments, which give the hazard ratio of every pair of their arms.",
        _of_hazards,
        SETTINGS,
        _HAZARDS | {"tau": 0.25},
        tuple(_HAZARDS),
    ),
}
