"""Reading a table of means, or of estimates with an SE, a variance or an interval."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes.meta import arms as arm_table
from bayes.meta import measures
from bayes.meta.effects import given as given_estimates
from bayes.meta.effects import summaries
from bayes.meta.effects.data import EffectData
from bayes.meta.effects.settings import Settings
from bayes.meta.measures import MD, SMD, hedges_g, is_ratio
from bayes.meta.reading import designs, direction, hints, instruments, signs, unused, wide
from bayes.meta.reading.finish import finish
from bayes.meta.reading.headers import GIVEN
from bayes.meta.reading.pipeline import Needs, read_selected
from bayes.meta.reading.sheet import Sheet
from bayes.report.words import listing
from bayes.tables import record
from bayes.tables.problems import refuse
from bayes.tables.read import Source
from bayes.tables.record import Entry
from bayes.tables.remarks import doubt
from bayes.tables.table import Table

_FIGURES = ("mean", "sd", *GIVEN, "vi", "se", "lower", "upper")
COLUMNS = ("trial", "arm", "control", "n", "icc", "cluster_size", "design_effect", *_FIGURES, "ci_level", "measure")
NEEDS = Needs(
    (*COLUMNS, *summaries.COLUMNS),
    (*_FIGURES, "median"),
    [hints.MEANS, *hints.ESTIMATES],
    wanted=("m1i", *GIVEN),
)


def read_effects(source: Source, settings: Settings, notes: list[str]) -> EffectData:
    def prepare(sheet: Sheet) -> Table:
        table = sheet.table
        if not any(map(table.has, ("mean", "median", "m1i", "median1i", *GIVEN))):
            for name in (name for name in ("events", "total_events", "ai", "x1i") if table.filled(name).any()):
                message = (
                    f"the table counts events, in '{sheet.written.get(name, name)}', and has no means or estimates"
                )
                raise refuse(message, "Use `trials` for it, or name your columns with `columns`.", table.source)
        if sheet.form == "metapsy":
            return instruments.combined(table, settings.rho)
        if settings.rho is not None:
            table.notes.append("`rho` was not used, since only a Metapsy database has its instruments combined.")
        return table

    return read_selected(source, NEEDS, settings, lambda table: _read(table, settings, notes), prepare)


def _read(table: Table, settings: Settings, notes: list[str]) -> EffectData:
    column = _column_of_estimates(table)
    has_scores = table.has("mean") or table.has("median")
    spread = any(map(table.has, summaries.COLUMNS))
    table.require("trial", "arm", "control", *(() if column or (has_scores and spread) else ("n", "mean", "sd")))
    if column and not has_scores and not any(map(table.has, ("se", "vi"))):
        table.require("lower", "upper")
    arms = arm_table.read_arms(table, n_needed=False)
    given = table.filled(column or "yi") & (arms["control"] == 0)
    own = _from_means(table, arms, given)
    implied = None if table.filled("measure").any() else _implied(table, column, own)
    if implied and settings.measure and measures.named(settings.measure) != implied:
        alone, given = given & ~table.filled("mean"), given & False
        table.flag(alone, str(column), f"it is a {implied}, and has no means beside it", "Leave the trial out.")
    needing = ~given & (arms["control"] == 0)
    needing |= (arms["control"] == 1) & arms["trial"].isin(arms["trial"][needing])
    if not has_scores:
        table.flag(
            needing & (arms["control"] == 0), str(column), "the value is missing", "Fill it in, or leave the trial out."
        )
        needing &= False
    arms = arms.join(summaries.means_and_sds(replace(table, frame=table.frame[needing]), arms["n"][needing]))
    table.flag(needing & (arms["n"] < 2), "n", "{} person has no SD", "An arm needs at least 2.")

    rows = replace(table, frame=table.frame[given])
    reverse = _is_reversed(rows, column, own[SMD], settings)
    opposite = direction.settle(table, settings, "values")
    measure = _measure(table, settings, column, given, implied, mixed=bool(opposite.any()))
    if needing.any() and measure not in (MD, SMD):
        raise refuse(f"means give no {measure}", f"Set `measure` to {MD} or {SMD}.", table.source)
    if measure == SMD:
        table.flag(arms["mean_se"].notna(), "n", "a standardized difference needs the arm's size", "Fill it in.")
    arms = arms.join(given_estimates.estimates(rows, column or "yi", measure))
    turned = table.raw(wide.TURNED).eq(True)
    arms = _one_way(table, arms.assign(yi=arms["yi"].mask(turned != reverse, -arms["yi"])), opposite, measure)

    if table.filled("missing").any():
        text = "The column of missing people was not used, since only `trials` allows for them."
        table.notes.append(doubt(f"{text} The result assumes that they resemble the people who were measured."))
    if measure == MD:
        unused.doubt_several_scales(table)
    trials = designs.clusters(table, arms["trial"]).join(designs.crossovers(table, arms, needing))
    fields = finish(
        table, trials.assign(r_hyp=np.nan), arms, (*COLUMNS, "arm_se", "arm_lower", "arm_upper"), settings, notes
    )
    data = EffectData(**fields, measure=measure.removeprefix("log_"))
    if data.mixed_scales:
        text = (
            f"The trials' SDs run from {data.sds.min():.3g} to {data.sds.max():.3g}, so their scales or units may "
            "differ"
        )
        notes.append(doubt(f"{text}, or an SD may be an SE. If the scales differ, set `measure` to {SMD}."))
    return data


def _column_of_estimates(table: Table) -> str | None:
    columns = [name for name in GIVEN if table.filled(name).any()] or [name for name in GIVEN if table.has(name)]
    if len(set(columns) & set(measures.HEADERS)) > 1:
        headers = listing(f"'{table.header(name)}'" for name in columns)
        example = f"--columns {columns[0]}={table.header(columns[0])}"
        remedy = f"Keep one measure with `where`, or name the column to use, as in: {example}"
        raise refuse(f"estimates stand in {headers}, which cannot be pooled", remedy, table.source)
    return next(iter(columns), None)


def _from_means(table: Table, arms: pd.DataFrame, given: pd.Series) -> pd.DataFrame:
    """Return the mean difference and Hedges' g of each row that has both an estimate and the means behind it."""
    lenient = replace(table, problems=[])
    figures = arms[["n"]].assign(mean=lenient.numbers("mean"), sd=lenient.positive("sd"))
    control = figures.where(arms["control"] == 1).groupby(arms["trial"]).transform("first")
    rows = given & figures.notna().all(axis=1) & control.notna().all(axis=1) & (arms["n"] > 1)
    treated, others = figures[rows].to_numpy(float), control[rows].to_numpy(float)
    found = pd.DataFrame({MD: treated[:, 1] - others[:, 1], SMD: hedges_g(treated, others)[0]}, arms.index[rows])
    return found.mask(table.raw(wide.TURNED).eq(True)[rows], -found, axis=0)  # as the file has its arms


def _implied(table: Table, column: str | None, own: pd.DataFrame) -> str | None:
    """Return the measure of estimates that were computed from the means beside them, as by metafor's escalc."""
    if column not in ("yi", "estimate") or own.empty:
        return None
    sizes = abs(replace(table, problems=[]).numbers(column)[own.index])
    return next((name for name in own if np.allclose(sizes, abs(own[name]), rtol=0.05, atol=0.01)), None)


def _is_reversed(rows: Table, column: str | None, own: pd.Series, settings: Settings) -> bool:
    """Say whether the means show that the differences are control less treated. The sign of a ratio shows nothing."""
    names = [settings.measure or "", *rows.texts("measure").dropna(), column if column in measures.HEADERS else ""]
    if not column or own.empty or any(is_ratio(measures.named(name)) for name in names if measures.is_measure(name)):
        return False
    values = replace(rows, problems=[]).numbers(column)
    reverse, entries = signs.against_means(
        values, own.reindex(values.index), rows.labels("trial"), str(rows.header(column))
    )
    rows.record += entries
    return reverse


def _measure(
    table: Table, settings: Settings, column: str | None, given: pd.Series, implied: str | None, *, mixed: bool
) -> str:
    """Return the setting's measure, or the table's, and record it. ``mixed`` scales run in opposite directions."""
    stated = table.parsed("measure", measures.named).dropna()
    headed = measures.named(column) if column in measures.HEADERS else None
    reason, known = "", record.find(table.record, "scale")
    if settings.measure:
        measure, basis = measures.named(settings.measure), "user"
    elif named := headed or next(iter(stated), None):
        measure, basis = named, "file"
    elif implied:
        measure, basis, reason = implied, "inferred", "The estimates match those that the means beside them give."
    elif given.any() and not (table.filled("mean") | table.filled("median")).any():
        measure, reason = given_estimates.unnamed_measure(replace(table, frame=table.frame[given]), str(column))
        basis = "inferred"
    elif mixed and not given.any():
        measure, basis, reason = SMD, "inferred", "The scales run in opposite directions, so they cannot be one scale."
    else:
        measure, basis, reason = MD, "inferred", f"If the trials used different scales, set `measure` to {SMD}."
    if headed and headed != measure.removeprefix("log_"):
        message = f"`measure` is {measure}, and the column is '{table.header(str(column))}'"
        raise refuse(message, "Leave it out.", table.source)
    other = stated.map(lambda name: not measures.can_be(name, measure)).astype(bool)
    differs = other.reindex(given.index, fill_value=False) & (given | (not settings.measure))
    table.flag(differs, "measure", f"'{{}}' cannot be pooled with {measure}", "Keep one measure, with `where`.")
    if settings.measure or not known:
        name = f"a {measure}" if measure in ("ratio", "difference") else f"the {measure.replace('_', ' ')}"
        text = f"The measure is {name}. {reason}".strip()
        alarm = "warning" if basis == "inferred" and given.any() and not implied else None
        record.put(table.record, Entry("scale", text, basis, measure, alarm=alarm))  # type: ignore[arg-type]
    return measure


def _one_way(table: Table, arms: pd.DataFrame, opposite: pd.Series, measure: str) -> pd.DataFrame:
    """Reverse the trials whose scales run the other way (Cochrane Handbook, section 6.5.1.2)."""
    if not opposite.any():
        return arms
    trials = listing(arms["trial"][opposite].unique(), 40)
    if measure == MD:
        message = f"the scales in {trials} run the other way, so these trials cannot be pooled as mean differences"
        raise refuse(message, f"Set `measure` to {SMD}, or keep one scale with `where`.", table.source)
    text = f"The scales in {trials} run the other way, so their effects were reversed."
    table.record.append(Entry("converted", text, "file", alarm="warning"))
    converted = (arms["converted"].fillna("") + ", a reversed scale").str.removeprefix(", ")
    return arms.mask(opposite, arms.assign(mean=-arms["mean"], yi=-arms["yi"], converted=converted), axis=0)
