"""How the time of a fit grows with its participants, and what the rate ratio under any r adds to it.

Run it as `python benchmarks/people.py`. All data are simulated. Each time is the median of three seeds, after one fit
that compiles the model, and includes reading the CSV files but no side analysis.
"""

import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd

import bayes
from bayes.meta.trials import any_r
from bayes.meta.trials.people.simulate import participants
from bayes.meta.trials.simulate import alpha_for, simulate

RULES = ("", ">=1 in 2 years", "index event")


def write_people(path: Path, count: int) -> None:
    """Nearly every person has a length of follow-up of their own, which is the slowest case."""
    rng = np.random.default_rng(1)
    trials = [
        participants(f"P{i}", rule, count // 6, alpha_for(0.4, 0.5), 0.5, -0.4, 1, rng) for i, rule in enumerate(RULES)
    ]
    people = pd.concat(trials)
    people["followup_months"] *= rng.uniform(0.99, 1.01, len(people))
    people.to_csv(path, index=False)


def seconds(summaries: pd.DataFrame | None, people: Path, seed: int) -> float:
    began = time.perf_counter()
    bayes.Trials(summaries, people=people, r_hyp="learn").fit(seed=seed, skip="all", progress=False)
    return time.perf_counter() - began


def share_of_any_r(table: Path | pd.DataFrame) -> float:
    model = bayes.Trials(table, r_hyp=0.3)
    model.fit(seed=0, skip="all", progress=False)
    fit = model.fit(seed=1, skip="all", progress=False)
    draws, began = fit.arrays(), time.perf_counter()
    mover = any_r.Mover.of(model.data, model.settings, model.pooling, model.all_priors, draws)
    any_r.estimates(mover, draws["log_rate_ratio_new_trial"], np.random.default_rng(1))
    own = time.perf_counter() - began
    return own / (fit.results()["seconds"]["total"] - own)


def main() -> None:
    summaries = simulate(np.random.default_rng(1), trials=12)
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{count}.csv") for count in (1_000, 100_000)]
        for path in paths:
            write_people(path, int(path.stem))
        for label, table in (("With 12 trials of summaries", summaries), ("Alone", None)):
            seconds(table, paths[0], 0)
            few, many = (median(seconds(table, path, seed) for seed in (1, 2, 3)) for path in paths)
            print(f"{label}: 1,000 people take {few:.1f} s and 100,000 take {many:.1f} s, a ratio of {many / few:.2f}.")
    for name in ("self_harm", "bcg"):
        print(
            f"In {name}, the rate ratio under any r adds {share_of_any_r(bayes.examples()[name] / 'trials.csv'):.1%}."
        )


if __name__ == "__main__":
    main()
