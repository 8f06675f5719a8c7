"""The coverage of the rate ratio where r is learned, and where it is assumed, in simulated reviews.

Run it as `python studies/learned_r.py [SCENARIO ...]`. It fits the scenarios of `bayes calibrate trials` whose names
start with learned-r or assumed-r. That command waits for every nuisance parameter to converge, which takes ten times as
long. Here each fit has two chains of 600 draws and no second attempt, and the pooled effect's own ESS is reported.
"""

import os
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from unittest.mock import patch

os.environ.setdefault("BAYES_CORES", "1")

import numpy as np
import pandas as pd

import bayes
from bayes.inference.infer import infer
from bayes.meta.trials.simulate import SCENARIOS

RUNS = 200


def replicate(name: str, number: int) -> dict[str, float]:
    scenario = SCENARIOS[name]
    made = scenario.simulate(np.random.default_rng([number, *name.encode()]), scenario.truth)
    model = bayes.Trials(**made, **scenario.settings, seed=number, chains=2, draws=600, tune=300, progress=False)
    with patch("bayes.sampler.run.ATTEMPTS", 1):
        summary = infer(model).summary
    found = {"ess": summary.loc["log_rate_ratio", "ess_bulk"]}
    for label, estimate in (("any_r", "log_rate_ratio_any_r"), ("one_r", "log_rate_ratio")):
        row, truth = summary.loc[estimate], scenario.truth[estimate]
        found[f"{label}_covers"] = row["lower"] <= truth <= row["upper"]
        found[f"{label}_bias"], found[f"{label}_width"] = row["median"] - truth, row["upper"] - row["lower"]
    return found | {"r": summary.loc["shared_r", "median"]}


def main(names: list[str]) -> None:
    with ProcessPoolExecutor() as workers:
        for name in names or [name for name in SCENARIOS if name.startswith(("learned-r", "assumed-r"))]:
            rows = pd.DataFrame(workers.map(partial(replicate, name), range(RUNS)))
            print(name, rows.mean().round(3).to_dict(), f"least ESS {rows['ess'].min():.0f}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
