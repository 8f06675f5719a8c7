"""Stata, SAS and SPSS files, with their value labels in place of codes."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes.tables.cells import Labelled
from bayes.tables.files import STATISTICAL, unreadable
from bayes.tables.problems import refuse
from bayes.tables.table import Table
from bayes.tables.typed import from_frame

_DAY = 86_400
# Display formats of dates that pyreadstat leaves as numbers, with the day from which they count and the days in a unit.
_DATES = {
    r"%-?t?d.*": ("1960-01-01", 1),
    r"%-?t[cC].*": ("1960-01-01", 1 / 1000 / _DAY),
    r"(DATETIME|DATEAMPM|DTDATE|MDYAMPM|NLDATM|[BE]8601D[TNZ]|IS8601D[TNZ])[\d.]*": ("1960-01-01", 1 / _DAY),
    r"(DATE|DDMMYY|MMDDYY|YYMMDD|YYMM|MMYY|MONYY|YYMON|YYQ|WORDDAT|WEEKDAT|JULIAN).*": ("1960-01-01", 1),
    r"(NLDATE|EURDF|[BE]8601DA|IS8601DA).*": ("1960-01-01", 1),
}
_SPSS_DATES = {r"([AEJS]?DATE|DATETIME|YMDHMS|MOYR|QYR|WKYR)[\d.]*": ("1582-10-14", 1 / _DAY)}
_STATA_MONTHS = {"m": 1, "q": 3, "h": 6}
_NOT_KNOWN = re.compile(
    r"unknown|missing|refus|declin|n.t know|not (appl|stat|known|record|ask|answer|avail)"
    r"|no (answer|response)|^n/?a$|^dk$",
    re.IGNORECASE,
)


def read_pieces(path: Path, rows: int = 0, choose: Callable[[list[str]], list[str]] = list) -> Iterator[Table]:
    """Yield so many ``rows`` at a time (0 for all), with the columns that ``choose`` picks from all the names."""
    try:
        import pyreadstat
    except ImportError:
        remedy = "Install bayes-events with its 'files' extra, or export the table as CSV."
        raise refuse("reading Stata, SAS and SPSS files needs pyreadstat", remedy, path.name) from None

    reader = getattr(pyreadstat, f"read_{STATISTICAL[path.suffix.lower()]}")
    try:
        columns = choose(reader(str(path), metadataonly=True)[1].column_names)
        scales: dict[str, dict[object, str]] = {}
        for first in count(0, rows):
            frame, about = reader(str(path), usecols=columns, row_offset=first, row_limit=rows)
            remarks = {}
            for name in frame.select_dtypes("number"):
                frame[name] = _dated(frame[name], about.original_variable_types.get(name) or "", path)
            for name in about.variable_value_labels.keys() & set(frame.columns):
                labels = about.variable_value_labels[name]
                if anchors := scales.setdefault(name, _anchors(frame[name], labels)):
                    named = ", ".join(f"{code:g} '{label}'" for code, label in anchors.items())
                    remarks[name] = (
                        f"'{name}' is labelled only at some values ({named}), so it was read as a number. For "
                        f"categories, write factor({name})."
                    )
                categories = {code: label for code, label in labels.items() if code not in anchors}
                frame[name] = _labelled(frame[name], categories)
            if len(frame) or not first:
                yield replace(from_frame(frame, path.name, first + 1), remarks=remarks)
            if not rows or len(frame) < rows:
                return
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
        raise unreadable(path, error) from None


def _dated(values: pd.Series, shown_as: str, path: Path) -> pd.Series:
    """Return a column of numbers as dates, if its display format says that they are."""
    if stata := re.fullmatch(r"%-?t([mqhw]).*", shown_as):
        if stata[1] == "w":
            years = (values // 52 - 10).to_numpy().astype("datetime64[Y]")
            days = years + (7 * (values % 52)).to_numpy().astype("timedelta64[D]")
        else:
            days = (values * _STATA_MONTHS[stata[1]] - 120).to_numpy().astype("datetime64[M]")
        return pd.Series(days.astype("datetime64[s]"), values.index)
    formats = _SPSS_DATES if path.suffix.lower() in (".sav", ".zsav", ".por") else _DATES
    for pattern, (origin, unit) in formats.items():
        if re.fullmatch(pattern, shown_as):
            seconds = np.round(values.to_numpy(float) * unit * _DAY).astype("timedelta64[s]")
            return pd.Series(np.datetime64(origin, "s") + seconds, values.index)
    return values


def _anchors(codes: pd.Series, labels: dict[Any, str]) -> dict[Any, str]:
    """Return the labels that only mark points of a numeric scale, such as its ends."""
    bare = codes.dropna()[lambda values: ~values.isin(list(labels))].unique()
    if not len(bare) or not pd.api.types.is_numeric_dtype(codes):
        return {}
    reach = max(np.ptp(bare) / 2, 3)
    low, high = bare.min() - reach, bare.max() + reach
    in_range = {code: label for code, label in labels.items() if not isinstance(code, str) and low <= code <= high}
    near = {code: label for code, label in in_range.items() if not _NOT_KNOWN.search(label)}
    at_both_ends = bool(near) and min(near) < bare.min() and max(near) > bare.max()
    return near if len(bare) >= len(near) + (-1 if at_both_ends else 2) else {}


def _labelled(codes: pd.Series, labels: dict[object, str]) -> pd.Series:
    """A labelled code is never left as a number: 99 for "unknown" must not become an age."""
    if not codes.isin(list(labels)).any():
        return codes
    cells = {code: Labelled(label, code) for code, label in labels.items()}
    return pd.Series([cells.get(code, code) for code in codes.tolist()], codes.index, dtype=object)
