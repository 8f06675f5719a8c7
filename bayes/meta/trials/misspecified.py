"""Simulated trials that break the model's assumptions, each with and without a true effect.

People are drawn from a fine grid of personal risks, so the true risk ratio is a sum over that grid. None of the
model's algebra is used.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from bayes.calibration.scenario import Scenario

_RISKS = np.exp(np.linspace(-12, 8, 2001))
_EFFECT, _TAU = -0.4, 0.2
_SETTINGS = {"tune": 300, "target_accept": 0.8, "bootstrap": 100}  # for speed; the convergence rule still holds


@dataclass(frozen=True)
class Trial:
    """``risk`` is the population's distribution of personal risk, and ``hazard`` is cumulative, at a risk of 1."""

    risk: Any
    hazard: float
    years: float = 1.0
    entry: str = ""
    rate_before: float = 0.0
    sizes: tuple[int, int] = (150, 150)

    def enrolled(self) -> np.ndarray:
        """Return the share of the people enrolled at each risk on the grid."""
        admitted = {"": 1.0, "index event": _RISKS, ">=1 in 12 months": -np.expm1(-self.rate_before * _RISKS)}
        weights = self.risk.pdf(_RISKS) * _RISKS * admitted[self.entry]
        return weights / weights.sum()

    def chances(self, log_ratio: float) -> np.ndarray:
        return -np.expm1(-_RISKS * self.hazard * np.exp(log_ratio))


def _simulate(trials: list[Trial], rng: np.random.Generator, truth: Mapping[str, Any]) -> pd.DataFrame:
    rows = []
    for number, trial in enumerate(trials, start=1):
        effects, shares = (0.0, rng.normal(truth["log_rate_ratio"], truth["tau"])), trial.enrolled()
        for arm, n, effect in zip(("control", "treated"), trial.sizes, effects, strict=True):
            events = (rng.random(n) < rng.choice(trial.chances(effect), n, p=shares)).sum()
            rows.append((f"Trial {number}", arm, arm == "control", n, events, f"{trial.years} years", trial.entry))
    return pd.DataFrame(rows, columns=["trial", "arm", "control", "n", "events", "followup", "entry"])


def _gamma(shape: float) -> Any:
    return stats.gamma(shape, scale=1 / shape)


def scenarios(alpha_for: Callable[[float, float], float]) -> dict[str, Scenario]:
    """Return the scenarios by name. ``alpha_for`` gives the gamma shape for an r and a yearly rate."""

    def after_index(r: float, rate: float, hazard: float, years: float = 1.0) -> Trial:
        return Trial(_gamma(alpha_for(r, rate)), hazard, years, "index event")

    rates, lengths = np.geomspace(0.06, 0.2, 8), [0.25, 0.5, 1.0, 2.0] * 2
    lognormal = stats.lognorm(1.2, scale=np.exp(-(1.2**2) / 2))
    entries = ["index event", ">=1 in 12 months"] * 4
    designs = {
        "low-r": (
            "Eight trials of 150 an arm after an index event, where r is 0.05.",
            [after_index(0.05, rate, rate) for rate in rates],
        ),
        "high-r": (
            "Eight trials of 150 an arm after an index event, where r is 0.6.",
            [after_index(0.6, rate, rate) for rate in rates],
        ),
        "lognormal": (
            "Eight selected trials of 150 an arm, where personal risk is lognormal with a log SD of 1.2.",
            [Trial(lognormal, rate, 1.0, entry, rate) for rate, entry in zip(rates, entries, strict=True)],
        ),
        "sparse": (
            "Twenty trials of 300 treated people and 100 controls, at a risk of 1%.",
            [Trial(_gamma(2), 0.01, sizes=(100, 300))] * 20,
        ),
        "falling-hazard": (
            "Eight trials of 150 an arm for 3 to 24 months after an index event. The hazard starts at five times its "
            "lasting level, and the excess halves every two months.",
            [
                after_index(0.1, rate, rate * (years - np.expm1(-4 * years)), years)
                for rate, years in zip(rates, lengths, strict=True)
            ],
        ),
        "death": (
            "Eight trials of 500 an arm for 1 to 8 years. People die once, differ in frailty, and their hazard rises "
            "by a tenth each year.",
            [Trial(_gamma(2), 0.4 * np.expm1(years / 10), years, sizes=(500, 500)) for years in range(1, 9)],
        ),
    }
    found = {}
    judged = ("log_risk_ratio", "log_rate_ratio")
    for name, (purpose, trials) in designs.items():
        control, treated = (
            sum(sum(trial.sizes) * trial.enrolled() @ trial.chances(effect) for trial in trials)
            for effect in (0.0, _EFFECT)
        )
        truth = {"log_rate_ratio": _EFFECT, "tau": _TAU, "log_risk_ratio": float(np.log(treated / control))}
        simulate, null = partial(_simulate, trials), dict.fromkeys(truth, 0.0)
        found[name] = Scenario(purpose, simulate, _SETTINGS, truth, judged)
        found[f"{name}-null"] = Scenario(f"{purpose} Treatment does nothing.", simulate, _SETTINGS, null, judged)
    return found
