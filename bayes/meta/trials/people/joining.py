"""The participants' trials, joined to the table of summaries so that every trial counts once."""

from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from bayes.meta import arms as arm_table
from bayes.meta.reading import controls, forms, wide
from bayes.meta.reading.headers import GIVEN
from bayes.meta.reading.pipeline import Needs, read_selected
from bayes.meta.reading.sheet import Sheet, with_columns
from bayes.meta.trials.data import TrialData
from bayes.meta.trials.people.reduction import reduced
from bayes.meta.trials.people.table import COLUMNS, People, is_yes_or_no, read_people, refuse_as_arms
from bayes.meta.trials.settings import Settings
from bayes.remarks import Remark
from bayes.report.words import listing
from bayes.tables import cells, durations
from bayes.tables.formula import parse_formula
from bayes.tables.problems import InputError, Problem, refuse
from bayes.tables.read import Source
from bayes.tables.record import Entry
from bayes.tables.table import Table
from bayes.tables.where import Where

_FIRST_ROW = 10**12
"""The participants' arms are numbered from here, beyond any row of the table of summaries."""
_OF_TRIAL = ("entry", "age_min", "age_max", "age_mean", "age_sd", "r_hyp", "icc", "cluster_size", "design_effect")
_OF_ARM = ("control", "treatment", "class")
_OUTCOMES = (*wide.PAIRS, *GIVEN, "lower", "upper", "se")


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
            arms = _arms(used[0], settings)
        except InputError as error:
            raise _PeopleAtFault(*error.problems) from None
        try:
            return read_arms(arms if table is None else _joined(table, arms, settings))
        except InputError as error:
            own = [_relocated(each, people) for each in error.problems if (each.row or 0) >= _FIRST_ROW]
            raise _PeopleAtFault(*own) if own else error from None

    try:
        data = with_people(None) if source is None else read_selected(source, needs, settings, with_people)
    except _PeopleAtFault as fault:
        with people.sheet.as_written():
            raise InputError(*fault.args) from None
    return reduced(data, used[0], _covariates(used[0], settings), settings, notes) if len(used[0].rows) else data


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
    return replace(problem, source=people.table.source, row=(problem.row or 0) - _FIRST_ROW)


def _named_as_in(table: Table, listed: Table, people: People, settings: Settings) -> People:
    """Spell the trials as the summaries do, and leave out the people of any trial that `where` took from those."""
    kept, everyone = ({cells.key(name): name for name in each.labels("trial").dropna()} for each in (table, listed))
    names = list(people.rows["trial"].unique())
    trial = people.rows["trial"].map({name: kept.get(cells.key(name), name) for name in names})
    people = replace(people, rows=people.rows.assign(trial=trial))
    if not settings.where or people.table.has(*Where(settings.where).columns):
        return people
    if unseen := [name for name in names if cells.key(name) not in everyone]:
        text = (
            "The condition that selects trials could not be applied to the participants' table, which lacks its "
            f"columns. These trials were kept: {listing(unseen, 4)}. Check that they meet it, or add those columns."
        )
        table.doubt("where_not_applied", text)
    return people.only(~trial.isin([name for name in names if cells.key(name) in everyone.keys() - kept.keys()]))


def _in_formula(people: People, settings: Settings) -> list[str]:
    return list(filter(people.table.has, parse_formula(settings.formula).columns)) if settings.formula else []


def _covariates(people: People, settings: Settings) -> list[str]:
    """A covariate of the formula that differs between participants is estimated within trials too."""
    of_formula = (name for name in _in_formula(people, settings) if not _is_shared(people, name, "trial", "arm"))
    return list(dict.fromkeys([*settings.modifiers, *of_formula]))


def _is_shared(people: People, name: str, *by: str) -> bool:
    values = people.table.raw(name)
    return bool((values.mask(values == "").groupby([people.rows[each] for each in by]).nunique() <= 1).all())


def _arms(people: People, settings: Settings) -> Table:
    """Return a table with a row for each of the participants' arms, in the form of a table of summaries."""
    table, rows = people.table, people.rows
    arms = rows.groupby(["trial", "arm"], sort=False)
    frame = arms.head(1)[["trial", "arm"]]

    def by_arm(values: pd.Series, how: str) -> pd.Series:
        return values.groupby([rows["trial"], rows["arm"]]).transform(how)[frame.index]

    is_share = frame["trial"].map({name: is_yes_or_no(own) for name, own in rows.groupby("trial")}).astype(bool)
    frame = frame.assign(n=by_arm(rows["events"], "size"))
    frame = frame.assign(
        events=by_arm(rows["events"], "sum").where(is_share), mean=by_arm(rows["events"], "mean").mask(is_share)
    )
    if rows["years"].notna().any():
        frame["followup"] = frame["trial"].map(rows.groupby("trial")["years"].agg(_length))
    for name in filter(table.has, (*_OF_TRIAL, *_OF_ARM)):
        values = table.texts(name)
        if name != "treatment" or settings.by_treatment:
            _flag_disagreement(people, name, values, ["trial"] if name in _OF_TRIAL else ["trial", "arm"])
            frame[name] = by_arm(table.raw(name).astype(object).where(values.notna()), "first")
    known = set(map(cells.key, [*COLUMNS, *frame]))
    for name in _in_formula(people, settings):
        frame[name] = by_arm(_for_formula(people, name), "first") if cells.key(name) not in known else frame.get(name)
    # Any other column is kept only if all of a trial's people have the same value, so that none can identify a person.
    for name in (
        name for name in table.frame.columns if cells.key(name) not in {*known, *map(cells.key, [*frame, *_OUTCOMES])}
    ):
        if not cells.key(name).startswith(("followup", "beforelength")) and _is_of_everyone(people, name):
            frame[name] = table.raw(name)[frame.index]
    table.check()
    found = replace(table, frame=frame.set_axis(frame.index + _FIRST_ROW), units={}, merged={}, notes=list(table.notes))
    found.record = [*table.record, *_entries(people)]
    if settings.by_treatment:
        return found if found.has("control") else with_columns(found, {"control": False})
    return controls.marked(Sheet(found), settings.against) if len(found) else found


def _length(years: pd.Series) -> str | None:
    """Return the trial's follow-up in words. If it differs between people, this is their mean to three digits."""
    if years.isna().all():
        return None
    return durations.in_words(years.iloc[0] if years.nunique() == 1 else float(f"{years.mean() * 12:.3g}") / 12)


def _flag_disagreement(people: People, name: str, values: pd.Series, by: list[str]) -> None:
    meanings = values.map({each: cells.meaning(each).replace(" ", "") for each in values.dropna().unique()})
    first = meanings.groupby([people.rows[each] for each in by]).transform("first")
    remedy = f"Give one value for the whole {by[-1]}."
    people.table.flag(
        meanings.notna() & (meanings != first), name, f"'{{}}' differs from the rest of its {by[-1]}", remedy
    )


def _is_of_everyone(people: People, name: str) -> bool:
    return bool((people.table.raw(name).groupby(people.rows["trial"]).nunique(dropna=False) == 1).all())


def _for_formula(people: People, name: str) -> pd.Series:
    """Return a covariate for the meta-regression. If it differs between people, it is their trial's mean."""
    table = people.table
    if _is_shared(people, name, "trial", "arm"):
        return table.raw(name).astype(object).where(table.filled(name))
    if not table.holds_numbers(name):
        remedy = "To see whether it modifies the effect within trials, name it in `modifiers` and not in `formula`."
        raise table.refusal(f"'{name}' differs between the participants of a trial", remedy)
    return table.numbers(name).groupby(people.rows["trial"]).transform("mean")


def _entries(people: People) -> list[Entry]:
    shares = {name: is_yes_or_no(own) for name, own in people.rows.groupby("trial")}
    found = []
    for is_share, what in (
        (False, "each participant's number of events"),
        (True, "whether each participant had an event"),
    ):
        if names := [str(name) for name, each in shares.items() if each == is_share]:
            text = f"For these trials, the table of participants gives {what}: {listing(names, 40)}."
            found.append(Entry("converted", text, "inferred" if is_share else "file"))
    if (cluster := people.table.header("cluster")) and not people.table.has_any("icc", "design_effect", "cluster_size"):
        text = (
            "The participants seem to be in clusters, but the analysis does not allow for that. The column is "
            f"'{cluster}'. If whole clusters were randomized, give each trial's design effect. To do so, add a column "
            "`design_effect`."
        )
        found.append(Entry("check", text, "file", doubt="column_unused"))
    return found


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
    of_arms = set(map(cells.key, (*_OUTCOMES, *_OF_ARM, "trial", "arm")))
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
    frame = pd.concat([table.frame[~is_replaced].astype(object), own])
    return replace(table, frame=frame, notes=[*table.notes, *arms.notes], record=record)


def _sizes(table: Table) -> pd.Series:
    """Return each trial's sizes of arms, in order."""
    return table.lenient().counts("n").groupby(table.labels("trial")).agg(lambda n: tuple(sorted(n)))


def _conflicts(table: Table, arms: Table, settings: Settings) -> list[Entry]:
    """Doubt a trial of which the two tables give clearly different sizes, controls or entry rules."""
    found, faults = [], {}
    for name, own in arms.labels("trial").groupby(arms.labels("trial")):
        people, summary = (
            arms.only(arms.frame.index.isin(own.index)),
            table.only(table.labels("trial") == name).lenient(),
        )
        sizes = [each.counts("n").sum() for each in (people, summary)]
        rules = [{cells.key(text) for text in each.texts("entry").dropna()} for each in (people, summary)]
        names = [each.labels("arm").map(cells.key) for each in (people, summary)]
        control = [
            set(arm[each.parsed("control", arm_table.is_control) == 1])
            for arm, each in zip(names, (people.lenient(), summary), strict=True)
        ]
        faults[name] = {
            "number of participants": bool(sizes[1]) and abs(sizes[0] / sizes[1] - 1) > 0.1,
            "entry rule": all(rules) and rules[0] != rules[1],
            "control arm": not settings.by_treatment and bool((control[0] & set(names[1])) - control[1]),
        }
    for what in ("number of participants", "entry rule", "control arm"):
        if differing := [str(name) for name, each in faults.items() if each[what]]:
            text = (
                f"The two tables disagree about the {what} in these trials: {listing(differing, 4)}. The participants' "
                "own data were used. Check which table is right."
            )
            found.append(Entry("check", text, "file", "differs", doubt="tables_disagree"))
    return found


def _perhaps_the_same(table: Table, arms: Table) -> list[Entry]:
    """Doubt a trial that seems to be in both tables under two names, since its people would count twice."""
    theirs, found = _sizes(table), []
    for name, sizes in _sizes(arms).items():
        for other in (other for other, each in theirs.items() if each == sizes):
            words = [set(str(each).casefold().replace("(", " ").replace(")", " ").split()) for each in (name, other)]
            if len(set(sizes)) > 1 or words[0] <= words[1] or words[1] <= words[0]:
                text = (
                    f"A trial may have been counted twice. The participants of '{name}' have arms of the same sizes as "
                    f"the summary of '{other}'. If they are one trial, give it the same name in both tables."
                )
                found.append(Entry("check", text, "file", "differs", doubt="tables_disagree"))
    return found
