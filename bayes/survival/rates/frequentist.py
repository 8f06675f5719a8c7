"""Exact and Wald intervals for rates and their ratios."""

from typing import Any

import numpy as np
from scipy import stats

from bayes.inference.summary import Z
from bayes.survival.exact import PER, exact_rate
from bayes.survival.rates.data import RateData

METHODS = {"exact": "Exact", "wald": "Wald"}


def rows(data: RateData) -> list[dict[str, Any]]:
    groups = data.groups.to_dict("records")
    found = [
        {
            "name": f"rate[{group['label']}]",
            "method": "exact",
            "se": PER * group["events"] ** 0.5 / group["person_years"],
        }
        | exact_rate(group["events"], group["person_years"])
        for group in groups
    ]
    for i in data.compared:
        found += _ratio(groups[i], groups[data.reference[i]])
    return found


def _ratio(group: Any, reference: Any) -> list[dict[str, Any]]:
    """Given their total, one group's events are binomial, so Clopper and Pearson's limits give the exact interval."""
    own, other = group["events"], reference["events"]
    time = reference["person_years"] / group["person_years"]
    exact = {
        "lower": time * stats.betaprime.ppf(0.025, own, other + 1) if own else 0.0,
        "upper": time * stats.betaprime.ppf(0.975, own + 1, other) if other else np.inf,
    }
    ratio = time * own / other if other else np.inf if own else np.nan
    log_ratio, error = (np.log(ratio), np.sqrt(1 / own + 1 / other)) if own and other else (np.nan, np.nan)
    note = "" if own and other else "infinite on the log scale: a group has no events"
    wald = {"lower": np.exp(log_ratio - Z * error), "upper": np.exp(log_ratio + Z * error)}
    shared = {"name": f"rate_ratio[{group['label']}]", "estimate": ratio, "se": np.nan, "note": note}
    return [
        shared | {"method": "exact"} | exact,
        shared | {"method": "wald"} | wald,
        {
            "name": f"log_rate_ratio[{group['label']}]",
            "method": "wald",
            "estimate": log_ratio,
            "se": error,
            "note": note,
        },
    ]
