"""The frequentist fits and the model's checks, set beside the posterior."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes.inference import checks
from bayes.inference.estimate import Estimate
from bayes.inference.model import Findings
from bayes.inference.posterior import Posterior
from bayes.inference.summary import interval
from bayes.inference.units import MAX_UNITS
from bayes.report.remarks import Remark, doubt
from bayes.report.words import listing
from bayes.survival.cox import CoxFit, fit_cox
from bayes.survival.fit import covariance_table
from bayes.survival.frailty import curves
from bayes.survival.frailty.frequentist import FrailtyEstimate, fit_frailty

if TYPE_CHECKING:
    from bayes.survival.frailty.analysis import Frailty


def fit_all(model: Frailty) -> tuple[dict[str, Estimate], dict[str, FrailtyEstimate], CoxFit | None]:
    """Return each method's coefficients, the frailty fits among them, and the plain Cox fit."""
    groups, efron = model.data.groups, model.settings.ties == "efron"
    x, cluster = model.regression.scaled[groups["pattern"].to_numpy()], groups["cluster"].to_numpy()
    piecewise = model.hazards.piecewise()
    frailty = {"piecewise": fit_frailty(piecewise, x, cluster)} if model.clustered else {}
    estimates = {"piecewise": frailty["piecewise"].estimate if frailty else fit_cox(piecewise, x).estimate()}
    if model.exact is None:
        return estimates, frailty, None
    cox = fit_cox(model.exact.risk, x, efron=efron)
    estimates["cox"] = cox.estimate()
    if model.clustered:
        estimates["cox_robust"] = cox.sandwich(cluster)
        frailty["cox_frailty"] = fit_frailty(model.exact.risk, x, cluster, None if efron else cox)
        estimates["cox_frailty"] = frailty["cox_frailty"].estimate
    return estimates, frailty, cox


def frequentist_rows(
    model: Frailty, estimates: dict[str, Estimate], frailty: dict[str, FrailtyEstimate]
) -> list[dict[str, Any]]:
    rows = [row for method, estimate in estimates.items() for row in model.regression.rows(method, estimate)]
    return rows + [fitted.row(method) for method, fitted in frailty.items()]


def compare(model: Frailty, posterior: Posterior, replicates: np.ndarray, rng: np.random.Generator) -> Findings:
    data, regression = model.data, model.regression
    estimates, frailty, cox = fit_all(model)
    found = Findings(frequentist_rows(model, estimates, frailty))
    events = np.bincount(data.of_cells("pattern"), data.cells["events"])
    found.warnings += regression.warnings(events, estimates.get("cox", estimates["piecewise"]))
    if model.settings.late_entry == "survivors":
        found.warnings.append(
            Remark(
                "The frequentist fits do not condition the frailty on survival to entry, as the posterior does.",
                "comparison",
            )
        )

    few = posterior.thinned(400)
    frailties = model.frailties(few, rng)
    found.tables = {
        "joint_tests": regression.joint_tests(posterior["effect"], estimates),
        "covariance": covariance_table(regression, estimates),
        "survival": curves.typical_curves(data, regression, posterior.draws),
    }
    if model.clustered:
        found.tables["predictive_check"] = check = checks.compare(
            model.coords["unit"], model.observed()["events"][1], replicates
        )
        if data.cells["events"].sum() < 0.2 * data.rows:  # otherwise the events themselves set the time at risk
            found.warnings += checks.misfit(check, "clusters' events")
        if len(data.clusters) > MAX_UNITS:
            lower, upper = interval(frailties)
            columns = {"cluster": data.clusters, "mean": frailties.mean(axis=0), "lower": lower, "upper": upper}
            found.tables["frailty"] = pd.DataFrame(columns)
    if cox is None or model.exact is None:
        found.warnings.append(
            Remark("A saved fit keeps no event times, so the Cox fits were not run again.", "comparison")
        )
        return found

    observed, predicted = curves.against_kaplan_meier(model.hazards, model.exact, few, frailties, rng)
    tests = pd.DataFrame(cox.proportionality(_time_scale(model), regression.design.terms))
    found.tables |= {"kaplan_meier": observed, "predicted_survival": predicted, "proportional_hazards": tests}
    if len(tests) and (suspect := tests["p_value"] < 0.05 / max(1, len(tests) - 1)).any():
        terms = [term for term in tests["term"][suspect] if term != "all terms"] or ["the terms taken together"]
        found.warnings.append(
            doubt(
                f"Hazards may not be proportional for {listing(terms)}. A hazard ratio is then an average over time; "
                "consider strata, or a term that changes with time."
            )
        )
    return found


def _time_scale(model: Frailty) -> np.ndarray:
    """Return 1 less the Kaplan-Meier estimate just before each event time, on which late events do not dominate."""
    assert model.exact is not None
    risk, stratum = model.exact.risk, model.exact.times.stratum
    everyone = np.ones(len(model.data.groups))
    curves_ = (curves.kaplan_meier(risk, everyone, np.flatnonzero(stratum == each)) for each in np.unique(stratum))
    return np.concatenate([1 - np.r_[1, values[:-1]] for values in curves_])
