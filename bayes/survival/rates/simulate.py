"""Simulated cohorts and tables of counts. Their extra variation is lognormal or comes in clumps, unlike the model's."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayes.calibration.scenario import Scenario
from bayes.survival.exact import PER

SETTINGS = {"stop": "years", "event": "event", "by": ["group"]}
TRUTH = {"rate[group=a]": 200.0, "log_rate_ratio[group=b]": -0.5}
_STANDARD = pd.DataFrame({"age": ["0-19", "20-39", "40-59", "60+"], "population": [40, 30, 20, 10]})
_BY_AGE = np.array([50, 100, 250, 800]) / PER
_ADJUSTED = {
    "coef[group[T.b]]": -0.4,
    "standardized_rate[group=a]": PER * np.average(_BY_AGE, weights=_STANDARD["population"]),
    "standardized_rate_ratio[group=b]": np.exp(-0.4),
}


def simulate(rng: np.random.Generator, truth: Mapping[str, Any] = TRUTH, *, people: int = 10_000) -> pd.DataFrame:
    second = rng.random(people) < 0.4
    mean_wait = PER / truth["rate[group=a]"] * np.exp(-second.astype(float) * truth["log_rate_ratio[group=b]"])
    wait, leaves = np.maximum(rng.exponential(mean_wait), 1e-5), rng.uniform(1, 6, people)
    group = np.where(second, "b", "a")
    return pd.DataFrame({"group": group, "years": np.minimum(wait, leaves), "event": wait <= leaves})


def simulate_by_age(rng: np.random.Generator, truth: Mapping[str, Any]) -> pd.DataFrame:
    """Return a table of counts in which the second group is much the older."""
    years = np.r_[_STANDARD["population"] * 300, _STANDARD["population"].to_numpy()[::-1] * 100]
    rates = np.r_[_BY_AGE, _BY_AGE * np.exp(truth["coef[group[T.b]]"])]
    group, age = np.repeat(["a", "b"], 4), np.tile(_STANDARD["age"], 2)
    return pd.DataFrame({"group": group, "age": age, "events": rng.poisson(rates * years), "person_years": years})


_ROWS = {"coef[group[T.b]]": -0.3, "log_rate_ratio[group=b]": -0.3, "rate[group=a]": 200.0}
_ROWS_SETTINGS = {"by": ["group"], "formula": "group"}
_NO_EFFECT = _ROWS | {"coef[group[T.b]]": 0.0, "log_rate_ratio[group=b]": 0.0}
_ROW_SD = 0.3
_DISPERSED = _ROWS | {
    "rate[group=a]": PER * _BY_AGE.mean(),
    "rate[all]": PER * _BY_AGE.mean() * (1 + np.exp(-0.3)) / 2,
    "standardized_rate[group=a]": _ADJUSTED["standardized_rate[group=a]"],
    "standardized_rate_ratio[group=b]": np.exp(-0.3),
    "dispersion": np.expm1(_ROW_SD**2),
}
_REGIONS = _ROWS | {"cluster_sd": 0.3}
_AREAS = {"group_sd[area]": 0.4, "rate[area=A1]": 200.0, "ratio_to_overall[area=A1]": 1.0}
_MONTHS, _INTERRUPTION, _MONTHLY_YEARS = 120, 85, 50_000


def _noise(rng: np.random.Generator, sd: float, size: Any) -> np.ndarray:
    """Return lognormal factors with a mean of 1."""
    return rng.lognormal(-(sd**2) / 2, sd, size)


def simulate_rows(
    rng: np.random.Generator,
    truth: Mapping[str, Any],
    *,
    rows: int = 40,
    sd: float = _ROW_SD,
    size_sd: float = 0.5,
    clump: float = 0.0,
) -> pd.DataFrame:
    """Return rows of two groups. Each incident brings one event and, on average, ``clump`` more."""
    second, years = np.arange(rows) % 2, 50_000 * _noise(rng, size_sd, rows)
    rates = truth["rate[group=a]"] / PER * np.exp(second * truth["coef[group[T.b]]"]) * _noise(rng, sd, rows)
    incidents = rng.poisson(rates * years / (1 + clump))
    events = incidents + rng.poisson(clump * incidents)
    return pd.DataFrame({"group": np.where(second, "b", "a"), "events": events, "person_years": years})


def simulate_rows_by_age(rng: np.random.Generator, truth: Mapping[str, Any]) -> pd.DataFrame:
    """Return six rows for each group and age. The groups have equal person-time at every age."""
    second, age, _ = (each.ravel() for each in np.indices((2, 4, 6)))
    years = np.tile(30_000 * rng.dirichlet(np.full(6, 5)) * 6, 8)
    rates = _BY_AGE[age] * np.exp(second * truth["coef[group[T.b]]"]) * _noise(rng, _ROW_SD, len(age))
    labels = {"group": np.where(second, "b", "a"), "age": _STANDARD["age"].to_numpy()[age]}
    return pd.DataFrame(labels | {"events": rng.poisson(rates * years), "person_years": years})


def simulate_regions(
    rng: np.random.Generator, truth: Mapping[str, Any], *, regions: int = 20, mixed: bool = True
) -> dict[str, Any]:
    """Return five rows for each region. Unless the groups are ``mixed``, each region is wholly in one of them."""
    region = np.arange(regions).repeat(5)
    second = rng.random(len(region)) < 0.5 if mixed else region % 2 == 1
    years = 30_000 * _noise(rng, 0.5, regions)[region]
    rates = truth["rate[group=a]"] / PER * np.exp(second * truth["coef[group[T.b]]"])
    levels = _noise(rng, truth["cluster_sd"], regions)
    rates *= levels[region] * _noise(rng, 0.1, len(region))
    labels = {"region": [f"R{each}" for each in region], "group": np.where(second, "b", "a")}
    table = pd.DataFrame(labels | {"events": rng.poisson(rates * years), "person_years": years})
    median_level = np.exp(-(truth["cluster_sd"] ** 2) / 2)
    return {"data": table, "truth": {"cluster_ratio[R0]": levels[0] / median_level}}


def simulate_areas(rng: np.random.Generator, truth: Mapping[str, Any]) -> dict[str, Any]:
    """Return 40 areas with about ten events each. The first area's true rate is drawn like any other's."""
    years, rates = 5000 * _noise(rng, 0.8, 40), 200 / PER * _noise(rng, truth["group_sd[area]"], 40)
    table = {"area": [f"A{each}" for each in range(1, 41)], "events": rng.poisson(rates * years), "person_years": years}
    own = {"rate[area=A1]": PER * rates[0], "ratio_to_overall[area=A1]": rates[0] / np.average(rates, weights=years)}
    return {"data": pd.DataFrame(table), "truth": own}


def _monthly_events(truth: Mapping[str, Any], months: int, start: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the expected events in each month, with the interruption and without it."""
    month = np.arange(1, months + 1)
    usual = 100 * np.exp(truth["log_trend"] * month) * (1 + 0.15 * np.cos(2 * np.pi * (month - 1) / 12))
    change = np.exp(truth["log_level_change"] + truth["log_slope_change"] * (month - start))
    return np.where(month >= start, usual * change, usual), usual


def _series_truth(level: float, slope: float, months: int = _MONTHS, start: int = _INTERRUPTION) -> dict[str, float]:
    truth = {"log_level_change": level, "log_slope_change": slope, "log_trend": -0.002, "autocorrelation": 0.5}
    actual, usual = (each[start - 1 :].sum() for each in _monthly_events(truth, months, start))
    return truth | {"log_average_change": np.log(actual / usual), "events_averted": usual - actual}


def simulate_series(
    rng: np.random.Generator, truth: Mapping[str, Any], *, months: int = _MONTHS, start: int = _INTERRUPTION
) -> pd.DataFrame:
    """Return monthly counts whose log rate has normal AR(1) errors with an SD of 0.12."""
    errors, correlation = rng.normal(0, 0.12, months), truth["autocorrelation"]
    for month in range(1, months):
        errors[month] = correlation * errors[month - 1] + np.sqrt(1 - correlation**2) * errors[month]
    events = rng.poisson(_monthly_events(truth, months, start)[0] * np.exp(errors - 0.12**2 / 2))
    return pd.DataFrame({"month": np.arange(1, months + 1), "events": events, "person_years": _MONTHLY_YEARS})


SCENARIOS = {
    "default": Scenario(
        "10,000 people in two groups, with about 60 events.",
        simulate,
        SETTINGS,
        TRUTH,
        ("log_rate_ratio[group=b]", "rate[group=a]"),
        {"log_rate": {"mean": -6, "sd": 0.7}, "effect": {"sd": 0.7}},
    ),
    "adjusted": Scenario(
        "Two groups of unlike ages, with about 80 events in four age groups.",
        simulate_by_age,
        {"by": ["group"], "formula": "group + age", "standard": _STANDARD},
        _ADJUSTED,
        tuple(_ADJUSTED),
    ),
    "overdispersed": Scenario(
        "48 rows in two groups and four age groups, whose rates have lognormal noise with an SD of 0.3.",
        simulate_rows_by_age,
        {"by": ["group"], "formula": "group + age", "standard": _STANDARD},
        _DISPERSED,
        tuple(_DISPERSED),
    ),
    "overdispersed-null": Scenario(
        "40 rows of very unequal size, with lognormal noise and no true effect.",
        partial(simulate_rows, size_sd=1.5),
        _ROWS_SETTINGS,
        _NO_EFFECT,
        tuple(_NO_EFFECT),
    ),
    "clumped-null": Scenario(
        "40 rows of unequal size whose events come in clumps, as for quasi-Poisson counts, with no true effect.",
        partial(simulate_rows, sd=0, size_sd=1, clump=4),
        _ROWS_SETTINGS,
        _NO_EFFECT,
        tuple(_NO_EFFECT),
    ),
    "few-rows": Scenario(
        "Six rows in two groups, with lognormal noise.",
        partial(simulate_rows, rows=6),
        _ROWS_SETTINGS,
        _ROWS,
        tuple(_ROWS),
    ),
    "few-poisson-rows": Scenario(
        "Six Poisson rows in two groups.", partial(simulate_rows, rows=6, sd=0), _ROWS_SETTINGS, _ROWS, tuple(_ROWS)
    ),
    "regions": Scenario(
        "20 regions with five rows each, and groups that differ within regions.",
        simulate_regions,
        _ROWS_SETTINGS | {"cluster": "region"},
        _REGIONS,
        tuple(_REGIONS),
    ),
    "few-regions": Scenario(
        "Six regions with five rows each, three in each group, with no true effect.",
        partial(simulate_regions, regions=6, mixed=False),
        {"formula": "group", "cluster": "region"},
        _REGIONS | _NO_EFFECT | {"cluster_ratio[R0]": 1.0},
        ("coef[group[T.b]]", "cluster_sd", "cluster_ratio[R0]"),
    ),
    "areas": Scenario("40 small areas, partly pooled.", simulate_areas, {"by": ["area"]}, _AREAS, tuple(_AREAS)),
    "series": Scenario(
        "120 months with a season and AR(1) errors, and a change in level and slope after 84.",
        simulate_series,
        {"time": "month", "interruption": _INTERRUPTION, "change": "both", "season": 12},
        _series_truth(-0.2, -0.005),
        tuple(_series_truth(-0.2, -0.005)),
    ),
    "short-series-null": Scenario(
        "36 months with a season and AR(1) errors, and an interruption after 24 that changes nothing.",
        partial(simulate_series, months=36, start=25),
        {"time": "month", "interruption": 25, "season": 12},
        _series_truth(0, 0, 36, 25),
        ("log_level_change", "events_averted"),
    ),
}
