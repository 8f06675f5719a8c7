"""An analysis as the user has stated it: a table, a model and its settings."""

import hashlib
import pprint
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import tomli_w

from bayes import registry
from bayes.app.grid import Grid
from bayes.report.opening import joined

ORIGINALS = "originals"
"""The folder for copies of the user's own files. Nothing in it is ever written twice."""


@dataclass(frozen=True)
class Document:
    """``original`` is the path of the user's file in the analysis's folder. It is analysed until a cell is edited."""

    model: str
    settings: dict[str, Any] = field(default_factory=dict)
    original: str | None = None
    edited: Grid | None = None

    @property
    def data(self) -> str | None:
        """The path of the table that is analysed."""
        if self.edited:
            return "table.tsv" if self.edited.delimiter == "\t" else "table.csv"
        return self.original

    @cached_property
    def toml(self) -> str:
        return tomli_w.dumps({"model": self.model} | ({"data": self.data} if self.data else {}) | self.settings)

    @cached_property
    def version(self) -> str:
        """Equal for two documents only if they give the same results."""
        return hashlib.sha256(f"{self.toml}{self.edited and self.edited.version}".encode()).hexdigest()[:16]

    @property
    def python(self) -> str:
        arguments = [repr(self.data)]
        arguments += [f"{name}={pprint.pformat(value, sort_dicts=False)}" for name, value in self.settings.items()]
        inside = "".join(f"    {each},\n" for each in arguments)
        return (
            f"import bayes\n\nmodel = bayes.{registry.entry(self.model).class_name}(\n{inside})\n"
            'fit = model.fit()\nprint(fit)\nfit.write("out")\n'
        )

    def with_settings(self, **changes: Any) -> Self:
        """A setting that is None or empty goes back to its default."""
        merged = self.settings | changes
        return replace(
            self, settings={name: value for name, value in merged.items() if value not in (None, "", [], {})}
        )

    def with_grid(self, before: Grid, after: Grid) -> Self:
        """Return the analysis of edited cells. Doubts that only the original file could raise become its caveat."""
        doubts = joined("The file that this table was made from raised these doubts.", *before.doubts)
        caveat = joined(self.settings.get("caveat", ""), doubts if before.doubts else "")
        return replace(self, edited=after).with_settings(sheet=None, encoding=None, caveat=caveat)
