"""One analysis of a RevMan review, in the same shape whichever form of file it came from."""

from dataclasses import dataclass, field
from typing import Any, Literal

import pandas as pd

from bayes.tables import cells
from bayes.tables.problems import InputError
from bayes.tables.table import Table

type Kind = Literal["events", "means", "estimates", "o_e"]

FIGURES: dict[Kind, tuple[str, ...]] = {
    "events": ("ai", "n1i", "ci", "n2i"),
    "means": ("m1i", "sd1i", "n1i", "m2i", "sd2i", "n2i"),
    "estimates": ("yi", "se", "n1i", "n2i"),
    "o_e": ("o_e", "variance", "n1i", "n2i"),
}
"""The figures of each kind of analysis. RevMan fills a row's other cells with zeros."""
RESULT = ("effect", "effect_lower", "effect_upper")
"""RevMan's own result for a row, as its forest plot shows it: a ratio, and not its logarithm."""
NUMBERS = tuple(dict.fromkeys([*(name for names in FIGURES.values() for name in names), *RESULT]))

REVMAN_5 = {"ai": "Events 1", "n1i": "Total 1", "m1i": "Mean 1", "sd1i": "SD 1", "se": "SE", "variance": "Var"}
REVMAN_5 |= {"ci": "Events 2", "n2i": "Total 2", "m2i": "Mean 2", "sd2i": "SD 2", "o_e": "O-E"}
REVMAN_5 |= {"effect_lower": "CI Start", "effect_upper": "CI End"}
"""The figures that RevMan 5's export and its own file name alike, apart from case and punctuation."""
_KINDS: dict[str, Kind] = {"dic": "events", "con": "means", "contrast": "estimates", "gen": "estimates"}
_KINDS |= {"inv": "estimates", "iv": "estimates", "giv": "estimates", "ipd": "o_e", "oe": "o_e"}


@dataclass(frozen=True)
class Stored:
    """The totals and the pooled result that the file holds for an analysis or a subgroup. Any may be absent."""

    people: float | None = None
    events: float | None = None
    effect: float | None = None
    lower: float | None = None
    upper: float | None = None

    @classmethod
    def of(cls, figures: dict[str, Any]) -> "Stored":
        """Take them from a row with our names. A result of three zeros is RevMan's way of storing none."""
        given = {name: value for name, value in figures.items() if isinstance(value, float)}
        people, events = (
            given[treated] + given[control] if treated in given and control in given else None
            for treated, control in (("n1i", "n2i"), ("ai", "ci"))
        )
        result = [given.get(name) for name in RESULT]
        return cls(people or None, events if people else None, *(result if any(result) else ()))


@dataclass(frozen=True)
class Labels:
    """The names of the two groups, and the words under the two sides of the forest plot."""

    treated: str = ""
    control: str = ""
    left: str = ""
    right: str = ""


@dataclass(frozen=True)
class Method:
    """How RevMan pooled an analysis. ``name`` is mh, peto or iv, or is empty where the file does not say."""

    name: str = ""
    random: bool | None = None
    reml: bool = False
    wald: bool = True
    level: float = 0.95


@dataclass
class Analysis:
    """``rows`` holds each trial's row by its number in the file, and ``subgroups`` each subgroup's name and totals.

    A row's ``group`` is its key in ``subgroups``, or None. ``totals`` says how far RevMan pools the rows. ``logged``
    says whether given estimates are logarithms, and is None where the file does not say. ``level_of_rows`` is the
    level of each trial's own interval.
    """

    number: str
    comparison: str
    name: str
    kind: Kind | None
    measure: str = ""
    logged: bool | None = None
    swapped: bool = False
    totals: Literal["all", "subgroups", "none"] | None = None
    labels: Labels = field(default_factory=Labels)
    method: Method = field(default_factory=Method)
    stored: Stored = field(default_factory=Stored)
    level_of_rows: float = 0.95
    rows: dict[int, dict[str, Any]] = field(default_factory=dict)
    subgroups: dict[Any, tuple[str, Stored]] = field(default_factory=dict)

    @property
    def title(self) -> str:
        return f"{self.number} {self.name}"


def kind_named(text: str) -> Kind | None:
    """Return the kind of data that a file calls, for example, "DIC", "Continuous" or "Contrast level"."""
    starts = [start for start in _KINDS if cells.key(text).startswith(start)]
    return _KINDS[max(starts, key=len)] if starts else None


def method_named(text: str) -> str:
    key = cells.key(text)
    return "mh" if key in ("mh", "mantelhaenszel") else "peto" if "peto" in key else "iv" if key else ""


def switch(text: str | None) -> bool | None:
    """Return a setting that is written as yes or no, or as true or false. Anything else is None."""
    return {"yes": True, "true": True, "no": False, "false": False}.get((text or "").lower())


def level_of(text: str | None) -> float:
    digits = (text or "").rstrip("% ")
    return float(digits) / 100 if digits.isdecimal() else 0.95


def records(table: Table) -> dict[int, dict[str, str]]:
    """Return each row's cells as text, under headers that have lost their case and punctuation."""
    keys = list(map(cells.key, table.frame.columns))
    rows = table.frame.itertuples()
    return {number: dict(zip(keys, map(cells.tidy, row), strict=True)) for number, *row in rows}


def figures(row: dict[str, str], headers: dict[str, str], decimal: str | None) -> dict[str, Any]:
    """Return a row's figures under our names. A cell that is no number stays as text, to be refused by its row."""
    found: dict[str, Any] = {}
    for name, header in headers.items():
        text = cells.text(row.get(cells.key(header)))
        try:
            found[name] = None if text is None else cells.number(text, decimal or ".", whole=name in FIGURES["events"])
        except InputError:
            found[name] = text
    return found


def numbers(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows' figures, with 0 for a blank and NaN for a cell that is no number."""
    own = rows[list(NUMBERS)]
    return own.apply(pd.to_numeric, errors="coerce").astype(float).mask(own.isna(), 0.0)
