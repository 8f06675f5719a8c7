"""Fit real Cochrane analyses of scores, and set each beside metafor's REML figures.

    python studies/continuous.py FOLDER

FOLDER holds cochrane_continuous.csv (analysis, trial, m1i, sd1i, n1i, m2i, sd2i, n2i) and cochrane_reference.csv.
"""

import sys
from pathlib import Path

import pandas as pd

import bayes

FIGURES = ["estimate", "se", "lower", "upper"]
SIDES = ["trials_alone", "small_studies"]

if __name__ == "__main__":
    trials, reference = (pd.read_csv(Path(sys.argv[1], f"cochrane_{name}.csv")) for name in ("continuous", "reference"))
    rows = []
    for theirs in reference[reference["name"].str.endswith("mean_difference")].to_dict("records"):
        table, name = trials[trials["analysis"] == theirs["analysis"]], theirs["name"]
        fit = bayes.Effects(table, measure=name, seed=1, progress=False, skip=SIDES).fit()
        ours = fit.compare().set_index(["name", "method"]).loc[name, "reml"]
        rows.append(
            {
                "analysis": theirs["analysis"],
                "measure": name,
                "converged": fit.converged,
                "doubted": bool(fit.doubts),
                "sds_apart": abs(ours["posterior_mean"] - theirs["estimate"]) / ours["posterior_sd"],
                "reml_difference": max(abs(ours[each] - theirs[each]) for each in FIGURES),
            }
        )
    found = pd.DataFrame(rows).assign(within_one_sd=lambda each: each["sds_apart"] <= 1)
    sums = dict.fromkeys(["converged", "doubted", "within_one_sd"], "sum")
    print(found.groupby("measure").agg({"analysis": "size", **sums, "sds_apart": "max", "reml_difference": "max"}).T)
    print(found.query("not within_one_sd or reml_difference > 1e-4 or doubted").to_string(index=False))
