"""Errors in what the user supplied."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches

_MOST_COLUMNS = 60


@dataclass(frozen=True)
class Problem:
    """One fault: what is wrong, how to mend it, and where it is."""

    message: str
    remedy: str = ""
    source: str | None = None
    row: int | None = None
    column: str | None = None
    lacking: str | None = None
    """The column that the table does not have, if that is the fault."""
    suggested: tuple[tuple[str, str], ...] | None = None
    """If columns of a table of trials are lacking, the pairs of a `columns` that would mend that. It may be empty."""
    unknown_outcome: str | None = None
    """The outcome to which a setting gives a value, if the fault is that a review has only the ``outcomes``."""
    outcomes: tuple[str, ...] = ()

    def __str__(self) -> str:
        place = [self.source, self.row is not None and f"row {self.row}"]
        place.append(self.column and f"column '{self.column}'")
        where = ", ".join(part for part in place if part)
        return f"{where + ': ' if where else ''}{self.message}. {self.remedy}".rstrip()


class InputError(ValueError):
    """Bad input. ``problems`` lists every fault that was found."""

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        if len(self.problems) == 1:
            return str(self.problems[0])
        return "\n  - ".join([f"{len(self.problems)} problems:", *map(str, self.problems)])


def refuse(message: str, remedy: str = "", source: str | None = None) -> InputError:
    """Return the error for a single fault."""
    return InputError(Problem(message, remedy, source))


def no_column(name: str, columns: Iterable[str], source: str) -> Problem:
    """Return the fault of a table that lacks a column, with the columns that it does have."""
    columns = list(columns)
    remedy = f"Add it, or rename a column. {near_miss(name, columns)}{columns_in_words(columns)}"
    return Problem(f"there is no column '{name}'", remedy, source, lacking=name)


def near_miss(name: str, known: Iterable[str]) -> str:
    return "".join(f"Did you mean '{each}'? " for each in get_close_matches(name, list(known), n=1))


def columns_in_words(columns: Iterable[str]) -> str:
    names = [f"'{name}'" for name in columns]
    more = f", and {len(names) - _MOST_COLUMNS} more" if len(names) > _MOST_COLUMNS else ""
    return f"The table's columns are {', '.join(names[:_MOST_COLUMNS])}{more}."


def suggest(name: str, known: Iterable[str]) -> str:
    """Return a remedy for a name that is not among the known ones."""
    known = list(known)
    if close := near_miss(name, known):
        return close.rstrip()
    return f"Choose from: {', '.join(known[:40])}{', ...' if len(known) > 40 else ''}."
