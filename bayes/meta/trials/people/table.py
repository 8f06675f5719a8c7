"""Reading the table of participants, which the setting `people` names."""

import re
from dataclasses import dataclass, replace

import pandas as pd

from bayes.meta.reading import headers, wide
from bayes.meta.reading.sheet import Sheet, renamed, with_columns
from bayes.meta.trials.people import lengths
from bayes.meta.trials.settings import Settings
from bayes.remarks import Remark
from bayes.report.words import listing
from bayes.tables import cells
from bayes.tables.problems import InputError
from bayes.tables.read import Source, read
from bayes.tables.record import Entry
from bayes.tables.table import Table
from bayes.tables.where import Where

COLUMNS = ("trial", "arm", "control", "treatment", "events", "followup", "before", "before_length")
_OTHER_NAMES = {"events": "event n_events count y", "before": "events_before prior_events previous_events"}
_ARMS = ("arm", "treatment", "group", "trt", "treat", "intervention", "arm_name")
_PERSON = re.compile("id|pid|usubjid|(subject|subj|person|participant|patient|record|case|child)(id|no|number)?")
_SITE = re.compile("(site|cent(re|er)|hospital|clinic|cluster)(id|no|number|name)?")
_PERHAPS = {
    "followup": re.compile("(fu|follow|time|duration|exposure|pyears|pyrs).*|(year|month|week|day)s"),
    "before": re.compile("before(?!length).*|base(line)?(count|events)?"),
}


@dataclass(frozen=True)
class People:
    """``rows`` has each person's trial, arm, events, years, before and before_years, by the row of the file.

    The years of follow-up are NaN where none are given. Someone with no count before enrolment has 0 events in 0 years.
    """

    sheet: Sheet
    rows: pd.DataFrame
    has_values_of_where: bool = False
    """Whether the table has every value that `where` names, so that it is no slip if the summaries lack one."""

    @property
    def table(self) -> Table:
        return self.sheet.table

    def only(self, kept: pd.Series) -> "People":
        return replace(self, sheet=self.sheet.holding(self.table.only(kept)), rows=self.rows[kept])


def is_yes_or_no(rows: pd.DataFrame) -> bool:
    """Counts that never pass 1 are read as whether a person had any event, which is right whichever was meant."""
    return bool(rows["events"].max() <= 1)


def read_people(settings: Settings, *, alone: bool) -> People:
    """If they are ``alone``, with no table of summaries, the settings `columns`, `sheet` and `where` are theirs."""
    mapped = settings.people_columns or (settings.columns if alone else None) or {}
    options = replace(settings, where=None, sheet=settings.people_sheet or (settings.sheet if alone else None))
    table = read(settings.people, [*COLUMNS, *headers.THEIRS, *filter(None, mapped.values())], options)
    table = replace(table, source="the DataFrame of people") if table.source == "the DataFrame" else table
    written: dict[str, str] = {}
    original, has_values = table, False
    table = _with_our_names(headers.as_the_user_says(table, mapped, COLUMNS, written), written, settings)
    if settings.where and (alone or original.has(*Where(settings.where).columns)):
        table, has_values = _selected(original, table, Where(settings.where), written, alone=alone)
    sheet = Sheet(_of_one_outcome(table, settings.outcome), written=written)
    with sheet.as_written():
        rows = _rows(sheet.table, settings)
    return _with_time(People(sheet, rows, has_values))


def _selected(
    original: Table, table: Table, where: Where, written: dict[str, str], *, alone: bool
) -> tuple[Table, bool]:
    """Return the rows that meet `where`, which names the file's own headers, and whether it met all its values."""
    outcomes = (written.get("events", "events"), lengths.header_of(table, "followup")[0] or "followup")
    kept = pd.Series(where.holds(original), table.frame.index)
    splits_arms = (kept.groupby([table.labels("trial"), table.labels("arm")]).nunique() > 1).any()
    if splits_arms and set(map(cells.key, outcomes)) & set(map(cells.key, where.columns)):
        remedy = "That would undo the randomization. Select whole trials by their names instead."
        raise table.refusal("`where` would select participants by their events or their follow-up", remedy)
    if splits_arms and not alone:
        text = (
            "The condition selects some of a trial's participants in one table, but whole trials in the other. The two "
            "kinds of trial may then describe different people. Check that this is what you meant."
        )
        table.doubt("tables_disagree", text)
    notes = where.notes(table.source) if alone or kept.any() else []
    table.notes += [each for each in notes if alone or not each.is_doubt]
    return table.only(kept), not any(each.is_doubt for each in notes)


def _with_time(people: People) -> People:
    """Leave out anyone who was followed for no time at all."""
    rows, table = people.rows, people.table
    with people.sheet.as_written():
        for count, length in (("events", "years"), ("before", "before_years")):
            table.flag(
                (rows[length] == 0) & (rows[count] > 0),
                count,
                "these events were in no time",
                "Correct the length of time.",
            )
        table.check()
    if (unseen := rows["years"] == 0).any():
        table.warn("rows_left_out", f"Participants with no follow-up were left out. There were {unseen.sum():,}.")
    return people.only(~unseen)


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
    if len(rows) and not rows.duplicated().any():
        remedy = "`people` takes a table with a row for each participant. Give this one as the main table."
        raise table.refusal("this table seems to have a row for each arm", remedy)
    _doubt_unread(table)
    _flag_repeated_people(table, rows)
    rows["events"], rows["before"] = _events(table), table.counts("before")
    rows["years"], rows["before_years"] = (
        lengths.years(table, name, settings) for name in ("followup", "before_length")
    )
    table.check()

    by_trial = rows.groupby("trial", sort=False)
    for name, column in (("years", "followup"), ("before_years", "before_length")):
        is_given_once = by_trial[name].transform("count") <= by_trial["arm"].transform("nunique")
        is_shared = by_trial[name].transform("nunique") == 1
        is_shared &= is_given_once | (name == "before_years")
        rows[name] = rows[name].fillna(by_trial[name].transform("first").where(is_shared))
        needed = rows["before"].notna() if name == "before_years" else by_trial[name].transform("count") > 0
        remedy = "Give the length of time over which this person's events were counted, as in '6 months'."
        header = lengths.header_of(table, column)[0] or column
        table.flag(needed & rows[name].isna(), header, "the length of time is missing", remedy)
    table.check()
    return rows.assign(
        before=rows["before"].fillna(0), before_years=rows["before_years"].where(rows["before"].notna(), 0)
    )


def _spelled_alike(names: pd.Series) -> pd.Series:
    first: dict[str, str] = {}
    return names.map({name: first.setdefault(cells.meaning(name), name) for name in sorted(names.dropna().unique())})


def _flag_repeated_people(table: Table, rows: pd.DataFrame) -> None:
    """A row for each visit or period would count a person many times over, and make the interval far too narrow."""
    sites = [table.raw(each) for each in table.frame.columns if _SITE.fullmatch(cells.key(each))]
    for header in (name for name in table.frame.columns if _PERSON.fullmatch(cells.key(name))):
        person = table.lenient().identities(header)
        again = pd.concat([rows, person, *sites], axis=1).duplicated() & person.notna()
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


def _doubt_unread(table: Table) -> None:
    """Doubt a column that seems to hold the follow-up or the earlier count, where neither was found."""
    for what, name, is_read in (
        ("length of follow-up", "followup", lengths.header_of(table, "followup")[0]),
        ("number of events before enrolment", "before", table.has("before")),
    ):
        likely = [each for each in table.frame.columns if _PERHAPS[name].fullmatch(cells.key(each))]
        if likely and not is_read:
            text = (
                f"A column may hold each participant's {what}, but it was not used. The column is '{likely[0]}'. "
                f"Check what it holds. To use it, name it `{name}`."
            )
            table.notes.append(Remark("column_unused", text).doubt_if(name == "followup"))
