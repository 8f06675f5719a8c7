"""A page as two Word files: what a paper needs, and a supplement with the technical parts."""

import io
from collections import Counter
from collections.abc import Sequence
from typing import Any

import docx
from docx.enum.section import WD_ORIENT
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Cm, Pt, RGBColor

from bayes.report import word_tables
from bayes.report.opening import Opening, joined
from bayes.report.page import Block, Heading, Page, Picture, References, Table, Text, Warnings
from bayes.report.word_tables import plain

_SHORT, _LONG, _MARGIN = 21.0, 29.7, 1.6  # A4, in cm
_FOR_CAPTION = 3.0  # the room that a picture leaves on its page for a heading and a caption
_WIDEST_UPRIGHT = 9.2
"""A figure of more inches than this would print its labels at under 6.5 points, so its page is turned on its side."""


def paper(page: Page) -> bytes:
    document, opening = (
        _Document(page.opening.title, ""),
        [*_opening(page.opening), Warnings(page.warnings), *page.lead],
    )
    document.part(page.opening.title, opening, any(map(_is_wide, opening)), level=0, finding=page.opening.finding)
    document.parts({heading: blocks for heading, blocks in page.sections.items() if heading in page.for_paper})
    return document.saved()


def supplement(page: Page) -> bytes:
    document = _Document(title := f"Supplement. {page.opening.title}", "S")
    opening = Text(joined("This file holds the technical parts of the report.", page.opening.caveat or ""))
    document.part(title, [opening], False, level=0)
    document.parts({heading: blocks for heading, blocks in page.sections.items() if heading not in page.for_paper})
    return document.saved()


def _opening(opening: Opening) -> list[Block]:
    doubts = Warnings([f"Doubt: {each}" for each in opening.doubts])
    paragraphs = filter(None, [*opening.paragraphs, opening.caveat])
    return [Table.of_rows(opening.figures), doubts, *map(Text, paragraphs)]


def _is_wide(block: Block) -> bool:
    if isinstance(block, Picture):
        return block.figure.get_figwidth() > _WIDEST_UPRIGHT
    return isinstance(block, Table) and block.wide


class _Document:
    """Its tables and figures are numbered, after the ``prefix``."""

    def __init__(self, title: str, prefix: str) -> None:
        self.word, self.prefix, self.counts = docx.Document(), prefix, Counter[str]()
        self.turned: bool | None = None
        about, styles = self.word.core_properties, self.word.styles
        about.author, about.comments, about.title = "", "", plain(title)[:250]
        for name, size in {"Normal": 10, "Caption": 9, "Title": 17, "Heading 1": 13, "Heading 2": 11}.items():
            font = styles[name].font
            font.name, font.size, font.color.rgb = "Arial", Pt(size), RGBColor(0, 0, 0)
            for theme in ("w:asciiTheme", "w:hAnsiTheme"):  # which would overrule the font's name
                styles[name].element.rPr.rFonts.attrib.pop(qn(theme), None)
        styles["Caption"].font.bold = False
        styles["Normal"].paragraph_format.space_after = Pt(6)
        footer = self.word.sections[0].footer.paragraphs[0]
        footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
        footer._p.append(OxmlElement("w:fldSimple", {qn("w:instr"): "PAGE"}))

    def saved(self) -> bytes:
        self.word.save(buffer := io.BytesIO())
        return buffer.getvalue()

    def parts(self, parts: dict[str, list[Block]]) -> None:
        """Add the parts. All from the first wide one to the last are turned, since each turn starts a new page."""
        wide = [place for place, blocks in enumerate(parts.values()) if any(map(_is_wide, blocks))]
        for place, (heading, blocks) in enumerate(parts.items()):
            self.part(heading, blocks, bool(wide) and wide[0] <= place <= wide[-1])

    def part(self, heading: str, blocks: Sequence[Block], turned: bool, level: int = 1, finding: str = "") -> None:
        """Add a heading and its blocks, on pages that may be turned on their side."""
        if not blocks:
            return
        self._turn(turned)
        self.word.add_heading(plain(heading), level)
        if finding:
            self.word.add_paragraph().add_run(plain(finding)).bold = True
        for block in blocks:
            self._add(block)

    def _turn(self, turned: bool) -> None:
        if turned == self.turned:
            return
        section = self.word.sections[0] if self.turned is None else self.word.add_section()
        section.orientation = WD_ORIENT.LANDSCAPE if turned else WD_ORIENT.PORTRAIT
        across, down = (_LONG, _SHORT) if turned else (_SHORT, _LONG)
        section.page_width, section.page_height = Cm(across), Cm(down)
        section.left_margin = section.right_margin = section.top_margin = section.bottom_margin = Cm(_MARGIN)
        section.footer_distance = Cm(0.8)
        self.turned, self.width, self.height = turned, across - 2 * _MARGIN, down - 2 * _MARGIN - _FOR_CAPTION

    def _add(self, block: Block) -> None:
        match block:
            case Text(text):
                self.word.add_paragraph(plain(text))
            case Heading(text):
                self.word.add_heading(plain(text), 2)
            case References(entries) | Warnings(entries):
                for entry in entries:
                    self.word.add_paragraph(plain(entry), "List Bullet")
            case Picture():
                self._picture(block)
            case Table() if len(block.frame):
                self._table(block)

    def _numbered(self, kind: str) -> str:
        self.counts[kind] += 1
        return f"{kind} {self.prefix}{self.counts[kind]}"

    def _caption(self, name: str, text: str) -> Any:
        paragraph = self.word.add_paragraph(style="Caption")
        paragraph.add_run(f"{name}. ").bold = True
        paragraph.add_run(plain(text))
        return paragraph

    def _picture(self, block: Picture) -> None:
        (across, down), name = 2.54 * block.figure.get_size_inches(), self._numbered("Figure")
        scale = min(self.width / across, 0.9)
        pages = block.pages(self.height / scale / 2.54)
        scale = scale if pages else min(scale, self.height / down)
        for number, picture in enumerate(pages or [block.saved("png")], start=1):
            self.word.add_picture(io.BytesIO(picture), Cm(scale * across))
            self.word.paragraphs[-1].paragraph_format.keep_with_next = True
            part = f", part {number} of {len(pages)}" if pages else ""
            self._caption(name + part, block.caption if number == 1 else "")

    def _table(self, block: Table) -> None:
        if block.caption:
            self._caption(self._numbered("Table"), block.caption).paragraph_format.keep_with_next = True
        for line in block.above:
            self._note(line).paragraph_format.keep_with_next = True
        word_tables.add(self.word, block, self.width)
        for line in block.below:
            self._note(line)
        self._note("")

    def _note(self, text: str) -> Any:
        paragraph = self.word.add_paragraph(plain(text), "Caption")
        paragraph.paragraph_format.space_before = paragraph.paragraph_format.space_after = Pt(1.5)
        return paragraph
