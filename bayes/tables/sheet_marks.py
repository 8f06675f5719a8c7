"""What the quick reader of workbooks does not see: errors, formulas with no value, and hidden rows."""

import os
import re
import zipfile
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree import ElementTree

from bayes.deferred import Deferred
from bayes.remarks import Remark
from bayes.tables import cells

xlrd = Deferred("xlrd")
_openpyxl = Deferred("openpyxl")
_MARKED = re.compile(
    rb"""\bt=["']e["']|\bhidden=["'](?:1|true)"""
    rb"""|f(?:>| [^<>]*/>)\s*(?:<(?:\w+:)?v ?/>|<(?:\w+:)?v></(?:\w+:)?v>)?\s*</(?:\w+:)?c>"""
)
ODS_CONTENT = "content.xml"
_ODS = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_MAX_REPEATS = 10_000


@dataclass
class Marks:
    """Rows and columns count from 0. A merged range runs from its first cell to its last."""

    unreadable: dict[tuple[int, int], str] = field(default_factory=dict)
    hidden: list[int] = field(default_factory=list)
    merged: list[tuple[tuple[int, int], tuple[int, int]]] = field(default_factory=list)
    notes: list[Remark] = field(default_factory=list)


def of(path: Path, sheet: str) -> Marks:
    if not zipfile.is_zipfile(path):
        return _xls(path, sheet)
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
        if ODS_CONTENT in names:
            return _ods(ElementTree.fromstring(archive.read(ODS_CONTENT)), sheet)
        sheets = [name for name in names if re.fullmatch(r"xl/worksheets/[^/]*\.xml", name)]
        if not sheets:
            note = (
                "In an xlsb file, cells with errors are read as blank, and hidden rows cannot be told from the rest. "
                "Save the file as xlsx so that both can be checked."
            )
            return Marks(notes=[Remark("hidden_rows", note)])
        return _xlsx(path, sheet) if any(_MARKED.search(archive.read(name)) for name in sheets) else Marks()


def _error(text: object) -> str:
    return cells.NOT_AVAILABLE if text == "#N/A" else str(text) if text in cells.UNREADABLE else cells.ERROR


def _xlsx(path: Path, sheet: str) -> Marks:
    with path.open("rb") as file:
        stored, written = (_openpyxl.load_workbook(file, data_only=flag)[sheet] for flag in (True, False))
    marks = Marks(hidden=[number - 1 for number, row in stored.row_dimensions.items() if row.hidden])
    for cell in (cell for row in written.iter_rows() for cell in row if cell.data_type in ("e", "f")):
        value, place = stored[cell.coordinate], (cell.row - 1, cell.column - 1)
        if value.data_type == "e":
            marks.unreadable[place] = _error(value.value)
        elif value.value is None and value.data_type != "str":  # a formula may well give empty text
            marks.unreadable[place] = cells.UNCOMPUTED
    return marks


def _xls(path: Path, sheet: str) -> Marks:
    with Path(os.devnull).open("w") as quiet:
        own = xlrd.open_workbook(path, logfile=quiet, formatting_info=True).sheet_by_name(sheet)
    errors = {
        (row, column): _error(xlrd.error_text_from_code.get(cell.value))
        for row in range(own.nrows)
        for column, cell in enumerate(own.row(row))
        if cell.ctype == xlrd.XL_CELL_ERROR
    }
    return Marks(errors, [number for number, row in own.rowinfo_map.items() if row.hidden])


def _ods(content: ElementTree.Element, sheet: str) -> Marks:
    marks, top = Marks(), 0
    table = next(each for each in content.iter(f"{_ODS}table") if each.get(f"{_ODS}name") == sheet)
    for row in table.iter(f"{_ODS}table-row"):
        left, repeats = 0, int(row.get(f"{_ODS}number-rows-repeated", 1))
        rows = range(top, top + min(repeats, _MAX_REPEATS))
        marks.hidden += rows if row.get(f"{_ODS}visibility", "visible") != "visible" else ()
        for cell in row:
            width, text = int(cell.get(f"{_ODS}number-columns-repeated", 1)), "".join(cell.itertext())
            kinds = [value for key, value in cell.items() if key.endswith("}value-type")]
            if "error" in kinds or (cell.get(f"{_ODS}formula") and not kinds and not len(cell)):
                mark = _error(text) if kinds else cells.UNCOMPUTED
                marks.unreadable |= {(each, left + i): mark for each in rows for i in range(min(width, _MAX_REPEATS))}
            if (span := int(cell.get(f"{_ODS}number-rows-spanned", 1))) > 1:
                marks.merged.append(((top, left), (top + span - 1, left)))
            left += width
        top += repeats
    return marks
