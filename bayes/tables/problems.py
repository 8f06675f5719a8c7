"""Errors in what the user supplied."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches


@dataclass(frozen=True)
class Problem:
    """One fault: what is wrong, how to mend it, and where it is."""

    message: str
    remedy: str = ""
    source: str | None = None
    row: int | None = None
    column: str | None = None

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


def suggest(name: str, known: Iterable[str]) -> str:
    """Return a remedy for a name that is not among the known ones."""
    known = list(known)
    close = get_close_matches(name, known, n=1)
    if close:
        return f"Did you mean '{close[0]}'?"
    return f"Choose from: {', '.join(known[:40])}{', ...' if len(known) > 40 else ''}."
