"""The expected number of events by a time, for people who can have the event more than once."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes.inference import Variables, band, summing
from bayes.survival.frailty import curves, risks
from bayes.survival.frailty.data import ExactTimes
from bayes.survival.frailty.hazards import Cause, Hazards
from bayes.survival.frailty.settings import Settings
from bayes.survival.lifetable import LifeTable
from bayes.tables.levels import levels_of

_MAX_LEVELS = 6


def exposure_of(hazards: Hazards, settings: Settings) -> str:
    """Return the column at whose levels the events are counted, or "" if there is no such column."""
    regression, patterns = hazards.regression, hazards.data.patterns
    if not hazards.data.counted_by:
        return ""
    if settings.standardize:
        return settings.standardize
    terms = {":".join(term): term for term in regression.design.formula.terms}
    for name in [*regression.exposure, *terms][:1]:
        columns = regression.design.formula.only([terms[name]]).columns
        if len(columns) == 1 and 1 < len(levels_of(patterns[columns[0]])[1]) <= _MAX_LEVELS:
            return columns[0]
    return ""


def estimates(
    hazards: Hazards, causes: list[Cause], column: str, levels: list[str], rng: np.random.Generator
) -> Variables:
    counts = _by_level(hazards, causes, column, levels, np.array(hazards.data.counted_by), rng)
    found: Variables = {"expected_events": (("count_time",), counts[:, 0])}
    if levels:
        found["standardized_events"] = (("count_level", "count_time"), counts[:, 1:])
        found["events_difference"] = (("other_count_level", "count_time"), counts[:, 2:] - counts[:, 1:2])
    return found


def _by_level(
    hazards: Hazards, causes: list[Cause], column: str, levels: list[str], times: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Return the mean count by draw, level and time. The cohort as it was comes before the levels."""
    kinds, shares = risks.entrants(hazards, causes[0], rng)
    if hazards.clustered and hazards.data.has_gaps:
        causes = [_among_those_at_risk(hazards, causes[0]), *causes[1:]]
    cohorts = [risks.people_of(hazards, kinds), *(risks.people_at(hazards, kinds, column, each) for each in levels)]
    return np.stack([risks.mean_count(hazards, causes, people, shares, times) for people in cohorts], axis=1)


def _among_those_at_risk(hazards: Hazards, cause: Cause) -> Cause:
    """Multiply each interval's hazard by the mean frailty of those then at risk.

    If an event is followed by a break in the time at risk, the frailest people are at risk least. A mean frailty of 1
    would then overstate the number of events.
    """
    time, events, runs = hazards.of_cells("exposure").T, hazards.events()[:, None], []
    by_interval = summing(hazards.step_of_kinds % hazards.data.intervals, hazards.data.intervals)
    cumulative = hazards.cumulative(cause, "exposure", "unseen")
    for (run, relative, kinds), (_, expected) in zip(hazards.in_runs(cause), cumulative, strict=True):
        variance = np.asarray(cause.variance)[run]
        frailty = (1 + variance * events) / (1 + variance * expected)
        weighted, plain = (
            np.maximum(by_interval @ (kinds * (time @ each)), 1e-300)
            for each in (relative * (frailty / frailty.mean(axis=0))[hazards.unit], relative)
        )
        runs.append(np.log(weighted) - np.log(plain))
    return replace(cause, log_hazard=cause.log_hazard + np.tile(np.hstack(runs).T, len(hazards.data.strata)))


def curve_table(
    hazards: Hazards, causes: list[Cause], column: str, levels: list[str], rng: np.random.Generator
) -> pd.DataFrame:
    times = curves.times_to_draw(hazards, hazards.data.edges[0])
    counts = _by_level(hazards, causes, column, levels, times, rng)
    drawn = enumerate(levels, start=1) if levels else [(0, curves.EVERYONE)]
    return pd.concat(
        pd.DataFrame({"time": times} | band(counts[:, i]) | curves.named(column, level)) for i, level in drawn
    )


def life_tables(hazards: Hazards, exact: ExactTimes, column: str) -> dict[str, LifeTable]:
    """Return the life table of each level's own people, or of everyone if no column is named."""
    return {level: exact.life_table_of(members) for level, members in curves.groups_by(hazards, column).items()}


def observed_table(hazards: Hazards, exact: ExactTimes, column: str) -> pd.DataFrame:
    """Return Nelson and Aalen's curve for each level."""
    parts = []
    for level, table in life_tables(hazards, exact, column).items():
        own = table.events > 0
        steps = curves.steps(table.time[own], table.mean_count()[own], hazards.data.edges[0], 0.0, "events")
        parts.append(steps.assign(**curves.named(column, level)))
    return pd.concat(parts)


def frequentist_rows(hazards: Hazards, exact: ExactTimes, column: str, times: dict[str, float]) -> list[dict]:
    tables = {"expected_events[": exact.life_table}
    if column:
        tables |= {
            f"standardized_events[{level}, ": each for level, each in life_tables(hazards, exact, column).items()
        }
    return [
        {"name": f"{start}{label}]", "method": "nelson_aalen"}
        | dict(zip(("estimate", "se"), table.mean_count_by(time), strict=True))
        for start, table in tables.items()
        for label, time in times.items()
    ]
