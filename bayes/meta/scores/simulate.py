"""Score trials simulated person by person, with none of the model's algebra."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from bayes.calibration.scenario import Scenario

SETTINGS: dict[str, Any] = {}
TRUTH = {"log_ratio": -0.25, "tau": 0.1}


def simulate_trial(
    name: str,
    n: int,
    means: Sequence[float],
    sds: Sequence[float],
    shared_sd: float,
    entry_min: float,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """Return one trial's rows. ``means`` and the ``sds`` of W are of the baseline, the control, then treated arms."""
    centres = np.log(means) - (shared_sd**2 + np.square(sds)) / 2
    rows = []
    for arm in range(1, len(means)):
        scores = np.empty((0, 2))
        while len(scores) < n:
            logs = rng.normal(0, shared_sd, (4 * n, 1)) + rng.normal(centres[[0, arm]], [sds[0], sds[arm]], (4 * n, 2))
            scores = np.vstack([scores, np.exp(logs)[np.exp(logs[:, 0]) >= entry_min]])[:n]
        (pre_mean, post_mean), (pre_sd, post_sd) = scores.mean(axis=0), scores.std(axis=0, ddof=1)
        label = "control" if arm == 1 else f"treated {arm - 1}"
        figures = {"pre_mean": pre_mean, "pre_sd": pre_sd, "post_mean": post_mean, "post_sd": post_sd}
        rows.append({"trial": name, "arm": label, "control": arm == 1, "n": n} | figures)
    return pd.DataFrame(rows).assign(entry_min=entry_min or None)


def simulate(
    rng: np.random.Generator, truth: Mapping[str, Any] = TRUTH, *, trials: int = 8, sizes: tuple[int, int] = (30, 30)
) -> pd.DataFrame:
    """Return two-arm trials whose r is 0.3, with SDs of 50% to 110% of the mean. Every other one has an entry score."""
    tables = []
    for number in range(trials):
        name, mean, variance = f"Trial {number + 1}", rng.uniform(15, 40), rng.uniform(0.22, 0.8)
        shared = brentq(lambda v, variance=variance: np.expm1(v) / np.expm1(variance) - 0.3, 0, variance)
        effect = truth.get(f"arm_log_ratio[{name}: treated 1]", rng.normal(truth["log_ratio"], truth["tau"]))
        means, n = mean * np.exp([0, -0.2, effect - 0.2]), int(rng.integers(sizes[0], sizes[1] + 1))
        sds, entry_min = [np.sqrt(variance - shared)] * 3, round(mean) * (number % 2)
        tables.append(simulate_trial(name, n, list(means), sds, np.sqrt(shared), entry_min, rng))
    return pd.concat(tables, ignore_index=True).round(2)


SCENARIOS = {
    "default": Scenario(
        "Eight trials of 30 an arm, with skewed scores; half have a minimum entry score.",
        simulate,
        SETTINGS,
        TRUTH,
        ("log_ratio",),
        {"log_ratio": {"sd": 0.3}, "tau": {"sd": 0.2}},
    )
}
