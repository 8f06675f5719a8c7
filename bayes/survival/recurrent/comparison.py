"""The estimating equations and the comparison of models, set beside the posterior."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from bayes.inference import Estimate, Findings, Regression
from bayes.remarks import Remark
from bayes.sampler.importance import smoothed_log_weights
from bayes.sampler.plan import MAX_K_HAT
from bayes.survival.fit import frequentist_rows
from bayes.survival.recurrent.data import STEPS
from bayes.survival.recurrent.frequentist import METHOD, EquationsFit
from bayes.survival.recurrent.rates import VisitRates
from bayes.survival.recurrent.visits import PERIOD


def rows(rates: VisitRates, coords: dict[str, Any], fitted: EquationsFit) -> list[dict[str, Any]]:
    regression, ages = rates.regression, coords["age_at_risk"]
    constant = {f"coef[{term}]" for term in coords["term"]}
    rows = [row for row in regression.rows(METHOD, fitted.constant) if row["name"] in constant]
    for term in coords["varying_term"]:
        names = [f"coef_at_age[{term}, {age}]" for age in ages]
        rows += frequentist_rows(METHOD, names, *_curve(rates, fitted, term))
    at_zero = fitted.baseline * np.exp(-fitted.coefficients @ regression.scaled_centre)
    totals = np.cumsum(rates.data.by_year(at_zero)[ages]) / STEPS
    return rows + frequentist_rows(METHOD, [f"mean_visits[{age}]" for age in coords["birthday"]], totals)


def _curve(rates: VisitRates, fitted: EquationsFit, term: str) -> tuple[np.ndarray, np.ndarray]:
    """Return a term's local estimate and SE in the middle of each year of age. An omitted level has no SE."""
    weights = rates.regression.weights[term] / rates.regression.scale
    used, middle = weights != 0, rates.data.ages * STEPS + STEPS // 2
    values, errors = ((each[middle - 1] + each[middle])[:, used] / 2 for each in (fitted.curves, fitted.errors))
    return values @ weights[used], errors @ np.abs(weights[used]) * (1 if used.sum() == 1 else np.nan)


def beside_curves(
    rates: VisitRates, curves: pd.DataFrame, local: dict[str, EquationsFit], constant: Estimate
) -> pd.DataFrame:
    """Add to the posterior's curves each local fit, and the estimate were the effect constant."""
    as_constant = {row["name"]: row["estimate"] for row in rates.regression.rows(METHOD, constant)}
    for name, fitted in local.items():
        by_term = [_curve(rates, fitted, term) for term in curves["term"].unique()]
        curves[name], curves[f"{name}_se"] = np.hstack(by_term)
    return curves.assign(constant=[as_constant[f"coef[{term}]"] for term in curves["term"]])


def mixes(regression: Regression) -> dict[str, list[str]]:
    """Return the varying terms of each model in the paper's Table 1.

    Its letters say whether the period, the other covariates, and their interactions with it are constant or varying.
    """
    terms = list(regression.design.terms)
    with_period = [term for term in terms if PERIOD in term.split(":")]
    groups = [[term for term in with_period if term == PERIOD], [term for term in terms if term not in with_period]]
    groups.append([term for term in with_period if term != PERIOD])
    return {
        "".join(letters): [term for letter, own in zip(letters, groups, strict=True) if letter == "V" for term in own]
        for letters in product(*("CV" if group else "-" for group in groups))
    }


@dataclass(frozen=True)
class Candidate:
    log_likelihood: np.ndarray
    converged: bool
    aic: float
    as_fitted: bool


def models(candidates: dict[str, Candidate]) -> Findings:
    """Compare the models by LOO and AIC."""
    pointwise, rows = {}, []
    for name, each in candidates.items():
        pointwise[name], k_hat = _loo(each.log_likelihood)
        rows.append(
            {"model": name, "as_fitted": each.as_fitted, "elpd_loo": pointwise[name].sum(), "aic": each.aic}
            | {"unreliable_cells": int((k_hat > MAX_K_HAT).sum()), "converged": each.converged}
        )
    table = pd.DataFrame(rows).sort_values("elpd_loo", ascending=False, kind="stable")
    gaps = np.array([pointwise[name] - pointwise[table["model"].iloc[0]] for name in table["model"]])
    table = table.assign(elpd_difference=gaps.sum(axis=1), difference_se=gaps.std(axis=1) * np.sqrt(gaps.shape[1]))
    text = (
        "Some of the models that were compared did not converge, so their cross-validation scores (LOO) are not "
        "reliable."
    )
    warning = Remark("refit_not_converged", text)
    return Findings([], {"models": table}, [] if len(table) == 1 or table["converged"].all() else [warning])


def _loo(log_likelihood: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    log_weights, k_hat = smoothed_log_weights(-log_likelihood.T)
    return logsumexp(log_weights + log_likelihood.T, axis=1), k_hat
