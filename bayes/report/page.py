"""One offline HTML page, built from text, tables and figures. Users' text is escaped."""

import base64
import io
import re
from dataclasses import dataclass, field
from importlib.resources import files
from numbers import Integral, Real
from typing import Any

import jinja2
import pandas as pd
from markupsafe import Markup, escape

from bayes.report.words import figure

MAX_ROWS = 600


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


@dataclass(frozen=True)
class Table:
    frame: pd.DataFrame
    caption: str = ""

    def rows(self) -> list[list[str]]:
        return [[_cell(value) for value in row] for row in self.frame.head(MAX_ROWS).itertuples(index=False)]

    def numeric(self) -> list[bool]:
        """Say which columns hold figures, to be aligned right."""
        columns = zip(*self.rows(), strict=True)
        return [i > 0 and all(map(_is_figure, column)) and any(column) for i, column in enumerate(columns)]


@dataclass(frozen=True)
class Picture:
    figure: Any  # Matplotlib's, which --check does not import
    caption: str

    def source(self) -> str:
        buffer = io.BytesIO()
        self.figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
        return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()


type Block = Text | Heading | References | Warnings | Table | Picture


@dataclass(frozen=True, kw_only=True)
class Content:
    """A model's parts of the report."""

    main: list[Block]
    estimates: list[Block]
    comparison: list[Block]
    checks: list[Block]
    methods: str
    references: list[str] = field(default_factory=list)
    influence: list[Block] = field(default_factory=list)
    small_studies: list[Block] = field(default_factory=list)


def render(**page: Any) -> str:
    """Return the page, given its title, caveat, answer, doubts, converged, warnings and sections."""
    folder = files("bayes.report")
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["with_code"] = _with_code
    template = environment.from_string((folder / "page.html").read_text(encoding="utf-8"))
    style = (folder / "page.css").read_text(encoding="utf-8")
    return template.render(**page, style=style, max_rows=MAX_ROWS, kind=lambda block: type(block).__name__)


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
    return set(text.replace(" to ", "").replace(" of ", "")) <= set("0123456789.,−–%()∞<e+-/ \n")
