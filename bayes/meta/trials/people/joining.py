"""The participants' trials, joined to the table of summaries so that every trial counts once."""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from bayes.histories import rules
from bayes.meta import arms as arm_table
from bayes.meta.reading import forms, wide
from bayes.meta.reading.pipeline import Needs, read_selected
from bayes.meta.reading.sheet import Sheet, with_columns
from bayes.meta.trials.data import TrialData
from bayes.meta.trials.people import summary
from bayes.meta.trials.people.reduction import reduced
from bayes.meta.trials.people.table import People, read_people, refuse_as_arms
from bayes.meta.trials.settings import Settings
from bayes.remarks import Remark
from bayes.report.words import listing
from bayes.tables import cells
from bayes.tables.problems import InputError, Problem, refuse
from bayes.tables.read import Source
from bayes.tables.record import Entry
from bayes.tables.table import Table
from bayes.tables.where import Where


class _PeopleAtFault(Exception):
    """It carries faults in the table of participants past the readers of the summaries, which would relocate them."""


def read_both[Data: TrialData](
    source: Source, needs: Needs, settings: Settings, notes: list[Remark], read_arms: Callable[[Table], Data]
) -> Data:
    """Return what ``read_arms`` makes of the summaries and of any participants. Either table may be absent."""
    if settings.people is None:
        return _summaries_alone(source, needs, settings, read_arms)
    people = read_people(settings, alone=source is None)
    listed = None if source is None else forms.load(source, (*needs.columns, *wide.COLUMNS), settings).table
    used: list[People] = []

    def with_people(table: Table | None) -> Data:
        used[:] = [people if table is None or listed is None else _named_as_in(table, listed, people, settings)]
        try:
            arms = summary.of_arms(used[0], settings)
        except InputError as error:
            raise _PeopleAtFault(*error.problems) from None
        try:
            return read_arms(arms if table is None else _joined(table, arms, settings))
        except InputError as error:
            own = [_relocated(each, people) for each in error.problems if (each.row or 0) >= summary.FIRST_ROW]
            raise _PeopleAtFault(*own) if own else error from None

    try:
        data = with_people(None) if source is None else read_selected(source, needs, settings, with_people)
    except _PeopleAtFault as fault:
        with people.sheet.as_written():
            raise InputError(*fault.args) from None
    return reduced(data, used[0], summary.covariates(used[0], settings), settings, notes) if len(used[0].rows) else data


def _summaries_alone[Data](
    source: Source, needs: Needs, settings: Settings, read_arms: Callable[[Table], Data]
) -> Data:
    if source is None:
        raise refuse("no table is named", "Give a table of arms, or give a table of participants as `people`.")
    if settings.modifiers:
        raise refuse("`modifiers` needs the participants' own data", "Give them as `people`, or use `formula`.")
    try:
        return read_selected(source, needs, settings, read_arms)
    except InputError:
        if not isinstance(source, Sheet):
            refuse_as_arms(source, settings)
        raise


def _relocated(problem: Problem, people: People) -> Problem:
    return replace(problem, source=people.table.source, row=(problem.row or 0) - summary.FIRST_ROW)


def _spelling(trial: str) -> str:
    """Return one text for "Smith 2001" and "smith (2001)", but two for "Site 1.1" and "Site 11"."""
    return " ".join(re.findall(r"[^\W\d_]+|\d+", trial.casefold())) or trial


def _named_as_in(table: Table, listed: Table, people: People, settings: Settings) -> People:
    """Spell the trials as the summaries do, and leave out the people of any trial that `where` took from those."""
    kept, everyone = ({_spelling(name): name for name in each.labels("trial").dropna()} for each in (table, listed))
    names = list(people.rows["trial"].unique())
    trial = people.rows["trial"].map({name: kept.get(_spelling(name), name) for name in names})
    people = replace(people, rows=people.rows.assign(trial=trial))
    if people.has_values_of_where:
        table.notes[:] = [each for each in table.notes if each.code != "value_never_met"]
    if not settings.where or people.table.has(*Where(settings.where).columns):
        return people
    if unseen := [name for name in names if _spelling(name) not in everyone]:
        text = (
            "The condition that selects trials could not be applied to the participants' table, which lacks its "
            f"columns. These trials were kept: {listing(unseen, 4)}. Check that they meet it, or add those columns."
        )
        table.doubt("where_not_applied", text)
    return people.only(~trial.isin([name for name in names if _spelling(name) in everyone.keys() - kept.keys()]))


def _joined(table: Table, arms: Table, settings: Settings) -> Table:
    """Return the summaries with the participants' arms in place of any rows of the same trials.

    Those rows still give what the participants' table does not say of the trial, such as its entry rule.
    """
    table = arm_table.with_followup(table)
    if settings.by_treatment:  # either table may name its treatments by its arms alone
        table, arms = (
            each if each.has("treatment") else with_columns(each, {"treatment": each.raw("arm")})
            for each in (table, arms)
        )
    trial = table.labels("trial")
    is_replaced = trial.isin(arms.labels("trial"))
    own = arms.frame.rename(columns={name: table.header(name) or name for name in arms.frame}).astype(object)
    name_of = arms.labels("trial")
    of_arms = set(map(cells.key, (*summary.OUTCOMES, *summary.OF_ARM, "trial", "arm")))
    for header in (each for each in table.frame.columns if cells.key(each) not in of_arms):
        given = table.raw(header).astype(object).where(table.filled(header))[is_replaced].groupby(trial)
        stated = name_of.map(given.first().where(given.nunique() == 1))
        stated = stated.mask(arms.filled("mean")) if cells.key(header) == "atleast" else stated
        own[header] = own[header].where(arms.filled(header), stated) if header in own else stated
    record = [*table.record, *(each for each in arms.record if each.topic != "control" or each.warning or each.doubt)]
    if is_replaced.any():
        text = (
            "These trials are in both tables, and were counted once, from their participants' own data: "
            f"{listing(trial[is_replaced].unique(), 40)}."
        )
        record += [Entry("grouping", text, "inferred", warning="trial_in_both"), *_conflicts(table, arms, settings)]
    record += _perhaps_the_same(table.only(~is_replaced), arms)
    _refuse_other_outcome(table, arms)
    frame = pd.concat([table.frame[~is_replaced].astype(object), own])
    return replace(table, frame=frame, notes=[*table.notes, *arms.notes], record=record)


def _refuse_other_outcome(table: Table, arms: Table) -> None:
    ours, theirs = (each.labels("outcome").dropna().unique() for each in (arms, table))
    if len(ours) and len(theirs) == 1 and cells.key(ours[0]) != cells.key(theirs[0]) and not cells.is_number(ours[0]):
        message = f"the participants' outcome is '{ours[0]}', but that of the summaries is '{theirs[0]}'"
        raise _PeopleAtFault(Problem(message, "If they are the same outcome, give them one name.", arms.source))


def _sizes(table: Table) -> pd.Series:
    """Return each trial's sizes of arms, in order."""
    return table.lenient().counts("n").groupby(table.labels("trial")).agg(lambda n: tuple(sorted(n)))


def _conflicts(table: Table, arms: Table, settings: Settings) -> list[Entry]:
    """Doubt a trial of which the two tables give clearly different sizes, controls or entry rules."""
    differing = defaultdict(list)
    for name in arms.labels("trial").unique():
        ours, theirs = (each.only(each.labels("trial") == name).lenient() for each in (arms, table))
        if (size := theirs.counts("n").sum()) and abs(ours.counts("n").sum() / size - 1) > 0.1:
            differing["number of participants"].append(name)
        entries = [
            set(each.parsed("entry", lambda cell: rules.parse(cells.tidy(cell))).dropna()) for each in (ours, theirs)
        ]
        if all(entries) and entries[0] != entries[1]:
            differing["entry rule"].append(name)
        if not settings.by_treatment and _named(ours, as_control=True) & _named(theirs, as_control=False):
            differing["control arm"].append(name)
    texts = (
        f"The two tables disagree about the {what} in these trials: {listing(names, 4)}. The participants' own data "
        "were used. Check which table is right."
        for what, names in differing.items()
    )
    return [Entry("check", text, "file", "differs", doubt="tables_disagree") for text in texts]


def _named(table: Table, *, as_control: bool) -> set[str]:
    return set(table.labels("arm")[table.parsed("control", arm_table.is_control) == as_control].map(cells.key))


def _perhaps_the_same(table: Table, arms: Table) -> list[Entry]:
    """Doubt a trial that seems to be in both tables under two names, since its people would count twice."""
    theirs, found = _sizes(table), []
    for name, sizes in _sizes(arms).items():
        for other, each in theirs.items():
            shorter, longer = sorted((set(_spelling(str(trial)).split()) for trial in (name, other)), key=len)
            is_named_alike = shorter <= longer and abs(sum(each) / sum(sizes) - 1) < 0.1
            if is_named_alike or (each == sizes and len(set(sizes)) > 1):
                text = (
                    f"A trial may have been counted twice. The participants of '{name}' have arms of nearly the same "
                    f"sizes as the summary of '{other}'. If they are one trial, give it the same name in both tables."
                )
                found.append(Entry("check", text, "file", "differs", doubt="tables_disagree"))
    return found
