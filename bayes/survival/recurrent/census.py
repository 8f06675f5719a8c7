"""Person-years from a census, for each period, year of age and set of covariates."""

from typing import Any

import numpy as np
import pandas as pd

from bayes.remarks import Remark
from bayes.survival.recurrent.settings import Settings
from bayes.survival.recurrent.visits import PERIOD, plain_frame, windows
from bayes.tables import dates
from bayes.tables.design import Covariates
from bayes.tables.options import ReadOptions
from bayes.tables.problems import refuse
from bayes.tables.read import read
from bayes.tables.table import Table
from bayes.tables.totals import flag_merged, flag_totals


def year_of(day: Any, month: int) -> np.ndarray:
    """Return the census year in which each day falls."""
    months = np.asarray(day).astype("datetime64[D]").astype("datetime64[M]").astype(int)
    return 1970 + (months - (month - 1)) // 12


def read_census(
    settings: Settings, covariates: Covariates, max_age: int, notes: list[Remark]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return rows of year, age and person_years, and their covariates. A year counts for its days in each window."""
    needed = ["year", "age", "population", *covariates.kinds]
    options = ReadOptions(encoding=settings.encoding, decimal=settings.decimal)
    table = read(settings.census, needed, options)
    table.require(*needed)
    open_ended = table.texts("age").str.extract(r"^([0-9]+) ?(?:\+|and over|or more)$")[0].astype(float)
    table.frame = table.frame[~(open_ended >= max_age)]
    rows = pd.DataFrame({name: table.counts(name, required=True) for name in ("year", "age")})
    rows["population"] = table.numbers("population", required=True, whole=True)
    table.flag(rows["population"] < 0, "population", "{} is below 0", "Give the number of people.")
    named = plain_frame(covariates.read(table), rows.index)
    for name in named:
        table.flag(named[name].isna() & ~table.filled(name), name, "the value is missing", "Fill it in.")
    table.check()
    _check_counted_once(table, rows["population"], needed, settings.keep_totals)
    notes += table.notes

    counted, labelled = [], []
    for period, span in windows(settings).iterrows():
        year_of_day = year_of(np.arange(span["start"], span["end"]), settings.census_month)
        years, days = np.unique(year_of_day, return_counts=True)
        if absent := sorted(set(years.tolist()) - set(rows["year"])):
            remedy = "Add it, or set `census_month` if the census years are not calendar years."
            message = f"the census has no year {absent[0]}, which the window '{period}' covers"
            raise refuse(message, remedy, table.source)
        person_years = rows["population"] * rows["year"].map(dict(zip(years, days / dates.YEAR, strict=True)))
        kept = (person_years > 0) & (rows["age"] < max_age)
        counted.append(rows.assign(person_years=person_years)[kept])
        labelled.append(named.assign(**{PERIOD: pd.Series(period, rows.index, object)})[kept])
    return pd.concat(counted, ignore_index=True), pd.concat(labelled, ignore_index=True)


def _check_counted_once(table: Table, population: pd.Series, needed: list[str], keep_totals: bool) -> None:
    """Rows of one cell are added up, so refuse those that repeat or sum others."""
    columns = table.frame.drop(columns=table.header("population"))
    used = [table.header(name) for name in needed if name != "population"]
    table.flag(columns.duplicated(), "population", "the row counts the same people as an earlier one", "Keep one.")
    flag_merged(table, ["population"])
    for name in () if keep_totals else columns.columns.drop([table.header("year"), table.header("age")]):
        flag_totals(table, name, population.to_frame(), unnamed=name not in used)
    table.check()
    if columns.duplicated(used).any():
        text = (
            "Rows of the census that differ only in these columns were added together: "
            f"{', '.join(columns.columns.drop(used))}."
        )
        table.notes.append(Remark("census_summed", text))
