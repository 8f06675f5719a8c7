"""Dates as people write them, as days since 1970."""

import datetime
import re
from collections.abc import Iterable
from typing import Any

from bayes.tables import cells
from bayes.tables.problems import InputError, refuse

YEAR = 365.25
_EPOCH = datetime.date(1970, 1, 1).toordinal()
_MONTHS = ["january", "february", "march", "april", "may", "june", "july", "august", "september", "october",
           "november", "december"]  # fmt: skip
_TIME = re.compile(r"[ t:]\d{1,2}:\d{2}(:\d{2}(\.\d+)?)?( ?[ap]m)?( ?(z|utc|[+-]\d{2}:?\d{2}))?$")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_YEAR_FIRST = re.compile(r"(\d{4})([-/.]?)(\d{1,2})\2(\d{1,2})")
_YEAR_LAST = re.compile(r"(\d{1,2})([-/.]) ?(\d{1,2})\2 ?(\d{4}|\d{2})")
_DAY_NAME = re.compile(r"(?P<day>\d{1,2})(st|nd|rd|th|\.)?[- /]?(?P<month>[a-z]{3,9})\.?,?[- /]?(?P<year>\d{4}|\d{2})")
_NAME_DAY = re.compile(r"(?P<month>[a-z]{3,9})\.?[- ](?P<day>\d{1,2})(st|nd|rd|th)?,?[- ](?P<year>\d{4}|\d{2})")


def day(cell: Any, order: str | None) -> float:
    """Return a date's day number, ignoring any time of day. ``order`` is "dmy", "mdy" or None if unknown."""
    if isinstance(cell, datetime.date):
        return float(cell.toordinal() - _EPOCH)
    text = _bare(cell)
    if (match := _YEAR_FIRST.fullmatch(text)) and (match[2] or len(text) == 8):
        year, month, date = match[1], int(match[3]), int(match[4])
    elif match := _YEAR_LAST.fullmatch(text):
        year, month, date = match[4], int(match[3]), int(match[1])
        if order is None and month != date and max(month, date) <= 12:
            raise refuse(f"'{cell}' may have the day or the month first", "Set `date_order` to dmy or mdy.")
        if order == "mdy" or (order is None and month > 12):
            month, date = date, month
    elif match := _DAY_NAME.fullmatch(text) or _NAME_DAY.fullmatch(text):
        named = [number for number, name in enumerate(_MONTHS, start=1) if name.startswith(match["month"])]
        year, month, date = match["year"], named[0] if named else 0, int(match["day"])
    else:
        raise _not_a_date(cell)
    if len(year) == 2:
        raise refuse(f"'{cell}' does not say which century it is in", "Write years with four digits.")
    try:
        return float(datetime.date(int(year), month, date).toordinal() - _EPOCH)
    except ValueError:
        raise _not_a_date(cell) from None


def is_date(cell: Any) -> bool:
    """Say whether a cell is written as a date, as opposed to a number."""
    if isinstance(cell, datetime.date):
        return True
    patterns = (_YEAR_FIRST, _YEAR_LAST, _DAY_NAME, _NAME_DAY)
    return not cells.is_number(cell) and any(pattern.fullmatch(_bare(cell)) for pattern in patterns)


def proved_order(values: Iterable[Any]) -> str | None:
    """Return the order of day and month that the cells prove, or None if they prove neither or both."""
    matches = [match for cell in values if isinstance(cell, str) and (match := _YEAR_LAST.fullmatch(_bare(cell)))]
    proved = {order for match in matches for order, at in (("dmy", 1), ("mdy", 3)) if int(match[at]) > 12}
    return proved.pop() if len(proved) == 1 else None


def iso(number: float) -> str:
    return datetime.date.fromordinal(int(number) + _EPOCH).isoformat()


def _bare(cell: Any) -> str:
    return _WEEKDAY.sub("", _TIME.sub("", cells.tidy(cell).lower()))


def _not_a_date(cell: Any) -> InputError:
    remedy = "Write it as year, month and day: 2010-04-03."
    if cells.is_number(cell):
        remedy = "Excel, SAS and Stata count days from different starts: format the column as dates, and save it again."
    return refuse(f"'{cell}' is not a date", remedy)
