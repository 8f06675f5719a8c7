"""Rows that sum up others, which would count the same people twice."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from bayes.tables import cells
from bayes.tables.table import Table

_TOTALS = ("total", "totals", "grandtotal", "sum", "overall")
_EVERYONE = re.compile(r"(totals?|grand total|sum|overall|all|both|persons|everyone)\b", re.IGNORECASE)


def is_summary(row: list[Any], rows: Iterable[list[Any]]) -> bool:
    """Say whether a table's last row sums up the others: it starts with a word such as "Total", and they do not."""
    first = next(place for place, cell in enumerate(row) if cells.tidy(cell))
    word = cells.key(row[first])
    above = (other[first] for other in rows if other is not row and first < len(other) and cells.tidy(other[first]))
    if word in ("mean", "average"):  # among words, "average" may be a level like "low" and "high"
        return all(map(cells.is_number, above))
    return word in _TOTALS and all(cells.key(cell) != word for cell in above)


def flag_totals(table: Table, name: str, amounts: pd.DataFrame, *, unnamed: bool = True) -> None:
    """Record a fault where one level of a column holds the same people as the others together.

    Such a level has a name such as "All ages" and about their amounts or, if ``unnamed``, any name and exactly those.
    """
    labels = table.labels(name)
    sums = amounts.groupby(labels).sum()
    excess = (2 * sums / sums.sum() - 1).fillna(0).to_numpy()
    named = np.array([bool(_EVERYONE.match(label)) for label in sums.index], bool)
    is_total = named & (len(sums) > 1) & (excess > -0.05).all(axis=1)
    is_total |= unnamed & (len(sums) > 2) & (abs(excess) < 1e-4).all(axis=1)
    first = labels.isin(sums.index[is_total]) & ~labels.duplicated()
    table.flag(first, name, "'{}' is the total of the other levels", "Remove its rows, or people count twice.")
