"""RevMan's own pooled result, worked out again from the rows that we read.

It serves only to show that the rows were read rightly. So it follows RevMan where our own frequentist check does not:
in the half event that is added to an empty cell, in the variance of a standardized difference, and in Q.
"""

import numpy as np
import pandas as pd
import scipy

from bayes.meta.measures import SMD, is_ratio
from bayes.meta.pooling import gls, mantel_haenszel
from bayes.meta.reading.revman.analysis import Kind, Method

type _Sizes = tuple[np.ndarray, np.ndarray, tuple[float, float] | None]
"""Each trial's estimate and variance, and the Mantel-Haenszel estimate and variance if that is the method."""


def result(rows: pd.DataFrame, kind: Kind, measure: str, method: Method) -> np.ndarray | None:
    """Return the pooled estimate and its Wald limits as RevMan shows them, or None if there is none."""
    with np.errstate(divide="ignore", invalid="ignore"):  # a trial that cannot be estimated is dropped below
        estimates, variances, stratified = _sizes(rows, kind, measure, method.name)
    usable = np.isfinite(estimates) & np.isfinite(variances) & (variances > 0)
    if not usable.any():
        return None
    estimates, variances = estimates[usable], variances[usable]
    weights = 1 / variances
    pooled, variance = stratified or (np.average(estimates, weights=weights), 1 / weights.sum())
    if method.random and len(estimates) > 1:
        if method.reml:
            between = gls.pool(estimates, np.diag(variances), "reml").tau2
        else:
            excess = weights @ (estimates - pooled) ** 2 - (len(estimates) - 1)
            between = max(0.0, excess / (weights.sum() - weights @ weights / weights.sum()))
        weights = 1 / (variances + between)
        pooled, variance = np.average(estimates, weights=weights), 1 / weights.sum()
    found = pooled + np.array([0, -1, 1]) * scipy.special.ndtri((1 + method.level) / 2) * np.sqrt(variance)
    return np.exp(found) if is_ratio(measure) and not measure.startswith("log_") else found


def has_empty_cell(a: np.ndarray, n1: np.ndarray, c: np.ndarray, n2: np.ndarray) -> np.ndarray:
    """Mark the trials in which nobody in an arm, or everybody, had the event."""
    return (a == 0) | (c == 0) | (a == n1) | (c == n2)


def _sizes(rows: pd.DataFrame, kind: Kind, measure: str, method: str) -> _Sizes:
    if kind == "events":
        a, n1, c, n2 = rows[["ai", "n1i", "ci", "n2i"]].to_numpy().T
        return _of_events(a, n1, c, n2, measure, method)
    if kind != "means":
        return rows["yi"].to_numpy(), rows["se"].to_numpy() ** 2, None
    mean1, sd1, n1, mean2, sd2, n2 = rows[["m1i", "sd1i", "n1i", "m2i", "sd2i", "n2i"]].to_numpy().T
    if measure != SMD:
        return mean1 - mean2, sd1**2 / n1 + sd2**2 / n2, None
    n = n1 + n2
    g = (mean1 - mean2) / np.sqrt(((n1 - 1) * sd1**2 + (n2 - 1) * sd2**2) / (n - 2)) * (1 - 3 / (4 * n - 9))
    return g, n / (n1 * n2) + g**2 / (2 * (n - 3.94)), None


def _of_events(a: np.ndarray, n1: np.ndarray, c: np.ndarray, n2: np.ndarray, measure: str, method: str) -> _Sizes:
    if method == "peto":
        n, events = n1 + n2, a + c
        information = n1 * n2 * events * (n - events) / (n**2 * (n - 1))
        return (a - n1 * events / n) / information, 1 / information, None
    half = has_empty_cell(a, n1, c, n2) / 2
    if measure == "risk_difference":
        return _risk_differences(a, n1, c, n2, half, method)
    kept = (a + c > 0) & ((a + c < n1 + n2) | (measure == "risk_ratio"))
    a, b, c, d = ((cell + half)[kept] for cell in (a, n1 - a, c, n2 - c))
    n1, n2 = a + b, c + d
    if measure == "risk_ratio":
        ratios, variances, pooled = a * n2 / (c * n1), 1 / a + 1 / c - 1 / n1 - 1 / n2, mantel_haenszel.risk_ratio
    else:
        ratios, variances, pooled = a * d / (b * c), 1 / a + 1 / b + 1 / c + 1 / d, mantel_haenszel.odds_ratio
    return np.log(ratios), variances, pooled(a, n1, c, n2) if method == "mh" else None


def _risk_differences(
    a: np.ndarray, n1: np.ndarray, c: np.ndarray, n2: np.ndarray, half: np.ndarray, method: str
) -> _Sizes:
    """The half event enters the variances and the weights, but not each trial's difference."""
    estimates = a / n1 - c / n2
    a, n1, c, n2 = a + half, n1 + 2 * half, c + half, n2 + 2 * half
    variances = a * (n1 - a) / n1**3 + c * (n2 - c) / n2**3
    weights = n1 * n2 / (n1 + n2)
    stratified = np.average(estimates, weights=weights), weights**2 @ variances / weights.sum() ** 2
    return estimates, variances, stratified if method == "mh" else None
