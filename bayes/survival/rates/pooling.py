"""Which columns of `by` have their groups partly pooled."""

import re
from collections.abc import Collection
from typing import Any

from bayes.remarks import Remark
from bayes.survival.rates import column_names
from bayes.survival.rates.requests import same_column
from bayes.survival.rates.settings import Settings
from bayes.tables import cells
from bayes.tables.levels import MAX_LEVELS
from bayes.tables.problems import refuse

MANY = 15
"""A column with at least this many unordered groups is pooled unless the user says otherwise."""
MAX_POOLED = 1000
_FEWEST = 3
_ON_A_SCALE = re.compile(
    r"[\W_]*(aged?|under|over|year|week|month|day|q|w|fy|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*)?"
    r"[\W_]*[0-9]",
    re.IGNORECASE,
)


def is_pooled(name: str, levels: Collection[Any], settings: Settings, age: str | None, notes: list[Remark]) -> bool:
    """Say whether to pool this column, and refuse a number of groups that does not suit the answer."""
    if settings.pool:
        pooled = name in settings.pool
    elif len(levels) < MANY or name in (settings.reference or {}):
        pooled = False
    else:
        pooled = same_column(name, settings.cluster) or not (same_column(name, age) or _is_ordered(name, levels))
        if not pooled and not column_names.is_scale(name):
            text = (
                f"The {len(levels)} groups of '{name}' seem to have an order, so they were not pooled. If they are "
                "places or other groups with no order, name the column in `pool`."
            )
            notes.append(Remark("groups_not_pooled", text))
    if pooled and len(levels) < _FEWEST:
        raise refuse(f"'{name}' has too few groups to pool", f"Pooling needs {_FEWEST}. Take it out of `pool`.")
    if len(levels) > (MAX_POOLED if pooled else MAX_LEVELS):
        remedy = f"The limit is {MAX_LEVELS}, or {MAX_POOLED:,} for a column that is pooled; group them."
        raise refuse(f"'{name}' has {len(levels):,} levels", remedy)
    return pooled


def _is_ordered(name: str, levels: Collection[Any]) -> bool:
    """Places may be numbered, so the column's name is believed before the look of its labels."""
    if column_names.is_scale(name) or column_names.is_place(name):
        return column_names.is_scale(name)
    on_a_scale = [hasattr(level, "rank") or bool(_ON_A_SCALE.match(cells.tidy(level))) for level in levels]
    return sum(on_a_scale) >= 0.8 * len(levels)
