"""One sheet of a workbook, as numbered rows of cells."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from bayes.deferred import Deferred
from bayes.remarks import Remark
from bayes.tables import archives, sheet_marks
from bayes.tables.cells import Percentage
from bayes.tables.files import unreadable
from bayes.tables.problems import refuse, suggest

_openpyxl = Deferred("openpyxl")
_xlrd = Deferred("xlrd")
_PERCENT_FORMAT = re.compile(rb'numFmtId="(9|10)"|formatCode="[^"]*%')


@dataclass(frozen=True)
class Sheet:
    """``merged`` holds the row number and column of each cell that was filled from a merged one above it."""

    rows: dict[int, list[Any]]
    hidden: list[int]
    merged: list[tuple[int, int]]
    notes: list[Remark]


def read_sheet(path: Path, sheet: str | None) -> Sheet:
    is_ods = False
    with _refusing_damage(path):
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                archives.check_size(archive, path.name)
                is_ods = sheet_marks.ODS_CONTENT in archive.namelist()
        book = CalamineWorkbook.from_path(str(path))
        if sheet is not None and sheet not in book.sheet_names:
            raise refuse(f"there is no sheet '{sheet}'", suggest(sheet, book.sheet_names), path.name)
        visible = [each.name for each in book.sheets_metadata if each.visible == SheetVisibleEnum.Visible]
        wanted = [sheet] if sheet else visible
        sheets = {name: book.get_sheet_by_name(name, load_merged_cells=not is_ods) for name in wanted}
        filled = {name: rows for name, each in sheets.items() if (rows := each.to_python(skip_empty_area=False))}
    if len(filled) > 1:
        remedy = f"Choose one with the `sheet` option: {', '.join(filled)}."
        raise refuse(f"the workbook has {len(filled)} sheets with data", remedy, path.name)
    if not filled:
        return Sheet({}, [], [], [])
    ((name, rows),) = filled.items()
    with _refusing_damage(path):
        if _has_percentages(path):
            _mark_percentages(path, name, rows)
        marks = sheet_marks.of(path, name)

    for (row, column), text in marks.unreadable.items():
        rows += [[] for _ in range(row + 1 - len(rows))]
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = text
    # Calamine cannot read the merged cells of an ODS file, so they are found with the other marks.
    merged_ranges = marks.merged if is_ods else sheets[name].merged_cell_ranges
    merged = []
    for (top, left), (bottom, _) in merged_ranges:
        for row in (row for row in range(top + 1, min(bottom + 1, len(rows))) if left < len(rows[row])):
            rows[row][left] = rows[top][left]
            merged.append((row + 1, left))
    return Sheet(dict(enumerate(rows, start=1)), [row + 1 for row in marks.hidden], merged, marks.notes)


@contextmanager
def _refusing_damage(path: Path) -> Iterator[None]:
    """Several libraries read the same workbook, and each finds damage that the others pass over.

    Broken XML raises a ``SyntaxError``, and openpyxl raises a ``LookupError`` when a part of the file is missing.
    """
    try:
        yield
    except (
        CalamineError,
        OSError,
        zipfile.BadZipFile,
        SyntaxError,
        LookupError,
        _xlrd.XLRDError,
        _xlrd.compdoc.CompDocError,
    ) as error:
        raise unreadable(path, error) from None


def _has_percentages(path: Path) -> bool:
    if path.suffix.lower() not in (".xlsx", ".xlsm") or not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return "xl/styles.xml" in archive.namelist() and bool(_PERCENT_FORMAT.search(archive.read("xl/styles.xml")))


def _mark_percentages(path: Path, sheet: str, rows: list[list[Any]]) -> None:
    """Excel keeps 2.9% as 0.029 with a format, which the quicker reader does not see."""
    with closing(_openpyxl.load_workbook(path, read_only=True, data_only=True)) as book:
        book[sheet].reset_dimensions()
        for values, styled in zip(rows, book[sheet].iter_rows(min_row=1, min_col=1), strict=False):
            for place, (value, cell) in enumerate(zip(values, styled, strict=False)):
                style = re.sub(r'"[^"]*"|\\.', "", cell.number_format or "")  # a quoted % scales nothing
                if isinstance(value, int | float) and (percent := re.search(r"(?:\.([0#]+))?\s*%", style)):
                    typed = f"{100 * value:.8f}".rstrip("0").partition(".")[2]
                    values[place] = Percentage(value, f"{100 * value:.{max(len(typed), len(percent[1] or ''))}f}%")
