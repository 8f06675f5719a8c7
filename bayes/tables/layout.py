"""Finding the table among rows of cells: its header, a row of units, and what stands above and below it."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from bayes.remarks import Remark
from bayes.tables import cells, durations, headers
from bayes.tables.problems import InputError, Problem, refuse
from bayes.tables.totals import is_summary

type Rows = dict[int, list[Any]]

_TOP = 50
_UNIT = re.compile(
    r"%|percent|n|no\.?|count|number|people|events|points|score|text|date|y/n|yes/no|0/1|[mkc]?[gml]|mmhg|[a-zµ]{1,4}/[a-z]{1,3}[2²]?"
)
_MULTIPLE = re.compile("000|thousand|million")
_WONDER_MISSING = ("Suppressed", "Missing", "Not Applicable", "Not Available", "Unreliable")


@dataclass(frozen=True)
class Layout:
    """The header, and the number of the last row that is not data."""

    header: list[Any]
    names: list[str]
    units: dict[str, str]
    above: int
    source: str
    delimiter: str | None
    keep_totals: bool

    @classmethod
    def of(cls, rows: Rows, expected: Iterable[str], source: str, delimiter: str | None, keep_totals: bool) -> "Layout":
        """``expected`` names some of the columns, which tells a header from a title."""
        filled = [(number, row) for number, row in list(rows.items())[: 4 * _TOP] if any(map(cells.tidy, row))][:_TOP]
        if not filled:
            raise refuse("the file is empty", "Add a header row and the data.", source)
        expected = list(expected)
        top = _header_among([row for _, row in filled], expected)
        header = filled[top][1]
        for upper in (top - 1, top):
            if 0 <= upper < len(filled) - 2 and headers.are_two_rows(filled[upper][1], filled[upper + 1][1]):
                header = headers.joined(filled[upper][1], filled[upper + 1][1], set(map(cells.key, expected)))
                top = upper + 1
                break
        above, below = filled[top][0], [row for _, row in filled[top + 1 :]]
        names = headers.column_names(header)
        units = _units(names, below)
        return cls(header, names, units, filled[top + 1][0] if units else above, source, delimiter, keep_totals)

    @property
    def wonder(self) -> bool:
        """Whether this is an export of CDC WONDER, whose first column marks totals and the start of the footnotes."""
        keys = [cells.key(name) for name in self.names]
        return keys[0] == "notes" and bool({"deaths", "births", "population", "count"} & set(keys))

    def body(self, rows: Rows, notes: list[Remark], *, last: bool) -> pd.DataFrame:
        """Return the rows of data: no blank ones or repeated headers nor, if ``last``, footnotes or a total."""
        width = len(self.names)
        rows = {number: row for number, row in rows.items() if number > self.above and not _is_empty(row)}
        if last:
            notes += self._remove_foot(rows)
        if too_long := [number for number, row in rows.items() if any(map(cells.tidy, row[width:]))]:
            remedy = f"Put quotation marks round any cell that holds '{self.delimiter}'."
            message = f"the row has more cells than the header's {width}"
            raise InputError(*(Problem(message, remedy, self.source, number) for number in too_long[:50]))
        padded = [row[:width] + [""] * (width - len(row)) for row in rows.values()]
        return self.data(pd.DataFrame(padded, pd.Index(list(rows), dtype=int), self.names, dtype=object), notes)

    def data(self, frame: pd.DataFrame, notes: list[Remark]) -> pd.DataFrame:
        """Return full rows without those that are blank, repeat the header, or are WONDER's totals."""
        unwanted = [""] * len(self.names), list(map(cells.tidy, self.header))
        suspect = frame[self.names[0]].astype(str).str.strip().isin([texts[0] for texts in unwanted]).any()
        for texts in unwanted if suspect else ():
            alike = frame
            for name, text in zip(self.names, texts, strict=True):
                alike = alike[(alike[name].astype(str).str.strip() == text).to_numpy(bool)] if len(alike) else alike
            frame = frame.drop(alike.index) if len(alike) else frame
        if not self.wonder:
            return frame
        if (totals := frame.iloc[:, 0].isin(["Total"])).any():
            notes.append(Remark("not_data", "The rows of totals in this CDC WONDER export were left out."))
        return frame[~totals].mask(frame.isin(_WONDER_MISSING), "")

    def _remove_foot(self, rows: Rows) -> list[Remark]:
        marks = [number for number, row in rows.items() if self.wonder and cells.tidy(row[0]) == "---"]
        footnotes = {number: rows.pop(number) for number in list(rows) if marks and number >= marks[0]}
        notes = []
        for number in reversed(list(rows)):
            if len(rows) > 2 and not (self.keep_totals or self.wonder) and is_summary(rows[number], rows.values()):
                text = f"Row {number} was read as a summary, not as data: '{_start(rows.pop(number))}'."
                notes.append(Remark("not_data", text))
            elif _is_footnote(rows[number], len(self.names)):
                footnotes[number] = rows.pop(number)
            else:
                break
        if len(footnotes) == 1:
            ((number, row),) = footnotes.items()
            notes.append(Remark("not_data", f"Row {number} was read as a footnote, not as data: '{_start(row)}'."))
        elif footnotes:
            first = next(filter(cells.key, (_start(footnotes[number]) for number in sorted(footnotes))), "")
            text = f"Rows {min(footnotes)} to {max(footnotes)} were read as footnotes, not as data: '{first}'."
            notes.append(Remark("not_data", text))
        return notes


def _header_among(rows: list[list[Any]], expected: Iterable[str]) -> int:
    """Return the first row with the most expected names, or failing that the most words.

    A row of figures is data, and a narrow one a title, even if a cell of it says "Control" or "Trial".
    """
    wanted, texts = {cells.key(name) for name in expected}, [list(filter(None, map(cells.tidy, row))) for row in rows]
    widest = max(map(len, texts))

    def score(place: int) -> tuple[int, int]:
        figures = sum(bool(re.match(r"[-+−<>≥≤.]?[0-9]", text)) for text in texts[place])
        found = len(wanted & set(map(cells.key, texts[place])))
        if found <= figures and any(_all_words(row) and len(row) >= len(texts[place]) for row in texts[:place]):
            found = 0
        found *= found > 1 or 2 * len(texts[place]) >= widest
        return found, 0 if found else len(texts[place]) - figures

    return max(range(len(rows)), key=score)


def _is_empty(row: list[Any]) -> bool:
    """A row of dashes is a rule under the header, or says that the columns have no units."""
    return not any(cells.tidy(cell).strip("-–—") for cell in row)


def _all_words(texts: list[str]) -> bool:
    return not any(map(cells.is_number, texts))


def _units(names: list[str], rows: list[list[Any]]) -> dict[str, str]:
    """Return each column's unit, if the first row holds nothing else and some of them stand over figures."""
    if len(rows) < 2:
        return {}
    written = {name: text.casefold() for name, cell in zip(names, rows[0], strict=False) if (text := cells.text(cell))}
    units = {name: text.strip("()[] ").removeprefix("in ").removeprefix("person-") for name, text in written.items()}
    known = all(
        not _MULTIPLE.search(unit) and (written[name][0] in "([" or unit in durations.UNITS or _UNIT.fullmatch(unit))
        for name, unit in units.items()
        if name != names[0] or unit not in ("unit", "units")
    )
    over_figures = any(cells.is_number(cell) for name, cell in zip(names, rows[1], strict=False) if name in units)
    return units if known and over_figures else {}


def _is_footnote(row: list[Any], width: int) -> bool:
    """Say whether a row under the data is a remark: words in its first cell, and little else."""
    filled = [cell for cell in row if cells.tidy(cell)]
    if cells.is_number(filled[0]):
        return False
    if len(filled) == 1:
        return width > 2 or len(row) < width
    # Unquoted commas cut a remark into several cells, none of them a number.
    return len(row) < width and not any(map(cells.is_number, filled))


def _start(row: list[Any]) -> str:
    return " ".join(filter(None, map(cells.tidy, row)))[:60]
