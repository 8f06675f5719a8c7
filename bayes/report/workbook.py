"""Tables as an Excel workbook. Excel on Windows garbles the accents in a CSV file that is opened by a double click."""

import io
import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from bayes.deferred import Deferred

_openpyxl = Deferred("openpyxl")
_WIDEST = 60  # characters


def workbook(tables: Mapping[str, pd.DataFrame]) -> bytes:
    """Return an xlsx file with a sheet for each table, named as its CSV file is but without the ending."""
    book = _openpyxl.Workbook(write_only=True)
    for name, table in tables.items():
        sheet = book.create_sheet(name.removesuffix(".csv"))
        sheet.freeze_panes = "A2"
        for place, (header, values) in enumerate(table.items(), start=1):
            longest = max(len(each) for each in (str(header), *values) if isinstance(each, str))
            sheet.column_dimensions[_openpyxl.utils.get_column_letter(place)].width = min(max(longest, 10) + 2, _WIDEST)
        headers = [_cell(sheet, str(header)) for header in table.columns]
        for cell in headers:
            cell.font = _openpyxl.styles.Font(bold=True)
        sheet.append(headers)
        for row in table.astype(object).itertuples(index=False):
            sheet.append([_cell(sheet, value) for value in row])
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def _cell(sheet: Any, value: Any) -> Any:
    if isinstance(value, str):
        cell = _openpyxl.cell.WriteOnlyCell(sheet, _openpyxl.cell.cell.ILLEGAL_CHARACTERS_RE.sub("", value))
        cell.data_type = "s"  # so that a label which starts with "=" is never a formula
        return cell
    return None if pd.isna(value) or (isinstance(value, float) and math.isinf(value)) else value
