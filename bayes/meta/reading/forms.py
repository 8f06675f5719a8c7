"""A file of trials in any of the forms that reviewers have, as one kind of sheet."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from bayes.meta.arms import ROLES
from bayes.meta.reading import arm_names, compound, controls, headers, metapsy, side_by_side, trial_names, winbugs
from bayes.meta.reading.revman import files as revman
from bayes.meta.reading.sheet import Sheet, fresh, renamed, with_columns, without_columns
from bayes.meta.settings import PoolingSettings
from bayes.tables import cells
from bayes.tables.read import Source, read
from bayes.tables.table import Table

_MARKS = {*cells.YES, *cells.NO, *ROLES}


def load(source: Source, known: Iterable[str], settings: PoolingSettings) -> Sheet:
    """``known`` are the headers that the model reads. `where` is left for later."""
    if isinstance(source, Sheet):
        return source.holding(fresh(source.table))
    options, mapped, known = replace(settings, where=None), settings.columns or {}, [*known, *headers.OURS]
    path = Path(source) if isinstance(source, str | os.PathLike) else None
    if path and (review := revman.from_path(path, options)):
        return review
    table = (path and winbugs.read(path, settings)) or read(source, expected(known, mapped), options)
    if review := revman.from_table(table):
        return review

    own, written = tuple(table.frame.columns), dict[str, str]()
    # A workbook may come as a block for each column, and pandas warns of so many at each change.
    table = replace(table, frame=table.frame.copy())
    table = headers.of_any_row(headers.as_the_user_says(table, mapped, known, written), written)
    table = compound.split(table, written)
    table = winbugs.with_our_names(table, getattr(settings, "time_unit", "years"))
    sheet = Sheet(table, "metapsy" if metapsy.is_database(table) else "plain", own, written)
    by_arm = sheet.form == "plain" and headers.has_arm_rows(table)
    if sheet.form == "plain" and not by_arm:
        sheet = side_by_side.stacked(sheet, settings.against, by_treatment=settings.by_treatment) or sheet
    if not (by_arm or sheet.written_by_arm):
        compared = _of_comparisons(replace(sheet, written=dict(written)), settings)
        if is_wide(compared.table):
            return compared
    return _of_arms(sheet, settings)


def expected(known: Iterable[str], mapped: dict[str, str]) -> list[str]:
    """Return the names by which the row of headers is told from a title above it."""
    return [*known, *headers.THEIRS, *revman.HEADERS, *mapped, *filter(None, mapped.values())]


def is_wide(table: Table) -> bool:
    """Say whether a row holds a comparison, and not an arm."""
    figures = ("ai", "ci", "x1i", "m1i", "median1i", "n1i", "n2i", *headers.GIVEN)
    return not table.has("control") and table.has_any(*figures)


def _of_comparisons(sheet: Sheet, settings: PoolingSettings) -> Sheet:
    table, written = fresh(sheet.table), sheet.written
    if sheet.form == "plain" and not table.has_any("event.e", "event1", "mean.e", "tdeath", "tmean"):
        table = side_by_side.paired(table, written)
    table = headers.with_level(side_by_side.paired(headers.of_comparisons(table, written), written), written)
    if _describes_the_control(table):
        table = renamed(table, "control_arm", "control", written)
    if not is_wide(table):
        return sheet.holding(table)
    for third in (name for name in ("event3", "event_arm3", "mean3", "mean_arm3") if table.filled(name).any()):
        remedy = "Add columns treat1, treat2 and treat3 that name the arms, or give every arm a row."
        raise table.refusal(f"the column '{table.header(third)}' describes a third arm", remedy)
    if sheet.form == "metapsy":
        with sheet.as_written():
            table = metapsy.read(table, written)
    table = arm_names.named(table, written, settings)
    return sheet.holding(table if sheet.form == "metapsy" else trial_names.of_comparisons(table, written, settings))


def _describes_the_control(table: Table) -> bool:
    """Say whether a column `control` names each comparison's control, and so marks no row as one."""
    if not table.has("control") or table.has("control_arm"):
        return False
    marks = table.labels("control").dropna().map(cells.meaning).isin(_MARKS).all()
    compares = table.has("ai", "ci") or table.has("m1i", "m2i") or table.has_any(*headers.GIVEN)
    return compares and not (marks and table.has("arm"))


def _of_arms(sheet: Sheet, settings: PoolingSettings) -> Sheet:
    table = headers.of_arms(sheet.table, sheet.written, by_treatment=settings.by_treatment)
    table = headers.with_level(table, sheet.written)
    table = table if settings.nests else trial_names.of_arms(table)
    if not settings.by_treatment:
        table = without_columns(table, ["treatment"] if sheet.written_by_arm else [])
        return sheet.holding(controls.marked(sheet.holding(table), settings.against))
    added: dict[str, object] = {} if table.has("control") else {"control": False}
    if table.has("treatment"):  # an arm with no name of its own has its treatment's
        added["arm"] = table.labels("arm").fillna(table.labels("treatment"))
    return replace(sheet, table=with_columns(table, added), unmarked=not table.has("control"))
