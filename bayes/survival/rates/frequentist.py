"""The frequentist check: exact and robust intervals for rates and their ratios, and regressions."""

from typing import Any

import numpy as np
import pandas as pd
import scipy

from bayes.inference import Estimate, Z, finite_exp
from bayes.survival.exact import PER, exact_rate
from bayes.survival.rates.data import RateData
from bayes.survival.rates.layout import Layout
from bayes.survival.rates.likelihood_fit import fit_counts
from bayes.survival.rates.series import Series
from bayes.survival.rates.structure import Structure

METHODS = {
    "exact": "Exact, Poisson",
    "wald": "Wald, Poisson",
    "sandwich": "Robust (sandwich)",
    "poisson": "Poisson regression",
    "negative_binomial": "Negative binomial regression",
    "glmm": "Mixed model (Laplace)",
    "newey_west": "Poisson regression, Newey-West",
    "gamma": "Direct, gamma limits",
}
type Rows = list[dict[str, Any]]


def all_rows(structure: Structure) -> Rows:
    found = rows(structure.data) + _robust(structure) + _of_variation(structure)
    for name in structure.data.pooled:
        found += _pooled(structure.data, name)
    for name, layout in structure.within.items():
        slopes, groups = structure.fit(layout, dispersed=layout.dispersed).slopes, structure.data.groups_of(name)[1:]
        for label, weights in zip(structure.data.groups["label"][groups], np.eye(len(groups)), strict=True):
            found += _log_ratio(f"rate_ratio[{label}]", "glmm", slopes, weights)
    for method, slopes in regressions(structure).items():
        if regression := structure.regression:
            found += regression.rows(method, slopes.part(slice(len(regression.scale))))
        if series := structure.series:
            for name in series.reported:
                weights = np.eye(len(slopes.beta))[series.place(name)] * series.scale(name)
                found += _log_ratio(name, method, slopes, weights)
    return found


def rows(data: RateData) -> Rows:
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


def regressions(structure: Structure) -> dict[str, Estimate]:
    """Return the coefficients of the formula and the series, by each method. The first takes rows as Poisson."""
    layout = structure.adjusted
    if layout is None or not layout.x.shape[1]:
        return {}
    if layout.cluster is not None:
        unclustered = Layout(layout.prefix, layout.data, layout.x, layout.pattern)
        mixed = structure.fit(layout, dispersed=layout.dispersed)
        return {"poisson": fit_counts(unclustered, dispersed=False).slopes, "glmm": mixed.slopes}
    found = {"poisson": structure.fit(layout, dispersed=False).slopes}
    if layout.dispersed:
        found["negative_binomial"] = structure.fit(layout, dispersed=True).slopes
    if structure.series:
        found["newey_west"] = newey_west(structure, structure.series, layout)
    return found


def newey_west(structure: Structure, series: Series, layout: Layout) -> Estimate:
    """Bartlett's weights reach 4 (n / 100) ^ (2 / 9) steps, as Newey and West (1994) suggest. Gaps count as steps."""
    fit, order = structure.fit(layout, dispersed=False), series.order
    x = np.c_[np.ones(len(order)), layout.x][order][:, layout.kept]
    scores, steps = x * (layout.events - fit.means)[order, None], series.time[order] / series.step
    reach, middle = int(4 * (len(order) / 100) ** (2 / 9)) + 1, scores.T @ scores
    for lag in range(1, len(order)):
        weights = (1 - (steps[lag:] - steps[:-lag]) / reach).clip(0)
        if not weights.any():
            break
        products = (scores[lag:].T * weights) @ scores[:-lag]
        middle += products + products.T
    bread = fit.coefficients.covariance[np.ix_(layout.kept, layout.kept)]
    return fit.coefficients.with_covariance(bread @ middle @ bread).part(slice(1, None))


def _robust(structure: Structure) -> Rows:
    """Return crude rates and ratios with the variance that their rows or clusters show about the group's rate."""
    data = structure.data
    if not structure.crude_widened or structure.series:
        return []
    events, years = (data.table[name].to_numpy() for name in ("events", "person_years"))
    unit = np.arange(len(events)) if structure.cluster is None else structure.cluster
    totals, labels = data.groups["events"].to_numpy(), data.groups["label"]
    rates, variances = totals / data.groups["person_years"].to_numpy(), np.full(len(totals), np.nan)
    for group in data.members:
        residuals = pd.Series(events - rates[group] * years).groupby([group, unit]).sum()
        squares, units = (residuals**2).groupby(level=0).sum(), residuals.groupby(level=0).size()
        variances[squares.index] = squares * units / (units - 1).where(units > 1)
    known = (totals > 0) & (variances > 0) & ~data.is_pooled
    variances[known] /= totals[known].astype(float) ** 2
    found = []
    for i in np.flatnonzero(known):
        rate, error, other = PER * rates[i], variances[i] ** 0.5, data.reference[i]
        limits = {"lower": rate * np.exp(-Z * error), "upper": rate * np.exp(Z * error)}
        found.append(
            {"name": f"rate[{labels[i]}]", "method": "sandwich", "estimate": rate, "se": rate * error} | limits
        )
        if other != i and known[other] and structure.cluster is None:
            pair = Estimate(np.log(rates[[i, other]]), np.diag(variances[[i, other]]))
            found += _log_ratio(f"rate_ratio[{labels[i]}]", "sandwich", pair, np.array([1.0, -1.0]))
    return found


def _pooled(data: RateData, variable: str) -> Rows:
    """Return the groups' rates from a Poisson mixed model of their totals, which are its modes and have no interval."""
    groups = data.groups.iloc[data.groups_of(variable)].reset_index(drop=True)
    if not groups["events"].any():
        return []
    totals = RateData(groups, cells=groups[["events", "person_years"]])
    layout = Layout("", totals, np.zeros((1, 0)), np.zeros(len(groups), int), np.arange(len(groups)))
    fit = fit_counts(layout, dispersed=False)
    rates = zip(groups["label"], PER * fit.means / layout.years, strict=True)
    found = {f"rate[{label}]": rate for label, rate in rates} | {f"group_sd[{variable}]": fit.cluster_sd}
    return [{"name": name, "method": "glmm", "estimate": value, "se": np.nan} for name, value in found.items()]


def _of_variation(structure: Structure) -> Rows:
    layout = structure.main
    if layout is None or structure.series:
        return []
    fit, found = structure.fit(layout, dispersed=layout.dispersed), {}
    if layout.dispersed:
        found["dispersion"] = fit.dispersion
    if layout.cluster is not None:
        found["cluster_sd"] = fit.cluster_sd
    method = "negative_binomial" if layout.cluster is None else "glmm"
    return [{"name": name, "method": method, "estimate": value, "se": np.nan} for name, value in found.items()]


def _log_ratio(name: str, method: str, estimate: Estimate, weights: np.ndarray) -> Rows:
    """Return a ratio with its Wald limits, and its logarithm with its SE."""
    (value,), ((variance,),) = estimate.combine(weights[None])
    error = np.sqrt(variance) if np.isfinite(value) else np.nan
    shared = {"method": method, "note": "" if np.isfinite(value) else "infinite"}
    ratio, lower, upper = finite_exp(value + Z * error * np.array([0, -1, 1]))
    return [
        {"name": name, "estimate": ratio, "se": np.nan, "lower": lower, "upper": upper} | shared,
        {"name": f"log_{name}", "estimate": value, "se": error} | shared,
    ]


def _ratio(group: Any, reference: Any) -> Rows:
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
