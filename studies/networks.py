"""Published networks, against their published answers.

    python studies/networks.py FIELD_FOLDER REFERENCE_FOLDER

The first holds diabetes.csv and thrombolytics.csv, and the second networks.json.
"""

import json
import sys
from pathlib import Path
from typing import Any

import pandas as pd

import bayes

SETTINGS: dict[str, Any] = {"r_hyp": 0, "priors": "vague", "seed": 1, "progress": False}


def beside(fit: bayes.Fit, name: str, published: dict[str, dict[str, float]]) -> str:
    theirs = pd.DataFrame(published).T
    ours = fit.summary().loc[[f"{name}[{each}]" for each in theirs.index], ["mean", "sd"]].set_axis(theirs.index)
    table = ours.join(theirs.add_suffix("_published")).assign(gap=ours["mean"] - theirs["mean"])
    return f"{table.round(3)}\nConverged: {fit.converged}. Doubts: {fit.doubts}"


def main(field: Path, reference: Path) -> None:
    published = json.loads((reference / "networks.json").read_text())
    for pooling in ("common", "random"):
        fit = bayes.Network(field / "diabetes.csv", against="Diuretic", pooling=pooling, **SETTINGS).fit(skip="all")
        deviance = fit.table("residual_deviance")["deviance"].sum(), published["diabetes"]["residual_deviance"][pooling]
        print(f"Diabetes, {pooling}\n{beside(fit, 'log_rate_ratio', published['diabetes'][pooling])}")
        print("Residual deviance {:.2f}; published {}\n".format(*deviance))
    model = bayes.Network(field / "thrombolytics.csv", against="SK", pooling="common", **SETTINGS)
    fit = model.fit(skip=["frequentist", "prior_checks"])
    print(f"Thrombolytics\n{beside(fit, 'log_odds_ratio', published['thrombolytics']['common'])}")
    columns = ["treatment", "against", "direct", "indirect", "p_value", "method"]
    print(fit.table("node_splits")[columns].round(3), published["thrombolytics"]["node_split"], sep="\n")
    rough = model.variant(exact_splits=0).fit(skip=["frequentist", "prior_checks", "unrelated_effects"])
    print(
        "By the two-stage approximation alone",
        rough.table("node_splits")[columns].round(3).nsmallest(3, "p_value"),
        sep="\n",
    )


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
