"""Draws of the parameters, turned into the estimates that are reported."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import scipy

from bayes.inference import Draws, Variables, band, few_at_a_time, finite_exp, summing
from bayes.survival.exact import PER
from bayes.survival.rates.layout import Layout
from bayes.survival.rates.points import LEAST_DISPERSION, rising
from bayes.survival.rates.series import Series
from bayes.survival.rates.structure import CRUDE, Structure


def of_groups(structure: Structure, variables: Mapping[str, Any]) -> Variables:
    """Return the groups' rates and their ratios. It takes arrays or tensors."""
    data, rates = structure.data, variables["yearly_rate"]
    found: Variables = {"rate": (("group",), PER * rates)}
    if not len(data.compared):
        return found
    log_ratios = variables["effect"]
    if data.pooled:
        log_ratios = np.log(rates[..., data.compared] / rates[..., data.reference[data.compared]])
    for name, layout in structure.within.items():
        placed = np.equal.outer(data.groups_of(name)[1:], data.compared) * 1.0
        log_ratios = log_ratios * (1 - placed.sum(axis=0)) + variables[f"{layout.prefix}effect"] @ placed
    found["rate_ratio"] = (("comparison",), np.exp(log_ratios))
    found["log_rate_ratio"] = (("comparison",), log_ratios)
    return found


def of_pooling(structure: Structure, draws: Draws) -> Variables:
    """Compare each pooled group with the mean rate of all its variable's groups, weighted by their person-time."""
    data = structure.data
    if not data.pooled:
        return {}
    rates, years = draws["yearly_rate"], data.groups["person_years"].to_numpy()
    overall = rates @ summing(data.variable, weights=years / years[0]).T
    return {
        "ratio_to_overall": (("pooled_group",), (rates / overall[:, data.variable])[:, data.is_pooled]),
        "group_sd": (("pooled_grouping",), draws["group_sd"]),
    }


def of_variation(structure: Structure, draws: Draws) -> Variables:
    """Return how much the rows and the clusters vary."""
    found, main = {}, structure.main
    if main and main.dispersed:
        found["variance_ratio"] = finite_exp(draws[f"{main.prefix}extra_variation"])
        found["dispersion"] = draws[f"{main.prefix}dispersion"]
    if structure.crude_dispersed:
        found["crude_variance_ratio"] = finite_exp(draws[f"{CRUDE}extra_variation"])
    if main and structure.drifts:
        found["autocorrelation"] = scipy.special.expit(draws[f"{main.prefix}autocorrelation"])
    if main and main.cluster is not None:
        found["cluster_sd"] = draws[f"{main.prefix}cluster_sd"]
    return {name: ((), values) for name, values in found.items()}


def of_clusters(structure: Structure, draws: Draws) -> Variables:
    """Return each cluster's rate over that of the median cluster, at the same covariates."""
    if not (structure.main and structure.names_clusters):
        return {}
    prefix = structure.main.prefix
    return {"cluster_ratio": (("cluster",), finite_exp(draws[f"{prefix}level"] - draws[f"{prefix}log_rate"][:, None]))}


def standardized(structure: Structure, draws: Draws, rng: np.random.Generator) -> Variables:
    data, main = structure.data, structure.main
    if not data.standard:
        return {}
    extra_variance = np.zeros(draws["yearly_rate"].shape)
    if structure.drifts:
        extra_variance = draws["extra_variance"]
    elif structure.crude_widened:
        of_rows, of_clusters = structure.shares(standardized=True)
        prefix = main.prefix if main and data.clusters else CRUDE
        nothing = np.zeros(len(extra_variance))
        between = np.expm1(np.minimum(draws.get(f"{prefix}cluster_sd", nothing) ** 2, 100))
        within = draws.get(f"{prefix}dispersion", nothing)
        extra_variance = np.log1p(np.outer(within, of_rows) + np.outer(between, of_clusters))
    return data.standard.draws(extra_variance, data.reference, data.compared, rng)


def effects(layout: Layout, draws: Draws) -> np.ndarray:
    """Return the coefficients of the layout's columns, by draw."""
    names = [f"{layout.prefix}effect", "series_effect"]
    return np.hstack([np.zeros((len(draws["yearly_rate"]), 0)), *(draws[name] for name in names if name in draws)])


def log_rates(
    layout: Layout, draws: Draws, rows: np.ndarray | slice = slice(None)
) -> Iterator[tuple[slice, np.ndarray]]:
    """Yield runs of draws, each with the log rates of these rows."""
    pattern, coefficients = layout.pattern[rows], effects(layout, draws)
    for run in few_at_a_time(len(coefficients), len(pattern)):
        if layout.cluster is None:
            levels = draws[f"{layout.prefix}log_rate"][run, None]
        else:
            levels = draws[f"{layout.prefix}level"][run][:, layout.cluster[rows]]
        yield run, levels + (coefficients[run] @ layout.x.T)[:, pattern]


def of_series(series: Series, layout: Layout, draws: Draws) -> Variables:
    """Return the trend and the changes, and the events since the interruption against those expected without it."""
    coefficients = effects(layout, draws)
    logs = {name: coefficients[:, series.place(name)] * series.scale(name) for name in series.reported}
    found = {}
    if series.changes:
        fitted, otherwise = np.zeros((2, len(coefficients)))
        for run, log_rate in log_rates(layout, draws, series.after):
            without = log_rate - series.change(coefficients[run])[:, series.after]
            fitted[run], otherwise[run] = (
                finite_exp(each) @ layout.years[series.after] for each in (log_rate, without)
            )
        logs["average_change"], found["events_averted"] = np.log(fitted / otherwise), otherwise - fitted
    for name, values in logs.items():
        found |= {name: finite_exp(values), f"log_{name}": values}
    return {name: ((), values) for name, values in found.items()}


def course(series: Series, layout: Layout, draws: Draws) -> pd.DataFrame:
    """Return, in order of time, the observed rate, the fitted rate, and the rate expected with no interruption."""
    fitted = np.vstack([log_rate for _, log_rate in log_rates(layout, draws)])
    table = {
        "time": [series.written(each) for each in series.time] if series.data.dated else series.time,
        "after": series.after,
        "observed": PER * layout.events / layout.years,
    }
    curves = {"fitted": fitted} | (
        {"otherwise": fitted - series.change(effects(layout, draws))} if series.changes else {}
    )
    for name, curve in curves.items():
        table |= {f"{name}_{part}": PER * finite_exp(values) for part, values in band(curve).items()}
    return pd.DataFrame(table).iloc[series.order]


def unit_log_likelihood(layout: Layout, draws: Draws) -> np.ndarray:
    """Return the log-likelihood of each unit of leave-one-out, by draw, from rows that the sampler took merged.

    Counts have their full probability. Follow-up has the density of its times to events.
    """
    unit, events, years = layout.data.table["unit"].to_numpy(), layout.events, layout.years
    first, cell = np.unique(layout.cell, return_index=True, return_inverse=True)[1:]
    by_unit, by_cell = summing(unit), summing(cell).T
    events_by_cell, years_by_cell = (summing(unit, weights=each) @ by_cell for each in (events, years))
    found = np.tile(by_unit @ layout.constants, (len(draws["yearly_rate"]), 1))
    counts, place = np.unique(events, return_inverse=True)
    tally = by_unit @ summing(place).T
    for run, log_rate in log_rates(layout, draws, first):
        found[run] += log_rate @ events_by_cell.T
        if not layout.dispersed:
            found[run] -= np.exp(log_rate) @ years_by_cell.T
            continue
        dispersions = draws[f"{layout.prefix}dispersion"][run] + LEAST_DISPERSION
        found[run] += rising(counts, dispersions[:, None]) @ tally.T
        for terms, rates, a in zip(found[run], np.exp(log_rate), dispersions, strict=True):
            terms -= by_unit @ ((events + 1 / a) * np.log1p((a * rates)[cell] * years))
    return found


def new_counts(structure: Structure, layout: Layout, draws: Draws, rng: np.random.Generator) -> np.ndarray:
    """Return new counts for each draw, added up within the parts of the PyMC model's likelihood."""
    means = layout.years * finite_exp(np.vstack([log_rate for _, log_rate in log_rates(layout, draws)]))
    if structure.series and structure.drifts:
        counts = _new_series(structure.series, means, draws, layout.prefix, rng)
    else:
        if layout.dispersed:
            dispersion = draws[f"{layout.prefix}dispersion"][:, None]
            means = rng.gamma(1 / dispersion, dispersion * means)
        counts = rng.poisson(np.minimum(means, 1e15))
    return counts @ summing(layout.part_of_row, layout.parts).T


def _new_series(series: Series, means: np.ndarray, draws: Draws, prefix: str, rng: np.random.Generator) -> np.ndarray:
    """Draw each count given the earlier ones, by the equations in drift.py."""
    variance, correlation = draws[f"{prefix}dispersion"], scipy.special.expit(draws[f"{prefix}autocorrelation"])
    counts, level, scale = np.zeros(means.shape), np.ones(len(means)), variance
    for row, gap in zip(series.order, [*series.gaps, 1], strict=True):
        counts[:, row] = rng.poisson(np.minimum(means[:, row] * rng.gamma(level / scale, scale), 1e15))
        gain, kept = 1 + scale * means[:, row], correlation**gap
        level = 1 + kept * ((level + scale * counts[:, row]) / gain - 1)
        scale = kept**2 * scale / gain + (1 - kept**2) * variance
    return counts
