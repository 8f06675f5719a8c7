"""The frequentist fits, and the doubts that come of setting them beside the posterior."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayes.inference import Estimate, Priors, flatten, named_priors, rubin
from bayes.remarks import Remark, doubt
from bayes.report.words import figure, listing, percent
from bayes.survival.cox import CoxFit, fit_cox
from bayes.survival.fit import frequentist_rows
from bayes.survival.frailty import risks
from bayes.survival.frailty.data import CoxSets, ExactTimes
from bayes.survival.frailty.frequentist import FrailtyEstimate, fit_frailty
from bayes.survival.frailty.hazards import Cause, Hazards

WAVES = 2
"""With no prior to smooth them, the frequentist fits take only so many waves of a varying effect."""
_FAR, _FAR_WITH_FRAILTY, _FAR_FOR_ANY_REASON = 0.3, 0.5, 1.0


@dataclass(frozen=True)
class Fits:
    """Each method's effects and then waves; the frailty fits among them; and the Cox fit, with its rows' groups."""

    estimates: dict[str, Estimate]
    frailty: dict[str, FrailtyEstimate]
    cox: CoxFit | None
    group: np.ndarray

    @property
    def nearest(self) -> str:
        """The method with a free baseline that estimates what the posterior does."""
        return next(method for method in ("cox_frailty", "cox", "piecewise") if method in self.estimates)


def fit_all(hazards: Hazards, sets: CoxSets | None, efron: bool, cause: int = 0) -> Fits:
    data, estimates, frailty = hazards.data, {}, {}
    cluster = data.groups["sampled" if data.is_sampled else "cluster"].to_numpy()

    def with_errors(fit: CoxFit, group: np.ndarray) -> Estimate:
        """A weighted fit's own information would count each weight as that many people."""
        return fit.sandwich(cluster[group]) if data.is_sampled else fit.estimate()

    if not data.conditional:
        rows = hazards.piecewise_rows(cause, WAVES)
        if hazards.clustered:
            frailty["piecewise"] = fit_frailty(rows.risk, rows.x, cluster[rows.group])
        estimates["piecewise"] = (
            frailty["piecewise"].estimate if frailty else with_errors(fit_cox(rows.risk, rows.x), rows.group)
        )
    if sets is None:
        return Fits(estimates, frailty, None, rows.group)
    rows = hazards.cox_rows(sets, cause, WAVES)
    cox = fit_cox(rows.risk, rows.x, efron=efron)
    estimates = {"piecewise": cox.estimate()} | estimates | {"cox": with_errors(cox, rows.group)}
    if (hazards.clustered or cluster.any()) and not data.is_sampled:
        estimates["cox_robust"] = cox.sandwich(cluster[rows.group])
    if hazards.clustered:
        numbered = np.unique(cluster[rows.group], return_inverse=True)[1]
        frailty["cox_frailty"] = fit_frailty(rows.risk, rows.x, numbered, None if efron else cox)
        estimates["cox_frailty"] = frailty["cox_frailty"].estimate
    return Fits(estimates, frailty, cox, rows.group)


def pooled(copies: list[Fits]) -> Fits:
    """Return the first imputed copy's fits, with the coefficients of all the copies pooled by Rubin's rules."""
    estimates = {method: rubin.estimate([each.estimates[method] for each in copies]) for method in copies[0].estimates}
    return replace(copies[0], estimates=estimates)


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


def departures(hazards: Hazards, fits: Fits, effect: np.ndarray, priors: Priors) -> list[Remark]:
    """Doubt a coefficient that lies far from Cox's, once the pull of its own prior is allowed for."""
    regression, estimates = hazards.regression, effects_of(hazards, fits)
    cox, own = estimates[fits.nearest], estimates["piecewise"]
    used = np.isfinite(cox.beta) & np.isfinite(own.beta)
    if fits.cox is None or not used.any() or np.isnan(cox.beta).any():
        return []
    covariance, beta = cox.covariance[used][:, used], cox.beta[used]
    prior_mean, relative = named_priors.moments(priors, "effect", regression)
    prior_covariance = priors["effect"].sd ** 2 * relative[used][:, used]
    pull = covariance @ np.linalg.solve(covariance + prior_covariance, (prior_mean - cox.beta)[used])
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
    terms = listing((f"“{name}”" for name in names), 3)
    text = (
        "Some hazard ratios are far from those of a Cox model, and the priors do not explain the gap. The gap is up to "
        f"{gap[far].max():.1f} standard errors, for: {terms}. The likely cause is that follow-up was cut into too few "
        "intervals. Run the analysis again with more intervals or, if times are coarsely rounded, with the "
        "person-period model. To have the intervals chosen for you, leave out `cuts` and `intervals`."
    )
    return [doubt("far_from_frequentist", text)]


def _far_apart(rows: list[dict[str, Any]], summary: pd.DataFrame) -> list[tuple[dict[str, Any], Any]]:
    """Return each row that lies more than two standard errors from the posterior, with the posterior's summary."""
    pairs = [(row, summary.loc[row["name"]]) for row in rows]
    return [(row, own) for row, own in pairs if abs(own["median"] - row["estimate"]) > 2 * max(row["se"], own["sd"])]


def far_from_aalen_johansen(rows: list[dict[str, Any]], summary: pd.DataFrame) -> list[Remark]:
    return [
        doubt(
            "far_from_frequentist",
            "The model's risk is far from the risk that was observed in the cohort. The risk by "
            f"“{row['name'][5:-1]}” is {percent(own['median'])} in the model, and {percent(row['estimate'])} in the "
            "cohort. Either the model fits badly, or censoring depends on the covariates. Check both before you "
            "report the risks.",
        )
        for row, own in _far_apart([row for row in rows if row["method"] == "aalen_johansen"], summary)
    ]


def far_from_nelson_aalen(rows: list[dict[str, Any]], summary: pd.DataFrame) -> list[Remark]:
    """Only the whole cohort is checked. At a level of the exposure, the model adjusts for confounding."""
    gaps = _far_apart([row for row in rows if row["name"].startswith("expected_events")], summary)
    return [
        doubt(
            "far_from_frequentist",
            "The model's expected number of events is far from the number that was observed. It is "
            f"{figure(own['median'])} for each person in the model, and {figure(row['estimate'])} in the cohort. The "
            "covariates may change after entry, or people with many events may spend less time at risk. Check both "
            "before you report the number.",
        )
        for row, own in gaps[-1:]
    ]
