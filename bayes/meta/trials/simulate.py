"""Event trials simulated person by person, with none of the engine's algebra."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from bayes.calibration.scenario import Scenario
from bayes.histories import rules
from bayes.histories.ages import Ages
from bayes.histories.people import enrol
from bayes.meta.trials import misspecified, shared_ratio
from bayes.meta.trials.data import QUARTILES
from bayes.meta.trials.people import simulate as with_people
from bayes.tables import durations


def simulate_trial(
    design: Mapping[str, Any],
    alpha: float,
    baseline_rate: float,
    rates: Sequence[float],
    rng: np.random.Generator,
    onset_age: float = 10.0,
    outcome: str = "events",
    summary: str = "mean",
) -> pd.DataFrame:
    """Return one trial's rows. ``rates`` are each arm's yearly rate, the control first.

    ``design`` holds the cells that are known before the trial runs: trial, n, followup, and any of entry, baseline,
    baseline_of, baseline_n (for people screened), at_least and the ages. ``outcome`` is "events", "mean" or
    "total_events". Where the baseline names a window, ``summary`` is "mean" or "median".
    """
    ages = Ages(design.get("age_min"), design.get("age_max"), design.get("age_mean"), design.get("age_sd"), onset_age)
    entry, baseline = rules.parse(design.get("entry", "")), rules.parse_rule_or_window(design.get("baseline", ""))
    windows = [baseline] if isinstance(baseline, rules.Window) else [count.window for count in rules.counts(baseline)]
    n, arms, years = design["n"], len(rates), durations.years(design["followup"])
    people = enrol(entry, ages, alpha, baseline_rate, n * arms, rng, windows)
    events = rng.poisson(people.risk.reshape(arms, n) * np.array(rates)[:, None] * years)
    outcomes = {
        "events": {"events": (events >= design.get("at_least", 1)).sum(axis=1)},
        "mean": {"mean": events.mean(axis=1), "sd": events.std(axis=1, ddof=1)},
        "total_events": {"total_events": events.sum(axis=1), "person_time": n * years},
    }
    names = ["control", *(f"treated {arm}" for arm in range(1, arms))]
    rows = pd.DataFrame({**design, "arm": names, "control": np.arange(arms) == 0, **outcomes[outcome]})
    if "baseline" not in design:
        return rows
    if design.get("baseline_of") == "screened":
        people = enrol(rules.ANYONE, ages, alpha, baseline_rate, design["baseline_n"], rng, windows)
    rows["baseline_n"] = len(people.risk)
    if not isinstance(baseline, rules.Window):
        return rows.assign(baseline_events=rules.holds(baseline, people.events.__getitem__).sum())
    past = people.events[baseline]
    if summary == "mean":
        return rows.assign(baseline_mean=past.mean(), baseline_sd=past.std(ddof=1))
    return rows.assign(**dict(zip(QUARTILES, np.quantile(past, [0.25, 0.5, 0.75]), strict=True)))


DESIGNS: list[dict[str, Any]] = [
    {"followup": "6 months"},
    {"entry": "index event", "baseline": ">=2 in 12 months", "followup": "6 months"},
    {"entry": ">=1 in 12 months", "baseline": ">=1 in 3 months", "followup": "1 year"},
    {
        "entry": "0 in 2 years",
        "baseline": ">=1 in 2 years",
        "baseline_of": "screened",
        "baseline_n": 400,
        "followup": "2 years",
    },
]
TRUTH = {"log_rate_ratio": -0.4, "tau": 0.3}


def simulate(
    rng: np.random.Generator,
    truth: Mapping[str, Any] = TRUTH,
    *,
    trials: int = 8,
    sizes: tuple[int, int] = (100, 300),
    rates: tuple[float, float] = (0.15, 0.6),
    designs: Sequence[Mapping[str, Any]] = DESIGNS,
) -> pd.DataFrame:
    """Return two-arm trials of mixed designs. Unless ``truth`` gives a trial's own parameters, its r is 0.3."""
    tables = []
    for number in range(trials):
        name = f"Trial {number + 1}"
        before = truth.get(f"baseline_rate[{name}]", np.exp(rng.uniform(*np.log(rates))))
        control = truth.get(f"control_rate[{name}]", before)
        before = control if np.isnan(before) else before  # with no rule or baseline it plays no part
        alpha = truth.get(f"alpha[{name}]") or alpha_for(0.3, before)
        effect = truth.get(f"arm_log_rate_ratio[{name}: treated 1]", rng.normal(truth["log_rate_ratio"], truth["tau"]))
        design = {"trial": name, "n": int(rng.integers(sizes[0], sizes[1] + 1)), **designs[number % len(designs)]}
        tables.append(simulate_trial(design, alpha, before, [control, control * np.exp(effect)], rng))
    return pd.concat(tables, ignore_index=True)


def alpha_for(r: float, rate: float) -> float:
    """Return the gamma shape at which any event in one year correlates by r with any in the next."""

    def miss(log_alpha: float) -> float:
        none, none_in_two = (1 + np.array([rate, 2 * rate]) / np.exp(log_alpha)) ** -np.exp(log_alpha)
        return (none_in_two - none**2) / (none * (1 - none)) - r

    return float(np.exp(brentq(miss, -12, 6)))


SETTINGS: dict[str, Any] = {}
_NARROW = {
    "log_rate_ratio": {"sd": 0.5},
    "log_typical_hazard": {"mean": -1.2, "sd": 0.3},
    "trial_hazard": {"sd": 0.4},
    "shared_change": {"sd": 0.2},
    "control_change": {"sd": 0.4},
}
_SMALL = [DESIGNS[0], DESIGNS[0] | {"followup": "1 year"}, DESIGNS[3], DESIGNS[1] | {"followup": "2 months"}]
SCENARIOS = {
    "default": Scenario(
        "Eight trials of 100 to 300 an arm, with four entry rules.",
        simulate,
        SETTINGS,
        TRUTH,
        ("log_rate_ratio",),
        _NARROW,
    ),
    "small": Scenario(
        "Eight trials of 20 to 50 an arm, with about two events an arm.",
        partial(simulate, sizes=(20, 50), rates=(0.05, 0.2), designs=_SMALL),
        SETTINGS,
        TRUTH,
        ("log_rate_ratio",),
    ),
    **misspecified.scenarios(alpha_for),
    **shared_ratio.scenarios(),
    **with_people.scenarios(alpha_for),
}
