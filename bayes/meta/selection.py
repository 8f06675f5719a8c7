"""Which rows of a table of trials are analysed: one outcome, those that meet `where`, and no totals."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes.report.words import listing
from bayes.tables import cells
from bayes.tables.options import ReadOptions
from bayes.tables.problems import refuse, suggest
from bayes.tables.read import Source, read
from bayes.tables.table import Table
from bayes.tables.totals import flag_merged, is_total
from bayes.tables.where import Where

_SURELY_TOTAL = re.compile(
    r"sub[ -]?totals?\b|(total|overall|pooled|summary) (\(|\[|effect|estimate|events)|all (trials|studies)\b"
    r"|(random|fixed|common)[ -]effects?\b|heterogeneity\b|test for ",
    re.IGNORECASE,
)
_LEAST_AMOUNTS = 4  # a row with another name is taken for a sum only if so many figures agree


def read_selected(
    source: Source, columns: Iterable[str], amounts: Sequence[str], options: ReadOptions, outcome: str | None = None
) -> Table:
    """Return the rows to analyse. ``amounts`` are the columns that add up over trials."""
    table = read(source, columns, replace(options, where=None))
    if not table.has("trial") or table.labels("trial").isna().all():
        return table
    flag_merged(table, amounts)
    if table.has("control") and table.labels("trial").dropna().is_unique:  # each name stands once, on its first row
        table = _with(table, {"trial": table.labels("trial").ffill()})
    if options.where:
        where = Where(options.where)
        kept = where.holds(_with(table, {name: _spread(table, name) for name in where.columns if table.has(name)}))
        table = _keep(table, kept, amounts)
        table.notes += where.notes(table.source)
    table = _one_outcome(table, outcome)
    return table if options.keep_totals else _without_totals(table, [name for name in amounts if table.has(name)])


def _with(table: Table, columns: dict[str, pd.Series]) -> Table:
    return replace(
        table, frame=table.frame.assign(**{str(table.header(name)): values for name, values in columns.items()})
    )


def _spread(table: Table, name: str) -> pd.Series:
    """Fill a column's blanks from their trial, where it has one value a trial."""
    values = table.raw(name).astype(object).where(table.filled(name))
    of_trial = values.groupby(table.labels("trial"))
    return values if (of_trial.nunique() > 1).any() else values.where(values.notna(), of_trial.transform("first"))


def _keep(table: Table, kept: np.ndarray, amounts: Sequence[str]) -> Table:
    """A trial's cell may stand on one arm alone, and must not go with it."""
    trial, own = table.labels("trial"), {cells.key(name) for name in (*amounts, "mean", "sd", "arm", "control")}
    if table.has("control") and set(trial[kept]) & set(trial[~kept]):
        several = table.has("outcome") and table.labels("outcome").groupby(trial).nunique().max() > 1
        shared = [name for name in table.frame.columns if cells.key(name) not in own and not several]
        table = _with(table, {name: _spread(table, name) for name in shared})
    return replace(table, frame=table.frame[kept])


def _one_outcome(table: Table, outcome: str | None) -> Table:
    if not table.has("outcome"):
        return table
    trial = table.labels("trial")
    names = table.labels("outcome")
    names = names.fillna(names.groupby(trial).ffill()) if table.has("control") else names
    known = list(names.dropna().unique())
    chosen = (names.map(cells.meaning) == cells.meaning(outcome)).to_numpy(bool) & bool(outcome)
    if chosen.any():
        if len(known) > 1:
            table.notes.append(f"Of the table's {len(known)} outcomes, only '{outcome}' was analysed.")
        return replace(table, frame=table.frame[chosen])
    if (names.groupby(trial).nunique() > 1).any():
        remedy = f"Say which to analyse with `outcome`. {suggest(outcome or '', known)}"
        raise refuse(
            f"the trials report {len(known)} outcomes, and their people would count twice", remedy, table.source
        )
    return table


def _without_totals(table: Table, amounts: list[str]) -> Table:
    trial, loose = table.labels("trial"), replace(table, problems=[])
    figures = pd.DataFrame({name: loose.numbers(name, whole=True) for name in amounts}, trial.index).fillna(0)
    dropped = pd.Series(False, trial.index)
    if table.has("control", "arm"):
        halves = (2 * figures == figures.groupby(trial).transform("sum")).all(axis=1) & figures.any(axis=1)
        dropped = halves & table.labels("arm").fillna("").map(is_total) & (trial.map(trial.value_counts()) > 2)
        control = loose.texts("control").fillna("").str.lower().isin(["yes", "y", "true", "t", "1", "control"])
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
    if not dropped.any() or dropped.all():
        return table
    rows = listing(f"'{name}' (row {row})" for row, name in trial[dropped].drop_duplicates().items())
    table.notes.append(f"Left out as totals of other rows: {rows}. If that is chance, set `keep_totals`.")
    return replace(table, frame=table.frame[~dropped])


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
