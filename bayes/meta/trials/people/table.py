"""Reading the table of participants, which the setting `people` names."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayes.meta.reading import headers, wide
from bayes.meta.reading.sheet import Sheet, renamed, with_columns
from bayes.meta.trials.settings import Settings
from bayes.remarks import Remark
from bayes.report.words import listing
from bayes.tables import cells, durations
from bayes.tables.problems import InputError
from bayes.tables.read import Source, read
from bayes.tables.record import Entry
from bayes.tables.table import Table
from bayes.tables.where import Where

COLUMNS = ("trial", "arm", "control", "treatment", "events", "followup", "before", "before_length")
_OTHER_NAMES = {"events": "event n_events count y", "before": "events_before prior_events previous_events"}
_ARMS = ("arm", "treatment", "group", "trt", "treat", "intervention", "arm_name")
_PERSON = re.compile("id|pid|usubjid|(subject|subj|person|participant|patient)(id|no|number)?")
_LENGTH = r"^\s*([0-9]*\.?[0-9]+) ?([a-z]+)\s*$"
_MOST_LIKELY_YEARS = 5


@dataclass(frozen=True)
class People:
    """``rows`` has each person's trial, arm, events, years, before and before_years, by the row of the file.

    The years of follow-up are NaN where none are given. Someone with no count before enrolment has 0 events in 0 years.
    """

    sheet: Sheet
    rows: pd.DataFrame

    @property
    def table(self) -> Table:
        return self.sheet.table

    def only(self, kept: pd.Series) -> "People":
        return People(self.sheet.holding(self.table.only(kept)), self.rows[kept])


def is_yes_or_no(rows: pd.DataFrame) -> bool:
    """Counts that never pass 1 are read as whether a person had any event, which is right whichever was meant."""
    return bool(rows["events"].max() <= 1)


def read_people(settings: Settings, *, alone: bool) -> People:
    """If they are ``alone``, with no table of summaries, the settings `columns`, `sheet` and `where` are theirs."""
    mapped = settings.people_columns or (settings.columns if alone else None) or {}
    options = replace(settings, where=None, sheet=settings.people_sheet or (settings.sheet if alone else None))
    table = read(settings.people, [*COLUMNS, *headers.THEIRS, *filter(None, mapped.values())], options)
    table = replace(table, source="the DataFrame of people") if table.source == "the DataFrame" else table
    if settings.where and (alone or table.has(*Where(settings.where).columns)):
        where = Where(settings.where)
        table = table.only(where.holds(table))
        if alone or len(table):
            table.notes += [each for each in where.notes(table.source) if alone or not each.is_doubt]
    written: dict[str, str] = {}
    table = _with_our_names(headers.as_the_user_says(table, mapped, COLUMNS, written), written, settings)
    sheet = Sheet(_of_one_outcome(table, settings.outcome), written=written)
    with sheet.as_written():
        rows = _rows(sheet.table, settings)
    return People(sheet, rows)


def refuse_as_arms(source: Source, settings: Settings) -> None:
    """Raise an error that points to `people`, if this table of arms seems to have a row for each participant."""
    try:
        table = read(source, [*COLUMNS, *headers.THEIRS], replace(settings, where=None))
        table = headers.of_any_row(table, {})
        arm, size = (next(filter(table.has, names), None) for names in ((*_ARMS, "control"), ("n", "total")))
        has_totals = size and (table.lenient().numbers(size) > 1).any()
        if not arm or has_totals or table.has_any(*headers.GIVEN, *wide.COLUMNS, "mean", "total_events", "sample_size"):
            return
        arms = len(pd.concat([table.labels("trial"), table.labels(arm)], axis=1).drop_duplicates())
    except InputError:
        return
    if len(table) >= 3 * arms and len(table) >= 6:
        raise table.refusal(
            "this table seems to have a row for each participant, but it was given as the table of arms",
            "Give it as `people` instead. The table of arms may then be left out.",
        )


def _with_our_names(table: Table, written: dict[str, str], settings: Settings) -> Table:
    table = headers.aliased(headers.of_any_row(table, written), _OTHER_NAMES, written)
    if not table.has("trial"):
        table.warn("one_trial_assumed", "The table of participants has no column 'trial', so it was read as one trial.")
        table = with_columns(table, {"trial": "Unnamed trial"})
    named = next(filter(table.has, _ARMS[1:]), None)
    if named and not settings.by_treatment and not table.has("control") and not settings.against:
        lenient = table.lenient()
        if (is_treated := lenient.flags(named)).notna().all():
            text = f"In the table of participants, a yes or a 1 in '{table.header(named)}' was taken to mean treated."
            table.record.append(Entry("check", text, "inferred", warning="control_assumed"))
            table = with_columns(table, {"control": is_treated == 0})
            named = None
    if named and not table.has("treatment" if settings.by_treatment else "arm"):
        table = renamed(table, "treatment" if settings.by_treatment else "arm", named, written)
    if not table.has("arm") and table.has("treatment" if settings.by_treatment else "control"):
        by_role = None if settings.by_treatment else table.lenient().flags("control").map({1: "control", 0: "treated"})
        names = table.labels("treatment") if by_role is None else by_role.fillna(table.labels("control"))
        table = with_columns(table, {"arm": names})
    return table


def _of_one_outcome(table: Table, outcome: str | None) -> Table:
    names = table.labels("outcome")
    if names.nunique() < 2 or not table.has("events") or table.holds_numbers("outcome"):
        return table
    chosen = names.isin([name for name in names.dropna().unique() if cells.meaning(name) == cells.meaning(outcome)])
    if not chosen.any():
        remedy = f"Say which to analyse with `outcome`. They are: {listing(names.dropna().unique())}."
        raise table.refusal(f"the participants have {names.nunique()} outcomes", remedy)
    return table.only(chosen)


def _rows(table: Table, settings: Settings) -> pd.DataFrame:
    for name in (name for name in ("arm", "events") if not table.has(name)):
        remedy = f"Add it, or say which column holds it, as in `people_columns` {name}=HEADER."
        raise table.refusal(f"the table of participants has no column '{name}'", remedy)
    rows = pd.DataFrame({name: table.labels(name) for name in ("trial", "arm")})
    for name in rows:
        table.flag(rows[name].isna(), name, "the name is missing", "Fill it in.")
        rows[name] = _spelled_alike(rows[name])
    table.check()
    _flag_repeated_people(table, rows)
    rows["events"], rows["before"] = _events(table), table.counts("before")
    rows["years"], rows["before_years"] = (_years(table, name, settings) for name in ("followup", "before_length"))
    table.check()

    by_trial = rows.groupby("trial", sort=False)
    for name, column in (("years", "followup"), ("before_years", "before_length")):
        is_given_once = by_trial[name].transform("count") <= by_trial["arm"].transform("nunique")
        is_shared = by_trial[name].transform("nunique") == 1
        is_shared &= is_given_once | (name == "before_years")
        rows[name] = rows[name].fillna(by_trial[name].transform("first").where(is_shared))
        needed = rows["before"].notna() if name == "before_years" else by_trial[name].transform("count") > 0
        remedy = "Give the length of time over which this person's events were counted, as in '6 months'."
        table.flag(needed & rows[name].isna(), column, "the length of time is missing", remedy)
    table.check()
    return rows.assign(
        before=rows["before"].fillna(0), before_years=rows["before_years"].where(rows["before"].notna(), 0)
    )


def _spelled_alike(names: pd.Series) -> pd.Series:
    first: dict[str, str] = {}
    return names.map({name: first.setdefault(cells.meaning(name), name) for name in sorted(names.dropna().unique())})


def _flag_repeated_people(table: Table, rows: pd.DataFrame) -> None:
    """A row for each visit or period would count a person many times over, and make the interval far too narrow."""
    for header in (name for name in table.frame.columns if _PERSON.fullmatch(cells.key(name))):
        person = table.lenient().identities(header)
        again = rows.assign(person=person).duplicated() & person.notna()
        remedy = "Give each participant one row, with the total of their events and of their follow-up."
        table.flag(again & (again.cumsum() <= 3), header, "this participant already has a row", remedy)


def _events(table: Table) -> pd.Series:
    remedy = "Fill it in. To leave out the participants whose outcome is unknown, remove their rows."
    table.flag(~table.filled("events"), "events", "the value is missing", remedy)
    lenient = table.lenient()
    answers = lenient.flags("events")
    if not lenient.problems:
        return answers
    is_word = table.labels("events").str.isalpha().fillna(False).astype(bool) & answers.notna()
    counts = table.only(~is_word).counts("events").reindex(answers.index)
    trial = table.labels("trial")
    remedy = "Within a trial, give either everybody's number of events or everybody's yes or no."
    table.flag(is_word & trial.isin(trial[counts > 1]), "events", "'{}' is not a number of events", remedy)
    for name in counts.groupby(trial).agg(lambda own: set(own) == {1, 2}).loc[lambda coded: coded].index:
        text = (
            f"Every participant has either 1 or 2 events in this trial: {name}. If those numbers are codes for no and "
            "yes, the result is wrong. Check the column of events, and write 0 for a participant who had none."
        )
        table.doubt("events_look_coded", text)
    return counts.fillna(answers)


def _years(table: Table, name: str, settings: Settings) -> pd.Series:
    """Return a column of lengths of time. A unit may be in each cell, in the header, or in the setting `time_unit`."""
    units = {each: re.sub(f"^{cells.key(name)}(in)?", "", cells.key(each)) for each in table.frame.columns}
    with_unit = (each for each, unit in units.items() if unit in durations.UNITS and cells.key(each) != unit)
    if (header := table.header(name) or next(with_unit, None)) is None:
        return pd.Series(np.nan, table.frame.index)
    if not table.holds_numbers(header):  # most cells are plain, and 100,000 distinct ones are slow to parse one by one
        parts = table.raw(header).astype("string").str.extract(_LENGTH)
        lengths = parts[0].astype(float) * parts[1].map(durations.UNITS).map(durations.YEARS).astype(float)
        rest = table.only(~lengths.between(1e-9, durations.MAX_YEARS))
        return lengths.fillna(rest.parsed(header, lambda cell: durations.years(cells.tidy(cell)), dtype=float))
    stated = durations.UNITS.get(units[header] or table.unit(header) or "")
    lengths = table.positive(header) * durations.YEARS[stated or settings.time_unit[:-1]]
    remedy = "If the lengths are in another unit, set `time_unit`."
    table.flag(lengths > durations.MAX_YEARS, header, f"{{}} is more than {durations.MAX_YEARS} years", remedy)
    if not stated and settings.time_unit == "years" and lengths.notna().any():
        text = (
            f"The participants' lengths of time have no unit, so they were read as years. The column is '{header}'. "
            "Check that unit, and write it in the header. To change it, set `time_unit`."
        )
        table.notes.append(Remark("unit_assumed", text).doubt_if(lengths.median() > _MOST_LIKELY_YEARS))
    return lengths
