"""Nested estimates, networks of scores, selection, Bayes factors, proportions and participants, against references.

    python studies/evidence.py FIELD_FOLDER REFERENCE_FOLDER

The first holds the published tables, and the second evidence.json.
"""

import json
import sys
from pathlib import Path
from typing import Any

import bayes

SETTINGS: dict[str, Any] = {"priors": "vague", "seed": 1, "progress": False}


def beside(title: str, fit: bayes.Fit, name: str, method: str, estimate: float, error: float) -> None:
    """Print how far the frequentist row and the posterior mean lie from the reference."""
    row = fit.compare().set_index(["name", "method"]).loc[name, method]
    gap, distance = max(abs(row["estimate"] - estimate), abs(row["se"] - error)), row["posterior_mean"] - estimate
    print(f"{title}: the frequentist row is within {gap:.5f}, and the posterior within {abs(distance) / error:.2f} SE.")


def main(field: Path, reference: Path) -> None:
    answers = json.loads((reference / "evidence.json").read_text())
    for table, column in (("assink2016", "trial"), ("konstantopoulos2011", "district")):
        for known in answers[table]["computed_here"].values():
            fit = bayes.Effects(field / f"{table}.csv", nested_in=column, rho=known["rho"], **SETTINGS).fit()
            beside(f"{table}, rho {known['rho']}", fit, "difference", "reml", known["estimate"], known["se"])
            if "cr2_se" in known:
                beside("  and by CR2", fit, "difference", "cr2", known["estimate"], known["cr2_se"])

    fit = bayes.Network(field / "franchini2012.csv", against="Bromocriptine", **SETTINGS).fit()
    for name, (estimate, lower, upper) in answers["franchini2012"]["published"]["mean_difference"].items():
        beside(f"franchini2012, {name}", fit, f"mean_difference[{name}]", "reml", estimate, (upper - lower) / 3.92)
    fit = bayes.Network(field / "lopez2019.csv", against="TAU", **SETTINGS).fit()
    for name, known in answers["lopez2019"]["computed_here"]["effects"].items():
        beside(f"lopez2019, {name}", fit, f"mean_difference[{name}]", "reml", *known)

    for known in answers["hackshaw1998"]["computed_here"].values():
        model = bayes.Effects(field / "hackshaw1998.csv", events_are="good", selection_steps=known["steps"], **SETTINGS)
        figures = known["adjusted"]["estimate"], known["adjusted"]["se"]
        beside(f"hackshaw1998, steps {known['steps']}", model.fit(), f"{model.effect}_selection", "selection", *figures)

    fit, known = (
        bayes.Proportions(field / "feng2019.csv", columns={"events": "depr"}, **SETTINGS).fit(),
        answers["feng2019"]["computed_here"]["binomial_normal_ml"],
    )
    beside("feng2019", fit, "logit_proportion", "ml", known["estimate"], known["se"])

    priors = {
        "effect": {"distribution": "student-t", "df": 5, "scale": 0.51},
        "tau": {"distribution": "inverse-gamma", "shape": 1.79, "scale": 0.28},
    }
    factors = bayes.Effects(field / "poulsen2006.csv", priors=priors, seed=1).fit().table("bayes_factors")
    print("poulsen2006: the Bayes factors are {:.2f} and {:.3f}.".format(*factors["bayes_factor"]))

    known = answers["huber2000"]["computed_here"]["negative_binomial_common"]
    model = bayes.Trials(people=field / "huber2000.csv", columns={"events": "recurrences"}, pooling="common", seed=1)
    fit = model.fit(progress=False)
    beside("huber2000, with the default priors", fit, "log_rate_ratio", "fixed", known["estimate"], known["se"])
    print(fit.summary().loc["log_rate_ratio", ["mean", "sd"]].round(3).to_dict())


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
