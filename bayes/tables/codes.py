"""The user's own codes for a missing value."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes.remarks import Remark
from bayes.tables import cells
from bayes.tables.table import Table


class MissingCodes:
    """Blanks them in each piece of a table. One written COLUMN=CODE is for that column."""

    def __init__(self, codes: tuple[str, ...]) -> None:
        self._codes = {code: code.rpartition("=")[::2] for code in codes}
        self.columns = [column for column, _ in self._codes.values() if column]
        self._met: set[str] = set()

    def blanked(self, table: Table) -> Table:
        frame = table.frame.copy(deep=False)
        for name, column in table.frame.items() if self._codes else ():
            own = {
                code: cells.meaning(value)
                for code, (named, value) in self._codes.items()
                if cells.key(named or name) == cells.key(name)
            }
            place, distinct = pd.factorize(column)
            keys = [{cells.meaning(cell), cells.meaning(getattr(cell, "code", cell))} for cell in distinct.tolist()]
            keys = [each | {"#n/a"} if cells.meaning(cells.NOT_AVAILABLE) in each else each for each in keys]
            self._met |= {code for code, key in own.items() if any(key in each for each in keys)}
            if any(found := [not each.isdisjoint(own.values()) for each in keys]):
                exact = column.astype("Int64") if pd.api.types.is_signed_integer_dtype(column) else column
                frame[name] = exact.mask(np.array([*found, False])[place])
        return replace(table, frame=frame)

    def notes(self, table: Table) -> list[Remark]:
        """Name each code that was never met. One that looks like a slip is a doubt."""
        found: list[Remark] = []
        for code, (column, value) in self._codes.items():
            if code not in self._met:
                text = (
                    f"A code that you gave for missing values does not occur in the table. The code is '{code}'. Check "
                    "how it is written. In `missing_values`, write each code as 999 or as COLUMN=999."
                )
                is_slip = re.search("[,;: ]", value) or (column and not table.has(column))
                found.append(Remark("value_never_met", text).doubt_if(is_slip))
        return found
