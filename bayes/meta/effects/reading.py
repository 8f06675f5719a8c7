"""Reading a table of means, or of estimates with an SE, a variance or an interval."""

import numpy as np
import pandas as pd

from bayes.meta import arms as arm_table
from bayes.meta import measures
from bayes.meta.arms import MIXED_SCALES
from bayes.meta.effects import beside, summaries
from bayes.meta.effects import given as given_estimates
from bayes.meta.effects.data import EffectData
from bayes.meta.effects.measure import choose
from bayes.meta.effects.settings import Settings
from bayes.meta.measures import MD, SMD
from bayes.meta.reading import designs, direction, hints, metapsy, nesting, unused, wide
from bayes.meta.reading.finish import finish
from bayes.meta.reading.headers import GIVEN
from bayes.meta.reading.pipeline import Needs, read_selected
from bayes.meta.reading.sheet import Sheet
from bayes.remarks import Remark, doubt
from bayes.report.words import listing
from bayes.tables.read import Source
from bayes.tables.record import Entry
from bayes.tables.table import Table

_FIGURES = ("mean", "sd", *GIVEN, "vi", "se", "lower", "upper")
COLUMNS = ("trial", "arm", "control", "n", "icc", "cluster_size", "design_effect", *_FIGURES, "ci_level", "measure")
_KNOWN = (*COLUMNS, *summaries.COLUMNS)


def read_effects(source: Source, settings: Settings, notes: list[Remark]) -> EffectData:
    return read_selected(source, needs(), settings, lambda table: read_table(table, settings, notes))


def needs() -> Needs:
    layouts = [hints.MEANS, *hints.ESTIMATES]
    return Needs(_KNOWN, (*_FIGURES, "median"), layouts, wanted=("m1i", *GIVEN), prepare=_prepared)


def _prepared(sheet: Sheet, settings: Settings) -> Table:
    """Refuse a table of counts, and give each of a study's measurements a trial of its own."""
    table = sheet.table
    counts = [name for name in ("events", "total_events", "ai", "x1i") if table.filled(name).any()]
    if counts and not table.has_any("mean", "median", "m1i", "median1i", *GIVEN):
        header = sheet.written.get(counts[0], counts[0])
        message = f"the table counts events, in '{header}', and has no means or estimates"
        raise table.refusal(
            message, "Analyse it with the command `trials`, or name the columns of means or estimates with `columns`."
        )
    if sheet.form == "metapsy":
        sheet = sheet.holding(metapsy.without_head_to_head(table))
    return nesting.prepared(sheet, settings)


def read_table(table: Table, settings: Settings, notes: list[Remark], more: pd.DataFrame | None = None) -> EffectData:
    """Read a table with one row an arm. ``more`` holds further columns that the arms are to keep."""
    column = _column_of_estimates(table)
    _require_columns(table, column)
    most = arm_table.MAX_NESTED_ARMS if table.has(nesting.STUDY) else arm_table.MAX_ARMS
    arms = arm_table.read_arms(table, n_needed=False, most=most)
    if arms["trial"].isna().all():  # nothing more can be checked without them
        table.check()
    given = table.filled(column or "yi") & (arms["control"] == 0)
    own = beside.from_means(table, arms, given)
    implied = beside.implied_measure(table, column, own, settings)
    if implied and settings.measure and measures.named(settings.measure) != implied:  # the means give the other one
        alone, given = given & ~table.filled("mean"), given & False
        table.flag(
            alone,
            str(column),
            f"this estimate is a {implied}, and the row has no means from which to calculate the measure that you "
            "chose",
            "Leave the trial out.",
        )
    by_means = _needing_means(table, arms, given, column)
    arms = arms.join(summaries.means_and_sds(table.only(by_means), arms["n"][by_means]))
    table.flag(
        by_means & (arms["n"] < 2),
        "n",
        "a standard deviation cannot come from {} person",
        "An arm needs at least 2 participants.",
    )

    rows = table.only(given)
    backwards = table.raw(wide.TURNED).eq(True) != beside.is_reversed(rows, column, own[SMD], settings)
    opposite = direction.settle(table, settings, "values")
    measure = choose(table, settings, column, given, implied, mixed=bool(opposite.any()))
    if by_means.any() and measure not in (MD, SMD):
        raise table.refusal(f"the {measure} cannot be calculated from means", f"Set `measure` to {MD} or {SMD}.")
    if measure == SMD:
        table.flag(
            arms["mean_se"].notna(),
            "n",
            "a standardized mean difference needs the number of participants in the arm",
            "Fill it in.",
        )
    arms = arms.join(given_estimates.estimates(rows, column or "yi", measure))
    if settings.by_treatment and column:
        arms["vi"] = arms["vi"].fillna(given_estimates.of_base_arms(table, arms, column))
    arms = _one_way(table, arms.assign(yi=arms["yi"].mask(backwards, -arms["yi"])), opposite, measure)

    _doubt_unused(table, measure)
    trials = designs.clusters(table, arms["trial"]).join(designs.crossovers(table, arms, by_means))
    trials = trials.assign(r_hyp=np.nan).join(nesting.by_trial(table, arms["trial"]))
    known = [*(_KNOWN if _has_scores(table) else COLUMNS), *nesting.COLUMNS, *(() if more is None else more)]
    fields = finish(table, trials, pd.concat([arms, more], axis=1), known, settings, notes)
    data = EffectData(**fields, measure=measure.removeprefix("log_"))
    if data.mixed_scales:
        text = (
            "The trials' standard deviations differ so much that their scales or units may not be the same. They run "
            f"from {data.sds.min():.3g} to {data.sds.max():.3g}. Check that no standard error was entered as a "
            "standard deviation. If the scales differ, pool standardized mean differences. To do so, set `measure` to "
            f"{SMD}."
        )
        notes.append(doubt("scales_differ", text))
    return data


def _has_scores(table: Table) -> bool:
    return table.has("mean") or table.has("median")


def _require_columns(table: Table, column: str | None) -> None:
    convertible = _has_scores(table) and table.has_any(*summaries.COLUMNS)
    table.require("trial", "arm", "control", *(() if column or convertible else ("n", "mean", "sd")))
    if column and not _has_scores(table) and not table.has_any("se", "vi"):
        table.require("lower", "upper")


def _needing_means(table: Table, arms: pd.DataFrame, given: pd.Series, column: str | None) -> pd.Series:
    """Mark the treated arms that have no estimate, and their controls."""
    treated = ~given & (arms["control"] == 0)
    if not _has_scores(table):
        table.flag(treated, str(column), "the value is missing", "Fill it in, or leave the trial out.")
        return pd.Series(False, arms.index)
    return treated | ((arms["control"] == 1) & arms["trial"].isin(arms["trial"][treated]))


def _doubt_unused(table: Table, measure: str) -> None:
    if table.filled("missing").any():
        text = (
            "The analysis does not allow for the participants whose outcome is missing. The table counts them, but the "
            "result assumes that they resemble the participants who were measured. Consider this when you judge the "
            "risk of bias."
        )
        table.doubt("column_unused", f"{text} Only the command `trials` allows for missing participants.")
    if measure == MD:
        unused.doubt_several_scales(table)


def _column_of_estimates(table: Table) -> str | None:
    columns = [name for name in GIVEN if table.filled(name).any()] or [name for name in GIVEN if table.has(name)]
    if len(set(columns) & set(measures.HEADERS)) > 1:
        headers = listing(f"'{table.header(name)}'" for name in columns)
        example = f"--columns {columns[0]}={table.header(columns[0])}"
        remedy = f"Keep one measure with `where`, or name the column to use, as in: {example}"
        raise table.refusal(
            f"the table has estimates of different kinds, in {headers}, and they cannot be pooled together", remedy
        )
    return next(iter(columns), None)


def _one_way(table: Table, arms: pd.DataFrame, opposite: pd.Series, measure: str) -> pd.DataFrame:
    """Reverse the trials whose scales run the other way."""
    if not opposite.any():
        return arms
    trials = listing(arms["trial"][opposite].unique(), 40)
    if measure == MD:
        message = f"the scales in {trials} run the other way, so these trials cannot be pooled as mean differences"
        raise table.refusal(message, f"Set `measure` to {SMD}, or keep one scale with `where`.")
    text = (
        "The scales of these trials run in the opposite direction to the rest, so their effects were reversed: "
        f"{trials}."
    )
    table.record.append(Entry("converted", text, "file", MIXED_SCALES, warning="signs_reversed"))
    converted = (arms["converted"].fillna("") + ", a reversed scale").str.removeprefix(", ")
    return arms.mask(opposite, arms.assign(mean=-arms["mean"], yi=-arms["yi"], converted=converted), axis=0)
