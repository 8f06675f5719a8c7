"""Tables in a Word file."""

import re
from copy import deepcopy
from typing import Any

import numpy as np
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Cm, Pt
from docx.text.run import Run

from bayes.report.page import RAISED, Table

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_KEPT_TOGETHER = 6
"""A table of up to this many rows is not broken across pages."""


def plain(text: Any) -> str:
    return _NOT_XML.sub("", str(text)).replace("`", "")


def add(word: Any, block: Table, width: float) -> None:
    """Add a table that is this many cm wide."""
    body, numeric = block.rows(), block.numeric()
    rows = body if block.league else [list(map(str, block.frame.columns)), *body]
    table = word.add_table(0, len(numeric), "Table Grid")
    table.autofit = False
    size = 8.5 if len(numeric) <= 8 else 7 if len(numeric) <= 12 else 6
    widths = np.full(len(numeric), width / len(numeric)) if block.league else _widths(rows, width, size)
    for column, each in zip(table.columns, widths, strict=True):
        column.width = Cm(each)
    for number, texts in enumerate(rows):
        if number < 2:  # later rows copy the second, since formatting each afresh is slow
            heads = number == 0 and not block.league
            pattern = _empty_row(table, block, numeric, size, heads=heads, kept=heads or len(rows) <= _KEPT_TOGETHER)
            table._tbl.remove(pattern)
        table._tbl.append(row := deepcopy(pattern))
        for run, text in zip(list(row.iter(qn("w:r"))), texts, strict=True):
            _fill(run, plain(text))
        if block.league:
            _stress(row.tc_lst[number])
    for paragraph in (each for cell in table.rows[-1].cells for each in cell.paragraphs):
        paragraph.paragraph_format.keep_with_next = bool(block.below)


def _widths(rows: list[list[str]], width: float, size: float) -> np.ndarray:
    """Give each column room for its longest word, and share what is left by the lengths of its lines."""
    columns, letter = list(zip(*rows, strict=True)), 0.021 * size  # in cm
    words = np.array([max((len(word) for text in column for word in text.split()), default=0) for column in columns])
    lines = np.array([max(len(line) for text in column[1:] for line in text.split("\n")) for column in columns])
    least = np.minimum(words, 24) * letter + 0.45
    wanted = np.maximum(np.minimum(lines, 40) - words, 0) + 1
    widths = least + max(width - least.sum(), 0) * wanted / wanted.sum()
    return widths * width / widths.sum()


def _empty_row(table: Any, block: Table, numeric: list[bool], size: float, *, heads: bool, kept: bool) -> Any:
    """Add a row with an empty run in each cell, and return its XML."""
    row = table.add_row()
    properties = row._tr.get_or_add_trPr()
    properties.append(OxmlElement("w:cantSplit"))
    if heads:
        properties.append(OxmlElement("w:tblHeader"))  # it repeats on each page
    for cell, right in zip(row.cells, numeric, strict=True):
        paragraph = cell.paragraphs[0]
        paragraph.alignment = WD_ALIGN_PARAGRAPH.CENTER if block.league else WD_ALIGN_PARAGRAPH.RIGHT if right else None
        paragraph.paragraph_format.space_before = paragraph.paragraph_format.space_after = Pt(1.5)
        paragraph.paragraph_format.keep_with_next = kept
        paragraph.add_run().font.size = Pt(size)
        if heads:
            _stress(cell._tc)
    return row._tr


def _stress(cell: Any) -> None:
    shading = OxmlElement("w:shd", {qn("w:val"): "clear", qn("w:color"): "auto", qn("w:fill"): "E8EDF2"})
    cell.get_or_add_tcPr().append(shading)
    for run in cell.iter(qn("w:r")):
        Run(run, None).bold = True  # type: ignore[arg-type]


def _fill(run: Any, text: str) -> None:
    run.text, _, letters = text.partition(RAISED)
    if letters:
        run.addnext(raised := deepcopy(run))
        raised.text = letters
        Run(raised, None).font.superscript = True  # type: ignore[arg-type]
