"""Reviews in which some trials share their participants' data, simulated person by person."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayes.calibration.scenario import Scenario
from bayes.histories import rules
from bayes.histories.ages import Ages
from bayes.histories.people import enrol

_RULES = ("", ">=1 in 12 months", "index event", ">=2 in 12 months", "0 in 6 months")
_YEAR = rules.Window(0.0, 1.0)


def participants(
    name: str,
    entry: str,
    n: int,
    alpha: float,
    rate: float,
    effect: float,
    years: float,
    rng: np.random.Generator,
    waves: float = 0,
) -> pd.DataFrame:
    """Return a trial with n people in each of two arms, who are followed for up to these years.

    Each person's rate in follow-up is multiplied by a further gamma variable with the variance ``waves``, as happens if
    events come in spells. That breaks the model.
    """
    people = enrol(rules.parse(entry), Ages(), alpha, rate, 2 * n, rng, [_YEAR])
    is_treated, months = np.arange(2 * n) >= n, (12 * years * np.minimum(rng.uniform(0.4, 2, 2 * n), 1)).round(1)
    later = people.risk * (rng.gamma(1 / waves, waves, 2 * n) if waves else 1)
    columns = {"arm": np.where(is_treated, "Treatment", "Control"), "control": np.where(is_treated, "no", "yes")}
    counts = {
        "events": rng.poisson(later * rate * np.exp(effect * is_treated) * months / 12),
        "before": people.events[_YEAR],
    }
    return pd.DataFrame(
        {"trial": name, **columns, **counts, "followup_months": months, "before_length": "1 year", "entry": entry}
    )


def review(
    rng: np.random.Generator,
    truth: Mapping[str, float],
    alpha_for: Callable[[float, float], float],
    *,
    r: float,
    sharing: int,
    sizes: tuple[int, int] = (200, 600),
    waves: float = 0,
) -> dict[str, Any]:
    """Return 12 trials that count the people with an event, and ``sharing`` more that give their participants."""
    summaries, people = [], []
    for number in range(12 + sharing):
        name, entry, n = f"Trial {number + 1}", _RULES[number % len(_RULES)], int(rng.integers(*sizes))
        rate, effect = np.exp(rng.uniform(*np.log([0.2, 0.8]))), rng.normal(truth["log_rate_ratio"], truth["tau"])
        alpha, years = alpha_for(r, rate), (1.0, 0.5, 2.0)[number // len(_RULES) % 3]
        if number < sharing:
            people.append(participants(name, entry, n, alpha, rate, effect, years, rng, waves))
            continue
        risk = enrol(rules.parse(entry), Ages(), alpha, rate, 2 * n, rng).risk.reshape(2, n)
        risk = risk * (rng.gamma(1 / waves, waves, risk.shape) if waves else 1)
        events = np.count_nonzero(rng.poisson(risk * rate * np.exp(effect * np.c_[[0, 1]]) * years), axis=1)
        arms = {"arm": ["Control", "Treatment"], "control": ["yes", "no"], "n": n, "events": events}
        summaries.append(pd.DataFrame({"trial": name, **arms, "followup": f"{12 * years:g} months", "entry": entry}))
    shared = {"people": pd.concat(people, ignore_index=True)} if people else {}
    return {"data": pd.concat(summaries, ignore_index=True), **shared}


def scenarios(alpha_for: Callable[[float, float], float]) -> dict[str, Scenario]:
    found, judged = {}, ("log_rate_ratio_any_r", "log_rate_ratio")

    def add(name: str, purpose: str, effect: float, **design: Any) -> None:
        truth = dict.fromkeys(judged, effect) | {"tau": 0.1}
        settings = {"r_hyp": "learn"} if design["sharing"] else {}
        found[name] = Scenario(purpose, partial(review, alpha_for=alpha_for, **design), settings, truth, judged)

    for r in (0.1, 0.3, 0.6):
        add(
            f"learned-r-{r}",
            f"Three trials with participants and 12 with summaries, at a true r of {r}.",
            -0.5,
            r=r,
            sharing=3,
        )
        add(
            f"assumed-r-{r}",
            f"Twelve trials with summaries, at a true r of {r} where 0.3 is assumed.",
            -0.5,
            r=r,
            sharing=0,
        )
    add("learned-r-null", "The trials of learned-r-0.6, with no effect on average.", 0.0, r=0.6, sharing=3)
    add("assumed-r-null", "The trials of assumed-r-0.6, with no effect on average.", 0.0, r=0.6, sharing=0)
    add(
        "learned-r-spells",
        "The trials of learned-r-0.3, where each person's later rate also varies by chance.",
        -0.5,
        r=0.3,
        sharing=3,
        waves=0.5,
    )
    return found
