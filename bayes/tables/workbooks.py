"""One sheet of a workbook, as a grid of cells."""

import re
import zipfile
from contextlib import closing
from pathlib import Path
from typing import Any

from bayes.tables.cells import Percentage
from bayes.tables.files import Grid, unreadable
from bayes.tables.problems import refuse, suggest

_PERCENT_FORMAT = re.compile(rb'numFmtId="(9|10)"|formatCode="[^"]*%')


def read_sheet(path: Path, sheet: str | None) -> Grid:
    """Read one sheet of a workbook."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_path(str(path))
        if sheet is not None and sheet not in book.sheet_names:
            raise refuse(f"there is no sheet '{sheet}'", suggest(sheet, book.sheet_names), path.name)
        names = [sheet] if sheet else book.sheet_names
        sheets = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    except (CalamineError, zipfile.BadZipFile) as error:
        raise unreadable(path, error) from None
    filled = [name for name, rows in sheets.items() if rows]
    if len(filled) > 1:
        remedy = f"Choose one with the `sheet` option: {', '.join(filled)}."
        raise refuse(f"the workbook has {len(filled)} sheets with data", remedy, path.name)
    if filled and _has_percentages(path):
        _mark_percentages(path, filled[0], sheets[filled[0]])
    return Grid(sheets[filled[0]] if filled else [])


def _has_percentages(path: Path) -> bool:
    if path.suffix.lower() not in (".xlsx", ".xlsm") or not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return "xl/styles.xml" in archive.namelist() and bool(_PERCENT_FORMAT.search(archive.read("xl/styles.xml")))


def _mark_percentages(path: Path, sheet: str, rows: list[list[Any]]) -> None:
    """Excel keeps 2.9% as 0.029 with a format, which the quicker reader does not see."""
    from openpyxl import load_workbook

    with closing(load_workbook(path, read_only=True, data_only=True)) as book:
        book[sheet].reset_dimensions()
        for values, styled in zip(rows, book[sheet].iter_rows(min_row=1, min_col=1), strict=False):
            for place, (value, cell) in enumerate(zip(values, styled, strict=False)):
                style = re.sub(r'"[^"]*"|\\.', "", cell.number_format or "")  # a quoted % scales nothing
                if isinstance(value, int | float) and (percent := re.search(r"(?:\.([0#]+))?\s*%", style)):
                    typed = f"{100 * value:.8f}".rstrip("0").partition(".")[2]
                    values[place] = Percentage(value, f"{100 * value:.{max(len(typed), len(percent[1] or ''))}f}%")
