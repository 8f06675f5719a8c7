"""A reviewer's judgements of risk of bias, from any columns that hold them."""

import re
from collections.abc import Iterable

import pandas as pd

from bayes.meta.arms import ArmData
from bayes.tables import cells
from bayes.tables.table import Table

RISK_OF_BIAS = "Risk of bias"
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


def by_trial(data: ArmData) -> pd.DataFrame:
    """Return the same for each trial. Where its comparisons differ, it has the worst of their judgements."""
    return judgements(data).groupby(data.study_of_comparison).agg(lambda marks: worst(marks.dropna()))


def overall(table: Table) -> dict[str, pd.Series]:
    """Return a column `rob` with each row's worst judgement in any domain, if the table has only the domains."""
    marks = table.frame[[name for name in table.frame if _ABOUT_BIAS.search(name)]].map(_judgement)
    if table.has("rob") or not marks.notna().any(axis=None):
        return {}
    return {"rob": pd.Series([worst(row.dropna()) for _, row in marks.iterrows()], marks.index, object)}


def domain(header: str) -> str:
    """Return the name of the domain whose judgements a column holds."""
    return (
        "Overall"
        if cells.key(header) in ("rob", "bias", "riskofbias")
        else header.removeprefix("bias: ").replace("_", " ")
    )


def worst(marks: Iterable[str | None]) -> str | None:
    """Return the mark, as it is written, that gives the highest risk of bias."""
    order = [None, "low", "unclear", "high"]
    return max(filter(None, marks), key=lambda mark: order.index(_judgement(mark)), default=None)


def _judgement(cell: object) -> str | None:
    return next((name for name, words in _JUDGEMENTS.items() if re.fullmatch(words, cells.tidy(cell).lower())), None)
