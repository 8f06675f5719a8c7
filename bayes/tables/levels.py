"""The levels of a categorical column: their order, their reference, and each row's place among them."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes.remarks import Remark
from bayes.tables import cells
from bayes.tables.problems import refuse, suggest

MAX_LEVELS = 200
_BOUND = re.compile(
    r"(?P<before>[^0-9]*?)(?:(?P<below><=?|≤|\bunder|\bbelow|\b(?:less|younger) than|\bup to|[(\[]-inf,)"
    r"|(?P<above>>=?|≥|\bover|\babove|\b(?:more|older) than)|[(\[])? ?"
    r"(?P<number>(?:(?<![\w-])[-−])?(?:(?<![(\[])[0-9]{1,3}(?:,[0-9]{3})+(?![0-9])|[0-9]+(?:\.[0-9]+)?))"
)


def in_order(labels: Iterable[Any]) -> list[str]:
    """Return distinct labels in their declared order, or else by the numbers and bounds that they state."""
    distinct = {cells.tidy(label): label for label in set(labels)}

    def key(text: str) -> tuple[Any, ...]:
        label = distinct[text]
        bound = _BOUND.match(text.casefold()) if isinstance(label, str) else None
        if not bound:
            return getattr(label, "rank", np.inf), natural(text)[:2], natural(text), text
        number = float(bound["number"].replace(",", "").replace("−", "-"))
        side = -1 if bound["below"] else 1 if bound["above"] else 0
        return getattr(label, "rank", np.inf), [bound["before"].strip(), number, "", side], natural(text), text

    return sorted(distinct, key=key)


def natural(label: str) -> list[Any]:
    """Return a key by which 2 comes before 10."""
    parts = re.split(r"([0-9]+(?:\.[0-9]+)?)", label.casefold())
    return [float(part) if i % 2 else part for i, part in enumerate(parts)]


def phase(label: str) -> int:
    """Return -1 for a label such as "pre" or "early", 1 for one such as "post" or "late", and else 0."""
    word = re.split(r"[\W_]", label.casefold())[0]
    if word in ("pre", "before", "early", "earlier", "first", "baseline", "bl"):
        return -1
    return int(word in ("post", "after", "late", "later", "last", "final", "follow", "followup"))


def with_reference(levels: list[str], reference: str | None, column: str) -> list[str]:
    """Return the levels with the chosen reference first."""
    if reference is None:
        return levels
    if reference not in levels:
        raise refuse(f"'{reference}' is not a level of '{column}'", suggest(reference, levels))
    return [reference, *(level for level in levels if level != reference)]


def distinct_rows(frame: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
    """Return the distinct rows in sorted order, and each row's position among them."""
    position = np.zeros(len(frame), np.int64)
    for _, column in frame.items():
        codes, values = pd.factorize(column, sort=True)
        position = pd.factorize(position * len(values) + codes, sort=True)[0]
    return frame.iloc[np.unique(position, return_index=True)[1]].reset_index(drop=True), position


def levels_of(values: pd.Series, levels: list[str] | None = None) -> tuple[np.ndarray, list[str]]:
    """Return each value's position among the levels, which by default are the values in natural order."""
    codes, distinct = pd.factorize(values)
    levels = levels or in_order(distinct)
    return pd.Index(levels).get_indexer([cells.tidy(value) for value in distinct])[codes], levels


def near_duplicates(columns: Mapping[Any, Iterable[Any]]) -> list[Remark]:
    """Warn of levels that are probably one level, typed in two ways."""
    warnings = []
    for name, values in columns.items():
        spellings: dict[str, list[str]] = {}
        for level in sorted(value for value in set(values) if isinstance(value, str)):
            spellings.setdefault(level.casefold().rstrip("."), []).append(level)
        if alike := next((levels for levels in spellings.values() if len(levels) > 1), None):
            text = (
                f"The column '{name}' has both '{alike[0]}' and '{alike[1]}', which were treated as different groups. "
                "If they mean the same, spell them alike."
            )
            warnings.append(Remark("names_alike", text))
    return warnings
