"""A cohort simulated person by person, in the shape of that of Knox et al. (2013)."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayes.calibration.scenario import Scenario, unordered
from bayes.survival.frailty import simulate_designs

SETTINGS = {
    "formula": "sex + age + marital + mood",
    "start": "start",
    "stop": "stop",
    "event": "event",
    "id": "person",
    "cluster": "base",
    "late_entry": "observed",
    "reference": {"sex": "male", "marital": "single", "mood": "none"},
}
TRUTH = {
    "coef[sex[T.female]]": -1.4,
    "coef[age[T.24-27]]": -0.2,
    "coef[age[T.28-35]]": -0.5,
    "coef[age[T.36+]]": -0.4,
    "coef[marital[T.divorced]]": 0.7,
    "coef[marital[T.married]]": 0.0,
    "coef[mood[T.first year]]": 2.1,
    "coef[mood[T.later years]]": 0.6,
    "frailty_variance": 0.1,
}
# Each covariate's levels, their shares, and whether it can change from row to row.
_COVARIATES = {
    "sex": ({"male": 0.81, "female": 0.19}, False),
    "age": ({"17-23": 0.25, "24-27": 0.25, "28-35": 0.25, "36+": 0.25}, False),
    "marital": ({"single": 0.33, "married": 0.61, "divorced": 0.06}, True),
    "mood": ({"none": 0.93, "first year": 0.03, "later years": 0.04}, True),
}
_MONTHS = 72
_SHAPE = 1.3


def simulate(
    rng: np.random.Generator,
    truth: Mapping[str, Any] = TRUTH,
    *,
    people: int = 500_000,
    clusters: int = 84,
    rate: float = 1.45e-4,
    rows_each: int = 4,
) -> pd.DataFrame:
    """Return start-stop rows, in years. Records change at the start of a month; events fall on any day."""
    joins = np.where(rng.random(people) < 0.55, 0, rng.integers(0, _MONTHS - 12, people))
    leaves = np.minimum(_MONTHS, joins + 12 + rng.exponential(90, people).astype(int))
    changes = np.sort(rng.integers(joins[:, None] + 1, leaves[:, None], (people, rows_each - 1)), axis=1)
    edges = np.c_[joins, changes, leaves] / 12

    variance = truth["frailty_variance"]
    frailty = rng.gamma(1 / variance, variance, clusters) if variance > 0 else np.ones(clusters)
    base = rng.integers(0, clusters, people)
    hazard = np.repeat(rate * frailty[base, None], rows_each, axis=1)
    codes = {}
    for name, (shares, varies) in _COVARIATES.items():
        drawn = rng.choice(len(shares), (people, rows_each if varies else 1), p=list(shares.values())).astype(np.int8)
        codes[name] = np.broadcast_to(drawn, hazard.shape)
        hazard *= np.exp([truth.get(f"coef[{name}[T.{level}]]", 0) for level in shares])[codes[name]]

    start = edges[:, :-1]
    ends = start + np.ceil(365.25 * rng.exponential(size=hazard.shape) / np.maximum(hazard, 1e-12)) / 365.25
    event = ends <= edges[:, 1:]
    kept = (np.cumsum(event, axis=1) - event == 0) & (edges[:, 1:] > start)
    person = np.nonzero(kept)[0]
    return pd.DataFrame(
        {
            "person": person + 1,
            "base": base[person] + 1,
            "start": start[kept].round(6),
            "stop": np.minimum(ends, edges[:, 1:])[kept].round(6),
            "event": event[kept].astype(np.int8),
            **{name: unordered(codes[name][kept], _COVARIATES[name][0]) for name in codes},
        }
    )


def simulate_competing(rng: np.random.Generator, truth: Mapping[str, Any], *, people: int = 800) -> pd.DataFrame:
    """Return times to relapse, death or censoring. Older people are treated more often, and die sooner."""
    age = rng.integers(40, 81, people)
    treated = rng.random(people) < (age - 20) / 80
    relapse = (rng.exponential(size=people) / _relapse(age, treated)) ** (1 / _SHAPE)
    times = np.array([rng.uniform(2, 16, people), relapse, rng.exponential(1 / _death(age))])
    causes = np.array(["none", "relapse", "death"])[times.argmin(axis=0)]
    return pd.DataFrame({"age": age, "treated": 1 * treated, "years": times.min(axis=0), "cause": causes})


def _relapse(age: Any, treated: Any) -> Any:
    """The cumulative hazard at one year. It is Weibull, and so constant in no interval."""
    return 0.05 * np.exp(0.02 * (age - 60) - 0.5 * treated)


def _death(age: Any) -> Any:
    return 0.06 * np.exp(0.07 * (age - 60))


def _competing_truth(years: int = 8) -> dict[str, float]:
    """Return the population's figures, by a sum over ages and a fine grid of times."""
    age, edges = np.arange(40, 81)[:, None], np.linspace(0, years, 4001)
    middles, treated = (edges[1:] + edges[:-1]) / 2, (age[:, 0] - 20) / 80
    untreated_risk, treated_risk = (
        np.cumsum(-np.diff(np.exp(-_relapse(age, level) * edges**_SHAPE)) * np.exp(-_death(age) * middles), axis=1)
        for level in (0, 1)
    )
    difference = (treated_risk - untreated_risk).mean(axis=0)
    return {
        f"risk[{years}]": np.mean(treated * treated_risk[:, -1] + (1 - treated) * untreated_risk[:, -1]),
        f"standardized_risk[1, {years}]": treated_risk[:, -1].mean(),
        f"risk_difference[1, {years}]": difference[-1],
        f"restricted_mean[1, {years}]": years * (1 - treated_risk.mean()),
        f"restricted_mean_difference[1, {years}]": -years * difference.mean(),
        "competing_coef[death, age]": 0.07,
    }


def simulate_fading(rng: np.random.Generator, truth: Mapping[str, Any], *, people: int = 600) -> pd.DataFrame:
    """Return times to an event on which a marker's log hazard ratio starts at 1.2, and fades as exp(-t / 2)."""
    marker, edges = rng.integers(0, 2, people), np.linspace(0, 6, 6001)
    cumulative = np.cumsum(0.12 * np.exp(1.2 * np.exp(-edges / 2) * np.array([[0], [1]])), axis=1) / 1000
    reached = rng.exponential(size=people)
    time = np.choose(marker, [np.interp(reached, each, edges) for each in cumulative]).clip(min=1e-4)
    return pd.DataFrame({"marker": marker, "years": time, "event": time < 6})


def simulate_matched(rng: np.random.Generator, truth: Mapping[str, Any], *, pairs: int = 300) -> pd.DataFrame:
    """Return pairs of a treated and an untreated person, whose shared hazard varies greatly between pairs."""
    pair, treated = np.divmod(np.arange(2 * pairs), 2)
    time = rng.exponential(np.exp(rng.normal(0, 1.5, pairs)[pair] - truth["coef[treated]"] * treated))
    return pd.DataFrame({"pair": pair, "treated": treated, "years": time.clip(1e-5, 3), "event": time < 3})


SCENARIOS = {
    "default": Scenario(
        "4,000 people in 40 clusters, with late entry, changing covariates and about 300 events.",
        partial(simulate, people=4000, clusters=40, rate=0.02),
        SETTINGS | {"intervals": 4},
        TRUTH | {"frailty_variance": 0.3},
        ("coef[mood[T.first year]]", "frailty_variance"),
        {"effect": {"sd": 0.5}, "frailty_sd": {"sd": 0.5}},
    ),
    "competing": Scenario(
        "800 people with about 200 relapses, a competing death, and a treatment that goes with age.",
        simulate_competing,
        {
            "formula": "treated + age",
            "stop": "years",
            "event": "cause",
            "event_value": "relapse",
            "censored": "none",
            "times": 8,
            "standardize": "treated",
        },
        _competing_truth(),
        tuple(_competing_truth()),
    ),
    "varying": Scenario(
        "600 people with about 370 events, and an effect that fades.",
        simulate_fading,
        {"formula": "marker", "stop": "years", "event": "event", "varying": "marker", "times": (1, 4)},
        {f"coef_at_time[marker, {time}]": 1.2 * np.exp(-time / 2) for time in (1, 4)},
        ("coef_at_time[marker, 1]", "coef_at_time[marker, 4]"),
    ),
    "matched": Scenario(
        "300 matched pairs as strata.",
        simulate_matched,
        {"formula": "treated", "stop": "years", "event": "event", "strata": "pair"},
        {"coef[treated]": -0.9},
        ("coef[treated]",),
    ),
    **simulate_designs.SCENARIOS,
}
