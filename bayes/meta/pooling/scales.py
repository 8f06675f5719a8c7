"""The three scales on which trials of events can be pooled, and how a ratio on each one moves a risk.

A risk p over follow-up is held as its cumulative hazard, -log(1 - p), which stays exact for risks near 0 and near 1.
"""

from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np

RATE, RISK, ODDS = "rate_ratio", "risk_ratio", "odds_ratio"
MEASURES = (RISK, ODDS, RATE)
LOG_LARGEST = 22.0
"""Beyond this log of the mean odds, a risk can no longer be told from 1."""
_NEWTON_STEPS = 6


def hazard_of(risk: Any) -> Any:
    return -np.log1p(-np.minimum(risk, 1 - 1e-15))


def link(measure: str, risk: np.ndarray) -> np.ndarray:
    """Return a risk on the scale on which the log ratio is a difference."""
    return np.log({RATE: hazard_of(risk), RISK: risk, ODDS: risk / (1 - risk)}[measure])


def stretch(measure: str, risk: Any) -> Any:
    """Return how far the log ratio on this scale moves, at this risk, when the log rate ratio moves by 1."""
    of_odds = hazard_of(risk) / risk
    return {RATE: np.ones_like(of_odds), RISK: (1 - risk) * of_odds, ODDS: of_odds}[measure]


def moved(measure: str, risk: Any, log_ratio: Any) -> np.ndarray:
    """Return the risk that has this log ratio to the one given. A risk ratio cannot take it beyond 1."""
    ratio = np.exp(log_ratio)
    if measure == RATE:
        return -np.expm1(-hazard_of(risk) * ratio)
    return np.minimum(risk * ratio, 1) if measure == RISK else risk * ratio / (1 - risk + risk * ratio)


def two_arms(measure: str, log_mean: np.ndarray, log_ratio: np.ndarray, share: np.ndarray) -> list[np.ndarray]:
    """Return the cumulative hazards of a control arm and a treated arm that have this log ratio.

    ``log_mean`` is the log of the arms' mean cumulative hazard for a rate ratio, and of their mean odds for the other
    two. The control arm has this ``share`` in that mean.
    """
    mean, ratio = np.exp(np.clip(log_mean, -300, LOG_LARGEST)), np.exp(np.clip(log_ratio, -100, 100))
    if measure == RISK:
        # The control risk p solves the quadratic  share * odds(p) + (1 - share) * odds(ratio * p) = mean.
        treated = (1 - share) * ratio
        root = np.sqrt((mean * (1 - ratio) + (share - treated)) ** 2 + 4 * share * treated)
        control = 2 * mean / (share + treated + mean * (1 + ratio) + root)
        return [hazard_of(control), hazard_of(control * ratio)]
    control = mean / (share + (1 - share) * ratio)
    return [control, control * ratio] if measure == RATE else [np.log1p(control), np.log1p(control * ratio)]


def odds_of_arms(
    measure: str,
    log_mean: Any,
    log_ratios: Any,
    shares: Any,
    math: ModuleType = np,
    held: Callable[[Any], Any] = lambda value: value,
) -> Any:
    """Return the odds in any number of arms, which lie along the last axis, given the log of their mean odds.

    Risks with the ratios q are q / x for some x, and Newton's method finds the x that gives the mean. It starts below
    the root of a concave function, so it cannot overshoot. ``math`` is NumPy or PyTensor. ``held`` cuts the gradient
    before the last step, which gives the derivative of the root by itself.
    """
    mean, ratios = math.exp(math.minimum(log_mean, LOG_LARGEST))[..., None], math.exp(log_ratios)
    if measure == ODDS:
        return mean * ratios / (shares * ratios).sum(axis=-1, keepdims=True)
    x = (ratios * (1 + shares / mean)).max(axis=-1, keepdims=True)
    for _ in range(_NEWTON_STEPS):
        x = held(x)
        parts = shares * ratios / (x - ratios)
        total = parts.sum(axis=-1, keepdims=True)
        x = x + total * (total / mean - 1) / (parts / (x - ratios)).sum(axis=-1, keepdims=True)
    return ratios / (x - ratios)
