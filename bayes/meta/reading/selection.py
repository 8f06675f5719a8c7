"""Which rows of a table of trials are analysed: those that meet `where`, are of one outcome, and report it."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes.meta.arms import NESTED, across_trial
from bayes.meta.reading import bias, wide
from bayes.meta.reading.sheet import Sheet, with_columns
from bayes.meta.reading.totals import AMOUNTS
from bayes.meta.settings import PoolingSettings
from bayes.report.words import listing
from bayes.tables import cells, durations
from bayes.tables.problems import InputError, suggest
from bayes.tables.record import Entry
from bayes.tables.table import Table
from bayes.tables.totals import flag_merged, is_total
from bayes.tables.where import Where

_NOT_REPORTED = re.compile(r"(?i)not (reported|measured|assessed|available|given|stated)|nd|no data")


def kept_rows(sheet: Sheet, condition: str | None) -> Table:
    """Return the rows that meet `where`, which may name a column by our header or by the user's."""
    table = sheet.table
    if not table.has("trial") or table.labels("trial").isna().all():
        return table
    flag_merged(table, AMOUNTS)
    if table.has("control") and table.labels("trial").dropna().is_unique:  # each name stands once, on its first row
        table = with_columns(table, {"trial": table.labels("trial").ffill()})
    if condition:
        where = Where(condition)
        as_written = {theirs: table.raw(ours) for ours, theirs in sheet.written.items() if not table.has(theirs)}
        both = with_columns(table, as_written | bias.overall(table))
        kept = where.holds(with_columns(both, {name: _spread(both, name) for name in where.columns if both.has(name)}))
        table.notes += [each for each in where.notes(table.source) if not (sheet.is_part and each.is_doubt)]
        left_out = _left_out_by(condition, table, kept)
        changed = {entry.outcome for entry in left_out}  # for which the file's own result is of other trials
        table.record[:] = [
            each for each in table.record if each.topic != "result" or not changed & {each.outcome, None}
        ]
        table.record += left_out
        table = _keep(table, kept)
    return table


def _left_out_by(condition: str, table: Table, kept: np.ndarray) -> list[Entry]:
    """Name the trials that `where` leaves out of each outcome, in whole or in part."""
    rows = pd.DataFrame({"trial": table.labels("trial"), "kept": kept}).dropna()
    entries = []
    for outcome, own in rows.groupby(table.labels("outcome").fillna(""), sort=False):
        share = own.groupby("trial", sort=False)["kept"].mean()
        for what, trials in (
            ("These trials", share.index[share == 0]),
            ("Some rows of these trials", share.index[share % 1 > 0]),
        ):
            if len(trials):
                text = f"{what} do not meet the condition {condition}: {listing(trials, 40)}."
                entries.append(Entry("left_out", text, "user", outcome=str(outcome) or None))
    return entries


def with_own_record(table: Table) -> Table:
    """Keep those of the record's entries that concern the outcomes in the table."""
    outcomes = {None, *table.labels("outcome").dropna()}
    return replace(table, record=[replace(each, outcome=None) for each in table.record if each.outcome in outcomes])


def reporting(table: Table, figures: Sequence[str]) -> Table:
    """Leave out the trials that have none of these figures of the outcome, in either form of table."""
    columns = [name for figure in figures for name in (figure, *wide.PAIRS.get(figure, ())) if table.has(name)]
    trial = table.labels("trial")
    given = pd.Series(False, trial.index)
    for name in columns:
        given |= table.filled(name) & ~table.labels(name).fillna("").str.fullmatch(_NOT_REPORTED).astype(bool)
    lacking = trial.notna() & ~(trial.isin(trial[given]) if table.has("control") else given)
    if not lacking.any() or not given.any():
        return table
    if absent := list(trial[lacking & ~trial.isin(trial[given])].unique()):
        table.record.append(not_reported(absent))
    if partly := [name for name in trial[lacking].unique() if name not in absent]:
        text = f"Some rows of these trials have no figures, and were left out: {listing(partly, 40)}."
        table.record.append(Entry("left_out", text, "inferred", warning="rows_left_out"))
    return table.only(~lacking)


def not_reported(trials: Sequence[str]) -> Entry:
    text = f"These trials do not report the outcome, and were left out: {listing(trials, 40)}."
    return Entry("left_out", text, "inferred", warning="rows_left_out")


def outcome_names(table: Table) -> pd.Series:
    """Return each row's outcome, with its time where a trial reports the outcome at several."""
    trial, names = table.labels("trial"), table.labels("outcome")
    if table.has("control"):  # an arm with a blank has the outcome of the arm above it
        names = names.astype("string").groupby(trial).ffill().astype(object).where(trial.notna(), names)
    names = names.fillna("")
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


def _spread(table: Table, name: str) -> pd.Series:
    """Fill a column's blanks from their trial, where it has one value a trial."""
    values = table.raw(name).astype(object).where(table.filled(name))
    return values.where(values.notna(), across_trial(values, table.labels("trial")))


def _keep(table: Table, kept: np.ndarray) -> Table:
    """A trial's cell may stand on one arm alone, and must not go with it."""
    trial = table.labels("trial")
    own = {cells.key(name) for name in (*AMOUNTS, *wide.PAIRS, "arm", "control", "treatment", "class")}
    if table.has("control") and set(trial[kept]) & set(trial[~kept]):
        several = table.has("outcome") and table.labels("outcome").groupby(trial).nunique().max() > 1
        shared = [name for name in table.frame.columns if cells.key(name) not in own and not several]
        table = with_columns(table, {name: _spread(table, name) for name in shared})
    return table.only(kept)


def one_outcome(sheet: Sheet, settings: PoolingSettings, wanted: Sequence[str]) -> Table:
    """Return the rows of the outcome to analyse. If none is named, it is the only one with a ``wanted`` column."""
    table, named = sheet.table, sheet.named
    trial, names, outcome = table.labels("trial"), outcome_names(table), settings.outcome
    known = [name for name in names.unique() if name]
    if named and not outcome:
        fitting = names[table.filled_any(wanted)].unique()
        outcome = fitting[0] if len(fitting) == 1 else None
    chosen = (names.map(cells.meaning) == cells.meaning(outcome)).to_numpy(bool) & bool(outcome)
    if settings.nests and not named and not chosen.any():  # all the times of an outcome, or else all the outcomes
        chosen = (table.labels("outcome").fillna("").map(cells.meaning) == cells.meaning(outcome)).to_numpy(bool)
        if not outcome or chosen.any():
            return table.only(chosen) if outcome else table
    if chosen.any():
        flag_unnamed(table, names)
        if len(known) > 1:
            table.warn("one_outcome_chosen", f"Of the table's {len(known)} outcomes, only '{outcome}' was analysed.")
        return table.only(chosen)
    if parts := [part for part, whole in sheet.wholes.items() if cells.meaning(whole) == cells.meaning(outcome)]:
        return _whole_analysis(table, parts)
    remedy = f"Say which to analyse with `outcome`. {suggest(outcome or '', known)}"
    overlap = (names.groupby(trial).nunique() > 1).any() and len(known) > 1
    # A column that describes each trial's outcome in its own words leaves the setting free to name them all.
    if outcome and known and (named or overlap or len(known) <= max(2, trial.nunique() / 2)):
        raise table.refusal(f"the table has no outcome '{outcome}'", remedy)
    if overlap or (named and len(known) > 1):
        cause = "their people would count twice" if overlap else "they cannot be pooled"
        remedy += f" {NESTED}" if "yi" in wanted and not named else ""
        raise table.refusal(f"the trials report {len(known)} outcomes, and {cause}", remedy)
    described = bool(outcome) and len(known) > trial.nunique() / 2
    if len(known) > 1 and not described and "outcome" not in (settings.formula or "").lower():
        pooled = listing((f"'{name}'" for name in known), 4)
        text = (
            f"Trials of different outcomes were pooled as if they had one outcome. The {len(known)} outcomes are: "
            f"{pooled}. Choose one outcome, or compare the outcomes as subgroups."
        )
        table.doubt("outcomes_mixed", f"{text} To choose one, set `outcome`; to compare them, set `formula`.")
    return table


def _whole_analysis(table: Table, parts: list[str]) -> Table:
    """Return the rows of a RevMan analysis that the user has named, although the file keeps its parts apart."""
    rows = table.frame[table.labels("outcome").isin(parts)]
    if len(parts) == 1:
        return replace(table, frame=rows)
    if rows["trial"].duplicated().any():
        remedy = f"Choose one part with `outcome`. {suggest('', parts)}"
        raise table.refusal("the file does not total this analysis, and its people would count twice", remedy)
    titles = listing((f"'{part}'" for part in parts), 3)
    text = (
        "The file does not total this analysis, so its parts may not belong together. The parts are: "
        f"{titles}. They were pooled only because you asked for the whole analysis. Check that they measure the "
        "same outcome. To analyse one part, name it with `outcome`."
    )
    record = [entry for entry in table.record if entry.topic != "grouping" and entry.value != "agrees"]
    return replace(table, frame=rows, record=[*record, Entry("grouping", text, "user", doubt="outcomes_mixed")])
