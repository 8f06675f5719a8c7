"""Large files as a series of tables, so that no file is held whole."""

import csv
import io
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayes.tables import cells, files, read, statistical
from bayes.tables.options import ReadOptions
from bayes.tables.problems import InputError, Problem
from bayes.tables.table import Table

LARGE_BYTES = 300_000
CHUNK_ROWS = 400_000
_BLOCK_BYTES = 1 << 20


def read_chunks(
    source: read.Source, columns: Iterable[str], options: ReadOptions, optional: Iterable[str | None] = ()
) -> Iterator[Table]:
    """Yield the table in pieces. What the first piece proves about decimals and dates holds for the rest."""
    columns = list(columns)
    if isinstance(source, pd.DataFrame):
        whole = read.read(source, columns, options)
        for start in range(0, len(whole), CHUNK_ROWS):
            yield replace(whole, frame=whole.frame.iloc[start : start + CHUNK_ROWS], problems=[])
        return
    path = read.existing(source)
    kind = files.kind(path)
    if kind == "workbook" or path.stat().st_size < LARGE_BYTES:
        yield read.read(path, columns, options)
        return
    try:
        for table in _text(path, columns, options) if kind == "text" else _typed(path, columns, optional):
            yield table.told(options)
            mark = {".": "point", ",": "comma", None: None}[table.decimal]
            options = replace(options, decimal=mark, date_order=table.date_order)  # type: ignore[arg-type]
    except (pa.ArrowException, UnicodeError) as error:
        remedy = "If it is text in another encoding, set `encoding`; otherwise export it again."
        raise files.unreadable(path, error, remedy) from None


def _typed(path: Path, columns: list[str], optional: Iterable[str | None]) -> Iterator[Table]:
    """Read a file whose columns have names and types of their own."""
    wanted = {cells.key(name) for name in (*columns, *filter(None, optional))}

    def choose(names: list[str]) -> list[str]:
        kept = [name for name in names if cells.key(name) in wanted]
        complete = set(map(cells.key, columns)) <= set(map(cells.key, kept))
        return kept if complete else names  # so that the error can list them all

    first, pieces = 1, _parquet if files.kind(path) == "parquet" else statistical.read_pieces
    for frame in pieces(path, CHUNK_ROWS, choose):
        frame = frame.set_axis(pd.RangeIndex(first, first + len(frame)))
        yield Table(frame.set_axis(read.column_names(frame.columns, path.name), axis=1), path.name)
        first += len(frame)


def _parquet(path: Path, rows: int, choose: Callable[[list[str]], list[str]]) -> Iterator[pd.DataFrame]:
    import pyarrow.parquet as pq

    file = pq.ParquetFile(path)
    for batch in file.iter_batches(rows, columns=choose(file.schema_arrow.names)):
        yield batch.to_pandas(ignore_metadata=True)


def _text(path: Path, columns: list[str], options: ReadOptions) -> Iterator[Table]:
    from pyarrow import csv as arrow_csv

    encoding, note = (options.encoding, None) if options.encoding else files.detect_file_encoding(path)
    with path.open("rb") as file:
        start = files.decode(file.read(200_000), encoding, path.name, whole=False)
    delimiter = files.detect_delimiter(start)
    top_rows = list(islice(csv.reader(io.StringIO(start, newline=None), delimiter=delimiter), 50))
    top = read.header_row(top_rows, columns)
    names = read.column_names(top_rows[top], path.name)
    ragged: dict[int, list[str]] = {}

    def set_aside(row: Any) -> str:
        ragged[row.number] = next(csv.reader([row.text], delimiter=delimiter), [])
        return "skip" if len(ragged) < 100_000 else "error"

    reader = arrow_csv.open_csv(
        path,
        arrow_csv.ReadOptions(
            use_threads=False,  # with threads, a ragged row's number is not known
            block_size=_BLOCK_BYTES,
            skip_rows=top + 1,
            column_names=names,
            encoding="utf8" if encoding.startswith("utf-8") else encoding,
        ),
        arrow_csv.ParseOptions(
            delimiter=delimiter, newlines_in_values=True, ignore_empty_lines=False, invalid_row_handler=set_aside
        ),
        arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
    )
    notes, next_row = [note] if note else [], top + 2
    for block, following in pairwise(_gathered(reader)):
        assert block is not None
        numbers = np.setdiff1d(np.arange(next_row, next_row + len(block) + len(ragged)), list(ragged), True)[
            : len(block)
        ]
        next_row = int(numbers[-1]) + 1
        frame = block.to_pandas(types_mapper=pd.ArrowDtype).set_axis(numbers)[_is_data(block, top_rows[top])]
        due = {number: ragged.pop(number) for number in list(ragged) if number < next_row or following is None}
        if following is None:  # footnotes can stand only here
            due |= {number: list(row) for number, *row in frame.tail(50).itertuples()}
            frame = frame.iloc[:-50]
        if due:
            rest = read.body(dict(sorted(due.items())), top_rows[top], path.name, delimiter, notes, following is None)
            frame = pd.concat([frame, rest.astype(frame.dtypes)]).sort_index()
        yield Table(frame, path.name, delimiter=delimiter, notes=notes)
        notes = []


def _gathered(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.Table | None]:
    """Join small batches into chunks, the last of them never tiny, and end with None."""
    held: list[pa.RecordBatch] = []
    for batch in batches:
        if sum(map(len, held)) >= CHUNK_ROWS and len(batch) > 100:
            yield pa.Table.from_batches(held)
            held = []
        held.append(batch)
    if not sum(map(len, held)):
        raise InputError(Problem("no row has as many cells as the header", "Check the header and the delimiter."))
    yield pa.Table.from_batches(held)
    yield None


def _is_data(block: pa.Table, header: list[str]) -> np.ndarray:
    """Say which rows are neither blank nor a repeat of the header."""
    blank, repeat = np.ones(len(block), bool), np.ones(len(block), bool)
    for column, name in zip(block.columns, header, strict=True):
        if blank.any():
            blank &= pc.equal(pc.ascii_trim_whitespace(column), "").to_numpy()
        if repeat.any():
            repeat &= pc.equal(column, name).to_numpy()
    return ~(blank | repeat)
