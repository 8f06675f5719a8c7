"""Finding the table in a file or DataFrame."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from bayes.tables import cells, files, statistical, workbooks
from bayes.tables.options import ReadOptions
from bayes.tables.problems import InputError, Problem, refuse
from bayes.tables.table import Table
from bayes.tables.totals import is_summary

type Source = str | os.PathLike[str] | pd.DataFrame


def read(source: Source, expected: Iterable[str], options: ReadOptions) -> Table:
    """Return the table. ``expected`` names some of its columns, which tells a header from a title."""
    if isinstance(source, pd.DataFrame):
        table = _from_frame(source, "the DataFrame")
    else:
        path = existing(source)
        kind = files.kind(path)
        if kind == "parquet":
            table = _from_frame(files.read_parquet(path), path.name)
        elif kind == "statistical":
            table = _from_frame(next(statistical.read_pieces(path)), path.name)
        elif kind == "workbook":
            table = _from_grid(workbooks.read_sheet(path, options.sheet), path.name, expected)
        else:
            table = _from_grid(files.read_text(path, options.encoding), path.name, expected)
    if not len(table):
        raise refuse("the table has no rows", "Add the data under the header.", table.source)
    return table.told(options)


def existing(source: Any) -> Path:
    if not isinstance(source, str | os.PathLike):
        raise refuse(f"the data are a {type(source).__name__}", "Give a path or a pandas DataFrame.")
    path = Path(source)
    if not path.is_file():
        raise refuse("there is no such file", "Check the name and the folder.", str(path))
    if not os.access(path, os.R_OK):
        raise refuse("the file may not be read", "Check its permissions.", str(path))
    return path


def header_row(rows: list[list[Any]], expected: Iterable[str]) -> int:
    """Return the first row that holds the most expected names, or failing that the widest."""
    wanted = {cells.key(name) for name in expected}

    def score(index: int) -> tuple[int, int]:
        keys = {cells.key(cell) for cell in rows[index] if cells.tidy(cell)}
        found = len(wanted & keys)
        return found, 0 if found else sum(not cells.is_number(cell) for cell in keys)

    return max(range(min(len(rows), 50)), key=score)


def column_names(header: Iterable[Any], source: str) -> list[str]:
    names = [cells.tidy(cell) or f"column {i}" for i, cell in enumerate(header, start=1)]
    for name in names:
        if names.count(name) > 1:
            raise refuse(f"two columns are named '{name}'", "Rename or remove one.", source)
    return names


def is_footnote(row: list[Any], width: int) -> bool:
    """Say whether a row under the data is a remark: words in its first cell, and little else."""
    filled = [cell for cell in row if cells.tidy(cell)]
    if not filled or cells.is_number(filled[0]):
        return False
    if len(filled) == 1:
        return width > 2 or len(row) < width
    # Unquoted commas cut a remark into several cells, none of them a number.
    return len(row) < width and not any(map(cells.is_number, filled))


def _from_frame(frame: pd.DataFrame, source: str) -> Table:
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    frame = frame.set_axis(column_names(frame.columns, source), axis=1)
    return Table(frame.set_axis(pd.RangeIndex(1, len(frame) + 1)), source)


def _from_grid(grid: files.Grid, source: str, expected: Iterable[str]) -> Table:
    if not any(map(any, grid.rows)):
        raise refuse("the file is empty", "Add a header row and the data.", source)
    top = header_row(grid.rows, expected)
    header = grid.rows[top]
    notes = [grid.note] if grid.note else []
    frame = body(dict(enumerate(grid.rows[top + 1 :], start=top + 2)), header, source, grid.delimiter, notes)
    unnamed = [name for name, cell in zip(frame, header, strict=True) if not cells.tidy(cell)]
    frame = frame.drop(columns=[name for name in unnamed if not any(map(cells.tidy, frame[name]))])
    return Table(frame, source, delimiter=grid.delimiter, notes=notes)


def body(
    rows: dict[int, list[Any]],
    header: list[Any],
    source: str,
    delimiter: str | None,
    notes: list[str],
    last: bool = True,
) -> pd.DataFrame:
    """Return numbered rows, without blank rows, repeated headers or, if ``last``, footnotes and totals."""
    width = len(header)
    rows = {number: row for number, row in rows.items() if row != header and any(map(cells.tidy, row))}
    for number in reversed(list(rows)) if last else ():
        summary = len(rows) > 2 and is_summary(rows[number], rows.values())
        if not (summary or is_footnote(rows[number], width)):
            break
        remark = " ".join(filter(None, map(cells.tidy, rows.pop(number))))
        notes.append(
            f"Row {number} was read as a {'summary' if summary else 'footnote'}, not as data: '{remark[:60]}'."
        )
    too_long = [number for number, row in rows.items() if any(map(cells.tidy, row[width:]))]
    if too_long:
        remedy = f"Put quotation marks round any cell that holds '{delimiter}'."
        message = f"the row has more cells than the header's {width}"
        raise InputError(*(Problem(message, remedy, source, number) for number in too_long[:50]))
    padded = [row[:width] + [""] * (width - len(row)) for row in rows.values()]
    return pd.DataFrame(
        padded, index=pd.Index(list(rows), dtype=int), columns=column_names(header, source), dtype=object
    )
