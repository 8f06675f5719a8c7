"""Each arm's mean and SD, from whatever its paper reported in their place."""

from dataclasses import replace

import numpy as np
import pandas as pd
import scipy

from bayes.report.words import listing
from bayes.tables import cells
from bayes.tables.problems import refuse
from bayes.tables.record import Entry
from bayes.tables.table import Table

COLUMNS = ("arm_se", "arm_lower", "arm_upper", "median", "q1", "q3", "min", "max")
WAN = "Wan et al. (2014)"
_ORDER = ("min", "q1", "median", "q3", "max")
_OUT_OF_ORDER = "The minimum, lower quartile, median, upper quartile and maximum must be in rising order."


def levels(rows: Table) -> pd.Series:
    """Return the level of each row's confidence interval, as a share. A blank is its trial's, or else 95%."""

    def level(cell: object) -> float:
        value = rows.number(cells.tidy(cell).rstrip("% "))
        if not 0.5 <= (share := value / 100 if value > 1 else value) < 1:
            raise refuse(
                f"'{cells.tidy(cell)}' is not the level of an interval", "Write the confidence level, such as 95 or 90."
            )
        return share

    stated = rows.parsed("ci_level", level, dtype=float)
    return stated.fillna(stated.groupby(rows.labels("trial")).transform("first")).fillna(0.95)


def means_and_sds(rows: Table, n: pd.Series) -> pd.DataFrame:
    """Return each arm's ``mean`` and ``sd``, and in ``converted`` what they came from if they were not given.

    An arm with a standard error and no size has no SD, and keeps its ``mean_se``.
    """
    mean, sd = rows.numbers("mean"), rows.positive("sd")
    converted = pd.Series(None, rows.frame.index, object)
    unspread = _only(rows, rows.filled("mean") & ~rows.filled("sd"))
    stated, by_interval = unspread.positive("arm_se"), _error_of_interval(unspread, mean, n)
    error = stated.fillna(by_interval).reindex(converted.index)
    converted[by_interval.dropna().index] = "a confidence interval"
    converted[stated.dropna().index] = "a standard error"
    sd = sd.fillna(error * np.sqrt(n))

    lacking = _only(rows, (mean.isna() | sd.isna()) & error.isna() & ~(rows.filled("mean") & rows.filled("sd")))
    estimated = _from_quantiles(lacking, n[lacking.frame.index])
    estimated = estimated[(estimated["mean"].notna() | mean.notna()[estimated.index]) & estimated["sd"].notna()]
    converted[estimated.index] = estimated["converted"]
    mean, sd = mean.fillna(estimated["mean"]), sd.fillna(estimated["sd"])

    faulty = rows.frame.index.isin([problem.row for problem in rows.problems])
    remedy = "Give the mean and SD; or a median with quartiles or a range; or leave the trial out."
    rows.flag(mean.isna() & ~faulty, "mean", "the value is missing", remedy)
    remedy = "Give the SD, or a standard error or confidence interval of the mean; or leave the trial out."
    rows.flag(mean.notna() & sd.isna() & error.isna() & ~faulty, "sd", "the value is missing", remedy)
    rows.flag(~rows.filled("n") & error.isna(), "n", "the value is missing", "Fill it in.")
    _record(rows, converted.where(sd.notna()))
    found = {"mean": mean, "sd": sd, "mean_se": error.where(sd.isna()), "converted": converted.where(sd.notna())}
    return pd.DataFrame(found)


def _only(rows: Table, chosen: pd.Series) -> Table:
    """Return some rows, whose faults go to the whole table. Cells in other rows are not read at all."""
    return replace(rows, frame=rows.frame[chosen], stated_decimal=rows.decimal)


def _error_of_interval(rows: Table, mean: pd.Series, n: pd.Series) -> pd.Series:
    """A mean's interval comes from Student's t where the size is known."""
    names = ["arm_lower", "arm_upper"]
    lower, upper = map(rows.numbers, names)
    mean, n, tail = mean[lower.index], n[lower.index], (1 + levels(rows)) / 2
    rows.flag(lower >= upper, names[1], "{} is not above the lower limit", "Correct the interval.")
    lopsided = (lower < upper) & (abs(mean - (lower + upper) / 2) > 0.15 * (upper - lower))
    remedy = (
        "Correct the mean or the interval. If the limits are quartiles or a range, name their columns q1 and q3, or "
        "min and max."
    )
    rows.flag(lopsided, "mean", "{} is far from the middle of its confidence interval", remedy)
    return ((upper - lower) / (2 * scipy.special.stdtrit(n - 1, tail).fillna(scipy.special.ndtri(tail)))).where(
        lower < upper
    )


def _from_quantiles(rows: Table, n: pd.Series) -> pd.DataFrame:
    """Estimate means and SDs by the method of Wan et al. (2014), which assumes normal scores."""
    given = pd.DataFrame({name: rows.numbers(name) for name in _ORDER})
    for name in _ORDER:
        rows.flag(given[name] < given.ffill(axis=1).shift(axis=1)[name], name, "{} is out of order", _OUT_OF_ORDER)
    low, q1, median, q3, high = (given[name] for name in _ORDER)
    by_range = ((high - low) / (2 * scipy.special.ndtri((n - 0.375) / (n + 0.25)))).where(high > low)
    by_quartiles = ((q3 - q1) / (2 * scipy.special.ndtri((0.75 * n - 0.125) / (n + 0.25)))).where(q3 > q1)
    both = by_range.notna() & by_quartiles.notna()
    mean = ((q1 + median + q3) / 3).where(by_quartiles.notna(), (low + 2 * median + high) / 4)
    source = np.select([both, by_quartiles.notna()], ["quartiles and a range", "quartiles"], "a range")
    return pd.DataFrame(
        {
            "mean": mean.mask(both, (low + 2 * q1 + 2 * median + 2 * q3 + high) / 8),
            "sd": pd.concat([by_range, by_quartiles], axis=1).mean(axis=1),
            "converted": np.where(rows.filled("mean"), "", "a median with ").astype(object) + source.astype(object),
        }
    )


def _record(rows: Table, converted: pd.Series) -> None:
    trial = rows.labels("trial")
    for source, own in trial.groupby(converted, sort=False):
        if "standard" in str(source) or "interval" in str(source):
            text = f"The SD was calculated from {source} in {listing(own.unique(), 40)}."
        else:
            what = "mean and SD were" if "median" in str(source) else "SD was"
            text = (
                f"The {what} estimated from {source} in {listing(own.unique(), 40)}, by the method of {WAN}. That "
                "method assumes that the scores are roughly normal."
            )
        rows.record.append(Entry("converted", text, "file", warning="medians_converted" if WAN in text else ""))
