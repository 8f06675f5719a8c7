"""A problem as the page shows it: at its cell, with a way to the control that mends it."""

import re
from collections.abc import Container
from dataclasses import dataclass, replace

from bayes.app import names
from bayes.app.grid import Grid
from bayes.report.opening import capitalized
from bayes.tables.problems import Problem

_TAB_OF = dict.fromkeys(("against", "columns", "events_are", "measure"), "meaning")


@dataclass(frozen=True)
class Fault:
    """``row`` and ``column`` are places in the grid. ``tab`` has the control that can mend it, if one has."""

    text: str
    row: int | None
    column: int | None
    tab: str
    lacking: str | None
    suggested: dict[str, str]
    unknown_outcome: str | None = None
    outcomes: tuple[str, ...] = ()

    @classmethod
    def of(cls, problem: Problem, grid: Grid, settings: Container[str], *, is_of_trials: bool) -> "Fault":
        numbers = grid.row_numbers
        row = numbers.index(problem.row) if problem.row in numbers else None
        column = grid.column(problem.column) if problem.column else None
        text = capitalized(str(replace(problem, source=None)))
        if problem.suggested is not None:  # its own remedy is written for the command line
            pairs = (f"“{theirs}” as {names.MEANINGS.get(ours, ours).lower()}" for ours, theirs in problem.suggested)
            reading = f" The table could be read with {'; '.join(pairs)}." if problem.suggested else ""
            text = f"Some of the columns that the analysis needs were not recognized by their headers.{reading}"
            return cls(text, None, None, "meaning", None, dict(problem.suggested))
        if gone := problem.unknown_outcome:
            text = f"Some settings, such as a direction or a rating, are for “{gone}”, which is no longer in the table."
            return cls(text, None, None, "", None, {}, gone, problem.outcomes)
        named = [name for name in re.findall(r"[`'](\w+)[`']", text) if name in settings]
        if problem.source == "priors":
            tab = "analysis"
        elif named:
            tab = _TAB_OF.get(named[0], "settings") if is_of_trials else "settings"
        else:
            tab = "" if is_of_trials or row is not None else "settings"
        return cls(text, row, column, tab, problem.lacking if is_of_trials else None, {})
