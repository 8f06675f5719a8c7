"""Simulated cohorts that are sampled, that have missing values, or whose people have the event repeatedly."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from bayes.calibration.scenario import Scenario
from bayes.deferred import Deferred

_discrete = Deferred("statsmodels.discrete.discrete_model")

_YEARS = 5
_LOG_RATIO, _OF_CONFOUNDER = 0.7, 1.0
_CONFOUNDED, _EXPOSED = 0.4, np.array([0.2, 0.5])
"""The share of people with the confounder, and the share exposed among those without and with it."""
_SETTINGS = {"formula": "exposed + confounder", "stop": "years", "event": "event"}
_RARE, _COMMON = 0.004, 0.05
_EVENTS, _DEATHS = 0.4, 0.15


def _cohort(rng: np.random.Generator, people: int, rate: float) -> pd.DataFrame:
    confounder = 1 * (rng.random(people) < _CONFOUNDED)
    exposed = 1 * (rng.random(people) < _EXPOSED[confounder])
    wait = rng.exponential(1 / (rate * np.exp(_LOG_RATIO * exposed + _OF_CONFOUNDER * confounder)))
    leaves = rng.uniform(3, 9, people)
    years = np.minimum(wait, leaves).clip(min=1e-4)
    return pd.DataFrame({"exposed": exposed, "confounder": confounder, "years": years, "event": 1 * (wait <= leaves)})


def _risks(rate: float) -> dict[str, float]:
    """Return the population's figures, by a sum over its four kinds of people."""
    shares = np.array([1 - _CONFOUNDED, _CONFOUNDED])
    without, under = (
        1 - np.exp(-rate * _YEARS * np.exp(_LOG_RATIO * exposed + _OF_CONFOUNDER * np.arange(2))) for exposed in (0, 1)
    )
    return {
        "coef[exposed]": _LOG_RATIO,
        f"risk[{_YEARS}]": shares @ (_EXPOSED * under + (1 - _EXPOSED) * without),
        f"risk_difference[1, {_YEARS}]": shares @ (under - without),
    }


def case_cohort(rng: np.random.Generator, truth: Mapping[str, Any], *, people: int = 4000) -> pd.DataFrame:
    """Return everyone who had the event, and one in twelve of the others."""
    rows = _cohort(rng, people, _RARE)
    rows["weight"] = np.where(rows["event"] == 1, 1, 12)
    return rows[rng.random(people) < 1 / rows["weight"]]


def survey(rng: np.random.Generator, truth: Mapping[str, Any], *, people: int = 4000) -> pd.DataFrame:
    """Return a sample in which each person's chance of being chosen depends on their exposure and their outcome."""
    rows = _cohort(rng, people, _COMMON)
    chance = expit(-2.2 + rows["exposed"] * (0.5 + rows["event"]) + rng.normal(0, 0.7, people))
    return rows.assign(weight=1 / chance)[rng.random(people) < chance]


def imputed(rng: np.random.Generator, truth: Mapping[str, Any], *, people: int = 500, copies: int = 10) -> pd.DataFrame:
    """Return imputed copies of a cohort in which the exposure is often missing, most of all after an event.

    Each copy is drawn from a logistic regression that is fitted to a bootstrap sample of the complete rows. Under
    constant hazards, that regression has the right form.
    """
    rows = _cohort(rng, people, _COMMON)
    missing = (rng.random(people) < 0.2 + 0.2 * rows["event"]).to_numpy()
    x = np.c_[np.ones(people), rows[["event", "years", "confounder"]], rows["years"] * rows["confounder"]]
    parts = []
    for number in range(1, copies + 1):
        chosen = rng.choice(np.flatnonzero(~missing), (~missing).sum())
        chance = _discrete.Logit(rows["exposed"].to_numpy()[chosen], x[chosen]).fit(disp=False).predict(x)
        parts.append(rows.assign(exposed=np.where(missing, rng.random(people) < chance, rows["exposed"]), copy=number))
    return pd.concat(parts, ignore_index=True)


def recurrent(rng: np.random.Generator, truth: Mapping[str, Any], *, people: int = 300) -> pd.DataFrame:
    """Return start-stop rows of a trial in which death ends follow-up. People's rates are lognormal, and not gamma."""
    rows = []
    for person in range(people):
        treated, dies, leaves = person % 2, rng.exponential(1 / _DEATHS), rng.uniform(2, 5)
        end, rate = min(dies, leaves), _EVENTS * np.exp(-0.5 * treated + rng.normal(-0.32, 0.8))
        edges = np.r_[0, np.sort(rng.uniform(0, end, rng.poisson(rate * end))), end]
        endings = ["event"] * (len(edges) - 2) + ["death" if dies < leaves else "none"]
        rows += [(person, treated, *row) for row in zip(edges[:-1], edges[1:], endings, strict=True)]
    return pd.DataFrame(rows, columns=["person", "treated", "start", "years", "ending"])


_UNTREATED = _EVENTS * -np.expm1(-3 * _DEATHS) / _DEATHS
_COUNTS = {
    "expected_events[3]": _UNTREATED * (1 + np.exp(-0.5)) / 2,
    "standardized_events[1, 3]": _UNTREATED * np.exp(-0.5),
    "events_difference[1, 3]": _UNTREATED * np.expm1(-0.5),
}
_SAMPLED = _SETTINGS | {"weights": "weight", "times": _YEARS, "standardize": "exposed"}
SCENARIOS = {
    "case_cohort": Scenario(
        "About 220 cases among 4,000 people, and one in twelve of the others.",
        case_cohort,
        _SAMPLED,
        _risks(_RARE),
        tuple(_risks(_RARE)),
    ),
    "survey": Scenario(
        "About 700 of 4,000 people, whose weights vary widely and depend on the exposure and the outcome.",
        survey,
        _SAMPLED,
        _risks(_COMMON),
        tuple(_risks(_COMMON)),
    ),
    "imputed": Scenario(
        "Ten imputed copies of 500 people, in whom three tenths of the exposures are missing.",
        imputed,
        _SETTINGS | {"imputation": "copy", "intervals": 4, "draws": 500},
        {"coef[exposed]": _LOG_RATIO},
        ("coef[exposed]",),
    ),
    "recurrent": Scenario(
        "300 people with about 250 repeated events, a competing death, and rates that are lognormal.",
        recurrent,
        {"formula": "treated", "start": "start", "stop": "years", "id": "person", "cluster": "person", "times": 3}
        | {"event": "ending", "event_value": "event", "censored": "none", "no_followup": "extend"},
        _COUNTS,
        tuple(_COUNTS),
    ),
}
