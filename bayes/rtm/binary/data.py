"""Yes-or-no outcomes over visits, as the distinct histories and how many people have each."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes.remarks import Remark
from bayes.rtm.binary.settings import Settings
from bayes.rtm.binary.visits import order_visits
from bayes.tables.problems import refuse
from bayes.tables.read import Source, read
from bayes.tables.table import Table

UNKNOWN = -1


@dataclass(frozen=True)
class Histories:
    """``x`` and ``y`` have a row a history and a column a visit, and hold 0, 1 or UNKNOWN.

    A history that ``begins`` after baseline is a counted transition, known only from that visit.
    """

    x: np.ndarray
    y: np.ndarray
    begins: np.ndarray
    counts: np.ndarray
    visits: list[str]

    def seen(self, outcome: str) -> tuple[np.ndarray, np.ndarray]:
        """Return how many were positive at each visit, and out of how many."""
        values = getattr(self, outcome)
        fresh = (np.arange(len(self.visits)) > self.begins[:, None]) | (self.begins[:, None] == 0)
        return self.counts @ (fresh & (values == 1)), self.counts @ (fresh & (values != UNKNOWN))


def read_histories(source: Source, settings: Settings, notes: list[Remark]) -> Histories:
    _check_settings(settings)
    outcomes = [name for name in (settings.x, settings.y) if name]
    if settings.count:
        columns = [settings.count, *(f"{end}_{name}" for name in outcomes for end in ("from", "to"))]
    else:
        columns = [settings.id, *outcomes]
    table = read(source, [settings.visit, *columns], settings)
    table.require(settings.visit, *columns)
    visit, visits = order_visits(table, settings.visit)
    if settings.count:
        values, begins, counts = _from_transitions(table, visit, len(visits), outcomes, settings.count)
        visits = ["baseline", *visits]
    else:
        values, begins, counts = _from_rows(table, visit, len(visits), outcomes, settings)
    notes += table.notes

    if settings.nested and (impossible := (values[0] == 0) & (values[1] == 1)).any():
        leaving = (np.arange(len(visits)) == begins[:, None]) & (begins[:, None] > 0)  # seen in another row too
        text = (
            f"At {counts @ (impossible & ~leaving).sum(axis=1):,} visits, '{settings.y}' was present without "
            f"'{settings.x}', which is impossible for nested outcomes. Those visits were treated as missing, as in "
            "Wilson's method."
        )
        notes.append(Remark("impossible_visits", text))
        values[:, impossible] = UNKNOWN
        counts = counts * ~(impossible & leaving).any(axis=1)  # a transition from nobody knows where says nothing
    if settings.nested:
        values[0][values[1] == 1], values[1][values[0] == 0] = 1, 0
    rows, which = np.unique(np.c_[values[0], values[1], begins], axis=0, return_inverse=True)
    totals = np.bincount(which, counts).astype(np.int64)
    rows, totals = rows[totals > 0], totals[totals > 0]
    data = Histories(rows[:, : len(visits)], rows[:, len(visits) : -1], rows[:, -1], totals, visits)
    for outcome, name in zip("xy", outcomes, strict=False):
        seen = data.seen(outcome)[1]
        if not seen[0] or not seen[1:].any():
            raise refuse(f"'{name}' is not known both at baseline and later", "Give at least two visits.", table.source)
    return data


def _check_settings(settings: Settings) -> None:
    if settings.arm or settings.against:
        remedy = (
            "Compare the groups directly: give `trials` the number with the outcome in each group at the last visit. "
            "To study the change in one group, leave out `arm` and `against`, and choose its rows with `where`."
        )
        raise refuse("rtm-binary cannot use a control group, because it takes everyone to be treated", remedy)
    if (settings.screened is None) != (settings.screened_positive is None):
        raise refuse("only one of `screened` and `screened_positive` is set", "Give both.")
    if (settings.screened_positive or 0) > (settings.screened or 0):
        message = f"screened_positive ({settings.screened_positive}) is more than screened ({settings.screened})"
        raise refuse(message, "Give the number with x, out of all who were screened.")
    if (settings.nested or settings.odds_ratios != "one") and not settings.y:
        raise refuse("`nested` and `odds_ratios` describe a second outcome", "Name it with `y`.")
    if settings.nested and settings.odds_ratios != "one":
        raise refuse("the nested model has no odds ratio", "Leave `odds_ratios` unset.")
    if (settings.heterogeneity or settings.r_hyp) and settings.count:
        remedy = "To use `heterogeneity` or `r_hyp`, give a table with one row for each person at each visit."
        raise refuse("counts of transitions do not show which visits belong to the same person", remedy)


def _states(table: Table, name: str) -> np.ndarray:
    return table.flags(name).fillna(UNKNOWN).to_numpy(np.int8)


def _from_rows(table: Table, visit: np.ndarray, visits: int, outcomes: list[str], settings: Settings) -> Any:
    person = pd.factorize(table.texts(settings.id, required=True))[0]
    repeated = pd.Series(person * visits + visit).duplicated().to_numpy() & (person >= 0)
    table.flag(
        repeated, settings.visit, "this person already has visit {}", "Keep one row for each person at each visit."
    )
    values = np.full((2, person.max() + 1, visits), UNKNOWN, np.int8)
    columns = [_states(table, name) for name in outcomes]
    table.check()
    values[: len(columns), person, visit] = columns
    return values, np.zeros(values.shape[1], np.int8), np.ones(values.shape[1], int)


def _from_transitions(table: Table, visit: np.ndarray, visits: int, outcomes: list[str], count: str) -> Any:
    """Each row counts the people who went from one state to another, arriving at the visit named."""
    counts = table.counts(count, required=True)
    values = np.full((2, len(table), visits + 1), UNKNOWN, np.int8)
    for i, name in enumerate(outcomes):
        for step, end in enumerate(("from", "to")):
            values[i, np.arange(len(table)), visit + step] = _states(table, f"{end}_{name}")
        unknown = (visit > 0) & ~table.filled(f"from_{name}")
        remedy = "To allow for missing states, give a table with one row for each person at each visit."
        table.flag(unknown, f"from_{name}", "the state is missing", remedy)
    table.check()
    return values, visit.astype(np.int8), counts.to_numpy(int)
