"""One offline HTML page, built from text, tables and figures. Users' text is escaped."""

import base64
import io
import re
from collections.abc import Container, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from itertools import count
from numbers import Integral, Real
from typing import Any

import pandas as pd
from markupsafe import Markup, escape

from bayes.deferred import Deferred
from bayes.report.opening import Opening
from bayes.report.words import figure, plural

jinja2, _matplotlib = Deferred("jinja2"), Deferred("matplotlib")
_fonts, _paging = Deferred("bayes.report.fonts"), Deferred("bayes.report.paging")

MAX_ROWS = 600
RAISED = "\ue000"
"""In a table's cell, what follows this mark is raised, as the letters of footnotes are."""
_MOST_PIXELS = 5000  # in height, for a picture that cannot be cut into pages
_PRINTED_SHAPE = 1.25  # the height of the room for a figure on a printed page, over its width
_NOT_XML = re.compile(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]")


@dataclass(frozen=True)
class Text:
    text: str


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class References:
    entries: list[str]


@dataclass(frozen=True)
class Warnings:
    entries: list[str]


class Table:
    """``above`` and ``below`` are lines that belong to the table, such as its footnotes.

    A ``wide`` table needs a page that is turned on its side. A ``league`` table has its headings on the diagonal.
    """

    def __init__(
        self,
        columns: pd.DataFrame | dict[str, Any],
        caption: str = "",
        *,
        above: Sequence[str] = (),
        below: Sequence[str] = (),
        wide: bool = False,
        league: bool = False,
    ) -> None:
        self.frame, self.caption, self.above, self.below = pd.DataFrame(columns), caption, above, below
        self.wide, self.league = wide, league

    @classmethod
    def of_rows(cls, rows: list[dict[str, Any]], caption: str = "") -> "Table":
        return cls(pd.DataFrame(rows), caption)

    def rows(self) -> list[list[str]]:
        return [[_cell(value) for value in row] for row in self.frame.astype(object).to_numpy()[:MAX_ROWS]]

    def numeric(self) -> list[bool]:
        """Say which columns hold figures, to be aligned right."""
        columns = zip(*self.rows(), strict=True)
        figures = [all(map(_is_figure, column)) and any(text.strip("–") for text in column) for column in columns]
        return [i > 0 and each for i, each in enumerate(figures)]


class Picture:
    """``figure`` is Matplotlib's, which --check does not import. ``name`` is its file's, or else its section's is."""

    def __init__(self, figure: Any, caption: str, name: str = "") -> None:
        self.figure, self.caption, self.name = figure, caption, name
        self._borrows_fonts, self.lacking_characters = _fonts.cover(figure)
        self._files: dict[str, bytes] = {}

    def saved(self, form: str) -> bytes:
        """Return it as svg, pdf or png. Call this in the style in which it was drawn."""
        if form not in self._files:
            buffer, undated = io.BytesIO(), {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}}
            dpi = min(170, _MOST_PIXELS / self.figure.get_figheight()) if form == "png" else 170
            quicker = {"pil_kwargs": {"compress_level": 3}} if form == "png" else {}  # and no larger, for line art
            # Many fonts for other scripts are not TrueType, and can be put into a PDF only as outlines.
            with _matplotlib.rc_context({"pdf.fonttype": 3} if self._borrows_fonts else {}):
                self.figure.savefig(buffer, format=form, dpi=dpi, metadata=undated.get(form), **quicker)
            self.figure.set_layout_engine(None)  # even with "none", each save draws it twice
            self._files[form] = _NOT_XML.sub(b"", buffer.getvalue()) if form == "svg" else buffer.getvalue()
        return self._files[form]

    def pages(self, most_height: float) -> list[bytes]:
        """Return it as PNG pages of at most this many inches, or nothing if it fits on one or has no rows to cut."""
        is_long = self.figure.get_figheight() > most_height and isinstance(self.figure, _paging.RowFigure)
        return _paging.pages(self.figure, most_height) if is_long else []

    def source(self) -> str:
        return "data:image/svg+xml;base64," + base64.b64encode(self.saved("svg")).decode()

    def printed_sources(self) -> list[str]:
        """Return the pages that a browser prints in place of a long forest plot, unless they would lose characters."""
        is_cut = self.name == "forest" and not self.lacking_characters
        pages = self.pages(_PRINTED_SHAPE * self.figure.get_figwidth()) if is_cut else []
        return ["data:image/png;base64," + base64.b64encode(each).decode() for each in pages]


type Block = Text | Heading | References | Warnings | Table | Picture


@dataclass(frozen=True, kw_only=True)
class Content:
    """A model's parts of the report. The first block of ``main`` stands on the first screen.

    The ``sections`` go into the Word file for a paper. So do ``main`` and ``estimates``, unless they are ``technical``.
    ``priors`` gives the words for each prior that the methods paragraph should state.
    """

    main: list[Block]
    sections: dict[str, list[Block]] = field(default_factory=dict)
    estimates: list[Block]
    technical: bool = False
    comparison: list[Block]
    checks: list[Block]
    methods: str
    priors: dict[str, str] = field(default_factory=dict)
    references: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Methods:
    """The parts of a methods paragraph, which a review puts together for all its outcomes."""

    model: str
    priors: str
    further: list[str]
    computing: str
    references: list[str]


@dataclass(frozen=True, kw_only=True)
class Page:
    """The ``opening`` and the ``lead`` make the first screen. The sections are folded unless they are ``unfolded``.

    The sections ``for_paper`` go into the main Word file, and the others into its supplement.
    """

    opening: Opening
    converged: bool
    sections: dict[str, list[Block]]
    warnings: list[str] = field(default_factory=list)
    lead: list[Block] = field(default_factory=list)
    unfolded: Container[str] = ()
    for_paper: Container[str] = ()
    methods: Methods | None = None

    def html(self) -> str:
        return _template("page.html").render(**vars(self), printable=True)

    def fragment(self) -> str:
        """Return what stands inside the page, for a screen that shows it among other things."""
        whole = _template("page.html").render(**vars(self), printable=False)
        return whole[whole.index("<main>") + len("<main>") : whole.index("</main>")].replace("h1>", "h3>")

    def pictures(self) -> dict[str, Picture]:
        """Return every picture by a name that suits a file."""
        found: dict[str, Picture] = {}
        for heading, blocks in {"main": self.lead, **self.sections}.items():
            for picture in (block for block in blocks if isinstance(block, Picture)):
                stem = picture.name or slug(heading)
                names = (stem if i == 1 else f"{stem}-{i}" for i in count(1))
                found[next(name for name in names if name not in found)] = picture
        return found


def as_html(blocks: list[Block]) -> str:
    """Return blocks on their own, as they would stand in a page on a screen."""
    return str(_template("blocks.html").module.show(blocks, False))


def stylesheet() -> str:
    return files("bayes.report").joinpath("page.css").read_text("utf-8")


@cache
def _template(name: str) -> Any:
    loader = jinja2.PackageLoader("bayes.report", "")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {"with_code": with_code, "key_figure": _key_figure}
    environment.globals |= {"style": stylesheet(), "max_rows": MAX_ROWS, "kind": _kind, "warned": _warned}
    return environment.get_template(name)


def slug(text: str) -> str:
    return re.sub("[^a-z0-9]+", "-", text.lower())[:40].strip("-")


def _kind(block: Block) -> str:
    return type(block).__name__


def _warned(blocks: list[Block]) -> str:
    total = sum(len(block.entries) for block in blocks if isinstance(block, Warnings))
    return plural(total, "warning") if total else ""


def with_code(text: str) -> Markup:
    """Escape the text, set a `setting` in the face of code, and raise the letters of footnotes."""
    marked = re.sub(r"`([^`\n]+)`", r"<code>\1</code>", escape(text))
    return Markup(re.sub(f"{RAISED}(.*)", r"<sup>\1</sup>", marked))


def _key_figure(text: str) -> Markup:
    """Set an interval in smaller type, under its estimate."""
    estimate, bracket, interval = text.partition(" (")
    is_interval = " to " in interval and any(map(str.isdigit, estimate[:2]))
    return Markup("{} <small>({}</small>").format(estimate, interval) if bracket and is_interval else escape(text)


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return f"{value:,}"
    return figure(value) if value is None or isinstance(value, Real) else str(value)


def _is_figure(text: str) -> bool:
    return set(text.replace(" to ", "").replace(" of ", "")) <= set("0123456789.,−–%()∞<e+-/ \n")
