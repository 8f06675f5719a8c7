"""Which direction is good: whether events, or higher values, are a benefit or a harm."""

import re
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import pandas as pd

from bayes.meta.reading import metapsy, names, signs
from bayes.meta.settings import PoolingSettings
from bayes.report.words import listing
from bayes.tables import cells, record
from bayes.tables.problems import refuse
from bayes.tables.record import Entry
from bayes.tables.table import Table

type Figures = Literal["events", "values"]

_QUESTION = re.compile(r"(?:is|are)?(high|low)[a-z]*?(better|good|worse|bad)")
_IN_WORDS = re.compile(r"eventsare|better|[a-z]*direction[a-z]*")
_PHRASE = re.compile(r"(high|more|increas|low|less|fewer|decreas)\w*(?: scores?| values?)?(?: is| are| =)? ?(\w*)")
_OTHER = {"good": "bad", "bad": "good"}


def better(value: str, figures: Figures) -> str:
    """Return the direction as a clause, such as "fewer events are better"."""
    if figures == "events":
        return f"{'more' if value == 'good' else 'fewer'} events are better"
    return f"{'higher' if value == 'good' else 'lower'} values are better"


def settle(table: Table, settings: PoolingSettings, figures: Figures) -> pd.Series:
    """Put the direction of benefit into the record. Return the rows whose scale runs the other way."""
    header, by_row = _by_row(table)
    found = record.find(table.record, "direction")
    if by_row.nunique() == 1:
        said = by_row.dropna().iloc[0]
        text = f"The file says that {'events' if figures == 'events' else 'higher values'} are {said}."
        found = Entry("direction", text, "file", said, warning="events_are_good" if said == "good" else "")
    elif by_row.nunique() > 1:
        found = Entry("direction", "A column gives each trial's direction.", "file", settings.events_are or "bad")
    value = settings.events_are or (found and found.value) or "bad"
    opposite = (by_row == _OTHER[value]) & (by_row.nunique() > 1)
    stated = f"{better(value, figures).capitalize()}."
    if settings.events_are:
        entry = Entry("direction", stated, "user", value)
    elif found:
        entry = replace(found, text=f"{stated} {found.text}", outcome=None)
    else:
        text = f"{stated} This was assumed, because the table does not say. If it is wrong, set `events_are`."
        entry = Entry("direction", text, "inferred", value)
    record.put(table.record, entry)
    texts = _contradictions(table, entry, found, settings, figures)
    if opposite.any() and figures == "events":
        trials = listing(table.labels("trial")[opposite].unique(), 4)
        texts.append(
            "Trials that count good events were pooled with trials that count bad events. The analysis takes events "
            f"to be {value}, but the column '{header}' says that they are {_OTHER[value]} in some trials. Those "
            f"trials are: {trials}. Correct the table so that every trial counts the same kind of event."
        )
    table.record += [Entry("check", text, "file", "differs", doubt="directions_differ") for text in texts]
    return opposite


def settled(table: Table) -> str | None:
    entry = record.find(table.record, "direction")
    return entry.value if entry else None


def _contradictions(
    table: Table, entry: Entry, found: Entry | None, settings: PoolingSettings, figures: Figures
) -> list[str]:
    """Return the reasons to think that the direction is wrong."""
    texts, used = [], better(str(entry.value), figures)
    if found and found.value != entry.value:
        says = "says" if found.basis == "file" else "suggests"
        texts.append(
            f"Your setting and the file disagree about which direction is a benefit. The file {says} that "
            f"{better(str(found.value), figures)}, but the analysis was told that {used}. Every statement of benefit "
            "or harm rests on this. Check which is right. If the file is right, change `events_are`, which is now "
            f"{entry.value}."
        )
    outcome = settings.outcome or next(iter(table.labels("outcome").dropna()), "")
    if entry.basis != "user" and entry.value == "bad" and names.sounds_good(outcome) and "(non-event)" not in outcome:
        texts.append(
            f"The name of the outcome suggests something good, but the analysis assumes that {used}. Every statement "
            "of benefit or harm rests on this. Check which direction is a benefit. Then set `events_are` to good, or "
            "to bad to confirm the assumption."
        )
    values = {each.value: each for each in table.record}
    if signs.REVERSED in values and settings.events_are == "good":
        texts.append(
            "The direction of benefit may have been reversed twice. The estimates were reversed to agree with the "
            "means, and the analysis was also told that higher scores are better. Check that higher scores really are "
            "better. If you set `events_are` only because positive estimates show a benefit, leave it out."
        )
    # Metapsy's scales are of symptoms. Elsewhere a reviewer may have reversed a scale on which higher is better.
    if signs.REVERSED in values and entry.basis == "inferred" and not metapsy.is_database(table):
        texts.append(
            "A benefit may be reported here as a harm. The estimates were reversed to agree with the means, and lower "
            "scores were assumed to be better. Check whether higher or lower scores are better. To say which, add a "
            "column named `higher_is_better`."
        )
    if signs.UNKNOWN in values:
        table.record.remove(values[signs.UNKNOWN])
        texts += [] if settings.events_are else [values[signs.UNKNOWN].text]
    return texts


def _by_row(table: Table) -> tuple[str | None, pd.Series]:
    """Return the header of any column that gives the direction, and "good" or "bad" for each row."""
    trial = table.labels("trial")
    for name in table.frame.columns:
        key = cells.key(name)
        if not (_QUESTION.fullmatch(key) or _IN_WORDS.fullmatch(key)) or not table.filled(name).any():
            continue
        attempt = table.lenient()
        if question := _QUESTION.fullmatch(key):
            if_yes = _meaning(question[1], question[2])
            values = table.flags(name).map({1: if_yes, 0: _OTHER[if_yes]}).astype(object)
        else:
            names_the_better = bool(re.search("better|benefit|improve", key))
            values = attempt.parsed(name, partial(_in_words, names_the_better=names_the_better))
        if attempt.problems:
            text = (
                "A column that may give the direction of benefit could not be read, and was not used. In the column "
                f"'{table.header(name)}', {attempt.problems[0].message}. If the column says which way each scale runs, "
                "correct it and run the analysis again. To do so, name it `higher_is_better` and write yes or no in it."
            )
            table.record.append(Entry("check", text, "file", doubt="column_unused"))
            continue
        values = values.where(values.notna(), values.groupby(trial).transform("first"))
        if key != "eventsare" or values.nunique() > 1:
            blank = values.isna() & ~table.filled(name) & ~trial.duplicated()
            table.flag(blank, name, "the direction is missing", "Give it for every trial, or for none.")
        mixed = values.groupby(trial).transform("nunique") > 1
        table.flag(
            mixed & ~trial.duplicated(), name, "this trial's rows disagree", "Give one value for the whole trial."
        )
        return table.header(name), values
    return None, pd.Series(None, table.frame.index, object)


def _in_words(cell: Any, *, names_the_better: bool) -> str:
    """Under a header such as "Direction of benefit", the one word "higher" is enough."""
    text = cells.tidy(cell).lower().replace("_", " ")
    if text in _OTHER:
        return text
    if phrase := _PHRASE.fullmatch(text):
        verdict = phrase[2] or ("better" if names_the_better else "")
        if verdict in ("better", "good", "worse", "bad"):
            return _meaning(phrase[1], verdict)
    raise refuse(f"'{cells.tidy(cell)}' is not a direction such as 'higher is better'")


def _meaning(way: str, verdict: str) -> str:
    return "good" if (way in ("high", "more", "increas")) == (verdict in ("better", "good")) else "bad"
