"""The text forms of results: results.json and estimates.csv."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes.inference.summary import Z

FORMAT = 1
"""Of results.json, which has only gained keys. fit.nc has a number of its own."""


def plain(value: Any) -> Any:
    """Return a value in JSON's own types. A frame becomes a list of rows, and a missing figure None."""
    if type(value) is float:  # nearly every value is one, so this comes first
        return value if math.isfinite(value) else None
    if type(value) in (str, bool, int):
        return value
    if isinstance(value, pd.DataFrame):
        return plain(value.to_dict("records"))
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if value is None or value is pd.NA:
        return None
    return value if isinstance(value, str | int) else str(value)


def frame(rows: list[dict[str, Any]]) -> pd.DataFrame:
    """Return rows as a frame, with NaN for a missing figure."""
    return pd.DataFrame([{key: np.nan if item is None else item for key, item in row.items()} for row in rows])


def to_json(results: Mapping[str, Any]) -> str:
    return json.dumps(results, indent=1, ensure_ascii=False, allow_nan=False) + "\n"


def to_csv(table: pd.DataFrame) -> str:
    """Return CSV in which no label can run as a spreadsheet formula."""

    def inert(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(tuple("=+-@")) else cell

    return table.map(inert).to_csv(index=False, lineterminator="\n")


def with_wald_limits(row: dict[str, Any]) -> dict[str, Any]:
    """Add Wald limits to a frequentist row, unless the method gave its own."""
    estimate, margin = float(row["estimate"]), Z * float(row["se"])
    return row | {"lower": row.get("lower", estimate - margin), "upper": row.get("upper", estimate + margin)}
