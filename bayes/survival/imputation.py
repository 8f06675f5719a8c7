"""The imputed copies in a table, as R's mice, Stata, SAS and SPSS stack them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import pandas as pd

from bayes.remarks import Remark
from bayes.survival.settings import RegressionSettings
from bayes.tables import cells, repeats
from bayes.tables.problems import refuse
from bayes.tables.read import Source, read_chunks
from bayes.tables.table import Table

MAX_COPIES = 200
_MOST_ROWS_HELD = 5_000_000
_INCOMPLETE = ("_mi_miss", "X_mi_miss")
"""The column in which Stata marks the incomplete rows of copy 0, and its name once R has read it."""


@dataclass(frozen=True)
class Copy:
    """The rows whose ``column`` holds this ``number``.

    Stata's style mlong repeats only the incomplete rows, so such a copy ``borrows`` the complete ones from copy 0.
    The copies of a table that fits in memory share the list in which its pieces are ``held`` once they have been read.
    """

    column: str
    number: int
    borrows: bool
    held: list[Table] | None

    def of(self, tables: Iterable[Table]) -> Iterator[Table]:
        """Yield the rows of this copy in each piece of a table. The last piece holds the notes on all of them."""
        if self.held is not None:
            self.held[:] = tables = self.held or list(tables)
        last = None
        for table in tables:
            numbers = _numbers(table, self.column)
            own = numbers == self.number
            if self.borrows:
                own |= (numbers == 0) & (_marks(table) == 0)
            if own.any():
                if last is not None:
                    yield last
                last = table.only(own)
        if last is None:
            raise refuse(f"`where` keeps no row of imputed copy {self.number}", "Check the condition.", table.source)
        yield replace(last, notes=list(dict.fromkeys([*last.notes, *table.notes])))


def copies_in(source: Source, settings: RegressionSettings, notes: list[Remark]) -> list[Copy]:
    """Return the imputed copies. Copy 0 is the data before imputation, and is not one of them."""
    column, counts, incomplete = str(settings.imputation), [], 0
    for table in read_chunks(source, [column, settings.event], replace(settings, where=None), optional=_INCOMPLETE):
        _require(table, column)
        counts.append((numbers := _numbers(table, column)).value_counts())
        if table.has_any(*_INCOMPLETE):
            incomplete += int(((numbers == 0) & (_marks(table) == 1)).sum())
        table.check()
    sizes = pd.concat(counts).groupby(level=0).sum()
    original, sizes = int(sizes.get(0, 0)), sizes.drop(0, errors="ignore")
    _check_sizes(sizes, column, table.source)
    borrows = original > sizes.iloc[0] == incomplete
    if original > sizes.iloc[0] and not borrows:
        message = f"copy 0 has {original:,} rows, and each imputed copy has only {sizes.iloc[0]:,}"
        remedy = "Give every row in every copy. In Stata, type 'mi convert flong' before you save the table."
        raise refuse(message, remedy, table.source)
    text = f"The table holds {len(sizes)} imputed copies of the data, and the model was fitted to each."
    if borrows:
        text += " The copies hold only the incomplete rows, so the complete rows of copy 0 were added to each."
    elif original:
        text += " Copy 0 holds the data before imputation, and was left out."
    notes.append(Remark("copies_imputed", text))
    held: list[Table] | None = [] if original + sizes.sum() <= _MOST_ROWS_HELD else None
    return [Copy(column, int(number), borrows, held) for number in sizes.index]


def pieces(
    source: Source,
    columns: list[str],
    settings: RegressionSettings,
    copy: Copy | None,
    optional: Iterable[str | None] = (),
) -> Iterator[Table]:
    """Yield the rows of one copy in pieces. With no copy, yield all the rows, and doubt them if they hold several."""
    if copy:
        return copy.of(read_chunks(source, [*columns, copy.column], settings, [*optional, *_INCOMPLETE]))
    advice = "Run the analysis again, and say which column numbers the copies. To do so, set `imputation` to {column}."
    return repeats.watched(read_chunks(source, columns, settings, [*optional, *repeats.COPY_NAMES]), advice)


def _require(table: Table, column: str) -> None:
    if not table.has(column) and table.has_any(*_INCOMPLETE) and not table.has_any("_mi_m", "X_mi_m"):
        remedy = "In Stata, type 'mi convert flong' and save the table again. Then set `imputation` to _mi_m."
        raise table.refusal("the imputed copies seem to stand side by side, in Stata's style wide", remedy)
    table.require(column)


def _marks(table: Table) -> pd.Series:
    return table.numbers(next(filter(table.has, _INCOMPLETE)))


def _numbers(table: Table, column: str) -> pd.Series:
    """SPSS labels its copy 0 as the original data."""

    def number(cell: object) -> float:
        return 0.0 if cells.key(cell) == "originaldata" else table.number(cell)

    numbers = table.parsed(column, number, required=True, dtype=float)
    table.flag(
        (numbers < 0) | (numbers % 1 > 0), column, "{} is not the number of a copy", "Number them 1, 2 and so on."
    )
    return numbers


def _check_sizes(sizes: pd.Series, column: str, source: str) -> None:
    if not 2 <= len(sizes) <= MAX_COPIES:
        message = f"'{column}' numbers {len(sizes):,} imputed {'copy' if len(sizes) == 1 else 'copies'} of the data"
        remedy = f"Name the column that numbers from 2 to {MAX_COPIES} copies, such as .imp in mice or _mi_m in Stata."
        raise refuse(message, remedy, source)
    if sizes.nunique() > 1:
        odd = sizes.index[sizes != sizes.iloc[0]][0]
        message = f"imputed copy {sizes.index[0]:g} has {sizes.iloc[0]:,} rows, and copy {odd:g} has {sizes[odd]:,}"
        raise refuse(message, "Every copy must hold the same people. To select some of them, set `where`.", source)
