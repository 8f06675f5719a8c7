"""Delimited text as numbered rows. Python's csv module says what any text means; Arrow only hurries plain blocks."""

import csv
import io
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv

from bayes.remarks import Remark
from bayes.tables import files
from bayes.tables.problems import InputError, Problem

_END = "\x01end"
_QUOTE = "Close it, or remove it."


@dataclass
class Text:
    """Reads a file's text, a block of whole lines at a time. ``row`` is the number of the next row."""

    path: Path
    encoding: str
    delimiter: str
    notes: list[Remark] = field(default_factory=list)
    row: int = 1
    _unfinished: str = ""

    @classmethod
    def of(cls, path: Path, encoding: str | None) -> "Text":
        encoding, note = (encoding, None) if encoding else files.detect_file_encoding(path)
        with path.open("rb") as file:
            start = files.decode(file.read(400_000), encoding, path.name, whole=False)
        return cls(path, encoding, files.detect_delimiter(start), [Remark("encoding_assumed", note)] if note else [])

    def whole(self) -> dict[int, list[str]]:
        return self.rows(files.decode(self.path.read_bytes(), self.encoding, self.path.name), last=True)

    def blocks(self, size: int) -> Iterator[str]:
        with self.path.open(encoding=self.encoding) as file:
            while block := file.read(size) + file.readline():
                yield block.lstrip("\ufeff").rstrip("\x1a")

    def rows(self, block: str, *, last: bool = False) -> dict[int, list[str]]:
        """Return a block's rows. One that runs on past its end waits for the next block."""
        lines = list(io.StringIO(self._unfinished + block, newline=None))
        reader, found, done = csv.reader([*lines, _END], delimiter=self.delimiter, skipinitialspace=True), {}, 0
        try:
            for row in reader:
                if reader.line_num > len(lines):
                    break
                if reader.line_num > done + 1:
                    self._check_spread(row, lines[done : reader.line_num])
                found[self.row], done, self.row = row, reader.line_num, self.row + 1
        except csv.Error:
            raise self._refusal("a quotation mark is never closed, or a cell is too long") from None
        self._unfinished = "".join(lines[done:])
        if last and self._unfinished:
            if any(line.strip() for line in lines[done + 1 :]):
                raise self._refusal(
                    "a quotation mark is never closed, so the rest of the file would be read as one cell"
                )
            found[self.row] = next(csv.reader([lines[done]], delimiter=self.delimiter, skipinitialspace=True))
        return found

    def plain(self, block: str, names: list[str]) -> pd.DataFrame | None:
        """Return a block as text columns, if every line is one full row and every quotation mark wraps a cell."""
        raw = block.encode()
        if self._unfinished or not self.delimiter.isascii() or not _simply_quoted(raw, ord(self.delimiter)):
            return None
        try:
            table = arrow_csv.read_csv(
                pa.BufferReader(raw),
                arrow_csv.ReadOptions(column_names=names, use_threads=False),
                arrow_csv.ParseOptions(delimiter=self.delimiter, ignore_empty_lines=False),
                arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
            )
        except pa.ArrowInvalid:
            return None
        self.row += len(table)
        return table.to_pandas(types_mapper=pd.ArrowDtype).set_axis(pd.RangeIndex(self.row - len(table), self.row))

    def _check_spread(self, row: list[str], lines: list[str]) -> None:
        """A cell may hold line breaks, but not whole rows, as it does between two stray quotation marks."""
        marks = [line.count(self.delimiter) for line in lines if line.strip()]
        if len(row) > 1 and len(marks) > 1 and set(marks) == {len(row) - 1}:
            raise self._refusal(f"a quotation mark joins {len(lines)} rows of the table into one")
        if len(row) > 1 and sum(count >= len(row) - 1 for count in marks) > 1:
            text = (
                f"Row {self.row} has a quoted cell of {len(lines)} lines, which may be whole rows between two stray "
                "quotation marks. They were not read as data."
            )
            self.notes.append(Remark("stray_quotes", text))

    def _refusal(self, message: str) -> InputError:
        return InputError(Problem(message, _QUOTE, self.path.name, self.row))


def _simply_quoted(raw: bytes, delimiter: int) -> bool:
    if b'"' not in raw:
        return True
    text = np.frombuffer(b"\n" + raw + b"\n", np.uint8)
    quotes, breaks = np.flatnonzero(text == ord('"')), np.flatnonzero(text == ord("\n"))
    outside = np.r_[text[quotes[::2] - 1], text[quotes[1::2] + 1]]
    return bool(((outside == delimiter) | (outside == ord("\n"))).all() and not (quotes.searchsorted(breaks) % 2).any())
