"""The steps from a file to a model's data: load it, choose its rows, and read them as one row for each arm."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from bayes.meta.reading import controls, forms, hints, selection, wide
from bayes.meta.reading.sheet import Sheet, without_blank_columns
from bayes.meta.reading.totals import without_totals
from bayes.meta.settings import PoolingSettings
from bayes.tables.problems import InputError
from bayes.tables.read import Source
from bayes.tables.table import Table


@dataclass(frozen=True)
class Needs:
    """What a model reads from a table."""

    columns: Sequence[str]
    figures: Sequence[str]
    """The columns of the outcome itself. A trial with none of them filled does not report it."""
    layouts: Sequence[hints.Layout]
    """The sets of figures that are enough, from which a `columns` is suggested."""
    wanted: Sequence[str] = ()
    """The columns that mark those outcomes of a review which the model can fit."""
    prepare: Callable[[Sheet, Any], Table] = lambda sheet, settings: sheet.table
    """Given the model's settings, it sees the rows before they are read, and may refuse them."""


def read_selected[Data](
    source: Source, needs: Needs, settings: PoolingSettings, read_arms: Callable[[Table], Data]
) -> Data:
    """Return what ``read_arms`` makes of the rows to analyse."""

    def read(sheet: Sheet) -> Data:
        with sheet.as_written():
            table = needs.prepare(sheet.holding(_selected(sheet, needs, settings)), settings)
            if not forms.is_wide(table):
                return read_arms(table)
            if not settings.by_treatment and sheet.form != "revman":
                table = controls.second_in_each_row(table, sheet.written, settings.against)
            return wide.read_wide(wide.with_totals(table), read_arms, all_pairs=settings.by_treatment)

    return read_or_explain(source, (*needs.columns, *wide.COLUMNS), needs.layouts, settings, read)


def read_or_explain[Data](
    source: Source,
    known: Sequence[str],
    layouts: Sequence[hints.Layout],
    settings: PoolingSettings,
    read: Callable[[Sheet], Data],
) -> Data:
    """Return what ``read`` makes of the file. If columns are lacking, the error suggests a `columns` that works."""

    def attempt(columns: dict[str, str]) -> Data:
        return read(forms.load(source, known, replace(settings, columns=columns)))

    sheet = forms.load(source, known, settings)
    try:
        return read(sheet)
    except InputError as error:
        if isinstance(source, Sheet):  # the review that gave it explains the error
            raise
        raise hints.explained(error, sheet, layouts, settings.columns or {}, attempt) from None


def _selected(sheet: Sheet, needs: Needs, settings: PoolingSettings) -> Table:
    table = selection.kept_rows(sheet, settings.where)
    if not table.has("trial") or table.labels("trial").isna().all():
        return table
    table = selection.with_own_record(selection.one_outcome(sheet.holding(table), settings, needs.wanted))
    table = selection.reporting(table, needs.figures)
    if sheet.named:
        return without_blank_columns(table)
    return table if settings.keep_totals else without_totals(table)
