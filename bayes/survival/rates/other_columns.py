"""Columns of a table of counts that might group its rows or order them, along which the residuals are checked."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from bayes.survival.rates import column_names, times
from bayes.tables import cells
from bayes.tables.headers import REPEAT_MARK
from bayes.tables.table import Table

_MOST_COLUMNS = 40
_MOST_CODES = 12
_FEWEST_TIMES = 5


class OtherColumns:
    """Collects those columns from each piece of a table. No cell in them is ever at fault, and no label is kept."""

    def __init__(self, outcomes: Iterable[str], used: Iterable[str]) -> None:
        self._outcomes, self._used = set(map(cells.key, outcomes)), set(map(cells.key, used))
        self._pieces: list[pd.DataFrame] = []

    def read(self, table: Table) -> None:
        keys = [cells.key(name.rstrip(REPEAT_MARK)) for name in table.frame.columns]
        pairs = zip(table.frame.columns, keys, strict=True)
        names = [name for name, key in pairs if key not in self._outcomes and keys.count(key) == 1]
        quiet = Table(table.frame, table.source, table.decimal, table.date_order, table.delimiter)
        self._pieces.append(
            pd.DataFrame({name: _values(quiet, name) for name in names[:_MOST_COLUMNS]}, table.frame.index)
        )

    def found(self, lines: np.ndarray) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return, for the rows with these numbers, the columns that might group them and that might order them."""
        columns = pd.concat(self._pieces).loc[lines].reset_index(drop=True)
        groupings, orderings = pd.DataFrame(index=columns.index), pd.DataFrame(index=columns.index)
        for name, values in columns.items():
            is_number = pd.api.types.is_float_dtype(values)
            may_group = cells.key(name) not in self._used and (not is_number or _holds_codes(name, values))
            if may_group and 1 < values.nunique() <= len(values) / 2:
                groupings[name] = pd.factorize(values)[0]
            if is_number and not column_names.is_place(name) and _is_regular(values):
                orderings[name] = values - values.min()
        for name, values in _within_years(columns).items():
            orderings[name] = values - values.min()
        return groupings, orderings


def _values(table: Table, name: str) -> pd.Series:
    if times.holds_dates(table, name):
        return times.days(table, name)
    return table.numbers(name) if table.holds_numbers(name) else table.texts(name)


def _holds_codes(name: str, values: pd.Series) -> bool:
    """Say whether a column's numbers stand for groups. Times are checked for autocorrelation instead."""
    named = column_names.is_place(name) or column_names.is_scale(name)
    return not column_names.is_time(name) and (named or values.nunique() <= _MOST_CODES)


def _is_regular(values: pd.Series) -> bool:
    """Say whether most of the distinct values are equally far apart, as the times of a series are."""
    gaps = np.diff(np.unique(values))
    if values.hasnans or len(gaps) + 1 < _FEWEST_TIMES:
        return False
    return bool(np.mean(np.abs(gaps / np.median(gaps) - 1) < 0.15) >= 0.7)


def _within_years(columns: pd.DataFrame) -> dict[str, pd.Series]:
    """Return the times that a column of years gives together with one of months, quarters or weeks."""
    numbers = columns.select_dtypes(float).dropna(axis=1)
    years = [name for name in numbers if column_names.words(name) & column_names.YEARS]
    return {
        f"{year} and {name}": numbers[year] * parts + numbers[name]
        for year in years
        for name in numbers
        for word, parts in column_names.PARTS_OF_A_YEAR.items()
        if name != year and word in column_names.words(name)
    }
