"""A page as a Word file, whose tables and text can be edited into a paper."""

import io
import re
from copy import deepcopy
from typing import Any

import docx
import numpy as np
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Cm, Pt, RGBColor

from bayes.report.page import Block, Heading, Page, Picture, References, Table, Text, Warnings

_WIDTH, _HEIGHT = 17.0, 22.5  # of the most that a picture may take, in cm
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def document(page: Page) -> bytes:
    word = docx.Document()
    section, about = word.sections[0], word.core_properties
    section.page_width, section.page_height = Cm(21), Cm(29.7)
    section.left_margin = section.right_margin = section.top_margin = section.bottom_margin = Cm(2)
    about.author, about.comments, about.title = "", "", _plain(page.title)[:250]
    word.styles["Normal"].font.name, word.styles["Normal"].font.size = "Arial", Pt(10)
    word.styles["Caption"].font.bold, word.styles["Caption"].font.color.rgb = False, RGBColor(0, 0, 0)
    word.add_heading(_plain(page.title), 0)
    word.add_paragraph().add_run(_plain(page.answer)).bold = True
    opening = [*(f"Doubt: {each}" for each in page.doubts), *filter(None, [page.caveat])]
    for block in (*map(Text, opening), Warnings(page.warnings), *page.lead):
        _add(word, block)
    for heading, blocks in page.sections.items():
        if blocks:
            word.add_heading(_plain(heading), 1)
        for block in blocks:
            _add(word, block)
    word.save(buffer := io.BytesIO())
    return buffer.getvalue()


def _plain(text: Any) -> str:
    return _NOT_XML.sub("", str(text)).replace("`", "")


def _add(word: Any, block: Block) -> None:
    match block:
        case Text(text):
            word.add_paragraph(_plain(text))
        case Heading(text):
            word.add_heading(_plain(text), 2)
        case References(entries) | Warnings(entries):
            for entry in entries:
                word.add_paragraph(_plain(entry), "List Bullet")
        case Picture(figure, caption):
            width, height = figure.get_size_inches()
            word.add_picture(io.BytesIO(block.saved("png")), Cm(min(_WIDTH, _HEIGHT * width / height)))
            word.paragraphs[-1].paragraph_format.keep_with_next = True
            word.add_paragraph(_plain(caption), "Caption")
        case Table(frame=frame, caption=caption) if len(frame):
            if caption:
                word.add_paragraph(_plain(caption), "Caption").paragraph_format.keep_with_next = True
            _table(word, block)


def _table(word: Any, block: Table) -> None:
    rows, numeric = [list(map(str, block.frame.columns)), *block.rows()], block.numeric()
    table = word.add_table(0, len(numeric), "Table Grid")
    lengths = [
        np.clip(max(len(line) for text in column[1:] for line in text.split("\n")), 13, 30)
        for column in zip(*rows, strict=True)
    ]
    widths = [Cm(_WIDTH * length / sum(lengths)) for length in lengths]
    for column, width in zip(table.columns, widths, strict=True):
        column.width = width
    for number, texts in enumerate(rows):
        if number < 2:  # the heading, and a first row that the rest copy: formatting each afresh is slow
            row = _formatted_row(table, numeric, bold=number == 0)
        else:
            table._tbl.append(row := deepcopy(row))
        for run, text in zip(list(row.iter(qn("w:r"))), texts, strict=True):
            run.text = _plain(text)
    table.rows[0]._tr.get_or_add_trPr().append(OxmlElement("w:tblHeader"))  # it repeats on each page
    word.add_paragraph()


def _formatted_row(table: Any, numeric: list[bool], *, bold: bool) -> Any:
    """Add a row with an empty run in each cell, and return its XML."""
    row = table.add_row()
    for cell, right in zip(row.cells, numeric, strict=True):
        paragraph = cell.paragraphs[0]
        paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT if right else None
        run = paragraph.add_run()
        run.font.size, run.bold = Pt(8), bold
    return row._tr
