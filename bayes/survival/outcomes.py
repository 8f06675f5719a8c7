"""What each value of the event column means: the event, no event, or a competing cause."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from bayes.remarks import Remark
from bayes.report.words import listing
from bayes.survival.settings import OutcomeSettings
from bayes.tables import cells
from bayes.tables.problems import refuse
from bayes.tables.table import Table

_NO_EVENT = re.compile(
    r"0|no|n|false|none|no event|event.free|living|(no |not |surviv|censor|alive|lost|moved|emigr|withdr|end of).*"
)
_EVENT, _CENSORED, _FIRST_OTHER = 1, 0, 2
_MAX_VALUES = 2000


class Outcomes:
    """Reads the event column of each piece of a table. Codes such as 1 and 2 are never guessed to be the event."""

    def __init__(self, settings: OutcomeSettings) -> None:
        self.name = settings.event
        self._events, self._censored = (_listed(each) for each in (settings.event_value, settings.censored))
        if both := set(self._events) & set(self._censored):
            raise refuse(f"'{both.pop()}' is both an `event_value` and `censored`", "Name it in only one of the two.")
        self._met: set[str] = set()
        self._others: dict[str, str] = {}

    def read(self, table: Table, drop_missing: bool) -> tuple[pd.Series, np.ndarray]:
        """Return 1 for an event and 0 for none; and each row's code among ``others``, or 0."""
        before = len(table.problems)
        if self._events or self._censored:
            codes = table.parsed(self.name, self._code, dtype=float)
        else:
            codes = table.flags(self.name)
        if len(table.problems) > before and not table.raw(self.name).isin(cells.UNREADABLE).any():
            row = table.problems[before].row or 0
            del table.problems[before:]
            shown = listing(sorted(table.texts(self.name).dropna().unique()))
            table.fault(row, self.name, f"the column holds {shown}", "Say which value is the event with `event_value`.")
        if codes.hasnans and (blank := ~table.filled(self.name)).any():
            self._met.add("")
            if "" in self._censored or "" in self._events:
                codes = codes.mask(blank, _CENSORED if "" in self._censored else _EVENT)
            elif not drop_missing:
                message = f"the outcome is blank here, and in {blank.sum() - 1:,} other rows"
                table.fault(blank.idxmax(), self.name, message, "If blank means no event, set `censored` to blank.")
        return codes.mask(codes >= _FIRST_OTHER, 0), (codes.fillna(0) - _EVENT).clip(lower=0).to_numpy(np.int16)

    @property
    def others(self) -> dict[int, str]:
        """The values that are neither the event nor named as censored, by code."""
        return dict(enumerate(self._others.values(), start=1))

    def competing(self) -> dict[int, str] | None:
        """Return the competing causes by code, or None where they cannot be told from censoring."""
        if self._censored:
            return self.others
        causes = {code: value for code, value in self.others.items() if not _NO_EVENT.fullmatch(cells.meaning(value))}
        if len(causes) < len(self.others) or not causes:
            return causes
        return {} if len(causes) == 1 and cells.is_number(*causes.values()) else None  # as where status is 1 or 2

    def remarks(self) -> list[Remark]:
        """Doubt a value that was named and never met, since a slip in it changes what the others mean."""
        found: list[Remark] = []
        for setting, values in (("event_value", self._events), ("censored", self._censored)):
            if absent := [value or "blank" for value in values if value not in (*self._met, "none")]:
                meaning = "the event" if setting == "event_value" else "censoring"
                unmet = listing((f"'{value}'" for value in absent), 4, joined_by="or")
                text = (
                    f"A value that you named for {meaning} does not occur in the data. The column '{self.name}' never "
                    f"holds {unmet}. Check the spelling. The value was given in `{setting}`."
                )
                harmless = setting == "censored" and len(absent) < len(values)
                found.append(Remark("value_never_met", text).doubt_if(not harmless))
        if self._censored and not self._events and len(self._met - {*self._censored, ""}) > 1:
            text = (
                f"Every value of '{self.name}' that does not mean censoring was counted as the event. To count only "
                "some of them, set `event_value`."
            )
            found.append(Remark("censoring_assumed", text))
        return found

    def _code(self, cell: Any) -> int:
        keys = [cells.meaning(cell)]
        keys += [cells.meaning(cell.code)] if isinstance(cell, cells.Labelled) else []
        self._met.update(keys)
        if any(key in self._censored for key in keys):
            return _CENSORED
        if not self._events or any(key in self._events for key in keys):
            return _EVENT
        if len(self._others) < _MAX_VALUES:
            self._others.setdefault(keys[0], cells.tidy(cell))
        return _FIRST_OTHER + (list(self._others).index(keys[0]) if keys[0] in self._others else _MAX_VALUES - 1)


def _listed(values: str | Iterable[str] | None) -> list[str]:
    """Return a setting's values as keys, with "" for a blank."""
    keys = map(cells.meaning, [values] if isinstance(values, str) else values or ())
    return ["" if key in cells.MISSING or key == "blank" else key for key in keys]
