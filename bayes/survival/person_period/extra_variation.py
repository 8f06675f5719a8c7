"""Do the events of times, sites or other cells vary by more than the model allows?

A row is 0 or 1, and so cannot vary by more than chance. Totals over the levels of a column can.
"""

import numpy as np
import pandas as pd
import scipy

from bayes.inference import Draws, independent_columns, summing
from bayes.remarks import Remark, doubt
from bayes.report.words import quoted
from bayes.survival.person_period.data import Cells
from bayes.survival.person_period.logistic import Logistic
from bayes.survival.person_period.settings import Settings

_LEVEL = 0.005
_LEAST_VARIANCE = 1.0
_FEWEST_DEGREES = 4
_LEAST_RATIO = 1.25


def doubts(data: Cells, logistic: Logistic, draws: Draws, settings: Settings) -> list[Remark]:
    """Name the column whose levels vary most clearly beyond the model, or else say that the cells do."""
    position = data.position_in(logistic.cells)
    centre = {name: draws[name].mean(axis=0, keepdims=True) for name in ("intercept", "effect")}
    chance = next(logistic.chances(centre, 0, position, data.offset))[0]
    expected = data.counts["rows"].to_numpy() * chance
    residuals, variances = data.counts["events"].to_numpy() - expected, expected * (1 - chance)
    x = np.c_[np.ones(len(position)), logistic.regression.scaled[position]]

    # Eras are compared by a model of their own, so they may well differ from the model of all the eras together.
    columns = [name for name in data.covariates if name != settings.period]
    tests = {name: _test(pd.factorize(data.covariates[name])[0], residuals, variances, x) for name in columns}
    name = min(tests, key=lambda each: tests[each][0], default=None)
    if name is not None and tests[name][0] < _LEVEL / len(tests):
        where, ratio = f"from one value of {quoted(settings.asked.labels.column(name))} to another", tests[name][1]
        advice = "Fit a level for each of its values, or analyse the totals as rates, which allows for extra variation."
    else:
        p_value, ratio = _test(position, residuals, variances, x)
        if p_value >= _LEVEL:
            return []
        where = "between combinations of the covariates"
        advice = "Check whether the formula lacks an interaction, or analyse the totals as rates."
    text = (
        f"The numbers of events vary {where} by more than the model allows. They vary {ratio:.1f} times as much as "
        f"expected, so the intervals are likely to be too narrow. {advice} To analyse totals, use the command `rates`."
    )
    return [doubt("overdispersion", text)]


def _test(level: np.ndarray, residuals: np.ndarray, variances: np.ndarray, x: np.ndarray) -> tuple[float, float]:
    """Return the p-value of Pearson's statistic over these levels, and its ratio to its expectation.

    The statistic of small counts varies more than chi-squared does, so its degrees of freedom are matched to that.
    """
    adding = summing(level)
    variance = adding @ variances
    used = variance >= _LEAST_VARIANCE
    if used.sum() <= _FEWEST_DEGREES:
        return 1.0, 1.0
    # The model fits a level's total exactly along each direction of the design that is constant within levels.
    within = x - (adding @ x / np.bincount(level)[:, None])[level]
    fitted = independent_columns(x.T @ x).sum() - independent_columns(within.T @ within, (x**2).sum(axis=0)).sum()
    degrees = used.sum() - fitted
    if degrees < _FEWEST_DEGREES:
        return 1.0, 1.0
    ratio = np.sum((adding @ residuals)[used] ** 2 / variance[used]) / degrees
    matched = degrees / (1 + np.mean(1 / variance[used]) / 2)
    return (float(scipy.stats.chi2.sf(ratio * matched, matched)) if ratio >= _LEAST_RATIO else 1.0), float(ratio)
