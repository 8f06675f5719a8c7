"""What every reader of trials returns."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Literal, Self

from bayes.tables.problems import InputError, Problem
from bayes.tables.table import Table

ARM_STEP = 10**7
"""Where one row of a file holds several arms, each further arm's row is numbered this much higher than the last."""


@dataclass(frozen=True)
class Sheet:
    """A file's table under our own headers, with a row for each arm or for each comparison."""

    table: Table
    form: Literal["plain", "revman", "metapsy"] = "plain"
    columns: tuple[str, ...] = ()
    """The file's own headers."""
    written: dict[str, str] = field(default_factory=dict)
    """The file's header for each of ours that differs."""
    written_by_arm: list[dict[str, str]] = field(default_factory=list)
    """The same for each arm in turn, where the file has the arms side by side."""
    unmarked: bool = False
    """Whether the column `control` is ours and marks no arm, as in a network."""
    wholes: dict[str, str] = field(default_factory=dict)
    """For each outcome that is a part of an analysis which the file does not total, the name of that analysis."""
    is_part: bool = False
    """Whether it is one outcome of a review. A value that a condition names may then be in another outcome's rows."""

    @property
    def named(self) -> bool:
        """Whether outcomes with different names are surely different, and must never be pooled."""
        return self.form != "plain"

    def holding(self, table: Table) -> Self:
        return replace(self, table=table)

    def afresh(self) -> Self:
        """Return a copy that can be read again, since reading adds notes to a table."""
        return self.holding(fresh(self.table))

    @contextmanager
    def as_written(self) -> Iterator[None]:
        """Report faults under the rows and headers of the user's own file."""
        try:
            yield
        except InputError as error:
            raise InputError(*dict.fromkeys(map(self._located, error.problems))) from None

    def _located(self, problem: Problem) -> Problem:
        arm, row = divmod(problem.row, ARM_STEP) if problem.row is not None else (0, None)
        headers = self.written | (self.written_by_arm[arm] if self.written_by_arm else {})
        return replace(problem, row=row, column=headers.get(problem.column or "", problem.column))


def fresh(table: Table) -> Table:
    """Return the table with no faults, and with notes and a record of its own."""
    return replace(table, problems=[], notes=list(table.notes), record=list(table.record))


def with_columns(table: Table, columns: Mapping[str, object]) -> Table:
    """Return the table with these columns added, or put in the place of those of the same name."""
    return replace(table, frame=table.frame.assign(**{table.header(name) or name: columns[name] for name in columns}))


def without_columns(table: Table, names: Iterable[str]) -> Table:
    return replace(table, frame=table.frame.drop(columns=list({table.header(name) for name in names} - {None})))


def without_blank_columns(table: Table) -> Table:
    return replace(table, frame=table.frame[[name for name in table.frame if table.filled(name).any()]])


def renamed(table: Table, ours: str, theirs: str, written: dict[str, str]) -> Table:
    """Give our name to one of the file's columns, and note in ``written`` what the file calls it."""
    header = str(table.header(theirs))
    written[ours] = written.pop(header, header)
    units = {ours if name == header else name: unit for name, unit in table.units.items()}
    units |= {ours: "%"} if "%" in header and ours not in units else {}
    merged = {ours if name == header else name: rows for name, rows in table.merged.items()}
    return replace(table, frame=table.frame.rename(columns={header: ours}), units=units, merged=merged)


def set_aside(table: Table, names: Iterable[str]) -> Table:
    """Rename columns so that no model reads them."""
    headers = filter(None, map(table.header, names))
    return replace(table, frame=table.frame.rename(columns={header: f"{header} (unused)" for header in headers}))
