"""Tables whose columns have types of their own: pandas, polars, Arrow and Parquet."""

from collections.abc import Callable, Container, Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from bayes.deferred import Deferred
from bayes.tables import cells, files
from bayes.tables.headers import column_names
from bayes.tables.problems import refuse
from bayes.tables.table import Table

dataset = Deferred("pyarrow.dataset")


def from_frame(frame: pd.DataFrame, source: str, first: int = 1) -> Table:
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    rows = pd.RangeIndex(first, first + len(frame))
    frame = frame.set_axis(column_names(list(frame.columns)), axis=1).set_axis(rows)
    for name, column in list(frame.items()):
        if isinstance(column.dtype, pd.ArrowDtype):
            frame[name] = column = from_arrow(pa.table({"only": column}))["only"].set_axis(frame.index)
        if column.dtype == object and pd.api.types.infer_dtype(column) in ("bytes", "mixed", "mixed-integer"):
            frame[name] = pd.Series(list(map(_single, column)), frame.index, object)
    return Table(frame, source, typed=True)


def as_frame(source: Any) -> pd.DataFrame | None:
    """Return a table that is in memory as pandas holds it, or None if it is no such thing."""
    if isinstance(source, pd.DataFrame):
        return source
    source = source.collect() if hasattr(source, "collect_schema") and hasattr(source, "collect") else source
    if isinstance(source, pd.Series) or not hasattr(source, "__arrow_c_stream__"):
        return None
    return from_arrow(pa.table(source))


def from_arrow(table: pa.Table, categorical: Container[str] = ()) -> pd.DataFrame:
    """Whole numbers stay whole beside a null. Parquet forgets that numbers were ``categorical``."""
    whole = {pa.from_numpy_dtype(kind().numpy_dtype): kind() for kind in (pd.Int64Dtype, pd.UInt64Dtype)}
    frame = pa.table([_signed(each) for each in table.columns], table.column_names).to_pandas(types_mapper=whole.get)
    for field in table.schema:
        if any(key.startswith(b"_PL_CATEGORICAL") for key in field.metadata or ()):  # in order of first appearance
            frame[field.name] = frame[field.name].cat.reorder_categories(sorted(frame[field.name].cat.categories))
        elif field.name in categorical and not pa.types.is_dictionary(field.type):
            frame[field.name] = frame[field.name].astype("category")
    return frame


def _signed(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Polars numbers its levels without a sign, which Arrow before 23 cannot hand to pandas."""
    kind = column.type
    if not (pa.types.is_dictionary(kind) and pa.types.is_unsigned_integer(kind.index_type)):
        return column
    chunks = [
        pa.DictionaryArray.from_arrays(each.indices.cast("int64"), each.dictionary.to_pylist(), ordered=kind.ordered)
        for each in column.chunks
        if len(each.dictionary)
    ]
    return pa.chunked_array(chunks) if chunks and len(chunks) == column.num_chunks else column


def parquet_pieces(path: Path, rows: int, choose: Callable[[list[str]], list[str]]) -> Iterator[Table]:
    """Yield a file, or a folder's files as one table with any columns that their folders name, ``rows`` at a time."""
    parts = [path]
    if not path.is_file():
        named = (each for each in path.rglob("*") if each.suffix.lower() in (".parquet", ".pq"))
        parts = sorted(each for each in named if each.is_file() and each.name[0] not in "._")
    if not parts:
        raise refuse("the folder holds no Parquet files", "Name a file, or a folder of them.", str(path))
    try:
        folders = {"partitioning": "hive", "partition_base_dir": str(path)} if path.is_dir() else {}
        found = dataset.dataset(list(map(str, parts)), format="parquet", **folders)
        schemas = [found.schema, *(each.physical_schema for each in found.get_fragments())]
        schema = pa.unify_schemas(schemas, promote_options="permissive")
        described = (schema.pandas_metadata or {}).get("columns", [])
        categorical = {each["name"] for each in described if each["pandas_type"] == "categorical"}
        found, first, held = dataset.dataset(list(map(str, parts)), schema, "parquet", **folders), 1, []
        columns = choose(schema.names)
        for batch in found.to_batches(columns, batch_size=rows or 2**20, batch_readahead=1, fragment_readahead=1):
            held.append(batch)
            if rows and sum(map(len, held)) >= rows:
                yield from_frame(from_arrow(pa.Table.from_batches(held), categorical), path.name, first)
                first, held = first + sum(map(len, held)), []
        if held or first == 1:
            table = pa.Table.from_batches(held, pa.schema(map(schema.field, columns)))
            yield from_frame(from_arrow(table, categorical), path.name, first)
    except (pa.ArrowException, OSError) as error:
        raise files.unreadable(path, error) from None


def _single(cell: Any) -> Any:
    if isinstance(cell, bytes | bytearray):
        return cell.decode() if cell.isascii() and cell.decode().isprintable() else f"0x{cell.hex()}"
    return cells.NESTED if pd.api.types.is_list_like(cell) else cell
