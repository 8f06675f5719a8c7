"""Each change that the user can make, as a function from one document to the next."""

from collections.abc import Callable
from typing import Any

from bayes import registry
from bayes.app import fields, left_out
from bayes.app.document import Document
from bayes.app.grid import HEADER, Grid
from bayes.inference.priors import bundled
from bayes.meta.review.outcomes import NAMING_OUTCOMES
from bayes.tables import cells
from bayes.tables.problems import refuse, suggest

BY_OUTCOME = ("events_are", "measure", "r_hyp", "certainty", "reasons", "followup", "control_risk")
"""The settings for which the page has a control for each of a review's outcomes."""


def setting(document: Document, name: str, value: str, outcome: str = "") -> Document:
    """In a review, a value with an ``outcome`` is for that outcome alone."""
    if outcome and document.model == "review" and name in BY_OUTCOME:
        others = [each for each in fields.as_lines(document.settings.get(name)) if not _is_for(each, outcome)]
        own = [f"{outcome}={line.strip()}" for line in value.splitlines() if line.strip()]
        return document.with_settings(**{name: others + own})
    if name in ("sheet", "encoding") and document.edited and value.strip():
        remedy = "Undo your edits first, or open the file again from the start page."
        raise refuse(f"`{name}` applies to the original file, and it is the edited table that is analysed", remedy)
    if name == "outcome" and document.model != "review" and document.settings.get(name, value) != value:
        document = document.with_settings(events_are=None)  # another outcome may run the other way
    if name == "where":
        value = left_out.joined(value.strip(), left_out.split(document.settings.get("where"))[1])
    return document.with_settings(**{name: fields.value_of(registry.entry(document.model).settings(), name, value)})


def given(document: Document, name: str, outcome: str = "") -> str:
    """Return the text of a setting. In a review it is the outcome's own, or else the one for all outcomes."""
    if document.model != "review" or name not in BY_OUTCOME:
        return fields.as_text(document.settings.get(name))
    texts = fields.as_lines(document.settings.get(name))
    own = [each[len(outcome) + 1 :] for each in texts if _is_for(each, outcome)]
    return "\n".join(own or [each for each in texts if "=" not in each and name != "reasons"])


def _is_for(text: str, outcome: str) -> bool:
    return text.casefold().startswith(f"{outcome}=".casefold())


def setting_of_each(document: Document, name: str, value: str, outcomes: list[str]) -> Document:
    for outcome in outcomes:
        document = setting(document, name, value, outcome)
    return document


def renamed_outcome(document: Document, old: str, value: str) -> Document:
    """Give a review's values for an outcome that has gone to the outcome named, unless it has its own, or drop them.

    Only the user can tell whether an edit renamed an outcome or replaced it, so this is never done unasked.
    """
    for name in (each for each in NAMING_OUTCOMES if each in document.settings):
        lines = fields.as_lines(document.settings[name])
        kept = [each for each in lines if not _is_for(each, old)]
        if value and not any(_is_for(each, value) for each in kept):
            kept += [value + each[len(old) :] for each in lines if _is_for(each, old)]
        document = document if kept == lines else document.with_settings(**{name: kept})
    return document


def with_headers(document: Document, old: tuple[str, ...], new: tuple[str, ...]) -> Document:
    """Let `columns` and a subgroup follow a column that has been renamed or deleted."""
    for place, header in enumerate(old):
        if header and header not in new:
            successor = new[place] if len(old) == len(new) and new[place] not in old else ""
            pairs = document.settings.get("columns", {})
            pairs = {
                ours: successor if theirs == header else theirs
                for ours, theirs in pairs.items()
                if successor or theirs != header
            }
            document = document.with_settings(columns=pairs)
            if document.settings.get("formula") == as_term(header):
                document = document.with_settings(formula=successor and as_term(successor))
    return document


def meaning(document: Document, header: str, was: str, value: str) -> Document:
    """Say which of our columns a header stands for. "none" stops it from being read as what it ``was``."""
    before = document.settings.get("columns", {})
    columns = {ours: theirs for ours, theirs in before.items() if theirs != header and (theirs or ours != was)}
    if value == "none" and was:
        columns[header if cells.key(header) != cells.key(was) else was] = ""
    elif value and value != "none":
        columns = {ours: theirs for ours, theirs in columns.items() if ours != header} | {value: header}
    return document.with_settings(columns=columns)


def columns(document: Document, pairs: dict[str, str]) -> Document:
    merged = document.settings.get("columns", {}) | pairs
    return document.with_settings(columns={ours: theirs for ours, theirs in merged.items() if ours != theirs})


def control(document: Document, value: str, is_marked: bool) -> Document:
    """Name the control arm. A column that marks the controls is then not read, until the name is cleared."""
    pairs = dict(document.settings.get("columns", {}))
    if value and is_marked:
        pairs["control"] = ""
    elif pairs.get("control") == "":
        del pairs["control"]
    return document.with_settings(against=value, columns=pairs)


def trial(document: Document, name: str, value: bool) -> Document:
    """Include a trial, or leave it out."""
    own, names = left_out.split(document.settings.get("where"))
    names = [each for each in names if cells.meaning(each) != cells.meaning(name)] + ([] if value else [name])
    return document.with_settings(where=left_out.joined(own, names))


def as_term(column: str) -> str:
    """Return a column's name as it is written in a formula."""
    return column if column.isidentifier() else f"`{column}`"


def prior_set(document: Document, value: str) -> Document:
    if value not in bundled():
        raise refuse(f"'{value}' is not a set of priors", suggest(value, bundled()))
    return document.with_settings(priors=None if value == "default" else value)


def stated_prior(document: Document, group: str, key: str) -> dict[str, Any]:
    priors = document.settings.get("priors")
    return priors.get(group, {}).get(key, {}) if isinstance(priors, dict) else {}


def prior(document: Document, group: str, key: str, figures: dict[str, float], figure: str, value: str) -> Document:
    """Move one ``figure`` of a prior. All its ``figures`` are stated, since a default may depend on the data."""
    try:
        figures = figures | stated_prior(document, group, key) | {figure: float(value)}
    except ValueError:
        raise refuse(f"'{value}' is not a number") from None
    priors = document.settings.get("priors", {})
    priors = {"base": priors} if isinstance(priors, str) else priors
    return document.with_settings(priors=priors | {group: priors.get(group, {}) | {key: figures}})


OF_SETTINGS: dict[str, Callable[..., Document]] = {
    each.__name__: each
    for each in (setting, setting_of_each, renamed_outcome, meaning, columns, control, trial, prior_set, prior)
}


def _cells(grid: Grid, changes: list[list[Any]]) -> Grid:
    return grid.with_cells((int(row), int(column), str(text)) for row, column, text in changes)


def _entry_rule(grid: Grid, rows: list[int], rule: str, header: str) -> Grid:
    """Put the rule in each of a trial's rows. A table that has no column for it gets one."""
    place = grid.column(header)
    added = [(HEADER, len(grid.header), header)] if place is None else []
    return grid.with_cells([*added, *((row, len(grid.header) if place is None else place, rule) for row in rows)])


OF_THE_GRID: dict[str, Callable[..., Grid]] = {
    "cells": _cells,
    "add_row": Grid.with_row_at,
    "remove_row": Grid.without_row,
    "add_column": Grid.with_column,
    "remove_column": Grid.without_column,
    "entry_rule": _entry_rule,
}
