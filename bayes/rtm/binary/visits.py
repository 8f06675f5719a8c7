"""The order of visits, from their labels."""

import re

import numpy as np

from bayes.remarks import Remark
from bayes.tables import cells, dates, durations
from bayes.tables.levels import phase
from bayes.tables.problems import InputError, refuse
from bayes.tables.table import Table

MAX_VISITS = 50
# "month 6", "V2", "visit-2" or "week -4": a minus after a space is a sign.
_NUMBERED = re.compile(r"(?P<word>[^0-9]+?)(?: (?P<sign>[-−])|[ _-]?)(?P<number>[0-9]+)")


def order_visits(table: Table, name: str) -> tuple[np.ndarray, list[str]]:
    """Order visits by number, date or length of time, or as before and after."""
    labels = table.texts(name, required=True)
    table.check()
    distinct = list(labels.unique())
    if len(distinct) > MAX_VISITS:
        remedy = f"Number the visits alike for everyone; up to {MAX_VISITS}."
        raise refuse(f"'{name}' has {len(distinct):,} values", remedy, table.source)

    words = {match["word"].lower() for label in distinct if (match := _NUMBERED.fullmatch(label))}

    def time(label: str) -> float:
        if cells.is_number(label):
            return table.number(label)
        if dates.is_date(label):
            return dates.day(label, table.date_order)
        if phase(label) < 0:
            return 0.0
        if phase(label) > 0 and sum(phase(other) >= 0 for other in distinct) == 1:
            return 1.0
        if numbered := _NUMBERED.fullmatch(label):
            unit = durations.UNITS.get(numbered["word"].lower())
            if unit is None and len(words) > 1:
                raise refuse("the visits are numbered in two ways")
            return (-1 if numbered["sign"] else 1) * float(numbered["number"]) * durations.YEARS[unit or "year"]
        return durations.years(label)

    try:
        known = {label: time(label) for label in distinct}
    except InputError:
        known = {}
    if len(set(known.values())) < len(distinct):
        message = f"the order of the visits cannot be told from {', '.join(distinct)}"
        raise refuse(message, "Number them: 0, 1, 2.", table.source)
    times = labels.map(known).to_numpy(float)
    moments, first, visit = np.unique(times, return_index=True, return_inverse=True)
    if len(moments) > 2 and np.ptp(np.diff(moments)) > 0.2 * np.diff(moments).min():
        text = "The model assumes that the visits are equally spaced, but these visits are not."
        table.notes.append(Remark("visits_uneven", text))
    return visit, list(labels.iloc[first])
