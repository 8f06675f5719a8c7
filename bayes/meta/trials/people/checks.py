"""Checks of the gamma-Poisson model against one trial's participants, which no table of summaries allows."""

from itertools import pairwise

import numpy as np
import pandas as pd
import scipy

from bayes.meta.trials.people.likelihood import Cells

OVER_TIME = ("correlation", "expected_correlation", "p_correlation")
_LOWEST_OF_GROUPS = np.array([0, 1, 2, 3, 5, 10, 20, 50])
_FEWEST_EXPECTED = 5


def distribution(cells: Cells, point: np.ndarray) -> pd.DataFrame:
    """Return the people with each number of events in follow-up, as observed and as expected from their pasts."""
    lowest, exposures = _LOWEST_OF_GROUPS[cells.events.max() + 1 >= _LOWEST_OF_GROUPS], cells.exposures(point)
    below = np.cumsum([0, *(cells.size @ cells.chance_of(k, point, exposures) for k in range(lowest[-1]))])
    kept = [0]
    for edge in lowest[1:]:  # a group in which few people are expected joins its neighbour
        if min(below[edge] - below[kept[-1]], cells.size.sum() - below[edge]) >= _FEWEST_EXPECTED:
            kept.append(edge)
    names = [str(low) if high == low + 1 else f"{low} to {high - 1}" for low, high in pairwise(kept)]
    observed = np.bincount(np.searchsorted(kept, cells.events, "right") - 1, cells.size, len(kept))
    expected = np.diff(np.r_[below[kept], cells.size.sum()])
    return pd.DataFrame({"events": [*names, f"{kept[-1]} or more"], "observed": observed, "expected": expected})


def p_of_distribution(table: pd.DataFrame) -> float:
    """Return Pearson's test. One degree of freedom is taken off for the fitted rate, which errs toward no alarm."""
    df, gaps = len(table) - 2, (table["observed"] - table["expected"]) ** 2 / table["expected"]
    return float(scipy.special.chdtrc(df, gaps.sum())) if df > 0 else np.nan


def over_time(cells: Cells, point: np.ndarray) -> dict[str, float]:
    """Return the correlation of the counts before and after enrolment, as observed and as the model expects it.

    The test asks whether the people with more past events have more, or fewer, later events than the model gives them.
    """
    if not cells.before_varies:
        return dict.fromkeys(OVER_TIME, np.nan)
    exposures, (risk, spread) = cells.exposures(point), cells.personal_risks(point)
    mean, weights = exposures * risk, 1 / (1 + exposures * spread)
    variance = mean / weights
    if cells.is_yes_or_no:
        mean, weights = 1 - cells.chance_of(0, point, exposures), np.ones(len(mean))
        variance = mean * (1 - mean)
    size = cells.size * (cells.before_years > 0)

    def covariance(first: np.ndarray, second: np.ndarray) -> float:
        return float(np.cov(first, second, aweights=size, ddof=0)[0, 1])

    def correlation(later: np.ndarray, more_variance: float) -> float:
        product = covariance(cells.before, cells.before) * (covariance(later, later) + more_variance)
        return covariance(cells.before, later) / np.sqrt(product) if product else np.nan

    past = np.log1p(cells.before)
    scores = weights * (past - np.average(past, weights=size * weights**2 * variance))
    squares = max(size @ (scores**2 * variance), size @ (scores * (cells.events - mean)) ** 2)
    return {
        "correlation": correlation(cells.events, 0.0),
        "expected_correlation": correlation(mean, np.average(variance, weights=size)),
        "p_correlation": float(scipy.special.chdtrc(1, (size @ (scores * (cells.events - mean))) ** 2 / squares)),
    }


def seems_selected(cells: Cells, point: np.ndarray) -> bool:
    """Say whether everybody had an earlier event, although no rule demands one and many should have had none."""
    counted = cells.before_years > 0
    if cells.enrolled.fewest_events() or not counted.any() or (cells.before[counted] == 0).any():
        return False
    alpha, rate = np.exp(point[:2])
    return bool(cells.size[counted] @ (1 + rate * cells.before_years[counted] / alpha) ** -alpha > 2 * _FEWEST_EXPECTED)


def is_cut_short(rows: pd.DataFrame) -> bool:
    """Say whether those with an event were clearly followed for less time, as when follow-up ends at the first event.

    Under the model they are followed for at least as long as the others, since more time gives more chance of one.
    """
    lengths = rows["years"] / rows.groupby("arm")["years"].transform("mean")
    with_event, without = lengths[rows["events"] > 0], lengths[rows["events"] == 0]
    if min(len(with_event), len(without)) < 3:
        return False
    error = lengths.std() * np.sqrt(1 / len(with_event) + 1 / len(without))
    return bool(without.mean() - with_event.mean() > max(3 * error, 0.05))
