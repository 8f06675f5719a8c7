"""Fit real Cochrane analyses, and set each beside metafor's figures and beside itself with the arms swapped.

    python studies/cochrane.py FOLDER OUT

FOLDER holds cochrane_binary.csv (analysis, trial, ai, n1i, ci, n2i) and cochrane_reference.csv (analysis, name, method,
estimate, se, lower, upper). Each fit is a line of OUT/fits.jsonl, so a run that stops can resume.
"""

import argparse
import json
import logging
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bayes
from bayes.calibration.workers import each_result
from bayes.inference.export import plain
from bayes.inference.infer import infer

SETTINGS: dict[str, dict[str, Any]] = {"defaults": {}, "r_hyp 0.3": {"r_hyp": 0.3}}
RATIOS = ["log_risk_ratio", "log_rate_ratio"]
FIGURES = ["estimate", "se", "lower", "upper"]
SWAP = {"ai": "ci", "ci": "ai", "n1i": "n2i", "n2i": "n1i"}


def fit_one(task: tuple[str, str, pd.DataFrame, pd.DataFrame]) -> dict[str, Any]:
    analysis, setting, table, reference = task
    logging.getLogger("bayes").setLevel(logging.WARNING)
    settings = SETTINGS[setting] | {"seed": 1, "progress": False}
    table = table if setting == "defaults" else table.assign(followup="1 year")
    fit = bayes.Trials(table, **settings).fit()
    other = bayes.Trials(table.rename(columns=SWAP), chains=2, **settings)
    own, swapped = fit.summary().loc[RATIOS], infer(other).summary.loc[RATIOS]

    theirs = reference.set_index(["name", "method"])[FIGURES]
    ours = fit.compare().set_index(["name", "method"])[FIGURES].loc[theirs.index]
    differences = (ours - theirs).abs().mask(ours.isna() & ~np.isfinite(theirs), 0).fillna(np.inf)
    mean, sd = own.loc["log_risk_ratio", ["mean", "sd"]]
    return plain(
        {
            "analysis": analysis,
            "setting": setting,
            "trials": len(table),
            "converged": fit.converged,
            "retried": [each.text for each in fit.remarks if each.code == "sampled_again"],
            "doubts": sorted({each.code for each in fit.remarks if each.is_doubt}),
            "swap": ((own["mean"] + swapped["mean"]).abs() / own["sd"]).max(),
            "mean": mean,
            "sd": sd,
            "tau": fit.summary().loc["tau", "median"],
            **{method: theirs.loc[("log_risk_ratio", method), "estimate"] for method in ("mantel_haenszel", "reml")},
            "frequentist_difference": min(differences.max().max(), 1e9),
        }
    )


def summarize(fits: pd.DataFrame) -> None:
    distances = fits[["mantel_haenszel", "reml"]].sub(fits["mean"], axis=0).abs().div(fits["sd"], axis=0)
    fits = fits.assign(distance=distances.min(axis=1), near=distances.min(axis=1) <= 1).join(
        (distances <= 1).add_prefix("near_")
    )
    table = fits.groupby("setting").agg(
        analyses=("analysis", "size"),
        converged=("converged", "sum"),
        retried=("retried", lambda each: each.map(bool).sum()),
        doubted=("doubts", lambda each: each.map(bool).sum()),
        within_one_sd_of_reml=("near_reml", "sum"),
        within_one_sd_of_mantel_haenszel=("near_mantel_haenszel", "sum"),
        within_one_sd_of_the_nearer=("near", "sum"),
        median_distance=("distance", "median"),
        worst_swap=("swap", "max"),
        worst_frequentist=("frequentist_difference", "max"),
    )
    print(fits.explode("doubts").groupby(["setting", "doubts"]).size().to_string(), "\n")
    print(table.T.to_string(), "\n\nMore than one SD from both of metafor's figures:")
    columns = ["analysis", "setting", "trials", "mean", "sd", "tau", "mantel_haenszel", "reml", "distance"]
    print(fits.loc[~fits["near"], columns].to_string(index=False, float_format="{:.2f}".format))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--settings", nargs="+", choices=SETTINGS, default=list(SETTINGS))
    arguments = parser.parse_args()
    trials, reference = (pd.read_csv(arguments.folder / f"cochrane_{name}.csv") for name in ("binary", "reference"))
    arguments.out.mkdir(parents=True, exist_ok=True)
    log = arguments.out / "fits.jsonl"
    fits = [json.loads(line) for line in log.read_text().splitlines()] if log.exists() else []
    done = {(each["analysis"], each["setting"]) for each in fits}
    tasks = [
        (analysis, setting, table[["trial", *SWAP]], reference[reference["analysis"] == analysis])
        for (analysis, table), setting in product(trials.groupby("analysis"), arguments.settings)
        if (analysis, setting) not in done
    ]
    for each in each_result(fit_one, tasks, arguments.workers, None):
        fits.append(each)
        with log.open("a") as file:
            file.write(json.dumps(each) + "\n")
    summarize(pd.DataFrame(fits))


if __name__ == "__main__":
    main()
