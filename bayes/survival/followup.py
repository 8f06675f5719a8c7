"""Rows of follow-up: when each starts and stops, and whether it ends in the event."""

from typing import Any

import numpy as np
import pandas as pd

from bayes.tables import cells, dates
from bayes.tables.problems import InputError, refuse
from bayes.tables.store import Store
from bayes.tables.table import Table

TOLERANCE = 1.5e-8
"""Times that differ by less than this share of the largest time are tied, in every calculation."""


def read_events(table: Table, name: str, value: str | None) -> pd.Series:
    """Return 1 for an event and 0 for none. Codes such as 1 and 2 are never guessed at."""

    def matches(cell: Any) -> bool:
        if cells.is_number(cell) and cells.is_number(value):
            return table.number(cell) == cells.number(value, ".")
        return cells.tidy(cell).casefold() == str(value).casefold()

    before = len(table.problems)
    events = table.flags(name) if value is None else table.parsed(name, matches, dtype=float)
    if len(table.problems) > before:
        row = table.problems[before].row or 0
        del table.problems[before:]
        found = sorted(table.texts(name).dropna().unique())
        shown = ", ".join(found[:8]) + (", ..." if len(found) > 8 else "")
        table.fault(row, name, f"the column holds {shown}", "Say which value is the event with `event_value`.")
    return events


class FollowUp:
    """Reads start, stop, event and person from each piece of a table. Dates become years."""

    def __init__(self, settings: Any, origin: str | None = None) -> None:
        self.settings, self.origin = settings, origin
        self.dated: bool | None = None

    @property
    def columns(self) -> list[str]:
        return [
            name for name in (self.settings.stop, self.settings.event, self.settings.start, self.settings.id) if name
        ]

    def read(self, table: Table) -> dict[str, Any]:
        settings = self.settings
        if self.dated is None:
            self.dated = table.holds_dates(settings.stop)
        if self.dated and not (settings.start or self.origin):
            message = f"'{settings.stop}' holds dates, and nothing says when follow-up began"
            raise refuse(message, "Name the column of entry dates with `start`.", table.source)
        times = table.dates if self.dated else table.numbers
        origin = times(self.origin) if self.origin and table.has(self.origin) else self._fixed_origin(table)
        unit = dates.YEAR if self.dated else 1.0
        stop = ((times(settings.stop) - origin) / unit).rename(settings.stop)
        start = ((times(settings.start) - origin) / unit).rename(settings.start) if settings.start else 0.0
        table.flag(
            stop - start <= TOLERANCE * np.maximum(abs(stop), abs(start)),
            settings.stop,
            "the row stops at {}, which is not after it starts",
            "Correct or remove it; for an event on the day of entry, add half a day.",
        )
        columns = {"start": start, "stop": stop, "event": read_events(table, settings.event, settings.event_value)}
        if settings.id:
            columns["person"] = table.identities(settings.id)
        return columns

    def _fixed_origin(self, table: Table) -> float:
        if self.origin is None:
            return 0.0
        try:
            return dates.day(self.origin, table.date_order) if self.dated else cells.number(self.origin, ".")
        except InputError:
            message = f"origin '{self.origin}' is neither a column nor a {'date' if self.dated else 'number'}"
            raise refuse(message, "Name the column that holds each person's time zero.", table.source) from None


def check_rows(store: Store, settings: Any) -> tuple[float, int | None]:
    """Refuse overlapping rows of one person. Return the tolerance for ties, and the number of people."""
    largest, events = store.query("SELECT max(greatest(abs(start), abs(stop))), sum(event) FROM rows").iloc[0]
    if not events:
        remedy = "Check `event` and `event_value`."
        raise refuse(f"no row of '{settings.event}' is an event", remedy, store.source)
    tolerance = TOLERANCE * largest
    short = store.query("SELECT line FROM rows WHERE stop - start <= ? ORDER BY line LIMIT 50", tolerance)
    store.refuse_rows(short, settings.stop, "the row's length is 0, to within rounding", "Correct or remove it.")
    if not settings.id:
        return tolerance, None
    people = 0
    parts = 1 + store.rows // 2_000_000  # a part of the people at a time, so that sorting stays in memory
    for part in range(parts):
        found = store.query(
            """SELECT count(*) FILTER (before IS NULL) AS people,
                      list([line, other]) FILTER (start < before - ?) AS overlaps
               FROM (SELECT line, start, lag(stop) OVER person AS before, lag(line) OVER person AS other
                     FROM rows WHERE person % ? = ? WINDOW person AS (PARTITION BY person ORDER BY start, line))""",
            tolerance, parts, part,
        )  # fmt: skip
        people += int(found["people"][0])
        if found["overlaps"].notna()[0]:
            pairs = pd.DataFrame(sorted(map(list, found["overlaps"][0]))[:50], columns=["line", "other"])
            remedy = "Correct the times. For several units of one person at once, use `cluster` and not `id`."
            message = "the row overlaps row {other} of the same person"
            store.refuse_rows(pairs, settings.start or settings.stop, message, remedy)
    return tolerance, people
