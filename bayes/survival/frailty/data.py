"""Rows of follow-up, collapsed to events and exposure by cluster, interval and covariates."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd

from bayes.survival.followup import FollowUp, check_rows
from bayes.survival.frailty.settings import Settings
from bayes.survival.risksets import EventTimes, Exposure, RiskSets, Tally, tied
from bayes.tables import cells
from bayes.tables.chunks import read_chunks
from bayes.tables.design import Covariates
from bayes.tables.formula import parse_formula
from bayes.tables.levels import MAX_LEVELS, distinct_rows, levels_of
from bayes.tables.problems import refuse
from bayes.tables.read import Source
from bayes.tables.store import Store, open_store
from bayes.tables.table import Table

_MAX_AUTOMATIC = 12


@dataclass(frozen=True)
class FrailtyData:
    """Sufficient statistics, with no person identifier.

    ``groups`` has a pattern (a row of ``patterns``), stratum and cluster. ``cells`` has a group, interval,
    events, exposure and ``unseen``: the time survived before a late entry, where that conditions the frailty.
    """

    patterns: pd.DataFrame
    groups: pd.DataFrame
    cells: pd.DataFrame
    edges: np.ndarray
    strata: list[str]
    clusters: list[str]
    rows: int
    people: int | None
    dated: bool

    def of_cells(self, name: str) -> np.ndarray:
        return self.groups[name].to_numpy()[self.cells["group"].to_numpy()]

    @property
    def step_of_cells(self) -> np.ndarray:
        return self.of_cells("stratum") * (len(self.edges) - 1) + self.cells["interval"].to_numpy()

    @cached_property
    def observed_steps(self) -> np.ndarray:
        """Whether anyone was at risk, by stratum and interval."""
        return (
            np.bincount(self.step_of_cells, self.cells["exposure"], len(self.steps)).reshape(len(self.strata), -1) > 0
        )

    def opens(self, stratum: int) -> float:
        """Return the start of the first interval in which the stratum has anyone at risk."""
        return float(self.edges[self.observed_steps[stratum].argmax()])

    @property
    def steps(self) -> list[str]:
        """A label for each interval of each stratum."""
        digits = next(d for d in range(4, 18) if len({f"{edge:.{d}g}" for edge in self.edges}) == len(self.edges))
        spans = [f"{low:.{digits}g} to {high:.{digits}g}" for low, high in pairwise(self.edges)]
        return [f"{stratum}: {span}" if stratum else span for stratum in self.strata for span in spans]


@dataclass(frozen=True)
class ExactTimes:
    """The risk sets at every event time, which the Cox fits need and a saved fit does not keep."""

    risk: RiskSets
    times: EventTimes


def read_cohort(source: Source, settings: Settings, notes: list[str]) -> tuple[FrailtyData, ExactTimes]:
    formula = parse_formula(settings.formula)
    follow_up = FollowUp(settings, settings.origin)
    covariates = Covariates(formula, [settings.strata, settings.cluster])
    needed = [*follow_up.columns, *covariates.kinds]

    def typed(table: Table) -> tuple[dict, dict]:
        table.require(*needed)
        return follow_up.read(table), covariates.read(table)

    with open_store() as store:
        store.fill(read_chunks(source, needed, settings, optional=[settings.origin]), typed, settings.drop_missing)
        tolerance, people = check_rows(store, settings)
        if follow_up.dated and not settings.origin:
            store.connection.execute(
                "UPDATE rows SET start = start - first, stop = stop - first FROM (SELECT min(start) AS first FROM rows)"
            )
            notes.append("No origin was given, so time is in years since the earliest start date.")
        named, number = store.groups()
        patterns, pattern = distinct_rows(named[formula.columns])
        stratum, strata = _coded(named, settings.strata)
        cluster, clusters = _coded(named, settings.cluster)
        if len(strata) > MAX_LEVELS:
            raise refuse(f"there are {len(strata):,} strata", f"The limit is {MAX_LEVELS}; perhaps they are clusters.")
        if settings.cluster and settings.id and cells.key(settings.cluster) == cells.key(settings.id):
            clusters = [str(rank) for rank in range(1, len(clusters) + 1)]  # so that no identifier is saved
        groups = pd.DataFrame({"pattern": pattern, "stratum": stratum, "cluster": cluster})
        groups = groups.sort_values(["cluster", "stratum", "pattern"])
        number[groups.index] = np.arange(len(groups))
        found, edges, exact = _collapse(store, groups.reset_index(drop=True), number, tolerance, settings)
        notes += store.notes + _remarks(store, settings, len(clusters), people, tolerance)
    data = FrailtyData(
        patterns,
        groups.reset_index(drop=True),
        found,
        edges,
        strata,
        clusters,
        store.rows,
        people,
        bool(follow_up.dated),
    )
    return data, exact


def _coded(named: pd.DataFrame, column: str | None) -> tuple[np.ndarray, list[str]]:
    return levels_of(named[column]) if column else (np.zeros(len(named), int), [""])


def _entries(settings: Settings) -> str:
    """SQL for each person's first row."""
    first = "QUALIFY start = min(start) OVER (PARTITION BY person)" if settings.id else ""
    return f"(SELECT * FROM grouped {first})"


def _check_entrants(store: Store, settings: Settings) -> None:
    """Without ids each row is an entrant, so a person's later rows would count as time survived unseen."""
    if settings.id:
        return
    cluster = store.sql_names[str(settings.cluster)]
    found = store.query(
        f"SELECT line FROM rows SEMI JOIN (SELECT {cluster}, stop AS start FROM rows WHERE event = 0) "
        f"USING ({cluster}, start) ORDER BY line LIMIT 1"
    )
    message = "the row starts where another of its cluster stops, so it may continue that row or be a late entrant"
    store.refuse_rows(found, str(settings.start), message, "Name the column that tells people apart with `id`.")


def _collapse(
    store: Store, groups: pd.DataFrame, number: np.ndarray, tolerance: float, settings: Settings
) -> tuple[pd.DataFrame, np.ndarray, ExactTimes]:
    stratum = groups["stratum"].to_numpy()
    events = store.query("SELECT g, stop AS t, count(*) AS n FROM grouped WHERE event = 1 GROUP BY ALL")
    group, time, count = number[events["g"]], events["t"].to_numpy(), events["n"].to_numpy()
    first, last = store.query("SELECT min(start), max(stop) FROM rows").iloc[0]
    conditioned = settings.late_entry == "survivors" and settings.cluster is not None
    edges = _edges(np.repeat(time, count), min(first, 0) if conditioned else first, last, tolerance, settings)
    times = EventTimes(stratum[group], time, stratum.max() + 1, tolerance)

    exposure, unseen = Exposure(len(groups), edges), Exposure(len(groups), edges)
    changes = Tally((len(groups), len(times.time) + 1))
    for end, sign in (("start", -1), ("stop", 1)):
        for batch in store.batches(f"SELECT g, {end} AS t, count(*) AS n FROM grouped GROUP BY ALL"):
            rows = number[batch["g"]]
            exposure.add(rows, batch["t"], sign * batch["n"])
            changes.add(rows, times.passed(stratum[rows], batch["t"]), sign * batch["n"])
    if conditioned:
        _check_entrants(store, settings)
        for batch in store.batches(
            f"SELECT g, start AS t, count(*) AS n FROM {_entries(settings)} WHERE start > 0 GROUP BY ALL"
        ):
            unseen.add(number[batch["g"]], batch["t"], batch["n"])
            unseen.add(number[batch["g"]], 0 * batch["t"], -batch["n"])

    at_times = Tally((len(groups), len(times.time)))
    at_times.add(group, times.passed(stratum[group], time) - 1, count)
    columns = {"exposure": exposure.total(), "unseen": unseen.total()}
    columns["events"] = np.zeros(columns["exposure"].shape, np.int32)
    np.add.at(columns["events"], (group, np.searchsorted(edges[1:-1] + tolerance, time)), count)
    kept = np.nonzero((columns["exposure"] > 0) | (columns["unseen"] > 0) | (columns["events"] > 0))
    found = pd.DataFrame(
        {"group": kept[0], "interval": kept[1], **{name: values[kept] for name, values in columns.items()}}
    )
    return found, edges, ExactTimes(RiskSets(changes.total(), at_times.total(), differences=True), times)


def _edges(event_times: np.ndarray, first: float, last: float, tolerance: float, settings: Settings) -> np.ndarray:
    if settings.cuts is None:
        count = settings.intervals or min(_MAX_AUTOMATIC, round(len(event_times) ** 0.5))
        cuts = np.quantile(event_times, np.arange(1, count) / count, method="inverted_cdf")
        cuts = cuts[cuts < event_times.max() - tolerance]
    else:
        cuts = np.array(settings.cuts)
        if len(cuts) > 200 or (np.diff(cuts) <= 0).any():
            raise refuse("the cuts do not increase, or number over 200", "Give up to 200 times, in order.")
        if len(cuts) and not ((cuts >= first) & (cuts <= last)).any():
            remedy = "Give cuts in the unit of `stop`, or in years if that holds dates."
            raise refuse(f"no cut lies inside follow-up, which runs from {first:g} to {last:g}", remedy)
    return np.r_[first, tied(cuts[(cuts > first + tolerance) & (cuts < last - tolerance)], tolerance), last]


def _remarks(store: Store, settings: Settings, clusters: int, people: int | None, tolerance: float) -> list[str]:
    if not settings.cluster:
        return []
    remarks = []
    if store.rows < 1.5 * clusters or (
        people == clusters
        and store.query("SELECT count(*) = count(DISTINCT person) FROM rows WHERE event = 1").iloc[0, 0]
    ):
        remarks.append("Most clusters are one person with at most one event, so the frailty is barely identified.")
    if clusters < 5:
        remarks.append(
            f"With {clusters} clusters the prior decides the frailty variance, and sandwich SEs are unsound."
        )
    if settings.start and settings.late_entry is None:
        first = "(SELECT min(start) AS start FROM rows GROUP BY person)" if settings.id else "rows"
        late = store.query(f"SELECT count(*) FROM {first} WHERE start > ?", tolerance).iloc[0, 0]
        if late:
            remarks.append(
                f"{late:,} {'people' if settings.id else 'rows'} start after time 0, and their clusters were taken to "
                "be seen whatever happened before. If clusters are seen only because their members survived to "
                "entry, set `late_entry` to survivors; if not, set it to observed."
            )
    return remarks
