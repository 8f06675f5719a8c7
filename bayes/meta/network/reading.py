"""Reading a network: the table of event trials, with a treatment for each arm."""

import re
from dataclasses import replace
from difflib import SequenceMatcher
from itertools import combinations

import numpy as np
import pandas as pd

from bayes.meta.arms import REPEATED, first_rows, once_a_trial
from bayes.meta.network.data import NetworkData
from bayes.meta.network.settings import Settings
from bayes.meta.reading import names
from bayes.meta.reading.pipeline import read_selected
from bayes.meta.reading.sheet import with_columns
from bayes.meta.trials import reading
from bayes.remarks import Remark, doubt
from bayes.report.words import listing
from bayes.tables import cells, record
from bayes.tables.formula import parse_formula
from bayes.tables.levels import natural
from bayes.tables.problems import refuse, suggest
from bayes.tables.read import Source
from bayes.tables.record import Entry
from bayes.tables.table import Table

MAX_TREATMENTS = 50
NEEDS = replace(reading.NEEDS, columns=(*reading.COLUMNS, "treatment", "class"))


def read_network(source: Source, settings: Settings, notes: list[Remark]) -> NetworkData:
    return read_selected(source, NEEDS, settings, lambda table: _read(table, settings, notes))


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


def _read(table: Table, settings: Settings, notes: list[Remark]) -> NetworkData:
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
    record.put(table.record, _reference(treatment, trial, settings.against, numbered=table.has("na[]")))
    more = pd.DataFrame({"treatment": treatment, "class": first.astype(object)})
    read = reading.read_table(table, settings, notes, more)
    data = NetworkData(read.trials, read.arms, read.other_columns, read.onset_age, reading=read.reading)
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
