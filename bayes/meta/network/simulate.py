"""Networks of event trials with mixed entry rules, simulated person by person."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes.calibration.scenario import Scenario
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


SCENARIOS = {
    "default": Scenario(
        "Ten trials of four treatments, 100 to 300 an arm, with four entry rules.",
        simulate,
        SETTINGS,
        TRUTH,
        tuple(name for name in TRUTH if name != "tau"),
    )
}
