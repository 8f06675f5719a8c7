"""Estimates that a table gives ready-made: their measure, and each one's value and variance."""

import numpy as np
import pandas as pd
import scipy

from bayes.meta.effects.summaries import levels
from bayes.meta.measures import is_ratio
from bayes.report.words import listing
from bayes.tables.record import Entry
from bayes.tables.table import Table


def unnamed_measure(rows: Table, column: str) -> tuple[str, str]:
    """Return the measure of estimates that nothing names, with the reason for it. Refuse them if it is in doubt."""
    if not look_like_ratios(rows, column):
        return (
            "difference",
            "The table does not name the measure. If the estimates are ratios, or logarithms of ratios, set `measure`.",
        )
    lenient = rows.lenient()
    by_interval = np.log(lenient.positive("upper") / lenient.positive("lower")) / (2 * _quantiles(lenient))
    if column != "yi" and (abs(lenient.positive("se") / by_interval - 1) < 0.1).all():
        text = "The limits and the standard errors both show that the estimates are ratios. Set `measure` to name them."
        return "ratio", text
    raise rows.refusal(
        "these estimates appear to be ratios, because their limits are symmetric on the log scale",
        "Set `measure` to say which ratio they are, such as hazard_ratio, odds_ratio or risk_ratio"
        + (", and name the column `estimate`, since `yi` holds logarithms." if column == "yi" else ".")
        + " If they really are differences, set it to difference.",
    )


def look_like_ratios(rows: Table, column: str) -> bool:
    """Say whether the estimates lie much nearer to the geometric middle of their limits than to the plain middle."""
    lenient = rows.lenient()
    figures = pd.concat([lenient.numbers(name) for name in ("lower", column, "upper")], axis=1).dropna()
    if figures.empty or (figures <= 0).any(axis=None):
        return False
    lower, estimate, upper = figures[figures["lower"] < figures["upper"]].to_numpy().T
    plain, geometric = (
        abs(estimate - middle) / (upper - lower) for middle in ((lower + upper) / 2, np.sqrt(lower * upper))
    )
    return bool(geometric.sum() < 0.5 * plain.sum())


def estimates(rows: Table, column: str, measure: str) -> pd.DataFrame:
    """Return each estimate and its variance. `yi`, `vi` and `se` are of a ratio's logarithm, as in metafor."""
    as_ratio = is_ratio(measure) and not measure.startswith("log_") and column != "yi"
    values = pd.DataFrame({name: rows.numbers(name) for name in (column, "lower", "upper")})
    estimate, lower, upper = (values[name] for name in values)
    rows.flag(lower >= upper, "upper", "{} is not above the lower limit", "Correct the interval.")
    outside = (lower < upper) & ~estimate.between(lower, upper) & estimate.notna()
    rows.flag(outside, column, "{} lies outside its interval", "Correct the estimate or the interval.")
    if as_ratio:
        remedy = f"If these are logarithms, set `measure` to log_{measure}."
        for name in values:
            rows.flag(values[name] <= 0, name, "{} is not a ratio", remedy)
        estimate, lower, upper = (np.log(values[name].where(values[name] > 0)) for name in values)
    by_interval = ((upper - lower) / (2 * _quantiles(rows))) ** 2
    stated = rows.positive("vi").fillna(rows.positive("se") ** 2)
    lacking = ~(rows.filled("vi") | rows.filled("se") | (rows.filled("lower") & rows.filled("upper")))
    rows.flag(
        lacking,
        column,
        "the estimate has no standard error, variance or confidence interval",
        "Give `se`, `vi`, or `lower` and `upper`.",
    )

    trial = rows.labels("trial")
    if (lopsided := abs(estimate - (lower + upper) / 2) > 0.15 * (upper - lower)).any():
        text = (
            "Some estimates lie far from the middle of their confidence intervals. The trials are: "
            f"{listing(trial[lopsided], 4)}. Check their figures, and whether the estimates are ratios."
        )
        rows.doubt("interval_lopsided", f"{text} To read them as ratios, set `measure`.")
    elif not as_ratio and look_like_ratios(rows, column):
        text = (
            "The estimates look like ratios, but they were not read as ratios. Each upper limit is as many times above "
            "its estimate as the lower limit is below it. Check what kind of effect the trials report."
        )
        rows.doubt("scale_doubtful", f"{text} To read the estimates as ratios, set `measure`.")
    if (at_odds := abs(np.log(stated / by_interval.where(by_interval > 0))) > 0.7).any():
        text = (
            "Some standard errors do not agree with the confidence intervals beside them. The standard error was used "
            f"in these trials: {listing(trial[at_odds], 4)}. Check both figures against the trial reports."
        )
        rows.doubt("se_contradicts_interval", text)
    elif as_ratio and (rows.filled("se") & by_interval.isna()).any():
        rows.warn(
            "scale_assumed", "Each standard error was taken to be that of the logarithm of the ratio, as is usual."
        )
    level = levels(rows)
    for share, own in trial[stated.isna() & (level != 0.95)].groupby(level):
        text = f"The limits in {listing(own.unique(), 40)} were read as a {100 * share:g}% interval."
        rows.record.append(Entry("converted", text, "file"))
    return pd.DataFrame({"yi": estimate, "vi": stated.fillna(by_interval)})


def of_base_arms(table: Table, arms: pd.DataFrame, column: str) -> pd.Series:
    """Return the variance that a control with no estimate states. As in gemtc, it is its trial's covariance."""
    least = arms["vi"].groupby(arms["trial"]).transform("min")
    rows = table.only((arms["control"] == 1) & ~table.filled(column) & least.notna())
    variances = rows.positive("vi").fillna(rows.positive("se") ** 2)
    rows.flag(
        variances >= least[variances.index],
        "se" if rows.has("se") else "vi",
        "{} is not below that of each comparison with this arm",
        "Give the uncertainty of this arm's own mean, or leave the cell blank.",
    )
    return variances


def _quantiles(rows: Table) -> pd.Series:
    return scipy.special.ndtri((1 + levels(rows)) / 2)
