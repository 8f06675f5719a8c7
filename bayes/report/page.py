"""One offline HTML page, built from text, tables and figures. Users' text is escaped."""

import base64
import io
import re
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from itertools import count
from numbers import Integral, Real
from typing import Any

import pandas as pd
from markupsafe import Markup, escape

from bayes.deferred import Deferred
from bayes.report.words import figure, plural

jinja2 = Deferred("jinja2")

MAX_ROWS = 600
_MOST_PIXELS = 5000  # in height; Word shrinks a taller picture to one page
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
    def __init__(self, columns: pd.DataFrame | dict[str, Any], caption: str = "") -> None:
        self.frame, self.caption = pd.DataFrame(columns), caption

    def rows(self) -> list[list[str]]:
        return [[_cell(value) for value in row] for row in self.frame.astype(object).to_numpy()[:MAX_ROWS]]

    def numeric(self) -> list[bool]:
        """Say which columns hold figures, to be aligned right."""
        columns = zip(*self.rows(), strict=True)
        return [i > 0 and all(map(_is_figure, column)) and any(column) for i, column in enumerate(columns)]


@dataclass(frozen=True)
class Picture:
    """``figure`` is Matplotlib's, which --check does not import. ``name`` is its file's; else its section's."""

    figure: Any
    caption: str
    name: str = ""
    files: dict[str, bytes] = field(default_factory=dict, compare=False, repr=False)

    def saved(self, form: str) -> bytes:
        """Return it as svg, pdf or png. Call this in the style in which it was drawn."""
        if form not in self.files:
            buffer, undated = io.BytesIO(), {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}}
            dpi = min(170, _MOST_PIXELS / self.figure.get_figheight()) if form == "png" else 170
            quicker = {"pil_kwargs": {"compress_level": 3}} if form == "png" else {}  # and no larger, for line art
            self.figure.savefig(buffer, format=form, dpi=dpi, metadata=undated.get(form), **quicker)
            self.figure.set_layout_engine(None)  # even with "none", each save draws it twice
            self.files[form] = _NOT_XML.sub(b"", buffer.getvalue()) if form == "svg" else buffer.getvalue()
        return self.files[form]

    def source(self) -> str:
        return "data:image/svg+xml;base64," + base64.b64encode(self.saved("svg")).decode()


type Block = Text | Heading | References | Warnings | Table | Picture


@dataclass(frozen=True, kw_only=True)
class Content:
    """A model's parts of the report. The ``lead``, and the first block of ``main``, stand open with the answer."""

    lead: list[Block] = field(default_factory=list)
    main: list[Block]
    estimates: list[Block]
    comparison: list[Block]
    checks: list[Block]
    methods: str
    references: list[str] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class Page:
    """The part for a clinician, down to the ``lead``; then sections, which are ``folded`` until opened or printed."""

    title: str
    answer: str
    converged: bool
    sections: dict[str, list[Block]]
    caveat: str | None = None
    doubts: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    lead: list[Block] = field(default_factory=list)
    folded: bool = True

    def html(self) -> str:
        return _template().render(
            **vars(self), max_rows=MAX_ROWS, kind=lambda block: type(block).__name__, warned=_warned
        )

    def pictures(self) -> dict[str, Picture]:
        """Return every picture by a name that suits a file."""
        found: dict[str, Picture] = {}
        for heading, blocks in {"main": self.lead, **self.sections}.items():
            for picture in (block for block in blocks if isinstance(block, Picture)):
                stem = picture.name or slug(heading)
                names = (stem if i == 1 else f"{stem}-{i}" for i in count(1))
                found[next(name for name in names if name not in found)] = picture
        return found


@cache
def _template() -> Any:
    source, style = (files("bayes.report").joinpath(name).read_text("utf-8") for name in ("page.html", "page.css"))
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["with_code"] = _with_code
    return environment.from_string(source, {"style": style})


def slug(text: str) -> str:
    return re.sub("[^a-z0-9]+", "-", text.lower())[:40].strip("-")


def _warned(blocks: list[Block]) -> str:
    total = sum(len(block.entries) for block in blocks if isinstance(block, Warnings))
    return plural(total, "warning") if total else ""


def _with_code(text: str) -> Markup:
    """Escape the text, and set a `setting` in the face of code."""
    return Markup(re.sub(r"`(\w+)`", r"<code>\1</code>", escape(text)))


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return f"{value:,}"
    return figure(value) if value is None or isinstance(value, Real) else str(value)


def _is_figure(text: str) -> bool:
    return set(
        text.replace(" to ", "").replace(" of ", "").replace(" for benefit", "").replace(" for harm", "")
    ) <= set("0123456789.,−–%()∞<e+-/ \n")
