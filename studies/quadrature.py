"""Set quadrature beside long runs of the sampler on real Cochrane analyses, and beside itself with the arms swapped.

    python studies/quadrature.py FOLDER OUT

FOLDER holds cochrane_binary.csv and cochrane_continuous.csv. Each run of the sampler is a line of OUT/sampled.jsonl, so
a study that stops can resume.
"""

import argparse
import json
import logging
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bayes
from bayes.calibration.workers import each_result
from bayes.inference.infer import infer

FIGURES = ["mean", "sd", "lower", "upper"]
LONG = {"sampler": "fast", "chains": 2, "draws": 8000, "target_accept": 0.95}
ON_OTHER_MEASURES = 50
"""Every analysis is fitted on the default measure, and the first so many on the others too."""
KINDS = {
    "binary": ("Trials", ("rate_ratio", "risk_ratio", "odds_ratio"), {"ai": "ci", "n1i": "n2i"}),
    "continuous": ("Effects", ("md", "smd"), {"m1i": "m2i", "sd1i": "sd2i", "n1i": "n2i"}),
}


def posterior_of(kind: str, measure: str, table: pd.DataFrame, **settings: Any) -> tuple[Any, dict[str, np.ndarray]]:
    logging.getLogger("bayes").setLevel(logging.WARNING)
    model = getattr(bayes, KINDS[kind][0])(table, measure=measure, seed=1, progress=False, **settings)

    def shared(draws: dict[str, np.ndarray], _: object) -> dict[str, Any]:
        return {"effect": ((), draws[model.effect]), "tau": ((), draws["tau"])}

    found = infer(model, estimate=shared, brief=True)
    return found, {name: found[name] for name in ("effect", "tau")}


def sampled(task: tuple[str, str, str, pd.DataFrame]) -> dict[str, Any]:
    """Return the sampler's figures, each with its Monte Carlo standard error."""
    from arviz_stats.base import array_stats

    kind, measure, analysis, table = task
    found, draws = posterior_of(kind, measure, table, **LONG)
    row = {"analysis": analysis, "measure": measure, "converged": found.diagnostics.converged}
    for name, values in draws.items():
        chains = values.reshape(LONG["chains"], -1)
        errors = [array_stats.mcse(chains, method=each) for each in ("mean", "sd")]
        errors += [array_stats.mcse(chains, method="quantile", prob=each) for each in (0.025, 0.975)]
        row[name] = [list(found.summary.loc[name, FIGURES]), list(map(float, errors))]
    return row


def compared(task: tuple[str, str, str, pd.DataFrame], run: dict[str, Any]) -> dict[str, Any]:
    kind, measure, analysis, table = task
    swap = KINDS[kind][2] | {other: one for one, other in KINDS[kind][2].items()}
    own, swapped = (
        posterior_of(kind, measure, each, sampler="exact")[0] for each in (table, table.rename(columns=swap))
    )
    gaps, errors = [], []
    for name in ("effect", "tau"):
        figures, error = np.array(run[name])
        gaps += list(np.abs(own.summary.loc[name, FIGURES].to_numpy(float) - figures) / figures[1])
        errors += list(error / figures[1])
    effect, turned = own.summary.loc["effect"], swapped.summary.loc["effect"]
    pairs = (("mean", "mean"), ("lower", "upper"), ("upper", "lower"))
    beyond = np.where(np.array(gaps) > 0.05, np.array(gaps) / errors, 0)
    return {
        "analysis": analysis,
        "measure": measure,
        "passed its check": own.diagnostics.converged,
        "sampler converged": run["converged"],
        "within 0.05 SD": max(gaps) <= 0.05,
        "or within 3 Monte Carlo SEs": beyond.max() <= 3,
        "gap in a mean or SD": max(gaps[i] for i in (0, 1, 4, 5)),
        "gap in Monte Carlo SEs, if over 0.05 SD": beyond.max(),
        "lean on swapping": max(abs(effect[one] + turned[other]) for one, other in pairs) / effect["sd"],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    tasks = {
        (analysis, measure): (kind, measure, analysis, table[["trial", *columns, *columns.values()]])
        for kind, (_, measures, columns) in KINDS.items()
        for measure in measures
        for analysis, table in list(pd.read_csv(arguments.folder / f"cochrane_{kind}.csv").groupby("analysis"))[
            : None if measure == measures[0] else ON_OTHER_MEASURES
        ]
    }
    arguments.out.mkdir(parents=True, exist_ok=True)
    log = arguments.out / "sampled.jsonl"
    runs = [json.loads(line) for line in log.read_text().splitlines()] if log.exists() else []
    done = {(each["analysis"], each["measure"]) for each in runs}
    for run in each_result(sampled, [task for key, task in tasks.items() if key not in done], arguments.workers, None):
        runs.append(run)
        with log.open("a") as file:
            file.write(json.dumps(run) + "\n")
    rows = pd.DataFrame(compared(tasks[run["analysis"], run["measure"]], run) for run in runs)
    how = {name: "sum" if rows[name].dtype == bool else "max" for name in rows.columns[2:]}
    print(rows.groupby("measure").agg({"analysis": "size"} | how).T.to_string(float_format="{:.3g}".format))
    print(rows[~rows["or within 3 Monte Carlo SEs"] | ~rows["passed its check"]].to_string(index=False))


if __name__ == "__main__":
    main()
