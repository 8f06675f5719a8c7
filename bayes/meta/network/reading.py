"""Reading a network: a table of events, scores or estimates, with a treatment for each arm."""

import re
from dataclasses import replace
from difflib import SequenceMatcher
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from bayes.meta.arms import REPEATED, first_rows, once_a_trial
from bayes.meta.effects import reading as effects
from bayes.meta.network import contrasts
from bayes.meta.network.data import EffectNetwork, NetworkData, Treatments
from bayes.meta.network.settings import Settings
from bayes.meta.pooling.scales import MEASURES
from bayes.meta.reading import forms, metapsy, names, nesting, selection, wide
from bayes.meta.reading.headers import GIVEN
from bayes.meta.reading.pipeline import read_selected
from bayes.meta.reading.sheet import Sheet, with_columns
from bayes.meta.trials import counted, reading
from bayes.remarks import Remark, doubt
from bayes.report.words import listing
from bayes.tables import cells, record
from bayes.tables.formula import parse_formula
from bayes.tables.levels import natural
from bayes.tables.problems import InputError, refuse, suggest
from bayes.tables.read import Source
from bayes.tables.record import Entry
from bayes.tables.table import Table

MAX_TREATMENTS = 50
_OWN = ("treatment", "class")


def read_network(source: Source, settings: Settings, notes: list[Remark]) -> NetworkData | EffectNetwork:
    if source is not None and settings.people is None and _holds_effects(source, settings):
        needs = effects.needs()
        needs = replace(needs, columns=(*needs.columns, *_OWN), prepare=_prepared)
        return read_selected(source, needs, settings, lambda table: _read_effects(table, settings, notes))
    if settings.measure and settings.measure not in MEASURES:
        message = f"`measure` is '{settings.measure}', which cannot be pooled from counts of events"
        raise refuse(message, f"Choose from: {', '.join(MEASURES)}.")
    if settings.nested_in:
        raise refuse("`nested_in` applies only to scores and estimates, and this table counts events", "Leave it out.")
    needs = replace(reading.NEEDS, columns=(*reading.COLUMNS, *_OWN))
    return reading.read_with_people(source, needs, settings, notes, lambda table: _read_events(table, settings, notes))


def _holds_effects(source: Source, settings: Settings) -> bool:
    """Look at the rows that will be analysed. If they cannot be read, the reading itself will say why."""
    try:
        sheet = forms.load(source, (*reading.COLUMNS, *effects.needs().columns, *wide.COLUMNS, *_OWN), settings)
        table = selection.kept_rows(sheet, settings.where)
        chosen = selection.outcome_names(table).map(cells.meaning) == cells.meaning(settings.outcome)
        return counted.holds_effects(sheet.holding(table.only(chosen) if chosen.any() else table), settings)
    except InputError:
        return bool(settings.measure) and settings.measure not in MEASURES


def _prepared(sheet: Sheet, settings: Settings) -> Table:
    """Name the treatments of a Metapsy database, nest any estimates, and keep each given comparison apart."""
    table = sheet.table
    if sheet.form == "metapsy":
        table = with_columns(table, {each: table.labels(each).str.casefold() for each in ("treat1", "treat2")})
    table = nesting.prepared(sheet.holding(table), settings)
    return contrasts.apart(table, settings) if forms.is_wide(table) and table.filled_any(GIVEN).any() else table


def _read_events(table: Table, settings: Settings, notes: list[Remark]) -> NetworkData:
    unused = [name for name in ("rho", "prior_unit") if getattr(settings, name) is not None]
    for name in unused:
        table.warn("setting_unused", f"The setting `{name}` was not used, because the table counts events.")
    table, more = _with_treatments(table, settings)
    read = reading.read_table(table, settings, notes, more)
    return _connected(
        NetworkData(read.trials, read.arms, read.other_columns, read.onset_age, reading=read.reading), table
    )


def _read_effects(table: Table, settings: Any, notes: list[Remark]) -> EffectNetwork:
    by_pair, has_estimates = table.has(contrasts.WHOLE), table.filled_any(GIVEN)
    table, more = _with_treatments(table if by_pair else _with_numbered_arms(table), settings)
    if by_pair:
        more = more.assign(**{contrasts.WHOLE: table.labels(contrasts.WHOLE), "row": table.frame.index})
        table = with_columns(table, {"control": table.frame.index % 2 == 1})  # the second arm of each row
    elif has_estimates.any():  # the arm that has no estimate is the one against which the others are given
        trial, has_estimates = table.labels("trial"), has_estimates[table.frame.index]
        table = with_columns(
            table, {"control": table.raw("control").mask(trial.isin(trial[has_estimates]), ~has_estimates)}
        )
    read = effects.read_table(table, settings, notes, more)
    parts = {"trials": read.trials, "arms": read.arms, "other_columns": read.other_columns}
    if by_pair:
        parts = contrasts.joined(read, table, notes, is_database=metapsy.is_database(table))
        parts["arms"] = parts["arms"].drop(columns=[contrasts.WHOLE, "row"])
        table.check()
    return _connected(EffectNetwork(**parts, measure=read.measure, reading=read.reading), table)


def _with_numbered_arms(table: Table) -> Table:
    """Tell apart the arms of a trial that have one treatment, unless the rows may be measurements of the same people.

    They may be if every treatment comes again, or if a column such as `instrument` differs.
    """
    if table.has_any(*wide.OF_NETWORK["treatment"]):  # these arms come from rows of comparisons, and should agree
        return table
    trial, arm = table.labels("trial"), table.labels("arm")
    if trial.isna().any() or arm.isna().any():  # which is refused later
        return table
    number, rows = trial.groupby([trial, arm]).cumcount() + 1, trial.groupby([trial, arm]).transform("size")
    repeated = (number > 1) & (arm == table.labels("treatment")) & ~table.frame.map(cells.meaning).duplicated()
    repeated &= (rows.groupby(trial).transform("min") == 1) | (arm.groupby(trial).transform("nunique") == 1)
    for name in filter(table.has, nesting.MEASURED_BY):
        repeated &= table.labels(name).groupby(trial).transform("nunique") < 2
    if not repeated.any():
        return table
    text = (
        f"In these trials, several rows have the same treatment: {listing(trial[repeated].unique())}. They were taken "
        "to be separate arms, with different participants."
    )
    table.record.append(Entry("grouping", text, "inferred", warning="arms_repeated"))
    return with_columns(table, {"arm": arm.mask(repeated, arm + " (" + number.astype("Int64").astype(str) + ")")})


def _reference(treatment: pd.Series, trial: pd.Series, against: str | None, *, numbered: bool) -> Entry:
    """Return the entry for the reference: the treatment named, or else the most tried control, or the most tried.

    WinBUGS tables are ``numbered``, with the reference as treatment 1.
    """
    trials = trial.groupby(treatment).nunique()
    treatments = sorted(trials.index, key=lambda name: (natural(name), name))
    if against is not None:
        alike = [name for name in treatments if cells.meaning(name) == cells.meaning(against)]
        if not alike:
            raise refuse(f"`against` is '{against}', which is not one of the treatments", suggest(against, treatments))
        chosen = against if against in alike else alike[0]
        return Entry("control", f"The reference treatment is {chosen}.", "user", chosen)
    chosen = max(treatments, key=lambda name: (numbered and name == "1", names.is_usual_control(name), trials[name]))
    text = (
        f"The reference treatment is {chosen}. This choice does not change any comparison. To choose another, set "
        "`against`."
    )
    return Entry("control", text, "inferred", chosen, warning="reference_assumed")


def _with_treatments(table: Table, settings: Settings) -> tuple[Table, pd.DataFrame]:
    """Return the table with each trial's base arm marked as its control, and each arm's treatment and class."""
    table.require("trial", "arm" if table.has("arm") else "treatment")
    if settings.where:
        table = _without_lone_arms(table)
    trial, arm = table.labels("trial"), table.labels("arm")
    treatment = table.labels("treatment") if table.has("treatment") else arm
    table.flag(treatment.isna(), "treatment", "the treatment is missing", "Fill it in.")
    remedy = f"{REPEATED} Two arms of one treatment need names in a column `arm`."
    twice = pd.concat([trial, arm], axis=1).duplicated() & (arm == treatment) & trial.notna()
    table.flag(twice, "treatment", "this trial already has an arm of '{}'", remedy)
    for name, row in first_rows(trial[~trial.duplicated(keep=False)]).items():
        table.fault(row, "trial", f"'{name}' has one arm", "Add its other arms, or leave it out.")
    classes = table.labels("class")
    first = classes.groupby(treatment).transform("first")
    table.flag(
        classes.notna() & first.notna() & (classes != first),
        "class",
        "'{}' is a second class for this treatment",
        "Give each treatment only one class.",
    )
    for name in parse_formula(settings.formula).columns if settings.formula else ():
        once_a_trial(table, trial, name, table.labels(name))  # a covariate of one arm would hang on which is the base
    table.check()
    if not 2 <= treatment.nunique() <= MAX_TREATMENTS:
        remedy = (
            f"A network needs from 2 to {MAX_TREATMENTS} treatments. Use the same name for a treatment in every trial."
        )
        raise table.refusal(f"the number of treatments is {treatment.nunique()}", remedy)

    trials_of = treatment.map(trial.groupby(treatment).nunique())
    order = pd.DataFrame({"a": -trials_of, "b": treatment, "c": arm}).sort_values(["a", "b", "c"]).index
    base = ~trial[order].duplicated().reindex(trial.index)
    table = with_columns(table, {"control": base})
    table.notes += _alike("treatments", treatment) + _alike("classes", classes)
    study = table.labels(next(filter(table.has, (nesting.STUDY, contrasts.WHOLE)), "trial"))
    record.put(table.record, _reference(treatment, study, settings.against, numbered=table.has("na[]")))
    return table, pd.DataFrame({"treatment": treatment, "class": first.astype(object)})


def _connected[Data: Treatments](data: Data, table: Table) -> Data:
    if (parts := data.parts()).any():
        named = "; ".join(
            listing(np.array(data.treatments)[parts == part], MAX_TREATMENTS) for part in np.unique(parts)
        )
        remedy = "Check the spelling of the treatments, or analyse one part with `where`."
        raise table.refusal(
            f"the network is disconnected: no trial joins its {parts.max() + 1} parts ({named})", remedy
        )
    return data


def _without_lone_arms(table: Table) -> Table:
    trial = table.labels("trial")
    lone = trial.notna() & ~trial.duplicated(keep=False)
    if lone.any():
        text = (
            "These trials were left out, because only one of their arms meets the condition in `where`: "
            f"{listing(trial[lone])}."
        )
        table.warn("rows_left_out", text)
    return table.only(~lone)


def _alike(what: str, names: pd.Series) -> list[Remark]:
    """Warn of names that differ only in case, punctuation or order of words, which is a doubt, or by a slip."""
    found: list[Remark] = []
    for pair in combinations(sorted(names.dropna().unique()), 2):
        a, b = (re.findall(r"[^\W_]+", name.casefold()) for name in pair)
        left, right = "".join(a), "".join(b)
        text = (
            f"Two {what} have names that look alike, and were kept apart. The names are '{pair[0]}' and '{pair[1]}'. "
            "If they mean the same, spell them alike."
        )
        same_doses = re.findall(r"\d+", " ".join(a)) == re.findall(r"\d+", " ".join(b))
        if same_doses and (left == right or sorted(a) == sorted(b)):
            found.append(doubt("names_alike", text))
        elif same_doses and min(len(left), len(right)) > 5 and _slip(a, b):
            found.append(Remark("names_alike", text))
    return found


def _slip(a: list[str], b: list[str]) -> bool:
    """A word of a letter or two, as in "Drug A", is a label and no slip."""
    differing = set(a) ^ set(b)
    return min(map(len, differing), default=0) > 3 and SequenceMatcher(None, "".join(a), "".join(b)).ratio() >= 0.85
