"""Reading a table of means, or of estimates with an SE, a variance or an interval."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes.inference.summary import Z
from bayes.meta import arms as arm_table
from bayes.meta import measures
from bayes.meta.effects.data import EffectData
from bayes.meta.effects.settings import Settings
from bayes.meta.forms import GIVEN
from bayes.meta.measures import MD, SMD, hedges_g, is_ratio
from bayes.meta.moderators import read_moderators
from bayes.meta.selection import read_selected
from bayes.report.words import listing
from bayes.tables.problems import refuse
from bayes.tables.read import Source
from bayes.tables.remarks import doubt
from bayes.tables.table import Table

COLUMNS = (
    "trial",
    "arm",
    "control",
    "n",
    "icc",
    "cluster_size",
    "mean",
    "sd",
    *GIVEN,
    "vi",
    "se",
    "lower",
    "upper",
    "measure",
)


def read_effects(source: Source, settings: Settings, notes: list[str]) -> EffectData:
    return read_selected(source, COLUMNS, settings, lambda table: _read(table, settings, notes), ("m1i", *GIVEN))


def _read(table: Table, settings: Settings, notes: list[str]) -> EffectData:
    columns = [name for name in GIVEN if table.filled(name).any()] or [name for name in GIVEN if table.has(name)]
    column = next(iter(columns), None)
    if len(set(columns) & set(measures.HEADERS)) > 1:
        headers = listing(f"'{table.header(name)}'" for name in columns)
        raise refuse(
            f"estimates stand in {headers}, which cannot be pooled", "Keep one measure, with `where`.", table.source
        )
    table.require("trial", "arm", "control", *(() if column else ("n", "mean", "sd")))
    arms = arm_table.read_arms(table, n_needed=table.filled("mean"))
    given = table.filled(column or "yi") & (arms["control"] == 0)
    implied = None if table.filled("measure").any() else _implied(table, arms, column, given)
    if implied and settings.measure and measures.named(settings.measure) != implied:
        alone, given = given & ~table.filled("mean"), given & False
        table.flag(alone, str(column), f"it is a {implied}, and has no means beside it", "Leave the trial out.")
    needing = ~given & (arms["control"] == 0)
    needing |= (arms["control"] == 1) & arms["trial"].isin(arms["trial"][needing])
    for name in ("mean", "sd") if table.has("mean") else (str(column),):
        table.flag(needing & ~table.filled(name), name, "the value is missing", "Fill it in, or leave the trial out.")
    means = replace(table, frame=table.frame[needing])
    arms = arms.assign(mean=means.numbers("mean"), sd=means.positive("sd"))
    table.flag(needing & (arms["n"] < 2), "n", "{} person has no SD", "An arm needs at least 2.")

    measure = implied if implied and not settings.measure else _measure(table, settings, column, given)
    if needing.any() and table.has("mean") and measure not in (MD, SMD):
        raise refuse(f"means give no {measure}", f"Set `measure` to {MD} or {SMD}.", table.source)
    arms = arms.join(_estimates(replace(table, frame=table.frame[given]), column or "yi", measure))
    if table.filled("missing").any():
        table.notes.append("The column of missing people was not used: only `trials` allows for them.")
    trials = arm_table.clusters(table, arms["trial"]).assign(r_hyp=np.nan)
    parts = arm_table.finish(table, trials, arms, read_moderators(table, arms, settings), COLUMNS, notes)
    data = EffectData(*parts, measure=measure.removeprefix("log_"))
    if data.mixed_scales:
        text = (
            f"The trials' SDs run from {data.sds.min():.3g} to {data.sds.max():.3g}, so their scales or units may "
            "differ"
        )
        notes.append(doubt(f"{text}, or an SD may be an SE. If the scales differ, set `measure` to {SMD}."))
    return data


def _implied(table: Table, arms: pd.DataFrame, column: str | None, given: pd.Series) -> str | None:
    """Return the measure of estimates that were computed from the means beside them, as by metafor's escalc."""
    if column not in ("yi", "estimate") or not table.has("mean", "sd"):
        return None
    loose = replace(table, problems=[])
    figures = arms[["n"]].assign(mean=loose.numbers("mean"), sd=loose.positive("sd"))
    control = figures.where(arms["control"] == 1).groupby(arms["trial"]).transform("first")
    rows = given & figures.notna().all(axis=1) & control.notna().all(axis=1) & (arms["n"] > 1)
    if not rows.any():
        return None
    treated, others = figures[rows].to_numpy(float), control[rows].to_numpy(float)
    for name, own in ((MD, treated[:, 1] - others[:, 1]), (SMD, hedges_g(treated, others)[0])):
        if np.allclose(abs(loose.numbers(column)[rows]), abs(own), rtol=0.05, atol=0.01):
            return name
    return None


def _measure(table: Table, settings: Settings, column: str | None, given: pd.Series) -> str:
    """Return the setting's measure, or the table's. Means can give either of theirs; an estimate is what it is."""
    stated = table.parsed("measure", measures.named).dropna()
    headed = measures.named(column) if column in measures.HEADERS else None
    measure = measures.named(settings.measure) if settings.measure else headed or next(iter(stated), None)
    if measure is None:
        if given.any():
            table.notes.append(
                "The estimates are pooled as differences. If they are ratios, or their logs, set `measure`."
            )
        return "difference" if given.any() and not table.filled("mean").any() else MD
    if headed and headed != measure.removeprefix("log_"):
        raise refuse(
            f"`measure` is {measure}, and the column is '{table.header(str(column))}'", "Leave it out.", table.source
        )
    other = stated.str.removeprefix("log_") != measure.removeprefix("log_") if len(stated) else stated.astype(bool)
    mixed = other.reindex(given.index, fill_value=False) & (given | (not settings.measure))
    table.flag(mixed, "measure", f"'{{}}' cannot be pooled with {measure}", "Keep one measure, with `where`.")
    return measure


def _estimates(rows: Table, column: str, measure: str) -> pd.DataFrame:
    """Return each estimate and its variance. `yi`, `vi` and `se` are of a ratio's logarithm, as in metafor."""
    as_ratio = is_ratio(measure) and not measure.startswith("log_") and column != "yi"
    values = pd.DataFrame({name: rows.numbers(name) for name in (column, "lower", "upper")})
    estimate, lower, upper = (values[name] for name in values)
    rows.flag(lower >= upper, "upper", "{} is not above the lower limit", "Correct the interval.")
    rows.flag(
        (lower < upper) & ~estimate.between(lower, upper) & estimate.notna(),
        column,
        "{} lies outside its interval",
        "Correct one of them.",
    )
    if as_ratio:
        for name in values:
            rows.flag(
                values[name] <= 0,
                name,
                "{} is not a ratio",
                f"If these are logarithms, set `measure` to log_{measure}.",
            )
        estimate, lower, upper = (np.log(values[name].where(values[name] > 0)) for name in values)
    by_interval = ((upper - lower) / (2 * Z)) ** 2
    stated = rows.positive("vi").fillna(rows.positive("se") ** 2)
    lacking = ~(rows.filled("vi") | rows.filled("se") | (rows.filled("lower") & rows.filled("upper")))
    rows.flag(lacking, column, "it has no SE, variance or interval", "Give `se`, `vi`, or `lower` and `upper`.")
    trial = rows.labels("trial")
    if (lopsided := abs(estimate - (lower + upper) / 2) > 0.15 * (upper - lower)).any():
        text = f"The estimate is far from the middle of its interval in {listing(trial[lopsided])}."
        rows.notes.append(doubt(f"{text} Check the figures, and whether `measure` should be a ratio."))
    if (at_odds := abs(np.log(stated / by_interval.where(by_interval > 0))) > 0.7).any():
        rows.notes.append(doubt(f"The SE, which was used, does not fit the 95% interval in {listing(trial[at_odds])}."))
    elif as_ratio and (rows.filled("se") & by_interval.isna()).any():
        rows.notes.append("Each SE was taken to be that of the ratio's logarithm.")
    return pd.DataFrame({"yi": estimate, "vi": stated.fillna(by_interval)})
