"""Curves for the report: for typical people, for the cohort, and the model's against Kaplan and Meier's."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes.inference import band
from bayes.survival.frailty import risks
from bayes.survival.frailty.data import ExactTimes
from bayes.survival.frailty.hazards import Cause, Hazards
from bayes.survival.lifetable import LifeTable
from bayes.tables import cells
from bayes.tables.levels import levels_of

EVERYONE = "everyone"
_MAX_CURVES = 6
_POINTS = 150


def survival(
    hazards: Hazards, causes: list[Cause], values: Mapping[str, Any], stratum: int, times: np.ndarray
) -> pd.DataFrame:
    """Return the chance of not having had the event by each time, for someone of these covariates."""
    regression = hazards.regression
    x = (regression.design.at(values) - regression.centre) / regression.scale
    person = risks.People(x[None], np.array([stratum]))
    course = risks.predicted(hazards, causes, person, np.ones((len(causes[0]), 1)), times)
    return pd.DataFrame({"time": times} | band(1 - course.risk))


def times_to_draw(hazards: Hazards, first: float) -> np.ndarray:
    edges = hazards.data.edges
    return np.unique(np.r_[edges.clip(first), np.linspace(first, edges[-1], 30)])


def groups_by(hazards: Hazards, column: str | None) -> dict[str, np.ndarray]:
    """Return the members of each level of a covariate, or of each stratum for any other name."""
    data = hazards.data
    if not column:
        return {EVERYONE: np.ones(len(data.groups), bool)}
    if column in data.patterns:
        place, levels = levels_of(data.patterns[column])
        return {level: place[hazards.pattern] == i for i, level in enumerate(levels)}
    return {level: data.groups["stratum"].to_numpy() == i for i, level in enumerate(data.strata)}


def split_by(hazards: Hazards) -> str:
    """Return the first covariate with only a few values."""
    patterns = hazards.data.patterns
    return next((str(name) for name in patterns if 1 < patterns[name].nunique() <= _MAX_CURVES), "")


def named(column: str, level: str) -> dict[str, str]:
    return {"group": f"{column} {level}".strip(), "column": column, "level": level}


def typical_curves(hazards: Hazards, causes: list[Cause]) -> pd.DataFrame:
    """Return a curve for each level of one covariate, with the others at their commonest level or their mean."""
    typical, column, labels = hazards.regression.typical(), split_by(hazards), hazards.regression.asked.labels
    others = ", ".join(labels.group(name, cells.tidy(value)) for name, value in typical.items() if name != column)
    times = times_to_draw(hazards, hazards.data.opens(0))
    return pd.concat(
        survival(hazards, causes, typical | ({column: level} if column else {}), 0, times).assign(
            **named(column, level), others=others
        )
        for level in groups_by(hazards, column)
    )


def cohort_curve(hazards: Hazards, causes: list[Cause], rng: np.random.Generator) -> pd.DataFrame:
    times = times_to_draw(hazards, hazards.data.edges[0])
    return pd.DataFrame({"time": times} | band(risks.of_cohort(hazards, causes, times, rng)) | named("", EVERYONE))


def standardized_curves(
    hazards: Hazards, causes: list[Cause], column: str, levels: list[str], rng: np.random.Generator
) -> pd.DataFrame:
    times = times_to_draw(hazards, hazards.data.edges[0])
    risk = risks.standardized(hazards, causes, column, levels, times, rng).risk
    return pd.concat(
        pd.DataFrame({"time": times} | band(risk[:, i]) | named(column, level)) for i, level in enumerate(levels)
    )


def aalen_johansen(table: LifeTable, first: float) -> pd.DataFrame:
    return steps(table.time[table.events > 0], table.risk()[table.events > 0], first, 0.0, "risk")


def numbers_at_risk(hazards: Hazards, exact: ExactTimes, columns: list[str]) -> pd.DataFrame:
    return pd.concat(
        pd.DataFrame({"time": exact.ticks, "at_risk": exact.at_risk[members].sum(axis=0)} | named(column, level))
        for column in dict.fromkeys(columns)
        for level, members in list(groups_by(hazards, column).items())[: 2 * _MAX_CURVES]
    )


def against_kaplan_meier(
    hazards: Hazards, exact: ExactTimes, cause: Cause, column: str, rng: np.random.Generator
) -> dict[str, pd.DataFrame]:
    """Return observed curves by a column's levels, and those of replicated events in the same risk sets."""
    data, risk, observed, bands = hazards.data, exact.sets.by_cause[0], [], []
    for level, members in list(groups_by(hazards, column).items())[:_MAX_CURVES]:
        exposure = data.by_interval(data.weighted("exposure") * members[data.cells["group"]])
        rate = rng.poisson(hazards.expected(cause, 0, members, rng)) / np.maximum(exposure, 1e-300)
        predicted = np.exp(-np.cumsum(np.c_[np.zeros(len(rate)), rate * np.diff(data.edges)], axis=1))
        bands.append(pd.DataFrame({"time": data.edges} | band(predicted) | named(column, level)))

        events = (members * risk.weight) @ risk.events
        own = np.flatnonzero(events)
        values = np.cumprod(1 - events[own] / np.maximum(risk.at_risk(members * risk.weight)[own], events[own]))
        curve = steps(exact.time[own], values, data.edges[0], 1.0, "survival")
        observed.append(curve.assign(**named(column, level)))
    return {"kaplan_meier": pd.concat(observed), "predicted_survival": pd.concat(bands)}


def steps(time: np.ndarray, values: np.ndarray, first: float, start: float, name: str) -> pd.DataFrame:
    shown = np.unique(np.linspace(0, len(time) - 1, min(len(time), _POINTS)).astype(int))
    return pd.DataFrame({"time": np.r_[first, time[shown]], name: np.r_[start, values[shown]]})
