"""Trials that report only a hazard ratio or a rate ratio, with its confidence interval.

Each arm of such a trial is given an equivalent Poisson count. The counts are chosen so that the log ratio of two arms
has the reported estimate and SE. For a rate ratio, the count's mean is proportional to the arm's mean number of events,
so the reported ratio estimates exp(theta) itself. For a hazard ratio, it is proportional to the cumulative hazard of a
first event among the people enrolled, -log(1 - p). That ratio is nearer to 1 than exp(theta) if people differ in risk.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import scipy

from bayes.meta import arms as arm_table
from bayes.meta.reading import wide
from bayes.meta.reading.sheet import ARM_STEP
from bayes.report.words import listing
from bayes.tables.record import Entry
from bayes.tables.table import Table

HAZARD, RATE = "hazard ratio", "rate ratio"
KINDS = {"hazard_ratio": HAZARD, "hr": HAZARD, "rate_ratio": RATE, "irr": RATE}
COLUMNS = (*KINDS, "lower", "upper", "se", "ci_level")
_COUNTED = ("events", "mean", "total_events")
_USUAL_HAZARD, _HIGHEST_RISK = 0.1, 0.9


def rows_of(table: Table) -> pd.Series:
    """Mark the rows of the trials that give a ratio, and no counts."""
    trial = table.labels("trial")
    return trial.isin(trial[table.filled_any(KINDS)]) & ~trial.isin(trial[table.filled_any(_COUNTED)])


def with_control_rows(table: Table) -> Table:
    """Add a control arm to each such trial that has only one row."""
    trial = table.labels("trial")
    is_control = table.lenient().parsed("control", arm_table.is_control) == 1
    lone = rows_of(table) & ~trial.duplicated(keep=False) & ~is_control
    if not lone.any() or not table.has("arm", "control"):
        return table
    name, arm, control = (str(table.header(each)) for each in ("trial", "arm", "control"))
    frame = table.frame.astype(object)
    frame.loc[lone, arm], frame.loc[lone, control] = table.labels("arm")[lone].fillna("treated"), "no"
    added = pd.DataFrame({name: trial[lone], arm: "control", control: "yes"}).set_axis(trial.index[lone] + ARM_STEP)
    return replace(table, frame=pd.concat([frame, added]))


def with_equivalent_counts(table: Table, arms: pd.DataFrame, *, is_network: bool) -> pd.DataFrame:
    """Return the arms with those counts as ``mean``, over ``years`` of person-time. ``ratio_n`` takes their ``n``."""
    rows = rows_of(table)
    if not rows.any():
        return arms
    reported, arms, assumed = _reported(table.only(rows)), arms.copy(), []
    for name, own in reported.groupby(arms["trial"], sort=False):
        own = _against_base(table, own, arms["control"][own.index] == 1, is_network=is_network)
        if own is None:
            continue
        variances = own["se"] ** 2 - own["se"].min() ** 2 / 2  # the base arm has half of the smallest variance
        counts, years = 1 / variances.fillna(own["se"].min() ** 2 / 2), arms["years"][own.index]
        is_hazard, share = own["ratio_kind"].iloc[0] == HAZARD, counts.sum() / arms["n"][own.index].sum(skipna=False)
        if np.isnan(share):
            level = _usual_hazard(arms[~rows]) * years.mean()
            assumed += [str(name)] if is_hazard else []
        else:
            level = -np.log1p(-min(share, _HIGHEST_RISK)) if is_hazard else share
        relative = own["ratio"].fillna(1) / own["ratio"].fillna(1).mean()
        figures = own.drop(columns="se").assign(
            ratio_n=arms["n"], n=np.nan, mean=counts, years=counts * years / (level * relative)
        )
        for column, values in figures.items():
            arms[column] = values.reindex(arms.index).where(arms.index.isin(own.index), arms.get(column, np.nan))
    _record(table, arms["trial"][rows], assumed)
    return arms


def _reported(table: Table) -> pd.DataFrame:
    """Return each row's ratio with its limits, and the SE of its logarithm."""
    given = pd.DataFrame({name: table.positive(name) for name in KINDS})
    first = next(filter(table.has, KINDS))
    table.flag(given.count(axis=1) > 1, first, "the row gives two kinds of ratio", "Keep one.")
    ratio, lower, upper = given.max(axis=1), table.positive("lower"), table.positive("upper")
    lower = lower.mask((ratio == 1) & (lower == 1) & (upper == 1))
    level = table.parsed("ci_level", lambda cell: table.number(str(cell).rstrip("% ")), dtype=float).fillna(95)
    level = level.where(level < 1, level / 100)
    table.flag(~level.between(0.5, 0.9999), "ci_level", "{} is not a level of confidence", "Write, say, 95.")
    z = scipy.special.ndtri((1 + level) / 2)
    se = (np.log(upper / lower) / (2 * z)).fillna(table.positive("se"))
    ratio = ratio.mask((ratio == 1) & se.isna())  # the reference arm is often written as 1, or as 1 (1 to 1)
    table.flag(ratio.notna() & se.isna(), first, "the ratio has no interval", "Give its limits in `lower` and `upper`.")
    table.flag(
        (lower > ratio) | (upper < ratio) | (lower >= upper),
        "lower",
        "the limits are not on either side of the ratio",
        "Correct them.",
    )
    if (lopsided := (np.log(lower * upper) / 2 - np.log(ratio)).abs() > 0.5 * se + 0.005 / lower).any():
        text = (
            "In some trials, the ratio is not in the middle of its interval on a logarithmic scale. The trials are: "
            f"{listing(table.labels('trial')[lopsided].unique(), 4)}. Check the three figures for a slip."
        )
        table.doubt("interval_lopsided", text)
    kind = given.notna().idxmax(axis=1).map(KINDS).where(ratio.notna())
    limits = {"ratio": ratio, "ratio_lower": ratio * np.exp(-z * se), "ratio_upper": ratio * np.exp(z * se)}
    found = pd.DataFrame(limits | {"se": se.where(ratio.notna()), "ratio_kind": kind})
    found.loc[lower.notna(), ["ratio_lower", "ratio_upper"]] = np.c_[lower, upper][lower.notna()]
    turned = table.raw(wide.TURNED).fillna(False).astype(bool)
    found.loc[turned, list(limits)] = 1 / found.loc[turned, ["ratio", "ratio_upper", "ratio_lower"]].to_numpy()
    return found


def _against_base(table: Table, own: pd.DataFrame, is_control: pd.Series, *, is_network: bool) -> pd.DataFrame | None:
    """Return a trial's rows, of which only the base arm has no ratio, or record a fault.

    With a control and one treated arm, the ratio may stand in either row or in both, as any cell of a trial may.
    """
    column, row = next(filter(table.has, KINDS)), own.index[0]
    if not is_network:
        own = own.bfill().ffill() if len(own) == 2 else own
        is_copy = own["ratio"].isin(own["ratio"][~is_control]) | own["ratio"].isna()
        own = own.mask(is_control & is_copy, axis=0)
    if own["ratio"].isna().sum() != 1 or not (is_network or own["ratio"][is_control].isna().all()):
        remedy = "Give each arm's ratio in its own row, and leave blank the arm with which they are all compared."
        table.fault(row, column, "it is not clear which arms this trial's ratios compare", remedy)
    elif own["ratio_kind"].nunique() > 1:
        table.fault(row, column, "the trial gives both hazard ratios and rate ratios", "Keep one kind.")
    elif own["se"].notna().sum() == len(own) - 1:
        return own.assign(ratio_kind=own["ratio_kind"].dropna().iloc[0])
    return None


def _usual_hazard(arms: pd.DataFrame) -> float:
    """Return the median yearly hazard of the arms that give counts."""
    risks = ((arms["events"] + 0.5) / (arms["n"] + 1)).clip(upper=_HIGHEST_RISK)
    hazards = (-np.log1p(-risks)).fillna(arms["mean"].where(arms["mean"] > 0)) / arms["years"]
    return float(hazards.median()) if hazards.notna().any() else _USUAL_HAZARD


def _record(table: Table, trials: pd.Series, assumed: list[str]) -> None:
    text = (
        f"These trials give only a hazard ratio or a rate ratio: {listing(trials.unique(), 40)}. They count toward the "
        "pooled effect, but not toward the risks."
    )
    table.record.append(Entry("converted", text, "file"))
    if assumed:
        text = (
            f"These trials give a hazard ratio without the sizes of their arms: {listing(assumed)}. Their risk was "
            "taken to be like that of the other trials. If people differ in risk, it affects how the hazard ratio is "
            "turned into a rate ratio. To let the trial's own interval show its risk, give each arm a row with its `n`."
        )
        table.warn("ratio_risk_assumed", text)
