"""How much of the bias from selective publication does the selection model remove, and at what cost in width?

python studies/selection.py 400

Two-arm trials are simulated person by person and analysed by a t-test. An editor then decides on each, until enough
have been published. Nothing here uses the model's algebra. Run number i of scenario j has the seed (j, i).
"""

import logging
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import get_args

import numpy as np
import pandas as pd
from scipy import stats

import bayes
from bayes.settings import SideName

OTHER_SIDES = [name for name in get_args(SideName) if name not in ("selection", "all")]


def everything(p: float) -> float:
    return 1.0


def one_step(p: float) -> float:
    return 1.0 if p < 0.025 else 0.2


def three_steps(p: float) -> float:
    return 1.0 if p < 0.025 else 0.5 if p < 0.1 else 0.25 if p < 0.5 else 0.1


def smooth(p: float) -> float:
    return float(np.exp(-4 * p))


@dataclass(frozen=True)
class Scenario:
    """``editor`` takes a one-sided p-value to the chance of publication. The SD between people is 1."""

    studies: int
    editor: Callable[[float], float]
    effect: float = 0.2
    tau: float = 0.15
    steps: tuple[float, ...] = (0.025,)


THREE = (0.025, 0.1, 0.5)
SCENARIOS = {
    "none, 10": Scenario(10, everything),
    "none, 40": Scenario(40, everything),
    "none, 40, no effect": Scenario(40, everything, effect=0.0),
    "none, 40, three steps fitted": Scenario(40, everything, steps=THREE),
    "one step, 10": Scenario(10, one_step),
    "one step, 40": Scenario(40, one_step),
    "one step, 100": Scenario(100, one_step),
    "one step, 40, no effect": Scenario(40, one_step, effect=0.0),
    "three steps, 40": Scenario(40, three_steps, steps=THREE),
    "smooth, 40": Scenario(40, smooth),
    "smooth, 40, three steps fitted": Scenario(40, smooth, steps=THREE),
}


def published(scenario: Scenario, rng: np.random.Generator) -> pd.DataFrame:
    """Return the means and SDs of the trials that were published. They have from 20 to 200 people in each arm."""
    rows: list[dict] = []
    while len(rows) < scenario.studies:
        n = round(np.exp(rng.uniform(np.log(20), np.log(200))))
        treated, control = rng.normal([[rng.normal(scenario.effect, scenario.tau)], [0.0]], 1, (2, n))
        means, sds = (treated.mean(), control.mean()), (treated.std(ddof=1), control.std(ddof=1))
        test = stats.ttest_ind_from_stats(means[0], sds[0], n, means[1], sds[1], n, alternative="greater")
        if rng.random() < scenario.editor(test.pvalue):
            figures = {"m1i": means[0], "sd1i": sds[0], "n1i": n, "m2i": means[1], "sd2i": sds[1], "n2i": n}
            rows.append({"trial": f"Trial {len(rows) + 1}", **figures})
    return pd.DataFrame(rows)


def one_run(scenario: Scenario, rng: np.random.Generator) -> dict[str, float]:
    """A fit that did not converge counts as a miss."""
    model = bayes.Effects(published(scenario, rng), events_are="good", selection_steps=scenario.steps)
    fit = model.fit(seed=int(rng.integers(2**31)), skip=OTHER_SIDES, progress=False)
    converged, found = fit.record["stages"]["selection"] == "done", {}
    for label, name in (("main", "mean_difference"), ("adjusted", "mean_difference_selection")):
        row = fit.summary().loc[name]
        found[f"{label} bias"], found[f"{label} width"] = row["median"] - scenario.effect, row["upper"] - row["lower"]
        found[f"{label} covers"] = row["lower"] < scenario.effect < row["upper"] and (converged or label == "main")
    codes = [each.code for each in fit.remarks]
    return found | {
        "finds selection": (fit.table("selection")["upper"] < 1).any(),
        "doubt": "selection_changes_conclusion" in codes,
        "empty interval": "selection_interval_empty" in codes,
        "not converged": not converged,
    }


if __name__ == "__main__":
    logging.getLogger("bayes").setLevel(logging.WARNING)
    for number, (label, scenario) in enumerate(SCENARIOS.items()):
        runs = [one_run(scenario, np.random.default_rng([number, run])) for run in range(int(sys.argv[1]))]
        means = pd.DataFrame(runs).astype(float).mean()
        print(f"{label}: " + ", ".join(f"{name} {value:.4f}" for name, value in means.items()), flush=True)
