"""The participants' lengths of time: their follow-up, and the period of their count before enrolment."""

import re

import numpy as np
import pandas as pd

from bayes.meta.trials.settings import Settings
from bayes.remarks import Remark
from bayes.tables import cells, durations
from bayes.tables.table import Table

_HEADERS = {
    "followup": re.compile("(?:followup(?:time)?|persontime|timeatrisk|futime|person(?=.))(?:in)?(.*)"),
    "before_length": re.compile("beforelength(?:in)?(.*)"),
}
"""Each matches the key of a header, and its group is any unit that the header names."""
_LENGTH = r"^\s*([0-9]*\.?[0-9]+) ?([a-z]+)\s*$"
_MOST_LIKELY_YEARS = 5


def header_of(table: Table, name: str) -> tuple[str | None, str | None]:
    """Return the header of the column that holds these lengths, and any unit that the table states for them."""
    for header in [table.header(name)] if table.has(name) else table.frame.columns:
        match = _HEADERS[name].fullmatch(cells.key(header))
        if match and match[1] in ("", *durations.UNITS):
            return header, durations.UNITS.get(match[1] or table.unit(str(header)) or "")
    return None, None


def years(table: Table, name: str, settings: Settings) -> pd.Series:
    """Return a column of lengths, or NaN if there is none. A unit may be in each cell, the header or `time_unit`."""
    header, stated = header_of(table, name)
    if header is None:
        return pd.Series(np.nan, table.frame.index)
    if not table.holds_numbers(header):  # most cells are plain, and 100,000 distinct ones are slow to parse one by one
        parts = table.raw(header).astype("string").str.extract(_LENGTH)
        lengths = parts[0].astype(float) * parts[1].map(durations.UNITS).map(durations.YEARS).astype(float)
        rest = table.only(~(lengths <= durations.MAX_YEARS))
        return lengths.fillna(rest.parsed(header, lambda cell: durations.years(cells.tidy(cell)), dtype=float))
    lengths = table.numbers(header) * durations.YEARS[stated or settings.time_unit[:-1]]
    remedy = "If the lengths are in another unit, set `time_unit`."
    table.flag(lengths < 0, header, "{} is below 0", "Give a length of time.")
    table.flag(lengths > durations.MAX_YEARS, header, f"{{}} is more than {durations.MAX_YEARS} years", remedy)
    if not stated and lengths.notna().any():
        text = (
            f"A column of the participants' lengths of time has no unit, so it was read as {settings.time_unit}. The "
            f"column is '{header}'. Check that unit, and write it in the header. To change it, set `time_unit`."
        )
        is_unlikely = not 2 * durations.YEARS["day"] < lengths.median() <= _MOST_LIKELY_YEARS
        table.notes.append(Remark("unit_assumed", text).doubt_if(is_unlikely))
    return lengths
