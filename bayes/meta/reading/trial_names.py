"""Each row's trial, where the file's names do not tell the trials apart."""

import re

import pandas as pd

from bayes.meta.reading import wide
from bayes.meta.reading.sheet import with_columns
from bayes.report.words import listing
from bayes.tables import cells
from bayes.tables.record import Entry
from bayes.tables.table import Table

_YEAR = re.compile(r"(1[89]|20)\d\d ?[a-z]?")


def of_comparisons(table: Table, written: dict[str, str]) -> Table:
    if not table.has("trial"):
        return with_columns(table, {"trial": "Row " + table.frame.index.to_series().astype(str)})
    trial = table.labels("trial")
    if cells.key(written.get("trial", "")) in ("author", "authors") and table.has("year"):
        return with_columns(table, {"trial": (trial + " " + table.labels("year").fillna("")).str.strip()})
    # Rows of different years that repeat a control's figures are later reports of one trial.
    controls = pd.concat([table.raw(second).map(cells.meaning) for _, second in wide.PAIRS.values()], axis=1)
    repeats = pd.concat([trial, controls], axis=1).duplicated() & (controls != "").any(axis=1)
    return _by_year(table, ~trial.isin(trial[repeats]))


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
