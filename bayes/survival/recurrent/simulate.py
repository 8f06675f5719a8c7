"""A population simulated person by person, of which a registry sees the visits and a census the totals.

The defaults are Setting 1, Case 2 of Xiong, Hu and Rosychuk (2024). Their baseline of 0.002 is for two months.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayes.calibration.scenario import Scenario, unordered

WINDOWS = {"early": ("2002-04-01", "2010-03-31"), "late": ("2010-04-01", "2017-03-31")}
SETTINGS = {"birthdate": "birthdate", "age": "age", "formula": "period * z", "windows": WINDOWS, "max_age": 18}
TRUTH = {"coef[period[T.late]]": 0.3, "coef[z]": 0.7, "coef[period[T.late]:z]": 0.15}
_FIRST_BORN, _OPENS, _LATE, _CLOSES, _GENERATION = np.array(
    ["1984-04-01", "2002-04-01", "2010-04-01", "2017-04-01", "2001-03-31"], "datetime64[D]"
).astype(int)
_YEAR = 365.25

type LogRate = Callable[[pd.DataFrame, np.ndarray, np.ndarray], np.ndarray]
"""The log of the yearly rate, given people, their ages, and whether it is the late period."""


def registry(rng: np.random.Generator, people: pd.DataFrame, log_rate: LogRate, variance: float) -> dict[str, Any]:
    """Return the visits and the mid-year census of people with these covariates, born evenly from 1984 to 2017."""
    born = rng.integers(_FIRST_BORN, _CLOSES, len(people))
    people = people.assign(born=born, frailty=rng.gamma(1 / variance, variance, len(born)) if variance else 1.0)
    start, end = np.maximum(born, _OPENS), np.minimum(born + 18 * _YEAR, _CLOSES)
    # Thin a Poisson process that runs at a rate above each person's highest.
    grid = [
        log_rate(people, np.full(len(born), age), np.full(len(born), late))
        for age in range(19)
        for late in (False, True)
    ]
    ceiling = np.max(grid, axis=0) + 0.1
    person = np.repeat(np.arange(len(born)), rng.poisson(people["frailty"] * np.exp(ceiling) * (end - start) / _YEAR))
    day = rng.uniform(start[person], end[person])
    log_chance = log_rate(people.iloc[person], (day - born[person]) / _YEAR, day >= _LATE) - ceiling[person]
    kept = np.log(rng.random(len(day))) < log_chance
    person, day = person[kept], day[kept].astype(int)

    covariates = people.drop(columns=["born", "frailty"])
    visits = {"id": person + 1, "date": day.astype("datetime64[D]"), "birthdate": born[person].astype("datetime64[D]")}
    visits["age"] = ((day - born[person]) // _YEAR).astype(int)
    counts = []
    for year in range(2002, 2018):
        age = (np.datetime64(f"{year}-07-01").astype(int) - born) // _YEAR
        alive = covariates.assign(year=year, age=age.astype(int))[(age >= 0) & (age < 18)]
        counts.append(alive.groupby(["year", "age", *covariates], observed=True).size().reset_index(name="population"))
    return {
        "data": pd.DataFrame(visits).join(covariates.iloc[person].reset_index(drop=True)),
        "census": pd.concat(counts, ignore_index=True),
    }


def simulate(
    rng: np.random.Generator,
    truth: Mapping[str, Any] = TRUTH,
    *,
    people: int = 50_000,
    variance: float = 0.0,
    generations: bool = False,
    alberta: bool = False,
) -> dict[str, Any]:
    """With ``generations``, Setting 2: the effect belongs to those born late. ``alberta`` resembles their real data."""
    if alberta:
        return _alberta(rng, people)
    alpha, beta, gamma = (truth[name] for name in TRUTH)

    def log_rate(who: pd.DataFrame, age: np.ndarray, late: np.ndarray) -> np.ndarray:
        x, z = who["born"].to_numpy() >= _GENERATION if generations else late, who["z"].to_numpy()
        return np.log(0.012) + alpha * x + beta * z + gamma * x * z

    return registry(rng, pd.DataFrame({"z": 1 * (rng.random(people) < 0.6)}), log_rate, variance)


def _alberta(rng: np.random.Generator, size: int) -> dict[str, Any]:
    """Visits rise steeply in the teens, where girls overtake boys. The early extract has no birthdates."""
    sex = pd.Categorical.from_codes(rng.integers(0, 2, size), ["female", "male"])
    region = unordered(rng.integers(0, 3, size), ["Other", "Edmonton", "Calgary"])
    people = pd.DataFrame({"sex": sex, "region": region})

    def log_rate(who: pd.DataFrame, age: np.ndarray, late: np.ndarray) -> np.ndarray:
        teen = 1 / (1 + np.exp(-(age - 12.5) / 1.1))
        male = who["sex"].cat.codes.to_numpy() * (0.5 - 1.1 * teen)
        of_region = who["region"].map({"Other": 0, "Edmonton": -0.25, "Calgary": -0.35}).to_numpy(float)
        return np.log(0.0005 + 0.0262 * teen) + 0.55 * late + male + of_region

    made = registry(rng, people, log_rate, 7.0)
    visits = made["data"]
    early = visits["date"] < np.datetime64(int(_LATE), "D")
    made["data"] = visits.assign(id=2 * visits["id"] + early, birthdate=visits["birthdate"].mask(early))
    return made


SCENARIOS = {
    "default": Scenario(
        "The paper's Setting 1, Case 2, with 50,000 people, from visits and the census alone.",
        simulate,
        SETTINGS,
        TRUTH,
        tuple(TRUTH),
        {"effect": {"sd": 0.3}},
    ),
    "clustered": Scenario(
        "The paper's Setting 1, with repeat visits clustered in people by a gamma factor of variance 2.",
        partial(simulate, variance=2.0),
        SETTINGS,
        TRUTH,
        tuple(TRUTH),
    ),
}
