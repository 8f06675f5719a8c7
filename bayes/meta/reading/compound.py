"""Cells that hold several figures, as a paper prints them: "10/100", "0.64 to 1.00" and "0.80 (0.64, 1.00)"."""

import re

import pandas as pd

from bayes.meta.reading.sheet import with_columns, without_columns
from bayes.tables import cells
from bayes.tables.table import Table

_NUMBER = r"[-−]?\d*\.?\d+"
_INTERVAL = rf"[(\[]?(?P<lower>{_NUMBER})(?: to | ?[,;–—-] ?)(?P<upper>{_NUMBER})[)\]]?"
_WITH_ESTIMATE = rf"(?P<estimate>{_NUMBER}) ?(?=[(\[]){_INTERVAL}"
_FRACTION = r"(?P<events>\d+) ?/ ?(?P<total>\d+)"
_CI = re.compile(r"(?i)[(\[]?\b(\d\d(\.\d+)? ?% ?)?(ci|confidence interval)\b[)\]]?")
_N_OF_N = re.compile(r"(?i)[(\[]?\b(n|events) ?/ ?(n|total)\b[)\]]?")


def split(table: Table, written: dict[str, str]) -> Table:
    """Give each figure of such cells a column of its own. A column is split only if all its cells have the form."""
    # Among several columns of intervals, nothing says which belongs to the estimate.
    one_interval = sum(bool(_CI.search(header)) for header in table.frame.columns) == 1
    for header in list(table.frame.columns):
        if _N_OF_N.search(header) and (parts := _parts(table, header, _FRACTION)) is not None:
            arm = _N_OF_N.sub("", header).strip(" ,:_")
            columns = {f"{arm} {name}".strip(): parts[name] for name in parts}
        elif one_interval and _CI.search(header) and not (table.has("lower") or table.has("upper")):
            columns = _limits(table, header)
        else:
            continue
        if columns and not any(table.header(name) not in (None, header) for name in columns):
            table = with_columns(without_columns(table, [header]), columns)
            written |= dict.fromkeys(columns, header)
    return table


def _limits(table: Table, header: str) -> dict[str, pd.Series]:
    if (parts := _parts(table, header, _INTERVAL)) is not None:
        return {"lower": parts["lower"], "upper": parts["upper"]}
    if (parts := _parts(table, header, _WITH_ESTIMATE)) is None:
        return {}
    measure = _CI.sub("", header).strip(" ,:_") or "estimate"
    return {measure: parts["estimate"], "lower": parts["lower"], "upper": parts["upper"]}


def _parts(table: Table, header: str, pattern: str) -> pd.DataFrame | None:
    texts = table.frame[header].map(cells.text).dropna().astype(object)
    # With a decimal comma, "0,64" would pass for the two limits 0 and 64.
    if texts.empty or table.decimal == "," or any(map(cells.is_number, texts)):
        return None
    parts = texts.str.extract(f"^{pattern}$")
    return parts.reindex(table.frame.index) if parts.notna().all(axis=None) else None
