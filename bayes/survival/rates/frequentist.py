"""Exact and Wald intervals for rates and their ratios, and Poisson regression."""

from typing import Any

import numpy as np
import pandas as pd
import scipy
from scipy import sparse

from bayes.inference import Estimate, Z
from bayes.survival.cox import fit_cox
from bayes.survival.exact import PER, exact_rate
from bayes.survival.rates.data import RateData
from bayes.survival.risksets import RiskSets

METHODS = {"exact": "Exact", "wald": "Wald", "poisson": "Poisson regression", "gamma": "Direct, gamma limits"}


def rows(data: RateData) -> list[dict[str, Any]]:
    groups = data.groups.to_dict("records")
    found = []
    for group in groups:
        events, years = group["events"], group["person_years"]
        row = {"name": f"rate[{group['label']}]", "method": "exact", "se": PER * events**0.5 / years}
        found.append(row | exact_rate(events, years))
    for i in data.compared:
        found += _ratio(groups[i], groups[data.reference[i]])
    if standard := data.standard:
        direct = standard.gamma_limits().assign(name="standardized_rate[" + data.groups["label"] + "]", method="gamma")
        found += direct.to_dict("records")
    return found


def poisson(cells: pd.DataFrame, x: np.ndarray) -> tuple[Estimate, pd.DataFrame]:
    """Return the adjusted coefficients, and Pearson's test of the fit among the cells that expect five events."""
    years, events = (sparse.csr_array(cells[[name]].to_numpy(float)) for name in ("person_years", "events"))
    fitted = fit_cox(RiskSets(years, events), x)
    expected = fitted.likelihood.relative * cells["person_years"]
    expected *= cells["events"].sum() / expected.sum()
    squares = ((cells["events"] - expected) ** 2 / expected)[expected >= 5]
    df = len(squares) - 1 - fitted.kept.sum()
    test = {"chi2": squares.sum(), "df": df, "p_value": scipy.stats.chi2.sf(squares.sum(), max(df, 1))}
    return fitted.estimate(), pd.DataFrame([test] if df > 0 else [])


def _ratio(group: Any, reference: Any) -> list[dict[str, Any]]:
    """Given their total, one group's events are binomial, so Clopper and Pearson's limits give the exact interval."""
    own, other = group["events"], reference["events"]
    time = reference["person_years"] / group["person_years"]
    exact = {
        "lower": time * scipy.stats.betaprime.ppf(0.025, own, other + 1) if own else 0.0,
        "upper": time * scipy.stats.betaprime.ppf(0.975, own + 1, other) if other else np.inf,
    }
    ratio = time * own / other if other else np.inf if own else np.nan
    log_ratio, error = (np.log(ratio), np.sqrt(1 / own + 1 / other)) if own and other else (np.nan, np.nan)
    note = "" if own and other else "infinite on the log scale: a group has no events"
    wald = {"lower": np.exp(log_ratio - Z * error), "upper": np.exp(log_ratio + Z * error)}
    shared = {"name": f"rate_ratio[{group['label']}]", "estimate": ratio, "se": np.nan, "note": note}
    logged = {"name": f"log_rate_ratio[{group['label']}]", "method": "wald", "estimate": log_ratio, "se": error}
    return [shared | {"method": "exact"} | exact, shared | {"method": "wald"} | wald, logged | {"note": note}]
