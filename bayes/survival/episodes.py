"""Time-varying episodes of illness from dated encounters (Knox et al. 2013, section 4.3)."""

from typing import Any

import numpy as np
import pandas as pd

from bayes.tables import dates, durations
from bayes.tables.options import ReadOptions
from bayes.tables.problems import refuse
from bayes.tables.read import Source, read
from bayes.tables.table import Table

PHASES = ["none", "first year", "later years"]


def episodes(encounters: Source, *, id: str, date: str, gap: str = "2 years", **reading: Any) -> pd.DataFrame:
    """Return each person's episodes, as columns ``id``, ``start`` and ``stop``.

    An encounter after a ``gap`` with none starts an episode, which ends that long after its last encounter.

    Parameters
    ----------
    encounters : path or DataFrame
        One row an encounter.
    id, date : str
        Its columns. ``date`` holds dates, or times in years.
    **reading
        Any of ``sheet``, ``encoding``, ``decimal`` and ``date_order``.
    """
    table = read(encounters, [id, date], ReadOptions.parse(reading))
    table.require(id, date)
    dated = table.holds_dates(date)
    visits = pd.DataFrame({"id": table.texts(id, required=True), "time": _times(table, date, dated)})
    table.check()
    length = durations.years(gap) * (dates.YEAR if dated else 1)
    visits = visits.sort_values(["id", "time"])
    begins = ~(visits.groupby("id")["time"].diff() < length)
    found = visits.groupby(begins.cumsum()).agg(id=("id", "first"), start=("time", "min"), stop=("time", "max"))
    found["stop"] += np.ceil(length) if dated else length
    return _written(found.reset_index(drop=True), ["start", "stop"], dated)


def split_at_episodes(
    rows: Source,
    spells: pd.DataFrame,
    *,
    name: str,
    id: str,
    start: str = "start",
    stop: str = "stop",
    event: str = "event",
    censored: Any = 0,
    **reading: Any,
) -> pd.DataFrame:
    """Split rows of follow-up wherever an episode begins, completes its first year, or ends.

    Parameters
    ----------
    rows : path or DataFrame
        Start-stop rows, with times of the same kind as the episodes'.
    spells : DataFrame
        What ``episodes`` returned.
    name : str
        The new column, which holds "none", "first year" or "later years".
    censored : optional
        What ``event`` holds in the pieces before a row's last.
    """
    table = read(rows, [id, start, stop, event], ReadOptions.parse(reading))
    table.require(id, start, stop, event)
    known = Table(spells, "the episodes")
    dated = table.holds_dates(stop)
    if len(spells) and known.holds_dates("start") != dated:
        raise refuse(
            "the follow-up and the episodes give time differently, one as dates and the other as numbers",
            "Use the same kind in both.",
        )
    own = pd.DataFrame(
        {"id": table.texts(id, required=True), "from": _times(table, start, dated), "to": _times(table, stop, dated)}
    )
    backward = own["to"] <= own["from"]
    table.flag(backward, stop, "the row stops at {}, which is not after it starts", "Correct or remove it.")
    table.check()

    first, last = _times(known, "start", dated), _times(known, "stop", dated)
    anniversary = first + (365 if dated else 1)
    changes = pd.concat(
        pd.DataFrame({"id": known.texts("id"), "from": time, "phase": phase})[kept]
        for time, phase, kept in ((last, 0, slice(None)), (first, 1, slice(None)), (anniversary, 2, anniversary < last))
    ).drop_duplicates(["id", "from"], keep="last")
    own["row"] = np.arange(len(own))
    inside = own.merge(changes, on="id", suffixes=("_row", "")).query("from_row < `from` < to")
    pieces = pd.concat([own, inside[list(own)]]).astype({"id": object}).sort_values("from")
    pieces = pd.merge_asof(pieces, changes.astype({"id": object}).sort_values("from"), on="from", by="id")
    pieces = pieces.sort_values(["row", "from"], ignore_index=True)
    following = pieces.groupby("row")["from"].shift(-1)

    result = table.frame.iloc[pieces["row"]].reset_index(drop=True)
    start, stop, event = (str(table.header(column)) for column in (start, stop, event))
    result[start], result[stop] = pieces["from"], following.fillna(pieces["to"])
    result[event] = result[event].astype(object).where(following.isna(), censored).infer_objects()
    result[name] = np.array(PHASES)[pieces["phase"].fillna(0).to_numpy(int)]
    return _written(result, [start, stop], dated)


def _times(table: Table, name: str, dated: bool) -> pd.Series:
    return table.dates(name, required=True) if dated else table.numbers(name, required=True)


def _written(frame: pd.DataFrame, columns: list[str], dated: bool) -> pd.DataFrame:
    return frame.assign(**{name: pd.to_datetime(frame[name], unit="D") for name in columns}) if dated else frame
