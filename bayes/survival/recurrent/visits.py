"""Reading the visits: each one's period, and the birthdates that fit each person."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from bayes.remarks import Remark
from bayes.report.words import plural
from bayes.survival.recurrent.settings import Settings
from bayes.tables import dates
from bayes.tables.design import Covariates
from bayes.tables.formula import Formula
from bayes.tables.levels import near_duplicates
from bayes.tables.problems import refuse
from bayes.tables.read import Source, read_chunks
from bayes.tables.table import Table

PERIOD = "period"
_SLACK = 2  # days by which calendar birthdays and years of 365.25 days can disagree


@dataclass(frozen=True)
class Visits:
    """``rows`` has person, day, period, age (if recorded), and the earliest and latest possible day of birth."""

    rows: pd.DataFrame
    covariates: pd.DataFrame
    max_age: int
    source: str


def windows(settings: Settings) -> pd.DataFrame:
    """Return each period's first day and the day after its last, in order of time."""
    rows = {}
    for name, given in settings.windows.items():
        ends = re.split(r"\s*(?:,|:|\.\.| to )\s*", given[0]) if len(given) == 1 else given
        if len(ends) != 2:
            raise refuse(f"the window '{name}' needs a first and a last date", "Write, say, 2002-04-01,2010-03-31.")
        first, last = (dates.day(end, settings.date_order) for end in ends)
        if last < first:
            raise refuse(f"the window '{name}' ends before it starts", "Give the first date, then the last.")
        rows[name] = first, last + 1
    if not rows:
        raise refuse("there are no windows", "Give the dates between which visits were recorded.")
    table = pd.DataFrame.from_dict(rows, "index", columns=["start", "end"]).sort_values("start")
    for one, following in pairwise(table.itertuples()):
        if following.start < one.end:
            message = f"the windows '{one.Index}' and '{following.Index}' overlap"
            raise refuse(message, "End one before the next begins.")
    return table


def plain_frame(columns: dict[str, pd.Series], index: pd.Index) -> pd.DataFrame:
    """Return covariates with their levels as plain text, so that those of different tables can be joined."""
    plain = {name: values if values.dtype == float else values.astype(object) for name, values in columns.items()}
    return pd.DataFrame(plain, index)


def read_visits(source: Source, formula: Formula, settings: Settings, notes: list[Remark]) -> tuple[Visits, Covariates]:
    if not (settings.birthdate or settings.age):
        raise refuse("neither `birthdate` nor `age` is set", "Name the column of one, or of both.")
    of_visit = [settings.date, *([] if settings.census is not None else [settings.age])]
    formula.refuse_outcomes(of_visit, "For an effect that changes with age, name its term in `varying`.")
    covariates, spans = Covariates(formula), windows(settings)
    covariates.kinds.pop(PERIOD, None)
    needed = [settings.id, settings.date, *filter(None, [settings.birthdate, settings.age]), *covariates.kinds]
    pieces, dropped = [], 0
    lacked: Counter[str] = Counter()
    for table in read_chunks(source, needed, settings):
        table.require(*needed)
        own, named = _typed(table, settings, spans), covariates.read(table)
        known = {
            settings.id: own["person"],
            settings.date: own["day"],
            str(settings.age or settings.birthdate): own["latest"],
            **named,
        }
        complete = table.complete((values.rename(name) for name, values in known.items()), settings.drop_missing)
        pieces.append((own[complete], plain_frame(named, own.index)[complete]))
        dropped += int((~complete).sum())
        lacked += Counter({name: int(values.isna().sum()) for name, values in known.items()})
        notes += table.notes
    rows, named_rows = (pd.concat(part) for part in zip(*pieces, strict=True))
    if rows.empty:
        raise refuse("no complete rows are left", "Check the columns that you named.", table.source)
    if dropped:  # only visits can be left out, and never time without one
        which = ", ".join(f"{count:,} lacked '{name}'" for name, count in lacked.most_common())
        text = (
            "Visits with a missing value were left out, so the rates are too low. This concerns "
            f"{plural(dropped, 'visit')}: {which}. Add the missing values if you can."
        )
        notes.append(Remark("rows_left_out", text).doubt_if(dropped > 0.05 * len(rows)))
    notes += settings.asked.labels.unused([*needed, PERIOD])
    notes += near_duplicates({name: values.unique() for name, values in named_rows.items()})
    rows["person"] = pd.factorize(rows["person"])[0]
    named_rows[PERIOD] = pd.Series(np.array(spans.index, object)[rows["period"]], rows.index, object)
    max_age = _settle_ages(rows, Table(rows, table.source), settings)
    return Visits(rows, named_rows, max_age, table.source), covariates


def _typed(table: Table, settings: Settings, spans: pd.DataFrame) -> pd.DataFrame:
    day, nothing = table.dates(settings.date), pd.Series(np.nan, table.frame.index)
    period = np.searchsorted(spans["start"], day, "right") - 1
    outside = day.notna() & ((period < 0) | (day >= spans["end"].to_numpy()[period]))
    table.flag(outside, settings.date, "the visit on {} is outside every window", "Remove it, or widen `windows`.")
    born = table.dates(settings.birthdate) if settings.birthdate else nothing
    age = table.counts(settings.age) if settings.age else nothing
    table.flag(born > day, str(settings.birthdate), "the birthdate {} is after the visit", "Correct one of the dates.")
    columns: dict[str, Any] = {
        "earliest": np.fmax(born, day - (age + 1) * dates.YEAR),
        "latest": np.fmin(born, day - age * dates.YEAR),
    }
    age = age.fillna(_birthdays_between(born, day))
    return pd.DataFrame({"person": table.identities(settings.id), "day": day, "period": period, "age": age, **columns})


def _birthdays_between(born: pd.Series, day: pd.Series) -> pd.Series:
    """Return the age by the calendar, as a census has it."""
    first, last = (pd.to_datetime(days, unit="D").dt for days in (born, day))
    return last.year - first.year - (100 * last.month + last.day < 100 * first.month + first.day)


def _settle_ages(rows: pd.DataFrame, table: Table, settings: Settings) -> int:
    """Narrow each person's birth to the days that agree with all their visits, and return the age limit."""
    column, own = str(settings.age or settings.birthdate), rows["earliest"]
    earliest = own.groupby(rows["person"]).transform("max")
    latest = rows["latest"].groupby(rows["person"]).transform("min")
    clash = (earliest - latest > _SLACK) & (own == earliest)
    other = rows.index.to_series().where(rows["latest"] == latest).groupby(rows["person"]).transform("first")
    table.flag(
        clash,
        column,
        lambda row: f"no date of birth fits both this visit and the same person's visit in row {other[row]:.0f}",
        "Correct the age or date. If two extracts reuse numbers for different people, make the ids differ.",
    )
    rows["earliest"], rows["latest"] = np.minimum(earliest, latest), np.maximum(earliest, latest)
    whole_years = rows["age"]
    max_age = settings.max_age or min(120, int(whole_years.max()) + 1)
    table.flag(
        whole_years >= max_age,
        column,
        lambda row: f"the age of {whole_years[row]:.0f} is not below max_age, {max_age}",
        "Remove the visit, or raise `max_age`.",
    )
    table.check()
    return max_age
