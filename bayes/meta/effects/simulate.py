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


def _nested(rng: np.random.Generator, truth: Mapping[str, Any], *, correlation: float) -> pd.DataFrame:
    """Return 15 studies whose people are each scored one to four times. Their scores have this correlation."""
    rows = []
    for number in range(15):
        count, n = int(rng.integers(1, 5)), int(rng.integers(20, 81))
        effects = rng.normal(rng.normal(truth[MD], truth["tau"]), truth["tau_within"], count)
        for arm in ("control", "treated"):
            scores = correlated_scores(rng, n, count, correlation) + (effects if arm == "treated" else 0)
            named = {"trial": f"Study {number + 1}", "arm": arm, "control": arm == "control", "n": n}
            rows += [
                named | {"timepoint": i, "mean": own.mean(), "sd": own.std(ddof=1)} for i, own in enumerate(scores.T)
            ]
    return pd.DataFrame(rows).round(3)


def correlated_scores(rng: np.random.Generator, people: int, count: int, correlation: float) -> np.ndarray:
    """Return each person's scores in a row. They share a lasting trait, and each has an error of its own."""
    trait, errors = rng.standard_normal((people, 1)), rng.standard_normal((people, count))
    return _SD * (np.sqrt(correlation) * trait + np.sqrt(1 - correlation) * errors)


def _clustered(rng: np.random.Generator, truth: Mapping[str, Any]) -> pd.DataFrame:
    """Return ten cluster trials that report no ICC. Each has its own, from a gamma distribution with the mean 0.04."""
    rows = []
    for number in range(10):
        clusters, size, icc = int(rng.integers(5, 16)), int(rng.integers(10, 61)), rng.gamma(2, 0.02)
        for arm, effect in (("control", 0), ("treated", rng.normal(truth[MD], truth["tau"]))):
            scores = effect + correlated_scores(rng, clusters, size, icc)
            named = {"trial": f"Trial {number + 1}", "arm": arm, "control": arm == "control", "cluster_size": size}
            rows.append(named | {"n": scores.size, "mean": scores.mean(), "sd": scores.std(ddof=1)})
    return pd.DataFrame(rows).round(3)


_NESTED = TRUTH | {"tau_within": 1.5}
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
    "nested": Scenario(
        "Fifteen studies of 20 to 80 an arm, each with one to four measurements whose correlation is 0.6.",
        partial(_nested, correlation=0.6),
        {"nested_in": "trial"},
        _NESTED,
        (MD, "tau", "tau_within"),
    ),
    **{
        f"nested-{name}-rho": Scenario(
            f"The same with a true correlation of {correlation}, which is still assumed to be 0.6.",
            partial(_nested, correlation=correlation),
            {"nested_in": "trial"},
            _NESTED,
            (MD,),
        )
        for name, correlation in (("low", 0.2), ("high", 0.9))
    },
    "clusters": Scenario(
        "Ten cluster trials that share one effect and report no ICC, which varies between them about a mean of 0.04.",
        _clustered,
        {"pooling": "common"},
        TRUTH | {"tau": 0.0},
        (MD,),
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
