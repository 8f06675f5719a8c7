"""A table as the cells that the user sees and edits."""

import csv
import hashlib
import io
import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from bayes.tables import cells
from bayes.tables.problems import refuse

MOST_ROWS, MOST_COLUMNS = 5000, 200
HEADER = -1
"""The place of the row of headers, above the row at place 0."""

type Row = tuple[str, ...]


@dataclass(frozen=True)
class Grid:
    """Cells as text. An edit returns a new grid, which shares the unchanged rows with this one."""

    header: Row = ()
    rows: tuple[Row, ...] = ()
    delimiter: str = ","
    numbers: tuple[int, ...] | None = None
    """The number of each row in the user's own file, for as long as that file is the one which is analysed."""
    locked: str = ""
    """The reason why it cannot be edited, if there is one."""
    doubts: tuple[str, ...] = ()
    """The doubts about the user's file that its cells alone would not raise."""

    @classmethod
    def blank(cls, header: Sequence[str], rows: int = 12) -> Self:
        return cls(tuple(header), (("",) * len(header),) * rows)

    @classmethod
    def from_text(cls, text: str, delimiter: str) -> Self:
        header, *rows = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)
        width = max(map(len, [header, *rows]))
        return cls(_padded(header, width), tuple(_padded(row, width) for row in rows), delimiter)

    @cached_property
    def text(self) -> str:
        buffer = io.StringIO()
        csv.writer(buffer, delimiter=self.delimiter, lineterminator="\n").writerows([self.header, *self.rows])
        return buffer.getvalue()

    @cached_property
    def version(self) -> str:
        return hashlib.sha256(f"{self.text}{self.numbers}".encode()).hexdigest()[:16]

    @cached_property
    def version_of_cells(self) -> str:
        """Equal for equal cells, whichever file they came from."""
        return Grid(self.header, self.rows).version

    @cached_property
    def as_json(self) -> str:
        shown = {"header": self.header, "rows": self.rows, "numbers": list(self.row_numbers), "locked": self.locked}
        return json.dumps(shown | {"version": self.version})

    @property
    def row_numbers(self) -> Sequence[int]:
        """The numbers by which messages name the rows."""
        return self.numbers or range(2, len(self.rows) + 2)

    @property
    def is_blank(self) -> bool:
        return not any(map(any, self.rows))

    def column(self, name: str) -> int | None:
        """Return the place of the column that a reader would find under this name."""
        if name in self.header:
            return self.header.index(name)
        return next((place for place, each in enumerate(self.header) if cells.key(each) == cells.key(name)), None)

    def with_cells(self, changes: Iterable[tuple[int, int, str]]) -> Self:
        """Return the grid with a text at each row and column. It grows to hold a block that is pasted at its edge."""
        changes = list(changes)
        height = max([len(self.rows), *(row + 1 for row, _, _ in changes)])
        width = max([len(self.header), *(column + 1 for _, column, _ in changes)])
        if any(row < HEADER or column < 0 for row, column, _ in changes):
            raise refuse("there is no such cell")
        _check_size(height, width)
        lines = [_padded(row, width) for row in (self.header, *self.rows, *[()] * (height - len(self.rows)))]
        for row, column, text in changes:
            line = lines[row - HEADER]
            lines[row - HEADER] = (*line[:column], " ".join(text.split()), *line[column + 1 :])
        return self._edited(lines[0], lines[1:])

    def with_row_at(self, place: int) -> Self:
        return self._edited(self.header, [*self.rows[:place], ("",) * len(self.header), *self.rows[place:]])

    def without_row(self, place: int) -> Self:
        return self._edited(self.header, [row for each, row in enumerate(self.rows) if each != place])

    def with_column(self, name: str) -> Self:
        if not cells.key(name):
            raise refuse("the column has no name", "Type a name for it.")
        if self.column(name) is not None:
            raise refuse(f"the table already has a column '{name}'", "Choose another name.")
        return self.with_cells([(HEADER, len(self.header), name)])

    def without_column(self, place: int) -> Self:
        if len(self.header) < 2:
            raise refuse("a table needs at least one column")
        header, *rows = ((*line[:place], *line[place + 1 :]) for line in (self.header, *self.rows))
        return self._edited(header, rows)

    def _edited(self, header: Row, rows: Sequence[Row]) -> Self:
        if self.locked:
            raise refuse("this table cannot be edited here", self.locked)
        _check_size(len(rows), len(header))
        return replace(self, header=header, rows=tuple(rows), numbers=None, doubts=())


def _padded(row: Sequence[str], width: int) -> Row:
    return tuple(row) + ("",) * (width - len(row))


def _check_size(height: int, width: int) -> None:
    if height > MOST_ROWS or width > MOST_COLUMNS:
        limit = f"{MOST_ROWS:,} rows and {MOST_COLUMNS} columns"
        raise refuse(f"the grid holds at most {limit}", "Save a larger table as a file, and open that file.")
