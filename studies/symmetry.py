"""Do equal arms give no effect, and swapped arms the opposite one? On random tables, all made up.

    python studies/symmetry.py 100

Rules, baselines and risks are drawn with no regard to each other, so that most tables contradict r_hyp somehow.
"""

import logging
import sys
from typing import Any

import numpy as np
import pandas as pd

import bayes
from bayes.calibration.workers import each_result
from bayes.inference.infer import infer

RULES = ["", "index event", ">=1 in 12 months", "0 in lifetime", "index event and >=2 in lifetime", ">=2 in 2 years"]
RATIOS = ["log_rate_ratio", "log_risk_ratio"]


def random_table(rng: np.random.Generator, allocation: int, log_ratio: float) -> pd.DataFrame:
    """Return trials that share a design and a risk of 0.1% to 90%. With no effect, the arms' risks are equal."""
    entry, risk = rng.choice(RULES), np.exp(rng.uniform(np.log(0.001), np.log(0.9)))
    share = rng.uniform(0.05, 0.7)
    fact = {"baseline": ">=3 in 12 months", "baseline_n": 100, "baseline_events": round(100 * share)}
    baselines: list[dict[str, Any]] = [
        {},
        {"baseline_rate": np.exp(rng.uniform(-5, 0))},
        fact | {"baseline_of": "screened" if entry == "0 in lifetime" else "enrolled"},
    ]
    cells = {"entry": entry, "age_min": 12, "age_max": 18, **baselines[rng.integers(3)]}
    rows = []
    for trial in range(rng.integers(2, 9)):
        n = int(max(rng.integers(20, 200), rng.uniform(1, 3) / risk))
        events, followup = max(1, round(n * risk)), f"{rng.choice([2, 6, 12, 36])} months"
        treated = min(allocation * n, round(allocation * events * np.exp(log_ratio)))
        shared = {"trial": f"T{trial}", "followup": followup, **cells}
        rows.append(shared | {"arm": "usual", "control": True, "n": n, "events": events})
        rows.append(shared | {"arm": "new", "control": False, "n": allocation * n, "events": treated})
    return pd.DataFrame(rows)


def ratios(table: pd.DataFrame, **settings: Any) -> pd.DataFrame:
    model = bayes.Trials(table, seed=1, progress=False, **settings)
    posterior = infer(model)
    return posterior.summary.loc[RATIOS].assign(converged=posterior.diagnostics.converged, retries=len(posterior.notes))


def leanings(seed: int) -> dict[str, Any]:
    """Return, in posterior SDs, how far equal arms are from 0, and swapped arms from the opposite."""
    logging.getLogger("bayes").setLevel(logging.WARNING)
    rng, allocation = np.random.default_rng(seed), 1 + seed % 3
    settings = {"r_hyp": rng.choice([0.1, 0.3, 0.5]), "chains": 2}
    equal = ratios(random_table(rng, allocation, 0), **settings)
    table = random_table(rng, allocation, rng.normal(0, 0.5))
    own, swapped = (ratios(each, **settings) for each in (table, table.assign(control=~table["control"])))
    fits = pd.concat([equal, own, swapped])
    return {
        "seed": seed,
        "allocation": allocation,
        "equal": (equal["mean"].abs() / equal["sd"]).max(),
        "swapped": ((own["mean"] + swapped["mean"]).abs() / own["sd"]).max(),
        "converged": fits["converged"].all(),
        "retried": fits["retries"].any(),
    }


if __name__ == "__main__":
    found = pd.DataFrame(each_result(leanings, range(int(sys.argv[1])), None, None))
    summary = {"seed": "size", "equal": "max", "swapped": "max", "converged": "sum", "retried": "sum"}
    print(found.groupby("allocation").agg(summary).rename(columns={"seed": "designs"}).to_string())
