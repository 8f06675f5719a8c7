"""What each row and column of a table of trials stands for. It can be told even where the figures have faults."""

from dataclasses import dataclass, field

import pandas as pd

from bayes.meta.reading import forms, selection, wide
from bayes.meta.reading.controls import FIRST_ARM, SECOND_ARM
from bayes.meta.reading.headers import GIVEN
from bayes.meta.reading.sheet import ARM_STEP, Sheet
from bayes.tables import cells


@dataclass(frozen=True)
class Outline:
    """``trials`` and ``outcomes`` are by the number of the row. A trial has the name by which `where` knows it."""

    trials: dict[int, str] = field(default_factory=dict)
    outcomes: dict[int, str] = field(default_factory=dict)
    meanings: dict[str, str] = field(default_factory=dict)
    """Our name for each of the file's headers that is not ours already."""
    arms: list[str] = field(default_factory=list)
    """The names that `against` can take."""
    marks_controls: bool = False
    """Whether a column of the file marks them, which `against` does not override."""
    is_revman: bool = False
    swapped: dict[str, str] = field(default_factory=dict)
    """The `columns` that exchanges the two arms, for a table that has both in each row and names neither."""

    @classmethod
    def of(cls, sheet: Sheet, *, by_treatment: bool) -> "Outline":
        table = sheet.table.lenient()
        trials = table.labels("trial")
        trials = trials.ffill() if table.has("control") else trials
        meanings = {theirs: ours for each in (*sheet.written_by_arm, sheet.written) for ours, theirs in each.items()}
        outcomes = selection.outcome_names(table) if trials.notna().any() else trials
        arms = _arms(sheet, by_treatment=by_treatment)
        marks = not forms.is_wide(table) and "control" in map(cells.key, (*sheet.written, *sheet.columns))
        swapped = {} if arms else _swapped(sheet)
        # A trial that is named after its row would become another trial whenever a row was added or deleted.
        named = {row: name for row, name in _by_row(trials).items() if name.casefold() != f"row {row}"}
        return cls(named, _by_row(outcomes), meanings, arms, marks, sheet.form == "revman", swapped)


def _by_row(names: pd.Series) -> dict[int, str]:
    return {int(row) % ARM_STEP: str(name) for row, name in zip(names.index, names, strict=True) if pd.notna(name)}


def _arms(sheet: Sheet, *, by_treatment: bool) -> list[str]:
    table = sheet.table.lenient()
    if by_treatment:
        columns = ["treatment" if table.has("treatment") else "arm", "treat1", "treat2"]
    elif sheet.form == "revman":
        return []
    elif forms.is_wide(table):
        columns = [next(filter(table.has, options), options[0]) for options in (FIRST_ARM, SECOND_ARM)]
    else:
        columns = ["arm"]
    return sorted(set(pd.concat(map(table.labels, columns)).dropna()), key=str.casefold)


def _swapped(sheet: Sheet) -> dict[str, str]:
    """Given estimates are left alone, since exchanging the arms would not turn those round."""
    table = sheet.table
    if sheet.form != "plain" or not forms.is_wide(table) or table.has_any(*GIVEN):
        return {}
    pairs = [pair for pair in (*wide.PAIRS.values(), ("bi", "di")) if table.has_any(*pair)]
    if not all(table.has(*pair) for pair in pairs):  # the half that is known would be left on the wrong side
        return {}
    found = {
        one: sheet.written.get(other) or str(table.header(other)) for pair in pairs for one, other in (pair, pair[::-1])
    }
    return found if set(found.values()) <= set(sheet.columns) else {}
