"""The steps from a file to a model's data: load it, choose its rows, and read them as one row for each arm."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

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


def read_selected[Data](
    source: Source,
    needs: Needs,
    settings: PoolingSettings,
    read_arms: Callable[[Table], Data],
    prepare: Callable[[Sheet], Table] = lambda sheet: sheet.table,
) -> Data:
    """Return what ``read_arms`` makes of the rows to analyse. ``prepare`` sees them first, and may refuse them."""

    def load(chosen: PoolingSettings) -> Sheet:
        return forms.load(source, (*needs.columns, *wide.COLUMNS), chosen)

    def read(sheet: Sheet) -> Data:
        with sheet.as_written():
            table = prepare(sheet.holding(_selected(sheet, needs, settings)))
            if not forms.is_wide(table):
                return read_arms(table)
            if not settings.by_treatment and sheet.form != "revman":
                table = controls.second_in_each_row(table, sheet.written, settings.against)
            return wide.read_wide(wide.with_totals(table), read_arms, all_pairs=settings.by_treatment)

    sheet = load(settings)
    try:
        return read(sheet)
    except InputError as error:
        if isinstance(source, Sheet):  # the review that gave it explains the error
            raise

        def attempt(columns: dict[str, str]) -> Data:
            return read(load(replace(settings, columns=columns)))

        raise hints.explained(error, sheet, needs.layouts, settings.columns or {}, attempt) from None


def _selected(sheet: Sheet, needs: Needs, settings: PoolingSettings) -> Table:
    table = selection.kept_rows(sheet, settings.where)
    if not table.has("trial") or table.labels("trial").isna().all():
        return table
    table = selection.with_own_record(selection.one_outcome(sheet.holding(table), settings, needs.wanted))
    table = selection.reporting(table, needs.figures)
    if sheet.named:
        return without_blank_columns(table)
    return table if settings.keep_totals else without_totals(table)
