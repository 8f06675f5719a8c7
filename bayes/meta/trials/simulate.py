"""Event trials simulated person by person, with none of the engine's algebra."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayes.histories import rules
from bayes.histories.ages import Ages
from bayes.histories.people import enrol
from bayes.tables import durations


def simulate_trial(
    design: Mapping[str, Any],
    alpha: float,
    baseline_rate: float,
    rates: Sequence[float],
    rng: np.random.Generator,
    onset_age: float = 10.0,
) -> pd.DataFrame:
    """Return one trial's rows. ``rates`` are each arm's yearly rate, the control first.

    ``design`` holds the cells that are known before the trial runs: trial, n, followup, and any of entry,
    baseline, baseline_of, baseline_n (for people screened), at_least and the ages.
    """
    ages = Ages(design.get("age_min"), design.get("age_max"), design.get("age_mean"), design.get("age_sd"), onset_age)
    entry, fact = rules.parse(design.get("entry", "")), rules.parse(design.get("baseline", ""))
    windows = [count.window for count in rules.counts(fact)]
    n, arms = design["n"], len(rates)
    people = enrol(entry, ages, alpha, baseline_rate, n * arms, rng, windows)
    exposure = np.array(rates)[:, None] * durations.years(design["followup"])
    events = rng.poisson(people.risk.reshape(arms, n) * exposure)
    rows = pd.DataFrame(
        {
            **design,
            "arm": ["control", *(f"treated {arm}" for arm in range(1, arms))],
            "control": np.arange(arms) == 0,
            "events": (events >= design.get("at_least", 1)).sum(axis=1),
        }
    )
    if "baseline" in design:
        if design.get("baseline_of") == "screened":
            people = enrol(rules.ANYONE, ages, alpha, baseline_rate, design["baseline_n"], rng, windows)
        rows["baseline_events"] = rules.holds(fact, people.events.__getitem__).sum()
        rows["baseline_n"] = len(people.risk)
    return rows
