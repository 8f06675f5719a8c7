"""Rows that add up other trials, and would count their people twice."""

import re
from itertools import chain

import numpy as np
import pandas as pd

from bayes.meta.reading import wide
from bayes.meta.reading.headers import GIVEN
from bayes.report.words import listing
from bayes.tables import cells
from bayes.tables.record import Entry
from bayes.tables.table import Table
from bayes.tables.totals import is_total

_SURELY_TOTAL = re.compile(
    r"sub[ -]?totals?\b|(total|overall|pooled|summary) (\(|\[|effect|estimate|events)|all (trials|studies)\b"
    r"|(random|fixed|common)[ -]effects?\b|[rf]e model\b|heterogeneity\b|test for ",
    re.IGNORECASE,
)
_POOLED = "pooled|overall|total|summary|combined"
AMOUNTS = ("n", "events", "total_events", "person_time", *chain(*wide.TWO_BY_TWO, *wide.OVER_TIME))
_LEAST_AMOUNTS = 4  # a row with another name is taken for a sum only if so many figures agree


def without_totals(table: Table) -> Table:
    amounts = [name for name in AMOUNTS if table.has(name)]
    trial, loose = table.labels("trial"), table.lenient()
    figures = pd.DataFrame({name: loose.numbers(name, whole=True) for name in amounts}, trial.index).fillna(0)
    dropped = pd.Series(False, trial.index)
    if table.has("control", "arm"):
        halves = (2 * figures == figures.groupby(trial).transform("sum")).all(axis=1) & figures.any(axis=1)
        dropped = halves & table.labels("arm").fillna("").map(is_total) & (trial.map(trial.value_counts()) > 2)
        control = loose.texts("control").fillna("").str.lower().isin([*cells.YES, "control"])
        figures = pd.concat([figures.mul(side & ~dropped, axis=0) for side in (control, ~control)], axis=1)
    # In metafor's form, subtotals may share a name; there each row is a trial.
    unit = (
        (trial != trial.shift()).cumsum()
        if not table.has("control")
        else pd.Series(pd.factorize(trial)[0], trial.index)
    )
    by_trial, names = figures.groupby(unit, sort=False).sum(), trial.groupby(unit, sort=False).first().fillna("")
    totals = _sums(by_trial.loc[:, by_trial.any()].to_numpy(), list(names))
    dropped |= unit.isin(names.index[totals])
    if table.has_any(*GIVEN):  # estimates have no sum to show that a row is their total
        dropped |= trial.fillna("").str.fullmatch(_POOLED, case=False)
    if not dropped.any() or dropped.all():
        return table
    rows = listing(f"'{name}' (row {row})" for row, name in trial[dropped].drop_duplicates().items())
    text = (
        f"These rows were left out, because they appear to be totals of other rows: {rows}. If they are real data, set "
        "`keep_totals`."
    )
    table.record.append(Entry("not_data", text, "inferred", warning="not_data"))
    return table.only(~dropped)


def _sums(figures: np.ndarray, names: list[str]) -> list[int]:
    """Return the trials that are totals: by their name alone, or as the sum of their neighbours or of all the rest."""
    left = [place for place, name in enumerate(names) if not _SURELY_TOTAL.match(name)]
    while True:
        rows = figures[left]
        running = np.vstack([np.zeros(rows.shape[1]), np.cumsum(rows, axis=0)]).round(6)
        places = {tuple(row): place for place, row in enumerate(running)}
        for i, row in enumerate(rows):
            after, before = (places.get(tuple(each.round(6)), i) for each in (running[i + 1] + row, running[i] - row))
            rest = np.delete(rows, i, axis=0) if np.allclose(2 * row, running[-1], rtol=0, atol=1e-6) else rows[:0]
            parts = max(rows[i + 1 : after], rows[before:i], rest, key=len)
            telling = np.count_nonzero(row) >= _LEAST_AMOUNTS and len(np.unique(parts, axis=0)) > 1
            if len(parts) > 1 and row.any() and (telling or is_total(names[left[i]])):
                del left[i]
                break
        else:
            return [place for place in range(len(names)) if place not in left]
