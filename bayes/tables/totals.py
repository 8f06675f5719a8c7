"""Rows that sum up others, which would count the same people twice."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from bayes.remarks import doubt
from bayes.tables import cells
from bayes.tables.table import Table

_TOTALS = ("total", "totals", "grandtotal", "sum", "overall")
_EVERYONE = re.compile(
    r"((sub|grand)[ -]?)?(totals?|sum|overall|all|both|persons|everyone|whole|entire|combined|pooled)\b", re.IGNORECASE
)
_FEW_ROWS = 12


def is_summary(row: list[Any], rows: Iterable[list[Any]]) -> bool:
    """Say whether a table's last row sums up the others: it starts with a word such as "Total", and they do not."""
    first = next(place for place, cell in enumerate(row) if cells.tidy(cell))
    word = cells.key(row[first])
    above = (other[first] for other in rows if other is not row and first < len(other) and cells.tidy(other[first]))
    if word in ("mean", "average"):  # among words, "average" may be a level like "low" and "high"
        return all(map(cells.is_number, above))
    return word in _TOTALS and all(cells.key(cell) != word for cell in above)


def is_total(label: str) -> bool:
    return bool(_EVERYONE.match(label))


def flag_totals(table: Table, name: str, amounts: pd.DataFrame, *, unnamed: bool = True) -> None:
    """Record a fault where one level of a column holds the same people as the others together.

    Such a level has a name such as "All ages" and about their amounts or, if ``unnamed``, any name and exactly those.
    Among a few round figures that may be chance, and is only a doubt.
    """
    labels = table.lenient().labels(name)
    sums = amounts.groupby(labels).sum()
    excess = (2 * sums / sums.sum() - 1).fillna(0).to_numpy()
    named = np.array(list(map(is_total, sums.index)), bool)
    found = named & (len(sums) > 1) & (excess > -0.05).all(axis=1)
    exact = unnamed & (len(sums) > 2) & (abs(excess) < 1e-4).all(axis=1) & ~found
    if len(labels) <= _FEW_ROWS and (sums.iloc[:, 0] % 10 == 0).all():
        text = (
            "One group may be the total of the others, in which case people are counted twice. The figures for '{}' "
            "equal those of the other levels of '{}' together. If that group is a total, remove it. If it is not, set "
            "`keep_totals`."
        )
        table.notes += [doubt("total_kept", text.format(label, name)) for label in sums.index[exact]]
    else:
        found |= exact
    first = labels.isin(sums.index[found]) & ~labels.duplicated()
    remedy = "Remove its rows, or people count twice. If it only happens to equal them, set `keep_totals`."
    table.flag(first, name, "'{}' is the total of the other levels", remedy)


def flag_merged(table: Table, names: Iterable[str]) -> None:
    """Record a fault where a merged cell would make one count of several."""
    for name in names:
        rows = table.frame.index.isin(table.merged.get(table.header(name) or "", []))
        message = "the cell is merged with the one above, so its people would count twice"
        table.flag(rows, name, message, "Give each row its own figure.")
