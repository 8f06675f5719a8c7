"""The estimating equations, the checks and the comparison of models, set beside the posterior."""

from __future__ import annotations

from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from bayes.inference import checks
from bayes.inference.importance import smoothed_log_weights
from bayes.inference.model import Findings
from bayes.inference.posterior import Posterior, infer, stream
from bayes.inference.summary import MAX_K_HAT
from bayes.survival.recurrent import curves, people
from bayes.survival.recurrent.data import STEPS
from bayes.survival.recurrent.frequentist import METHOD, EquationsFit, fit_equations
from bayes.survival.recurrent.settings import Settings
from bayes.survival.recurrent.visits import PERIOD, windows
from bayes.tables.dates import YEAR
from bayes.tables.remarks import Remark

if TYPE_CHECKING:
    from bayes.survival.recurrent.analysis import Recurrent


def solved(model: Recurrent, degree: int = 1) -> EquationsFit:
    return fit_equations(model.data, model.regression.scaled, model.varying, model.settings.bandwidth, degree)


def frequentist_rows(model: Recurrent, fitted: EquationsFit) -> list[dict[str, Any]]:
    regression, ages = model.regression, model.coords["age_at_risk"]
    constant = {f"coef[{term}]" for term in model.coords["term"]}
    rows = [row for row in regression.rows(METHOD, fitted.constant) if row["name"] in constant]
    for term in model.coords["varying_term"]:
        values, errors = _curve(model, fitted, term)
        rows += [
            {"name": f"coef_at_age[{term}, {age}]", "method": METHOD, "estimate": value, "se": error}
            for age, value, error in zip(ages, values, errors, strict=True)
        ]
    at_zero = fitted.baseline * np.exp(-fitted.coefficients @ regression.scaled_centre)
    return rows + [
        {"name": f"mean_visits[{age}]", "method": METHOD, "estimate": total, "se": np.nan}
        for age, total in zip(
            model.coords["birthday"], np.cumsum(model.data.by_year(at_zero)[ages]) / STEPS, strict=True
        )
    ]


def _curve(model: Recurrent, fitted: EquationsFit, term: str) -> tuple[np.ndarray, np.ndarray]:
    """Return a term's local estimate and SE in the middle of each year of age. An omitted level has no SE."""
    weights = model.regression.weights[term] / model.regression.scale
    middle = [
        values[:, weights != 0]
        .reshape(model.data.max_age, STEPS, -1)[:, STEPS // 2 - 1 : STEPS // 2 + 1]
        .mean(axis=1)[model.data.ages]
        for values in (fitted.curves, fitted.errors)
    ]
    weights = weights[weights != 0]
    return middle[0] @ weights, middle[1] @ np.abs(weights) * (1 if len(weights) == 1 else np.nan)


def compare(model: Recurrent, posterior: Posterior, replicates: np.ndarray, settings: Settings) -> Findings:
    data, regression, fitted = model.data, model.regression, solved(model)
    check = checks.compare([f"age {age}" for age in model.coords["age"]], model.observed()["visits"][1], replicates)
    spans = windows(settings).loc[data.patterns[PERIOD]]
    counts = people.by_number_of_visits(
        model.rates,
        posterior.thinned(300),
        ((spans["end"] - spans["start"]) / YEAR).to_numpy(),
        stream(settings, "checks"),
    )
    found = Findings(frequentist_rows(model, fitted), {"predictive_check": check, "people": counts})
    found.tables["splines"] = regression.spline_curves(posterior["effect"])

    constant = solved(model.variant(varying=())) if model.varying.any() else fitted
    found.warnings += regression.warnings(data.visits.sum(axis=0), constant.constant) + checks.misfit(
        check, "ages' visits"
    )
    if model.varying.any():
        flat, tables = solved(model, degree=0), []
        as_constant = {row["name"]: row["estimate"] for row in regression.rows(METHOD, constant.constant)}
        for i, term in enumerate(model.coords["varying_term"]):
            table = curves.bands(term, data.ages, posterior["coef_at_age"][:, i], posterior["coef_average"][:, i])
            for name, local in (("local_linear", fitted), ("local_constant", flat)):
                table[name], table[f"{name}_se"] = _curve(model, local, term)
            tables.append(table.assign(constant=as_constant[f"coef[{term}]"]))
        found.tables["curves"] = pd.concat(tables)
    found.tables["models"] = _models(model, posterior, fitted, settings)
    if not found.tables["models"]["converged"].all() and settings.compare_varying:
        found.warnings.append(
            Remark("Some of the models compared did not converge; their LOO is not reliable.", "comparison")
        )
    return found


def _models(model: Recurrent, posterior: Posterior, fitted: EquationsFit, settings: Settings) -> pd.DataFrame:
    """Return LOO and AIC for this model and, if asked, for each of the paper's Table 1.

    Its letters say whether the period, the other covariates, and their interactions with it are constant or varying.
    """
    terms, fits = list(model.regression.design.terms), {"as fitted": (model, posterior, fitted)}
    with_period = [term for term in terms if PERIOD in term.split(":")]
    groups = [[term for term in with_period if term == PERIOD], [term for term in terms if term not in with_period]]
    groups.append([term for term in with_period if term != PERIOD])
    for letters in product(*("CV" if group else "-" for group in groups)) if settings.compare_varying else ():
        other = model.variant(
            varying=[term for letter, group in zip(letters, groups, strict=True) if letter == "V" for term in group]
        )
        name, same = "".join(letters), (other.varying == model.varying).all()
        fits[name] = (
            fits.pop("as fitted")
            if same
            else (other, infer(other, settings, f"model {name}", brief=True), solved(other))
        )

    pointwise, rows = {}, []
    for name, (each, sampled, equations) in fits.items():
        pointwise[name], k_hat = _loo(sampled.log_likelihood["visits"])
        rows.append(
            {"model": name, "as_fitted": each is model, "elpd_loo": pointwise[name].sum(), "aic": equations.aic}
            | {"unreliable_cells": int((k_hat > MAX_K_HAT).sum()), "converged": sampled.diagnostics.converged}
        )
    table = pd.DataFrame(rows).sort_values("elpd_loo", ascending=False, kind="stable")
    gaps = np.array([pointwise[name] - pointwise[table["model"].iloc[0]] for name in table["model"]])
    return table.assign(elpd_difference=gaps.sum(axis=1), difference_se=gaps.std(axis=1) * np.sqrt(gaps.shape[1]))


def _loo(log_likelihood: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    log_weights, k_hat = smoothed_log_weights(-log_likelihood.T)
    return logsumexp(log_weights + log_likelihood.T, axis=1), k_hat
