"""The frequentist fits, and the doubts that come of setting them beside the posterior."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes.inference import Estimate, Prior, flatten
from bayes.remarks import Remark, doubt
from bayes.report.words import listing, percent
from bayes.survival.cox import CoxFit, fit_cox
from bayes.survival.fit import frequentist_rows
from bayes.survival.frailty import risks
from bayes.survival.frailty.data import CoxSets, ExactTimes
from bayes.survival.frailty.frequentist import FrailtyEstimate, fit_frailty
from bayes.survival.frailty.hazards import Cause, Hazards

WAVES = 2
"""With no prior to smooth them, the frequentist fits take only so many waves of a varying effect."""
_FAR, _FAR_WITH_FRAILTY, _FAR_FOR_ANY_REASON = 0.3, 0.5, 1.0
_PROPORTIONAL = 0.02


@dataclass(frozen=True)
class Fits:
    """Each method's effects and then waves; the frailty fits among them; and the plain Cox fit."""

    estimates: dict[str, Estimate]
    frailty: dict[str, FrailtyEstimate]
    cox: CoxFit | None

    @property
    def nearest(self) -> str:
        """The method with a free baseline that estimates what the posterior does."""
        return next(method for method in ("cox_frailty", "cox", "piecewise") if method in self.estimates)


def fit_all(hazards: Hazards, sets: CoxSets | None, efron: bool, cause: int = 0) -> Fits:
    cluster, estimates, frailty = hazards.data.groups["cluster"].to_numpy(), {}, {}
    if not hazards.data.conditional:
        rows = hazards.piecewise_rows(cause, WAVES)
        if hazards.clustered:
            frailty["piecewise"] = fit_frailty(rows.risk, rows.x, cluster[rows.group])
        estimates["piecewise"] = frailty["piecewise"].estimate if frailty else fit_cox(rows.risk, rows.x).estimate()
    if sets is None:
        return Fits(estimates, frailty, None)
    rows = hazards.cox_rows(sets, cause, WAVES)
    cox = fit_cox(rows.risk, rows.x, efron=efron)
    estimates = {"piecewise": cox.estimate()} | estimates | {"cox": cox.estimate()}
    if hazards.clustered or cluster.any():
        estimates["cox_robust"] = cox.sandwich(cluster[rows.group])
    if hazards.clustered:
        numbered = np.unique(cluster[rows.group], return_inverse=True)[1]
        frailty["cox_frailty"] = fit_frailty(rows.risk, rows.x, numbered, None if efron else cox)
        estimates["cox_frailty"] = frailty["cox_frailty"].estimate
    return Fits(estimates, frailty, cox)


def effects_of(hazards: Hazards, fits: Fits) -> dict[str, Estimate]:
    return {method: each.part(slice(len(hazards.regression.scale))) for method, each in fits.estimates.items()}


def coefficient_rows(hazards: Hazards, fits: Fits, moments: dict[str, float]) -> list[dict[str, Any]]:
    """Return the coefficients, each varying one on average and at these ``moments``, and the frailty's variance."""
    averaged = {f"coef[{name}]": f"coef_average[{name}]" for name in hazards.varying.names}
    rows = [
        row | {"name": averaged.get(row["name"], row["name"])}
        for method, estimate in effects_of(hazards, fits).items()
        for row in hazards.regression.rows(method, estimate)
    ]
    for name in hazards.varying.names:
        weights = hazards.varying.at(name, np.array(list(moments.values())), WAVES)
        values, covariance = fits.estimates[fits.nearest].combine(weights)
        names = [f"coef_at_time[{name}, {label}]" for label in moments]
        rows += frequentist_rows(fits.nearest, names, values, np.sqrt(np.diag(covariance)))
    return rows + [fitted.row(method) for method, fitted in fits.frailty.items()]


def competing_rows(hazards: Hazards, fits: list[Fits]) -> list[dict[str, Any]]:
    return [
        row | {"name": f"competing_coef[{cause}, {row['name'].removeprefix('coef[')}"}
        for cause, each in zip(hazards.data.competing, fits, strict=True)
        for row in hazards.regression.rows(each.nearest, effects_of(hazards, each)[each.nearest])
        if row["name"].startswith("coef[")
    ]


def risk_rows(exact: ExactTimes, times: dict[str, float]) -> list[dict[str, Any]]:
    return [
        {"name": f"risk[{label}]", "method": "aalen_johansen"}
        | dict(zip(("estimate", "se"), exact.life_table.risk_by(time), strict=True))
        for label, time in times.items()
    ]


def standardized_rows(hazards: Hazards, fits: list[Fits], column: str, coords: dict[str, Any]) -> list[dict[str, Any]]:
    """Return the standardized figures at the maximum of the likelihood. They have no SEs."""
    width, causes = len(hazards.regression.scale), []
    for number, each in enumerate(fits):
        beta = each.estimates["piecewise"].beta[None]
        if not np.isfinite(beta).all():
            return []
        wave = np.zeros((1, hazards.varying.marked.sum(), hazards.varying.waves.shape[1]))
        wave[..., :WAVES] = beta[:, width:].reshape(wave[..., :WAVES].shape)
        cause = Cause(beta[:, :width], wave.reshape(1, -1), np.zeros((1, 0)), None)
        causes.append(Cause(cause.effect, cause.wave, hazards.baseline_given(cause, number), None))
    course = risks.standardized(hazards, causes, column, coords["level"], np.array(hazards.data.times), None)
    names, values = flatten(risks.comparisons(course), coords)
    return frequentist_rows("piecewise", names, values[0])


def departures(hazards: Hazards, fits: Fits, effect: np.ndarray, prior: Prior) -> list[Remark]:
    """Doubt a coefficient that lies far from Cox's, once the pull of its own prior is allowed for."""
    regression, estimates = hazards.regression, effects_of(hazards, fits)
    cox, own = estimates[fits.nearest], estimates["piecewise"]
    used = np.isfinite(cox.beta) & np.isfinite(own.beta)
    if fits.cox is None or not used.any() or np.isnan(cox.beta).any():
        return []
    covariance, beta = cox.covariance[used][:, used], cox.beta[used]
    prior_covariance = prior.sd**2 * regression.prior_covariance[used][:, used]
    pull = covariance @ np.linalg.solve(covariance + prior_covariance, prior.mean - beta)
    errors = np.sqrt(np.diag(covariance))
    gap = np.abs(effect.mean(axis=0)[used] - beta - pull) / errors
    of_baseline = np.abs(own.beta[used] - beta) / errors
    if hazards.clustered:  # the prior on the frailty moves coefficients too
        far = np.minimum(gap, of_baseline) > _FAR_WITH_FRAILTY
    else:
        far = (np.minimum(gap, of_baseline) > _FAR) | (gap > _FAR_FOR_ANY_REASON)
    if not far.any():
        return []
    names = [regression.words(name).replace(":", "") for name in np.array(regression.design.names)[used][far]]
    text = (
        f"The estimate for {listing(names, 4)} lies {gap[far].max():.1f} SEs from Cox's, and its prior does not "
        "explain that. The baseline hazard is the likely cause: leave out `cuts` and `intervals`, or give more. If "
        "times are coarsely rounded, use person-period."
    )
    return [doubt("far_from_frequentist", text)]


def far_from_aalen_johansen(rows: list[dict[str, Any]], summary: pd.DataFrame) -> list[Remark]:
    return [
        doubt(
            "far_from_frequentist",
            f"The model's risk by {row['name'][5:-1]} is {percent(own['median'])}, and the cohort's own is "
            f"{percent(row['estimate'])}. Either the model fits badly, or censoring depends on the covariates.",
        )
        for row, own in ((row, summary.loc[row["name"]]) for row in rows if row["method"] == "aalen_johansen")
        if abs(own["median"] - row["estimate"]) > 2 * max(row["se"], own["sd"])
    ]


def proportionality(hazards: Hazards, cox: CoxFit, exact: ExactTimes) -> tuple[pd.DataFrame, list[Remark]]:
    """Test the constant terms on the scale of Kaplan and Meier's estimate, where late events do not dominate."""
    table = exact.life_table
    scale = 1 - np.r_[1, table.kaplan_meier()][np.searchsorted(table.time, exact.time)]
    terms = hazards.regression.design.terms
    constant = {term: columns for term, columns in terms.items() if term not in hazards.varying.terms}
    tests = pd.DataFrame(cox.proportionality(scale, constant))
    if not len(tests) or not (suspect := tests["p_value"] < _PROPORTIONAL / max(1, len(tests) - 1)).any():
        return tests, []
    named = [term for term in tests["term"][suspect] if term != "all terms"] or ["the terms taken together"]
    text = f"Hazards may not be proportional for {listing(named)}. A hazard ratio is then an average over time"
    return tests, [doubt("hazards_not_proportional", f"{text}; set `varying` to see how it changes.")]
