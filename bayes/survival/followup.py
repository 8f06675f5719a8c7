"""Rows of follow-up: when each starts and stops, and whether it ends in the event."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes.remarks import Remark, doubt
from bayes.report.words import plural
from bayes.survival.outcomes import Outcomes
from bayes.survival.settings import FollowUpSettings
from bayes.tables import cells, dates
from bayes.tables.problems import InputError, refuse
from bayes.tables.store import Store
from bayes.tables.table import Table

TOLERANCE = 1.5e-8
"""Times that differ by less than this share of the largest time are tied, in every calculation."""
_NO_FOLLOW_UP = "Correct it, or set `no_followup` to drop or extend."


@dataclass(frozen=True)
class Checked:
    """The tolerance for ties and, where rows name their person, the people and those with more than one event."""

    tolerance: float
    people: int | None = None
    repeaters: int = 0


class FollowUp:
    """Reads start, stop, event and person from each piece of a table. Dates become years."""

    def __init__(self, settings: FollowUpSettings, origin: str | None = None) -> None:
        self.settings, self.origin, self.outcomes = settings, origin, Outcomes(settings)
        self.dated: bool | None = None

    @property
    def columns(self) -> list[str]:
        settings = self.settings
        return [name for name in (settings.stop, settings.event, settings.start, settings.id) if name]

    def read(self, table: Table) -> dict[str, Any]:
        settings = self.settings
        assert settings.stop is not None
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
        rounding = TOLERANCE * np.maximum(abs(stop), abs(start))
        table.flag(stop - start < -rounding, settings.stop, "the row stops at {}, before it starts", "Correct it.")
        if settings.no_followup == "refuse":
            table.flag(
                abs(stop - start) <= rounding,
                settings.stop,
                "the row stops at {}, which is also when it starts",
                _NO_FOLLOW_UP,
            )
        event, other = self.outcomes.read(table, settings.drop_missing)
        columns = {"start": start, "stop": stop, "event": event, "other": other}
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


def check_rows(store: Store, settings: FollowUpSettings) -> Checked:
    """Settle the rows with no follow-up, and refuse overlapping rows of one person."""
    tolerance = TOLERANCE * store.query("SELECT max(greatest(abs(start), abs(stop))) FROM rows").iloc[0, 0]
    _settle_empty_rows(store, settings, tolerance)
    if not store.query("SELECT sum(event) > 0 AS found FROM rows")["found"].fillna(False)[0]:
        raise refuse(f"no row of '{settings.event}' is an event", "Check `event` and `event_value`.", store.source)
    if not settings.id:
        return Checked(tolerance)
    people = _people_in_order(store, tolerance) or _people_sorted(store, settings, tolerance)
    repeaters = store.query(
        "SELECT count(*) FROM (SELECT 1 FROM rows WHERE event = 1 GROUP BY person HAVING count(*) > 1)"
    )
    return Checked(tolerance, people, int(repeaters.iloc[0, 0]))


def _people_in_order(store: Store, tolerance: float) -> int | None:
    """Count the people, if each one's rows are together and follow on in time. Most files are so, and need no sort."""
    firsts, last = [], None
    for rows in store.batches("SELECT person, start, stop FROM rows"):
        person, start, stop = rows.values()
        same = np.r_[last is not None and person[0] == last[0], person[1:] == person[:-1]]
        if (same & (start < np.r_[last[1] if last else 0, stop[:-1]] - tolerance)).any():
            return None
        firsts.append(person[~same])
        last = person[-1], stop[-1]
    people = np.sort(np.concatenate(firsts))
    return None if (people[1:] == people[:-1]).any() else len(people)


def _people_sorted(store: Store, settings: FollowUpSettings, tolerance: float) -> int:
    """Count the people, and refuse any whose rows overlap."""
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
            remedy = (
                "Correct the times. If one person has several units at risk at once, such as two eyes, use `cluster` "
                "and not `id`."
            )
            message = "the row overlaps row {other} of the same person"
            store.refuse_rows(pairs, str(settings.start or settings.stop), message, remedy)
    return people


def _settle_empty_rows(store: Store, settings: FollowUpSettings, tolerance: float) -> None:
    empty = store.query("SELECT line, event FROM rows WHERE stop - start <= ? ORDER BY line", tolerance)
    if settings.no_followup == "refuse" or len(empty) == store.rows:
        store.refuse_rows(empty[:50], str(settings.stop), "the row's length is 0, to within rounding", _NO_FOLLOW_UP)
    if empty.empty:
        return
    rows = f"{plural(len(empty), 'row')}, with {plural(empty['event'].sum(), 'event')}"
    if settings.no_followup == "extend":
        shortest = store.query("SELECT min(stop - start) FROM rows WHERE stop - start > ?", tolerance).iloc[0, 0]
        length = max(shortest / 2, 2 * tolerance)
        store.connection.execute("UPDATE rows SET stop = start + ? WHERE stop - start <= ?", [length, tolerance])
        text = f"Rows with no follow-up time were given a follow-up of {length:.3g}. This concerns {rows}."
        store.notes.append(Remark("zero_followup", text))
        return
    many = empty["event"].sum() > 0.05 * store.query("SELECT sum(event) FROM rows").iloc[0, 0]
    store.connection.execute("DELETE FROM rows WHERE stop - start <= ?", [tolerance])
    store.rows -= len(empty)
    text = f"Rows with no follow-up time were left out. This concerns {rows}."
    if many:
        text += (
            " Leaving out so many events understates the risk. Run the analysis again with a short follow-up for those "
            "rows. To do so, set `no_followup` to extend."
        )
    store.notes.append(Remark("zero_followup", text).doubt_if(many))


def repeats_ignored(repeaters: int, remedy: str) -> list[Remark]:
    text = (
        "Repeated events in the same person were treated as independent, so the intervals are likely to be too narrow. "
        f"In all, {repeaters:,} of the people had the event more than once. Run the analysis again with each person as "
        f"a cluster. {remedy}"
    )
    return [doubt("recurrence_ignored", text)] if repeaters else []
