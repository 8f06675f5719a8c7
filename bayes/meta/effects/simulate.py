"""Trials of a score, simulated person by person."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayes.calibration.scenario import Scenario
from bayes.meta.measures import MD, SMD

SETTINGS: dict[str, Any] = {}
TRUTH = {MD: -4.0, "tau": 2.0}
_OF_CORRELATIONS = {"fisher_z": 0.4, "tau": 0.15}
_SD = 10


def simulate(
    rng: np.random.Generator, truth: Mapping[str, Any] = TRUTH, *, trials: int = 8, skewed: bool = False
) -> pd.DataFrame:
    """Return trials of 15 to 60 an arm; every third has two treated arms. Skewed ones each have their own scale."""
    rows = []
    for number in range(trials):
        name, n, level = f"Trial {number + 1}", int(rng.integers(15, 61)), rng.normal(0, 5)
        shifts = truth["tau"] * rng.standard_normal(3 if number % 3 == 0 else 2) / np.sqrt(2)
        scale = rng.uniform(0.2, 5) if skewed else 1
        for arm, shift in enumerate(shifts - shifts[0]):
            label = f"treated {arm}" if arm else "control"
            effect = truth.get(f"arm_{MD}[{name}: {label}]", truth[MD] + shift) if arm else 0
            noise = (rng.gamma(2, size=n) - 2) / np.sqrt(2) if skewed else rng.standard_normal(n)
            scores = scale * (level + effect + _SD * noise)
            rows.append(
                {
                    "trial": name,
                    "arm": label,
                    "control": not arm,
                    "n": n,
                    "mean": scores.mean(),
                    "sd": scores.std(ddof=1),
                }
            )
    return pd.DataFrame(rows).round(3)


def _precise(rng: np.random.Generator, truth: Mapping[str, Any]) -> pd.DataFrame:
    estimates = rng.normal(truth[MD], np.hypot(truth["tau"], 0.08), 6)
    return pd.DataFrame({"trial": [f"Study {i + 1}" for i in range(6)], "md": estimates, "se": 0.08})


def _correlations(rng: np.random.Generator, truth: Mapping[str, Any], *, skewed: bool = False) -> pd.DataFrame:
    """Return twelve studies of 20 to 200 people, each with two scores that have the study's true correlation."""
    rows = []
    for name in (f"Study {number + 1}" for number in range(12)):
        true = np.tanh(truth.get(f"study_fisher_z[{name}]", rng.normal(truth["fisher_z"], truth["tau"])))
        shape = 2, int(rng.integers(20, 201))
        first, noise = (rng.gamma(2, size=shape) - 2) / np.sqrt(2) if skewed else rng.standard_normal(shape)
        second = true * first + np.sqrt(1 - true**2) * noise
        rows.append({"trial": name, "r": np.corrcoef(first, second)[0, 1].round(3), "n": len(first)})
    return pd.DataFrame(rows)


SCENARIOS = {
    "default": Scenario(
        "Eight trials of 15 to 60 an arm, three of them with two treated arms.",
        simulate,
        {"prior_unit": _SD},
        TRUTH,
        (MD,),
        {"effect": {"sd": 0.5}, "tau": {"sd": 0.3}},
    ),
    "skewed": Scenario(
        "The same with skewed scores, each trial on a scale of its own, pooled as Hedges' g.",
        partial(simulate, skewed=True),
        {"measure": SMD},
        TRUTH | {SMD: TRUTH[MD] / _SD},
        (SMD,),
    ),
    "precise": Scenario(
        "Six very large studies that give no sizes, and that differ by far more than their standard errors.",
        _precise,
        truth={MD: 0.0, "tau": 3.0},
        judged=(MD, "tau"),
        settings={},
    ),
    "correlations": Scenario(
        "Twelve studies of 20 to 200 people, with a typical correlation of 0.38.",
        _correlations,
        {},
        _OF_CORRELATIONS,
        ("fisher_z", "tau"),
        {"effect": {"sd": 0.3}, "tau": {"sd": 0.15}},
    ),
    "skewed-correlations": Scenario(
        "The same with skewed scores, for which the variance of Fisher's z is not 1 / (n - 3).",
        partial(_correlations, skewed=True),
        {},
        _OF_CORRELATIONS,
        ("fisher_z",),
    ),
}
