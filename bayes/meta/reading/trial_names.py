"""Each row's trial, where the file's names do not tell the trials apart."""

import re

import pandas as pd

from bayes.meta.reading import wide
from bayes.meta.reading.sheet import with_columns
from bayes.meta.settings import PoolingSettings
from bayes.report.words import listing
from bayes.tables import cells
from bayes.tables.record import Entry
from bayes.tables.table import Table

_IDENTIFIER = re.compile(r"id|(study|trial|paper|article|ref)(id|no|nr|num|number)|paper|article|citation")
_YEAR = re.compile(r"(1[89]|20)\d\d ?[a-z]?")


def of_comparisons(table: Table, written: dict[str, str], settings: PoolingSettings) -> Table:
    if not table.has("trial"):
        _doubt_unnamed(table, settings)
        return with_columns(table, {"trial": "Row " + table.frame.index.to_series().astype(str)})
    trial = table.labels("trial")
    if cells.key(written.get("trial", "")) in ("author", "authors") and table.has("year"):
        return with_columns(table, {"trial": (trial + " " + table.labels("year").fillna("")).str.strip()})
    if settings.nests:  # a later report of a study is then one more of its measurements
        return table
    # Rows of different years that repeat a control's figures are later reports of one trial.
    controls = pd.concat([table.raw(second).map(cells.meaning) for _, second in wide.PAIRS.values()], axis=1)
    repeats = pd.concat([trial, controls], axis=1).duplicated() & (controls != "").any(axis=1)
    return _by_year(table, ~trial.isin(trial[repeats]))


def _doubt_unnamed(table: Table, settings: PoolingSettings) -> None:
    """Doubt rows that are taken for separate trials, if a column repeats an identifier, or if they form a network."""
    numbering = (name for name in table.frame.columns if _IDENTIFIER.fullmatch(cells.key(name)))
    repeating = [name for name in numbering if table.lenient().labels(name).dropna().duplicated().any()]
    if not settings.by_treatment and (settings.nests or not repeating):
        return
    hint = f"The column '{repeating[0]}' may name them, and repeats some values. " if repeating else ""
    text = (
        f"No column names the trials, so each row was taken to be a separate trial. {hint}If a trial has several rows, "
        "its participants count more than once. Check whether any does. To name the column `trial`, set `columns`."
    )
    table.record.append(Entry("check", text, "inferred", doubt="trials_unnamed"))


def of_arms(table: Table) -> Table:
    if not table.has("trial", "year"):
        return table
    trial = table.labels("trial")
    arms_in_year = trial.groupby([trial, table.labels("year").groupby(trial).ffill()]).transform("size")
    return _by_year(table, ~trial.isin(trial[~(arms_in_year > 1)]))


def _by_year(table: Table, allowed: pd.Series) -> Table:
    """Add the year to a name that stands for trials of different years."""
    trial = table.labels("trial")
    year = table.labels("year").map(cells.meaning, na_action="ignore").groupby(trial).ffill().reindex(trial.index)
    is_year = year.fillna("").astype(str).str.fullmatch(_YEAR).astype(bool)
    outcome = table.labels("outcome").fillna("")
    several = year.groupby([trial, outcome]).transform("nunique") > 1
    apart = trial.isin(trial[several]) & ~trial.isin(trial[~is_year]) & allowed
    if not apart.any():
        return table
    text = (
        f"The table has more than one year for {listing(trial[apart].unique())}, so each year was taken as a separate "
        "trial. If they are reports on the same people, keep one with `where`."
    )
    table.record.append(Entry("grouping", text, "inferred", warning="trial_repeated"))
    return with_columns(table, {"trial": trial.mask(apart, trial[apart] + " " + year[apart])})
