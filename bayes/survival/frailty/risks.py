"""The chance of the event by a time, allowing for competing causes: for given people, or over the whole cohort."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayes.inference import Variables, few_at_a_time
from bayes.survival.frailty.hazards import Cause, Hazards, bounded_exp
from bayes.tables.levels import levels_of, with_reference
from bayes.tables.problems import refuse, suggest

_MAX_PEOPLE = 1000
_MAX_LEVELS = 12


@dataclass(frozen=True)
class People:
    """Scaled covariates and a stratum, a row a kind of person."""

    x: np.ndarray
    stratum: np.ndarray


@dataclass(frozen=True)
class Course:
    """By draw and time: the chance of having had the event, and the mean time spent without having had it."""

    risk: np.ndarray
    mean: np.ndarray


def _grid(hazards: Hazards, times: np.ndarray, *, bent: bool = True) -> tuple[np.ndarray, np.ndarray]:
    """Return times between which every hazard is constant, and the interval after each. A frailty bends them."""
    edges = hazards.data.edges
    fine = np.linspace(edges[0], times.max(), 25 if hazards.clustered and bent else 1)
    grid = np.unique(np.r_[edges[edges < times.max()], times, fine])
    return grid, np.searchsorted(edges[1:-1], grid[:-1], "right")


def _course(steps: list[np.ndarray], grid: np.ndarray, times: np.ndarray) -> Course:
    """Integrate each cause's cumulative hazard in each step of the grid, which lies along the last axis."""
    total = np.maximum(np.sum(steps, axis=0), 1e-200)
    leaving = -np.expm1(-total)
    bound = steps[0] / total * np.exp(total - np.cumsum(total, axis=-1))  # still free, and bound for the event
    risk = np.cumsum(bound * leaving, axis=-1)
    mean = np.cumsum((1 - risk + bound * (leaving + leaving / total - 1)) * np.diff(grid), axis=-1)
    at = np.searchsorted(grid, times) - 1
    return Course(risk[..., at] * (at >= 0), mean[..., at] * (at >= 0))


def _hazard_steps(
    hazards: Hazards, causes: list[Cause], people: People, grid: np.ndarray, interval: np.ndarray
) -> Iterator[tuple[slice, list[np.ndarray]]]:
    """Yield runs of draws, with each cause's cumulative hazard by draw, person and step of the grid.

    It is averaged over any frailty, among those still free of that cause. It runs from when each stratum opens, since
    only the prior speaks of the time before.
    """
    data, varying = hazards.data, hazards.varying
    opened = np.cumsum(data.observed_steps, axis=1)[people.stratum][:, interval] > 0
    step, lengths = people.stratum[:, None] * data.intervals + interval, opened * np.diff(grid)
    for run in few_at_a_time(len(causes[0]), 8 * step.size):
        steps = []
        for cause in (each[run] for each in causes):
            relative = bounded_exp(cause.effect @ people.x.T)
            hazard = bounded_exp(cause.log_hazard)[:, step] * relative[..., None] * lengths
            if varying.marked.any():
                curves = cause.wave.reshape(len(cause), -1, varying.waves.shape[1]) @ varying.waves[interval].T
                hazard *= bounded_exp(people.x @ varying.loading @ curves)
            if cause.variance is not None:
                variance = np.maximum(cause.variance, 1e-12)[:, None, None]
                hazard = np.diff(np.log1p(variance * np.cumsum(hazard, axis=-1)) / variance, axis=-1, prepend=0)
            steps.append(np.minimum(hazard, 1e6))
        yield run, steps


def predicted(hazards: Hazards, causes: list[Cause], people: People, weights: np.ndarray, times: np.ndarray) -> Course:
    """Return the course of these people in unknown clusters, averaged by ``weights``, which have a row a draw."""
    (grid, interval), found = _grid(hazards, times), []
    if len(grid) == 1:
        return Course(*np.zeros((2, len(weights), len(times))))
    for run, steps in _hazard_steps(hazards, causes, people, grid, interval):
        course = _course([np.minimum(each, 100) for each in steps], grid, times)
        found.append([np.einsum("dp,dpt->dt", weights[run], each) for each in (course.risk, course.mean)])
    return Course(*map(np.vstack, zip(*found, strict=True)))


def mean_count(
    hazards: Hazards, causes: list[Cause], people: People, weights: np.ndarray, times: np.ndarray
) -> np.ndarray:
    """Return likewise the mean number of events, by draw and time, if only a competing event ends them.

    The event's own frailty has a mean of 1 and removes nobody, so it plays no part.
    """
    own, *others = causes
    (grid, interval), found = _grid(hazards, times, bent=bool(others)), []
    for run, (events, *ending) in _hazard_steps(
        hazards, [replace(own, variance=None), *others], people, grid, interval
    ):
        if ending:
            total = np.maximum(np.sum(ending, axis=0), 1e-200)
            events = events * np.exp(total - np.cumsum(total, axis=-1)) * -np.expm1(-total) / total
        found.append(np.einsum("dp,dpt->dt", weights[run], events))
    return np.c_[np.zeros(len(weights)), np.cumsum(np.vstack(found), axis=1)][:, np.searchsorted(grid, times)]


def entrants(hazards: Hazards, cause: Cause, rng: np.random.Generator | None) -> tuple[pd.DataFrame, np.ndarray]:
    """Return the patterns and strata in which people entered, and their shares in each draw.

    The shares are a Bayesian bootstrap, since the cohort is itself a sample. Each kind counts for its effective number
    of people, which sampling weights reduce. Many patterns are thinned evenly, in order of their hazard.
    """
    groups, weight = hazards.data.groups, hazards.data.weights
    groups = groups.assign(total=groups["entrants"] * weight, squares=groups["entrants"] * weight**2)
    kinds = groups.groupby(["stratum", "pattern"], as_index=False)[["total", "squares"]].sum().query("total > 0")
    if len(kinds) > _MAX_PEOPLE:
        linear = hazards.regression.scaled[kinds["pattern"]] @ cause.effect.mean(axis=0)
        kinds, each = (
            kinds.iloc[np.lexsort([linear, kinds["stratum"]])],
            kinds[["total", "squares"]].sum() / _MAX_PEOPLE,
        )
        chosen = np.searchsorted(kinds["total"].cumsum(), (np.arange(_MAX_PEOPLE) + 0.5) * each["total"])
        kinds = kinds.iloc[chosen].assign(**each)
    total, squares = (np.tile(kinds[name].to_numpy(float), (len(cause), 1)) for name in ("total", "squares"))
    weights = total if rng is None else rng.gamma(total**2 / squares) * squares / total
    return kinds, weights / weights.sum(axis=1, keepdims=True)


def people_of(hazards: Hazards, kinds: pd.DataFrame) -> People:
    return People(hazards.regression.scaled[kinds["pattern"]], kinds["stratum"].to_numpy())


def people_at(hazards: Hazards, kinds: pd.DataFrame, column: str, level: str) -> People:
    """Return these kinds of people as they would be at one level of a covariate, or in one stratum."""
    regression, data, own = hazards.regression, hazards.data, people_of(hazards, kinds)
    if column not in data.patterns:
        return replace(own, stratum=np.full(len(kinds), data.strata.index(level)))
    value = level if data.patterns[column].dtype.kind == "O" else float(level)
    rows = data.patterns.iloc[kinds["pattern"]].assign(**{column: value})
    return replace(own, x=(regression.design.matrix_for(rows) - regression.centre) / regression.scale)


def of_cohort(hazards: Hazards, causes: list[Cause], times: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return the cohort's average chance of the event, by draw and time.

    Where people enter late or change their covariates, each interval's hazard is the mean of those then at risk.
    """
    data = hazards.data
    if data.open_entry and not data.repeaters:
        (grid, interval), everyone = _grid(hazards, times), np.ones(len(data.groups))
        exposure = np.maximum(data.by_interval(data.weighted("exposure")), 1e-300)
        rates = (hazards.expected(cause, number, everyone, rng) / exposure for number, cause in enumerate(causes))
        return _course([np.minimum(rate[:, interval] * np.diff(grid), 100) for rate in rates], grid, times).risk
    kinds, weights = entrants(hazards, causes[0], rng)
    return predicted(hazards, causes, people_of(hazards, kinds), weights, times).risk


def levels_to_compare(hazards: Hazards, column: str, strata: str | None, reference: str | None) -> list[str]:
    """Return the levels of the column to standardize by, the reference first."""
    design, data = hazards.regression.design, hazards.data
    if column != strata and column not in data.patterns:
        remedy = f"Add it to the formula. {suggest(column, data.patterns) if data.patterns.shape[1] else ''}"
        raise refuse(f"`standardize` names '{column}', which is neither in the formula nor the strata", remedy)
    levels = data.strata if column == strata else design.levels.get(column) or levels_of(data.patterns[column])[1]
    if not 1 < len(levels) <= _MAX_LEVELS:
        raise refuse(f"'{column}' has {len(levels):,} values to standardize at", f"Group them into 2 to {_MAX_LEVELS}.")
    return with_reference(levels, reference, column)


def standardized(
    hazards: Hazards,
    causes: list[Cause],
    column: str,
    levels: list[str],
    times: np.ndarray,
    rng: np.random.Generator | None,
) -> Course:
    """Return the course of the whole cohort, had everyone entered at each level. Levels lie along the second axis."""
    kinds, weights = entrants(hazards, causes[0], rng)
    courses = [predicted(hazards, causes, people_at(hazards, kinds, column, each), weights, times) for each in levels]
    return Course(np.stack([each.risk for each in courses], 1), np.stack([each.mean for each in courses], 1))


def comparisons(course: Course) -> Variables:
    """Return a standardized course as estimates. Differences are from the first level."""
    own, later = ("level", "time"), ("other_level", "time")
    return {
        "standardized_risk": (own, course.risk),
        "standardized_survival": (own, 1 - course.risk),
        "risk_difference": (later, course.risk[:, 1:] - course.risk[:, :1]),
        "restricted_mean": (own, course.mean),
        "restricted_mean_difference": (later, course.mean[:, 1:] - course.mean[:, :1]),
    }
