"""Where a model's data came from, so that a variant of the model can read them again."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import pandas as pd

_MOST_CELLS = 1_000_000


@dataclass(frozen=True)
class Origin:
    """The table and the settings as the user gave them, and the time at which each of their files last changed."""

    table: Any
    settings: dict[str, Any]
    changed: dict[Path, int]

    @classmethod
    def of(cls, table: Any, settings: dict[str, Any], inputs: tuple[Path, ...]) -> Self | None:
        """A small frame is copied, since the user may go on to change it. A large one is not kept."""
        settings = {name: each.copy() if isinstance(each, pd.DataFrame) else each for name, each in settings.items()}
        changed = {path: path.stat().st_mtime_ns for path in inputs if path.exists()}
        if table is None:  # all the data are in a table that a setting names
            return cls(None, settings, changed)
        if isinstance(table, str | Path):
            return cls(inputs[0], settings, changed)
        if hasattr(table, "afresh"):  # a table that is already read, such as one outcome of a review
            return cls(table.afresh(), settings, changed)
        is_small = isinstance(table, pd.DataFrame) and table.size <= _MOST_CELLS
        return cls(table.copy(), settings, changed) if is_small else None

    def source(self) -> Any:
        return self.table.afresh() if hasattr(self.table, "afresh") else self.table

    def is_intact(self) -> bool:
        return all(path.exists() and path.stat().st_mtime_ns == then for path, then in self.changed.items())

    def under(self, changes: dict[str, Any]) -> Self:
        return replace(self, settings=self.settings | changes)
