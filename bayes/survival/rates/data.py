"""Events and person-years by group, from rows of follow-up or from a table of counts."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes.survival.followup import FollowUp, check_rows
from bayes.survival.rates.settings import Settings
from bayes.tables import cells, durations
from bayes.tables.chunks import read_chunks
from bayes.tables.levels import MAX_LEVELS, in_order, with_reference
from bayes.tables.problems import refuse, suggest
from bayes.tables.read import Source
from bayes.tables.store import open_store
from bayes.tables.table import Table
from bayes.tables.totals import flag_totals

EVERYONE = "all"


@dataclass(frozen=True)
class RateData:
    """``groups`` has a label, variable, events and person_years. Each variable's reference group comes first."""

    groups: pd.DataFrame

    @cached_property
    def variable(self) -> np.ndarray:
        return pd.factorize(self.groups["variable"])[0]

    @cached_property
    def reference(self) -> np.ndarray:
        """The row of each group's reference group."""
        return np.unique(self.variable, return_index=True)[1][self.variable]

    @cached_property
    def compared(self) -> np.ndarray:
        return np.flatnonzero(self.reference != np.arange(len(self.groups)))


def read_rates(source: Source, settings: Settings, notes: list[str]) -> RateData:
    follow_up = FollowUp(settings)
    needed = [*(follow_up.columns if settings.stop else (settings.events, settings.exposure)), *settings.by]
    for name in (settings.reference or {}).keys() - set(settings.by):
        raise refuse(f"`reference` names '{name}', which is not in `by`", suggest(name, settings.by))

    def typed(table: Table) -> tuple[dict[str, Any], dict[str, Any]]:
        if not settings.stop and not table.has(settings.events, settings.exposure):
            message = f"the table lacks the column '{settings.events}' or '{settings.exposure}'"
            remedy = "Name a table's counts with `events` and `exposure`, or rows' times with `stop` and `event`."
            raise refuse(message, remedy, table.source)
        table.require(*needed)
        if settings.stop:
            fixed = follow_up.read(table)
        else:
            fixed = {"start": 0.0, "stop": table.positive(settings.exposure), "event": table.counts(settings.events)}
            amounts = pd.DataFrame(fixed)[["stop", "event"]]
            for name in (name for name in table.frame.columns if not table.holds_numbers(name)):
                flag_totals(table, name, amounts)
        return fixed, {name: table.levels(name) for name in settings.by}

    with open_store() as store:
        store.fill(read_chunks(source, needed, settings), typed, settings.drop_missing)
        if settings.stop:
            check_rows(store, settings)
        named, _ = store.groups()
        # Exact decimals, so that the total does not depend on the order in which threads add.
        totals = store.query(
            "SELECT sum(event) AS events, sum((stop - start)::DECIMAL(30, 12))::DOUBLE AS person_years "
            "FROM grouped GROUP BY g ORDER BY g"
        )
        notes += store.notes
    if not follow_up.dated:
        totals["person_years"] *= durations.YEARS[_time_unit(settings, notes)]

    parts = [totals.sum().to_frame().T.assign(label=EVERYONE, variable="")]
    for name in dict.fromkeys(settings.by):
        levels = with_reference(in_order(named[name]), (settings.reference or {}).get(name), name)
        if len(levels) > MAX_LEVELS:
            raise refuse(f"'{name}' has {len(levels):,} levels", f"The limit is {MAX_LEVELS}; group them.")
        sums = totals.groupby(named[name]).sum().loc[levels]
        parts.append(sums.assign(label=[f"{name}={level}" for level in levels], variable=name))
    return RateData(pd.concat(parts, ignore_index=True).astype({"events": int}))


def _time_unit(settings: Settings, notes: list[str]) -> str:
    """Return the unit that was set, or else the one that the column's name states, or else years."""
    if settings.time_unit:
        return settings.time_unit[:-1]
    column = settings.stop or settings.exposure
    stated = [unit for unit in durations.YEARS if unit in cells.key(column)]
    unit = stated[0] if len(stated) == 1 else "year"
    if stated != ["year"]:
        notes.append(f"'{column}' was taken to be in {unit}s. If not, set `time_unit`.")
    return unit
