"""Checked rows, added up by group into risk sets, cells and a life table."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from bayes.survival.frailty.baseline import interval_of
from bayes.survival.frailty.data import CoxSets, ExactTimes, FrailtyData, events_of
from bayes.survival.lifetable import LifeTable, Sample
from bayes.survival.risksets import EventTimes, Exposure, RiskSets, Tally
from bayes.tables.store import Store

EVENTS = "SELECT g, stop AS time, other, count(*) AS n FROM {} WHERE event + other > 0 GROUP BY ALL"
"""SQL for the events of every cause in a view of the rows."""


@dataclass(frozen=True)
class Collapser:
    """``number`` takes the store's groups to the cohort's, each of which has a ``stratum``.

    ``events`` has a group, time, cause and count ``n``. The rows are those of the store's ``view``.
    """

    store: Store
    number: np.ndarray
    stratum: np.ndarray
    events: pd.DataFrame
    causes: int
    tolerance: float
    weights: np.ndarray | None = None
    view: str = "grouped"

    @property
    def _ends(self) -> str:
        return (
            f"SELECT g, start AS t, -count(*) AS n FROM {self.view} GROUP BY ALL "
            f"UNION ALL SELECT g, stop, count(*) FROM {self.view} GROUP BY ALL"
        )

    @cached_property
    def times(self) -> EventTimes:
        return EventTimes(self.stratum[self.events["group"]], self.events["time"].to_numpy(), self.tolerance)

    @cached_property
    def risk_sets(self) -> list[RiskSets]:
        times, groups = self.times, len(self.stratum)
        changes = Tally((groups, len(times.time) + 1))
        for batch in self.store.batches(self._ends):
            rows = self.number[batch["g"]]
            changes.add(rows, times.passed(self.stratum[rows], batch["t"]), batch["n"])
        group, time, cause, count = (self.events[name].to_numpy() for name in ("group", "time", "cause", "n"))
        step = times.passed(self.stratum[group], time) - 1
        events = (
            sparse.csr_array((1.0 * count[own], (group[own], step[own])), (groups, len(times.time)))
            for own in (cause == each for each in range(self.causes))
        )
        return [RiskSets(changes.total(), each, True, self.weights) for each in events]

    def exposure(self, edges: np.ndarray, ends: str | None = None) -> np.ndarray:
        """Return the time at risk by group and interval."""
        exposure = Exposure(len(self.stratum), edges)
        for batch in self.store.batches(ends or self._ends):
            exposure.add(self.number[batch["g"]], batch["t"], batch["n"])
        return exposure.total()

    def by_step(self, edges: np.ndarray) -> sparse.csr_array:
        """Return the time at risk by group, and by stratum and interval."""
        exposure, count = sparse.coo_array(self.exposure(edges)), len(edges) - 1
        places = exposure.row, self.stratum[exposure.row] * count + exposure.col
        return sparse.csr_array((exposure.data, places), (len(self.stratum), (self.stratum.max() + 1) * count))

    def cells(self, edges: np.ndarray, entries: str | None) -> pd.DataFrame:
        """``entries`` is SQL for the first rows, where the time before them conditions the frailty."""
        columns = {"exposure": self.exposure(edges)}
        late = f"count(*) AS n FROM {entries} WHERE start > 0 GROUP BY ALL"
        before = f"SELECT g, start AS t, {late} UNION ALL SELECT g, 0, -{late}"
        columns["unseen"] = self.exposure(edges, before) if entries else np.zeros(columns["exposure"].shape, np.float32)
        used = (columns["exposure"] > 0) | (columns["unseen"] > 0)
        group = self.events["group"].to_numpy()
        interval = interval_of(self.events["time"].to_numpy(), edges, self.tolerance)
        used[group, interval] = True
        kept = np.nonzero(used)
        totals = {name: values[kept].astype(float) for name, values in columns.items()}
        found = pd.DataFrame({"group": kept[0], "interval": kept[1]} | totals)
        cell = np.searchsorted(kept[0] * len(edges) + kept[1], group * len(edges) + interval)
        for cause in range(self.causes):
            counts = np.bincount(cell, self.events["n"] * (self.events["cause"] == cause), len(found))
            found[events_of(cause)] = counts.astype(np.int32)
        return found

    def exact(self, edges: np.ndarray, unit: np.ndarray | None) -> ExactTimes:
        """Where weights or repeated events call for robust standard errors, each group has an independent ``unit``."""
        interval = interval_of(self.times.time, edges, self.tolerance)
        steps = pd.DataFrame({"stratum": self.times.stratum, "interval": interval})
        time, count = self.events["time"].to_numpy(), self.events["n"].to_numpy()
        pooled, ticks = EventTimes(np.zeros(len(time), int), time, self.tolerance), _ticks(edges[0], edges[-1])
        changes, at_ticks = np.zeros(len(pooled.time) + 1), np.zeros((len(self.stratum), len(ticks) + 1), np.int32)
        for batch in self.store.batches(self._ends):
            changes += np.bincount(pooled.passed(np.zeros(1), batch["t"]), batch["n"], len(changes))
            # Those who enter at a tick are at risk there, and so are those who leave at it.
            passed = np.searchsorted(ticks, batch["t"] + np.sign(batch["n"]) * self.tolerance)
            np.add.at(at_ticks, (self.number[batch["g"]], passed), batch["n"])
        step, own = pooled.passed(np.zeros(1), time) - 1, self.events["cause"].to_numpy() == 0
        events, competing = (np.bincount(step, count * each, len(pooled.time)) for each in (own, ~own))
        table = LifeTable(pooled.time, np.cumsum(changes[:0:-1])[::-1].clip(min=1), events, competing)
        table = table if unit is None else self._life_table(unit)
        at_risk = np.cumsum(at_ticks[:, :0:-1], axis=1)[:, ::-1]
        return ExactTimes(CoxSets(self.risk_sets, steps), self.times.time, table, ticks, at_risk)

    def _life_table(self, unit: np.ndarray) -> LifeTable:
        pooled = replace(self, stratum=np.zeros_like(self.stratum)) if self.stratum.any() else self
        own, *others = pooled.risk_sets
        competing = replace(own, events=sum((each.events for each in others), 0 * own.events))
        return LifeTable.of(pooled.times.time, Sample(own, competing, own.weight, unit))

    def by_block(self, data: FrailtyData) -> FrailtyData:
        """Return the cohort with each group split by the blocks of the store's view ``dealt``."""
        self.store.connection.execute(
            "CREATE TABLE pairs AS SELECT *, row_number() OVER (ORDER BY block, g) - 1 AS pair "
            "FROM (SELECT DISTINCT block, g FROM dealt); "
            "CREATE VIEW paired AS SELECT pair AS g, start, stop, event, other FROM dealt JOIN pairs USING (block, g)"
        )
        pairs = self.store.query("FROM pairs ORDER BY pair")
        groups = data.groups.iloc[self.number[pairs["g"]]].assign(block=pairs["block"].to_numpy())
        cause = self.events.groupby("other")["cause"].first()
        events = self.store.query(EVENTS.format("paired"))
        events = events.assign(group=events["g"], cause=events["other"].map(cause)).dropna()
        split = replace(self, number=np.arange(len(pairs)), stratum=groups["stratum"].to_numpy(), events=events)
        cells = replace(split, view="paired").cells(data.edges, None)
        return replace(data, groups=groups.reset_index(drop=True), cells=cells)


def _ticks(first: float, last: float) -> np.ndarray:
    """Return up to eight round times within follow-up."""
    unit = 10 ** np.floor(np.log10((last - first) / 7))
    step = next(unit * factor for factor in (1, 2, 5, 10) if (last - first) / (unit * factor) <= 7)
    return step * np.arange(np.ceil(first / step), np.floor(last / step) + 1)
