"""A reviewer's judgements of risk of bias, from any columns that hold them."""

import re
from collections.abc import Iterable

import pandas as pd

from bayes.meta.arms import ArmData
from bayes.tables import cells

_ABOUT_BIAS = re.compile(r"(?i)bias|(?<![a-z])rob(?![a-z])")
_JUDGEMENTS = {
    "low": r"low\b.*",
    "high": r"(high|serious|critical)\b.*",
    "unclear": r"(unclear|some concern|moderate).*",
}


def judgements(data: ArmData) -> pd.DataFrame:
    """Return "low", "unclear", "high" or nothing for each comparison, under each column that has any."""
    rows = data.other_columns.loc[data.treated].reset_index(drop=True)
    marks = rows[[name for name in rows if _ABOUT_BIAS.search(name)]].map(_judgement)
    return marks.loc[:, marks.notna().any()]


def worst(marks: Iterable[str | None]) -> str | None:
    """Return the mark, as it is written, that gives the highest risk of bias."""
    order = [None, "low", "unclear", "high"]
    return max(filter(None, marks), key=lambda mark: order.index(_judgement(mark)), default=None)


def _judgement(cell: object) -> str | None:
    return next((name for name, words in _JUDGEMENTS.items() if re.fullmatch(words, cells.tidy(cell).lower())), None)
