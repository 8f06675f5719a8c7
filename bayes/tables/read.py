"""A file or a table in memory as one ``Table``, or as a series of them so that no large file is held whole."""

import os
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from bayes.remarks import Remark
from bayes.tables import archives, cells, files, statistical, typed, workbooks
from bayes.tables.codes import MissingCodes
from bayes.tables.layout import Layout, Rows
from bayes.tables.options import ReadOptions
from bayes.tables.record import Entry
from bayes.tables.table import Table
from bayes.tables.text import Text
from bayes.tables.where import Where

type Source = str | os.PathLike[str] | pd.DataFrame | Any
"""A path, or a pandas, polars or Arrow table."""

LARGE_BYTES = 300_000
CHUNK_ROWS = 400_000
_BLOCK_BYTES = 1 << 21
_FOOT_LINES = 300


def read(source: Source, expected: Iterable[str], options: ReadOptions) -> Table:
    """Return the table. ``expected`` names some of its columns, which tells a header from a title."""
    (table,) = _tables(source, list(expected), options, None)
    return table


def read_chunks(
    source: Source, columns: Iterable[str], options: ReadOptions, optional: Iterable[str | None] = ()
) -> Iterator[Table]:
    """Yield the table in pieces. What the first piece proves about decimals and dates holds for the rest."""
    return _tables(source, list(columns), options, [name for name in optional if name])


def _tables(source: Source, columns: list[str], options: ReadOptions, optional: list[str] | None) -> Iterator[Table]:
    """With no ``optional`` list, all the columns come in one piece."""
    where, notes, held = Where(options.where) if options.where else None, [], None
    codes = MissingCodes(options.missing_values)
    wanted = None if optional is None else [*columns, *optional, *codes.columns, *(where.columns if where else ())]
    for table in _pieces(source, columns, options, wanted):
        table = codes.blanked(table).told(options)
        if held is not None:
            table.stated_decimal, table.stated_date_order = held.decimal, held.date_order
        table = table.only(where.holds(table)) if where and len(table) else table
        notes += table.notes
        if len(table):
            if held is not None:
                yield held
            held = replace(table, notes=[], problems=[])
    notes += codes.notes(table) + (where.notes(table.source) if where else [])
    if held is None:
        raise table.refusal("the table has no rows", "Add the data under the header.")
    yield replace(held, notes=list(dict.fromkeys(notes)))


def _pieces(source: Source, columns: list[str], options: ReadOptions, wanted: list[str] | None) -> Iterator[Table]:
    rows = 0 if wanted is None else CHUNK_ROWS
    if (frame := typed.as_frame(source)) is not None:
        for start in range(0, len(frame) or 1, rows or len(frame) or 1):
            yield typed.from_frame(frame.iloc[start : start + rows] if rows else frame, "the DataFrame", start + 1)
        return

    def choose(names: list[str]) -> list[str]:
        kept = [name for name in names if cells.key(name) in map(cells.key, wanted or names)]
        complete = set(map(cells.key, columns)) <= set(map(cells.key, kept))
        return kept if complete else names  # so that the error can list them all

    given = files.existing(source, folders=True)
    with archives.unpacked(given, options.sheet) as path:
        files.refuse_documents(path)
        match files.kind(path):
            case "parquet":
                yield from typed.parquet_pieces(path, rows, choose)
            case "statistical":
                yield from statistical.read_pieces(path, rows, choose)
            case "workbook":
                picked = path != given and Path(options.sheet or "").name == path.name
                yield _from_sheet(workbooks.read_sheet(path, None if picked else options.sheet), path, columns, options)
            case _ if rows and path.stat().st_size >= LARGE_BYTES:
                yield from _one_ahead(_large_text(Text.of(path, options.encoding), columns, options))
            case _:
                text = Text.of(path, options.encoding)
                yield _from_rows(text.whole(), columns, path, text.delimiter, text.notes, options)[0]


def _from_rows(
    rows: Rows, columns: list[str], path: Path, delimiter: str | None, notes: list[Remark], options: ReadOptions
) -> tuple[Table, Layout]:
    layout = Layout.of(rows, columns, path.name, delimiter, options.keep_totals)
    not_data: list[Remark] = []
    frame = layout.body(rows, not_data, last=True)
    unnamed = [name for name, cell in zip(layout.names, layout.header, strict=True) if not cells.tidy(cell)]
    frame = frame.drop(columns=[name for name in unnamed if not any(map(cells.tidy, frame[name]))])
    record = [Entry("not_data", each.text, "inferred") for each in not_data]
    return replace(_table(frame, layout, [*notes, *not_data]), record=record), layout


def _table(frame: pd.DataFrame, layout: Layout, notes: list[Remark]) -> Table:
    units = [Remark("not_data", f"Row {layout.above} was read as units, not as data.")] if layout.units else []
    return Table(frame, layout.source, delimiter=layout.delimiter, notes=notes + units, units=layout.units)


def _from_sheet(sheet: workbooks.Sheet, path: Path, columns: list[str], options: ReadOptions) -> Table:
    table, layout = _from_rows(sheet.rows, columns, path, None, sheet.notes, options)
    for row, column in sheet.merged:
        if column < len(layout.names):
            table.merged.setdefault(layout.names[column], []).append(row)
    if len(hidden := table.frame.index.intersection(sheet.hidden)):
        shown = ", ".join(map(str, hidden[:10])) + (", ..." if len(hidden) > 10 else "")
        text = f"Hidden or filtered rows were included ({shown}). To leave rows out, delete them or set `where`."
        table.warn("hidden_rows", text)
    return table


def _large_text(text: Text, columns: list[str], options: ReadOptions) -> Iterator[Table]:
    top: Rows = {}
    layout, held = None, []
    for block, last in _with_foot_apart(text):
        if layout is None:
            top |= text.rows(block, last=last)
            if len(top) < _FOOT_LINES and not last:
                continue
            layout = Layout.of(top, columns, text.path.name, text.delimiter, options.keep_totals)
            frame = layout.body(top, text.notes, last=last)
        elif not last and (plain := text.plain(block, layout.names)) is not None:
            frame = layout.data(plain, text.notes)
        else:
            frame = layout.body(text.rows(block, last=last), text.notes, last=last)
        held.append(frame.astype("string[pyarrow]"))
        if last or sum(map(len, held)) >= CHUNK_ROWS:
            yield _table(pd.concat(held), layout, text.notes)
            held = []


def _one_ahead(tables: Iterator[Table]) -> Iterator[Table]:
    """Parse each piece on another core while the caller checks the one before."""
    with ThreadPoolExecutor(1) as thread:
        coming = thread.submit(next, tables, None)
        while (table := coming.result()) is not None:
            coming = thread.submit(next, tables, None)
            yield table


def _with_foot_apart(text: Text) -> Iterator[tuple[str, bool]]:
    """Yield blocks of lines, and whether each is the last. That has enough lines to hold any footnotes."""
    foot = ""
    try:
        for block in text.blocks(_BLOCK_BYTES):
            body, *lines = (foot + block).rsplit("\n", _FOOT_LINES + 1)
            if len(lines) <= _FOOT_LINES:
                foot += block
                continue
            foot = "\n".join(lines)
            if not text.row > 1:  # the header is near the top, and the rest of the block may be plain
                *head, body = body.split("\n", _FOOT_LINES + 1)
                yield "".join(line + "\n" for line in head), False
            yield body + "\n", False
    except UnicodeError as error:
        raise files.unreadable(text.path, error, "If it is text in another encoding, set `encoding`.") from None
    yield foot, True
