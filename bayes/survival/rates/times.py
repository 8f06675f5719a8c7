"""The times of a series, which may be numbers, dates, or months such as 2020-03."""

import re
from typing import Any

import pandas as pd

from bayes.tables import cells, dates
from bayes.tables.table import Table

_YEAR = "(?:1[89]|2[01])[0-9]{2}"
_MONTH = re.compile(rf"(?P<year>{_YEAR})(?:[-/M](?=[0-9])|(?=[0-9]{{2}}$))(?P<month>0?[1-9]|1[0-2])")
_MONTH_FIRST = re.compile(rf"(?P<month>0?[1-9]|1[0-2]|[A-Za-z]{{3,9}})[-/ ](?P<year>{_YEAR})")
_QUARTER = re.compile(rf"(?P<year>{_YEAR})[- ]?[Qq](?P<quarter>[1-4])")
_WEEK = re.compile(rf"(?P<year>{_YEAR})[- ]?[Ww](?P<week>0?[1-9]|[1-4][0-9]|5[0-3])")
_PACKED_WEEK = re.compile(rf"{_YEAR}(0[1-9]|[1-4][0-9]|5[0-3])")
_PACKED = re.compile(rf"{_YEAR}(0[1-9]|1[0-2])[0-3][0-9]")
_THURSDAY = 3
"""The day of the week of 1 January 1970, counted from Monday."""


def day(cell: Any, order: str | None) -> float:
    """Return days since 1970. A week, a month or a quarter stands for its first day."""
    text = cells.tidy(cell)
    if week := _WEEK.fullmatch(text):  # an ISO year's first week is the one that holds 4 January
        fourth = dates.day(f"{week['year']}-1-4", order)
        return fourth - (fourth + _THURSDAY) % 7 + 7 * (int(week["week"]) - 1)
    if quarter := _QUARTER.fullmatch(text):
        return dates.day(f"{quarter['year']}-{3 * int(quarter['quarter']) - 2}-1", order)
    if month := _MONTH.fullmatch(text) or _MONTH_FIRST.fullmatch(text):
        year, named = month["year"], month["month"]
        return dates.day(f"{year}-{named}-1" if named.isdigit() else f"1 {named} {year}", order)
    return dates.day(text if _PACKED.fullmatch(text) else cell, order)


def holds_dates(table: Table, name: str) -> bool:
    """Numbers such as 202003 count as dates too, since as numbers they would leap at each new year."""
    sample = [cell for cell in table.raw(name).dropna().unique()[:200].tolist() if cells.text(cell) is not None]
    forms = _MONTH, _MONTH_FIRST, _QUARTER, _WEEK, _PACKED
    calendar = [any(form.fullmatch(cells.tidy(cell)) for form in forms) for cell in sample]
    return table.holds_dates(name) or sum(calendar) > 0.8 * len(sample)


def days(table: Table, name: str) -> pd.Series:
    return table.parsed(name, lambda cell: day(cell, table.date_order), dtype=float)


class Times:
    """Reads a column of times from each piece of a table, as the same kind throughout."""

    def __init__(self, column: str | None) -> None:
        self.column, self.dated, self._seen = column or "", False, False

    def read(self, table: Table) -> pd.Series:
        if not self._seen:
            self.dated, self._seen = holds_dates(table, self.column), True
        written = [cells.tidy(cell) for cell in table.raw(self.column).dropna().unique().tolist()]
        if written and all(map(_PACKED_WEEK.fullmatch, written)) and not all(map(_MONTH.fullmatch, written)):
            message = f"'{self.column}' seems to hold years and weeks, which as numbers would leap at each new year"
            raise table.refusal(message, "Write each week as in 2019-W01, or as the date of its first day.")
        return days(table, self.column) if self.dated else table.numbers(self.column)
