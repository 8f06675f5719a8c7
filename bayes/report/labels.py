"""The reader's own names for columns and their levels."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from bayes.remarks import Remark
from bayes.tables import cells

_JOINS = ".=:"


@dataclass(frozen=True)
class Labels:
    """``given`` maps a column to its label, and "column.level" to a level's; or a column to its levels' labels."""

    given: Mapping[str, Any] = field(default_factory=dict)

    def column(self, name: str) -> str:
        label = self.given.get(name)
        return name if label is None or isinstance(label, Mapping) else str(label)

    def level(self, column: str, level: Any) -> str:
        return self._given_for(column, level) or cells.tidy(level)

    def _given_for(self, column: str, level: Any) -> str | None:
        level, nested = cells.tidy(level), self.given.get(column)
        found = (
            [label for key, label in nested.items() if cells.tidy(key) == level] if isinstance(nested, Mapping) else []
        )
        found += [self.given[key] for join in _JOINS if (key := column + join + level) in self.given]
        return str(found[0]) if found else None

    def group(self, column: str, level: Any) -> str:
        """Return a level with its column, unless the level has a label, which is taken to stand alone."""
        return self._given_for(column, level) or f"{self.column(column)} {cells.tidy(level)}".strip()

    def unused(self, columns: Iterable[str | None]) -> list[Remark]:
        """Warn of labels for columns that the analysis does not have."""
        names = [name for name in columns if name]
        starts = tuple(name + join for name in names for join in _JOINS)
        spare = [key for key in self.given if key not in names and not key.startswith(starts)]
        text = "`labels` names '{}', which is no column here. Write a level as 'column.level'."
        return [Remark("setting_unused", text.format(key)) for key in spare]
