"""Which rows of a table of trials are analysed: one outcome, those that meet `where`, and no totals."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes.meta import forms, wide
from bayes.meta.settings import PoolingSettings
from bayes.report.words import listing
from bayes.tables import cells, durations
from bayes.tables.problems import InputError, refuse, suggest
from bayes.tables.read import Source
from bayes.tables.remarks import doubt
from bayes.tables.table import Table
from bayes.tables.totals import flag_merged, is_total
from bayes.tables.where import Where

_SURELY_TOTAL = re.compile(
    r"sub[ -]?totals?\b|(total|overall|pooled|summary) (\(|\[|effect|estimate|events)|all (trials|studies)\b"
    r"|(random|fixed|common)[ -]effects?\b|[rf]e model\b|heterogeneity\b|test for ",
    re.IGNORECASE,
)
_POOLED = "pooled|overall|total|summary|combined"
_AMOUNTS = (
    "n",
    "events",
    "total_events",
    "person_time",
    "ai",
    "bi",
    "n1i",
    "ci",
    "di",
    "n2i",
    "x1i",
    "t1i",
    "x2i",
    "t2i",
)
_LEAST_AMOUNTS = 4  # a row with another name is taken for a sum only if so many figures agree


def read_selected[Data](
    source: Source,
    known: Sequence[str],
    settings: PoolingSettings,
    read_arms: Callable[[Table], Data],
    wanted: Sequence[str] = (),
) -> Data:
    """Read the rows to analyse, as one row an arm. A review's outcome needs a ``wanted`` column."""
    sheet = forms.load(source, (*known, *wide.COLUMNS), settings)
    with forms.as_written(sheet):
        table = kept_rows(sheet, settings.where)
        if table.has("trial") and table.labels("trial").notna().any():
            table = _one_outcome(table, settings, sheet.named, wanted)
            if sheet.named:
                table = without_blank_columns(table)
            if not settings.keep_totals:
                table = _without_totals(table, [name for name in _AMOUNTS if table.has(name)])
        if other := set(table.texts("events_are").dropna().str.lower()) & {"good", "bad"} - {settings.events_are}:
            text = (
                f"The file says that events are {other.pop()}, and the analysis takes them to be {settings.events_are}."
            )
            table.notes.append(doubt(f"{text} Every word of benefit rests on this: set `events_are`."))
        if not forms.is_wide(table):
            return read_arms(table)
        return wide.read_wide(wide.with_totals(table), read_arms, all_pairs=settings.by_treatment)


def kept_rows(sheet: forms.Sheet, condition: str | None) -> Table:
    """Return the rows that meet `where`, which may name a column by our header or by the user's."""
    table = sheet.table
    if not table.has("trial") or table.labels("trial").isna().all():
        return table
    flag_merged(table, _AMOUNTS)
    if table.has("control") and table.labels("trial").dropna().is_unique:  # each name stands once, on its first row
        table = _with(table, {"trial": table.labels("trial").ffill()})
    if condition:
        where = Where(condition)
        both = replace(
            table,
            frame=table.frame.assign(
                **{theirs: table.raw(ours) for ours, theirs in sheet.written.items() if not table.has(theirs)}
            ),
        )
        kept = where.holds(_with(both, {name: _spread(both, name) for name in where.columns if both.has(name)}))
        table = _keep(table, kept, _AMOUNTS)
        table.notes += where.notes(table.source)
    return table


def outcome_names(table: Table) -> pd.Series:
    """Return each row's outcome, with its time where a trial reports the outcome at several."""
    trial, names = table.labels("trial"), table.labels("outcome")
    names = (names.fillna(names.groupby(trial).ffill()) if table.has("control") else names).fillna("")
    names = names.groupby(names.map(cells.meaning)).transform("first")
    arms = [table.labels(name) for name in ("arm", "treat2")]
    repeated = pd.concat([trial, names, *arms], axis=1).duplicated()
    if len(known := set(names) - {""}) == 1 and not pd.concat([trial, *arms], axis=1).duplicated().any():
        return names.replace("", known.pop())
    for column in ("timepoint", "followup"):
        times = table.labels(column).groupby([trial, names]).ffill()
        times = times.groupby(times.map(_length, na_action="ignore")).transform("first") if times.any() else times
        several = (times.groupby([trial, names]).transform("nunique") > 1) & repeated
        if (timed := names.isin(names[several])).any():
            return names.mask(timed, (names + " at " + times.fillna("no stated time")).str.removeprefix(" at "))
    return names


def flag_unnamed(table: Table, names: pd.Series) -> None:
    """Record a fault for each trial's row that names no outcome, where others do."""
    if table.has("outcome") and (names != "").any():
        blank = (names == "") & ~table.labels("trial").fillna("total").map(is_total)
        table.flag(blank, "outcome", "the outcome is missing", "Fill it in, or leave the row out with `where`.")


def _length(time: str) -> str:
    """Return one text for all spellings of a time, such as 1 year and 12 months."""
    try:
        return f"{durations.years(time):.6g} years"
    except InputError:
        return cells.meaning(time)


def without_blank_columns(table: Table) -> Table:
    return replace(table, frame=table.frame[[name for name in table.frame if table.filled(name).any()]])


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
    trial, own = (
        table.labels("trial"),
        {cells.key(name) for name in (*amounts, "mean", "sd", "missing", "arm", "control", "treatment", "class")},
    )
    if table.has("control") and set(trial[kept]) & set(trial[~kept]):
        several = table.has("outcome") and table.labels("outcome").groupby(trial).nunique().max() > 1
        shared = [name for name in table.frame.columns if cells.key(name) not in own and not several]
        table = _with(table, {name: _spread(table, name) for name in shared})
    return replace(table, frame=table.frame[kept])


def _one_outcome(table: Table, settings: PoolingSettings, named: bool, wanted: Sequence[str]) -> Table:
    trial, names, outcome = table.labels("trial"), outcome_names(table), settings.outcome
    known = [name for name in names.unique() if name]
    if named and not outcome:
        fitting = names[pd.DataFrame({name: table.filled(name) for name in wanted}, names.index).any(axis=1)].unique()
        outcome = fitting[0] if len(fitting) == 1 else None
    chosen = (names.map(cells.meaning) == cells.meaning(outcome)).to_numpy(bool) & bool(outcome)
    if chosen.any():
        flag_unnamed(table, names)
        if len(known) > 1:
            table.notes.append(f"Of the table's {len(known)} outcomes, only '{outcome}' was analysed.")
        return replace(table, frame=table.frame[chosen])
    remedy = f"Say which to analyse with `outcome`. {suggest(outcome or '', known)}"
    overlap = (names.groupby(trial).nunique() > 1).any() and len(known) > 1
    # A column that describes each trial's outcome in its own words leaves the setting free to name them all.
    if outcome and known and (named or overlap or len(known) <= max(2, trial.nunique() / 2)):
        raise refuse(f"the table has no outcome '{outcome}'", remedy, table.source)
    if overlap or (named and len(known) > 1):
        cause = "their people would count twice" if overlap else "they cannot be pooled"
        raise refuse(f"the trials report {len(known)} outcomes, and {cause}", remedy, table.source)
    if 1 < len(known) <= trial.nunique() / 2 and "outcome" not in (settings.formula or "").lower():
        text = f"Trials of {len(known)} outcomes were pooled as one: {listing(known)}."
        table.notes.append(doubt(f"{text} Pick one with `outcome`, or compare them with `formula`."))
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
    if any(map(table.has, forms.GIVEN)):  # estimates have no sum to show that a row is their total
        dropped |= trial.fillna("").str.fullmatch(_POOLED, case=False)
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
