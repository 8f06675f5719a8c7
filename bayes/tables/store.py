"""Checked rows kept in DuckDB, which aggregates them out of core.

Columns get names of the store's own, and text becomes integer codes, so nothing that a user wrote reaches SQL.
"""

import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import duckdb
import numpy as np
import pandas as pd

from bayes.remarks import Remark
from bayes.tables.levels import near_duplicates
from bayes.tables.problems import InputError, Problem, refuse
from bayes.tables.read import CHUNK_ROWS
from bayes.tables.table import Table

_MEMORY = "400MB"


class Store:
    """The table ``rows``: each checked row's number in the file (``line``), and its columns."""

    def __init__(self, connection: Any) -> None:
        self.connection = connection
        self.source = ""
        self.rows = 0
        self.notes: list[Remark] = []
        self.dropped: list[pd.DataFrame] = []
        """The fixed columns of the rows left out, once for each column that they ``lacked``."""
        self.sql_names: dict[str, str] = {}
        self._codes: dict[str, dict[str, int]] = {}

    def fill(
        self, tables: Iterable[Table], typed: Callable[[Table], tuple[dict[str, Any], dict[str, Any]]], drop: bool
    ) -> None:
        """Check and keep every table. A row with a missing value is an error unless ``drop`` is set.

        ``typed`` returns two sets of columns: those under fixed names, and those under the user's names.
        """
        dropped = 0
        for table in tables:
            self.source = table.source
            fixed, named = typed(table)
            read = [values for values in (*fixed.values(), *named.values()) if isinstance(values, pd.Series)]
            complete = table.complete(read, drop)
            for values in {each.name: each for each in read if each.hasnans}.values():
                rows = pd.DataFrame(fixed, table.frame.index).drop(columns="person", errors="ignore")
                self.dropped.append(rows[values.isna()].assign(lacked=values.name))
            for name in named:
                self.sql_names.setdefault(name, f"c{len(self.sql_names)}")
            columns = fixed | {self.sql_names[name]: self._coded(name, values) for name, values in named.items()}
            chunk = pd.DataFrame({"line": table.frame.index.to_numpy(), **columns}, table.frame.index)[complete]
            self.connection.register("chunk", chunk)
            command = "INSERT INTO rows" if self.rows else "CREATE OR REPLACE TABLE rows AS"
            self.connection.execute(f"{command} FROM chunk")
            self.connection.unregister("chunk")
            self.rows, dropped = self.rows + len(chunk), dropped + len(table) - len(chunk)
            self.notes += table.notes
        if not self.rows:
            raise refuse("no complete rows are left", "Check the columns that you named.", self.source)
        if dropped:
            counts = pd.concat(rows["lacked"] for rows in self.dropped).value_counts()
            lacked = ", ".join(f"{count:,} lacked {name}" for name, count in counts.items())
            text = (
                f"Rows with a missing value were left out. This concerns {dropped:,} row{'s' if dropped > 1 else ''}: "
                f"{lacked}."
            )
            self.notes.append(Remark("rows_left_out", text))
        self.notes = list(dict.fromkeys(self.notes)) + near_duplicates(self._codes)

    def groups(self, apart: Iterable[str] = ()) -> pd.DataFrame:
        """Number the distinct combinations of the user's columns, and return them, indexed by their numbers.

        The view ``grouped`` is then ``rows`` with that number, ``g``. Rows are also kept ``apart`` by these fixed
        columns, whose values are in the table ``groups``.
        """
        keys = ", ".join([*self.sql_names.values(), *apart])
        if not keys:
            self.connection.execute("CREATE VIEW grouped AS SELECT *, 0 AS g FROM rows")
            return pd.DataFrame(index=pd.RangeIndex(1))
        self.connection.execute(
            f"CREATE TABLE groups AS SELECT *, row_number() OVER (ORDER BY {keys}) - 1 AS g "
            f"FROM (SELECT DISTINCT {keys} FROM rows); CREATE VIEW grouped AS FROM rows JOIN groups USING ({keys})"
        )
        return self._named(self.query("FROM groups ORDER BY g"))

    def query(self, sql: str, *parameters: Any) -> pd.DataFrame:
        return self.connection.execute(sql, parameters).df()

    def batches(self, sql: str) -> Iterator[dict[str, np.ndarray]]:
        for batch in self.connection.sql(sql).to_arrow_reader(CHUNK_ROWS):
            yield {name: batch[name].to_numpy(zero_copy_only=False) for name in batch.schema.names}

    def _named(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Return a result's user columns under their own names, with text restored."""
        columns: dict[str, Any] = {}
        for name, sql in self.sql_names.items():
            values = frame[sql].to_numpy()
            if name in self._codes:
                values = pd.Series(np.array(list(self._codes[name]), object)[values], frame.index, object)
            columns[name] = values
        return pd.DataFrame(columns, frame.index)

    def refuse_rows(self, found: pd.DataFrame, column: str, message: str, remedy: str) -> None:
        """Raise if a query found any ``line``. The message is filled in from the row's other columns."""
        rows: list[Mapping[str, Any]] = found.to_dict("records")
        problems = [Problem(message.format(**row), remedy, self.source, row["line"], column) for row in rows]
        if problems:
            raise InputError(*problems)

    def _coded(self, name: str, values: pd.Series) -> np.ndarray:
        if pd.api.types.is_float_dtype(values):
            return values.to_numpy() + 0.0  # so that -0.0 and 0.0 are one value
        codes, known = self._codes.setdefault(name, {}), values.array
        numbers = [codes.setdefault(level, len(codes)) for level in known.categories]
        return np.array([*numbers, -1], np.int32)[known.codes]


@contextmanager
def open_store() -> Iterator[Store]:
    with tempfile.TemporaryDirectory(prefix="bayes-") as folder:
        config: dict[str, Any] = {"memory_limit": _MEMORY, "threads": 2, "temp_directory": str(Path(folder) / "spill")}
        connection = duckdb.connect(config=config | {"autoinstall_known_extensions": False})
        try:
            with suppress(duckdb.InvalidInputException):  # in a notebook without ipywidgets, where there is no bar
                connection.execute("SET enable_progress_bar = false")
            yield Store(connection)
        except duckdb.InterruptException:
            raise KeyboardInterrupt from None
        except (duckdb.IOException, duckdb.OutOfMemoryException) as error:
            raise OSError(None, str(error).splitlines()[0], folder) from error
        finally:
            connection.close()
