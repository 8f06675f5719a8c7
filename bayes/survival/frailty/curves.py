"""Survival curves: for given covariates, and the model's against Kaplan and Meier's."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from bayes.inference.posterior import Draws
from bayes.inference.regression import Regression
from bayes.inference.summary import interval
from bayes.survival.frailty.data import ExactTimes, FrailtyData
from bayes.survival.frailty.hazards import Hazards
from bayes.survival.risksets import RiskSets
from bayes.tables import cells
from bayes.tables.levels import levels_of

_MAX_CURVES = 6


def survival(
    data: FrailtyData, regression: Regression, draws: Draws, values: Mapping[str, Any], stratum: int, times: np.ndarray
) -> pd.DataFrame:
    """Return the chance of no event by each time, for someone of these covariates in an unknown cluster.

    It runs from when the stratum opens: only the prior speaks of the time before.
    """
    count = len(data.edges) - 1
    linear = draws["effect"] @ ((regression.design.at(values) - regression.centre) / regression.scale)
    hazard = np.exp(draws["log_hazard"][:, stratum * count : (stratum + 1) * count] + linear[:, None])
    hazard *= data.edges[:-1] >= data.opens(stratum)
    cumulative = hazard @ np.clip(times - data.edges[:-1, None], 0, np.diff(data.edges)[:, None])
    if "frailty_sd" in draws:
        variance = draws["frailty_sd"][:, None] ** 2
        cumulative = np.log1p(variance * cumulative) / variance
    return _band(times, np.exp(-cumulative))


def _band(times: np.ndarray, draws: np.ndarray) -> pd.DataFrame:
    lower, upper = interval(draws)
    return pd.DataFrame({"time": times, "median": np.median(draws, axis=0), "lower": lower, "upper": upper})


def split_by(regression: Regression) -> tuple[str, np.ndarray, list[str]]:
    """Return the first covariate with only a few values, each pattern's position among them, and their labels."""
    rows = regression.design.rows
    for column in rows:
        if 1 < rows[column].nunique() <= _MAX_CURVES:
            return str(column), *levels_of(rows[column])
    return "", np.zeros(len(rows), int), ["everyone"]


def typical_curves(data: FrailtyData, regression: Regression, draws: Draws) -> pd.DataFrame:
    """Return a curve for each level of one covariate, with the others at their commonest level or their mean."""
    exposure = np.bincount(data.of_cells("pattern"), data.cells["exposure"], len(data.patterns))
    typical = {
        name: pd.Series(exposure).groupby(column.to_numpy()).sum().idxmax()
        if name in regression.design.levels or column.nunique() <= 2
        else float(f"{np.average(column, weights=exposure):.4g}")
        for name, column in data.patterns.items()
    }
    column, _, levels = split_by(regression)
    others = ", ".join(f"{name} {cells.tidy(value)}" for name, value in typical.items() if name != column)
    times = np.unique(np.r_[data.edges.clip(data.opens(0)), np.linspace(data.opens(0), data.edges[-1], 30)])
    return pd.concat(
        survival(data, regression, draws, {**typical, **({column: level} if column else {})}, 0, times).assign(
            group=f"{column} {level}".strip(), others=others
        )
        for level in levels
    )


def kaplan_meier(risk: RiskSets, members: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Return the product-limit survival after each of the chosen steps, among the chosen groups."""
    members = members.astype(float)
    return np.cumprod(1 - (members @ risk.events)[steps] / np.maximum(risk.at_risk(members)[steps], 1))


def against_kaplan_meier(
    hazards: Hazards, exact: ExactTimes, draws: Draws, frailty: np.ndarray, rng: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return observed curves, and the curves that replicated events would give in the same risk sets.

    The curves are of each stratum where there are several, and otherwise of one covariate's levels.
    """
    data, table = hazards.data, hazards.data.cells
    column, level, labels = split_by(hazards.regression)
    curve = level[data.groups["pattern"].to_numpy()]
    if len(data.strata) > 1:
        column, curve, labels = "stratum", data.groups["stratum"].to_numpy(), data.strata
    count = len(data.edges) - 1
    place = curve[table["group"].to_numpy()] * count + table["interval"].to_numpy()
    shape = (len(labels) * count, len(table))
    exposure = sparse.csr_array((table["exposure"].to_numpy(), (place, np.arange(len(table)))), shape)
    cluster = data.of_cells("cluster")
    expected = np.vstack(
        [
            (exposure @ (hazard[hazards.kind] * frailty[run].T[cluster])).T
            for run, hazard in hazards.of_kinds(draws, len(table))
        ]
    )
    rate = rng.poisson(expected) / np.maximum(exposure.sum(axis=1), 1e-300)
    predicted = np.exp(-np.cumsum(rate.reshape(len(rate), -1, count) * np.diff(data.edges), axis=2))

    observed_curves, bands = [], []
    for i, label in enumerate(labels[:_MAX_CURVES]):
        name = f"{column} {label}".strip()
        steps = np.flatnonzero((curve == i).astype(float) @ exact.risk.events)
        values = kaplan_meier(exact.risk, curve == i, steps)
        shown = np.unique(np.linspace(0, len(steps) - 1, min(len(steps), 150)).astype(int))
        times = np.r_[data.edges[0], exact.times.time[steps][shown]]
        observed_curves.append(pd.DataFrame({"group": name, "time": times, "survival": np.r_[1, values[shown]]}))
        bands.append(_band(data.edges, np.c_[np.ones(len(rate)), predicted[:, i]]).assign(group=name))
    return pd.concat(observed_curves), pd.concat(bands)
