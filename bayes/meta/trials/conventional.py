"""A conventional meta-analysis of the people with an event, which ignores entry rules and lengths of follow-up."""

from typing import Any

import numpy as np
import pandas as pd

from bayes.inference import Z
from bayes.meta.pooling import mantel_haenszel
from bayes.meta.pooling.gls import EffectSizes
from bayes.meta.pooling.structure import Pooling
from bayes.meta.trials.data import TrialData

METHODS = {"mantel_haenszel": "Mantel-Haenszel", "peto": "Peto"}


def effect_sizes(data: TrialData) -> list[EffectSizes]:
    """Return log risk ratios and log odds ratios. As in metafor, a trial with an empty cell gains 0.5 in each."""
    events, n, trial = data.arms["events"].to_numpy(float), data.arms["n"].to_numpy(float), data.trial_of_arm
    empty = (np.bincount(trial, (events == 0) | (events == n)) > 0)[trial]
    events, n = events + empty / 2, n + empty
    scales = {
        "log_risk_ratio": (np.log(events / n), 1 / events - 1 / n),
        "log_odds_ratio": (np.log(events / (n - events)), 1 / events + 1 / (n - events)),
    }
    found = []
    for name, (value, variance) in scales.items():
        estimates = data.contrasts(value)
        covariance = data.covariance_of_comparisons(variance * data.design_effects[trial])
        found.append(EffectSizes(name, estimates, covariance, np.isfinite(estimates)))
    return [each for each in found if each.used.any()]


def observed_ratios(data: TrialData, measure: str) -> pd.DataFrame:
    """Return each comparison's observed risk or odds ratio with Wald limits, or NaN if neither arm has an event."""
    (sizes,) = (each for each in effect_sizes(data) if each.name == f"log_{measure}")
    none = data.events[data.treated] + data.events[data.control[data.trial_of_comparison]] == 0
    centre, margin = np.where(none, np.nan, sizes.estimates), Z * np.sqrt(np.diag(sizes.covariance))
    return np.exp(pd.DataFrame({"median": centre, "lower": centre - margin, "upper": centre + margin}))


def pooled(sizes: EffectSizes, pooling: Pooling) -> pd.DataFrame:
    """Return the inverse-variance estimate as a ratio, with the same heterogeneity and covariates as the model has."""
    fitted = pooling.gls(sizes, pooling.conventional_method, pooling.design)
    median, lower, upper = np.exp(fitted.coefficients[0] + np.array([0, -Z, Z]) * fitted.errors[0])
    return pd.DataFrame(
        [{"measure": sizes.name.removeprefix("log_"), "median": median, "lower": lower, "upper": upper}]
    )


def stratified(data: TrialData) -> list[dict[str, Any]]:
    """Return the Mantel-Haenszel and Peto estimates, which need no continuity correction.

    A trial's treated arms are added together, so that its control counts once.
    """
    used = data.counts_people
    if not used.any():
        return []
    control = data.arms["control"].to_numpy(bool)
    a, n1, c, n0 = (
        (np.bincount(data.trial_of_arm, data.arms[column].to_numpy(float) * side) / data.design_effects)[used]
        for side in (~control, control)
        for column in ("events", "n")
    )
    methods = (
        ("log_risk_ratio", "mantel_haenszel", mantel_haenszel.risk_ratio),
        ("log_odds_ratio", "mantel_haenszel", mantel_haenszel.odds_ratio),
        ("log_odds_ratio", "peto", _peto),
    )
    rows = []
    for name, method, estimator in methods:
        estimate, variance = estimator(a, n1, c, n0)
        note = "" if used.all() else f"leaves out {(~used).sum()} of {len(used)} trials"
        note = note if np.isfinite(estimate) else "not finite"
        rows.append({"name": name, "method": method, "estimate": estimate, "se": np.sqrt(variance), "note": note})
    return rows


def _peto(a: np.ndarray, n1: np.ndarray, c: np.ndarray, n0: np.ndarray) -> tuple[float, float]:
    """Observed less expected events, over their hypergeometric variance (Yusuf et al. 1985)."""
    n, events = n1 + n0, a + c
    information = (events * (n - events) * n1 * n0 / (n**2 * np.maximum(n - 1, 1))).sum()
    if not information:
        return np.nan, np.nan
    return (a - events * n1 / n).sum() / information, 1 / information
