"""A table whose columns are checked as they are read, so that every fault is reported at once."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from bayes.remarks import Remark, doubt
from bayes.tables import cells, dates
from bayes.tables.headers import REPEAT_MARK
from bayes.tables.options import ReadOptions
from bayes.tables.problems import InputError, Problem, no_column, refuse
from bayes.tables.record import Entry

_LISTED = 50  # rows named for one fault; the rest are counted
_FEW_NAMES = 300  # which a loop checks sooner than pandas can start to
MAX_COUNT = 10**12
_ROUNDED = r"[0-9](?:[.,][0-9]+)?(?:E\+1[1-9]|[eE]\+(?:1[6-9]|[23][0-9]))"  # as Excel, or a float, writes a long number


@dataclass
class Table:
    """Raw cells, indexed by the row numbers that the user sees in the file.

    A ``typed`` source has nulls of its own, so there a level may be called "NA". By column, ``units`` are from a row
    under the header, ``merged`` lists the rows filled from a merged cell, and ``remarks`` are notes for if it is used.
    The ``record`` says what the table was taken to mean.
    """

    frame: pd.DataFrame
    source: str
    stated_decimal: str | None = None
    stated_date_order: str | None = None
    delimiter: str | None = None
    notes: list[Remark] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    typed: bool = False
    units: dict[str, str] = field(default_factory=dict)
    merged: dict[str, list[int]] = field(default_factory=dict)
    remarks: dict[str, str] = field(default_factory=dict)
    record: list[Entry] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.frame)

    def told(self, options: ReadOptions) -> "Table":
        """Take on what the user said about the file."""
        self.stated_decimal = {"point": ".", "comma": ",", None: None}[options.decimal]
        self.stated_date_order = options.date_order
        return self

    def lenient(self) -> "Table":
        """Return the same table with a list of faults of its own, for cells that may be unreadable."""
        return replace(self, problems=[])

    def only(self, rows: Any) -> "Table":
        """Return the rows that are marked. Their faults, notes and record are still the whole table's."""
        return replace(self, frame=self.frame[rows])

    def header(self, name: str) -> str | None:
        """Return the column's name as the file spells it."""
        if name in self.frame.columns:
            return name
        wanted = cells.key(name)
        found = _by_key(tuple(self.frame.columns.tolist())).get(wanted, [])
        if len(found) > 1:
            remedy = "Rename or remove one."
            if (repeated := found[0].rstrip(REPEAT_MARK)) == found[1].rstrip(REPEAT_MARK):
                raise self.refusal(f"two columns are named '{repeated}'", remedy)
            raise self.refusal(f"columns '{found[0]}' and '{found[1]}' both mean '{name}'", remedy)
        return found[0] if found else None

    def has(self, *names: str) -> bool:
        return all(self.header(name) is not None for name in names)

    def has_any(self, *names: str) -> bool:
        return any(map(self.has, names))

    def require(self, *names: str) -> None:
        """Raise unless all these columns are present."""
        for name in dict.fromkeys(names):
            if not self.has(name):
                self.problems.append(no_column(name, self.frame.columns, self.source))
        self.check()

    def others(self, known: Iterable[str], decisive: Iterable[str] = ()) -> list[str]:
        """Return the columns that are not among the known ones, noting any that look like a misspelling.

        That note is a doubt if the column may be meant for one of the ``decisive`` ones, which change the answer.
        """
        keys = {cells.key(name): name for name in known}
        absent = [key for key, name in keys.items() if not self.has(name)]
        others = [column for column in self.frame.columns if cells.key(column) not in keys]
        for column in others:
            key = cells.key(column)
            starts = [known for known in absent if len(known) > 4 and key.startswith(known)]
            alike = [known for known in absent if len(own := _words(keys[known])) > 1 and own <= _words(column)]
            for close in (alike or get_close_matches(key, absent, n=1, cutoff=0.8) or starts)[:1]:
                text = (
                    "A column was not used, although its name is close to one that the analysis reads. The column is "
                    f"'{column}'. If it means '{keys[close]}', rename it."
                )
                self.notes.append(Remark("column_unused", text).doubt_if(keys[close] in decisive))
        return others

    def raw(self, name: str) -> pd.Series:
        header = self.header(name)
        return self.frame[header] if header else pd.Series(None, self.frame.index, dtype=object)

    def filled(self, name: str) -> pd.Series:
        """Say which of a column's cells hold something, whether or not it can be read."""
        return self.filled_any([name])

    def filled_any(self, names: Iterable[str]) -> pd.Series:
        """Say which rows hold something in at least one of these columns."""
        found = np.zeros(len(self), bool)
        for name in filter(self.has, names):
            codes, values = pd.factorize(self.raw(name))
            found |= np.array([*(cells.text(value) is not None for value in values.tolist()), False])[codes]
        return pd.Series(found, self.frame.index)

    def parsed(
        self, name: str, parse: Callable[[Any], Any], *, required: bool = False, dtype: Any = object
    ) -> pd.Series:
        """Return a column with each distinct cell parsed once. Missing and faulty cells come back empty."""
        codes, distinct = pd.factorize(self.raw(name)) if self.has(name) else (np.full(len(self), -1), np.empty(0))
        values = distinct.tolist()
        results = np.full(len(values) + 1, None, dtype=object)
        blank = np.r_[np.zeros(len(values), bool), True]
        faults = {}
        for code, value in enumerate(values):
            blank[code] = cells.text(value) is None
            try:
                if value in cells.UNREADABLE:
                    raise refuse(*cells.UNREADABLE[value])
                results[code] = None if blank[code] else parse(value)
            except InputError as error:
                faults[code] = error.problems[0]
        if faults:
            by_row = pd.Series(codes, self.frame.index)
            self._list(by_row.isin(faults), name, lambda row: faults[by_row[row]])
        if required:
            self.flag(blank[codes], name, "the value is missing", "Fill it in.")
        return pd.Series(results.astype(dtype)[codes], self.frame.index, dtype=dtype, name=name)

    def texts(self, name: str, *, required: bool = False) -> pd.Series:
        return self.parsed(name, cells.text, required=required)

    def labels(self, name: str) -> pd.Series:
        """Return names as written, so that an arm called "NA" keeps its name. Only a blank is missing."""
        if not self.has(name):
            return pd.Series(np.full(len(self), None), self.frame.index, object)
        codes, values = self._names(name)
        names = np.array([*(cells.tidy(value) or None for value in values.tolist()), None], object)
        return pd.Series(names[codes], self.frame.index, object)

    def flags(self, name: str) -> pd.Series:
        """Return yes or no as 1.0 or 0.0."""
        return self.parsed(name, cells.yes_or_no, dtype=float)

    def numbers(self, name: str, *, required: bool = False, whole: bool = False) -> pd.Series:
        raw = self.raw(name)
        if pd.api.types.is_numeric_dtype(raw):
            values = pd.Series(raw.to_numpy(float, na_value=np.nan), raw.index, name=name)
            self.flag(np.isinf(values), name, "'{}' is not a finite number", "Write a number.")
            self.flag(values.isna() & required, name, "the value is missing", "Fill it in.")
            return values.mask(np.isinf(values))
        if len(raw) > 5000 and (self.decimal or (self.delimiter == "," and ".")) == "." and not whole:
            plain = _plain_numbers(raw)
            if plain is not None:
                return pd.Series(plain, raw.index, name=name)
        return self.parsed(name, lambda cell: self.number(cell, whole), required=required, dtype=float)

    def number(self, cell: Any, whole: bool = False) -> float:
        cell = cells.tidy(cell) if isinstance(cell, str) and not cell.isascii() else cell
        if not isinstance(cell, str) or not ("," in cell or "." in cell):
            return cells.number(cell, ".", whole=whole)
        # A point in a comma-separated file is a decimal point unless the file proves otherwise.
        usual = "." if self.delimiter in (",", None) and "," not in cell else None
        return cells.number(cell, self.decimal or usual, whole=whole)

    def positive(self, name: str, *, required: bool = False) -> pd.Series:
        values = self.numbers(name, required=required)
        self.flag(values <= 0, name, "{} is not above 0", "Give a positive number.")
        return values.mask(values <= 0)

    def counts(
        self, name: str, *, required: bool = False, least: int = 0, out_of: pd.Series | None = None
    ) -> pd.Series:
        """Return whole numbers. With ``out_of``, a percentage is read as the one count that it can be."""
        if out_of is None or not self.has(name) or pd.api.types.is_numeric_dtype(self.raw(name)):
            values = self.numbers(name, required=required, whole=True)
        else:
            paired = [
                None if cells.text(cell) is None else (getattr(cell, "shown", cell), n)
                for cell, n in zip(self.raw(name), out_of.fillna(0), strict=True)
            ]
            frame = pd.Series(paired, self.frame.index).to_frame(self.header(name))
            pairs = replace(self, frame=frame)  # shares this table's problems
            values = pairs.parsed(
                name, lambda pair: cells.count_of(pair[0], pair[1], self.number), required=required, dtype=float
            )
        marked = self.unit(name) in ("%", "percent") or "%" in (self.header(name) or "")
        if marked and not any(
            re.search("[%(/]", cells.tidy(getattr(cell, "shown", cell))) for cell in self._sample(name)
        ):
            first = values.notna()[:1].reindex(values.index, fill_value=False)
            remedy = "Give counts, or write % in each cell."
            self.flag(first, name, "its header or its unit says that this is a percentage", remedy)
        wrong = (values % 1 > 0) | (values < least) | (values > MAX_COUNT)
        self.flag(wrong, name, "{} is not a count", f"Give a whole number, {least} or more.")
        return values.mask(wrong)

    def dates(self, name: str, *, required: bool = False) -> pd.Series:
        """Return days since 1970."""
        return self.parsed(name, lambda cell: dates.day(cell, self.date_order), required=required, dtype=float)

    def levels(self, name: str) -> pd.Series:
        """Return text as a categorical, which stays small for a long column. A declared order goes with its levels."""
        (codes, distinct), raw = self._names(name), self.raw(name)
        values = distinct.tolist()
        texts = [(cells.tidy(value) or None) if self.typed else cells.text(value) for value in values]
        ranks = _declared_ranks(raw, values)
        texts = [text and cells.Ranked(text, rank) for text, rank in zip(texts, ranks, strict=True)] if ranks else texts
        for text in (text for text in texts if text and text.lower() in cells.MISSING):
            remedy = "If it marks a missing value, name it in `missing_values`."
            self.warn(
                "missing_marker_kept", f"In the column '{name}', '{text}' was treated as a group of its own. {remedy}"
            )
        recoded, levels = pd.factorize(np.array([*(text or None for text in texts), None], object))
        categories = pd.Categorical.from_codes(recoded[codes], pd.Index(levels, object))
        return pd.Series(categories, self.frame.index, name=name)

    def unit(self, name: str) -> str | None:
        return self.units.get(self.header(name) or "")

    def _names(self, name: str) -> tuple[np.ndarray, pd.Index]:
        """Factorize a column of names, recording any that is unreadable or has lost digits."""
        codes, values = pd.factorize(self.raw(name))
        if pd.api.types.is_integer_dtype(values) or values.empty:
            return codes, values
        if len(values) < _FEW_NAMES and not any(map(_is_suspect, values.tolist())):
            return codes, values
        texts = values.astype(str)
        for text in texts[texts.isin(list(cells.UNREADABLE))]:
            self.flag(codes == texts.get_loc(text), name, *cells.UNREADABLE[text])
        rounded = np.r_[texts.str.fullmatch(_ROUNDED), False][codes]
        remedy = "Store the column as text, or as whole numbers, at its source."
        self.flag(
            rounded,
            name,
            "{} is too long to be stored exactly as a number, so different identifiers may have become the same",
            remedy,
        )
        return codes, values

    def identities(self, name: str) -> pd.Series:
        """Return a 64-bit hash of each name or number, which is all that telling people apart needs."""
        codes, distinct = self._names(name)
        texts = pd.Series(distinct).astype("string[pyarrow]").str.strip().str.replace(r"\.0$", "", regex=True)
        hashes = np.r_[pd.util.hash_array(texts.to_numpy(object), categorize=False), np.uint64(0)]
        missing = np.r_[texts.str.lower().isin([""] if self.typed else cells.MISSING).to_numpy(bool), True]
        return pd.Series(pd.arrays.IntegerArray(hashes[codes], missing[codes]), self.frame.index, name=name)

    def holds_numbers(self, name: str) -> bool:
        """Say whether a column is numeric: all its cells are numbers, or so many that the rest are slips."""
        raw = self.raw(name)
        if remark := self.remarks.pop(self.header(name) or "", None):
            self.warn("labels_partial", remark)
        if isinstance(raw.dtype, pd.CategoricalDtype):
            return False
        if pd.api.types.is_numeric_dtype(raw):
            return not pd.api.types.is_bool_dtype(raw)
        numeric = [cells.is_number(value) for value in self._sample(name) if value not in cells.UNREADABLE]
        return all(numeric) or (sum(numeric) >= 8 and sum(numeric) >= 0.8 * len(numeric))

    def holds_dates(self, name: str) -> bool:
        return any(map(dates.is_date, self._sample(name)[:50]))

    def as_written(self, name: str) -> pd.Series:
        """Return a column that no model reads, which is never at fault: as numbers if it can be, and else as text."""
        attempt = self.lenient()
        numbers = attempt.numbers(name)
        return attempt.texts(name) if attempt.problems else numbers

    @cached_property
    def decimal(self) -> str | None:
        return self.stated_decimal or cells.decimal_mark(self._written())

    @cached_property
    def date_order(self) -> str | None:
        return self.stated_date_order or dates.proved_order(self._written())

    def _sample(self, name: str) -> list[Any]:
        return [value for value in self.raw(name).dropna().unique()[:2000].tolist() if cells.text(value) is not None]

    def _written(self) -> list[Any]:
        """Return some of each text column's distinct cells, as evidence of how the file writes things."""
        columns = (column for _, column in self.frame.items() if not pd.api.types.is_numeric_dtype(column))
        return [cell for column in columns for cell in column.head(20_000).unique()[:1000].tolist()]

    def flag(self, wrong: Any, name: str, message: str | Callable[[int], str], remedy: str) -> None:
        """Record a fault in each row where ``wrong`` holds. "{}" in the message stands for the cell."""

        def problem(row: int) -> Problem:
            if callable(message):
                return Problem(message(row), remedy)
            return Problem(message.replace("{}", cells.tidy(self.raw(name)[row])), remedy)

        if np.asarray(wrong, bool).any():
            self._list(wrong if isinstance(wrong, pd.Series) else pd.Series(wrong, self.frame.index), name, problem)

    def complete(self, columns: Iterable[pd.Series], drop: bool) -> np.ndarray:
        """Say which rows have a value in all these named columns. Unless ``drop`` is set, all must."""
        self.check()  # a faulty cell comes back empty, and is not missing
        complete = np.ones(len(self), bool)
        for values in columns:
            complete &= values.notna().to_numpy()
            remedy = "Fill it in, or set `drop_missing` to leave such rows out."
            self.flag(values.isna() & (not drop), str(values.name), "the value is missing", remedy)
        self.check()
        return complete

    def fault(self, row: int, name: str, message: str, remedy: str) -> None:
        self.problems.append(Problem(message, remedy, self.source, int(row), self.header(name) or name))

    def warn(self, code: str, text: str) -> None:
        self.notes.append(Remark(code, text))

    def doubt(self, code: str, text: str) -> None:
        self.notes.append(doubt(code, text))

    def refusal(self, message: str, remedy: str) -> InputError:
        """Return the error for a fault of the whole table, which names its file."""
        return refuse(message, remedy, self.source)

    def check(self) -> None:
        """Raise every fault recorded so far."""
        if self.problems:
            raise InputError(*sorted(dict.fromkeys(self.problems), key=lambda problem: problem.row or 0))

    def _list(self, wrong: pd.Series, name: str, problem: Callable[[int], Problem]) -> None:
        rows = wrong.index[wrong.to_numpy(bool)]
        for count, row in enumerate(rows[:_LISTED], start=1):
            found = problem(row)
            if count == _LISTED < len(rows):
                more = f"{found.message} ({len(rows) - _LISTED:,} later rows have faults of this kind)"
                found = replace(found, message=more)
            self.fault(row, name, found.message, found.remedy)


def _declared_ranks(raw: pd.Series, values: list[Any]) -> list[float]:
    """Return each value's place by its code or its category, or nothing where no order was declared."""
    if isinstance(raw.dtype, pd.CategoricalDtype):
        declared = raw.cat.ordered or not raw.cat.categories.astype(str).is_monotonic_increasing
        return list(raw.cat.categories.get_indexer(values)) if declared else []
    codes = [getattr(value, "code", value) for value in values]
    labelled = any(isinstance(value, cells.Labelled) for value in values)
    return codes if labelled and all(isinstance(code, int | float) for code in codes) else []


def _words(name: str) -> set[str]:
    """Return the first letters of each word, so that "Minimum age" has those of "age_min"."""
    return {word[:3] for word in re.split(r"[\W_]+", name.casefold())}


def _plain_numbers(raw: pd.Series) -> np.ndarray | None:
    """Return a long column quickly if every cell is a plain, finite number."""
    try:
        values = pa.array(raw).cast(pa.float64()).to_numpy(zero_copy_only=False)
    except (pa.ArrowException, TypeError):
        return None
    return values if np.isfinite(values).all() else None


def _is_suspect(name: Any) -> bool:
    return str(name) in cells.UNREADABLE or bool(re.fullmatch(_ROUNDED, str(name)))


@lru_cache(maxsize=256)
def _by_key(headers: tuple[str, ...]) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for header in headers:
        found.setdefault(cells.key(header), []).append(header)
    return found
